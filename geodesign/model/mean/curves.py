"""The prior means of a model. They hold plain numbers, which are saved as they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodesign._threads import cached_property
from geodesign._types import Array
from geodesign.model.terms import SAMPLED

_DEEP = 10.0  # a fall of the log intensity beyond which nothing is left to catch


@dataclass(frozen=True)
class Bell:
    """The prior mean: level + log(habitat / best) − (day − peak_day)² / (2 spread_days²)."""

    level: float
    habitat: str | None = None
    best: float = 1.0
    floor: float = 0.01  # of the best habitat: a map's zero is no certain absence
    peak_day: float | None = None
    spread_days: float = 1.0

    def shapes(self, name: str) -> bool:
        return name == "day" and self.peak_day is not None

    def curve(self, name: str, values: Array) -> Array:
        if not self.shapes(name):
            return np.zeros(len(values))
        return -0.5 * ((values - self.peak_day) / self.spread_days) ** 2

    def __call__(self, table: pd.DataFrame) -> Array:
        mean = np.full(len(table), self.level)
        if self.habitat is not None:
            mean += np.log(np.maximum(table[self.habitat].to_numpy(float) / self.best, self.floor))
        if self.peak_day is not None:
            mean += self.curve("day", table["day"].to_numpy(float))
        return mean


@dataclass(frozen=True)
class Trend:
    """A level, plus a curve for each of some inputs.

    - ``humps``: the (peak, spread, height) of height − (value − peak)² / (2 spread²).
    - ``edges``: the (values, amounts) of a broken line that is zero where there are observations.
    - ``remote``: the same in the distance from the nearest of the ``stations``.
    - ``luck``: added on maps, which lack a cruise's luck, so that they keep its expectation.
    """

    level: float
    humps: Mapping[str, Sequence[float]] = field(default_factory=dict)
    edges: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)
    stations: Sequence[Sequence[float]] = ()
    remote: Sequence[Sequence[float]] = ()
    luck: float = 0.0

    def shapes(self, name: str) -> bool:
        return name in self.humps or name in self.edges

    def curve(self, name: str, values: Array) -> Array:
        total = np.zeros(len(values))
        if name in self.humps:
            peak, spread, height = self.humps[name]
            depth = 0.5 * ((values - peak) / spread) ** 2 - height
            # Far down it levels off, so that one stray catch there cannot wreck an update.
            total -= np.minimum(depth, _DEEP) + 4 * np.log1p(np.maximum(depth - _DEEP, 0) / 4)
        if name in self.edges:
            total += np.interp(values, self.edges[name][0], self.edges[name][1])
        return total

    def __call__(self, table: pd.DataFrame) -> Array:
        mean = np.full(len(table), self.level)
        for name in {**self.humps, **self.edges}:
            mean += self.curve(name, table[name].to_numpy(float))
        if self.remote:
            mean += np.interp(self._distances(table), self.remote[0], self.remote[1])
        if self.luck:
            mean += self.luck * (1 - table[SAMPLED].to_numpy(float))
        return mean

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.stations)

    def _distances(self, table: pd.DataFrame) -> Array:
        # A map repeats each place for every week.
        number, places = pd.factorize(table["x"].to_numpy(float) + 1j * table["y"].to_numpy(float))
        return self._tree.query(np.column_stack([places.real, places.imag]))[0][number]


MEANS: dict[str, type[Bell | Trend]] = {"bell": Bell, "trend": Trend}
