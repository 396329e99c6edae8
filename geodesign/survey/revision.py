"""The design that a plan's edited sites are: their ids, their weights, and what has changed."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign.designs.adopt import adopt
from geodesign.designs.design import Design, Origin
from geodesign.designs.problem import DesignProblem
from geodesign.domain import Domain
from geodesign.errors import InputError, warn
from geodesign.field.ids import check_given_ids, completed_ids
from geodesign.read.tables.cells import as_text
from geodesign.studies.estimate.weights import design_tables, has_weights, realised_weights
from geodesign.survey.earlier import Earlier
from geodesign.survey.edits import Edits
from geodesign.survey.fieldwork import RESERVE_PREFIX
from geodesign.survey.file.sections.field import FieldKeys
from geodesign.write.text import counted, percent, whole

# A site still stands for its water after a move of this share of the sites' spacing, or of a week.
_NEARBY = 0.25
_OF_THE_PLACE = ("stratum", "cost", "candidate", "dated")
_OF_THE_WEEK = ("boat_day", "stop", "harbour", "cruise", "cruise_day")
_WORKED_OUT = (
    *_OF_THE_PLACE,
    *_OF_THE_WEEK,
    *("weight", "inclusion", "fixed", "reachable", "too_far", "rank", "status", "visit_date"),
    *("fid", "role", "type"),
)


@dataclass(frozen=True)
class Revision:
    design: Design
    changes: list[str]
    renamed: dict[str, str]  # the new id of each site that has one


def revised(
    problem: DesignProblem,
    domain: Domain,
    earlier: Earlier,
    edits: Edits,
    of_reserves: Edits | None,
    keys: FieldKeys,
) -> Revision:
    """`edits` are held against the earlier sites and reserves together, as a reserve may be a site.

    A site that is added, or moved far, is `fixed` and has the weight 0: it counts in the model, and
    not in the design-based total. The others of its stratum stand for its water, and for that of
    deleted sites, as they would for missed ones.
    """
    old, issued = earlier.design, earlier.summary.issued_ids
    _refuse_changes_of_the_past(edits)
    reach_m = _NEARBY * domain.grid.resolution_m * np.sqrt(domain.n_places / old.n)
    edits = _with_weeks(edits, old.ahead.to_crs(domain.crs))
    reported = {key for report in earlier.summary.reports for key in report}
    table = _table(edits, _ids(edits, issued, keys.id_prefix, keys.id_length), reach_m, reported)
    sites = adopt(problem, table.drop(columns="rank", errors="ignore"), check=_judged(edits)).sites
    chosen = _far(edits, reach_m)
    if "stratum" in sites and "stratum" in edits.before:
        chosen |= edits.moved & (
            sites["stratum"].astype(str) != edits.before["stratum"].astype(str)
        )
    sites["fixed"] = sites["fixed"].astype(bool) | chosen
    sites["weight"], no_weights, on_weights = _weights(old, edits, chosen, sites["site_id"])
    if "status" in old.sites:
        sites["status"] = sites["status"].fillna("planned")

    was = edits.now["was"]
    renamed = {a: b for a, b in zip(was, sites["site_id"], strict=True) if pd.notna(a) and a != b}
    changes = _listed(edits, sites, "sites", old.sites["site_id"])
    origin = old.origin
    if changes:  # What was true of the sites as they were drawn no longer is.
        unknown = ("boat_days", "extrapolated", "target_cv", "expected_cv", "expected_cv_std_error")
        origin = Origin.from_dict({k: v for k, v in origin.to_dict().items() if k not in unknown})
    if certain := origin.weighted_as_fixed:
        origin = replace(origin, weighted_as_fixed=[renamed.get(name, name) for name in certain])
    if "week" in sites:
        sites = sites.sort_values("week", kind="stable", ignore_index=True)
    missed = None if old.missed is None else old.missed.to_crs(domain.crs)
    design = Design(sites=sites, origin=origin, no_weights=no_weights, missed=missed)
    if of_reserves is not None:
        taken = [*issued, *sites["site_id"]]
        reserves, said = _reserves(problem, of_reserves, design.ahead, was, taken, reach_m, keys)
        design, changes = replace(design, reserves=reserves), changes + said
    return Revision(design, [*(changes or ["No site has changed."]), on_weights], renamed)


def _judged(edits: Edits) -> pd.Series:
    return edits.added | edits.moved | edits.changed("week")


def _far(edits: Edits, reach_m: float) -> pd.Series:
    weeks = (edits.now["week"] - edits.before.get("week", np.nan)).abs()
    return edits.added | (edits.now["moved_m"] > reach_m) | (weeks > 1)


def _visited(edits: Edits) -> pd.Series:
    return edits.before.reindex(columns=["status"])["status"].isin(["visited"])


def _refuse_changes_of_the_past(edits: Edits) -> None:
    if (past := _visited(edits) & _judged(edits)).any():
        raise InputError(
            f"{few_of(edits.now['was'][past])} have been visited, so they keep their place and "
            "week. Put them back. To correct a visit, correct the field sheet and replan."
        )


def _with_weeks(edits: Edits, ahead: gpd.GeoDataFrame) -> Edits:
    now = edits.now
    if "week" not in ahead or not (blank := now["week"].isna()).any() or ahead.empty:
        return edits
    nearest = [ahead["week"][ahead.distance(point).idxmin()] for point in now.geometry[blank]]
    warn(
        f"{counted(int(blank.sum()), 'added site')} had no week, and got that of the nearest site: "
        f"{few_of(nearest)}. To choose yourself, fill in `week`."
    )
    return replace(
        edits, now=now.assign(week=now["week"].fillna(pd.Series(nearest, now.index[blank])))
    )


def _ids(edits: Edits, issued: Collection[str], prefix: str, length: int) -> pd.DataFrame:
    """A typed name is the site's id if a plotter can take it, and else its station."""
    now, names = edits.now, edits.now["name"].astype(str)
    capitals = names.str.upper()
    used = (names != "") & (
        capitals.isin([name.upper() for name in issued]) | capitals.duplicated()
    )
    if used.any():
        warn(f"No id is used twice, so {few_of(names[used])} could not be given to another site.")
    free = (names != "") & ~used
    fits = free & (names.str.len() <= length) & names.map(str.isascii) & ~_visited(edits)
    check_given_ids(names[fits], length=length, source="The edited sites")
    ids = completed_ids(now["was"].mask(fits, names), issued=issued, prefix=prefix, length=length)
    stations = now["station"].mask(free & ~fits, names)
    if "station" in edits.before:
        stations = stations.where(stations.notna(), edits.before["station"])
    return pd.DataFrame({"site_id": ids, "station": stations})


def _table(
    edits: Edits, names: pd.DataFrame, reach_m: float, reported: Collection[str]
) -> gpd.GeoDataFrame:
    """Each point with what still holds of what was written. `adopt` works out the blanks."""
    now, cells = edits.now, edits.cells
    table = edits.before.drop(columns=["lon", "lat", "geometry", "station"], errors="ignore")
    _caution_on_worked_out(edits)
    for name in cells:
        if name.lower() not in (*_WORKED_OUT, *reported) and cells[name].notna().any():
            table[name] = cells[name].infer_objects()
        elif name in ("boat_day", "stop") and name in table:
            table[name] = pd.to_numeric(cells[name], errors="coerce")
    stale = {
        _OF_THE_PLACE: edits.moved | edits.changed("week") & ("dated" in table),
        _OF_THE_WEEK: edits.added
        | edits.changed("week")
        | table.get("rank", now["week"] * np.nan).notna(),
        ("inclusion",): _far(edits, reach_m),
    }
    for columns, rows in stale.items():
        for name in table.columns.intersection(columns):
            table[name] = table[name].astype(object).mask(rows, None).infer_objects()
    if now["week"].notna().any():
        same_week = table["date"].where(~edits.changed("week"))
        table = table.assign(week=now["week"], date=now["date"].fillna(same_week))
    table = table.assign(**names.dropna(axis=1, how="all"))
    return gpd.GeoDataFrame(table, geometry=now.geometry)


def _caution_on_worked_out(edits: Edits) -> None:
    cells, before = edits.cells, edits.before
    for name in cells.columns.intersection(before.columns).intersection(["weight", "stratum"]):
        if name == "weight":
            typed = pd.to_numeric(cells[name], errors="coerce")
            differs = typed.notna() & ~np.isclose(typed, before[name].astype(float), rtol=1e-3)
        else:
            differs = cells[name].notna() & (cells[name].map(as_text) != before[name].map(as_text))
        if (rows := differs & ~_judged(edits)).any():
            warn(
                f"The {name} of {few_of(edits.now['was'][rows])} was edited, but follows from the "
                "design. The edit is not used."
            )


def _weights(
    old: Design, edits: Edits, chosen: pd.Series, ids: pd.Series
) -> tuple[pd.Series | float, str | None, str]:
    """The sites' weights, the reason if there are none, and what became of them."""
    planned, reserves = design_tables(old)
    if not has_weights(planned):
        why = old.no_weights or "The plan that was revised had no design weights."
        return np.nan, why, "The plan had no design weights, and still has none."
    was = edits.now["was"].mask(chosen)
    drawn = planned[(planned["weight"] > 0) & ~planned["fixed"]]
    left = drawn[drawn.index.isin(was)]
    lost = 1 - left["weight"].sum() / drawn["weight"].sum()
    emptied = sorted(set(drawn["stratum"]) - set(left["stratum"]))
    if lost > 0.5 or emptied:
        what = f"{percent(lost)} of the water" if lost > 0.5 else f"the stratum {few_of(emptied)}"
        why = (
            f"The drawn sites that stood for {what} were deleted or moved far, so the design has "
            "no weights. For a total that needs no model, move fewer sites, or plan again with "
            "that water under region.exclude."
        )
        warn(why)
        return np.nan, why, "The design weights are lost."
    weights, said = planned["weight"], []
    weighted = planned.index[planned["weight"] > 0]
    if (gone := weighted.difference(was.dropna())).size or was.isin(reserves.index).any():
        weights = realised_weights(planned, reserves, list(was.dropna()))["weight"]
    if gone.size:
        said.append(
            f"The weights of the other sites make up for {few_of(gone)}, as for missed sites. That "
            "holds unless they were given up for what they would have caught."
        )
    if chosen.any():
        said.append(
            f"{few_of(ids[chosen])}: chosen by hand, so the weight is 0. Such a site counts in the "
            "model, and not in the design-based total."
        )
    if (near := _judged(edits) & ~chosen).any():
        said.append(f"{few_of(ids[near])}: moved only a little, so the design weight still holds.")
    return was.map(weights).fillna(0.0), None, " ".join(said) or "The design weights are as before."


def _listed(edits: Edits, table: pd.DataFrame, what: str, own: Collection[str]) -> list[str]:
    """A sentence for each kind of change, which names every site. `own` are the earlier ids."""
    now, before, ids = edits.now, edits.before, table["site_id"]
    stations = table.get("station", pd.Series(None, now.index, object))
    named = stations.notna() & (stations != before.get("station"))
    new_week, new_id = edits.changed("week"), ~edits.added & (ids != now["was"])

    def each(rows: pd.Series, text: Callable[[int], str] = lambda row: "") -> list[str]:
        return [f"{ids[row]} {text(row)}".strip() for row in now.index[rows]]

    kinds = {
        "Moved": each(edits.moved, lambda row: f"by {whole(now['moved_m'][row])} m"),
        "Added": each(edits.added, lambda row: f"({stations[row]})" if named[row] else ""),
        "Reserves that are now": each(~edits.added & ~now["was"].isin(own)),
        "Deleted": [name for name in edits.gone if name in set(own)],
        "Renamed": each(new_id, lambda row: f"was {now['was'][row]}")
        + each(named & ~edits.added, lambda row: f"is station {stations[row]}"),
        "Rescheduled": each(
            new_week, lambda row: f"from week {before['week'][row]:.0f} to {now['week'][row]:.0f}"
        )
        + each(edits.changed("date") & ~new_week, lambda row: f"to {now['date'][row]:%Y-%m-%d}"),
    }
    return [f"{kind} {what}: {', '.join(items)}." for kind, items in kinds.items() if items]


def _reserves(
    problem: DesignProblem,
    edits: Edits,
    ahead: gpd.GeoDataFrame,
    now_sites: pd.Series,
    taken: Collection[str],
    reach_m: float,
    keys: FieldKeys,
) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Without those that have become sites, and those of a week that has no site left."""
    edits = _with_weeks(edits, ahead)
    table = _table(edits, _ids(edits, taken, RESERVE_PREFIX, keys.id_length), reach_m, ())
    reserves = adopt(problem, table, check=_judged(edits)).sites
    # Without an inclusion, one that was placed by hand gets no weight when it is used.
    reserves["inclusion"] = reserves["inclusion"].mask(_far(edits, reach_m))
    own = edits.written.index.difference(now_sites.dropna())
    said = _listed(edits, reserves, "reserves", [*own, *edits.now["was"].dropna()])
    reserves = reserves[~edits.now["was"].isin(now_sites.dropna())]
    weeks = reserves.get("week", pd.Series(1, reserves.index))
    if "week" in ahead and (idle := ~weeks.isin(ahead["week"])).any():
        said.append(
            f"Reserves left out, as their week has no site: {few_of(reserves['site_id'][idle])}."
        )
        reserves, weeks = reserves[~idle], weeks[~idle]
    ranks = reserves.pop("rank").astype(float).fillna(np.inf).groupby(weeks).rank(method="first")
    reserves.insert(1, "rank", ranks.astype(int))
    return reserves, said
