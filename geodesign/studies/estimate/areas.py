"""The exact area of water that each place stands for, in each stratum."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from geodesign._types import Array
from geodesign.designs.limits.strata import Stratum
from geodesign.domain import Domain
from geodesign.domain.grid import Grid
from geodesign.errors import warn
from geodesign.gp.nodes import cut_into_runs, pick_in_runs
from geodesign.read.vectors.polygons import polygon_parts

_NOTHING = 1e-9  # of a cell


@dataclass(frozen=True, eq=False)
class Pieces:
    """Water by place and stratum. The stratum after the last is the water outside them all."""

    place: Array
    stratum: Array
    km2: Array


def water_pieces(domain: Domain, strata: Sequence[Stratum] = ()) -> Pieces:
    """A cell whose centre is on land gives its water to the nearest cell whose centre is not.

    Cells that are out of scope are left out, with the water that they were given.
    """
    water, grid = domain.region.water, domain.grid
    cells, shares = covered(water, grid)
    owner, ashore = cells.copy(), ~domain.region.mask.flat[cells]
    if ashore.any():
        wet = np.flatnonzero(domain.region.mask)
        tree = KDTree(np.column_stack(grid.centres(wet)), balanced_tree=False)
        owner[ashore] = wet[tree.query(np.column_stack(grid.centres(cells[ashore])))[1]]
    place = domain.index.flat[owner]

    def by_place(some: Array, amounts: Array) -> Array:
        places = place[np.minimum(np.searchsorted(cells, some), len(cells) - 1)]
        return np.bincount(places + 1, amounts, domain.n_places + 1)[1:]

    rest, parts = by_place(cells, shares), []
    for number, stratum in enumerate([*strata, None]):
        own = rest
        if stratum is not None:
            own = by_place(*covered(stratum.polygon.intersection(water), grid))
            rest = rest - own
        places = np.flatnonzero(own > 1e3 * _NOTHING)
        if stratum is not None and not places.size:
            warn(f"The stratum {stratum.name!r} has no water in scope, and so no total.")
        parts.append((places, np.full(len(places), number), own[places]))
    places, numbers, amounts = map(np.concatenate, zip(*parts, strict=True))
    return Pieces(places, numbers, amounts * (grid.resolution_m / 1000) ** 2)


def along_a_curve(pieces: Pieces, domain: Domain, most: int, rng: np.random.Generator) -> Pieces:
    """The pieces by stratum, in Hilbert order. Beyond ``most``, one stands for each run."""
    centres = gpd.points_from_xy(*domain.grid.centres(domain.cells[pieces.place]))
    distance = gpd.GeoSeries(centres).hilbert_distance(domain.grid.bounds).to_numpy()
    order = np.lexsort([distance, pieces.stratum])
    place, stratum, km2 = pieces.place[order], pieces.stratum[order], pieces.km2[order]
    if len(place) <= most:
        return Pieces(place, stratum, km2)
    starts = cut_into_runs(km2, stratum, most, least=most // 16)
    chosen = pick_in_runs(km2, starts, rng)
    return Pieces(place[chosen], stratum[chosen], np.add.reduceat(km2, starts))


def covered(geometry: shapely.Geometry, grid: Grid) -> tuple[Array, Array]:
    """The cells that polygons reach, in order, and the share of each that they cover.

    By Green's theorem, a stretch of the outline within one cell adds its rise to every cell east
    of it, and to its own cell in proportion to the part that lies east of it.

    >>> covered(shapely.box(50, 0, 200, 40), Grid(0, 100, (1, 3), 100))
    (array([0, 1]), array([0.2, 0.4]))
    """
    rings = shapely.get_rings(shapely.orient_polygons(polygon_parts(geometry)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    if not len(points):
        return np.empty(0, int), np.empty(0)
    points = (points - [grid.west, grid.north]) / [grid.resolution_m, -grid.resolution_m]
    joined = ring[1:] == ring[:-1]
    start, end = points[:-1][joined], points[1:][joined]
    for axis in (0, 1):
        start, end = _cut_at_whole_numbers(start, end, axis)
    middle, rise = (start + end) / 2, end[:, 1] - start[:, 1]
    column, row = np.clip(np.floor(middle), 0, np.array(grid.shape[::-1]) - 1).astype(int).T
    west, north = column.min(), row.min()
    shares = np.zeros((row.max() - north + 1, column.max() - west + 2))
    beyond = np.clip(middle[:, 0] - column, 0, 1)
    np.add.at(shares, (row - north, column - west), rise * (1 - beyond))
    np.add.at(shares, (row - north, column - west + 1), rise * beyond)
    np.cumsum(shares, axis=1, out=shares)
    row, column = np.nonzero(shares[:, :-1] > _NOTHING)
    return (row + north) * grid.shape[1] + column + west, shares[row, column]


def _cut_at_whole_numbers(start: Array, end: Array, axis: int) -> tuple[Array, Array]:
    a, b = start[:, axis], end[:, axis]
    cuts = np.abs(np.floor(b) - np.floor(a)).astype(int)
    edge = np.repeat(np.arange(len(a)), cuts + 1)
    k = np.arange(len(edge)) - np.repeat(np.cumsum(cuts + 1) - cuts - 1, cuts + 1)
    line = np.floor(a)[edge] + np.where((b > a)[edge], k + 1, -k)
    last = k == cuts[edge]
    upto = np.divide(line - a[edge], (b - a)[edge], out=np.ones(len(edge)), where=~last)
    since = np.where(k == 0, 0.0, np.roll(upto, 1))
    step = (end - start)[edge]
    return start[edge] + since[:, None] * step, start[edge] + upto[:, None] * step
