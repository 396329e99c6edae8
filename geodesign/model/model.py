"""The model that designs are made from."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geodesign._checks import whole
from geodesign._threads import cached_property
from geodesign._types import Array, PathLike
from geodesign.domain import Domain
from geodesign.gp import Process
from geodesign.model import dataset, inputs, simulation, storage
from geodesign.model.effects import effects
from geodesign.model.levels import OwnLevels
from geodesign.model.maps import Maps, predict_maps
from geodesign.model.recipe import Recipe
from geodesign.model.report import FitReport
from geodesign.model.state import State
from geodesign.model.terms import SAMPLED
from geodesign.model.timing import TIMING, Updated, timing_slopes
from geodesign.options.keywords import takes
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.table import TableOptions


class Model:
    """A log-Gaussian Cox process on a domain. `fit`, `prior` and `load_model` make one.

    ``smooth`` is the posterior in which years resemble each other, and ``process`` the one that
    holds for this model's `year`: the same, unless that year has been sampled and is over.
    """

    def __init__(self, domain: Domain, state: State, process: Process | None = None) -> None:
        self.domain, self.state = domain, state
        self.smooth = state.process() if process is None else process
        self._levels, self._finished = OwnLevels(state, self.smooth), False

    def __repr__(self) -> str:
        return f"<Model of {self.name}: {self.report.headline if self.report else 'a prior'}>"

    @property
    def name(self) -> str:
        return self.state.name

    @property
    def recipe(self) -> Recipe:
        return self.state.recipe

    @property
    def effort(self) -> float:
        """The effort of one planned sample."""
        return self.state.effort

    @property
    def shift_days(self) -> float:
        """How much later than usual this season runs, going by the catches given to `update`."""
        return self.state.shift_days if self._has_catches else 0.0

    @property
    def shift_sd_days(self) -> float | None:
        """The standard deviation of `shift_days`, once there are catches."""
        return self.state.shift_sd_days if self._has_catches else None

    @cached_property
    def process(self) -> Process:
        under_way = not self._finished and (self._has_catches or self.year == self._usual_year)
        if self.year in self._levels.years and not under_way:
            return self._levels.in_year(self.year)
        return self.smooth

    @cached_property
    def year(self) -> int:
        """The planned year: the season's or, without one, that after the last observation.

        Observations without a year count as of the year 0.
        """
        return self._usual_year if self.state.year is None else self.state.year

    @property
    def _usual_year(self) -> int:
        state = self.state
        if self.domain.season is not None:
            return self.domain.season.year
        for rows, later in ((state.catches, 0), (state.observations, 1)):
            if rows is not None and "year" in rows:
                return int(rows["year"].max()) + later
        return 1

    @property
    def gear(self) -> dict[str, str]:
        """The class of each catchability column that maps, totals and planned samples assume."""
        return self.state.catchability.assumed

    @property
    def _has_catches(self) -> bool:
        """Whether the state's catches are of the planned year. The paper's model does not ask."""
        catches = self.state.catches
        if catches is None or not self.recipe.years_differ:
            return catches is not None
        return bool(catches["year"].iloc[0] == self.year)

    @property
    def _earlier(self) -> Process:
        return self.smooth.earlier if isinstance(self.smooth, Updated) else self.smooth

    @property
    def observations(self) -> pd.DataFrame | None:
        return self.state.rows

    @cached_property
    def report(self) -> FitReport | None:
        """Convergence, parameters and the leave-one-out check. A prior has none."""
        search = self.state.search
        return None if search is None else FitReport(self.smooth, search, self.domain)

    @cached_property
    def maps(self) -> Maps:
        return predict_maps(self.process, self.domain, self.times)

    @cached_property
    def times(self) -> dict[str, Array]:
        """The inputs of the maps that depend on the week alone."""
        season, weeks = self.domain.season, self.domain.n_weeks
        times = {"year": np.full(weeks, float(self.year))}
        if season is not None:
            times |= self._calendar(season.days)
        used = self.process.kernel.inputs
        constant = [SAMPLED, *self.state.catchability.inputs]
        return times | {name: np.zeros(weeks) for name in constant if name in used}

    def _calendar(self, days: Array) -> dict[str, Array]:
        """The inputs for days of the planned year."""
        columns = {"day": days - self.shift_days}
        if TIMING in self.process.kernel.inputs:
            slopes = timing_slopes(self._earlier, self.state.prior.mean, columns["day"])
            columns[TIMING] = slopes * self._has_catches
        return columns

    def in_year(self, year: int) -> "Model":
        """The same fit with another planned year, which may be past."""
        year = whole(year, "year", least=0)
        return self.varied(year=year)

    def varied(self, **changes: Any) -> "Model":
        """The same fit with another ``year`` or planned ``effort``."""
        twin = Model(self.domain, replace(self.state, **changes), self.smooth)
        twin._levels, twin._finished = self._levels, self._finished
        if "report" in vars(self):
            vars(twin)["report"] = self.report
        return twin

    def rest(self) -> None:
        """Free the memory that only other years need. It is filled again if they are asked for."""
        self._levels.forget()
        vars(self).pop("process", None)
        self.smooth.rest_in(self.year)

    def finished(self) -> "Model":
        """The same once the season is over, so that its year too has a level of its own."""
        twin = self.varied()
        twin.smooth, twin._finished = self.smooth.recentred(), True
        return twin

    def predict(self, *, lazy: bool = False, scheduler: str | None = None) -> xr.Dataset:
        """Weekly maps of ``latent_mean`` m, ``latent_variance`` v and ``intensity``.

        The intensity is the expected count for one unit of effort: the link's mean over
        N(m, v), which for the paper's model is exp(m + v / 2). With ``lazy``, the maps are
        Dask arrays, ready for ``to_zarr``. With ``scheduler``, the address of a Dask scheduler,
        they are computed there.
        """
        if lazy:
            return dataset.lazy_dataset(self.process, self.domain, self.times, scheduler)
        dataset.check_fits_memory(self.domain)
        if scheduler is not None:
            self.maps = predict_maps(self.process, self.domain, self.times, scheduler=scheduler)
        return dataset.eager_dataset(self.domain, self.maps, self.process.likelihood)

    def effects(self) -> dict[str, pd.DataFrame]:
        """The centred effect of the day and of each covariate on the log intensity."""
        return effects(self.smooth.in_year(self.year), self.state, self.domain, self.shift_days)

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
        """A model that also knows these catches from the year that is being planned.

        The hyperparameters stay. The model learns the year's strength and pattern, and the seasonal
        curve moves to where the catches put it (`shift_days`, `shift_sd_days`). Without ``effort``,
        each catch has the effort of a planned sample, and without ``catchability`` its gear.
        """
        timed = any(keywords.get(key) for key in ("year", "month", "day", "day_of_year"))
        date = None if self.domain.season is None or (timed and date == "date") else date
        domain = self.domain
        if isinstance(catches, pd.DataFrame):
            domain = domain.with_columns(catches.columns)
            keywords.setdefault("catchability", [name for name in self.gear if name in catches])
        keys = ObservationOptions(effort=effort, date=date, **keywords)
        rows = inputs.read_counts(catches, domain, self.process.likelihood, keys, count, options)
        return self.with_catches(rows if effort else rows.assign(effort=self.effort))

    def with_catches(self, rows: pd.DataFrame) -> "Model":
        """`update`, from the rows that `read_counts` gives."""
        if rows.empty:
            return self
        inputs.check_this_year(rows, self.domain, self.year)
        state, earlier = self.state, self._earlier
        if state.catches is not None and not self._has_catches:
            state = replace(state, observations=state.rows, catches=None)
            earlier = state.process()
        elif state.catches is not None and earlier is self.smooth:  # it holds the catches too
            earlier = state.before_catches()
        state.catchability.check(rows, self.process.kernel.inputs)
        gear = state.catchability.extended(rows)
        catches = pd.concat([state.catches, gear.coded(rows)], ignore_index=True)
        catches["year"] = catches["year"].fillna(self.year) if "year" in catches else self.year
        shift, sd = 0.0, None
        if self.domain.season is not None:
            shift, sd = self.recipe.timing.delay(earlier, catches.assign(**{SAMPLED: 1.0}))
        state = replace(
            state, catches=catches, shift_days=shift, shift_sd_days=sd, catchability=gear
        )
        return Model(self.domain, state, state.updated(earlier))

    def simulate(
        self,
        samples: gpd.GeoDataFrame,
        *,
        draws: int = 1000,
        rng: np.random.Generator | int | None = None,
    ) -> Array:
        """Joint draws of what these points would catch in the planned year, as (draws, rows).

        With a season, each is taken on the day of the year of its ``date``, or in the middle of its
        ``week``. It has its own ``effort``, gear and covariate columns where the layer has them.

        >>> import geodesign as gd
        >>> domain = gd.Domain(gd.Region((24.9, 60.0, 25.1, 60.1), resolution_m=1000))
        >>> model = gd.prior(domain, peak_count=20, range_m=4000)
        >>> model.simulate(gd.design(model, n=5, rng=1), draws=100, rng=1).shape
        (100, 5)
        """
        draws = whole(draws, "draws", least=1)
        rows = inputs.read_samples(samples, self.domain, self.gear, self.effort)
        self.state.catchability.check(rows, self.process.kernel.inputs)
        simulation.check_draws(len(rows), draws)
        table, effort = self.sample_table(rows), rows["effort"].to_numpy()
        self.process.likelihood.check(np.zeros(len(rows)), effort)
        return simulation.draw(self.process, table, effort, draws, np.random.default_rng(rng))

    def save(self, path: PathLike) -> None:
        """Write the model to an ``.npz`` file, which `load_model` reads."""
        storage.save(self.state, self.domain, path)

    def table(self, place: Array, week: Array | int, *, sampled: bool = False) -> pd.DataFrame:
        """The inputs at cell centres, with a cruise's effect if ``sampled``. Weeks count from 0."""
        place, week = np.broadcast_arrays(np.atleast_1d(place), week)
        columns = {name: values.to_numpy()[place] for name, values in self.domain.places.items()}
        columns |= {name: values[week, place] for name, values in self.domain.weekly.items()}
        columns |= {name: values[week] for name, values in self.times.items()}
        if sampled and SAMPLED in columns:
            columns[SAMPLED] = np.ones(len(place))
        return pd.DataFrame(columns)

    def sample_table(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The inputs of samples in the planned year, from rows like those of `read_counts`."""
        columns: dict[str, Any] = {"year": float(self.year), SAMPLED: 1.0}
        if "day" in rows:
            columns |= self._calendar(rows["day"].to_numpy(float))
        return self.state.catchability.coded(rows).assign(**columns)

    def site_table(self, sites: gpd.GeoDataFrame) -> pd.DataFrame:
        """The inputs at sites: their exact positions, and their cells' covariates."""
        sites = sites.to_crs(self.domain.crs)
        x, y = sites.geometry.x.to_numpy(), sites.geometry.y.to_numpy()
        place, week = self.domain.locate(x, y), inputs.weeks_of(sites, self.domain)
        table = self.table(np.maximum(place, 0), week, sampled=True).assign(x=x, y=y)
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
