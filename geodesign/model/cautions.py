"""Warnings that a model is being trusted further than its data go."""

import numpy as np

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.domain import Season
from geodesign.errors import warn
from geodesign.model.model import Model

FAR_DAYS = 14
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
