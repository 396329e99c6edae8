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
from geodesign.designs.build import design
from geodesign.designs.optimise.precision import Sizer
from geodesign.domain import Domain
from geodesign.errors import InputError, warn
from geodesign.options.keywords import takes
from geodesign.options.overrides import Overrides
from geodesign.read.tables.table import TableOptions
from geodesign.survey import fieldwork, log
from geodesign.survey.earlier import Earlier, located, updated
from geodesign.survey.inputs import Inputs
from geodesign.survey.models import SpeciesModels
from geodesign.survey.planning import UnscoredPlan, finish, named
from geodesign.survey.provenance import checksum
from geodesign.write.plan import Plan


@takes(Overrides)
@log.heard()
def replan(
    survey: PathLike,
    sheet: PathLike,
    out: PathLike,
    *,
    plan: PathLike,
    from_week: int | None = None,
    options: TableOptions | None = None,
    overwrite: bool = False,
    **flags: Any,
) -> Plan:
    """Revise the earlier ``plan`` from its filled-in field sheet, as ``geodesign replan`` does."""
    sheet, plan_folder, out = Path(sheet), Path(plan), Path(out)
    if out.resolve() == plan_folder.resolve():
        raise InputError("The earlier plan is kept, so --out must be another folder than --plan.")
    log.step("Reading the plan and the field sheet")
    earlier = Earlier.read(plan_folder)
    given = {key: value for key, value in flags.items() if value is not None}
    overrides = earlier.summary.overrides | {"seed": earlier.summary.seed}
    if given.keys() & {"n", "boat_days"}:  # a new size replaces the earlier one, in either unit
        overrides |= {"n": None, "boat_days": None}
    overrides |= given
    inputs = Inputs(survey, **overrides)
    inputs.files.append(sheet)
    check_free(out, overwrite, inputs=inputs.files)
    inputs.check_design()
    domain, counts = inputs.domain, [species.count for species in inputs.species]
    reports = earlier.read_sheet(sheet, inputs.species, options)
    planned = earlier.sites.to_crs(domain.crs).set_index("site_id")
    reports = located(reports, planned, domain)
    visited = reports[reports["status"] == "visited"]
    first = _first_open_week(reports, planned, domain, from_week)
    kept = _kept(planned, reports, visited, first)
    constraints = replace(
        inputs.constraints,
        fixed=kept.reset_index(),
        closed_weeks=[*inputs.constraints.closed_weeks, *range(1, first or 1)],
    )
    n = inputs.survey.design.n
    if inputs.survey.design.target_cv:  # it settled the size when the survey was first planned
        n = earlier.summary.n
    if n is not None and len(kept) >= n:
        raise InputError(
            f"All {n} sites are visited or fixed. For more, give a larger total with --n."
        )

    spent = fieldwork.days_spent(earlier, reports, first)
    by_days = fieldwork.by_days(inputs, constraints, spent)

    fitted = SpeciesModels(inputs, reuse=plan_folder)
    fitted.provenance.checksums[sheet.name] = checksum(sheet)
    if len(visited):
        log.step(f"Updating the model with {len(visited)} catch{'es' * (len(visited) > 1)}")
        pairs = zip(fitted.models, counts, strict=True)
        fitted.models = [updated(model, visited, count) for model, count in pairs]
    fitted.predict(None)
    log.step(f"Choosing the sites from week {first}" if first else "Choosing the remaining sites")
    issued = earlier.summary.issued_ids
    if inputs.survey.design.target_cv and n:
        constraints = Sizer(fitted.models, constraints)(n)[1] or constraints
    sites = design(
        fitted.models,
        method=inputs.survey.design.method,
        rng=np.random.default_rng([inputs.seed, len(issued)]),
        **inputs.design_options(n=n, constraints=constraints) | by_days,
    )
    sites = named(sites, inputs, keep=list(kept.index), taken=issued)
    sites = earlier.carry_weights(sites, reports, first)
    if (gone := planned.index.difference([*kept.index, *reports.index])).size:
        log.note(f"{len(gone)} sites that were still ahead are replaced, and their ids retired.")
    records = pd.DataFrame(
        reports.drop(columns=["geometry", "week"], errors="ignore")
    ).reset_index()
    facts = {"overrides": overrides, "from_week": first, "reports": records.to_dict("records")}
    facts["days_spent"] = spent
    missed = reports[reports["status"] == "missed"].filter(["week", "notes", "geometry"])
    unscored = UnscoredPlan(
        _with_records(sites, planned, visited, counts),
        constraints,
        issued,
        missed.reset_index(),
        facts,
    )
    return finish(unscored, inputs, fitted, out, overwrite=overwrite)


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
    if "stratum" in planned:
        visited = visited.assign(stratum=planned["stratum"].reindex(visited.index))
    waiting = silent[past | silent["fixed"].astype(bool)].assign(status="planned")
    return pd.concat([visited, waiting]).filter(["week", "stratum", "status", "geometry"])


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
