"""One past year's samples, as a space that the design methods can choose from."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodesign._types import Array, Table
from geodesign.criteria.targets import Population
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

    The process has a row for each sample as it was taken, and then one for the abundance there,
    which is without the gear and the luck of the cruise.
    """

    def __init__(self, model: Model, samples: pd.DataFrame) -> None:
        self.model, self.samples = model, samples.drop(columns="count")
        self.x, self.y = samples["x"].to_numpy(), samples["y"].to_numpy()
        self.cell, self.volume = model.domain.grid.resolution_m, 1.0
        self.edges, self.dimensions = np.array([0.0, 1.0]), 3 if "day" in samples else 2
        taken = model.sample_table(self.samples)
        inputs = [SAMPLED, *model.state.catchability.inputs]
        catch_only = {name: 0.0 for name in inputs if name in model.process.kernel.inputs}
        self._abundance = len(samples) if catch_only else 0  # the first such row
        table = pd.concat([taken, taken.assign(**catch_only)]) if catch_only else taken
        self.process = Tabulated(model.process, table)
        self.processes, self.efforts = [self.process], [model.effort]

    @cached_property
    def listed(self) -> Array:
        points = np.zeros(len(self.x), POINT)
        points["x"], points["y"], points["t"] = self.x, self.y, 0.5
        points["place"] = points["candidate"] = np.arange(len(points))
        if "day" in self.samples:
            day = self.samples["day"].to_numpy()
            points["t"] = (day - day.min() + 0.5) / (np.ptp(day) + 1)
        return points

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.scaled(self.listed))

    def points(self, x: Array, y: Array, t: Array) -> Array:
        """The nearest samples."""
        return self.listed[self._tree.query(np.column_stack([x / self.side, y / self.side, t]))[1]]

    def maps(self) -> list[tuple[Array, Array]]:
        rows = slice(self._abundance, None)
        return [(self.process.mean[None, rows], self.process.variance[None, rows])]

    def inputs(self, species: int, points: Array, *, sampled: bool = True) -> pd.DataFrame:
        rows = points["place"] + (0 if sampled else self._abundance)
        return pd.DataFrame({"row": rows, "x": points["x"], "y": points["y"]})

    def population(self, species: int) -> Population:
        return self._population

    @cached_property
    def _population(self) -> Population:
        [(mean, variance)] = self.maps()
        return Population(
            self.process,
            mean.shape,
            lambda _: (mean[0], variance[0]),
            lambda places, _: self.inputs(0, self.listed[places], sampled=False),
            effort=self.model.effort,
        )

    def extrapolated(self) -> dict[str, Array]:
        names = self.model.domain.covariates
        return beyond_range(self.model, {name: self.samples[name].to_numpy() for name in names})

    def _time(self, t: Array, week: Array) -> Array:
        return t
