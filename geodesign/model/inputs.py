"""Turn observations and sites into rows of model inputs."""

import calendar
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import efforts, few_of
from geodesign._types import Array
from geodesign.domain import Domain, Season
from geodesign.domain.domain import ROW, STRATUM, WEIGHT
from geodesign.domain.samples.observations import read_observations
from geodesign.domain.season import as_days
from geodesign.errors import InputError, warn
from geodesign.gp import process
from geodesign.likelihoods import Likelihood
from geodesign.model.catchability import PREFIX
from geodesign.options.observations import YEAR_IN_NAME, ObservationOptions
from geodesign.read.tables.options import TableOptions


@dataclass(frozen=True, eq=False)
class Counts:
    """Each species' rows as `read_counts` gives them, and the words for their unit of effort."""

    rows: dict[str, pd.DataFrame]
    effort_unit: str | None


def read_counts(
    source: Any,
    domain: Domain,
    likelihood: Likelihood,
    keys: ObservationOptions,
    count: str | None,
    options: TableOptions | None,
) -> pd.DataFrame:
    """One species' samples, by row number.

    The columns are x, y, the covariates, year and day where known, count, effort, any gear, and
    `ROW`. With `keys.weight` there is `WEIGHT`. With `keys.strata` there is `STRATUM`, a row of
    `read_strata`, and `WEIGHT` is its km² ÷ its samples in that year. Both are NaN for a sample
    outside the design.
    """
    if len(keys.taxa) > 1:
        raise InputError("A model is of one species. With taxon_column, name one in taxa.")
    if count is None and keys.searched_area is None:
        raise InputError("Name the column of counts with count or, for events, give searched_area.")
    name = keys.taxa[0] if keys.taxa else count or "count"
    return read_species(source, domain, {name: likelihood}, keys, count, options).rows[name]


def read_species(
    source: Any,
    domain: Domain,
    likelihoods: Mapping[str, Likelihood],
    keys: ObservationOptions,
    count: str | None,
    options: TableOptions | None,
) -> Counts:
    """`read_counts` for several species, with the table read and checked once.

    `likelihoods` has an entry for each count column or, with `keys.taxon_column`, for each taxon,
    whose catches are then in the column `count`.
    """
    species = next(iter(likelihoods))
    if keys.year_columns:
        likelihoods = dict.fromkeys(keys.year_columns, likelihoods[species])
    events, names = keys.searched_area is not None, list(likelihoods)
    found = read_observations(
        source,
        replace(keys, taxa=tuple(names)) if keys.taxon_column else keys,
        count=None if events else count if keys.taxon_column else names,
        options=options,
        keep=[c.column for c in domain.covariates.values() if c.column],
        likelihood=likelihoods,
        most=process.MOST_OBSERVATIONS,
        near=domain.region,
    )
    tows = found.samples
    if not all(each.uses_effort for each in likelihoods.values()) and (tows["effort"] != 1).any():
        warn("Effort plays no part under the Gaussian likelihood, and is not used.")
    dates = tows["date"].to_numpy() if "date" in tows else None
    points = gpd.GeoDataFrame(found.measured, geometry=tows.geometry.array)
    table = domain.covariates_at(points, dates=dates, snap_m=keys.snap_m)
    complete = _complete_rows(table, found.source, keys.drop_invalid)
    table = table.assign(x=tows.geometry.x, y=tows.geometry.y)
    if domain.season is not None and dates is not None:
        table["year"], table["day"] = domain.season.calendar(dates)
    elif dates is not None:
        table["year"] = _years(dates)
    elif "year" in tows:
        table["year"] = tows["year"]

    def rows_of(counts: pd.Series) -> pd.DataFrame:
        year = {"year": YEAR_IN_NAME.findall(str(counts.name))[0]} if keys.year_columns else {}
        rows = table.assign(**year, count=counts, effort=tows["effort"]).astype(float)
        rows = rows.assign(**{PREFIX + name: gear for name, gear in found.gear.items()})
        rows[ROW], kept = rows.index.astype(float), complete & counts.notna().to_numpy()
        if keys.weight:
            rows[WEIGHT] = tows["weight"]
        elif keys.strata:
            rows[STRATUM] = tows["stratum"]
            alike = rows.filter(["year", STRATUM]).assign(kept=kept)
            sampled = alike.groupby(list(alike.columns[:-1]))["kept"].transform("sum")
            rows[WEIGHT] = tows["stratum_km2"] / sampled
        return rows[kept]

    columns = [found.counts["count" if events else name] for name in names]
    if keys.year_columns:
        stacked = pd.concat(map(rows_of, columns), ignore_index=True)
        return Counts({species: stacked}, found.effort_unit)
    return Counts(dict(zip(names, map(rows_of, columns), strict=True)), found.effort_unit)


def _years(dates: Array) -> Array:
    """Calendar years, unless surveys run over New Year: then a winter has the year it starts in."""
    months = as_days(dates).astype("datetime64[M]").astype(int)
    used = np.unique(months % 12)
    if not {0, 11} <= set(used) or np.diff(used).max() < 4:
        return months // 12 + 1970
    return (months - used[np.diff(used).argmax() + 1]) // 12 + 1970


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
    table = domain.with_columns(samples.columns).covariates_at(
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


def _complete_rows(covariates: pd.DataFrame, source: str, drop: bool) -> Array:
    missing = covariates.isna()
    if (kept := ~missing.to_numpy(bool).any(axis=1)).all():
        return kept
    gaps = "; ".join(
        f"covariate {name!r} has no value at rows {few_of(covariates.index[absent])}"
        for name, absent in missing.items()
        if absent.any()
    )
    if not drop or not kept.any():
        raise InputError(
            f"{source}: {gaps}. Check the positions, use a raster that covers them, reach further "
            "with observations.snap_m, or leave them out with observations.drop_invalid = true."
        )
    warn(f"{source}: {(~kept).sum()} rows are left out, since {gaps}.")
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
    covariates = domain.with_columns(()).covariates_at(sites, dates=dates)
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
