"""Turn observations and sites into rows of model inputs."""

import calendar
import copy
from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import efforts, few_of
from geodesign._types import Array
from geodesign.domain import Domain, Season
from geodesign.domain.samples.observations import read_observations
from geodesign.domain.season import as_days
from geodesign.errors import InputError, warn
from geodesign.gp import process
from geodesign.likelihoods import Likelihood
from geodesign.model.catchability import PREFIX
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
    """x, y, the covariates, year and day where known, count, effort and any gear, by row number."""
    count = count if keys.searched_area is None else None
    keep = [c.column for c in domain.covariates.values() if c.column]
    tows = read_observations(
        source,
        keys,
        count=count,
        options=options,
        keep=keep,
        likelihood=likelihood,
        most=process.MOST_OBSERVATIONS,
        near=domain.region,
    )
    if not likelihood.uses_effort and (tows["effort"] != 1).any():
        warn("Effort plays no part under the Gaussian likelihood, and is not used.")
    dates = tows["date"].to_numpy() if "date" in tows else None
    table = domain.covariates_at(tows, dates=dates, snap_m=keys.snap_m)
    table = _complete_rows(table, tows.attrs.get("source", "the observations"), keys.drop_invalid)
    tows = tows.loc[table.index]
    table = table.assign(x=tows.geometry.x, y=tows.geometry.y)
    if domain.season is not None and dates is not None:
        table["year"], table["day"] = domain.season.calendar(tows["date"].to_numpy())
    elif dates is not None:
        table["year"] = _years(tows["date"].to_numpy())
    elif "year" in tows and keys.year:
        table["year"] = tows["year"]
    table = table.assign(count=tows[count or "count"], effort=tows["effort"]).astype(float)
    table = table.assign(**{PREFIX + name: tows[name] for name in keys.catchability})
    table.attrs = {"dated": dates is not None}
    return table


def _years(dates: Array) -> Array:
    """Calendar years, unless surveys run over New Year: then a winter has the year it starts in."""
    months = as_days(dates).astype("datetime64[M]").astype(int)
    used = np.unique(months % 12)
    if not {0, 11} <= set(used) or np.diff(used).max() < 4:
        return months // 12 + 1970
    return (months - used[np.diff(used).argmax() + 1]) // 12 + 1970


def with_own_values(domain: Domain, columns: Any) -> Domain:
    """The domain, taking from the map each covariate whose own column is not among these."""
    lacking = [
        name for name, c in domain.covariates.items() if c.column and c.column not in columns
    ]
    if not lacking:
        return domain
    domain = copy.copy(domain)
    domain.covariates = dict(domain.covariates)
    for name in lacking:
        domain.covariates[name] = covariate = copy.copy(domain.covariates[name])
        object.__setattr__(covariate, "column", None)
    return domain


def read_samples(
    samples: Any, domain: Domain, gear: Mapping[str, str], effort: float
) -> pd.DataFrame:
    """Rows like those of `read_counts`, without a count or a year, from a layer of points."""
    if not isinstance(samples, gpd.GeoDataFrame) or samples.crs is None or samples.empty:
        raise InputError("samples must be a GeoDataFrame with a CRS and at least one point.")
    if (bad := ((samples.geom_type != "Point") | samples.is_empty).to_numpy()).any():
        raise InputError(f"Samples {_names(samples[bad])} are not single points. Correct them.")
    samples, season, dates = samples.to_crs(domain.crs), domain.season, None
    if season is not None:
        dated = "date" in samples
        dates = as_days(samples["date"]) if dated else season.dates[weeks_of(samples, domain)]
    table = with_own_values(domain, samples).covariates_at(
        samples.reset_index(drop=True), dates=dates
    )
    if (bad := table.isna().any(axis=1).to_numpy()).any():
        raise InputError(
            f"Samples {_names(samples[bad])} lie where a covariate has no value. Check their "
            "positions and their CRS, or remove them."
        )
    table["x"], table["y"] = samples.geometry.x.to_numpy(), samples.geometry.y.to_numpy()
    if season is not None:
        table["day"] = season.calendar(dates)[1]
    given = samples["effort"].fillna(effort) if "effort" in samples else effort
    table["effort"] = efforts(given, len(table))
    for name in set(gear) & set(samples):
        # As a table's cells are read: vessel 2.0 is vessel "2".
        text = [f"{v:.15g}" if isinstance(v, float) else str(v).strip() for v in samples[name]]
        table[PREFIX + name] = np.where(samples[name].isna(), gear[name], text)
    return table


def _complete_rows(covariates: pd.DataFrame, source: str, drop: bool) -> pd.DataFrame:
    missing = covariates.isna()
    if not missing.to_numpy().any():
        return covariates
    gaps = "; ".join(
        f"covariate {name!r} has no value at rows {few_of(covariates.index[absent])}"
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


def check_this_year(table: pd.DataFrame, domain: Domain, year: int) -> None:
    if domain.season is not None and "day" not in table:
        raise InputError("The catches need dates. Name their column with date.")
    if "year" in table and (other := table.index[table["year"] != year]).size:
        raise InputError(
            f"The catches at rows {few_of(other)} are not from the season of {year}. "
            "Correct their dates, or give them to a new fit as earlier counts."
        )


def _names(sites: gpd.GeoDataFrame) -> str:
    return few_of(sites.get("site_id", sites.index))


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
