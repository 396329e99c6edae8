import numpy as np
import pytest

import geodesign as gd
from geodesign.designs.limits.constraints import total_cost
from geodesign.designs.optimise.surrogate import Surrogate, VarianceSurrogate
from geodesign.errors import DesignError, GeodesignWarning, InputError
from tests.designs import coast


def test_rank_one_updates_match_a_dense_solve():
    rng = np.random.default_rng(0)
    x = rng.random(30)
    prior = np.exp(-np.abs(x[:, None] - x))
    covariance, cross, noise = prior[:12, :12], prior[:12, 12:], rng.lognormal(0, 3, (3, 12))

    def dense(sites):
        removed, information = [], []
        for each in noise:
            joint = covariance[np.ix_(sites, sites)] + np.diag(each[sites])
            removed.append(np.trace(cross[sites].T @ np.linalg.solve(joint, cross[sites])))
            information.append(np.linalg.slogdet(joint / each[sites])[1] / 2)
        return np.array([np.mean(removed), np.mean(information)])

    surrogates = VarianceSurrogate(covariance, noise, cross @ cross.T), Surrogate(covariance, noise)
    for surrogate in surrogates:
        for site in (3, 7, 1, 9):
            surrogate.add(site)
        surrogate.remove(7)
        surrogate.add(5)
        surrogate.remove(3)
    for site in (0, 3, 7):
        found = [surrogate.gains()[site] for surrogate in surrogates]
        np.testing.assert_allclose(found, dense([1, 9, 5, site]) - dense([1, 9, 5]), rtol=1e-7)


def score(model, sites, criterion):
    return gd.evaluate(model, sites, criteria=[criterion], draws=300, rng=9).loc[criterion]


@pytest.mark.parametrize(
    "criterion",
    [
        "catch",
        "total",
        *(pytest.param(c, marks=pytest.mark.slow) for c in ("apv", "apv_intensity", "kl")),
    ],
)
def test_optimised_beats_thinned_and_plain_designs(seasonal, criterion):
    sign = 1 if criterion == "kl" else -1
    sites = gd.design(seasonal, n=20, method="optimised", criterion=criterion, rng=1)
    ours = score(seasonal, sites, criterion)
    for inclusion in ("none", "truncated_intensity"):
        other = score(seasonal, gd.design(seasonal, n=20, inclusion=inclusion, rng=1), criterion)
        lead = sign * (ours["estimate"] - other["estimate"])
        assert lead > 2 * np.hypot(ours["std_error"], other["std_error"])


def test_the_likelihood_decides_whether_the_lean_season_is_worth_a_visit():
    def spread(likelihood):
        return gd.design(coast.cube(likelihood), n=20, method="optimised", rng=1)["t"].std()

    assert spread(gd.likelihoods.Poisson()) < 0.2
    assert spread(gd.likelihoods.Gaussian(noise_variance=0.1)) > 0.25


@pytest.mark.parametrize("likelihood", [gd.likelihoods.Tweedie(), gd.likelihoods.Binomial()])
@pytest.mark.parametrize("criterion", ["catch", "total", "apv_intensity"])
def test_weights_and_presences_are_sought_in_the_season(likelihood, criterion):
    sites = gd.design(coast.cube(likelihood), n=8, method="optimised", criterion=criterion, rng=1)
    assert sites["t"].between(0.15, 0.85).all()


@pytest.mark.parametrize("listed", [25, 400])
def test_the_best_of_a_short_or_long_list_are_chosen_once(spatial, listed):
    stations = gd.design(spatial, n=listed, inclusion="none", rng=2)[["geometry"]]
    limits = gd.Constraints(candidates=stations)
    ours, even = (
        gd.design(spatial, n=10, method=method, inclusion="none", constraints=limits, rng=1)
        for method in ("optimised", "pivotal")
    )
    assert ours["candidate"].is_unique
    assert stations.loc[ours["candidate"]].distance(ours, align=False).max() < 1e-6
    assert score(spatial, ours, "catch")["estimate"] < score(spatial, even, "catch")["estimate"]


def test_a_joint_design_follows_the_weights(spatial):
    west = coast.with_mean(spatial, lambda east, *_: np.where(east < 4, 2, -9))
    east = coast.with_mean(spatial, lambda east, *_: np.where(east > 6, 2, -9))

    def in_the_west(weights):
        sites = gd.design([west, east], weights=weights, n=16, method="optimised", rng=1)
        return (sites.geometry.x < coast.WEST + 5000).sum()

    assert 16 == in_the_west([1, 0]) > in_the_west([5, 1]) > in_the_west([1, 5]) > 0


def test_visited_sites_are_not_counted_twice(spatial):
    """The model knows their catches already, so only planned ones keep new sites away."""
    west = coast.layer(*(coast.point(x, y) for x in (0.6, 1.6, 4.4) for y in (1, 3, 5, 6.5)))

    def new_in_the_west(status):
        limits = gd.Constraints(fixed=west.assign(status=status))
        sites = gd.design(
            spatial, n=20, method="optimised", criterion="apv", constraints=limits, rng=1
        )
        return (sites.geometry.x[~sites["fixed"]] < coast.WEST + 5000).sum()

    assert new_in_the_west("planned") <= 1
    assert new_in_the_west("visited") >= 3


def spend(model, n=None, **limits):
    limits = gd.Constraints(**limits)
    sites = gd.design(model, n=n, method="optimised", constraints=limits, rng=1)
    assert total_cost(sites, limits) <= limits.budget
    return sites


def test_a_budget_is_spent_to_the_last_sample(seasonal):
    assert len(spend(seasonal, budget=7499)) == 14
    assert len(spend(seasonal, budget=1e9, max_per_week=2)) == 16


def test_dear_weeks_are_few(seasonal):
    sites = spend(seasonal, budget=20_000, cost_per_week=8000)
    assert (sites["week"].nunique(), len(sites)) == (1, 24)


@pytest.mark.parametrize("n", [None, 20])
def test_dear_water_gets_fewer_sites(spatial, n):
    costs = coast.raster(lambda east, north: np.where(north > 4, 1000, 100))
    sites = spend(spatial, n, budget=4000, cost_per_sample=costs)
    north = (sites.geometry.y - coast.SOUTH) / 1e3
    assert (sites["cost"][north > 4.1] == 1000).all()
    assert (sites["cost"][north < 3.9] == 100).all()
    assert 1 <= (north > 4).sum() <= 3
    assert len(sites) == n if n else sites["cost"].sum() > 3900


def test_holes_in_a_cost_raster_are_dear_and_warned_of(spatial):
    costs = coast.raster(lambda east, north: np.where(north > 4, np.nan, 100 + 100 * (east > 5)))
    with pytest.warns(GeodesignWarning, match="taken to cost 200"):
        sites = gd.design(spatial, n=20, constraints=gd.Constraints(cost_per_sample=costs), rng=1)
    assert (sites["cost"][sites.geometry.y > coast.SOUTH + 4200] == 200).all()


def test_budgets_that_cannot_be_used(seasonal):
    with pytest.raises(DesignError, match="buys no sample: the cheapest costs 1,500"):
        spend(seasonal, budget=1200, cost_per_week=1000)
    with pytest.raises(DesignError, match="fixed sites alone cost 500"):
        spend(seasonal, budget=100, fixed=coast.layer(coast.point(1, 1), week=[1]))
    with pytest.raises(InputError, match="buys more than the 500 sites"):
        spend(seasonal, budget=1e9)
    with pytest.raises(InputError, match="budget with method = 'optimised'"):
        gd.design(seasonal, constraints=gd.Constraints(budget=5000))
