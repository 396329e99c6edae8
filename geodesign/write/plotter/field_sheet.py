"""The table that the crew fills in and `replan` reads back, as CSV and as a workbook."""

import io
from datetime import date
from pathlib import Path

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.worksheet import Worksheet

from geodesign.likelihoods import Binomial
from geodesign.write import colours
from geodesign.write.plan import Plan
from geodesign.write.plotter.waypoints import in_sailing_order
from geodesign.write.spreadsheets import FORMULA_STARTS, cells, write_csv
from geodesign.write.text import position, printable

_PLANNED = ("site_id", "week", "planned_date", "lon", "lat", "position", "role")
_WIDTHS = {"week": 8, "planned_date": 15, "position": 27, "notes": 40}


def write_field_sheet(plan: Plan, folder: Path) -> None:
    table = _table(plan)
    write_csv(table, folder / "field_sheet.csv")
    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title = "Field sheet"
    _fill(sheet, table)
    _add_hints(sheet, plan, list(table.columns))
    # Through memory, since openpyxl leaves the file open if the disk is full.
    buffer = io.BytesIO()
    book.save(buffer)
    (folder / "field_sheet.xlsx").write_bytes(buffer.getvalue())


def _table(plan: Plan) -> pd.DataFrame:
    counts = list(dict.fromkeys(plan.count_columns))
    gear = {name: level for model in plan.models for name, level in model.gear.items()}
    reported = {report["site_id"]: report for report in plan.summary.reports}
    rows = []
    for layer in ("sites", "missed", "reserves"):
        for site in in_sailing_order(plan.select(layer)).to_dict("records"):
            row = {
                "site_id": site["site_id"],
                "week": site.get("week"),
                "planned_date": site.get("date"),
                "lon": round(site["lon"], 7),
                "lat": round(site["lat"], 7),
                "position": position(site["lon"], site["lat"]),
                "role": "reserve" if layer == "reserves" else "site",
                **gear,
            }
            if layer == "missed":
                row |= {"missed": "x", "notes": site.get("notes")}
            elif site.get("status") == "visited":
                row |= {name: site.get(name) for name in (*counts, "effort", "notes")}
                row["date"] = site.get("visit_date")
                row |= {name: reported[site["site_id"]].get(name) for name in gear}
            rows.append(row)
    columns = [*_PLANNED, "date", *counts, "effort", *gear, "missed", "notes"]
    table = pd.DataFrame(rows, columns=columns)
    return table.sort_values("week", kind="stable") if plan.domain.season else table


def _fill(sheet: Worksheet, table: pd.DataFrame) -> None:
    hairline, rule = Side("thin", color="D5DADE"), Side("thin", color=colours.INK[1:])
    to_fill_in = PatternFill("solid", fgColor="FFFBE6")
    names, last_week = list(table.columns), None
    for row, values in enumerate(cells(table), start=1):
        week, role = values[1], values[len(_PLANNED) - 1]
        border = Border(hairline, hairline, rule if week != last_week else hairline)
        last_week = week
        for column, (name, value) in enumerate(zip(names, values, strict=True), start=1):
            cell = sheet.cell(row, column, printable(value) if isinstance(value, str) else value)
            if isinstance(value, str):
                # openpyxl takes "=..." for a formula and "#N/A" for an error.
                cell.data_type = "s"
                cell.quotePrefix = value.startswith(FORMULA_STARTS)
            if row == 1:
                cell.font = Font(name="Calibri", bold=True, color="FFFFFF")
                cell.fill = PatternFill("solid", fgColor=colours.ACCENT[1:])
                continue
            cell.border = border
            if column > len(_PLANNED):
                cell.fill = to_fill_in
            elif role == "reserve":
                cell.font = Font(name="Calibri", italic=True, color=colours.GREY[1:])
            if name == "date" or isinstance(value, date):
                cell.number_format = "yyyy-mm-dd"
            elif name in ("lon", "lat"):
                cell.number_format = "0.00000"
            elif name in ("site_id", "notes"):
                cell.number_format = "@"
            if name in ("week", "position", "missed"):
                cell.alignment = Alignment(horizontal="center")
    for column, name in enumerate(names, start=1):
        width = _WIDTHS.get(name, max(12, len(name) + 4))
        sheet.column_dimensions[get_column_letter(column)].width = width
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = sheet.dimensions
    sheet.print_title_rows = "1:1"
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True


def _add_hints(sheet: Worksheet, plan: Plan, names: list[str]) -> None:
    """Explain each column when a cell is selected, and catch slips while they are typed."""
    hints = {
        "date": DataValidation(prompt="The day of the visit. Empty means the planned date."),
        "effort": DataValidation(
            "decimal",
            operator="greaterThan",
            formula1="0",
            prompt="In the unit of the earlier counts, such as m³ of water.",
            error="Effort is a number above 0.",
        ),
        "missed": DataValidation(prompt="Put an x here if the site was given up."),
    }
    for name, model in zip(plan.count_columns, plan.models, strict=True):
        likelihood, prompt = model.process.likelihood, "Write 0 if nothing was caught."
        if isinstance(likelihood, Binomial):
            prompt = "The successes: for presence, 1 if found and 0 if not."
            hints["effort"].prompt = f"The number of trials. Empty means {model.effort:g}."
        if not likelihood.is_measurement:
            number = "a whole number" if likelihood.whole else "a number"
            hints[name] = DataValidation(
                "whole" if likelihood.whole else "decimal",
                operator="greaterThanOrEqual",
                formula1="0",
                prompt=f"{prompt} Empty means not yet visited.",
                error=f"A {likelihood.noun} is {number}, 0 or more.",
            )
    for name, hint in hints.items():
        letter = get_column_letter(names.index(name) + 1)
        hint.allow_blank = hint.showInputMessage = hint.showErrorMessage = True
        hint.add(f"{letter}2:{letter}{max(sheet.max_row, 2)}")
        sheet.add_data_validation(hint)
