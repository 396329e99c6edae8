"""The commands that make a plan."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import geodesign as gd
from geodesign.cli.arguments import (
    BoatDays,
    DateFormat,
    Inclusion,
    Method,
    N,
    OfTheSheet,
    Out,
    Overwrite,
    Reuse,
    Scheduler,
    Seed,
    SurveyFile,
)
from geodesign.cli.terminal import running, show_plan


def plan(
    survey: SurveyFile,
    out: Out,
    n: N = None,
    method: Method = None,
    inclusion: Inclusion = None,
    seed: Seed = None,
    boat_days: BoatDays = None,
    overwrite: Overwrite = False,
    reuse: Reuse = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit the model, choose the sites, and write the plan."""
    flags: dict[str, Any] = {"n": n, "method": method, "inclusion": inclusion, "seed": seed}
    flags["boat_days"] = boat_days
    with running():
        result = gd.plan(
            survey, out, overwrite=overwrite, reuse=reuse, scheduler=scheduler, **flags
        )
    show_plan(result, out)


def revise(
    survey: SurveyFile,
    plan: Annotated[Path, Option(help="The plan whose sites were edited.", metavar="DIR")],
    out: Annotated[Path, Option(help="The folder to write to, or the plan's own.", metavar="DIR")],
    sites: Annotated[
        Path | None,
        Option(help="The sites, in place of the layer in the plan's design.gpkg.", metavar="FILE"),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a whole plan again, after sites were moved, added, deleted or renamed."""
    with running():
        result = gd.revise(survey, out, plan=plan, sites=sites, overwrite=overwrite)
    show_plan(result, out)


def replan(
    survey: SurveyFile,
    plan: Annotated[Path, Option(help="The earlier plan, which is kept.", metavar="DIR")],
    out: Out,
    sheet: Annotated[
        Path | None, Argument(help="The filled-in field sheet. Default: the one in the plan.")
    ] = None,
    from_week: Annotated[
        int | None, Option(help="The first week to design. Default: the one after the last visit.")
    ] = None,
    n: N = None,
    method: Method = None,
    inclusion: Inclusion = None,
    seed: Seed = None,
    boat_days: BoatDays = None,
    encoding: OfTheSheet = None,
    decimal: OfTheSheet = None,
    date_format: DateFormat = None,
    overwrite: Overwrite = False,
) -> None:
    """Update the model with the catches so far, and design the remaining weeks."""
    flags: dict[str, Any] = {"n": n, "method": method, "inclusion": inclusion, "seed": seed}
    flags["boat_days"] = boat_days
    flags |= {"from_week": from_week, "overwrite": overwrite}
    with running():
        options = gd.TableOptions(encoding=encoding, decimal=decimal, date_format=date_format)
        result = gd.replan(survey, sheet, out, plan=plan, options=options, **flags)
    show_plan(result, out)
