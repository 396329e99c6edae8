"""Score designs that have already been drawn, round by round."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geodesign._checks import whole
from geodesign._types import Array
from geodesign.criteria import score_rounds
from geodesign.gp import Process
from geodesign.model import Model

Designs: TypeAlias = dict[Any, pd.DataFrame]


def check_rounds(draws: int, replicates: int) -> None:
    whole(draws, "design.draws", least=2)
    whole(replicates, "design.replicates", least=2)


def scores_by_round(
    model: Model | Process,
    rounds: Sequence[Designs],
    criterion: str,
    effort: float | None,
    draws: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A row for each round and a column for each design. The rounds share the draws among them."""
    each = max(-(-draws // len(rounds)), 2)

    def score(designs: Designs) -> Array:
        table = score_rounds(
            model,
            lambda _: designs,
            criteria=[criterion],
            rounds=1,
            draws=each,
            effort=effort,
            rng=rng,
        )
        return table[criterion].to_numpy()

    return pd.DataFrame([score(designs) for designs in rounds], columns=pd.Index(rounds[0]))
