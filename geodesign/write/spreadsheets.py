"""Tables for spreadsheet programs, in which text never turns into a formula."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geodesign.write.layers import attributes
from geodesign.write.plan import Plan

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_site_list(plan: Plan, folder: Path) -> None:
    write_features(plan.layers["sites"], folder / "sites.csv")


def write_features(frame: gpd.GeoDataFrame, path: Path) -> None:
    """Write a row per feature. Points have `lon` and `lat`; other shapes get a `WKT` column."""
    table = attributes(frame)
    if not (frame.geom_type == "Point").all():
        table["WKT"] = frame.geometry.to_crs(4326).to_wkt(rounding_precision=8)
    write_csv(table, path)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8, with an apostrophe before text that a spreadsheet would run as a formula."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_guarded(cell) for cell in row] for row in cells(table))
    text = buffer.getvalue()
    # Excel needs the byte-order mark to read å, ä and ö. Some scripts trip on it, so plain
    # ASCII goes without.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def cells(table: pd.DataFrame) -> Iterator[list[Any]]:
    """Yield the header and the rows as plain values: `None` if empty, dates without midnight."""
    yield [str(name) for name in table.columns]
    for row in table.astype(object).itertuples(index=False, name=None):
        yield [_plain(value) for value in row]


def _plain(value: Any) -> Any:
    if pd.isna(value) is True:
        return None
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return value.date()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return value


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
