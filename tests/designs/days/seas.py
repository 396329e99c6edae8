"""Boats on the simulated coast, and a check of their days that uses only shapely and pandas."""

import numpy as np
import pytest
import shapely
from pyproj import Transformer

import geodesign as gd
from geodesign.field.days import planned_days
from tests.designs import coast

_TO_DEGREES = Transformer.from_crs(coast.CRS, 4326, always_xy=True)


def harbour(east, north):
    return _TO_DEGREES.transform(*coast.point(east, north).coords[0])


def boat(**changes):
    usual = {"speed_knots": 4, "minutes_per_sample": 40, "hours_per_day": 5}
    return gd.Boat(**{"harbour": harbour(9, 1)} | usual | changes)


def by_days(model, days, vessel=None, *, n=None, criterion="apv", weights=None, **limits):
    """The sites and their routes, which have passed `check_days`."""
    vessel, constraints = vessel or boat(), gd.Constraints(**limits)
    options = {"n": n, "criterion": criterion, "weights": weights, "constraints": constraints}
    sites = gd.design(model, method="optimised", boat=vessel, boat_days=days, rng=1, **options)
    region = (model[0] if isinstance(model, list) else model).domain.region
    ahead = sites[sites["boat_day"].notna()]
    length_m = constraints.tow_length_m
    tows = gd.transects(ahead, region, length_m=length_m) if length_m else None
    routed = planned_days(ahead, region, vessel, tows)
    check_days(ahead, routed, vessel, region.land, length_m or 0)
    assert len(routed.routes) == sites.attrs["boat_days"] <= (days or np.inf)
    return sites, routed.routes


def check_days(sites, days, vessel, land, tow_m=0):
    """Each site is on its day's line, no day is too long, and each trip is a ring by water."""
    routes, keys = days.routes, [key for key in ("week", "cruise", "boat_day") if key in sites]
    assert not days.stops["too_far"].any()
    assert not shapely.intersects(routes.geometry.to_numpy(), land).any()
    assert routes["n_sites"].sum() == len(sites)
    for route in routes.to_dict("records"):
        today = sites[np.all([sites[key] == route[key] for key in keys], axis=0)]
        assert sorted(today["stop"]) == list(range(1, route["n_sites"] + 1))
        assert (today.distance(route["geometry"]) < 0.01).all()
        sailing = (route["geometry"].length - tow_m * len(today)) / (1852 * vessel.speed_knots)
        hours = sailing + len(today) * vessel.minutes_per_sample / 60
        assert hours <= vessel.hours_per_day + 1e-6
        assert route["hours"] == pytest.approx(hours, abs=0.006)
    homes = days.harbour.set_index("name").geometry
    for _, trip in routes.groupby("cruise" if "cruise" in routes else routes.index):
        assert len(trip) <= vessel.days_at_sea
        home = homes[trip["harbour"].iloc[0]] if "harbour" in trip else homes.iloc[0]
        ends = np.array([[line.coords[0], line.coords[-1]] for line in trip.geometry])
        course = np.vstack([home.coords[0], *ends, home.coords[0]])
        assert np.allclose(course[::2], course[1::2], rtol=0, atol=1e-3)
