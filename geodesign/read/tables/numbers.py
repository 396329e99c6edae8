"""Numbers as people write them, with either decimal mark and with grouped thousands."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

import numpy as np

from geodesign._types import Array
from geodesign.read.tables.cells import Cell, CellError

_SIGNS = str.maketrans("−–‐‑’\u00a0\u202f\u2009", "----'   ")
_OTHER = {".": ",", ",": "."}
_PLAIN = re.compile(r"[-+]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ '.,])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_NINES = (9, 9.9, 9.99, 99, 99.9, 99.99, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99)
_LONG_NINES = (99_999, 99_999.9, 999_999, 9_999_999)
_LOW_CODES = [-code for code in (*_NINES, *_LONG_NINES, 888, 8888, 32767, 32768, 2**31 - 1, 2**31)]
_HIGH_CODES = [code for code in (*_NINES, *_LONG_NINES, 32767, 65535, 2**31 - 1) if code > 99]


def no_data(values: Array) -> Array:
    """Where a number stands for a missing value.

    Among depths of -700 and -1200 m, -999 is a depth too.

    >>> no_data(np.array([6.5, -9, 7.1, 9999])).tolist(), no_data(np.array([-9, -7.0])).tolist()
    ([False, True, False, True], [False, False])
    """
    low, high = np.isin(values, _LOW_CODES), np.isin(values, _HIGH_CODES)
    huge = np.abs(values) >= 1e20
    rest = values[~(low | high | huge | np.isnan(values))]
    too_high = high & (values > 10 * np.abs(rest).max()) if len(rest) and rest.any() else False
    return huge | (low & (values < 2 * rest.min(initial=0))) | too_high


def tidy(text: str) -> str:
    """Undo typographic signs and spaces, and the apostrophe that marks a number as text."""
    return (text if text.isascii() else text.translate(_SIGNS)).removeprefix("'")


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that these cells show beyond doubt to be decimal."""
    return {_read(tidy(cell))[1] for cell in cells if isinstance(cell, str)} - {""}


def group_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that these cells show beyond doubt to group thousands."""
    texts = (tidy(cell) for cell in cells if isinstance(cell, str))
    matches = (_GROUPED.fullmatch(text) for text in texts if not _TWO_WAYS.fullmatch(text))
    return {match[1] for match in matches if match}


def parse_numbers(
    cells: Sequence[Cell],
    *,
    decimal: str | None,
    elsewhere: Callable[[], set[str]],
    whole: bool = False,
) -> list[float]:
    """Read one column; NaN where a cell is no number.

    Only a number like 1,234 can be read in two ways. It is settled by `decimal`, else by its own
    column, else by the decimal marks `elsewhere` in the table. `whole` says that the
    column is one of counts.

    >>> parse_numbers(["1,5", "1,234", "2 000"], decimal=None, elsewhere=set)
    [1.5, 1.234, 2000.0]
    """
    values, marks, open_cells = [], set(), []
    for index, cell in enumerate(cells):
        if isinstance(cell, str):
            text = tidy(cell)
            value, mark = _read(text)
            marks.add(mark)
            if math.isnan(value) and (match := _TWO_WAYS.fullmatch(text)):
                open_cells.append((index, text, match[1]))
        else:
            is_number = isinstance(cell, int | float | Decimal)
            value = float(cell) if is_number else math.nan
        values.append(value if math.isfinite(value) else math.nan)

    is_decimal: dict[str, bool] = {}
    for index, text, mark in open_cells:
        if mark not in is_decimal:
            shown = {decimal} if decimal else (marks - {""} or elsewhere())
            if shown == {mark}:
                is_decimal[mark] = True
            elif decimal or (shown == {_OTHER[mark]} and _groups(mark, cells, values, whole)):
                is_decimal[mark] = False
            else:
                raise CellError(
                    cells[index],
                    f"it can mean {text.replace(mark, '.')} or {text.replace(mark, '')}. Set "
                    f'decimal = "{mark}" for the first, or decimal = "{_OTHER[mark]}" for the '
                    "second.",
                )
        values[index] = float(text.replace(mark, "." if is_decimal[mark] else ""))
    return values


def _groups(mark: str, cells: Sequence[Cell], values: list[float], whole: bool) -> bool:
    """Whether a mark that is not the table's decimal one groups thousands, or is a slip."""
    rest = [value for value in values if not math.isnan(value)]
    among_counts = whole and bool(rest) and all(v.is_integer() and abs(v) < 1000 for v in rest)
    return among_counts or mark in group_marks(cells)


def _read(text: str) -> tuple[float, str]:
    """The value and the decimal mark that it proves; NaN unless there is just one reading."""
    if _TWO_WAYS.fullmatch(text):
        return math.nan, ""
    if match := _PLAIN.fullmatch(text):
        # "12." is an ordinal as often as a number, and proves nothing.
        mark = "" if text[-1] in _OTHER else match[1] or match[2] or ""
        return float(text.replace(",", ".")), mark
    if match := _GROUPED.fullmatch(text):
        return float(text.replace(match[1], "").replace(",", ".")), match[2] or _OTHER.get(
            match[1], ""
        )
    return math.nan, ""
