import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geodesign.domain import Region
from geodesign.domain.samples.sites import read_points
from geodesign.errors import GeodesignWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")

HELSINKI = [24.938895, 60.174995]


@pytest.fixture(scope="module")
def region():
    return Region((24.65, 60.0, 25.35, 60.29), crs="EPSG:3067", resolution_m=2000)


def lonlat(columns, **keys):
    frame = pd.DataFrame({name: np.atleast_1d(values) for name, values in columns.items()})
    return read_points(frame, **keys).to_crs(4326).get_coordinates().to_numpy()


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"Latitude (deg)": 60.174995, "Longitude (deg)": 24.938895}, {}),
        ({"x": "24°56.3337'E", "y": "60°10.4997'N"}, {}),
        ({"N": 6675487, "E": 3385780}, {"x": "E", "y": "N", "crs": "EPSG:2393"}),
        ({"northing": "6 675 487", "easting": "3 385 780"}, {"crs": "EPSG:2393"}),
        ({"a": 24, "b": 56.3337, "c": 60, "d": 10.4997}, {"x": ["a", "b"], "y": ["c", "d"]}),
    ],
)
def test_one_place_in_many_spellings(region, columns, keys):
    np.testing.assert_allclose(lonlat(columns, near=region, **keys)[0], HELSINKI, atol=2e-5, rtol=0)


def test_west_and_south():
    np.testing.assert_allclose(lonlat({"lon": 350.5, "lat": -33.0}), [[-9.5, -33]])
    parts = {"a": "-0", "b": "30", "c": "50", "d": "6"}
    np.testing.assert_allclose(lonlat(parts, x=["a", "b"], y=["c", "d"]), [[-0.5, 50.1]])
    with pytest.warns(GeodesignWarning, match="negative where the next column, 'EW', says W"):
        found = lonlat({"lon": [1.5, 0.5], "EW": ["W", "E"], "lat": [50.0, 50.0]})
    assert found[:, 0].tolist() == [-1.5, 0.5]


@pytest.mark.parametrize(
    ("x", "y", "crs", "message"),
    [
        (60.17, 24.94, "EPSG:4326", 'swapped.*set x = "b" and y = "a"'),
        ("60 10.5 N", "24 56.3 E", "EPSG:4326", 'swapped.*set x = "b"'),
        (6675487, 3385780, "EPSG:2393", 'swapped.*set x = "b"'),
        (6672686, 385658, "EPSG:3067", "swapped"),
        (24.94, 60.17, "EPSG:3067", 'look like degrees.*crs = "EPSG:4326"'),
        (385.658, 6672.686, "EPSG:3067", "seem to be in kilometres"),
        (385658, 6672686, "+proj=utm +zone=35 +units=km", "seem to be in metres"),
        (385658, 6672686, "EPSG:4326", "not positions in EPSG:4326"),
        (2456.3, 6010.5, "EPSG:4326", "Write degrees and minutes apart"),
        (385658, 6672686, None, "Set crs"),
        (385658, 6672686, "EPSG:99999", "not a known CRS"),
    ],
)
def test_a_mistake_in_the_whole_table(region, x, y, crs, message):
    with pytest.raises(InputError, match=message):
        lonlat({"a": x, "b": y}, x="a", y="b", crs=crs, near=region)


def test_a_swap_shows_without_a_region_too():
    with pytest.raises(InputError, match="swapped"):
        lonlat({"lon": 24.9, "lat": 60.1}, x="lat", y="lon")
    with pytest.raises(InputError, match="swapped"):
        lonlat({"lon": -33.9, "lat": 151.2})
    with pytest.raises(InputError, match="swapped"):
        lonlat({"x": 6675487, "y": 3385780}, crs="EPSG:2393")


def test_a_swapped_layer(region):
    with pytest.raises(InputError, match=r"swapped.*in a GIS"):
        read_points(gpd.GeoSeries.from_xy([60.17], [24.94], crs=4326), near=region)


def test_single_rows_that_are_swapped_or_astray(region):
    with pytest.raises(InputError, match="x and y swapped: row 2"):
        lonlat({"lon": [24.9, 25.0, 60.1], "lat": [60.1, 60.2, 24.9]}, near=region)
    with pytest.warns(GeodesignWarning, match="row 2: far from the region"):
        lonlat({"lon": [24.9, 25.0, 2.49], "lat": [60.1, 60.2, 60.1]}, near=region)


def test_counts_may_lie_outside_the_region_but_far_ones_are_warned_of(region):
    assert len(lonlat({"lon": [21.5, 27.5, 23.0], "lat": [60.3, 60.4, 59.8]}, near=region)) == 3
    with pytest.warns(GeodesignWarning, match="km from the region.*west and south are negative"):
        lonlat({"lon": -24.9, "lat": 60.1}, near=region)


def test_points_on_both_sides_of_180_degrees():
    fiji = Region((179.5, -17.5, -179.5, -16.5), resolution_m=10_000)
    frame = pd.DataFrame({"lon": [179.9, -179.9, 180.1], "lat": -17.0})
    x = read_points(frame, near=fiji).geometry.x
    assert (x[1] - x[0], x[2] - x[1]) == pytest.approx((21_300, 0), abs=50)


def test_minutes_written_as_decimals_are_warned_of():
    minutes = np.random.default_rng(1).uniform(0, 0.6, (2, 20))
    with pytest.warns(GeodesignWarning, match="may be minutes"):
        lonlat({"lon": 24 + np.arange(20) % 2 + minutes[0], "lat": 60 + minutes[1]})


def test_only_single_points_are_positions():
    single = gpd.GeoSeries([shapely.MultiPoint([(25, 60, 3)])], crs=4326)
    assert read_points(single).geometry.iloc[0] == shapely.Point(25, 60)
    with pytest.raises(InputError, match="a LineString in row 0"):
        read_points(gpd.GeoSeries([shapely.LineString([(25, 60), (26, 60)])], crs=4326))
    with pytest.raises(InputError, match="missing position: row 1"):
        read_points(gpd.GeoSeries([shapely.Point(25, 60), None], crs=4326))


@pytest.mark.parametrize(
    "text",
    ["N60 10.4997 E24 56.3337", "60°10.4997'N, 024°56.3337'E", "POINT (24.938895 60.174995)"],
)
def test_a_position_in_one_column(text):
    np.testing.assert_allclose(lonlat({"Position": text}, crs="EPSG:4326")[0], HELSINKI, atol=2e-5)


def test_a_lost_sign_is_told_from_a_survey_on_both_sides_of_greenwich():
    channel = Region((-1.5, 50.0, -1.0, 50.5), resolution_m=10_000)
    with pytest.warns(GeodesignWarning, match="row 3: .*other sign of longitude"):
        lonlat({"lon": [-1.1, -1.2, -1.3, 1.4], "lat": [50.2] * 4}, near=channel)
    with pytest.warns(GeodesignWarning, match="rows 0, 1: .*other sign of latitude"):
        lonlat({"lon": [-1.1, -1.2], "lat": [-50.2] * 2}, near=channel)
    assert len(lonlat({"lon": np.linspace(-3, 2, 30), "lat": [50.2] * 30}, near=channel)) == 30
