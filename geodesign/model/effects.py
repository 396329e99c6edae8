"""The curves of the additive terms."""

import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.domain import Domain
from geodesign.gp import Process
from geodesign.kernels import Term
from geodesign.model.mean.curves import Bell, Trend
from geodesign.model.state import State

_STEP_DAYS = 0.05


def effects(
    process: Process, state: State, domain: Domain, shift_days: float
) -> dict[str, pd.DataFrame]:
    """value, mean and sd for the day and each covariate; for the day also slope and slope_sd."""
    curves, rows, mean = {}, state.rows, state.prior.mean
    own = {t.inputs[0]: t for t in process.kernel.terms if len(t.inputs) == 1 and rows is not None}
    for name, covariate in domain.covariates.items():
        if rows is not None and name in own:
            seen = rows[name].to_numpy()
            even = np.linspace(seen.min(), seen.max(), 100)
            at = np.unique(seen) if covariate.categorical else even
            curves[name] = _curve(process, own[name], mean, at, seen)
    if domain.season is None:
        return curves
    days = np.arange(domain.season.days[0] - 3, domain.season.days[-1] + 4)
    usual = days - shift_days
    if rows is not None and "day" in own:
        curve = _curve(process, own["day"], mean, usual, rows["day"].to_numpy())
        curves["day"] = curve.assign(value=days, **_slope(process, own["day"], mean, usual))
    elif isinstance(mean, Bell) and mean.peak_day is not None:
        slope = (mean.peak_day - usual) / mean.spread_days**2
        bell = mean.curve("day", usual)
        curves["day"] = pd.DataFrame(
            {"value": days, "mean": bell, "sd": 0.0, "slope": slope, "slope_sd": 0.0}
        )
    return curves


def _contrast(
    process: Process, term: Term, prior: object, at: Array, weights: Array
) -> tuple[Array, Array]:
    """The mean and standard deviation of weights · effect(at)."""
    columns = {term.inputs[0]: at}
    mean, features = process.project(weights @ process.cross(term, columns))
    if isinstance(prior, Trend):
        mean = mean + weights @ prior.curve(term.inputs[0], at)
    variance = ((weights @ term(columns)) * weights).sum(axis=1) - (features**2).sum(axis=1)
    return mean, np.sqrt(np.maximum(variance, 0.0))


def _curve(process: Process, term: Term, prior: object, at: Array, seen: Array) -> pd.DataFrame:
    # Relative to the average observation: the level itself cannot be told from the intercept.
    typical = np.quantile(seen, np.linspace(0.01, 0.99, 50), method="nearest")
    weights = np.hstack([np.eye(len(at)), np.full((len(at), len(typical)), -1 / len(typical))])
    mean, sd = _contrast(process, term, prior, np.concatenate([at, typical]), weights)
    return pd.DataFrame({"value": at, "mean": mean, "sd": sd})


def _slope(process: Process, term: Term, prior: object, at: Array) -> dict[str, Array]:
    weights = np.hstack([np.eye(len(at)), -np.eye(len(at))]) / (2 * _STEP_DAYS)
    around = np.concatenate([at + _STEP_DAYS, at - _STEP_DAYS])
    slope, sd = _contrast(process, term, prior, around, weights)
    return {"slope": slope, "slope_sd": sd}
