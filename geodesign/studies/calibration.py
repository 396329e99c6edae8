"""How much more or less was caught than the model expects.

A log-normal field has a heavier upper tail than most real catches, so its totals run high. The
samples show by how much, when each is predicted from the others.
"""

import math

import numpy as np

from geodesign.gp import Process
from geodesign.gp.update import left_out_rows

# The tail matters as far as a catch is uncertain: in seven real surveys, the log ratio was about
# this many times the variance of a left-out prediction.
USUAL_ERROR = 0.35
_LEAST_CATCHES = 10  # samples that caught something
# Each sample helps to predict its neighbours, so the errors partly cancel. In simulated and halved
# real surveys, their sum has about this share of the variance that independent errors would give.
_UNCANCELLED = 0.5


def calibration(process: Process) -> tuple[float, float]:
    """Σ caught / Σ expected when left out, drawn towards 1 as far as chance could explain it.

    With it comes the variance that it adds to the logarithm of a total: its own, or its square if
    that is less. The process must be centred on its mean.
    """
    if not process.likelihood.log_link:
        return 1.0, 0.0
    y, effort, mean, variance = left_out_rows(process)
    if (catches := np.count_nonzero(y)) < _LEAST_CATCHES:
        return 1.0, 0.0
    expected = effort * process.likelihood.intensity(mean, variance)
    chance = max(((y / y.sum() - expected / expected.sum()) ** 2).sum(), 1 / catches)
    chance *= _UNCANCELLED
    usual = (USUAL_ERROR * np.average(variance, weights=expected)) ** 2
    trust = usual / (usual + chance)
    step = trust * math.log(y.sum() / expected.sum())
    return math.exp(step), float(min(trust * chance, step**2))
