import re

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from geodesign.domain import Region
from geodesign.domain.crs import from_lonlat, to_lonlat
from geodesign.errors import GeodesignWarning, InputError
from tests.domain.maps import layer

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")
HELSINKI = (24.65, 60.0, 25.35, 60.29)


def worst_error(region):
    """Map distances against geodesics, between random points of the region's box."""
    west, south, east, north = region.area.bounds
    x, y = np.random.default_rng(0).uniform((west, south), (east, north), (200, 2)).T
    lon, lat = to_lonlat(x, y, region.crs)
    true = Geod(ellps="WGS84").inv(lon[1:], lat[1:], lon[:-1], lat[:-1])[2]
    return np.abs(np.hypot(np.diff(x), np.diff(y)) / true - 1).max()


def test_a_northing_first_system_takes_the_easting_first():
    assert to_lonlat(3385780, 6675487, "EPSG:2393") == pytest.approx(
        (24.938895, 60.174995), abs=1e-6
    )
    assert from_lonlat(24.938895, 60.174995, "EPSG:2393") == pytest.approx(
        (3385780, 6675487), abs=0.2
    )


@pytest.mark.parametrize("code", [3067, 2393, 3035, 32635])
def test_a_suitable_crs_is_kept(code):
    region = Region(HELSINKI, crs=code, resolution_m=1000)
    assert region.crs.to_epsg() == code
    assert region.contains(*from_lonlat(25, 60.1, code))


@pytest.mark.parametrize(
    ("crs", "bounds", "fault"),
    [
        ("EPSG:4326", HELSINKI, "is in degrees"),
        ("EPSG:3857", HELSINKI, r"distorts distances here by up to 10\d"),
        ("+proj=utm +zone=35 +datum=WGS84 +units=km", HELSINKI, "kilometre"),
        ("EPSG:2263", (-74.1, 40.5, -73.8, 40.7), "US survey foot"),
        ("EPSG:32630", HELSINKI, "distorts"),
        ("EPSG:2048", (18.3, -34.3, 18.8, -34.0), "westwards"),
        ("EPSG:3857", (179.5, 0, -179.5, 1), "one piece"),
        ("EPSG:3413", (-180, 70, 180, 90), "distorts"),
    ],
)
def test_an_unsuitable_crs_is_replaced_with_a_word(crs, bounds, fault):
    with pytest.warns(GeodesignWarning) as caught:
        region = Region(bounds, crs=crs, resolution_m=10_000)
    assert re.match(f"region.crs.*{fault}", str(caught[0].message))
    assert region.crs.axis_info[0].unit_name == "metre"
    assert worst_error(region) < (0.025 if bounds[3] == 90 else 0.002)


@pytest.mark.parametrize(("stored", "working"), [(3857, 32635), (4326, 32635), (3067, 3067)])
def test_the_crs_of_the_area_is_used_only_if_its_distances_are_true(stored, working):
    region = Region(layer(shapely.box(*HELSINKI), crs=4326).to_crs(stored), resolution_m=1000)
    assert region.crs.to_epsg() == working
    assert worst_error(region) < 0.001


def test_a_very_large_region_states_its_error():
    with pytest.warns(GeodesignWarning, match=r"wrong by up to \d\.\d%"):
        Region((-60, 20, -10, 60), resolution_m=100_000)
    with pytest.raises(InputError, match="hemisphere"):
        Region((-180, -60, 180, 60), resolution_m=100_000)


@pytest.mark.parametrize(("crs", "message"), [("EPSG:99999", "not a known"), (4978, "neither")])
def test_an_unusable_crs_is_refused(crs, message):
    with pytest.raises(InputError, match=f"region.crs.*{message}"):
        Region(HELSINKI, crs=crs, resolution_m=1000)


@given(st.floats(-180, 180), st.floats(-90, 84), st.floats(0.2, 15), st.floats(0.2, 6))
def test_any_box_has_true_distances_and_its_true_area(west, south, width, height):
    east, north = west + width, south + height
    widest = width * np.cos(np.radians(min(abs(south), abs(north))))
    resolution_m = min(height * 1000, widest * 20_000)
    region = Region((west, south, (east + 180) % 360 - 180, north), resolution_m=resolution_m)
    assert worst_error(region) < 0.006
    outline = shapely.segmentize(shapely.box(west, south, east, north), 0.01)
    true = abs(Geod(ellps="WGS84").geometry_area_perimeter(outline)[0])
    assert region.water.area == pytest.approx(true, rel=0.01)
    assert region.contains(*from_lonlat(west + width / 2, south + height / 2, region.crs))
