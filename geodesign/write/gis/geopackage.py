"""GeoPackages that carry their QGIS styles."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geodesign.domain import Season
from geodesign.write.gis.ogr import distinct_names, write_layer
from geodesign.write.gis.qgis import layer_styles
from geodesign.write.plan import Plan


def write_design(plan: Plan, folder: Path) -> None:
    write_layers(plan.layers, folder / "design.gpkg", plan.domain.season)


def write_geopackage(sites: gpd.GeoDataFrame, path: Path) -> None:
    write_layers({"sites": sites}, path, None)


def write_layers(layers: Mapping[str, gpd.GeoDataFrame], path: Path, season: Season | None) -> None:
    styles = layer_styles(layers, season)
    rows: list[dict[str, object]] = []
    now = pd.Timestamp.now("UTC").tz_localize(None).floor("s")
    for name, frame in layers.items():
        # The user's own columns may be called fid or geom.
        *_, fid, geom = distinct_names([*frame.columns, "fid", "geom"])
        write_layer(
            frame,
            path,
            driver="GPKG",
            layer=name,
            dataset_options={"VERSION": "1.2"},  # Older QGIS warns of 1.4.
            layer_options={"FID": fid, "GEOMETRY_NAME": geom},
        )
        if name not in styles or (name == "sites" and not (frame.geom_type == "Point").all()):
            continue  # The style of the sites suits only points.
        rows.append(
            {
                "f_table_catalog": "",
                "f_table_schema": "",
                "f_table_name": name,
                "f_geometry_column": geom,
                "styleName": name,
                "styleQML": styles[name],
                "styleSLD": "",
                "useAsDefault": True,
                "description": "Written by geodesign",
                "owner": "",
                "ui": "",
                # QGIS lists a style once for every style that has the same time.
                "update_time": now - pd.Timedelta(len(rows), "s"),
            }
        )
    if rows:
        table = pd.DataFrame(rows)
        write_layer(
            table,
            path,
            driver="GPKG",
            layer="layer_styles",
            times=True,
            layer_options={"FID": "id"},
        )
