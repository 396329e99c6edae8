"""The surveys in ../shared."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy.spatial import KDTree

import geodesign as gd
from tests.survey.running import run, sites, summary, touches

pytestmark = pytest.mark.slow


def plan(shared, name, folder):
    run("plan", shared / "surveys" / f"{name}.toml", "--out", folder)
    return sites(folder)


def test_gorillas(shared, tmp_path):
    design = plan(shared, "gorillas", tmp_path)
    assert len(design) == 30 and not {"week", "date"} & set(design)
    assert touches(design, shared / "data" / "gorillas" / "boundary.gpkg").all()


def test_herring_from_a_prior(shared, tmp_path):
    design, data = plan(shared, "helsinki_herring_prior", tmp_path), shared / "data" / "helsinki"
    assert len(design) == 100 and not touches(design, data / "land.gpkg").any()
    assert abs(design["date"].dt.day_of_year.median() - 171) <= 7
    with rasterio.open(data / "EC_27.tif") as raster:
        points = design.to_crs(raster.crs).get_coordinates().to_numpy()
        assert not np.ma.is_masked(np.ma.stack(list(raster.sample(points, masked=True))))


def eggs_near(data, table):
    """The median, over the rows, of the mean density in the eight nearest hauls."""
    hauls = pd.read_csv(data / "med.csv")
    tree = KDTree(np.column_stack([0.63 * hauls["lo"], hauls["la"]]))
    nearest = tree.query(np.column_stack([0.63 * table["lon"], table["lat"]]), 8)[1]
    return np.median((hauls["count"] / hauls["vol"]).to_numpy()[nearest].mean(axis=1))


def check_the_mackerel_season(data, design):
    assert len(design) == 100 and not touches(design, data / "land.gpkg").any()
    hauls = pd.read_csv(data / "med.csv")
    density, day = hauls["count"] / hauls["vol"], pd.to_datetime(hauls["DT"]).dt.day_of_year
    first, last = np.quantile(day, [0.05, 0.95], weights=density, method="inverted_cdf")
    in_season = design["date"].dt.day_of_year.between(first - 3, last + 3).mean()
    assert in_season > 1.25 * (last - first + 7) / 175


def test_the_papers_mackerel_sites_gather_where_and_when_eggs_were_found(shared, tmp_path):
    data, survey = shared / "data" / "mackerel", tmp_path / "survey.toml"
    text = (shared / "surveys" / "mackerel.toml").read_text(encoding="utf-8")
    text = text.replace("../data/mackerel", data.as_posix())
    text = text.replace("[model]", '[model]\nterms = "paper"')
    text = text.replace("[design]", "[design]\nvariance_weight = 2\ncap_quantile = 0.99")
    survey.write_text(text + "\nmax_extrapolated = 1\n", encoding="utf-8")
    design = gd.plan(survey, tmp_path / "plan").sites
    check_the_mackerel_season(data, design)
    assert eggs_near(data, design) > 2 * eggs_near(data, pd.read_csv(data / "mackp.csv"))


def test_the_default_mackerel_sites_lean_towards_the_eggs(shared, tmp_path):
    data, result = shared / "data" / "mackerel", gd.plan(shared / "surveys/mackerel.toml", tmp_path)
    check_the_mackerel_season(data, result.sites)
    for seed in range(1, 7):
        thinned = gd.design(result.models, n=100, rng=seed)
        plain = gd.design(result.models, n=100, inclusion="none", rng=seed)
        assert eggs_near(data, thinned) > eggs_near(data, plain)


def nearest_m(design, table, x, y, crs):
    listed = gpd.GeoSeries.from_xy(table[x], table[y], crs=crs).to_crs(design.crs)
    return KDTree(listed.get_coordinates()).query(design.get_coordinates())[0]


def test_crested_tit_squares_come_from_the_list(shared, tmp_path):
    design = plan(shared, "crested_tit", tmp_path)
    squares = pd.read_csv(shared / "data" / "crested_tit" / "squares.csv")
    assert len(design) == 60 == design.geometry.nunique() and design["weight"].min() >= 1
    assert nearest_m(design, squares, "x", "y", 21781).max() < 0.1


def test_yelloweye_sets_keep_to_the_depths_that_were_fished(shared, tmp_path):
    design, data = plan(shared, "yelloweye", tmp_path), shared / "data" / "yelloweye"
    grid, sets = pd.read_csv(data / "hbll_s_grid.csv"), pd.read_csv(data / "yelloweye.csv")
    cell = KDTree(1000 * grid[["X", "Y"]]).query(design.to_crs(32609).get_coordinates())[1]
    fished = grid["depth"].iloc[cell].between(sets["depth"].min(), sets["depth"].max())
    assert len(design) == 100 and fished.sum() >= 90


def test_pacific_cod_gets_the_hauls_that_its_cv_needs(shared, tmp_path):
    design = plan(shared, "pacific_cod", tmp_path)
    total = summary(tmp_path)["scores"]["total"]
    assert 10 < len(design) < 300
    assert 0.17 < total["estimate"] < 0.2 + 3 * total["std_error"] < total["before"]


@pytest.mark.parametrize(
    ("name", "file", "n", "within_m"),
    [("estuary", "tows.csv", 60, 800), ("iceland_cod", "hauls.csv", 100, 10_000)],
)
def test_long_surveys_plan_near_their_stations(shared, tmp_path, name, file, n, within_m):
    design, table = plan(shared, name, tmp_path), pd.read_csv(shared / "data" / name / file)
    assert len(design) == n and nearest_m(design, table, "lon", "lat", 4326).max() < 1.01 * within_m
    assert summary(tmp_path)["species"][0]["model"]["n_observations"] > 10_000
