"""Read the sheets of a workbook as rows of cells."""

import datetime as dt
import io
import warnings
from contextlib import closing

from geodesign.errors import InputError
from geodesign.read.tables.cells import Cell, Row
from geodesign.read.tables.dates import EXCEL_EPOCH
from geodesign.read.tables.header import named_part

OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_sheets(
    data: bytes, name: str, sheet: str | int | None
) -> tuple[dict[str, list[Row]], dt.date]:
    """Return the sheet asked for, or else all visible ones, and the workbook's day zero."""
    if data.startswith(OLD_EXCEL) or _is_other_zip(data):
        sheets = _read_other(data, name, sheet)
        return _with_errors(sheets, data) if data.startswith(OLD_EXCEL) else sheets, EXCEL_EPOCH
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


def _is_other_zip(data: bytes) -> bool:
    # A zip archive ends with the names of its files.
    return any(member in data[-100_000:] for member in (b"META-INF/manifest.xml", b"workbook.bin"))


def _is_formula(cell: Cell) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "t")


def _tidy(cell: Cell) -> Cell:
    if cell is None:
        return ""
    if isinstance(cell, dt.timedelta):
        # What a spreadsheet makes of a latitude typed as 60:10:30.
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:g}"
    return cell


def _load(
    data: bytes, name: str, sheet: str | int | None, *, computed: bool
) -> tuple[dict[str, list[Row]], dt.date]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
            with closing(book):
                visible = {page.title: page.sheet_state == "visible" for page in book.worksheets}
                sheets = {}
                for title in _chosen(visible, name, sheet):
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


def _chosen(visible: dict[str, bool], name: str, sheet: str | int | None) -> list[str]:
    shown = [title for title in visible if visible[title]]
    hidden = [title for title in visible if not visible[title]]
    return shown if sheet is None else [named_part(shown, name, sheet, hidden)]


def _read_other(data: bytes, name: str, sheet: str | int | None) -> dict[str, list[Row]]:
    """Xls, xlsb and ods. In xlsx, calamine would take an uncomputed formula for a blank."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = {
            page.name: page.visible == SheetVisibleEnum.Visible
            for page in book.sheets_metadata
            if page.typ == SheetTypeEnum.WorkSheet
        }
        return {
            title: [
                (number, [_tidy(cell) for cell in cells])
                for number, cells in enumerate(
                    book.get_sheet_by_name(title).to_python(skip_empty_area=False), 1
                )
            ]
            for title in _chosen(visible, name, sheet)
        }
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise InputError(
            f"{name} is damaged or has a password ({error}). Open it in a spreadsheet program and "
            "save it as xlsx or CSV, without a password."
        ) from None


def _with_errors(sheets: dict[str, list[Row]], data: bytes) -> dict[str, list[Row]]:
    """Put back an xls file's error cells, which calamine gives as empty ones."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), on_demand=True, ignore_workbook_corruption=True
    )
    for title, rows in sheets.items():
        page = book.sheet_by_name(title)
        for (_, cells), own in zip(rows, page.get_rows(), strict=False):
            for at, cell in enumerate(own[: len(cells)]):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    cells[at] = xlrd.error_text_from_code.get(cell.value, "#N/A")
    return sheets
