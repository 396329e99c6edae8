import numpy as np
import pytest

import geodesign as gd
from tests.designs import coast
from tests.model import tows


@pytest.mark.parametrize("late", [-10, 0, 14])
def test_catches_tell_how_late_the_season_is(model, late):
    catches = tows.simulate(50, years=[2027], days=(125, 155), late=late, seed=2)
    updated = model.update(catches, effort="volume")
    assert updated.shift_days == pytest.approx(late, abs=4)
    curve = updated.effects()["day"]
    assert curve["value"][curve["mean"].idxmax()] == pytest.approx(tows.PEAK_DAY + late, abs=5)
    assert (model.shift_days, len(updated.observations)) == (0, 200)


def test_two_updates_equal_one(domain):
    prior, catches = coast.species(domain), tows.simulate(20, years=[2027])
    once = prior.update(catches, effort="volume")
    twice = prior.update(catches[:8], effort="volume").update(catches[8:], effort="volume")
    np.testing.assert_allclose(twice.maps.mean, once.maps.mean, atol=1e-5)
    assert once.maps.variance.mean() < 0.5 * prior.maps.variance.mean()


def test_catches_of_another_year_are_refused(model):
    with pytest.raises(gd.InputError, match="not from the season of 2027"):
        model.update(tows.simulate(5, years=[2026]))


def test_the_timing_stays_unsure_until_catches_pin_it(model):
    catches = tows.simulate(60, years=[2027], late=6, seed=3)
    early = catches[catches["date"].dt.day_of_year < 130]
    unsure, sure = (model.update(rows, effort="volume") for rows in (early, catches))
    assert model.shift_sd_days is None and sure.shift_sd_days < unsure.shift_sd_days < 10
    # That doubt is on the maps: on the far slope they are less sure than before any catch.
    assert unsure.maps.variance[-1].mean() > model.maps.variance[-1].mean()


@pytest.mark.slow
def test_a_late_season_leaves_other_years_on_time(model):
    updated = model.update(tows.simulate(40, years=[2027], late=14, seed=2), effort="volume")
    peaks = [m.maps.mean.mean(axis=1).argmax() for m in (model, updated.in_year(2025), updated)]
    assert peaks[0] == peaks[1] < peaks[2]
    next_year = gd.Model(tows.domain(("2028-05-01", "2028-06-21")), updated.state)
    assert next_year.shift_days == 0
    again = next_year.update(tows.simulate(40, years=[2028], late=-10, seed=4), effort="volume")
    assert (again.shift_days, len(again.observations)) == (pytest.approx(-10, abs=4), 230)
