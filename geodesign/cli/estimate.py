"""The command that answers what the survey was for."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import geodesign as gd
from geodesign.cli.arguments import DateFormat, OfTheSheet, Out, Overwrite, Reuse, SurveyFile
from geodesign.cli.terminal import running, show_table


def estimate(
    survey: SurveyFile,
    out: Out,
    plan: Annotated[
        Path | None, Option(help="A plan whose field sheet is filled in.", metavar="DIR")
    ] = None,
    sheet: Annotated[
        Path | None, Argument(help="The filled-in field sheet. Default: the one in the plan.")
    ] = None,
    contrast: Annotated[
        tuple[str, str] | None,
        Option(help="Two strata whose densities to compare.", metavar="STRATUM STRATUM"),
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
    """Estimate each year's total, the change between years and the trend."""
    with running():
        result = gd.estimate_survey(
            survey,
            out,
            plan=plan,
            contrast=contrast,
            sheet=sheet,
            effort_km2=effort_km2,
            options=gd.TableOptions(encoding=encoding, decimal=decimal, date_format=date_format),
            overwrite=overwrite,
            reuse=reuse,
        )
    if len(result.species) > 1:
        show_table(result.overview, [*dict.fromkeys(each.unit.sentence for each in result.species)])
    else:
        print("", *result.species[0].verdict, sep="\n")
    partings = [each.disagreement for each in result.species if each.disagreement]
    unsaid = [text for text in partings if text not in result.warnings]
    print("", *result.on_contrast, *unsaid, *result.notes, sep="\n")
    table = "design_based.csv" if result.index is None else "index.csv"
    print(f"The estimate is in {out}. Start with estimate.html; {table} has every year.")
