"""The points of a GIS file, or of one that a chart plotter saved."""

from contextlib import suppress
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from geodesign.errors import InputError, warn
from geodesign.read.vectors.layer import Layer, layer_names, read_layer

WAYPOINT_SUFFIXES = (".gpx", ".kml", ".kmz")
_MAKERS = {".usr": "Lowrance", ".adm": "Garmin", ".fit": "Garmin", ".fsh": "Raymarine"}
_MAKERS |= {".hwr": "Humminbird", ".gdb": "Garmin"}


def read_features(path: Path, layer: str | None, crs: str | None) -> gpd.GeoDataFrame:
    suffix = path.suffix.lower()
    # An Esri geodatabase is a folder.
    if suffix in _MAKERS and path.is_file():
        raise InputError(
            f"{path.name} is in {_MAKERS[suffix]}'s own format. Export the waypoints as GPX, from "
            "the plotter or with GPSBabel."
        )
    if layer is None and suffix in WAYPOINT_SUFFIXES and (names := layer_names(path)):
        return _gpx(path) if suffix == ".gpx" else _kml(path, names)
    return read_layer(Layer(path, layer=layer, crs=crs), kind=("Point", "LineString"))


def _gpx(path: Path) -> gpd.GeoDataFrame:
    """The waypoints or, without any, the points of the routes."""
    marks, turns = (read_layer(Layer(path, layer=name)) for name in ("waypoints", "route_points"))
    # A round trip ends where it began, and routes share points.
    turns = turns[~turns.geometry.to_wkb().duplicated()]
    if marks.empty and turns.empty:
        raise InputError(
            f"{path.name} has no waypoints and no route. To take every point of its tracks, set "
            'layer = "track_points".'
        )
    if marks.empty:
        return turns
    others = ~turns.geometry.to_wkb().isin(marks.geometry.to_wkb())
    if others.any() and not (marks["type"] == "site").any():
        warn(
            f"{path.name}: its {len(marks)} waypoints were read, and not the {others.sum()} other "
            'points of its routes. For the routes instead, set layer = "route_points".'
        )
    return marks


def _kml(path: Path, names: list[str]) -> gpd.GeoDataFrame:
    """The placemarks of every folder or, without any, the corners of the paths."""
    folders = []
    for name in names:
        with suppress(InputError):
            folders.append(read_layer(Layer(path, layer=name)))
    if len(folders) < len(names) or not (folders := [f for f in folders if len(f)]):
        return read_layer(Layer(path), kind="Point")
    features = pd.concat([folder.dropna(axis=1, how="all") for folder in folders])
    kinds = features.geom_type
    if (points := kinds.isin(["Point", "MultiPoint"])).any():
        if not points.all() and "role" not in features:
            warn(f"{path.name}: its points were read, and not its {(~points).sum()} other shapes.")
        return features[points]
    if not (paths := kinds.isin(["LineString", "MultiLineString"])).any():
        return features
    corners = pd.DataFrame(shapely.get_coordinates(features.geometry[paths])).drop_duplicates()
    warn(f"{path.name} has no points, so the {len(corners)} corners of its paths were read.")
    return gpd.GeoDataFrame(geometry=shapely.points(corners.to_numpy()), crs=features.crs)
