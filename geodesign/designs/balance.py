"""Spatial balance, as Stevens & Olsen measure it."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodesign.designs.limits.constraints import Constraints
from geodesign.designs.lists import ListDensity
from geodesign.designs.problem import DesignProblem
from geodesign.designs.sites import points_of
from geodesign.designs.space import Subject
from geodesign.errors import InputError

_POINTS_PER_SITE = 300


def spatial_balance(
    model: Subject, sites: pd.DataFrame, *, constraints: Constraints | None = None, **rule: Any
) -> float:
    """The mean of (v − 1)², where v is n times the share of the density in a site's Voronoi cell.

    0 is perfect balance; independent sites give about 0.2 to 0.4. The cells are taken in space and
    time, with the region's longer side and the season as equally long. `rule` holds the arguments
    of `inclusion_map`. Closed weeks, the shore distance, strata and candidates shape the
    density too.
    """
    return balance_of(DesignProblem.of(model, constraints=constraints, **rule), sites)


def balance_of(problem: DesignProblem, sites: pd.DataFrame) -> float:
    """`spatial_balance`, for the sites of a problem."""
    if not len(sites):
        raise InputError("Spatial balance needs at least one site.")
    inclusion = problem.chances
    space, rng = inclusion.space, np.random.default_rng(0)
    allowed = copy.copy(problem.allowed)
    points = points_of(space, sites, allowed.candidates)
    # The sites of a closed week were visited earlier.
    allowed.open_weeks = allowed.open_weeks | np.isin(np.arange(space.n_weeks), points["week"])
    tree = KDTree(space.scaled(points))
    strata = allowed.strata_of(points)
    found = np.bincount(strata[strata >= 0], minlength=len(allowed.strata)).tolist()
    numbers = [
        n if s.n is None else s.n for s, n in zip(allowed.strata, found, strict=False)
    ] or found
    shares = np.zeros(len(sites))
    for stratum in np.flatnonzero(numbers).tolist():
        density = allowed.density(inclusion, stratum)
        if isinstance(density, ListDensity):
            sample, mass = density.points, density.probabilities(numbers[stratum])
        else:
            sample = density.spread(_POINTS_PER_SITE * numbers[stratum], rng)
            if allowed.strata:
                sample = sample[allowed.strata_of(sample) == stratum]
            mass = np.full(len(sample), numbers[stratum] / max(len(sample), 1))
        # Sites that are equally near a point, as they often are on a grid, share it.
        distance, nearest = tree.query(space.scaled(sample), k=range(1, min(len(sites), 4) + 1))
        tied = distance <= distance[:, :1] * (1 + 1e-9)
        np.add.at(shares, nearest, tied * (mass / tied.sum(axis=1))[:, None])
    return float(np.mean((shares / shares.mean() - 1) ** 2))
