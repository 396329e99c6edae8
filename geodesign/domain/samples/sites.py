"""Sites that the user brings: a design to score, or fixed sites to keep."""

import datetime as dt
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.domain.samples.plausibility import Vicinity
from geodesign.domain.samples.positions import Axis, expected_columns, read_positions
from geodesign.errors import InputError, warn
from geodesign.read.tables.faults import Faults
from geodesign.read.tables.formats.waypoints import WAYPOINT_SUFFIXES
from geodesign.read.tables.table import Table, TableOptions, TableSource, read_table
from geodesign.read.vectors.layer import layer_names

# The plotter's clock may be in a zone ahead of ours.
_DAY = dt.timedelta(days=1)
_SPARE = re.compile(r"reserve|spare|over(samp(le)?)?|near(-\w+)?", re.IGNORECASE)  # also spsurvey's
_STATION = ("station", "station_name", "station_id", "site_name", "site", "name", "label", "id")


def read_points(
    source: TableSource,
    *,
    x: Axis | None = None,
    y: Axis | None = None,
    crs: str | None = None,
    options: TableOptions | None = None,
    near: Vicinity | None = None,
    keep: Sequence[str] = (),
) -> gpd.GeoDataFrame:
    """Read sites from a table or point layer, in `near.crs` if a region is given.

    Of `site_id`, `station` (the user's own name), `stratum`, `week`, `date` and `effort`, the
    result has those that the file fills in, with NaN, NaT or "" for empty cells. The index holds
    the user's row numbers. `keep` names further columns of numbers.
    """
    options = options or TableOptions()
    path = Path(source if isinstance(source, str | os.PathLike) else "")
    suffix = path.suffix.lower()
    if options.layer is None and suffix == ".gpkg" and "sites" in layer_names(path):
        options = replace(options, layer="sites")
    table = read_table(source, options, expect=expected_columns(x, y), crs=None if x else crs)
    if not len(table):
        raise InputError(f"{table.name} has no sites. Give a file with at least one point.")
    faults = Faults(table)
    points = read_positions(faults, x=x, y=y, crs=crs, near=near)

    def filled(*names: str) -> str | None:
        return next((n for n in names if table.has(n) and not table.blank(n).all()), None)

    waypoints = suffix in WAYPOINT_SUFFIXES
    columns: dict[str, Any] = {}
    if name := filled("site_id", "name") if waypoints else filled("site_id"):
        columns["site_id"] = table.text(name)
    if station := filled(*(each for each in _STATION if each != name)):
        columns["station"] = table.text(station)
    if name := filled("stratum"):
        columns["stratum"] = table.text(name)
    if name := filled("week"):
        week = table.numbers(name, strict=False)
        valid = np.isin(week, np.arange(1, 10_000))
        faults.add(~valid & ~table.blank(name), "not a week of the season (1 is its first)", name)
        columns["week"] = week.astype(int) if valid.all() else week
    if name := filled("date", "planned_date"):
        columns["date"] = table.dates(name, strict=False)
        faults.add(
            np.isnat(columns["date"]) & ~table.blank(name), "not a date like 2027-06-21", name
        )
    elif waypoints and (name := filled("time", "timestamp", "begin")):
        dates = _planned_dates(table, name)
        if not np.isnat(dates).all():
            columns["date"] = dates
    if name := filled("effort"):
        columns["effort"] = table.numbers(name)
        faults.add(columns["effort"] <= 0, "not a positive effort", name)
    columns |= {name: table.numbers(name, strict=False) for name in keep if filled(name)}
    faults.refuse("Correct or delete these rows.")

    sites = gpd.GeoDataFrame(columns, geometry=points, index=table.rows)
    for name in filter(filled, ("role", "type", "siteuse", "panel")):
        reserve = np.array([bool(_SPARE.fullmatch(str(cell))) for cell in table.cells(name)])
        if reserve.any() and not reserve.all():
            share = f"{reserve.sum()} of {len(reserve)}"
            warn(f"{table.name}: left out the reserve sites, {share} points, by {name!r}.")
            return sites[~reserve]
    return sites


def _planned_dates(table: Table, column: str) -> Array:
    """A plotter stamps a waypoint when it is saved. A plan's own are for noon, UTC."""
    dates = table.dates(column, strict=False)
    times = pd.to_datetime(table.text(column), utc=True, errors="coerce", format="mixed")
    planned = (times.strftime("%T") == "12:00:00") | (dates > np.datetime64(dt.date.today() + _DAY))
    if (saved := ~planned & ~table.blank(column)).any():
        warn(
            f"{table.name}: the time of {saved.sum()} of its {len(table)} waypoints is past, so it "
            "was taken to be when they were saved, and not when to visit them."
        )
    return np.where(planned, dates, np.datetime64("NaT", "D"))
