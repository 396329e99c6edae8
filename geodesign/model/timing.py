"""How early or late a season runs, from its first catches.

The delay is one unknown d ~ N(0, `SHIFT_SD_DAYS`²) in f(day − d). Its posterior mean moves the
calendar. What is still unknown of it enters f through the tangent of the seasonal curve.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from geodesign._types import Array
from geodesign.gp import Process, Slopes
from geodesign.gp.data import Columns, Data, columns_for
from geodesign.gp.gaussian import JointGaussian
from geodesign.gp.update import Update
from geodesign.kernels import Linear, Sum, Term
from geodesign.model.mean.curves import Bell, Trend

SHIFT_SD_DAYS = 10.0
TIMING = "timing slope"  # an input: what a delay of one standard deviation adds to f
_DELAY = Term(1.0, (Linear([TIMING]),), "timing")
_SHIFTS = np.arange(2.0, 41.0, 2.0)
_HOPELESS = 10.0  # nats below the best shift on the way out from zero
_MOST_SLOPE = 1.5  # a straight line overstates what a delay does far down the curve


@dataclass(frozen=True)
class Timing:
    """A way of timing a season.

    ``level_variance`` is added to f's for a process without strong and weak years, so that such a
    year is not taken for an early or late one.
    """

    level_variance: float = 0.0

    def delay(self, process: Process, catches: pd.DataFrame) -> tuple[float, float]:
        """The posterior mean and standard deviation of this season's delay, in days.

        Years of earlier counts pin the usual curve, so conditioning alone would hardly move it.
        """
        y, effort = catches["count"].to_numpy(), catches["effort"].to_numpy()
        columns = {name: values.to_numpy() for name, values in catches.items()}

        def log_posterior(shift: float) -> float:
            f = process.joint(columns | {"day": columns["day"] - shift})
            f = JointGaussian(f.mean, f.covariance + self.level_variance, f.jitter)
            seen = f.condition(process.likelihood, y, effort)
            return seen.log_marginal_likelihood - 0.5 * (shift / SHIFT_SD_DAYS) ** 2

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


class Updated(Update):
    """Where the rows have a `TIMING`, f gains TIMING · z for one unknown z ~ N(``delay``, 1)."""

    def __init__(self, earlier: Process, catches: pd.DataFrame, delay: float = 0.0) -> None:
        self.earlier, self._delay, self._timed = earlier, delay, TIMING in catches
        kernel = Sum((*earlier.kernel.terms, *[_DELAY] * self._timed))
        columns = columns_for(kernel, catches)
        y, effort = columns["count"].astype(float), columns["effort"].astype(float)
        super().__init__(
            earlier, kernel, Data(columns, y, effort, self.prior_mean(columns), Slopes())
        )

    def prior_mean(self, columns: Columns) -> Array:
        mean = self.earlier.prior_mean(columns)
        return mean + self._delay * columns[TIMING] if self._timed else mean
