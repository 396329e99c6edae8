"""Find the header and the records among titles, notes and totals."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from statistics import median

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
from geodesign.read.tables.options import TableOptions

_SAMPLE_ROWS = 200
_TOTAL = re.compile(
    r"(grand )?(totals?|sum|summa|summe|yhteensä|yht|totalt|gesamt|mean|average)[.:]?",
    re.IGNORECASE,
)


def data_sheet(sheets: dict[str, list[Row]], name: str, expect: Sequence[str]) -> str:
    """The one sheet that has the most of the expected columns, and rows of values."""
    wanted = {name_key(column) for column in expect}
    scores = {}
    for title, rows in sheets.items():
        top = [cells for _, cells in rows[:200]]
        hits = (len(wanted & {name_key(as_text(cell)) for cell in cells}) for cells in top)
        has_values = any(sum(map(is_value, cells)) > 1 for cells in top)
        scores[title] = (has_values, max(hits, default=0), bool(rows))
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if not best or (len(best) > 1 and any(scores[best[0]])):
        raise InputError(
            f"{name} has a table on several sheets: {', '.join(best)}. Name one with `sheet`."
        )
    return best[0]


def arrange(
    rows: list[Row],
    name: str,
    options: TableOptions,
    expect: Sequence[str],
    delimiter: str | None = None,
) -> tuple[list[str], Array, list[Sequence[Cell]]]:
    """Return the column names, the records' row numbers, and each column's cells."""
    rows = [(number, cells) for number, cells in rows if not all(map(is_missing, cells))]
    if not rows:
        raise InputError(f"{name} is empty. It needs a row of column names, and rows of data.")
    header = _find_header(rows, expect, options.header_row)
    if header is None and options.header_row:
        raise InputError(f"{name}: row {options.header_row} is empty. Correct `header_row`.")
    if header is None:
        raise InputError(
            f"{name}: no column names were found above the data. Add a row of names, "
            "or give its number as `header_row`."
        )
    columns = _column_names(rows[header][1])
    body = _records(rows, header, name, delimiter)
    data: list[Sequence[Cell]] = [[cells[i] for _, cells in body] for i in range(len(columns))]
    return columns, np.array([number for number, _ in body], dtype=int), data


def _find_header(rows: list[Row], expect: Sequence[str], header_row: int | None) -> int | None:
    """Return the header's place among `rows`, none of which is empty."""
    if header_row is not None:
        return next((i for i, (number, _) in enumerate(rows) if number == header_row), None)
    sample = [cells for _, cells in rows[:_SAMPLE_ROWS]]
    counts = [_values(cells) for cells in sample]
    typical = median([count for count in counts if count] or [1])
    wanted = {name_key(name) for name in expect}
    best, place = (0, 0), None
    for index, cells in enumerate(sample):
        keys = {name_key(name) for name in _column_names(cells) if name}
        hits = len(keys & wanted)
        if not hits and counts[index] >= max(typical * 0.6, 1):
            # A line such as "Year, 2014" above the table is no record: a record is as wide as
            # the rows below it.
            below = sample[index + 1 : index + 21] or [cells]
            if _filled(cells) >= median(map(_filled, below)) * 0.75 and not _is_comment(cells):
                break
            continue
        score = (hits, sum(not is_value(key) for key in keys))
        if score > best:
            best, place = score, index
    return place


def _column_names(cells: list[Cell]) -> list[str]:
    names = [" ".join(as_text(cell).split()) for cell in cells]
    # NumPy and many loggers write the header as a comment.
    return [re.sub(r"^#\s*(?=\w)", "", names[0]), *names[1:]]


def _records(rows: list[Row], header: int, name: str, delimiter: str | None) -> list[Row]:
    """Return the rows below the header that hold data, each as wide as the header."""
    names = rows[header][1]
    keys = [name_key(column) for column in _column_names(names)]
    body = [
        row
        for row in rows[header + 1 :]
        if not _is_comment(row[1]) and not _repeats_header(row, keys, name)
    ]
    asides = []
    if len(body) > 1 and not _values(body[0][1]) and _values(body[1][1]):
        asides.append(body.pop(0))
    if _filled(names) > 1:
        while len(body) > 1 and _is_footer(body[-1][1], body[0][1]):
            asides.append(body.pop())
    if asides:
        asides.sort()
        firsts = [next(cell for cell in cells if cell != "") for _, cells in asides]
        where = name_rows([number for number, _ in asides], firsts)
        warn(f"{name}: left out {where} as units, totals or notes.")
    marked = [n for n, cells in body if str(cells[0]).startswith("#") and not is_missing(cells[0])]
    if 0 < len(marked) < len(body):
        warn(
            f"{name}: a # starts {name_rows(marked)}, read as data all the same. "
            "Delete what is not data."
        )
    _check_widths(body, names, name, delimiter)
    width = len(names)
    return [(number, cells[:width] + [""] * (width - len(cells))) for number, cells in body]


def _repeats_header(row: Row, keys: list[str], name: str) -> bool:
    """Joined files repeat their header, which is harmless only if the columns are the same."""
    number, cells = row
    if is_value(cells[0]) or _values(cells[:4]):
        return False
    own = [name_key(column) for column in _column_names(cells)]
    if sum(key in keys for key in set(own) if key) < max(2, _filled(keys) / 2):
        return False
    if any(mine != first for mine, first in zip_longest(own, keys, fillvalue="")):
        raise InputError(
            f"{name}, row {number}: a second header starts a table with other columns. "
            "Bring the tables under one header."
        )
    return True


def _check_widths(body: list[Row], names: list[Cell], name: str, delimiter: str | None) -> None:
    """A row with a cell too many or too few has its values under the wrong names."""
    named = max(index for index, cell in enumerate(names) if cell != "") + 1
    wide = [(number, cells) for number, cells in body if len(cells) > len(names)]
    # An empty cell too many may be an empty last column that was pushed out.
    punctuated = delimiter in (",", ";")
    uneven = punctuated and len({len(cells) for _, cells in body}) > 1
    long = [number for number, cells in wide if uneven or _filled(cells[len(names) :])]
    if long:
        raise InputError(
            f"{name}, {name_rows(long)}: more cells than the header's {len(names)}. A decimal "
            "comma or a note may have been split in two. Put such cells in quotes, name every "
            "column, or set `delimiter` or `header_row`."
        )
    if wide and punctuated:
        warn(
            f"{name}: every row ends with an empty cell that the header lacks. It was ignored; "
            "check that no value has been split in two."
        )
    short = [number for number, cells in body if len(cells) < named]
    if short and delimiter == " ":
        raise InputError(
            f"{name}, {name_rows(short)}: fewer cells than the header's {named}, and with spaces "
            "between columns it is unclear which are empty. Write NA in them, or set `delimiter`."
        )
    if short:
        warn(
            f"{name}, {name_rows(short)}: fewer cells than the header's {named}. "
            "The last columns were taken to be the empty ones."
        )


def _values(cells: list[Cell]) -> int:
    return sum(map(is_value, cells))


def _filled(cells: list[Cell]) -> int:
    return len(cells) - cells.count("")


def _is_comment(cells: list[Cell]) -> bool:
    first = cells[0]
    if not isinstance(first, str) or first[:1] != "#" or first[1:2].isdigit() or is_missing(first):
        return False
    return _values(cells[1:]) < 2


def _is_footer(cells: list[Cell], record: list[Cell]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    if _TOTAL.fullmatch(str(filled[0])) and _values(cells) <= _values(record):
        return True
    return _values(record) > 1 and not _values(cells) and len(filled) <= max(1, _filled(record) / 2)
