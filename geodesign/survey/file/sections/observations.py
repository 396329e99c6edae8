"""[observations]."""

from typing import Any, Self, TypeVar

from pydantic import model_validator

from geodesign.options.keywords import pick
from geodesign.options.observations import ObservationOptions
from geodesign.options.values import Name, Several
from geodesign.read.tables.options import TableFile, TableOptions
from geodesign.survey.file.sections.base import PointKeys, PolygonKeys, TableKeys
from geodesign.survey.file.values import File

_T = TypeVar("_T")


class SampledStrataKeys(PolygonKeys):
    name: Name | None = None
    column: Name | None = None


class ObservationKeys(PointKeys, ObservationOptions):
    path: File | None = None  # type: ignore[assignment]  # the sheets may be all that there is
    sheets: Several[File] = ()
    strata: SampledStrataKeys | None = None
    count: Several[Name] = ()
    samples: TableKeys | None = None
    where: dict[str, Any] | None = None
    searched_area: PolygonKeys | None = None

    def options(self, kind: type[_T]) -> _T:
        values = dict(self)
        if self.searched_area:
            values["searched_area"] = self.searched_area.source()
        if self.strata:
            values["strata"] = dict(self.strata)
        if self.samples:
            values["samples"] = TableFile(self.samples.path, self.samples.options(TableOptions))
            values["crs"] = self.samples.crs or self.crs
        return pick(kind, values)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.options(ObservationOptions)
        if not self.given("path", "sheets"):
            raise ValueError("give path, the table of counts, or sheets, filled-in field sheets.")
        if self.searched_area and self.count:
            raise ValueError("each row is one event. Remove count, or searched_area.")
        if self.taxon_column and len(self.count) != 1:
            raise ValueError(
                "with taxon_column, count names one column, which holds the catch of each row's "
                "taxon. List the species in taxa."
            )
        if self.taxon_column and not self.taxa:
            raise ValueError("taxon_column needs taxa too: the species to plan for.")
        return self
