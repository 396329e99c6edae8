"""Keep an effect from climbing where there are no observations.

Beyond the data a stationary process returns to its mean and regains its variance. Both raise the
expected count, so that ignorance would pass for abundance. The prior mean takes that rise away. It
stays as it was at every observation, and so do the fit and all variances.
"""

import numpy as np
import pandas as pd
from scipy import optimize

from geodesign._types import Array
from geodesign.gp import Process, Slopes

MOST_RISE = float(np.log(2))  # beyond an edge at which the effect is still rising
_ABSURD = 5.0  # times the usual catch
_ROWS, _STEPS, _SAMPLES = 6, 30, 300
_INSIDE = np.array([0.05, 0.25, 0.5])  # of the range: an edge below any of these is a falling one


def find_edges(
    process: Process, rows: pd.DataFrame, names: list[str], slopes: Slopes
) -> dict[str, tuple[list[float], list[float]]]:
    """For each input, a broken line to add to the mean. ``rows`` are as a map would have them."""
    edges, likelihood = {}, process.likelihood
    logged = not likelihood.is_measurement
    for name in names:
        seen = rows[name].to_numpy()
        reach = 365.0 if name == "day" else 4 * np.ptp(seen)
        knots: dict[float, float] = {}
        for side, edge in ((-1, seen.min()), (1, seen.max())):
            at = edge + side * reach * np.linspace(0, 1, _STEPS) ** 2
            nearest = rows.iloc[np.argsort(-side * seen, kind="stable")[: 5 * _ROWS : 5]]
            inside = edge - side * _INSIDE * np.ptp(seen)
            mean, variance = _profile(process, nearest, name, np.append(inside, at))
            effect = likelihood.equivalent(mean, variance)[len(_INSIDE) :]
            told = (
                name == slopes.column
                and ((slopes.at - edge) * side > 0)[slopes.signs == side].any()
            )
            if mean[len(_INSIDE)] < mean[: len(_INSIDE)].max() and not told:
                allowed = np.minimum.accumulate(effect)
            elif logged and not told:
                allowed = np.minimum(effect, effect[0] + MOST_RISE)
            else:
                allowed = effect
            knots |= dict(zip(at.tolist(), (allowed - effect).tolist(), strict=True))
        if min(knots.values()) < 0:
            edges[name] = sorted(knots), [knots[value] for value in sorted(knots)]
    return edges


def find_year_edge(
    process: Process, rows: pd.DataFrame, years: Array
) -> dict[str, tuple[list[float], list[float]]]:
    """Bring the years to come down to the usual catch, if the same samples would far exceed it.

    A patch that moves between years takes a huge yearly variance, with which the model would
    expect it everywhere at once. ``rows`` are in the planned year, and ``years`` are their own.
    """
    caught, last = (rows["count"] / rows["effort"]).to_numpy(), float(years.max())
    usual = max(caught.mean(), caught[years == last].mean())
    some = rows.sample(min(len(rows), _SAMPLES), random_state=0)
    mean, variance = process.predict(some).to_numpy().T

    def excess(fall: float) -> float:
        return float(process.likelihood.intensity(mean - fall, variance).mean() / usual - 1)

    if not usual or rows["year"].iloc[0] <= last or excess(0) + 1 < _ABSURD:
        return {}
    return {"year": ([last, last + 1], [0.0, -optimize.brentq(excess, 0, 200)])}


def _profile(process: Process, rows: pd.DataFrame, name: str, at: Array) -> tuple[Array, Array]:
    """The latent mean and variance, averaged over the rows, as one input takes each value."""
    table = pd.concat([rows] * len(at)).assign(**{name: np.repeat(at, len(rows))})
    mean, variance = process.predict(table).to_numpy().T.reshape(2, len(at), -1).mean(axis=2)
    return mean, variance
