"""[design]."""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, model_validator

from geodesign.options.design import (
    CRITERIA,
    DEFAULT_CRITERION,
    DEFAULT_INCLUSION,
    INCLUSIONS,
    METHODS,
    MOST_DRAWS,
    MOST_REPLICATES,
    MOST_SITES,
    Limits,
    ThinningOptions,
)
from geodesign.options.values import (
    Name,
    Natural,
    NotNegative,
    Positive,
    Whole,
    one_of,
)
from geodesign.read.tables.options import TableOptions
from geodesign.survey.file.sections.base import PointKeys, PolygonKeys, Section
from geodesign.survey.file.sections.region import CovariateKeys

if TYPE_CHECKING:
    import geopandas as gpd

    from geodesign.domain import Region


class StrataKeys(PolygonKeys):
    name: Name | None = None
    n: str | dict[str, Whole]


class CandidateKeys(PointKeys):
    dated: bool = True

    def read(self, region: "Region") -> "gpd.GeoDataFrame":
        """The listed places, indexed by the file's row numbers."""
        # Imported here so that a mistake in the survey file is reported without loading GDAL.
        from geodesign.domain.samples.sites import read_points

        options = self.options(TableOptions)
        points = read_points(
            self.path, x=self.x, y=self.y, crs=self.crs, options=options, near=region
        )
        return points if self.dated else points.drop(columns=["date", "week"], errors="ignore")


class DesignKeys(Section, ThinningOptions, Limits):
    n: Natural | None = None
    target_cv: Annotated[Positive, Field(lt=1)] | None = None
    boat_days: Natural | None = None
    method: Annotated[str, one_of(METHODS)] = "halton"
    inclusion: Annotated[str, one_of(INCLUSIONS)] = DEFAULT_INCLUSION
    seed: Whole | None = None
    effort: Positive | None = None
    criterion: Annotated[str, one_of(CRITERIA)] = DEFAULT_CRITERION
    spacing: Positive | None = None
    draws: Annotated[Natural, Field(ge=2, le=MOST_DRAWS)] = 500
    replicates: Annotated[Natural, Field(ge=2, le=MOST_REPLICATES)] = 10
    strata: StrataKeys | None = None
    fixed: PointKeys | None = None
    candidates: CandidateKeys | None = None
    reserves_per_week: Whole = 0
    cost_per_sample: NotNegative | CovariateKeys = 500.0

    @model_validator(mode="before")
    @classmethod
    def _precision_is_of_the_total(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("target_cv") is not None:
            return {"criterion": "total", **keys}
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._either("cap", "cap_quantile")
        self._either("n", "target_cv")
        self._either("boat_days", "target_cv")
        if self.n and self.n > MOST_SITES:
            raise ValueError(
                f"n asks for {self.n:,} sites, but a design has at most {MOST_SITES:,}. Lower it, "
                "or plan parts of the region apart."
            )
        if self.boat_days and self.method != "optimised":
            raise ValueError(
                f'boat_days needs method = "optimised". For {self.method}, give n in its place.'
            )
        sized = self.n or self.strata or self.target_cv
        if self.budget and not sized and self.method != "optimised":
            raise ValueError(
                f'a budget in place of n needs method = "optimised". For {self.method}, give n.'
            )
        return self
