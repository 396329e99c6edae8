"""The default kernel: the paper's case-study model, less what the data cannot support."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from geodesign.domain import Domain
from geodesign.kernels import Categorical, Exponential, Factor, Gaussian, Matern32, Sum, Term

LEAST_FOR_JOINT = 100  # observations
LEAST_DAYS = 3


def spreads_of(table: pd.DataFrame, domain: Domain) -> dict[str, float]:
    """The standard deviations by which the priors standardise the inputs."""
    spreads = {name: float(values.std(ddof=0)) for name, values in table.items()}
    if max(spreads["x"], spreads["y"]) < 1.0:  # a single station says nothing of scale
        spreads["x"] = spreads["y"] = max(domain.grid.shape) * domain.grid.resolution_m / 4
    return spreads


@dataclass(frozen=True)
class Evidence:
    """The observations, as the terms see them."""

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

    @property
    def space(self) -> Factor:
        return Matern32(["x", "y"], length_scale=0.4 * max(self.spreads["x"], self.spreads["y"]))

    def lacks(self, column: str, least: int, otherwise: str) -> str:
        if column not in self.table:
            return "the observations have no dates" if self.domain.season else "there is no season"
        return otherwise if self.table[column].nunique() < least else ""


@dataclass(frozen=True)
class ModelTerm:
    """A name, a starting variance, a correlation, and why the data cannot support it, if so."""

    name: str
    variance: float
    factors: Callable[[Evidence], list[Factor]]
    obstacle: Callable[[Evidence], str] = lambda seen: ""


def _covariate(name: str) -> ModelTerm:
    flat = "it has the same value at every observation"
    return ModelTerm(name, 0.5, lambda e: e.effect([name], 1.5), lambda e: e.lacks(name, 2, flat))


def _too_little(seen: Evidence) -> str:
    if len(seen.varying) < 2:
        return "it needs two covariates"
    return f"it needs {LEAST_FOR_JOINT} observations" if len(seen.table) < LEAST_FOR_JOINT else ""


def _one_year(seen: Evidence) -> str:
    return seen.lacks("year", 2, "the observations are from one year")


def _few_days(seen: Evidence) -> str:
    few = f"the observations fall on fewer than {LEAST_DAYS} days of the year"
    return seen.lacks("day", LEAST_DAYS, few)


TERMS = [
    ModelTerm("joint covariates", 0.3, lambda e: e.effect(e.varying, 3.0), _too_little),
    ModelTerm("space", 0.7, lambda e: [e.space]),
    ModelTerm(
        "space × year",
        0.3,
        lambda e: [e.space, Exponential(["year"], e.spreads["year"])],
        _one_year,
    ),
    ModelTerm("day", 1.5, lambda e: [e.smooth("day")], _few_days),
    ModelTerm("space × day", 0.3, lambda e: [e.space, e.smooth("day")], _few_days),
]


def default_kernel(seen: Evidence, *, space_day: bool, unit: float) -> tuple[Sum, list[str]]:
    """The kernel at its starting values, and a sentence for each term that is left out."""
    asked = {"joint covariates": bool(seen.domain.covariates), "space × day": space_day}
    terms, omitted = [Term(unit, (), "intercept")], []
    for term in [
        *map(_covariate, seen.domain.covariates),
        *(t for t in TERMS if asked.get(t.name, True)),
    ]:
        if reason := term.obstacle(seen):
            omitted.append(f"{term.name}: {reason}")
        else:
            terms.append(Term(term.variance * unit, tuple(term.factors(seen)), term.name))
    return Sum(tuple(terms)), omitted
