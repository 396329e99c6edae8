"""Fit hyperparameters with the solver that suits the data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from geodesign.gp import process
from geodesign.gp.data import Data
from geodesign.gp.hyperparameters import LogPosterior, Optimum, maximise, split
from geodesign.gp.process import GaussianProcess


def fit_process(
    start: GaussianProcess,
    data: Data,
    spreads: Mapping[str, float],
    variance_unit: float = 1.0,
    widths: Mapping[str, Sequence[float]] | None = None,
) -> Optimum:
    """The posterior mode of the hyperparameters, under the priors of `LogPosterior`."""
    if len(data) <= process.MOST_EXACT:
        return maximise(LogPosterior(start, [data], spreads, variance_unit, widths))
    blocks = split(data, ("x", "y"))
    best = maximise(LogPosterior(start, blocks, spreads, variance_unit, widths))
    return replace(best, blocks=len(blocks), inducing_points=process.INDUCING_POINTS)
