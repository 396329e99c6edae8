"""Each sample's catch, from the rows that hold it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.domain.samples.long_tables import Samples, rows_where
from geodesign.domain.samples.standards import ices_weights, is_ices_weight, stated, unrecorded
from geodesign.errors import InputError, warn
from geodesign.likelihoods import Likelihood
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.cells import as_text, name_key, words
from geodesign.read.tables.faults import Faults
from geodesign.read.tables.matching import classes, commonest, differing
from geodesign.read.tables.numbers import no_data
from geodesign.read.tables.table import Table

_TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "present", "detected"), 1.0)
_TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "absent", "notdetected"), 0.0)
# How programs and people write an empty cell, as opposed to "no data" or a failed formula.
_EMPTY = {"", "na", "nan", "<na>", "null", "\\n", "-", "–", "—", "."}
_FEWEST_REPEATS = 5
_WEIGHT = {"weight", "wgt", "wt", "biomass", "mass", "kg", "paino", "vikt", "gewicht"}
_OF_ANY_CATCH = {*_WEIGHT, "g", "grams", "lb", "lbs", "t", "wet", "catch", "in"}


@dataclass(frozen=True)
class Catch:
    """One value for each sample, and why some cannot be used."""

    column: str
    samples: Samples
    likelihood: Likelihood
    faults: Faults
    values: Array  # NaN where there is no number
    blank: Array
    worded: Array
    fractional: Array
    weighed: Array  # but not counted
    unrecorded: Array  # the sample says nothing of this species, and is at no fault


def read_catch(
    samples: Samples, column: str, keys: ObservationOptions, likelihood: Likelihood
) -> Catch:
    """A sample with one bad row is at fault as a whole, and never becomes a zero."""
    samples, otherwise = _of_one_kind(samples, column, keys)
    table, faults = samples.catches, Faults(samples.table)
    values, blank = _values(table, column, likelihood), table.blank(column)
    absent, present = stated(table, "absent", "notDetected"), stated(table, "present", "detected")
    weighed, weight = _weighed(table, column, values, keys)
    none = blank & absent
    if keys.blank_is_zero:
        none |= _empty(table, column) & ~present & ~weighed
    elif keys.year_columns:
        otherwise, none = blank, blank
        if blank.any():
            warn(f"{table.name}: {column!r} is empty in {table.where(blank)}, so not sampled.")
    weighed &= blank & ~none
    values, blank = np.where(none, 0, values), blank & ~none
    worded = ~blank & np.isnan(values)
    weights = None if table is samples.table else ices_weights(samples, column)
    # A count that a spreadsheet computed may be off in its last digits.
    fractional = (values > 0) & (np.abs(values - np.round(values)) > 1e-6)
    fractional &= likelihood.whole and weights is None

    own = faults if table is samples.table else Faults(table)
    hint = "" if likelihood.is_measurement else " (write 0 if there was none)"
    own.add(weighed, f"a catch in {weight!r}, but no count", column)
    contrary = (absent & (values > 0)) | (present & (values == 0) & likelihood.is_rate)
    own.add(contrary, "at odds with occurrenceStatus", column)
    own.add(
        blank & ~weighed,
        f"missing {'value' if likelihood.is_measurement else 'count'}{hint}",
        column,
    )
    own.add(worded, "not a number", column)
    own.add((values < 0) & (not likelihood.is_measurement), "negative count", column)
    own.add(fractional, "fractional count", column)
    if own is not faults:
        faults.adopt(own, samples.owner)
        weights = _once_or_summed(samples, column, values, keys) if weights is None else weights
        values = samples.total(values * weights)
    if (coded := no_data(values) & (values > 0) & (not likelihood.is_measurement)).any():
        warn(
            f"{samples.table.name}: {column!r} is {values[coded].max():g} in "
            f"{samples.table.where(coded)}, far above the rest. It was kept; if it is a code for a "
            "missing value, delete the row."
        )
    if likelihood.whole and is_ices_weight(column):
        warn(f'{column} is a weight in grams, and no count. Set model.likelihood = "tweedie".')
    flags = [samples.total(rows) > 0 for rows in (blank & ~weighed, worded, fractional, weighed)]
    flags.append(otherwise | unrecorded(samples.table, values > 0, keys))
    values = np.round(values) if likelihood.whole else values
    return Catch(column, samples, likelihood, faults, values, *flags)


def _of_one_kind(samples: Samples, column: str, keys: ObservationOptions) -> tuple[Samples, Array]:
    """The catches in one kind of quantity, and the samples whose catch is only in another."""
    table, none = samples.catches, np.zeros(len(samples.table), dtype=bool)
    stem = name_key(column)
    if not (named := table.find(f"{stem}type", f"{stem}unit", f"{stem}units")):
        return samples, none
    if wanted := next(
        (v for c, v in (keys.where or {}).items() if name_key(c) == name_key(named)), None
    ):
        rows = rows_where(table, {named: wanted}) | table.blank(named)
        kept = replace(samples, catches=table.take(rows), owner=samples.owner[rows])
        if table is samples.table:
            return samples, none
        lost = (samples.total(~rows & ~stated(table, "absent")) > 0) & (samples.total(rows) == 0)
        if lost.any():
            warn(
                f"{samples.table.name}: left out {samples.table.where(lost)}, whose catch has "
                f"another {named}."
            )
        return kept, lost
    caught = table.take(table.numbers(column, strict=False) > 0).cells(named)
    if classes(caught).max(initial=0) > 0:
        kinds = commonest(caught)
        raise InputError(
            f"{table.name}: by {named!r}, {column!r} mixes {few_of(map(repr, kinds))}, which "
            f'cannot be added up. Keep one, as with where = {{ {named} = "{kinds[0]}" }}.'
        )
    return samples, none


def _weighed(
    table: Table, column: str, values: Array, keys: ObservationOptions
) -> tuple[Array, str | None]:
    """The rows with a weight of the same catch, and the column that has it."""
    counted = values > 0
    for name in table.columns if table.blank(column).any() else ():
        own = words(name) & _WEIGHT and words(name) <= _OF_ANY_CATCH | words(column)
        if (
            own
            and name not in (column, keys.weight, keys.effort)
            and table.columns.count(name) == 1
        ):
            weights = table.numbers(name, strict=False)
            both = pd.DataFrame({"n": values, "kg": weights})[counted & (weights > 0)]
            # A row of one taxon has only its weight. A wide table's may be another species'.
            if keys.taxon_column or both.corr("spearman").iloc[0, 1] > 0.5:
                return weights > 0, name
    return np.zeros(len(table), dtype=bool), None


def _values(table: Table, column: str, likelihood: Likelihood) -> Array:
    if likelihood.is_measurement:
        return table.measurements(column, strict=False)
    values = table.numbers(column, strict=False, whole=likelihood.whole)
    if likelihood.is_rate:
        return values
    truths = table.cells(column).map(lambda cell: _TRUTHS.get(as_text(cell).lower(), np.nan), float)
    return np.where(np.isnan(values), truths, values)


def _empty(table: Table, column: str) -> Array:
    """The empty cells. Beside those, or beside each other, NA and a dash mean something else."""
    cells = table.cells(column)
    spellings = {as_text(cell).lower() for cell in cells.distinct} & _EMPTY
    spelling = spellings.pop() if len(spellings) == 1 else ""
    empty = cells.map(lambda cell: as_text(cell).lower() == spelling, bool)
    if spelling:
        warn(f"{table.name}, column {column!r}: {table.where(empty, column)} taken as blank, so 0.")
    return empty


def _once_or_summed(
    samples: Samples, column: str, values: Array, keys: ObservationOptions
) -> Array:
    """Rows for sizes or stages add up, unless each of them repeats the sample's total."""
    table, owner, size = samples.catches, samples.owner, len(samples.table)
    rows = np.bincount(owner, minlength=size)[owner]
    several = rows > 1
    if not several.any():
        return np.ones(len(table))
    what = repr(keys.taxa[0]) if keys.taxa else "one sample"
    varied = differing(owner, classes(table.cells(column))).any()
    if not varied and len(set(owner[several & (values > 1)])) >= _FEWEST_REPEATS:
        warn(
            f"{table.name}: wherever a sample has several rows of {what}, {column!r} is the same "
            f"in all, as in {table.where(several, column)}. It was taken as their total, once."
        )
        return np.asarray(1 / rows)
    if not keys.sample_id:
        warn(
            f"{table.name}: rows of {what} with the same place, time and effort were added up "
            f"({table.where(several)}). If they are separate samples, name their column with "
            "sample_id."
        )
    return np.ones(len(table))
