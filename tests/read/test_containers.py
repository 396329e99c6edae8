"""Maps and tables as other programs pack them. All are simulated."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio.shutil

import geodesign as gd
from geodesign.read.tables.table import TableOptions, read_table
from geodesign.read.vectors.layer import read_layer
from geodesign.survey.inputs import Inputs
from tests.designs import coast
from tests.domain.samples.reading import read_observations

FILES = Path(__file__).with_name("fixtures")


@pytest.mark.parametrize("name", ["sf.rds", "sp.rda"])
def test_polygons_saved_by_r(name):
    layer = read_layer(FILES / name, kind="polygons")
    assert [shape.area for shape in layer.geometry] == pytest.approx([0.08, 0.01])
    assert layer.crs.equals(4326, ignore_axis_order=True) and layer["name"].iloc[0] == "ring"


def test_an_error_in_an_old_workbook_is_no_zero():
    with pytest.raises(gd.InputError, match=r"(?s)1 of 3 rows.*#DIV/0!"):
        read_observations(FILES / "error.xls", count="n", blank_is_zero=True)


def test_each_time_in_a_geojson_keeps_its_own_day(tmp_path):
    times = ["2024-06-02T00:30:00+03:00", "2024-06-02T23:30:00-05:00", "2024-06-02T12:00:00Z"]
    point = {"type": "Point", "coordinates": [24, 60]}
    rows = [{"type": "Feature", "geometry": point, "properties": {"t": t}} for t in times]
    path = tmp_path / "tows.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": rows}), encoding="utf-8")
    assert set(read_table(path).dates("t").astype(str)) == {"2024-06-02"}


def test_a_raster_in_a_zip_or_among_others_in_a_geopackage(tmp_path):
    region = gd.Region(coast.layer(coast.AREA), resolution_m=2000)
    for name, value in (("depth", 7), ("salt", 3)):
        raster = coast.raster(lambda east, _, value=value: value + east).astype("f4")
        raster.rio.to_raster(tmp_path / f"{name}.tif")
        keys = {"RASTER_TABLE": name, "APPEND_SUBDATASET": "YES"}
        rasterio.shutil.copy(tmp_path / f"{name}.tif", tmp_path / "both.gpkg", "GPKG", **keys)
    with zipfile.ZipFile(tmp_path / "salt.zip", "w") as archive:
        archive.write(tmp_path / "salt.tif", "maps/salt.tif")
    maps = {"plain": tmp_path / "salt.tif", "zipped": tmp_path / "salt.zip"}
    maps["packed"] = gd.Covariate(tmp_path / "both.gpkg", table=TableOptions(layer="salt"))
    places = gd.Domain(region, covariates=maps).places
    np.testing.assert_allclose(places[["zipped", "packed"]], places[["plain", "plain"]], atol=1e-4)
    with pytest.raises(gd.InputError, match=r"(?i)depth.*salt"):
        gd.Domain(region, covariates={"which": tmp_path / "both.gpkg"}).places  # noqa: B018


def test_an_area_around_the_stations_follows_where(tmp_path):
    tows = {"lon": [24, 24.01, 25], "lat": 60, "n": [1, 2, 3], "gear": ["a", "a", "b"]}
    pd.DataFrame(tows).to_csv(tmp_path / "tows.csv", index=False)
    (tmp_path / "survey.toml").write_text(
        '[region]\narea = { path = "tows.csv", within_m = 1000 }\nresolution_m = 500\n'
        '[design]\nn = 2\n[observations]\npath = "tows.csv"\ncount = "n"\nwhere = { gear = "a" }',
        encoding="utf-8",
    )
    west, _, east, _ = Inputs(tmp_path / "survey.toml").domain.region.water.bounds
    assert east - west < 3000
