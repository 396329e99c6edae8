import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geodesign.domain.samples.sites import read_points
from geodesign.errors import GeodesignWarning, InputError
from geodesign.write.export import export

GPX = """\
<gpx version="1.1" creator="plotter" xmlns="http://www.topografix.com/GPX/1/1">
<wpt lat="60.1" lon="24.9"><name>S001</name><type>site</type></wpt>
<wpt lat="60.2" lon="25.0"><name>R001</name><type>reserve</type></wpt>
</gpx>
"""


@pytest.fixture
def sites():
    return gpd.GeoDataFrame(
        {
            "site_id": ["S001", "S002"],
            "week": [1, 9],
            "date": pd.to_datetime(["2027-04-13", "2027-06-08"]),
            "lon": [24.9, 25.1],
            "lat": [60.1, 60.2],
        },
        geometry=gpd.points_from_xy([24.9, 25.1], [60.1, 60.2], crs=4326),
    ).to_crs(3067)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "csv", "gpx", "geojson", "kml"])
def test_our_own_files_read_back(sites, tmp_path, suffix):
    export(sites, tmp_path / f"sites.{suffix}")
    again = read_points(tmp_path / f"sites.{suffix}").to_crs(3067)
    assert again["site_id"].tolist() == ["S001", "S002"]
    if suffix != "kml":
        assert again["date"].tolist() == sites["date"].tolist()
    np.testing.assert_allclose(again.get_coordinates(), sites.get_coordinates(), atol=0.2, rtol=0)


def test_the_sites_are_chosen_among_a_plans_layers(sites, tmp_path):
    sites[:1].to_file(tmp_path / "design.gpkg", layer="reserves")
    sites.to_file(tmp_path / "design.gpkg", layer="sites")
    assert read_points(tmp_path / "design.gpkg")["week"].tolist() == [1, 9]


def test_reserves_are_no_part_of_a_design(tmp_path):
    (tmp_path / "a.gpx").write_text(GPX, encoding="utf-8")
    with pytest.warns(GeodesignWarning, match="left out the reserve sites, 1 of 2"):
        points = read_points(tmp_path / "a.gpx")
    assert points.drop(columns="geometry").to_dict("list") == {"site_id": ["S001"]}


def test_text_stays_as_written_and_a_week_may_be_left_open(tmp_path):
    text = "Site ID;Lon;Lat;Week;stratum\n007;24,9;60,1;3;'=Å & Ö\nNA;25;60,2;;<b>\n"
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    points = read_points(tmp_path / "a.csv")
    assert points["site_id"].tolist() == ["007", "NA"]
    assert points["stratum"].tolist() == ["=Å & Ö", "<b>"]
    np.testing.assert_array_equal(points["week"], [3, np.nan])


@pytest.mark.parametrize(
    ("column", "value"), [("week", 0), ("week", 1.5), ("date", "soon"), ("effort", 0)]
)
def test_a_bad_value_is_named(column, value):
    with pytest.raises(InputError, match=f"column '{column}': row 0"):
        read_points(pd.DataFrame({"lon": [25], "lat": [60], column: [value]}))


def test_positions_are_not_picked_among_several():
    with pytest.raises(InputError, match="Name them with x and y"):
        read_points(pd.DataFrame({"lon (start)": [25], "lon (end)": [26], "lat": [60]}))
