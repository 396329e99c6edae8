"""The total that follows from a design's weights, whether or not the model is right."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial import KDTree

from geodesign._types import Array

NEIGHBOURS = 3


def design_totals(
    sample: pd.DataFrame, sizes: Mapping[str, float], *, balanced: bool, is_measurement: bool
) -> list[tuple[str | None, float, float, float, float, int]]:
    """The stratum, estimate, CV, 95% interval and number of sites; first for all strata together.

    ``sample`` has each site's ``value`` per unit of effort, ``weight``, ``stratum``, ``fixed``
    and place (``x``, ``y`` and ``t``, on one scale). ``sizes`` turns the weights of each stratum
    into km². A stratum without a sample leaves the whole without a total.
    """
    parts = {}
    for name, size in sizes.items():
        own = sample[sample["stratum"] == name]
        terms, drawn = (size * own["weight"] * own["value"]).to_numpy(), ~own["fixed"].to_numpy()
        points = own[["x", "y", "t"]].to_numpy()[drawn]
        variance = local_variance(terms[drawn], points, NEIGHBOURS if balanced else len(points))
        total = terms.sum() if drawn.any() else math.nan
        parts[name] = total, variance, int(drawn.sum()) - 1, len(own)
    totals, variances, freedom, n = np.array(list(parts.values())).T
    variance = variances.sum()
    pooled = variance**2 / (variances**2 / freedom).sum() if variance > 0 else 1.0  # Satterthwaite
    rows = [(None, *_summary(totals.sum(), variance, pooled, is_measurement), int(n.sum()))]
    return rows + [
        (name, *_summary(*p[:3], is_measurement), p[3]) for name, p in parts.items() if name
    ]


def local_variance(terms: Array, points: Array, neighbours: int) -> float:
    """The variance of the terms' sum, from how each differs from those of the nearest sites.

    A balanced design spreads its sites, so that only local variation is left to chance. With all
    sites as neighbours, this is the variance of independent sites.

    >>> local_variance(np.array([1.0, 3, 10, 12]), np.array([[0.0], [1], [5], [6]]), 1)
    8.0
    """
    n = len(terms)
    if n < 2:
        return math.nan
    if neighbours >= n - 1:
        return float(n * terms.var(ddof=1))
    near = KDTree(points).query(points, neighbours + 1)[1]
    return float(((terms - terms[near].mean(axis=1)) ** 2).sum() * (neighbours + 1) / neighbours)


def _summary(
    total: float, variance: float, freedom: float, is_measurement: bool
) -> tuple[float, float, float, float]:
    """Catches are skewed, so their interval is symmetric in the logarithm."""
    if not total or math.isnan(total + variance):
        return total, math.nan, math.nan, math.nan
    t, cv = float(stats.t.ppf(0.975, freedom)), math.sqrt(variance) / abs(total)
    if is_measurement:
        return total, cv, total - t * cv * abs(total), total + t * cv * abs(total)
    factor = math.exp(t * cv)
    return total, cv, total / factor, total * factor
