"""What all design methods share: placing proposals one by one until the design is full."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from scipy.spatial.distance import pdist

from geodesign._threads import slices
from geodesign._types import Array
from geodesign.designs.density import Density
from geodesign.designs.limits.chosen_sites import SPACING, ChosenSites
from geodesign.designs.lists import ListDensity, systematic
from geodesign.designs.parts import Part, parts_of
from geodesign.designs.request import Request
from geodesign.designs.space import POINT
from geodesign.errors import DesignError
from geodesign.options.design import MOST_SITES

# A stratum counts as full when a batch of this many proposals holds no site.
_PATIENCE = 2048
# At the default spacing, a site of a random design has this many others too near. That gives the
# paper's 0.15 for 100 sites in the unit cube, and can be met in one, two or three dimensions.
_CROWDING = 1.2
_LEAST_SPACING = 1e-9


class NoRoomError(DesignError):
    """No further site fits. `causes` are the constraints that refused the last proposals."""

    def __init__(self, taken: ChosenSites, stratum: int, causes: list[str]) -> None:
        self.causes = causes
        limits = taken.allowed.constraints
        named = [cause for cause in causes if "=" in cause] or causes
        if limits.closed_weeks and limits.min_distance_m:
            named = [*named, "closed_weeks"]
        super().__init__(
            f"No room was found in {taken.allowed.where(stratum)} for the last "
            f"{taken.wanted[stratum]} of its sites, given "
            f"{' and '.join(named) or 'the cells that the inclusion rule allows'}. "
            "Relax that, or ask for fewer sites."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return DesignError, self.args


@dataclass(frozen=True)
class Outcome:
    taken: ChosenSites
    facts: dict[str, Any] = field(default_factory=dict)
    parts: list[Part] | None = None  # if each new site has exactly its part's density
    columns: dict[str, Any] = field(default_factory=dict)  # a value for each of taken.points
    interference: str | None = None  # the limit that took a weighted method's `parts` away

    @property
    def points(self) -> Array:
        return self.taken.points


class Method(ABC):
    max_sites: ClassVar[int] = MOST_SITES
    spends: ClassVar[bool] = False  # can a budget stand in place of n?
    inhibits: ClassVar[bool] = False  # does it take a spacing?

    @classmethod
    @abstractmethod
    def run(cls, request: Request, rng: np.random.Generator) -> Outcome: ...


class Proposer(Method):
    """A method that proposes sites. One instance serves one part; all share the chosen sites.

    A subclass fills in `propose`, and for lists perhaps `select`. Masks, constraints and
    termination are handled here.
    """

    weighted: ClassVar[bool] = False
    shuns_fixed: ClassVar[bool] = True  # do new sites keep a spacing from the fixed ones?

    def __init__(
        self,
        density: Density,
        taken: ChosenSites,
        stratum: int,
        spacing: float,
        rng: np.random.Generator,
    ) -> None:
        self.density, self.taken, self.stratum = copy.copy(density), taken, stratum
        self.spacing, self.rng = spacing, rng
        self.queue = np.empty(0, POINT)
        self.causes: list[str] = []
        self.elsewhere = 0  # of the stratum's missing sites, those that its other part is to place
        self.disturbed = False  # has a constraint changed the density?

    @property
    def wanted(self) -> int:
        return int(self.taken.wanted[self.stratum]) - self.elsewhere

    @abstractmethod
    def propose(self, size: int) -> Array:
        """About `size` further thinned proposals, in the order in which to try them."""

    def select(self, free: ListDensity, size: int) -> Array:
        """`size` of the listed points, each with its inclusion probability, in random order."""
        points, probability = free.points, free.probabilities(size)
        order = self.arrange(free.space.scaled(points), probability)
        return self.rng.permutation(points[systematic(order, probability, self.rng)])

    def arrange(self, positions: Array, probability: Array) -> Array:
        """The order of a list's rows from which `select` takes a systematic sample."""
        return self.rng.permutation(len(positions))

    def place(self) -> None:
        """Add the next site to the chosen ones."""
        self.taken.add(self.take(), self.stratum, self.spacing if self.inhibits else 0)

    def take(self) -> Array:
        """The next proposal that every constraint allows, as an array of one."""
        while True:
            if not len(self.queue):
                self.refill()
            site, self.queue = self.queue[:1], self.queue[1:]
            if self.taken.admits(site)[0]:
                return site

    def refill(self) -> None:
        taken, size = self.taken, self.wanted
        if isinstance(self.density, ListDensity):
            self.queue = self.select(self._free(self.density), size)
            return
        self.density.open_weeks = self.density.open_weeks & taken.open_weeks
        while self.density.mass:
            points = self.propose(size)
            admitted = points[taken.admits(points)]
            self.queue = admitted[taken.allowed.permits(admitted, self.stratum)]
            if len(self.queue):
                return
            if size < _PATIENCE:
                size = min(8 * size, _PATIENCE)
            elif not self._prune(points):
                break
        raise NoRoomError(taken, self.stratum, self.causes)

    def _free(self, density: ListDensity) -> ListDensity:
        """The list, less what the chosen sites rule out."""
        points = density.points
        free = np.ones(len(points), bool)
        for rows in slices(len(points), _PATIENCE):
            for name, refused in self.taken.faults(points[rows]).items():
                free[rows] &= ~refused
                self.causes += [name] * (bool(refused.any()) and name not in self.causes)
        if not free.any():
            raise NoRoomError(self.taken, self.stratum, self.causes or ["design.candidates"])
        return density.among(points[free])

    def _prune(self, refused: Array) -> bool:
        """Drop the cells that are used up, in case they hold nearly all of the density."""
        allowed, before = self.taken.allowed, self.density.mass
        lasting = allowed.faults(refused, self.stratum)
        faults = self.taken.faults(refused) | lasting
        self.causes += [name for name in faults if faults[name].any() and name not in self.causes]
        blocked = self.taken.crowded_cells()
        blocked[refused["week"], refused["place"]] = True
        for failed in lasting.values():
            blocked[:, refused["place"][failed]] = True
        self.density, self.disturbed = self.density.without(blocked), True
        return self.density.mass < 0.8 * before

    @classmethod
    def report(cls, proposers: list[Any]) -> dict[str, Any]:
        """Facts about a finished design that only this method has."""
        return {}

    @classmethod
    def run(cls, request: Request, rng: np.random.Generator) -> Outcome:
        """Fill the design. A default spacing gives way until the sites fit; a given one never."""
        spaced = request.densities and (cls.inhibits or cls._shunning(request))
        natural = natural_spacing(request, rng) if spaced else 0.0
        spacing = asked = request.spacing if request.spacing and cls.inhibits else natural
        # Every attempt has the same seed, so that a suggested spacing is sure to work.
        seed = rng.integers(2**63)
        parts = parts_of(request, rng)
        while True:
            try:
                outcome = cls._attempt(request, parts, spacing, np.random.default_rng(seed))
                break
            except NoRoomError as error:
                if SPACING not in error.causes or spacing <= _LEAST_SPACING:
                    raise
                shrink = 0.8 if spacing > natural / 2 else 0.2 if spacing > natural / 20 else 0
                spacing = max(_rounded(min(shrink * spacing, 1.5 * natural)), _LEAST_SPACING)
        if request.spacing and spacing != asked:
            raise DesignError(
                f"{request.n} sites do not fit at design.spacing = {asked:g}, which is a share of "
                f"the region's longer side and of the season. They fit at spacing = {spacing:g}."
            )
        return outcome

    @classmethod
    def _shunning(cls, request: Request) -> bool:
        """A design with weights does not shun fixed sites on a list, where it can stay exact."""
        exact = cls.weighted and request.allowed.candidates is not None
        return cls.shuns_fixed and not exact and bool(len(request.fixed.points))

    @classmethod
    def _attempt(
        cls, request: Request, parts: list[Part], spacing: float, rng: np.random.Generator
    ) -> Outcome:
        taken = request.taken(spacing)
        if cls.weighted:  # a past site keeps the weight that it had, and stands for no open week
            taken.radii *= request.allowed.open_weeks[taken.points["week"]]
        proposers = [cls(part.density, taken, part.stratum, spacing, rng) for part in parts]
        quotas = np.array([part.n for part in parts], int)
        left, full = quotas.copy(), set()
        while left.any():
            # The parts take turns, so that none is left with only the weeks that others spurned.
            turn = int(np.argmax(left / np.maximum(quotas, 1)))
            proposer, stratum = proposers[turn], parts[turn].stratum
            proposer.elsewhere = taken.wanted[stratum] - left[turn]
            try:
                proposer.place()
            except NoRoomError:
                # The stratum's other part may have the room.
                full.add(turn)
                rest = [i for i, p in enumerate(parts) if p.stratum == stratum and i not in full]
                if not rest or SPACING in proposer.causes:
                    raise
                left[rest[0]], left[turn] = taken.wanted[stratum], 0
            else:
                left[turn] = proposer.wanted
        facts = cls.report(proposers)
        if cls.inhibits:
            facts["spacing"] = spacing
        if not cls.weighted:
            return Outcome(taken, facts)
        limits, causes = request.allowed.constraints, []
        if limits.min_distance_m:
            causes.append(f"design.min_distance_m = {limits.min_distance_m:g}")
        if limits.budget:
            causes.append(f"design.budget = {limits.budget:g}")
        if taken.max_per_week < request.n:
            causes.append(f"design.max_per_week = {taken.max_per_week}")
        if not causes and (full or any(proposer.disturbed for proposer in proposers)):
            causes = list(dict.fromkeys(c for proposer in proposers for c in proposer.causes))
            causes = causes or ["the lack of room"]
        if causes:
            return Outcome(taken, facts, interference=" and ".join(causes))
        return Outcome(taken, facts, parts)


def _rounded(spacing: float) -> float:
    return float(f"{spacing:.2g}")


def natural_spacing(request: Request, rng: np.random.Generator) -> float:
    """The spacing that suits the room that masks, strata and thinning leave."""
    space, pilot = request.allowed.space, []
    for stratum, density in request.densities.items():
        size = 1 + int(1000 * request.quotas[stratum] / request.quotas.sum())
        pilot.append(density.carry(rng.random((size, space.dimensions))))
    distances = pdist(space.scaled(np.concatenate(pilot)))
    if request.allowed.candidates is not None and distances.any():
        distances = distances[distances > 0]  # a candidate is never taken twice anyway
    return max(_rounded(np.quantile(distances, min(_CROWDING / request.n, 0.5))), _LEAST_SPACING)
