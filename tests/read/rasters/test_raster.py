import tracemalloc

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import Affine

from geodesign.domain import Covariate
from geodesign.domain.crs import to_lonlat
from geodesign.errors import GeodesignWarning, InputError
from tests.domain.maps import CRS, NORTH, TRANSFORM, VALUES, WEST, X, Y, write_raster

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")
HOLE = VALUES == 203
WITH_HOLE = np.where(HOLE, np.nan, VALUES)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "syvyys å#1 ;!%20.tif"


def sample(path, **options):
    return Covariate(path, **options).sample(X, Y, CRS)


def holed(code, dtype):
    values = VALUES.astype(dtype)
    values[HOLE] = code
    return values


def test_points_in_another_crs(path):
    assert_array_equal(Covariate(write_raster(path)).sample(*to_lonlat(X, Y, CRS), 4326), VALUES)


def test_scale_and_offset_apply_after_nodata(path):
    write_raster(path, holed(-1, "int16"), nodata=-1, scales=[0.01], offsets=[-3])
    assert_allclose(sample(path), WITH_HOLE.astype(float) * 0.01 - 3, atol=1e-12)


@pytest.mark.parametrize(
    ("code", "dtype", "declared"),
    [
        (0, "uint16", 0),
        (-9999.9, "float32", -9999.9),
        (np.nan, "float32", np.nan),
        (np.nan, "float32", None),
        (np.nan, "float32", -9999),
        (-np.inf, "float32", None),
        (-1.7976931348623157e308, "float64", -1.7976931348623157e308),
        (-3.4028235e38, "float32", -3.4e38),
        (9.96921e36, "float32", None),
    ],
)
def test_nodata_as_a_value(path, code, dtype, declared):
    assert_array_equal(sample(write_raster(path, holed(code, dtype), nodata=declared)), WITH_HOLE)


def test_nodata_as_a_mask_as_well_as_a_value(path):
    write_raster(path, mask=~HOLE, nodata=1)
    assert_array_equal(sample(path), np.where(VALUES == 1, np.nan, WITH_HOLE))


def test_nodata_as_an_alpha_band(path):
    bands = np.stack([VALUES, 65535 * ~HOLE]).astype("uint16")
    profile = {"width": 12, "height": 10, "count": 2, "dtype": "uint16", "alpha": "YES"}
    with rasterio.open(path, "w", crs=CRS, transform=TRANSFORM, **profile) as file:
        file.write(bands)
    assert_array_equal(sample(path), WITH_HOLE)


def test_without_nodata_zero_is_a_value(path):
    assert_array_equal(sample(write_raster(path, VALUES - 1)), VALUES - 1)


@pytest.mark.parametrize(("code", "dtype"), [(-9999, "float32"), (-32768, "int16")])
def test_an_undeclared_usual_code_is_missing_with_a_word(path, code, dtype):
    write_raster(path, holed(code, dtype))
    with pytest.warns(GeodesignWarning, match=f"nodata = {code}"):
        assert_array_equal(sample(path), WITH_HOLE)
    assert_array_equal(sample(path, nodata=code), WITH_HOLE)
    assert sample(path, nodata=np.nan)[HOLE] == code


@pytest.mark.parametrize(("code", "dtype"), [(-999, "float32"), (9999, "int16"), (255, "uint8")])
def test_a_doubtful_code_has_to_be_settled(path, code, dtype):
    write_raster(path, np.where(HOLE, code, VALUES % 100).astype(dtype))
    with pytest.raises(InputError, match=f"nodata = {code} if they are missing"):
        sample(path)
    assert_array_equal(sample(path, nodata=code), WITH_HOLE % 100)


def test_a_real_depth_of_999_is_not_doubted(path):
    assert sample(write_raster(path, -87 - VALUES)).min() == -999


def test_a_point_off_the_raster_is_missing(path):
    x = [WEST - 1, WEST + 1201, WEST + 1, WEST + 1, np.nan, np.inf, 1e30]
    y = [NORTH - 1, NORTH - 1, NORTH + 1, NORTH - 1001, NORTH - 1, NORTH - 1, 0]
    covariate = Covariate(write_raster(path, VALUES.astype("uint16")))
    assert np.isnan(covariate.sample(x, y, CRS)).all()
    assert covariate.sample([], [], CRS).shape == (0,)


FOOT = 1200 / 3937
TM35 = "+proj=utm +zone=35 +ellps=GRS80 +towgs84=0,0,0"


@pytest.mark.parametrize(
    ("values", "transform", "crs"),
    [
        (VALUES[::-1], Affine(100, 0, WEST, 0, 100, NORTH - 1000), CRS),
        (VALUES[:, ::-1], Affine(-100, 0, WEST + 1200, 0, -100, NORTH), CRS),
        (VALUES.T, Affine(0, 100, WEST, -100, 0, NORTH), CRS),
        (VALUES.repeat(4, axis=1), Affine(25, 0, WEST, 0, -100, NORTH), CRS),
        (VALUES, Affine(0.1, 0, WEST / 1e3, 0, -0.1, NORTH / 1e3), f"{TM35} +units=km"),
        (VALUES, Affine(*np.divide(TRANSFORM[:6], FOOT)), f"{TM35} +units=us-ft"),
        (VALUES, Affine(*np.divide(TRANSFORM[:6], 0.3048)), f"{TM35} +units=ft"),
    ],
    ids=["south-up", "east-first", "transposed", "not square", "km", "survey feet", "feet"],
)
def test_any_layout_gives_the_same_values_even_on_cell_edges(path, values, transform, crs):
    covariate = Covariate(write_raster(path, values, transform=transform, crs=crs))
    assert_array_equal(covariate.sample(X, Y, CRS), VALUES)
    assert_array_equal(covariate.sample(X - 50, Y + 50, CRS), VALUES)


def test_a_rotated_grid(path):
    cos, sin = np.cos(0.5), np.sin(0.5)
    write_raster(path, transform=Affine(100 * cos, 100 * sin, WEST, 100 * sin, -100 * cos, NORTH))
    east, north = X - WEST, Y - NORTH
    x, y = WEST + cos * east - sin * north, NORTH + sin * east + cos * north
    assert_array_equal(Covariate(path).sample(x, y, CRS), VALUES)


def test_a_northing_first_crs(path):
    write_raster(path, transform=Affine(100, 0, 3385530, 0, -100, 6675837), crs="EPSG:2393")
    assert Covariate(path).sample(24.938895, 60.174995, 4326) == 303


def test_longitudes_from_0_to_360(path):
    write_raster(path, transform=Affine(30, 0, 0, 0, -10, 50), crs="EPSG:4326")
    assert Covariate(path).sample([-10, 10, 180, -179], 45, 4326).tolist() == [12, 1, 7, 7]


def test_a_missing_crs_is_asked_for(path):
    write_raster(path, crs=None)
    with pytest.raises(InputError, match=r"does not say which CRS.*Set `crs`"):
        sample(path)
    assert_array_equal(sample(path, crs=CRS), VALUES)
    with pytest.raises(InputError, match="cannot be degrees"):
        sample(path, crs="EPSG:4326")


def test_a_wrong_crs_can_be_overruled(path):
    with pytest.warns(GeodesignWarning, match="says that it is in EPSG:32634.*read as EPSG:3067"):
        assert_array_equal(sample(write_raster(path, crs="EPSG:32634"), crs=CRS), VALUES)


def test_an_unknown_datum_is_reported(path):
    with pytest.warns(GeodesignWarning, match="no known datum"):
        sample(write_raster(path, crs="+proj=utm +zone=35 +ellps=intl"))


def test_bands_by_name_or_number_and_never_by_guess(path):
    write_raster(
        path, np.stack([VALUES, 2 * VALUES]), descriptions=("depth", "slope"), scales=(1, 3)
    )
    assert_array_equal(sample(path, band="slope"), 6 * VALUES)
    assert_array_equal(sample(path, band=1), VALUES)
    for band, message in [(None, "depth, slope. Choose"), ("slop", "mean 'slope'"), (0, "1 to 2")]:
        with pytest.raises(InputError, match=message):
            sample(path, band=band)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_unreadable_files_are_named(path):
    with pytest.raises(InputError, match="does not exist"):
        sample(path)
    with pytest.raises(InputError, match="where its cells lie"):
        sample(write_raster(path, transform=None))
    path.write_bytes(write_raster(path).read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        sample(path)
    path.write_bytes(b"not a map")
    with pytest.raises(InputError, match="cannot be read as a raster"):
        sample(path)


def test_a_national_raster_is_read_by_window(path):
    size = 60_000
    profile = {"width": size, "height": size, "count": 1, "dtype": "float32", "nodata": 0}
    layout = {"tiled": True, "sparse_ok": True, "blockxsize": 512, "blockysize": 512}
    transform = Affine(10, 0, 100_000, 0, -10, 7_200_000)
    corners = [0, 1020, size - 12]
    with rasterio.open(path, "w", crs=CRS, transform=transform, **profile, **layout) as file:
        for k in corners:
            file.write(VALUES + k, 1, window=((k, k + 10), (k, k + 12)))
    k = np.array(corners)[:, None, None]
    x, y = 100_000 + 10 * k + (X - WEST) / 10, 7_200_000 - 10 * k + (Y - NORTH) / 10
    tracemalloc.start()
    values = Covariate(path).sample(x, y, CRS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(values, VALUES + k)
    assert peak < 100e6, "the whole raster is 14 GB"
