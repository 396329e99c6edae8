"""Split delimited text into rows of cells."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

from geodesign.errors import InputError
from geodesign.read.tables.cells import Row, is_value, trim

# In order of preference: a comma is the likeliest to be inside a cell.
_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 200
_BLOCK = 1 << 20
_END = "\ufffe"
# Each ends just above the column names.
_BLOCKS = (
    r"/\*.*?(?:\n\*/|\*/[\t,;\" ]*(?=\n))[^\n]*",  # PANGAEA
    r"\*GLOBAL\*.*?\n\"?\*END_METADATA\*[^\n]*",  # ERDDAP's NCCSV
    r"(?://[^\n]*\n)+",  # Ocean Data View
    # The last few comments may be the names and their units.
    r"(?:\"?#[^\n]*\n+(?=(?:\"?#[^\n]*\n+){3}))+",
)
_PREAMBLE = re.compile(r"\s*\"?(?:" + "|".join(_BLOCKS) + ")", re.DOTALL)
_SEABASS = re.compile(r"\s*/begin_header.*?\n/end_header[^\n]*", re.DOTALL | re.IGNORECASE)
_RECORD_HEADER = r'"?Record(?:Type|Header)"?[,;\t][^\n]*\n"?(\w\w)\b'


class OpenQuoteError(InputError):
    """A quotation mark takes several rows into one cell."""


@dataclass(frozen=True)
class Text:
    """Delimited text. Its rows are split as they are asked for, and numbered as a spreadsheet's."""

    text: str
    name: str
    delimiter: str
    spans: tuple[tuple[int, int], ...]
    quoted: bool = True

    @classmethod
    def of(cls, text: str, name: str, delimiter: str | None) -> "Text":
        if re.match(r"\s*<", text):
            raise InputError(
                f"{name} is a web page or XML, not a table. Save the table as CSV or xlsx."
            )
        if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
            delimiter, text = delimiter or declared[1], text[declared.end() :]
        text = without_preamble(text)
        delimiter = delimiter or _find_delimiter(text)
        if delimiter is None:
            # A spreadsheet that opened the file as one column saves each line in quotes.
            bare = re.sub(r'(?m)^"((?:[^"\n]|"")*)"$', lambda m: m[1].replace('""', '"'), text)
            if delimiter := _find_delimiter(bare):
                text = bare
        delimiter = delimiter or " "
        if delimiter == " ":
            text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
        return cls(text, name, delimiter, ((0, len(text)),))

    def parts(self) -> dict[str, "Text"]:
        """The tables of a file that holds several, one under another."""
        kinds = record_types(self.text)
        return {kind: replace(self, spans=tuple(spans)) for kind, spans in kinds.items()}

    def rows(self) -> Iterator[Row]:
        rows = chain.from_iterable(self._split(*span) for span in self.spans)
        top = list(islice(rows, _SAMPLE_LINES))
        _name_row_names(top, "\n".join(_top_lines(self.text)))
        return chain(top, rows)

    def _split(self, start: int, end: int) -> Iterator[Row]:
        number, lines = self.text.count("\n", 0, start), _lines(self.text, start, end)
        if not self.quoted:
            yield from enumerate((line.split(self.delimiter) for line in lines), number + 1)
            return
        # The added line shows whether a quotation mark is still open at the end.
        ended = (line + "\n" for line in chain(lines, [_END]))
        reader = csv.reader(ended, delimiter=self.delimiter, skipinitialspace=True)
        width, read, last = 2, 0, [_END]
        try:
            for cells in reader:
                read += 1
                if reader.line_num != read:
                    read = reader.line_num
                    if cells[-1].endswith(f"{_END}\n") or self._is_open(cells, width):
                        raise csv.Error
                number += 1
                if len(cells) > width:
                    width = len(cells)
                if cells != last:
                    yield number, cells
        except csv.Error:
            raise OpenQuoteError(
                f'{self.name}, row {number + 1}: a quotation mark (") is not closed, and takes the '
                "rows below into one cell. Close it or remove it."
            ) from None

    def _is_open(self, cells: list[str], width: int) -> bool:
        """Tell swallowed rows from a note that has a line break."""
        for cell in cells:
            if "\n" in cell and self.delimiter != " " and cell.count(self.delimiter) >= width - 1:
                parts = re.split(f"[{re.escape(self.delimiter)}\n]", cell)
                values = sum(not part.startswith(" ") and is_value(part) for part in parts)
                # No note has a row's worth of tabs.
                if values > 1 or self.delimiter == "\t":
                    return True
        return False


def _lines(text: str, start: int, end: int) -> Iterator[str]:
    """A block at a time, since a list of all lines would double the memory."""
    while start < end:
        stop = text.find("\n", start + _BLOCK, end)
        stop = end if stop < 0 else stop
        yield from text[start:stop].split("\n")
        start = stop + 1


def _top_lines(text: str) -> list[str]:
    filled = (line for line in _lines(text, 0, len(text)) if line.strip())
    return list(islice(filled, _SAMPLE_LINES))


def _find_delimiter(text: str) -> str | None:
    """The character that leaves the most cells looking like numbers and dates."""
    lines = [line[:10_000] for line in _top_lines(text) if not line.startswith("# ")]
    scores = {}
    for delimiter in _DELIMITERS:
        rows = [next(csv.reader([ln], delimiter=delimiter, skipinitialspace=True)) for ln in lines]
        split = [row for row in rows if len(row) > 1]
        if len(split) > len(rows) / 2 or len(split) > 5:
            scores[delimiter] = sum(is_value(trim(cell)) for row in split for cell in row)
    return max(scores, key=scores.__getitem__, default=None)


def _name_row_names(rows: list[Row], text: str) -> None:
    """R's write.table starts each row with its quoted number, and gives that column no name."""
    filled = [cells for _, cells in rows if cells]
    if (
        len(filled) > 1
        and all(len(cells) == len(filled[0]) + 1 for cells in filled[1:])
        and len(re.findall(r'(?m)^"\d+"', text)) >= len(filled) - 1
        and not re.search(r'(?m)^"\d+"[^\n]"\d', text)
        and all(cells[-1].strip() for cells in filled)
    ):
        filled[0].insert(0, "")


def without_preamble(text: str) -> str:
    """Empty the lines of metadata. The others keep their numbers."""
    if block := _SEABASS.match(text):
        fields = re.search(r"(?im)^/fields=(.*)", block[0])
        delimiter = re.search(r"(?im)^/delimiter=(space|tab)", block[0])
        between = {"space": " ", "tab": "\t"}[delimiter[1].lower()] if delimiter else ","
        names = fields[1].replace(",", between) if fields else ""
        return "\n" * block[0].count("\n") + names + text[block.end() :]
    if not (block := _PREAMBLE.match(text)):
        return text
    end = text.rfind("*END_DATA*") if "*END_METADATA*" in block[0] else -1
    rest = text[block.end() : text.rfind("\n", 0, end) + 1 if end > 0 else None]
    return "\n" * block[0].count("\n") + rest


def record_types(text: str) -> dict[str, list[tuple[int, int]]]:
    """Where each kind of record starts and ends in an ICES exchange file; empty for other text."""
    if not (first := re.match(rf"\s*(?={_RECORD_HEADER})", text, re.IGNORECASE)):
        return {}
    later = re.compile(rf"\n(?={_RECORD_HEADER})").finditer(text, first.end())
    headers = [first, *later]
    ends = [header.end() for header in headers[1:]] + [len(text)]
    spans: dict[str, list[tuple[int, int]]] = {}
    for header, end in zip(headers, ends, strict=True):
        spans.setdefault(header[1], []).append((header.end(), end))
    return spans
