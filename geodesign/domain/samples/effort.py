"""Each sample's effort, in one unit."""

import re

import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.domain.samples.standards import without_oxygen
from geodesign.errors import InputError, warn
from geodesign.read.tables.cells import name_key, words
from geodesign.read.tables.faults import Faults
from geodesign.read.tables.matching import commonest
from geodesign.read.tables.numbers import no_data
from geodesign.read.tables.table import Table

# A unit's power of metres (0 for a time), and its size.
_UNITS = {
    name: (power, size)
    for power, size, names in (
        (1, 0.01, "cm centimetre centimeter"),
        (1, 0.3048, "ft foot feet"),
        (1, 1.0, "m metre meter"),
        (1, 1000.0, "km kilometre kilometer"),
        (1, 1609.344, "mi mile"),
        (1, 1852.0, "nmi nauticalmile"),
        (2, 1e4, "ha hectare"),
        (2, 4046.8564224, "ac acre"),
        (3, 1e-6, "ml millilitre milliliter"),
        (3, 1e-3, "l litre liter"),
        (0, 1.0, "s sec second"),
        (0, 60.0, "min minute"),
        (0, 3600.0, "h hr hour"),
        (0, 86400.0, "d day"),
    )
    for name in names.split()
}
_POWERS = {2: r"^(square|sq)|(\^?2|squared)$", 3: r"^(cubic|cu)|(\^?3|cubed)$"}
_FACTORS = np.array([10, 24, 60, 100, 1_000, 3_600, 10_000, 1_000_000])
_APART, _FEWEST = 8.0, 3  # times, by which efforts in one unit seldom part; samples on each side


def read_effort(faults: Faults, column: str | None, caught: Array) -> tuple[Array, str | None]:
    """The efforts, and their unit if the table states it."""
    table = faults.table
    if column is None:
        return np.ones(len(table)), None
    effort, blank = table.numbers(column, strict=False), table.blank(column)
    if (unfished := without_oxygen(table) & ~(effort > 0)).any() and (effort > 0).any():
        effort, blank = np.where(unfished, np.median(effort[effort > 0]), effort), blank & ~unfished
        warn(f"{table.name}: no oxygen in {table.where(unfished)}, so empty, at the usual effort.")
    if words(column) & {"log", "ln", "log10", "offset"} and "book" not in words(column):
        warn(
            f"{table.name}: {column!r} looks like a logarithm, such as the offset of a model in R. "
            "Effort must be the area, volume or time itself: if so, give a column of exp() of it."
        )
    faults.add(blank, "missing effort", column)
    faults.add(~blank & np.isnan(effort), "not a number", column)
    faults.add(effort < 0, "negative effort", column)
    effort, unit = _in_one_unit(faults, column, effort)
    faults.add((effort > 0) & no_data(effort), "a code for a missing effort", column)
    faults.add((effort == 0) & caught, "a catch with zero effort", column)
    return effort, unit


def _size(unit: str) -> tuple[object, float]:
    """What a unit measures, and how much of it. An unknown one is a kind of its own.

    >>> _size("square metres"), _size("km²"), _size("Traps")
    ((2, 1.0), (2, 1000000.0), ('trap', 1.0))
    """
    key = name_key(unit)
    for power, marks in _POWERS.items():
        if (side := re.sub(marks, "", key)) != key and _size(side)[0] == 1:
            return power, _size(side)[1] ** power
    return _UNITS.get(key) or _UNITS.get(key.removesuffix("s")) or (key.removesuffix("s"), 1.0)


def _in_one_unit(faults: Faults, column: str, effort: Array) -> tuple[Array, str | None]:
    table, stem = faults.table, re.sub("value$", "", name_key(column))
    if not (named := table.find(f"{stem}unit", f"{stem}units")):
        return effort, None
    if len(units := commonest(table.cells(named))) < 2:
        return effort, next(iter(units), None)
    sizes = {unit: _size(unit) for unit in units}
    kind, usual = sizes[units[0]]
    if other := [unit for unit in units if sizes[unit][0] != kind]:
        raise InputError(
            f"{table.name}: {named!r} has {units[0]!r} and also {few_of(map(repr, other))}, which "
            f'cannot be converted. Keep one kind, as with where = {{ {named} = "{units[0]}" }}.'
        )
    factors = np.array([sizes.get(unit, (0, np.nan))[1] / usual for unit in table.text(named)])
    faults.add(np.isnan(factors) & ~np.isnan(effort), "missing unit", named)
    if (converted := (factors != 1) & ~np.isnan(factors)).any():
        rows = table.where(converted, named)
        warn(f"{table.name}: the effort of {rows} was converted to {units[0]}.")
    return effort * factors, units[0]


def warn_of_two_units(table: Table, column: str, effort: Array, catch: Array, years: Array) -> None:
    """Name the years or rows whose efforts stand apart while their catches do not."""
    logs = pd.Series(np.log(effort))
    for level in (logs.groupby(years).transform("median").to_numpy(), logs.to_numpy()):
        steps = np.unique(level)
        if len(steps) < 2 or (gaps := np.diff(steps)).max() < np.log(_APART):
            continue
        odd = level > steps[gaps.argmax()]
        odd = odd if odd.mean() <= 0.5 else ~odd
        factor = np.median(effort[odd]) / np.median(effort[~odd])
        caught = (catch[odd].mean() + 1e-9) / (catch[~odd].mean() + 1e-9)
        if odd.sum() < _FEWEST or np.log(caught) / np.log(factor) > 0.5:
            continue
        times = max(factor, 1 / factor)
        nearest = _FACTORS[np.abs(np.log(_FACTORS / times)).argmin()]
        times = nearest if abs(np.log(nearest / times)) < 0.25 else float(f"{times:.2g}")
        whole_years = years.any() and not np.isin(years[~odd], years[odd]).any()
        where = few_of(np.unique(years[odd])) if whole_years else table.where(odd, column)
        warn(
            f"{table.name}: in {where}, {column!r} is about {times:,.0f} times "
            f"{'larger' if factor > 1 else 'smaller'} than elsewhere, and the catches are not. If "
            "it is in another unit there, convert it: as it stands, those densities are off by "
            "that factor."
        )
        return
