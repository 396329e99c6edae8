"""The options of a fit."""

from dataclasses import dataclass
from typing import Annotated

from geodesign.options.values import Days, one_of

LIKELIHOODS = ["poisson", "negative_binomial", "gaussian"]


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    likelihood: Annotated[str, one_of(LIKELIHOODS)] = "negative_binomial"
    rising: Days | None = None
    falling: Days | None = None
    space_day: bool = False
