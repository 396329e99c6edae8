from functools import cache
from itertools import combinations, pairwise, permutations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geodesign.field.tours import simple_tours, solved_tours

LIMIT = 20_000


def problem(n, seed, work=3000):
    rng = np.random.default_rng(seed)
    starts = np.vstack([[0, 0], rng.uniform(-4000, 4000, (n, 2))])
    ends = starts + np.vstack([[0, 0], rng.normal(0, 100, (n, 2))])
    seconds = np.ceil(cdist(ends, starts)).astype(int) + work * (np.arange(n + 1) > 0)
    np.fill_diagonal(seconds, 0)
    return seconds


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
    assert score(solved_tours(seconds, LIMIT), seconds) == brute_force(seconds)


@pytest.mark.parametrize("seed", range(3))
def test_the_solver_comes_close_to_brute_force(solver, seed):
    seconds = problem(11, seed)
    days, time = score(solved_tours(seconds, LIMIT), seconds)
    best_days, best_time = brute_force(seconds)
    assert days == best_days
    assert best_time <= time <= 1.01 * best_time


@pytest.mark.parametrize("n", [0, 1, 2, 3, 30])
def test_the_simple_ordering_visits_everything_in_time(n):
    seconds = problem(n, n)
    score(simple_tours(seconds, LIMIT), seconds)


@pytest.mark.parametrize("n", [25, 105])
@pytest.mark.medium
def test_the_solver_beats_the_simple_ordering_and_repeats_itself(solver, n):
    seconds = problem(n, 1, work=1000)
    tours = solved_tours(seconds, LIMIT)
    assert score(tours, seconds) < score(simple_tours(seconds, LIMIT), seconds)
    assert tours == solved_tours(seconds, LIMIT)
