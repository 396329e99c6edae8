"""How precise a weighted design's totals will be, without a model in the total itself."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodesign._types import Array
from geodesign.designs.anticipated import Anticipated, moments
from geodesign.designs.design import Design
from geodesign.designs.inclusion import spread_positions
from geodesign.designs.limits.fixed import snap
from geodesign.designs.space import Map, Space
from geodesign.domain import Domain

NEIGHBOURS = 3
_PAIRS = 60  # of sites, which tell how much of the field's variance lies between neighbours


def local_variance(terms: Array, points: Array | None, neighbours: int = NEIGHBOURS) -> float:
    """The variance of the terms' sum, from how each differs from those of the nearest sites.

    A balanced design spreads its sites, so that only local variation is left to chance. It is
    (k + 1) / k · Σ (z − z̄)², with z̄ the mean of a term and its k neighbours. Without ``points``
    all are neighbours, which gives the variance of independent sites.

    >>> local_variance(np.array([1.0, 3, 10, 12]), np.array([[0.0], [1], [5], [6]]), 1)
    8.0
    """
    if points is None or neighbours >= len(terms) - 1:
        return float(len(terms) * terms.var(ddof=1))
    near = KDTree(points).query(points, neighbours + 1)[1]
    return float(((terms - terms[near].mean(axis=1)) ** 2).sum() * (neighbours + 1) / neighbours)


def positions_of(domain: Domain, sites: pd.DataFrame, rule: str) -> Array:
    """Sites in the coordinates over which a design with this inclusion rule was spread."""
    space = Map(domain)
    return spread_positions(space, _points(space, sites), rule)


def _points(space: Map, sites: pd.DataFrame) -> Array:
    weeks = np.clip(sites["week"].to_numpy(int) - 1, 0, space.n_weeks - 1) if "week" in sites else 0
    x, y = sites.to_crs(space.domain.crs).get_coordinates().to_numpy().T
    points = space.points(x, y, np.broadcast_to(space.middles[weeks], len(x)))
    snap(space, points)
    return points


def design_cv(space: Space, designs: Sequence[Design], effort: float | None = None) -> Array:
    """For each species, the CV that the model anticipates for Σ weight × catch per unit of effort.

    The variance is Σ weight² × a, plus the `local_variance` of weight × expected catch in each
    stratum. a is a catch's noise, and that part of the field's variance by which neighbouring sites
    differ. Among candidates, a site that is taken with the chance π counts with 1 − π. Several
    ``designs`` of one kind give a steadier figure. Without weights it is NaN.
    """
    found = np.full(len(space.processes), np.nan)
    if not isinstance(space, Map) or any(design.no_weights for design in designs):
        return found
    samples = [_Sample(space, design) for design in designs]
    if min(len(sample.points) for sample in samples) < 2:
        return found
    for i, (process, (mean, variance)) in enumerate(
        zip(space.processes, space.maps(), strict=True)
    ):
        shared, local = samples[0].shares(i)
        totals, variances = [], []
        for sample in samples:
            at, weights = (sample.points["week"], sample.points["place"]), sample.weights
            # What all the region shares, such as the year's level, makes no error in a total.
            v = np.maximum(variance[at] - shared, 1e-9).astype(float)
            m = mean[at] + (variance[at] - v) / 2 * process.likelihood.is_rate
            expected, field, noise = moments(process.likelihood, m, v, effort or space.efforts[i])
            field *= np.expm1(-local * v) / np.expm1(-v) if process.likelihood.is_rate else local
            terms = weights * expected
            a = (field + noise) * Anticipated.of(space, i).factors[sample.points["place"]]
            own = sum(local_variance(terms[rows], near) for rows, near in sample.groups)
            totals.append(terms.sum())
            variances.append((weights**2 * sample.unseen) @ a + sample.unseen.mean() * own)
        found[i] = np.sqrt(np.mean(variances)) / np.mean(totals) if np.mean(totals) > 0 else np.nan
    return found


class _Sample:
    """A design's weighted sites. ``groups`` are the rows of each stratum, and their positions."""

    def __init__(self, space: Map, design: Design) -> None:
        sites, origin = design.sites[design.sites["weight"] > 0], design.origin
        self.space, self.points = space, _points(space, sites)
        self.weights, drawn = sites["weight"].to_numpy(float), ~sites["fixed"].to_numpy(bool)
        self.unseen = drawn * (np.maximum(1 - 1 / self.weights, 0) if origin.candidates else 1.0)
        positions = spread_positions(space, self.points, origin.inclusion)
        strata = pd.factorize(sites.get("stratum", pd.Series(0, sites.index)))[0]
        self.groups = [
            (rows, None if origin.method == "random" else positions[rows])
            for stratum in np.unique(strata)
            if len(rows := np.flatnonzero((strata == stratum) & drawn)) > 1
        ]

    def shares(self, species: int) -> tuple[float, float]:
        """The variance of f that all sites share, and the share of the rest between neighbours."""
        partner, rng = np.roll(np.arange(len(self.points)), 1), np.random.default_rng(0)
        for rows, near in self.groups:
            if near is None:
                partner[rows] = np.roll(rows, len(rows) // 2)
            else:
                partner[rows] = rows[KDTree(near).query(near, [min(3, len(rows))])[1][:, 0]]
        some = rng.permutation(len(partner))[:_PAIRS]
        table = self.space.inputs(species, self.points[np.append(some, partner[some])])
        k, n = self.space.processes[species].joint(table).covariance, len(some)
        shared = max((k[:n, :n].sum() - np.trace(k[:n, :n])) / (n * (n - 1)), 0.0)
        between = np.diag(k).mean() - np.diag(k, n).mean()
        return shared, float(np.clip(between / max(np.diag(k).mean() - shared, 1e-12), 0, 1))
