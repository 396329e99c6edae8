"""The arguments that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

SurveyFile = Annotated[Path, Argument(metavar="SURVEY.toml", help="The survey file.")]
Out = Annotated[Path, Option(help="The folder to write to.", metavar="DIR")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is there.")]
N = Annotated[int | None, Option(help="The number of sites, in place of design.n.")]
BoatDays = Annotated[
    int | None, Option(help="The season's boat days, in place of a number of sites.")
]
Method = Annotated[str | None, Option(help="In place of design.method, such as optimised.")]
Inclusion = Annotated[str | None, Option(help="In place of design.inclusion, such as none.")]
Seed = Annotated[int | None, Option(help="In place of design.seed.")]
Reuse = Annotated[
    Path | None,
    Option(
        help="A plan whose model and maps to use while their inputs are unchanged.",
        metavar="DIR",
        exists=True,
        file_okay=False,
    ),
]
Scheduler = Annotated[str | None, Option(help="Compute on this Dask scheduler.", metavar="ADDRESS")]
OfTheSheet = Annotated[str | None, Option(help="Of the sheet, if it is ambiguous.")]
DateFormat = Annotated[str | None, Option(help="Of the sheet, such as %d/%m/%Y.")]
