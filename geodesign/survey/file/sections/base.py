"""What the sections share."""

from typing import TYPE_CHECKING, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, model_validator

from geodesign.options.keywords import pick
from geodesign.options.values import Axis, Name
from geodesign.read.tables.options import TableOptions
from geodesign.survey.file.values import Crs, File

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
        return pick(kind, {k: v.source() if isinstance(v, PolygonKeys) else v for k, v in self})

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


class TableKeys(FileKeys, TableOptions):
    @model_validator(mode="after")
    def _check_table(self) -> Self:
        self.options(TableOptions)
        return self


class PointKeys(TableKeys):
    x: Axis | None = None
    y: Axis | None = None

    @model_validator(mode="after")
    def _check_position(self) -> Self:
        self._together("x", "y")
        return self
