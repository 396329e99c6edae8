"""Where and when: [region], [season] and [covariates]."""

from typing import Self

from pydantic import model_validator

from geodesign.options.covariates import CovariateOptions
from geodesign.options.values import (
    Finite,
    Positive,
    Several,
)
from geodesign.survey.file.sections.base import PolygonKeys, Section, TableKeys
from geodesign.survey.file.values import Crs, Date


class CovariateKeys(TableKeys, CovariateOptions):
    @model_validator(mode="after")
    def _check(self) -> Self:
        self._together("x", "y")
        self._either("categorical", "transform")
        self._either("band", "value")
        return self


class RegionKeys(Section):
    area: PolygonKeys | None = None
    bounds: tuple[Finite, Finite, Finite, Finite] | None = None
    land: PolygonKeys | None = None
    exclude: Several[PolygonKeys] = ()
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
            raise ValueError("give area (a polygon file) or bounds ([west, south, east, north]).")
        return self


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
