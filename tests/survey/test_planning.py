import hashlib
import shutil

import geopandas as gpd
import pandas as pd
import pytest
import xarray as xr

import geodesign as gd
from geodesign.survey import models
from geodesign.write.summary import Summary
from tests.survey.running import edited, run, sites, summary, touches

NO_FIELDWORK = (
    ("[field]", "[field]\nid_prefix = 'K'"),
    ("harbour =", "# harbour ="),
    ("speed_", "# "),
    ("minutes_", "# "),
    ("hours_", "# "),
)


@pytest.fixture
def copy(planned, tmp_path):
    return shutil.copytree(planned[0], tmp_path / "plan")


def test_the_fixed_files_hold_the_same_sites(planned):
    folder, printed = planned
    design = sites(folder)
    assert len(design) == 24 and {"site_id", "week", "date", "lon", "lat"} <= set(design)
    assert pd.read_csv(folder / "sites.csv")["site_id"].equals(design["site_id"])
    for other in ("shapefile/sites.shp", "waypoints.gpx"):
        points = gpd.read_file(folder / other, layer=0).to_crs(design.crs)
        assert points.distance(design).max() < 0.05
    with xr.open_dataset(folder / "prediction.nc") as maps:
        for name in ("latent_mean", "latent_variance", "intensity", "inclusion"):
            assert maps[name].dims == ("time", "y", "x")
    assert all((folder / name).stat().st_size for name in ("survey.qgz", "report.html", "maps.png"))
    weeks = [int(line.split()[2]) for line in printed.splitlines()[-6:]]
    assert weeks == [(design["week"] == week).sum() for week in range(1, 7)]
    assert "of the uncertainty" in printed and "An unthinned design" in printed


def test_nothing_lies_on_land_or_out_of_scope(planned, survey):
    for layer in ("sites", "reserves", "transects", "routes"):
        features = sites(planned[0], layer)
        assert not touches(features, survey.with_name("land.gpkg")).any()
        if layer != "routes":
            assert not touches(features, survey.with_name("out_of_scope.gpkg")).any()


def test_the_summary_records_what_the_plan_was_made_from(planned, survey):
    facts = summary(planned[0])
    tows = survey.with_name("tows.csv").read_bytes()
    assert facts["inputs"]["tows.csv"] == hashlib.sha256(tows).hexdigest()
    assert (facts["seed"], facts["settings"]["design"]["n"], facts["cost"]) == (1, 24, 12_000)
    assert {"geodesign", "numpy"} <= set(facts["versions"])
    for name in ("apv", "apv_intensity", "kl"):
        assert 0 < facts["scores"][name]["std_error"] < facts["scores"][name]["estimate"]
    assert all(f"Warning: {warning}" in planned[1] for warning in facts["warnings"])
    assert str(survey.parent.parent) not in str(facts)


def test_a_plan_is_replaced_only_on_request(planned, survey):
    assert "--overwrite" in run("plan", survey, "--out", planned[0], status=2)


@pytest.mark.medium
def test_a_change_of_design_needs_no_refit_and_no_prediction(survey, copy, monkeypatch):
    for step in ("fit_table", "predict_maps"):
        monkeypatch.delattr(models, step)
    before = sites(copy)
    other = edited(survey, "other.toml", ("seed = 1", "seed = 1\nmax_per_week = 3"), *NO_FIELDWORK)
    run("plan", other, "--out", copy, "--overwrite", "--n", 12, "--method", "sobol")
    assert (len(sites(copy)), sites(copy)["week"].value_counts().max()) == (12, 3)
    assert sites(copy)["site_id"][0] == "K001"
    run("plan", survey, "--out", copy, "--overwrite")
    pd.testing.assert_frame_equal(sites(copy), before)


@pytest.mark.slow
def test_changed_counts_are_fitted_again(survey, copy, tmp_path):
    moved = shutil.copytree(survey.parent, tmp_path / "moved")
    pd.read_csv(moved / "tows.csv")[:60].to_csv(moved / "tows.csv", index=False)
    printed = run("plan", moved / survey.name, "--out", copy, "--overwrite", "--n", 3)
    assert "Fitting pikeperch to 60 observations" in printed


@pytest.mark.slow
def test_a_damaged_model_is_named_and_made_again(survey, copy):
    (copy / "model.npz").write_bytes(b"PK")
    before = sites(copy)
    assert "model.npz is damaged" in run("plan", survey, "--out", copy, "--overwrite")
    pd.testing.assert_frame_equal(sites(copy), before)


@pytest.mark.slow
def test_two_species_share_an_optimised_design_within_a_budget(survey, tmp_path):
    keys = "method = 'optimised'\nbudget = 9000\ncost_per_week = 1000"
    both = edited(survey.with_name("two_species.toml"), "budget.toml", ("n = 24", keys))
    printed = run("plan", both, "--out", tmp_path)
    design, facts = sites(tmp_path), summary(tmp_path)
    assert 8500 <= facts["cost"] == 500 * len(design) + 1000 * design["week"].nunique() <= 9000
    assert [each["name"] for each in facts["species"]] == ["pikeperch", "herring"]
    assert all(each["loss"]["own"] > 0 for each in facts["species"])
    assert "Sharing the design costs" in printed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("seed = 1", "sead = 1"), "Did you mean 'seed'"),
        (('"tows.csv"', '"tow.csv"'), "tow.csv"),
        (('count = "pikeperch"', 'count = "pike"'), "pikeperch"),
        (("seed = 1", "max_per_week = 2"), "Raise max_per_week to 4"),
        (("resolution_m = 500", "resolution_m = 0.5"), "Raise region.resolution_m"),
        (("[24.9583, 60.1647]", "[60.1647, 24.9583]"), "longitude first"),
    ],
)
def test_bad_input_ends_with_status_2_before_any_fit(survey, tmp_path, change, message):
    bad = edited(survey, "bad.toml", change)
    for command in (["check", bad], ["plan", bad, "--out", tmp_path / "plan"]):
        printed = run(*command, status=2)
        assert message in printed and "Fitting" not in printed
    assert not list(tmp_path.iterdir())


def test_check_says_what_it_understood(survey):
    printed = run("check", survey)
    for finding in ("6 weeks", "200 observations", "space × year", "24 sites, halton"):
        assert finding in printed


def test_a_starter_file_is_ready_to_check(survey):
    folder = survey.parent
    pd.read_csv(folder / "tows.csv").drop(columns="herring").to_csv(folder / "one.csv", index=False)
    files = {"area": "area.gpkg", "land": "land.gpkg", "observations": "one.csv"}
    run("init", folder / "mine.toml", *(f"--{key}={folder / name}" for key, name in files.items()))
    assert "pikeperch: 200 observations" in run("check", folder / "mine.toml")


def test_the_example_does_not_replace_the_users_edits(survey):
    assert "is not the sample's" in run("example", survey.parent, status=2)


@pytest.mark.medium
def test_a_script_gets_what_the_command_writes(survey, planned, tmp_path):
    plan = gd.plan(str(survey), str(tmp_path / "plan"), reuse=planned[0])
    written = sites(planned[0])
    assert plan.sites["site_id"].tolist() == written["site_id"].tolist()
    assert plan.sites.distance(written).max() < 0.02
    expected = summary(tmp_path / "plan")["scores"]["apv"]["estimate"]
    assert plan.scores.loc["apv", "estimate"] == expected
    assert Summary.read(tmp_path / "plan").issued_ids == plan.summary.issued_ids


@pytest.mark.slow
def test_a_script_hears_the_warnings_that_the_summary_records(survey, planned, tmp_path):
    shutil.copytree(planned[0], tmp_path / "plan")
    (tmp_path / "plan" / "prediction.nc").write_bytes(b"")
    with pytest.warns(gd.GeodesignWarning, match="made again"):
        plan = gd.plan(survey, tmp_path / "plan", n=6, overwrite=True)
    assert len(plan.sites) == 6 and any("made again" in text for text in plan.summary.warnings)
