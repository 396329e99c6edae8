"""Tell the records from titles, units, notes and totals, in one pass over the rows."""

import gc
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np

from geodesign._types import Array
from geodesign.errors import InputError, warn
from geodesign.read.tables.cells import (
    Cell,
    Row,
    as_text,
    is_missing,
    is_value,
    name_key,
    name_rows,
)
from geodesign.read.tables.column import Column, pack
from geodesign.read.tables.header import (
    column_names,
    count_filled,
    count_values,
    find_header,
    is_comment,
    top_rows,
    trimmed,
)

_CHUNK_ROWS = 10_000
_MOST_FOOTERS = 500
_MOST_UNIT_ROWS = 3
_TOTAL = re.compile(
    r"(grand )?(totals?|sum|summa|summe|yhteensä|yht|totalt|gesamt|mean|average)[.:]?",
    re.IGNORECASE,
)
# The CF conventions write the unit of a count as 1, and that of salinity as 1e-3.
_NUMERIC_UNIT = re.compile(r"1(\.0*)?(e[-+]?\d+)?|0\.0*1|10-\d+", re.IGNORECASE)


class TooManyRowsError(InputError):
    """Reading stopped at the limit that the caller set. The caller knows the remedy."""


@dataclass(frozen=True)
class Request:
    """The columns that a caller expects, and how many rows it can use."""

    expect: Sequence[str] = ()
    most_rows: int | None = None

    def check(self, name: str, rows: int) -> None:
        if self.most_rows is not None and rows > self.most_rows:
            raise TooManyRowsError(name)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows hold no cycles, and searching millions of them for one would double the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_collector_paused()
def arrange(
    source: Iterable[Row],
    name: str,
    header_row: int | None,
    request: Request,
    delimiter: str | None = None,
) -> tuple[list[str], Array, list[Column]]:
    """Return the column names, the records' row numbers, and each column's cells."""
    rows = iter(source)
    top = top_rows(rows, header_row or 0)
    if not top:
        raise InputError(f"{name} is empty. It needs a row of column names, and rows of data.")
    header = find_header(top, request.expect, header_row)
    if header is None and header_row:
        raise InputError(f"{name}: row {header_row} is empty. Correct `header_row`.")
    if header is None:
        raise InputError(
            f"{name}: no column names were found above the data. Add a row of names, "
            "or give its number as `header_row`."
        )
    names = top[header][1]
    records = _Records(name, names, delimiter)
    body = records.sift(chain(top[header + 1 :], rows))
    held = list(islice(body, _MOST_FOOTERS))
    asides = _pop_units(held)
    record = trimmed(held[0][1]) if held else []
    while more := list(islice(body, _CHUNK_ROWS)):
        held += more
        records.add(held[:-_MOST_FOOTERS])
        del held[:-_MOST_FOOTERS]
        request.check(name, records.size)
    while count_filled(names) > 1 and len(held) > 1 and _is_footer(trimmed(held[-1][1]), record):
        asides.append(held.pop())
    records.add(held)
    if asides:
        asides.sort()
        firsts = [next(cell for cell in trimmed(cells) if cell != "") for _, cells in asides]
        where = name_rows([number for number, _ in asides], firsts)
        warn(f"{name}: left out {where} as units, totals or notes.")
    return column_names(names), *records.finish()


class _Records:
    """The rows below a header, packed as they come, and what was odd about them."""

    def __init__(self, name: str, names: list[Cell], delimiter: str | None) -> None:
        self.name, self.names, self.delimiter = name, names, delimiter
        self.keys = [name_key(column) for column in column_names(names)]
        self.named = max(index for index, cell in enumerate(names) if cell != "") + 1
        self.size = 0
        self.numbers = [np.empty(0, int)]
        self.chunks: list[list[Any]] = [[] for _ in names]
        self.widths: set[int] = set()
        self.marked: list[int] = []
        self.short: list[int] = []
        self.wide: list[int] = []
        self.overflowing: list[int] = []

    def sift(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Skip empty rows, comments and repeated headers."""
        # Nearly every row shows at a glance that it is a record: a number stands where the last
        # one had a number.
        probe = None
        for row in rows:
            number, raw = row
            if probe is not None and probe < len(raw):
                cell, first = raw[probe], raw[0]
                if str(cell).lstrip("-")[:1].isdigit() and str(first)[:1] != "#":
                    yield row
                    continue
            cells = trimmed(raw)
            if all(map(is_missing, cells)) or is_comment(cells) or self._is_header(number, cells):
                continue
            if str(cells[0]).startswith("#") and not is_missing(cells[0]):
                self.marked.append(number)
            pairs = enumerate(zip(cells, self.keys, strict=False))
            probe = next((i for i, (c, key) in pairs if is_value(c) and key[:1].isalpha()), probe)
            yield row

    def add(self, rows: list[Row]) -> None:
        if not rows:
            return
        width, lines = len(self.names), [cells for _, cells in rows]
        widths = set(map(len, lines))
        if widths != {width}:
            self.short += [number for number, cells in rows if len(cells) < self.named]
            self.wide += [number for number, cells in rows if len(cells) > width]
            self.overflowing += [n for n, cells in rows if count_filled(trimmed(cells[width:]))]
            lines = [cells[:width] + [""] * (width - len(cells)) for cells in lines]
        self.widths |= widths
        self.size += len(rows)
        self.numbers.append(np.array([number for number, _ in rows]))
        for chunks, cells in zip(self.chunks, zip(*lines, strict=True), strict=True):
            chunks.append(pack(cells))

    def finish(self) -> tuple[Array, list[Column]]:
        numbers = np.concatenate(self.numbers)
        marked = np.intersect1d(self.marked, numbers).astype(int) if self.marked else ()
        if 0 < len(marked) < self.size:
            warn(
                f"{self.name}: a # starts {name_rows(marked)}, read as data all the same. "
                "Delete what is not data."
            )
        self._check_widths()
        return numbers, [Column.joined(chunks) for chunks in self.chunks]

    def _is_header(self, number: int, cells: list[Cell]) -> bool:
        """Joined files repeat their header, which is harmless only if the columns are the same."""
        if is_value(cells[0]) or count_values(cells[:4]):
            return False
        keys, own = self.keys, [name_key(column) for column in column_names(cells)]
        if sum(key in keys for key in set(own) if key) < max(2, count_filled(keys) / 2):
            return False
        if any(mine != first for mine, first in zip_longest(own, keys, fillvalue="")):
            raise InputError(
                f"{self.name}, row {number}: a second header starts a table with other columns. "
                "Bring the tables under one header."
            )
        return True

    def _check_widths(self) -> None:
        """A row with a cell too many or too few has its values under the wrong names."""
        name = self.name
        # An empty cell too many may be an empty last column that was pushed out.
        punctuated = self.delimiter in (",", ";")
        if long := self.wide if punctuated and len(self.widths) > 1 else self.overflowing:
            raise InputError(
                f"{name}, {name_rows(long)}: more cells than the header's {len(self.names)}. A "
                "decimal comma or a note may have been split in two. Put such cells in quotes, "
                "name every column, or set `delimiter` or `header_row`."
            )
        if self.wide and punctuated:
            warn(
                f"{name}: every row ends with an empty cell that the header lacks. It was ignored; "
                "check that no value has been split in two."
            )
        if not self.short:
            return
        fewer = f"{name}, {name_rows(self.short)}: fewer cells than the header's {self.named}"
        if self.delimiter == " ":
            raise InputError(
                f"{fewer}, and with spaces between columns it is unclear which are empty. Write NA "
                "in them, or set `delimiter`."
            )
        warn(f"{fewer}. The last columns were taken to be the empty ones.")


def _pop_units(rows: list[Row]) -> list[Row]:
    """Remove the first rows, if they have words where the records have numbers."""
    lines = [trimmed(cells) for _, cells in rows[: _MOST_UNIT_ROWS + 20]]
    units: list[Row] = []
    while len(units) < _MOST_UNIT_ROWS and len(lines) > 1 and _is_units(lines[0], lines[1:]):
        lines.pop(0)
        units.append(rows.pop(0))
    return units


def _is_units(cells: list[Cell], below: list[list[Cell]]) -> bool:
    values = [cell for cell in cells if is_value(cell)]
    if not all(_NUMERIC_UNIT.fullmatch(as_text(cell)) for cell in values):
        return False
    words = sum(
        not is_missing(cell)
        and not is_value(cell)
        and count_values(under) > count_filled(under) / 2
        for cell, *under in zip_longest(cells, *below, fillvalue="")
    )
    is_note = count_filled(cells) == 1 and count_values(below[0]) > 1
    return words > 1 if values else bool(words) or is_note


def _is_footer(cells: list[Cell], record: list[Cell]) -> bool:
    filled, values = [cell for cell in cells if cell != ""], count_values(record)
    if _TOTAL.fullmatch(str(filled[0])) and count_values(cells) <= values:
        return True
    few = len(filled) <= max(1, count_filled(record) / 2)
    return values > 1 and not count_values(cells) and few
