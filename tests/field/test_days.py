import sys

import geopandas as gpd
import numpy as np
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from pyproj import Geod

from geodesign.domain import Region
from geodesign.errors import GeodesignWarning, InputError
from geodesign.field.boat import Boat
from geodesign.field.days import boat_days
from geodesign.field.transects import tow_fits, transects
from tests.field.maps import ORIGIN, lonlat, region_of, scatter, sites_at

pytestmark = [
    pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning"),
    pytest.mark.usefixtures("solver"),
]
ISLAND = shapely.box(4000, 2000, 6000, 8000)
LAKE = shapely.box(4500, 4000, 5500, 6000)


def boat(x=1000, y=5000, **changes):
    settings = {"speed_knots": 5, "minutes_per_sample": 30, "hours_per_day": 8}
    return Boat(**{"harbour": lonlat(x, y)} | settings | changes)


def test_distance_and_hours_round_an_island():
    days = boat_days(sites_at((9000, 5000), week=[4]), region_of(ISLAND), boat())
    km = 2 * (2 * np.hypot(3, 3) + 2)
    route = days.routes.iloc[0]
    assert route.distance_km == pytest.approx(km, abs=0.006)
    assert route.hours == pytest.approx(km / (5 * 1.852) + 0.5, abs=0.006)
    assert (route.week, route.boat_day, route.n_sites) == (4, 1, 1)
    assert "not for navigation" in route.note
    assert days.unreachable.empty


def test_out_of_scope_water_is_crossed_and_no_land_or_season_is_needed():
    days = boat_days(sites_at((9000, 5000)), region_of(exclude=[ISLAND]), boat())
    assert days.routes["distance_km"].tolist() == [16]
    assert "week" not in days.routes


def test_sites_that_share_a_place_with_each_other_or_the_harbour():
    sites = sites_at((1000, 5000), (9000, 5000), (9000, 5000), week=[1, 2, 2])
    routes = boat_days(sites, region_of(), boat()).routes
    assert routes["distance_km"].tolist() == [0, 16]
    assert routes["n_sites"].tolist() == [1, 2]


def test_a_route_leaves_the_region_to_round_a_long_headland():
    headland = shapely.Polygon([(5000, -15_000), (6000, 90_000), (4000, 90_000)])
    days = boat_days(sites_at((9000, 5000)), region_of(headland), boat(speed_knots=20))
    assert days.routes["distance_km"].item() == pytest.approx(4 * np.hypot(4, 20), abs=0.01)


def test_land_counts_on_the_way_from_a_distant_harbour():
    far = shapely.Polygon([(-80_000, -5000), (-79_000, 5000), (-80_000, 15_000), (-81_000, 5000)])
    days = boat_days(
        sites_at((1000, 5000)), region_of(ISLAND, far), boat(-100_000, 5000, speed_knots=30)
    )
    km = 2 * (np.hypot(20, 10) + np.hypot(81, 10))
    assert days.routes["distance_km"].item() == pytest.approx(km, abs=0.01)


def test_a_way_round_the_cut_edge_of_the_land_is_warned_of():
    clipped = shapely.box(4000, 0, 6000, 10_000)
    with pytest.warns(GeodesignWarning, match=r"cut edge of region\.land"):
        boat_days(sites_at((9000, 5000)), region_of(clipped), boat())


@pytest.mark.filterwarnings("error::geodesign.GeodesignWarning")
def test_a_straight_shore_amid_other_land_is_no_cut_edge():
    pier, beyond = shapely.box(4000, 0, 6000, 90_000), shapely.box(0, -1900, 500, -1500)
    days = boat_days(sites_at((9000, 5000)), region_of(pier, beyond), boat())
    assert days.routes["distance_km"].item() == pytest.approx(4 + 4 * np.hypot(3, 5), abs=0.01)


def test_across_the_date_line_against_geodesic_distances():
    island = gpd.GeoSeries([shapely.Polygon([(179.99, -17), (179.98, -16.9), (179.97, -17.2)])])
    region = Region((179.8, -17.3, -179.8, -16.8), land=island.set_crs(4326), resolution_m=1000)
    sites = gpd.GeoDataFrame({"site_id": ["A"]}, geometry=[shapely.Point(-179.9, -17)], crs=4326)
    days = boat_days(sites, region, boat(harbour=(179.9, -17), speed_knots=10))
    metres = Geod(ellps="WGS84").line_length([179.9, 179.98, -179.9], [-17, -16.9, -17])
    assert days.routes["distance_km"].item() == pytest.approx(2 * metres / 1000, rel=0.002)


def test_sites_in_a_lake_or_on_land_are_flagged_and_kept():
    sites = sites_at((5000, 5000), (2000, 5000), (5000, 3000)).set_axis([7, 7, 3])
    with pytest.warns(GeodesignWarning, match="no way by water from the harbour to S001, S003"):
        days = boat_days(sites, region_of(ISLAND - LAKE), boat())
    assert days.stops["reachable"].tolist() == [False, True, False]
    assert days.stops["boat_day"].isna().tolist() == [True, False, True]
    assert days.unreachable["area_km2"].tolist() == [pytest.approx(2)]


def test_much_unreachable_water_is_warned_of_without_a_site_in_it():
    with pytest.warns(GeodesignWarning, match="2% of the region's water"):
        boat_days(sites_at((2000, 5000)), region_of(ISLAND - LAKE), boat())


def test_nothing_reachable_and_no_sites_give_empty_routes():
    with pytest.warns(GeodesignWarning, match="no way by water"):
        days = boat_days(sites_at((1000, 1000)), region_of(ISLAND - LAKE), boat(5000, 5000))
    assert days.routes.empty
    days = boat_days(sites_at((1000, 1000), week=[1])[:0], region_of(ISLAND), boat())
    assert days.routes.empty and days.stops.empty


def test_a_harbour_on_the_quay_moves_to_the_sea_and_not_to_a_nearer_pond():
    pond = shapely.box(4120, 4950, 4200, 5050)
    with pytest.warns(GeodesignWarning, match="trips start 101 m away"):
        days = boat_days(sites_at((1000, 5000)), region_of(ISLAND - pond), boat(4100, 5000))
    assert days.harbour.get_coordinates().to_numpy()[0] - ORIGIN == pytest.approx([3999, 5000])
    assert days.routes["distance_km"].item() == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize(
    ("harbour", "message"),
    [
        (lonlat(1000, 5000)[::-1], "longitude first"),
        ((-25, 60), "more than 1500 km"),
        (lonlat(5000, 30_000), r"on land, \d+\.\d km"),
    ],
)
def test_a_misplaced_harbour_is_refused(harbour, message):
    mainland = shapely.box(-90_000, 9000, 90_000, 90_000)
    with pytest.raises(InputError, match=message):
        boat_days(sites_at((1000, 5000)), region_of(mainland), boat(harbour=harbour))


def test_a_site_too_far_for_a_day_gets_its_own_and_a_flag():
    sites = sites_at((9000, 5000), (2000, 5000), (2000, 6000))
    with pytest.warns(GeodesignWarning, match=r"one day: S001\. .* 2 hours \(up to 2.2\)"):
        days = boat_days(sites, region_of(), boat(hours_per_day=2))
    assert days.stops["too_far"].tolist() == [True, False, False]
    assert days.stops["boat_day"].tolist() == [2, 1, 1]
    assert days.routes["note"][1].startswith("Over 2 hours.")


def test_a_week_of_more_than_seven_days_is_warned_of():
    sites = sites_at(*[(2000, 5000 + i) for i in range(8)], week=[5] * 8)
    with pytest.warns(GeodesignWarning, match="more than 7 days for the sites of week 5"):
        boat_days(sites, region_of(), boat(minutes_per_sample=300))


def test_without_the_solver_there_is_a_plan_and_a_word(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvrp", None)
    sites = sites_at((3000, 5000), (1000, 7000), (3000, 7000))
    with pytest.warns(GeodesignWarning, match="simple ordering.*pip install"):
        days = boat_days(sites, region_of(), boat())
    assert days.routes["distance_km"].tolist() == [8]


def test_bad_weeks_and_transects_are_named():
    sites = sites_at((3000, 5000), (1000, 7000), week=[1, None])
    with pytest.raises(InputError, match="week of S002"):
        boat_days(sites, region_of(), boat())
    with pytest.raises(InputError, match="one straight line for each"):
        boat_days(sites[:1], region_of(), boat(), transects=sites)


def test_the_sample_from_harbour_to_harbour(helsinki, sample):
    rng = np.random.default_rng(3)
    points = scatter(helsinki.water, 1000, rng)
    points = points[shapely.dwithin(helsinki.land, shapely.points(points), 300)]
    points = points[tow_fits(helsinki, *points.T, 450)][:36]
    sites = sites_at(*(points - ORIGIN), week=rng.integers(9, 12, 36))
    tows = transects(sites, helsinki, length_m=450)
    south_harbour = boat(harbour=(24.9583, 60.1647), speed_knots=12, minutes_per_sample=25)
    days = boat_days(sites, helsinki, south_harbour, transects=tows[::-1])

    assert days.stops["reachable"].all()
    land = gpd.read_file(sample / "land.gpkg")
    assert days.routes.sjoin(land).empty
    assert days.routes.to_crs(4326).sjoin(land.to_crs(4326)).empty
    visits = tows.merge(days.stops, on="site_id").sort_values("stop")
    for route in days.routes.itertuples():
        today = visits[(visits["week"] == route.week) & (visits["boat_day"] == route.boat_day)]
        assert today["stop"].tolist() == list(range(1, route.n_sites + 1))
        course = list(route.geometry.coords)
        assert course[0] == course[-1] == days.harbour.geometry[0].coords[0]
        at = np.array([[course.index(end) for end in tow.coords] for tow in today.geometry])
        assert (at[:, 1] == at[:, 0] + 1).all() and (np.diff(at[:, 0]) > 0).all()
        sailing_m = route.geometry.length - 450 * route.n_sites
        hours = sailing_m / (12 * 1852) + route.n_sites * 25 / 60
        assert route.hours == pytest.approx(hours, abs=0.006) and hours <= 8
    assert days.routes["n_sites"].sum() == 36


def test_the_same_input_gives_the_same_days():
    region = region_of(ISLAND)
    points = scatter(region.water, 20, np.random.default_rng(4)) - ORIGIN
    first, second = (boat_days(sites_at(*points), region, boat()) for _ in range(2))
    assert_geodataframe_equal(first.routes, second.routes)
    assert first.stops.equals(second.stops)
