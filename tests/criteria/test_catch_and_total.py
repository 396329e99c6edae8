import numpy as np
import pandas as pd
import pytest

import geodesign as gd
from geodesign.criteria import catch, total
from geodesign.kernels import Constant, Matern32
from geodesign.likelihoods import Binomial, Gaussian, NegativeBinomial, Tweedie

KERNEL = 0.8 * Matern32(["x", "y"], 0.3) + Constant(0.4)
LIKELIHOODS = [NegativeBinomial(1.5), Tweedie(phi=2.0, power=1.5), Binomial()]


def square(n, seed):
    return pd.DataFrame(np.random.default_rng(seed).random((n, 2)), columns=["x", "y"])


def slope(table):
    return 1 - 3 * table["x"]


@pytest.mark.parametrize("likelihood", LIKELIHOODS, ids=lambda each: type(each).__name__)
def test_scores_match_surveys_analysed_one_at_a_time(likelihood):
    gp, rng = gd.GaussianProcess(KERNEL, likelihood, mean=slope), np.random.default_rng(0)
    sites, points = square(15, 1), square(40, 2)
    unknown = rng.normal(slope(points), np.sqrt(1.2), (2000, 40))
    information, found = likelihood.information(unknown, 1.0), []
    half = rng.multivariate_normal(np.zeros(15), KERNEL(sites), 50)
    for f in slope(sites).to_numpy() + np.vstack([half, -half]):
        posterior = gp.condition(sites, likelihood.sample(f, np.ones(15), rng))
        at = posterior.at(points)
        fields = rng.multivariate_normal(at.mean, posterior.covariance(at, at), 300)
        values = likelihood.expectation(fields, 1.0)
        loss = np.log1p(information * at.variance).mean() / 2
        found.append((loss, np.log(values.sum(axis=1)).var(), values.var(axis=0).mean()))
    loss, log_variance, variance = np.mean(found, axis=0)
    names = ["catch", "total", "apv_intensity"]
    scores = gd.evaluate(gp, sites, points, criteria=names, draws=300, rng=1)
    assert scores.estimate["catch"] == pytest.approx(loss, rel=0.03)
    assert scores.before["catch"] == pytest.approx(np.log1p(information * 1.2).mean() / 2, rel=0.01)
    assert scores.estimate["total"] == pytest.approx(np.sqrt(np.expm1(log_variance)), rel=0.05)
    if not likelihood.log_link:  # plain simulation cannot reach the tail of an intensity
        assert scores.estimate["apv_intensity"] == pytest.approx(variance, rel=0.06)


def test_measurements_have_closed_forms():
    gp, sites, points = (
        gd.GaussianProcess(KERNEL, Gaussian(0.5), mean=9),
        square(9, 1),
        square(30, 2),
    )
    cross = KERNEL(sites, points)
    after = KERNEL(points) - cross.T @ np.linalg.solve(KERNEL(sites) + 0.5 * np.eye(9), cross)
    scores = gd.evaluate(gp, sites, points, criteria=["catch", "total"]).estimate
    expected = np.log1p(np.diag(after) / 0.5).mean() / 2, np.sqrt(after.mean()) / 9
    np.testing.assert_allclose(scores, expected, rtol=1e-5)


def test_a_sum_of_both_signs_has_no_cv():
    gp = gd.GaussianProcess(KERNEL, Gaussian(0.5), mean=lambda table: slope(table) + 0.7)
    with pytest.warns(gd.GeodesignWarning, match="total is not shown.*both signs"):
        scores = gd.evaluate(gp, square(9, 1), square(30, 2), criteria=["catch", "total"])
    assert scores.estimate.isna().tolist() == [False, True]


def test_a_sample_of_targets_stands_for_all_despite_fine_pattern(monkeypatch):
    """Fine pattern averages out over all targets, and would not over a few of them."""
    kernel = KERNEL + Matern32(["x", "y"], 0.002)
    gp, sites = gd.GaussianProcess(kernel, NegativeBinomial(9.0), mean=3), square(120, 1)

    def scores():
        table = gd.evaluate(
            gp, sites, square(1200, 2), criteria=["catch", "total"], draws=40, rng=1
        )
        return table.estimate

    whole = scores()
    monkeypatch.setattr(catch, "TARGETS", 200)
    monkeypatch.setattr(total, "TARGETS", 200)
    np.testing.assert_allclose(scores(), whole, rtol=0.12)


def test_catch_ignores_water_that_is_surely_empty():
    def mean(table):
        return np.where(table["x"] < 0.5, 1.0, -12.0)

    gp = gd.GaussianProcess(Matern32(["x", "y"], 0.1), Gaussian(0.1), mean=mean)
    counts = gd.GaussianProcess(gp.kernel, NegativeBinomial(2.0), mean=mean)
    empty = square(30, 1) * [0.2, 1] + [0.8, 0]
    for process, removes in ((gp, True), (counts, False)):
        score = gd.evaluate(process, empty, square(200, 2), criteria=["catch"], draws=20, rng=1)
        assert (score.estimate < 0.99 * score.before).item() is removes


def test_a_survey_never_adds_uncertainty():
    gp = gd.GaussianProcess(Constant(9.0), NegativeBinomial(1.0), mean=-12)
    with pytest.warns(gd.GeodesignWarning, match="apv_intensity is not shown.*larger after"):
        scores = gd.evaluate(gp, square(9, 1), square(5, 2), draws=300, rng=1)
    assert scores.estimate.isna().tolist() == [False, True, False]
