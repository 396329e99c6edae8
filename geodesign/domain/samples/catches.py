"""The field sheet, as the crew filled it in."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._types import Array, PathLike
from geodesign.domain.samples.plausibility import distance_m
from geodesign.errors import InputError, warn
from geodesign.likelihoods import Likelihood, Poisson
from geodesign.read.tables.cells import Cell, as_text, is_missing, name_key
from geodesign.read.tables.degrees import parse_angle
from geodesign.read.tables.faults import Faults, read_counts
from geodesign.read.tables.table import Table, TableOptions, is_table, read_table
from geodesign.read.vectors.layer import layer_names

FORMAT_VERSION = 2
SHEET = "field_sheet"
SHEET_FILES = tuple(SHEET + suffix for suffix in (".xlsx", ".csv", ".gpkg"))
MISSED, NOT_HABITAT = "missed", "not habitat"
_IN_VERSION_1 = (
    *("site_id", "week", "planned_date", "lon", "lat", "position", "role"),
    *("date", "effort", "missed", "notes"),
)
_IN_SHEET = (
    *_IN_VERSION_1,
    *("station", "effort_unit", "time", "true_lon", "true_lat", "depth_m"),
    *("plan_id", "format_version", "fid", "geom", "geometry"),
)
_IN_LAYERS = (
    *_IN_SHEET,
    *("status", "visit_date", "weight", "inclusion", "fixed", "cost", "stratum", "candidate"),
    *("rank", "boat_day", "stop", "reachable", "too_far", "harbour", "cruise", "cruise_day"),
)

_NO_MARK = {"0", "no", "n", "false", "f", "ei", "e", "epätosi", "nej", "falskt", "nein", "falsch"}
_NO_MARK |= {"non", "faux", "falso", "☐"}
_MARK = {"x", "×", "1", "yes", "y", "true", "t", MISSED, "m", "✓", "✔", "☑", "☒", "*", "kyllä"}
_MARK |= {"k", "tosi", "ja", "j", "sant", "wahr", "oui", "vrai", "si", "sí"}
_NOT_HABITAT = {"nothabitat", "nohabitat", "nonhabitat", "nh", "nontarget", "nottarget"}
_LATE_DAYS = 21
_WRONG_YEAR_DAYS = 300
# The printed position is rounded to about two metres.
_ROUNDING_M = 3
# A planned position is seldom written over, while a true one is seldom just the planned one.
_OVERWRITTEN_M, _FAR_M, _MISTYPED_M = 50, 2000, 50_000


@dataclass(frozen=True)
class Catches:
    """A filled-in field sheet. Its tables are indexed by the row numbers that the user sees.

    `records` has the rows that report something: `site_id`, `status` ("visited", "missed" or
    "not_habitat"), `date` (the planned one if blank; NaT without a season), `time`, `effort` (NaN
    if blank), the true `lon` and `lat` in degrees, `depth_m` and `notes`. The user's counts and
    gear are there too, under the columns that `names` gives. `planned` has the `site_id`, `lon`
    and `lat` with which every site was printed. A sheet of version 1 has no `plan_id`.
    """

    source: str
    plan_id: str | None
    effort_unit: str | None
    records: pd.DataFrame
    planned: pd.DataFrame
    names: Mapping[str, str]


def own_names(counts: Iterable[str], gear: Iterable[str] = ()) -> dict[str, str]:
    """The columns that the user's counts and gear have in layers and records, apart from ours.

    >>> own_names(["cod", "Weight"], ["harbour"])
    {'cod': 'cod', 'Weight': 'count_Weight', 'harbour': 'gear_harbour'}
    """
    return _apart(counts, gear, _IN_LAYERS)


def headings(counts: Iterable[str], gear: Iterable[str] = ()) -> dict[str, str]:
    """As `own_names`, for the field sheet, where fewer names are taken.

    >>> headings(["weight", "notes"])
    {'weight': 'weight', 'notes': 'count_notes'}
    """
    return _apart(counts, gear, _IN_SHEET)


def _apart(counts: Iterable[str], gear: Iterable[str], ours: Iterable[str]) -> dict[str, str]:
    taken, columns = set(map(name_key, ours)), {}
    for name, prefix in (dict.fromkeys(counts, "count_") | dict.fromkeys(gear, "gear_")).items():
        column = name
        while name_key(column) in taken:
            column = prefix + column
        taken.add(name_key(column))
        columns[name] = column
    return columns


def read_sheet(
    path: PathLike,
    counts: Sequence[str],
    options: TableOptions | None = None,
    *,
    likelihoods: Mapping[str, Likelihood] | None = None,
    gear: Sequence[str] = (),
) -> Catches:
    """Read a field sheet of any version, as text, a workbook or the layer behind the form.

    A row with a count is visited; an empty one reports nothing, and is never a zero.
    `likelihoods` says what each of `counts` may hold, if not a whole number. Those of `gear` that
    the sheet has come as text.
    """
    kinds = {name: (likelihoods or {}).get(name, Poisson()) for name in counts}
    expect = ["site_id", "lon", "lat", "effort", "missed", *headings(counts).values()]
    table = read_table(path, _with_layer(Path(path), options or TableOptions()), expect=expect)
    heading, names = _headings_of(table, counts, gear), own_names(counts, gear)
    added = _Added(table, frozenset(map(name_key, heading.values())))
    _check_version(added)
    faults = Faults(table)
    visited = ~np.all([table.blank(heading[name]) for name in counts], axis=0)
    marks = _marks(table)
    faults.add(visited & (marks != ""), "both a count and a mark", "missed")
    reported = visited | (marks != "")
    visited &= marks == ""

    ids = np.array([text.upper() for text in table.text("site_id")], dtype=object)
    faults.add(reported & (ids == ""), "no site_id")
    named = reported & (ids != "")
    twice = pd.Series(ids).where(named).duplicated(keep=False).to_numpy()
    faults.add(named & twice, "reported twice", "site_id")
    planned, true = _positions(faults, added, visited)
    effort = added.numbers(faults, "effort", visited)
    faults.add(visited & (effort <= 0), "not a positive number", "effort")
    records = pd.DataFrame(
        {
            "site_id": ids,
            "status": np.where(visited, "visited", marks),
            "date": _dates(faults, visited),
            "effort": effort,
            **{names[n]: _values(faults, heading[n], visited, kinds[n], effort) for n in counts},
            **{names[n]: table.text(heading[n]) for n in gear if table.has(heading[n])},
            "lon": true[0],
            "lat": true[1],
            "notes": added.text("notes"),
            "time": table.cells("time").map(_clock, object) if added.has("time") else "",
            "depth_m": added.numbers(faults, "depth_m", reported),
        },
        index=table.rows,
    )
    wanted = "a whole count" if all(kind.whole for kind in kinds.values()) else "a value"
    faults.refuse(
        f"Correct these rows. A visited site needs {wanted} of each species, 0 if none was "
        "caught. A missed site needs an x under missed, and no count."
    )
    _warn_of_unfinished(added, ~reported, [heading[name] for name in counts])
    printed = pd.DataFrame({"site_id": ids, "lon": planned[0], "lat": planned[1]}, table.rows)
    return Catches(
        table.name,
        added.only("plan_id", reported, "Give each plan the sheet that was written with it."),
        added.only("effort_unit", visited, "Give every effort in the unit of the plan."),
        records[reported],
        printed[ids != ""],
        names,
    )


def _with_layer(path: Path, options: TableOptions) -> TableOptions:
    """QField's offline copy has all layers in one file, each with a suffix to its name."""
    if options.layer or is_table(path):
        return options
    ours = [name for name in layer_names(path) if name.startswith(SHEET)]
    return replace(options, layer=ours[0]) if len(ours) == 1 else options


def _headings_of(table: Table, counts: Sequence[str], gear: Sequence[str]) -> dict[str, str]:
    """Version 1 left more names to the user, such as "time"."""
    later = table.has("format_version") or table.has("true_lon")
    return _apart(counts, gear, _IN_SHEET if later else _IN_VERSION_1)


@dataclass(frozen=True)
class _Added:
    """The columns that a sheet may lack, or have under a name that is the user's."""

    table: Table
    users: frozenset[str]

    def has(self, column: str) -> bool:
        return self.table.find(column) is not None and not self._is_users(column)

    def _is_users(self, column: str) -> bool:
        return name_key(self.table.find(column) or column) in self.users

    def text(self, column: str) -> Array:
        return self.table.text(column) if self.has(column) else np.full(len(self.table), "", object)

    def filled(self, column: str) -> Array:
        """Where there is a value, or a formula's error that stands in place of one."""
        cells = self.table.cells(column) if self.has(column) else [""] * len(self.table)
        return np.array([not is_missing(cell) or cell[:1] == "#" for cell in cells], dtype=bool)

    def numbers(self, faults: Faults, column: str, among: Array) -> Array:
        if not self.has(column):
            return np.full(len(among), np.nan)
        values = self.table.numbers(column, strict=False)
        faults.add(among & self.filled(column) & np.isnan(values), "not a number", column)
        return np.where(among, values, np.nan)

    def only(self, column: str, among: Array, remedy: str) -> str | None:
        """The one value that these rows have, if any."""
        values = list(dict.fromkeys(self.text(column)[among & self.filled(column)]))
        if len(values) > 1:
            raise InputError(f"{self.table.name} mixes {few_of(values)} under {column}. {remedy}")
        return values[0] if values else None


def _check_version(added: _Added) -> None:
    versions = pd.to_numeric(pd.Series(added.text("format_version")), errors="coerce")
    # The least, as a spreadsheet counts upwards when a row is dragged down.
    if versions.min() > FORMAT_VERSION:
        raise InputError(f"{added.table.name} was written by a newer geodesign. Update geodesign.")


def _values(faults: Faults, name: str, visited: Array, kind: Likelihood, effort: Array) -> Array:
    values = read_counts(faults, name, visited, whole=kind.whole)
    # A blank effort is the planned one, which the model checks once it is known.
    bad = kind.impossible(values, np.where(effort > 0, effort, np.abs(values)))
    faults.add(visited & ~faults.bad & bad, f"not {kind.allowed}", name)
    return values


def _marks(table: Table) -> Array:
    """The status that each row is marked with, or ""."""
    if not table.has("missed"):
        return np.full(len(table), "", dtype=object)
    words = [as_text(cell).lower() for cell in table.cells("missed")]
    marks = np.array(
        [
            "not_habitat"
            if name_key(word) in _NOT_HABITAT
            else ("" if is_missing(word) or word in _NO_MARK else MISSED)
            for word in words
        ],
        dtype=object,
    )
    if (worded := (marks == MISSED) & ~np.isin(words, list(_MARK))).any():
        warn(
            f"{table.name}: {table.where(worded, 'missed')} taken as marked missed. Where the "
            f'species cannot live, write "{NOT_HABITAT}".'
        )
    return marks


def _clock(cell: Cell) -> str:
    """A time of day as 14:05. It enters no figure, so any other wording is kept as it is.

    >>> [_clock(cell) for cell in (dt.time(9, 5), "09:05:00", 0.5, "dusk", "NA")]
    ['09:05', '09:05', '12:00', 'dusk', '']
    """
    if isinstance(cell, float) and 0 < cell < 1:  # Excel counts in days.
        cell = dt.datetime.min + dt.timedelta(minutes=round(cell * 1440))
    if isinstance(cell, dt.time | dt.datetime):
        return f"{cell:%H:%M}"
    return "" if is_missing(cell) else re.sub(r"^(\d\d?:\d\d):00$", r"\1", as_text(cell))


def _dates(faults: Faults, visited: Array) -> Array:
    table = faults.table
    planned = np.full(len(table), "NaT", dtype="datetime64[D]")
    if table.has("planned_date"):
        planned = table.dates("planned_date")
    elif not table.has("date"):
        return planned
    dates, blank = table.dates("date", strict=False, near=planned), table.blank("date")
    faults.add(visited & ~blank & np.isnat(dates), "not a date like 2027-06-21", "date")
    off_days = np.abs((dates - planned) / np.timedelta64(1, "D"))
    faults.add(visited & (off_days > _WRONG_YEAR_DAYS), "not the planned year", "date")
    exchanged = pd.to_datetime(dates.astype(str), format="%Y-%d-%m", errors="coerce").to_numpy()
    as_planned = np.abs(exchanged - planned) <= np.timedelta64(7, "D")
    faults.add(visited & as_planned & (off_days > _LATE_DAYS), "day and month exchanged", "date")
    if (late := visited & ~faults.bad & (off_days > _LATE_DAYS)).any():
        warn(
            f"{table.name}: the date in {table.where(late, 'date')} is over {_LATE_DAYS} days from "
            "the planned one. It was used; check the month."
        )
    return np.where(np.isnat(dates), planned, dates)


def _positions(faults: Faults, added: _Added, visited: Array) -> tuple[Array, Array]:
    """The planned and the true longitudes and latitudes.

    The true ones are typed in their own columns, or else dragged on the form's map, or else
    written over `lon` and `lat`, in which case `position` still tells the planned ones.
    """
    table = faults.table
    given = _degrees(faults, "lon", "lat", visited)
    printed = np.array([_printed(text) for text in added.text("position")]).reshape(-1, 2).T
    planned = np.where(distance_m(*given, *printed) > _ROUNDING_M, printed, given)
    true = given
    if table.geometry is not None and len(table):
        points = table.geometry.representative_point().to_crs(4326)
        dragged = np.array([points.x, points.y])
        true = np.where(distance_m(*given, *dragged) > _ROUNDING_M, dragged, true)
    typed = added.filled("true_lon") | added.filled("true_lat")
    if typed.any():
        entered = _degrees(faults, "true_lon", "true_lat", visited & typed)
        true = np.where(np.isfinite(entered).all(axis=0), entered, true)

    moved_m = distance_m(*true, *planned)
    faults.add(
        visited & ~faults.bad & (moved_m > _MISTYPED_M),
        f"longitude and latitude are swapped or mistyped, being over {_MISTYPED_M // 1000} km from "
        "the planned position",
    )
    if (moved := visited & ~faults.bad & (moved_m > np.where(typed, _FAR_M, _OVERWRITTEN_M))).any():
        warn(
            f"{table.name}: the positions in {table.where(moved)} are up to "
            f"{moved_m[moved].max():,.0f} m from the printed ones. They were used as the true ones."
        )
    return planned, true


def _degrees(faults: Faults, east: str, north: str, among: Array) -> Array:
    lon, lat = (faults.table.coordinates(name, strict=False) for name in (east, north))
    faults.add(among & ~(np.abs(lon) <= 360), "not a longitude", east)
    faults.add(among & ~(np.abs(lat) <= 90), "not a latitude", north)
    return np.array([lon, lat])


def _printed(position: str) -> tuple[float, float]:
    """Longitude and latitude from 60°10.500'N 024°56.300'E."""
    match = re.fullmatch(r"(.+?[NS])[,\s]+(.+[EW])|([NS].+?)[,\s]+([EW].+)", position)
    if not match:
        return np.nan, np.nan
    return parse_angle(match[2] or match[4])[0], parse_angle(match[1] or match[3])[0]


def _warn_of_unfinished(added: _Added, unreported: Array, counts: Sequence[str]) -> None:
    table = added.table
    ours = ("date", "effort", "time", "true_lon", "true_lat", "depth_m")
    written = [[cell != "" for cell in table.cells(n)] for n in (*filter(added.has, ours), *counts)]
    if (begun := unreported & np.any(written, axis=0)).any():
        warn(
            f"{table.name}: {table.where(begun, 'site_id')} begun, but with neither a count nor a "
            "mark under missed, so taken as not yet reported. If nothing was caught, write 0."
        )
