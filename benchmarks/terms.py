"""What each part of the default model earns on real counts.

    python benchmarks/terms.py --earlier 900 --splits 6 --years 4

It takes the flags of backtest.py. The model is scored after
30 balanced samples, with and without each part. To save time, a series' hyperparameters are fitted
once, on the years before its first replayed year.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from backtest import N, parser, replays
from cases import print_table

from geodesign.model import Model, recipe
from geodesign.model.mean import humps
from geodesign.model.state import State
from geodesign.studies.backtest.replay import Contender, Replay, earlier_rows
from geodesign.studies.backtest.reveal import Truth
from geodesign.studies.backtest.year import Year

TERMS = ["fine space", "year", "space × year", "day × year", "moving patches", "cruise"]


def without(name: str) -> AbstractContextManager[Any]:
    full = recipe.RECIPES["full"]
    kept = tuple(term for term in full.terms if term.name != name)
    return mock.patch.dict(recipe.RECIPES, full=replace(full, terms=kept))


CHANGES: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "default": nullcontext,
    **{name: partial(without, name) for name in TERMS},
    "humps": partial(mock.patch.object, humps, "SURE", np.inf),
}


def has(state: State, part: str) -> bool:
    if part == "humps":
        return bool(getattr(state.prior.mean, "humps", None))
    return part in ("default", *(term.name for term in state.prior.kernel.terms))


def log_score(state: State, replay: Replay, year: int) -> float:
    rows, samples = earlier_rows(replay.rows, year, replay.max_earlier), replay.samples(year)
    model = Model(replay.domain, replace(state, observations=rows, year=year))
    space, scores = Year(model, samples), []
    truth = Truth(space.process, samples, np.random.default_rng(0), recentre=True)
    for number in range(replay.splits):
        offered, aside = replay.split(year, number, len(samples))
        chosen = Contender().choose(space, offered, N, np.random.default_rng([year, number]))
        scores.append(truth.scores(chosen, aside, simulate=False)["log_score"])
    return float(np.mean(scores))


def main() -> None:
    fits: dict[tuple[str, str], State] = {}
    records = []
    for series, replay, year in replays(parser(__doc__).parse_args(), {}):
        record: dict[str, Any] = {"series": series}
        for part, change in CHANGES.items():
            if part == "default" or has(fits[series, "default"], part):
                if (series, part) not in fits:
                    with change():
                        fits[series, part] = replay.fit(year).state
                record[part] = log_score(fits[series, part], replay, year)
        records.append(record)
    table = pd.DataFrame(records).set_index("series")
    gains = 1000 * table.drop(columns="default").rsub(table["default"], axis=0)
    rows = [
        {"Part": part, "All": f"{gain.mean():.1f} ± {gain.sem():.1f}"}
        | {s: f"{g.mean():.0f}" * bool(g.count()) for s, g in gain.groupby(level=0, sort=False)}
        for part, gain in gains.items()
    ]
    print_table("Thousandths of a nat that a count gains from each part, where it applies", rows)


if __name__ == "__main__":
    main()
