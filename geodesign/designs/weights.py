"""Design weights: how much of the region, or of the list, each site stands for."""

import numpy as np
from scipy.spatial.distance import cdist

from geodesign._types import Array
from geodesign.designs.inclusion import Inclusion
from geodesign.designs.limits.chosen_sites import ChosenSites
from geodesign.designs.lists import ListDensity
from geodesign.designs.parts import AREA_SAMPLE, Part
from geodesign.designs.request import Request
from geodesign.designs.space import sample_keys


def design_weights(
    request: Request, parts: list[Part], taken: ChosenSites, rng: np.random.Generator
) -> Array:
    """∫p / (n p) within each part of a map, and one over the inclusion probability on a list.

    A fixed site stands for its own candidate, or for the water that new sites kept out of for its
    sake. In a stratum with no new site, nothing stands for the rest, so it has no weight.
    """
    points, fixed = taken.points, request.fixed
    weights = (points["candidate"] >= 0).astype(float)
    beyond = request.allowed.extrapolation.beyond(points)
    if any(part.beyond and not part.expected for part in parts):
        request.allowed.extrapolation.warn_left_out(len(points))
    for part in parts:
        own = (taken.strata == part.stratum) & (part.beyond is None or beyond == part.beyond)
        if isinstance(part.density, ListDensity):
            weights[own] = 1 / _listed_probability(part.density, part.expected, points[own])
            continue
        if own.any():
            chance = request.inclusion.at(points["week"][own], points["place"][own]).astype(float)
            weights[own] = _integral(taken, part, rng) / (part.expected * chance)
        if taken.radii.any():
            weights += _kept_clear(taken, part, rng)
    sampled = np.isin(fixed.strata, [-1, *request.densities])
    weights[np.flatnonzero(~sampled)] = np.nan
    return weights


def _listed_probability(density: ListDensity, expected: float, points: Array) -> Array:
    """When the size of the sample is `expected`, rounded up or down at random."""
    fewer, odds = divmod(expected, 1)
    down, up = (density.probabilities(int(fewer) + more) for more in (0, 1))
    keys = sample_keys(density.points)
    order = np.argsort(keys)
    return ((1 - odds) * down + odds * up)[order[np.searchsorted(keys[order], sample_keys(points))]]


def _integral(taken: ChosenSites, part: Part, rng: np.random.Generator) -> float:
    """∫p over the water where a new site could lie.

    Cells that the shore or a border cuts count only in part. That part is estimated from an
    independent sample, so that the weights stay unbiased.
    """
    density, share = part.density, part.permitted
    if share is None or taken.radii.any():
        sample = density.spread(AREA_SAMPLE, rng)
        free = taken.allowed.permits(sample, part.stratum) & (_shunned_for(taken, sample) < 0)
        share = float(free.mean())
    return density.mass * density.space.volume * (share or np.nan)


def _kept_clear(taken: ChosenSites, part: Part, rng: np.random.Generator) -> Array:
    """For each site, the extent of the part that was closed to new sites on its account."""
    even = part.density.under(Inclusion(part.density.space, "none"))
    sample = even.spread(4 * AREA_SAMPLE, rng)
    site = _shunned_for(taken, sample)
    near = np.flatnonzero(site >= 0)
    near = near[taken.allowed.permits(sample[near], part.stratum)]
    each = even.mass * even.space.volume / len(sample)
    return each * np.bincount(site[near], minlength=len(taken.points))


def _shunned_for(taken: ChosenSites, points: Array) -> Array:
    """The nearest site that keeps new ones away from each point, or −1."""
    sites, scaled = np.flatnonzero(taken.radii), taken.allowed.space.scaled
    if not len(sites):
        return np.full(len(points), -1)
    gaps = cdist(scaled(points), scaled(taken.points[sites])) - taken.radii[sites]
    return np.where(gaps.min(axis=1) < 0, sites[gaps.argmin(axis=1)], -1)
