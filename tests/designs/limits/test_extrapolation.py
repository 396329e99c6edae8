"""The limit on sites beyond the observed range of a covariate."""

import numpy as np
import pytest

import geodesign as gd
from geodesign.designs.build import METHODS
from geodesign.errors import DesignError, GeodesignWarning
from tests.designs import coast

pytestmark = pytest.mark.filterwarnings("ignore:.*beyond the observed range")
EDGE = coast.WEST + 4000  # the tows lie west of this


@pytest.fixture(scope="module")
def model():
    """Simulated counts that rise with depth, which goes on rising east of the last tow."""
    depth = coast.raster(lambda east, north: np.floor(2 * east) + 3, km=12, cells=48)
    domain = gd.Domain(coast.domain(seasonal=False).region, covariates={"depth": depth})
    east = np.linspace(0.1, 3.9, 30)
    tows = coast.layer(*(coast.point(x, 1 + 5 * (i % 2)) for i, x in enumerate(east)))
    with pytest.warns(GeodesignWarning, match="no observation has"):
        return gd.fit(tows.assign(count=np.round(np.exp(east))), domain)


def beyond(sites):
    return int((sites.geometry.x > EDGE).sum())


@pytest.mark.parametrize("method", METHODS)
def test_at_most_a_tenth_lie_beyond_and_they_are_counted(model, method):
    with pytest.warns(GeodesignWarning, match="2 of 29 sites lie beyond .* range of depth"):
        sites = gd.design(model, n=29, method=method, rng=1)
    assert beyond(sites) == sites.attrs["extrapolated"] == 2


def test_the_key_sets_the_share_and_an_unthinned_design_is_left_alone(model):
    for share, inclusion, expected in [(0, "none", 0), (0.25, "latent_mean", 10)]:
        limits = gd.Constraints(max_extrapolated=share)
        sites = gd.design(model, n=40, inclusion=inclusion, constraints=limits, rng=1)
        assert beyond(sites) == expected
    assert beyond(gd.design(model, n=40, inclusion="none", rng=1)) > 20


def test_the_weights_make_up_for_the_limit(model):
    sites = gd.design(model, n=200, method="pivotal", rng=1)
    far = coast.WATER & coast.box(4, 0, 10, 8)
    assert sites["weight"][sites.within(far)].sum() == pytest.approx(far.area / 1e6, rel=0.1)
    assert sites["weight"].sum() == pytest.approx(coast.WATER.area / 1e6, rel=0.1)
    with pytest.warns(GeodesignWarning, match="weights leave that part of the region out"):
        gd.design(model, n=9, rng=1)


def test_on_a_list_the_weights_allow_for_a_random_number_beyond(model):
    listed = coast.layer(*(coast.point(x, 1) for x in [*np.linspace(0.2, 3.8, 17), 6, 7, 8]))
    limits = gd.Constraints(candidates=listed, max_extrapolated=0.3)
    designs = [
        gd.design(model, n=8, inclusion="none", constraints=limits, rng=i) for i in range(12)
    ]
    assert {beyond(sites) for sites in designs} == {1, 2}
    for sites in designs:
        assert sites["weight"].tolist() == pytest.approx([20 / 8] * 8)


@pytest.mark.parametrize("method", ["halton", "optimised"])
def test_the_default_gives_way_to_strata_but_a_given_limit_does_not(model, method):
    strata = {"strata": coast.layer(coast.box(0, 0, 6, 8), coast.box(6, 0, 10, 8), n=[15, 5])}
    strata["stratum_n"] = "n"
    with pytest.warns(GeodesignWarning, match="5 of 20 sites .* leave no way"):
        gd.design(model, method=method, constraints=gd.Constraints(**strata), rng=1)
    with pytest.raises(DesignError, match="max_extrapolated"):
        gd.design(model, method=method, constraints=gd.Constraints(max_extrapolated=0.1, **strata))


def test_a_budget_buys_at_most_a_tenth_beyond(model):
    sites = gd.design(model, method="optimised", constraints=gd.Constraints(budget=10_000), rng=1)
    assert (len(sites), beyond(sites)) == (20, 2)
