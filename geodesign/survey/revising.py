"""Write a whole plan again, from its sites as they are now."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geodesign._checks import few_of
from geodesign._staging import check_free
from geodesign._types import PathLike
from geodesign.errors import InputError, warn
from geodesign.survey import fieldwork, log
from geodesign.survey.earlier import LAYERS, Earlier
from geodesign.survey.edits import Edits, read_edits
from geodesign.survey.inputs import Inputs
from geodesign.survey.models import SpeciesModels
from geodesign.survey.planning import History, assembled, laid_out, written
from geodesign.survey.replanning import resumed
from geodesign.survey.reports import read_reports, records_of, updated
from geodesign.survey.revision import revised
from geodesign.write.plan import Plan
from geodesign.write.summary import Score, Summary

_SCORES: dict[str, tuple[str, Callable[[Score], float]]] = {
    "total": ("the CV of the total is", lambda score: score.estimate or 0.0),
    "catch": (
        "the share of a catch's uncertainty that is left is",
        lambda score: (score.estimate or 0.0) / (score.before or 1.0),
    ),
}


@log.heard()
def revise(
    survey: PathLike,
    out: PathLike,
    *,
    plan: PathLike,
    sites: PathLike | None = None,
    overwrite: bool = False,
) -> Plan:
    """Write ``plan`` again from its edited sites, as ``geodesign revise`` does.

    They are the layer `sites` of its design.gpkg, or the file ``sites``. ``out`` may be the plan's
    own folder. The result is that of `plan`, and ``summary.changes`` says what has changed.
    """
    folder, out = Path(plan), Path(out)
    log.step("Reading the plan and its sites")
    earlier = Earlier.read(folder)
    history, source = History.after(earlier), Path(sites or folder / LAYERS)
    inputs = Inputs(survey, apart_from=folder, **history.overrides)
    in_place = out.resolve() == folder.resolve()
    overwrite = overwrite or in_place
    if not (in_place and folder.resolve() in source.resolve().parents):  # those go to kept/
        inputs.files.append(source)
    check_free(out, overwrite, inputs=inputs.files)
    fieldwork.check(inputs.problem, inputs.survey.field)
    edits, reserves = _edits(earlier, source, inputs)
    earlier.warn_of_edits(apart_from=source)
    recipient, problem = earlier.recipient(inputs.domain), inputs.problem
    sheet = _written_so_far(earlier, inputs, edits)

    fitted = SpeciesModels(inputs, [folder, out], None)
    if earlier.summary.reports:  # it is a replan, whose models know its catches
        known = read_reports(recipient, [], inputs.species, None)
        fitted.models = updated(fitted.models, known[known["status"] == "visited"], inputs.species)
        history = replace(history, reports=records_of(known).to_dict("records"))
        problem = resumed(problem, earlier.design.done, history.from_week)
        sheet = known if sheet is None else sheet
    fitted.predict()
    log.step("Revising the sites")
    problem = replace(problem, models=tuple(fitted.models))
    revision = revised(problem, inputs.domain, earlier, edits, reserves, inputs.survey.field)
    if sheet is not None:
        history = replace(history, sheet=records_of(sheet.rename(index=revision.renamed)))
    work = laid_out(problem, revision.design, inputs, history)
    _caution_on_days(work, inputs, history)
    result = assembled(problem, work, inputs, fitted, history, out)
    result.summary.changes = revision.changes + _effects(earlier.summary, result.summary)
    return written(result, inputs, fitted, out, overwrite=overwrite)


def _edits(earlier: Earlier, source: Path, inputs: Inputs) -> tuple[Edits, Edits | None]:
    """Those of the sites, among which a reserve may now be, and those of the reserves."""
    design, domain = earlier.design, inputs.domain
    if not source.exists():
        raise InputError(f"There is no file {source}. Check the path of --sites.")
    offered = [
        each.to_crs(domain.crs) for each in (design.sites, design.reserves) if each is not None
    ]
    both = pd.concat(offered, ignore_index=True)
    sites = read_edits(source, both, domain.season, near=domain.region)
    if design.reserves is None or earlier.layer("reserves") is None:
        return sites, None
    path = earlier.folder / LAYERS
    return sites, read_edits(path, offered[1], domain.season, layer="reserves", near=domain.region)


def _written_so_far(earlier: Earlier, inputs: Inputs, edits: Edits) -> gpd.GeoDataFrame | None:
    """What the crew has entered in the plan's sheets, which the new ones must not lose."""
    plan, visited = earlier.recipient(inputs.domain), set(earlier.design.done["site_id"])
    try:
        reports = read_reports(plan, earlier.sheets(), inputs.species, None)
        visited |= set(reports.index[reports["status"] == "visited"])
    except InputError as error:
        warn(f"What has been entered in the field sheet is not copied to the new one. {error}")
        reports = None
    sites = earlier.design.sites["site_id"]
    if (lost := sites[sites.isin(visited.intersection(edits.gone))]).size:
        raise InputError(
            f"{few_of(lost)} have been visited, and their counts would be lost with them. Put them "
            "back among the sites."
        )
    return reports


def _caution_on_days(work: fieldwork.Fieldwork, inputs: Inputs, history: History) -> None:
    keys, spent = inputs.survey.design, history.days_spent
    if keys.cost_per_day and (fault := fieldwork.over_budget(work, keys.budget, spent)):
        warn(f"{fault} They are kept.")
    if keys.boat_days and (days := spent + (work.n_days or 0)) > keys.boat_days:
        warn(f"The sites take {days} boat days, but design.boat_days is {keys.boat_days}.")


def _effects(old: Summary, new: Summary) -> list[str]:
    """What the changes have done to the size, the cost and each species' scores."""
    sizes: dict[str, tuple[float | None, float | None]]
    sizes = {"Sites": (old.n, new.n), "Boat days": (old.boat_days, new.boat_days)}
    if new.cost_given:
        sizes["Cost"] = (old.cost, new.cost)
    sentences = [
        f"{name}: {now:,.0f}, {'as before' if was == now else f'where it was {was:,.0f}'}."
        for name, (was, now) in sizes.items()
        if was is not None and now is not None
    ]
    before = {species.name: species.scores for species in old.species}
    for species in new.species:
        earlier, parts = before.get(species.name, {}), []
        for name, (words, share) in _SCORES.items():
            was, now = earlier.get(name), species.scores.get(name)
            if was and now and not (was.withheld or now.withheld):
                parts.append(f"{words} {share(now):.1%}, where it was {share(was):.1%}")
        if parts:
            sentences.append(f"Scores for {species.name}: {'; '.join(parts)}.")
    return sentences
