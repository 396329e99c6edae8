import numpy as np
import pytest

import geodesign as gd
from geodesign import species_losses
from geodesign.errors import GeodesignWarning, InputError
from geodesign.kernels import Constant
from tests.designs import coast

QUICK = {"draws": 40, "replicates": 2, "rng": 1}
# One unknown level, measured n times with unit noise, keeps the variance 2 / (1 + 2 n).
LEVEL = gd.GaussianProcess(Constant(2.0), gd.likelihoods.Gaussian(noise_variance=1.0), mean=10)


@pytest.mark.parametrize(("target", "n"), [(0.5, 1), (0.08, 6), (0.01, None)])
def test_the_curve_and_the_smallest_n_match_a_closed_form(target, n):
    table = gd.sample_size(LEVEL, sizes=[10, 2], criterion="apv", target=target, **QUICK)
    assert table["design"].tolist() == ["plain"] * 2 + ["thinned"] * 2 + ["optimised"] * 2
    np.testing.assert_allclose(table["estimate"], [2 / 5, 2 / 21] * 3, rtol=1e-4)
    np.testing.assert_allclose(table["remaining"], [1 / 5, 1 / 21] * 3, rtol=1e-4)
    assert table["cost"].tolist() == [1000, 5000] * 3
    assert table.attrs["smallest_n"] == {"plain": n, "thinned": n, "optimised": n}


def test_the_cv_and_the_decline_that_it_detects():
    table = gd.sample_size(LEVEL, sizes=[2, 10], target_cv=0.05, **QUICK)
    np.testing.assert_allclose(table["cv"][:2], np.sqrt([2 / 5, 2 / 21]) / 10, rtol=1e-4)
    assert table.attrs["smallest_n_for_cv"]["plain"] == 4
    cv, decline = table.loc[0, ["cv", "detectable_decline"]]
    sd = np.sqrt(np.log1p(cv**2))
    first, second = np.random.default_rng(0).normal([0, np.log(1 - decline)], sd, (100_000, 2)).T
    assert np.mean(abs(first - second) > 1.96 * np.sqrt(2) * sd) == pytest.approx(0.8, abs=0.005)


def test_kl_is_a_gain_to_reach():
    table = gd.sample_size(LEVEL, sizes=[3, 4], criterion="kl", target=1, **QUICK)
    np.testing.assert_allclose(table["estimate"][:2], np.log([7, 9]) / 2, rtol=1e-4)
    assert table.attrs["smallest_n"]["plain"] == 4


@pytest.mark.slow
def test_strata_are_rescaled_and_impossible_sizes_are_named(seasonal):
    strata = coast.layer(coast.box(0, 0, 4, 8), coast.box(4, 0, 10, 8), n=[60, 40])
    limits = gd.Constraints(strata=strata, stratum_n="n", max_per_week=2, budget=1)
    with pytest.warns(GeodesignWarning, match="sizes 17 are left out.*max_per_week"):
        table = gd.sample_size([seasonal] * 2, sizes=[3, 11, 17], constraints=limits, **QUICK)
    remaining = table.set_index(["design", "n"])["remaining"]
    assert 0 < remaining["optimised", 11] < remaining["plain", 11] < remaining["plain", 3] < 1


def test_a_percentage_is_not_a_share():
    with pytest.raises(InputError, match=r"such as 0\.3, not 30"):
        gd.sample_size(LEVEL, target=30)


@pytest.mark.parametrize(("method", "criterion"), [("halton", "kl"), ("optimised", "apv")])
def test_the_slighted_species_loses_most(spatial, method, criterion):
    models = [
        coast.with_mean(spatial, lambda east, *_: np.where(east < 4, 2, -9)),
        coast.with_mean(spatial, lambda east, *_: np.where(east > 6, 2, -9)),
    ]
    sites = gd.design(models, weights=[1, 0], n=12, method=method, criterion=criterion, rng=1)
    table = species_losses(models, sites, weights=[1, 0], criterion=criterion, **QUICK)
    assert abs(table["loss"][0]) < 0.1
    assert table["loss"][1] > 0.4
    direct = gd.evaluate(models[0], sites, criteria=[criterion], rng=2)["estimate"].iloc[0]
    assert table["joint"][0] == pytest.approx(direct, rel=0.1)
