"""A table with one row for each cell of a regular grid, as a raster."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from geodesign._types import Array
from geodesign.errors import InputError
from geodesign.read.crs import CrsLike, settle_crs
from geodesign.read.rasters.lattice import find_anywhere
from geodesign.read.rasters.raster import Raster, Reader
from geodesign.read.tables.cells import name_rows
from geodesign.read.tables.options import TableOptions
from geodesign.read.tables.table import TableSource, read_table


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
    values = table.measurements(value) if nodata is None else table.numbers(value)
    return _grid_cells(xs, ys, values, rows=table.rows, crs=settled, nodata=nodata, name=table.name)


def _grid_cells(
    x: Array, y: Array, values: Array, *, rows: Array, crs: CRS, nodata: float | None, name: str
) -> Raster:
    """Lay cell centres out as a raster. Cells that have no row are missing."""
    unplaced = ~(np.isfinite(x) & np.isfinite(y))
    if unplaced.any():
        raise InputError(
            f"{name}: no position in {name_rows(rows[unplaced])}. Fill it in or delete the row."
        )
    found = find_anywhere(x, y, crs)
    if found is None:
        raise InputError(
            f"{name}: the positions are not the centres of a regular grid. Give them in the CRS in "
            "which the grid was made, or interpolate scattered points to a raster first."
        )
    lattice, crs = found
    row, column, grid = lattice.row, lattice.column, lattice.empty(np.nan, name)
    grid[row, column] = values
    clash = ~np.isclose(grid[row, column], values, equal_nan=True)
    if clash.any():
        same = rows[(row == row[clash][0]) & (column == column[clash][0])]
        raise InputError(
            f"{name}: rows {same[0]} and {same[-1]} give different values for the same cell. Keep "
            "one row for each cell; values that change with time belong in a NetCDF file."
        )
    return Raster(
        name=name,
        store=_Cells(grid),
        crs=crs,
        transform=lattice.transform,
        shape=lattice.shape,
        nodata=nodata,
    )
