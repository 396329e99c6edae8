import csv
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from geodesign.domain.samples.catches import read_catches
from tests.write import plans

FILES = ["field_sheet.csv", "field_sheet.xlsx"]


def test_the_workbook_lists_sites_and_reserves_with_blanks(written):
    plan, folder = written("coast")
    header, *rows = openpyxl.load_workbook(folder / "field_sheet.xlsx").active.values
    assert header == (
        *("site_id", "week", "planned_date", "lon", "lat", "position", "role", "date"),
        *(*plans.SPECIES, "effort", "missed", "notes"),
    )
    roles = dict.fromkeys(plan.sites["site_id"], "site")
    roles |= dict.fromkeys(plan.reserves["site_id"], "reserve")
    assert {row[0]: row[6] for row in rows} == roles
    assert rows[0][1:3] == (2, datetime(2027, 12, 28))
    assert [row[1] for row in rows] == sorted(row[1] for row in rows)
    assert {cell for row in rows for cell in row[7:]} == {None}


def test_no_cell_is_a_formula(written):
    _, folder = written("replanned")
    cells = [cell for row in openpyxl.load_workbook(folder / FILES[1]).active for cell in row]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}
    for name in (FILES[0], "sites.csv"):
        assert (folder / name).read_bytes().startswith(b"\xef\xbb\xbf")
        with (folder / name).open(encoding="utf-8-sig", newline="") as file:
            texts = {cell for row in csv.reader(file) for cell in row}
        assert {f"'{plans.NOTE}", f"'{plans.SPECIES[0]}"} <= texts
        assert not any(text.startswith("=") for text in texts)


@pytest.mark.parametrize("file", FILES)
def test_records_survive_a_replan(written, file):
    plan, folder = written("replanned")
    catches = read_catches(folder / file, plans.SPECIES).set_index("site_id")
    sites = plan.sites.query("status == 'visited'").set_index("site_id")
    (missed,) = plan.missed["site_id"]
    assert set(catches.index) == {*sites.index, missed}
    assert list(catches.loc[missed, ["status", "notes"]]) == ["missed", "ice"]
    records = catches.loc[sites.index, ["status", "date", "effort", *plans.SPECIES, "notes"]]
    assert records.drop_duplicates().to_numpy().tolist() == [
        ["visited", pd.Timestamp("2027-12-27"), 1.5, 0, 3, plans.NOTE]
    ]
    np.testing.assert_allclose(catches.loc[sites.index, "lon"], sites["lon"], rtol=0, atol=1e-7)


@pytest.mark.filterwarnings("error")
def test_a_sheet_without_a_season_is_read_back_west_and_south(written, tmp_path):
    plan, folder = written("pacific")
    book = openpyxl.load_workbook(folder / "field_sheet.xlsx")
    for row in range(2, 11):
        book.active.cell(row, 9, row)
    book.save(tmp_path / "filled.xlsx")
    catches = read_catches(tmp_path / "filled.xlsx", ["count"])
    assert list(catches["count"]) == list(range(2, 11))
    np.testing.assert_allclose(
        catches[["lon", "lat"]], plan.sites[["lon", "lat"]], rtol=0, atol=1e-7
    )
    assert catches["lon"].min() < -179 and catches["lon"].max() > 179
