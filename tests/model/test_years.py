"""Years that differ, with and without dates."""

import numpy as np
import pytest

import geodesign as gd
from geodesign.model.terms import LEVEL_VARIANCE, SEASON_VARIANCE
from tests.designs import coast
from tests.model import tows

LEVELS = {2022: 0.0, 2023: 1.2, 2024: -1.0, 2025: 0.4}


def undated(levels, n=40, seed=1):
    table = tows.simulate(n * len(levels), seed=seed).drop(columns="date")
    year, level = np.repeat(list(levels), n), np.repeat(list(levels.values()), n)
    rate = np.exp(level + tows.truth(table.geometry.x, tows.PEAK_DAY)) * table["volume"]
    return table.assign(year=year, count=np.random.default_rng(seed).poisson(rate))


def level(model):
    true = tows.truth(model.domain.places["x"].to_numpy(), tows.PEAK_DAY)
    return float((tows.log_intensity(model) - true).mean())


@pytest.fixture(scope="module")
def place():
    return gd.Domain(gd.Region(coast.layer(coast.AREA), resolution_m=1000))


@pytest.fixture(scope="module")
def yearly(place):
    return gd.fit(undated(LEVELS), place, effort="volume", year="year")


def test_each_past_year_has_its_own_level_and_the_next_is_less_sure(yearly):
    assert [level(yearly.in_year(year)) for year in LEVELS] == pytest.approx(
        list(LEVELS.values()), abs=0.1
    )
    assert yearly.year == 2026
    assert yearly.maps.variance.mean() > 10 * yearly.in_year(2025).maps.variance.mean()


def test_catches_without_a_season_are_of_the_planned_year(yearly, tmp_path):
    catches = undated({2026: -2.0}, n=20, seed=2)
    updated = yearly.update(catches.drop(columns="year"), effort="volume")
    assert (updated.year, level(updated)) == (2026, pytest.approx(-2.0, abs=0.25))
    assert level(updated.in_year(2023)) == pytest.approx(1.2, abs=0.1)
    updated.save(tmp_path / "model.npz")
    assert (
        gd.load_model(tmp_path / "model.npz", yearly.domain).predict().identical(updated.predict())
    )
    with pytest.raises(gd.InputError, match="not from the season of 2026"):
        yearly.update(catches.assign(year=2027), effort="volume", year="year")


def test_dates_give_years_without_a_season_and_a_winter_is_one_year(place):
    table = tows.simulate(40, years=[2023, 2024], days=(350, 380))
    model = tows.fit(table, place)
    assert (sorted(set(model.observations["year"])), model.year) == ([2023, 2024], 2025)


@pytest.mark.parametrize("year", [None, "year"])
def test_after_one_year_the_next_differs_by_the_stated_amount(place, year):
    model = gd.fit(undated({2025: 0.0}, n=80), place, effort="volume", year=year)
    last = model.in_year(model.year - 1)
    assert (model.maps.variance > last.maps.variance + LEVEL_VARIANCE).all()
    assert any("stated amount" in reason for reason in model.report.omitted)
    assert level(model.update(undated({0: 1.5}, n=15, seed=2), effort="volume")) > 1.3


def test_a_prior_has_the_stated_amount_unless_it_is_the_papers(domain):
    full, paper = (coast.species(domain, terms=terms) for terms in ("full", "paper"))
    np.testing.assert_allclose(paper.maps.variance, 1.0)
    stated = 1 + LEVEL_VARIANCE + SEASON_VARIANCE
    np.testing.assert_allclose(full.maps.variance, stated, rtol=1e-6)
    np.testing.assert_allclose(tows.intensity(full), tows.intensity(paper), rtol=1e-5)
