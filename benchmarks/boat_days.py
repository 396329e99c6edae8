"""Designs by boat days on the Helsinki sample, against sites that are chosen first.

python benchmarks/boat_days.py [speed] [fewest] [margins] [all_weeks]
"""

import sys
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from cases import SAMPLE, fitted, print_table, shown

import geodesign as gd
from geodesign.criteria.scoring import SimulatedSurveys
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
    """The per cent of `catch` that each design removes, in rounds that share their targets."""
    model, rng = fitted(SAMPLE / "survey.toml")[0], np.random.default_rng(2)
    rounds = []
    for seed in rng.integers(2**31, size=ROUNDS):
        each = {k: SimulatedSurveys(model, ["catch"], draws=DRAWS, rng=seed) for k in designs}
        rounds.append(
            {
                k: s.score(designs[k])["catch"].estimate / s.before()["catch"]
                for k, s in each.items()
            }
        )
    return 100 * (1 - pd.DataFrame(rounds))


def largest(days: int, n: int, step: int, **options) -> pd.DataFrame:
    """The design with the most sites that is routed into so many days, in steps from n."""
    best, overshot = None, False
    while best is None or not overshot:
        sites = designed(n=n, **options)
        if days_for(sites) <= days:
            best, n = sites, n + step
        else:
            overshot, n = True, n - step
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
    """The rival keeps to the best few weeks, since each week that it opens ends in a part day."""
    rows = []
    for days, weeks in ((4, 2), (8, 3), (16, 4)):
        ours = by_days(days)
        best = ours["week"].value_counts().index[:weeks]
        closed = sorted(set(range(1, INPUTS.domain.n_weeks + 1)) - set(best))
        limits = replace(INPUTS.constraints, closed_weeks=closed)
        first = largest(days, 11 * days, days * 3 // 4, method="optimised", constraints=limits)
        designs = {"By days": ours, "Chosen first": first}
        gain = removed(designs)
        margin = gain["By days"] - gain["Chosen first"]
        cells = {
            name: f"{shown(gain[name].mean(), gain[name].sem())} ({len(sites)})"
            for name, sites in designs.items()
        }
        rows.append({"Days": days, **cells, "Margin": shown(margin.mean(), margin.sem())})
        print_table("Per cent of catch removed (sites)", rows)


def all_weeks() -> None:
    for method in ("halton", "optimised"):
        sites = largest(4, 8, 1, method=method)
        print(f"{method} in all weeks: {len(sites)} sites fit into 4 days", flush=True)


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
    parts = {part.__name__: part for part in (speed, fewest, margins, all_weeks)}
    for name in sys.argv[1:] or parts:
        parts[name]()
