"""A few hundred cells and weeks that stand for all of them in a year's draws.

Cells are laid along a curve that fills the region, week after week, and the curve is cut into
clusters that each hold about as much of the total. Every cell keeps its own mean, and takes its
departure from that mean from a node: a cell of its cluster, drawn in proportion to what it holds.
Each cluster has two nodes. The two sets are independent versions of the same sum, so that their
difference shows how much variance the shortcut adds.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geodesign._types import Array
from geodesign.likelihoods import Likelihood

_BY_AREA = 0.2  # of the clusters, since water that looks empty may only be unknown
_LEAST_CLUSTERS = 24  # in a stratum, however little it holds


@dataclass(frozen=True, eq=False)
class Nodes:
    """Clusters, and the two nodes of each."""

    rows: Array  # the different nodes, as positions among the cells and weeks
    picks: Array  # (2, clusters), as positions in `rows`
    group: Array  # of each cluster, in order
    base: Array  # a cluster adds base + scale · intensity at its node
    scale: Array

    @classmethod
    def choose(
        cls,
        mean: Array,
        km2: Array,
        group: Array,
        likelihood: Likelihood,
        clusters: int,
        rng: np.random.Generator,
    ) -> "Nodes":
        """From the latent mean, area and group of each cell and week, sorted by group."""
        intensity = likelihood.expectation(mean, 1.0)
        if not likelihood.is_measurement:
            intensity = np.maximum(intensity, 1e-200)
        amount = km2 * intensity
        mass = km2 if likelihood.is_measurement else amount
        merit = (1 - _BY_AREA) * mass / mass.sum() + _BY_AREA * km2 / km2.sum()
        starts = cut_into_runs(merit, group, clusters, least=_LEAST_CLUSTERS)
        picks = np.array([pick_in_runs(mass, starts, rng) for _ in range(2)])
        held = np.add.reduceat(amount, starts)
        if likelihood.is_measurement:
            scale = np.broadcast_to(np.add.reduceat(km2, starts), picks.shape)
            base = held - scale * intensity[picks]
        else:
            base, scale = np.zeros(picks.shape), held / intensity[picks]
        rows, at = np.unique(picks, return_inverse=True)
        return cls(rows, at.reshape(picks.shape), group[starts], base, scale)

    def sums(self, intensity: Array, n_groups: int) -> Array:
        """From (nodes, draws), each set of nodes' totals as (2, groups, draws)."""
        weights = np.zeros((2, n_groups, len(self.rows)))
        base = np.zeros((2, n_groups, 1))
        for half in range(2):
            np.add.at(weights[half], (self.group, self.picks[half]), self.scale[half])
            base[half, :, 0] = np.bincount(self.group, self.base[half], n_groups)
        return base + weights @ intensity


def without_excess(both: Array, halves: Array) -> tuple[Array, float]:
    """Draws narrowed by the variance that their nodes added, and that variance.

    ``halves`` are the draws from each set of nodes. The excess is a quarter of the variance of
    their difference.
    """
    variance = both.var()
    excess = min(float(np.var(halves[0] - halves[1])) / 4, 0.9 * variance)
    narrower = math.sqrt(1 - excess / variance) if variance else 1.0
    return both.mean() + narrower * (both - both.mean()), excess


def cut_into_runs(merit: Array, group: Array, wanted: int, *, least: int) -> Array:
    """Where runs of about equal merit start. None crosses from one group to the next."""
    edges = np.append(np.flatnonzero(np.diff(group, prepend=-1)), len(group))
    least = max(2, min(least, 2 * wanted // len(edges)))
    starts, whole = [], merit.sum()
    for first, stop in pairwise(edges):
        own = merit[first:stop]
        runs = max(least, round(wanted * own.sum() / whole))
        run = np.floor((np.cumsum(own) - own / 2) * (runs / own.sum()))
        alone = len(own) <= runs
        starts.append(first + np.flatnonzero(alone | (np.diff(run, prepend=-1) > 0)))
    return np.concatenate(starts)


def pick_in_runs(mass: Array, starts: Array, rng: np.random.Generator) -> Array:
    """One member of each run, in proportion to its mass."""
    sizes = np.diff(starts, append=len(mass))
    shares = mass / np.repeat(np.add.reduceat(mass, starts), sizes)
    found = np.searchsorted(np.cumsum(shares), np.arange(len(starts)) + rng.random(len(starts)))
    return np.clip(found, starts, starts + sizes - 1)
