"""Score designs that have already been drawn, round by round."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geodesign._checks import whole
from geodesign.criteria import score_rounds
from geodesign.criteria.scoring import checked_draws
from geodesign.errors import InputError
from geodesign.gp import Process
from geodesign.model import Model
from geodesign.options.design import MOST_REPLICATES

Designs: TypeAlias = dict[Any, pd.DataFrame]


def check_rounds(draws: int, replicates: int) -> None:
    checked_draws(draws, "design.draws")
    if whole(replicates, "design.replicates", least=2) > MOST_REPLICATES:
        raise InputError(
            f"design.replicates can be at most {MOST_REPLICATES:,}, not {replicates:,}."
        )


def criteria_by_round(
    model: Model | Process,
    rounds: Sequence[Designs],
    criteria: Sequence[str],
    effort: float | None,
    draws: int,
    rng: np.random.Generator,
) -> dict[str, pd.DataFrame]:
    """For each criterion, a row for each round and a column for each design.

    The rounds share the draws among them.
    """
    each = max(-(-draws // len(rounds)), 2)

    def score(designs: Designs) -> pd.DataFrame:
        return score_rounds(
            model,
            lambda _: designs,
            criteria=criteria,
            rounds=1,
            draws=each,
            effort=effort,
            rng=rng,
        )

    tables, keys = [score(designs) for designs in rounds], pd.Index(rounds[0])
    return {
        name: pd.DataFrame([table[name].to_numpy() for table in tables], columns=keys)
        for name in criteria
    }


def scores_by_round(
    model: Model | Process,
    rounds: Sequence[Designs],
    criterion: str,
    effort: float | None,
    draws: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    return criteria_by_round(model, rounds, [criterion], effort, draws, rng)[criterion]
