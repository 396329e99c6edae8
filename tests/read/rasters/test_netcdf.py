import numpy as np
import pyproj
import pytest
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from geodesign.domain import Covariate
from geodesign.errors import InputError
from tests.domain.maps import CRS, VALUES, X, Y, array, series, write_raster

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
WITH_HOLE = np.where(VALUES == 203, np.nan, VALUES)


@pytest.fixture(params=["h5netcdf", "scipy"], ids=["NetCDF-4", "classic"])
def save(request, tmp_path):
    def write(data, **options):
        data.to_netcdf(tmp_path / "lämpö.nc", engine=request.param, **options)
        return tmp_path / "lämpö.nc"

    return write


def sample(source, **options):
    return Covariate(source, **options).sample(X, Y, CRS)


@pytest.mark.parametrize(
    "lon",
    [
        np.arange(0.0, 360),
        np.arange(-180.0, 181),
        np.r_[350.0:360, 0:11],
        np.r_[0.0:11, 350:360],
        np.arange(10.0, -11, -1),
    ],
    ids=["0 to 360", "-180 to 180", "across 0", "cut at 0", "descending"],
)
def test_any_run_of_longitudes(save, lon):
    lat = np.arange(50.0, 55)
    values = 1000 * lat[:, None] + (lon + 180) % 360 - 180
    path = save(xr.DataArray(values, {"latitude": lat, "longitude": lon}, name="sst"))
    found = Covariate(path).sample([-8.2, -0.4, 0.4, 7, 352, 0], [50, 51, 52, 54.4, 53, 55], 4326)
    assert_array_equal(found, [49992, 51000, 52000, 54007, 52992, np.nan])


def test_packed_values_from_a_file_and_from_arrays_decoded_or_not(save):
    packing = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 300.0, "_FillValue": -32767}
    data = array(WITH_HOLE).assign_attrs(valid_range=np.int16([-598, 1222]))
    path = save(data, encoding={"sst": packing})
    assert_array_equal(sample(path), np.where(VALUES == 912, np.nan, WITH_HOLE))
    assert_array_equal(sample(xr.load_dataarray(path, mask_and_scale=False)), sample(path))
    assert_array_equal(sample(xr.load_dataarray(path)), WITH_HOLE)
    assert np.isnan(sample(path, nodata=-598)[0, 0])


def test_unsigned_bytes(save):
    stored = (VALUES % 100 + 243).astype("uint8").view("int8")
    data = array(stored).assign_attrs(_Unsigned="true", missing_value=np.int8(-1))
    assert_array_equal(sample(save(data)), np.where(VALUES % 100 == 12, np.nan, VALUES % 100 + 243))


def test_kilometre_axes_under_a_cf_grid_mapping(save):
    mapping = pyproj.CRS(CRS).to_cf()
    del mapping["crs_wkt"]
    coords = {
        "xc": ("xc", X[0] / 1000, {"standard_name": "projection_x_coordinate", "units": "km"}),
        "yc": ("yc", Y[:, 0] / 1000, {"axis": "Y", "units": "km"}),
    }
    variables = {"ice": (("xc", "yc"), VALUES.T, {"grid_mapping": "tm"}), "tm": ((), 0, mapping)}
    assert_array_equal(sample(save(xr.Dataset(variables, coords))), VALUES)


def test_a_rotated_pole(save):
    pole = {"grid_north_pole_longitude": -162.0, "grid_north_pole_latitude": 39.25}
    mapping = {"grid_mapping_name": "rotated_latitude_longitude", **pole}
    coords = {
        "rlon": ("rlon", np.arange(-5.0, 7), {"standard_name": "grid_longitude"}),
        "rlat": ("rlat", np.arange(-4.0, 6), {"standard_name": "grid_latitude"}),
    }
    variables = {
        "t": (("rlat", "rlon"), VALUES, {"grid_mapping": "pole"}),
        "pole": ((), 0, mapping),
    }
    # The grid's origin is at 18° E, 50.75° N.
    found = Covariate(save(xr.Dataset(variables, coords))).sample(18, [50.75, 52.75], 4326)
    assert found.tolist() == [406, 606]


def test_variables_and_levels_are_chosen_and_never_guessed(save):
    deep = array(np.stack([VALUES, 2 * VALUES]), depth=[0.5, 10.0])
    path = save(xr.Dataset({"sst": deep, "salt": array(3 * VALUES[None], depth0=[0])}))
    assert_array_equal(sample(path, variable="sst", band=2), 2 * VALUES)
    assert_array_equal(sample(path, variable="salt"), 3 * VALUES)
    for options, message in [
        ({}, "sst, salt. Choose one with `variable`"),
        ({"variable": "SST "}, "Unknown variable"),
        ({"variable": "sst"}, "2 levels of depth"),
        ({"variable": "sst", "band": 3}, "1 to 2"),
        ({"variable": "salt", "band": 2}, "single map"),
    ]:
        with pytest.raises(InputError, match=message):
            sample(path, **options)


def test_a_time_axis_beside_a_depth_axis(save):
    surface = series(["2020-06-04", "2020-06-11"], [1, 2])
    path = save(xr.concat([surface, -surface], "depth").transpose("time", ...))
    assert_allclose(Covariate(path, band=2).sample(X, Y, CRS, "2020-06-12"), -VALUES - 2000)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_an_array_from_rioxarray_even_when_cut(tmp_path):
    bands = np.stack([VALUES, 2 * VALUES])
    path = write_raster(
        tmp_path / "a.tif", bands, nodata=406, descriptions=("a", "b"), scales=(2, 2)
    )
    with rioxarray.open_rasterio(path) as data:
        assert_array_equal(sample(data, band="b"), 4 * WITH_HOLE)
        assert_array_equal(sample(data[0, 5:]), np.where(VALUES > 500, 2 * VALUES, np.nan))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (array().drop_attrs(), "does not say which CRS"),
        (array().drop_vars("x"), "no x coordinate"),
        (array().assign_coords(x=X[0] + np.arange(12) ** 3), "x is not a row of evenly spaced"),
        (
            array(np.stack([VALUES] * 2), time=[0, 1]).assign_coords(
                time=("time", [0, 1], {"units": "moons since 2000-01-01"})
            ),
            "time cannot be read as dates",
        ),
    ],
)
def test_what_cannot_be_placed_is_refused(save, data, message):
    with pytest.raises(InputError, match=message):
        sample(save(data))


def test_a_file_cut_short_is_named(save):
    path = save(array())
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(InputError, match=r"lämpö\.nc cannot be read"):
        sample(path)
