"""The sections of a survey file: attributes are keys, and each section checks its own."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from geodesign import _options as declared
from geodesign._options import Day, Finite, Name, Natural, NotNegative, Positive, Several, Whole
from geodesign.read.tables.options import TableOptions
from geodesign.survey.file.values import Crs, Date, File

if TYPE_CHECKING:
    from geodesign.read.vectors.layer import Layer

_T = TypeVar("_T")


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    def given(self, *keys: str) -> list[str]:
        """Those of these keys that the file sets to something other than their default."""
        defaults = type(self).model_fields
        return [key for key in keys if getattr(self, key) != defaults[key].default]

    def options(self, kind: type[_T]) -> _T:
        """The options that this section inherits from a class, as that class."""
        return declared.pick(
            kind, {k: v.source() if isinstance(v, PolygonKeys) else v for k, v in self}
        )

    def _together(self, *keys: str) -> None:
        present = self.given(*keys)
        if present and (absent := [key for key in keys if key not in present]):
            raise ValueError(f"{present[0]} needs {' and '.join(absent)} too.")

    def _either(self, first: str, second: str) -> None:
        if len(self.given(first, second)) == 2:
            raise ValueError(f"give {first} or {second}, not both.")


class FileKeys(Section):
    """A section about one file, for which its bare path may stand."""

    path: File
    layer: Name | None = None
    crs: Crs | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, value: Any) -> Any:
        return value if isinstance(value, dict | FileKeys) else {"path": value}


class PolygonKeys(FileKeys):
    def source(self) -> "Layer":
        # Imported here so that a mistake in the survey file is reported without loading GDAL.
        from geodesign.read.vectors.layer import Layer

        return Layer(self.path, layer=self.layer, crs=self.crs)


class StrataKeys(PolygonKeys):
    name: Name | None = None
    n: str | dict[str, Whole]


class TableKeys(FileKeys, TableOptions):
    @model_validator(mode="after")
    def _check_table(self) -> Self:
        self.options(TableOptions)
        return self


class PointKeys(TableKeys):
    x: declared.Axis | None = None
    y: declared.Axis | None = None

    @model_validator(mode="after")
    def _check_position(self) -> Self:
        self._together("x", "y")
        return self


class CovariateKeys(TableKeys, declared.CovariateOptions):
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


class ObservationKeys(PointKeys, declared.ObservationOptions):
    count: Several[Name] = ()
    searched_area: PolygonKeys | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.options(declared.ObservationOptions)
        if self.searched_area and self.count:
            raise ValueError("each row is one event. Remove count, or searched_area.")
        return self


class PriorKeys(Section):
    habitat: CovariateKeys
    peak_count: Positive
    peak_day: Day | None = None
    spread_days: Positive | None = None
    range_m: Positive
    sd: Positive


class ModelKeys(Section, declared.ModelOptions):
    """`Survey.all_species` lays a species' keys over those of [model]."""


class SpeciesKeys(ModelKeys):
    count: Name | None = None
    weight: Positive = 1.0


class DesignKeys(Section, declared.ThinningOptions, declared.Limits):
    n: Natural | None = None
    method: Annotated[str, declared.one_of(declared.METHODS)] = "halton"
    inclusion: Annotated[str, declared.one_of(declared.INCLUSIONS)] = "truncated_intensity"
    seed: Whole | None = None
    effort: Positive | None = None
    criterion: Annotated[str, declared.one_of(declared.CRITERIA)] = "apv"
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


class FieldKeys(Section):
    BOAT: ClassVar = ("harbour", "speed_knots", "minutes_per_sample", "hours_per_day")

    tow_length_m: Positive | None = None
    harbour: tuple[Finite, Finite] | None = None
    speed_knots: Positive | None = None
    minutes_per_sample: NotNegative | None = None
    hours_per_day: Annotated[Positive, Field(le=24)] | None = None
    id_prefix: str = "S"
    id_length: Natural = 6

    @field_validator("harbour")
    @classmethod
    def _in_degrees(cls, harbour: tuple[float, float] | None) -> tuple[float, float] | None:
        if harbour and (abs(harbour[0]) > 360 or abs(harbour[1]) > 90):
            raise ValueError("must be [longitude, latitude] in decimal degrees, in that order.")
        return harbour

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._together(*self.BOAT)
        return self
