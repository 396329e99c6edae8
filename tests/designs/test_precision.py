"""Chances and strata that aim at precise totals. All catches are simulated."""

import geopandas as gpd
import numpy as np
import pytest

import geodesign as gd
from geodesign.designs.anticipated import Anticipated
from geodesign.designs.space import Map
from tests.designs import coast

PRECISE = {"method": "pivotal", "inclusion": "precision"}
HALVES = coast.layer(coast.box(0, 0, 5, 8), coast.box(5, 0, 10, 8), name=["rich", "poor"])


def totals(model, draws, **keys):
    """Of a known density, which falls to the east as the model believes."""
    designs = (gd.design(model, n=30, rng=seed, **keys) for seed in range(draws))
    return np.array([d["weight"] @ np.exp((coast.WEST - d.geometry.x) / 3e3) for d in designs])


@pytest.mark.parametrize("strata", [{}, {"strata": HALVES, "stratum_name": "name"}])
def test_totals_are_unbiased_and_far_more_precise_than_at_random(spatial, strata):
    true = np.exp((coast.WEST - spatial.domain.places["x"]) / 3e3).mean() * coast.WATER.area / 1e6
    precise = totals(spatial, 15, constraints=gd.Constraints(**strata), **PRECISE)
    assert precise.mean() == pytest.approx(true, rel=0.02)
    assert precise.std() < 0.3 * totals(spatial, 15, method="random", inclusion="none").std()


def test_no_weight_is_huge_however_poor_the_water():
    model = coast.species(coast.domain(seasonal=False), lambda east, north: east < 2)
    weights = gd.design(model, n=60, rng=1, **PRECISE)["weight"]
    assert 2 * weights.min() < weights.max() < coast.WATER.area / 1e6 / 60 / 0.29


def test_strata_share_the_sites_by_what_they_hold_and_keep_two(spatial):
    limits = gd.Constraints(strata=HALVES, stratum_name="name")
    for n, most in ((5, 2), (40, 13)):
        sites = gd.design(
            spatial, n=n, method="random", inclusion="none", constraints=limits, rng=1
        )
        assert len(sites) == n and 2 <= (sites["stratum"] == "poor").sum() <= most


@pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")
def test_water_where_shoals_were_met_is_taken_to_vary_more():
    rng = np.random.default_rng(1)
    east, north = rng.uniform(0, [10, 8], (300, 2)).T
    shoals = np.where(east < 5, 15 * (rng.random(300) < 0.15) + 1, 3.2)  # as many on both sides
    points = gpd.points_from_xy(coast.WEST + 1e3 * east, coast.SOUTH + 1e3 * north, crs=coast.CRS)
    tows = gpd.GeoDataFrame({"count": rng.poisson(4 * shoals)}, geometry=points)
    model = gd.fit(tows, gd.Domain(gd.Region(coast.layer(coast.AREA), resolution_m=1000)))
    factors, x = Anticipated.of(Map(model.domain, [model]), 0).factors, model.domain.places["x"]
    assert factors[x < coast.WEST + 4e3].mean() > 1.3 * factors[x > coast.WEST + 6e3].mean()
