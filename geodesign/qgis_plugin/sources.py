"""From layers to files that the command can read.

A layer that is just what its file holds is named as that file. Any other is copied to ``inputs/``
under a name made from its content, so that a copy never changes under an earlier plan.
"""

from __future__ import annotations

import hashlib
import math
import shutil
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsDistanceArea,
    QgsFeatureSource,
    QgsMapLayer,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .plans import VECTOR_FILES
from .process import Failure
from .project import file_of

Keys = dict[str, Any]
_CELLS = 10_000


def crs_name(crs: QgsCoordinateReferenceSystem) -> str:
    return crs.authid() if crs.authid().startswith(("EPSG:", "ESRI:")) else crs.toWkt()


def _assigned_crs(layer: QgsMapLayer) -> str | None:
    """The CRS that the user has set in QGIS, where the file says otherwise."""
    return None if layer.crs() == layer.dataProvider().crs() else crs_name(layer.crs())


def _is_temporary(path: Path) -> bool:
    return Path(QgsProcessingUtils.tempFolder()).resolve() in path.parents


def as_saved(layer: QgsVectorLayer | None, out: Path) -> Keys | None:
    """The keys of a layer's own file, if that holds what QGIS shows and is going to last."""
    if layer is None or layer.providerType() != "ogr":
        return None
    path, name = file_of(layer)
    if path is None or path.suffix.lower() not in (VECTOR_FILES if layer.isSpatial() else [".csv"]):
        return None
    # Edits to a GeoPackage stay in its log for as long as it is open.
    log = path.with_name(f"{path.name}-wal")
    differs = (
        layer.isModified()
        or layer.subsetString()
        or layer.fields().names() != layer.dataProvider().fields().names()
        or "|" in layer.source().replace(f"|layername={name}", "")
        or (log.exists() and log.stat().st_size)
    )
    if differs or _is_temporary(path) or out in path.parents:
        return None
    if not layer.isSpatial():
        return {"path": path}
    return {"path": path, "layer": name, "crs": _assigned_crs(layer)}


def copied(source: QgsFeatureSource, name: str, out: Path) -> Keys:
    features = list(source.getFeatures())
    if not features:
        raise Failure(
            f"The layer {source.sourceName()} has no features. Check its selection and its filter."
        )
    digest = hashlib.sha256(repr([source.fields().names(), source.sourceCrs().toWkt()]).encode())
    for feature in features:
        digest.update(repr(feature.attributes()).encode() + bytes(feature.geometry().asWkb()))
    plain = source.wkbType() == QgsWkbTypes.Type.NoGeometry
    path = out / "inputs" / f"{name}_{digest.hexdigest()[:8]}.{'csv' if plain else 'gpkg'}"
    if path.exists():
        return {"path": path}
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_stem("unfinished")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "CSV" if plain else "GPKG"
    options.layerName, options.fileEncoding = name, "UTF-8"
    options.layerOptions = [] if plain else ["FID=geodesign_row"]  # it may have a fid of its own
    writer = QgsVectorFileWriter.create(
        str(unfinished),
        source.fields(),
        source.wkbType(),
        source.sourceCrs(),
        QgsCoordinateTransformContext(),
        options,
    )
    whole = not writer.errorMessage() and writer.addFeatures(features)
    reason = writer.errorMessage()
    del writer  # closes the file
    if not whole:
        raise Failure(f"{source.sourceName()} cannot be copied to {path}: {reason}")
    unfinished.replace(path)
    return {"path": path}


def cell_size(area: QgsFeatureSource | None, within_m: float) -> int:
    """A round number of metres that cuts the polygons into about `_CELLS` cells, or finer."""
    side = min(250, within_m / 2 or 250)
    if area is not None:
        measure = QgsDistanceArea()
        measure.setSourceCrs(area.sourceCrs(), QgsCoordinateTransformContext())
        measure.setEllipsoid("EPSG:7030")
        square_m = sum(measure.measureArea(feature.geometry()) for feature in area.getFeatures())
        side = math.sqrt(square_m / _CELLS) if square_m > 0 else side
    rounds = [int(step * 10**power) for power in range(6) for step in (1, 2, 2.5, 5)]
    return max([1, *(size for size in rounds if size <= side)])


def raster(layer: QgsRasterLayer, out: Path) -> Keys:
    path, variable = file_of(layer)
    if path is None or layer.providerType() != "gdal":
        raise Failure(
            f"The raster {layer.name()} is not a file. Save it as a GeoTIFF with Export > Save As, "
            "and choose that."
        )
    if _is_temporary(path):
        digest = hashlib.sha256(path.read_bytes()).hexdigest()[:8]
        (out / "inputs").mkdir(parents=True, exist_ok=True)
        path = Path(shutil.copyfile(path, out / "inputs" / f"raster_{digest}{path.suffix}"))
    keys = {"path": path, "variable": variable, "crs": _assigned_crs(layer)}
    for missing in layer.dataProvider().userNoDataValues(1):
        if "nodata" in keys or missing.min() != missing.max():
            raise Failure(
                f"The raster {layer.name()} has several additional no-data values. Save it with "
                "Export > Save As, and choose that."
            )
        keys["nodata"] = missing.min()
    return keys
