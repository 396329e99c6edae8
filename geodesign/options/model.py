"""The options of a fit."""

from dataclasses import dataclass
from typing import Annotated

from geodesign.options.values import Days, one_of

LIKELIHOODS = ["poisson", "negative_binomial", "tweedie", "binomial", "gaussian"]
TERMS = ["full", "paper"]


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    likelihood: Annotated[str, one_of(LIKELIHOODS)] = "negative_binomial"
    terms: Annotated[str, one_of(TERMS)] = "full"
    rising: Days | None = None
    falling: Days | None = None
    space_day: bool = False
