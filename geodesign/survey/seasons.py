"""Finished seasons, whose field sheets become part of the earlier counts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
from scipy.spatial import KDTree

from geodesign._checks import few_of
from geodesign.domain import Domain
from geodesign.errors import InputError, warn
from geodesign.model.catchability import Catchability
from geodesign.model.inputs import read_samples
from geodesign.studies.estimate.seasons import FinishedSeason
from geodesign.survey.earlier import Earlier
from geodesign.survey.file.reading import Species


def read_seasons(
    sheets: Sequence[Path],
    species: Sequence[Species],
    domain: Domain,
    table: Mapping[str, pd.DataFrame],
) -> list[FinishedSeason]:
    """Each sheet with the plan in its folder. A folder stands for the sheet that is filled in.

    A season that has neither dates nor a planned year follows the one before it.
    """
    seasons: list[FinishedSeason] = []
    read: dict[str, Path] = {}
    years = [int(rows["year"].max()) for rows in table.values() if "year" in rows]
    for path in sheets:
        folder = path if path.is_dir() else path.parent
        if not (folder / "summary.json").is_file():
            raise InputError(
                f"observations.sheets: {folder} holds no plan. Keep {path.name} in the folder of "
                "the plan that it came from, which has its weights."
            )
        earlier = Earlier.read(folder)
        earlier.warn_of_edits()
        # The first id of a line of revisions and replans stands for them all.
        line = next(iter(earlier.summary.earlier_plan_ids), earlier.plan_id)
        if line in read:
            raise InputError(
                f"observations.sheets: {read[line]} and {path} are of one plan, whose catches "
                "would count twice. Keep the one of its last replan or revision."
            )
        read[line] = path
        season = earlier.finished(species, domain, None if path.is_dir() else path)
        if season.year is None:
            year = max(years) + 1 if years else pd.Timestamp(earlier.summary.created).year
            season = replace(season, year=year)
        years.append(season.year or 0)
        seasons.append(season)
    return seasons


def with_seasons(
    table: Mapping[str, pd.DataFrame],
    seasons: Sequence[FinishedSeason],
    species: Sequence[Species],
    domain: Domain,
) -> dict[str, pd.DataFrame]:
    """Each species' rows of the table, followed by those of the sites that were visited."""
    if not seasons:
        return dict(table)
    first = next(iter(table.values()), None)
    gear = {} if first is None else Catchability.of(first).assumed
    samples = [_samples(season, domain, gear) for season in seasons]
    if first is not None and "year" not in first:
        year = min(season.year or 0 for season in seasons) - 1
        warn(
            f"The counts of observations.path have no year, and are taken to be from {year}, the "
            "one before the first sheet's. To say otherwise, give observations.year."
        )
        table = {name: rows.assign(year=float(year)) for name, rows in table.items()}
    if first is not None:
        _caution_on_repeats(first, samples)
    counts = {}
    for each in species:
        parts = [table[each.count]] if table else []
        for season, rows in zip(seasons, samples, strict=True):
            rows = rows.assign(count=season.reports[season.names[each.count]].astype(float))
            parts.append(rows.reindex(columns=parts[0].columns) if table else rows)
        counts[each.count] = pd.concat(parts, ignore_index=True)
    return counts


def _samples(season: FinishedSeason, domain: Domain, gear: Mapping[str, str]) -> pd.DataFrame:
    visited = season.visited
    if domain.season is not None and visited["date"].isna().any():
        raise InputError(
            f"observations.sheets: with a [season], every count needs its date, but "
            f"{few_of(visited.index[visited['date'].isna()])} of {season.year} have none."
        )
    points = visited[["date", "effort", "geometry"]].reset_index()
    for name, usual in gear.items():
        given = visited.get(season.column(name), pd.Series("", visited.index))
        points[name] = given.fillna("").replace("", usual).to_numpy()
    rows = read_samples(points, domain, gear, season.effort).set_axis(visited.index)
    return rows.assign(year=float(season.year or 0))


def _caution_on_repeats(table: pd.DataFrame, samples: Sequence[pd.DataFrame]) -> None:
    for rows in samples:
        year = rows["year"].iloc[0]
        same_year = table[table["year"] == year] if "year" in table else table[:0]
        if len(same_year) and len(rows) >= 5:
            apart_m = KDTree(same_year[["x", "y"]]).query(rows[["x", "y"]])[0]
            if (apart_m < 20).mean() > 0.9:
                warn(
                    f"The sheet of {year:.0f} seems to be in observations.path too, and so counts "
                    "twice. Remove its catches there, or take it out of observations.sheets."
                )
