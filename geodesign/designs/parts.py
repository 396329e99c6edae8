"""Share each stratum's sites between the observed range of the covariates and what lies beyond.

Each side is then sampled by itself, so the limit always holds and the design weights stay exact.
"""

from dataclasses import dataclass, replace

import numpy as np

from geodesign.designs.density import Density
from geodesign.designs.lists import ListDensity
from geodesign.designs.request import Request

AREA_SAMPLE = 2048


@dataclass(frozen=True, eq=False)
class Part:
    """A stratum, or one side of it. `n` is `expected`, rounded up or down at random."""

    stratum: int
    density: Density
    expected: float
    n: int
    beyond: bool | None = None  # None: both sides
    permitted: float | None = None  # see `_permitted`


def parts_of(request: Request, rng: np.random.Generator) -> list[Part]:
    limit, quotas = request.allowed.extrapolation, request.quotas
    wholes = [Part(s, d, quotas[s], int(quotas[s])) for s, d in request.densities.items()]
    if limit.cells is None or request.most_beyond >= quotas.sum():
        return wholes
    sides = [[_side(request, whole, b, rng) for b in (False, True)] for whole in wholes]
    least, natural = np.array([_bounds(request, *e) for e in zip(wholes, sides, strict=True)]).T
    spare = request.most_beyond - least.sum()
    if spare < 0:
        raise limit.too_tight(least.sum(), request.most_beyond)
    wished = natural - least
    expected = least + wished * min(1, spare / (wished.sum() or 1))
    ends = np.minimum(np.floor(np.cumsum(expected) + rng.random()), request.most_beyond)
    parts = []
    for whole, (near, far), mean, n in zip(
        wholes, sides, expected, np.diff(ends, prepend=0).astype(int), strict=True
    ):
        if near is None or far is None:
            parts.append(whole)
        else:
            parts.append(replace(near, expected=whole.n - mean, n=whole.n - int(n)))
            parts.append(replace(far, expected=mean, n=int(n)))
    return parts


def _side(request: Request, whole: Part, beyond: bool, rng: np.random.Generator) -> Part | None:
    density = whole.density.only(np.asarray(request.allowed.extrapolation.cells) == beyond)
    if density is None or not density.mass:
        return None
    side = replace(whole, density=density, beyond=beyond)
    share = _permitted(request, side, rng)
    return replace(side, permitted=share) if share else None


def _bounds(request: Request, whole: Part, sides: list[Part | None]) -> tuple[float, float]:
    """How many of a stratum's sites must lie beyond, and how many would without a limit."""
    near, far = sides
    if near is None or far is None:
        return (0, 0) if far is None else (whole.n, whole.n)
    least = max(whole.n - near.density.room, 0)
    if isinstance(whole.density, ListDensity):
        there = request.allowed.extrapolation.beyond(whole.density.points)
        return least, max(whole.density.probabilities(whole.n)[there].sum(), least)
    masses = [side.density.mass * (side.permitted or 0) for side in (near, far)]
    return least, whole.n * masses[1] / sum(masses)


def _permitted(request: Request, part: Part, rng: np.random.Generator) -> float:
    """The share of the density that the shore, a border or another constraint does not cut off."""
    if isinstance(part.density, ListDensity):
        return 1.0
    sample = part.density.spread(AREA_SAMPLE, rng)
    return float(request.allowed.permits(sample, part.stratum).mean())
