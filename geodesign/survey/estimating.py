"""The answer to a survey: totals from its earlier counts and, if given, a plan's catches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geodesign._checks import amount
from geodesign._cluster import each
from geodesign._progress import part
from geodesign._staging import check_files, staged
from geodesign._types import PathLike
from geodesign.designs.limits.strata import Stratum, read_strata
from geodesign.errors import InputError, unknown, warn
from geodesign.model import Model
from geodesign.read.tables.options import TableOptions
from geodesign.studies.estimate.agreement import disagreement
from geodesign.studies.estimate.areas import Pieces, water_pieces
from geodesign.studies.estimate.maps import year_maps
from geodesign.studies.estimate.model_free import model_free
from geodesign.studies.estimate.seasons import FinishedSeason
from geodesign.studies.estimate.totals import model_totals
from geodesign.studies.estimate.units import Unit
from geodesign.survey import log
from geodesign.survey.earlier import Earlier
from geodesign.survey.inputs import Inputs
from geodesign.survey.models import models_for
from geodesign.survey.provenance import checksum
from geodesign.survey.reports import updated
from geodesign.write.estimate.files import FILES, write_estimate
from geodesign.write.estimate.result import Estimate, SpeciesEstimate


@log.heard()
def estimate_survey(
    survey: PathLike,
    out: PathLike,
    *,
    plan: PathLike | None = None,
    sheet: PathLike | None = None,
    effort_km2: float | None = None,
    contrast: Sequence[str] | None = None,
    options: TableOptions | None = None,
    overwrite: bool = False,
    reuse: PathLike | None = None,
) -> Estimate:
    """Write a survey's totals into the folder ``out``, as ``geodesign estimate`` does.

    ``plan`` is a plan's folder, and ``sheet`` its filled-in field sheet if that is not the one in
    the folder. It is read with ``options``. ``contrast`` names two strata. The result has the
    tables ``index``, ``change``, ``trend``, ``contrast``, ``extrapolation`` and ``design_based``.
    """
    if plan is None and sheet is not None:
        raise InputError("A field sheet needs the plan that it came from. Give that with --plan.")
    amount("effort_km2", effort_km2)
    inputs, out, sheet = Inputs(survey, apart_from=plan), Path(out), Path(sheet) if sheet else None
    earlier = None if plan is None else Earlier.read(Path(plan))
    sheets = earlier.sheets(sheet) if earlier else []
    inputs.files += sheets
    check_files(out, FILES, overwrite, inputs=inputs.files)
    if contrast:
        inputs.need_model("--contrast")
    if earlier is None and not inputs.has_counts:
        raise InputError(
            f"{inputs.survey.path.name} has no counts to estimate from. Fill in a plan's field "
            "sheet, and give that plan with --plan."
        )
    log.step("Reading the inputs")
    domain = inputs.domain
    strata = read_strata(inputs.problem.constraints, domain) or inputs.earlier_strata
    pair, pieces = _pair(contrast, strata), water_pieces(domain, strata)
    season = earlier.finished(inputs.species, domain, sheet, options) if earlier else None

    fitted = models_for(inputs, reuse, plan, out)
    models, seasons = fitted.models, list(inputs.seasons)
    if season is not None:
        if models:
            _caution_on_repeats(models[0], season, inputs.species[0].count)
            models = updated(models, season.visited, inputs.species)
            season = replace(season, year=models[0].year)
        season.caution()
        seasons.append(season)
    species = _without_models(inputs, models, seasons, float(pieces.km2.sum()), effort_km2)
    if models:
        log.step(
            f"Adding up and mapping {f'{len(models)} species' if models[1:] else models[0].name}"
        )
        job = _Adding(pieces, [stratum.name for stratum in strata], pair)
        found = each(job, list(zip(models, species, strict=True)))
        species = [one for one, _ in found]
        for message in log.joined(
            [m for _, said in found for m in said], [s.name for s in species]
        ):
            warn(message)
    remarks = [*(season.remarks() if season else []), *(r for s in species for r in s.free.remarks)]
    result = Estimate(
        title=inputs.survey.title or inputs.survey.path.stem,
        domain=domain,
        species=species,
        contrasted=pair,
        notes=[*dict.fromkeys(remarks), *_notes(inputs, pieces.km2.sum())],
        warnings=log.current().warnings,
        inputs=fitted.provenance.checksums | {path.name: checksum(path) for path in sheets},
    )
    log.step("Writing the files")
    with staged(out, overwrite=overwrite, inputs=inputs.files, command="estimate") as scratch:
        write_estimate(result, scratch)
    return result


def _pair(names: Sequence[str] | None, strata: Sequence[Stratum]) -> tuple[str, str] | None:
    if names is None:
        return None
    if not strata:
        raise InputError("--contrast needs strata. Give design.strata or observations.strata.")
    if isinstance(names, str) or len(names) != 2 or names[0] == names[1]:
        raise InputError(f"--contrast takes two different strata, not {names!r}.")
    for name in map(str, names):
        if name not in (known := [stratum.name for stratum in strata]):
            raise InputError("--contrast: " + unknown("stratum", name, known))
    return str(names[0]), str(names[1])


def _without_models(
    inputs: Inputs,
    models: Sequence[Model],
    seasons: Sequence[FinishedSeason],
    area_km2: float,
    effort_km2: float | None,
) -> list[SpeciesEstimate]:
    """Each species' model-free totals. A model only converts between gears."""
    keys, found = inputs.survey.observations, []
    if effort_km2 is None and keys is not None and keys.searched_area:
        effort_km2 = 1.0 if all(model.process.likelihood.is_rate for model in models) else None
    for i, species in enumerate(inputs.species):
        model = models[i].finished() if models else None
        unit = Unit.of(model or inputs.domain, effort_km2=effort_km2, effort=inputs.effort_unit)
        free = model_free(
            inputs.counts(species) if inputs.has_counts else None,
            inputs.domain,
            count=species.count,
            seasons=seasons,
            strata=[stratum.name for stratum in inputs.earlier_strata],
            area_km2=area_km2,
            model=model,
            factor=unit.factor,
        )
        found.append(SpeciesEstimate(name=species.name, unit=unit, free=free))
    return found


@dataclass(frozen=True)
class _Adding:
    """Gives a species the model's figures."""

    pieces: Pieces
    strata: list[str]
    pair: tuple[str, str] | None

    def __call__(self, job: tuple[Model, SpeciesEstimate]) -> SpeciesEstimate:
        model, one = job
        with part(0, 0.65):
            totals = model_totals(
                model, self.pieces, self.strata, one.unit, np.random.default_rng(0)
            )
        with part(0.65, 1):
            maps = year_maps(totals.model, totals.years)
        totals.model.rest()
        parting = disagreement(totals, one.free)
        if parting and len(one.free.design_based):
            warn(parting)
        contrast = totals.contrast(*self.pair) if self.pair else None
        return replace(one, totals=totals, maps=maps, contrast=contrast, disagreement=parting)


def _caution_on_repeats(model: Model, season: FinishedSeason, count: str) -> None:
    """The crew's catches may have been added to the survey's own table as well."""
    count = season.column(count)
    rows, caught = model.observations, season.visited[season.visited[count] != 0]
    if rows is None or len(caught) < 5:
        return
    last = rows[rows["year"] == rows["year"].max()] if "year" in rows else rows
    x, y, values = (last[name].to_numpy() for name in ("x", "y", "count"))
    same = [
        (np.hypot(x - point.x, y - point.y)[values == value] < 20).any()
        for point, value in zip(caught.geometry, caught[count], strict=True)
    ]
    if pd.Series(same).mean() > 0.9:
        warn(
            "The sheet's catches seem to be in observations.path too, and so count twice. Remove "
            "them there, or leave --plan out."
        )


def _notes(inputs: Inputs, in_scope_km2: float) -> list[str]:
    domain, notes = inputs.domain, []
    water_km2 = domain.region.water.area / 1e6
    if in_scope_km2 < 0.999 * water_km2:
        notes.append(
            f"The totals are of {in_scope_km2:,.1f} of the region's {water_km2:,.1f} km². The rest "
            "lacks a covariate, or is outside its range."
        )
    if domain.weekly:
        notes.append(f"Every year uses the planned season's maps of {', '.join(domain.weekly)}.")
    return notes
