"""[design]."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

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
    Finite,
    Name,
    Natural,
    NotNegative,
    Positive,
    Several,
    Whole,
    one_of,
)
from geodesign.read.tables.options import TableOptions
from geodesign.survey.file.sections.base import PointKeys, Section
from geodesign.survey.file.sections.region import CovariateKeys
from geodesign.survey.file.values import Crs, File

if TYPE_CHECKING:
    import geopandas as gpd

    from geodesign.designs.problem import DesignProblem
    from geodesign.domain import Domain, Region
    from geodesign.field.boat import Boat


class StrataKeys(Section):
    """Polygons, or bands of a covariate."""

    path: File | None = None
    layer: Name | None = None
    crs: Crs | None = None
    name: Name | None = None
    covariate: Name | None = None
    breaks: Several[Finite] | None = None
    n: str | dict[str, Whole] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._either("path", "covariate")
        self._together("covariate", "breaks")
        if not (self.path or self.covariate):
            raise ValueError("give path, for polygons, or covariate and breaks.")
        return self

    @property
    def words(self) -> str:
        return self.path.name if self.path else f"bands of {self.covariate}"

    def source(self) -> Any:
        if self.path is None:
            return {"covariate": self.covariate, "breaks": self.breaks}
        from geodesign.read.vectors.layer import Layer

        return Layer(self.path, layer=self.layer, crs=self.crs)


class RevisitKeys(Section):
    share: Annotated[NotNegative, Field(le=1)]
    path: File | None = None

    @property
    def words(self) -> str:
        whose = f"the sites in {self.path.name}" if self.path else "the last year's samples"
        return f"{self.share:.0%} of {whose} are kept"


class SiteKeys(PointKeys):
    def read(self, region: "Region") -> "gpd.GeoDataFrame":
        """The points, indexed by the file's row numbers."""
        # Imported here so that a mistake in the survey file is reported without loading GDAL.
        from geodesign.domain.samples.sites import read_points

        options = self.options(TableOptions)
        return read_points(
            self.path, x=self.x, y=self.y, crs=self.crs, options=options, near=region
        )


class CandidateKeys(SiteKeys):
    dated: bool = True

    def read(self, region: "Region") -> "gpd.GeoDataFrame":
        points = super().read(region)
        return points if self.dated else points.drop(columns=["date", "week"], errors="ignore")


class DesignKeys(Section, ThinningOptions, Limits):
    n: Natural | None = None
    target_cv: Annotated[Positive, Field(lt=1)] | None = None
    boat_days: Natural | None = None
    method: Annotated[str, one_of(METHODS)] = "halton"
    inclusion: Annotated[
        Annotated[Annotated[str, one_of(INCLUSIONS)], Tag("[name]")]
        | Annotated[CovariateKeys, Tag("[map]")],
        Discriminator(lambda given: "[map]" if isinstance(given, dict | Section) else "[name]"),
    ] = DEFAULT_INCLUSION
    seed: Whole | None = None
    effort: Positive | None = None
    criterion: Annotated[str, one_of(CRITERIA)] = DEFAULT_CRITERION
    spacing: Positive | None = None
    draws: Annotated[Natural, Field(ge=2, le=MOST_DRAWS)] = 500
    replicates: Annotated[Natural, Field(ge=2, le=MOST_REPLICATES)] = 10
    strata: StrataKeys | None = None
    revisit: RevisitKeys | None = None
    fixed: SiteKeys | None = None
    candidates: CandidateKeys | None = None
    reserves_per_week: Whole = 0
    cost_per_sample: NotNegative | CovariateKeys | None = None

    def problem(
        self,
        domain: "Domain",
        *,
        weights: Sequence[float] | None = None,
        boat: "Boat | None" = None,
        tow_length_m: float | None = None,
    ) -> "DesignProblem":
        """The problem that this section states, with its files read and as yet no models.

        It keeps the boat only if the days are to be chosen together with the sites.
        """
        from geodesign.designs.inclusion import Tuning
        from geodesign.designs.limits.constraints import Constraints
        from geodesign.designs.problem import DesignProblem

        cost, strata, rule = self.cost_per_sample, self.strata, self.inclusion
        constraints = Constraints(
            **vars(self.options(Limits)),
            strata=strata.source() if strata else None,
            stratum_name=strata.name if strata else None,
            stratum_n=strata.n if strata else None,
            revisit=dict(self.revisit) if self.revisit else None,
            fixed=self.fixed.read(domain.region) if self.fixed else None,
            candidates=self.candidates.read(domain.region) if self.candidates else None,
            tow_length_m=tow_length_m,
            cost_per_sample=cost.covariate() if isinstance(cost, CovariateKeys) else cost,
        )
        priced = self.budget and self.cost_per_day and self.method == "optimised"
        return DesignProblem(
            domain=domain,
            constraints=constraints,
            n=self.n,
            target_cv=self.target_cv,
            boat_days=self.boat_days,
            boat=boat if self.boat_days or priced else None,
            method=self.method,
            inclusion=rule if isinstance(rule, str) else rule.covariate(),
            criterion=self.criterion,
            weights=weights,
            spacing=self.spacing,
            tuning=self.options(Tuning),
        )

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
