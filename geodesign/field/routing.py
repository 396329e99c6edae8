"""Day trips made fewer and shorter by PyVRP's iterated local search."""

import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from geodesign._types import Array
from geodesign.field.trips import Trip

# The search ends after so many steps, never on a clock, so a slow machine finds the same days.
_STEPS_PER_SITE = 10
_STEPS = (100, 1500)
_MOST_PENALTY = 50  # seconds of sailing that a second of overtime may weigh


def router_fault() -> str | None:
    """Why PyVRP cannot be used, or None. It has no wheels for some machines, such as Intel Macs."""
    try:
        import pyvrp  # noqa: F401
    except (ImportError, OSError) as error:
        return str(error)
    return None


def rerouted(trips: list[Trip], *, fewer: bool = True) -> list[Trip]:
    """The sites of these day trips on trips that sail less, and with `fewer` on as few as it finds.

    The sites must be free to go on any of the trips. Without PyVRP, those come back as they are.
    """
    if not trips or router_fault():
        return trips
    table = trips[0].timetable
    sites = [site for trip in trips for site in trip.stops]
    stops, homes = np.r_[table.harbours, sites], len(table.harbours)
    table.learn(stops)
    limit = int(table.boat.day_seconds - max(trip.margin for trip in trips))
    work = table.boat.sample_seconds * (np.arange(len(stops)) >= homes)
    seconds = np.ceil(np.minimum(table.seconds[np.ix_(stops, stops)] + work, 2 * limit)).astype(int)
    np.fill_diagonal(seconds, 0)
    number = {site: i for i, site in enumerate(sites)}
    given = [(t.harbour - table.harbours[0], [number[site] for site in t.stops]) for t in trips]

    best = _searched(seconds, limit, given, [len(given)] * homes)
    while fewer and best and len(best) > 1 and _might_spare_a_day(seconds, limit, best):
        # No small step empties a trip, so the two shortest are joined and the overtime shared out.
        *kept, (home, other), (_, least) = sorted(best, key=lambda tour: -len(tour[1]))
        joined = [*kept, (home, other + least)]
        used = Counter(home for home, _ in joined)
        if not (found := _searched(seconds, limit, joined, [used[home] for home in range(homes)])):
            break
        best = found
    if not best or len(best) > len(trips):
        return trips
    return [
        replace(trip, harbour=int(stops[home]), stops=tuple(sites[i] for i in tour))
        for trip, (home, tour) in zip(trips, best, strict=False)
    ]


Tours = list[tuple[int, list[int]]]  # each trip's harbour and sites, both counted from 0


def _might_spare_a_day(seconds: Array, limit: int, tours: Tours) -> bool:
    """A day less saves the legs from and to a harbour at best, and little more."""
    homes = len(seconds) - sum(len(tour) for _, tour in tours)
    paths = [np.r_[home, homes + np.array(tour), home] for home, tour in tours]
    spare = sum(limit - seconds[path[:-1], path[1:]].sum() for path in paths)
    return spare + 2 * max(seconds[path[1:-1], path[0]].max() for path in paths) >= limit


def _searched(seconds: Array, limit: int, start: Tours, boats: list[int]) -> Tours | None:
    """The best tours within the limit that are found with so many from each harbour, if any.

    The harbours come first in `seconds`. PyVRP takes those for distances, which are faster.
    """
    import pyvrp
    from pyvrp.stop import MaxIterations

    homes = [home for home, count in enumerate(boats) if count]
    n = len(seconds) - len(boats)
    distances: list[Any] = [seconds]
    durations: list[Any] = [np.zeros_like(seconds)]
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in seconds],
        [pyvrp.Client(len(boats) + site) for site in range(n)],
        [pyvrp.Depot(home) for home in range(len(boats))],
        [
            pyvrp.VehicleType(
                boats[home], start_depot=home, end_depot=home, fixed_cost=limit, max_distance=limit
            )
            for home in homes
        ],
        distances,
        durations,
    )
    first = pyvrp.Solution(data, [pyvrp.Route(data, tour, homes.index(h)) for h, tour in start])
    steps = int(np.clip(_STEPS_PER_SITE * n, *_STEPS))
    penalty = pyvrp.PenaltyParams(
        solutions_between_updates=10, penalty_decrease=0.7, max_penalty=_MOST_PENALTY
    )
    params = pyvrp.SolveParams(pyvrp.IteratedLocalSearchParams(history_length=steps // 10), penalty)
    with warnings.catch_warnings(action="ignore", category=pyvrp.exceptions.PenaltyBoundWarning):
        best = pyvrp.solve(
            data, MaxIterations(steps), collect_stats=False, params=params, initial_solution=first
        ).best
    if not best.is_feasible():
        return None
    return [
        (route.start_depot(), [stop.idx for stop in route if stop.is_client()])
        for route in best.routes()
    ]
