import json

import pyproj
import pytest
import xarray as xr

import geodesign as gd
from geodesign.write.gis.netcdf import read_maps
from tests.write import plans


@pytest.mark.parametrize(
    ("name", "species", "file"),
    [
        ("coast", 0, "prediction.nc"),
        ("coast", 1, "prediction_2.nc"),
        ("pacific", 0, "prediction.nc"),
    ],
)
def test_the_file_is_what_predict_gives(written, name, species, file):
    plan, folder = written(name)
    model = plan.models[species]
    with xr.open_dataset(folder / file) as maps:
        xr.testing.assert_equal(maps.drop_vars("inclusion"), model.predict())
        assert maps.attrs["species"] == model.name
        assert maps.rio.transform() == plan.domain.grid.transform
        assert pyproj.CRS(maps.rio.crs).equals(plan.domain.crs)
        site = plan.sites.iloc[-1]
        here = maps["inclusion"].sel(x=site.geometry.x, y=site.geometry.y, method="nearest")
        assert (here.sel(time=site["date"]) if "date" in site else here) == site["inclusion"]


@pytest.mark.parametrize("name", ["coast", "pacific"])
def test_gdal_places_it(written, run, name):
    plan, folder = written(name)
    info = json.loads(run("gdalinfo", "-json", f'NETCDF:"{folder / "prediction.nc"}":intensity'))
    assert info["geoTransform"] == pytest.approx(plan.domain.grid.transform.to_gdal())
    assert pyproj.CRS(info["coordinateSystem"]["wkt"]).equals(plan.domain.crs)
    assert len(info["bands"]) == plan.domain.n_weeks


@pytest.mark.parametrize("name", ["coast", "pacific"])
def test_maps_come_back_bit_for_bit(written, name):
    plan, folder = written(name)
    maps = plan.models[0].maps
    back = read_maps(folder / "prediction.nc", plan.domain)
    assert back.mean.tobytes() == maps.mean.tobytes()
    assert back.variance.tobytes() == maps.variance.tobytes()


def test_a_damaged_or_foreign_file_is_named(written, tmp_path):
    plan, folder = written("coast")
    whole = (folder / "prediction.nc").read_bytes()
    (tmp_path / "cut.nc").write_bytes(whole[: len(whole) // 2])
    with pytest.raises(gd.InputError, match=r"cut\.nc is missing or damaged"):
        read_maps(tmp_path / "cut.nc", plan.domain)
    with pytest.raises(gd.InputError, match="another region, grid or season"):
        read_maps(folder / "prediction.nc", plans.pacific().domain)


@pytest.mark.filterwarnings("error:.*conversion to CF")
def test_a_projection_that_cf_cannot_name_in_full_is_kept_by_its_wkt(tmp_path):
    region = gd.Region((7.4, 46.9, 7.5, 47.0), crs=21781, resolution_m=2000)
    gd.export(gd.prior(gd.Domain(region), peak_count=3, range_m=3000).predict(), tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc", decode_coords="all") as maps:
        assert maps.rio.crs.to_epsg() == 21781
