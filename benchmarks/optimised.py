"""How far optimised designs lead the paper's sixteen, and what is left if the model is wrong.

    python benchmarks/optimised.py [CASE ...]

It prints the tables of docs/optimised.md.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from cases import CUBES, MAPS, print_table, shown

import geodesign as gd
from geodesign.criteria import score_rounds
from geodesign.designs.build import METHODS
from geodesign.gp import Posterior
from geodesign.kernels import Stationary, Sum

CASES = MAPS | CUBES
N = 100
SIGN = {"apv": -1, "apv_intensity": -1, "kl": 1}
DRAWS = {"apv": 4000, "apv_intensity": 600, "kl": 4000}
RIVAL_DESIGNS = 8
OPTIMISED_DESIGNS = 2
TRUTHS = {  # the factor on every length scale, and the days by which the peak is late
    "as assumed": (1, 0),
    "scales × ½": (0.5, 0),
    "scales × 2": (2, 0),
    "peak 2 weeks early": (1, -14),
    "peak 2 weeks late": (1, 14),
}
CUBE_DAYS = 140

Score = tuple[float, float]  # a value and its standard error
Designs = list[pd.DataFrame]
Rng = np.random.Generator


def score(
    model: Any,
    designs: Designs,
    criterion: str,
    rng: Rng,
    *,
    draws: int | None = None,
    **options: Any,
) -> Score:
    """The mean over some designs. Its error includes their spread, where that is the larger."""
    each = (draws or DRAWS[criterion]) // len(designs)
    rows = pd.concat(
        gd.evaluate(model, sites, criteria=[criterion], draws=each, rng=rng, **options)
        for sites in designs
    )
    within = np.sqrt((rows["std_error"] ** 2).sum()) / len(rows)
    return rows["estimate"].mean(), np.fmax(within, rows["estimate"].sem())


def lead(ours: Score, theirs: Score, criterion: str) -> Score:
    """In per cent of the rival's score, with its standard error."""
    ratio = ours[0] / theirs[0]
    error = ratio * np.hypot(ours[1] / ours[0], theirs[1] / theirs[0])
    return 100 * SIGN[criterion] * (ratio - 1), 100 * error


def finalists(model: Any, rule: str, rng: Rng) -> dict[str, list[tuple[str, str]]]:
    """The two best of the sixteen on each criterion, from draws that are then thrown away."""
    keys = [(m, i) for m in METHODS if m != "optimised" for i in ("none", rule)]

    def designs(generator: Rng) -> dict[tuple[str, str], pd.DataFrame]:
        return {k: gd.design(model, n=N, method=k[0], inclusion=k[1], rng=generator) for k in keys}

    scores = score_rounds(model, designs, rounds=5, draws=24, rng=rng)
    means = scores.to_numpy().reshape(5, len(keys), -1).mean(axis=0)
    return {
        criterion: [keys[i] for i in np.argsort(-SIGN[criterion] * column)[:2]]
        for criterion, column in zip(scores.columns, means.T, strict=True)
    }


def matching_n(model: Any, goal: float, rng: Rng) -> tuple[int | str, Score]:
    """Bisect for the least n, in steps of 2, whose optimised design has no more than this apv."""
    low, high, reached = 10, 42, None
    while high - low > 1:
        middle = (low + high) // 2
        sites = gd.design(model, n=2 * middle, method="optimised", rng=rng)
        found = score(model, [sites], "apv", rng)
        if found[0] <= goal:
            high, reached = middle, found
        else:
            low = middle
    return (2 * high, reached) if reached else (f"over {2 * low}", found)


def rescaled(process: Any, factor: float) -> Any:
    """The same process and data, with every length scale multiplied by the factor."""
    if factor == 1:
        return process

    def stretch(part: Any) -> Any:
        if not isinstance(part, Stationary):
            return part
        return replace(part, length_scale=factor * part.scales)

    terms = (replace(t, factors=tuple(map(stretch, t.factors))) for t in process.kernel.terms)
    prior = process.prior if isinstance(process, Posterior) else process
    wrong = gd.GaussianProcess(Sum(tuple(terms)), prior.likelihood, mean=prior.mean)
    return Posterior(wrong, process.data, None) if prior is not process else wrong


def under_other_truths(
    model: Any, contests: dict[str, tuple[Designs, Designs]], rng: Rng
) -> Iterator[tuple[str, str, Score]]:
    """Yield (criterion, truth, lead). Moving sites and targets earlier moves the peak later."""
    if isinstance(model, gd.Model):
        cells = rng.choice(model.domain.n_places * model.domain.n_weeks, 3000, replace=False)
        targets = model.table(*np.divmod(cells, model.domain.n_weeks))
        process, inputs, effort, clock, day = (
            model.process,
            model.site_table,
            model.effort,
            "day",
            1,
        )
    else:
        centres = (np.indices((10, 10, 20)).reshape(3, -1).T + 0.5) / [10, 10, 20]
        targets = pd.DataFrame(centres, columns=["x", "y", "t"])
        process, inputs, effort, clock, day = model, pd.DataFrame, 1, "t", 1 / CUBE_DAYS

    def moved(table: pd.DataFrame, days: float) -> pd.DataFrame:
        return table.assign(**{clock: table[clock] - days * day})

    for truth, (factor, days) in TRUTHS.items():
        true, options = (
            rescaled(process, factor),
            {"targets": moved(targets, days), "effort": effort},
        )
        for criterion, groups in contests.items():
            ours, rival = (
                score(
                    true,
                    [moved(inputs(sites), days) for sites in designs[:4]],
                    criterion,
                    rng,
                    draws=DRAWS[criterion] // 3,
                    **options,
                )
                for designs in groups
            )
            yield criterion, truth, lead(ours, rival, criterion)


def measure(case: str, tables: dict[str, list[dict[str, Any]]]) -> None:
    model, rng = CASES[case](), np.random.default_rng(1)
    rule = "truncated_intensity" if isinstance(model, gd.Model) else "latent_mean"

    @cache
    def drawn(method: str, inclusion: str) -> Designs:
        options = {"n": N, "method": method, "inclusion": inclusion, "rng": rng}
        return [gd.design(model, **options) for _ in range(RIVAL_DESIGNS)]

    contests = {}
    for criterion, keys in finalists(model, rule, rng).items():
        scores = {key: score(model, drawn(*key), criterion, rng) for key in keys}
        best = max(scores, key=lambda key: SIGN[criterion] * scores[key][0])
        start = time.process_time()
        designs = [
            gd.design(model, n=N, method="optimised", criterion=criterion, rng=rng)
            for _ in range(OPTIMISED_DESIGNS)
        ]
        seconds = (time.process_time() - start) / len(designs)
        ours = score(model, designs, criterion, rng)
        errors = SIGN[criterion] * (ours[0] - scores[best][0]) / np.hypot(ours[1], scores[best][1])
        tables["Against the best of the sixteen"].append(
            {
                "Case": case,
                "Criterion": f"`{criterion}`",
                "Best of the sixteen": ("" if best[1] == "none" else "thinned ") + f"`{best[0]}`",
                "Its score": shown(*scores[best]),
                "Optimised": shown(*ours),
                "Lead": f"{lead(ours, scores[best], criterion)[0]:.0f}%",
                "In standard errors": f"{errors:.1f}",
                "CPU seconds": f"{seconds:.1f}",
            }
        )
        contests[criterion] = designs, drawn(*best)

    plain = score(model, drawn("halton", "none"), "apv", rng, draws=2 * DRAWS["apv"])
    n, reached = matching_n(model, plain[0], rng)
    tables["Optimised sites that match 100 plain Halton sites"].append(
        {"Case": case, "Halton's `apv`": shown(*plain), "Sites": n, "Their `apv`": shown(*reached)}
    )

    rows = {criterion: {"Case": case, "Criterion": f"`{criterion}`"} for criterion in contests}
    for criterion, truth, (share, error) in under_other_truths(model, contests, rng):
        rows[criterion][truth] = f"{share:.0f} ± {error:.0f}"
    tables["Lead over the best of the sixteen, in per cent, under other truths"] += rows.values()


def main(cases: list[str]) -> None:
    tables = defaultdict(list)
    for case in cases or CASES:
        measure(case, tables)
        print(f"{case}: done after {time.process_time():.0f} CPU seconds", file=sys.stderr)
    for title, rows in tables.items():
        print_table(title, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
