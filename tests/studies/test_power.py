import numpy as np
import pytest
from scipy import stats

from geodesign.studies.power import detectable_trend, year_sd


@pytest.mark.parametrize(("sds", "lasting"), [([0.15], 0.0), ([0.05, 0.4], 0.0), ([0.1], 0.7)])
def test_the_stated_trend_is_detected_four_times_in_five(sds, lasting):
    rng, years = np.random.default_rng(0), np.arange(10)
    fall = detectable_trend(0.3, 10, np.array(sds), lasting, revisited=1.0)
    errors = lasting**0.5 * rng.normal(size=(4000, 1))
    errors = errors + (1 - lasting) ** 0.5 * rng.normal(size=(4000, 10))
    logs = years * np.log1p(-fall) + np.log1p(0.3**2) ** 0.5 * errors
    logs += rng.choice(sds, (4000, 1)) * rng.normal(size=(4000, 10))
    slope, level = np.polyfit(years, logs.T, 1)
    scatter = (logs - level[:, None] - slope[:, None] * years).std(axis=1, ddof=2)
    t = -slope / scatter * years.std() * 10**0.5
    assert np.mean(t > stats.t.ppf(0.975, 8)) == pytest.approx(0.8, abs=0.02)


def test_many_years_show_how_much_they_differ_beyond_their_errors():
    years, rng = np.arange(200), np.random.default_rng(0)
    levels = 0.05 * years + rng.normal(0, np.hypot(0.6, 0.3), 200)
    assert np.median(year_sd(years, levels, 0.09 * np.eye(200))) == pytest.approx(0.6, abs=0.07)
