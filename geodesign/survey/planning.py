"""The main job: model, design, scores, field plan, files."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._staging import check_free, staged
from geodesign._types import PathLike
from geodesign.designs.balance import spatial_balance
from geodesign.designs.build import design
from geodesign.designs.inclusion import inclusion_map
from geodesign.designs.limits.constraints import Constraints
from geodesign.designs.optimise.precision import Sizer
from geodesign.errors import muted
from geodesign.field.ids import site_ids
from geodesign.model import Model
from geodesign.options.keywords import takes
from geodesign.options.overrides import Overrides
from geodesign.studies.species import species_losses
from geodesign.survey import fieldwork, log
from geodesign.survey.assessment import affordable, assess, assumptions, describe, verdict
from geodesign.survey.inputs import Inputs
from geodesign.survey.models import SpeciesModels
from geodesign.survey.provenance import versions
from geodesign.write.files import write_plan
from geodesign.write.plan import Plan
from geodesign.write.summary import FORMAT_VERSION, SpeciesSummary, Summary


@dataclass(frozen=True)
class UnscoredPlan:
    """A design before it is scored. After a replan it carries what went before."""

    sites: gpd.GeoDataFrame
    constraints: Constraints
    issued_ids: Sequence[str] = ()
    missed: gpd.GeoDataFrame | None = None
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def ahead(self) -> gpd.GeoDataFrame:
        """The sites whose counts are still to come."""
        sites = self.sites
        return sites[sites["status"] != "visited"] if "status" in sites else sites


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
    fitted = SpeciesModels(inputs, reuse=Path(reuse or out))
    fitted.predict(scheduler)
    log.step("Choosing the sites")
    keys = inputs.survey.design
    options = inputs.design_options(method=keys.method, target_cv=keys.target_cv)
    sites = design(fitted.models, rng=inputs.seed, **options | fieldwork.by_days(inputs))
    given = [] if inputs.fixed is None else list(inputs.fixed.get("site_id", ()))
    unscored = UnscoredPlan(
        named(sites, inputs, keep=given), inputs.constraints, facts={"overrides": overrides}
    )
    return finish(unscored, inputs, fitted, out, overwrite=overwrite)


def named(
    sites: gpd.GeoDataFrame, inputs: Inputs, *, keep: Sequence[str], taken: Sequence[str] = ()
) -> gpd.GeoDataFrame:
    """Give the survey's own ids to all but the fixed sites in ``keep``."""
    keys = inputs.survey.field
    new = ~(sites["fixed"] & sites["site_id"].isin(keep))
    ids = site_ids(
        int(new.sum()), prefix=keys.id_prefix, length=keys.id_length, taken=[*keep, *taken]
    )
    sites = sites.copy()
    sites.loc[new, "site_id"] = ids
    return sites


def finish(
    unscored: UnscoredPlan, inputs: Inputs, fitted: SpeciesModels, out: Path, *, overwrite: bool
) -> Plan:
    models, survey = fitted.models, inputs.survey
    rng = np.random.default_rng([inputs.seed, 1, len(unscored.issued_ids)])
    spent = unscored.facts.get("days_spent", 0)
    work = fieldwork.lay_out(
        unscored.sites,
        inputs,
        models,
        unscored.constraints,
        issued=unscored.issued_ids,
        spent=spent,
        rng=rng,
    )
    sites, reserves = work.sites, work.reserves
    log.step("Scoring the design on simulated surveys")
    species, sentences = _scores(unscored, inputs, models, rng)
    weeks = sites["week"].value_counts() if "week" in sites else None
    reserve_ids = [] if reserves is None else list(reserves["site_id"])
    summary = Summary(
        format_version=FORMAT_VERSION,
        title=survey.title or survey.path.stem,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        n=len(sites),
        sites_per_week=None
        if weeks is None
        else {week: int(weeks.get(week, 0)) for week in range(1, inputs.domain.n_weeks + 1)},
        cost=work.cost,
        boat_days=work.n_days,
        verdict=sentences,
        scores=species[0]["scores"],
        spatial_balance=spatial_balance(
            models, sites, constraints=unscored.constraints, **inputs.rule
        ),
        warnings=log.current().warnings,
        species=[
            SpeciesSummary(**each, reused=r) for each, r in zip(species, fitted.reused, strict=True)
        ],
        design=dict(unscored.sites.attrs),
        out_of_scope_share=inputs.domain.missing_share,
        seed=inputs.seed,
        settings=fitted.provenance.settings,
        inputs=fitted.provenance.checksums,
        versions=versions(),
        issued_ids=list(dict.fromkeys([*unscored.issued_ids, *sites["site_id"], *reserve_ids])),
        **unscored.facts,
    )
    result = Plan(
        title=summary.title,
        models=models,
        count_columns=[each.count for each in inputs.species],
        inclusion=inclusion_map(models, **inputs.rule),
        sites=sites,
        summary=summary,
        reserves=reserves,
        transects=work.transects,
        boat_days=work.days,
        missed=unscored.missed,
    )
    log.step("Writing the files")
    with staged(out, overwrite=overwrite, inputs=inputs.files) as scratch:
        fitted.save(scratch)
        write_plan(result, scratch, maps_from=fitted.maps_from)
    return result


def _scores(
    unscored: UnscoredPlan, inputs: Inputs, models: list[Model], rng: np.random.Generator
) -> tuple[list[dict[str, Any]], list[str]]:
    keys = inputs.survey.design
    ahead = unscored.ahead.drop(columns="effort", errors="ignore")
    visited = set(unscored.sites["site_id"]) - set(ahead["site_id"])
    n, limits = (
        len(unscored.sites),
        replace(unscored.constraints, budget=None, max_days_per_week=None),
    )
    options = inputs.design_options(n=n, constraints=limits)
    if keys.target_cv:
        options["constraints"] = Sizer(models, limits)(n)[1]

    def unthinned(generator: np.random.Generator) -> pd.DataFrame:
        method = "halton" if keys.method == "optimised" else keys.method
        plain: dict[str, Any] = options | {"inclusion": "none"}
        sites = design(models, method=method, rng=generator, **plain)
        return sites[~(sites["fixed"] & sites["site_id"].isin(visited))]

    entries, sentences = [], []
    for i, (model, species) in enumerate(zip(models, inputs.species, strict=True)):
        scores = assess(model, ahead, unthinned, draws=keys.draws, rng=rng, species=i)
        entry = {"name": model.name, "weight": species.weight, "scores": scores}
        entries.append(entry | {"model": describe(model)})
        sentences += verdict(scores, n=len(ahead), species=model.name if models[1:] else None)
    if days := unscored.sites.attrs.get("boat_days"):
        with muted():
            sentences += fieldwork.beside_yardstick(inputs, unthinned(rng), days)
    if models[1:] and not visited:
        if by_days := fieldwork.by_days(inputs):  # a species' own design has the same days
            options = options | by_days | {"n": keys.n}
        with muted():
            losses = species_losses(
                models,
                ahead,
                method=keys.method,
                draws=affordable(keys.draws, len(ahead)),
                rng=rng,
                **options,
            )
        for entry, loss in zip(entries, losses.to_dict("records"), strict=True):
            entry["loss"] = {key: loss[key] for key in ("joint", "own", "loss", "std_error")}
            sentences.append(
                f"{entry['name']}: sharing the design costs {loss['loss']:.0%} "
                f"(± {2 * loss['std_error']:.1%}) in {keys.criterion}, against one of its own."
            )
    return entries, sentences + assumptions(models)
