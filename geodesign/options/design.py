"""The options of a design."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, GetPydanticSchema

from geodesign.options.values import Natural, NotNegative, Positive, Several, Whole

METHODS = ["random", "halton", "sobol", "fibonacci", "inhibitory", "inhibitory_grid"]
METHODS += ["close_pairs", "space_filling", "pivotal", "optimised"]
INCLUSIONS = ["none", "latent_mean", "intensity", "truncated_intensity", "precision"]
CRITERIA = ["catch", "total", "apv", "apv_intensity", "kl"]
DEFAULT_INCLUSION = "truncated_intensity"
DEFAULT_CRITERION = "catch"
ASSUMED_COST = 500.0  # of a sample, if none is given
MOST_SITES = 5000
MOST_DRAWS = 100_000
MOST_REPLICATES = 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class Limits:
    """The constraints that are plain values, and so are keys of [design] as they stand."""

    max_per_week: Natural | None = None
    closed_weeks: Annotated[
        Sequence[int], GetPydanticSchema(lambda _, of: of(Several[Natural]))
    ] = ()
    min_distance_m: NotNegative | None = None
    shore_distance_m: NotNegative | None = None
    max_extrapolated: Annotated[NotNegative, Field(le=1)] | None = None
    budget: Positive | None = None
    cost_per_week: NotNegative = 0
    cost_per_day: NotNegative = 0
    max_days_per_week: Whole | dict[int, Whole] | None = None


@dataclass(frozen=True, kw_only=True)
class ThinningOptions:
    cap: Positive | None = None
    cap_quantile: Annotated[Positive, Field(le=1)] | None = None
    variance_weight: NotNegative | None = None
