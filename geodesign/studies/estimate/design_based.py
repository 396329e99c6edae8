"""The total that follows from a design's weights, whether or not a model is right.

With z = weight × value for each sample, a stratum's total is Σ z. Its variance is n · var(z) for
independent samples, which for equal weights is the textbook's A² s² / n. Strata add up.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

from geodesign._types import Array
from geodesign.designs.precision import local_variance

COLUMNS = ["stratum", "estimate", "cv", "lower", "upper", "sites", "area_km2"]


@dataclass(frozen=True, eq=False)
class GearEffects:
    """What each sample's gear catches beside the gear that totals are in terms of.

    ``effects`` are the logarithms of those ratios (for measurements, the differences), one for
    each kind of gear, with their ``covariance``. ``kind`` says which each sample had.
    """

    kind: Array
    effects: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """One year's samples of one species, and the water that each stands for.

    ``rows`` has the ``value`` per unit of effort, the ``weight`` in km², the ``stratum`` ("" for
    none) and ``fixed``, which is true of a sample that stands only for itself. Its index names the
    samples to the user. ``strata`` lists those that should have been sampled. A design that was
    spread evenly gives the rows' coordinates in that spread as ``spread``.
    """

    rows: pd.DataFrame
    strata: Sequence[str] = ("",)
    spread: Array | None = None
    is_measurement: bool = False
    gear: GearEffects | None = None

    @property
    def terms(self) -> Array:
        """Each sample's part of the total, in terms of the one gear."""
        values = self.rows["value"].to_numpy(float)
        if self.gear is not None:
            effect = self.gear.effects[self.gear.kind]
            values = values - effect if self.is_measurement else values * np.exp(-effect)
        return self.rows["weight"].to_numpy(float) * values

    def scaled(self, factor: float) -> Self:
        """The same with every weight multiplied."""
        return replace(self, rows=self.rows.assign(weight=factor * self.rows["weight"]))

    def strata_with(self, n: int) -> list[str]:
        """The strata in which just n samples were drawn."""
        drawn = self.rows.loc[~self.rows["fixed"], "stratum"].value_counts()
        return [name for name in self.strata if drawn.get(name, 0) == n]


def design_totals(sample: WeightedSample, factor: float = 1.0) -> pd.DataFrame:
    """A table of `COLUMNS`: first all sampled strata together, and then each that has a name.

    Totals are in km² × value × ``factor``. The 95% interval is a t interval, with Satterthwaite's
    degrees of freedom. A stratum without a sample is left out of the whole, whose ``area_km2``
    shows that. One with a single sample borrows the scatter of the others.

    >>> rows = pd.DataFrame({"value": [1, 5, 3], "weight": 2.0, "stratum": "", "fixed": False})
    >>> whole = design_totals(WeightedSample(rows)).iloc[0]
    >>> print(whole["estimate"], round(whole["cv"], 3))
    18.0 0.385
    """
    rows, terms = sample.rows, sample.terms
    weight, drawn = rows["weight"].to_numpy(float), ~rows["fixed"].to_numpy(bool)
    strata = rows["stratum"].to_numpy(object)
    members = np.array([strata == name for name in sample.strata]).reshape(-1, len(rows))
    n = (members & drawn).sum(axis=1)
    variance = np.zeros(len(n))
    for h in np.flatnonzero(n > 1):
        own = members[h] & drawn
        points = None if sample.spread is None else sample.spread[own]
        variance[h] = local_variance(terms[own], points)
    size = (members & drawn) @ (weight if sample.is_measurement else terms)
    variance[n == 1] = size[n == 1] ** 2 * _scatter_of_one(variance, size, n, sample.is_measurement)
    freedom = np.maximum(n - 1, 1)

    def line(name: str | None, chosen: Array) -> tuple[object, ...]:
        if not chosen.any():
            return name, *[math.nan] * 4, 0, 0.0
        own, parts = np.asarray(members[chosen].any(axis=0)), variance[chosen]
        sampling = parts.sum()
        pooled = sampling**2 / (parts**2 / freedom[chosen]).sum() if sampling > 0 else 1.0
        total, error = terms[own].sum(), math.sqrt(sampling + _gear_variance(sample, terms, own))
        ends = _interval(factor * total, factor * error, pooled, sample.is_measurement)
        return name, factor * total, *ends, int(own.sum()), weight[own].sum()

    named = [(name, (np.arange(len(n)) == h) & (n > 0)) for h, name in enumerate(sample.strata)]
    lines = [line(None, n > 0), *(line(name, chosen) for name, chosen in named if name)]
    return pd.DataFrame(lines, columns=COLUMNS)


def _scatter_of_one(variance: Array, size: Array, n: Array, is_measurement: bool) -> float:
    """The variance of one sample over the square of its size, pooled over the larger strata.

    A measurement's size is its weight. A catch's is its own term, whose square holds the variance
    as well as the square of the mean.
    """
    if not (known := (n > 1) & (size != 0)).any():
        return math.nan
    relative = float(np.average((n * variance)[known] / size[known] ** 2, weights=n[known] - 1))
    return relative if is_measurement else relative / (1 + relative)


def _gear_variance(sample: WeightedSample, terms: Array, own: Array) -> float:
    if (gear := sample.gear) is None:
        return 0.0
    slopes = sample.rows["weight"].to_numpy(float) if sample.is_measurement else terms
    by_kind = np.bincount(gear.kind[own], slopes[own], len(gear.effects))
    return max(float(by_kind @ gear.covariance @ by_kind), 0.0)


def _interval(
    total: float, error: float, freedom: float, is_measurement: bool
) -> tuple[float, float, float]:
    """The CV and both ends. Catches are skewed, so their interval is even in the logarithm."""
    if not total or math.isnan(total + error):
        return math.nan, math.nan, math.nan
    t, cv = float(stats.t.ppf(0.975, freedom)), error / abs(total)
    if is_measurement:
        return cv, total - t * error, total + t * error
    factor = math.exp(min(t * cv, 50.0))
    return cv, total / factor, total * factor
