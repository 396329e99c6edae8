"""The solver of long surveys, against the dense one."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

from geodesign import likelihoods
from geodesign.errors import GeodesignWarning
from geodesign.gp import GaussianProcess, Posterior, Slopes, process
from geodesign.gp.fit import fit_process
from geodesign.gp.grids.means import MeanPredictor
from geodesign.gp.grids.product import ProductPredictor
from geodesign.gp.hyperparameters import LogPosterior
from geodesign.gp.update import Update
from geodesign.gp.years import layout
from geodesign.gp.years.solver import Yearly
from geodesign.kernels import Categorical, Constant, Exponential, Gaussian, Linear, Matern32

SPREADS = {"x": 0.3, "y": 0.3, "day": 0.3, "year": 2.0}
SLOPES = Slopes("day", rising=[-0.1, 0.1], falling=[0.9])
LASTING = Constant(1.0) + 0.8 * Matern32(["x", "y"], 0.5) + 0.7 * Gaussian(["day"], 0.6)
SAME_YEAR = 0.3 * Matern32(["x", "y"], 0.3) * Gaussian(["day"], 0.4) * Categorical(["year"])
KERNEL = (
    LASTING
    + 0.3 * Matern32(["x", "y"], 0.1)
    + 0.2 * Exponential(["year"], 1.5)
    + 0.4 * Matern32(["x", "y"], 0.4) * Exponential(["year"], 3.0)
    + SAME_YEAR
    + 0.1 * Categorical(["year", "day"]) * Linear(["sampled"])
    + 0.2 * Categorical(["gear"])
)
EVERYTHING = layout.Detail(1_000, 0.0)


def survey(n, seed=0, *, jitter=0.0, years=(0, 1, 2, 5, 6)):
    """Visits to 15 stations in no order, with two years left out."""
    rng = np.random.default_rng(seed)
    places = np.random.default_rng(0).random((15, 2))[rng.integers(15, size=n)]
    table = pd.DataFrame(places + jitter * rng.normal(size=(n, 2)), columns=["x", "y"])
    return table.assign(
        year=rng.choice(np.array(years, float), n),
        day=rng.integers(11, size=n) / 10,
        gear=rng.choice(["old", "new"], n),
        sampled=1.0,
    )


def observed(table, kernel=KERNEL, slopes=None):
    gp = GaussianProcess(kernel, likelihoods.NegativeBinomial(2.0), mean=0.5)
    f = 2 * table.x - 6 * (table.day - 0.5) ** 2 + 0.6 * np.sin(table.year + 4 * table.y)
    y = gp.likelihood.sample(f.to_numpy(), 2.0, np.random.default_rng(1))
    return gp, gp.observe(table, y, np.full(len(y), 2.0), slopes)


def both(table, kernel=KERNEL, slopes=None):
    gp, data = observed(table, kernel, slopes)
    return Posterior(gp, data, None), Posterior(gp, data, None, exact=False)


@pytest.mark.parametrize(
    ("kernel", "slopes"),
    [(KERNEL, None), (KERNEL, SLOPES), (LASTING + SAME_YEAR, None), (SAME_YEAR, None)],
    ids=["all terms", "slopes", "no memory", "nothing lasts"],
)
def test_repeated_stations_give_the_exact_posterior(kernel, slopes):
    exact, yearly = both(survey(150), kernel, slopes)
    assert yearly.basis.yearly and not exact.basis.yearly
    new = survey(60, 2, jitter=0.2, years=(-2, 0, 2, 3, 4, 6, 8)).assign(sampled=0.0)
    a, b = exact.at(new), yearly.at(new)
    close = partial(np.testing.assert_allclose, atol=2e-3)
    close(b.mean, a.mean)
    close(b.variance, a.variance)
    close(yearly.covariance(b[:25], b), exact.covariance(a[:25], a))
    close(yearly.left_out, exact.left_out)
    close(yearly.log_marginal_likelihood, exact.log_marginal_likelihood, atol=0.01)
    close(yearly.recentred().predict(new), exact.recentred().predict(new))
    close(pickle.loads(pickle.dumps(yearly)).predict(new), exact.predict(new))
    for term in kernel.terms:
        columns = {name: new[name].to_numpy() for name in term.inputs or ["x"]}
        (m, f), (n, g) = (each.project(each.cross(term, columns)) for each in (exact, yearly))
        close(n, m)
        close(g @ g.T, f @ f.T)


def test_few_inducing_points_stay_near_the_exact_posterior(monkeypatch):
    monkeypatch.setattr(layout, "FINE", layout.Detail(60, 0.0))
    monkeypatch.setattr(layout, "START", layout.Detail(10, 0.0))
    exact, yearly = both(survey(400, jitter=0.01))
    new = survey(100, 2, jitter=0.1, years=(2, 7))
    a, b = exact.predict(new), yearly.predict(new)
    assert 1e-4 < (abs(a["mean"] - b["mean"]) / np.sqrt(a["variance"])).mean() < 0.05
    np.testing.assert_allclose(b["variance"], a["variance"], rtol=0.1)


@pytest.mark.parametrize("year", [2.0, 7.0])
def test_maps_and_catches_equal_those_of_the_dense_solver(year):
    places = {name: survey(9, 3, jitter=0.1)[name].to_numpy() for name in ("x", "y", "gear")}
    times = {"day": np.linspace(0, 1, 3), "year": np.full(3, year), "sampled": np.zeros(3)}
    every = {name: np.tile(values, 2) for name, values in times.items()}
    every["year"] = np.repeat([year, 5.0], 3)
    pairs = pd.DataFrame(every).merge(pd.DataFrame(places), how="cross")
    _, catches = observed(survey(12, 4, jitter=0.1, years=[7]))
    updates = [Update(each, KERNEL, catches) for each in both(survey(150), slopes=SLOPES)]
    plain = updates[0].predict(pairs).to_numpy().T.reshape(2, 6, 9)
    for each in updates:
        np.testing.assert_allclose(MeanPredictor(each, every)(places, {}), plain[0], atol=2e-3)
        for n_places in (1, 100, 10**6):
            predictor = ProductPredictor(each, times, n_places=n_places)
            np.testing.assert_allclose(predictor(places, {}), plain[:, :3], atol=2e-3)
            rough = predictor.in_single_precision()(places, {})
            np.testing.assert_allclose(rough, plain[:, :3], atol=2e-3)


def objectives(table, detail, slopes=None):
    gp, data = observed(table, slopes=slopes)
    exact, yearly = LogPosterior(gp, [data], SPREADS), LogPosterior(gp, [data], SPREADS)
    groups = layout.choose_groups(KERNEL, gp.likelihood, data, detail)
    yearly.solvers = [partial(Yearly, groups=groups)]
    return exact, yearly


@pytest.mark.parametrize("slopes", [None, SLOPES])
def test_derivatives_equal_the_dense_ones_at_repeated_stations(slopes):
    exact, yearly = objectives(survey(120), EVERYTHING, slopes)
    a, b, rough = exact(exact.start), yearly(exact.start), yearly(exact.start, rough=True)
    assert b.value == pytest.approx(a.value, abs=1e-4)
    np.testing.assert_allclose(b.gradient, a.gradient, atol=1e-4)
    np.testing.assert_allclose(b.curvature, a.curvature, atol=1e-3)
    np.testing.assert_allclose(rough.gradient, a.gradient, atol=0.02)


def test_gradient_of_a_coarse_approximation_matches_finite_differences():
    _, objective = objectives(survey(80, jitter=0.05), layout.Detail(16, 0.0))
    theta, step = objective.start, 1e-3
    for direction in np.random.default_rng(0).normal(size=(3, len(theta))):
        up, down = (objective(theta + s * direction).value for s in (step, -step))
        assert objective(theta).gradient @ direction == pytest.approx(
            (up - down) / (2 * step), 1e-3
        )


@pytest.mark.parametrize("rank", [1_000, pytest.param(100, marks=pytest.mark.slow)])
def test_a_long_survey_is_fitted_as_the_dense_solver_would(monkeypatch, rank):
    monkeypatch.setattr(layout, "SEARCH", layout.Detail(rank, 1e-3))  # with few, by quarters first
    table = survey(200, jitter=0.005)
    gp, data = observed(table)
    exact = fit_process(gp, data, SPREADS)
    monkeypatch.setattr(process, "MOST_EXACT", 100)
    monkeypatch.setattr("geodesign.gp.fit._FIRST_LOOK", 80)
    found, objective = fit_process(gp, data, SPREADS), LogPosterior(gp, [data], SPREADS)
    assert found.converged and found.inducing_points is None
    assert objective(found.theta).value > objective(exact.theta).value - 0.1
    with pytest.warns(GeodesignWarning, match="between years"):
        assert gp.condition(table, data.y).basis.yearly
