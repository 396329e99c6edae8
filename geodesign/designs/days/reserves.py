"""Reserves that go with a boat day."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geodesign._types import Array
from geodesign.designs.methods.base import NoRoomError, Proposer
from geodesign.designs.methods.sequences import Halton
from geodesign.designs.space import Map

_COLUMNS = ["boat_day", "harbour", "cruise", "cruise_day"]
# A reserve is sought this near to a day's sites: a share of the day's usual leg, or of the map.
_LEG_SHARE, _MAP_SHARE = 0.5, 0.03
_WIDENINGS = (1, 3, 9)
_TRIES = 40


class PlannedDays:
    """The boat days of a table of sites, which are `points` on the map."""

    def __init__(self, space: Map, sites: pd.DataFrame, points: Array) -> None:
        self.space = space
        on_a_day = sites["boat_day"].notna().to_numpy()
        self._points = points[on_a_day]
        self._sites = pd.DataFrame(sites[on_a_day]).reset_index(drop=True)
        keys = self._sites.filter(["boat_day", "cruise"]).assign(week=self._points["week"])
        self._day = keys.groupby(list(keys.columns), dropna=False).ngroup().to_numpy()
        self._xy = np.column_stack([self._points["x"], self._points["y"]])
        self._served: list[int] = []
        shapely.prepare(space.domain.region.land)

    def _in_sight(self, point: Array, rows: Array) -> Array:
        """The metres from a point to these sites, or infinity where land lies between."""
        here = np.broadcast_to([point["x"], point["y"]], (len(rows), 2))
        lines = shapely.linestrings(np.stack([here, self._xy[rows]], axis=1))
        hidden = shapely.intersects(self.space.domain.region.land, lines)
        return np.where(hidden, np.inf, shapely.length(lines))

    def nearest(self, point: Array) -> int:
        """The day of that week with the nearest site, one in sight if possible; −1 if none."""
        rows = np.flatnonzero(self._points["week"] == point["week"])
        straight = np.hypot(*(self._xy[rows] - [point["x"], point["y"]]).T)
        order = np.lexsort([straight, self._in_sight(point, rows)])
        return int(self._day[rows[order[0]]]) if rows.size else -1

    def place_near(self, week: int, proposer: Proposer) -> int | None:
        """Add a reserve to the day with the fewest so far, and then the most sites. Return it."""
        in_stratum = proposer.taken.allowed.strata_of(self._points) == proposer.stratum
        days = pd.Series(self._day[(self._points["week"] == week) & in_stratum]).value_counts()
        for day in sorted(days.index, key=self._served.count):
            if self._place(day, proposer):
                self._served.append(day)
                return int(day)
        return None

    def _place(self, day: int, anywhere: Proposer) -> bool:
        """Add a reserve in sight of one of the day's sites, if there is room for one."""
        density, taken, stratum = anywhere.density, anywhere.taken, anywhere.stratum
        space, rows = self.space, np.flatnonzero(self._day == day)
        candidates = taken.allowed.candidates
        tree, reach = KDTree(self._xy[rows]), _MAP_SHARE * space.side
        if len(rows) > 1:
            reach = min(reach, _LEG_SHARE * np.median(tree.query(self._xy[rows], k=2)[0][:, 1]))
        for factor in _WIDENINGS:
            within = factor * max(reach, space.cell)
            away = tree.query(np.column_stack([space.x, space.y]), distance_upper_bound=within)[0]
            near = density.only(np.isfinite(away)[None])
            if near is None or not near.mass:
                continue
            proposer = Halton(near, taken, stratum, 0, anywhere.rng)
            for _ in range(_TRIES):
                try:
                    point = proposer.take()
                except NoRoomError:
                    break
                dated = candidates is not None and candidates.dated[point["candidate"][0]]
                in_time = not dated or (self._points["t"][rows] == point["t"]).any()
                if in_time and np.isfinite(self._in_sight(point[0], rows)).any():
                    taken.add(point, stratum)
                    return True
        return False

    def columns(self, days: list[int]) -> dict[str, pd.Series]:
        names = [*_COLUMNS, "date"] if "cruise" in self._sites else _COLUMNS
        first = self._sites.filter(names).groupby(self._day).first()
        return {str(name): values for name, values in first.reindex(days).items()}
