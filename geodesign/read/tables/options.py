"""The keys that settle what a table leaves open."""

import codecs
from dataclasses import dataclass
from pathlib import Path

from geodesign.errors import InputError
from geodesign.options.values import Natural
from geodesign.read.tables.dates import strptime_format

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read a table. Whatever is left as None is found from the file.

    Parameters
    ----------
    sheet
        Name of the workbook's sheet, or its number from 1. Also a file in a zip archive, a data
        frame in an R file, or a record type in an ICES file.
    layer
        Name of the layer in a GIS file.
    encoding
        Code page of a text file that is not Unicode, such as "cp1257".
    delimiter
        The character between columns, or "tab" or "space".
    decimal
        "." or ",": the decimal mark in numbers such as 1,234 that can be read in two ways.
    date_format
        Such as "DD/MM/YYYY" or "%d/%m/%Y".
    header_row
        Number of the row that holds the column names, from 1.

    >>> TableOptions(delimiter="tab").delimiter
    '\\t'
    """

    sheet: Natural | str | None = None
    layer: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    header_row: Natural | None = None

    def __post_init__(self) -> None:
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(delimiter) != 1 or delimiter in '"\r\n':
                raise InputError(
                    f'delimiter must be one character, "tab" or "space", not {self.delimiter!r}.'
                )
            object.__setattr__(self, "delimiter", delimiter)
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if self.header_row is not None and self.header_row < 1:
            raise InputError(f"header_row counts from 1, so it cannot be {self.header_row}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except LookupError:
                raise InputError(
                    f"encoding {self.encoding!r} is not known. Use a name such as "
                    '"utf-8", "cp1252" (Western Windows) or "cp1257" (Baltic).'
                ) from None
        if self.date_format is not None:
            strptime_format(self.date_format)


@dataclass(frozen=True)
class TableFile:
    """A file with its own way of being read."""

    path: Path
    options: TableOptions
