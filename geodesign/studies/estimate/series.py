"""A series of yearly figures with their joint errors: its changes and its trend."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import stats

from geodesign._types import Array

Z95 = float(stats.norm.ppf(0.975))


class Step(NamedTuple):
    """A change with its 95% interval: a share (−0.3 is a fall of 30%), or else a difference."""

    value: float
    lower: float
    upper: float
    chance_of_decline: float


UNKNOWN = Step(*[np.nan] * 4)


@dataclass(frozen=True, eq=False)
class Series:
    """``levels`` are logarithms if ``logged``. Years of different ``eras`` cannot be compared."""

    years: Array
    levels: Array
    covariance: Array
    eras: Array
    logged: bool = True

    def _step(self, value: float, sd: float, freedom: float = np.inf) -> Step:
        sd = max(sd, 1e-12)
        half = stats.t.ppf(0.975, min(freedom, 1e6)) * sd
        ends = np.array([value, value - half, value + half])
        shown = np.expm1(np.minimum(ends, 700)) if self.logged else ends
        return Step(*shown.tolist(), float(stats.t.cdf(-value / sd, min(freedom, 1e6))))  # type: ignore[call-arg]

    def _variance(self, weights: Array) -> float:
        # The covariances are of tangents, and may overstate what two years share.
        least = 0.05 * weights**2 @ np.diag(self.covariance)
        return float(max(weights @ self.covariance @ weights, least))

    def changes(self) -> Iterator[tuple[int, int, Step]]:
        """From each year to the next, and from the first to the last."""
        n, unit = len(self.years), np.eye(len(self.years))
        for a, b in [*pairwise(range(n)), *[(0, n - 1)] * (n > 2)]:
            weights = unit[b] - unit[a]
            step = self._step(weights @ self.levels, self._variance(weights) ** 0.5)
            yield self.years[a], self.years[b], step if self.eras[a] == self.eras[b] else UNKNOWN

    def trend(self) -> tuple[int, int, Step]:
        """The least-squares slope of the levels over the last year's era, as a change a year.

        Its variance is that of the surveys' errors, plus the scatter about the line that they do
        not explain: good and bad years that make no trend.

        >>> years = np.arange(2020, 2025)
        >>> series = Series(years, 0.1 * years, 0.01 * np.eye(5), np.zeros(5))
        >>> [round(value, 3) for value in series.trend()[2][:3]]
        [0.105, 0.039, 0.176]
        """
        used = self.eras == self.eras[-1]
        if (n := int(used.sum())) < 2:
            return self.years[0], self.years[-1], UNKNOWN
        time = (self.years - self.years[used].mean()) * used
        weights = time / (time @ time)
        variance, freedom = self._variance(weights), np.inf
        if n > 2:
            off_line = np.diag(used * 1.0) - np.outer(used, used) / n - np.outer(time, weights)
            unexplained = self.levels @ off_line @ self.levels - np.trace(
                off_line @ self.covariance
            )
            if (extra := unexplained / (n - 2) / (time @ time)) > 0:
                variance, freedom = variance + extra, (n - 2) * (1 + variance / extra) ** 2
        step = self._step(weights @ self.levels, variance**0.5, freedom)
        return self.years[used][0], self.years[-1], step
