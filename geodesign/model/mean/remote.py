"""Keep the expected count from rising with the distance from any observation.

Far from the data the spatial terms regain their variance, which alone can multiply the expected
count many times over. The prior mean takes away what exceeds `MOST_RISE`.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodesign._types import Array
from geodesign.gp import Process

MOST_RISE = float(np.log(1.25))  # above the observed positions: all, or the nearest
_POINTS, _BANDS = 300, 5


def find_remote(
    process: Process, rows: pd.DataFrame, places: Array
) -> tuple[list[list[float]], list[list[float]]]:
    """The observed positions, and a broken line in the distance from them; or nothing of either.

    ``rows`` are as a map would have them, and ``places`` are the (x, y) of the region's cells.
    """
    rng = np.random.default_rng(0)
    stations = np.unique(rows[["x", "y"]].to_numpy(), axis=0)
    tree = KDTree(stations)
    spacing = float(np.median(tree.query(stations, k=[min(2, len(stations))])[0]))
    places = places[rng.permutation(len(places))[: 10 * _POINTS]]
    distance, nearest = tree.query(places)
    far = np.flatnonzero(distance > 2 * spacing)[:_POINTS]
    if len(far) < 4 * _BANDS:
        return [], []
    # One day and one habitat for all, so that only the position differs.
    best = rows.loc[[rows["count"].idxmax()]]

    def log_mean(points: Array) -> float:
        table = pd.concat([best] * len(points)).assign(x=points[:, 0], y=points[:, 1])
        mean, variance = process.predict(table).to_numpy().T
        intensity = process.likelihood.intensity(mean, variance).mean()
        return float(process.likelihood.latent(np.maximum(intensity, 1e-200)))

    usual = log_mean(stations[rng.permutation(len(stations))[:_POINTS]])
    bands = np.array_split(far[np.argsort(distance[far])], _BANDS)
    rises = [log_mean(places[b]) - max(usual, log_mean(stations[nearest[b]])) for b in bands]
    amounts = [min(MOST_RISE - rise, 0.0) for rise in rises]
    if not any(amounts):
        return [], []
    distances = [float(np.median(distance[band])) for band in bands]
    return stations.tolist(), [[spacing, *distances], [0.0, *amounts]]
