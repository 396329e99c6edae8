"""Constraints laid on a map: where any one site may lie, whatever the other sites."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from geodesign._types import Array
from geodesign.designs.density import Density
from geodesign.designs.inclusion import Inclusion
from geodesign.designs.limits.candidates import Candidates, read_candidates
from geodesign.designs.limits.constraints import Constraints, sample_costs
from geodesign.designs.limits.extrapolation import Extrapolation
from geodesign.designs.limits.strata import Stratum, read_strata
from geodesign.designs.lists import ListDensity
from geodesign.designs.space import Map, Space
from geodesign.errors import DesignError, InputError
from geodesign.field.transects import tow_fits

_ON_THE_CUBE = (
    "budget",
    "min_distance_m",
    "shore_distance_m",
    "tow_length_m",
    "strata",
    "fixed",
    "candidates",
)


class AllowedArea:
    """Without strata, the whole space is stratum 0."""

    def __init__(self, space: Space, constraints: Constraints | None) -> None:
        self.space = space
        self.constraints = constraints = constraints or Constraints()
        self.open_weeks = self._open_weeks()
        self.strata: list[Stratum] = []
        given = constraints.candidates
        self.candidates = given if isinstance(given, Candidates) else None
        self.usable = np.ones(len(space.x), bool)
        # Exact tests of x and y, cheapest first, by the words that name them in a message.
        self.tests: dict[str, Callable[[Array, Array], Array]] = {}
        if isinstance(space, Map):
            self._lay_on(space)
            return
        for name in _ON_THE_CUBE:
            if (value := getattr(constraints, name)) is not None and value is not self.candidates:
                raise InputError(f"{name} needs a model on a map; the unit cube has none.")

    def _open_weeks(self) -> Array:
        space, closed = self.space, self.constraints.closed_weeks
        seasonal = isinstance(space, Map) and space.domain.season is not None
        for name in ("closed_weeks", "max_per_week"):
            if getattr(self.constraints, name) and not seasonal:
                raise InputError(f"design.{name} needs a season. Add one, or remove the key.")
        if closed and closed[-1] > space.n_weeks:
            raise InputError(
                f"design.closed_weeks has week {closed[-1]}, but the season has {space.n_weeks}. "
                "Weeks count from 1 at the start of the season, not of the year."
            )
        return ~np.isin(np.arange(space.n_weeks) + 1, closed)

    def _lay_on(self, space: Map) -> None:
        region = space.domain.region
        distance, tow = self.constraints.shore_distance_m, self.constraints.tow_length_m
        self.strata = read_strata(self.constraints, space.domain)
        if self.constraints.candidates is not None and self.candidates is None:
            self.candidates = read_candidates(self.constraints.candidates, space)
        self.tests["the edge of the region"] = region.contains
        if distance:
            shore = region.area.boundary if region.land.is_empty else region.land.boundary
            shapely.prepare(shore)
            self.tests[f"shore_distance_m = {distance:g}"] = lambda x, y: (
                ~shapely.dwithin(shore, shapely.points(x, y), distance)
            )
            # Drop the cells that are too near even at their far corner.
            reach = distance - space.cell / np.sqrt(2)
            if reach > 0:
                tree = KDTree(shapely.get_coordinates(shapely.segmentize(shore, space.cell)))
                centres = np.column_stack([space.x, space.y])
                self.usable = np.isinf(tree.query(centres, eps=0.1, distance_upper_bound=reach)[0])
        if tow:
            self.tests[f"tow_length_m = {tow:g}"] = lambda x, y: tow_fits(region, x, y, tow)

    @cached_property
    def costs(self) -> Array:
        """The cost of a sample in each place."""
        crs = self.space.domain.crs if isinstance(self.space, Map) else None
        return sample_costs(self.constraints, self.space.x, self.space.y, crs)

    @cached_property
    def extrapolation(self) -> Extrapolation:
        return Extrapolation(self.space.extrapolated(), self.constraints.max_extrapolated)

    @cached_property
    def _possible(self) -> tuple[Array, Array]:
        """The listed points that the constraints on position permit, and their strata."""
        assert self.candidates is not None
        points = self.candidates.points
        _, first, row = np.unique(points["candidate"], return_index=True, return_inverse=True)
        strata = np.where(self.permits(points[first], None), self.strata_of(points[first]), -1)[row]
        return points[strata >= 0], strata[strata >= 0]

    @property
    def possible(self) -> Array:
        """The different samples that the candidates offer in the open weeks."""
        points = self._possible[0]
        return points[self.open_weeks[points["week"]]]

    @cached_property
    def _open_listed(self) -> tuple[Array, KDTree]:
        return self.possible, KDTree(self.space.scaled(self.possible))

    def snap(self, points: Array) -> Array:
        """With candidates, the nearest possible one to each point, in space and time."""
        if self.candidates is None:
            return points
        possible, tree = self._open_listed
        return possible[tree.query(self.space.scaled(points))[1]]

    def where(self, stratum: int) -> str:
        return f"stratum {self.strata[stratum].name!r}" if self.strata else "the region"

    def density(self, inclusion: Inclusion, stratum: int) -> Density:
        if self.candidates is not None:
            points, strata = self._possible
            return ListDensity(inclusion, points[strata == stratum], self.open_weeks)
        inside = self.strata[stratum].touched if self.strata else self.usable
        if self.strata and not inside.any():
            raise DesignError(
                f"design.strata asks for sites in {self.where(stratum)}, which has no water in "
                "scope. Check its position and CRS, or give it 0 sites."
            )
        if not (inside & self.usable).any():
            raise DesignError(
                f"No part of {self.where(stratum)} is shore_distance_m = "
                f"{self.constraints.shore_distance_m:g} from the shore. Lower that distance."
            )
        density = Density(inclusion, inside & self.usable, self.open_weeks)
        if not density.mass:
            raise DesignError(
                f"The inclusion rule {inclusion.rule!r} is zero throughout {self.where(stratum)} "
                "in the open weeks. Choose another rule, such as 'truncated_intensity'."
            )
        return density

    def strata_of(self, points: Array) -> Array:
        """Each point's stratum, or -1."""
        found = np.full(len(points), -1 if self.strata else 0)
        for number, stratum in enumerate(self.strata):
            found[shapely.intersects_xy(stratum.polygon, points["x"], points["y"])] = number
        return found

    def faults(self, points: Array, stratum: int | None = None) -> dict[str, Array]:
        """For each test, the points that it is the first to refuse."""
        x, y = points["x"], points["y"]
        left = np.ones(len(points), bool)
        faults = {}
        if self.strata and stratum is not None:
            left = shapely.contains_xy(self.strata[stratum].polygon, x, y)
            faults["the edge of the stratum"] = ~left
        for name, test in self.tests.items():
            faults[name] = np.zeros(len(points), bool)
            if left.any():
                faults[name][left] = ~test(x[left], y[left])
            left = left & ~faults[name]
        return faults

    def permits(self, points: Array, stratum: int | None) -> Array:
        refused = [points["place"] < 0]
        if self.candidates is not None:
            refused.append(points["candidate"] < 0)
            if self.strata and stratum is not None:  # a station can lie right on a border
                refused.append(self.strata_of(points) != stratum)
            stratum = None
        refused += self.faults(points, stratum).values()
        return ~np.any(refused, axis=0)
