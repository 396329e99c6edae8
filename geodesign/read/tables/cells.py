"""What a table's cell holds, whatever its column: nothing, a value or words."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

# Trimmed text, a number, a date or a truth value. A blank cell is "".
Cell: TypeAlias = Any
# The row's number as the user sees it, and its cells.
Row: TypeAlias = tuple[int, list[Cell]]

_MISSING = {
    *("", "na", "n/a", "n.a.", "n.a", "nan", "nat", "<na>", "null", "(null)", "none", "\\n"),
    *("missing", "no data", "nodata", "nd", "n.d.", "not recorded", "not available"),
    *("-", "--", "---", "–", "—", "−", ".", "..", "?"),
    *("#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?", "#puuttuu!"),
    *("#saknas!", "#nv", "#n/b", "#i/t"),
}
_VALUE = re.compile(r"[-+−–'NSEW]?\s?[.,]?\d[-+\d\s.,:/°º˚'\"′″’´”TZeENSW]*")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
_FULL_WIDTH = {0xFEE0 + ord(sign): sign for sign in "+-./0123456789"}
_SHOWN_ROWS = 8


class CellError(ValueError):
    """A column cannot be read as a whole. The table adds the file and row to the message."""

    def __init__(self, cell: Cell, reason: str) -> None:
        super().__init__(reason)
        self.cell = cell


def trim(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).translate(_FULL_WIDTH)
    text = text.strip()
    # An apostrophe keeps a spreadsheet from running text as a formula; our own files use it too.
    if text.startswith(("'=", "'+", "'-", "'@")):
        return text[1:]
    # Exports wrap a value as ="007" to keep Excel from changing it.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_value(cell: Cell) -> bool:
    """Tell a number, date or position from words, without reading it."""
    return not isinstance(cell, str) or _VALUE.fullmatch(cell) is not None


def as_text(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    return str(cell)


def name_key(name: str) -> str:
    """Reduce a column's name to what people do not vary.

    >>> name_key(" Tow Volume ") == name_key("tow_volume")
    True
    """
    return re.sub(r"[\s_.\-]+", "", unicodedata.normalize("NFKC", name).casefold()) or name


def words(column: str) -> set[str]:
    """The words in a name.

    >>> sorted(words("TowVolume_m3 (net)"))
    ['m3', 'net', 'tow', 'volume']
    """
    return set(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower()))


def without_unit(name: str) -> str:
    """A column's name less the unit that a portal adds.

    >>> without_unit("time (UTC)"), without_unit("Depth water [m] (at the start)")
    ('time', 'Depth water')
    """
    return re.sub(r"\s*[(\[].*", "", name) or name


def name_rows(rows: Iterable[int], cells: Sequence[Cell] | None = None) -> str:
    """List the first few rows for a message, each with what it holds.

    >>> name_rows([4, 9], ["-1", ""])
    "rows 4 ('-1'), 9 (blank)"
    """
    names = list(rows)
    shown = [str(row) for row in names[:_SHOWN_ROWS]]
    if cells is not None:
        texts = [
            repr(as_text(cell)[:40]) if cell != "" else "blank" for cell in cells[: len(shown)]
        ]
        shown = [f"{name} ({text})" for name, text in zip(shown, texts, strict=True)]
    more = f" and {len(names) - len(shown)} more" if len(names) > len(shown) else ""
    return f"{'row' if len(names) == 1 else 'rows'} {', '.join(shown)}{more}"
