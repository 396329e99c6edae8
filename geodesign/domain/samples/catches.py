"""The field sheet, as the crew filled it in."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geodesign._types import Array, PathLike
from geodesign.domain.samples.plausibility import distance_m
from geodesign.errors import warn
from geodesign.likelihoods import Likelihood, Poisson
from geodesign.read.tables.cells import as_text, is_missing
from geodesign.read.tables.degrees import parse_angle
from geodesign.read.tables.faults import Faults, read_counts
from geodesign.read.tables.table import Table, TableOptions, read_table

_NO_MARK = {"0", "no", "n", "false", "f", "ei", "e", "epätosi", "nej", "falskt", "nein", "falsch"}
_NO_MARK |= {"non", "faux", "falso", "☐"}
_MARK = {"x", "×", "1", "yes", "y", "true", "t", "missed", "m", "✓", "✔", "☑", "☒", "*", "kyllä"}
_MARK |= {"k", "tosi", "ja", "j", "sant", "wahr", "oui", "vrai", "si", "sí"}
_LATE_DAYS = 21
_WRONG_YEAR_DAYS = 300
# The printed position is rounded to about two metres.
_MOVED_KM = 0.05
_MISTYPED_KM = 50


def read_catches(
    path: PathLike,
    counts: Sequence[str],
    options: TableOptions | None = None,
    *,
    likelihoods: Mapping[str, Likelihood] | None = None,
    gear: Sequence[str] = (),
) -> pd.DataFrame:
    """Read the rows that report something, indexed by their row numbers.

    A row with a count has `status` "visited", and one marked in `missed` has "missed". The other
    columns are `site_id`, `date` (the planned one if blank; NaT without a season), `effort` (NaN
    if blank), each of `counts`, `lon`, `lat` and `notes`. `likelihoods` says what each of
    `counts` may hold, if not a whole number. Those of `gear` that the sheet has come as text.
    """
    kinds = {name: (likelihoods or {}).get(name, Poisson()) for name in counts}
    table = read_table(path, options, expect=["site_id", "lon", "lat", "effort", "missed", *counts])
    faults = Faults(table)
    visited = ~np.all([table.blank(name) for name in counts], axis=0)
    missed = _missed(faults)
    faults.add(visited & missed, "both a count and a mark", "missed")
    reported = visited | missed
    visited &= ~missed

    ids = np.array([text.upper() for text in table.text("site_id")], dtype=object)
    faults.add(reported & (ids == ""), "no site_id")
    named = reported & (ids != "")
    twice = pd.Series(ids).where(named).duplicated(keep=False).to_numpy()
    faults.add(named & twice, "reported twice", "site_id")
    lon, lat = _positions(faults, visited)
    dates, effort = _dates(faults, visited), _effort(faults, visited)
    catches = pd.DataFrame(
        {
            "site_id": ids,
            "status": np.where(missed, "missed", "visited"),
            "date": dates,
            "effort": effort,
            **{name: _values(faults, name, visited, kinds[name], effort) for name in counts},
            **{name: table.text(name) for name in gear if table.has(name)},
            "lon": lon,
            "lat": lat,
            "notes": table.text("notes") if table.has("notes") else "",
        },
        index=table.rows,
    )
    wanted = "a whole count" if all(kind.whole for kind in kinds.values()) else "a value"
    faults.refuse(
        f"Correct these rows. A visited site needs {wanted} of each species, 0 if none was "
        "caught. A missed site needs an x under missed, and no count."
    )
    _warn_of_unfinished(table, ~reported, counts)
    catches.attrs["source"] = table.name
    return catches[reported]


def _values(faults: Faults, name: str, visited: Array, kind: Likelihood, effort: Array) -> Array:
    values = read_counts(faults, name, visited, whole=kind.whole)
    # A blank effort is the planned one, which the model checks once it is known.
    bad = kind.impossible(values, np.where(effort > 0, effort, np.abs(values)))
    faults.add(visited & ~faults.bad & bad, f"not {kind.allowed}", name)
    return values


def _missed(faults: Faults) -> Array:
    table = faults.table
    if not table.has("missed"):
        return np.zeros(len(table), dtype=bool)
    marks = [as_text(cell).lower() for cell in table.cells("missed")]
    marked = np.array([not is_missing(mark) and mark not in _NO_MARK for mark in marks], dtype=bool)
    worded = marked & np.array([mark not in _MARK for mark in marks], dtype=bool)
    if worded.any():
        warn(f"{table.name}: {table.where(worded, 'missed')} taken as marked missed.")
    return marked


def _effort(faults: Faults, visited: Array) -> Array:
    table = faults.table
    effort = table.numbers("effort", strict=False)
    faults.add(visited & ~table.blank("effort") & ~(effort > 0), "not a positive number", "effort")
    return np.where(visited, effort, np.nan)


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


def _positions(faults: Faults, visited: Array) -> tuple[Array, Array]:
    table = faults.table
    lon, lat = table.coordinates("lon", strict=False), table.coordinates("lat", strict=False)
    faults.add(visited & ~(np.abs(lon) <= 360), "not a longitude", "lon")
    faults.add(visited & ~(np.abs(lat) <= 90), "not a latitude", "lat")
    if not table.has("position") or not len(table):
        return lon, lat
    printed = np.array([_printed(as_text(cell)) for cell in table.cells("position")])
    moved_km = distance_m(lon, lat, *printed.T) / 1000
    faults.add(
        visited & (moved_km > _MISTYPED_KM),
        f"lon and lat are swapped or mistyped, being over {_MISTYPED_KM} km from what is",
        "position",
    )
    if (moved := visited & ~faults.bad & (moved_km > _MOVED_KM)).any():
        warn(
            f"{table.name}: lon and lat in {table.where(moved)} are up to "
            f"{moved_km[moved].max() * 1000:,.0f} m from the printed position. "
            "Lon and lat were used."
        )
    return lon, lat


def _printed(position: str) -> tuple[float, float]:
    """Longitude and latitude from 60°10.500'N 024°56.300'E."""
    match = re.fullmatch(r"(.+?[NS])[,\s]+(.+[EW])|([NS].+?)[,\s]+([EW].+)", position)
    if not match:
        return np.nan, np.nan
    return parse_angle(match[2] or match[4])[0], parse_angle(match[1] or match[3])[0]


def _warn_of_unfinished(table: Table, unreported: Array, counts: Sequence[str]) -> None:
    columns = [name for name in ("date", "effort", *counts) if table.has(name)]
    written = [[cell != "" for cell in table.cells(name)] for name in columns]
    if (begun := unreported & np.any(written, axis=0)).any():
        warn(
            f"{table.name}: {table.where(begun, 'site_id')} begun, but with neither a count nor a "
            "mark under missed, so taken as not yet reported. If nothing was caught, write 0."
        )
