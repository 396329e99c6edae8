"""Random designs with a least distance between sites (Chipeta et al.)."""

from typing import Any

import numpy as np

from geodesign._types import Array
from geodesign.designs.lists import ListDensity
from geodesign.designs.methods.sequences import Random
from geodesign.errors import warn


class Inhibitory(Random):
    """Random sites, each at least the spacing from all earlier ones."""

    weighted = False
    inhibits = True


class InhibitoryGrid(Inhibitory):
    """The same, on the centres of the cells."""

    def propose(self, size: int) -> Array:
        return self.density.space.centred(super().propose(size))


class ClosePairs(Inhibitory):
    """n − k inhibitory sites at δ √(n / (n − k)); k = n/2 get a partner within half of that."""

    pairs = 0
    lonely = 0

    def place(self) -> None:
        taken = self.taken
        if not hasattr(self, "radius"):
            n = self.wanted
            self.radius = self.spacing * np.sqrt(n / (n - n // 2))
        parent = self.take()
        taken.add(parent, self.stratum, self.radius)
        if self.wanted:
            partner = self._partner(parent)
            taken.add(partner, self.stratum)
            self.pairs += len(partner)
            self.lonely += 1 - len(partner)

    def _partner(self, parent: Array) -> Array:
        """A thinned draw from the ball around the parent; none if the constraints leave no room."""
        space, taken, reach = self.density.space, self.taken, self.radius / 2
        self.density.open_weeks = self.density.open_weeks & taken.open_weeks
        if isinstance(self.density, ListDensity):
            return self._listed_partner(self.density, parent, reach)
        for size in (256, 8192) if self.density.mass else ():
            dx, dy, dt = self.rng.uniform(-reach, reach, (3, size))
            x, y = parent["x"] + dx * space.side, parent["y"] + dy * space.side
            points = space.points(x, y, parent["t"] + dt * (space.dimensions == 3))
            offsets = space.scaled(points) - space.scaled(parent)
            chance = self.density.chance(points) * (np.linalg.norm(offsets, axis=1) <= reach)
            points, chance = points[chance > 0], chance[chance > 0]
            # A race of exponential clocks orders the points as repeated rejection would.
            points = points[np.argsort(self.rng.exponential(size=len(points)) / chance)]
            for batch in np.split(points, [4, 32, 256]):
                batch = batch[taken.admits(batch, spaced=False)]
                batch = batch[taken.allowed.permits(batch, self.stratum)]
                if len(batch):
                    return batch[:1]
        return parent[:0]

    def _listed_partner(self, density: ListDensity, parent: Array, reach: float) -> Array:
        """The same among candidates; if the ball holds none, the nearest."""
        points, scaled = density.points, density.space.scaled
        if not len(points):
            return points
        distance = np.linalg.norm(scaled(points) - scaled(parent), axis=1)
        clock = self.rng.exponential(size=len(points)) / density.chance(points)
        points = points[np.lexsort((clock, np.maximum(distance, reach)))[:256]]
        return points[self.taken.admits(points, spaced=False)][:1]

    @classmethod
    def report(cls, proposers: list[Any]) -> dict[str, Any]:
        pairs = sum(proposer.pairs for proposer in proposers)
        if lonely := sum(proposer.lonely for proposer in proposers):
            warn(
                f"The constraints left no room for a close partner beside {lonely} sites, so the "
                f"design has {pairs} close pairs. Lower min_distance_m or raise max_per_week "
                "for more."
            )
        return {"pairs": pairs}
