"""Each sample's catch, from the rows that hold it."""

from dataclasses import dataclass

import numpy as np

from geodesign._types import Array
from geodesign.domain.samples.long_tables import Samples
from geodesign.domain.samples.standards import ices_weights, stated_absent
from geodesign.errors import warn
from geodesign.likelihoods import Likelihood
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.cells import as_text
from geodesign.read.tables.faults import Faults
from geodesign.read.tables.matching import classes, differing
from geodesign.read.tables.numbers import no_data
from geodesign.read.tables.table import Table

_TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "present", "detected"), 1.0)
_TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "absent", "notdetected"), 0.0)
# How programs and people write an empty cell, as opposed to "no data" or a failed formula.
_EMPTY = {"", "na", "nan", "<na>", "null", "\\n", "-", "–", "—", "."}
_FEWEST_REPEATS = 5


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


def read_catch(
    samples: Samples, column: str, keys: ObservationOptions, likelihood: Likelihood
) -> Catch:
    """A sample with one bad row is at fault as a whole, and never becomes a zero."""
    table, faults = samples.catches, Faults(samples.table)
    values, blank = _values(table, column, likelihood), table.blank(column)
    none = blank & stated_absent(table)
    if keys.blank_is_zero:
        none |= _empty(table, column)
    values, blank = np.where(none, 0, values), blank & ~none
    worded = ~blank & np.isnan(values)
    weights = None if table is samples.table else ices_weights(samples, column)
    # A count that a spreadsheet computed may be off in its last digits.
    fractional = (values > 0) & (np.abs(values - np.round(values)) > 1e-6)
    fractional &= likelihood.whole and weights is None

    own = faults if table is samples.table else Faults(table)
    hint = "" if likelihood.is_measurement else " (write 0 if there was none)"
    own.add(blank, f"missing {'value' if likelihood.is_measurement else 'count'}{hint}", column)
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
    flags = (samples.total(rows) > 0 for rows in (blank, worded, fractional))
    values = np.round(values) if likelihood.whole else values
    return Catch(column, samples, likelihood, faults, values, *flags)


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
