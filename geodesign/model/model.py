"""The model that designs are made from."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geodesign._types import Array, PathLike
from geodesign.domain import Domain
from geodesign.gp import Posterior, Process
from geodesign.model import dataset, inputs, storage
from geodesign.model.effects import effects
from geodesign.model.maps import Maps, predict_maps
from geodesign.model.report import FitReport
from geodesign.model.state import State
from geodesign.model.timing import season_shift
from geodesign.options.keywords import takes
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.table import TableOptions


class Model:
    """A log-Gaussian Cox process on a domain. `fit`, `prior` and `load_model` make one."""

    def __init__(self, domain: Domain, state: State, process: Process | None = None) -> None:
        self.domain, self.state = domain, state
        self.process = state.process() if process is None else process

    def __repr__(self) -> str:
        return f"<Model of {self.name}: {self.report.headline if self.report else 'a prior'}>"

    @property
    def name(self) -> str:
        return self.state.name

    @property
    def effort(self) -> float:
        """The effort of one planned sample."""
        return self.state.effort

    @property
    def shift_days(self) -> float:
        """How much later than usual this season runs, going by the catches given to `update`."""
        return self.state.shift_days

    @property
    def observations(self) -> pd.DataFrame | None:
        return self.state.rows

    @cached_property
    def report(self) -> FitReport | None:
        """Convergence, parameters and the leave-one-out check. A prior has none."""
        if self.state.search is None or not isinstance(self.process, Posterior):
            return None
        return FitReport(self.process, self.state.search, self.domain)

    @cached_property
    def maps(self) -> Maps:
        return predict_maps(self.process, self.domain, self.times)

    @property
    def times(self) -> dict[str, Array]:
        """The model's inputs for each week."""
        season = self.domain.season
        if season is None:
            return {"year": np.zeros(1)}
        return {"day": season.days - self.shift_days, "year": np.full(season.n_weeks, season.year)}

    def predict(self, *, lazy: bool = False, scheduler: str | None = None) -> xr.Dataset:
        """Weekly maps of ``latent_mean`` m, ``latent_variance`` v and ``intensity`` exp(m + v / 2).

        The intensity is the expected count for one unit of effort. With ``lazy``, the maps are
        Dask arrays, ready for ``to_zarr``. With ``scheduler``, the address of a Dask scheduler,
        they are computed there.
        """
        if lazy:
            return dataset.lazy_dataset(self.process, self.domain, self.times, scheduler)
        dataset.check_fits_memory(self.domain)
        if scheduler is not None:
            self.maps = predict_maps(self.process, self.domain, self.times, scheduler=scheduler)
        return dataset.eager_dataset(self.domain, self.maps)

    def effects(self) -> dict[str, pd.DataFrame]:
        """The centred effect of the day and of each covariate on the log intensity."""
        return effects(self.process, self.state, self.domain)

    @takes(ObservationOptions)
    def update(
        self,
        catches: Any,
        *,
        count: str = "count",
        effort: str | None = None,
        date: str | None = "date",
        options: TableOptions | None = None,
        **keywords: Any,
    ) -> "Model":
        """A model that also knows these catches from the season that is being planned.

        The hyperparameters stay, and the seasonal curve moves to where the catches put it
        (`shift_days`). Without ``effort``, each catch has the effort of a planned sample.
        """
        date = date if self.domain.season else None
        keys = ObservationOptions(effort=effort, date=date, **keywords)
        table = inputs.read_counts(
            catches, self.domain, self.process.likelihood, keys, count, options
        )
        inputs.check_this_season(table, self.domain)
        table = table if effort else table.assign(effort=self.effort)
        table = pd.concat([self.state.catches, table], ignore_index=True)
        usual = self._before_catches()
        shift = season_shift(usual.process, table) if self.domain.season else 0.0
        return Model(self.domain, replace(usual.state, catches=table, shift_days=shift))

    def _before_catches(self) -> "Model":
        if self.state.catches is None:
            return self
        return Model(self.domain, replace(self.state, catches=None, shift_days=0.0))

    def save(self, path: PathLike) -> None:
        """Write the model to an ``.npz`` file, which `load_model` reads."""
        storage.save(self.state, self.domain, path)

    def table(self, place: Array, week: Array | int) -> pd.DataFrame:
        """The inputs at cell centres. Weeks count from 0."""
        place, week = np.broadcast_arrays(np.atleast_1d(place), week)
        columns = {name: values.to_numpy()[place] for name, values in self.domain.places.items()}
        columns |= {name: values[week, place] for name, values in self.domain.weekly.items()}
        return pd.DataFrame(columns | {name: v[week] for name, v in self.times.items()})

    def site_table(self, sites: gpd.GeoDataFrame) -> pd.DataFrame:
        """The inputs at sites: their exact positions, and their cells' covariates."""
        sites = sites.to_crs(self.domain.crs)
        x, y = sites.geometry.x.to_numpy(), sites.geometry.y.to_numpy()
        place, week = self.domain.locate(x, y), inputs.weeks_of(sites, self.domain)
        table = self.table(np.maximum(place, 0), week).assign(x=x, y=y)
        outside = place < 0
        if outside.any():
            own = inputs.outside_covariates(sites[outside], week[outside], self.domain)
            for name in own:
                table[name] = table[name].astype(float)
                table.loc[outside, name] = own[name].to_numpy()
        return table


def load_model(path: PathLike, domain: Domain) -> Model:
    """Open a saved model on a domain with the same CRS and covariates.

    The region, the resolution and the year may differ from those that it was fitted with.
    """
    return Model(domain, storage.load(path, domain)[0])
