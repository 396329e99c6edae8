import pickle
import warnings

import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st
from pyproj import Geod

from geodesign.domain import Region
from geodesign.domain.crs import from_lonlat
from geodesign.errors import GeodesignWarning, InputError
from tests.domain.maps import NORTH, WEST, box, layer

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")
AREA = layer(box(0, 0, 1200, 1000))


def degrees(*geometries):
    return layer(*geometries, crs=4326)


def holds(region, *positions):
    return region.contains(*from_lonlat(*np.transpose(positions), region.crs)).tolist()


def test_water_is_the_area_less_land_and_exclusions():
    land, fairway = layer(box(-500, 0, 200, 1000)), layer(box(0, 400, 1200, 500))
    region = Region(AREA, land=land.to_crs(4326), exclude=[fairway], resolution_m=100)
    assert region.water.area == pytest.approx(900_000, rel=1e-4)
    expected = np.ones((10, 12), dtype=bool)
    expected[:, :2] = expected[4] = False
    assert np.array_equal(region.mask, expected)
    assert region.land.area == pytest.approx(700_000), "land outside the area is kept for routes"


def test_land_far_from_the_region_is_read_on_request():
    far = box(100_000, 0, 101_000, 1000)
    region = Region(AREA, land=layer(box(0, 0, 10, 10), far).to_crs(4326), resolution_m=100)
    assert region.land.area == pytest.approx(100)
    assert region.land_within(far.buffer(500).bounds).area == pytest.approx(1e6, rel=1e-3)


def test_an_islet_smaller_than_a_cell_is_still_land():
    region = pickle.loads(
        pickle.dumps(Region(AREA, land=layer(box(5, 5, 15, 15)), resolution_m=100))
    )
    assert region.mask.all()
    assert region.contains([WEST + 10, WEST + 20, np.nan], NORTH - 10).tolist() == [
        False,
        True,
        False,
    ]


def test_a_centre_on_the_shore_is_not_water():
    region = Region(AREA, land=layer(box(150, 150, 450, 450)), resolution_m=100)
    assert (~region.mask).sum() == 16


def test_bounds_follow_the_parallels():
    region = Region((-15, 44, -1, 58), resolution_m=10_000)
    inside = holds(region, (-8, 44.001), (-8, 57.999), (-8, 43.999), (-8, 58.001))
    assert inside == [True, True, False, False]


def test_land_of_the_whole_globe_is_cut_before_it_is_projected():
    world = degrees(shapely.box(-180, 60.2, 180, 90), shapely.box(-160, -5, -60, 5))
    region = Region((24, 60, 26, 60.5), land=world, resolution_m=1000)
    assert holds(region, (25, 60.1999), (25, 60.2001)) == [True, False]


SPLIT = [shapely.box(179, -17, 180, -16), shapely.box(-180, -17, -179, -16)]


@pytest.mark.parametrize(
    "area",
    [
        (179, -17, -179, -16),
        (179, -17, 181, -16),
        degrees(*SPLIT),
        degrees(shapely.box(179, -17, 181, -16)),
        degrees(*SPLIT).to_crs(3857),
    ],
    ids=["bounds", "bounds past 180", "cut in two", "0 to 360", "Mercator"],
)
@pytest.mark.parametrize("land_crs", [4326, 3857, 32760])
def test_a_region_across_180(area, land_crs):
    islands = degrees(
        shapely.box(179.2, -16.6, 179.4, -16.4), shapely.box(-179.4, -16.6, -179.2, -16.4)
    )
    region = Region(area, land=islands.to_crs(land_crs), resolution_m=2000)
    assert region.area.geom_type == "Polygon", "no crack along the date line"
    assert region.area.area == pytest.approx(23_630e6, rel=0.005)
    inside = holds(
        region, (180, -16.5), (-179.5, -16.5), (179.3, -16.5), (-179.3, -16.5), (178, -16.5)
    )
    assert inside == [True, True, False, False, False]


@pytest.mark.parametrize("seam", [[], [180, -180]], ids=["one edge", "vertices on the seam"])
def test_a_polygon_whose_edges_jump_across_180(seam):
    lons = [179, *seam, -179]
    shell = [(lon, -17) for lon in lons] + [(lon, -16) for lon in reversed(lons)]
    hole = shapely.box(-179.6, -16.6, -179.4, -16.4).exterior
    with pytest.warns(GeodesignWarning, match="short way"):
        region = Region(degrees(shapely.Polygon(shell, [hole])), resolution_m=2000)
    assert holds(region, (180, -16.5), (-179.2, -16.5), (-179.5, -16.5)) == [True, True, False]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_region_round_a_pole(sign):
    def belt(west, east, low, high):
        return shapely.box(west, min(sign * low, sign * high), east, max(sign * low, sign * high))

    land = degrees(belt(170, 180, 86, 87), belt(-180, -170, 86, 87))
    region = Region(belt(-180, 180, 85, 90).bounds, land=land, resolution_m=10_000)
    true = abs(Geod(ellps="WGS84").polygon_area_perimeter(np.arange(360), [85] * 360)[0])
    assert region.area.area == pytest.approx(true, rel=1e-3)
    positions = [(0, 90), (180, 88), (-90, 85.01), (180, 86.5), (-175, 86.5), (0, 84.99)]
    inside = holds(region, *[(lon, sign * lat) for lon, lat in positions])
    assert inside == [True, True, True, False, False, False]


def test_a_ring_round_the_pole_encloses_it():
    ring = shapely.Polygon([(lon, 88) for lon in range(-175, 180, 10)])
    with pytest.warns(GeodesignWarning, match="short way"):
        region = Region(degrees(ring), resolution_m=10_000)
    assert holds(region, (0, 90), (-175, 89), (0, 87.9)) == [True, True, False]


def test_swapped_longitude_and_latitude_are_named():
    swapped, land = (60.0, 24.65, 60.29, 25.35), degrees(shapely.box(24, 60.2, 26, 61))
    for options in ({"crs": "EPSG:3067"}, {"land": land}, {"land": land.to_crs(3067)}):
        with pytest.raises(InputError, match="swapped"):
            Region(swapped, resolution_m=1000, **options)
    with pytest.raises(InputError, match="swapped"):
        Region(
            (24.65, 60, 25.35, 60.29),
            land=degrees(shapely.box(60.2, 24, 61, 26)),
            resolution_m=1000,
        )


def test_open_sea_in_a_wide_land_file_is_not_taken_for_a_swap():
    world = degrees(shapely.box(40, -35, 50, -25), shapely.box(-80, 50, -70, 60))
    with pytest.warns(GeodesignWarning, match="no land in or near"):
        assert Region((-31, 44, -29, 46), land=world, resolution_m=10_000).land.is_empty


def test_an_exclusion_that_misses_is_reported():
    with pytest.warns(GeodesignWarning, match="excludes nothing"):
        Region(AREA, exclude=layer(box(5000, 0, 6000, 1000)), resolution_m=100)


@pytest.mark.parametrize(
    ("area", "options", "message"),
    [
        ((380000, 6660000, 390000, 6670000), {}, "in degrees, whatever region.crs is"),
        ((-17, 150, -16, 151), {}, "swapped"),
        ((25, 60, 24, 61), {}, "encloses nothing"),
        ((24, 61, 25, 60), {}, "encloses nothing"),
        ((24, 60, 25), {}, "four numbers"),
        ((24, 60, 25, np.nan), {}, "four numbers"),
        (AREA, {"resolution_m": 0}, "above zero"),
        (AREA, {"resolution_m": 0.001}, r"Raise region.resolution_m \(metres, not degrees\)"),
        (AREA, {"resolution_m": 50_000}, "Lower region.resolution_m"),
        (AREA, {"land": AREA}, "land and not the sea"),
        (shapely.box(0, 0, 1, 1), {}, "area cannot be a Polygon"),
    ],
)
def test_an_impossible_region_is_refused(area, options, message):
    with pytest.raises(InputError, match=message):
        Region(area, **{"resolution_m": 100, **options})


corners = st.tuples(st.integers(0, 40), st.integers(0, 40))
rings = st.lists(corners, min_size=3, max_size=8, unique=True).map(
    lambda ring: shapely.Polygon(25 * np.array(ring) + (WEST, NORTH - 1000))
)


@given(st.lists(rings, min_size=1, max_size=3), rings, st.sampled_from([25, 50, 70]))
def test_the_mask_agrees_with_any_polygons_even_tangled_ones(islands, closed, resolution_m):
    assume(all(shapely.make_valid(ring).area > 0 for ring in [*islands, closed]))
    with warnings.catch_warnings(action="ignore", category=GeodesignWarning):
        region = Region(
            AREA, land=layer(*islands), exclude=[layer(closed)], resolution_m=resolution_m
        )
    x, y = np.meshgrid(region.grid.x, region.grid.y)
    assert region.water.is_valid
    assert np.array_equal(region.mask, region.contains(x, y))
    for ring in [*islands, closed]:
        assert region.water.intersection(shapely.make_valid(ring)).area < 1e-3
    taken = region.land.union(region.excluded).area
    assert region.water.area + taken == pytest.approx(1200 * 1000)
