from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from geodesign import likelihoods
from geodesign.gp import GaussianProcess, Slopes, contraction, hyperparameters, laplace
from geodesign.gp.hyperparameters import LogPosterior, maximise, split
from geodesign.kernels import Categorical, Constant, Exponential, Gaussian, Matern32, Sum

SPREADS = {"x": 0.3, "y": 0.3, "t": 0.3, "year": 1.0}


def table_of(n, rng):
    table = pd.DataFrame(rng.random((n, 3)), columns=["x", "y", "t"])
    return table.assign(year=rng.integers(3, size=n), kind=rng.choice(["sand", "mud"], n))


@pytest.mark.parametrize("slopes", [None, Slopes("t", rising=[-0.1, 0.1, 0.6], falling=[0.9, 1.1])])
@pytest.mark.parametrize(
    "likelihood",
    [likelihoods.Poisson(), likelihoods.NegativeBinomial(1.7), likelihoods.Gaussian(0.4)],
)
def test_gradient_matches_finite_differences(likelihood, slopes, monkeypatch):
    monkeypatch.setattr(hyperparameters, "BLOCK", 30)
    rng = np.random.default_rng(0)
    table, effort = table_of(50, rng), rng.uniform(0.5, 2, 50)
    kernel = (
        Constant(1.5)
        + 0.7 * Gaussian(["t"], 0.3)
        + 0.5 * Gaussian(["x", "t"], [0.6, 1.1])
        + 0.3 * Matern32(["x", "y"], 0.2) * Exponential(["year"], 2.0)
        + 0.2 * Categorical(["kind"])
    )
    gp = GaussianProcess(kernel, likelihood, mean=0.3)
    y = likelihood.sample(np.sin(4 * table.t.to_numpy()), effort, rng)
    objective = LogPosterior(gp, split(gp.observe(table, y, effort, slopes), ("x", "y")), SPREADS)
    theta, step = objective.start, 1e-3
    differences = [
        (objective(theta + step * e).value - objective(theta - step * e).value) / (2 * step)
        for e in np.eye(len(theta))
    ]
    np.testing.assert_allclose(objective(theta).gradient, differences, rtol=1e-5, atol=2e-5)


def repeated(likelihood):
    """Stations and days that repeat, so that some terms are computed on distinct rows."""
    rng = np.random.default_rng(1)
    table = table_of(25, rng).sample(320, replace=True, random_state=0, ignore_index=True)
    table = table.assign(t=rng.integers(8, size=320) / 8, year=rng.integers(3, size=320))
    kernel = (
        Constant(1.5)
        + 0.7 * Gaussian(["t"], 0.3)
        + 0.5 * Matern32(["x", "y"], 0.3)
        + 0.3 * Matern32(["x", "y"], 0.2) * Exponential(["year"], 2.0)
        + 0.2 * Matern32(["x", "y"], 0.2) * Gaussian(["t"], 0.3) * Categorical(["year"])
    )
    gp = GaussianProcess(kernel, likelihood)
    y = likelihood.sample(np.sin(4 * table.t) + table.x.to_numpy(), np.ones(320), rng)
    return gp, gp.observe(table, y, None, Slopes("t", rising=[0.0], falling=[1.0]))


@pytest.mark.parametrize("likelihood", [likelihoods.NegativeBinomial(1.7), likelihoods.Tweedie()])
def test_the_shortcuts_give_the_plain_derivatives(likelihood, monkeypatch):
    gp, data = repeated(likelihood)
    objective = LogPosterior(gp, [data], SPREADS)
    rough, fast = objective(objective.start, rough=True), objective(objective.start)
    monkeypatch.setattr(contraction, "_LEAST_MERGED", 1_000)
    monkeypatch.setattr(laplace, "_LEAST_REUSED", 1_000)
    plain = LogPosterior(gp, [data], SPREADS)(objective.start)
    for found, error in ((fast, 1e-4), (rough, 0.3)):
        assert found.value == pytest.approx(plain.value, abs=error / 10)
        np.testing.assert_allclose(found.gradient, plain.gradient, atol=error)
        np.testing.assert_allclose(found.curvature, plain.curvature, atol=error, rtol=error / 10)


def test_the_search_ends_where_a_general_optimiser_does_and_keeps_what_is_fixed():
    gp, data = repeated(likelihoods.NegativeBinomial(1.7))
    terms = [replace(term, name=str(i)) for i, term in enumerate(gp.kernel.terms)]
    gp = GaussianProcess(Sum(tuple(terms)), gp.likelihood)
    objective = LogPosterior(gp, [data[:100]], SPREADS, widths={"1": (0.5, 0.0), "2": (1.0, 0.3)})
    best = maximise(objective)
    assert best.converged
    assert best.process.kernel.terms[1].factors[0].length_scale == pytest.approx(0.3)

    def loss(theta):
        point = objective(theta)
        return -point.value, -point.gradient * objective.free

    further = optimize.minimize(loss, best.theta, jac=True, options={"maxiter": 8})
    assert loss(best.theta)[0] - further.fun < 0.01


def test_fit_recovers_a_simulated_truth_with_honest_intervals():
    truth = GaussianProcess(
        1.5 * Matern32(["x", "y"], 0.2) + Gaussian(["t"], 0.25), likelihoods.NegativeBinomial(3.0)
    )
    guess = GaussianProcess(
        Matern32(["x", "y"], 0.5) + Gaussian(["t"], 0.5), likelihoods.NegativeBinomial(1.0), mean=2
    )
    covered, found = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        table = table_of(600, rng)
        f = 2 + np.linalg.cholesky(truth.kernel(table) + 1e-8 * np.eye(600)) @ rng.normal(size=600)
        y = truth.likelihood.sample(f[:350], 1.0, rng)
        best = maximise(LogPosterior(guess, [guess.observe(table[:350], y, None, None)], SPREADS))
        assert best.converged
        new = best.process.condition(table[:350], y).predict(table[350:])
        covered.append((abs(new["mean"] - f[350:]) < 1.645 * np.sqrt(new["variance"])).mean())
        space = best.process.kernel.terms[0]
        found.append([space.variance, space.factors[0].length_scale, best.process.likelihood.r])
    np.testing.assert_allclose(np.mean(found, axis=0), [1.5, 0.2, 3.0], rtol=0.3)
    assert 0.85 < np.mean(covered) < 0.95
