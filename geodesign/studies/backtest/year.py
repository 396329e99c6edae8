"""One past year's samples, as a space that the design methods can choose from."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodesign._types import Array, Table
from geodesign.criteria.targets import Population
from geodesign.designs.limits.candidates import Candidates
from geodesign.designs.limits.extrapolation import beyond_range
from geodesign.designs.space import POINT, Space
from geodesign.gp import Points, Process
from geodesign.gp.data import Columns
from geodesign.kernels import Kernel
from geodesign.model import Model
from geodesign.model.terms import SAMPLED


class Tabulated(Process):
    """A process at a fixed set of rows, computed once. A table names them in its column `row`."""

    def __init__(self, process: Process, table: pd.DataFrame) -> None:
        self.kernel, self.likelihood = process.kernel, process.likelihood
        points = process.at(table)
        self.mean, self.matrix = points.mean, process.covariance(points, points)
        self.variance = np.maximum(np.diag(self.matrix), 0)

    def at(self, table: Table) -> Points:
        rows = np.asarray(table["row"])
        return Points({"row": rows}, self.mean[rows], self.variance[rows], np.empty((len(rows), 0)))

    def predict(self, table: Table) -> pd.DataFrame:
        points = self.at(table)
        return pd.DataFrame({"mean": points.mean, "variance": points.variance})

    def covariance(self, a: Points, b: Points) -> Array:
        return self.matrix.take(a.columns["row"], axis=0).take(b.columns["row"], axis=1)

    def prior_mean(self, columns: Columns) -> Array:
        return self.mean[columns["row"]]

    def cross(self, part: Kernel, columns: Columns) -> Array:
        return np.empty((len(columns["row"]), 0))

    def project(self, cross: Array) -> tuple[Array, Array]:
        return np.zeros(len(cross)), cross


class Year(Space):
    """Each sample is a place of its own, on its own day. It holds no count.

    A species' process has a row for each sample as it was taken, and then one for the abundance
    there, which is without the gear and the cruise's own effect.
    """

    def __init__(self, models: Model | Sequence[Model], samples: pd.DataFrame) -> None:
        self.models = [models] if isinstance(models, Model) else list(models)
        self.samples = samples.drop(columns="count")
        self.x, self.y = samples["x"].to_numpy(), samples["y"].to_numpy()
        self.cell, self.volume = self.models[0].domain.grid.resolution_m, 1.0
        self.edges, self.dimensions = np.array([0.0, 1.0]), 3 if "day" in samples else 2
        self._tabulated = [Tabulated(model.process, self._table(model)) for model in self.models]
        self.processes, self.process = [*self._tabulated], self._tabulated[0]
        self.efforts = [model.effort for model in self.models]

    def _table(self, model: Model) -> pd.DataFrame:
        taken = model.sample_table(self.samples)
        inputs = [SAMPLED, *model.state.catchability.inputs]
        catch_only = {name: 0.0 for name in inputs if name in model.process.kernel.inputs}
        return pd.concat([taken, taken.assign(**catch_only)]) if catch_only else taken

    @cached_property
    def _points(self) -> Array:
        points = np.zeros(len(self.x), POINT)
        points["x"], points["y"], points["t"] = self.x, self.y, 0.5
        points["place"] = points["candidate"] = np.arange(len(points))
        if "day" in self.samples:
            day = self.samples["day"].to_numpy()
            points["t"] = (day - day.min() + 0.5) / (np.ptp(day) + 1)
        return points

    def candidates(self, rows: Array) -> Candidates:
        """These samples as the only possible sites. A site's `candidate` is then its row."""
        return Candidates(
            self._points[rows], pd.RangeIndex(len(self.x)), np.ones(len(self.x), bool)
        )

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.scaled(self._points))

    def points(self, x: Array, y: Array, t: Array) -> Array:
        """The nearest samples."""
        scaled = np.column_stack([x / self.side, y / self.side, t])
        return self._points[self._tree.query(scaled)[1]]

    def maps(self) -> list[tuple[Array, Array]]:
        rows = slice(-len(self.x), None)
        return [(each.mean[None, rows], each.variance[None, rows]) for each in self._tabulated]

    def inputs(self, species: int, points: Array, *, sampled: bool = True) -> pd.DataFrame:
        first = 0 if sampled else len(self._tabulated[species].mean) - len(self.x)
        return pd.DataFrame({"row": first + points["place"], "x": points["x"], "y": points["y"]})

    def population(self, species: int) -> Population:
        return self._populations[species]

    @cached_property
    def _populations(self) -> list[Population]:
        def population(species: int, mean: Array, variance: Array) -> Population:
            return Population(
                self.processes[species],
                mean.shape,
                lambda _: (mean[0], variance[0]),
                lambda places, _: self.inputs(species, self._points[places], sampled=False),
                effort=self.efforts[species],
            )

        return [population(species, *maps) for species, maps in enumerate(self.maps())]

    def covariates(self) -> list[Array]:
        return [self.samples[name].to_numpy()[None] for name in self.models[0].domain.covariates]

    def extrapolated(self) -> dict[str, Array]:
        model = self.models[0]
        names = model.domain.covariates
        return beyond_range(model, {name: self.samples[name].to_numpy() for name in names})

    def _time(self, t: Array, week: Array) -> Array:
        return t
