"""Where a table's rows are, as far as its columns and the user's other files show."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
from pyproj import CRS

from geodesign._types import Array
from geodesign.domain.samples.positions import (
    expected_columns,
    find_end_columns,
    from_one_column,
    place_columns,
    read_positions,
)
from geodesign.errors import InputError
from geodesign.read.crs import LONLAT, transform
from geodesign.read.tables.faults import Faults
from geodesign.read.tables.matching import classes, combined, first_rows
from geodesign.read.tables.table import Table, read_table
from geodesign.survey.file.init.commented_toml import CommentedToml

_ASKED = {"sheet": 1, "header_row": 1, "layer": "name", "crs": "EPSG:4326"}


@dataclass(frozen=True)
class Places:
    """A table's distinct positions. They have no CRS if none was found."""

    columns: list[str]
    ends: tuple[str, str] | None = None
    points: gpd.GeoSeries | None = None
    guessed_crs: str | None = None

    @property
    def known(self) -> gpd.GeoSeries | None:
        return self.points if self.points is not None and self.points.crs else None

    @property
    def keys(self) -> dict[str, Any]:
        keys = dict(zip("xy", self.columns, strict=True)) if len(self.columns) == 2 else {}
        if self.guessed_crs or (self.columns and self.known is not None):
            keys["crs"] = self.guessed_crs or "EPSG:4326"
        return keys


def open_or_ask(draft: CommentedToml, path: Path, *also: str) -> Table | None:
    """Read the table that has positions, or ask for the key that it takes to read it."""
    try:
        return read_table(path, expect=[*expected_columns(None, None), *also])
    except InputError as error:
        if not (key := next((key for key in _ASKED if f"`{key}`" in str(error)), None)):
            raise
        draft.ask(key, _ASKED[key], str(error))
        return None


def locate(table: Table, around: gpd.GeoSeries | None) -> Places:
    """Find the columns and, if they are not degrees, the CRS that puts them `around` these."""
    try:
        columns = place_columns(table, None, None, None)
    except InputError:
        return Places([])
    ends = None
    if columns:
        ends = find_end_columns(table)
        spots = combined(classes(table.cells(column)) for column in columns)
        table = table.take(first_rows(spots, spots.max(initial=-1) + 1))
    faults = Faults(table)
    try:
        points = read_positions(faults, x=None, y=None, crs=None, near=None)[~faults.bad]
        return Places(columns, ends, points if len(points) else None)
    except InputError:
        if not columns:
            return Places([])
    try:
        parted = from_one_column(table)
        x, y = (
            (parted or table).coordinates(c, strict=False) for c in ("xy" if parted else columns)
        )
    except InputError:
        return Places(columns)
    x, y = (axis[np.isfinite(x + y)] for axis in (x, y))
    places = Places(columns, ends, gpd.GeoSeries.from_xy(x, y) if len(x) else None)
    if len(x) and around is not None and (crs := _fitting_crs(x, y, around)):
        return replace(places, points=gpd.GeoSeries.from_xy(x, y, crs=crs), guessed_crs=crs)
    return places


def describe_places(draft: CommentedToml, table: Table, places: Places) -> None:
    if table.geometry is not None:
        return
    keys = places.keys
    if "x" in keys:
        write = draft.set if places.known is not None and not places.guessed_crs else draft.guess
        write("x", keys["x"], "longitude or easting")
        draft.set("y", keys["y"], "latitude or northing")
    elif not places.columns:
        names = ", ".join(filter(None, table.columns))
        draft.ask("x", "lon", f"the column of longitude or easting, one of: {names}")
        draft.ask("y", "lat", "the column of latitude or northing")
    if places.guessed_crs:
        draft.guess(
            "crs", keys["crs"], "it lays x and y over the other files; the datum may differ"
        )
    elif "crs" in keys:
        draft.set("crs", keys["crs"], "degrees of longitude and latitude")
    elif places.points is not None and np.abs(places.points.total_bounds).max() > 360:
        draft.ask("crs", "EPSG:?", "the CRS of x and y, which are not degrees")
    else:
        draft.ask("crs", "EPSG:4326", "the CRS of x and y; EPSG:4326 is degrees")


def _fitting_crs(x: Array, y: Array, around: gpd.GeoSeries) -> str | None:
    """Of degrees, the other file's CRS and the nearest UTM zones, in metres or in kilometres."""
    west, south, east, north = around.to_crs(LONLAT).total_bounds
    middle = int(((west + east) / 2 + 180) // 6)
    zones = [(middle + step) % 60 + 1 for step in (0, -1, 1)]
    systems = [CRS(around.crs)] if around.crs.is_projected else []
    systems += [CRS((32600 if north + south >= 0 else 32700) + zone) for zone in zones]
    candidates = ["EPSG:4326", *(text for system in systems for text in _spellings(system))]

    def overlap(crs: str) -> float:
        lon, lat = transform(x, y, CRS(crs), LONLAT)
        across, up = (east - west) / 4, (north - south) / 4
        inside = (west - across <= lon) & (lon <= east + across)
        inside &= (south - up <= lat) & (lat <= north + up)
        # In the wrong unit, every point may fall on one spot inside.
        spread = inside.any() and np.ptp(lat[inside]) > (north - south) / 100
        return float(inside.mean()) * spread

    best = max(candidates, key=overlap)
    return best if overlap(best) > 0.5 else None


def _spellings(crs: CRS) -> list[str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that a PROJ string loses detail
        parts = (crs.to_proj4() or "").split()
    bare = " ".join(
        p for p in parts if not p.startswith(("+units", "+to_meter", "+no_defs", "+type"))
    )
    coded = [f"EPSG:{code}"] if (code := crs.to_epsg()) else []
    return coded + [f"{bare} +units={unit}" for unit in ("m", "km") if bare]
