"""The vector layers of a plan, in the one form that all formats start from."""

from collections.abc import Mapping

import geopandas as gpd
import pandas as pd
import shapely

from geodesign.domain import Domain, Region
from geodesign.field.tables import dates_of


def finished_layers(
    given: Mapping[str, gpd.GeoDataFrame | None], domain: Domain
) -> dict[str, gpd.GeoDataFrame]:
    """Those that have features, with the region's own after them."""
    region, season = domain.region, domain.season
    layers = {}
    for name, frame in {**given, **region_layers(region)}.items():
        if frame is None or (frame.empty and name != "sites"):
            continue
        frame = frame.to_crs(region.crs).reset_index(drop=True)
        for column in frame.columns.intersection(
            ["week", "boat_day", "stop", "cruise", "cruise_day"]
        ):
            frame[column] = frame[column].astype("Int64")  # Joins turn these into floats.
        if season is None:
            frame = frame.drop(columns=["week", "date"], errors="ignore")
        elif "week" in frame and "date" not in frame:
            # The temporal controller of QGIS goes by this column.
            frame.insert(frame.columns.get_loc("week") + 1, "date", dates_of(frame, season))
        layers[name] = tidy(frame)
    return layers


def region_layers(region: Region) -> dict[str, gpd.GeoDataFrame]:
    """The region, what is out of scope and the land, where there is any."""
    layers = {}
    for name, shape in (
        ("region", region.area),
        ("excluded", region.excluded),
        ("land", region.land),
    ):
        parts = shapely.get_parts(shapely.get_parts(shape))
        if (polygons := parts[shapely.area(parts) > 0]).size:
            layers[name] = gpd.GeoDataFrame(geometry=polygons, crs=region.crs)
    return layers


def tidy(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Give columns their true types, and points the `lon` and `lat` of their geometry."""
    frame = frame.rename(columns=str).infer_objects()
    for name in frame.columns.drop(frame.geometry.name):
        kind = pd.api.types.infer_dtype(frame[name])
        if kind in ("date", "datetime"):
            frame[name] = pd.to_datetime(frame[name])
        elif kind == "boolean":
            frame[name] = frame[name].astype("boolean")
        elif frame[name].dtype == object and kind in ("integer", "floating", "mixed-integer-float"):
            frame[name] = frame[name].convert_dtypes()
    if (frame.geom_type == "Point").all():
        degrees = frame.geometry.to_crs(4326)
        # Eight decimals are a millimetre. GPX allows -180 but not 180.
        frame["lon"] = ((degrees.x.round(8) + 180) % 360 - 180).round(8)
        frame["lat"] = degrees.y.round(8)
    return frame


def attributes(frame: gpd.GeoDataFrame) -> pd.DataFrame:
    return pd.DataFrame(frame.drop(columns=frame.geometry.name))
