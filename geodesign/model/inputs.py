"""Turn observations and sites into rows of model inputs."""

import calendar
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import listed
from geodesign._types import Array
from geodesign.domain import Domain, Season
from geodesign.domain.samples.observations import read_observations
from geodesign.errors import InputError, warn
from geodesign.gp.process import check_size
from geodesign.likelihoods import Counts, Likelihood
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.options import TableOptions


def read_counts(
    source: Any,
    domain: Domain,
    likelihood: Likelihood,
    keys: ObservationOptions,
    count: str | None,
    options: TableOptions | None,
) -> pd.DataFrame:
    """x, y, the covariates, day and year if there are dates, count and effort, by row number."""
    counted = isinstance(likelihood, Counts)
    count = count if keys.searched_area is None else None
    keep = [c.column for c in domain.covariates.values() if c.column]
    tows = read_observations(
        source,
        keys,
        count=count,
        options=options,
        keep=keep,
        whole_counts=counted,
        near=domain.region,
    )
    check_size(len(tows))
    if not counted and (tows["effort"] != 1).any():
        warn("Effort plays no part under the Gaussian likelihood, and is not used.")
    dates = tows["date"].to_numpy() if "date" in tows else None
    table = domain.covariates_at(tows, dates=dates, snap_m=keys.snap_m)
    table = _complete_rows(table, tows.attrs.get("source", "the observations"), keys.drop_invalid)
    tows = tows.loc[table.index]
    table = table.assign(x=tows.geometry.x, y=tows.geometry.y)
    if domain.season is not None and dates is not None:
        table["year"], table["day"] = domain.season.calendar(tows["date"].to_numpy())
    table = table.assign(count=tows[count or "count"], effort=tows["effort"]).astype(float)
    table.attrs = {"dated": dates is not None}
    return table


def _complete_rows(covariates: pd.DataFrame, source: str, drop: bool) -> pd.DataFrame:
    missing = covariates.isna()
    if not missing.to_numpy().any():
        return covariates
    gaps = "; ".join(
        f"covariate {name!r} has no value at rows {listed(covariates.index[absent])}"
        for name, absent in missing.items()
        if absent.any()
    )
    kept = covariates.dropna()
    if not drop or kept.empty:
        raise InputError(
            f"{source}: {gaps}. Check the positions, use a raster that covers them, reach further "
            "with observations.snap_m, or leave them out with observations.drop_invalid = true."
        )
    warn(f"{source}: {len(covariates) - len(kept)} rows are left out, since {gaps}.")
    return kept


def check_this_season(table: pd.DataFrame, domain: Domain) -> None:
    if domain.season is None:
        return
    if "year" not in table:
        raise InputError("The catches need dates. Name their column with date.")
    if (other := table.index[table["year"] != domain.season.year]).size:
        raise InputError(
            f"The catches at rows {listed(other)} are not from the season of {domain.season.year}. "
            "Correct their dates, or give them to a new fit as earlier counts."
        )


def _names(sites: gpd.GeoDataFrame) -> str:
    return listed(sites.get("site_id", sites.index))


def weeks_of(sites: gpd.GeoDataFrame, domain: Domain) -> Array:
    """Each site's week, from 0."""
    season = domain.season
    if season is None:
        return np.zeros(len(sites), dtype=int)
    if "week" in sites:
        week = pd.to_numeric(sites["week"], errors="coerce").to_numpy(float, na_value=np.nan) - 1
    elif "date" in sites:
        week = season.week_of(pd.to_datetime(sites["date"], format="ISO8601").to_numpy())
    else:
        raise InputError("The sites do not say when they are visited. Add a week or date column.")
    if (bad := ~np.isin(week, np.arange(season.n_weeks))).any():
        raise InputError(
            f"Sites {_names(sites[bad])} are not in the season. Give a week from 1 to "
            f"{season.n_weeks}, or a date from {season.start} to {season.end}."
        )
    return week.astype(int)


def outside_covariates(sites: gpd.GeoDataFrame, week: Array, domain: Domain) -> pd.DataFrame:
    """The covariates of sites that lie in no cell of the domain."""
    dates = None if domain.season is None else domain.season.dates[week]
    covariates = domain.covariates_at(sites[[sites.geometry.name]], dates=dates)
    if (bad := covariates.isna().any(axis=1).to_numpy()).any():
        raise InputError(
            f"Sites {_names(sites[bad])} lie where a covariate has no value. Check their "
            "positions and their CRS, or remove them."
        )
    if (away := ~domain.region.contains(sites.geometry.x, sites.geometry.y)).any():
        warn(f"Sites {_names(sites[away])} lie on land or outside the region. They still count.")
    return covariates


def on_season_axis(day: float, season: Season) -> float:
    """A day of the year as the season counts it: January is past 365 if it starts in December."""
    if season.starts[0].astype("datetime64[Y]") == season.ends[-1].astype("datetime64[Y]"):
        return day
    turn = 365 + calendar.isleap(season.year)
    return day + turn * round((season.days.mean() - day) / turn)
