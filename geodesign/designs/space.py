"""What a design is drawn on: a map or the unit cube, as places times weeks."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.criteria.subject import ScoringBasis
from geodesign.criteria.targets import Population
from geodesign.designs.limits.extrapolation import beyond_range
from geodesign.domain import Domain
from geodesign.domain.season import as_days
from geodesign.errors import InputError
from geodesign.gp import Process
from geodesign.model import Model

Subject: TypeAlias = Domain | Model | Sequence[Model] | Process

# A site, or a proposal for one. t runs from 0 to 1 over the season; place is -1 out of scope,
# and candidate is -1 for a point that is on no list.
POINT = np.dtype(
    [("x", float), ("y", float), ("t", float), ("place", int), ("week", int), ("candidate", int)]
)

COVARIATE_SIDE = 0.5  # the range of the covariates' ranks, beside the map's longer side
_CUBE_CELLS = 24
_CUBE_SLICES = 48


def sample_keys(points: Array) -> Array:
    """One number for each candidate and week; negative for a point that is on no list."""
    return points["candidate"] * 2**16 + points["week"]


class Space(ABC):
    """Square cells, numbered row by row from the north-west, and slices of time."""

    x: Array
    y: Array
    index: Array  # (rows, columns): the place, or -1
    corner: tuple[float, float]  # west, north
    cell: float
    edges: Array  # of the weeks, from 0 to 1
    dimensions: int
    volume: float  # of one cell over the whole season, in the units of a design weight
    processes: list[Process]
    efforts: list[float]
    models: Sequence[Model] = ()

    @abstractmethod
    def maps(self) -> list[tuple[Array, Array]]:
        """Each species' latent mean and variance, of shape (weeks, places)."""

    @abstractmethod
    def inputs(self, species: int, points: Array, *, sampled: bool = True) -> pd.DataFrame:
        """What that species' process needs to know of samples at the points, or of abundance."""

    def population(self, species: int) -> Population:
        """The targets on which that species' criteria are judged."""
        return ScoringBasis(self.processes[species], None).population

    def extrapolated(self) -> dict[str, Array]:
        """For each covariate that leaves its observed range, the cells: (weeks or 1, places)."""
        return {}

    def covariates(self) -> list[Array]:
        """The values of each, as (weeks or 1, places)."""
        return []

    @cached_property
    def _quantiles(self) -> list[Array]:
        some = (values[:, :: 1 + values.size // 100_000] for values in self.covariates())
        return [np.quantile(values, np.linspace(0, 1, 101)) for values in some]

    def covariate_ranks(self, points: Array) -> Array:
        """Each point's rank among all places, from 0 to 1, with a column for each covariate."""
        ranks = np.empty((len(points), len(self._quantiles)))
        for j, (values, steps) in enumerate(zip(self.covariates(), self._quantiles, strict=True)):
            own = values[points["week"] % len(values), points["place"]]
            ranks[:, j] = np.interp(own, steps, np.linspace(0, 1, len(steps)))
        return ranks

    def likeness(self, samples: pd.DataFrame, names: Sequence[str]) -> tuple[Array, Array]:
        """The places and these samples, by position and the ranks of the lasting covariates."""
        pairs = [(self.x / self.side, samples["x"] / self.side)]
        pairs.append((self.y / self.side, samples["y"] / self.side))
        for name, values, steps in zip(names, self.covariates(), self._quantiles, strict=True):
            if len(values) == 1:
                ranks = np.linspace(0, COVARIATE_SIDE / len(names) ** 0.5, len(steps))
                pairs.append(tuple(np.interp(v, steps, ranks) for v in (values[0], samples[name])))
        return np.column_stack([p for p, _ in pairs]), np.column_stack([s for _, s in pairs])

    @abstractmethod
    def _time(self, t: Array, week: Array) -> Array:
        """The time at which a proposal for time t is carried out."""

    @property
    def n_weeks(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def middles(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @cached_property
    def side(self) -> float:
        """The longer side of the box around the places."""
        return float(max(np.ptp(self.x), np.ptp(self.y))) + self.cell

    def points(self, x: Array, y: Array, t: Array) -> Array:
        row = np.floor((self.corner[1] - y) / self.cell).astype(int)
        column = np.floor((x - self.corner[0]) / self.cell).astype(int)
        rows, columns = self.index.shape
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        inside &= (t >= 0) & (t <= 1)
        points = np.empty(len(x), POINT)
        points["x"], points["y"], points["place"], points["candidate"] = x, y, -1, -1
        points["place"][inside] = self.index[row[inside], column[inside]]
        points["week"] = np.searchsorted(self.edges[1:-1], t, side="right")
        points["t"] = self._time(t, points["week"])
        return points

    def centred(self, points: Array) -> Array:
        """Move the points to the middle of their cell and week."""
        place = points["place"]
        return self.points(self.x[place], self.y[place], self.middles[points["week"]])

    def scaled(self, points: Array) -> Array:
        """Coordinates in which the longer side of the box and the season both have length 1."""
        return np.column_stack([points["x"] / self.side, points["y"] / self.side, points["t"]])

    def near(self, x: float, y: float, radius: float) -> Array:
        """The places whose centre is within the radius."""
        reach = int(radius / self.cell) + 1
        row, column = int((self.corner[1] - y) / self.cell), int((x - self.corner[0]) / self.cell)
        rows, columns = (slice(max(i - reach, 0), max(i + reach + 1, 0)) for i in (row, column))
        places = self.index[rows, columns].ravel()
        places = places[places >= 0]
        return places[np.hypot(self.x[places] - x, self.y[places] - y) < radius]


class Map(Space):
    """A domain with its models, if any. A site is carried out mid-week, or on its listed date."""

    def __init__(self, domain: Domain, models: Sequence[Model] = ()) -> None:
        self.domain, self.models = domain, list(models)
        grid, season = domain.grid, domain.season
        self.x, self.y = domain.places["x"].to_numpy(), domain.places["y"].to_numpy()
        self.index, self.cell = domain.index, grid.resolution_m
        self.corner = (grid.x[0] - self.cell / 2, grid.y[0] + self.cell / 2)
        days = np.array([7]) if season is None else season.lengths
        self.edges = np.append(0, np.cumsum(days)) / days.sum()
        self.dimensions = 2 if season is None else 3
        self.volume = (self.cell / 1000) ** 2 * days.sum() / 7
        self.processes = [model.process for model in models]
        self.efforts = [model.effort for model in models]

    def maps(self) -> list[tuple[Array, Array]]:
        return [(model.maps.mean, model.maps.variance) for model in self.models]

    def population(self, species: int) -> Population:
        return ScoringBasis(self.models[species], None).population

    def extrapolated(self) -> dict[str, Array]:
        found: dict[str, Array] = {}
        for model in self.models:
            places = {name: values.to_numpy() for name, values in model.domain.places.items()}
            for name, cells in beyond_range(model, places | model.domain.weekly).items():
                found[name] = cells | found.get(name, False)
        return found

    def covariates(self) -> list[Array]:
        domain = self.domain
        fixed = {name: values.to_numpy()[None] for name, values in domain.places.items()}
        return [(fixed | domain.weekly)[name] for name in domain.covariates]

    def inputs(self, species: int, points: Array, *, sampled: bool = True) -> pd.DataFrame:
        table = self.models[species].table(points["place"], points["week"], sampled=sampled)
        if "day" in table:
            table["day"] += self._days_late(points)
        return table.assign(x=points["x"], y=points["y"])

    def time_of(self, dates: Any) -> Array:
        """The t of each date, such that the middle day of a week has that week's own t."""
        season = self.domain.season
        assert season is not None
        week = season.week_of(dates)
        return (
            self.middles[week] + (as_days(dates) - season.dates[week]).astype(int) / season.n_days
        )

    def dates(self, points: Array) -> Array:
        assert self.domain.season is not None
        return self.domain.season.dates[points["week"]] + self._days_late(points).astype("m8[D]")

    def _days_late(self, points: Array) -> Array:
        """From the middle day of each point's week to its listed date."""
        days = self.domain.season.n_days if self.domain.season else 0
        late = (points["t"] - self.middles[points["week"]]) * days
        return np.rint(late).astype(int) * (points["candidate"] >= 0)

    def _time(self, t: Array, week: Array) -> Array:
        return self.middles[week]


class Cube(Space):
    """The unit cube. Its cells only tabulate the inclusion rule: sites lie anywhere."""

    def __init__(self, process: Process) -> None:
        self.cell, self.corner, self.dimensions = 1 / _CUBE_CELLS, (0.0, 1.0), 3
        centres = (np.arange(_CUBE_CELLS) + 0.5) * self.cell
        self.x, self.y = np.tile(centres, _CUBE_CELLS), np.repeat(centres[::-1], _CUBE_CELLS)
        self.index = np.arange(_CUBE_CELLS**2).reshape(_CUBE_CELLS, _CUBE_CELLS)
        self.edges = np.linspace(0, 1, _CUBE_SLICES + 1)
        self.volume = self.cell**2
        self.processes, self.efforts = [process], [1.0]

    def maps(self) -> list[tuple[Array, Array]]:
        x, y = np.tile(self.x, self.n_weeks), np.tile(self.y, self.n_weeks)
        cells = pd.DataFrame({"x": x, "y": y, "t": np.repeat(self.middles, len(self.x))})
        predicted = self.processes[0].predict(cells)[["mean", "variance"]]
        mean, variance = predicted.to_numpy().T.reshape(2, self.n_weeks, -1)
        return [(mean, variance)]

    def inputs(self, species: int, points: Array, *, sampled: bool = True) -> pd.DataFrame:
        return pd.DataFrame(points[["x", "y", "t"]])

    def _time(self, t: Array, week: Array) -> Array:
        return t


def space_of(subject: Subject) -> Space:
    if isinstance(subject, Process):
        return Cube(subject)
    if isinstance(subject, Domain):
        return Map(subject)
    models = list(subject) if isinstance(subject, Sequence) else [subject]
    if not models or not all(isinstance(model, Model) for model in models):
        raise InputError(
            "A design needs a model from gd.fit or gd.prior, a list of such models, a Domain, or "
            f"a Gaussian process on the unit cube, not this {type(subject).__name__}."
        )
    first = models[0].domain
    for model in models[1:]:
        other = model.domain
        if other is not first and not (
            other.crs == first.crs
            and other.grid.bounds == first.grid.bounds
            and other.season == first.season
            and np.array_equal(other.mask, first.mask)
        ):
            raise InputError(
                f"The models {models[0].name!r} and {model.name!r} differ in their cells or "
                "season. Build all species of a joint design on one Domain."
            )
    return Map(first, models)
