"""What earlier releases wrote still opens, whole."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import geodesign as gd
from geodesign.survey.inputs import Inputs
from tests.survey.running import run, sites, summary

VERSIONS = sorted(Path(__file__).with_name("fixtures").iterdir())
pytestmark = pytest.mark.parametrize("plan", ["plan", "replanned"])


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_a_saved_model_gives_the_maps_that_were_saved_with_it(stored, plan):
    domain = Inputs(stored / "survey.toml").domain
    maps = gd.load_model(stored / plan / "model.npz", domain).predict()
    with xr.open_dataset(stored / plan / "prediction.nc", engine="h5netcdf") as saved:
        for name in ("latent_mean", "latent_variance"):
            assert maps[name].to_numpy() == pytest.approx(
                saved[name].to_numpy(), abs=1e-3, nan_ok=True
            )


@pytest.mark.medium
def test_a_stored_plan_can_be_replanned(stored, plan):
    sheet = pd.read_csv(stored / plan / "field_sheet.csv")
    sheet.loc[(sheet["week"] == 2) & (sheet["role"] == "site"), ["larvae", "effort"]] = 9, 4
    sheet.to_csv(stored / "crew.csv", index=False)
    options = ("--plan", stored / plan, "--out", stored / "next")
    run("replan", stored / "survey.toml", stored / "crew.csv", *options)
    before, after = (sites(stored / name).set_index("site_id") for name in (plan, "next"))
    counts = sheet.set_index("site_id")["larvae"].dropna()
    assert len(counts) and after["larvae"].dropna().to_dict() == counts.to_dict()
    assert after.loc[counts.index].distance(before.loc[counts.index]).max() < 0.02
    issued = summary(stored / plan)["issued_ids"]
    assert len(after) == len(before) and not set(after.query("week > 2").index) & set(issued)
