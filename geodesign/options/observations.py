"""The options of a table of counts."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from geodesign.errors import InputError, unknown
from geodesign.options.values import Axis, Name, NotNegative, Positive, Several

YEAR_IN_NAME = re.compile(r"(?<!\d)(?:1[89]|2[01])\d\d(?!\d)")
_NEEDS = (
    ("day_of_year", "year"),
    ("month", "year"),
    ("day", "month"),
    ("x_end", "y_end"),
    ("y_end", "x_end"),
    ("taxa", "taxon_column"),
    ("samples", "sample_id"),
)
_NOT_FOR_EVENTS = (
    *("effort", "date", "year", "x_end", "catchability"),
    *("taxon_column", "sample_id", "blank_is_zero", "strata", "weight", "year_columns"),
)


@dataclass(frozen=True)
class SampledStrata:
    """The polygons in which earlier samples were drawn at random.

    `name` is the polygons' column of names, and `column` the table's. Without `column`, a sample's
    position decides. `path` may be a layer in memory.
    """

    path: Any
    name: str | None = None
    column: str | None = None
    layer: str | None = None
    crs: Any = None


@dataclass(frozen=True, kw_only=True)
class ObservationOptions:
    """What the rows and columns of a table of counts mean."""

    x: Axis | None = None
    y: Axis | None = None
    x_end: Axis | None = None
    y_end: Axis | None = None
    crs: Any = None
    effort: Name | None = None
    effort_unit: Name | None = None
    date: Name | None = None
    year: Name | None = None
    year_columns: Several[Name] = ()
    month: Name | None = None
    day: Name | None = None
    day_of_year: Name | None = None
    catchability: Several[Name] = ()
    taxon_column: Name | None = None
    taxa: Several[Name] = ()
    sample_id: Several[Name] = ()
    samples: Any = None
    where: Mapping[str, Any] | None = None
    blank_is_zero: bool = False
    drop_invalid: bool = False
    snap_m: NotNegative | None = None
    searched_area: Any = None
    bin_m: Positive | None = None
    strata: Any = None
    weight: Name | None = None

    def __post_init__(self) -> None:
        for key in ("catchability", "taxa", "sample_id", "year_columns"):
            object.__setattr__(self, key, tuple(map(str, _several(getattr(self, key)))))
        if self.where is not None:
            object.__setattr__(self, "where", _conditions(self.where))
        if self.strata is not None:
            object.__setattr__(self, "strata", _strata(self.strata))
            if self.weight:
                raise InputError("give strata or weight, not both.")
        if self.year_columns and (self.times or self.taxon_column or self.sample_id):
            raise InputError(
                "with year_columns a row is a station. Remove the other keys of time and taxon."
            )
        years = [YEAR_IN_NAME.findall(column) for column in self.year_columns]
        if any(len(found) != 1 for found in years) or len({*map(tuple, years)}) < len(years):
            raise InputError(
                "each of year_columns needs a year of its own in its name, as in n_2024."
            )
        if self.date and (self.year or self.month or self.day or self.day_of_year):
            raise InputError("give date or year with its month and day, not both.")
        if self.day_of_year and (self.month or self.day):
            raise InputError("give day_of_year or month and day, not both.")
        for key, needed in _NEEDS:
            if self._has(key) and not self._has(needed):
                raise InputError(f"{key} needs {needed} too.")
        if self.searched_area is None and self.bin_m is not None:
            raise InputError("bin_m needs searched_area, the polygons that were searched.")
        if self.searched_area is not None and (extra := list(filter(self._has, _NOT_FOR_EVENTS))):
            raise InputError(
                f"with searched_area each row is one event. Remove {' and '.join(extra)}."
            )

    @property
    def times(self) -> list[str]:
        """The columns that say when a sample was taken."""
        return [c for c in (self.date, self.year, self.month, self.day, self.day_of_year) if c]

    @property
    def manner(self) -> list[str]:
        """The columns that say how it was taken."""
        return [column for column in (self.effort, *self.catchability) if column]

    @property
    def drawn_by(self) -> list[str]:
        """The column that says how it was drawn, if there is one."""
        return [column for column in (self.weight, self.strata and self.strata.column) if column]

    def _has(self, key: str) -> bool:
        # A DataFrame has no truth value.
        return self.samples is not None if key == "samples" else bool(getattr(self, key))


def _several(value: Any) -> tuple[Any, ...]:
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return tuple(value)
    return () if value is None else (value,)


def _strata(given: Any) -> SampledStrata:
    if not isinstance(given, Mapping):
        return given if isinstance(given, SampledStrata) else SampledStrata(given)
    known = [field.name for field in fields(SampledStrata)]
    for key in given.keys() - known:
        raise InputError(f"strata: {unknown('key', key, known)}")
    if "path" not in given:
        raise InputError("strata needs a path: the polygons of the strata.")
    return SampledStrata(**given)


def _conditions(where: Any) -> dict[str, tuple[Any, ...]]:
    example = 'as in where = { gear = "GULF", quarter = [1, 2] }'
    if not isinstance(where, Mapping):
        raise InputError(f"where must give columns and their values, {example}.")
    conditions = {str(column): _several(values) for column, values in where.items()}
    for column, values in conditions.items():
        if not values or not all(
            isinstance(v, str | dt.date) or hasattr(v, "real") for v in values
        ):
            raise InputError(f"where needs a value or a list of values for {column!r}, {example}.")
    return conditions
