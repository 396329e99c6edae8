from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geodesign.field.boat import Boat
from geodesign.field.trips import Timetable, Trip


def in_time(trip):
    """Walk through the trip day by day."""
    table, boat = trip.timetable, trip.timetable.boat
    day, clock, here = trip.start, 0.0, trip.harbour
    for stop in trip.stops:
        later, clock = divmod(clock + table.seconds[here, stop], boat.day_seconds)
        day += later
        while day < table.first[stop] or clock + boat.sample_seconds > boat.day_seconds:
            day, clock = day + 1, 0.0
        if day > table.last[stop]:
            return False
        clock, here = clock + boat.sample_seconds, stop
    left = (trip.start + trip.days - day) * boat.day_seconds - clock
    return table.seconds[here, trip.harbour] <= left


@pytest.mark.parametrize("seed", range(6))
def test_there_is_room_for_just_the_sites_that_fit_somewhere(seed):
    rng = np.random.default_rng(seed)
    boat = Boat(harbour=(0, 0), speed_knots=5, minutes_per_sample=100, hours_per_day=6)
    points, first = rng.uniform(0, 30_000, (32, 2)), rng.integers(2, 7, 30)
    due = np.column_stack([first, first + rng.integers(3, size=30)])
    trip = Trip(Timetable(boat, cdist(points, points), due), 30, 3, 4, 0)
    while True:
        left = [site for site in range(30) if site not in trip.stops]
        fitting = [
            site
            for site in left
            if any(
                in_time(replace(trip, stops=(*trip.stops[:at], site, *trip.stops[at:])))
                for at in range(len(trip.stops) + 1)
            )
        ]
        assert np.intersect1d(trip.room[0], left).tolist() == fitting
        if not fitting:
            break
        longer = trip.plus(rng.choice(fitting))
        trip = longer.tightened()
        assert in_time(longer) and in_time(trip) and trip.sailing <= longer.sailing
    assert len(trip.stops) > 3
