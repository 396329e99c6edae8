"""Bring a model on a map and a bare process to the same form: a process, targets and trials."""

import copy
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geodesign._checks import efforts
from geodesign._types import Array
from geodesign.criteria.criterion import Trial
from geodesign.criteria.targets import Population
from geodesign.errors import InputError
from geodesign.gp import Points, Process
from geodesign.model import Model
from geodesign.read.vectors.layer import read_polygons

MOST_SITES = 5_000


class ScoringBasis:
    """``targets`` are polygons for a model, and rows for a process. None stands for all."""

    def __init__(self, model: Model | Process, targets: Any) -> None:
        if not isinstance(model, Model | Process):
            raise InputError(f"Expected a Model or a GaussianProcess, not {type(model).__name__}.")
        self.model = model
        self.process = model.process if isinstance(model, Model) else model
        if isinstance(model, Model):
            self._places = self._within(model, targets)
            self._maps = model.maps
            shape = model.domain.n_weeks, len(self._places)
            self.population = Population(
                self.process,
                shape,
                self._moments,
                self._table,
                self._near,
                model.effort,
                targets is not None,
            )
            return
        if targets is None:
            centres = (np.indices((10, 10, 10)).reshape(3, -1).T + 0.5) / 10
            targets = pd.DataFrame(centres, columns=["x", "y", "t"])
        if not isinstance(targets, pd.DataFrame) or targets.empty:
            raise InputError("targets must be a DataFrame with a row for each point of interest.")
        self.population = Population.of_table(self.process, targets)

    @staticmethod
    def _within(model: Model, area: Any) -> Array:
        places = model.domain.places
        if area is None:
            return np.arange(len(places))
        # A copy of its own: GEOS may not prepare one shape on two threads.
        shape = copy.copy(read_polygons(area, model.domain.crs).union_all())
        inside = np.flatnonzero(shapely.contains_xy(shape, places["x"], places["y"]))
        if not inside.size:
            raise InputError(
                "The sub-region holds no cell of the region. Check its CRS and extent."
            )
        return inside

    def _moments(self, week: int) -> tuple[Array, Array]:
        return self._maps.mean[week][self._places], self._maps.variance[week][self._places]

    def _table(self, columns: Array, weeks: Array) -> pd.DataFrame:
        assert isinstance(self.model, Model)
        return self.model.table(self._places[columns], weeks)

    def _near(self, sites: Points) -> pd.DataFrame:
        """The sites that lie in the sub-region are among its points."""
        assert isinstance(self.model, Model)
        place = self.model.domain.locate(sites.columns["x"], sites.columns["y"])
        return pd.DataFrame(sites.columns)[np.isin(place, self._places)]

    def trial(self, sites: Any, effort: Any = None) -> Trial:
        """``sites`` are those of a design, or as `read_points` gives them."""
        model = self.model
        if not isinstance(sites, pd.DataFrame):
            raise InputError(f"sites must be a DataFrame, not {type(sites).__name__}.")
        if not 0 < len(sites) <= MOST_SITES:
            raise InputError(f"A design needs 1 to {MOST_SITES:,} sites, and has {len(sites):,}.")
        if effort is None:
            usual = model.effort if isinstance(model, Model) else 1.0
            effort = sites["effort"].fillna(usual) if "effort" in sites else usual
        table = model.site_table(sites) if isinstance(model, Model) else sites
        return Trial(self.process, self.process.at(table), efforts(effort, len(sites)))
