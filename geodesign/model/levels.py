"""A level of its own for each year that has been sampled.

To forecast, years must resemble each other. To say what a sampled year held, they must not: that
would draw a poor year towards the others, and hide a decline. So the same fit has two posteriors.
In this one f gains an unknown constant for each year, and the link's knee moves with the year, so
that a year's level multiplies its catches as effort does.
"""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from geodesign._threads import cached_property
from geodesign._types import Array
from geodesign.gp.process import Process
from geodesign.kernels import Sum, Term
from geodesign.likelihoods import Tweedie
from geodesign.likelihoods.soft import SoftLink
from geodesign.model.state import State
from geodesign.model.terms import SAME_YEAR, SAMPLED
from geodesign.model.timing import Updated

_NO_YEAR = -1e6  # so long ago that only the lasting terms reach it


class OwnLevels:
    """That posterior, made when it is first needed. ``smooth`` is the one that forecasts."""

    def __init__(self, state: State, smooth: Process) -> None:
        self._state, self._smooth = state, smooth

    @cached_property
    def years(self) -> frozenset[int]:
        """Those that have one. A single year of counts has the intercept."""
        state, rows = self._state, self._state.rows
        if rows is None or not state.recipe.own_levels:
            return frozenset()
        years = frozenset(rows["year"].astype(int))
        return years if len(years) > 1 or state.observations is None else frozenset()

    def in_year(self, year: int) -> Process:
        """The posterior of all the years, with the link of this one."""
        whole, levels = self._posterior
        process = copy.copy(whole)
        process.likelihood = whole.likelihood.at_level(levels.get(year, 0.0))
        return process

    def forget(self) -> None:
        vars(self).pop("_posterior", None)

    @cached_property
    def _posterior(self) -> tuple[Process, dict[int, float]]:
        state, rows = self._state, self._state.rows
        assert rows is not None
        prior, rows = copy.copy(state.prior), rows.assign(**{SAMPLED: 1.0})
        prior.kernel = Sum((*prior.kernel.terms, Term(state.free_level, (SAME_YEAR,), "level")))
        data = prior.observe(rows, rows["count"], rows["effort"], state.slopes)
        if not isinstance(link := prior.likelihood, SoftLink):
            return state.given(prior, data).recentred(), {}
        smooth, years = self._smooth, rows["year"].to_numpy(int)
        earlier = smooth.earlier if isinstance(smooth, Updated) else smooth
        lasting = earlier.mean_at(rows.assign(year=_NO_YEAR))
        usual, fitted = link.log_intensity(lasting), earlier.mean_at(rows)
        if isinstance(smooth, Updated):
            fitted[-len(smooth.data) :] = smooth.mean_at(smooth.data.columns)
        # Rich water decides, or a spread into poor water would multiply the bulk as well.
        weights = pd.Series(np.exp(usual - usual.max()) + 1e-300)
        rises = weights * (link.log_intensity(fitted) - usual)
        levels = rises.groupby(years).sum() / weights.groupby(years).sum()
        level, size = levels[years].to_numpy(), np.zeros(len(rows))
        if isinstance(link.base, Tweedie):
            size = _sizes(data.y / link.base.mean_if_caught(usual, data.effort), years)
        data = replace(
            data,
            y=data.y * np.exp(-size),
            effort=data.effort * np.exp(level - size),
            mean=data.mean - level,
        )
        return state.given(prior, data).recentred(), levels.to_dict()


def _sizes(relative: Array, years: Array) -> Array:
    """For each row, the log of how much heavier than usual its year's catches were, if any.

    A Tweedie model ties the size of a catch to the chance of one. A year of lighter catches that
    are no rarer would read as only partly poorer, unless it is weighed on a scale of its own.
    """
    caught = relative > 0
    logs = pd.Series(np.log(relative[caught]))
    groups = (logs - logs.mean()).groupby(years[caught])
    return (groups.sum() / (groups.size() + 1)).reindex(years, fill_value=0.0).to_numpy()
