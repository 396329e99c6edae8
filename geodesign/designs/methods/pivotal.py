"""The local pivotal method, on a list or a map."""

import numpy as np

from geodesign._types import Array
from geodesign.designs.lists import ListDensity, local_pivotal
from geodesign.designs.methods.base import Proposer

_FRAME_PER_SITE = 32
_LEAST_FRAME = 1024


class Pivotal(Proposer):
    """Neighbours in space and time compete to be chosen, so the sites end up evenly spread.

    A map is first reduced to a frame of many points, each of which has exactly the thinned
    density. These compete with equal chances, so the sites have that density too.
    """

    weighted = True
    shuns_fixed = False

    def propose(self, size: int) -> Array:
        frame = self.density.spread(max(_FRAME_PER_SITE * size, _LEAST_FRAME), self.rng)
        permitted = frame[self.taken.allowed.permits(frame, self.stratum)]
        if len(permitted) <= size:  # the refused ones tell why there is no room
            return self.rng.permutation(frame)
        equal = np.full(len(permitted), size / len(permitted))
        rows = local_pivotal(self.density.inclusion.positions(permitted), equal, self.rng)
        return self.rng.permutation(permitted[rows])

    def select(self, free: ListDensity, size: int) -> Array:
        return free.spread(size, self.rng)
