"""What the columns of Darwin Core and of ICES's trawl surveys mean beyond their values."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.domain.samples.long_tables import Samples
from geodesign.errors import warn
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.cells import is_missing, name_key
from geodesign.read.tables.column import Column
from geodesign.read.tables.matching import classes, combined, equal_to, first_rows
from geodesign.read.tables.table import Table

# DATRAS has old and new names for its columns.
ICES_TOTAL = ("TotalNo", "TotalNumber")
ICES_VALIDITY = ("HaulVal", "HaulValidity")
ICES_DURATION = ("HaulDur", "HaulDuration")
_PER_CATEGORY = (*ICES_TOTAL, "CatCatchWgt", "SpeciesCategoryWeight")
_AT_LENGTH = ("HLNoAtLngt", "NumberAtLength")
_CATEGORY = ("Sex", "SpeciesSex", "CatIdentifier", "SpeciesCategory")
_DEEPEST_EVENTS = 6


def stated_absent(table: Table) -> Array:
    if not (column := table.find("occurrenceStatus")):
        return np.zeros(len(table), dtype=bool)
    return equal_to(table, column, "absent") | equal_to(table, column, "notDetected")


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
    if key in map(name_key, _PER_CATEGORY) and table.find("LngtClass", "LengthClass"):
        labels = [classes(table.cells(name)) for name in _CATEGORY if table.has(name)]
        groups = combined([samples.owner, *labels, classes(table.cells(column))])
        weights = np.bincount(first_rows(groups, groups.max() + 1), minlength=len(table)) * 1.0
        done.append("counted once for each sex and category, and not for each length")
    elif key not in map(name_key, _AT_LENGTH):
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


def warn_of_invalid_hauls(table: Table, keys: ObservationOptions) -> None:
    column = table.find(*ICES_VALIDITY)
    if not column or name_key(column) in map(name_key, keys.where or ()):
        return
    if (doubtful := ~equal_to(table, column, "V")).any():
        warn(
            f"{table.name}: the haul is not marked valid in {table.where(doubtful, column)}. All "
            f'were kept; to leave those out, set where = {{ {column} = "V" }}.'
        )
