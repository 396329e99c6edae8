"""Which cap and variance weight serve a thinned Halton design.

python benchmarks/thinning.py [--only backtest|sample] [the flags of backtest.py]
"""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from backtest import RATIO, fitted, parser, pooled, replays
from cases import SAMPLE, print_table

import geodesign as gd
from geodesign.designs.inclusion import Tuning
from geodesign.model.fitting import fit_table
from geodesign.studies.backtest.replay import Contender
from geodesign.studies.backtest.study import N
from geodesign.survey.inputs import Inputs

SETTINGS: dict[str, dict[str, Any]] = {
    "The default": {},
    "`variance_weight = 0`": {"variance_weight": 0},
    "`variance_weight = 1`": {"variance_weight": 1},
    "`cap_quantile = 0.5`": {"cap_quantile": 0.5},
    "`cap_quantile = 0.9`": {"cap_quantile": 0.9},
    "`variance_weight = 2`, `cap_quantile = 0.99`": {"variance_weight": 2, "cap_quantile": 0.99},
}
PEAK_DAY, SPREAD_DAYS = 165, 12  # of the sample's simulated pike perch
SEEDS = 20


def on_real_counts(arguments: argparse.Namespace) -> None:
    designs = {"No thinning": Contender("halton")} | {
        name: Contender("halton", "truncated_intensity", tuning=Tuning(**tuning))
        for name, tuning in SETTINGS.items()
    }
    scores = [
        replay.play(fitted(series, replay, year, arguments.cache), year).assign(series=series)
        for series, replay, year in replays(arguments, designs)
    ]
    table = pooled(pd.concat(scores))
    rows = [
        {
            "Setting": name,
            "Worth": "{worth:.0f} ± {worth_std_error:.0f}".format_map(table.loc[name, N]),
            "Error of the total": RATIO.format_map(table.loc[name, N]),
        }
        for name in designs
    ]
    print_table(f"{N} Halton sites, over {len(scores)} years", rows)


def in_empty_weeks() -> None:
    inputs = Inputs(SAMPLE / "survey.toml")
    species, domain = inputs.species[0], inputs.domain
    assert domain.season is not None
    empty = np.exp(-0.5 * ((domain.season.days - PEAK_DAY) / SPREAD_DAYS) ** 2) < 0.01
    free = replace(species, rising=None, falling=None)
    rows: list[dict[str, Any]] = []
    for title, options in (("With `rising` and `falling`", species), ("Without", free)):
        model = fit_table(inputs.counts(species), domain, options, name=species.name)
        designs = (gd.design(model, n=100, rng=seed) for seed in range(SEEDS))
        counts = [empty[sites["week"] - 1].sum() for sites in designs]
        rows.append({"Model": title, "Mean": f"{np.mean(counts):.1f}", "Most": max(counts)})
    print_table(
        f"Sites in the sample's {empty.sum()} empty weeks, over {SEEDS} designs of 100", rows
    )


if __name__ == "__main__":
    flags = parser(__doc__)
    flags.add_argument("--only", choices=["backtest", "sample"])
    given = flags.parse_args()
    if given.only != "sample":
        on_real_counts(given)
    if given.only != "backtest":
        in_empty_weeks()
