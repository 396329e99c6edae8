"""A finished plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.domain import Domain
from geodesign.field.tables import BoatDays
from geodesign.model import Model
from geodesign.write.layers import finished_layers
from geodesign.write.summary import Summary


class WeeklyValues(Protocol):
    """One value per place for each week, counted from 0."""

    def __getitem__(self, week: int, /) -> Array: ...


@dataclass(frozen=True)
class Plan:
    """All that the output files say. Models and count columns go species by species.

    An even design has no models. ``reports`` are the crew's, which the field sheets repeat.
    """

    title: str
    domain: Domain
    models: Sequence[Model]
    count_columns: Sequence[str]
    inclusion: WeeklyValues
    sites: gpd.GeoDataFrame
    summary: Summary
    reserves: gpd.GeoDataFrame | None = None
    transects: gpd.GeoDataFrame | None = None
    boat_days: BoatDays | None = None
    missed: gpd.GeoDataFrame | None = None
    strata: gpd.GeoDataFrame | None = None  # stratum, n and area_km2
    reports: pd.DataFrame | None = None

    @property
    def effort(self) -> float | None:
        """That of a planned sample, if it is known."""
        return self.models[0].effort if self.models else self.summary.effort

    @property
    def effort_unit(self) -> str | None:
        return self.summary.effort_unit

    @property
    def thinned(self) -> bool:
        """Did the `inclusion` place the sites?"""
        design = self.summary.design
        return design.get("method") != "optimised" and design.get("inclusion") != "none"

    @cached_property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """The vector layers that have features, by their names in the GeoPackage."""
        days = self.boat_days
        given = {
            "sites": self.sites,  # first, since readers open a file's first layer
            "reserves": self.reserves,
            "missed": self.missed,
            "transects": self._tows_of(self.sites),
            "reserve_transects": self._tows_of(self.reserves),
            "routes": None if days is None else days.routes,
            "harbour": None if days is None else days.harbour,
            "unreachable": None if days is None else days.unreachable,
            "strata": self.strata,
        }
        return finished_layers(given, self.domain)

    def _tows_of(self, sites: gpd.GeoDataFrame | None) -> gpd.GeoDataFrame | None:
        if sites is None or self.transects is None:
            return None
        return self.transects[self.transects["site_id"].isin(sites["site_id"])]

    @cached_property
    def season_inclusion(self) -> Array:
        """Each place's inclusion summed over the weeks, with the largest sum scaled to 1."""
        total = np.zeros(self.domain.n_places, dtype=np.float32)
        for week in range(self.domain.n_weeks):
            total += self.inclusion[week]
        return total / (total.max() or 1)

    @property
    def scores(self) -> pd.DataFrame:
        """The first species' expected criteria, as `evaluate` gives them."""
        return pd.DataFrame({name: dict(score) for name, score in self.summary.scores.items()}).T

    @property
    def open_weeks(self) -> Sequence[int | None]:
        """The weeks with sites still to visit, counted from 1. `None` is the whole survey."""
        if self.domain.season is None:
            return [None]
        return sorted({int(week) for week in self.to_visit("sites")["week"]})

    def select(self, layer: str, week: int | None = None) -> gpd.GeoDataFrame:
        """The features of one week or of all. A layer that the plan lacks gives none."""
        frame = self.layers.get(layer, self.layers["sites"].iloc[:0])
        return frame if week is None else frame[frame["week"] == week]

    def to_visit(self, layer: str, week: int | None = None) -> gpd.GeoDataFrame:
        """As `select`, less what belongs to sites that are already visited."""
        frame = self.select(layer, week)
        if "status" not in self.sites:
            return frame
        visited = self.sites["site_id"][self.sites["status"] == "visited"]
        return frame[~frame["site_id"].isin(visited)]

    def tows(self, week: int | None) -> gpd.GeoDataFrame:
        """The transects of the sites still to visit, and then those of the reserves."""
        both = [self.to_visit(layer, week) for layer in ("transects", "reserve_transects")]
        return pd.concat(both) if all(map(len, both)) else max(both, key=len)
