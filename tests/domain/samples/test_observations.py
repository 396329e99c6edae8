import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geodesign.domain import Region
from geodesign.errors import GeodesignWarning, InputError
from geodesign.likelihoods import Gaussian
from tests.domain.samples.reading import read_observations

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")

TOWS = """\
lon,lat,date,larvae,volume,depth
24.9,60.1,2014-06-21,12,13.6,4.5
25.0,60.2,2014-06-03,0,12,
25.1,60.15,2015-05-30,3,9.5,11
"""


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **keys):
        (tmp_path / "tows.csv").write_text(text, encoding="utf-8")
        keys = {"count": "larvae", "effort": "volume", "date": "date"} | keys
        return read_observations(tmp_path / "tows.csv", **keys)

    return write_and_read


def test_columns_come_under_the_names_asked_for(read):
    tows = read(TOWS.upper(), keep=["depth"])
    assert tows.index.tolist() == [2, 3, 4]
    assert tows["larvae"].tolist() == [12, 0, 3]
    assert tows["effort"].tolist() == [13.6, 12, 9.5]
    assert tows["date"].iloc[1] == pd.Timestamp("2014-06-03")
    np.testing.assert_array_equal(tows["depth"], [4.5, np.nan, 11])
    assert (tows.geometry.x.iloc[0], tows.crs.to_epsg()) == (24.9, 4326)
    assert read(TOWS, effort=None)["effort"].tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("25,60,2014-06-21,,10,", r"missing count.*'larvae': row 5 \(blank\)"),
        ("25,60,2014-06-21,-1,10,", r"negative count in column 'larvae': row 5 \('-1'\)"),
        ("25,60,2014-06-21,2.5,10,", r"fractional count in column 'larvae': row 5 \('2\.5'\)"),
        ("25,60,2014-06-21,many,10,", "not a number in column 'larvae': row 5"),
        ("25,60,2014-06-21,2,0,", "a catch with zero effort in column 'volume': row 5"),
        ("25,60,2014-06-21,2,NA,", "missing effort in column 'volume': row 5"),
        ("25,60,2014-06-21,2,-9,", "negative effort in column 'volume': row 5"),
        ("25,60,31.6.2014,2,10,", "not a date.*row 5"),
        ("25,60,,2,10,", "missing date.*row 5"),
        (",60,2014-06-21,2,10,", "missing position in column 'lon': row 5"),
        ("0,0,2014-06-21,2,10,", "position 0, 0: row 5"),
        ("25,601,2014-06-21,2,10,", "not a position in .*row 5"),
    ],
)
def test_a_bad_row_is_named_and_may_be_dropped(read, row, cause):
    with pytest.raises(InputError, match=rf"(?s)tows\.csv: 1 of 4 rows.*{cause}.*drop_invalid"):
        read(TOWS + row)
    with pytest.warns(GeodesignWarning, match=cause):
        assert read(TOWS + row, drop_invalid=True)["larvae"].tolist() == [12, 0, 3]


def test_dropping_never_leaves_nothing(read):
    with pytest.raises(InputError, match="3 of 3 rows"):
        read(TOWS, count="lat", drop_invalid=True)


def test_no_effort_and_no_catch_is_no_sample(read):
    with pytest.warns(GeodesignWarning, match="left out row 3, with zero effort"):
        assert read(TOWS.replace(",0,12,", ",0,0,")).index.tolist() == [2, 4]


def test_gaussian_observations_may_be_any_number(read):
    tows = read(TOWS.replace(",3,", ",-0.5,"), likelihood=Gaussian(1.0))
    assert tows["larvae"].tolist() == [12, 0, -0.5]


def test_a_no_data_code_is_missing_unless_it_could_be_a_value(read):
    with pytest.warns(GeodesignWarning, match=r"row 2 \('-999'\) taken as missing"):
        assert np.isnan(read(TOWS.replace("4.5", "-999"), keep=["depth"])["depth"].iloc[0])
    deep = TOWS.replace("4.5", "-999").replace(",11", ",-1200")
    assert read(deep, keep=["depth"])["depth"].iloc[0] == -999


def test_a_catch_entered_twice_is_warned_of(read):
    with pytest.warns(GeodesignWarning, match="rows 2, 5 repeat one another"):
        assert len(read(TOWS + TOWS.splitlines()[1])) == 4


def test_a_mistyped_year_is_warned_of(read):
    with pytest.warns(GeodesignWarning, match=r"row 4 \('2105-05-30'\) is far in the future"):
        read(TOWS.replace("2015", "2105"))


def test_year_and_day_of_year(read):
    text = "lon,lat,yr,doy,larvae\n25,60,2014,172,1\n25,60,2016,366,2\n25,60,2016,60.7,3\n"
    keys = {"effort": None, "date": None, "year": "yr", "day_of_year": "doy"}
    dates = read(text, **keys)["date"].dt.strftime("%F").tolist()
    assert dates == ["2014-06-21", "2016-12-31", "2016-02-29"]
    with pytest.raises(InputError, match=r"(?s)not a year.*rows 5.*6.*not a day.*row 7"):
        read(text + "25,60,14,172,1\n25,60,,172,1\n25,60,2015,366,1\n", **keys)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_a_point_layer_gives_the_same(read, tmp_path, suffix):
    tows = read(TOWS)
    layer = tows.assign(date=tows["date"].dt.strftime("%d.%m.%Y")).rename(columns={"effort": "m3"})
    layer.to_crs(3067).to_file(tmp_path / f"tows{suffix}", index=False)
    again = read_observations(tmp_path / f"tows{suffix}", count="larvae", effort="m3", date="date")
    assert (
        again.drop(columns="geometry").values.tolist()
        == tows.drop(columns="geometry").values.tolist()
    )
    np.testing.assert_allclose(again.to_crs(4326).get_coordinates(), tows.get_coordinates())


def test_a_frame_is_not_changed():
    frame = gpd.GeoDataFrame(
        {"n": [1, 2]}, geometry=gpd.points_from_xy([25, 26], [60, 61], crs=4326)
    )
    before = frame.copy()
    assert read_observations(frame, count="n")["n"].tolist() == [1, 2]
    assert frame.equals(before)


def test_the_mackerel_hauls_equal_a_plain_read(shared):
    path = shared / "data" / "mackerel" / "med.csv"
    region = Region((-15, 44, -1, 58), resolution_m=100_000)
    hauls = read_observations(
        path, count="count", effort="vol", date="DT", x="lo", y="la", crs="EPSG:4326", near=region
    )
    plain = pd.read_csv(path, parse_dates=["DT"])
    np.testing.assert_allclose(hauls[["count", "effort"]], plain[["count", "vol"]])
    np.testing.assert_array_equal(hauls["date"], plain["DT"].dt.normalize())
    np.testing.assert_allclose(hauls.to_crs(4326).get_coordinates(), plain[["lo", "la"]], atol=1e-7)


def test_year_month_and_day(read):
    text = "lon,lat,yr,mo,d,larvae\n25,60,2016,2,29,1\n25,60,2014,Jun,21,0\n"
    keys = {"effort": None, "date": None, "year": "yr", "month": "mo"}
    dates = read(text, **keys, day="d")["date"].dt.strftime("%F").tolist()
    assert dates == ["2016-02-29", "2014-06-21"]
    with pytest.raises(InputError, match=r"(?s)not a month.*row 4.*not a day of that month.*row 5"):
        read(text + "25,60,2014,13,1,1\n25,60,2015,2,29,1\n", **keys, day="d")
    with pytest.warns(GeodesignWarning, match="the 15th of its month"):
        assert read(text, **keys)["date"].dt.day.tolist() == [15, 15]
    with pytest.raises(InputError, match="holds years, not dates"):
        read(text, effort=None, date="yr")


def test_the_middle_of_a_longer_interval_is_warned_of(read):
    with pytest.warns(GeodesignWarning, match="the middle day was taken of row 2"):
        assert read(TOWS.replace("06-21", "06-21/25"))["date"].iloc[0].day == 23


def test_a_gear_is_one_class_however_it_is_spelt(read):
    text = "lon,lat,larvae,gear\n25,60,0,GOV\n25,60,1,gov\n25,60,2,\n"
    with pytest.warns(GeodesignWarning, match="'gear' is empty in row 4"):
        gear = read(text, effort=None, date=None, catchability="gear")["gear"]
    assert gear.tolist() == ["GOV", "GOV", "unknown"]
