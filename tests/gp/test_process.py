import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from geodesign import likelihoods
from geodesign.errors import GeodesignWarning, InputError
from geodesign.gp import GaussianProcess, Slopes, process
from geodesign.gp.grids.product import ProductPredictor
from geodesign.gp.update import Update
from geodesign.kernels import Categorical, Constant, Exponential, Gaussian, Matern32
from tests.reference.cases import kernel_of, likelihood_of, load, table_of

KERNEL = Constant(1.0) + 2 * Matern32(["x", "y"], 0.4) + Gaussian(["t"], 0.4)
SLOPES = Slopes("t", rising=[0.0, 0.1], falling=[0.9, 1.0])


def cube(n, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).random((n, 3)), columns=["x", "y", "t"])


def counts(table):
    return np.random.default_rng(1).poisson(np.exp(2 * table.x - 12 * (table.t - 0.5) ** 2 + 1))


@pytest.mark.parametrize("case", load("posteriors"), ids=lambda case: case["name"])
def test_matches_gpstuff(case):
    gp = GaussianProcess(kernel_of(case), likelihood_of(case), mean=lambda table: table["mu"])
    table = table_of(case, "x").assign(mu=case["prior_mean"])
    posterior = gp.condition(table, case["y"], effort=case["exposure"])
    found = posterior.predict(table_of(case, "x_new").assign(mu=case["prior_mean_new"]))
    expected = case["expected"]
    np.testing.assert_allclose(found["mean"], expected["mean"], atol=1e-5, rtol=0)
    np.testing.assert_allclose(found["variance"], expected["variance"], atol=1e-5, rtol=0)
    assert posterior.log_marginal_likelihood == pytest.approx(
        expected["log_marginal_likelihood"], abs=1e-5
    )


def test_slope_constraints_match_exact_draws():
    case = load("sign_constraints")
    kernel = case["kernel"]["variance"] * Gaussian(["day"], case["kernel"]["length_scale"])
    gp = GaussianProcess(kernel, likelihood_of(case))
    table, new = pd.DataFrame({"day": case["day"]}), pd.DataFrame({"day": case["day_new"]})
    slopes = Slopes("day", rising=case["rising_at"], falling=case["falling_at"])
    found = gp.condition(table, case["y"], slopes=slopes).predict(new)
    sd = np.array(case["expected"]["sd"])
    assert (abs(found["mean"] - case["expected"]["mean"]) / sd).max() < 0.03
    np.testing.assert_allclose(np.sqrt(found["variance"]), sd, rtol=0.12)
    free = gp.condition(table, case["y"]).predict(new)
    np.testing.assert_allclose(free["mean"], case["without_constraints"]["mean"], atol=1e-5)


@pytest.mark.parametrize("likelihood", [likelihoods.Poisson(), likelihoods.NegativeBinomial(3.0)])
@pytest.mark.parametrize("y", [[0] * 6, [0, 90000, 40000, 3, 0, 25000], [50000] * 6])
def test_mode_of_awkward_counts_at_repeat_visits(likelihood, y):
    table = pd.DataFrame({"x": [0.0, 0.0, 0.0, 1.0, 2.0, 2.0]})
    kernel, y = 3 * Matern32(["x"], 1.0), np.array(y, dtype=float)
    found = GaussianProcess(kernel, likelihood).condition(table, y).predict(table)
    precision, visit = np.linalg.inv(kernel({"x": [0.0, 1.0, 2.0]})), [0, 0, 0, 1, 2, 2]

    def slope(f):
        return np.bincount(visit, likelihood.derivatives(y, f[visit], 1.0)[0]) - precision @ f

    root = optimize.root(slope, np.log(np.bincount(visit, y + 0.1) / [3, 1, 2]))
    assert root.success
    np.testing.assert_allclose(found["mean"], root.x[visit], atol=1e-5)
    assert (found["variance"] > 0).all()


@pytest.mark.parametrize("slopes", [None, SLOPES])
def test_inducing_points_approach_the_exact_posterior(slopes):
    table, new = cube(400), cube(50, 2)
    gp = GaussianProcess(KERNEL, likelihoods.NegativeBinomial(4.0))
    exact = gp.condition(table, counts(table), slopes=slopes)
    errors = []
    for size in (30, 150, 400):
        near = gp.condition(table, counts(table), slopes=slopes, inducing_points=size)
        errors.append((near.predict(new) - exact.predict(new)).abs().max().max())
    assert errors[0] > errors[1] > errors[2]
    assert errors[1] < 0.05
    assert errors[2] < 1e-4
    assert near.log_marginal_likelihood == pytest.approx(exact.log_marginal_likelihood, abs=1e-3)
    np.testing.assert_allclose(near.left_out, exact.left_out, atol=1e-4)


def test_many_observations_switch_solver_with_a_word(monkeypatch):
    monkeypatch.setattr(process, "MOST_EXACT", 20)
    table = cube(30)
    with pytest.warns(GeodesignWarning, match="inducing points"):
        GaussianProcess(KERNEL, likelihoods.Poisson()).condition(table, counts(table))


def test_recentring_moves_the_mode_most_of_the_way_to_the_mean():
    table, y = pd.DataFrame({"x": [0.0, 0.5]}), np.array([0.0, 2.0])
    gp = GaussianProcess(Matern32(["x"], 1.0), likelihoods.Poisson())
    f = np.stack(np.meshgrid(*[np.linspace(-6, 4, 201)] * 2), -1).reshape(-1, 2)
    log_density = (y * f - np.exp(f) - f @ np.linalg.inv(gp.kernel(table)) * f / 2).sum(axis=1)
    mean = np.average(f, axis=0, weights=np.exp(log_density))
    joint = gp.condition(table, y)
    stepwise = Update(gp, gp.kernel, joint.data)
    for each in (joint, stepwise):
        assert (abs(each.predict(table)["mean"] - mean) > 0.1).all()
        np.testing.assert_allclose(each.recentred().predict(table)["mean"], mean, atol=0.015)
    left_out = joint.recentred().left_out
    np.testing.assert_allclose(stepwise.recentred().left_out, left_out, atol=1e-3)
    alone = gp.condition(table[1:], y[1:]).recentred().predict(table[:1])
    assert left_out[0][0] == pytest.approx(alone["mean"][0], abs=0.06)


def test_left_out_equals_refitting_without_the_row():
    table = cube(30)
    gp, y = GaussianProcess(KERNEL, likelihoods.Gaussian(0.3)), np.sin(5 * table.t)
    mean, variance = gp.condition(table, y).left_out
    refit = gp.condition(table[1:], y[1:]).predict(table[:1])
    assert (mean[0], variance[0]) == pytest.approx(tuple(refit.iloc[0]))


@pytest.mark.parametrize(
    "extra",
    [
        Matern32(["x", "y"], 0.3) * Exponential(["year"], 2.0) + Categorical(["kind"]),
        Matern32(["x", "y"], 0.3) * Gaussian(["t"], 0.3),
        Gaussian(["heat", "x"], [0.5, 1.0]),
    ],
    ids=["additive", "space-time", "weekly covariate"],
)
def test_product_prediction_equals_the_plain_one(extra):
    rng = np.random.default_rng(3)
    table = cube(250).assign(year=rng.integers(3, size=250), kind=rng.integers(2, size=250))
    table["heat"] = rng.random(250)
    gp = GaussianProcess(KERNEL + extra, likelihoods.Poisson(), mean=lambda t: t.x * t.t)
    places = {"x": rng.random(7), "y": rng.random(7), "kind": rng.integers(2, size=7)}
    times, heat = {"t": np.linspace(0, 1, 4), "year": np.full(4, 3.0)}, rng.random((4, 7))
    pairs = pd.DataFrame(times).merge(pd.DataFrame(places), how="cross").assign(heat=heat.ravel())
    for each in (gp, gp.condition(table, counts(table), slopes=SLOPES)):
        mean, variance = ProductPredictor(each, times, ("heat",))(places, {"heat": heat})
        plain = each.predict(pairs)
        np.testing.assert_allclose(mean.ravel(), plain["mean"], atol=1e-9)
        np.testing.assert_allclose(variance.ravel(), plain["variance"], atol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": [1, -1, 2]}, "positions 1"),
        ({"y": [1, 2, 0.5]}, "positions 2"),
        ({"y": [1, 2]}, "each of 3 rows"),
        ({"y": [1, np.nan, 2]}, "missing"),
        ({"effort": [1, 0, 1]}, "above zero"),
        ({"table": cube(3).rename(columns={"t": "tt"})}, "Did you mean 'tt'"),
        ({"table": cube(3).assign(x=[0, np.nan, 1])}, "'x' is missing"),
        ({"table": cube(0), "y": []}, "no observations"),
        ({"table": cube(40_001)}, "observations.path"),
        ({"slopes": Slopes("x", rising=[0.0])}, "Gaussian kernel term"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        GaussianProcess(KERNEL, likelihoods.Poisson()).condition(
            **({"table": cube(3), "y": [1, 2, 3]} | change)
        )
