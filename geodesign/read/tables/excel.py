"""Read the sheets of an xlsx workbook as rows of cells."""

import datetime as dt
import io
import warnings
from contextlib import closing

import openpyxl

from geodesign.errors import InputError, unknown
from geodesign.read.tables.cells import Cell, Row, name_key, trim


def read_sheets(
    data: bytes, name: str, sheet: str | int | None
) -> tuple[dict[str, list[Row]], dt.date]:
    """Return the sheet asked for, or else all visible ones, and the workbook's day zero."""
    sheets, epoch = _load(data, name, sheet, computed=False)
    if any(_is_formula(cell) for rows in sheets.values() for _, cells in rows for cell in cells):
        # A formula that no spreadsheet has computed stays as its text, so it is not taken as blank.
        for title, rows in _load(data, name, sheet, computed=True)[0].items():
            for (_, cells), (_, results) in zip(sheets[title], rows, strict=True):
                cells[:] = [
                    cell if result is None else result
                    for cell, result in zip(cells, results, strict=True)
                ]
    for rows in sheets.values():
        width = max((len(cells) for _, cells in rows), default=0)
        for _, cells in rows:
            cells[:] = [_tidy(cell) for cell in cells] + [""] * (width - len(cells))
    return sheets, epoch


def _is_formula(cell: Cell) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "t")


def _tidy(cell: Cell) -> Cell:
    if cell is None:
        return ""
    if isinstance(cell, dt.timedelta):
        # What a spreadsheet makes of a latitude typed as 60:10:30.
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:g}"
    return trim(cell) if isinstance(cell, str) else cell


def _load(
    data: bytes, name: str, sheet: str | int | None, *, computed: bool
) -> tuple[dict[str, list[Row]], dt.date]:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
            with closing(book):
                states = {page.title: page.sheet_state for page in book.worksheets}
                sheets = {}
                for title in _chosen(states, name, sheet):
                    # Some programs record a wrong size, which would cut the table short.
                    book[title].reset_dimensions()
                    sheets[title] = [
                        # A formula whose result is empty text has a type but no value.
                        (number, ["" if c.data_type == "str" else c.value for c in cells])
                        for number, cells in enumerate(book[title].iter_rows(), 1)
                        if cells
                    ]
                return sheets, book.epoch.date()
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
        raise InputError(
            f"{name} is damaged or is not an xlsx workbook ({error}). "
            "Open it in a spreadsheet program and save it as xlsx or CSV."
        ) from None


def _chosen(states: dict[str, str], name: str, sheet: str | int | None) -> list[str]:
    visible = [title for title, state in states.items() if state == "visible"]
    if sheet is None:
        return visible
    if str(sheet) in states:
        return [str(sheet)]
    if alike := [title for title in states if name_key(title) == name_key(str(sheet))]:
        return alike
    if isinstance(sheet, int) and 1 <= sheet <= len(visible):
        return [visible[sheet - 1]]
    raise InputError(f"{name}: {unknown('sheet', sheet, states)}")
