import bz2
import gzip
import io
import lzma
import warnings
import zipfile
from pathlib import Path

import pytest

from geodesign.errors import GeodesignWarning, InputError
from geodesign.read.tables.table import TableOptions, is_table, read_table

TOWS = "lon,lat,date,count\n24.9,60.1,2014-06-21,12\n25.0,60.2,2014-06-03,0\n"
HEADER, _, BODY = TOWS.partition("\n")
NAMES = ("lon", "lat", "date", "count")
META = "".join(f'<field index="{i}" term="http://rs.tdwg.org/{n}"/>' for i, n in enumerate(NAMES))
WORKBOOKS = Path(__file__).parent / "fixtures"


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


FILES = {
    "pangaea.tab": "/* DATA DESCRIPTION:\n"
    + 'Event(s):\t"A * LATITUDE: 60.1, 2, 3\n' * 300
    + "*/\n"
    + ("lon [deg]\tlat [deg]\tdate\tcount [#]\n" + BODY.replace(",", "\t")),
    "erddap.csv": f"{HEADER}\ndegrees_east,degrees_north,UTC,1\n{BODY}",
    "erddap.csvp": f"lon (degrees_east),lat (degrees_north),date (UTC),count (1)\n{BODY}",
    "erddap.nccsv": "*GLOBAL*,Conventions,NCCSV-1.2\n"
    + "lat,actual_range,60.1,60.2\n" * 300
    + f"\n*END_METADATA*\n{TOWS}*END_DATA*\n",
    "odv.txt": "//<Version>ODV Spreadsheet</Version>\n//\n" + TOWS.replace(",", "\t"),
    "seabass.sb": f"/begin_header\n/delimiter=space\n! a note\n/fields={HEADER}\n/end_header\n"
    + BODY.replace(",", " "),
    "usgs.txt": "# notes, 1, 2, 3\n" * 300 + f"{HEADER}\n8n,8n,10d,4n\n{BODY}".replace(",", "\t"),
    "logger.dat": f"{HEADER}\ndeg,deg,TS,n\nSmp,Smp,,Tot\n{BODY}",
    "gbif.csv": TOWS.replace(",", "\t").replace("\n", '\t"Outer reef\n'),
    "tows.csv.gz": gzip.compress(TOWS.encode()),
    "tows.csv.bz2": bz2.compress(TOWS.encode(), 1),
    "tows.csv.xz": lzma.compress(TOWS.encode()),
    "mac.zip": zipped({"d/tows.csv": TOWS, "__MACOSX/d/._tows.csv": "\0", "README.txt": "1,2"}),
    "two.zip": zipped({"nets.csv": "net,mesh\n1,2\n", "tows.csv": TOWS.encode("utf-16")}),
    "book.zip": zipped({"tows.xls": (WORKBOOKS / "tows.xls").read_bytes()}),
    "gbif.zip": zipped({"occurrence.txt": TOWS, "verbatim.txt": TOWS, "citations.txt": "a"}),
    "headless.zip": zipped(
        {
            "occurrence.txt": BODY,
            "meta.xml": '<archive xmlns="http://rs.tdwg.org/dwc/text/"><core ignoreHeaderLines="0">'
            f"<files><location>occurrence.txt</location></files>{META}</core></archive>",
        }
    ),
    **{name: (WORKBOOKS / name).read_bytes() for name in ("tows.xls", "tows.ods")},
    "misnamed.xls": TOWS.replace(",", "\t"),
}


@pytest.fixture
def saved(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("expect", [(), NAMES])
@pytest.mark.parametrize("name", FILES)
def test_a_download_reads_as_the_plain_table(saved, name, expect):
    options = TableOptions(sheet="tows" if name == "two.zip" and not expect else None)
    with warnings.catch_warnings():
        warnings.simplefilter("error", GeodesignWarning)
        warnings.filterwarnings("ignore", ".* as units, totals or notes")
        table = read_table(saved(name, FILES[name]), options, expect=expect)
    assert table.coordinates("lat").tolist() == [60.1, 60.2]
    assert table.dates("date").astype(str).tolist() == ["2014-06-21", "2014-06-03"]
    assert table.numbers("count").tolist() == [12, 0]


@pytest.mark.parametrize(("name", "row"), [("pangaea.tab", 304), ("tows.xls", 4), ("tows.ods", 4)])
def test_rows_keep_the_numbers_that_the_user_sees(saved, name, row):
    assert read_table(saved(name, FILES[name])).rows.tolist() == [row, row + 1]


def test_a_first_record_without_numbers_is_no_row_of_units(saved):
    table = read_table(saved("t.csv", "event,species,n\nT1,cod,\nT2,cod,1\nT3,sprat,4\n"))
    assert table.rows.tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.zip", zipped({"a.csv": TOWS, "b.csv": TOWS}), r"several files: a.csv, b.csv.*`sheet`"),
        ("t.zip", FILES["two.zip"][:-30], "damaged"),
        ("t.csv.gz", FILES["tows.csv.gz"][:-12], "damaged"),
        ("t.ods", FILES["tows.ods"][:-30], "damaged"),
        ("t.rds", TOWS, "cannot be read as an R file"),
    ],
    ids=range(5),
)
def test_what_cannot_be_opened_says_why(saved, name, content, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(name, content), expect=NAMES)


def test_a_zip_with_a_map_in_it_is_no_table(saved):
    assert is_table(saved("a.zip", FILES["mac.zip"]))
    assert not is_table(saved("b.zip", zipped({"coast.shp": "", "readme.txt": ""})))
