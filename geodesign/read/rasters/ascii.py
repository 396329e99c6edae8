"""The checks that GDAL leaves out when it reads an ESRI ASCII grid."""

import codecs
import re
from pathlib import Path

from geodesign.errors import InputError

_HEADER = re.compile(rb"\s*(?:n(?:cols|rows)|[xy]ll\w+|cellsize|d[xy]|nodata_value)\s+(.*)", re.I)
_PLAIN = b"0123456789+-.,eE \t\r\n\x1a"
_MISSING = (b"nan", b"-nan", b"null")
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def check_unmarked(path: Path) -> None:
    """Name a byte-order mark, if that is why a file is not recognised."""
    if path.suffix.lower() == ".asc" and path.is_file():
        with path.open("rb") as file:
            if file.read(3).startswith(_MARKS):
                raise InputError(
                    f"{path.name} starts with a byte-order mark, which an ASCII grid may not have. "
                    "Save it as ANSI, or as UTF-8 without BOM."
                )


def check_cells(path: Path, shape: tuple[int, int]) -> None:
    """GDAL reads any word, such as NA, as 0, and shifts every cell after one that is left out."""
    count = 0
    with path.open(encoding="latin-1") as file:
        for number, text in enumerate(file, 1):
            line = text.encode("latin-1").replace(b"\x1a", b"")
            header = _HEADER.match(line)
            line = header[1] if header else line
            cells = line.split()
            if line.translate(None, _PLAIN) or b"-" in cells or b"." in cells:
                for cell in cells:
                    numeric = not cell.translate(None, _PLAIN) and cell.strip(b"+-.,eE")
                    if not numeric and cell.lower() not in _MISSING:
                        raise InputError(
                            f"{path.name}, line {number}: {cell.decode('latin-1')!r} is not a "
                            "number. Mark missing cells with a number such as -9999, and give it "
                            "as NODATA_value."
                        )
            count += 0 if header else len(cells)
    if count != shape[0] * shape[1]:
        raise InputError(
            f"{path.name} has {count:,} values, but its header promises {shape[0]} rows of "
            f"{shape[1]}. Export it again."
        )
