"""A user's table, from whatever file, with columns that are read on request."""

import datetime as dt
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._types import Array, PathLike
from geodesign.errors import InputError, unknown, warn
from geodesign.read.decoding import decode, read_bytes
from geodesign.read.tables.cells import (
    Cell,
    CellError,
    as_text,
    is_missing,
    name_key,
    name_rows,
    trim,
)
from geodesign.read.tables.dates import EXCEL_EPOCH, parse_dates
from geodesign.read.tables.degrees import parse_angle
from geodesign.read.tables.excel import read_sheets
from geodesign.read.tables.layout import arrange, data_sheet
from geodesign.read.tables.numbers import decimal_marks, group_marks, parse_numbers
from geodesign.read.tables.options import TableOptions
from geodesign.read.tables.text import split_text
from geodesign.read.vectors.layer import Layer, read_layer

TableSource: TypeAlias = PathLike | pd.DataFrame | gpd.GeoSeries

TABLE_SUFFIXES = (
    ".csv",
    ".tsv",
    ".tab",
    ".txt",
    ".dat",
    ".xyz",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    "",
)
_EVIDENCE_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of cells as the file has them. `rows` are the row numbers that the user sees.

    A column is found whatever its case and spacing. Missing values come back as NaN or NaT. A cell
    that cannot be read is an error, or with `strict=False` is missing too.
    """

    name: str
    columns: list[str]
    rows: Array
    data: list[Sequence[Cell]] = field(repr=False)
    options: TableOptions
    geometry: gpd.GeoSeries | None = field(default=None, repr=False)
    delimiter: str | None = None
    assumed_encoding: str | None = None
    epoch: dt.date = EXCEL_EPOCH

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, column: str) -> bool:
        return bool(self._matches(column))

    def find(self, *candidates: str) -> str | None:
        """The first of these columns that the table has, as the table spells it."""
        found = (self.columns[index] for name in candidates for index in self._matches(name))
        return next(found, None)

    def cells(self, column: str) -> Sequence[Cell]:
        matches = self._matches(column)
        if len(matches) == 1:
            return self.data[matches[0]]
        if matches:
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
        return np.array([is_missing(cell) for cell in self.cells(column)], dtype=bool)

    def text(self, column: str) -> Array:
        """The cells as written; "" where empty."""
        texts = [as_text(cell) for cell in self.cells(column)]
        foreign = next((text for text in texts if not text.isascii()), None)
        if foreign and self.assumed_encoding:
            warn(
                f"{self.name} is not UTF-8 and was read as {self.assumed_encoding}. If the letters "
                f"in {foreign!r} are wrong, set `encoding` or save the file as UTF-8."
            )
        return np.array(texts, dtype=object)

    def numbers(self, column: str, *, strict: bool = True, whole: bool = False) -> Array:
        values = self._numbers(column, lambda: self._decimal_marks, self.options.decimal, whole)
        if strict:
            self._refuse(column, np.isnan(values), "a number", "Leave out units and other signs.")
        return values

    def coordinates(self, column: str, *, strict: bool = True) -> Array:
        """Numbers, or degrees and minutes as decimal degrees."""
        cells = self.cells(column)
        # 60.175 is an ordinary coordinate, unless this table groups thousands like that.
        marks = {
            mark for mark in ".," if any(mark in cell for cell in cells if isinstance(cell, str))
        }
        decimal = self.options.decimal
        if not decimal and marks & group_marks(self._evidence) and len(self._decimal_marks) == 1:
            (decimal,) = self._decimal_marks
        values = self._numbers(column, lambda: marks, decimal)
        for index in np.flatnonzero(np.isnan(values)).tolist():
            values[index] = parse_angle(str(cells[index]))[0]
        if strict:
            remedy = "Write it like 60.175 or 60°10.5'N."
            self._refuse(column, np.isnan(values), "a coordinate", remedy)
        return values

    def dates(self, column: str, *, strict: bool = True, near: Array | None = None) -> Array:
        """Days as datetime64[D]. Dates that they are known to be `near` tell day from month."""
        date_format = self.options.date_format
        try:
            days = parse_dates(
                self.cells(column),
                date_format=date_format,
                epoch=self.epoch,
                near=None if near is None else near.tolist(),
            )
        except CellError as error:
            raise self._located(column, error) from None
        dates = np.array(days, dtype="datetime64[D]")
        if strict:
            what = f"a date of the form {date_format}" if date_format else "a date"
            remedy = "Write it like 2014-06-21 or 21.6.2014, or set `date_format`."
            self._refuse(column, np.isnat(dates), what, remedy)
        return dates

    def where(self, chosen: Array, column: str | None = None) -> str:
        """Name the chosen rows for a message, with what they hold in `column`."""
        if column is None:
            return name_rows(self.rows[chosen])
        cells = self.cells(column)
        return name_rows(
            self.rows[chosen], [cells[index] for index in np.flatnonzero(chosen).tolist()]
        )

    def _matches(self, column: str) -> list[int]:
        exact = [index for index, name in enumerate(self.columns) if name == column]
        key = name_key(column)
        return exact or [index for index, name in enumerate(self.columns) if name_key(name) == key]

    def _numbers(
        self,
        column: str,
        elsewhere: Callable[[], set[str]],
        decimal: str | None,
        whole: bool = False,
    ) -> Array:
        cells = self.cells(column)
        try:
            values = parse_numbers(cells, decimal=decimal, elsewhere=elsewhere, whole=whole)
        except CellError as error:
            raise self._located(column, error) from None
        return np.array(values, dtype=float)

    @cached_property
    def _evidence(self) -> set[str]:
        step = math.ceil(len(self) / _EVIDENCE_ROWS) or 1
        return {cell for cells in self.data for cell in cells[::step] if isinstance(cell, str)}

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
) -> Table:
    """Read CSV, TSV, xlsx, a GIS layer or a DataFrame.

    The columns to `expect` help to find the sheet and the header. `crs` is for a layer without one.
    """
    options = options or TableOptions()
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    if isinstance(source, pd.DataFrame):
        labelled = pd.api.types.is_integer_dtype(source.index) and source.index.is_unique
        rows = source.index.to_numpy() if labelled else np.arange(1, len(source) + 1)
        return _from_frame(source, "the table", rows, options)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is not a table. Give a path or a DataFrame.")
    path = Path(source)
    is_mapinfo = path.suffix.lower() == ".tab" and read_bytes(path).lower().startswith(b"!table")
    if is_mapinfo or path.suffix.lower() not in TABLE_SUFFIXES:
        layer = read_layer(Layer(path, layer=options.layer, crs=crs), kind="Point")
        return _from_frame(layer, path.name, np.arange(1, len(layer) + 1), options)

    # The content decides, since exports often carry the wrong suffix.
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0") or b"opendocument" in data[:100]:
        raise InputError(
            f"{path.name} is an old Excel, password-protected or OpenDocument workbook. "
            "Save it as xlsx or CSV, without a password."
        )
    if data.startswith(b"PK\x03\x04"):
        sheets, epoch = read_sheets(data, path.name, options.sheet)
        title = data_sheet(sheets, path.name, expect)
        name = f"{path.name}, sheet {title!r}" if len(sheets) > 1 or options.sheet else path.name
        return Table(name, *arrange(sheets[title], name, options, expect), options, epoch=epoch)
    decoded = decode(data, path.name, options.encoding)
    lines, delimiter = split_text(decoded.text, path.name, options.delimiter)
    return Table(
        path.name,
        *arrange(lines, path.name, options, expect, delimiter),
        options,
        delimiter=delimiter,
        assumed_encoding=decoded.assumed,
    )


def _from_frame(frame: pd.DataFrame, name: str, rows: Array, options: TableOptions) -> Table:
    geometry = None
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name is not None:
        geometry = frame.geometry
        frame = frame.drop(columns=frame.active_geometry_name)
    data: list[Sequence[Cell]] = [
        [
            "" if absent else trim(cell) if isinstance(cell, str) else cell
            for cell, absent in zip(series.tolist(), series.isna(), strict=True)
        ]
        for _, series in frame.items()
    ]
    return Table(
        name, [trim(str(column)) for column in frame.columns], rows, data, options, geometry
    )
