"""All that a model knows, apart from its domain. This is what is saved."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.gp import GaussianProcess, Posterior, Process, Slopes


@dataclass(frozen=True)
class Bell:
    """The prior mean: level + log(habitat / best) − (day − peak_day)² / (2 spread_days²)."""

    level: float
    habitat: str | None = None
    best: float = 1.0
    floor: float = 0.01  # of the best habitat: a map's zero is no certain absence
    peak_day: float | None = None
    spread_days: float = 1.0

    def season(self, day: Array) -> Array:
        return -0.5 * ((day - self.peak_day) / self.spread_days) ** 2

    def __call__(self, table: pd.DataFrame) -> Array:
        mean = np.full(len(table), self.level)
        if self.habitat is not None:
            mean += np.log(np.maximum(table[self.habitat].to_numpy(float) / self.best, self.floor))
        if self.peak_day is not None:
            mean += self.season(table["day"].to_numpy(float))
        return mean


@dataclass(frozen=True)
class Convergence:
    """How the hyperparameters were found."""

    converged: bool
    iterations: int
    omitted: list[str]
    blocks: int = 1


@dataclass(frozen=True, eq=False)
class State:
    name: str
    effort: float
    prior: GaussianProcess
    observations: pd.DataFrame | None = None  # inputs, count and effort
    catches: pd.DataFrame | None = None  # the same, from the season that is being planned
    shift_days: float = 0.0  # how much later than usual that season runs
    slopes: Slopes = field(default_factory=Slopes)
    inducing_points: int | None = None
    search: Convergence | None = None

    @property
    def rows(self) -> pd.DataFrame | None:
        """All observations, with this season's moved onto the usual calendar."""
        catches = self.catches
        if catches is not None and "day" in catches:
            catches = catches.assign(day=catches["day"] - self.shift_days)
        parts = [part for part in (self.observations, catches) if part is not None]
        return pd.concat(parts, join="inner", ignore_index=True) if parts else None

    def process(self) -> Process:
        rows = self.rows
        if rows is None:
            return self.prior
        data = self.prior.observe(rows, rows["count"], rows["effort"], self.slopes)
        return Posterior(self.prior, data, self.inducing_points)
