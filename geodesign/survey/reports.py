"""What the crew has reported of a plan: its sheets, held against the plan and fed to a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

from geodesign._checks import few_of
from geodesign._progress import tracked
from geodesign._staging import untouched
from geodesign.domain import Season
from geodesign.domain.samples.catches import SHEET_FILES, Catches, own_names, read_sheet
from geodesign.errors import InputError, warn
from geodesign.model import Model
from geodesign.model.fitting import likelihood_named
from geodesign.read.tables.table import TableOptions
from geodesign.survey import log
from geodesign.survey.file.reading import Species
from geodesign.write.summary import Summary

_SUFFIXES = (".csv", ".xlsx", ".xls", ".xlsm", ".ods", ".gpkg")
_ROUNDING_M = 2.0  # of the sheet's positions
_ELSEWHERE_M = 50.0
_EFFORT_FACTOR = 4.0  # real efforts seldom stray so far, and mistaken units nearly always do


@dataclass(frozen=True)
class Recipient:
    """The plan that a sheet is given to. `offered` has its sites and reserves, by id."""

    folder: Path
    summary: Summary
    offered: gpd.GeoDataFrame
    season: Season | None
    gear: Sequence[str]
    effort: float | None


def filled_sheets(folder: Path) -> list[Path]:
    """The field sheets in a plan's folder that someone has saved, or else the one as written."""
    found = [
        path for path in sorted(folder.glob("field_sheet*")) if path.suffix.lower() in _SUFFIXES
    ]
    saved = [path for path in found if not untouched(folder, [path.name])]
    return saved or [path for path in found if path.name in SHEET_FILES][:1]


def read_reports(
    plan: Recipient,
    sheets: Sequence[Path],
    species: Sequence[Species],
    options: TableOptions | None,
) -> gpd.GeoDataFrame:
    """The `Catches.records` of the sheets and of earlier replans, by site id.

    Each is at its true position, and has the `week` in which it took place. A sheet's word goes
    before that of a replan.
    """
    kinds = {each.count: likelihood_named(each.likelihood) for each in species}
    names = own_names(kinds, plan.gear)
    counts = [names[name] for name in kinds]
    new: pd.DataFrame | None = None
    for number, path in enumerate(sheets):
        catches = read_sheet(path, list(kinds), options, likelihoods=kinds, gear=plan.gear)
        records = _checked(plan, catches)
        if new is not None and (both := _differing(new, records, counts)):
            raise InputError(
                f"{few_of(p.name for p in sheets[: number + 1])} in {plan.folder} disagree on "
                f"{few_of(both)}. Correct them, or name the sheet to use."
            )
        new = _joined(new, records)
    old = _earlier_reports(plan, names, counts)
    if new is not None and old is not None and (changed := _differing(old, new, counts)):
        warn(f"{sheets[0].name} changes the reports of {few_of(changed)}. Its values are used.")
    reports = old if new is None else _joined(old, new)
    if reports is None:
        raise InputError(f"{plan.folder} has no field sheet. Name the one that was filled in.")
    return _located(reports, plan)


def _joined(old: pd.DataFrame | None, new: pd.DataFrame) -> pd.DataFrame:
    if old is None or old.empty or new.empty:
        return new if old is None or old.empty else old
    return pd.concat([old.drop(new.index, errors="ignore"), new])


def _differing(old: pd.DataFrame, new: pd.DataFrame, counts: list[str]) -> list[str]:
    both = old.index.intersection(new.index)
    before, after = (table.loc[both, counts].to_numpy(float) for table in (old, new))
    return list(both[~np.isclose(before, after, equal_nan=True).all(axis=1)])


def _earlier_reports(
    plan: Recipient, names: dict[str, str], counts: list[str]
) -> pd.DataFrame | None:
    old = pd.DataFrame(plan.summary.reports)
    if old.empty:
        return None
    if plan.summary.plan_id is None:  # such a plan kept the user's names, whatever they were
        old = old.assign(**{ours: old[name] for name, ours in names.items() if name in old})
    if lacking := [name for name in counts if name not in old]:
        raise InputError(
            f"The catches in {plan.folder} have no count of {few_of(lacking)}. Replan with the "
            "species that the plan was made for."
        )
    numbers = dict.fromkeys(["effort", "lon", "lat", *counts], float)
    return old.set_index("site_id").astype(numbers).assign(date=lambda t: pd.to_datetime(t["date"]))


def _checked(plan: Recipient, catches: Catches) -> pd.DataFrame:
    """A sheet's records by the plan's ids, once it is sure that the sheet is this plan's."""
    source, records, summary = catches.source, catches.records, plan.summary
    other = f"{source} is the field sheet of another plan than the one in {plan.folder}"
    remedy = "Give the plan that the sheet came from."
    if catches.plan_id and catches.plan_id not in (summary.plan_id, *summary.earlier_plan_ids):
        raise InputError(f"{other}: its plan_id is {catches.plan_id}. {remedy}")
    known = {name.upper(): name for name in summary.issued_ids}
    if (strange := ~records["site_id"].isin(known)).any():
        raise InputError(
            f"{source}: rows {few_of(records.index[strange])} name sites that the plan in "
            f"{plan.folder} does not have: {few_of(records['site_id'][strange])}. Correct the "
            "ids, or give the plan that the sheet came from."
        )
    printed = _points(catches.planned, plan)
    ids = _present_ids(catches.planned["site_id"].map(known), printed, plan.offered)
    away_m = printed.distance(plan.offered.geometry.reindex(ids).set_axis(ids.index)).dropna()
    if not catches.plan_id and (far := away_m > _strange_m(plan.offered)).mean() > 0.25:
        raise InputError(
            f"{other}: {few_of(ids[far.index[far]])} lie up to {away_m.max():,.0f} m from that "
            f"plan's sites. {remedy}"
        )
    records = records.assign(site_id=ids[records.index])
    visited = records[records["status"] == "visited"]
    stale = visited["site_id"][away_m.reindex(visited.index) > _ELSEWHERE_M]
    if len(stale) and catches.plan_id in summary.earlier_plan_ids:
        warn(
            f"{source} is older than the revision that moved {few_of(stale)}. Their counts are "
            "taken to be from the places on the sheet."
        )
    _question_efforts(plan, catches, visited)
    return records.set_index("site_id")


def _points(table: pd.DataFrame, plan: Recipient) -> gpd.GeoSeries:
    return gpd.GeoSeries.from_xy(table["lon"], table["lat"], crs=4326).to_crs(plan.offered.crs)


def _present_ids(ids: pd.Series, printed: gpd.GeoSeries, offered: gpd.GeoDataFrame) -> pd.Series:
    """A site that has been renamed since the sheet was printed is known by its place."""
    ids, unlisted = ids.copy(), offered.geometry.drop(ids, errors="ignore")
    for row in ids.index[~ids.isin(offered.index)]:
        if len(here := unlisted.index[unlisted.distance(printed[row]) < _ROUNDING_M]):
            ids[row], unlisted = here[0], unlisted.drop(here[0])
    return ids


def _strange_m(offered: gpd.GeoDataFrame) -> float:
    """Further than a crew moves a site, and well short of where another plan would have it."""
    apart = pdist(offered.get_coordinates().to_numpy()[:1000])
    return max(0.15 * float(np.median(apart)), _ELSEWHERE_M) if apart.size else np.inf


def _question_efforts(plan: Recipient, catches: Catches, visited: pd.DataFrame) -> None:
    unit = plan.summary.effort_unit
    if unit and catches.effort_unit and catches.effort_unit.casefold() != unit.casefold():
        warn(
            f"{catches.source} gives effort in {catches.effort_unit}, but the plan is in {unit}. "
            "Nothing is converted: if these are two units, correct the sheet's efforts."
        )
    efforts = visited["effort"].dropna()
    if efforts.empty:
        return
    usual, whose = (plan.effort, "planned") if plan.effort else (efforts.median(), "usual")
    if (far := np.abs(np.log(efforts / usual)) > np.log(_EFFORT_FACTOR)).any():
        warn(
            f"{catches.source}: the effort of {few_of(visited['site_id'][far.index[far]])} is far "
            f"from the {whose} {usual:g}{f' {unit}' if unit else ''}, such as "
            f"{efforts[far].iloc[0]:g}. It is used as it stands: check its unit."
        )


def _located(reports: pd.DataFrame, plan: Recipient) -> gpd.GeoDataFrame:
    points, usual = _points(reports, plan), plan.offered.geometry.reindex(reports.index)
    # A site that the crew did not move stays exactly where it was.
    moved = usual.isna() | (points.distance(usual) > _ROUNDING_M) & reports["lon"].notna()
    located = gpd.GeoDataFrame(reports, geometry=points.where(moved, usual))
    if (season := plan.season) is not None:
        week = season.week_of(reports["date"].to_numpy()) + 1
        if (outside := reports.index[week < 1]).size:
            warn(f"{few_of(outside)} are dated outside the season, and go in its nearest week.")
        late = reports["date"].to_numpy() > season.ends[-1]
        located["week"] = np.where(week >= 1, week, np.where(late, season.n_weeks, 1))
    return located


def records_of(reports: gpd.GeoDataFrame) -> pd.DataFrame:
    """As summary.json keeps them, and a new field sheet repeats them."""
    return pd.DataFrame(reports.drop(columns=["geometry", "week"], errors="ignore")).reset_index()


def updated(
    models: Sequence[Model], visited: gpd.GeoDataFrame, species: Sequence[Species]
) -> list[Model]:
    """The models once they know the catches at the visited sites."""
    if visited.empty or not models:
        return list(models)
    log.step(f"Updating the model with {len(visited)} catch{'es' * (len(visited) > 1)}")
    names = own_names([each.count for each in species], models[0].gear)
    with log.said_once([model.name for model in models]):
        pairs = list(zip(models, species, strict=True))
        return [_updated(model, visited, names, each.count) for model, each in tracked(pairs)]


def _updated(model: Model, visited: gpd.GeoDataFrame, names: dict[str, str], count: str) -> Model:
    rows = model.observations  # densities and presences have no effort to report
    effortless = rows is not None and model.effort == 1 and (rows["effort"] == 1).all()
    if (blank := visited.index[visited["effort"].isna()]).size and not effortless:
        warn(f"{few_of(blank)} have no effort, and are taken to have the planned {model.effort:g}.")
    dated = ["date"] if model.domain.season else []
    catches = visited[[*dated, "geometry"]].assign(
        count=visited[names[count]], effort=visited["effort"].fillna(model.effort)
    )
    for name, usual in model.gear.items():
        if names[name] in visited:
            catches[name] = visited[names[name]].fillna("").replace("", usual)
    model = model.update(catches, effort="effort")
    if model.domain.season is not None:
        shift = model.shift_days
        timing = f"{abs(shift):.0f} days {'late' if shift > 0 else 'early'}"
        log.note(f"{model.name}: the season looks {timing if abs(shift) > 1.5 else 'on time'}.")
    return model
