"""The density of sites on a list, and samples from it with exact inclusion probabilities."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from geodesign._types import Array
from geodesign.designs.density import Density
from geodesign.designs.inclusion import Inclusion

# No listed site is impossible, since a design may need them all.
_LEAST_CHANCE = 1e-30
# A probability this near 0 or 1 is decided.
_DECIDED = 1e-12
_DEEPEST = 40
_LONG_LIST = 20_000
_GRAIN = 1 / 128  # of a site: the probability that a run of a long list hands to one row


def probabilities(chances: Array, n: int) -> Array:
    """Inclusion probabilities that add up to n: proportional to the chances, but at most 1.

    >>> probabilities(np.array([1.0, 1.0, 2.0, 20.0]), 2)
    array([0.25, 0.25, 0.5 , 1.  ])
    """
    result = np.ones(len(chances))
    free = np.full(len(chances), n < len(chances))
    while free.any():
        result[free] = chances[free] * (n - (~free).sum()) / chances[free].sum()
        if not (certain := free & (result >= 1)).any():
            break
        result[certain], free = 1, free & ~certain
    return result


def local_pivotal(positions: Array, probability: Array, rng: np.random.Generator) -> Array:
    """The rows that the local pivotal method selects (Grafström, Lundström & Schelin 2012).

    Two units that are each other's nearest compete for their joint probability, until one of them
    has 0 or 1. Each keeps its probability in expectation. All such pairs compete at once.
    """
    p = probability.astype(float)
    if len(p) > _LONG_LIST:
        p = _condensed(p, rng)
    # On a grid, ties would otherwise always be broken in one direction.
    reach = np.ptp(positions, axis=0).max() or 1.0
    positions = positions - positions.min(axis=0) + rng.normal(0, 1e-7 * reach, positions.shape)
    live = np.flatnonzero((p > 0) & (p < 1 - _DECIDED))
    while len(live) > 1:
        nearest = KDTree(positions[live]).query(positions[live], k=[2])[1][:, 0]
        own = np.arange(len(live))
        paired = (nearest[nearest] == own) & (own < nearest)
        a, b = live[paired], live[nearest[paired]]
        high = np.minimum(p[a] + p[b], 1)
        low = p[a] + p[b] - high
        wins = rng.random(len(a)) * (high - low) < p[a] - low
        p[a], p[b] = np.where(wins, high, low), np.where(wins, low, high)
        live = live[(p[live] > 0) & (p[live] < 1 - _DECIDED)]
    return np.flatnonzero(p > 0.5)


def _condensed(p: Array, rng: np.random.Generator) -> Array:
    """Let each run of unlikely rows compete at once, which leaves few to find neighbours for."""
    small = np.flatnonzero(p < _GRAIN)
    if not len(small):
        return p
    ends = np.cumsum(p[small])
    last = np.append(np.flatnonzero(np.diff(ends // _GRAIN)), len(small) - 1)
    masses = np.diff(ends[last], prepend=0)
    winners = np.searchsorted(ends, ends[last] - masses * rng.random(len(last)))
    result = np.where(p < _GRAIN, 0, p)
    np.add.at(result, small[winners], masses)
    return result


def systematic(order: Array, probability: Array, rng: np.random.Generator) -> Array:
    """Lay the rows end to end in this order, each as long as its probability, and step by 1."""
    ends = np.cumsum(probability[order])
    steps = rng.random() + np.arange(round(ends[-1]))
    return order[np.minimum(np.searchsorted(ends, steps, side="right"), len(order) - 1)]


def nested_order(
    positions: Array, probability: Array, cuts: Sequence[Sequence[float]], rng: np.random.Generator
) -> Array:
    """An order that keeps neighbours together: boxes within boxes, each level shuffled.

    A box is cut across its longest axis, at the shares of its probability in `cuts[axis]`.
    """

    def order(rows: Array, depth: int) -> Array:
        total = probability[rows].sum()
        if total < 0.25 or len(rows) == 1 or depth == _DEEPEST:
            return rng.permutation(rows)
        axis = int(np.ptp(positions[rows], axis=0).argmax())
        rows = rows[np.argsort(positions[rows, axis], kind="stable")]
        middles = np.cumsum(probability[rows]) - probability[rows] / 2
        boxes = np.split(rows, np.searchsorted(middles, total * np.asarray(cuts[axis])))
        turns = rng.permutation(len(boxes))
        return np.concatenate([order(boxes[turn], depth + 1) for turn in turns])

    return order(np.arange(len(positions)), 0)


class ListDensity(Density):
    """The inclusion rule on listed points. Whatever is drawn from it is one of them."""

    def __init__(self, inclusion: Inclusion, offered: Array, open_weeks: Array) -> None:
        self.inclusion, self.space, self.offered = inclusion, inclusion.space, offered
        self.open_weeks, self.blocked = open_weeks.copy(), None

    @property
    def points(self) -> Array:
        """Those of the open weeks."""
        return self.offered[self.open_weeks[self.offered["week"]]]

    def _chances(self, points: Array) -> Array:
        values = self.inclusion.at(points["week"], points["place"]).astype(float)
        return np.maximum(values, _LEAST_CHANCE)

    @property
    def mass(self) -> float:
        return float(self._chances(self.points).sum())

    @property
    def room(self) -> float:
        return len(self.points)

    def probabilities(self, n: int) -> Array:
        """The inclusion probability of each of `points` in a sample of n."""
        return probabilities(self._chances(self.points), n)

    def chance(self, points: Array) -> Array:
        return self._chances(points) / self._chances(self.points).max()

    def carry(self, u: Array) -> Array:
        ends = np.cumsum(self._chances(self.points))
        return self.points[np.searchsorted(ends, u[:, 0] * ends[-1])]

    def spread(self, size: int, rng: np.random.Generator) -> Array:
        """That many different points in random order, or all if there are no more."""
        points = self.points
        if size < len(points):
            positions = self.inclusion.positions(points)
            points = points[local_pivotal(positions, self.probabilities(size), rng)]
        return rng.permutation(points)

    def among(self, points: Array) -> "ListDensity":
        return ListDensity(self.inclusion, points, self.open_weeks)

    def under(self, inclusion: Inclusion) -> "ListDensity":
        return ListDensity(inclusion, self.offered, self.open_weeks)

    def without(self, blocked: Array) -> "ListDensity":
        return self.only(~blocked)

    def only(self, cells: Array) -> "ListDensity":
        offered = self.offered
        return self.among(offered[cells[offered["week"] % len(cells), offered["place"]]])
