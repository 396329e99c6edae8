"""The coffee-house design, with rejection as in the paper's appendix."""

import numpy as np
from scipy.spatial.distance import cdist

from geodesign._types import Array
from geodesign.designs.inclusion import Inclusion
from geodesign.designs.lists import ListDensity
from geodesign.designs.methods.base import Proposer

_CANDIDATES = 4096
# With fewer candidates accepted in a step than this, the choice would no longer fill space.
_FEWEST_ACCEPTED = 32


class SpaceFilling(Proposer):
    """Go through the candidates from the farthest to the nearest, and take the first accepted."""

    def propose(self, size: int) -> Array:
        density, size = self.density, max(_CANDIDATES, 8 * size)
        points = density.under(Inclusion(density.space, "none")).spread(size, self.rng)
        chance = density.chance(points)
        # Where thinning would leave too few of an even set, the set itself is drawn thinned.
        self.thinned = chance.sum() < _FEWEST_ACCEPTED
        return density.spread(size, self.rng) if self.thinned else points[chance > 0]

    def select(self, free: ListDensity, size: int) -> Array:
        self.thinned, size = False, max(_CANDIDATES, 8 * size)
        return free.spread(size, self.rng)

    def refill(self) -> None:
        super().refill()
        self.scaled = self.density.space.scaled(self.queue)
        self.chance = self.density.chance(self.queue)
        if self.thinned:
            self.chance[:] = _FEWEST_ACCEPTED / len(self.queue)
        self.gaps = np.full(len(self.queue), np.inf)
        self.seen = 0

    def take(self) -> Array:
        taken = self.taken
        while True:
            if not len(self.queue) or not self.chance.any():
                self.refill()
            for site in taken.points[self.seen :, None]:
                distances = cdist(self.density.space.scaled(site), self.scaled)[0]
                self.gaps = np.minimum(self.gaps, distances)
                self.chance[taken.crowds(self.queue, site).any(axis=1)] = 0
            self.seen = len(taken.points)
            self.chance[~taken.open_weeks[self.queue["week"]]] = 0
            self.chance[taken.too_many_beyond(self.queue)] = 0
            if not self.chance.any():
                continue
            # Few candidates may be left by now: scale up, so that some are still accepted.
            scale = 1 / min(1, self.chance.sum())
            accepted = self.rng.random(len(self.queue)) < self.chance * scale
            # The first site is the one nearest the south-west corner at the start of the season.
            merit = self.gaps if self.seen else -self.scaled.sum(axis=1)
            if accepted.any():
                best = np.flatnonzero(accepted)[merit[accepted].argmax()]
                self.chance[best] = 0
                return self.queue[best : best + 1]
