"""Splitting sites into round trips of limited duration: a vehicle routing problem.

`seconds[i, j]` is the whole number of seconds from leaving stop i until stop j is done. Stop 0 is
the harbour, and a tour lists the other stops that it visits. Each must fit in a tour of its own.
"""

import numpy as np

from geodesign._types import Array
from geodesign.field.solver import descend

Tours = list[list[int]]

# The solver's time grows much faster than the number of stops; larger problems go to it in parts.
STOPS_AT_ONCE = 100
_EXACT_STOPS = 10
_MOST_STARTS = 12


def simple_tours(seconds: Array, limit: int, *, rng: np.random.Generator | None = None) -> Tours:
    """Start each tour at the farthest stop left, and insert the cheapest until it is full.

    With `rng`, each tour starts at a random stop instead.
    """
    left = np.arange(1, len(seconds))
    round_trip = seconds[0] + seconds[:, 0]
    tours: Tours = []
    while left.size:
        seed = int(rng.choice(left) if rng else left[round_trip[left].argmax()])
        loop, spent, left = [0, seed, 0], round_trip[seed], left[left != seed]
        while left.size:
            before, after = np.array(loop[:-1]), np.array(loop[1:])
            extra = seconds[np.ix_(before, left)] + seconds[np.ix_(left, after)].T
            extra -= seconds[before, after][:, None]
            gap, stop = np.unravel_index(extra.argmin(), extra.shape)
            if spent + extra[gap, stop] > limit:
                break
            spent += extra[gap, stop]
            loop.insert(gap + 1, int(left[stop]))
            left = np.delete(left, stop)
        tours.append(loop[1:-1])
    return tours


def solved_tours(seconds: Array, limit: int) -> Tours:
    """The fewest tours, then the least time, that OR-Tools reaches from several simple plans.

    Each search descends to a local optimum and ends there. The solver's metaheuristics end only
    on a clock, which would make the plan depend on the machine. A local optimum can miss a tight
    fit that saves a whole tour, so a few stops are solved exactly instead.
    """
    n = len(seconds) - 1
    if n <= _EXACT_STOPS:
        return _exact_tours(seconds, limit)
    starts = int(np.clip(3 * STOPS_AT_ONCE // n, 1, _MOST_STARTS))
    plans = []
    for rng in [None, *np.random.default_rng(0).spawn(starts - 1)]:
        parts = _parts(simple_tours(seconds, limit, rng=rng), seconds)
        plans.append([t for part in parts for t in descend(part, seconds, limit, overtime=False)])
    best = min(plans, key=lambda plan: (len(plan), sum(_duration(t, seconds) for t in plan)))
    return [tour for part in _parts(best, seconds) for tour in _squeeze(part, seconds, limit)]


def _exact_tours(seconds: Array, limit: int) -> Tours:
    """Held and Karp's recursion for the best tour of every set of stops, then the best split."""
    time: list[list[int]] = seconds.tolist()
    n = len(time) - 1
    # A set is a bit mask, with stop i as bit i − 1.
    paths: dict[int, list[tuple[int, list[int]]]] = {0: [(0, [0])]}
    round_trips: dict[int, tuple[int, list[int]]] = {}
    plans: list[tuple[int, int, Tours]] = [(0, 0, [])]
    for stops in range(1, 2**n):
        endings = [
            min((spent + time[path[-1]][last], [*path, last]) for spent, path in before)
            for last in range(1, n + 1)
            if stops & (bit := 1 << last - 1) and (before := paths[stops ^ bit])
        ]
        paths[stops] = [(spent, path) for spent, path in endings if spent <= limit]
        trips = [(spent + time[path[-1]][0], path[1:]) for spent, path in paths[stops]]
        if trips and min(trips)[0] <= limit:
            round_trips[stops] = min(trips)
        highest = 1 << stops.bit_length() - 1
        plans.append(
            min(
                (count + 1, total + spent, [*others, tour])
                for part, (spent, tour) in round_trips.items()
                if part & highest and part & stops == part
                for count, total, others in [plans[stops ^ part]]
            )
        )
    return plans[-1][2]


def _duration(tour: list[int], seconds: Array) -> int:
    return int(seconds[[0, *tour], [*tour, 0]].sum())


def _parts(tours: Tours, seconds: Array) -> list[Tours]:
    """Group tours that lie near each other, up to the size that the solver takes at once."""
    parts = []
    while tours:
        part, tours = tours[:1], tours[1:]
        tours.sort(key=lambda tour: seconds[np.ix_(part[0], tour)].mean())
        while tours and sum(map(len, part)) + len(tours[0]) <= STOPS_AT_ONCE:
            part.append(tours.pop(0))
        parts.append(part)
    return parts


def _squeeze(tours: Tours, seconds: Array, limit: int) -> Tours:
    """Join the two shortest tours and share out the overtime, for as long as that works."""
    while len(tours) > 1:
        *kept, other, shortest = sorted(tours, key=lambda tour: -_duration(tour, seconds))
        spare = sum(limit - _duration(tour, seconds) for tour in tours)
        # Joining two tours saves their legs to and from the harbour at best, and little more.
        if spare + 2 * seconds[shortest, 0].max() < limit:
            break
        fewer = descend([*kept, other + shortest], seconds, limit, overtime=True)
        if any(_duration(tour, seconds) > limit for tour in fewer):
            break
        tours = fewer
    return tours
