"""Fit hyperparameters with the solver that suits the data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from geodesign.gp import process
from geodesign.gp.data import YEAR, Data
from geodesign.gp.hyperparameters import LogPosterior, Optimum, maximise, patches, split
from geodesign.gp.process import GaussianProcess
from geodesign.gp.years import layout
from geodesign.gp.years.solver import Yearly

_FIRST_LOOK = 1_000  # rows in each of the two samples that give a long survey its starting values
_PATCH = 250  # rows; as independent blocks, they lead most of the way at a third of the cost
_NEAR_ENOUGH = 0.03  # nats left to gain, before a last step that takes most of them
_PLACE = "x", "y"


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
        if len(data) < 3 * _PATCH or not set(_PLACE) <= set(data.columns):
            return maximise(objective([data]))
        near = maximise(objective(split(data, _PLACE, _PATCH)), least_gain=1.0)
        best = maximise(objective([data]), near.theta, _NEAR_ENOUGH)
        return replace(best, iterations=near.iterations + best.iterations)
    if not layout.suits(start.kernel, data):
        blocks = split(data, _PLACE)
        best = maximise(objective(blocks))
        return replace(best, blocks=len(blocks), inducing_points=process.INDUCING_POINTS)

    def go_on(best: Optimum, blocks: list[Data], detail: layout.Detail, gain: float) -> Optimum:
        near, search = best.process, objective(blocks)
        groups = (layout.choose_groups(near.kernel, near.likelihood, b, detail) for b in blocks)
        search.solvers = [partial(Yearly, groups=each) for each in groups]
        found = maximise(search, best.theta, gain)
        return replace(found, iterations=best.iterations + found.iterations)

    best = maximise(objective(_samples(data)), least_gain=1.0)
    # Where there are many places, quarters of the region are far cheaper than the whole.
    quarter = replace(layout.SEARCH, rank=layout.SEARCH.rank // 4)
    groups = layout.choose_groups(best.process.kernel, best.process.likelihood, data, quarter)
    many = layout.size(groups) >= quarter.rank
    blocks = split(data, _PLACE, len(data) // 4 + 1) if many else [data]
    whole = replace(layout.SEARCH, rank=min(layout.SEARCH.rank, len(data) // 6))
    # Another choice of inducing points would move the evidence by more than so many nats.
    left = len(data) / 8_000 if many else _NEAR_ENOUGH
    return go_on(go_on(best, blocks, quarter, 2.0), [data], whole, left)


def _samples(data: Data) -> list[Data]:
    """The latest rows, which show a year's pattern, and some places through all years."""
    latest = np.argsort(data.columns[YEAR], kind="stable")[-_FIRST_LOOK:]
    places = patches(data, _PLACE, np.arange(len(data)), _FIRST_LOOK // 12)
    order = np.random.default_rng(0).permutation(len(places))
    lasting = data[np.concatenate([places[i] for i in order])[:_FIRST_LOOK]]
    return [*split(data[latest], _PLACE, _PATCH), *split(lasting, _PLACE, _PATCH)]
