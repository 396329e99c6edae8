"""The points at which a survey is judged, and samples of them."""

from collections.abc import Callable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._threads import cached_property
from geodesign._types import Array
from geodesign.gp import Points, Process

MOST_TARGETS = 10_000  # more than these are sampled
SAMPLE = 5_000
LEAST_SAMPLE, SAMPLE_PER_DRAW = 1_000, 3  # with few draws, more targets would add no precision
MOST_TURNS = 8  # a simulation that stops early does so after whole rounds of turns
FRAME = 300_000  # a lattice is laid on at most about this many targets
GOLDEN = (5**0.5 - 1) / 2

Measure = Callable[[Array, Array], Array]  # of the latent mean and variance


@dataclass(frozen=True, eq=False)
class Targets:
    """weights · values estimates the mean of the values over all targets."""

    points: Points
    weights: Array
    sampled: bool

    def error(self, values: Array) -> float:
        """The standard error that sampling leaves in that estimate."""
        return float(np.std(self.weights * values) * np.sqrt(len(values))) if self.sampled else 0.0

    def turns(self, draws: int, each: int, rng: np.random.Generator) -> list[slice]:
        """For each simulated survey, about ``each`` of the targets. They take their turns.

        A survey's values there, times the slice's step, stand for those at all targets.
        """
        step = max(min(len(self.weights) // each, draws // 4), 1)
        step = 2 ** int(np.log2(min(step, MOST_TURNS)))
        first = int(rng.integers(step))
        return [slice((first + row) % step, None, step) for row in range(draws)]


class Population:
    """Targets in rows of equal length, such as weeks by places, too many to hold as a table.

    ``moments(row)`` gives the latent mean and variance of a row, ``table(columns, rows)`` the
    inputs of some targets, and ``near(sites)`` those of the targets at the sites, if known.
    ``effort`` is that of a planned sample.
    """

    def __init__(
        self,
        process: Process,
        shape: tuple[int, int],
        moments: Callable[[int], tuple[Array, Array]],
        table: Callable[[Array, Array], pd.DataFrame],
        near: Callable[[Points], pd.DataFrame] | None = None,
        effort: float = 1.0,
        is_subregion: bool = False,
    ) -> None:
        self.is_subregion = is_subregion
        self.process, self._shape, self.effort = process, shape, effort
        self._moments, self._table, self._near = moments, table, near
        self._totals: dict[Measure, Array] = {}
        self._framed: dict[Measure, Array] = {}
        self.size = shape[0] * shape[1]

    @classmethod
    def of_table(cls, process: Process, table: pd.DataFrame) -> "Population":
        mean, variance = process.predict(table).to_numpy().T
        return cls(process, (1, len(table)), lambda _: (mean, variance), lambda i, _: table.iloc[i])

    @cached_property
    def _all(self) -> Targets:
        rows, columns = np.divmod(np.arange(self.size), self._shape[1])
        points = self.process.at(self._table(columns, rows))
        return Targets(points, np.full(self.size, 1 / self.size), sampled=False)

    def _row(self, measure: Measure, row: int) -> Array:
        return measure(*(values.astype(float) for values in self._moments(row)))

    def _row_totals(self, measure: Measure) -> Array:
        if measure not in self._totals:
            rows = range(self._shape[0])
            self._totals[measure] = np.array([self._row(measure, row).sum() for row in rows])
        return self._totals[measure]

    def mean(self, measure: Measure) -> float:
        return float(self._row_totals(measure).sum() / self.size)

    def sample(
        self,
        measures: tuple[Measure, ...],
        draws: int,
        rng: np.random.Generator,
        *,
        few: bool = False,
    ) -> Targets:
        """All targets if they are few; else independent draws from an even mix of the measures."""
        if self.size <= (LEAST_SAMPLE if few else MOST_TARGETS):
            return self._all
        totals = [self._row_totals(measure) for measure in measures]
        size = LEAST_SAMPLE if few else min(SAMPLE, max(LEAST_SAMPLE, SAMPLE_PER_DRAW * draws))
        counts = rng.multinomial(size, np.mean([each / each.sum() for each in totals], axis=0))
        columns, chances = [], []
        for row in np.flatnonzero(counts).tolist():
            shares = [self._row(m, row) / t.sum() for m, t in zip(measures, totals, strict=True)]
            chance = np.mean(shares, axis=0)
            columns.append(rng.choice(len(chance), counts[row], p=chance / chance.sum()))
            chances.append(chance[columns[-1]])
        table = self._table(np.concatenate(columns), np.repeat(np.arange(len(counts)), counts))
        weights = 1 / (size * self.size * np.concatenate(chances))
        return Targets(self.process.at(table), weights, sampled=True)

    @cached_property
    def _frame(self) -> tuple[Array, Array, Array]:
        """Evenly spread columns along a Hilbert curve, and their moments as (columns, rows)."""
        rows, length = self._shape
        kept = min(length, max(FRAME // rows, 1))
        # A fixed stride could fall in step with the width of the map.
        within = np.arange(kept) * GOLDEN % 1 * (kept < length)
        columns = ((np.arange(kept) + within) * (length / kept)).astype(int)
        table = self._table(columns, np.zeros(kept, int))
        if {"x", "y"} <= set(table.columns) and table["x"].nunique() > 1 < table["y"].nunique():
            along = gpd.GeoSeries.from_xy(table["x"], table["y"]).hilbert_distance()
            columns = columns[np.argsort(along.to_numpy(), kind="stable")]
        moments = [[values[columns] for values in self._moments(row)] for row in range(rows)]
        mean, variance = np.array(moments, float).transpose(1, 2, 0)
        return columns, mean, variance

    def lattice(self, measure: Measure, size: int, rng: np.random.Generator) -> Targets:
        """Targets in proportion to the measure, spread evenly. Neighbours follow each other.

        Their weights give the mean of the measure itself without sampling error.
        """
        if self.size <= size:
            return self._all
        columns, mean, variance = self._frame
        if measure not in self._framed:
            self._framed[measure] = measure(mean, variance) + 1e-300
        values, steps = self._framed[measure], np.arange(size)
        along = values.sum(axis=1).cumsum()
        picked = np.searchsorted(along, (steps + rng.random()) / size * along[-1])
        within = values[picked].cumsum(axis=1)
        depth = (steps * GOLDEN + rng.random()) % 1
        rows = (within < depth[:, None] * within[:, -1:]).sum(axis=1)
        points = self.process.at(self._table(columns[picked], rows))
        return Targets(points, values.mean() / values[picked, rows] / size, sampled=True)

    def spanning(self, sites: Points, rng: np.random.Generator) -> Points:
        """Targets that between them tell nearly all that the rest tell of the sites."""
        if self.size <= MOST_TARGETS:
            return self._all.points
        rows, columns = np.divmod(
            rng.choice(self.size, MOST_TARGETS, replace=False), self._shape[1]
        )
        near = None if self._near is None else self._near(sites)
        return self.process.at(pd.concat([self._table(columns, rows), near]))
