"""A round trip as it is sailed: its true course round the land, cut into days."""

from dataclasses import dataclass

import numpy as np
import shapely

from geodesign._types import Array
from geodesign.field.boat import Boat
from geodesign.field.chart import Chart, length
from geodesign.field.trips import sample_start


@dataclass(frozen=True)
class Day:
    sites: Array
    line: shapely.LineString
    seconds: float


@dataclass(frozen=True)
class Voyage:
    """The days of a trip that leaves `harbour` on the boat day `day` of `week`.

    `overtime` is the seconds by which it is back too late, or reaches the site `late` too late.
    """

    harbour: int
    week: int
    day: int
    days: list[Day]
    overtime: float
    late: int | None = None

    @property
    def start(self) -> int:
        """The day on which it leaves, counted from 0."""
        return 7 * (self.week - 1) + self.day - 1

    @property
    def sites(self) -> Array:
        return np.concatenate([day.sites for day in self.days])


def day_trip(chart: Chart, harbour: int, sites: Array, week: int, day: int) -> Voyage:
    legs = chart.legs(harbour, sites)
    seconds = float(chart.boat.seconds(np.sum(list(map(length, legs))), samples=len(sites)))
    only = Day(sites, _line(np.vstack(legs)), seconds)
    return Voyage(harbour, week, day, [only], max(seconds - chart.boat.day_seconds, 0))


def cruise(
    chart: Chart, harbour: int, sites: Array, start: int, days: int, due: Array, *, weeks: bool
) -> Voyage:
    """Sail from the day `start`, counted from 0, to be back within `days`.

    `due` has each site's first and last day. With `weeks`, every seventh day begins a new one.
    """
    boat, day = chart.boat, chart.boat.day_seconds
    legs = chart.legs(harbour, sites)
    clock, begins, under_way = _clock(boat, legs, (due[:, 0] - start) * day)
    late = begins + boat.sample_seconds - (due[:, 1] + 1 - start) * day
    overtime = max(late.max(), clock[-1][-1] - days * day, 0)

    times, xy = np.concatenate(clock), np.vstack([*legs])
    # The ship lies at a site from its arrival until the sample begins.
    arrivals = np.cumsum([len(leg) for leg in legs[:-1]])
    times, xy = np.insert(times, arrivals, begins), np.insert(xy, arrivals, xy[arrivals - 1], 0)
    count = max(int(np.ceil(times[-1] / day)), int(begins[-1] // day) + 1)
    nights = np.arange(count + 1) * day
    berths = np.column_stack([np.interp(nights, times, axis) for axis in xy.T])
    sailed = np.diff(np.clip(nights[:, None], *under_way.T).sum(axis=1))
    cut = []
    for number in range(count):
        today = sites[begins // day == number]
        course = np.vstack([berths[number], xy[times // day == number], berths[number + 1]])
        cut.append(Day(today, _line(course), sailed[number] + boat.sample_seconds * len(today)))
    week, first = divmod(start, 7) if weeks else (0, start)
    missed = int(sites[np.argmax(late > 0)]) if late.max() > 0 else None
    return Voyage(harbour, week + 1, first + 1, cut, float(overtime), missed)


def _clock(boat: Boat, legs: list[Array], opens: Array) -> tuple[list[Array], Array, Array]:
    """The times at each leg's turning points, at which samples begin, and of each leg's ends."""
    now, clock, begins = 0.0, [], []
    for number, leg in enumerate(legs):
        metres = np.r_[0, np.linalg.norm(np.diff(leg, axis=0), axis=1).cumsum()]
        clock.append(now + boat.seconds(metres, samples=0))
        if number < len(opens):
            begins.append(sample_start(max(clock[-1][-1], opens[number]), boat))
            now = begins[-1] + boat.sample_seconds
    return clock, np.array(begins), np.array([times[[0, -1]] for times in clock])


def _line(course: Array) -> shapely.LineString:
    return shapely.remove_repeated_points(shapely.LineString(course))
