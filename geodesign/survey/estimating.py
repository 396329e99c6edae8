"""The answer to a survey: totals from its earlier counts and, if given, a plan's catches."""

from contextlib import suppress
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import amount
from geodesign._staging import atomic_file, check_files
from geodesign._types import PathLike
from geodesign.designs.limits.strata import read_strata
from geodesign.errors import InputError, warn
from geodesign.model import Model
from geodesign.read.tables.table import TableOptions
from geodesign.studies.estimate.areas import water_pieces
from geodesign.studies.estimate.maps import year_maps
from geodesign.studies.estimate.model_free import model_free
from geodesign.studies.estimate.totals import model_totals
from geodesign.studies.estimate.units import Unit
from geodesign.survey import log
from geodesign.survey.earlier import Earlier
from geodesign.survey.inputs import Inputs
from geodesign.survey.models import models_for
from geodesign.survey.provenance import checksum
from geodesign.survey.reports import updated
from geodesign.write.estimate.files import FILES, write_estimate
from geodesign.write.estimate.result import Estimate


@log.heard()
def estimate_survey(
    survey: PathLike,
    out: PathLike,
    *,
    plan: PathLike | None = None,
    sheet: PathLike | None = None,
    effort_km2: float | None = None,
    options: TableOptions | None = None,
    overwrite: bool = False,
    reuse: PathLike | None = None,
) -> Estimate:
    """Write a survey's totals into the folder ``out``, as ``geodesign estimate`` does.

    ``plan`` is a plan's folder and ``sheet`` its filled-in field sheet, read with ``options``.
    The result has the tables ``index``, ``change``, ``extrapolation`` and ``design_based``.
    """
    if (plan is None) != (sheet is None):
        raise InputError("Give the plan's folder and its filled-in field sheet, or neither.")
    amount("effort_km2", effort_km2)
    inputs, out = Inputs(survey), Path(out)
    inputs.files += [Path(sheet)] if sheet else []
    check_files(out, FILES, overwrite, inputs=inputs.files)
    log.step("Reading the inputs")
    domain, keys = inputs.domain, inputs.survey.observations
    strata = read_strata(inputs.problem.constraints, domain) if inputs.survey.design.strata else []
    pieces = water_pieces(domain, strata)
    earlier = visited = None
    if plan is not None and sheet is not None:
        earlier = Earlier.read(Path(plan))
        season = earlier.finished(inputs.species, domain, Path(sheet), options)
        visited = season.visited

    fitted = models_for(inputs, reuse, plan, out)
    models, weighted, notes = fitted.models, None, _notes(inputs, pieces.km2.sum())
    if effort_km2 is None and keys is not None and keys.searched_area:
        effort_km2 = 1.0 if all(model.process.likelihood.is_rate for model in models) else None
    effort = keys.effort if keys else None
    units = [Unit.of(model, effort_km2=effort_km2, effort=effort) for model in models]
    if earlier is not None and visited is not None and sheet is not None:
        fitted.provenance.checksums[Path(sheet).name] = checksum(Path(sheet))
        counts = [species.count for species in inputs.species]
        _caution_on_repeats(models[0], visited, counts[0])
        models = updated(models, visited, inputs.species)
        season.caution()
        area_km2, notes = pieces.km2.sum(), season.remarks() + notes
        if season.has_weights:
            weighted = pd.concat(
                model_free(
                    None,
                    domain,
                    count=c,
                    seasons=[season],
                    area_km2=area_km2,
                    model=m,
                    factor=u.factor,
                ).table.assign(species=m.name)
                for m, c, u in zip(models, counts, units, strict=True)
            )[["species", "year", "stratum", "estimate", "cv", "lower", "upper", "sites"]]
    totals, maps, names = [], [], [stratum.name for stratum in strata]
    for model, unit in zip(models, units, strict=True):
        log.step(f"Adding up {model.name}")
        totals.append(model_totals(model, pieces, names, unit, np.random.default_rng(0)))
        log.step(f"Mapping {model.name} in each year")
        maps.append(year_maps(totals[-1].model, totals[-1].years, totals[-1].ratio))
    title = inputs.survey.title or inputs.survey.path.stem
    checksums = fitted.provenance.checksums
    result = Estimate(title, totals, maps, weighted, notes, log.current().warnings, checksums)

    log.step("Writing the files")
    before = {path.relative_to(out) for pattern in FILES for path in out.glob(pattern)}
    with atomic_file(out / "index.csv", overwrite=overwrite, inputs=inputs.files) as scratch:
        write_estimate(result, scratch.parent)
        stale = [name for name in before if not (scratch.parent / name).exists()]
    for name in stale:  # of an earlier estimate, which would pass for part of this one
        with suppress(OSError):
            (out / name).unlink()
    return result


def _caution_on_repeats(model: Model, visited: gpd.GeoDataFrame, count: str) -> None:
    """The crew's catches may have been added to the survey's own table as well."""
    rows, caught = model.observations, visited[visited[count] != 0]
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
