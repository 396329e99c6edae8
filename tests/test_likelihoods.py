from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from geodesign.errors import InputError
from geodesign.likelihoods import (
    LIKELIHOODS,
    Binomial,
    Gaussian,
    NegativeBinomial,
    Poisson,
    Tweedie,
)

Y, F, EFFORT = np.array([0.0, 3, 20000]), np.array([-2.0, 1, 9]), np.array([1, 0.5, 2])
MEAN = EFFORT * np.exp(F)
CASES = [
    (Poisson(), stats.poisson(MEAN)),
    (NegativeBinomial(r=1.7), stats.nbinom(1.7, 1.7 / (1.7 + MEAN))),
    (Gaussian(noise_variance=4.0), stats.norm(F, 2.0)),
]


@pytest.mark.parametrize(("likelihood", "reference"), CASES)
def test_distribution_equals_scipys(likelihood, reference):
    density = reference.logpdf if isinstance(likelihood, Gaussian) else reference.logpmf
    np.testing.assert_allclose(likelihood.log_density(Y, F, EFFORT), density(Y))
    draws = likelihood.sample(np.tile(F, (100_000, 1)), EFFORT, np.random.default_rng(0))
    np.testing.assert_allclose(draws.mean(axis=0), reference.mean(), rtol=0.03)
    np.testing.assert_allclose(draws.var(axis=0), reference.var(), rtol=0.05)
    scores = likelihood.derivatives(draws, F, EFFORT)[0]
    np.testing.assert_allclose(scores.var(axis=0), likelihood.information(F, EFFORT), rtol=0.05)


@pytest.mark.parametrize("likelihood", [case[0] for case in CASES] + [Tweedie(3.0, 1.3)])
def test_derivatives_match_finite_differences(likelihood):
    def chain(f):
        slope, w = likelihood.derivatives(Y, f, EFFORT)
        return np.array([likelihood.log_density(Y, f, EFFORT), slope, w])

    slope, w = likelihood.derivatives(Y, F, EFFORT)
    expected = [slope, -w, likelihood.curvature_slope(Y, F, EFFORT)]
    np.testing.assert_allclose((chain(F + 1e-4) - chain(F - 1e-4)) / 2e-4, expected, rtol=1e-5)


@pytest.mark.parametrize(
    "likelihood",
    [
        NegativeBinomial(1.7),
        Gaussian(4.0),
        Tweedie(3.0, 1.3, typical=40.0),
        Tweedie(0.01, 1.9, typical=0.2),
        Tweedie(2.0, 1.05),
    ],
)
def test_parameter_gradients_match_finite_differences(likelihood):
    def chain(steps):
        moved = likelihood.with_parameters(likelihood.parameters * np.exp(steps))
        return np.array([moved.log_density(Y, F, EFFORT), *moved.derivatives(Y, F, EFFORT)])

    steps = 1e-4 * np.eye(len(likelihood.parameters))
    np.testing.assert_allclose(
        [(chain(step) - chain(-step)) / 2e-4 for step in steps],
        likelihood.parameter_gradients(Y, F, EFFORT),
        rtol=1e-5,
        atol=1e-7,
    )


@pytest.mark.parametrize("kind", LIKELIHOODS.values())
def test_the_kernel_differs_from_the_density_by_a_term_without_f(kind):
    y, f, effort = np.array([0.0, 2, 3]), np.array([[-1.0], [2.0]]), np.full(3, 3.0)
    gap = kind().log_density(y, f, effort) - kind().log_kernel(y, f, effort)
    np.testing.assert_allclose(gap[0], gap[1], atol=1e-12)


@pytest.mark.parametrize("kind", LIKELIHOODS.values())
def test_moments_of_the_intensity_equal_a_fine_sum(kind):
    likelihood, mean, variance = kind(), np.array([-3.0, 0.5]), np.array([2.0, 0.3])
    z = np.linspace(-12, 12, 2001)[:, None]
    weights = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    values = likelihood.expectation(mean + z * np.sqrt(variance), 1.0)
    expected = (weights * values).sum(axis=0)
    slope = (likelihood.intensity(mean + 1e-5, variance) - expected) / 1e-5
    np.testing.assert_allclose(likelihood.intensity(mean, variance), expected, rtol=1e-6)
    np.testing.assert_allclose(likelihood.intensity_slope(mean, variance), slope, rtol=1e-2)
    np.testing.assert_allclose(
        likelihood.intensity_variance(mean, variance),
        (weights * (values - expected) ** 2).sum(axis=0),
        rtol=1e-5,
    )


def test_tweedie_density_equals_the_reference():
    for row in pd.read_csv(Path(__file__).parent / "reference" / "tweedie.csv").itertuples():
        found = Tweedie(row.phi, row.p).log_density(row.y, np.log(row.mu / 2), 2.0)
        assert found == pytest.approx(row.log_density, abs=1e-8)


@pytest.mark.parametrize("power", [1.02, 1.2, 1.5, 1.8, 1.98])
def test_tweedie_series_equals_the_whole_sum_from_few_terms_to_thousands(power):
    y, j = np.geomspace(1e-3, 3e3, 40), np.arange(1, 6000)[:, None]
    rate, scale = y ** (2 - power) / (2 - power), (power - 1) * y ** (power - 1)
    shape = j * (2 - power) / (power - 1)
    terms = stats.poisson.logpmf(j, rate) + stats.gamma.logpdf(y, shape, scale=scale)
    found = Tweedie(1.0, power).log_density(y, np.log(y), 1.0)
    np.testing.assert_allclose(found, special.logsumexp(terms, axis=0), atol=1e-8)


@pytest.mark.parametrize(("phi", "power"), [(8.0, 1.5), (0.05, 1.4), (1.0, 1.1)])
def test_tweedie_draws_follow_the_density(phi, power):
    likelihood, f = Tweedie(phi, power), np.log(10.0)
    zero = np.exp(likelihood.log_density(0.0, f, 2.0))
    some = integrate.quad(lambda y: np.exp(likelihood.log_density(y, f, 2.0)), 0, 21)[0]
    draws = likelihood.sample(np.full(100_000, f), 2.0, np.random.default_rng(0))
    assert (draws == 0).mean() == pytest.approx(zero, abs=0.01)
    assert (draws <= 21).mean() == pytest.approx(zero + some, abs=0.01)
    assert draws.var() == pytest.approx(phi * 20**power, rel=0.05)
    scores = likelihood.derivatives(draws, f, 2.0)[0]
    assert scores.var() == pytest.approx(likelihood.information(f, 2.0), rel=0.05)


def test_a_tweedie_fit_starts_the_same_in_any_unit():
    kilos, grams = (Tweedie().start(Y * unit, EFFORT) for unit in (1, 1000))
    assert grams.likelihood.parameters == pytest.approx(kilos.likelihood.parameters)
    assert grams.level - kilos.level == pytest.approx(np.log(1000))


def test_binomial_equals_scipys():
    y, trials, f = (
        np.array([0.0, 1, 7, 20]),
        np.array([1.0, 1, 12, 20]),
        np.array([-2.0, 1, 0.3, 3]),
    )
    likelihood, reference = Binomial(), stats.binom(trials.astype(int), special.expit(f))
    np.testing.assert_allclose(likelihood.log_density(y, f, trials), reference.logpmf(y))
    draws = likelihood.sample(np.tile(f, (100_000, 1)), trials, np.random.default_rng(0))
    np.testing.assert_allclose(draws.var(axis=0), reference.var(), rtol=0.05)

    def chain(f):
        return np.array(
            [likelihood.log_density(y, f, trials), *likelihood.derivatives(y, f, trials)]
        )

    slope, w = likelihood.derivatives(y, f, trials)
    expected = [slope, -w, likelihood.curvature_slope(y, f, trials)]
    np.testing.assert_allclose((chain(f + 1e-4) - chain(f - 1e-4)) / 2e-4, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("likelihood", "bad"),
    [(Poisson(), "0, 1"), (Tweedie(), "0"), (Binomial(), "0, 1, 2")],
)
def test_impossible_values_are_refused_by_position(likelihood, bad):
    with pytest.raises(InputError, match=f"positions {bad}\\."):
        likelihood.check(np.array([-1.0, 0.5, 3.0, 2.0]), np.full(4, 2.0))
