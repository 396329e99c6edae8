"""Replay the years of a survey file, and write what each design was worth."""

from collections.abc import Sequence
from pathlib import Path

from geodesign._staging import check_files, staged
from geodesign.designs.inclusion import Tuning
from geodesign.errors import InputError
from geodesign.studies.backtest.study import Backtest, Study, contenders, replayed
from geodesign.survey import log
from geodesign.survey.inputs import Inputs
from geodesign.write.pages.backtest_plot import plot_backtest
from geodesign.write.spreadsheets import write_csv
from geodesign.write.text import counted

TABLE, TOTALS, PLOT = "backtest.csv", "backtest_totals.csv", "backtest.png"


def backtest(
    inputs: Inputs,
    out: Path,
    *,
    n: int,
    years: Sequence[int] | None,
    overwrite: bool,
    scheduler: str | None,
) -> Backtest:
    survey, keys = inputs.survey, inputs.survey.design
    if survey.observations is None:
        raise InputError(
            f"{survey.path.name} has no [observations]. A backtest replays past years' counts."
        )
    check_files(out, [TABLE, TOTALS, PLOT], overwrite, inputs=inputs.files)
    log.step("Reading the inputs")
    rule = keys.inclusion if isinstance(keys.inclusion, str) else "none"  # samples have no map
    designs = contenders(
        keys.method, rule, keys.criterion, keys.options(Tuning), keys.max_extrapolated
    )
    studies = [
        Study(
            inputs.counts(each),
            inputs.domain,
            each,
            name=each.name,
            n=n,
            years=years,
            designs=designs,
            seed=inputs.seed,
        )
        for each in inputs.species
    ]
    log.step(f"Replaying {counted(len(studies[0].years), 'year')} (seed {inputs.seed})")
    result = replayed(
        studies, weights=[each.weight for each in inputs.species], scheduler=scheduler
    )
    with staged(out, overwrite=overwrite, inputs=inputs.files, command="backtest") as folder:
        write_csv(result.table.round(5), folder / TABLE)
        write_csv(result.totals.round(5), folder / TOTALS)
        plot_backtest(result.table, folder / PLOT)
    return result
