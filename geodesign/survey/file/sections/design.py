"""[design]."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from geodesign.options.design import CRITERIA, INCLUSIONS, METHODS, Limits, ThinningOptions
from geodesign.options.values import (
    Name,
    Natural,
    NotNegative,
    Positive,
    Whole,
    one_of,
)
from geodesign.survey.file.sections.base import PointKeys, PolygonKeys, Section
from geodesign.survey.file.sections.region import CovariateKeys


class StrataKeys(PolygonKeys):
    name: Name | None = None
    n: str | dict[str, Whole]


class DesignKeys(Section, ThinningOptions, Limits):
    n: Natural | None = None
    method: Annotated[str, one_of(METHODS)] = "halton"
    inclusion: Annotated[str, one_of(INCLUSIONS)] = "truncated_intensity"
    seed: Whole | None = None
    effort: Positive | None = None
    criterion: Annotated[str, one_of(CRITERIA)] = "apv"
    spacing: Positive | None = None
    draws: Annotated[Natural, Field(ge=2)] = 500
    replicates: Annotated[Natural, Field(ge=2)] = 10
    strata: StrataKeys | None = None
    fixed: PointKeys | None = None
    reserves_per_week: Whole = 0
    cost_per_sample: NotNegative | CovariateKeys = 500.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._either("cap", "cap_quantile")
        if self.budget and not (self.n or self.strata) and self.method != "optimised":
            raise ValueError(
                f'a budget in place of n needs method = "optimised". For {self.method}, give n.'
            )
        return self
