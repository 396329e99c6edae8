"""What the designs were worth on real surveys, and how the default model beats the paper's.

    python benchmarks/backtest.py [--series NAME ...] [--only designs|models] [--cache DIR]

It reads ../shared, beside the checkout.
"""

import argparse
import pickle
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cases import ROOT, print_table

from geodesign.model import Model
from geodesign.studies.backtest.replay import BALANCED, Contender, Replay
from geodesign.studies.backtest.reveal import Truth
from geodesign.studies.backtest.study import MAX_EARLIER, SPLITS, N, Study, contenders
from geodesign.studies.backtest.worth import summarise
from geodesign.studies.backtest.year import Tabulated, Year
from geodesign.survey.inputs import Inputs

SERIES = {
    "smelt": ("estuary", 0),
    "bass": ("estuary", 1),
    "cod": ("iceland_cod", 0),
    "tit": ("crested_tit", 0),
    "yelloweye": ("yelloweye", 0),
}
OTHERS = {"pacific_cod": ("pacific_cod", 0)}  # which no default was chosen on
DESIGNS = contenders(criterion="apv")
RATIO = "{total_error_ratio:.2f} ± {total_error_ratio_std_error:.2f}"


def replays(
    arguments: argparse.Namespace, designs: dict[str, Contender]
) -> Iterator[tuple[str, Replay, int]]:
    for series in arguments.series:
        survey, species = (SERIES | OTHERS)[series]
        inputs = Inputs(arguments.shared / "surveys" / f"{survey}.toml")
        options = inputs.species[species]
        study = Study(
            inputs.counts(options),
            inputs.domain,
            options,
            designs=designs,
            splits=arguments.splits,
            most=arguments.earlier,
            seed=arguments.seed,
        )
        for year in study.years[-arguments.years :]:
            yield series, study.replay, year


def fitted(series: str, replay: Replay, year: int, cache: Path | None) -> Model:
    if cache is None:
        return replay.fit(year)
    path = cache / f"{series}-{year}-{replay.max_earlier}-{replay.options.terms}.pickle"
    if path.exists():
        return Model(replay.domain, pickle.loads(path.read_bytes()))
    model = replay.fit(year)
    cache.mkdir(parents=True, exist_ok=True)
    path.write_bytes(pickle.dumps(model.state))
    return model


def updated_scores(model: Model, replay: Replay, year: int) -> pd.Series:
    """After N balanced samples, through the model's own `update`, season shift and all.

    `unshifted` is the log score without that shift, as the designs get it.
    """
    samples, records = replay.samples(year), []
    space, recentre = Year(model, samples), model.state.terms != "paper"
    before = Truth(space.process, samples, np.random.default_rng(0), recentre=recentre)
    for number in range(replay.splits):
        offered, aside = replay.split(year, number, len(samples))
        rng = np.random.default_rng([replay.seed, year, number])
        chosen = Contender().choose(space, offered, N, rng)
        after = model.with_catches(samples.iloc[chosen])
        known = Tabulated(after.process, after.sample_table(samples))
        truth = Truth(known, samples, rng, recentre=False)
        unshifted = before.scores(chosen, aside, simulate=False)["log_score"]
        records.append(truth.scores(chosen, aside, learnt=True) | {"unshifted": unshifted})
    return pd.DataFrame(records).mean()


def pooled(scores: pd.DataFrame) -> pd.DataFrame:
    """Each year of each series is one replicate."""
    replicate = scores.groupby(["series", "year"]).ngroup()
    table = summarise(scores.drop(columns="series").assign(year=replicate), N)
    return table[table["year"].isna()].set_index(["design", "n"])


def print_designs(scores: pd.DataFrame) -> None:
    table = pooled(scores)
    each = {str(series): pooled(rows) for series, rows in scores.groupby("series", sort=False)}
    rows = [
        {
            "Design": key[0],
            "Samples": key[1],
            "Gain": f"{1000 * row['gain']:.0f} ± {1000 * row['gain_std_error']:.0f}",
            "Worth": f"{row['worth']:.0f} ± {row['worth_std_error']:.0f}" * (key[0] != BALANCED),
            "Error of the total": RATIO.format_map(row),
            "Counts held": f"{row['coverage']:.0%}",
            "Totals held": f"{row['total_coverage']:.0%}",
        }
        for key, row in zip(table.index, table.to_dict("records"), strict=True)
    ]
    print_table(f"Designs, over {scores.groupby(['series', 'year']).ngroups} years", rows)
    rows = [
        {"Design": name}
        | {
            s: "{worth:.0f} ({total_error_ratio:.2f})".format_map(t.loc[name, n])
            for s, t in each.items()
        }
        for name, n in table.index
        if n == N
    ]
    print_table("Worth (and error of the total) in each series", rows)


def print_models(scores: pd.DataFrame) -> None:
    rows = []
    for series, part in [*scores.groupby("series", sort=False), ("all", scores)]:
        full, paper = (part[part["terms"] == terms].reset_index() for terms in ("full", "paper"))
        row: dict[str, Any] = {"Series": series}
        for title, column in (("Gain", "log_score"), ("Without the shift", "unshifted")):
            gain = 1000 * (full[column] - paper[column])
            row[title] = f"{gain.mean():.0f} ± {gain.sem():.0f}"
        for title, column in (("Counts held", "coverage"), ("Totals held", "total_coverage")):
            row[title] = f"{full[column].mean():.1%} ({paper[column].mean():.1%})"
        row["Error of the total"] = (
            f"{full['total_error'].mean():.0%} ({paper['total_error'].mean():.0%})"
        )
        rows.append(row)
    print_table(f"The default model (and the paper's) after {N} balanced samples", rows)


def parser(description: str) -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(description=description)
    flags.add_argument("--series", nargs="+", choices=[*SERIES, *OTHERS], default=list(SERIES))
    flags.add_argument("--years", type=int, default=6, help="of each series")
    flags.add_argument("--splits", type=int, default=SPLITS)
    flags.add_argument("--earlier", type=int, default=MAX_EARLIER, help="most counts in a fit")
    flags.add_argument("--seed", type=int, default=1)
    flags.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    flags.add_argument(
        "--cache", type=Path, help="keep the fits here; empty it if the model changes"
    )
    return flags


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--only", choices=["designs", "models"])
    flags.add_argument("--designs", nargs="*", choices=list(DESIGNS), default=list(DESIGNS))
    arguments, designs, models = flags.parse_args(), [], []
    for series, replay, year in replays(arguments, {d: DESIGNS[d] for d in arguments.designs}):
        model = fitted(series, replay, year, arguments.cache)
        if arguments.only != "models":
            designs.append(replay.play(model, year).assign(series=series))
        if arguments.only != "designs":
            old = replace(replay, options=replace(replay.options, terms="paper"))
            paper = fitted(series, old, year, arguments.cache)
            for terms, each in (("full", model), ("paper", paper)):
                scores = updated_scores(each, replay, year)
                models.append({"series": series, "terms": terms, **scores.to_dict()})
    if designs:
        print_designs(pd.concat(designs))
    if models:
        print_models(pd.DataFrame(models))


if __name__ == "__main__":
    main()
