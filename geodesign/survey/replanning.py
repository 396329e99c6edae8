"""Update the model with the season's catches, and design the weeks that are left."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._staging import check_free
from geodesign._types import PathLike
from geodesign.designs.build import draw
from geodesign.designs.design import Design
from geodesign.designs.problem import DesignProblem
from geodesign.domain import Domain
from geodesign.domain.samples.catches import own_names
from geodesign.errors import InputError, warn
from geodesign.options.keywords import takes
from geodesign.options.overrides import Overrides
from geodesign.read.tables.table import TableOptions
from geodesign.studies.estimate.weights import carried_weights, design_table, design_tables
from geodesign.survey import fieldwork, log
from geodesign.survey.earlier import Earlier
from geodesign.survey.inputs import Inputs
from geodesign.survey.models import models_for
from geodesign.survey.planning import History, affordable, assembled, laid_out, named, written
from geodesign.survey.provenance import checksum
from geodesign.survey.reports import records_of, updated
from geodesign.write.plan import Plan

_WEIGHTS_LOST = (
    "The sites that were visited before this replan have no weights, so the whole has none. For a "
    'total that needs no model, plan the season from its start with design.method = "pivotal".'
)


@takes(Overrides)
@log.heard()
def replan(
    survey: PathLike,
    sheet: PathLike | None,
    out: PathLike,
    *,
    plan: PathLike,
    from_week: int | None = None,
    options: TableOptions | None = None,
    overwrite: bool = False,
    **flags: Any,
) -> Plan:
    """Design the rest of ``plan`` anew from its catches so far, as ``geodesign replan`` does.

    Without a ``sheet``, it is the one that has been filled in in the plan's folder.
    """
    out, sheet = Path(out), Path(sheet) if sheet else None
    if out.resolve() == Path(plan).resolve():
        raise InputError("The earlier plan is kept, so --out must be another folder than --plan.")
    log.step("Reading the plan and the field sheet")
    earlier = Earlier.read(Path(plan))
    history = History.after(earlier)
    given = {key: value for key, value in flags.items() if value is not None}
    # A new size replaces the earlier one, in either unit.
    sizes = {"n": None, "boat_days": None} if given.keys() & {"n", "boat_days"} else {}
    overrides = history.overrides | sizes | given
    inputs = Inputs(survey, apart_from=plan, **overrides)
    inputs.files += earlier.sheets(sheet)
    check_free(out, overwrite, inputs=inputs.files)
    inputs.check_design()
    reports = earlier.reports(inputs.species, inputs.domain, sheet, options)
    planned = earlier.design.sites.to_crs(inputs.domain.crs).set_index("site_id")
    visited = reports[reports["status"] == "visited"]
    first = _first_open_week(reports, planned, inputs.domain, from_week)
    kept = _kept(planned, reports, visited, first)
    # A target_cv settled the size when the survey was first planned.
    n = earlier.summary.n if inputs.problem.target_cv else inputs.problem.n
    if n is not None and len(kept) >= n:
        raise InputError(
            f"All {n} sites are visited or fixed. For more, give a larger total with --n."
        )
    spent = fieldwork.days_spent(earlier, reports, first)
    problem = resumed(inputs.problem, kept.reset_index(), first)
    to_draw = fieldwork.days_left(problem, spent)

    fitted = models_for(inputs, plan)
    fitted.provenance.checksums |= {path.name: checksum(path) for path in earlier.sheets(sheet)}
    fitted.models = updated(fitted.models, visited, inputs.species)
    fitted.predict()
    log.step(f"Choosing the sites from week {first}" if first else "Choosing the remaining sites")
    problem, to_draw = (replace(each, models=tuple(fitted.models)) for each in (problem, to_draw))
    if problem.target_cv and n:
        problem = to_draw = problem.resized(n)
    design = draw(to_draw, np.random.default_rng([inputs.seed, len(history.issued_ids)]))
    design = named(design, inputs, keep=list(kept.index), taken=history.issued_ids)
    design = _with_weights(design, earlier.design, reports, first)
    if (gone := planned.index.difference([*kept.index, *reports.index])).size:
        log.note(f"{len(gone)} sites that were still ahead are replaced, and their ids retired.")
    counts = own_names([each.count for each in inputs.species], earlier.gear)
    counted = [counts[each.count] for each in inputs.species]
    missed = reports[reports["status"] != "visited"].assign(station=planned.get("station"))
    missed = missed.filter(["week", "status", "notes", *planned.filter(["station"]), "geometry"])
    sites = _with_records(design.sites, planned, visited, counted)
    design = replace(design, sites=sites, missed=missed.reset_index())
    records = records_of(reports)
    history = replace(
        history,
        overrides=overrides,
        from_week=first,
        days_spent=spent,
        reports=records.to_dict("records"),
        sheet=records,
    )
    work = affordable(laid_out(problem, design, inputs, history), inputs, history)
    result = assembled(problem, work, inputs, fitted, history, out)
    return written(result, inputs, fitted, out, overwrite=overwrite)


def resumed(
    problem: DesignProblem, kept: gpd.GeoDataFrame, first_week: int | None
) -> DesignProblem:
    """The problem of what is left: with these sites fixed, and the weeks that are past closed."""
    closed = [*problem.constraints.closed_weeks, *range(1, first_week or 1)]
    limits = replace(problem.constraints, fixed=kept, closed_weeks=closed, revisit=None)
    return replace(problem, constraints=limits)


def _with_weights(
    design: Design, earlier: Design, reports: pd.DataFrame, first_week: int | None
) -> Design:
    """With weights that hold for both plans' sites together."""
    weights, certain = carried_weights(
        *design_tables(earlier),
        reports.index,
        design_table(design.sites),
        first_week,
        not_habitat=reports.index[reports["status"] == "not_habitat"],
    )
    origin = replace(
        design.origin,
        weighted_as_fixed=certain or None,
        candidates=earlier.origin.candidates or design.origin.candidates,
    )
    lost = _WEIGHTS_LOST if np.isnan(weights).all() else None
    sites = design.sites.assign(weight=weights)
    return replace(design, sites=sites, origin=origin, no_weights=design.no_weights or lost)


def _first_open_week(
    reports: gpd.GeoDataFrame, planned: gpd.GeoDataFrame, domain: Domain, given: int | None
) -> int | None:
    """The week after the last visit, and after any that follow and were wholly missed."""
    if domain.season is None:
        if given is not None:
            raise InputError("--from-week needs a survey with a season. Leave it out.")
        return None
    last = int(reports["week"][reports["status"] == "visited"].to_numpy().max(initial=0))
    if given is not None and not last < given <= domain.n_weeks:
        raise InputError(
            f"--from-week must come after week {last}, that of the last visit, and be at most "
            f"{domain.n_weeks}."
        )
    for week, sites in planned[planned["week"] > last].groupby("week"):
        if not sites.index.isin(reports.index).all():
            break
        last = int(week)
    if given is None and last >= domain.n_weeks:
        raise InputError("The reports reach the season's last week. Extend season.end to go on.")
    return given or last + 1


def _kept(
    planned: gpd.GeoDataFrame, reports: pd.DataFrame, visited: gpd.GeoDataFrame, first: int | None
) -> gpd.GeoDataFrame:
    """The visited sites, the user's fixed ones, and past ones whose counts may be on their way."""
    silent = planned[~planned.index.isin(reports.index)]
    past = silent["week"] < first if first else np.zeros(len(silent), bool)
    if past.any():
        warn(
            f"{few_of(silent.index[past])}, from before week {first}, have no report. They stay in "
            "the plan; mark them as missed to have them replaced."
        )
    visited = visited.assign(**planned.filter(["stratum", "station"]).reindex(visited.index))
    waiting = silent[past | silent["fixed"].astype(bool)].assign(status="planned")
    return pd.concat([visited, waiting]).filter(
        ["week", "stratum", "station", "status", "geometry"]
    )


def _with_records(
    sites: gpd.GeoDataFrame, planned: gpd.GeoDataFrame, visited: pd.DataFrame, counts: list[str]
) -> gpd.GeoDataFrame:
    ids = sites["site_id"]
    records = visited[["date", "effort", *counts, "notes"]].rename(columns={"date": "visit_date"})
    return sites.assign(
        fixed=ids.isin(planned.index[planned["fixed"].astype(bool)]),
        status=np.where(ids.isin(visited.index), "visited", "planned"),
        **{name: ids.map(values) for name, values in records.items()},
    )
