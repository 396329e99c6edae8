import contextlib
import json
import zipfile

import geopandas as gpd
import pytest
import shapely

from geodesign.errors import GeodesignWarning, InputError
from geodesign.read.vectors.layer import Layer, read_layer, read_polygons
from tests.domain.maps import CRS, NORTH, WEST, box, layer

pytestmark = pytest.mark.filterwarnings("error")
BAY = layer(box(0, 0, 1000, 500), name=["Töölö"])
ISLET = layer(box(0, 0, 10, 10))


def assert_is_bay(frame):
    assert frame.active_geometry_name == "geometry"
    assert not frame.has_z.any()
    assert frame.to_crs(CRS).total_bounds == pytest.approx(BAY.total_bounds, abs=0.05)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "kml", "fgb"])
@pytest.mark.parametrize("name", ["lähti 1", "a#b;c%20", "hei!"])
def test_formats_and_awkward_file_names(tmp_path, suffix, name):
    BAY.to_file(tmp_path / f"bay.{suffix}", **({"driver": "KML"} if suffix == "kml" else {}))
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem(name))
    assert_is_bay(read_polygons(tmp_path / f"{name}.{suffix}"))


def test_one_of_several_layers_must_be_named(tmp_path):
    path = tmp_path / "coast.gpkg"
    layer(shapely.Point(WEST, NORTH)).to_file(path, layer="harbours")
    BAY.to_file(path, layer="bay")
    assert_is_bay(read_polygons(path))
    ISLET.to_file(path, layer="islets")
    with pytest.raises(InputError, match=r"several layers: .*islets.*`layer`"):
        read_polygons(path)
    with pytest.raises(InputError, match="Did you mean 'islets'"):
        read_polygons(Layer(path, layer="islet"))
    assert_is_bay(read_polygons(Layer(path, layer="Bay")))
    assert read_layer(path, kind="Point").geometry[0].x == WEST


def zipped(tmp_path, members):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        for member, frame in members.items():
            frame.to_file(tmp_path / "part.shp")
            for file in tmp_path.glob("part.*"):
                archive.write(file, member + file.suffix)
        archive.writestr("__MACOSX/._bay.shp", "resource fork")
    return tmp_path / "data.zip"


@pytest.mark.parametrize("member", ["bay", "export 2027/lähti/bay"])
def test_a_zipped_shapefile(tmp_path, member):
    frame = read_polygons(zipped(tmp_path, {member: BAY}))
    assert_is_bay(frame)
    assert frame["name"].tolist() == ["Töölö"]


def test_several_shapefiles_in_a_zip(tmp_path):
    path = zipped(tmp_path, {"islets": ISLET, "sea/bay": BAY})
    with pytest.raises(InputError, match="several layers: islets, bay"):
        read_polygons(path)
    assert_is_bay(read_polygons(Layer(path, layer="bay.shp")))


def test_a_missing_prj_is_asked_for(tmp_path):
    path = tmp_path / "bay.shp"
    BAY.to_file(path)
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"bay.shp does not say.*\.prj.*Set `crs`"):
        read_polygons(path)
    assert_is_bay(read_polygons(Layer(path, crs=CRS)))
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"needs its \.shx"):
        read_polygons(path)


def test_a_geopackage_or_a_frame_without_a_crs(tmp_path):
    bare = layer(*BAY.geometry, crs=None)
    with pytest.warns(UserWarning, match="not provided"):
        bare.to_file(tmp_path / "bay.gpkg")
    with pytest.raises(InputError, match="Set `crs`"):
        read_polygons(tmp_path / "bay.gpkg")
    with pytest.raises(InputError, match="set_crs"):
        read_polygons(bare)


def test_heights_are_dropped_from_the_geometry_and_the_crs(tmp_path):
    layer(shapely.force_3d(BAY.geometry[0], 12), crs="EPSG:3067+3900").to_file(tmp_path / "z.gpkg")
    frame = read_polygons(tmp_path / "z.gpkg")
    assert_is_bay(frame)
    assert frame.crs.to_epsg() == 3067


def test_any_name_for_the_geometry_column(tmp_path):
    BAY.to_file(tmp_path / "bay.gpkg", GEOMETRY_NAME="muoto")
    renamed = BAY.rename_geometry("shape").assign(geometry="an attribute")
    for source in (tmp_path / "bay.gpkg", renamed, BAY.geometry.rename("outline")):
        assert_is_bay(read_polygons(source))
    assert list(renamed) == ["name", "shape", "geometry"], "the caller's frame is untouched"


@pytest.mark.parametrize(
    ("suffix", "ids"), [("gpkg", [3, 7]), ("shp", [5, 5]), ("geojson", [5, 5])]
)
def test_a_fid_column_is_an_attribute(tmp_path, suffix, ids):
    layer(box(0, 0, 10, 10), box(20, 0, 40, 10), fid=ids).to_file(tmp_path / f"a.{suffix}")
    frame = read_polygons(tmp_path / f"a.{suffix}")
    assert (frame["fid"].tolist(), frame.area.tolist()) == (ids, [100, 200])


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("POLYGON ((0 0, 10 10, 10 0, 0 10, 0 0))", 50),
        ("POLYGON ((0 0, 10 0, 10 10, 20 10, 10 10, 0 10, 0 0))", 100),
        ("POLYGON ((0 0, 8 0, 8 8, 2 8, 2 2, 10 2, 10 10, 0 10, 0 0))", 96),
        ("MULTIPOLYGON (((0 0, 6 0, 6 6, 0 6, 0 0)), ((3 3, 9 3, 9 9, 3 9, 3 3)))", 63),
    ],
    ids=["bow", "spike", "loop", "overlapping parts"],
)
def test_a_repair_keeps_every_part(text, area):
    broken = layer(shapely.from_wkt(text)).translate(WEST, NORTH)
    with pytest.warns(GeodesignWarning, match="1 of 1 polygons.*repaired"):
        frame = read_polygons(broken)
    assert frame.is_valid.all()
    assert frame.area.sum() == pytest.approx(area)


def test_an_open_ring_is_closed(tmp_path):
    polygon = {"type": "Polygon", "coordinates": [[[24, 60], [25, 60], [25, 61]]]}
    (tmp_path / "a.geojson").write_text(json.dumps(polygon), encoding="utf-8")
    assert read_polygons(tmp_path / "a.geojson").geometry[0].area == 0.5


def test_other_geometry_is_left_out_with_a_word():
    line = BAY.boundary[0]
    mixed = layer(None, line, shapely.GeometryCollection([BAY.geometry[0]]), name=list("abc"))
    with pytest.warns(GeodesignWarning, match=r"2 of 3 features.*\(LineString, no geometry\)"):
        frame = read_polygons(mixed)
    assert_is_bay(frame)
    assert frame["name"].tolist() == ["c"]
    with pytest.raises(InputError, match=r"no polygons \(LineString\)"):
        read_polygons(layer(line))
    with pytest.raises(InputError, match="it is empty"):
        read_polygons(BAY[:0])


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "gml"])
def test_a_northing_first_file(tmp_path, suffix):
    layer(shapely.Point(3385780, 6675487), crs=2393).to_file(tmp_path / f"a.{suffix}")
    point = read_layer(tmp_path / f"a.{suffix}").to_crs(4326).geometry[0]
    assert (point.x, point.y) == pytest.approx((24.938895, 60.174995), abs=1e-6)


@pytest.mark.parametrize(
    ("x", "y", "crs", "message"),
    [
        (6675487, 3385780, 2393, "Easting and northing look swapped"),
        (35, 139, 4326, "Longitude and latitude look swapped"),
        (WEST, NORTH, 4326, "cannot be degrees"),
        (25, 60, 3067, "look like degrees"),
    ],
)
def test_coordinates_that_contradict_their_crs(x, y, crs, message):
    with pytest.raises(InputError, match=message):
        read_layer(gpd.GeoSeries([shapely.Point(x, y)], crs=crs))


def test_long_edges_bend_when_projected():
    frame = read_polygons(layer(shapely.box(20, 60, 30, 61), crs=4326), CRS)
    near_edge = gpd.points_from_xy([25, 25], [60.0001, 59.9999], crs=4326).to_crs(CRS)
    assert near_edge.within(frame.geometry[0]).tolist() == [True, False]


@pytest.mark.parametrize("name", ["a.gpkg", "a.zip", "a.geojson"])
def test_unreadable_files_are_named(tmp_path, name):
    with pytest.raises(InputError, match="does not exist"):
        read_layer(tmp_path / name)
    (tmp_path / name).write_bytes(b"not a map")
    with pytest.raises(InputError, match=f"{name} cannot be read as a map layer"):
        read_layer(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_in_a_shapefile_without_its_cpg(tmp_path, encoding):
    BAY.to_file(tmp_path / "bay.shp", encoding=encoding)
    (tmp_path / "bay.cpg").unlink()
    assert read_polygons(tmp_path / "bay.shp")["name"].tolist() == ["Töölö"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_as_windows_saves_it(tmp_path, encoding):
    path = tmp_path / "bay.geojson"
    path.write_text(BAY.to_json(to_wgs84=True, ensure_ascii=False), encoding=encoding)
    with pytest.warns(GeodesignWarning) if encoding == "cp1252" else contextlib.nullcontext():
        frame = read_polygons(path)
    assert_is_bay(frame)
    assert frame["name"].tolist() == ["Töölö"]
