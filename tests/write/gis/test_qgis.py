import functools
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from tests.write import plans

PYTHON = "/usr/bin/python3"


@pytest.fixture(scope="module")
def opened(written, require, tmp_path_factory):
    """What real QGIS sees in a plan, and its picture of the map."""
    find = [PYTHON, "-c", "import importlib.util as u; assert u.find_spec('qgis')"]
    require(
        shutil.which(PYTHON) and subprocess.run(find, capture_output=True).returncode == 0,
        "needs python3-qgis",
    )

    @functools.cache
    def probe(name):
        plan, source = written(name)
        home = tmp_path_factory.mktemp("qgis")
        folder = shutil.copytree(source, home / source.name)
        # Far from UTC, a slip between local and universal time would show in the weeks.
        env = os.environ | {"TZ": "Pacific/Auckland", "HOME": str(home)}
        done = subprocess.run(
            [PYTHON, Path(__file__).parents[1] / "qgis_probe.py", folder, home / "map.png"],
            capture_output=True,
            encoding="utf-8",
            env=env,
        )
        assert done.returncode == 0, done.stderr
        assert "Warning" not in done.stderr and "ERROR" not in done.stderr
        with Image.open(home / "map.png") as picture:
            return plan, folder, json.loads(done.stdout), np.asarray(picture.convert("RGB"))

    return probe


@pytest.mark.parametrize("name", ["replanned", "pacific"])
def test_every_layer_is_valid_and_in_place_after_a_move(opened, name):
    plan, folder, seen, _ = opened(name)
    for key, layer in seen["layers"].items():
        assert layer["valid"] and layer["in_project_crs"], key
        assert layer["source"].startswith(str(folder))
        if "band" in layer:
            assert layer["extent"] == pytest.approx(plan.domain.grid.bounds)
    counts = {key: layer["count"] for key, layer in seen["layers"].items() if "count" in layer}
    assert counts.pop("geodesign_field_sheet") == len(pd.read_csv(folder / "field_sheet.csv"))
    assert counts == {f"geodesign_{key}": len(frame) for key, frame in plan.layers.items()}
    for sites in (seen["layers"]["geodesign_sites"], seen["dragged_in"]):
        np.testing.assert_allclose(sites["lonlat"], plan.sites[["lon", "lat"]], rtol=0, atol=1e-7)
    view, area = (
        np.reshape(seen["view"], (2, 2)),
        np.reshape(plan.domain.region.area.bounds, (2, 2)),
    )
    np.testing.assert_allclose(view.mean(axis=0), area.mean(axis=0), atol=1)
    assert 1 < np.min(np.diff(view, axis=0) / np.diff(area, axis=0)) < 1.1
    assert set(plan.sites["site_id"]) <= set(seen["labels"])


def test_sites_are_coloured_by_week_also_from_the_geopackage_alone(opened):
    plan, _, seen, _ = opened("replanned")
    assert (seen["title"], seen["crs"]) == (plans.TITLE[:-1] + " ", "EPSG:3067")
    sites = seen["layers"]["geodesign_sites"]
    assert len(set(zip(plan.sites["week"], sites["colours"], strict=True))) == 3
    assert len(set(sites["colours"])) == 3
    assert seen["dragged_in"]["colours"] == sites["colours"]
    assert seen["dragged_in"]["labelled"]


def test_the_temporal_controller_steps_through_the_weeks(opened):
    plan, _, seen, _ = opened("replanned")
    starts = [frame["start"] for frame in seen["frames"]]
    assert starts == ["2027-12-18", "2027-12-25", "2028-01-01", "2028-01-08"]
    dated = {"sites": plan.sites, "reserves": plan.reserves, "routes": plan.boat_days.routes}
    for week, frame in enumerate(seen["frames"], start=1):
        (raster,) = (seen["layers"][key] for key in frame["rasters"])
        assert (Path(raster["source"]).name, raster["band"]) == ("inclusion.tif", week)
        for name, features in dated.items():
            assert frame["counts"][f"geodesign_{name}"] == (features["week"] == week).sum()


def test_the_map_shows_land_water_and_sites(opened):
    plan, _, seen, picture = opened("replanned")

    def colour_at(x, y):
        # The picture spans the region and a margin of 160 m.
        scale = picture.shape[1] / 8320
        pixel = picture[int((plans.Y + 6160 - y) * scale), int((x - plans.X + 160) * scale)]
        return "#" + pixel.tobytes().hex()

    assert colour_at(plans.X + 3000, plans.Y + 5800) == "#e6dfcc"
    at_sites = [colour_at(point.x, point.y) for point in plan.sites.geometry]
    assert at_sites == seen["layers"]["geodesign_sites"]["colours"]
    red, _, blue = np.moveaxis(picture.astype(int), 2, 0)
    assert np.mean(blue > red + 5) > 0.6
