"""How early or late a season runs, from its first catches."""

import numpy as np
import pandas as pd
from scipy import special

from geodesign._types import Array
from geodesign.gp import Process
from geodesign.gp.batch import laplace_batch, with_jitter
from geodesign.kernels import Sum
from geodesign.model.mean.curves import Bell, Trend

SHIFT_SD_DAYS = 10.0
LEVEL_VARIANCE = 0.25  # so that a strong or weak year is not taken for an early or late one
_SHIFTS = np.arange(2.0, 41.0, 2.0)
_HOPELESS = 10.0  # nats below the best shift on the way out from zero
_MOST_SLOPE = 1.5  # a straight line overstates what a delay does far down the curve


def season_shift(
    process: Process, catches: pd.DataFrame, level_variance: float
) -> tuple[float, float]:
    """The posterior mean and standard deviation of this season's delay, in days.

    Years of earlier counts pin the usual curve, so that conditioning alone would hardly move it.
    """
    y, effort = catches["count"].to_numpy()[None], catches["effort"].to_numpy()
    columns = {name: values.to_numpy() for name, values in catches.items()}

    def log_posterior(shift: float) -> float:
        at = process.at(columns | {"day": columns["day"] - shift})
        k = with_jitter(process.covariance(at, at), process.kernel.total_variance) + level_variance
        start = process.likelihood.guess(y, at.mean, effort)
        batch = laplace_batch(k, at.mean, process.likelihood, y, effort, start)
        return float(batch.log_marginal_likelihood[0]) - 0.5 * (shift / SHIFT_SD_DAYS) ** 2

    found = {0.0: log_posterior(0.0)}
    for side in (1, -1):
        best = found[0.0]
        for shift in side * _SHIFTS:
            found[shift] = log_posterior(shift)
            best = max(best, found[shift])
            if found[shift] < best - _HOPELESS:
                break
    shifts, evidence = np.array(list(found.items())).T
    chances = special.softmax(evidence)
    mean = float(chances @ shifts)
    return round(mean, 1) + 0.0, round(float(np.sqrt(chances @ (shifts - mean) ** 2)), 1)


def usual_curve(process: Process, mean: object, days: Array) -> Array:
    """The posterior mean of the effect of the day, in a year like any other."""
    own = Sum(tuple(term for term in process.kernel.terms if term.inputs == ("day",)))
    curve = mean.curve("day", days) if isinstance(mean, Bell | Trend) else np.zeros(len(days))
    return curve + process.cross(own, {"day": days}) @ process.weights if own.terms else curve


def timing_slopes(process: Process, mean: object, days: Array) -> Array:
    """What a further delay of `SHIFT_SD_DAYS` adds to f, on days of the usual calendar."""
    before, after = (usual_curve(process, mean, days + step) for step in (-3.0, 3.0))
    return _MOST_SLOPE * np.tanh((before - after) / 6 * SHIFT_SD_DAYS / _MOST_SLOPE)
