from functools import cache
from itertools import combinations, pairwise, permutations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geodesign.field.boat import Boat
from geodesign.field.routing import rerouted
from geodesign.field.trips import ANY_DAY, Timetable, Trip

LIMIT = 20_000
pytestmark = pytest.mark.usefixtures("solver")


def problem(n, seed, work=3000):
    """Seconds from each stop to the end of the work at each other. The harbour is the first."""
    rng = np.random.default_rng(seed)
    starts = np.vstack([[0, 0], rng.uniform(-4000, 4000, (n, 2))])
    ends = starts + np.vstack([[0, 0], rng.normal(0, 100, (n, 2))])
    seconds = np.ceil(cdist(ends, starts)).astype(int) + work * (np.arange(n + 1) > 0)
    np.fill_diagonal(seconds, 0)
    return seconds


def solved_tours(seconds):
    """Begins with a day for each site, on a boat that sails a metre a second."""
    n = len(seconds) - 1
    boat = Boat(
        harbour=(0, 0), speed_knots=3600 / 1852, minutes_per_sample=0, hours_per_day=LIMIT / 3600
    )
    table = Timetable(boat, np.roll(seconds, -1, (0, 1)) - 1e-6, np.tile(ANY_DAY, (n, 1)))
    trips = rerouted([Trip(table, n, 0, 1, 0, (site,)) for site in range(n)])
    return [[stop + 1 for stop in trip.stops] for trip in trips]


def duration(tour, seconds):
    return sum(seconds[a, b] for a, b in pairwise([0, *tour, 0]))


def score(tours, seconds):
    assert sorted(stop for tour in tours for stop in tour) == list(range(1, len(seconds)))
    assert all(duration(tour, seconds) <= LIMIT for tour in tours)
    return len(tours), sum(duration(tour, seconds) for tour in tours)


def brute_force(seconds):
    @cache
    def best(left):
        if not left:
            return 0, 0
        options = []
        for size in range(min(len(left), LIMIT // 3000)):
            for others in combinations(left[1:], size):
                tour = (left[0], *others)
                if (time := quickest(tour)) <= LIMIT:
                    days, rest = best(tuple(stop for stop in left if stop not in tour))
                    options.append((days + 1, rest + time))
        return min(options)

    @cache
    def quickest(tour):
        return min(duration(order, seconds) for order in permutations(tour))

    return best(tuple(range(1, len(seconds))))


@pytest.mark.parametrize("seed", range(8))
def test_small_weeks_match_brute_force(seed):
    seconds = problem(7, seed)
    assert score(solved_tours(seconds), seconds) == brute_force(seconds)


@pytest.mark.medium
@pytest.mark.parametrize("seed", range(3))
def test_the_solver_comes_close_to_brute_force(seed):
    seconds = problem(11, seed)
    days, time = score(solved_tours(seconds), seconds)
    best_days, best_time = brute_force(seconds)
    assert days == best_days
    assert best_time <= time <= 1.01 * best_time


@pytest.mark.parametrize("n", [0, 1, 2, 30])
def test_every_site_is_visited_in_time_and_the_search_repeats_itself(n):
    seconds = problem(n, n)
    tours = solved_tours(seconds)
    score(tours, seconds)
    assert tours == solved_tours(seconds)
