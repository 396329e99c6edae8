"""Designs by boat days on the Helsinki sample, against sites that are chosen first.

python benchmarks/boat_days.py [speed] [margins] [fewest]
"""

import sys
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from cases import SAMPLE, fitted, print_table, shown

import geodesign as gd
from geodesign.studies.rounds import scores_by_round
from geodesign.survey.inputs import Inputs

INPUTS = Inputs(SAMPLE / "survey.toml")
ROUNDS, DRAWS = 20, 400


def designed(constraints: gd.Constraints | None = None, rng: int = 1, **options) -> pd.DataFrame:
    model, limits = fitted(SAMPLE / "survey.toml")[0], constraints or INPUTS.constraints
    return gd.design(model, criterion="catch", constraints=limits, rng=rng, **options)


@cache
def by_days(days: int) -> pd.DataFrame:
    return designed(method="optimised", boat=INPUTS.boat, boat_days=days)


def days_for(sites: pd.DataFrame) -> int:
    region = fitted(SAMPLE / "survey.toml")[0].domain.region
    tows = gd.transects(sites, region, length_m=INPUTS.constraints.tow_length_m)
    return len(gd.boat_days(sites, region, INPUTS.boat, transects=tows).routes)


def removed(designs: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The per cent of `catch` that each design removes, in rounds of the same simulated fields."""
    model, rng = fitted(SAMPLE / "survey.toml")[0], np.random.default_rng(2)
    before = gd.evaluate(model, next(iter(designs.values())), criteria=["catch"], draws=2, rng=0)
    left = scores_by_round(model, [designs] * ROUNDS, "catch", None, DRAWS, rng)
    return 100 * (1 - left / before["before"].item())


def largest(days: int, low: int, high: int, **options) -> pd.DataFrame:
    """The design with the most sites that is routed into so many days, by bisection."""
    best = None
    while high - low > max(days // 4, 1) or best is None:
        sites = designed(n=(low + high) // 2, **options)
        if days_for(sites) <= days:
            low, best = len(sites), sites
        else:
            low, high = min(low, len(sites) - 2), len(sites)
    return best


def speed() -> None:
    designed(n=10)  # the fit and the maps are not timed
    start = time.process_time()
    n = len(by_days(8))
    middle = time.process_time()
    designed(n=n, method="optimised")
    ours, plain = middle - start, time.process_time() - middle
    print(f"8 days, {n} sites: {ours:.1f} s, against {plain:.1f} s: {ours / plain:.1f} times")


def margins() -> None:
    rows = []
    for days in (4, 8, 16):
        ours = by_days(days)
        unused = set(range(1, INPUTS.domain.n_weeks + 1)) - set(ours["week"])
        same_weeks = replace(INPUTS.constraints, closed_weeks=sorted(unused))
        designs = {
            "By days": ours,
            "Thinned": largest(days, 0, 10 * days),
            "Optimised": largest(days, 2 * days, 12 * days, method="optimised"),
            "Optimised in the same weeks": largest(
                days, 8 * days, 13 * days, method="optimised", constraints=same_weeks
            ),
        }
        gain = removed(designs)
        margin = gain["By days"] - gain[gain.drop(columns="By days").mean().idxmax()]
        cells = {
            name: f"{shown(gain[name].mean(), gain[name].sem())} ({len(sites)})"
            for name, sites in designs.items()
        }
        rows.append({"Days": days, **cells, "Margin": shown(margin.mean(), margin.sem())})
        print_table("Per cent of catch removed (sites)", rows)


def fewest() -> None:
    thinned = designed(n=100)
    designs = {f"Thinned, {days_for(thinned)} days": thinned}
    gain = removed(designs | {f"{days} days": by_days(days) for days in (4, 5, 6, 8)})
    margin = gain.sub(gain.iloc[:, 0], axis=0)
    rows = [
        {
            "Plan": name,
            "Removed": shown(gain[name].mean(), gain[name].sem()),
            "Margin": f"{margin[name].mean():.2f} ± {margin[name].sem():.2f}",
        }
        for name in gain
    ]
    print_table("Per cent of catch removed", rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "fewest", "margins"]:
        {"speed": speed, "margins": margins, "fewest": fewest}[part]()
