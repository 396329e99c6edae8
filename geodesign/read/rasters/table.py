"""A table with one row for each cell of a regular grid, as a raster."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from geodesign._types import Array
from geodesign.errors import InputError
from geodesign.read.crs import CrsLike, settle_crs
from geodesign.read.rasters.raster import Raster, Reader, centres_transform
from geodesign.read.tables.cells import name_rows
from geodesign.read.tables.options import TableOptions
from geodesign.read.tables.table import TableSource, read_table

_MAX_CELLS = 50_000_000
# Scattered points fit a lattice too, if it is as fine as their last decimal: but barely fill it.
_MIN_NEIGHBOURED_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class _Cells:
    values: Array

    @contextmanager
    def open(self) -> Iterator[Reader]:
        yield lambda step, rows, columns: self.values[rows, columns]


def open_table(
    source: TableSource,
    options: TableOptions | None,
    *,
    x: str | None,
    y: str | None,
    value: str | None,
    crs: CrsLike | None,
    nodata: float | None,
) -> Raster:
    """Cells placed by the columns `x` and `y`, or by a layer's points or squares."""
    columns = [column for column in (x, y, value) if column is not None]
    table = read_table(source, options, expect=columns, crs=None if crs is None else str(crs))
    if value is not None and x is not None and y is not None:
        xs, ys, settled = (
            table.coordinates(x),
            table.coordinates(y),
            settle_crs(None, crs, table.name),
        )
    elif value is not None and x is None and y is None and table.geometry is not None:
        west, south, east, north = table.geometry.bounds.to_numpy().T
        xs, ys = (west + east) / 2, (south + north) / 2
        settled = settle_crs(table.geometry.crs, crs, table.name)
    else:
        raise InputError(
            f"{table.name}: name the columns of the cells with `x`, `y` and `value`. It has: "
            f"{', '.join(table.columns)}."
        )
    return _grid_cells(
        xs, ys, table.numbers(value), rows=table.rows, crs=settled, nodata=nodata, name=table.name
    )


def _grid_cells(
    x: Array, y: Array, values: Array, *, rows: Array, crs: CRS, nodata: float | None, name: str
) -> Raster:
    """Lay cell centres out as a raster. Cells that have no row are missing."""
    unplaced = ~(np.isfinite(x) & np.isfinite(y))
    if unplaced.any():
        raise InputError(
            f"{name}: no position in {name_rows(rows[unplaced])}. Fill it in or delete the row."
        )
    if crs.is_geographic and len(x) and np.abs(x).max() <= 360:
        x = _without_seam(x)
    column, west, step_x = _lattice(x, name)
    row, south, step_y = _lattice(y, name)
    shape = (int(row.max()) + 1, int(column.max()) + 1)
    cell = row * (shape[1] + 1) + column
    neighboured = np.isin(cell + 1, cell) | np.isin(cell - 1, cell)
    stacked = np.isin(cell + shape[1] + 1, cell) | np.isin(cell - shape[1] - 1, cell)
    if min(neighboured.mean(), stacked.mean()) < _MIN_NEIGHBOURED_SHARE:
        raise _irregular(name)
    if shape[0] * shape[1] > _MAX_CELLS:
        raise InputError(
            f"{name}: its cells span a grid of {shape[0]:,} × {shape[1]:,}, too large for a table. "
            "Look for a stray position, or save it as a GeoTIFF."
        )
    grid = np.full(shape, np.nan)
    grid[row, column] = values
    clash = ~np.isclose(grid[row, column], values, equal_nan=True)
    if clash.any():
        same = rows[cell == cell[clash][0]]
        raise InputError(
            f"{name}: rows {same[0]} and {same[-1]} give different values for the same cell. Keep "
            "one row for each cell; values that change with time belong in a NetCDF file."
        )
    return Raster(
        name=name,
        store=_Cells(grid),
        crs=crs,
        transform=centres_transform(west, south, step_x, step_y),
        shape=shape,
        nodata=nodata,
    )


def _without_seam(lon: Array) -> Array:
    """Longitudes that run on across 180° or 360°, if the cells lie on both sides of it."""
    distinct = np.unique(lon)
    gaps = np.diff(distinct, append=distinct[0] + 360)
    if gaps.max() <= 1.5 * gaps[-1] or gaps[-1] <= 0:
        return lon
    return np.where(lon <= distinct[gaps.argmax()], lon + 360, lon)


def _lattice(centres: Array, name: str) -> tuple[Array, float, float]:
    """The index of each centre, the first centre and the step. Centres may have been rounded."""
    distinct = np.unique(centres)
    if len(distinct) < 2:
        raise _irregular(name)
    gaps = np.diff(distinct)
    # Coordinates that were computed differ in their last digits from one row to the next.
    real = gaps[gaps > 1e-3 * min(gaps.max(), np.ptp(distinct) / np.sqrt(len(centres)))]
    step = real[real < 1.5 * real.min()].mean()
    index = np.r_[0, np.cumsum(np.round(gaps / step))]
    step, first = np.polyfit(index, distinct, 1)
    if np.abs(first + step * index - distinct).max() > 0.1 * step:
        raise _irregular(name)
    return index[np.searchsorted(distinct, centres)].astype(np.int64), first, step


def _irregular(name: str) -> InputError:
    return InputError(
        f"{name}: the positions are not the centres of a regular grid. Give them in the CRS in "
        "which the grid was made, or interpolate scattered points to a raster first."
    )
