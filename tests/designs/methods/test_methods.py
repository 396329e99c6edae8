"""The contract that every method keeps, and what sets each apart."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import pdist, squareform
from scipy.stats import kstest

import geodesign as gd
from geodesign.designs.balance import spatial_balance
from geodesign.designs.build import METHODS
from geodesign.designs.inclusion import INCLUSIONS
from geodesign.errors import DesignError, InputError
from tests.designs import coast

WEIGHTED = ("random", "halton", "sobol", "pivotal")
CASES = [(m, i) for m in [*coast.PAPER_METHODS, "pivotal"] for i in INCLUSIONS]
CASES += [("optimised", "none")]


def test_the_contract_covers_every_method():
    assert {method for method, _ in CASES} == set(METHODS)


@pytest.mark.parametrize("subject", ["seasonal", "spatial", "cube"])
@pytest.mark.parametrize(("method", "inclusion"), CASES)
def test_contract(request, subject, method, inclusion):
    model = request.getfixturevalue(subject)
    sites, again = (gd.design(model, n=21, method=method, inclusion=inclusion, rng=3) for _ in "ab")
    pd.testing.assert_frame_equal(sites, again)
    assert len(sites) == 21
    json.dumps(sites.attrs, allow_nan=False)
    assert sites["inclusion"].between(0, 1, inclusive="right").all()
    assert sites["weight"].notna().tolist() == [method in WEIGHTED] * 21
    points = coast.scaled(sites)
    if subject == "cube":
        assert ((points >= 0) & (points <= 1)).all()
    else:
        assert sites.within(coast.WATER).all()
        assert sites["site_id"].is_unique
        assert ("week" in sites) == ("date" in sites) == (subject == "seasonal")
    distances = squareform(pdist(points)) + np.diag(np.full(21, np.inf))
    assert distances.min() > 0
    if method.startswith("inhibitory"):
        assert distances.min() >= sites.attrs["spacing"] > 0
    if method == "close_pairs":
        assert sites.attrs["pairs"] == 10
        assert (distances.min(axis=1) <= sites.attrs["spacing"] * np.sqrt(21 / 11) / 2).sum() >= 20


@pytest.mark.parametrize("method", METHODS)
def test_one_site_and_another_seed(seasonal, method):
    first, second = (gd.design(seasonal, n=n, method=method, rng=n) for n in (1, 2))
    assert (len(first), len(second)) == (1, 2)
    assert not second.geometry.equals(gd.design(seasonal, n=2, method=method, rng=5).geometry)


@pytest.mark.parametrize("method", coast.PAPER_METHODS)
def test_a_thin_strip_in_a_large_box(method):
    strip = shapely.LineString([coast.point(0, 0), coast.point(100, 100)]).buffer(100)
    domain = gd.Domain(gd.Region(coast.layer(strip), crs=coast.CRS, resolution_m=200))
    habitat = coast.raster(lambda east, north: 1 + 0 * east, km=110)
    model = gd.prior(domain, habitat=habitat, peak_count=5, range_m=5000, sd=1)
    sites = gd.design(model, n=40, method=method, rng=1)
    assert len(sites) == 40
    assert sites.within(strip).all()
    assert kstest((sites.geometry.x - coast.WEST) / 1e5, "uniform").pvalue > 0.01


@pytest.mark.parametrize("method", coast.PAPER_METHODS)
def test_nearly_all_intensity_in_one_cell(seasonal, method):
    def spike(east, north, day):
        return -100 * np.hypot(east - 8.1, north - 1.1) - (day - 146) ** 2

    model = coast.with_mean(seasonal, spike)
    sites = gd.design(model, n=12, method=method, inclusion="intensity", rng=1)
    assert len(sites.drop_duplicates(["week", "lon", "lat"])) == 12
    assert sites.distance(coast.point(8.1, 1.1)).max() < 1000


@pytest.mark.parametrize("method", ["random", "halton", "sobol", "fibonacci"])
def test_thinning_gives_the_density_of_the_rule(cube, method):
    sites = gd.design(cube, n=600, method=method, inclusion="latent_mean", rng=2)
    # p is 1 − 4 (t − ½)², which is the Beta(2, 2) density.
    assert kstest(sites["t"], "beta", (2, 2)).pvalue > 0.01
    assert kstest(sites["x"], "uniform").pvalue > 0.01


def test_the_default_spacing_is_the_papers_and_shrinks_with_the_room(cube):
    def spacing(inclusion):
        return gd.design(cube, n=100, method="inhibitory", inclusion=inclusion, rng=1).attrs[
            "spacing"
        ]

    assert spacing("none") == 0.15
    assert spacing("intensity") < 0.13


@pytest.mark.parametrize("method", ["inhibitory", "inhibitory_grid", "close_pairs"])
@pytest.mark.parametrize("spacing", [0.4, 500])
def test_an_impossible_spacing_names_one_that_works(spatial, method, spacing):
    with pytest.raises(DesignError, match="do not fit") as error:
        gd.design(spatial, n=30, method=method, spacing=spacing, rng=1)
    offer = float(re.search(r"fit at spacing = ([\d.]+)\.$", str(error.value))[1])
    assert offer > 0.05
    assert gd.design(spatial, n=30, method=method, spacing=offer, rng=1).attrs["spacing"] == offer


def test_the_grid_design_uses_cell_centres_and_ends_when_they_run_out(spatial):
    sites = gd.design(spatial, n=30, method="inhibitory_grid", rng=1)
    assert np.allclose(sites.get_coordinates() % 250, 125)
    corner = {"strata": coast.layer(coast.box(0, 0, 1, 1))}
    limits = gd.Constraints(**corner, stratum_n={1: 16})
    assert len(gd.design(spatial, method="inhibitory_grid", constraints=limits, rng=1)) == 16
    with pytest.raises(DesignError, match="No room was found in stratum '1' for the last 1 "):
        limits = gd.Constraints(**corner, stratum_n={1: 17})
        gd.design(spatial, method="inhibitory_grid", constraints=limits, rng=1)


def test_space_filling_starts_in_a_corner_and_takes_the_farthest(cube):
    points = coast.scaled(gd.design(cube, n=30, method="space_filling", inclusion="none", rng=1))
    assert points[0].max() < 0.15
    assert points[1].min() > 0.85
    gaps = [np.linalg.norm(points[:i] - points[i], axis=1).min() for i in range(1, 30)]
    assert (np.diff(gaps) <= 0).all()


def test_spatial_balance_of_known_designs(cube):
    def balance(x):
        sites = pd.DataFrame({"x": x, "y": 0.5, "t": 0.5})
        return spatial_balance(cube, sites, inclusion="none")

    assert balance([0.125, 0.375, 0.625, 0.875]) < 1e-4
    assert balance([0.1, 0.3]) == pytest.approx(0.6**2, abs=0.01)  # shares of 0.2 and 0.8


def test_sequences_are_better_balanced_than_random_sites(spatial):
    def balance(method, **rule):
        designs = [gd.design(spatial, n=50, method=method, rng=seed) for seed in range(4)]
        return np.mean([spatial_balance(spatial, sites, **rule) for sites in designs])

    assert balance("halton") < 0.75 * balance("random")
    assert balance("halton") < 0.5 * balance("halton", inclusion="none")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "design.n must be a whole number"),
        ({"n": 2.5}, "design.n must be a whole number"),
        ({}, "Give the number of sites"),
        ({"n": 10**12}, "at most 5,000"),
        ({"n": 501, "method": "optimised"}, "at most 500"),
        ({"n": 5, "method": "optimized"}, "Did you mean 'optimised'"),
        ({"n": 5, "inclusion": "intensty"}, "Did you mean 'intensity'"),
        ({"n": 5, "method": "optimised", "criterion": "apw"}, "Did you mean 'apv'"),
        ({"n": 5, "cap": 1, "cap_quantile": 0.5}, "Keep one"),
        ({"n": 5, "cap_quantile": 90}, "at most 1"),
        ({"n": 5, "spacing": float("nan")}, "design.spacing"),
        ({"n": 5, "weights": [1, 2]}, "one for each model"),
    ],
)
def test_bad_arguments(spatial, arguments, message):
    with pytest.raises(InputError, match=message):
        gd.design(spatial, **arguments)
