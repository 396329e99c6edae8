"""Areas from cells, rasters and stations. All are simulated."""

import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from rasterio import Affine

import geodesign as gd
from geodesign.domain.crs import to_lonlat
from geodesign.survey.file.reading import read_survey
from tests.domain import maps

pytestmark = pytest.mark.filterwarnings("error::geodesign.GeodesignWarning")

KM = "+proj=utm +zone=34 +datum=WGS84 +units=km"


def cells(step=2000.0, size=12):
    """A block of centres with a hole, at an origin that is no multiple of the step."""
    i, j = (each.ravel() for each in np.meshgrid(np.arange(size), np.arange(size)))
    kept = ~((abs(i - 5) < 2) & (abs(j - 4) < 2)) & (i + j > 1)
    return pd.DataFrame({"X": 445_985.18 + step * i[kept], "Y": 6_652_334.2 + step * j[kept]})


def centres(region):
    return np.column_stack(region.grid.centres(np.flatnonzero(region.mask)))


def assert_same_cells(region, table, atol=0.01):
    expected = table.sort_values(["Y", "X"], ascending=[False, True])[["X", "Y"]]
    assert region.crs.to_epsg() == 32634
    np.testing.assert_allclose(centres(region), expected, rtol=0, atol=atol)
    assert region.water.area == pytest.approx(len(table) * 4e6, rel=1e-4)


@pytest.mark.parametrize("form", ["csv", "km", "twice", "keys", "points", "layer", "degrees"])
def test_each_cell_of_a_table_is_one_place(tmp_path, form):
    table = cells()
    table.sample(frac=1, random_state=1).to_csv(tmp_path / "grid.csv", index=False)
    points = gpd.GeoSeries.from_xy(table["X"], table["Y"], crs=32634)
    points.to_file(tmp_path / "grid.gpkg")
    lon, lat = np.round(to_lonlat(table["X"], table["Y"], 32634), 5)
    area = {
        "csv": gd.Area(tmp_path / "grid.csv", x="X", y="Y", crs=32634),
        "km": gd.Area(table / 1000, crs=KM),
        "twice": gd.Area(pd.concat([table, table]), crs=32634),
        "keys": {"path": tmp_path / "grid.csv", "crs": 32634, "delimiter": ","},
        "points": points,
        "layer": tmp_path / "grid.gpkg",
        "degrees": pd.DataFrame({"lon": lon, "lat": lat}),
    }[form]
    assert_same_cells(gd.Region(area, resolution_m=2000), table, 1 if form == "degrees" else 0.01)


@pytest.mark.parametrize("moved", [1, 4, 132])
def test_centres_may_be_a_little_off(moved):
    table, rng = cells(), np.random.default_rng(moved)
    shaken = table.copy()
    shaken.iloc[rng.permutation(len(table))[:moved]] += rng.uniform(-25, 25, (moved, 2))
    region = gd.Region(gd.Area(shaken, crs=32634), resolution_m=2000)
    assert_same_cells(region, table, atol=0.01 if moved < 10 else 10)
    depth = gd.Covariate(shaken.assign(d=table.index), x="X", y="Y", value="d", crs=32634)
    assert list(depth.sample(table["X"] + 900, table["Y"] - 900, 32634)) == list(table.index)


def test_a_finer_grid_divides_the_cells():
    region = gd.Region(gd.Area(cells(), crs=32634), resolution_m=500)
    assert region.mask.sum() == 16 * len(cells())


def test_cells_in_degrees_across_180():
    lon, lat = np.meshgrid([179.625, 179.875, -179.875, -179.625], [-17.05, -17.15, -17.25])
    region = gd.Region(pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel()}), resolution_m=2000)
    box = gd.Region((179.5, -17.3, -179.5, -17.0), resolution_m=2000)
    assert region.area.geom_type == "Polygon"
    assert region.area.area == pytest.approx(box.area.area, rel=1e-4)


@pytest.mark.parametrize("shape", ["turned", "hexagons", "another projection"])
def test_cells_that_follow_no_axis(shape):
    table = cells()
    z = (table["X"] - 450_000) + 1j * (table["Y"] - 6_652_334.2)
    each_m2, crs = 4e6, 32634
    if shape == "turned":
        z = z * np.exp(0.5j)
    elif shape == "hexagons":
        z, each_m2 = z.values.real + z.values.imag * np.exp(1j * np.pi / 3), 4e6 * 3**0.5 / 2
    else:
        z, crs = z + (4_400_000 - 3_000_000j), 3035
    points = gpd.GeoSeries.from_xy(np.real(z) + 450_000, np.imag(z) + 6_650_000, crs=crs)
    region = gd.Region(points.to_crs(4326), resolution_m=1000)
    assert region.area.area == pytest.approx(len(table) * each_m2, rel=0.01)
    assert len(region.area.interiors) == 1
    assert region.contains(*points.to_crs(region.crs).get_coordinates().to_numpy().T).all()


def test_sparse_cells_take_their_size_from_the_resolution():
    table = cells().iloc[[0, 17, 40, 77, 130]]
    with pytest.warns(gd.GeodesignWarning, match="square of region.resolution_m, 2000 m"):
        assert_same_cells(gd.Region(gd.Area(table, crs=32634), resolution_m=2000), table)


@pytest.mark.parametrize("n", [1, 2, 3, 8, 200])
def test_scattered_points_need_a_distance(n):
    lon, lat = np.random.default_rng(n).uniform([20, 60], [21, 61], (n, 2)).round(3).T
    with pytest.raises(gd.InputError, match="add `within_m`"):
        gd.Region(pd.DataFrame({"lon": lon, "lat": lat}), resolution_m=1000)


def test_four_bays_are_not_four_cells():
    corners = np.repeat([[20.7, 60], [21.7, 60], [20.7, 61], [21.7, 61]], 20, axis=0)
    lon, lat = (corners + np.random.default_rng(1).uniform(0, 0.03, corners.shape)).T
    with pytest.raises(gd.InputError, match="add `within_m`"):
        gd.Region(pd.DataFrame({"lon": lon, "lat": lat}), resolution_m=1000)


def test_stations_and_lines_with_a_distance():
    stations = pd.DataFrame({"lon": [179.99, -179.9, -179.9], "lat": [-17.0, -17.0, -17.0]})
    region = gd.Region(stations, within_m=800, resolution_m=200)
    assert region.area.area == pytest.approx(2 * np.pi * 800**2, rel=1e-3)
    track = gpd.GeoSeries([shapely.LineString([(179.9, 0), (-179.9, 0)])], crs=4326)
    region = gd.Region(gd.Area(track, within_m=500), resolution_m=200)
    assert region.area.area == pytest.approx(22_264 * 1000 + np.pi * 500**2, rel=3e-3)
    alone = gd.Region(stations[:1], within_m=300, resolution_m=100)
    assert alone.area.area == pytest.approx(np.pi * 300**2, rel=1e-3)


@pytest.mark.parametrize(
    ("last", "within_m", "message"),
    [
        (np.nan, 3000, "no usable position in row 9"),
        (4.2, 3000, r"1 of its positions lie .*4\.2000°"),
        (-4.9, 1000, "Cells of 2000 m are too large for within_m = 1000"),
    ],
)
def test_what_is_odd_about_stations_is_said(last, within_m, message):
    stations = pd.DataFrame({"lon": [*np.linspace(-4, -4.8, 9), last], "lat": 50.0})
    with pytest.warns(gd.GeodesignWarning, match=message):
        gd.Region(stations, within_m=within_m, resolution_m=2000)


@pytest.mark.parametrize("form", ["nodata", "key", "nan", "netcdf", "array", "kilometres"])
def test_the_valid_cells_of_a_raster(tmp_path, form):
    inside = maps.VALUES % 7 > 1
    shifted = Affine(100, 0, maps.WEST + 30, 0, -100, maps.NORTH - 20)
    path, array = tmp_path / "mask.tif", maps.array(np.where(inside, maps.VALUES, np.nan))
    array = array.assign_coords(x=array.x + 30, y=array.y - 20)
    area = {"key": gd.Area(path, nodata=0), "netcdf": tmp_path / "a.nc", "array": array}
    if form == "netcdf":
        array.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    elif form == "kilometres":
        small, crs = Affine(*np.array(shifted[:6]) / 1000), KM.replace("34", "35")
        maps.write_raster(path, array.to_numpy(), transform=small, crs=crs)
    else:
        values = array.to_numpy() if form == "nan" else inside.astype("uint8")
        maps.write_raster(path, values, transform=shifted, nodata=0 if form == "nodata" else None)
    region = gd.Region(area.get(form, path), resolution_m=100)
    expected = np.column_stack([maps.X[inside] + 30, maps.Y[inside] - 20])
    np.testing.assert_allclose(centres(region), expected, rtol=0, atol=1e-3)


def test_a_speckled_mask_keeps_every_cell():
    inside = np.random.default_rng(1).random(maps.X.shape) < 0.65
    region = gd.Region(maps.array(np.where(inside, 5.0, np.nan)), resolution_m=100)
    assert region.water.is_valid
    np.testing.assert_array_equal(region.mask, inside)


def test_shapes_in_a_csv_file(tmp_path):
    (tmp_path / "a.csv").write_text(f'WKT,id\n"{maps.box(0, 0, 500, 200)}",1\n', encoding="utf-8")
    assert gd.Region(gd.Layer(tmp_path / "a.csv", crs=maps.CRS), resolution_m=100).mask.sum() == 10


def test_zeros_and_ones_are_explained(tmp_path):
    values = (maps.VALUES > 500).astype("uint8")
    with pytest.warns(gd.GeodesignWarning, match="the area is its cells of 1"):
        region = gd.Region(maps.write_raster(tmp_path / "a.tif", values), resolution_m=100)
    assert region.mask.sum() == 60
    values[0] = 255
    path = maps.write_raster(tmp_path / "b.tif", values, nodata=255)
    with pytest.warns(gd.GeodesignWarning, match="both are in the area"):
        assert gd.Region(path, resolution_m=100).mask.sum() == 108


def test_the_only_folder_with_polygons_is_the_area(tmp_path):
    shapes = {
        "Stations": "<Point><coordinates>24.1,59.6</coordinates></Point>",
        "Track": "<LineString><coordinates>24.1,59.6 24.2,59.6</coordinates></LineString>",
        "Area": "<Polygon><outerBoundaryIs><LinearRing><coordinates>24,59.5 24.4,59.5 24.4,59.7 "
        "24,59.7 24,59.5</coordinates></LinearRing></outerBoundaryIs></Polygon>",
    }
    folders = (
        f"<Folder><name>{n}</name><Placemark>{s}</Placemark></Folder>" for n, s in shapes.items()
    )
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as kmz:
        head = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
        kmz.writestr("doc.kml", f"{head}{''.join(folders)}</Document></kml>")
    assert round(gd.Region(tmp_path / "a.kmz", resolution_m=2000).area.area / 1e6) == 503
    with pytest.raises(gd.InputError, match="several layers"):
        gd.Region(tmp_path / "a.kmz", within_m=900, resolution_m=500)
    with pytest.raises(gd.InputError, match="add `within_m`"):
        gd.Region(gd.Layer(tmp_path / "a.kmz", layer="Track"), resolution_m=500)


@pytest.mark.parametrize(
    ("area", "options", "message"),
    [
        ((20, 60, 21, 61), {"within_m": 5}, "not with bounds"),
        (cells(), {}, "Set crs"),
        (cells(), {"within_m": -1}, "within_m must be a number above zero"),
        ({"path": "a.csv", "within": 5}, {}, "Did you mean 'within_m'"),
        (gd.Area(cells(), band=2), {}, "`band` does not apply"),
        (maps.array(), {"within_m": 5}, "`within_m` does not apply to a raster"),
        (maps.array(maps.VALUES * np.nan), {}, "no cell with a value"),
        ((20, 60, 21, 61), {"max_shore_distance_m": 5}, "needs region.land"),
        ((20, 60, 21, 61), {"land": {"builtin": "gshhs"}}, "Did you mean 'gshhg'"),
    ],
)
def test_what_gives_no_area_is_refused(area, options, message):
    with pytest.raises(gd.InputError, match=message):
        gd.Region(area, resolution_m=1000, **options)


def test_water_far_from_the_shore_is_excluded():
    area, land = maps.layer(maps.box(0, 0, 1200, 1000)), maps.layer(maps.box(-900, -9e3, -100, 9e3))
    region = gd.Region(area, land=land, max_shore_distance_m=400, resolution_m=100)
    assert (region.water.area, region.excluded.area) == pytest.approx((300_000, 900_000))
    with pytest.raises(gd.InputError, match="No part of the region is within 50 m"):
        gd.Region(area, land=land, max_shore_distance_m=50, resolution_m=100)
    far = maps.layer(maps.box(-50_000, -9e3, -40_000, 9e3))
    region = gd.Region(area, land=far, max_shore_distance_m=40_500, resolution_m=100)
    assert region.mask.sum() == 50


def test_a_range_is_of_the_values_before_the_transform():
    region = gd.Region(maps.layer(maps.box(0, 0, 1200, 1000)), resolution_m=100)
    depth = maps.array(maps.VALUES - 150)
    ranged = gd.Covariate(depth, transform="log", range=(51, 262))
    domain = gd.Domain(region, covariates={"depth": ranged})
    assert (domain.n_places, domain.missing_share, domain.beyond_share) == (36, 0, 0.7)
    assert np.exp(domain.places["depth"].iloc[[0, -1]]).round().tolist() == [51, 262]
    with pytest.raises(gd.InputError, match="runs from -149 to 762 there"):
        gd.Domain(region, covariates={"depth": gd.Covariate(depth, range=(-np.inf, -200))})
    with pytest.raises(gd.InputError, match=r"must be \[least, most\]"):
        gd.Covariate(depth, range=(5, 1))


def test_a_changing_covariate_must_stay_in_its_range():
    region = gd.Region(maps.layer(maps.box(0, 0, 1200, 1000)), resolution_m=100)
    warming = gd.Covariate(maps.series(["2027-05-04", "2027-05-11"], [0, 0.2]), range=(100, 700))
    domain = gd.Domain(region, gd.Season("2027-05-01", "2027-05-14"), covariates={"t": warming})
    assert domain.n_places == 48


def test_the_survey_file_has_the_same_names(tmp_path):
    cells().assign(d=np.arange(132)).to_csv(tmp_path / "grid.csv", index=False, sep=";")
    (tmp_path / "s.toml").write_text(
        """
        [region]
        area = { path = "grid.csv", x = "X", y = "Y", crs = 32634 }
        resolution_m = 2000
        [covariates]
        d = { path = "grid.csv", x = "X", y = "Y", value = "d", crs = 32634, range = [100, inf] }
        [observations]
        path = "grid.csv"
        count = "d"
        """,
        encoding="utf-8",
    )
    survey = read_survey(tmp_path / "s.toml")
    assert_same_cells(region := survey.region.region(), cells())
    assert gd.Domain(region, covariates={"d": survey.covariates["d"].covariate()}).n_places == 32
