"""Simulated tows with a known truth, on the small coast of the designs' tests."""

import geopandas as gpd
import numpy as np

import geodesign as gd
from tests.designs import coast

PEAK_DAY = 146


def domain(season=("2027-05-01", "2027-06-21")):
    covariates = {
        "depth": coast.raster(lambda east, north: 2 + east),
        "bottom": gd.Covariate(coast.raster(lambda east, north: north // 3 % 2), categorical=True),
    }
    return gd.Domain(coast.domain().region, season and gd.Season(*season), covariates=covariates)


def truth(x, day):
    return 2 - (x - coast.WEST) / 4000 - 0.5 * ((day - PEAK_DAY) / 12) ** 2


def simulate(n=150, years=(2024, 2025, 2026), days=(125, 168), late=0, seed=1):
    rng = np.random.default_rng(seed)
    x, y = coast.WEST + rng.uniform(0, 10_000, n), coast.SOUTH + rng.uniform(0, 7000, n)
    day, volume = rng.integers(*days, n), rng.uniform(2, 6, n)
    first = np.array([f"{year}-01-01" for year in rng.choice(years, n)], "datetime64[D]")
    count = gd.likelihoods.NegativeBinomial(8).sample(truth(x, day - late), volume, rng)
    table = {"count": count, "volume": volume, "date": first + (day - 1)}
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y), crs=coast.CRS)


def fit(tows, domain, **options):
    return gd.fit(tows, domain, effort="volume", date="date", **options)


def log_intensity(model):
    """The median's logarithm, as (weeks, places)."""
    return model.process.likelihood.log_intensity(model.maps.mean.astype(float))


def intensity(model):
    return model.process.likelihood.intensity(model.maps.mean.astype(float), model.maps.variance)
