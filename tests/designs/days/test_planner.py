import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import geodesign as gd
from geodesign.designs.days import planner
from tests.designs import coast
from tests.designs.days.seas import boat, by_days, check_days, harbour

slow = pytest.mark.slow


def test_the_days_are_full_and_boat_days_keeps_them(seasonal):
    sites, routes = by_days(seasonal, 3, tow_length_m=200)
    assert len(routes) == 3
    # What is left of a day is less than a sample and the way to it.
    assert (routes["hours"] > 5 - 1.2).all()
    region = seasonal.domain.region
    again = gd.boat_days(sites, region, boat(), transects=gd.transects(sites, region, length_m=200))
    assert again.stops["boat_day"].tolist() == sites["boat_day"].tolist()
    assert again.routes["hours"].tolist() == routes["hours"].tolist()


def test_the_weeks_limits_hold_without_the_solver(seasonal, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvrp", None)
    fixed = coast.layer(coast.point(1, 1), coast.point(1.5, 6), week=[5, 5], site_id=["A", "B"])
    limits = {"closed_weeks": [3], "max_per_week": 7, "min_distance_m": 900, "fixed": fixed}
    sites, routes = by_days(seasonal, 5, max_days_per_week={4: 0, 5: 2, 2: 1}, **limits)
    days = routes["week"].value_counts()
    assert 3 not in days and 4 not in days and days[5] <= 2 and days.get(2, 0) <= 1
    assert sites["week"].value_counts().max() <= 7
    assert coast.least_distance_in_a_week(sites) >= 900
    assert sites.loc[sites["fixed"], "boat_day"].notna().tolist() == [True, True]


@slow
@pytest.mark.parametrize("seed", range(12))
def test_on_random_coasts_no_day_is_too_long_and_no_route_crosses_land(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform([0, 0], [10, 8], (14, 1, 2)) + rng.normal(0, 0.6, (14, 4, 2))
    corners = 1000 * corners + [coast.WEST, coast.SOUTH]
    land = shapely.union_all(shapely.convex_hull(shapely.multipoints(corners)))
    region = gd.Region(coast.layer(coast.AREA), land=coast.layer(land), resolution_m=250)
    season = gd.Season("2027-05-01", "2027-06-21") if seed % 3 else None
    vessel = boat(
        harbour=[harbour(*rng.uniform([0, 0], [10, 8])) for _ in range(1 + seed % 2)],
        speed_knots=rng.uniform(1, 5),
        minutes_per_sample=rng.uniform(20, 90),
        hours_per_day=rng.uniform(2, 6),
        days_at_sea=[1, 1, 3, 9][seed % 4],
    )
    model, tow_m = coast.species(gd.Domain(region, season)), [None, 400][rng.integers(2)]
    days = vessel.days_at_sea + int(rng.integers(1, 4))
    _, routes = by_days(model, days, vessel, tow_length_m=tow_m)
    assert len(routes) == days

    # Sites that are chosen first are routed as safely.
    first = gd.design(model, n=25, rng=seed)
    routed = gd.boat_days(first, region, vessel)
    placed = first.merge(routed.stops, on="site_id")
    if not placed["too_far"].any():
        check_days(placed[placed["reachable"]], routed, vessel, land)


@slow
@pytest.mark.parametrize("criterion", ["catch", "total", "apv_intensity", "kl"])
def test_it_beats_the_best_sites_that_fit_into_as_many_days(seasonal, criterion, monkeypatch):
    monkeypatch.setattr(planner, "_WORK_SITES", (15, 15))
    vessel = boat(minutes_per_sample=15, hours_per_day=4.5)
    sites, _ = by_days(seasonal, 2, vessel, criterion=criterion)
    for n in range(len(sites), 0, -1):
        first = gd.design(seasonal, n=n, method="optimised", criterion=criterion, rng=1)
        if len(gd.boat_days(first, seasonal.domain.region, vessel).routes) <= 2:
            break
    ours, theirs = (
        gd.evaluate(seasonal, each, criteria=[criterion], draws=300, rng=2)["estimate"].item()
        for each in (sites, first)
    )
    assert ours > theirs if criterion == "kl" else ours < theirs


@slow
def test_the_same_seed_gives_the_same_days(spatial):
    first, second = (by_days(spatial, 2)[0] for _ in range(2))
    assert_geodataframe_equal(first, second)


@slow
def test_two_species_draw_the_boat_to_both_their_weeks():
    domain = coast.domain()
    pair = [coast.species(domain, peak_day=day, spread_days=4) for day in (128, 163)]
    weeks = by_days(pair, 2, criterion="catch")[1]["week"]
    assert weeks.min() <= 3 and weeks.max() >= 6
    assert by_days(pair, 2, criterion="catch", weights=[0, 1])[1]["week"].min() >= 5


@slow
def test_each_lake_is_served_from_its_own_ramp():
    wall = coast.box(4.8, -40, 5.2, 50) | (coast.box(-40, -40, 50, 50) - coast.AREA)
    region = gd.Region(coast.layer(coast.AREA), land=coast.layer(wall), resolution_m=250)
    ramps = boat(harbour={"West": harbour(1, 1), "East": harbour(9, 1)})
    model = coast.species(gd.Domain(region), habitat=lambda east, north: 1 + 0 * east)
    sites, routes = by_days(model, 2, ramps)
    assert set(routes["harbour"]) == {"West", "East"}
    assert ((sites.geometry.x < coast.WEST + 5000) == (sites["harbour"] == "West")).all()


@slow
def test_a_cruise_reaches_each_site_in_its_week_and_on_its_date(seasonal):
    ship = boat(days_at_sea=10, speed_knots=0.5, minutes_per_sample=120, hours_per_day=6)
    sites, routes = by_days(seasonal, 20, ship, closed_weeks=[4])
    assert routes["cruise"].value_counts().tolist() == [10, 10]
    assert 4 not in set(routes["week"])
    day = 7 * (routes["week"] - 1) + routes["boat_day"] - 1
    assert (
        day.is_unique and ((day - routes["cruise_day"]).groupby(routes["cruise"]).std() == 0).all()
    )
    elapsed = (sites["date"] - pd.Timestamp("2027-05-01")).dt.days
    assert (elapsed == 7 * (sites["week"] - 1) + sites["boat_day"] - 1).all()


@slow
@pytest.mark.parametrize("days_at_sea", [1, 4])
def test_a_budget_pays_for_days_samples_and_weeks(seasonal, days_at_sea):
    money = {"budget": 9000, "cost_per_sample": 200, "cost_per_week": 300}
    counts = []
    for price in (100, 2500):
        sites, routes = by_days(
            seasonal, None, boat(days_at_sea=days_at_sea), cost_per_day=price, **money
        )
        cost = 200 * len(sites) + 300 * sites["week"].nunique() + price * len(routes)
        assert 9000 - price - 500 < cost <= 9000
        counts.append(len(routes))
    assert counts[0] > counts[1]


@slow
def test_strata_get_their_numbers_or_an_error(seasonal):
    strata = coast.layer(coast.box(0, 0, 5, 8), coast.box(5, 0, 10, 8), name=["W", "E"])
    limits = {"strata": strata, "stratum_name": "name", "stratum_n": {"W": 4, "E": 7}}
    sites, _ = by_days(seasonal, 3, **limits)
    assert sites["stratum"].value_counts().to_dict() == {"E": 7, "W": 4}
    with pytest.raises(gd.DesignError, match="11 sites in 1 boat day"):
        by_days(seasonal, 1, **limits)


@slow
def test_n_is_the_most_sites_and_a_shortfall_is_said(seasonal):
    with pytest.warns(gd.GeodesignWarning, match=r"design\.n stops the design at 5 sites"):
        assert len(by_days(seasonal, 3, n=5)[0]) == 5
    with pytest.warns(gd.GeodesignWarning, match=r"room for \d of the 40 sites"):
        by_days(seasonal, 1, n=40)


@slow
@pytest.mark.parametrize("days_at_sea", [1, 3])
def test_dated_candidates_are_visited_on_their_dates(seasonal, days_at_sea):
    rng = np.random.default_rng(1)
    points = [coast.point(*xy) for xy in rng.uniform([5.5, 0.2], [9.8, 4], (60, 2))]
    dates = pd.Timestamp("2027-05-18") + pd.to_timedelta(rng.integers(10, size=60), "D")
    stations = coast.layer(*points, date=dates)
    sites, _ = by_days(seasonal, 3, boat(days_at_sea=days_at_sea), candidates=stations)
    assert sites["date"].tolist() == stations.loc[sites["candidate"], "date"].tolist()
    assert sites.groupby(["week", "boat_day"])["date"].nunique().tolist() == [1, 1, 1]
    assert sites["date"].nunique() == 3


@slow
@pytest.mark.parametrize("days_at_sea", [1, 2])
def test_fixed_sites_without_a_week_are_gathered_into_the_days(seasonal, days_at_sea):
    fixed = coast.layer(*(coast.point(6 + 0.5 * i, 1 + i % 2) for i in range(7)))
    sites, _ = by_days(seasonal, 2, boat(days_at_sea=days_at_sea), fixed=fixed)
    assert sites.loc[sites["fixed"], "boat_day"].notna().sum() == 7 < len(sites)


@slow
def test_reserves_lie_near_their_days_route(seasonal):
    sites, routes = by_days(seasonal, 3, max_days_per_week=2, closed_weeks=[1, 2, 3, 6, 7, 8])
    reserves = gd.reserves(seasonal, sites, per_week=2, rng=1)
    paired = reserves.merge(routes, on=["week", "boat_day"], suffixes=("", "_route"))
    assert len(paired) == 4 and len(paired.groupby(["week", "boat_day"])) == 3
    assert shapely.distance(paired["geometry"], paired["geometry_route"]).max() < 1000


def visit(*places, **columns):
    return {"fixed": coast.layer(*(coast.point(*place) for place in places), **columns)}


@pytest.mark.parametrize(
    ("options", "limits", "message"),
    [
        ({"method": "halton"}, {}, 'needs method = "optimised"'),
        ({"boat": None}, {}, r"needs the boat: field\.harbour"),
        ({"boat_days": 2.5}, {}, "boat_days must be a whole number"),
        ({"boat_days": 9}, {"max_days_per_week": 1}, "room for 8 boat days"),
        ({}, {"max_days_per_week": {9: 1}}, "week 9, but the season has 8"),
        ({}, {"max_days_per_week": 8}, "a week has 7 days"),
        ({}, {"budget": 900, "cost_per_day": 1000}, "buys no boat day"),
        ({"boat": boat(harbour=harbour(90, -60))}, {}, "can be reached by water"),
        ({"boat_days": 1}, visit((8, 1), (8, 2), week=[1, 2]), "alone take 2 boat days"),
        ({"boat": boat(hours_per_day=2)}, visit((0.2, 6), week=[1]), "cannot reach the fixed"),
        ({}, visit((8, 1), week=[2]) | {"max_days_per_week": {2: 0}}, "Week 2 has no boat day"),
    ],
)
def test_what_cannot_be_done_is_named(seasonal, options, limits, message):
    usual = {"method": "optimised", "boat": boat(), "boat_days": 2, "criterion": "apv"}
    with pytest.raises(gd.GeodesignError, match=message):
        gd.design(seasonal, constraints=gd.Constraints(**limits), **usual | options)
