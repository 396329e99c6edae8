"""Earlier counts, checked row by row."""

from collections import Counter
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import shapely

from geodesign._types import Array
from geodesign.domain.region import Region
from geodesign.domain.samples.events import bin_events
from geodesign.domain.samples.positions import columns_of, expected_columns, read_positions
from geodesign.domain.samples.times import read_times
from geodesign.errors import InputError, warn
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.faults import Faults, read_counts
from geodesign.read.tables.table import Table, TableOptions, TableSource, read_table
from geodesign.read.vectors.layer import read_polygons

_NO_DATA_CODES = (-99, -999, -999.9, -9999, -99999, -32768)
# An event this near the searched area is taken to be on its edge.
_EDGE_M = 1.0


def read_observations(
    source: TableSource,
    keys: ObservationOptions,
    *,
    count: str | Sequence[str] | None,
    options: TableOptions | None = None,
    whole_counts: bool = True,
    keep: Sequence[str] = (),
    near: Region | None = None,
) -> gpd.GeoDataFrame:
    """Read counts from a table or point layer, in `near.crs` if a region is given.

    The index holds the user's row numbers. The columns are those of `count` and `keep`, `effort`
    (1 without one) and `date` (if any). Rows that cannot be used are an error that names them,
    unless `drop_invalid`. With `searched_area`, each row is one event, and the result has a row
    for each square of `bin_m` metres, with its `count` and its searched km² as `effort`.
    """
    counts = columns_of(count)
    times = (keys.date, keys.year, keys.month, keys.day, keys.day_of_year)
    others = [name for name in (keys.effort, *times, *keys.catchability, *keep) if name]
    if keys.searched_area is not None and (counts or keep):
        raise InputError(f"With searched_area each row is one event. Remove {[*counts, *keep]}.")
    if keys.searched_area is None and not counts:
        raise InputError("Name the column of counts with count or, for events, give searched_area.")
    if keys.effort in counts:
        raise InputError(f"Column {keys.effort!r} is named as both count and effort. Correct one.")
    if taken := {*counts, *keep} & {"effort", "date", "geometry"}:
        raise InputError(f"A count or covariate column cannot be named {taken.pop()!r}. Rename it.")
    expect = [*counts, *others, *expected_columns(keys.x, keys.y)]
    table = read_table(source, options, expect=expect, crs=None if keys.x else keys.crs)
    if not len(table):
        raise InputError(f"{table.name} has no rows of data. Without earlier counts, use a prior.")

    faults = Faults(table)
    points = read_positions(faults, x=keys.x, y=keys.y, crs=keys.crs, near=near)
    if keys.searched_area is not None:
        observations = _binned(faults, points, keys, near is None)
    else:
        columns = {name: _measurements(table, name) for name in keep}
        for name in counts:
            if whole_counts:
                columns[name] = read_counts(faults, name, np.ones(len(table), dtype=bool))
            else:
                columns[name] = _measurements(table, name, strict=False)
                faults.add(np.isnan(columns[name]), "missing or not a number", name)
        caught = np.any([np.abs(columns[name]) > 0 for name in counts], axis=0)
        columns["effort"] = _effort(faults, keys.effort, caught)
        columns |= {name: _classes(table, name) for name in keys.catchability}
        columns |= read_times(faults, keys)
        usable = _usable(faults, keys.drop_invalid, idle=columns["effort"] == 0)
        _warn_of_copies(table, usable & caught)
        observations = gpd.GeoDataFrame(columns, geometry=points, index=table.rows)[usable]
    observations.attrs["source"] = table.name
    return observations


def _measurements(table: Table, column: str, *, strict: bool = True) -> Array:
    values = table.numbers(column, strict=strict)
    coded = np.isin(values, _NO_DATA_CODES)
    rest = values[~coded & ~np.isnan(values)]
    # Among depths of -700 and -1200 m, -999 is a depth too.
    coded &= values < 2 * rest.min(initial=0)
    if coded.any():
        warn(f"{table.name}, column {column!r}: {table.where(coded, column)} taken as missing.")
    return np.where(coded, np.nan, values)


def _effort(faults: Faults, column: str | None, caught: Array) -> Array:
    table = faults.table
    if column is None:
        return np.ones(len(table))
    effort, blank = table.numbers(column, strict=False), table.blank(column)
    faults.add(blank, "missing effort", column)
    faults.add(~blank & np.isnan(effort), "not a number", column)
    faults.add(effort < 0, "negative effort", column)
    faults.add((effort == 0) & caught, "a catch with zero effort", column)
    return effort


def _classes(table: Table, column: str) -> Array:
    if (blank := table.blank(column)).any():
        warn(f"{table.name}: {column!r} is empty in {table.where(blank)}, a class of their own.")
    return np.where(blank, "unknown", table.text(column))


def _usable(faults: Faults, drop_invalid: bool, idle: Array) -> Array:
    table = faults.table
    if faults.bad.all():
        faults.refuse("Check that the right columns are named, and correct the rows.")
    if not drop_invalid:
        faults.refuse("Correct these rows, or set drop_invalid = true to leave them out.")
    faults.drop()
    idle = idle & ~faults.bad
    if (idle | faults.bad).all():
        raise InputError(f"{table.name}: every effort is zero. Check the effort column.")
    if idle.any():
        warn(f"{table.name}: left out {table.where(idle)}, with zero effort and no catch.")
    return ~faults.bad & ~idle


def _warn_of_copies(table: Table, caught: Array) -> None:
    """Two empty samples can be alike in every column; two catches seldom are."""
    shapes = [] if table.geometry is None else [table.geometry.to_wkb()]
    lines = [repr(cells) for cells in zip(*table.data, *shapes, strict=True)]
    seen = Counter(lines)
    copies = caught & np.array([seen[line] > 1 for line in lines])
    if copies.any():
        warn(
            f"{table.name}: {table.where(copies)} repeat one another in every column. All were "
            "kept; delete any that was entered twice."
        )


def _binned(
    faults: Faults, points: gpd.GeoSeries, keys: ObservationOptions, choose_crs: bool
) -> gpd.GeoDataFrame:
    if choose_crs:
        points = points.to_crs(read_polygons(keys.searched_area).estimate_utm_crs())
    area = read_polygons(keys.searched_area, points.crs).union_all()
    shapely.prepare(area)
    inside = shapely.dwithin(area, points.to_numpy(), _EDGE_M)
    faults.add(~inside & ~faults.bad, "outside searched_area")
    usable = _usable(faults, keys.drop_invalid, idle=np.zeros(len(points), dtype=bool))
    return bin_events(points[usable], area, bin_m=keys.bin_m)
