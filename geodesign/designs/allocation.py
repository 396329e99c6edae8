"""Share a number of sites among strata."""

import numpy as np

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.designs.anticipated import Anticipated, moments
from geodesign.designs.inclusion import Inclusion
from geodesign.designs.limits.allowed_area import AllowedArea
from geodesign.designs.limits.fixed import Fixed
from geodesign.designs.lists import ListDensity
from geodesign.errors import DesignError, warn

LEAST = 2  # sites in a stratum, for it to have a variance
_POINTS = 512
_LEFT_BY_SPREAD = 0.3  # of the variance between the expected catches


def neyman(
    terms: Array, n: int, least: Array, most: Array, weights: Array, costs: Array | float = 1.0
) -> Array:
    """The n_h that make Σ weight × log V small for their cost, with V = Σ terms_h / n_h.

    ``terms`` has a row for each stratum and a column for each species. For one species and equal
    costs, n_h ∝ √terms_h.

    >>> neyman(np.array([[1.0], [9.0], [0.0]]), 21, np.ones(3, int), np.full(3, 50), np.ones(1))
    array([ 5, 15,  1])
    """
    numbers = np.array(least)
    for _ in range(int(min(n, np.maximum(most, least).sum()) - numbers.sum())):
        had = np.maximum(numbers, 1)
        shares = terms / (had * (had + 1))[:, None] / np.maximum(1 / had @ terms, 1e-300)
        gains = np.where(numbers, -np.log1p(-shares) @ weights / costs, np.inf)
        numbers[np.where(numbers < most, gains, -1).argmax()] += 1
    return numbers


class Sharing:
    """What one site would leave of the variance in each stratum, for each species.

    Without a model every place is as variable as any other, and the strata share by area.
    """

    def __init__(self, allowed: AllowedArea, inclusion: Inclusion, *, spread: bool) -> None:
        self._allowed, space, count = allowed, allowed.space, len(allowed.strata)
        self._weights = inclusion.shares if space.processes else np.ones(1)
        self._terms = np.zeros((count, len(self._weights)))
        self._room, self._costs = np.zeros(count), np.ones(count)
        for stratum in range(count):
            points, sizes = self._frame(inclusion, stratum)
            if not len(points):
                continue
            at = points["week"], points["place"]
            chances = np.maximum(inclusion.at(*at), 1e-30).astype(float)
            share = sizes * chances / (sizes @ chances)
            self._room[stratum] = len(points) if allowed.candidates is not None else np.inf
            self._costs[stratum] = max(share @ allowed.costs[points["place"]], 1e-9)
            self._terms[stratum] = sizes**2 @ (1 / share)
            for i, (mean, variance) in enumerate(space.maps()):
                link, effort = space.processes[i].likelihood, space.efforts[i]
                expected, *parts = moments(link, mean[at].astype(float), variance[at], effort)
                between = share @ (sizes * expected / share - sizes @ expected) ** 2
                own = sum(parts) * Anticipated.of(space, i).factors[points["place"]]
                within = sizes**2 @ (own / share)
                self._terms[stratum, i] = within + between * (_LEFT_BY_SPREAD if spread else 1)

    def _frame(self, inclusion: Inclusion, stratum: int) -> tuple[Array, Array]:
        """Points of the stratum, and the extent that each stands for."""
        try:
            density = self._allowed.density(inclusion, stratum)
        except DesignError:
            return np.empty(0), np.empty(0)
        if isinstance(density, ListDensity):
            return density.points, np.ones(len(density.points))
        points = density.spread(_POINTS, np.random.default_rng(stratum))
        points = points[self._allowed.permits(points, stratum)]
        return points, density.mass / _POINTS / inclusion.at(points["week"], points["place"])

    def numbers(self, n: int, fixed: Fixed) -> Array:
        """Each stratum's sites, the fixed ones included, in a design of n."""
        held, least = self.least(fixed)
        if (needed := least.sum() + (fixed.strata < 0).sum()) > n and not fixed.under_way:
            raise DesignError(
                f"design.strata has {np.count_nonzero(self._room)} strata, which need {needed} "
                f"sites for {LEAST} new ones in each, but n = {n}. Raise n, or join strata."
            )
        if (dry := np.flatnonzero(self._room == 0)).size:
            names = few_of(self._allowed.strata[stratum].name for stratum in dry)
            warn(f"design.strata: no site can lie in {names}, which the totals then leave out.")
        wanted, least = n - (fixed.strata < 0).sum(), held if needed > n else least
        if (room := self._room.sum() + held.sum()) < wanted:
            raise DesignError(f"The strata have room for {room:.0f} sites, but n = {n}. Lower it.")
        # Only drawn sites stand for a stratum's water, unless the fixed ones were drawn too.
        base = held * (not fixed.under_way)
        most = np.maximum(self._room, least - base)
        return base + neyman(
            self._terms, wanted - base.sum(), least - base, most, self._weights, self._costs
        )

    def least(self, fixed: Fixed) -> tuple[Array, Array]:
        """Each stratum's fixed sites, and the fewest that it can have in all."""
        held = np.bincount(fixed.strata[fixed.strata >= 0], minlength=len(self._room))
        new = np.minimum(self._room, LEAST).astype(int)
        return held, np.maximum(held, new) if fixed.under_way else held + new
