"""Find the inputs along which the species has a best value, and falls away on both sides.

A stationary process forgets a fall as soon as the data end. A concave quadratic mean goes on.
"""

import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.gp import GaussianProcess, Slopes
from geodesign.kernels import Linear, Sum, Term

MOST_ROWS = 800
LEAST_VALUES = 4
SURE = 2.0  # standard deviations by which the curvature must be below zero
_VARIANCE = 4.0  # of each coefficient, on standardised inputs


def find_humps(
    start: GaussianProcess, rows: pd.DataFrame, names: list[str], slopes: Slopes
) -> dict[str, tuple[float, float, float]]:
    """The (peak, spread, height) for each of ``names`` that clearly has one.

    Straight and square terms take the place of those inputs' own curves, while all other terms
    stay, so that neither a place nor a year nor a cruise is taken for a hump.
    """
    names = [name for name in names if rows[name].nunique() >= LEAST_VALUES]
    if not names:
        return {}
    if len(rows) > MOST_ROWS:
        rows = rows.sample(MOST_ROWS, random_state=0)
    centre, spread = rows[names].mean(), rows[names].std(ddof=0).replace(0.0, 1.0)
    z = (rows[names] - centre) / spread
    powers = {f"{name}^{power}": z[name] ** power for name in names for power in (1, 2)}
    lines = {column: Term(_VARIANCE, (Linear([column]),)) for column in powers}
    others = [t for t in start.kernel.terms if not (len(t.inputs) == 1 and t.inputs[0] in names)]
    gp = GaussianProcess(Sum((*others, *lines.values())), start.likelihood, mean=start.mean)
    posterior = gp.condition(rows.assign(**powers), rows["count"], effort=rows["effort"])

    def coefficient(column: str) -> tuple[float, float]:
        mean, features = posterior.project(posterior.cross(lines[column], {column: np.ones(1)}))
        return float(mean[0]), float(np.sqrt(max(_VARIANCE - (features**2).sum(), 0.0)))

    humps = {}
    for name in names:
        (slope, _), (bend, error) = coefficient(f"{name}^1"), coefficient(f"{name}^2")
        if bend < -SURE * error:
            peak = float(centre[name] - spread[name] * slope / (2 * bend))
            width = float(spread[name] / np.sqrt(-2 * bend))
            if name != slopes.column or (np.sign(peak - slopes.at) == slopes.signs).all():
                humps[name] = peak, width, _height(rows[name].to_numpy(), peak, width)
    return humps


def _height(values: Array, peak: float, spread: float) -> float:
    """That which leaves the mean intensity of the observations as it is."""
    depth = 0.5 * ((values - peak) / spread) ** 2
    return float(depth.min() - np.log(np.exp(depth.min() - depth).mean()))
