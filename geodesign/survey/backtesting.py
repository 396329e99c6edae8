"""Replay the years of a survey file, and write what each design was worth."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from geodesign._staging import atomic_file, check_files
from geodesign.designs.inclusion import Tuning
from geodesign.errors import InputError
from geodesign.studies.backtest.study import Study, contenders
from geodesign.survey import log
from geodesign.survey.inputs import Inputs
from geodesign.write.pages.backtest_plot import plot_backtest
from geodesign.write.spreadsheets import write_csv

TABLE, PLOT = "backtest.csv", "backtest.png"


def backtest(
    inputs: Inputs,
    out: Path,
    *,
    n: int,
    years: Sequence[int] | None,
    overwrite: bool,
    scheduler: str | None,
) -> tuple[pd.DataFrame, list[str]]:
    survey, keys = inputs.survey, inputs.survey.design
    if survey.observations is None:
        raise InputError(
            f"{survey.path.name} has no [observations]. A backtest replays past years' counts."
        )
    check_files(out, [TABLE, PLOT], overwrite, inputs=inputs.files)
    log.step("Reading the inputs")
    designs = contenders(
        keys.method, keys.inclusion, keys.criterion, keys.options(Tuning), keys.max_extrapolated
    )
    studies = {
        each.name: Study(
            inputs.counts(each),
            inputs.domain,
            each,
            n=n,
            years=years,
            designs=designs,
            seed=inputs.seed,
        )
        for each in inputs.species
    }
    tables, sentences = {}, []
    for name, study in studies.items():
        log.step(f"Replaying {name} (seed {inputs.seed})")
        tables[name] = study.run(scheduler, log.step)
        sentences += ["", *[f"{name}:"] * (len(studies) > 1), *tables[name].attrs["verdict"]]
    table = pd.concat(tables, names=["species"]).reset_index("species").reset_index(drop=True)
    with atomic_file(out / TABLE, inputs=inputs.files) as scratch:
        write_csv(table.round(5), scratch)
        plot_backtest(table, scratch.with_name(PLOT))
    return table, sentences
