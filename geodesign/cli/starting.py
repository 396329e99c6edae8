"""The commands that lead up to a plan."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from geodesign.cli.arguments import (
    Overwrite,
    SurveyFile,
)
from geodesign.cli.terminal import running


def example(folder: Annotated[Path, Argument(metavar="DIR")], overwrite: Overwrite = False) -> None:
    """Write the Helsinki sample, ready to plan."""
    with running():
        from geodesign.survey.example import write_example

        path = write_example(folder, overwrite=overwrite)
    print(f"The sample is in {folder}. Its coast is real and its tows are simulated. Next:")
    print(f'geodesign plan "{path}" --out "{folder / "plan"}"')


def init(
    survey: SurveyFile,
    area: Annotated[
        Path | None, Option(help="Polygons, a raster, or a table of cells or stations.")
    ] = None,
    bounds: Annotated[
        tuple[float, float, float, float] | None,
        Option(help="In place of --area, in degrees.", metavar="WEST SOUTH EAST NORTH"),
    ] = None,
    land: Annotated[Path | None, Option(help="Polygons of land.")] = None,
    exclude: Annotated[list[Path] | None, Option(help="Out-of-scope polygons; repeatable.")] = None,
    covariate: Annotated[
        list[Path] | None, Option(help="A raster or a table of cells; repeatable.")
    ] = None,
    observations: Annotated[Path | None, Option(help="The table of earlier counts.")] = None,
    sheet: Annotated[
        str | None, Option(help="Their sheet in a workbook, or their file in an archive.")
    ] = None,
    samples: Annotated[
        Path | None, Option(help="A second table that lists every sample, if there is one.")
    ] = None,
    habitat: Annotated[
        Path | None, Option(help="A habitat raster, if there are no counts.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a commented survey file from your own files."""
    with running():
        from geodesign.survey.file.init.starter import write_starter

        to_do = write_starter(
            survey,
            area=area,
            bounds=bounds,
            land=land,
            exclude=exclude or (),
            covariates=covariate or (),
            observations=observations,
            sheet=sheet,
            samples=samples,
            habitat=habitat,
            overwrite=overwrite,
        )
    print(f"Wrote {survey}. Read it through.", *(f"To do: {item}" for item in to_do), sep="\n")
    print(f'Then: geodesign check "{survey}"')


def check(survey: SurveyFile) -> None:
    """Read every input and say what was understood."""
    with running():
        from geodesign.survey import checking

        for heading, finding in checking.check(survey):
            print(f"{heading:12}{finding}", flush=True)
    print("Ready to plan.")
