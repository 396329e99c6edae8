"""The starter survey file's [observations] and [model]."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.domain.samples.advice import TAXON, find_taxon_column
from geodesign.domain.samples.long_tables import identities
from geodesign.domain.samples.observations import read_observations
from geodesign.domain.samples.standards import ICES_VALIDITY, doubtful_hauls, without_oxygen
from geodesign.domain.samples.times import read_times
from geodesign.errors import InputError, muted
from geodesign.gp.process import MOST_OBSERVATIONS
from geodesign.likelihoods import LIKELIHOODS
from geodesign.options.keywords import pick
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.cells import name_key
from geodesign.read.tables.faults import Faults
from geodesign.read.tables.matching import combined, commonest, first_rows
from geodesign.read.tables.options import TableFile, TableOptions
from geodesign.read.tables.table import Table, read_table
from geodesign.survey.file.init import columns as guess
from geodesign.survey.file.init.commented_toml import CommentedToml
from geodesign.survey.file.init.places import Places, describe_places, locate, open_or_ask

# These tell a Darwin Core Archive's events from occurrences that repeat their positions.
_OF_EVENTS = ("parentEventID", "sampleSizeValue", "samplingProtocol", "samplingEffort")
_MOST_SPECIES = 4
_MOST_GEARS = 20
_VISITS = 5


@dataclass(frozen=True)
class Observed:
    """What the other sections go by: the table of samples, its file and its days of the year."""

    table: Table | None = None
    path: Path | None = None
    places: Places = field(default_factory=lambda: Places([]))
    days: Array = field(default_factory=lambda: np.empty(0))
    species: int = 1

    @property
    def revisited(self) -> bool:
        """Whether the samples come from fixed stations."""
        points = self.places.points
        return points is not None and len(self.table or ()) >= _VISITS * len(points)


def describe_observations(
    draft: CommentedToml,
    path: Path,
    samples: Path | None,
    *,
    around: gpd.GeoSeries | None,
    searched: Path | None,
    sheet: str | None,
) -> Observed:
    """`around` are shapes near the samples, and `searched` is the area if it is polygons."""
    draft.section("observations")
    draft.set("path", path)
    chosen = read_table(path, TableOptions(sheet=sheet)) if sheet else None
    table = chosen if chosen and not samples else open_or_ask(draft, samples or path, *_OF_EVENTS)
    if not table:
        draft.ask("count", "count", "the column of counts; name effort and date likewise")
        return Observed()
    catches = chosen or _catches(path, table, apart=samples is not None)
    if sheet or catches.part:
        draft.set("sheet", catches.part or sheet)
    if catches is not table:
        second = {"path": samples or path} | ({"sheet": table.part} if table.part else {})
        write = draft.set if samples else draft.guess
        write("samples", second, "the table that lists every sample, the empty ones too")
    places = locate(table, around)
    describe_places(draft, table, places)
    if not places.columns and table.geometry is None and catches is table:
        draft.note("samples", "if the positions are in another file, run init with --samples")
    if places.ends:
        draft.guess("x_end", places.ends[0], "the tow's end; a sample lies halfway to it")
        draft.set("y_end", places.ends[1])
    used = {*places.columns, *(places.ends or ())}
    times = guess.time_columns(table, used)
    used |= set(times.values())
    efforts = guess.effort_columns(table, used)
    ids = _long_table(draft, catches, None if catches is table else table)
    used |= {*efforts[:1], *ids, draft.values.get("taxon_column", "")}
    visits = table
    if "taxon_column" in draft.values and catches is table:
        groups = combined(identities(table, [*places.columns, *times.values()]) or [table.rows])
        visits = table.take(first_rows(groups, groups.max() + 1))
    observed = Observed(visits, samples or path, places)
    if not (counts := _counts(draft, catches, used, places.columns if catches is table else [])):
        what = "no column holds counts, so each row is taken as one event, sought within these"
        if searched:
            draft.guess("searched_area", searched, f"{what} polygons")
        else:
            draft.ask("searched_area", "searched.gpkg", f"{what} polygons; or name a count")
        return observed
    _effort(draft, efforts, counts)
    days = _times(draft, table, times)
    _manner(draft, table)
    likelihood = _likelihood(catches, counts)
    _try_out(draft, likelihood)
    if likelihood:
        draft.section("model")
        draft.guess("likelihood", *likelihood)
    return replace(observed, days=days, species=len(counts))


def _catches(path: Path, table: Table, *, apart: bool) -> Table:
    """The table of catches: another file, another part of this one, or the samples' own."""
    expect = (*TAXON, *guess.COUNT, *guess.WEIGHT)
    if apart:
        return read_table(path, expect=expect)
    if not table.part or find_taxon_column(table):
        return table
    try:
        other = read_table(path, expect=expect)
    except InputError:
        return table
    return other if find_taxon_column(other) and guess.sample_columns(other, table) else table


def _long_table(draft: CommentedToml, catches: Table, samples: Table | None) -> list[str]:
    """Name the taxa if a row is a taxon's, and return the columns that identify a sample."""
    column = find_taxon_column(catches)
    taxa = commonest(catches.cells(column)) if column else []
    long = bool(column) and (len(taxa) > 1 or bool(catches.blank(str(column)).any()))
    if long:
        what = "a row is one taxon's catch, and a sample without the taxon's row is a zero"
        draft.guess("taxon_column", column, what)
        draft.guess("taxa", taxa[:1], f"the species to plan for, among: {few_of(taxa)}")
    ids = guess.sample_columns(catches, samples) if long or samples is not None else []
    what = "what ties a row to its sample"
    if ids:
        draft.guess("sample_id", ids if len(ids) > 1 else ids[0], what)
    elif samples is not None:
        draft.ask("sample_id", "haul", f"{what}: a column that has one name in both tables")
    return ids


def _counts(draft: CommentedToml, table: Table, used: set[str], places: list[str]) -> list[str]:
    counts, others = guess.count_columns(table, used, places)
    most = 1 if "taxon_column" in draft.values or len(counts) > _MOST_SPECIES else _MOST_SPECIES
    counts, others = counts[:most], counts[most:] + others
    what = "the column of catches" + ("; for several species, a list" if most > 1 else "")
    if not counts:
        if "taxon_column" in draft.values or "sample_id" in draft.values:
            draft.choose("count", [*others, "count"], what)
            return others[:1] or table.columns[:1]
        return []
    certain = name_key(counts[0]) in ("count", "individualcount")
    write = draft.set if certain else draft.guess
    what += f". Others: {few_of(others)}" if others and not certain else ""
    write("count", counts if len(counts) > 1 else counts[0], what)
    blank = table.blank(counts[0])
    if column := draft.values.get("taxon_column"):
        blank &= ~table.blank(column)
    if blank.mean() > 0.05 and not (guess.numbers(table, counts[0]) == 0).any():
        what = f"{blank.sum():,} counts are empty and none is 0, so empty seems to mean none caught"
        draft.guess("blank_is_zero", True, what)
    return counts


def _effort(draft: CommentedToml, efforts: list[str], counts: list[str]) -> None:
    what = "the column of volume, area or time sampled"
    if guess.is_rate(counts[0]):
        draft.note("effort", f"none is named, since {counts[0]} seems to be per unit of effort")
    elif not efforts:
        draft.note("effort", f"none was found, so all samples count as equal; if not, add {what}")
    elif name_key(efforts[0]) == "effort":
        draft.set("effort", efforts[0], what)
    else:
        draft.guess(
            "effort", efforts[0], what + f". Others: {few_of(efforts[1:])}" * (len(efforts) > 1)
        )


def _times(draft: CommentedToml, table: Table, times: dict[str, str]) -> Array:
    """Name the columns of time, and return the days of the year, from 0."""
    for key, column in times.items():
        plain = name_key(column) in (name_key(key), f"event{key}")
        (draft.set if plain else draft.guess)(
            key, column, "" if plain else "when a sample was taken"
        )
    if not times.keys() - {"year"}:
        known = "years alone give no season" if times else "the plan says where and not when"
        draft.note("date", f"none was found, so {known}; if there are dates, add their column")
        return np.empty(0)
    faults = Faults(table)
    try:
        dates = read_times(faults, pick(ObservationOptions, times))["date"][~faults.bad]
    except InputError:
        dates = np.empty(0, "datetime64[D]")
    if not len(dates) and "date" in times:
        draft.ask("date_format", "DD/MM/YYYY", "how the dates are written; then add [season]")
    return np.asarray((dates - dates.astype("datetime64[Y]")).astype(int))


def _manner(draft: CommentedToml, table: Table) -> None:
    if (column := table.find(*ICES_VALIDITY)) and doubtful_hauls(table).any():
        codes = ["V", "N"] if without_oxygen(table).any() else "V"
        draft.guess(
            "where", {column: codes}, "the valid hauls, and any left unfished for no oxygen"
        )
    gears = [c for c in dict.fromkeys(map(table.find, guess.GEAR)) if c]
    if gears := [c for c in gears if 1 < len(commonest(table.cells(c))) <= _MOST_GEARS]:
        draft.offer("catchability", gears, "if these change the catch and not the abundance")


def _likelihood(table: Table, counts: list[str]) -> tuple[str, str] | None:
    values = np.concatenate([guess.numbers(table, column) for column in counts])
    caught = values[values > 0]
    # ICES's raised numbers are rounded when they are read.
    if len(caught) and np.mean(caught % 1 != 0) > 0.1 and not table.has("SubFactor"):
        return "tweedie", f"{counts[0]} is not whole numbers, so it seems a weight or a density"
    if len(caught) >= 20 and (caught == 1).all() and (values == 0).any():
        return "binomial", f"{counts[0]} is 0 or 1; an effort is then the number of trials"
    return None


def _try_out(draft: CommentedToml, likelihood: tuple[str, str] | None) -> None:
    """Read the table with the keys so far, and pass on what stands in the way."""
    if draft.asked:
        return
    values: dict[str, Any] = dict(draft.values)
    if second := values.get("samples"):
        values["samples"] = TableFile(second["path"], TableOptions(sheet=second.get("sheet")))

    def read(keys: dict[str, Any]) -> str | None:
        try:
            with muted():
                read_observations(
                    keys["path"],
                    pick(ObservationOptions, keys),
                    count=keys["count"],
                    options=pick(TableOptions, keys),
                    likelihood=LIKELIHOODS[likelihood[0]]() if likelihood else None,
                    most=MOST_OBSERVATIONS,
                )
        except InputError as error:
            return str(error)
        return None

    fault = read(values)
    if fault and "the same sample_id" in fault and not second:
        # A haul's number may start again each year. Its place and time then tell it apart.
        draft.withdraw("sample_id")
        fault = read(values | {"sample_id": ()})
    if fault and "drop_invalid" in fault:
        draft.ask("drop_invalid", True, fault)
    elif fault:
        draft.note("path", fault)
