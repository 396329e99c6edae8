"""From a file's bytes to its table. The content decides, as exports often have the wrong suffix."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.errors import InputError, muted
from geodesign.read.archives import ZIP, Archive, decompressed
from geodesign.read.decoding import decode
from geodesign.read.r_data import R_MARKS, R_SUFFIXES, read_frames
from geodesign.read.tables.cells import Row, trim
from geodesign.read.tables.column import Column
from geodesign.read.tables.dates import EXCEL_EPOCH
from geodesign.read.tables.formats.text import OpenQuoteError, Text
from geodesign.read.tables.formats.workbooks import OLD_EXCEL, read_sheets
from geodesign.read.tables.header import best_part, named_part, top_rows
from geodesign.read.tables.layout import Request, arrange
from geodesign.read.tables.options import TableOptions

_TEXT = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xyz", ".csvp", ".tsvp", ".nccsv", ".sb")
_BINARY = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", *R_SUFFIXES, ".gz", ".bz2", ".xz")
TABLE_SUFFIXES = (*_TEXT, *_BINARY, "")
_MAPS = (
    *(".shp", ".gpkg", ".geojson", ".kml", ".gml", ".fgb", ".gpx", ".map", ".gdbtable"),
    *(".tif", ".tiff", ".nc", ".asc", ".adf", ".bil", ".img", ".zip"),
)
_PEEK_BYTES = 400_000
_Part = TypeVar("_Part")


@dataclass(frozen=True, eq=False)
class Contents:
    """What a file holds. `rows` are the row numbers that the user sees.

    `part` is what `sheet` would call the table, if the file has several.
    """

    name: str
    columns: list[str]
    rows: Array
    data: list[Column] = field(repr=False)
    geometry: gpd.GeoSeries | None = field(default=None, repr=False)
    delimiter: str | None = None
    assumed_encoding: str | None = None
    epoch: dt.date = EXCEL_EPOCH
    part: str | None = None


def is_table(path: Path) -> bool:
    """Tell a table from a GIS file. A zip archive is one if it holds tables and no map."""
    suffix = path.suffix.lower()
    if not path.is_file():
        return suffix in TABLE_SUFFIXES
    try:
        if suffix == ".zip":
            archive = Archive(path, path.name)
            return bool(archive.with_suffix(_TEXT + _BINARY)) and not archive.with_suffix(_MAPS)
        if suffix == ".tab":
            with path.open("rb") as file:
                return file.read(6).lower() != b"!table"  # MapInfo
    except (InputError, OSError):
        pass  # whoever reads it gives the message
    return suffix in (*TABLE_SUFFIXES, ".zip")


def from_frame(
    frame: pd.DataFrame, name: str, request: Request, rows: pd.Index | None = None
) -> Contents:
    request.check(name, len(frame))
    geometry = None
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name is not None:
        geometry = frame.geometry
        frame = frame.drop(columns=frame.active_geometry_name)
    return Contents(
        name,
        [trim(str(column)) for column in frame.columns],
        np.arange(1, len(frame) + 1) if rows is None else rows.to_numpy(),
        [Column.of(series) for _, series in frame.items()],
        geometry,
    )


def open_table(data: bytes, name: str, options: TableOptions, request: Request) -> Contents:
    data = decompressed(data, name)
    if data.startswith(ZIP) and not (archive := Archive(data, name)).is_workbook:
        return _from_archive(archive, options, request)
    if data.startswith((ZIP, OLD_EXCEL)):
        sheets, epoch = read_sheets(data, name, options.sheet)
        tops = {title: top_rows(iter(rows)) for title, rows in sheets.items()}
        title = best_part(tops, name, request.expect, "on several sheets")
        name = f"{name}, sheet {title!r}" if len(sheets) > 1 or options.sheet else name
        found = arrange(sheets[title], name, options.header_row, request)
        return Contents(name, *found, epoch=epoch, part=title if len(sheets) > 1 else None)
    if data.startswith(R_MARKS) or name.lower().endswith(R_SUFFIXES):
        frames = read_frames(data, name)
        key, name = _choose(frames, _frame_top, name, options, request, "under several names")
        return replace(
            from_frame(frames[key], name, request), part=key if len(frames) > 1 else None
        )
    decoded = decode(data, name, options.encoding)
    del data
    text = Text.of(decoded.text, name, options.delimiter)
    kind = None
    if len(parts := text.parts()) > 1:
        kind, name = _choose(parts, _text_top, name, options, request, "for several record types")
        text = parts[kind]
    try:
        found = arrange(text.rows(), name, options.header_row, request, text.delimiter)
    except OpenQuoteError:
        if text.delimiter != "\t":
            raise
        # Portals do not quote what they separate with tabs, so there the mark is a letter.
        rows = replace(text, quoted=False).rows()
        found = arrange(rows, name, options.header_row, request, text.delimiter)
    return Contents(
        name, *found, delimiter=text.delimiter, assumed_encoding=decoded.assumed, part=kind
    )


def _choose(
    parts: Mapping[str, _Part],
    top: Callable[[_Part], list[Row]],
    name: str,
    options: TableOptions,
    request: Request,
    where: str,
) -> tuple[str, str]:
    """The part that `sheet` names or that has the expected columns, and what to call it."""
    titles: Sequence[str] = list(parts)
    if titles == [""] or (len(titles) == 1 and options.sheet is None):
        return titles[0], name
    if options.sheet is not None:
        title = named_part(titles, name, options.sheet)
    else:
        title = best_part({t: top(parts[t]) for t in titles}, name, request.expect, where)
    return title, f"{name}, {title}"


def _frame_top(frame: pd.DataFrame) -> list[Row]:
    return [(0, list(frame.columns)), (1, [0] * frame.shape[1])]


def _text_top(text: Text) -> list[Row]:
    return top_rows(replace(text, quoted=text.delimiter != "\t").rows())


def _from_archive(archive: Archive, options: TableOptions, request: Request) -> Contents:
    members = archive.with_suffix(_TEXT + _BINARY)
    if not members:
        raise InputError(f"{archive.name} holds no table. Give a CSV file or a workbook.")

    def top(member: str) -> list[Row]:
        try:
            with muted():
                if member.lower().endswith(_BINARY):
                    found = open_table(archive.read(member), member, options, request)
                    return _frame_top(pd.DataFrame(columns=found.columns))
                start = archive.read(member, _PEEK_BYTES)
                return _text_top(Text.of(decode(start, member).text, member, options.delimiter))
        except InputError:
            return []

    likely = archive.likely(members)
    # With one file, `sheet` is that file's own business.
    if len(likely) == 1 and not str(options.sheet).lower().endswith(_TEXT + _BINARY):
        found = open_table(archive.read(likely[0]), archive.name, options, request)
        return _with_defaults(found, archive.defaults(likely[0]))
    parts = {member: member for member in (members if options.sheet else likely)}
    member, name = _choose(parts, top, archive.name, options, request, "in several files")
    found = open_table(archive.read(member), name, replace(options, sheet=None), request)
    return replace(_with_defaults(found, archive.defaults(member)), part=member)


def _with_defaults(found: Contents, defaults: Mapping[str, str]) -> Contents:
    columns, data = list(found.columns), list(found.data)
    for name, value in defaults.items():
        if name in columns:
            at = columns.index(name)
            data[at] = Column.of([value if cell == "" else cell for cell in data[at]])
        else:
            columns.append(name)
            data.append(Column.of([value] * len(found.rows)))
    return replace(found, columns=columns, data=data)
