"""Values of a raster at points, read by window whatever stores them."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

import numpy as np
from pyproj import CRS
from rasterio import Affine

from geodesign._types import Array
from geodesign.errors import InputError, warn
from geodesign.read.crs import Bounds, check_extent, geocentric
from geodesign.read.rasters.time import Steps, TimeAxis

# (step, rows, columns) -> the stored values, masked where the store itself knows them missing.
Reader: TypeAlias = Callable[[int, slice, slice], Array]

_TILE = 1024
_MAX_WHOLE_CELLS = 400_000_000
# Cells read around the points, to tell a nodata code from the ordinary values beside it.
_CONTEXT = 8
_HUGE = 1e30
_NODATA_CODES = (-9999, -9999.9, -32768, -99999, -999999, -2147483648, -2147483647)
_DOUBTFUL_CODES = (-32767, -999, -999.9, -99, -99.9, 999, 9999, 32767, 65535, 99999)


class Store(Protocol):
    """Where a raster's cells are kept. Nothing is held open between reads."""

    def open(self) -> AbstractContextManager[Reader]: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Raster:
    """One variable on a regular grid, perhaps at several times.

    A value is stored × scale + offset. `fill` holds the codes that the file declares missing, and
    `nodata` the one that the user declares.
    """

    name: str
    store: Store
    crs: CRS
    transform: Affine
    shape: tuple[int, int]
    scale: float = 1.0
    offset: float = 0.0
    fill: tuple[float, ...] = ()
    nodata: float | None = None
    time: TimeAxis | None = None
    _reported: set[float] = field(default_factory=set, init=False, repr=False)

    def __post_init__(self) -> None:
        check_extent(self.bounds, self.crs, self.name, slack=abs(self.transform.e))

    @property
    def bounds(self) -> Bounds:
        rows, columns = self.shape
        x, y = self._coordinates(np.array([0, 0, rows, rows]), np.array([0, columns, 0, columns]))
        return x.min(), y.min(), x.max(), y.max()

    def position(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Fractional row and column of coordinates in the raster's own CRS."""
        # A point on an edge goes to the cell on its south-east, however the rows are ordered.
        nudge = 1e-6 * math.sqrt(abs(self.transform.determinant))
        x, y = x + nudge, y - nudge
        inverse = ~self.transform
        with np.errstate(invalid="ignore"):
            if self.crs.is_geographic:
                west, _, east, _ = self.bounds
                x = x - 360 * np.round((x - (west + east) / 2) / 360)
            row = inverse.d * x + inverse.e * y + inverse.f
            return row, inverse.a * x + inverse.b * y + inverse.c

    def sample(self, row: Array, column: Array, steps: Steps) -> Array:
        """The value of the cell at each position, averaged over `steps`; NaN if there is none."""
        values = np.full(len(row), np.nan)
        ny, nx = self.shape
        inside = np.flatnonzero((row >= 0) & (row < ny) & (column >= 0) & (column < nx))
        if not len(inside):
            return values
        row, column = row[inside].astype(np.int64), column[inside].astype(np.int64)
        tile = row // _TILE * nx + column // _TILE
        order = np.argsort(tile, kind="stable")
        with self._open() as read:
            for group in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
                i, j = row[group], column[group]
                rows = _span(i.min() - _CONTEXT, i.max() + _CONTEXT, ny)
                columns = _span(j.min() - _CONTEXT, j.max() + _CONTEXT, nx)
                window = self._window(read, steps, rows, columns)
                values[inside[group]] = window[i - rows.start, j - columns.start]
        return values

    def strips(self) -> Iterator[Array]:
        """All values of the first time step, some rows at a time."""
        ny, nx = self.shape
        if ny * nx > _MAX_WHOLE_CELLS:
            raise InputError(
                f"{self.name} has {nx:,} × {ny:,} cells, above the limit of {_MAX_WHOLE_CELLS:,} "
                "for a raster that is read whole. Clip it, or make its cells larger."
            )
        height = max(4 * _TILE**2 // nx, 1)
        with self._open() as read:
            for top in range(0, ny, height):
                yield self._window(read, (0,), slice(top, min(top + height, ny)), slice(0, nx))

    def nearest(
        self, row: Array, column: Array, steps: Steps, within_m: float | None
    ) -> tuple[Array, Array]:
        """The value of the nearest cell that has one, and the metres to its edge; else NaN.

        The search reaches `within_m` on the ground, by default two cells.
        """
        found = np.full((2, len(row)), np.nan)
        here, below, beside = (
            geocentric(*self._coordinates(row + i, column + j), self.crs)
            for i, j in ((0, 0), (1e-3, 0), (0, 1e-3))
        )
        with np.errstate(invalid="ignore"):
            cell_m = 1e3 * np.linalg.norm(np.stack([below - here, beside - here], axis=1), axis=2)
        with self._open() as read:
            for k in np.flatnonzero((np.isfinite(cell_m) & (cell_m > 0)).all(axis=1)):
                limit_m = 2 * cell_m[k].max() if within_m is None else within_m
                # Widening by stages keeps a generous limit from reading a whole fine raster.
                reach_m = 0.0
                while reach_m < limit_m and np.isnan(found[0, k]):
                    reach_m = min(limit_m, max(4 * reach_m, _CONTEXT * cell_m[k].max()))
                    found[:, k] = self._search(read, steps, row[k], column[k], cell_m[k], reach_m)
        return found[0], found[1]

    def _search(
        self, read: Reader, steps: Steps, row: float, column: float, cell_m: Array, reach_m: float
    ) -> tuple[float, float]:
        down, across = reach_m / cell_m
        rows = _span(row - down, row + down, self.shape[0])
        columns = _span(column - across, column + across, self.shape[1])
        if rows.start >= rows.stop or columns.start >= columns.stop:
            return np.nan, np.nan
        window = self._window(read, steps, rows, columns)
        gap_rows = np.abs(np.arange(rows.start, rows.stop) + 0.5 - row) - 0.5
        gap_columns = np.abs(np.arange(columns.start, columns.stop) + 0.5 - column) - 0.5
        distance = np.hypot(gap_rows.clip(0)[:, None] * cell_m[0], gap_columns.clip(0) * cell_m[1])
        distance[np.isnan(window)] = np.inf
        best = np.unravel_index(distance.argmin(), distance.shape)
        if distance[best] > reach_m:
            return np.nan, np.nan
        return float(window[best]), float(distance[best])

    def _coordinates(self, row: Array, column: Array) -> tuple[Array, Array]:
        t = self.transform
        return t.a * column + t.b * row + t.c, t.d * column + t.e * row + t.f

    @contextmanager
    def _open(self) -> Iterator[Reader]:
        try:
            with self.store.open() as read:
                yield read
        except OSError as error:
            raise InputError(
                f"{self.name} cannot be read to the end ({error.__cause__ or error}). The file may "
                "be damaged or cut short: copy or download it again."
            ) from None

    def _window(self, read: Reader, steps: Steps, rows: slice, columns: slice) -> Array:
        if len(steps) == 1:
            return self._decode(read(steps[0], rows, columns))
        total, count = np.zeros((2, rows.stop - rows.start, columns.stop - columns.start))
        for step in steps:
            values = self._decode(read(step, rows, columns))
            total += np.nan_to_num(values)
            count += ~np.isnan(values)
        return total / np.where(count > 0, count, np.nan)

    def _decode(self, stored: Array) -> Array:
        data = np.ma.getdata(stored)
        values = data.astype(float)
        missing = np.ma.getmaskarray(stored) | ~(np.abs(values) < _HUGE)
        for code in self.fill if self.nodata is None else (*self.fill, self.nodata):
            missing |= _equals(data, code)
        values[missing] = np.nan
        if self.nodata is None and not missing.all():
            self._screen(data, values)
        return values * self.scale + self.offset

    def _screen(self, data: Array, values: Array) -> None:
        """Blank undeclared nodata codes in `values`, or refuse those that could be real."""
        low, high = np.nanmin(values), np.nanmax(values)
        for code in _NODATA_CODES:
            if low <= code + 1 and (hit := _equals(data, code) & ~np.isnan(values)).any():
                values[hit] = np.nan
                if code not in self._reported:
                    self._reported.add(code)
                    warn(
                        f"{self.name} has cells of {code}, which are taken as missing although it "
                        f"does not say so. Set nodata = {code} to confirm, or nodata = nan if the "
                        "value is real."
                    )
        if self.fill:
            return
        for code in (255,) if data.dtype == np.uint8 else _DOUBTFUL_CODES:
            if abs((low if code < 0 else high) - code) > 1e-3:
                continue
            hit = _equals(data, code) & ~np.isnan(values)
            if hit.any() and not (np.abs(values[~hit] - code) < abs(code) / 2).any():
                raise InputError(
                    f"{self.name} has cells of {code}, far from the values around them, and does "
                    f"not say what marks a missing cell. Set nodata = {code} if they are missing, "
                    "or nodata = nan if they are real."
                )


def _equals(data: Array, code: float) -> Array:
    """Compare in the stored precision: −9999.9 as float32 is not the −9999.9 that was typed."""
    with np.errstate(over="ignore"):
        return data == (data.dtype.type(code) if data.dtype.kind == "f" else float(code))


def _span(first: float, last: float, size: int) -> slice:
    return slice(max(math.floor(first), 0), min(math.floor(last) + 1, size))


def centres_transform(x: float, y: float, step_x: float, step_y: float) -> Affine:
    """The transform of a grid whose first cell has its centre at (x, y)."""
    return Affine(step_x, 0, x - step_x / 2, 0, step_y, y - step_y / 2)
