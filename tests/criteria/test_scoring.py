import numpy as np
import pandas as pd
import pytest

import geodesign as gd
from geodesign.criteria import score_rounds, targets
from geodesign.gp.batch import laplace_batch
from geodesign.kernels import Gaussian, Matern32
from tests.reference.cases import kernel_of, likelihood_of, load, table_of

ALL = ["apv", "apv_intensity", "kl", "kl_lemma", "kl_targets"]
KERNEL = 0.6 * Matern32(["x", "y"], 0.4) + 0.3 * Gaussian(["t"], 0.5)
COUNTS = [gd.likelihoods.Poisson(), gd.likelihoods.NegativeBinomial(1.5)]


def season(table):
    return 2 - 30 * (table["t"] - 0.5) ** 2


def cube(n, seed):
    return pd.DataFrame(np.random.default_rng(seed).random((n, 3)), columns=["x", "y", "t"])


def agree(a, b):
    return (abs(a.estimate - b.estimate) < 4 * np.hypot(a.std_error, b.std_error)).all()


@pytest.mark.parametrize("case", load("criteria"), ids=lambda case: case["name"])
def test_reference_values(case):
    gp = gd.GaussianProcess(kernel_of(case), likelihood_of(case), mean=season)
    found = gd.evaluate(gp, table_of(case, "sites"), draws=1000, rng=1)
    assert agree(found, pd.DataFrame(case["expected"]).T)
    assert found.std_error["apv_intensity"] < 0.03 * found.estimate["apv_intensity"]


@pytest.mark.slow
@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("likelihood", COUNTS)
def test_errors_match_the_spread_over_seeds(likelihood, sampled, monkeypatch):
    gp, sites, points = (
        gd.GaussianProcess(KERNEL, likelihood, mean=season),
        cube(12, 0),
        cube(150, 1),
    )
    truth = gd.evaluate(gp, sites, points, draws=4000, rng=99)
    if sampled:
        monkeypatch.setattr(targets, "MOST_TARGETS", 100)
        monkeypatch.setattr(targets, "SAMPLE", 100)
    runs = pd.concat([gd.evaluate(gp, sites, points, draws=100, rng=seed) for seed in range(60)])
    by = runs.groupby("criterion")
    reported = by.std_error.agg(lambda errors: np.sqrt((errors**2).mean()))
    assert (by.estimate.std() / reported).between(0.75, 1.3).all()
    assert agree(
        pd.DataFrame({"estimate": by.estimate.mean(), "std_error": by.estimate.sem()}), truth
    )


def test_gaussian_closed_forms_equal_dense_formulas():
    gp = gd.GaussianProcess(KERNEL, gd.likelihoods.Gaussian(0.25), mean=season)
    sites, points = cube(20, 0), cube(30, 1) * [0.5, 1, 1]
    found = gd.evaluate(gp, sites, points, criteria=ALL)
    noisy, cross = KERNEL(sites) + 0.25 * np.eye(20), KERNEL(sites, points)
    gain = np.linalg.solve(noisy, cross)
    after = KERNEL(points) - cross.T @ gain
    v, logdet = np.diag(after), lambda matrix: np.linalg.slogdet(matrix)[1]
    y = np.random.default_rng(0).multivariate_normal(np.zeros(20), noisy, 400_000)
    simulated = (np.expm1(v) * np.exp(2 * (season(points).to_numpy() + y @ gain) + v)).mean()
    assert found.estimate["apv"] == pytest.approx(v.mean())
    assert found.estimate["apv_intensity"] == pytest.approx(simulated, rel=0.03)
    assert (
        found.estimate["kl"] == found.estimate["kl_lemma"] == pytest.approx(logdet(noisy * 4) / 2)
    )
    expected = (logdet(KERNEL(points)) - logdet(after)) / 2
    assert found.estimate["kl_targets"] == pytest.approx(expected, rel=2e-3)
    assert (found.std_error == 0).all()


def test_divergence_on_targets_grows_to_the_whole_fields():
    gp, sites = gd.GaussianProcess(KERNEL, COUNTS[0], mean=season), cube(15, 0)
    corner = cube(400, 1) * [0.3, 0.3, 1]
    part = gd.evaluate(gp, sites, corner, criteria=ALL, draws=200, rng=1).estimate
    full = gd.evaluate(
        gp, sites, pd.concat([corner, sites]), criteria=ALL, draws=200, rng=1
    ).estimate
    assert 0 < part["kl_targets"] < 0.7 * part["kl"]
    assert full["kl_targets"] == pytest.approx(full["kl"], rel=3e-3)
    assert full["kl_lemma"] == pytest.approx(full["kl"], rel=0.1)


@pytest.mark.parametrize("likelihood", COUNTS)
def test_batch_equals_conditioning_one_survey_at_a_time(likelihood):
    gp, sites = gd.GaussianProcess(8 * KERNEL, likelihood, mean=season), cube(25, 0)
    rng, mean, k = np.random.default_rng(0), season(sites).to_numpy(), gp.kernel(sites)
    f = mean + 3 * rng.multivariate_normal(np.zeros(25), KERNEL(sites), 6)
    y = likelihood.sample(f, 2.0, rng)
    batch = laplace_batch(k, mean, likelihood, y, np.full(25, 2.0), f)
    for row in range(6):
        one = gp.condition(sites, y[row], effort=2.0)
        np.testing.assert_allclose(batch.f[row], one.predict(sites)["mean"], atol=1e-6)
        variance = np.diag(k - k @ batch.inverse(row) @ k)
        np.testing.assert_allclose(variance, one.predict(sites)["variance"], rtol=2e-4)
        assert batch.log_marginal_likelihood[row] == pytest.approx(
            one.log_marginal_likelihood, abs=1e-3
        )


@pytest.mark.parametrize("slopes", [None, gd.Slopes("t", rising=[0.0, 0.1], falling=[1.0])])
def test_posterior_as_prior_agrees_with_joint_refits(slopes):
    rng, earlier, sites, points = np.random.default_rng(0), cube(60, 2), cube(10, 3), cube(40, 4)
    gp = gd.GaussianProcess(KERNEL, COUNTS[0], mean=2.0)
    y = rng.poisson(np.exp(2 + np.sin(3 * earlier.t)))
    posterior = gp.condition(earlier, y, slopes=slopes)
    at, joint = posterior.at(sites), pd.concat([earlier, sites])
    refits = [
        gp.condition(joint, [*y, *rng.poisson(np.exp(f))], slopes=slopes)
        .predict(points)["variance"]
        .mean()
        for f in rng.multivariate_normal(at.mean, posterior.covariance(at, at), 40)
    ]
    found = gd.evaluate(posterior, sites, points, criteria=["apv"], rng=1).loc["apv"]
    assert found.estimate == pytest.approx(np.mean(refits), rel=0.015)
    assert found.estimate < 0.95 * found.before


def test_shared_fields_narrow_a_difference():
    gp = gd.GaussianProcess(3 * KERNEL, COUNTS[0], mean=season)
    designs = {"a": cube(20, 0), "b": cube(20, 1)}
    scores = score_rounds(gp, lambda rng: designs, criteria=["kl"], rounds=40, draws=10, rng=1)
    kl = scores["kl"].unstack()
    assert (kl.a - kl.b).std() < 0.7 * np.hypot(kl.a.std(), kl.b.std())


def test_repeat_visits_and_a_seed():
    gp, sites = gd.GaussianProcess(KERNEL, COUNTS[0], mean=3.0), cube(5, 0)
    once = gd.evaluate(gp, sites, draws=500, effort=3.0, rng=1)
    assert agree(once, gd.evaluate(gp, pd.concat([sites] * 3), draws=500, rng=2))
    alone = gd.evaluate(gp, sites, criteria=["kl"], draws=500, effort=3.0, rng=1)
    pd.testing.assert_frame_equal(alone, once.loc[["kl"]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"criteria": ["apvv"]}, "Did you mean 'apv'"),
        ({"draws": 1}, "draws"),
        ({"draws": 100_000_000}, "at most 100,000"),
        ({"sites": cube(0, 0)}, "1 to 5,000 sites"),
        ({"targets": cube(0, 0)}, "targets"),
        ({"effort": -1}, "effort"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(gd.InputError, match=message):
        gd.evaluate(gd.GaussianProcess(KERNEL, COUNTS[0]), **({"sites": cube(3, 0)} | change))
