"""The sample is what its README says."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy.spatial.distance import pdist, squareform

from geodesign.survey.file.reading import read_survey


@pytest.fixture(scope="module")
def tows(sample):
    table = pd.read_csv(sample / "tows.csv", parse_dates=["date"])
    points = gpd.points_from_xy(table["lon"], table["lat"], crs=4326)
    return gpd.GeoDataFrame(table, geometry=points).to_crs(3067)


def at_tows(path, tows):
    with rasterio.open(path) as raster:
        cells = rasterio.transform.rowcol(raster.transform, tows.geometry.x, tows.geometry.y)
        return raster.read(1, masked=True)[tuple(np.array(cells, int))].astype(float).filled(np.nan)


@pytest.mark.parametrize("name", ["survey.toml", "two_species.toml"])
def test_the_survey_files_are_complete_and_small(sample, name):
    files = read_survey(sample / name).input_files()
    assert len(files) == 8
    assert sum(file.stat().st_size for file in files) < 3e6


def test_tows_are_afloat_and_mostly_outside_the_region(sample, tows):
    assert tows.sjoin(gpd.read_file(sample / "land.gpkg")).empty
    assert len(tows.sjoin(gpd.read_file(sample / "area.gpkg"))) == 3 * 7 * 4
    assert tows["date"].dt.day_of_year.between(128, 188).all()
    assert set(tows["source"]) == {"simulated"}


def test_the_shore_distance_raster_matches_the_polygons(sample, tows):
    nearest = tows.sjoin_nearest(gpd.read_file(sample / "land.gpkg"), distance_col="metres")
    error = at_tows(sample / "shore_distance.tif", nearest) - nearest["metres"]
    assert error.notna().all()
    assert error.abs().median() < 25


def matern(distance, scale):
    return (1 + 3**0.5 * distance / scale) * np.exp(-(3**0.5) * distance / scale)


@pytest.mark.parametrize(
    ("species", "truth"),
    [
        ("pikeperch", [-1.8, -1.1, -0.8, 0.35, 0, 165, 12, 0.7, 0.4, 2]),
        ("herring", [0.2, -0.2, 0, 0, 0.15, 171, 20, 0.4, 0.3, 3]),
    ],
)
def test_the_counts_are_typical_of_the_stated_model(sample, tows, species, truth):
    *slopes, peak, spread, sd_u, sd_v, r = truth
    terms = [
        np.ones(len(tows)),
        np.log(at_tows(sample / "exposure.tif", tows) / 2000),
        np.sqrt(at_tows(sample / "shore_distance.tif", tows) / 1000),
        np.sqrt(at_tows(sample / "sea_distance.tif", tows) / 1000),
        at_tows(sample / "shoreline_density.tif", tows) / 1000,
    ]
    season = -0.5 * ((tows["date"].dt.day_of_year - peak) / spread) ** 2
    expected = (tows["volume"] * np.exp(np.dot(slopes, terms) + season)).to_numpy()
    metres = squareform(pdist(tows.get_coordinates()))
    years = squareform(pdist(tows["date"].dt.year.to_frame()))
    covariance = sd_u**2 * matern(metres, 8e3) + sd_v**2 * matern(metres, 2e4) * np.exp(-years)
    rng = np.random.default_rng(0)
    fields = rng.multivariate_normal(np.zeros(len(tows)), covariance, 1000, method="eigh")
    counts = rng.poisson(rng.gamma(r, expected * np.exp(fields) / r))

    for third in np.array_split(np.argsort(expected), 3):
        lower, upper = np.quantile(counts[:, third].sum(axis=1), [0.005, 0.995])
        assert lower <= tows[species].iloc[third].sum() <= upper
