"""Where and when: [region], [season] and [covariates]."""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import model_validator

from geodesign.options.area import BUILTIN_LAND, AreaOptions
from geodesign.options.covariates import CovariateOptions
from geodesign.options.values import Finite, Name, Positive, Several, one_of
from geodesign.read.tables.options import TableOptions
from geodesign.survey.file.sections.base import PolygonKeys, Section, TableKeys
from geodesign.survey.file.values import Crs, Date, File

# The methods import the domain themselves, so that a mistake is reported without loading GDAL.
if TYPE_CHECKING:
    from geodesign.domain import Area, Covariate, Region


class CovariateKeys(TableKeys, CovariateOptions):
    @model_validator(mode="after")
    def _check(self) -> Self:
        self._together("x", "y")
        self._either("categorical", "transform")
        self._either("band", "value")
        if self.range is not None and not self.range[0] <= self.range[1]:
            raise ValueError("range must be [least, most], in that order.")
        return self

    def covariate(self) -> "Covariate":
        from geodesign.domain import Covariate

        own = vars(self.options(CovariateOptions))
        return Covariate(self.path, crs=self.crs, table=self.options(TableOptions), **own)


class AreaKeys(TableKeys, AreaOptions):
    @model_validator(mode="after")
    def _check(self) -> Self:
        self._together("x", "y")
        return self

    def source(self, rows: Any = None) -> "Area":
        from geodesign.domain import Area

        own, table = vars(self.options(AreaOptions)), self.options(TableOptions)
        return Area(self.path, layer=self.layer, crs=self.crs, table=table, rows=rows, **own)


class LandKeys(Section):
    path: File | None = None
    layer: Name | None = None
    crs: Crs | None = None
    builtin: Annotated[str, one_of(BUILTIN_LAND)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, value: Any) -> Any:
        if isinstance(value, str) and value.lower() in BUILTIN_LAND:
            raise ValueError(
                f'for the built-in shoreline, write {{ builtin = "{value.lower()}" }}.'
            )
        return value if isinstance(value, dict | LandKeys) else {"path": value}

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("path", "layer", "crs"):
            self._either(key, "builtin")
        if not self.given("path", "builtin"):
            raise ValueError('give path (a polygon file) or builtin = "gshhg".')
        return self

    def source(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)


class RegionKeys(Section):
    area: AreaKeys | None = None
    bounds: tuple[Finite, Finite, Finite, Finite] | None = None
    land: LandKeys | None = None
    exclude: Several[PolygonKeys] = ()
    max_shore_distance_m: Positive | None = None
    crs: Crs | None = None
    resolution_m: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._either("area", "bounds")
        if self.bounds is not None:
            west, south, east, north = self.bounds
            if not (-90 <= south < north <= 90 and max(abs(west), abs(east)) <= 360):
                raise ValueError(
                    "bounds must be [west, south, east, north] in degrees, whatever crs is, "
                    "with south below north."
                )
        elif self.area is None:
            raise ValueError(
                "give area (polygons, cells, a raster, or stations with within_m) or bounds "
                "([west, south, east, north])."
            )
        if self.max_shore_distance_m and self.land is None:
            raise ValueError(
                'max_shore_distance_m needs land: a polygon file, or { builtin = "gshhg" }.'
            )
        return self

    def region(self, rows: Any = None) -> "Region":
        """``rows`` are those of the area's stations that count."""
        from geodesign.domain import Region

        return Region(
            self.area.source(rows) if self.area else self.bounds or (),
            land=self.land.source() if self.land else None,
            exclude=[each.source() for each in self.exclude],
            max_shore_distance_m=self.max_shore_distance_m,
            crs=self.crs,
            resolution_m=self.resolution_m,
        )


class SeasonKeys(Section):
    start: Date
    end: Date

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end < self.start:
            raise ValueError(
                f"end ({self.end}) is before start ({self.start}). "
                "A season over New Year ends in the next year."
            )
        return self
