"""The command that answers what the survey was for."""

from pathlib import Path
from typing import Annotated

from typer import Option

import geodesign as gd
from geodesign.cli.arguments import DateFormat, OfTheSheet, Out, Overwrite, Reuse, SurveyFile
from geodesign.cli.terminal import running


def estimate(
    survey: SurveyFile,
    out: Out,
    plan: Annotated[
        tuple[Path, Path] | None,
        Option(help="A plan, and its filled-in field sheet.", metavar="DIR SHEET"),
    ] = None,
    effort_km2: Annotated[
        float | None,
        Option(help="The km² that one unit of effort covers. It makes the index an abundance."),
    ] = None,
    encoding: OfTheSheet = None,
    decimal: OfTheSheet = None,
    date_format: DateFormat = None,
    overwrite: Overwrite = False,
    reuse: Reuse = None,
) -> None:
    """Estimate each year's total, and the change between years."""
    folder, sheet = plan or (None, None)
    with running():
        result = gd.estimate_survey(
            survey,
            out,
            plan=folder,
            sheet=sheet,
            effort_km2=effort_km2,
            options=gd.TableOptions(encoding=encoding, decimal=decimal, date_format=date_format),
            overwrite=overwrite,
            reuse=reuse,
        )
    for totals in result.species:
        print("", *result.verdict(totals), sep="\n")
    print("", *result.notes, sep="\n")
    print(f"The estimate is in {out}. Start with estimate.html; index.csv has every year.")
