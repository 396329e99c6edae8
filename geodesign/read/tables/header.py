"""Find a table's column names: which part of a file has them, and in which row."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import median

from geodesign.errors import InputError, unknown
from geodesign.read.tables.cells import (
    Cell,
    Row,
    as_text,
    is_missing,
    is_value,
    name_key,
    trim,
    without_unit,
)

_SAMPLE_ROWS = 200


def trimmed(cells: Iterable[Cell]) -> list[Cell]:
    return [trim(cell) if isinstance(cell, str) else cell for cell in cells]


def top_rows(rows: Iterator[Row], through: int = 0) -> list[Row]:
    """Take the first rows that are not empty, and at least those up to this number."""
    top: list[Row] = []
    for number, raw in rows:
        if not all(map(is_missing, cells := trimmed(raw))):
            top.append((number, cells))
        if len(top) >= _SAMPLE_ROWS and number >= through:
            break
    return top


def named_part(
    titles: Sequence[str], name: str, sheet: str | int, hidden: Sequence[str] = ()
) -> str:
    """The part that `sheet` means. A file in an archive may lack its folder and its suffix."""
    every, key = [*titles, *hidden], name_key(str(sheet))
    if str(sheet) in every:
        return str(sheet)
    for dropped in ("^", r"^.*/", r"^.*/|\.\w+$"):
        if len(alike := [t for t in every if name_key(re.sub(dropped, "", t)) == key]) == 1:
            return alike[0]
    if isinstance(sheet, int) and 1 <= sheet <= len(titles):
        return titles[sheet - 1]
    raise InputError(f"{name}: {unknown('sheet', sheet, every)}")


def best_part(tops: Mapping[str, list[Row]], name: str, expect: Sequence[str], parts: str) -> str:
    """The one part that has the most of the expected columns, and rows of values."""
    wanted = {name_key(column) for column in expect}
    scores = {}
    for title, rows in tops.items():
        hits = max((_hits(cells, wanted) for _, cells in rows), default=0)
        # A table of catches may have no number but the count.
        has_values = any(count_values(cells) > (hits < 2) for _, cells in rows)
        scores[title] = (has_values, hits, bool(rows))
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if not best or (len(best) > 1 and any(scores[best[0]])):
        raise InputError(f"{name} has a table {parts}: {', '.join(best)}. Name one with `sheet`.")
    return best[0]


def find_header(rows: list[Row], expect: Sequence[str], header_row: int | None) -> int | None:
    """Return the header's place among `rows`, none of which is empty."""
    if header_row is not None:
        return next((i for i, (number, _) in enumerate(rows) if number == header_row), None)
    sample = [cells for _, cells in rows]
    counts = [count_values(cells) for cells in sample]
    typical = median([count for count in counts if count] or [1])
    wanted = {name_key(name) for name in expect}
    best, place = (0, 0), None
    for index, cells in enumerate(sample):
        hits = _hits(cells, wanted)
        if not hits and counts[index] >= max(typical * 0.6, 1):
            # A line such as "Year, 2014" above the table is no record: a record is as wide as
            # the rows below it.
            below = sample[index + 1 : index + 21] or [cells]
            wide = count_filled(cells) >= median(map(count_filled, below)) * 0.75
            if wide and not is_comment(cells):
                break
            continue
        keys = {name_key(name) for name in column_names(cells) if name}
        score = (hits, sum(not is_value(key) for key in keys))
        if score > best:
            best, place = score, index
    return place


def column_names(cells: list[Cell]) -> list[str]:
    names = [" ".join(as_text(cell).split()) for cell in cells]
    # NumPy and many loggers write the header as a comment.
    return [re.sub(r"^#\s*(?=\w)", "", names[0]), *names[1:]]


def count_values(cells: list[Cell]) -> int:
    return sum(map(is_value, cells))


def count_filled(cells: list[Cell]) -> int:
    return len(cells) - cells.count("")


def is_comment(cells: list[Cell]) -> bool:
    first = cells[0]
    if not isinstance(first, str) or first[:1] != "#" or first[1:2].isdigit() or is_missing(first):
        return False
    return count_values(cells[1:]) < 2


def _hits(cells: list[Cell], wanted: set[str]) -> int:
    names = [name for name in column_names(cells) if name] if wanted and cells else []
    return len(wanted & {name_key(form) for name in names for form in (name, without_unit(name))})
