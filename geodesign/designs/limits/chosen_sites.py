"""The sites chosen so far, and what they leave room for."""

import numpy as np
from scipy.spatial.distance import cdist

from geodesign._types import Array
from geodesign.designs.limits.allowed_area import AllowedArea
from geodesign.designs.space import POINT, sample_keys

SPACING = "the spacing"


class ChosenSites:
    """Holds the constraints between sites, across all strata. Fixed sites come first."""

    def __init__(self, allowed: AllowedArea, quotas: Array, most_beyond: float = np.inf) -> None:
        self.allowed = allowed
        self.most_beyond = most_beyond  # new sites beyond the observed range of a covariate
        self.wanted = quotas.copy()  # new sites that each stratum still lacks
        self.max_per_week = allowed.constraints.max_per_week or np.inf
        self.per_week = np.zeros(allowed.space.n_weeks, int)
        self.points = np.empty(0, POINT)
        self.strata = np.empty(0, int)
        self.radii = np.empty(0)

    def hold(self, points: Array, radius: float = 0) -> None:
        """Take in sites that count towards no quota."""
        self._append(points, -1, radius)

    def add(self, points: Array, stratum: int, radius: float = 0) -> None:
        """Take in new sites. Later ones keep the radius from them, in scaled coordinates."""
        self._append(points, stratum, radius)
        self.wanted[stratum] -= len(points)

    def _append(self, points: Array, stratum: int, radius: float) -> None:
        self.points = np.concatenate([self.points, points], dtype=POINT)
        self.strata = np.append(self.strata, np.full(len(points), stratum))
        self.radii = np.append(self.radii, np.full(len(points), radius))
        np.add.at(self.per_week, points["week"], 1)

    @property
    def open_weeks(self) -> Array:
        return self.allowed.open_weeks & (self.per_week < self.max_per_week)

    def crowds(self, points: Array, sites: Array) -> Array:
        """For each point and site: are they one candidate, or too near, in one week?"""
        crowded = np.zeros((len(points), len(sites)), bool)
        if self.allowed.candidates is not None:
            crowded = (sample_keys(points)[:, None] == sample_keys(sites)) & (
                sites["candidate"] >= 0
            )
        distance = self.allowed.constraints.min_distance_m
        if not distance:
            return crowded
        first, second = (np.column_stack([p["x"], p["y"]]) for p in (points, sites))
        near = cdist(first, second) < distance
        return crowded | (near & (points["week"][:, None] == sites["week"]))

    def too_many_beyond(self, points: Array) -> Array:
        """Would each point be one too many beyond the observed range of the covariates?"""
        beyond = self.allowed.extrapolation.beyond
        return beyond(points) & (beyond(self.points[self.strata >= 0]).sum() >= self.most_beyond)

    def faults(self, points: Array) -> dict[str, Array]:
        """For each constraint in force, the points that it refuses."""
        faults = {f"max_per_week = {self.max_per_week}": ~self.open_weeks[points["week"]]}
        if distance := self.allowed.constraints.min_distance_m:
            faults[f"min_distance_m = {distance:g}"] = self.crowds(points, self.points).any(axis=1)
        elif self.allowed.candidates is not None:
            faults["design.candidates"] = self.crowds(points, self.points).any(axis=1)
        if self.most_beyond < np.inf:
            faults[self.allowed.extrapolation.label] = self.too_many_beyond(points)
        if self.radii.any():
            scaled = self.allowed.space.scaled
            faults[SPACING] = (cdist(scaled(points), scaled(self.points)) < self.radii).any(axis=1)
        return faults

    def admits(self, points: Array, *, spaced: bool = True) -> Array:
        faults = self.faults(points)
        return ~np.any([faults[name] for name in faults if spaced or name != SPACING], axis=0)

    def crowded_cells(self) -> Array:
        """(weeks, places): is the centre nearer than `min_distance_m` to a site of that week?"""
        space = self.allowed.space
        crowded = np.zeros((space.n_weeks, len(space.x)), bool)
        if distance := self.allowed.constraints.min_distance_m:
            for site in self.points:
                crowded[site["week"], space.near(site["x"], site["y"], distance)] = True
        return crowded
