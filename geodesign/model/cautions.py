"""Warnings that a model is being trusted further than its data go."""

import geopandas as gpd
import numpy as np
from scipy.spatial.distance import cdist

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.domain import Season
from geodesign.errors import warn
from geodesign.model.model import Model

FAR_DAYS = 14
_NEAREST, _NEAR_DAYS = 20, 21
_FAR_MORE, _MANY_SITES = 10.0, 0.1  # times what the nearest samples caught; share of the sites
MOST_UNSEEN = 0.1  # share of the region


def caution_on_fit(model: Model) -> None:
    report, rows, domain = model.report, model.observations, model.domain
    assert report is not None and rows is not None
    if report.approximation and model.state.inducing_points:
        warn(f"{model.name}: {report.approximation}")
    if not report.converged:
        warn(
            f"{model.name}: the fit stopped after {report.iterations} steps without converging. "
            "Look at the model check; fewer covariates may help."
        )
    if not model.process.likelihood.is_measurement and not rows["count"].any():
        warn(f"{model.name}: every count is zero, so the model cannot tell where it is found.")
    elif report.coverage < 0.85 - 2 * np.sqrt(0.09 / len(rows)):
        warn(
            f"{model.name}: only {report.coverage:.0%} of the observations fall in their 90% "
            "intervals, so the model is too sure of itself. Patchy counts need "
            'model.likelihood = "negative_binomial".'
        )
    if domain.season is not None and "day" not in model.process.kernel.inputs:
        warn(
            f"{model.name}: the model has no seasonal curve, so all weeks are alike. It needs "
            "observations.date, with at least three different days."
        )
    for name, covariate in domain.covariates.items():
        values = domain.weekly[name] if name in domain.weekly else domain.places[name].to_numpy()
        seen = rows[name].to_numpy()
        margin = 0.05 * np.ptp(seen)
        outside = (values < seen.min() - margin) | (values > seen.max() + margin)
        share = (~np.isin(values, seen) if covariate.categorical else outside).mean()
        if share > MOST_UNSEEN:
            warn(
                f"{model.name}: {share:.0%} of the region has values of {name} that no observation "
                "has. The maps are less certain there."
            )


def caution_on_sites(model: Model, sites: gpd.GeoDataFrame) -> None:
    """Warn if many sites are expected to be good where the nearest samples found next to none."""
    rows, likelihood = model.observations, model.process.likelihood
    if (
        rows is None
        or len(rows) < 2 * _NEAREST
        or not likelihood.is_rate
        or not rows["count"].any()
    ):
        return
    table = model.site_table(sites)
    expected = likelihood.intensity(*model.process.predict(table).to_numpy().T)
    apart = cdist(table[["x", "y"]], rows[["x", "y"]])
    if "day" in rows and "day" in table:  # those of the same part of the season come first
        off = np.abs(table["day"].to_numpy()[:, None] - rows["day"].to_numpy()) > _NEAR_DAYS
        apart += apart.max() * off
    nearest = np.argpartition(apart, _NEAREST, axis=1)[:, :_NEAREST]
    count, effort = rows["count"].to_numpy(), rows["effort"].to_numpy()
    caught = count[nearest].sum(axis=1) / effort[nearest].sum(axis=1)
    excess = (expected > _FAR_MORE * caught) & (expected > count.sum() / effort.sum() / 2)
    if excess.sum() >= max(_MANY_SITES * len(sites), 3):
        said, seen = (model.effort * values[excess].mean() for values in (expected, caught))
        ids = few_of(sites["site_id"][excess])
        warn(
            f"{model.name}: at {excess.sum()} of {len(sites)} sites ({ids}) the model expects "
            f"{said:.3g} in a sample, where the nearest {_NEAREST} samples caught {seen:.2g}. If "
            "you know that water to be poor, add a covariate that says so, or put it under "
            "region.exclude."
        )


def caution_on_days(name: str, days: Array, season: Season) -> None:
    """Warn if no observation is near the season."""
    first, last = season.calendar([season.start, season.end])[1]
    gap = np.maximum(first - days, days - last).min()
    if gap > FAR_DAYS:
        warn(
            f"{name}: no observation is within {gap - 1:.0f} days of the season, which runs from "
            f"day {first:.0f} to {last:.0f} of the year, so its maps are a guess. Check "
            "season.start and season.end, and that the observations' day and month are not swapped."
        )


def caution_on_weeks(model: Model, weeks: Array) -> None:
    """Warn of sites, by their weeks from 0, that a free seasonal curve sent far from any data."""
    rows = model.observations
    if rows is None or "day" not in model.process.kernel.inputs:
        return
    known = np.concatenate([np.unique(rows["day"]), model.state.slopes.at])
    far = np.abs(model.times["day"][:, None] - known).min(axis=1) > FAR_DAYS
    if (sent := weeks[far[weeks]]).size:
        warn(
            f"{model.name}: {len(sent)} of {len(weeks)} sites are in weeks "
            f"{few_of(np.unique(sent) + 1)}, more than {FAR_DAYS} days from any observation, where "
            "the seasonal curve is a guess. Say when numbers rise and fall with model.rising and "
            "model.falling, or shorten the season."
        )
