import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import geodesign as gd
from geodesign.domain.samples.sites import read_points
from tests.domain import maps

SUFFIXES = ["gpkg", "shp", "csv", "gpx", "kml", "geojson"]


@pytest.fixture
def points():
    # Northing comes first in this CRS.
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy([3385780], [6675487], crs=2393))


@pytest.mark.filterwarnings("error", "ignore:.*beyond the observed range")
@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", ["coast", "pacific"])
def test_sites_come_back(written, tmp_path, name, suffix):
    sites = written(name)[0].sites
    gd.export(sites, tmp_path / "new" / f"å ö.{suffix}")
    back = read_points(tmp_path / "new" / f"å ö.{suffix}")
    assert list(back["site_id"]) == list(sites["site_id"])
    assert back.to_crs(sites.crs).distance(sites, align=False).max() < 0.02
    if "date" in sites:
        assert list(back["date"]) == list(sites["date"])


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", ["x/final!v2", "!Work/v2", "a;b/v2;1", "old.zip!/#1 %20/v2"])
def test_a_path_is_not_taken_for_an_address(points, tmp_path, monkeypatch, name, suffix):
    monkeypatch.chdir(tmp_path)
    gd.export(points.assign(site_id="other"), f"v2.{suffix}")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    gd.export(points.assign(site_id="mine"), f"{name}.{suffix}")
    assert list(read_points(f"{name}.{suffix}")["site_id"]) == ["mine"]
    assert {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == before


@pytest.mark.parametrize("suffix", ["tif", "nc"])
def test_nor_is_the_path_of_a_map(tmp_path, monkeypatch, suffix):
    monkeypatch.chdir(tmp_path)
    name = f"!Work;1/#a!b;c.{suffix}"
    gd.export(maps.array().rio.write_crs(maps.CRS), name)
    assert gd.Covariate(name).sample(maps.X[1, 2], maps.Y[1, 2], maps.CRS) == 103


def test_lon_and_lat_follow_the_geometry(points, tmp_path):
    gd.export(points.assign(lon=0.0, lat=0.0).rename_geometry("där"), tmp_path / "a.CSV")
    assert pd.read_csv(tmp_path / "a.CSV").iloc[0].to_dict() == pytest.approx(
        {"lon": 24.938895, "lat": 60.174995}, abs=1e-5
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_any_columns_or_no_rows_will_do(points, tmp_path, suffix):
    odd = {"fid": "a", "geom": 1.5, "Lat": True, "week": "spring", "date": "soon", "list": [[1, 2]]}
    table = points.assign(**odd).rename_geometry("shape")
    with pytest.warns(gd.GeodesignWarning, match="lat is lat_2"):
        gd.export(table, tmp_path / "first.shp")
        gd.export(table, tmp_path / f"odd.{suffix}")
    assert len(gpd.read_file(tmp_path / f"odd.{suffix}", layer=0)) == 1
    gd.export(points.iloc[:0], tmp_path / f"empty.{suffix}")


def test_a_shapefile_warns_of_what_it_cuts(points, tmp_path):
    with pytest.warns(gd.GeodesignWarning) as caught:
        gd.export(points.assign(**{"lämpötila (°C)": 4, "notes": "ä" * 200}), tmp_path / "a.shp")
    renamed, cut = (str(each.message) for each in caught if each.category is gd.GeodesignWarning)
    assert "lämpötila (°C) is lampotila_" in renamed
    assert "notes is cut at 254 bytes" in cut
    assert gpd.read_file(tmp_path / "a.shp")["notes"][0] == "ä" * 127


def test_lines_go_to_gis_formats_and_are_cut_at_180_degrees(tmp_path):
    line = gpd.GeoSeries.from_wkt(["LINESTRING (-900 0, 900 0)"], crs="+proj=laea +lon_0=180")
    lines = gpd.GeoDataFrame(geometry=line)
    gd.export(lines, tmp_path / "a.geojson")
    assert gpd.read_file(tmp_path / "a.geojson").geometry[0].length < 0.02
    gd.export(lines, tmp_path / "a.gpkg")
    assert gpd.read_file(tmp_path / "a.gpkg").length[0] == 1800
    with pytest.raises(gd.InputError, match="only points"):
        gd.export(lines, tmp_path / "a.gpx")


def test_a_file_is_replaced_only_on_request(points, tmp_path):
    gd.export(points, tmp_path / "a.shp")
    (tmp_path / "a.qix").write_bytes(b"an index of the old points")
    with pytest.raises(gd.OutputError, match="overwrite=True"):
        gd.export(pd.concat([points] * 2), tmp_path / "a.shp")
    assert len(gpd.read_file(tmp_path / "a.shp")) == 1
    gd.export(pd.concat([points] * 2), tmp_path / "a.shp", overwrite=True)
    assert len(gpd.read_file(tmp_path / "a.shp")) == 2
    assert {path.suffix for path in tmp_path.iterdir()} == {".shp", ".shx", ".dbf", ".prj", ".cpg"}


def test_bad_requests_name_the_remedy(points, tmp_path):
    for data, name, remedy in [
        (points, "a.gpk", r"Did you mean '\.gpkg'"),
        (points.set_crs(None, allow_override=True), "a.gpkg", "set_crs"),
        (pd.DataFrame({"x": [1]}), "a.csv", "to_csv"),
        (pd.concat([points, points.set_geometry([None], crs=2393)]), "a.gpx", "no geometry"),
        (xr.DataArray([1.0]), "a.tif", "need y and x axes and a CRS"),
    ]:
        with pytest.raises(gd.InputError, match=remedy):
            gd.export(data, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_maps(written, tmp_path):
    plan, _ = written("coast")
    maps = plan.models[0].predict()
    gd.export(maps, tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc", decode_coords="all") as back:
        xr.testing.assert_equal(back, maps)
        assert pyproj.CRS(back["spatial_ref"].attrs["crs_wkt"]).to_epsg() == 3067
    gd.export(maps["intensity"], tmp_path / "weeks.tif")
    with rasterio.open(tmp_path / "weeks.tif") as raster:
        assert (raster.descriptions[1], raster.crs.to_epsg()) == ("2027-12-28", 3067)
        assert raster.transform == plan.domain.grid.transform
        np.testing.assert_array_equal(raster.read(), maps["intensity"])
    gd.export(maps.isel(time=1, x=slice(10, None, 2)), tmp_path / "week.tif")
    with rasterio.open(tmp_path / "week.tif") as raster:
        assert raster.descriptions == ("latent_mean", "latent_variance", "intensity")
        assert raster.xy(0, 1) == (maps.x[12], maps.y[0])
    with pytest.raises(gd.InputError, match="holds one variable"):
        gd.export(maps, tmp_path / "all.tif")
