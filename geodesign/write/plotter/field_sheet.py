"""The field sheet as CSV, as a workbook, and as the layer behind the form."""

import io
from copy import copy
from pathlib import Path

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.worksheet import Worksheet

from geodesign.write import colours
from geodesign.write.gis.geopackage import write_layers
from geodesign.write.layers import attributes
from geodesign.write.plan import Plan
from geodesign.write.sheet import FORM_FILE, FORM_LAYER, SheetColumn, sheet_columns, sheet_layer
from geodesign.write.spreadsheets import FORMULA_STARTS, cells, write_csv
from geodesign.write.text import printable

_WIDTHS = {"week": 8, "planned_date": 15, "position": 27, "time": 9, "notes": 40}
_FORMATS = {"date": "yyyy-mm-dd", "time": "hh:mm", "text": "@"}
_DEGREES = ("lon", "lat", "true_lon", "true_lat")


def write_field_sheet(plan: Plan, folder: Path) -> None:
    layer, columns = sheet_layer(plan), sheet_columns(plan)
    write_layers({FORM_LAYER: layer}, folder / FORM_FILE, None)
    write_csv(table := attributes(layer), folder / "field_sheet.csv")
    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title = "Field sheet"
    _fill(sheet, table, columns)
    for number, column in enumerate(columns, start=1):
        letter, width = get_column_letter(number), max(12, len(column.name) + 4)
        sheet.column_dimensions[letter].width = _WIDTHS.get(column.name, width)
        if column.hint:
            hint = _hint(column)
            hint.add(f"{letter}2:{letter}{max(sheet.max_row, 2)}")
            sheet.add_data_validation(hint)
    sheet.freeze_panes = "C2" if "station" in table else "B2"
    sheet.auto_filter.ref = sheet.dimensions
    sheet.print_title_rows = "1:1"
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    # Through memory, since openpyxl leaves the file open if the disk is full.
    buffer = io.BytesIO()
    book.save(buffer)
    (folder / "field_sheet.xlsx").write_bytes(buffer.getvalue())


def _fill(sheet: Worksheet, table: pd.DataFrame, columns: list[SheetColumn]) -> None:
    weeks = table["week"].fillna(0)
    new_weeks = weeks != weeks.shift(fill_value=-1)
    looks = [None, *zip(table["role"] == "reserve", new_weeks, strict=True)]
    models: dict[object, Cell] = {}  # Setting a style takes twenty times as long as copying one.
    for row, (values, look) in enumerate(zip(cells(table), looks, strict=True), start=1):
        for number, (column, value) in enumerate(zip(columns, values, strict=True), start=1):
            text = isinstance(value, str)
            cell = sheet.cell(row, number, printable(value) if text else value)
            if text:  # openpyxl takes "=..." for a formula and "#N/A" for an error.
                cell.data_type = "s"
            quoted = text and value.startswith(FORMULA_STARTS)
            if (model := models.setdefault((number, look, quoted), cell)) is cell:
                cell.quotePrefix = quoted
                _style(cell, column, look)
            else:
                cell._style = copy(model._style)


def _style(cell: Cell, column: SheetColumn, look: tuple[bool, bool] | None) -> None:
    if look is None:
        cell.font = Font(name="Calibri", bold=True, color="FFFFFF")
        cell.fill = PatternFill("solid", fgColor=colours.ACCENT[1:])
        return
    reserve, new_week = look
    hairline, rule = Side("thin", color="D5DADE"), Side("thin", color=colours.INK[1:])
    cell.border = Border(hairline, hairline, rule if new_week else hairline)
    if column.crew:
        cell.fill = PatternFill("solid", fgColor="FFFBE6")
    elif reserve:
        cell.font = Font(name="Calibri", italic=True, color=colours.GREY[1:])
    cell.number_format = (
        "0.00000" if column.name in _DEGREES else _FORMATS.get(column.kind, "General")
    )
    if column.name in ("week", "position", "missed"):
        cell.alignment = Alignment(horizontal="center")


def _hint(column: SheetColumn) -> DataValidation:
    """Explain the column when a cell is selected, and catch slips while they are typed."""
    hint = DataValidation(prompt=printable(column.hint)[:255], allow_blank=True)
    hint.showInputMessage = True
    if column.choices:  # A list to pick from, which does not forbid a plain x.
        hint.type, hint.formula1 = "list", f'"{",".join(column.choices)}"'
    elif column.name in _DEGREES:  # These may be text, as a plotter shows them.
        hint.prompt += " Write it as 60.175 or 60 10.5 N."
    elif column.least is not None:
        whole = column.kind == "whole"
        hint.type, hint.formula1 = "whole" if whole else "decimal", f"{column.least:g}"
        hint.operator = "greaterThan" if column.above else "greaterThanOrEqual"
        limit = f" above {column.least:g}" if column.above else f", {column.least:g} or more"
        hint.error = f"Write a {'whole ' * whole}number{limit}."
        hint.showErrorMessage = True
    return hint
