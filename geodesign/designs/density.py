"""The density of sites in one stratum, and the two ways from the unit cube to it."""

import numpy as np
from scipy.stats import qmc

from geodesign._types import Array
from geodesign.designs.inclusion import Inclusion, Index

# Places are summed in runs of this length, so the tables are a small fraction of a map.
_RUN = 32
_BELOW_ONE = 1 - 1e-9


def _invert(cumulative: Array, u: Array) -> tuple[Array, Array]:
    """The bin of each u among cumulative sums that start at 0, and how far into it u lies."""
    found = np.searchsorted(cumulative, u, side="right") - 1
    low = cumulative[found]
    return found, (u - low) / (cumulative[found + 1] - low)


class Density:
    """The inclusion rule on some places in the open weeks.

    `thin` is rejection sampling in the box around those places. `carry` gives the same density
    without rejecting anything, for when nearly all of the box would be rejected.
    """

    def __init__(
        self, inclusion: Inclusion, inside: Array, open_weeks: Array, blocked: Array | None = None
    ) -> None:
        self.inclusion, self.inside, self.blocked = inclusion, inside, blocked
        self.space = space = inclusion.space
        self.open_weeks = open_weeks.copy()
        self.places = np.flatnonzero(inside)
        x, y = space.x[self.places], space.y[self.places]
        self.low = np.array([x.min(), y.min()]) - space.cell / 2
        self.size = np.array([np.ptp(x), np.ptp(y)]) + space.cell

        rows = np.append(0, np.flatnonzero(np.diff(y)) + 1)
        starts = np.union1d(rows, np.arange(0, len(y), _RUN))
        self._runs = np.append(starts, len(y))
        self._rows = np.append(np.searchsorted(starts, rows), len(starts))
        sums = np.zeros((space.n_weeks, len(starts)))
        self._peaks = np.zeros(space.n_weeks)
        places = slice(None) if inside.all() else self.places
        for week in np.flatnonzero(open_weeks).tolist():
            values = self._values(week, places)
            sums[week], self._peaks[week] = np.add.reduceat(values, starts), values.max()
        np.cumsum(sums, axis=1, out=sums)
        totals = sums[:, -1].copy()
        self._masses = totals * np.diff(space.edges)
        # Week w's runs fill the interval from w to w + 1, so one search serves all weeks.
        sums /= np.where(totals > 0, totals, 1)[:, None]
        sums[:, -1] = 1
        self._cumulative = np.append(0, sums + np.arange(space.n_weeks)[:, None])

    def _values(self, week: Index, place: Index) -> Array:
        values = self.inclusion.at(week, place)
        return values if self.blocked is None else values * ~self.blocked[week, place]

    @property
    def mass(self) -> float:
        """The integral of the inclusion, in cells times seasons."""
        return float(self._masses @ self.open_weeks)

    @property
    def room(self) -> float:
        """How many different sites there are to choose from."""
        return np.inf if self.mass else 0

    @property
    def acceptance(self) -> float:
        """The share of its proposals that `thin` keeps."""
        cells = self.size.prod() / self.space.cell**2
        return self.mass / (cells * self._peaks[self.open_weeks].max())

    def chance(self, points: Array) -> Array:
        """The chance of acceptance, scaled so that the best cell that is left has 1."""
        place, week = points["place"], points["week"]
        live = (place >= 0) & self.inside[place] & self.open_weeks[week]
        chance = np.zeros(len(points))
        chance[live] = self._values(week[live], place[live])
        return chance / self._peaks[self.open_weeks].max()

    def thin(self, u: Array, threshold: Array) -> Array:
        """Stretch points of the unit cube over the box; keep those with chance above threshold."""
        x, y = (self.low + u[:, :2] * self.size).T
        points = self.space.points(x, y, self._times(u))
        return points[threshold < self.chance(points)]

    def carry(self, u: Array) -> Array:
        """Map the unit cube onto the density by inverting it along time, then y, then x."""
        space, u = self.space, np.clip(u, 1 - _BELOW_ONE, _BELOW_ONE)
        masses = np.append(0, np.cumsum(self._masses * self.open_weeks))
        week, in_week = _invert(masses, self._times(u) * masses[-1])

        first, target = week * (len(self._runs) - 1), week + u[:, 1]
        run, _ = _invert(self._cumulative, target)
        row = np.searchsorted(self._rows, run - first, side="right") - 1
        low, high = (self._cumulative[first + self._rows[row + end]] for end in (0, 1))
        in_row = (target - low) / (high - low)
        target = np.minimum(low + u[:, 0] * (high - low), np.nextafter(high, 0))
        run, in_run = _invert(self._cumulative, target)

        members = self._runs[run - first, None] + np.arange(_RUN)
        real = members < self._runs[run - first + 1, None]
        places = self.places[members * real]
        values = (self._values(week[:, None], places) * real).astype(float)
        sums = np.cumsum(values, axis=1)
        target = in_run * _BELOW_ONE * sums[:, -1]
        chosen = np.arange(len(u)), (sums <= target[:, None]).sum(axis=1)
        in_cell = 1 - (sums[chosen] - target) / values[chosen]

        # Keep clear of the cell's edges, where rounding would name the neighbour.
        dx, dy, dt = np.clip([in_cell, in_row, in_week], 1e-6, 1 - 1e-6)
        return space.points(
            space.x[places[chosen]] + (dx - 0.5) * space.cell,
            space.y[places[chosen]] - (dy - 0.5) * space.cell,
            space.edges[week] + dt * np.diff(space.edges)[week],
        )

    def spread(self, size: int, rng: np.random.Generator) -> Array:
        """Points that follow the density evenly, each with exactly that density."""
        engine = qmc.Sobol(self.space.dimensions, rng=rng)
        return self.carry(engine.random_base2(int(np.ceil(np.log2(size))))[:size])

    def under(self, inclusion: Inclusion) -> "Density":
        """The same places and weeks under another rule."""
        return Density(inclusion, self.inside, self.open_weeks, self.blocked)

    def without(self, blocked: Array) -> "Density":
        """The density less the cells that are true in a (weeks, places) array."""
        if self.blocked is not None:
            blocked = blocked | self.blocked
        return Density(self.inclusion, self.inside, self.open_weeks, blocked)

    def only(self, cells: Array) -> "Density | None":
        """The density on the cells that are true in a (weeks or 1, places) array, if any."""
        if not (inside := self.inside & cells.any(axis=0)).any():
            return None
        density = Density(self.inclusion, inside, self.open_weeks, self.blocked)
        return density.without(~cells) if len(cells) > 1 else density

    def _times(self, u: Array) -> Array:
        return u[:, 2] if self.space.dimensions == 3 else np.full(len(u), 0.5)
