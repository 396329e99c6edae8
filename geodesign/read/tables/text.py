"""Split delimited text into rows of cells."""

import csv
import io
import re

from geodesign.errors import InputError
from geodesign.read.tables.cells import Row, is_value, trim

# In order of preference: a comma is the likeliest to be inside a cell.
_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 200


def split_text(text: str, name: str, delimiter: str | None) -> tuple[list[Row], str]:
    """Return the rows, numbered as a spreadsheet would, and the delimiter."""
    if text.lstrip().startswith("<"):
        raise InputError(
            f"{name} is a web page or XML, not a table. Save the table as CSV or xlsx."
        )
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = delimiter or _find_delimiter(text)
    if delimiter is None:
        # A spreadsheet that opened the file as one column saves each line in quotes.
        unwrapped = re.sub(r'(?m)^"((?:[^"\n]|"")*)"$', lambda m: m[1].replace('""', '"'), text)
        if delimiter := _find_delimiter(unwrapped):
            text = unwrapped
    delimiter = delimiter or " "
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    rows = _split(text, name, delimiter)
    return _name_row_names(rows, text), delimiter


def _find_delimiter(text: str) -> str | None:
    """The character that leaves the most cells looking like numbers and dates."""
    lines = [line[:10_000] for line in text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]]
    lines = [line for line in lines if line.strip() and not re.match("# ", line)]
    scores = {}
    for delimiter in _DELIMITERS:
        rows = [next(csv.reader([ln], delimiter=delimiter, skipinitialspace=True)) for ln in lines]
        split = [row for row in rows if len(row) > 1]
        if len(split) > len(rows) / 2 or len(split) > 5:
            scores[delimiter] = sum(is_value(trim(cell)) for row in split for cell in row)
    return max(scores, key=scores.__getitem__, default=None)


def _split(text: str, name: str, delimiter: str) -> list[Row]:
    # The added line shows whether a quotation mark is still open at the end.
    stream = io.StringIO(text + "\n\n")
    rows: list[Row] = []
    width = 2
    try:
        for number, cells in enumerate(
            csv.reader(stream, delimiter=delimiter, skipinitialspace=True), 1
        ):
            for cell in cells:
                if "\n" in cell and delimiter != " " and _holds_rows(cell, delimiter, width):
                    raise csv.Error
            width = max(width, len(cells))
            rows.append((number, [trim(cell) for cell in cells]))
        if rows.pop()[1]:
            raise csv.Error
    except csv.Error:
        raise InputError(
            f'{name}, row {len(rows) + 1}: a quotation mark (") is not closed, and takes the rows '
            "below into one cell. Close it or remove it."
        ) from None
    return rows


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Tell swallowed rows from a note that has a line break."""
    parts = re.split(f"[{re.escape(delimiter)}\n]", cell)
    values = [part for part in parts if not part.startswith(" ") and is_value(part)]
    return cell.count(delimiter) >= width - 1 and len(values) > 1


def _name_row_names(rows: list[Row], text: str) -> list[Row]:
    """R's write.table starts each row with its quoted number, and gives that column no name."""
    filled = [cells for _, cells in rows if cells]
    if (
        len(filled) > 1
        and all(len(cells) == len(filled[0]) + 1 for cells in filled[1:])
        and len(re.findall(r'(?m)^"\d+"', text)) == len(filled) - 1
        and not re.search(r'(?m)^"\d+"[^\n]"\d', text)
        and all(cells[-1] for cells in filled)
    ):
        filled[0].insert(0, "")
    return rows
