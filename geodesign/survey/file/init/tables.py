"""The starter survey file's keys for a table."""

import re
from pathlib import Path

import geopandas as gpd
import numpy as np

from geodesign._types import Array
from geodesign.domain.samples.position_columns import (
    expected_columns,
    find_position_columns,
)
from geodesign.domain.samples.positions import read_positions
from geodesign.errors import InputError
from geodesign.read.tables.faults import Faults
from geodesign.read.tables.table import Table, read_table
from geodesign.survey.file.init import guesses as guess
from geodesign.survey.file.init.commented_toml import CommentedToml


def describe_cells(draft: CommentedToml, path: Path) -> None:
    if table := _table(draft, path):
        used = _position(draft, table)[1]
        rest = [column for column in table.columns if column and column not in used]
        draft.choose("value", rest, "the column of values")


def describe_observations(draft: CommentedToml, path: Path) -> tuple[gpd.GeoSeries | None, Array]:
    """Also returns the positions and the days of the year, as far as they can be read."""
    draft.section("observations")
    draft.set("path", path)
    if not (table := _table(draft, path)):
        draft.ask("count", "count", "the column of counts; name effort and date likewise")
        return None, np.empty(0)
    points, used = _position(draft, table)
    effort, date, year, day = (
        guess.column_like(table, names)
        for names in (guess.EFFORT, guess.DATE, guess.YEAR, guess.DAY_OF_YEAR)
    )
    whole = [c for c in guess.count_candidates(table) if c not in (*used, effort, date, year, day)]
    named = guess.column_like(table, guess.COUNT)
    if named:
        draft.set("count", named, "the column of counts; for several species, a list")
    elif len(whole) == 1 and 0 in table.numbers(whole[0]):
        draft.set("count", whole[0], "the column of counts")
    elif whole:
        draft.ask("count", whole[0], f"the column of counts, or a list of: {', '.join(whole)}")
    else:
        draft.ask("searched_area", "searched.gpkg", "where events were sought; or name a count")
        return points, np.empty(0)
    write = draft.set if effort else draft.offer
    write("effort", effort or "volume", "the column of volume, area or time sampled")
    days = np.empty(0)
    if year and day and not date:
        draft.set("year", year)
        draft.set("day_of_year", day)
        days = guess.readable(table.numbers, day) - 1
    elif date:
        draft.set("date", date)
        if len(dates := guess.readable(table.dates, date)):
            days = (dates - dates.astype("datetime64[Y]")).astype(int)
        else:
            draft.ask("date_format", "DD/MM/YYYY", "how the dates are written; then add [season]")
    else:
        draft.offer("date", "date", "the column of dates")
    draft.offer("drop_invalid", True, "leave out rows that cannot be used, instead of stopping")
    return points, days


def _table(draft: CommentedToml, path: Path) -> Table | None:
    """Read a table, or ask for the key that it takes to read it."""
    try:
        return read_table(path, expect=expected_columns(None, None))
    except InputError as error:
        if not (key := re.search(r"`(sheet|layer|header_row|crs)`", str(error))):
            raise
        example = {"sheet": 1, "header_row": 1, "layer": "name", "crs": "EPSG:4326"}[key[1]]
        draft.ask(key[1], example, str(error))
        return None


def _position(draft: CommentedToml, table: Table) -> tuple[gpd.GeoSeries | None, list[str]]:
    """Name the coordinate columns and their CRS; returns the points, if known, and the columns."""
    used = []
    if table.geometry is None:
        try:
            (x,), (y,) = find_position_columns(table, None)
        except InputError:
            names = ", ".join(filter(None, table.columns))
            draft.ask("x", "lon", f"the column of longitude or easting, one of: {names}")
            draft.ask("y", "lat", "the column of latitude or northing")
        else:
            used = [x, y]
            draft.set("x", x, "longitude or easting")
            draft.set("y", y, "latitude or northing")
    faults = Faults(table)
    try:
        points = read_positions(faults, x=None, y=None, crs=None, near=None)[~faults.bad]
    except InputError:
        draft.ask("crs", "EPSG:4326", "the CRS of x and y; EPSG:4326 is degrees")
        return None, used
    if table.geometry is None:
        draft.set("crs", "EPSG:4326", "degrees of longitude and latitude")
    return points, used
