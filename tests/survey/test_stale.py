"""Nothing stale is used, and nothing of the user's is lost."""

import subprocess
import sys

import geopandas as gpd
import pandas as pd
import pytest
import rasterio
import rasterio.shutil

from geodesign.survey.inputs import Inputs
from tests.survey.running import edited, fill_in, run, sites

pytestmark = pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")
REUSED = "Reusing the saved model"


def plan(survey, name="plan", *more):
    return run("plan", survey, "--out", survey.with_name(name), "--overwrite", *more)


@pytest.mark.medium
def test_a_change_in_an_open_geopackage_is_seen(bay):
    tows, path = pd.read_csv(bay.with_name("tows.csv")), bay.with_name("tows.gpkg")
    points = gpd.points_from_xy(tows["lon"], tows["lat"], crs=4326)
    gpd.GeoDataFrame(tows, geometry=points).to_file(path, SPATIAL_INDEX="NO")
    survey = edited(bay, "open.toml", ("tows.csv", "tows.gpkg"), ('x = "lon"\ny = "lat"\n', ""))
    # Another program, as SQLite's locks do not part two connections of one.
    script = "import sqlite3, sys\ndb = sqlite3.connect(sys.argv[1], isolation_level=None)\n"
    script += "for line in sys.stdin: print(db.executescript(line), flush=True)"
    with subprocess.Popen([sys.executable, "-c", script, path], stdin=-1, stdout=-1) as qgis:

        def execute(statement):
            qgis.stdin.write(statement + b"\n"), qgis.stdin.flush(), qgis.stdout.readline()

        execute(b"PRAGMA journal_mode = WAL; SELECT count(*) FROM tows")
        assert REUSED not in plan(survey) and REUSED in plan(survey)
        before = path.read_bytes()
        execute(b"UPDATE tows SET larvae = 5 * larvae")
        assert path.read_bytes() == before and REUSED not in plan(survey)


@pytest.mark.medium
def test_a_change_in_the_source_of_a_vrt_is_seen(bay):
    rasterio.shutil.copy(bay.with_name("depth.tif"), bay.with_name("depth.vrt"), driver="VRT")
    survey = edited(bay, "virtual.toml", ("depth.tif", "depth.vrt"))
    plan(survey)
    with rasterio.open(bay.with_name("depth.tif"), "r+") as raster:
        raster.write(raster.read() + 5)
    assert REUSED not in plan(survey)


@pytest.mark.medium
def test_an_estimate_replaces_only_its_own_files_and_takes_only_its_own_sheet(bay):
    plan(bay), plan(bay, "other", "--seed", 2)
    ours, other, out = (bay.with_name(name) for name in ("plan", "other", "answer"))
    fill_in(ours), fill_in(other)
    options = ("--plan", ours, "--out", out, "--overwrite")
    assert "another plan" in run("estimate", bay, other / "field_sheet.csv", *options, status=2)
    run("estimate", bay, *options)
    own = [out / "maps" / "intensity_mine.tif", out / "estimate_notes.nc", out / "index.csv"]
    for path in own:
        path.write_bytes(b"the user's")
    run("estimate", bay, *options)
    assert sum(p.is_file() and p.read_bytes() == b"the user's" for p in out.rglob("*")) == 3


@pytest.mark.medium
def test_a_count_may_be_named_weight(bay):
    tows = pd.read_csv(bay.with_name("tows.csv")).rename(columns={"larvae": "weight"})
    tows.to_csv(bay.with_name("tows.csv"), index=False)
    survey, first = edited(bay, "weighed.toml", ('"larvae"', '"weight"')), bay.with_name("plan")
    plan(survey, "plan", "--inclusion", "none")
    sheet = fill_in(first, "weight", lambda rows: 1000)
    sheet.loc[sheet["week"] > 2, ["weight", "effort"]] = None
    sheet.to_csv(first / "field_sheet.csv", index=False)
    run("replan", survey, "--plan", first, "--out", bay.with_name("next"))
    visited = sites(bay.with_name("next")).query("status == 'visited'")
    assert (visited["count_weight"] == 1000).all() and (visited["weight"] < 100).all()


def test_flags_are_applied_before_the_file_is_judged(bay):
    boat = "harbour = [26.7, 60.0]\nspeed_knots = 9\nminutes_per_sample = 20\nhours_per_day = 8"
    changes = ("n = 20", "boat_days = 1"), ("tow_length_m = 400", boat)
    survey = edited(bay, "days.toml", *changes)
    assert "optimised" in run("check", survey, status=2)
    assert Inputs(survey, method="optimised").problem.boat_days == 1


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_forked_worker_writes_a_geotiff_after_its_parent(tmp_path):
    script = """
import multiprocessing, numpy, rioxarray, xarray, geodesign
axes = {"y": numpy.arange(1500.0)[::-1], "x": numpy.arange(1500.0)}
values = xarray.DataArray(numpy.ones((1500, 1500), "f4"), axes, name="v").rio.write_crs(3067)
geodesign.export(values, "parent.tif")
child = multiprocessing.get_context("fork").Process(
    target=geodesign.export, args=(values, "child.tif"), daemon=True
)
child.start()
child.join(60)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "child.tif").read_bytes() == (tmp_path / "parent.tif").read_bytes()
