"""Joint draws of what samples would catch."""

import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.errors import InputError
from geodesign.gp import Process

MOST_SAMPLES = 10_000
MOST_VALUES = 100_000_000


def check_draws(samples: int, draws: int) -> None:
    if samples > MOST_SAMPLES:
        raise InputError(
            f"{samples:,} samples are more than the {MOST_SAMPLES:,} that can be drawn jointly. "
            "For a total over the region, use estimate."
        )
    if samples * draws > MOST_VALUES:
        raise InputError(
            f"{draws:,} draws of {samples:,} samples are above the limit of {MOST_VALUES:,} "
            "values. Ask for fewer draws, in several calls if need be."
        )


def draw(
    process: Process, table: pd.DataFrame, effort: Array, draws: int, rng: np.random.Generator
) -> Array:
    """An array of (draws, rows)."""
    return process.likelihood.sample(process.joint(table).draw(draws, rng), effort, rng)
