"""Open a plan in real QGIS and print what it sees as JSON. Run by the system's Python.

Usage: qgis_probe.py FOLDER [PICTURE.png [WEEK]]
"""

import json
import os
import sys

ALIVE = []  # QGIS 3.22 can free these twice if Python lets go of them.


def main(folder, picture=None, week=None):
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from qgis import core, gui

    app = core.QgsApplication([], True)
    app.initQgis()
    project, canvas = core.QgsProject.instance(), gui.QgsMapCanvas()
    canvas.setObjectName("theMapCanvas")
    canvas.freeze()
    panel = gui.QgsTemporalControllerWidget()
    assert project.read(f"{folder}/survey.qgz"), project.error()

    shown = project.layerTreeRoot().checkedLayers()
    controller, frames = panel.temporalController(), []
    if project.timeSettings().temporalRange().begin().isValid():
        frames = [
            controller.dateTimeRangeForFrameNumber(i) for i in range(controller.totalFrameCount())
        ]
    alone = core.QgsVectorLayer(f"{folder}/design.gpkg|layername=sites", "sites", "ogr")
    seen = {
        "title": project.title(),
        "view": list(canvas.extent().toRectF().getCoords()),
        "layers": {layer.id(): describe(core, layer) for layer in project.mapLayers().values()},
        "frames": [describe_frame(core, shown, frame) for frame in frames],
        "dragged_in": describe(core, alone),
        "crs": project.crs().authid(),
    }
    if picture:
        seen["labels"] = draw(
            core, project, shown, picture, frames[int(week) - 1] if week else None
        )
    print(json.dumps(seen), flush=True)
    os._exit(0)  # QGIS can crash while Python tears its widgets down.


def describe(core, layer):
    project = core.QgsProject.instance()
    seen = {
        "name": layer.name(),
        "valid": layer.isValid(),
        "source": layer.source(),
        "in_project_crs": layer.crs() == project.crs(),
        "extent": list(layer.extent().toRectF().getCoords()),
        "renderer": layer.renderer().type(),
    }
    if isinstance(layer, core.QgsRasterLayer):
        return seen | {"band": layer.renderer().band()}
    seen |= {"count": layer.featureCount(), "labelled": layer.labelsEnabled()}
    if seen["renderer"] == "categorizedSymbol":
        context, renderer = core.QgsRenderContext(), layer.renderer()
        renderer.startRender(context, layer.fields())
        seen["colours"] = [
            renderer.symbolForFeature(feature, context).symbolLayer(1).color().name()
            for feature in layer.getFeatures()
        ]
        renderer.stopRender(context)
    if layer.geometryType() == core.QgsWkbTypes.PointGeometry:
        wgs84 = core.QgsCoordinateReferenceSystem("EPSG:4326")
        to_degrees = core.QgsCoordinateTransform(layer.crs(), wgs84, project)
        points = [to_degrees.transform(f.geometry().asPoint()) for f in layer.getFeatures()]
        seen["lonlat"] = [[point.x(), point.y()] for point in points]
    return seen


def describe_frame(core, layers, frame):
    seen = {"start": frame.begin().toString("yyyy-MM-dd"), "rasters": [], "counts": {}}
    for layer in layers:
        times = layer.temporalProperties()
        if isinstance(layer, core.QgsRasterLayer):
            if times.isVisibleInTemporalRange(frame):
                seen["rasters"].append(layer.id())
        elif times.isActive():
            context = core.QgsVectorLayerTemporalContext()
            context.setLayer(layer)
            chosen = layer.getFeatures(times.createFilterString(context, frame))
            seen["counts"][layer.id()] = len(list(chosen))
    return seen


def draw(core, project, layers, path, frame):
    from qgis.PyQt.QtCore import QSize

    view = project.viewSettings().defaultViewExtent()
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(1100, round(1100 * view.height() / view.width())))
    settings.setOutputDpi(110)
    settings.setExtent(view)
    settings.setLabelingEngineSettings(project.labelingEngineSettings())
    if frame:
        settings.setIsTemporal(True)
        settings.setTemporalRange(frame)
    scope = core.QgsExpressionContextUtils.mapSettingsScope(settings)
    settings.setExpressionContext(core.QgsExpressionContext([scope]))
    job = core.QgsMapRendererParallelJob(settings)
    job.start()
    job.waitForFinished()
    assert not job.errors()
    job.renderedImage().save(path)
    labels = job.takeLabelingResults()
    ALIVE.extend([settings, scope, job, labels])
    return sorted(label.labelText for label in labels.labelsWithinRect(view))


if __name__ == "__main__":
    main(*sys.argv[1:])
