import io

import numpy as np
import pandas as pd
import pytest

from geodesign.domain.samples.catches import read_sheet
from geodesign.errors import GeodesignWarning, InputError
from geodesign.likelihoods import Binomial, Gaussian, Tweedie

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")

SHEET = """\
site_id,week,planned_date,lon,lat,position,role,date,kuha,siika,effort,missed,notes
S001,1,2027-05-04,24.93833,60.175,60°10.500'N 024°56.300'E,site,2027-05-03,12,0,13.5,,tyyntä
S002,1,2027-05-04,25.1,60.2,60°12.000'N 025°06.000'E,site,,,,,x,'=ice
r001,2,2027-05-11,24.75,60.05,60°03.000'N 024°45.000'E,reserve,,0,0,,,
S003,3,2027-05-18,24.8,60.1,60°06.000'N 024°48.000'E,site,,,,,,
"""


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, counts=("kuha", "siika"), **keys):
        (tmp_path / "sheet.csv").write_text(text, encoding="utf-8-sig")
        return read_sheet(tmp_path / "sheet.csv", counts, **keys).records

    return write_and_read


def assert_as_filled_in(catches):
    assert catches.index.tolist() == [2, 3, 4]
    assert catches["site_id"].tolist() == ["S001", "S002", "R001"]
    assert catches["status"].tolist() == ["visited", "missed", "visited"]
    assert catches["date"].dt.strftime("%m-%d").tolist() == ["05-03", "05-04", "05-11"]
    assert catches["notes"].tolist() == ["tyyntä", "=ice", ""]
    np.testing.assert_array_equal(
        catches[["kuha", "siika", "effort", "lon"]],
        [[12, 0, 13.5, 24.93833], [np.nan, np.nan, np.nan, 25.1], [0, 0, np.nan, 24.75]],
    )


@pytest.mark.parametrize(
    "text",
    [
        SHEET,
        SHEET.replace(",", ";").replace(".", ",").replace("2027-05-03", "3.5.2027"),
        SHEET.replace("2027-05-03", "3/5/2027"),
        SHEET.replace("2027-05-03", "5/3/27"),
        SHEET.replace(",x,", ",TRUE,")
        .replace("13.5,,", "13.5,FALSE,")
        .replace(",,\nS003", ",no,\nS003"),
    ],
)
def test_a_filled_in_sheet(read, text):
    assert_as_filled_in(read(text))


def test_a_workbook(tmp_path):
    table = pd.read_csv(io.StringIO(SHEET), parse_dates=["date", "planned_date"])
    table.to_excel(tmp_path / "sheet.xlsx", index=False)
    assert_as_filled_in(read_sheet(tmp_path / "sheet.xlsx", ["kuha", "siika"]).records)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",12,0,", ",12,,", "missing count.*'siika': row 2"),
        (",12,0,", ",1.5,0,", "fractional count.*row 2"),
        ("13.5,,", "13.5,x,", "both a count and a mark.*row 2"),
        ("13.5", "0", "not a positive number in column 'effort'"),
        ("r001", "S001", r"reported twice.*rows 2 \('S001'\), 4"),
        ("r001", "", "no site_id: row 4"),
        ("2027-05-03", "3.5.", "not a date.*row 2"),
        ("2027-05-03", "2026-05-03", "not the planned year"),
        ("2027-05-03", "2027-03-05", "day and month exchanged"),
        ("24.93833,60.175", "60.175,24.93833", "swapped or mistyped.*row 2"),
        ("24.93833", "", "not a longitude"),
    ],
)
def test_a_slip_is_named(read, old, new, cause):
    with pytest.raises(InputError, match=rf"(?s)sheet\.csv.*{cause}"):
        read(SHEET.replace(old, new))


def test_a_corrected_position_is_used(read):
    with pytest.warns(GeodesignWarning, match="row 2 are up to 557 m from the printed"):
        catches = read(SHEET.replace("60.175", "60 10.8 N"))
    assert catches["lat"].iloc[0] == pytest.approx(60.18)


@pytest.mark.parametrize("entries", [",,,14,,", ",-,-,,,", "2027-05-18,,,,,"])
def test_a_row_without_a_count_is_not_a_zero(read, entries):
    with pytest.warns(GeodesignWarning, match=r"row 5 \('S003'\) begun.*write 0"):
        assert_as_filled_in(read(SHEET.removesuffix(",,,,,\n") + entries))


def test_words_under_missed_count_as_a_mark(read):
    with pytest.warns(GeodesignWarning, match=r"\('fog'\) taken as marked missed"):
        assert_as_filled_in(read(SHEET.replace(",x,", ",fog,")))


def test_a_measurement_need_not_be_whole(read):
    measured = read(SHEET.replace(",12,", ",-1.5,"), likelihoods={"kuha": Gaussian()})
    assert measured["kuha"].iloc[0] == -1.5


def test_weights_may_be_fractions_but_not_negative(read):
    weighed = {"kuha": Tweedie()}
    assert read(SHEET.replace(",12,", ",0.25,"), likelihoods=weighed)["kuha"].iloc[0] == 0.25
    with pytest.raises(InputError, match="not 0 or more in column 'kuha'"):
        read(SHEET.replace(",12,", ",-0.25,"), likelihoods=weighed)


def test_successes_cannot_outnumber_the_trials(read):
    sheet = "site_id,lon,lat,kuha,siika,effort,missed\nS1,25,60,3,0,{},\n"
    assert read(sheet.format(3), likelihoods={"kuha": Binomial()})["kuha"].iloc[0] == 3
    with pytest.raises(InputError, match="the number of trials in column 'kuha'"):
        read(sheet.format(2), likelihoods={"kuha": Binomial()})


def test_a_sheet_without_a_season_or_without_reports(read):
    head = "site_id,week,planned_date,lon,lat,position,role,date,count,effort,missed,notes\n"
    catches = read(head + "S001,,,9.7,6.1,,site,,3,0.2,,\n", ["count"])
    assert (catches["count"].tolist(), catches["date"].isna().all()) == ([3], True)
    assert read(head + "S001,,,9.7,6.1,,site,,,,,\n", ["count"]).empty
    assert read(head, ["count"]).empty


LATER = """\
site_id,lon,lat,position,cod,effort,effort_unit,time,true_lon,true_lat,depth_m,missed,plan_id,format_version
S001,25.1,60.2,60°12.000'N 025°06.000'E,3,2,km²,9:05,25 06.6 E,60.201,12.5,,K7M2QX,2
S002,24.8,60.1,60°06.000'N 024°48.000'E,,,km²,,,,0.1,Not habitat,K7M2QX,2
S003,24.7,60.0,60°00.000'N 024°42.000'E,,,km²,,,,,,K7M2QX,2
"""


def test_a_sheet_knows_its_plan_and_tells_planned_from_true_positions(tmp_path):
    (tmp_path / "sheet.csv").write_text(LATER, encoding="utf-8")
    sheet = read_sheet(tmp_path / "sheet.csv", ["cod"])
    assert (sheet.plan_id, sheet.effort_unit) == ("K7M2QX", "km²")
    assert sheet.planned["lon"].tolist() == [25.1, 24.8, 24.7]
    assert sheet.records["status"].tolist() == ["visited", "not_habitat"]
    np.testing.assert_allclose(
        sheet.records[["lon", "lat", "depth_m"]], [[25.11, 60.201, 12.5], [24.8, 60.1, 0.1]]
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("habitat,K7M2QX", "habitat,B4ZZZZ", "mixes .*K7M2QX.*B4ZZZZ.* under plan_id"),
        ("K7M2QX,2", "K7M2QX,3", "newer geodesign"),
        ("60.201", "", "not a latitude in column 'true_lat'"),
        ("25 06.6 E,60.201", "60.201,25.11", "swapped or mistyped"),
        ("12.5", "deep", "not a number in column 'depth_m'"),
        (",3,2,", ",3,#DIV/0!,", "not a number in column 'effort'"),
    ],
)
def test_a_slip_in_the_later_columns_is_named(read, old, new, cause):
    with pytest.raises(InputError, match=rf"(?s)sheet\.csv.*{cause}"):
        read(LATER.replace(old, new), ["cod"])


def test_a_released_sheet_may_have_a_count_under_a_name_that_is_now_ours(tmp_path):
    (tmp_path / "sheet.csv").write_text(SHEET.replace("kuha", "time"), encoding="utf-8")
    sheet = read_sheet(tmp_path / "sheet.csv", ["time", "siika"])
    assert sheet.plan_id is None
    assert sheet.records.loc[2, [sheet.names["time"], "time"]].tolist() == [12, ""]
