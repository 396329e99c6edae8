"""A user's table, from whatever file, with columns that are read on request."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._types import Array, PathLike
from geodesign.errors import InputError, unknown, warn
from geodesign.read.decoding import read_bytes
from geodesign.read.tables.cells import (
    CellError,
    as_text,
    is_missing,
    name_key,
    name_rows,
    without_unit,
)
from geodesign.read.tables.column import Column
from geodesign.read.tables.dates import parse_dates
from geodesign.read.tables.degrees import parse_angle
from geodesign.read.tables.formats.opening import (
    Contents,
    from_frame,
    is_table,
    open_table,
)
from geodesign.read.tables.formats.waypoints import read_features
from geodesign.read.tables.layout import Request
from geodesign.read.tables.numbers import decimal_marks, group_marks, no_data, parse_numbers
from geodesign.read.tables.options import TableFile, TableOptions

__all__ = ["Table", "TableOptions", "TableSource", "is_table", "read_table"]

TableSource: TypeAlias = PathLike | TableFile | pd.DataFrame | gpd.GeoSeries


@dataclass(frozen=True, eq=False, kw_only=True)
class Table(Contents):
    """Columns of cells as the file has them. `rows` are the row numbers that the user sees.

    A column is found whatever its case and spacing, and without its unit. Missing values come back
    as NaN or NaT. A cell that cannot be read is an error, or with `strict=False` is missing too.
    """

    options: TableOptions

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, column: str) -> bool:
        """By its whole name: "week (calendar)" is not the week of the season."""
        return name_key(column) in map(name_key, self.columns)

    def find(self, *candidates: str) -> str | None:
        """The first of these columns that the table has, as the table spells it."""
        found = (self.columns[index] for name in candidates for index in self._matches(name))
        return next(found, None)

    def take(self, chosen: Array) -> Self:
        """The rows that a mask or an array of places chooses."""
        geometry = None if self.geometry is None else self.geometry.iloc[chosen]
        data = [column.take(chosen) for column in self.data]
        return replace(self, rows=self.rows[chosen], data=data, geometry=geometry)

    def cells(self, column: str) -> Column:
        matches = self._matches(column)
        if len(matches) == 1:
            return self.data[matches[0]]
        if matches:
            if len(names := {self.columns[index]: None for index in matches}) > 1:
                raise InputError(
                    f"{self.name}: {column!r} can mean {' or '.join(map(repr, names))}. Give the "
                    "whole name."
                )
            places = " and ".join(str(index + 1) for index in matches)
            raise InputError(f"{self.name}: columns {places} are all named {column!r}. Rename one.")
        message = unknown("column", column, filter(None, self.columns))
        if self.assumed_encoding and not "".join(self.columns).isascii():
            message += f" The file was read as {self.assumed_encoding}; if not so, set `encoding`."
        elif self.geometry is None:
            message += " If these are not the column names, set `header_row` or `delimiter`."
        raise InputError(f"{self.name}: {message}")

    def blank(self, column: str) -> Array:
        """Where the column is empty, or says NA in one of its spellings."""
        return self.cells(column).map(is_missing, bool)

    def text(self, column: str) -> Array:
        """The cells as written; "" where empty."""
        cells = self.cells(column)
        texts = [as_text(cell) for cell in cells.distinct]
        foreign = next((text for text in texts if not text.isascii()), None)
        if foreign and self.assumed_encoding:
            warn(
                f"{self.name} is not UTF-8 and was read as {self.assumed_encoding}. If the letters "
                f"in {foreign!r} are wrong, set `encoding` or save the file as UTF-8."
            )
        return np.array(texts, dtype=object)[cells.codes]

    def numbers(self, column: str, *, strict: bool = True, whole: bool = False) -> Array:
        values = self._numbers(column, lambda: self._decimal_marks, self.options.decimal, whole)
        if strict:
            self._refuse(column, np.isnan(values), "a number", "Leave out units and other signs.")
        return values

    def measurements(self, column: str, *, strict: bool = True) -> Array:
        """Numbers, with codes such as -9 and 9999 as missing where they lie far from the rest."""
        values = self.numbers(column, strict=strict)
        if (coded := no_data(values)).any():
            warn(f"{self.name}, column {column!r}: {self.where(coded, column)} taken as missing.")
        return np.where(coded, np.nan, values)

    def coordinates(self, column: str, *, strict: bool = True) -> Array:
        """Numbers, or degrees and minutes as decimal degrees."""
        cells = self.cells(column)
        # 60.175 is an ordinary coordinate, unless this table groups thousands like that.
        texts = "".join(cell for cell in cells.distinct if isinstance(cell, str))
        marks = {mark for mark in ".," if mark in texts}
        decimal = self.options.decimal
        if not decimal and marks & self._group_marks and len(self._decimal_marks) == 1:
            (decimal,) = self._decimal_marks
        values = self._numbers(column, lambda: marks, decimal)
        if (unread := np.isnan(values)).any():
            values[unread] = cells.take(unread).map(lambda cell: parse_angle(str(cell))[0], float)
        if strict:
            remedy = "Write it like 60.175 or 60°10.5'N."
            self._refuse(column, np.isnan(values), "a coordinate", remedy)
        return values

    def dates(self, column: str, *, strict: bool = True, near: Array | None = None) -> Array:
        """Days as datetime64[D]. Dates that they are known to be `near` tell day from month."""
        date_format, cells = self.options.date_format, self.cells(column)
        try:
            days = parse_dates(
                cells.distinct if near is None else cells,
                date_format=date_format,
                epoch=self.epoch,
                near=None if near is None else near.tolist(),
            )
        except CellError as error:
            raise self._located(column, error) from None
        dates = np.array(days, dtype="datetime64[D]")[cells.codes if near is None else ...]
        if strict:
            what = f"a date of the form {date_format}" if date_format else "a date"
            remedy = "Write it like 2014-06-21 or 21.6.2014, or set `date_format`."
            self._refuse(column, np.isnat(dates), what, remedy)
        return dates

    def where(self, chosen: Array, column: str | None = None) -> str:
        """Name the chosen rows for a message, with what they hold in `column`."""
        if column is None:
            return name_rows(self.rows[chosen])
        return name_rows(self.rows[chosen], self.cells(column).take(chosen))

    def _matches(self, column: str) -> list[int]:
        exact = [index for index, name in enumerate(self.columns) if name == column]
        key = name_key(column)
        alike = [index for index, name in enumerate(self.columns) if name_key(name) == key]
        bare = [i for i, name in enumerate(self.columns) if name_key(without_unit(name)) == key]
        return exact or alike or bare

    def _numbers(
        self,
        column: str,
        elsewhere: Callable[[], set[str]],
        decimal: str | None,
        whole: bool = False,
    ) -> Array:
        cells = self.cells(column)
        try:
            values = parse_numbers(
                cells.distinct, decimal=decimal, elsewhere=elsewhere, whole=whole
            )
        except CellError as error:
            raise self._located(column, error) from None
        return np.array(values, dtype=float)[cells.codes]

    @cached_property
    def _evidence(self) -> set[str]:
        return {cell for cells in self.data for cell in cells.sample if isinstance(cell, str)}

    @cached_property
    def _group_marks(self) -> set[str]:
        return group_marks(self._evidence)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return decimal_marks(self._evidence) or ({"."} if self.delimiter == "," else set())

    def _located(self, column: str, error: CellError) -> InputError:
        row = self.rows[list(self.cells(column)).index(error.cell)]
        return InputError(f"{self.name}, row {row}, column {column!r} has {error.cell!r}: {error}")

    def _refuse(self, column: str, unread: Array, what: str, remedy: str) -> None:
        if unread.any() and (bad := unread & ~self.blank(column)).any():
            raise InputError(
                f"{self.name}, column {column!r}: not {what} in {self.where(bad, column)}. {remedy}"
            )


def read_table(
    source: TableSource,
    options: TableOptions | None = None,
    *,
    expect: Sequence[str] = (),
    crs: str | None = None,
    most_rows: int | None = None,
) -> Table:
    """Read text, a workbook, an R file, an archive of those, a GIS layer or a DataFrame.

    The columns to `expect` help to find the sheet and the header. `crs` is for a layer without one.
    Soon after `most_rows`, reading stops with a `TooManyRowsError`.
    """
    if isinstance(source, TableFile):
        options, source = source.options, source.path
    options, request = options or TableOptions(), Request(expect, most_rows)
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    if isinstance(source, pd.DataFrame):
        labelled = pd.api.types.is_integer_dtype(source.index) and source.index.is_unique
        found = from_frame(source, "the table", request, source.index if labelled else None)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is not a table. Give a path or a DataFrame.")
    elif is_table(path := Path(source)):
        found = open_table(read_bytes(path), path.name, options, request)
    else:
        found = from_frame(read_features(path, options.layer, crs), path.name, request)
    return Table(**vars(found), options=options)
