"""Short ways through one body of water.

A sparse graph decides which side of each island to pass, and the way is then pulled taut round
the corners of the shore. Every line is tested against the exact polygon. There is no raster, so
no sound is closed by a cell size.
"""

from itertools import pairwise

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import Delaunay, KDTree

from geodesign._types import Array

# Ways turn this far off the shore, so that they do not even touch it.
OFFSHORE_M = 0.25
_OPEN_WATER_NODES = 4_000
_LINES_AT_ONCE = 100_000
_SOURCES_AT_ONCE = 16
_NEAREST_STOPS = 16


class Waterways:
    """Ways between `stops`, (n, 2) points inside `water`, which are then named by their rows.

    `reachable` says which stops are linked to the first. One is not if only a gap of well under
    a metre leads to it.
    """

    def __init__(self, water: shapely.Polygon, stops: Array) -> None:
        shapely.prepare(water)
        self._water = water
        spacing = np.sqrt(water.envelope.area / _OPEN_WATER_NODES)
        shore, is_corner, along_shore = _shore_nodes(water, spacing)
        distinct, which = np.unique(stops, axis=0, return_inverse=True)
        self._xy = np.vstack([shore, distinct, _lattice(water, spacing)])
        self._node = len(shore) + which.ravel()
        self._corners = np.flatnonzero(is_corner)
        self._corner_tree = shapely.STRtree(shapely.points(shore[is_corner]))

        # A short way never turns in a hollow of the shore, so those nodes need few links.
        turning = np.ones(len(self._xy), dtype=bool)
        turning[: len(shore)] = is_corner
        pairs = np.vstack([along_shore, _neighbours(self._xy, turning)])
        self._graph = self._links(pairs)
        self.reachable = self._join_stops()

    def distances(self, origins: Array, targets: Array) -> Array:
        """Metres from each origin to each target. Those of `ways` are never longer."""
        origins, targets = self._node[origins], self._node[targets]
        rows = []
        for first in range(0, len(origins), _SOURCES_AT_ONCE):
            some = origins[first : first + _SOURCES_AT_ONCE]
            pairs = np.column_stack([np.repeat(some, len(targets)), np.tile(targets, len(some))])
            metres = np.where(self._clear(pairs), self._lengths(pairs), np.inf)
            metres = metres.reshape(len(some), -1)
            hidden = np.isinf(metres).any(axis=1)
            if hidden.any():
                around = dijkstra(self._graph, indices=some[hidden])[:, targets]
                metres[hidden] = np.minimum(metres[hidden], around)
            rows.append(metres)
        return np.vstack(rows)

    def ways(self, origin: int, targets: Array, *, within_m: float = np.inf) -> list[Array]:
        """The (k, 2) turning points from one stop to each of others, both ends included.

        `within_m`, an upper bound from `distances`, shortens the search.
        """
        source, nodes = self._node[origin], self._node[targets]
        in_sight = self._clear(np.column_stack([np.full(len(nodes), source), nodes]))
        paths = [[source, node] for node in nodes]
        if not in_sight.all():
            _, before = dijkstra(
                self._graph, indices=source, limit=within_m + 1, return_predecessors=True
            )
            # Ways from one origin share their first bends.
            bends: dict[tuple[int, int, int], list[int]] = {}
            for index in np.flatnonzero(~in_sight):
                path = [nodes[index]]
                while path[-1] != source:
                    path.append(before[path[-1]])
                paths[index] = self._pull_taut(path[::-1], bends)
        return [self._xy[path] for path in paths]

    def mesh(self) -> tuple[Array, Array]:
        """Pairs of neighbouring stops, and the metres by water between them.

        A chain of these links is a real way, a few per cent longer than the shortest. Among
        thousands of stops it is found much faster than by `distances`.
        """
        nodes, stop, twin = np.unique(self._node, return_index=True, return_inverse=True)
        stop_at = np.zeros(len(self._xy), dtype=int)
        stop_at[nodes] = stop
        # Each node goes to its nearest stop. A link between two such districts joins their stops.
        away, _, nearest = dijkstra(
            self._graph, indices=nodes, min_only=True, return_predecessors=True
        )
        links = self._graph.tocoo()
        border = nearest[links.row] < nearest[links.col]
        a, b = links.row[border], links.col[border]
        around = np.column_stack([nearest[a], nearest[b]])

        count = min(_NEAREST_STOPS + 1, len(nodes))
        near = KDTree(self._xy[nodes]).query(self._xy[nodes], k=range(1, count + 1))[1]
        straight = np.column_stack([np.repeat(nodes, count), nodes[near.ravel()]])
        straight = np.unique(np.sort(np.vstack([straight, around]), axis=1), axis=0)
        straight = straight[self._clear(straight)]
        twins = np.column_stack([np.arange(len(twin)), stop[twin]])
        return (
            np.vstack([stop_at[around], stop_at[straight], twins]),
            np.r_[away[a] + links.data[border] + away[b], self._lengths(straight), 0.0 * twin],
        )

    def _clear(self, pairs: Array) -> Array:
        clear = pairs[:, 0] == pairs[:, 1]
        for first in range(0, len(pairs), _LINES_AT_ONCE):
            part = slice(first, first + _LINES_AT_ONCE)
            lines = shapely.linestrings(self._xy[pairs[part]])
            clear[part] |= shapely.contains_properly(self._water, lines)
        return clear

    def _lengths(self, pairs: Array) -> Array:
        return np.linalg.norm(self._xy[pairs[:, 0]] - self._xy[pairs[:, 1]], axis=1)

    def _links(self, pairs: Array) -> sparse.csr_array:
        """The graph of those pairs of nodes that see each other."""
        size = len(self._xy)
        codes = np.unique(pairs.min(axis=1).astype(np.int64) * size + pairs.max(axis=1))
        pairs = np.column_stack(np.divmod(codes, size)).astype(np.int32)
        pairs = pairs[self._clear(pairs)]
        # A sparse graph takes a length of 0 for no link.
        metres = np.maximum(self._lengths(pairs), 1e-9)
        graph = sparse.csr_array((metres, tuple(pairs.T)), shape=(size, size))
        return graph + graph.T

    def _join_stops(self) -> Array:
        """Link up stops that the triangulation left apart, such as behind a thin breakwater.

        The westernmost node of a group always sees a shore node farther west, unless the group
        already holds the outer shore.
        """
        everything = np.arange(len(self._xy))
        tried: set[int] = set()
        while True:
            group = connected_components(self._graph, directed=False)[1]
            groups = np.unique(group[self._node])
            ends = {int(np.where(group == g, self._xy[:, 0], np.inf).argmin()) for g in groups}
            if len(groups) == 1 or ends <= tried:
                return group[self._node] == group[self._node[0]]
            for node in ends - tried:
                pairs = np.column_stack([np.full_like(everything, node), everything])
                self._graph = self._graph.maximum(self._links(pairs))
            tried |= ends

    def _pull_taut(
        self, path: list[int], bends: dict[tuple[int, int, int], list[int]]
    ) -> list[int]:
        while True:
            taut = path[:1]
            for middle, following in pairwise(path[1:]):
                bend = taut[-1], middle, following
                if bend not in bends:
                    bends[bend] = self._cut_bend(*bend)
                taut += bends[bend]
            taut.append(path[-1])
            if taut == path:
                return path
            path = taut

    def _cut_bend(self, a: int, b: int, c: int) -> list[int]:
        """What replaces b: nothing, or the hull of the shore inside the triangle, or b itself."""
        if a == c or self._water.contains_properly(shapely.linestrings(self._xy[[a, c]])):
            return []
        triangle = shapely.polygons(self._xy[[a, b, c]])
        inside = self._corners[self._corner_tree.query(triangle, "intersects")]
        nodes = [a, c, *(node for node in np.sort(inside) if node not in (a, b, c))]
        hull = shapely.multipoints(self._xy[nodes]).convex_hull
        node_at = {tuple(self._xy[node]): node for node in reversed(nodes)}
        ring = [node_at[tuple(point)] for point in shapely.get_coordinates(hull)[:-1]]
        if len(ring) < 3 or a not in ring or c not in ring:
            return [b]
        after_a = ring[ring.index(a) + 1 :] + ring[: ring.index(a)]
        chain = after_a[:-1] if after_a[-1] == c else after_a[:0:-1]
        line = shapely.linestrings(self._xy[[a, *chain, c]])
        shorter = line.length < shapely.linestrings(self._xy[[a, b, c]]).length - 1e-3
        return chain if shorter and self._water.contains_properly(line) else [b]


def _shore_nodes(water: shapely.Polygon, spacing: float) -> tuple[Array, Array, Array]:
    """A node off each shore vertex, whether land juts out there, and the pairs along the shore."""
    # Oriented, every ring has the water on its left.
    outline = shapely.orient_polygons(shapely.segmentize(water, spacing))
    points, ring = shapely.get_coordinates(shapely.get_rings(outline), return_index=True)
    steps = np.diff(points, axis=0)
    moves = (ring[:-1] == ring[1:]) & steps.any(axis=1)
    points, ring, steps = points[:-1][moves], ring[:-1][moves], steps[moves]
    following = np.arange(1, len(points) + 1)
    last = np.r_[ring[:-1] != ring[1:], True]
    following[last] = np.searchsorted(ring, ring[last])

    # As complex numbers, directions are turned by multiplying.
    leaving = (steps[:, 0] + 1j * steps[:, 1]) / np.hypot(*steps.T)
    arriving = leaving[np.argsort(following)]
    turn = np.angle(leaving / arriving)
    offset = OFFSHORE_M * arriving * np.exp(1j * (turn + np.pi) / 2)
    nodes = points + np.column_stack([offset.real, offset.imag])
    return nodes, turn < -1e-6, np.column_stack([np.arange(len(points)), following])


def _lattice(water: shapely.Polygon, spacing: float) -> Array:
    """A triangular lattice over the water, which keeps the links in open water short."""
    west, south, east, north = water.bounds
    x, y = np.meshgrid(np.arange(west, east, spacing), np.arange(south, north, spacing * 0.866))
    x[::2] += spacing / 2
    inside = shapely.contains_xy(water, x, y)
    return np.column_stack([x[inside], y[inside]])


def _neighbours(xy: Array, turning: Array) -> Array:
    """Delaunay neighbours and, among the `turning` nodes, neighbours of neighbours."""
    starts, others = Delaunay(xy - xy.mean(axis=0)).vertex_neighbor_vertices
    near = sparse.csr_array((np.ones(len(others)), others, starts), shape=(len(xy), len(xy)))
    second = np.column_stack((near @ near).nonzero())
    useful = turning[second].all(axis=1) & (second[:, 0] < second[:, 1])
    return np.vstack([np.column_stack(near.nonzero()), second[useful]])
