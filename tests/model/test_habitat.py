import numpy as np
import pytest

import geodesign as gd
from tests.designs import coast
from tests.model import tows


def test_the_expected_catch_follows_habitat_and_season(domain):
    model = coast.species(domain, habitat=lambda east, north: 1 + 3 * (east > 5), effort=2)
    catch = 2 * model.predict()["intensity"]
    bell = np.exp(-0.5 * ((catch["time"].dt.dayofyear - 146) / 10) ** 2)
    np.testing.assert_allclose(catch.max(["y", "x"]), 10 * bell, rtol=1e-5)
    np.testing.assert_allclose(catch.min(["y", "x"]), 2.5 * bell, rtol=1e-5)


def test_a_habitat_of_zero_is_no_certain_absence(domain):
    intensity = tows.intensity(coast.species(domain, habitat=lambda east, north: east > 5))[3]
    assert intensity.min() / intensity.max() == pytest.approx(0.01, rel=1e-4)


def test_a_peak_in_january_lies_in_a_season_over_new_year(domain):
    winter = gd.Domain(domain.region, gd.Season("2027-12-01", "2028-02-29"))
    weekly = coast.species(winter, peak_day=15).predict()["intensity"].mean(["y", "x"])
    assert str(weekly.idxmax().dt.date.item()) == "2028-01-15"


def test_a_negative_habitat_is_refused(domain):
    with pytest.raises(gd.InputError, match="never negative"):
        coast.species(domain, habitat=lambda east, north: east - 5)


@pytest.mark.parametrize("likelihood", ["tweedie", "binomial"])
def test_the_peak_is_an_expectation_under_any_likelihood(likelihood):
    model = coast.species(coast.domain(seasonal=False), likelihood=likelihood, peak_count=0.6)
    assert float(model.predict()["intensity"].max()) == pytest.approx(0.6, rel=1e-4)


def test_a_chance_above_one_is_refused(domain):
    with pytest.raises(gd.InputError, match="give a chance"):
        coast.species(domain, likelihood="binomial")
