"""One request for a design, with the conflicts that counting alone reveals ruled out."""

from dataclasses import dataclass

import numpy as np

from geodesign._types import Array
from geodesign.designs.density import Density
from geodesign.designs.inclusion import Inclusion
from geodesign.designs.limits.allowed_area import AllowedArea
from geodesign.designs.limits.chosen_sites import ChosenSites
from geodesign.designs.limits.fixed import Fixed
from geodesign.designs.lists import ListDensity
from geodesign.designs.space import sample_keys
from geodesign.errors import DesignError, InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    allowed: AllowedArea
    inclusion: Inclusion
    fixed: Fixed
    quotas: Array  # new sites in each stratum
    exact: bool  # if not, the budget decides and the quota is an upper limit
    densities: dict[int, Density]  # of the strata that want new sites
    spacing: float | None
    criterion: str
    effort: float | None
    most_beyond: float = np.inf  # new sites beyond the observed range of a covariate

    @property
    def n(self) -> int:
        return int(self.quotas.sum()) + len(self.fixed.points)

    def allowance(self, n: int) -> int:
        """How many new sites may lie beyond the observed range, in a design of n with the fixed."""
        return self.allowed.extrapolation.allowance(n, self.fixed.points)

    def taken(self, radius: float = 0) -> ChosenSites:
        """The fixed sites, from which new ones keep the radius."""
        taken = ChosenSites(self.allowed, self.quotas, self.most_beyond)
        taken.hold(self.fixed.points, radius)
        return taken


def quotas_for(n: int | None, asked: Array, allowed: AllowedArea, fixed: Fixed) -> Array:
    """The number of new sites in each stratum, which is to have ``asked`` in all."""
    if not allowed.strata:
        if n is None:
            raise InputError(
                "Give the number of sites as design.n. Only strata with their numbers, or a "
                "budget with method = 'optimised', can stand in its place."
            )
        if n < len(fixed.points):
            raise DesignError(
                f"There are {len(fixed.points)} fixed sites, but n = {n} includes them. Raise n."
            )
        return np.array([n - len(fixed.points)])
    outside = (fixed.strata < 0).sum()
    held = np.bincount(fixed.strata[fixed.strata >= 0], minlength=len(asked))
    if fixed.under_way:
        return np.maximum(asked - held, 0)
    total = asked.sum() + outside
    if n not in (None, total) or not total:
        extra = f", and {outside} fixed sites lie outside them" if outside else ""
        raise DesignError(
            f"The strata ask for {asked.sum()} sites in all{extra}, but n = {n}. Make them "
            "agree, or leave n out."
        )
    for stratum in np.flatnonzero(held > asked).tolist():
        raise DesignError(
            f"There are {held[stratum]} fixed sites in {allowed.where(stratum)}, but its "
            f"{asked[stratum]} sites include them. Raise its number."
        )
    return asked - held


def densities_for(
    quotas: Array, allowed: AllowedArea, inclusion: Inclusion, fixed: Fixed, *, exact: bool
) -> dict[int, Density]:
    """The density of each stratum that wants new sites. A list must be long enough for them."""
    densities = {}
    for stratum in np.flatnonzero(quotas).tolist():
        density = allowed.density(inclusion, stratum)
        if isinstance(density, ListDensity):
            used = np.isin(sample_keys(density.offered), sample_keys(fixed.points))
            density = density.among(density.offered[~used])
            if density.room < (quotas[stratum] if exact else 1):
                raise _too_few(
                    allowed, stratum, int(density.room), quotas[stratum], bool(used.any())
                )
        densities[stratum] = density
    return densities


def _too_few(allowed: AllowedArea, stratum: int, room: int, wanted: int, used: bool) -> DesignError:
    causes = [name for name in allowed.tests if "=" in name]
    causes += ["closed_weeks"] * bool(allowed.constraints.closed_weeks) + ["fixed"] * int(used)
    given = f", given {' and '.join(causes)}" if causes else ""
    return DesignError(
        f"{wanted:,} new sites are wanted in {allowed.where(stratum)}, but design.candidates "
        f"offers only {room:,} different samples there{given}. List more, or ask for fewer sites."
    )


def room_for(allowed: AllowedArea, fixed: Fixed) -> float:
    """How many new sites the open weeks and the candidates can take."""
    room = _weekly_room(allowed, fixed)
    if allowed.candidates is not None:
        points = allowed.possible
        free = points[~np.isin(sample_keys(points), sample_keys(fixed.points))]
        offered = np.bincount(free["week"], minlength=allowed.space.n_weeks)
        room = np.minimum(room, offered[allowed.open_weeks])
    return float(room.sum())


def _weekly_room(allowed: AllowedArea, fixed: Fixed) -> Array:
    held = np.bincount(fixed.points["week"], minlength=allowed.space.n_weeks)[allowed.open_weeks]
    return np.maximum((allowed.constraints.max_per_week or np.inf) - held, 0)


def check_room(wanted: int, allowed: AllowedArea, fixed: Fixed) -> None:
    room, weeks = _weekly_room(allowed, fixed).sum(), allowed.open_weeks.sum()
    if wanted and not weeks:
        raise DesignError("design.closed_weeks closes every week of the season. Open some.")
    if wanted > room:
        limit = allowed.constraints.max_per_week or 0
        closed = " that closed_weeks leaves open" if allowed.constraints.closed_weeks else ""
        beside = " beside the fixed ones" if len(fixed.points) else ""
        raise DesignError(
            f"{wanted} sites are wanted{beside}, but max_per_week = {limit} in the {weeks} weeks"
            f"{closed} has room for {room:.0f}. Raise max_per_week to "
            f"{limit + np.ceil((wanted - room) / weeks):.0f}, or ask for fewer sites."
        )
