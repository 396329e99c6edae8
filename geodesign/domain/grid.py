"""The square cells on which maps are computed."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from rasterio import Affine

from geodesign._types import Array
from geodesign.errors import InputError
from geodesign.read.crs import Bounds

_MAX_CELLS = 50_000_000


@dataclass(frozen=True)
class Grid:
    """Cells in rows from north to south, with edges at whole steps from a `corner`.

    >>> grid = Grid.covering((10, 10, 290, 190), resolution_m=100)
    >>> grid.x, grid.y
    (array([ 50., 150., 250.]), array([150.,  50.]))
    """

    west: float
    north: float
    shape: tuple[int, int]
    resolution_m: float

    @classmethod
    def covering(
        cls, bounds: Bounds, *, resolution_m: float, corner: tuple[float, float] = (0, 0)
    ) -> Self:
        # Rounded to the millimetre, so that kilometres in a table still give whole metres.
        x, y = (round(at, 3) % resolution_m for at in corner)
        steps = (np.array(bounds) - [x, y, x, y]) / resolution_m
        slack = 1e-6 if corner == (0, 0) else 1e-3
        west, south = (math.floor(edge + slack) for edge in steps[:2])
        east, north = (math.ceil(edge - slack) for edge in steps[2:])
        ny, nx = max(north - south, 1), max(east - west, 1)
        if ny * nx > _MAX_CELLS:
            enough = math.ceil(1.01 * resolution_m * math.sqrt(ny / _MAX_CELLS * nx))
            raise InputError(
                f"Cells of {resolution_m:g} m make a grid of {nx:,} × {ny:,}, above the limit of "
                f"{_MAX_CELLS:,} cells. Raise region.resolution_m (metres, not degrees) to "
                f"{enough} or more, or plan a smaller region."
            )
        return cls(x + west * resolution_m, y + north * resolution_m, (ny, nx), resolution_m)

    @property
    def x(self) -> Array:
        """Eastings of the cell centres, ascending."""
        return self.west + (np.arange(self.shape[1]) + 0.5) * self.resolution_m

    @property
    def y(self) -> Array:
        """Northings of the cell centres, descending."""
        return self.north - (np.arange(self.shape[0]) + 0.5) * self.resolution_m

    @property
    def transform(self) -> Affine:
        return Affine(self.resolution_m, 0, self.west, 0, -self.resolution_m, self.north)

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north edges."""
        height, width = (n * self.resolution_m for n in self.shape)
        return self.west, self.north - height, self.west + width, self.north

    def centres(self, cells: Array) -> tuple[Array, Array]:
        """x and y of cells given by their flat index."""
        row, column = np.divmod(cells, self.shape[1])
        return self.x[column], self.y[row]

    def locate(self, x: Any, y: Any) -> Array:
        """The flat index of the cell at each point; −1 off the grid."""
        ny, nx = self.shape
        column = np.floor((np.asarray(x, dtype=float) - self.west) / self.resolution_m)
        row = np.floor((self.north - np.asarray(y, dtype=float)) / self.resolution_m)
        inside = (row >= 0) & (row < ny) & (column >= 0) & (column < nx)
        return (np.where(inside, row, 0) * nx + np.where(inside, column, -1)).astype(np.int64)
