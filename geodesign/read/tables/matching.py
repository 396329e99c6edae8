"""Compare cells by what they mean: 7, 7.0 and "07" are one number, and case does not matter."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.read.tables.cells import Cell, as_text, is_missing, trim
from geodesign.read.tables.column import Column
from geodesign.read.tables.table import Table

_NUMBER = re.compile(r"[-+]?\d{1,15}(?:[.,]\d*)?")
_SHOWN = 12


def meaning(cell: Cell) -> str:
    """The same text for cells that mean the same, and "" for a missing one.

    >>> meaning(" Gadus_morhua"), meaning("07") == meaning(7.0), meaning("NA")
    ('gadus morhua', True, '')
    """
    text = trim(as_text(cell))
    if _NUMBER.fullmatch(text):
        return as_text(float(text.replace(",", ".")))
    return "" if is_missing(text) else " ".join(text.replace("_", " ").casefold().split())


def classes(column: Column, key: Callable[[Cell], str] = meaning) -> Array:
    """A number for each row, the same where the cells have the same key; -1 where that is ""."""
    keys = np.array([key(cell) or None for cell in column.distinct], dtype=object)
    return pd.factorize(keys)[0].astype(np.int32)[column.codes]


def combined(labels: Iterable[Array]) -> Array:
    """Number the distinct combinations of these classes from 0, in the order of their rows."""
    groups: Any = 0
    for label in labels:
        groups = pd.factorize(groups * (int(label.max(initial=0)) + 2) + label.astype(np.int64))[0]
    return np.asarray(groups)


def first_rows(groups: Array, size: int, among: Array | None = None) -> Array:
    """Each group's first row, or its first `among` these if it has one."""
    rows, first = np.arange(len(groups)), np.full(size, len(groups))
    np.minimum.at(first, groups, rows)
    if among is None or among[first].all():
        return first
    preferred = np.full(size, len(groups))
    np.minimum.at(preferred, groups[among], rows[among])
    return np.where(preferred < len(groups), preferred, first)


def differing(groups: Array, label: Array) -> Array:
    """The rows whose class is not that of their group's first row. Missing ones agree with any."""
    known = label >= 0
    odd, numbers = np.zeros(len(label), dtype=bool), groups[known]
    first = first_rows(numbers, numbers.max(initial=0) + 1)[numbers]
    odd[known] = label[known] != label[known][first]
    return odd


def equal_to(table: Table, column: str, value: Any) -> Array:
    if isinstance(value, dt.date):
        return np.asarray(table.dates(column, strict=False) == np.datetime64(value, "D"))
    wanted = {meaning(value)}
    if isinstance(value, bool):
        wanted |= {"1", "t", "yes", "y"} if value else {"0", "f", "no", "n"}
    return table.cells(column).map(lambda cell: meaning(cell) in wanted, bool)


def commonest(column: Column) -> list[str]:
    """The values of a column, from the commonest."""
    order = np.argsort(-np.bincount(column.codes, minlength=len(column.distinct)), kind="stable")
    cells = (column.distinct[index] for index in order.tolist())
    return [as_text(cell) for cell in cells if not is_missing(cell)]


def not_found(table: Table, column: str, values: Sequence[Any]) -> str:
    """Word the message for values that no row has."""
    known = commonest(table.cells(column))
    nearest = get_close_matches(str(values[0]), known[:20_000], n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    more = f" and {len(known) - _SHOWN:,} more" if len(known) > _SHOWN else ""
    return (
        f"{table.name}: no row has {' or '.join(repr(str(value)) for value in values)} in column "
        f"{column!r}.{hint} It has: {', '.join(known[:_SHOWN]) or 'nothing'}{more}."
    )
