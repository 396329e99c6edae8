"""Optimised designs: a greedy choice, then exchanges among ever closer candidates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from geodesign._types import Array
from geodesign.criteria.criterion import Criterion, Trial
from geodesign.criteria.scoring import criterion_named
from geodesign.designs.density import Density
from geodesign.designs.inclusion import Inclusion, Tuning
from geodesign.designs.lists import ListDensity
from geodesign.designs.methods.base import Method, NoRoomError, Outcome
from geodesign.designs.methods.sequences import Halton
from geodesign.designs.optimise.search import Search
from geodesign.designs.optimise.surrogate import Surrogate, VarianceSurrogate
from geodesign.designs.request import Request
from geodesign.designs.space import POINT, Space
from geodesign.errors import DesignError, InputError, warn

_CANDIDATES = 1500
# How far each later round looks around the chosen sites, as a share of the box and the season.
_STEPS = (0.08, 0.03)
_SWEEPS = 2
_MANY = 200  # sites; a sweep costs n³, so more get one sweep and one later round
_VERY_MANY = 2_000  # sites × species, at which exchanges gain too little for their time
_FEW_SPECIES = 6  # with more, each has fewer candidates and targets, so that memory stays level

Pool = tuple[Array, Array]  # points, and their strata


def _joined(*pools: Pool) -> Pool:
    return np.concatenate([p for p, _ in pools], dtype=POINT), np.concatenate([s for _, s in pools])


@dataclass(frozen=True, eq=False)
class SpeciesObjective:
    """One species' criterion, for samples of this effort."""

    space: Space
    species: int
    effort: float
    criterion: Criterion

    def surrogate(self, candidates: Array, current: Array) -> Surrogate:
        """An empty design. `current` indexes the best design so far, if there is one."""
        process = self.space.processes[self.species]
        sites = process.at(self.space.inputs(self.species, candidates))
        trial = Trial(process, sites, np.full(len(sites), self.effort))
        objective = self.criterion.objective(trial, current)
        covariance, noise = trial.prior.covariance.astype(np.float32), objective.noise
        if (loadings := objective.loadings) is None:
            return Surrogate(covariance, noise)
        return VarianceSurrogate(covariance, noise, (loadings.T @ loadings).astype(np.float32))


class Optimised(Method):
    max_sites = 500
    spends = True

    def __init__(self, request: Request, rng: np.random.Generator) -> None:
        self.request, self.rng = request, rng
        space, kind = request.allowed.space, criterion_named(request.criterion)

        count = int(np.count_nonzero(request.inclusion.shares))
        self.candidates = int(_CANDIDATES * min(1, _FEW_SPECIES / count) ** 0.5)

        def objective(species: int) -> SpeciesObjective:
            targets = space.population(species)
            criterion = kind.suited_to(targets)(targets, 0, rng, quick=count > _FEW_SPECIES)
            effort = request.effort or space.efforts[species]
            return SpeciesObjective(space, species, effort, criterion)

        self.objectives = [
            (share, objective(s)) for s, share in enumerate(request.inclusion.shares) if share
        ]
        # Candidates come from everywhere, from the good water and from the very best.
        shares = request.inclusion.shares.tolist()
        good = Tuning(variance_weight=1, cap_quantile=0.9)
        rules = [
            Inclusion(space, "none"),
            Inclusion(space, "truncated_intensity", shares, good),
            Inclusion(space, "intensity", shares, Tuning(variance_weight=1)),
        ]
        self.sources = {s: [d.under(rule) for rule in rules] for s, d in request.densities.items()}
        if (
            request.most_beyond < request.n
            and (beyond := request.allowed.extrapolation.cells) is not None
        ):
            # Few sites may lie beyond the data, and the even source offers enough of those.
            for sources in self.sources.values():
                within = [source.only(~beyond) for source in sources]
                if all(source is not None and source.mass for source in within):
                    sources[1:] = cast(list[Density], within)

    @classmethod
    def run(cls, request: Request, rng: np.random.Generator) -> Outcome:
        taken = request.taken()
        if request.densities:
            for point, stratum in zip(*cls(request, rng).optimise(), strict=True):
                taken.add(np.array([point], POINT), stratum)
        return Outcome(taken, {"criterion": request.criterion})

    def optimise(self) -> Pool:
        start = self._start_exact if self.request.exact else self._start_spending
        search = start()
        if len(search.sites) * len(self.objectives) > _VERY_MANY and self.request.exact:
            return search.points[search.sites], search.strata[search.sites]
        self._improve(search)
        for step in _STEPS[: 1 if self._short_list or len(search.sites) > _MANY else None]:
            current = search.points[search.sites], search.strata[search.sites]
            others = self._fresh(self.candidates // 3)
            if not self._short_list:
                others = _joined(self._around(current, step), others)
            del search  # its matrices are as large as the next one's
            search = self._search(current, others)
            self._improve(search)
        if (
            not self.request.exact
            and len(search.sites) + len(self.request.fixed.points) >= self.max_sites
        ):
            warn(f"The design stops at the limit of {self.max_sites} sites, within the budget.")
        return search.points[search.sites], search.strata[search.sites]

    def _start_exact(self) -> Search:
        request = self.request
        fresh = self._fresh(max(self.candidates, 5 * request.n * self.candidates // _CANDIDATES))
        search = self._search(None, fresh)
        search.fill()
        if search.taken.wanted.any():
            # Greed left gaps too small to use. Start from any design that fits, or learn why not.
            even = {stratum: sources[0] for stratum, sources in self.sources.items()}
            taken = Halton.run(replace(request, densities=even), self.rng).taken
            new = taken.strata >= 0
            search = self._search((taken.points[new], taken.strata[new]), fresh)
        if search.spent > search.budget:
            search.become([])
            search.fill_cheaply()
            if search.spent > search.budget or search.taken.wanted.any():
                raise DesignError(
                    f"No {request.n} sites were found within the budget of {search.budget:,.0f}; "
                    f"the cheapest cost some {search.spent:,.0f}. Raise it, or ask for fewer sites."
                )
            # Let the slack go first to the exchanges that gain most for their price.
            for factor in (4, 2, 1, 0.5):
                search.exchange(factor * search.going_rate())
        return search

    def _start_spending(self) -> Search:
        request, limits = self.request, self.request.allowed.constraints
        fees = limits.cost_per_week * request.allowed.open_weeks.sum()
        beyond = (limits.budget or 0) - fees > self.max_sites * request.allowed.costs.max()
        if beyond and request.n >= self.max_sites:
            raise InputError(
                f"design.budget = {limits.budget:,.0f} buys more than the {self.max_sites} sites "
                "that method 'optimised' can place. Lower it, or check design.cost_per_sample."
            )
        search = self._search(None, self._fresh(self.candidates))
        if search.spent > search.budget:
            raise DesignError(
                f"The fixed sites alone cost {search.spent:,.0f}, but the budget is "
                f"{search.budget:,.0f}. Raise it, or fix fewer sites."
            )
        search.spend(mind_fees=False)
        if not search.sites and not len(request.fixed.points):
            raise DesignError(
                f"The budget of {search.budget:,.0f} buys no sample: the cheapest costs "
                f"{search.prices.min():,.0f}, with its week at sea. Raise the budget."
            )
        return search

    def _improve(self, search: Search) -> None:
        for _ in range(1 if len(search.sites) > _MANY else _SWEEPS):
            before, value = list(search.sites), search.value
            if self.request.exact:
                search.exchange()
            else:
                if search.fee:
                    search.drop_weeks()
                    before, value = list(search.sites), search.value
                search.exchange(search.going_rate())
                search.spend()
            if search.value <= value:
                search.become(before)
                return

    def _search(self, current: Pool | None, others: Pool) -> Search:
        """A search among the fixed sites, the current design and others, holding the first two."""
        fixed = self.request.fixed
        held = _joined((fixed.points, fixed.strata), *([current] if current else []))
        points, strata = _joined(held, others)
        new = np.arange(len(fixed.points), len(held[0]))
        chosen = np.append(fixed.pending, new)
        surrogates = [(share, o.surrogate(points, chosen)) for share, o in self.objectives]
        search = Search(self.request, points, strata, surrogates)
        search.become(new)
        return search

    @cached_property
    def _short_list(self) -> Pool | None:
        """All the listed samples, if the search can hold them at once."""
        densities = self.request.densities
        lists = {s: d.points for s, d in densities.items() if isinstance(d, ListDensity)}
        if not lists or sum(map(len, lists.values())) > max(_CANDIDATES, 5 * self.request.n):
            return None
        return _joined(*((points, np.full(len(points), s)) for s, points in lists.items()))

    def _fresh(self, size: int) -> Pool:
        if self._short_list:
            return self._short_list
        request, pools = self.request, []
        for stratum, sources in self.sources.items():
            each = int(size * request.quotas[stratum] / request.quotas.sum() / len(sources)) + 2
            points = np.concatenate([self._draw(source, stratum, each) for source in sources])
            if request.allowed.candidates is not None:
                points = np.unique(points)
            if not len(points):
                faults = request.allowed.faults(sources[0].spread(each, self.rng), stratum)
                raise NoRoomError(request.taken(), stratum, [f for f in faults if faults[f].any()])
            pools.append((points, np.full(len(points), stratum)))
        return _joined(*pools)

    def _draw(self, density: Density, stratum: int, size: int) -> Array:
        points = density.spread(size, self.rng)
        points = points[self.request.allowed.permits(points, stratum)]
        if len(points) < size / 2:
            points = density.spread(max(8 * size, 2048), self.rng)
            points = points[self.request.allowed.permits(points, stratum)][:size]
        return points

    def _around(self, current: Pool, step: float) -> Pool:
        """Neighbours of the chosen sites: some moved on the map, some in time, some in both."""
        allowed, space = self.request.allowed, self.request.allowed.space
        sites = np.repeat(current[0], self.candidates // max(len(current[0]), 1) + 1)
        dx, dy, dt = self.rng.normal(0, step, (3, len(sites))) * self.rng.random(len(sites)) ** 0.5
        kind = self.rng.integers(3, size=len(sites)) * (space.dimensions == 3)
        reach = space.side * (kind != 1)
        t = np.clip(sites["t"] + (kind > 0) * (dt + np.sign(dt) / space.n_weeks / 2), 0, 1)
        points = space.points(sites["x"] + dx * reach, sites["y"] + dy * reach, t)
        points = allowed.snap(points)
        points = points[(points["place"] >= 0) & allowed.open_weeks[points["week"]]]
        points = np.setdiff1d(points, np.concatenate([current[0], self.request.fixed.points]))
        strata = allowed.strata_of(points)
        keep = np.zeros(len(points), bool)
        for stratum in self.sources:
            keep[strata == stratum] = allowed.permits(points[strata == stratum], stratum)
        return points[keep], strata[keep]
