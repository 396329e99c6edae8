"""The terms that a kernel may have, and when the data can support each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodesign.domain import Domain
from geodesign.kernels import (
    Categorical,
    Exponential,
    Factor,
    Gaussian,
    Kernel,
    Linear,
    Matern32,
    Sum,
    Term,
)
from geodesign.model.catchability import PREFIX

LEAST_FOR_JOINT = 100  # observations
LEAST_DAYS = 3
SAMPLED = "is sampled"  # an input: 1 for a sample, 0 on a map
SAME_YEAR = Categorical(["year"])
SEASON_SCALE_DAYS = 40.0
YEARLY_SCALE_DAYS = 30.0
MEMORY_YEARS = 2.0
FINE_SPACINGS = 2.0
# How much years differ where the counts cannot say, as variances of the log intensity.
LEVEL_VARIANCE = 0.25
SEASON_VARIANCE = 0.15
MOVING_SHARE = 0.25  # of the broad spatial pattern
FREE_LEVEL = 4.0  # the variance of a sampled year's own level: wide beside any survey's error


def spreads_of(table: pd.DataFrame, domain: Domain) -> dict[str, float]:
    """The standard deviations by which the priors standardise the inputs."""
    numbers = table.select_dtypes("number")
    spreads = {name: float(values.std(ddof=0)) or 1.0 for name, values in numbers.items()}
    if max(spreads["x"], spreads["y"]) <= 1.0:  # a single station says nothing of scale
        spreads["x"] = spreads["y"] = max(domain.grid.shape) * domain.grid.resolution_m / 4
    return spreads


@dataclass(frozen=True)
class FitInputs:
    """The observations with their domain, from which the terms take their starting scales."""

    table: pd.DataFrame
    domain: Domain
    spreads: Mapping[str, float]

    def smooth(self, *names: str, scale: float = 1.5) -> Factor:
        return Gaussian(names, length_scale=[scale * self.spreads[name] for name in names])

    def effect(self, names: list[str], scale: float) -> list[Factor]:
        classes = [name for name in names if self.domain.covariates[name].categorical]
        numbers = [name for name in names if name not in classes]
        smooth = [self.smooth(*numbers, scale=scale)] if numbers else []
        return smooth + ([Categorical(classes)] if classes else [])

    @property
    def varying(self) -> list[str]:
        return [name for name in self.domain.covariates if self.table[name].nunique() > 1]

    def space(self, scale: float = 0.4) -> Factor:
        return Matern32(["x", "y"], length_scale=scale * max(self.spreads["x"], self.spreads["y"]))

    @property
    def fine(self) -> Factor:
        """Among positions that are never repeated, a pattern finer than their spacing is noise."""
        stations = np.unique(self.table[["x", "y"]].to_numpy(), axis=0)
        spacing = np.median(KDTree(stations).query(stations, k=[min(2, len(stations))])[0])
        least = FINE_SPACINGS * spacing if len(stations) > len(self.table) / 2 else 0.0
        broad = max(self.spreads["x"], self.spreads["y"])
        return Matern32(["x", "y"], length_scale=float(np.clip(least, 0.05 * broad, 0.3 * broad)))

    def lacks(self, column: str, least: int, otherwise: str) -> str:
        if column not in self.table:
            return "the observations have no dates" if self.domain.season else "there is no season"
        return otherwise if self.table[column].nunique() < least else ""


@dataclass(frozen=True)
class ModelTerm:
    """A name, a starting variance, a correlation, and why the data cannot support it, if so.

    ``widths`` gives the logarithms of the variance and of each length scale a normal prior around
    the starting value, with these standard deviations. Without it they have the paper's priors.
    """

    name: str
    variance: float
    factors: Callable[[FitInputs], list[Factor]]
    obstacle: Callable[[FitInputs], str] = lambda seen: ""
    widths: tuple[float, ...] | None = None
    missed: bool = True  # whether a user is told that it is left out


def _covariate(name: str) -> ModelTerm:
    flat = "it has the same value at every observation"
    return ModelTerm(name, 0.5, lambda e: e.effect([name], 1.5), lambda e: e.lacks(name, 2, flat))


def _catchability(column: str) -> ModelTerm:
    alike = "it is the same at every observation"
    return ModelTerm(
        column, 0.3, lambda e: [Categorical([column])], lambda e: e.lacks(column, 2, alike)
    )


def _too_little(seen: FitInputs) -> str:
    if len(seen.varying) < 2:
        return "it needs two covariates"
    return f"it needs {LEAST_FOR_JOINT} observations" if len(seen.table) < LEAST_FOR_JOINT else ""


def _one_year(seen: FitInputs) -> str:
    if "year" not in seen.table:
        return "the observations have no years"
    return seen.lacks("year", 2, "the observations are from one year")


def _few_days(seen: FitInputs) -> str:
    few = f"the observations fall on fewer than {LEAST_DAYS} days of the year"
    return seen.lacks("day", LEAST_DAYS, few)


def _no_cruises(seen: FitInputs) -> str:
    if "day" not in seen.table:
        return _few_days(seen)
    dates = len(seen.table.drop_duplicates(["year", "day"]))
    return "no two observations share a date" if dates == len(seen.table) else _few_days(seen)


def _memory() -> Factor:
    return Exponential(["year"], MEMORY_YEARS)


def _days(scale: float) -> Factor:
    return Gaussian(["day"], scale)


_JOINT = ModelTerm("joint covariates", 0.3, lambda e: e.effect(e.varying, 3.0), _too_little)
_SPACE_DAY = ModelTerm("space × day", 0.3, lambda e: [e.space(), e.smooth("day")], _few_days)

PAPER_TERMS = (
    _JOINT,
    ModelTerm("space", 0.7, lambda e: [e.space()]),
    ModelTerm(
        "space × year",
        0.3,
        lambda e: [e.space(), Exponential(["year"], e.spreads["year"])],
        lambda e: _one_year(e) if "day" in e.table else _few_days(e),
    ),
    ModelTerm("day", 1.5, lambda e: [e.smooth("day")], _few_days),
    _SPACE_DAY,
)
FULL_TERMS = (
    _JOINT,
    ModelTerm("space", 0.7, lambda e: [e.space(0.6)], widths=(1.0, 0.8)),
    ModelTerm("fine space", 0.3, lambda e: [e.fine], widths=(1.0, 0.4)),
    ModelTerm("year", 0.25, lambda e: [_memory()], _one_year, (1.6, 0.6), missed=False),
    ModelTerm(
        "space × year",
        0.2,
        lambda e: [e.space(), _memory()],
        _one_year,
        (1.3, 1.0, 0.8),
        missed=False,
    ),
    ModelTerm("day", 0.5, lambda e: [_days(SEASON_SCALE_DAYS)], _few_days, (1.0, 0.35)),
    ModelTerm(
        "day × year",
        0.2,
        lambda e: [_days(YEARLY_SCALE_DAYS), SAME_YEAR],
        lambda e: _few_days(e) or _one_year(e),
        (1.6, 0.35),
        missed=False,
    ),
    ModelTerm(
        "moving patches",
        0.2,
        lambda e: [e.space(0.3), _days(YEARLY_SCALE_DAYS), SAME_YEAR],
        _few_days,
        (1.0, 1.0, 0.6),
        missed=False,
    ),
    ModelTerm(
        "cruise",
        0.05,
        lambda e: [Categorical(["year", "day"]), Linear([SAMPLED])],
        _no_cruises,
        (1.8,),
        missed=False,
    ),
    _SPACE_DAY,
)


def default_kernel(
    seen: FitInputs, terms: Sequence[ModelTerm], *, space_day: bool, unit: float
) -> tuple[Sum, list[str]]:
    """The kernel at its starting values, and a sentence for each term that is left out."""
    asked = {"joint covariates": bool(seen.domain.covariates), "space × day": space_day}
    kept, omitted = [Term(unit, (), "intercept")], []
    for term in [
        *map(_covariate, seen.domain.covariates),
        *(t for t in terms if asked.get(t.name, True)),
        *(_catchability(name) for name in seen.table if name.startswith(PREFIX)),
    ]:
        if not (reason := term.obstacle(seen)):
            kept.append(Term(term.variance * unit, tuple(term.factors(seen)), term.name))
        elif term.missed:
            omitted.append(f"{term.name}: {reason}")
    return Sum(tuple(kept)), omitted


def with_stated_years(kernel: Kernel, *, seasonal: bool, unit: float = 1.0) -> Sum:
    """Let a model of one year, or of none, expect the next to differ.

    Within a year the pattern keeps its variance, so that a fit stays the best one.
    """
    terms = []
    for term in kernel.terms:
        if term.name == "space":
            moving = (*term.factors, Exponential(["year"], MEMORY_YEARS))
            terms.append(replace(term, variance=(1 - MOVING_SHARE) * term.variance))
            terms.append(Term(MOVING_SHARE * term.variance, moving, "space × year"))
        else:
            terms.append(term)
    terms.append(Term(LEVEL_VARIANCE * unit, (SAME_YEAR,), "year"))
    if seasonal:
        factors = Gaussian(["day"], YEARLY_SCALE_DAYS), SAME_YEAR
        terms.append(Term(SEASON_VARIANCE * unit, factors, "day × year"))
    return Sum(tuple(terms))
