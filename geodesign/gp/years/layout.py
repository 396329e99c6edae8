"""Which terms link the years, and through which inducing points."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.spatial import KDTree

from geodesign._threads import cached_property
from geodesign._types import Array
from geodesign.gp.data import YEAR, Columns, Data, take
from geodesign.gp.lowrank import PivotedCholesky
from geodesign.kernels import Categorical, Exponential, Kernel, Stationary, Sum, Term, length
from geodesign.likelihoods import Likelihood

MOST_YEARS = 200
MOST_IN_A_YEAR = 3_000
_MOST_CANDIDATES = 5_000
_MOST_FOR_A_CURVE = 200


@dataclass(frozen=True)
class Detail:
    rank: int  # the most inducing points, apart from those of terms in one variable
    tolerance: float  # the variance that a group may leave, as a share of a sample's noise


START = Detail(200, 1e-2)  # for a first mode
SEARCH = Detail(1_000, 1e-3)  # for the hyperparameters
FINE = Detail(1_400, 2e-4)  # for predictions


def suits(kernel: Kernel, data: Data) -> bool:
    if YEAR not in kernel.inputs or data.columns[YEAR].dtype.kind not in "fiu":
        return False
    sizes = np.unique(data.columns[YEAR], return_counts=True)[1]
    return len(sizes) <= MOST_YEARS and sizes.max() <= MOST_IN_A_YEAR


def _same_year(term: Term) -> bool:
    return any(isinstance(f, Categorical) and YEAR in f.columns for f in term.factors)


def _memory(term: Term) -> tuple[int, float] | None:
    """For a Markov term: the number of its length scale in years among its parameters, and that."""
    yearly = [i for i, factor in enumerate(term.factors) if YEAR in factor.columns]
    if len(yearly) != 1:
        return None
    factor = term.factors[yearly[0]]
    if not isinstance(factor, Exponential) or len(factor.columns) > 1:
        return None
    return Term(1.0, term.factors[: yearly[0]]).n_parameters, float(factor.scales[0])


@dataclass(frozen=True, eq=False)
class Group:
    """Terms that share inducing points. The points stay while the hyperparameters change."""

    numbers: tuple[int, ...]  # of the terms, in the kernel
    points: Columns


def size(groups: list[Group]) -> int:
    return sum(length(group.points) for group in groups)


class Link:
    """A group under given hyperparameters. ``span`` is its part of z."""

    def __init__(self, kernel: Kernel, group: Group, first: int, jitter: float) -> None:
        self.kernel = Sum(tuple(kernel.terms[i] for i in group.numbers))
        self._points, self.jitter = group.points, jitter
        self.span = slice(first, first + length(group.points))
        starts = np.cumsum([0, *(term.n_parameters for term in kernel.terms)])
        self.parameters = np.concatenate([np.arange(*starts[i : i + 2]) for i in group.numbers])
        self.memory_parameter, self.memory = _memory(self.kernel.terms[0]) or (0, np.inf)

    def points(self, year: float) -> Columns:
        if np.isinf(self.memory):
            return self._points
        return self._points | {YEAR: np.full(length(self._points), year)}

    @cached_property
    def whitener(self) -> Array:
        """The inverse of the Cholesky factor of the points' covariance."""
        k = self.kernel(self.points(0.0))
        k.flat[:: len(k) + 1] *= 1 + self.jitter
        return linalg.lapack.dtrtri(linalg.cholesky(k, lower=True), lower=1)[0]


class _Choice:
    """The growing set of one group's points, among the distinct rows of the data."""

    def __init__(self, kernel: Kernel, numbers: list[int], data: Data, rank: int) -> None:
        self.numbers, self.kernel = tuple(numbers), Sum(tuple(kernel.terms[i] for i in numbers))
        memory = _memory(self.kernel.terms[0])
        self.fades = memory is not None
        # What is left out is the correlation with other years, so it matters as that lasts.
        gaps = np.abs(data.columns[YEAR] - np.median(data.columns[YEAR]))
        self._lasting = max(float(np.exp(-gaps / memory[1]).mean()), 0.2) if memory else 1.0
        names = [name for name in self.kernel.inputs if not (self.fades and name == YEAR)]
        table = pd.DataFrame({YEAR: np.zeros(len(data))} | {n: data.columns[n] for n in names})
        rows = table.value_counts(sort=False).reset_index(name=" visits")
        self.is_curve = len(names) <= 1
        if len(rows) > _MOST_CANDIDATES and not self.is_curve:
            rows = rows.sample(_MOST_CANDIDATES, random_state=0)
        self._share = rows[" visits"].to_numpy() / rows[" visits"].sum()
        self._rows = {name: rows[name].to_numpy() for name in table}
        self._pivoted = PivotedCholesky(
            lambda index: self.kernel(self._rows, take(self._rows, index)),
            self.kernel.diagonal(self._rows),
            _MOST_FOR_A_CURVE if self.is_curve else rank,
        )
        self.exhausted = False

    def __len__(self) -> int:
        return len(self._pivoted.pivots)

    @property
    def error(self) -> float:
        return float(self._share @ self._pivoted.residual) * self._lasting

    def grow(self, size: int, rng: np.random.Generator) -> None:
        merit = self._pivoted.residual**2 * (1.0 if self.is_curve else self._share)
        self.exhausted = not self._pivoted.grow(merit, size, rng)

    def group(self) -> Group:
        points = take(self._rows, self._pivoted.pivots)
        return Group(self.numbers, points if self.is_curve else self._centred(points))

    def _centred(self, points: Columns) -> Columns:
        """Move each point to the middle of its rows, such as the visits to one station."""
        factors = [f for t in self.kernel.terms for f in t.factors if YEAR not in f.columns]
        if len({f.columns for f in factors}) != 1 or not isinstance(factors[0], Stationary):
            return points
        for _ in range(2):
            nearest = KDTree(factors[0].prepare(points)).query(factors[0].prepare(self._rows))[1]
            total = np.bincount(nearest, self._share, len(self))
            if not total.all():
                break
            points = points | {
                name: np.bincount(nearest, self._share * self._rows[name]) / total
                for name in factors[0].columns
            }
        return points


def choose_groups(
    kernel: Kernel, likelihood: Likelihood, data: Data, detail: Detail
) -> list[Group]:
    """The groups, those that fade first, with as many points as ``detail`` asks for.

    A term in one variable is resolved to rounding. Of the others, the one that leaves the most
    variance unexplained gets the next points.
    """
    f = likelihood.guess(data.y, data.mean, data.effort)
    rank, tolerance = detail.rank, detail.tolerance / likelihood.information(f, data.effort).mean()
    numbers: dict[object, list[int]] = {}
    for i, term in enumerate(kernel.terms):
        if not _same_year(term):
            numbers.setdefault(i if _memory(term) else frozenset(term.inputs), []).append(i)
    choices = [_Choice(kernel, each, data, rank) for each in numbers.values()]
    rng = np.random.default_rng(0)  # the same data must give the same model
    for choice in choices:
        choice.grow(4, rng)
        while choice.is_curve and not choice.exhausted:
            choice.grow(4, rng)
    while sum(len(choice) for choice in choices if not choice.is_curve) < rank:
        worst = max((c for c in choices if not c.exhausted), key=lambda c: c.error, default=None)
        if worst is None or worst.error <= tolerance:
            break
        worst.grow(min(4 + len(worst) // 8, 40), rng)
    return [choice.group() for choice in sorted(choices, key=lambda c: not c.fades) if len(choice)]
