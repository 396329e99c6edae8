"""The ways between a boat's harbours and a set of sites, in whichever waters they lie."""

from itertools import pairwise

import numpy as np
import shapely
from scipy import sparse

from geodesign._types import Array
from geodesign.domain.region import Region
from geodesign.field.boat import Boat
from geodesign.field.sea import find_seas
from geodesign.field.waterways import Waterways


class Chart:
    """Stops are numbered with the sites first and then the harbours.

    The work at a site starts and ends at its centre, or at the ends of its tow. `reachable` says
    which sites have a way to a harbour.
    """

    def __init__(
        self, region: Region, boat: Boat, centres: Array, tows: tuple[Array, Array] | None = None
    ) -> None:
        self.region, self.boat = region, boat
        self.seas, homes, self.launches = find_seas(region, boat.harbours, centres)
        self.harbours = len(centres) + np.arange(len(homes))
        starts, ends = (np.vstack([xy, self.launches]) for xy in tows or (centres, centres))
        lines = shapely.linestrings(np.stack([starts, ends], axis=1))
        towed = (starts != ends).any(axis=1)
        self._sea = np.full(len(starts), -1)
        for number, sea in enumerate(self.seas):
            afloat = shapely.contains_xy(sea, *starts.T)
            afloat[towed] = shapely.contains_properly(sea, lines[towed])
            self._sea[afloat] = number
        self._sea[self.harbours] = homes

        # Each stop's start and end among the stops of its sea's waterways, which a harbour leads.
        self._start, self._end = np.zeros((2, len(starts)), dtype=int)
        self._ways, self._members = [], []
        for number, sea in enumerate(self.seas):
            members = np.flatnonzero(self._sea == number)
            members = np.roll(members, (homes == number).sum())
            self._start[members], self._end[members] = np.arange(2 * len(members)).reshape(2, -1)
            self._ways.append(Waterways(sea, np.vstack([starts[members], ends[members]])))
            self._members.append(members)
        self._from_harbours = self.metres(self.harbours, np.arange(len(centres)))
        self.reachable: Array = np.isfinite(self._from_harbours.min(axis=0))
        for ways, members in zip(self._ways, self._members, strict=True):
            sites = members[members < len(centres)]
            self.reachable[sites] &= (
                ways.reachable[self._start[sites]] == ways.reachable[self._end[sites]]
            )

    def metres(self, origins: Array, targets: Array) -> Array:
        """From the end of each origin to the start of each target. No drawn leg is longer."""
        metres = np.full((len(origins), len(targets)), np.inf)
        for number, ways in enumerate(self._ways):
            rows, columns = self._sea[origins] == number, self._sea[targets] == number
            if rows.any() and columns.any():
                metres[np.ix_(rows, columns)] = ways.distances(
                    self._end[origins[rows]], self._start[targets[columns]]
                )
        return metres

    def spokes(self, harbour: int, sites: Array) -> tuple[list[Array], list[Array]]:
        """The ways from a harbour out to each site, and home from each."""
        ways, home = self._ways[self._sea[harbour]], self._start[harbour]
        homeward = [way[::-1] for way in ways.ways(home, self._end[sites])]
        return ways.ways(home, self._start[sites]), homeward

    def legs(self, harbour: int, sites: Array) -> list[Array]:
        """The turning points of each leg of a round trip."""
        ways = self._ways[self._sea[harbour]]
        outward, homeward = self.spokes(harbour, sites[[0, -1]])
        between = [ways.ways(self._end[a], self._start[[b]])[0] for a, b in pairwise(sites)]
        return [outward[0], *between, homeward[1]]

    def mesh(self, known: Array, known_m: Array) -> sparse.csr_array:
        """A graph of metres: between neighbours, from harbours to sites, and for `known` pairs."""
        size = len(self._sea)
        rows, sites = np.nonzero(np.isfinite(self._from_harbours))
        pairs = [known, np.column_stack([self.harbours[rows], sites])]
        lengths = [known_m, self._from_harbours[rows, sites]]
        for ways, members in zip(self._ways, self._members, strict=True):
            links, metres = ways.mesh()
            pairs.append(members[links % len(members)])
            lengths.append(metres)
        both, metres = np.vstack(pairs), np.tile(np.concatenate(lengths), 2)
        both = np.vstack([both, both[:, ::-1]])
        # A sparse graph adds up repeated links, and takes a length of 0 for none.
        order = np.argsort(metres, kind="stable")
        shortest = order[np.unique(both[order] @ [size, 1], return_index=True)[1]]
        ends = tuple(both[shortest].T.astype(np.int32))
        return sparse.csr_array((np.maximum(metres[shortest], 1e-9), ends), shape=(size, size))


def length(way: Array) -> float:
    return float(np.linalg.norm(np.diff(way, axis=0), axis=1).sum())
