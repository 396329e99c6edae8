"""Fit hyperparameters with the solver that suits the data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from geodesign.gp import process
from geodesign.gp.data import YEAR, Data
from geodesign.gp.hyperparameters import LogPosterior, Optimum, maximise, split
from geodesign.gp.process import GaussianProcess
from geodesign.gp.years import layout
from geodesign.gp.years.solver import Yearly

_FIRST_LOOK = 1_200  # observations, from which a long survey gets its starting values


def fit_process(
    start: GaussianProcess,
    data: Data,
    spreads: Mapping[str, float],
    variance_unit: float = 1.0,
    widths: Mapping[str, Sequence[float]] | None = None,
) -> Optimum:
    """The posterior mode of the hyperparameters, under the priors of `LogPosterior`."""
    objective = partial(
        LogPosterior, start, spreads=spreads, variance_unit=variance_unit, widths=widths
    )
    if len(data) <= process.MOST_EXACT:
        return maximise(objective([data]))
    if not layout.suits(start.kernel, data):
        blocks = split(data, ("x", "y"))
        best = maximise(objective(blocks))
        return replace(best, blocks=len(blocks), inducing_points=process.INDUCING_POINTS)
    first = maximise(objective([_last_years(data)]), least_gain=0.5)
    whole, near = objective([data]), first.process
    groups = layout.choose_groups(near.kernel, near.likelihood, data, layout.ROUGH)
    whole.solver = partial(Yearly, groups=groups)
    best = maximise(whole, first.theta, least_gain=0.03)
    return replace(best, iterations=first.iterations + best.iterations)


def _last_years(data: Data) -> Data:
    """Three years or more, thinned at random to `_FIRST_LOOK` rows."""
    years = np.sort(data.columns[YEAR])
    rows = np.flatnonzero(
        data.columns[YEAR] >= min(np.unique(years)[-3:][0], years[-_FIRST_LOOK:][0])
    )
    return data[np.sort(np.random.default_rng(0).permutation(rows)[:_FIRST_LOOK])]
