"""The main job: model, design, scores, field plan, files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geodesign._staging import check_free, staged
from geodesign._types import PathLike
from geodesign.designs.balance import balance_of
from geodesign.designs.build import WEIGHTED, draw
from geodesign.designs.design import Design
from geodesign.designs.limits.strata import strata_table
from geodesign.designs.problem import DesignProblem
from geodesign.errors import DesignError, warn
from geodesign.field.ids import site_ids
from geodesign.model.cautions import caution_on_sites
from geodesign.options.design import ASSUMED_COST
from geodesign.options.keywords import takes
from geodesign.options.overrides import Overrides
from geodesign.survey import fieldwork, log
from geodesign.survey.earlier import Earlier, warn_if_edited
from geodesign.survey.inputs import Inputs
from geodesign.survey.models import SpeciesModels, models_for
from geodesign.survey.provenance import relative, versions
from geodesign.survey.scores import assess
from geodesign.write.files import write_plan
from geodesign.write.layers import attributes
from geodesign.write.plan import Plan
from geodesign.write.summary import FORMAT_VERSION, Summary, plan_id


@dataclass(frozen=True, kw_only=True)
class History:
    """What a plan carries on from those before it. A first plan has only its flags."""

    overrides: dict[str, Any]
    plan_ids: Sequence[str] = ()
    issued_ids: Sequence[str] = ()
    from_week: int | None = None
    days_spent: int = 0
    reports: Sequence[dict[str, Any]] = ()  # those that the models know
    sheet: pd.DataFrame | None = None  # all that the crew has written, for the new field sheet

    @classmethod
    def after(cls, earlier: Earlier) -> "History":
        summary = earlier.summary
        return cls(
            overrides=summary.overrides | {"seed": summary.seed},
            plan_ids=[*summary.earlier_plan_ids, earlier.plan_id],
            issued_ids=summary.issued_ids,
            from_week=summary.from_week,
            days_spent=summary.days_spent,
        )


@takes(Overrides)
@log.heard()
def plan(
    survey: PathLike,
    out: PathLike,
    *,
    overwrite: bool = False,
    reuse: PathLike | None = None,
    scheduler: str | None = None,
    **flags: Any,
) -> Plan:
    """Plan a survey file into the folder ``out``, as ``geodesign plan`` does with these flags.

    The result has ``sites``, ``reserves``, ``scores``, ``summary`` and ``models``.
    """
    overrides = vars(Overrides(**flags))
    inputs, out = Inputs(survey, **overrides), Path(out)
    check_free(out, overwrite, inputs=inputs.files)
    log.step("Reading the inputs")
    inputs.check_design()
    keys = inputs.survey.design
    for source in (keys.fixed, keys.revisit):
        if source and source.path:
            warn_if_edited(source.path)
    fitted = models_for(inputs, reuse, out, scheduler=scheduler)
    fitted.predict()
    log.step("Choosing the sites")
    problem = fitted.problem
    given = [name for name in inputs.problem.fixed.ids if name]
    design = named(draw(problem, inputs.seed), inputs, keep=given)
    history = History(overrides=overrides)
    work = affordable(laid_out(problem, design, inputs, history), inputs, history)
    result = assembled(problem, work, inputs, fitted, history, out)
    return written(result, inputs, fitted, out, overwrite=overwrite)


def named(
    design: Design, inputs: Inputs, *, keep: Sequence[str], taken: Sequence[str] = ()
) -> Design:
    """Give the survey's own ids to all but the fixed sites in ``keep``."""
    keys, sites = inputs.survey.field, design.sites.copy()
    new = ~(sites["fixed"] & sites["site_id"].isin(keep))
    sites.loc[new, "site_id"] = site_ids(
        int(new.sum()), prefix=keys.id_prefix, length=keys.id_length, taken=[*keep, *taken]
    )
    return replace(design, sites=sites)


def laid_out(
    problem: DesignProblem, design: Design, inputs: Inputs, history: History
) -> fieldwork.Fieldwork:
    issued = history.issued_ids
    rng = np.random.default_rng([inputs.seed, 1, len(issued)])
    return fieldwork.lay_out(
        problem, design, inputs.survey, issued=issued, spent=history.days_spent, rng=rng
    )


def affordable(work: fieldwork.Fieldwork, inputs: Inputs, history: History) -> fieldwork.Fieldwork:
    if fault := fieldwork.over_budget(work, inputs.survey.design.budget, history.days_spent):
        raise DesignError(
            f'{fault} Raise it, ask for fewer sites, or let method = "optimised" spend it.'
        )
    return work


def assembled(
    problem: DesignProblem,
    work: fieldwork.Fieldwork,
    inputs: Inputs,
    fitted: SpeciesModels,
    history: History,
    out: Path,
) -> Plan:
    """Score the design, and gather all that the files will say of it."""
    survey, domain, design, models = inputs.survey, inputs.domain, work.design, fitted.models
    sites, reserves = design.sites, design.reserves
    if models:
        log.step("Scoring the design on simulated surveys")
    # Every plan of one seed meets the same simulated surveys, so that revisions can be compared.
    rng = np.random.default_rng([inputs.seed, 2])
    scored = assess(problem, design, draws=survey.design.draws, rng=rng)
    verdict = list(scored.verdict)
    if (days := design.origin.boat_days) and inputs.boat and scored.yardstick is not None:
        verdict.append(fieldwork.beside_yardstick(domain, inputs.boat, scored.yardstick, days))
    for model in models if len(design.ahead) else ():
        caution_on_sites(model, design.ahead)
    if design.no_weights and design.origin.method in WEIGHTED:
        warn(design.no_weights)
    if survey.design.budget and survey.design.cost_per_sample is None:
        warn(
            f"design.budget takes a sample to cost {ASSUMED_COST:g}. To say otherwise, give "
            "design.cost_per_sample."
        )
    for species, reused in zip(scored.species, fitted.reused, strict=True):
        species.reused = reused
    year, weeks = _year(inputs), sites["week"].value_counts() if domain.season else None
    offered = {"sites": sites} | ({} if reserves is None else {"reserves": reserves})
    ids = [name for table in offered.values() for name in table["site_id"]]
    summary = Summary(
        format_version=FORMAT_VERSION,
        title=survey.title or survey.path.stem,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        plan_id=plan_id(sites, year, after=" ".join(history.plan_ids)),
        earlier_plan_ids=list(history.plan_ids),
        survey=relative(survey.path, out),
        year=year,
        effort=models[0].effort if models else survey.design.effort,
        effort_unit=inputs.effort_unit,
        n=design.n,
        sites_per_week=None
        if weeks is None
        else {week: int(weeks.get(week, 0)) for week in range(1, domain.n_weeks + 1)},
        cost=work.cost,
        cost_given=problem.constraints.has_costs,
        boat_days=work.n_days,
        days_spent=history.days_spent,
        verdict=verdict,
        scores=scored.species[0].scores if models else {},
        no_weights=design.no_weights,
        spatial_balance=balance_of(problem, sites),
        species=scored.species,
        design=design.origin.to_dict(),
        out_of_scope_share=domain.missing_share,
        seed=inputs.seed,
        settings=fitted.provenance.settings,
        inputs=fitted.provenance.checksums,
        versions=versions(),
        issued_ids=list(dict.fromkeys([*history.issued_ids, *ids])),
        overrides=history.overrides,
        from_week=history.from_week,
        reports=list(history.reports),
        as_written={name: attributes(table).to_dict("records") for name, table in offered.items()},
    )
    return Plan(
        title=summary.title,
        domain=domain,
        models=models,
        count_columns=[each.count for each in inputs.species],
        inclusion=problem.chances,
        sites=design.to_frame(),
        summary=summary,
        reserves=reserves,
        transects=work.transects,
        boat_days=work.days,
        missed=design.missed,
        strata=strata_table(problem.allowed.strata, domain, sites),
        reports=history.sheet,
    )


def _year(inputs: Inputs) -> int | None:
    if inputs.domain.season:
        return inputs.domain.season.year
    rows = inputs.counts(inputs.species[0]) if inputs.has_counts else None
    return int(rows["year"].max()) + 1 if rows is not None and "year" in rows else None


def written(
    result: Plan, inputs: Inputs, fitted: SpeciesModels, out: Path, *, overwrite: bool
) -> Plan:
    log.step("Writing the files")
    result.summary.warnings = list(log.current().warnings)
    with staged(out, overwrite=overwrite, inputs=inputs.files) as scratch:
        fitted.save(scratch)
        write_plan(result, scratch, maps_from=fitted.maps_from)
    return result
