"""What the columns of Darwin Core, eBird and ICES's trawl surveys mean beyond their values."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.domain.samples.long_tables import Samples
from geodesign.errors import InputError, warn
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.cells import is_missing, name_key
from geodesign.read.tables.column import Column
from geodesign.read.tables.matching import (
    classes,
    combined,
    commonest,
    equal_to,
    first_rows,
    meaning,
)
from geodesign.read.tables.table import Table

# DATRAS has old and new names for its columns.
ICES_TOTAL = ("TotalNo", "TotalNumber")
ICES_VALIDITY = ("HaulVal", "HaulValidity")
ICES_DURATION = ("HaulDur", "HaulDuration")
_GRAMS = ("CatCatchWgt", "SpeciesCategoryWeight")
ICES_AT_LENGTH = ("HLNoAtLngt", "NumberAtLength")
_LENGTH = ("LngtClass", "LngtClas", "LngtCm", "LengthClass")
_SEX, _CATEGORY = ("Sex", "SpeciesSex"), ("CatIdentifier", "SpeciesCategory")
_RECORDED = ("StdSpecRecCode", "StandardSpeciesCode")
_PELAGIC_OR_ROUNDFISH = (2, 3)  # codes for a group of species, which is then recorded whole
_DEEPEST_EVENTS = 6


def stated(table: Table, *states: str) -> Array:
    """The rows whose occurrenceStatus is one of these."""
    if not (column := table.find("occurrenceStatus")):
        return np.zeros(len(table), dtype=bool)
    return np.asarray(np.any([equal_to(table, column, state) for state in states], axis=0))


def _unchosen(table: Table, keys: ObservationOptions, *names: str) -> str | None:
    """The table's column of that name, unless `where` has said what to do with it."""
    column = table.find(*names)
    return None if not column or name_key(column) in map(name_key, keys.where or ()) else column


def unrecorded(table: Table, caught: Array, keys: ObservationOptions) -> Array:
    """The samples that did not record every species, so that a missing one is no zero.

    Those that did record it go too: to keep only the catches would bias the rest.
    """
    left = np.zeros(len(table), dtype=bool)
    if column := _unchosen(table, keys, "all species reported"):
        left = equal_to(table, column, False)
    elif column := _unchosen(table, keys, *_RECORDED):
        codes = table.numbers(column, strict=False)
        whole = [1, *np.intersect1d(codes[caught], _PELAGIC_OR_ROUNDFISH)]
        left = (codes >= 0) & ~np.isin(codes, whole) & ~without_oxygen(table)
    if left.any():
        fault = (
            f"{table.name}: by {column!r}, {left.sum():,} of {len(left):,} samples did not record"
        )
        remedy = "To choose for yourself, name that column in `where`."
        if left.all():
            raise InputError(f"{fault} all species, so they show no zeros. {remedy}")
        warn(f"{fault} all species, and were left out: {table.where(left)}. {remedy}")
    return left


def of_sampling_events(samples: Samples, catches: Table, keys: ObservationOptions) -> Samples:
    """Without the events of a type that never has an occurrence, such as a cast of a CTD."""
    table = samples.table
    if not (column := _unchosen(table, keys, "eventType")):
        return samples
    kinds = classes(table.cells(column))
    kept = np.isin(kinds, kinds[samples.owner]) | (kinds < 0)
    if not kept.all():
        warn(
            f"{table.name}: left out {table.where(~kept, column)}, since no event of that type has "
            f"a row in {catches.name}. If they are empty samples, list their type in `where`."
        )
    if len(pooled := commonest(table.take(kept).cells(column))) > 1:
        warn(
            f"{table.name}: events of the types {few_of(pooled)} were all read as samples. If "
            f'they are unlike, keep one with where = {{ {column} = "{pooled[0]}" }}.'
        )
    return Samples(table.take(kept), samples.catches, (np.cumsum(kept) - 1)[samples.owner])


def leaf_events(table: Table, catches: Table) -> Table:
    """Darwin Core's samples: each takes what it lacks from its station or cruise, which is none."""
    if not (table.has("eventID") and table.has("parentEventID")):
        return table
    ids = pd.Index(table.text("eventID"))
    parent = ids.get_indexer(table.text("parentEventID")) if ids.is_unique else np.array([-1])
    if (parent < 0).all():
        return table
    above = np.isin(np.arange(len(table)), parent)
    if link := catches.find("eventID", "id", "coreid"):
        above &= ~ids.isin(catches.cells(link).distinct)
    if above.any():
        warn(
            f"{table.name}: left out {table.where(above, 'eventID')}, the parents of other events."
        )
    data = [_inherited(column, parent) for column in table.data]
    return replace(table, data=data).take(~above)


def _inherited(cells: Column, parent: Array) -> Column:
    def rows() -> Array:
        source, blank = np.arange(len(parent)), cells.map(is_missing, bool)
        for _ in range(_DEEPEST_EVENTS):
            source = np.where(blank[source] & (parent[source] >= 0), parent[source], source)
        return source

    return cells.take(rows)


def ices_weights(samples: Samples, column: str) -> Array | None:
    """What each row of a DATRAS HL table adds to its haul, for each one in `column`."""
    table, hauls, key = samples.catches, samples.table, name_key(column)
    weights: Array = np.ones(len(table))
    done = []
    grams = key in map(name_key, _GRAMS)
    if grams or key in map(name_key, ICES_TOTAL):
        if not table.find(*_LENGTH, *ICES_AT_LENGTH):
            return None
        # A category is often weighed whole, and its weight then repeated for each sex.
        apart = _CATEGORY if grams else (*_SEX, *_CATEGORY)
        labels = [classes(table.cells(name)) for name in apart if table.has(name)]
        groups = combined([samples.owner, *labels, classes(table.cells(column))])
        weights = np.bincount(first_rows(groups, groups.max() + 1), minlength=len(table)) * 1.0
        once = "read in grams, once for each" if grams else "counted once for each sex and"
        done.append(f"{once} category, and not for each length")
    elif key not in map(name_key, ICES_AT_LENGTH):
        return None
    elif factor := table.find("SubFactor", "SubsamplingFactor"):
        raised = table.numbers(factor, strict=False)
        weights = np.where(raised > 0, raised, 1)
        done.append(f"multiplied by {factor}")
    if hauls.has("DataType") and (duration := hauls.find(*ICES_DURATION)):
        hourly = equal_to(hauls, "DataType", "C")
        hours = np.nan_to_num(hauls.numbers(duration, strict=False)).clip(0) / 60
        weights *= np.where(hourly, hours, 1)[samples.owner]
        if hourly.any():
            done.append(f"turned from per hour to per haul in {hourly.sum():,} hauls of DataType C")
    if done:
        warn(f"{table.name}: as ICES defines it, {column} was {', and '.join(done)}.")
    return weights


def is_ices_weight(column: str) -> bool:
    return name_key(column) in map(name_key, _GRAMS)


def without_oxygen(table: Table) -> Array:
    """The hauls that ICES counts as empty, whether or not the trawl was shot."""
    column = table.find(*ICES_VALIDITY)
    return equal_to(table, column, "N") if column else np.zeros(len(table), dtype=bool)


def doubtful_hauls(table: Table) -> Array:
    column = table.find(*ICES_VALIDITY)
    valid = equal_to(table, column, "V") if column else np.ones(len(table), dtype=bool)
    return ~valid & ~without_oxygen(table)


def warn_of_invalid_hauls(table: Table, keys: ObservationOptions) -> None:
    if (column := _unchosen(table, keys, *ICES_VALIDITY)) and (odd := doubtful_hauls(table)).any():
        codes = '["V", "N"]' if without_oxygen(table).any() else '"V"'
        warn(
            f"{table.name}: the haul is not marked valid in {table.where(odd, column)}. All "
            f"were kept; to leave those out, set where = {{ {column} = {codes} }}."
        )


def warn_of_dropped_zeros(table: Table, keys: ObservationOptions) -> None:
    """``table`` has all the hauls, before `where`."""
    column = table.find(*ICES_VALIDITY)
    asked = {name_key(name): values for name, values in (keys.where or {}).items()}
    codes = asked.get(name_key(column or ""), ["N"])
    if "n" not in map(meaning, codes) and (empty := without_oxygen(table)).any():
        warn(
            f"{table.name}: `where` leaves out {table.where(empty)}, with no oxygen, which ICES "
            f'counts as empty hauls. To keep those zeros, set {column} = ["V", "N"].'
        )
