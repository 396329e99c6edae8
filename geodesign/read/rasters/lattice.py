"""The regular grid that a list of cell centres lies on."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyproj import CRS
from rasterio import Affine

from geodesign._types import Array
from geodesign.errors import InputError
from geodesign.read.crs import LONLAT, transform
from geodesign.read.rasters.raster import centres_transform

_MAX_CELLS = 50_000_000
# How far a centre may be from its place, as a share of the step.
_TOLERANCE = 0.1
# Scattered points fit a lattice too, if it is as fine as their last decimal: but barely fill it.
_MIN_NEIGHBOURED_SHARE = 0.5


class _Axis(NamedTuple):
    position: Array
    first: float
    step: float
    misfit: float


@dataclass(frozen=True, eq=False)
class Lattice:
    """The row and column of each centre. Rows run from south to north.

    `misfit` is the centres' mean distance from their places, as a share of the step.
    """

    row: Array
    column: Array
    transform: Affine
    misfit: float

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.row.max()) + 1, int(self.column.max()) + 1

    def empty(self, fill: float | bool, name: str) -> Array:
        """An array with a value for every cell."""
        if math.prod(shape := self.shape) > _MAX_CELLS:
            raise InputError(
                f"{name}: its cells span a grid of {shape[0]:,} × {shape[1]:,}, too large for a "
                "table. Look for a stray position, or save it as a GeoTIFF."
            )
        return np.full(shape, fill)


def find_lattice(x: Array, y: Array, *, degrees: bool) -> Lattice | None:
    """The finest grid that the centres fill, if any. They may be rounded, or a little off.

    >>> find_lattice(np.array([5, 15.2, 25, 5, 15]), np.array([0, 0, 0, 4, 4]), degrees=False).shape
    (2, 3)
    """
    if degrees and len(x) and np.abs(x).max() <= 360:
        x = _without_seam(x)
    for across, up in itertools.product(_axes(x), _axes(y)):
        width = int(across.position.max()) + 2
        cells = np.unique(up.position * width + across.position)
        shares = [
            np.mean(np.isin(cells + k, cells) | np.isin(cells - k, cells)) for k in (1, width)
        ]
        if min(shares) >= _MIN_NEIGHBOURED_SHARE and not _clustered(x, y, across, up, len(cells)):
            return _lattice(across, up)
    return None


def find_anywhere(x: Array, y: Array, crs: CRS, *others: CRS) -> tuple[Lattice, CRS] | None:
    """The grid and its CRS: one that was laid out in UTM is often passed on in degrees."""
    own = find_lattice(x, y, degrees=crs.is_geographic)
    best = None if own is None else (own, crs)
    if len(x) < 9 or (own is not None and own.misfit < 1e-3):
        return best
    lon, lat = transform(x, y, crs, LONLAT)
    if not np.isfinite(lon).all():
        return best
    middle = np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean()))
    first = 32601 if lat.mean() >= 0 else 32701
    zones = (CRS.from_epsg(first + int((middle + 180) // 6 + k) % 60) for k in (0, -1, 1))
    for other in (*others, *zones):
        moved = transform(x, y, crs, other)
        if np.isfinite(moved).all():
            found = find_lattice(*moved, degrees=other.is_geographic)
            if found and (best is None or found.misfit < best[0].misfit / 2):
                best = found, other
    return best


def lattice_with_step(x: Array, y: Array, step: float) -> Lattice | None:
    """The grid of squares of a known size that the centres lie on, however sparsely."""
    across, up = (_fitted(c, np.round((c - c.min()) / step), step) for c in (x, y))
    return None if across is None or up is None else _lattice(across, up)


def _lattice(across: _Axis, up: _Axis) -> Lattice:
    placed = centres_transform(across.first, up.first, across.step, up.step)
    return Lattice(up.position, across.position, placed, across.misfit + up.misfit)


def _clustered(x: Array, y: Array, across: _Axis, up: _Axis, n_cells: int) -> bool:
    """Whether the "cells" are groups of points, as a few far-apart bays would be."""
    spots = np.round(1000 * x / across.step) + 1j * np.round(1000 * y / up.step)
    return len(np.unique(spots)) > 2 * n_cells


def _without_seam(lon: Array) -> Array:
    """Longitudes that run on across 180° or 360°, if the cells lie on both sides of it."""
    distinct = np.unique(lon)
    gaps = np.diff(distinct, append=distinct[0] + 360)
    if gaps.max() <= 1.5 * gaps[-1] or gaps[-1] <= 0:
        return lon
    return np.where(lon <= distinct[gaps.argmax()], lon + 360, lon)


def _axes(centres: Array) -> Iterator[_Axis]:
    """The evenly spaced lines that the coordinates could lie on, from the finest."""
    distinct, which = np.unique(centres, return_inverse=True)
    gaps = np.diff(distinct)
    sizes = np.unique(gaps[gaps > 1e-9 * gaps.sum()])
    # Gaps within a line are much smaller than those between lines.
    for least in sizes[sizes > 3 * np.r_[0, sizes[:-1]]]:
        line = np.r_[0, np.cumsum(gaps >= least)]
        middles = np.bincount(line, distinct) / np.bincount(line)
        between = np.diff(middles)
        step = between[between < 1.5 * between.min()].mean()
        position = np.r_[0, np.cumsum(np.round(between / step))][line[which]]
        step = _plain_step(centres, position)
        if (axis := _fitted(centres, position, step)) is not None:
            yield axis


def _plain_step(centres: Array, position: Array) -> float:
    """The step of the best line, or a round number that fits as well: 2000 for 2000.004."""
    offsets = position - position.mean()
    step = float(offsets @ (centres - centres.mean()) / (offsets @ offsets))
    scatter = np.abs(centres - centres.mean() - step * offsets).max()
    slack = max(min(2 * scatter, _TOLERANCE * step / 2) / position.max(), 1e-12 * step)
    rounded = (float(f"{step:.{digits}g}") for digits in range(1, 5))
    return next((plain for plain in rounded if abs(plain - step) <= slack), step)


def _fitted(centres: Array, position: Array, step: float) -> _Axis | None:
    starts = centres - step * position
    for first in (np.median(starts), (starts.min() + starts.max()) / 2):
        if (off := np.abs(starts - first) / step).max() <= _TOLERANCE:
            return _Axis(position.astype(np.int64), float(first), step, float(off.mean()))
    return None
