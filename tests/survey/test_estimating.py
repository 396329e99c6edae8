"""The command, on a small simulated coast."""

import json
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr

import geodesign as gd
from geodesign.survey.inputs import Inputs
from geodesign.write.estimate import files
from tests.survey.running import edited, run, sites

STORED = Path(__file__).parents[1] / "stored" / "fixtures" / "v1"


@pytest.fixture
def coast(tmp_path):
    return shutil.copytree(STORED, tmp_path / "coast")


def fill(plan, weeks=(1, 2, 3, 4), value=lambda rows: 3 + rows.index % 7):
    sheet = pd.read_csv(plan / "field_sheet.csv", dtype={"missed": object, "larvae": float})
    new = sheet["week"].isin(weeks) & (sheet["role"] == "site") & sheet["missed"].isna()
    new &= sheet["larvae"].isna()
    sheet.loc[new, "larvae"], sheet.loc[new, "effort"] = value(sheet[new]), 4
    sheet.to_csv(plan.with_suffix(".csv"), index=False)
    return plan.with_suffix(".csv")


def content(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("plan", [pytest.param("plan", marks=pytest.mark.slow), "replanned"])
def test_a_released_plan_gives_its_year_and_stays_as_it_is(coast, plan):
    out, sheet, before = coast / plan, fill(coast / plan), content(coast / plan)
    printed = run("estimate", coast / "survey.toml", "--out", out, "--plan", out, sheet)
    assert before.items() <= content(out).items()
    assert "larvae in 2027" in printed and "no design-based total" in printed

    index = pd.read_csv(out / "index.csv")
    assert list(index) == ["species", "year", "stratum", "estimate", "cv", "lower", "upper"]
    assert index["year"].iloc[-1] == 2027 and index["stratum"].isna().all()
    area_km2 = pd.read_csv(out / "extrapolation.csv")["area_km2"].iloc[0]
    with xr.open_dataset(out / "estimate.nc", engine="h5netcdf", decode_coords="all") as maps:
        assert maps["year"].to_numpy().tolist() == index["year"].tolist()
        last = maps["intensity"].sel(year=2027).to_numpy()
        with rasterio.open(out / "maps" / "intensity_2027.tif") as raster:
            np.testing.assert_array_equal(raster.read(1), last)
            assert raster.crs.to_epsg() == 3067 and raster.transform == maps.rio.transform()
    assert np.nanmean(last) * area_km2 == pytest.approx(index["estimate"].iloc[-1], rel=0.15)
    page = (out / "estimate.html").read_text(encoding="utf-8")
    assert "Model check" in page and "http" not in page.replace("http://www.w3.org", "")


def test_bad_requests_are_refused_before_the_fit(coast):
    survey, out = coast / "survey.toml", coast / "answer"
    blank = ("--plan", coast / "plan", coast / "plan" / "field_sheet.csv")
    assert "reports no site" in run("estimate", survey, "--out", out, *blank, status=2)
    assert "effort_km2" in run("estimate", survey, "--out", out, "--effort-km2", -1, status=2)
    with pytest.raises(gd.InputError, match="reports no site"):
        gd.estimate_survey(survey, out, plan=coast / "plan")
    shutil.copy(coast / "tows.csv", coast / "index.csv")
    clash = edited(survey, "clash.toml", ("tows.csv", "index.csv"))
    assert "is an input" in run("estimate", clash, "--out", coast, "--overwrite", status=2)
    assert not out.exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")
def test_weights_survive_a_replan_and_a_failed_run_changes_nothing(coast, monkeypatch):
    changes = ("max_per_week = 4", 'inclusion = "none"'), ("n = 12", "n = 24")
    survey, out = edited(coast / "survey.toml", "free.toml", *changes), coast / "answer"
    gd.plan(survey, coast / "1")
    sheet = pd.read_csv(fill(coast / "1", [1, 2], lambda rows: 8), dtype={"missed": object})
    site, reserve = (sheet.index[sheet["role"] == role][0] for role in ("site", "reserve"))
    sheet.loc[site, ["larvae", "missed"]] = None, "x"
    sheet.loc[reserve, ["larvae", "effort"]] = 8, 4
    sheet.to_csv(coast / "1.csv", index=False)
    gd.replan(survey, coast / "1.csv", coast / "2", plan=coast / "1")
    assert (sites(coast / "2")["weight"] > 0).all()

    sheet = fill(coast / "2", value=lambda rows: 8)
    result = gd.estimate_survey(survey, out, plan=coast / "2", sheet=sheet)
    # Every tow caught 2 per unit of effort.
    total, area_km2 = result.design_based.iloc[0], result.extrapolation["area_km2"].iloc[0]
    assert total["estimate"] == pytest.approx(2 * area_km2, rel=0.15) and total["sites"] == 24

    early = ("--plan", coast / "2", coast / "2" / "field_sheet.csv")
    assert "only one side" in run("estimate", survey, "--out", coast / "early", *early)

    before = content(out)
    assert "--overwrite" in run("estimate", survey, "--out", out, status=2)
    with monkeypatch.context() as patch:
        patch.setattr(files, "write_page", lambda *_: Path("/no/such/folder").touch())
        assert "Nothing was replaced" in run(
            "estimate", survey, "--out", out, "--overwrite", status=2
        )
    assert content(out) == before
    run("estimate", survey, "--out", out, "--overwrite")
    assert not (out / "design_based.csv").exists() and not list(out.glob("maps/*2027*"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")
@pytest.mark.parametrize("likelihood", ["tweedie", "binomial"])
def test_weights_and_presences_go_from_plan_to_answer(coast, likelihood):
    tows = pd.read_csv(coast / "tows.csv").assign(gear=lambda t: np.where(t.index % 3, "A", "B"))
    weighed = likelihood == "tweedie"
    tows["larvae"] = tows["larvae"] * 0.37 if weighed else np.minimum(tows["larvae"], 4)
    tows.assign(volume=4).to_csv(coast / "tows.csv", index=False)
    changes = ("negative_binomial", likelihood), ("[model]", 'catchability = ["gear"]\n[model]')
    survey = edited(coast / "survey.toml", "other.toml", *changes)

    def value(rows):
        return rows.index % 4 * (0.75 if weighed else 1)

    gd.plan(survey, coast / "1", method="optimised")
    sheet = pd.read_csv(fill(coast / "1", [1, 2], value))
    assert set(sheet["gear"]) == {"A"}
    sheet.assign(gear="B").to_csv(coast / "1.csv", index=False)
    plan = gd.replan(survey, coast / "1.csv", coast / "2", plan=coast / "1")
    assert plan.models[0].state.catches["catchability: gear"].min() > 0
    assert set(pd.read_csv(coast / "2" / "field_sheet.csv").dropna(subset="larvae")["gear"]) == {
        "B"
    }
    with xr.open_dataset(coast / "2" / "prediction.nc", engine="h5netcdf") as maps:
        assert ("catch" if weighed else "chance") in maps["intensity"].attrs["long_name"]
        assert weighed or maps["intensity"].max() < 1
    sheet = fill(coast / "2", value=value)
    result = gd.estimate_survey(survey, coast / "answer", plan=coast / "2", sheet=sheet)
    assert result.index["year"].iloc[-1] == 2027 and (result.index["lower"] > 0).all()
    assert "gear A" in result.species[0].unit.meaning


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")
@pytest.mark.parametrize("name", ["pacific_cod", "yelloweye"])
def test_real_totals_are_within_sdmtmbs_intervals(shared, tmp_path, name):
    ours = gd.estimate_survey(shared / "surveys" / f"{name}.toml", tmp_path).index
    reference = json.loads((shared / "reference" / "index.json").read_text(encoding="utf-8"))
    theirs = pd.DataFrame(reference[name]["index"])
    assert ours["year"].tolist() == theirs["year"].tolist()
    assert (~ours["estimate"].between(theirs["lower"], theirs["upper"])).sum() <= 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")
def test_strata_and_candidates_give_totals_of_both_kinds(coast):
    domain = Inputs(coast / "survey.toml").domain
    west, south, east, north = domain.grid.bounds
    middle = west + domain.grid.shape[1] // 2 * 1000
    halves = [shapely.box(a, south, b, north) for a, b in ((west, middle), (middle, east))]
    strata = gpd.GeoDataFrame({"name": ["Länsi", "<east>"], "n": 10}, geometry=halves, crs=3067)
    strata.to_file(coast / "strata.gpkg")
    centres = gpd.points_from_xy(domain.places["x"], domain.places["y"], crs=3067)
    gpd.GeoDataFrame(geometry=centres).to_file(coast / "stations.gpkg")
    design = (
        'method = "pivotal"\ninclusion = "none"\nclosed_weeks = [1]\ncandidates = "stations.gpkg"\n'
        'strata = { path = "strata.gpkg", name = "name", n = "n" }'
    )
    changes = ("max_per_week = 4", design), ("n = 12", ""), ("tow_length_m = 400", "")
    survey = edited(coast / "survey.toml", "listed.toml", *changes)
    gd.plan(survey, coast / "1")
    sheet = fill(coast / "1", value=lambda rows: 8)
    result = gd.estimate_survey(survey, coast / "answer", plan=coast / "1", sheet=sheet)
    area_km2 = result.extrapolation["area_km2"].iloc[:3]
    assert result.design_based["estimate"].iloc[0] == pytest.approx(2 * area_km2[0])
    assert sorted(result.design_based["estimate"]) == pytest.approx(sorted(2 * area_km2), rel=0.1)
    assert pd.read_csv(coast / "answer" / "index.csv")["stratum"][1:3].tolist() == [*strata["name"]]
    assert "&lt;east&gt;" in (coast / "answer" / "estimate.html").read_text(encoding="utf-8")
