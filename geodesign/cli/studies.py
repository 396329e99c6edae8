"""The commands that weigh designs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from geodesign.cli.arguments import (
    Inclusion,
    N,
    Out,
    Overwrite,
    Reuse,
    Scheduler,
    Seed,
    SurveyFile,
)
from geodesign.cli.terminal import running, show_table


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


def sample_size(
    survey: SurveyFile,
    out: Out,
    target: Annotated[
        float | None, Option(help="The share of today's uncertainty that may be left, such as 0.4.")
    ] = None,
    target_cv: Annotated[
        float | None, Option(help="The CV to reach, such as 0.2, in place of design.target_cv.")
    ] = None,
    n: Annotated[
        list[int] | None, Option(help="A number of sites (or boat days) to try; repeatable.")
    ] = None,
    years: Annotated[
        int | None, Option(help="Also give the yearly trend that so many years would detect.")
    ] = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
    reuse: Reuse = None,
) -> None:
    """Show how the CV and the uncertainty fall with the number of samples and their cost."""
    with running():
        from geodesign.survey import studies
        from geodesign.survey.inputs import Inputs

        table, sentences = studies.sample_size(
            Inputs(survey, seed=seed),
            out,
            sizes=n,
            years=years,
            target=target,
            target_cv=target_cv,
            overwrite=overwrite,
            reuse=reuse,
        )
    show_table(table, [*sentences, f"See sample_size.csv and sample_size.png in {out}."])


def evaluate(
    survey: SurveyFile,
    sites: Annotated[
        list[Path],
        Argument(help="Designs: each a plan's folder, or points with a week or date column."),
    ],
    out: Annotated[Path | None, Option(help="A folder for evaluation.csv.", metavar="DIR")] = None,
    within: Annotated[Path | None, Option(help="Polygons of a sub-region to judge it on.")] = None,
    x: Annotated[str | None, Option(help="The table's column of eastings or longitudes.")] = None,
    y: Annotated[str | None, Option(help="The table's column of northings or latitudes.")] = None,
    crs: Annotated[str | None, Option(help="Their CRS, such as EPSG:3067.")] = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
    reuse: Reuse = None,
) -> None:
    """Score designs side by side, such as last year's stations and a new plan."""
    with running():
        from geodesign.survey import studies
        from geodesign.survey.inputs import Inputs

        inputs, position = Inputs(survey, seed=seed), {"x": x, "y": y, "crs": crs}
        table, sentences = studies.evaluation(
            inputs, sites, within=within, out=out, overwrite=overwrite, reuse=reuse, **position
        )
    show_table(table, sentences + [f"See evaluation.csv in {out}."] * (out is not None))


def review(
    survey: SurveyFile,
    out: Out,
    n: Annotated[list[int] | None, Option(help="A number of samples to try; repeatable.")] = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
    reuse: Reuse = None,
) -> None:
    """Say what a cut to the present survey would lose, and which design gets it back."""
    with running():
        from geodesign.survey import reviewing

        page = reviewing.review(survey, out, n=n, seed=seed, overwrite=overwrite, reuse=reuse)
    show_table(page.overview, ["", *page.sentences, f"See review.html and review.csv in {out}."])
