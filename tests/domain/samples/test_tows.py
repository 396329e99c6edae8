import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geodesign.domain import Region
from geodesign.errors import GeodesignWarning, InputError
from tests.domain.samples.reading import read_observations

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")

ENDS = {"x": "a", "y": "b", "x_end": "c", "y_end": "d", "crs": 4326}


def middles(rows, columns="abcd", **keys):
    tows = pd.DataFrame(rows, columns=list(columns)).assign(count=0)
    return read_observations(tows, count="count", **keys).get_coordinates().to_numpy()


@pytest.mark.parametrize(
    "columns",
    [
        ("start_lon", "start_lat", "end_lon", "end_lat"),
        ("ShootLong", "ShootLat", "HaulLong", "HaulLat"),
        ("lon1", "lat1", "lon2", "lat2"),
    ],
)
def test_a_tows_ends_are_found_by_their_names(columns):
    np.testing.assert_allclose(middles([[6, 56, 6.04, 56.02]], columns), [[6.02, 56.01]], atol=1e-4)


def test_squares_of_the_coordinates_are_no_end():
    assert middles([[6, 56, 36, 3136]], ("lon", "lat", "lon2", "lat2")).tolist() == [[6, 56]]


def test_the_middle_in_metres_and_across_180_degrees():
    near = Region((24.65, 60.0, 25.35, 60.29), crs=3067, resolution_m=5000)
    found = middles([[385_000, 6_670_000, 386_000, 6_670_400]], **ENDS | {"crs": 3067}, near=near)
    np.testing.assert_allclose(found, [[385_500, 6_670_200]], atol=0.1, rtol=0)
    assert middles([[179.99, -17, -179.97, -17]], **ENDS)[0, 0] == pytest.approx(-179.99)


def test_a_missing_or_mistyped_end_leaves_the_start():
    tows = [[6, 56, 6, 56.02], [6, 56, 6, 56.02], [6, 57, -6, 57.02], [6, 58, None, None]]
    with pytest.warns(GeodesignWarning) as warned:
        found = middles(tows, **ENDS)
    np.testing.assert_allclose(found[1:], [[6, 56.01], [6, 57], [6, 58]], atol=1e-4)
    assert ["no end in row 3" in str(warned[0].message), "row 2" in str(warned[1].message)] == [
        1,
        1,
    ]
    with pytest.raises(InputError, match="km long"):
        middles([[6, 56, 56.02, 6]], **ENDS)
    with pytest.warns(GeodesignWarning, match="has no end"):
        assert middles([[6, 56, None, None]], **ENDS)[0] == pytest.approx([6, 56])


def test_a_tow_may_be_a_line():
    lines = [shapely.LineString([(6, 56), (6.04, 56.02)]), shapely.Point(7, 57)]
    tows = read_observations(gpd.GeoDataFrame({"n": [0, 1]}, geometry=lines, crs=4326), count="n")
    np.testing.assert_allclose(tows.get_coordinates(), [[6.02, 56.01], [7, 57]])
