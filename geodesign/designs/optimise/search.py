"""Greedy choice and exchanges among candidates, under the constraints and the budget."""

from collections.abc import Iterable, Sequence

import numpy as np

from geodesign._types import Array
from geodesign.designs.optimise.surrogate import Surrogate
from geodesign.designs.request import Request


class Search:
    """A design among candidates, of which the fixed sites are the first.

    `value` is the sum of the gains of the new sites, weighted over the species.
    """

    def __init__(
        self,
        request: Request,
        points: Array,
        strata: Array,
        surrogates: Sequence[tuple[float, Surrogate]],
    ) -> None:
        self.points, self.strata, self.surrogates = points, strata, surrogates
        self.taken = request.taken()
        constraints, n_fixed = request.allowed.constraints, len(request.fixed.points)
        self.costs, self.fee = request.allowed.costs[points["place"]], constraints.cost_per_week
        self.budget = constraints.budget or np.inf
        self.sites: list[int] = []
        self.value = 0.0
        self._fixed_cost = self.costs[:n_fixed].sum()
        self._blockers = self.taken.crowds(points, request.fixed.points).sum(axis=1)
        self._blockers[:n_fixed] += 1
        self.beyond, self.most_beyond = (
            request.allowed.extrapolation.beyond(points),
            request.most_beyond,
        )
        self._gains: Array | None = None
        for site in request.fixed.pending:
            for _, surrogate in surrogates:
                surrogate.add(site)

    @property
    def gains(self) -> Array:
        if self._gains is None:
            self._gains = np.sum([share * s.gains() for share, s in self.surrogates], axis=0)
        return self._gains

    @property
    def spent(self) -> float:
        weeks = np.count_nonzero(self.taken.per_week)
        return float(self._fixed_cost + self.costs[self.sites].sum() + self.fee * weeks)

    @property
    def prices(self) -> Array:
        """What each candidate would add to the cost: the first site of a week pays its fee."""
        return self.costs + self.fee * (self.taken.per_week == 0)[self.points["week"]]

    @property
    def free(self) -> Array:
        """The candidates that every constraint but the budget would let in next."""
        free = (self._blockers == 0) & self.taken.open_weeks[self.points["week"]]
        if self.beyond[self.sites].sum() >= self.most_beyond:
            free &= ~self.beyond
        return free & (self.taken.wanted[self.strata] > 0)

    def add(self, site: int) -> None:
        self.value += self.gains[site]
        self.sites.append(site)
        for _, surrogate in self.surrogates:
            surrogate.add(site)
        self._count(site, 1)

    def remove(self, site: int) -> None:
        self.sites.remove(site)
        for _, surrogate in self.surrogates:
            surrogate.remove(site)
        self._count(site, -1)
        self.value -= self.gains[site]

    def _count(self, site: int, sign: int) -> None:
        self._gains = None
        self.taken.per_week[self.points["week"][site]] += sign
        self.taken.wanted[self.strata[site]] -= sign
        self._blockers += sign * self.taken.crowds(self.points, self.points[[site]])[:, 0]
        self._blockers[site] += sign

    def become(self, sites: Iterable[int]) -> None:
        wanted = {int(site) for site in sites}
        for site in sorted(set(self.sites) - wanted):
            self.remove(site)
        for site in sorted(wanted - set(self.sites)):
            self.add(site)

    def _best(self, merit: Array, within_budget: bool = True) -> int | None:
        allowed = self.free & (merit > -np.inf)
        if within_budget:
            allowed &= self.spent + self.prices <= self.budget * (1 + 1e-13)
        return int(np.argmax(np.where(allowed, merit, -np.inf))) if allowed.any() else None

    def fill(self) -> None:
        """Add the site with the greatest gain until there are enough, whatever they cost."""
        while (site := self._best(self.gains, within_budget=False)) is not None:
            self.add(site)

    def fill_cheaply(self) -> None:
        """The same, with the greatest gain only deciding between equal prices."""
        while True:
            tiebreak = 1e-6 * self.prices.max() * self.gains / (self.gains.max() + 1e-300)
            if (site := self._best(tiebreak - self.prices, within_budget=False)) is None:
                return
            self.add(site)

    def spend(self, *, mind_fees: bool = True, barred_week: int = -1) -> None:
        """Add the site with the greatest gain for its price until none can be afforded."""
        barred = self.points["week"] == barred_week
        while True:
            merit = self._yield(self.prices if mind_fees else self.costs)
            if (site := self._best(np.where(barred, -np.inf, merit))) is None:
                return
            self.add(site)

    def _yield(self, prices: Array) -> Array:
        return self.gains / np.maximum(prices, 1e-9 * self.budget)

    def going_rate(self) -> float:
        """The gain that one more unit of money would buy."""
        return float(self._yield(self.prices)[self._blockers == 0].max(initial=0))

    def exchange(self, rate: float = 0) -> None:
        """Replace each site in turn by the best candidate, charging `rate` for each unit spent."""
        for old in list(self.sites):
            self.remove(old)
            new = self._best(self.gains - rate * self.prices)
            self.add(old if new is None else new)

    def drop_weeks(self) -> None:
        """Give up each week whose fee and samples buy more in the other weeks."""
        for week in np.argsort(self.taken.per_week, kind="stable"):
            before, value = list(self.sites), self.value
            kept = [site for site in before if self.points["week"][site] != week]
            if len(kept) < len(before):
                self.become(kept)
                self.spend(barred_week=int(week))
                if self.value <= value:
                    self.become(before)
