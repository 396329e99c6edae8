import csv
import dataclasses
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest

from geodesign.domain.samples.catches import SHEET_FILES, read_sheet
from geodesign.write.plotter.field_sheet import write_field_sheet
from tests.write import plans

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")


def test_the_workbook_lists_sites_and_reserves_with_blanks(written):
    plan, folder = written("coast")
    header, *rows = openpyxl.load_workbook(folder / "field_sheet.xlsx").active.values
    assert header == (
        *("site_id", "week", "planned_date", "lon", "lat", "position", "role", "date"),
        *(*plans.SPECIES, "effort", "effort_unit", "time", "true_lon", "true_lat", "depth_m"),
        *("missed", "notes", "plan_id", "format_version"),
    )
    roles = dict.fromkeys(plan.sites["site_id"], "site")
    roles |= dict.fromkeys(plan.reserves["site_id"], "reserve")
    assert {row[0]: row[6] for row in rows} == roles
    assert rows[0][1:3] == (2, datetime(2027, 12, 28))
    assert [row[1] for row in rows] == sorted(row[1] for row in rows)
    assert {row[7:] for row in rows} == {(*[None] * 4, "m³", *[None] * 6, "K7M2QX", 2)}


def test_no_cell_is_a_formula(written):
    _, folder = written("replanned")
    cells = [
        cell for row in openpyxl.load_workbook(folder / "field_sheet.xlsx").active for cell in row
    ]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}
    for name in ("field_sheet.csv", "sites.csv"):
        assert (folder / name).read_bytes().startswith(b"\xef\xbb\xbf")
        with (folder / name).open(encoding="utf-8-sig", newline="") as file:
            texts = {cell for row in csv.reader(file) for cell in row}
        assert {f"'{plans.NOTE}", f"'{plans.SPECIES[0]}"} <= texts
        assert not any(text.startswith("=") for text in texts)


@pytest.mark.parametrize("file", SHEET_FILES)
def test_records_survive_a_replan(written, file):
    plan, folder = written("replanned")
    sheet = read_sheet(folder / file, plans.SPECIES)
    assert (sheet.plan_id, sheet.effort_unit) == ("K7M2QX", "m³")
    catches = sheet.records.set_index("site_id")
    sites = plan.sites.query("status == 'visited'").set_index("site_id")
    assert set(catches.index) == {*sites.index, *plan.missed["site_id"]}
    missed = catches.loc[plan.missed["site_id"], ["status", "notes"]]
    assert missed.to_numpy().tolist() == [["missed", "ice"], ["not_habitat", "dry"]]
    columns = ["status", "date", "time", "depth_m", "effort", *plans.SPECIES, "notes"]
    assert catches.loc[sites.index, columns].drop_duplicates().to_numpy().tolist() == [
        ["visited", pd.Timestamp("2027-12-27"), "09:05", 4.5, 1.5, 0, 3, plans.NOTE]
    ]
    np.testing.assert_allclose(catches.loc[sites.index, "lon"], sites["lon"], rtol=0, atol=1e-7)


@pytest.mark.filterwarnings("error")
def test_a_sheet_without_a_season_is_read_back_west_and_south(written, tmp_path):
    plan, folder = written("pacific")
    book = openpyxl.load_workbook(folder / "field_sheet.xlsx")
    for row in range(2, 11):
        book.active.cell(row, 9, row)
    book.save(tmp_path / "filled.xlsx")
    catches = read_sheet(tmp_path / "filled.xlsx", ["count"]).records
    assert list(catches["count"]) == list(range(2, 11))
    np.testing.assert_allclose(
        catches[["lon", "lat"]], plan.sites[["lon", "lat"]], rtol=0, atol=1e-7
    )
    assert catches["lon"].min() < -179 and catches["lon"].max() > 179


def test_edits_that_are_still_in_the_write_ahead_log_are_read(written, tmp_path):
    path = shutil.copy(written("pacific")[1] / "field_sheet.gpkg", tmp_path)
    with closing(sqlite3.connect(path, isolation_level=None)) as open_in_qgis:
        open_in_qgis.execute("PRAGMA journal_mode = WAL")
        for name in ("IsEmpty", "MinX", "MaxX", "MinY", "MaxY"):  # named by the index's triggers
            open_in_qgis.create_function(f"ST_{name}", 1, lambda geometry: 0)
        open_in_qgis.execute("UPDATE field_sheet SET count = 7, time = '14:05:00' WHERE fid = 2")
        assert (tmp_path / "field_sheet.gpkg-wal").stat().st_size
        records = read_sheet(path, ["count"]).records
    assert records[["count", "time"]].to_numpy().tolist() == [[7, "14:05"]]


def test_the_form_is_found_in_an_offline_copy_and_a_dragged_point_is_the_true_one(
    written, tmp_path
):
    plan, folder = written("coast")
    form = gpd.read_file(folder / "field_sheet.gpkg", layer="field_sheet")
    form.loc[:1, plans.SPECIES] = 2
    form.loc[0, "geometry"] = form.geometry.translate(0, 30)[0]
    form["date"] = (form["planned_date"] + pd.Timedelta("23h")).where(form.index < 2)
    plan.sites.to_file(tmp_path / "data.gpkg", layer="sites_0b1c")
    form.to_crs(3857).to_file(tmp_path / "data.gpkg", layer="field_sheet_5d2e")
    sheet = read_sheet(tmp_path / "data.gpkg", plans.SPECIES)
    assert list(sheet.records["date"]) == list(form["planned_date"][:2])
    true = gpd.GeoSeries.from_xy(sheet.records["lon"], sheet.records["lat"], crs=4326)
    assert true.to_crs(3067).distance(form.geometry[:2], align=False).max() < 0.02
    np.testing.assert_array_equal(sheet.planned[["lon", "lat"]], form[["lon", "lat"]])


@pytest.mark.parametrize("file", SHEET_FILES)
def test_no_name_of_the_users_collides_with_ours(written, tmp_path, file):
    plan, counts = written("replanned")[0], ["Weight", "time"]
    names = dict(zip(plans.SPECIES, ["count_Weight", "count_time"], strict=True))
    reports = plan.reports.rename(columns=names)
    write_field_sheet(dataclasses.replace(plan, count_columns=counts, reports=reports), tmp_path)
    sheet = read_sheet(tmp_path / file, counts)
    visited = sheet.records.query("status == 'visited'")
    assert visited[[*map(sheet.names.get, counts), "time"]].iloc[0].tolist() == [0, 3, "09:05"]
