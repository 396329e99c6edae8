"""The command that replays past years."""

from typing import Annotated

from typer import Option

from geodesign.cli.arguments import Out, Overwrite, Scheduler, Seed, SurveyFile
from geodesign.cli.terminal import running


def backtest(
    survey: SurveyFile,
    out: Out,
    n: Annotated[int, Option(help="The number of samples that each design chooses.")] = 30,
    year: Annotated[
        list[int] | None, Option(help="A year to replay; repeatable. By default the latest six.")
    ] = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
) -> None:
    """Replay your past survey years, to see what each design was worth."""
    with running():
        from geodesign.survey import backtesting
        from geodesign.survey.inputs import Inputs

        result = backtesting.backtest(
            Inputs(survey, seed=seed),
            out,
            n=n,
            years=year,
            overwrite=overwrite,
            scheduler=scheduler,
        )
    files = f"{backtesting.TABLE}, {backtesting.TOTALS} and {backtesting.PLOT}"
    print("", *result.verdict, f"\nSee {files} in {out}.", sep="\n")
