"""What data portals write around a table."""

import re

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
