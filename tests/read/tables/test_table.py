import datetime as dt
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from geodesign.errors import GeodesignWarning, InputError
from geodesign.read.tables.table import TableOptions, read_table

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")

CLEAN = """\
station,lat,date,count,tow volume
Kärkölä,60.175,2014-06-21,12,13.6
B,60.25,2014-06-03,0,1250.5
C,60.125,2015-05-30,1340,9.125
"""
FINNISH = """\
station;lat;date;count;tow volume
Kärkölä;60,175;21.6.2014;12;13,6
B;60,25;3.6.2014;0;1 250,5
C;60,125;30.5.2015;1 340;9,125
"""
HEADER, *LINES = CLEAN.splitlines()
CELLS = [
    ["station", "lat", "date", "count", "tow volume"],
    ["Kärkölä", 60.175, dt.datetime(2014, 6, 21, 9, 30), 12, 13.6],
    ["B", "60,25", "3.6.2014", "0", 1250.5],
    ["C", "60°07.5'N", 42154, 1340, 9.125],
]


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8", expect=(), **options):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "t.csv", TableOptions(**options), expect=expect)

    return write_and_read


def save(path, epoch=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def assert_clean(table):
    assert table.coordinates("lat").tolist() == [60.175, 60.25, 60.125]
    assert table.dates("date").astype(str).tolist() == ["2014-06-21", "2014-06-03", "2015-05-30"]
    assert table.numbers("count").tolist() == [12, 0, 1340]
    assert table.numbers("tow volume").tolist() == [13.6, 1250.5, 9.125]


VARIANTS = {
    "clean": CLEAN,
    "finnish": FINNISH,
    "tabs": FINNISH.replace(";", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace("tow volume", "tow_volume").replace(",", "   "),
    "declared": "sep=;\n" + FINNISH,
    "title": "Tows, Helsinki, summer 2014\n\n" + CLEAN,
    "padded title": "Tows 2014;;;;\nYear;2014;;;\n;;;;\n" + FINNISH,
    "two headers": "Where,,When,Catch,\n" + CLEAN,
    "comments": "# Exported: 2025-07-23\n# " + CLEAN + "# end\n",
    "empty rows": CLEAN.replace("\nB", "\n\n,,,,\n  \nNA,NA,NA,NA,NA\nB") + "\n\n",
    "dashes for units": CLEAN.replace("\nK", "\n,-,-,-,-\nK"),
    "header case": CLEAN.replace(HEADER, "Station , LAT,Date\u00a0,COUNT,Tow_Volume"),
    "offset": "".join(f",,{line},\n" for line in CLEAN.splitlines()),
    "joined files": CLEAN.replace("\nC", f"\n\ufeff{HEADER.upper()}\nC"),
    "quoted commas": "".join('"' + ln.replace(";", '","') + '"\n' for ln in FINNISH.splitlines()),
    "one column": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "line break": CLEAN.replace("\nB,", '\n"B, wind 5, rain, cold,\n12, 13",'),
    "guarded": CLEAN.replace(",12,", ',="12",').replace("60.25", "６０．２５"),
    "row names": "\n".join([HEADER, *(f'"{i}",{line}' for i, line in enumerate(LINES, 1))]),
}


@pytest.mark.parametrize("expect", [(), ("count", "lat")])
@pytest.mark.parametrize("variant", VARIANTS)
def test_an_ordinary_file_reads_as_a_clean_one(read, variant, expect):
    assert_clean(read(VARIANTS[variant], expect=expect))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_numbers_do_not_depend_on_the_encoding(read, encoding):
    assert_clean(read(FINNISH.replace("1 ", "1\u00a0").replace("\n", "\r\n"), encoding))


def test_text_in_an_assumed_code_page_is_warned_of(read):
    with pytest.warns(GeodesignWarning, match="read as cp1252.*'Kärkölä'"):
        assert read(FINNISH, "cp1252").text("station").tolist() == ["Kärkölä", "B", "C"]


def test_rows_are_numbered_as_in_a_spreadsheet(read):
    assert read("Title\n\n" + CLEAN.replace("\nC", "\n\nC")).rows.tolist() == [4, 5, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "Total,,,1352,\n", r"left out row 5 \('Total'\)"),
        (CLEAN + "\nSource: the logbook\n", "left out row 6"),
        (CLEAN.replace("\nK", "\n,deg,,ind,m3\nK"), "left out row 2"),
        (CLEAN.replace("volume", "volume,notes"), "rows 2, 3, 4: fewer cells"),
        (HEADER + "\n" + "".join(f"{line},\n" for line in LINES), "ends with an empty cell"),
        (CLEAN.replace("\nB", "\n# B"), "a # starts row 3"),
    ],
)
def test_what_is_left_out_or_assumed_is_said(read, text, message):
    with pytest.warns(GeodesignWarning, match=message):
        assert_clean(read(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("1,2,3\n4,5,6\n", "no column names"),
        ("<html><table>", "web page"),
        (CLEAN.replace("13.6", "13,6"), "row 2: more cells"),
        ("lat,volume,count,notes\n60.1,13,6,2,\n60.2,14,3,\n", "row 2: more cells"),
        (CLEAN.replace("\nB", '\n"B'), "row 3: a quotation mark"),
        (CLEAN.replace("\nB", '\n"B').replace("\nC", '\nC"'), "row 3: a quotation mark"),
        (CLEAN + "station,lat,date,tow volume,count\nD,60.1,2015-06-01,13,2\n", "second header"),
        ("lat count volume\n60.1 3 2.5\n60.2   4\n", "row 3: fewer cells"),
        (CLEAN.replace("station", "count"), "columns 1 and 4 are all named 'count'"),
        (CLEAN.replace("count", "cuont"), "Did you mean 'cuont'"),
        (CLEAN.replace("1340", ">100"), r"'count': not a number in row 4 \('>100'\)"),
        ("id;count\n1;1.340\n2;7\n", r"row 2, column 'count' has '1\.340'.*Set decimal"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(read, text, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read(text).numbers("count")


def test_options_settle_what_is_doubtful(read):
    table = read(
        "1:2\nid:count:date\n1:1.340:3/6/2014\n",
        delimiter=":",
        header_row=2,
        decimal=",",
        date_format="DD/MM/YYYY",
    )
    assert (table.numbers("count")[0], str(table.dates("date")[0])) == (1340, "2014-06-03")


@pytest.mark.parametrize(
    "option",
    [{"decimal": ";"}, {"delimiter": ";;"}, {"encoding": "hex"}, {"date_format": "MM/YYYY"}],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        TableOptions(**option)


@pytest.mark.parametrize("blank", ["", "NA", "n/a", "NaN", "NULL", "-", ".", "#N/A", "#DIV/0!"])
def test_missing_is_never_zero(read, blank):
    np.testing.assert_array_equal(
        read(CLEAN.replace(",12,", f",{blank},")).numbers("count"), [np.nan, 0, 1340]
    )


def test_coordinates_with_three_decimals_or_grouped_thousands(read):
    assert read("x;y\n24.938;60.175\n").coordinates("x")[0] == 24.938
    assert read("x;y\n385.780;6.675.487\n").coordinates("x")[0] == 385780


def test_workbook_cells_of_every_type(tmp_path):
    assert_clean(table := read_table(save(tmp_path / "t.xlsx", data=[["Tows"], [], *CELLS])))
    assert table.rows.tolist() == [4, 5, 6]
    assert_clean(read_table(save(tmp_path / "misnamed.csv", data=CELLS)))


def test_the_sheet_is_found_or_asked_for(tmp_path):
    path = save(tmp_path / "t.xlsx", notes=[["Read me"]], nets=[["a", "b"], [1, 2]], tows=CELLS)
    assert_clean(read_table(path, expect=["count"]))
    assert_clean(read_table(path, TableOptions(sheet="Tows")))
    assert_clean(read_table(path, TableOptions(sheet=3)))
    with pytest.raises(InputError, match=r"several sheets: nets, tows\. .*`sheet`"):
        read_table(path)
    with pytest.raises(InputError, match="Did you mean 'tows'"):
        read_table(path, TableOptions(sheet="tow"))


def test_a_mac_workbook_counts_days_from_1904(tmp_path):
    path = save(tmp_path / "t.xlsx", CALENDAR_MAC_1904, data=[["id", "date"], [1, 41811 - 1462]])
    assert str(read_table(path).dates("date")[0]) == "2014-06-21"


def test_a_latitude_that_became_a_duration(tmp_path):
    cell = dt.timedelta(hours=60, minutes=10, seconds=30)
    table = read_table(save(tmp_path / "t.xlsx", data=[["id", "lat"], [1, cell]]))
    assert table.coordinates("lat")[0] == pytest.approx(60.175)


@pytest.mark.parametrize("cell", ["=1+2", dt.datetime(2014, 5, 1)])
def test_an_uncomputed_formula_or_a_number_turned_date_is_refused(tmp_path, cell):
    table = read_table(save(tmp_path / "t.xlsx", data=[["id", "count"], [1, cell]]))
    with pytest.raises(InputError, match="not a number in row 2"):
        table.numbers("count")


def test_computed_formulas_and_a_wrong_recorded_size(tmp_path):
    plain = save(tmp_path / "plain.xlsx", data=[["id", "count"], [1, "=1+2"], [2, '=""'], [3, 4]])
    edits = {
        b"<f>1+2</f>": b"<f>1+2</f><v>3</v>",
        b'<c r="B3">': b'<c r="B3" t="str">',
        b'ref="A1:B4"': b'ref="A1"',
    }
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for before, after in edits.items() if name.endswith("sheet1.xml") else ():
                assert before in content
                content = content.replace(before, after)
            new.writestr(name, content)
    np.testing.assert_array_equal(read_table(tmp_path / "t.xlsx").numbers("count"), [3, np.nan, 4])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04cut", "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1", "damaged or has a password"),
        (b"a,b\n1,\0,2", "line 2"),
    ],
)
def test_files_that_are_no_table(tmp_path, data, message):
    (tmp_path / "t.xlsx").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.xlsx")


def test_a_data_frame_keeps_its_labels():
    frame = pd.DataFrame(CELLS[1:], columns=CELLS[0], index=[7, 8, 10])
    assert_clean(table := read_table(frame))
    assert table.rows.tolist() == [7, 8, 10]
    nullable = pd.DataFrame({"count": pd.array([1, None], dtype="Int64")})
    np.testing.assert_array_equal(read_table(nullable).numbers("count"), [1, np.nan])


@settings(max_examples=200)
@given(
    st.integers(0, len(CLEAN)), st.integers(0, 30), st.text(',;\t"\n#.-/ 019°\0\x85é', max_size=5)
)
def test_a_damaged_file_never_crashes(tmp_path_factory, start, length, insert):
    warnings.simplefilter("ignore", GeodesignWarning)
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes((CLEAN[:start] + insert + CLEAN[start + length :]).encode())
    try:
        table = read_table(path)
        for column in table.columns:
            for values in (table.numbers, table.coordinates, table.dates):
                assert len(values(column, strict=False)) == len(table)
    except InputError as error:
        assert "damaged.csv" in str(error)
