import pandas as pd
import pytest
import shapely

from geodesign.domain import Season
from geodesign.errors import GeodesignWarning
from geodesign.field import waterways
from geodesign.field.boat import Boat
from geodesign.field.days import boat_days
from geodesign.field.tables import dates_of
from tests.field.maps import lonlat, region_of, sites_at

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")
ONE_KM_AN_HOUR = 1 / 1.852


@pytest.fixture(autouse=True)
def small_graph(monkeypatch):
    monkeypatch.setattr(waterways, "_OPEN_WATER_NODES", 100)


def boat(**changes):
    usual = {"speed_knots": ONE_KM_AN_HOUR, "minutes_per_sample": 60, "hours_per_day": 5}
    return Boat(**{"harbour": lonlat(1000, 5000)} | usual | changes)


def test_each_day_starts_from_the_harbour_that_is_nearer_by_water(solver):
    wall = shapely.Polygon([(7500, -9000), (7600, 5000), (7500, 19_000), (7400, 5000)])
    ramps = {"West": lonlat(5500, 5000), "East": lonlat(7800, 5000)}
    days = boat_days(sites_at((7000, 5000), (9000, 5000)), region_of(wall), boat(harbour=ramps))
    assert days.stops["harbour"].tolist() == days.routes["harbour"].tolist() == ["West", "East"]
    assert days.routes["distance_km"].tolist() == [3, 2.4]
    assert days.harbour["name"].tolist() == ["West", "East"]


def test_a_second_harbour_adds_no_day(solver):
    sites, ramps = sites_at((4800, 5000), (5200, 5000)), [lonlat(4000, 5000), lonlat(6000, 5000)]
    assert boat_days(sites, region_of(), boat(harbour=ramps)).routes["n_sites"].tolist() == [2]


def test_a_ship_sails_on_each_morning_and_splits_no_sample():
    # 4.5 hours out leave no time for the sample, which waits for the second day.
    days = boat_days(sites_at((5500, 5000)), region_of(), boat(days_at_sea=3))
    assert days.routes["hours"].tolist() == [4.5, 5, 0.5]
    assert days.routes["distance_km"].tolist() == [4.5, 4, 0.5]
    assert days.stops[["cruise", "cruise_day", "boat_day"]].to_numpy().tolist() == [[1, 2, 2]]


def test_a_cruise_leaves_early_enough_and_waits_for_the_next_week():
    sites = sites_at((9000, 5000), (9000, 6000), week=[2, 3])
    days = boat_days(sites, region_of(), boat(days_at_sea=12))
    assert days.routes[["week", "boat_day"]].to_numpy()[[0, -1]].tolist() == [[1, 7], [3, 2]]
    assert days.stops["boat_day"].tolist() == [1, 1]
    assert set(days.routes["cruise"]) == {1}


def test_what_one_ship_cannot_do_is_said():
    with pytest.warns(GeodesignWarning, match="Too far for one cruise: S001"):
        boat_days(sites_at((9000, 5000)), region_of(), boat(days_at_sea=2))
    crowd = sites_at(*[(1500, 5000 + i) for i in range(9)], week=[1] * 9)
    with pytest.warns(GeodesignWarning, match="cannot reach all the sites of week 1"):
        boat_days(crowd, region_of(), boat(days_at_sea=7, minutes_per_sample=200))


def test_a_ship_keeps_a_candidate_s_date_or_says_that_it_may_not():
    dates = pd.to_datetime(["2027-05-06", "2027-05-03", "2027-05-04"])
    sites = sites_at((2000, 5000), (2000, 5500), (2500, 5000), week=[1, 1, 1])
    sites = sites.assign(date=dates, dated=[True, True, False])
    season, ship = Season("2027-05-01", "2027-05-14"), boat(days_at_sea=7)
    stops = boat_days(sites, region_of(), ship, season=season).stops
    assert dates_of(stops.assign(week=1), season)[:2].tolist() == dates.date[:2].tolist()
    with pytest.warns(GeodesignWarning, match="S001, S002 on another day"):
        boat_days(sites, region_of(), ship)


def test_an_edit_changes_the_days_of_its_own_week_only():
    places = [(1500, 5000), (1500, 5400), (1500, 5200), (1500, 5000), (1500, 5400), (1500, 5200)]
    sites = sites_at(*places, week=[1, 1, 1, 2, 2, 2])
    sites = sites.assign(boat_day=[1, 1, 1, 1, 1, None], stop=[3, 1, 2, 1, 2, None])
    stops = boat_days(sites, region_of(), boat()).stops
    assert stops["stop"].tolist()[:3] == [3, 1, 2]
    assert stops["boat_day"].tolist() == [1] * 6 and stops["stop"][5] == 2


def test_a_site_that_was_moved_out_of_reach_is_named_and_the_others_keep_in_time():
    sites = sites_at((1500, 5000), (9000, 5000)).assign(boat_day=1, stop=[1, 2])
    with pytest.warns(GeodesignWarning, match="Too far for one day: S002"):
        days = boat_days(sites, region_of(), boat())
    assert days.routes["hours"].tolist() == [2, 17]


def test_a_cruise_takes_on_an_added_site_and_keeps_its_days():
    sites, ship = sites_at((3000, 5000), (5000, 5000), week=[2, 2]), boat(days_at_sea=5)
    sites = sites.assign(boat_day=[3, 4], stop=1, cruise=1, cruise_day=[1, 2])
    kept = boat_days(sites, region_of(), ship).stops
    assert kept["boat_day"].tolist() == [3, 4]
    added = sites_at((4000, 5000), week=[2]).assign(site_id="S003")
    stops = boat_days(pd.concat([sites, added]), region_of(), ship).stops
    assert stops["cruise"].tolist() == [1, 1, 1] and stops["boat_day"].min() == 3
