"""The command line. Each command imports its own work, so that --help answers at once."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import geodesign as gd
from geodesign._terminal import running, show_plan, show_table, tolerate_any_text
from geodesign._version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

SurveyFile = Annotated[Path, Argument(metavar="SURVEY.toml", help="The survey file.")]
Out = Annotated[Path, Option(help="The folder to write to.", metavar="DIR")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is there.")]
N = Annotated[int | None, Option(help="The number of sites, in place of design.n.")]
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


def _print_version(asked: bool) -> None:
    if asked:
        print(f"geodesign {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Where and when to sample. To try it: geodesign example helsinki"""


@app.command()
def example(folder: Annotated[Path, Argument(metavar="DIR")], overwrite: Overwrite = False) -> None:
    """Write the Helsinki sample, ready to plan."""
    with running():
        from geodesign.survey.example import write_example

        path = write_example(folder, overwrite=overwrite)
    print(f"The sample is in {folder}. Its coast is real and its tows are simulated. Next:")
    print(f'geodesign plan "{path}" --out "{folder / "plan"}"')


@app.command()
def init(
    survey: SurveyFile,
    area: Annotated[Path | None, Option(help="Polygons of the region.")] = None,
    bounds: Annotated[
        tuple[float, float, float, float] | None,
        Option(help="In place of --area, in degrees.", metavar="WEST SOUTH EAST NORTH"),
    ] = None,
    land: Annotated[Path | None, Option(help="Polygons of land.")] = None,
    exclude: Annotated[list[Path] | None, Option(help="Out-of-scope polygons; repeatable.")] = None,
    covariate: Annotated[list[Path] | None, Option(help="A raster; repeatable.")] = None,
    observations: Annotated[Path | None, Option(help="The table of earlier counts.")] = None,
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
            habitat=habitat,
            overwrite=overwrite,
        )
    print(f"Wrote {survey}. Read it through.", *(f"To do: {item}" for item in to_do), sep="\n")
    print(f'Then: geodesign check "{survey}"')


@app.command()
def check(survey: SurveyFile) -> None:
    """Read every input and say what was understood."""
    with running():
        from geodesign.survey import checking

        for heading, finding in checking.check(survey):
            print(f"{heading:12}{finding}", flush=True)
    print("Ready to plan.")


@app.command()
def plan(
    survey: SurveyFile,
    out: Out,
    n: N = None,
    method: Method = None,
    inclusion: Inclusion = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
    reuse: Reuse = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit the model, choose the sites, and write the plan."""
    flags: dict[str, Any] = {"n": n, "method": method, "inclusion": inclusion, "seed": seed}
    with running():
        result = gd.plan(
            survey, out, overwrite=overwrite, reuse=reuse, scheduler=scheduler, **flags
        )
    show_plan(result, out)


@app.command()
def replan(
    survey: SurveyFile,
    sheet: Annotated[Path, Argument(help="The filled-in field sheet, CSV or xlsx.")],
    plan: Annotated[Path, Option(help="The earlier plan, which is kept.", metavar="DIR")],
    out: Out,
    from_week: Annotated[
        int | None, Option(help="The first week to design. Default: the one after the last visit.")
    ] = None,
    n: N = None,
    method: Method = None,
    inclusion: Inclusion = None,
    seed: Seed = None,
    encoding: Annotated[str | None, Option(help="Of the sheet, if it is ambiguous.")] = None,
    decimal: Annotated[str | None, Option(help="Of the sheet, if it is ambiguous.")] = None,
    date_format: Annotated[str | None, Option(help="Of the sheet, such as %d/%m/%Y.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Update the model with the catches so far, and design the remaining weeks."""
    flags: dict[str, Any] = {"n": n, "method": method, "inclusion": inclusion, "seed": seed}
    flags |= {"from_week": from_week, "overwrite": overwrite}
    with running():
        options = gd.TableOptions(encoding=encoding, decimal=decimal, date_format=date_format)
        result = gd.replan(survey, sheet, out, plan=plan, options=options, **flags)
    show_plan(result, out)


@app.command()
def compare(
    survey: SurveyFile,
    out: Out,
    n: N = None,
    method: Annotated[list[str] | None, Option(help="Only this method; repeatable.")] = None,
    inclusion: Inclusion = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
    reuse: Reuse = None,
    scheduler: Scheduler = None,
) -> None:
    """Rank the design methods, with and without thinning."""
    with running():
        from geodesign.survey import studies
        from geodesign.survey.inputs import Inputs

        inputs = Inputs(survey, n=n, inclusion=inclusion, seed=seed)
        table, sentences = studies.comparison(
            inputs, out, methods=method, overwrite=overwrite, reuse=reuse, scheduler=scheduler
        )
    sentences.append(f"See comparison.csv and comparison.png in {out}.")
    show_table(table.drop(columns=["lower", "upper", "tied_with"]), sentences)


@app.command()
def sample_size(
    survey: SurveyFile,
    out: Out,
    target: Annotated[
        float | None, Option(help="The share of today's uncertainty that may be left, such as 0.4.")
    ] = None,
    n: Annotated[list[int] | None, Option(help="A number of sites to try; repeatable.")] = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
    reuse: Reuse = None,
) -> None:
    """Show how uncertainty falls with the number of samples and their cost."""
    with running():
        from geodesign.survey import studies

        table, sentences = studies.sample_size(
            survey, out, sizes=n, seed=seed, target=target, overwrite=overwrite, reuse=reuse
        )
    show_table(table, [*sentences, f"See sample_size.csv and sample_size.png in {out}."])


@app.command()
def evaluate(
    survey: SurveyFile,
    sites: Annotated[Path, Argument(help="A point file or table, with a week or date column.")],
    within: Annotated[Path | None, Option(help="Polygons of a sub-region to judge it on.")] = None,
    x: Annotated[str | None, Option(help="The table's column of eastings or longitudes.")] = None,
    y: Annotated[str | None, Option(help="The table's column of northings or latitudes.")] = None,
    crs: Annotated[str | None, Option(help="Their CRS, such as EPSG:3067.")] = None,
    seed: Seed = None,
    reuse: Reuse = None,
) -> None:
    """Score a design of your own."""
    with running():
        from geodesign.survey import studies

        result = studies.evaluation(survey, sites, within, reuse, seed, x=x, y=y, crs=crs)
    show_table(*result)


def main() -> None:
    tolerate_any_text()
    app(prog_name="geodesign")
