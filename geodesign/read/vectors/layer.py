"""Vector layers, from files or from memory."""

import os
import re
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path
from pyproj import CRS

from geodesign._types import Array, PathLike
from geodesign.errors import InputError, unknown, warn
from geodesign.read.archives import unpacked
from geodesign.read.crs import CrsLike, check_extent, parse_crs, settle_crs
from geodesign.read.decoding import decode, missing_file
from geodesign.read.r_data import R_SUFFIXES, r_layers
from geodesign.read.vectors.polygons import polygon_parts, repair, reproject, unwrap

_ZIPPED_SUFFIXES = (".shp", ".gpkg", ".geojson", ".kml", ".gml", ".tab", ".fgb", ".gpx")

# A pattern of geometry types, or several in order of preference.
Kinds: TypeAlias = str | tuple[str, ...]


@dataclass(frozen=True)
class Layer:
    """A vector file, with what its path leaves open.

    `layer` names one of several layers, or one of several files in a zip archive. `crs` is for a
    file that states none, or a wrong one.

    >>> Layer("coast.gpkg", layer="islands").layer
    'islands'
    """

    path: PathLike
    layer: str | None = None
    crs: CrsLike | None = None


VectorSource: TypeAlias = PathLike | Layer | gpd.GeoDataFrame | gpd.GeoSeries


def source_name(source: VectorSource) -> str:
    """What messages call a source."""
    if isinstance(source, Layer):
        return Path(source.path).name + (f", layer {source.layer}" if source.layer else "")
    if isinstance(source, str | os.PathLike):
        return Path(source).name
    return f"The {type(source).__name__}"


def read_layer(source: VectorSource, *, kind: Kinds = ()) -> gpd.GeoDataFrame:
    """Features with a CRS and 2-D geometry in the column "geometry".

    A file with several layers needs no `layer` if only one holds the `kind` of geometry that is
    wanted: "Polygon" or "Point".
    """
    name = source_name(source)
    if isinstance(source, str | os.PathLike):
        source = Layer(source)
    if isinstance(source, Layer):
        frame, driver = _read_file(source, kind)
        hint = " (a shapefile keeps it in a .prj file)" if driver == "ESRI Shapefile" else ""
        crs = settle_crs(frame.crs, source.crs, name, hint=hint)
    else:
        frame = gpd.GeoDataFrame(geometry=source) if isinstance(source, gpd.GeoSeries) else source
        if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name not in frame:
            raise InputError(
                f"{name} is not a map layer. Give a path, a GeoDataFrame or a GeoSeries."
            )
        if frame.crs is None:
            raise InputError(f"{name} has no CRS. Give it one with its set_crs method.")
        crs = parse_crs(frame.crs, name)
    geometry = shapely.force_2d(frame.geometry.to_numpy())
    attributes = frame.drop(columns=frame.active_geometry_name)
    attributes = attributes.rename(columns={"geometry": "geometry_1"})
    frame = gpd.GeoDataFrame(attributes, geometry=gpd.array.from_shapely(geometry, crs=crs))
    if shapely.get_num_coordinates(geometry).any():
        check_extent(tuple(frame.total_bounds), crs, name)
    return frame


def read_polygons(source: VectorSource, crs: CrsLike | None = None) -> gpd.GeoDataFrame:
    """Valid polygons with their attributes, in `crs` if it is given."""
    return polygons_of(read_layer(source, kind="Polygon"), source_name(source), crs)


def polygons_of(
    frame: gpd.GeoDataFrame, name: str, crs: CrsLike | None = None, *, remedy: str = ""
) -> gpd.GeoDataFrame:
    """The same for a layer that has been read. `remedy` is for one without polygons."""
    polygons = _only_polygons(frame.geometry.to_numpy(), name, remedy)
    if frame.crs.is_geographic:
        polygons = unwrap(polygons, name)
    invalid = ~shapely.is_valid(polygons)
    if invalid.any():
        reason = shapely.is_valid_reason(polygons[invalid][0])
        warn(
            f"{name}: {invalid.sum()} of {len(polygons)} polygons were not valid and have been "
            f"repaired, keeping every part. The first fault: {reason}."
        )
        polygons[invalid] = repair(polygons[invalid])
    keep = ~shapely.is_empty(polygons)
    if not keep.any():
        raise InputError(f"{name} holds no polygon with an area. Choose another file or `layer`.")
    polygons = polygons[keep]
    target: CRS = frame.crs if crs is None else parse_crs(crs, "crs")
    moved = gpd.array.from_shapely(reproject(polygons, frame.crs, target, name), crs=target)
    return gpd.GeoDataFrame(frame.drop(columns="geometry")[keep], geometry=moved)


def _only_polygons(geometry: Array, name: str, remedy: str) -> Array:
    """Each feature's polygons; an empty one for a feature that has none."""
    kinds = shapely.GeometryType
    other = ~np.isin(shapely.get_type_id(geometry), [kinds.POLYGON, kinds.MULTIPOLYGON])
    polygons = geometry.copy()
    lost = []
    for i in np.flatnonzero(other):
        polygons[i] = shapely.MultiPolygon(list(polygon_parts(geometry[i])))
        if polygons[i].is_empty or polygons[i].length < geometry[i].length:
            lost.append("no geometry" if geometry[i] is None else geometry[i].geom_type)
    found = ", ".join(sorted(set(lost)))
    if shapely.is_empty(polygons).all():
        raise InputError(
            f"{name} holds no polygons ({found or 'it is empty'}). {remedy}Choose another file or "
            "`layer`; an outline must first be made a polygon (in QGIS: Lines to polygons)."
        )
    if lost:
        warn(
            f"{name}: {len(lost)} of {len(geometry)} features are not polygons ({found}). "
            "Only polygons are used."
        )
    return polygons


def _read_file(source: Layer, kind: Kinds) -> tuple[gpd.GeoDataFrame, str]:
    path = Path(source.path)
    if not path.exists():
        raise InputError(missing_file(path))
    if path.suffix.lower() in R_SUFFIXES:
        return _from_r(path, source.layer), "R"
    try:
        with warnings.catch_warnings():
            # Heights, measures and feature ids are not used, and an open ring is closed.
            warnings.filterwarnings("ignore", "Measured .M. geom|Non closed ring|Several features")
            chosen = _choose_layer(path, source.layer, kind)
            info = pyogrio.read_info(*chosen[0])
            # Each time keeps its own zone, and so its day.
            how = {"fid_as_index": True, "on_invalid": "fix", "mixed_offsets_as_utc": False}
            frame, *more = (pyogrio.read_dataframe(*part, **how) for part in chosen)
            if more:
                frame = pd.concat([frame, *(f.to_crs(frame.crs) if f.crs else f for f in more)])
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, OSError, UnicodeError) as error:
        remedy = "Save it again from your GIS, as a GeoPackage for instance."
        if path.suffix.lower() == ".shp":
            remedy = "A shapefile needs its .shx, .dbf and .prj files beside it."
        cause = str(error).split(";")[0].rstrip(". ")
        raise InputError(f"{path.name} cannot be read as a map layer ({cause}). {remedy}") from None
    # GIS programs show a GeoPackage's key as a column, so users name things by it.
    if (key := info["fid_column"]) and key not in frame:
        frame[key] = frame.index
    frame = frame.reset_index(drop=True)
    if info["encoding"] == "ISO-8859-1":
        frame = frame.rename(columns=_as_utf8)
        for column in frame.select_dtypes(["object", "string"]):
            frame[column] = frame[column].map(_as_utf8, na_action="ignore")
    return frame, info["driver"]


def _from_r(path: Path, wanted: str | None) -> gpd.GeoDataFrame:
    if not (layers := r_layers(path)):
        raise InputError(f"{path.name} holds no polygons of sf or sp. Choose a map file.")
    if wanted is None and len(layers) == 1:
        return next(iter(layers.values()))
    if wanted not in layers:
        raise InputError(
            f"{path.name} has the layers {', '.join(layers)}. Choose one with `layer`."
        )
    return layers[wanted]


def _as_utf8(text: object) -> object:
    """Without its .cpg file, a shapefile's UTF-8 comes as Latin-1: "Töölö" as "TÃ¶Ã¶lÃ¶"."""
    try:
        return text.encode("latin-1").decode("utf-8") if isinstance(text, str) else text
    except UnicodeError:
        return text


def is_plain(path: Path) -> bool:
    """Whether pyogrio takes a path as it is. It reads "!" and ";" as parts of a URL."""
    return bool(vsi_path(str(path)) == str(path))


def layer_names(path: Path) -> list[str]:
    """The layers with geometry in a file; none if it cannot be read."""
    try:
        found = [pyogrio.list_layers(dataset) for dataset in _datasets(path).values()]
    except (DataSourceError, zipfile.BadZipFile, OSError):
        return []
    return [name for layers in found for name, geometry in layers if geometry is not None]


def _datasets(path: Path) -> dict[str, str | bytes]:
    """GDAL's address or the content of each dataset in a file, by its name in a zip archive."""
    if path.suffix.lower() in (".geojson", ".json"):
        data = path.read_bytes()
        try:
            plain = "\0" not in data.decode("utf-8")
        except UnicodeDecodeError:
            plain = False
        if not plain:
            decoded = decode(data, path.name)
            if decoded.assumed:
                warn(f"{path.name} is not UTF-8, so its names are read as {decoded.assumed}.")
            return {"": decoded.text.encode("utf-8")}
    if path.suffix.lower() != ".zip":
        # pyogrio leaves GDAL's own addresses alone. This one means "from the first byte".
        return {"": str(path) if is_plain(path) else f"/vsisubfile/0,{path.resolve().as_posix()}"}
    with zipfile.ZipFile(path) as archive:
        members = [PurePosixPath(member.replace("\\", "/")) for member in archive.namelist()]
    found = {m for m in members if m.suffix.lower() in _ZIPPED_SUFFIXES}
    found |= {m.parent for m in members if m.parent.suffix.lower() == ".gdb"}
    # macOS adds a "._" twin of every file that it zips.
    datasets: dict[str, str | bytes] = {
        str(member): f"/vsizip/{path.resolve().as_posix()}/{member}"
        for member in sorted(found)
        if not member.name.startswith("._")
    }
    for inner in sorted(m for m in members if m.suffix.lower() == ".zip" and m.name[:2] != "._"):
        within = _datasets(unpacked(path) / inner)
        datasets |= {f"{inner}/{member}": dataset for member, dataset in within.items()}
    return datasets


def _choose_layer(
    path: Path, wanted: str | None, kind: Kinds
) -> list[tuple[str | bytes, str | int]]:
    """A layer, or its parts if a download has split it among several inner archives."""
    found = [
        (member, dataset, layer, geometry)
        for member, dataset in _datasets(path).items()
        for layer, geometry in pyogrio.list_layers(dataset)
        if geometry is not None
    ]
    if not found:
        raise InputError(f"{path.name} holds no layer with geometry. Choose a map file.")
    names = [layer for _, _, layer, _ in found]
    if len(set(names)) < len(names):
        names = [f"{member}/{layer}" for member, _, layer, _ in found]
    # Content in memory has one layer, whose name changes at each reading.
    layers = {
        name: (dataset, 0 if isinstance(dataset, bytes) else layer)
        for name, (_, dataset, layer, _) in zip(names, found, strict=True)
    }
    if wanted is not None:
        matches = [name for name in names if name == wanted] or [
            name for name in names if name.casefold() == wanted.casefold().removesuffix(".shp")
        ]
        if len(matches) != 1:
            raise InputError(f"{path.name}: {unknown('layer', wanted, names)}")
        return [layers[matches[0]]]
    if len(names) == 1:
        return [layers[names[0]]]
    suitable = names
    if kind:
        held = [_held(*layers[name], each[-1]) for name, each in zip(names, found, strict=True)]
        for pattern in [kind] if isinstance(kind, str) else kind:
            if suitable := [n for n, h in zip(names, held, strict=True) if re.search(pattern, h)]:
                break
    archives = {
        m.partition(".zip/")[0]
        for n, (m, *_) in zip(names, found, strict=True)
        if n in suitable and ".zip/" in m
    }
    if len(archives) == len(suitable) > 1:
        fields = {tuple(pyogrio.read_info(*layers[name])["fields"]) for name in suitable}
        if len(fields) == 1:
            return [layers[name] for name in suitable]
    if len(suitable) != 1:
        raise InputError(
            f"{path.name} has several layers: {', '.join(names)}. Choose one with `layer`, as in "
            f'{{ path = "{path.name}", layer = "{(suitable or names)[0]}" }}.'
        )
    return [layers[suitable[0]]]


def _held(dataset: str | bytes, layer: str | int, declared: str) -> str:
    """The geometry types in a layer. A KML folder declares none, and an empty layer has none."""
    if not declared.startswith(("Unknown", "GeometryColl")):
        count = pyogrio.read_info(dataset, layer=layer, force_feature_count=True)["features"]
        return declared if count else ""
    frame = pyogrio.read_dataframe(dataset, layer=layer, columns=[], on_invalid="fix")
    parts = shapely.get_parts(shapely.get_parts(frame.geometry.to_numpy()))
    return " ".join({part.geom_type for part in parts})
