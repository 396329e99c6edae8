"""Run the command line, and check a plan with nothing of geodesign's."""

import json
from pathlib import Path

import geopandas as gpd
import pandas as pd
from typer.testing import CliRunner

from geodesign.cli import app


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def edited(survey: Path, name: str, *changes: tuple[str, str]) -> Path:
    text = survey.read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    survey.with_name(name).write_text(text, encoding="utf-8")
    return survey.with_name(name)


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def sites(folder, layer="sites"):
    return gpd.read_file(folder / "design.gpkg", layer=layer)


def touches(features, polygons):
    """Which features meet a polygon file, judged in that file's own CRS."""
    shapes = gpd.read_file(polygons)
    return features.to_crs(shapes.crs).intersects(shapes.make_valid().union_all())


def fill_in(plan, count="larvae", value=lambda rows: 3 + rows.index % 7, effort=4):
    """Give every site a simulated catch, in the plan's own sheet."""
    sheet = pd.read_csv(plan / "field_sheet.csv", dtype={"missed": object, count: float})
    rows = sheet["role"] == "site"
    sheet.loc[rows, count], sheet.loc[rows, "effort"] = value(sheet[rows]), effort
    sheet.to_csv(plan / "field_sheet.csv", index=False)
    return sheet
