"""Results in the open project. Only the main thread may touch that."""

from __future__ import annotations

import html
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis import utils
from qgis.core import (
    Qgis,
    QgsDataProvider,
    QgsDateTimeRange,
    QgsInterval,
    QgsLayerDefinition,
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsPathResolver,
    QgsPrintLayout,
    QgsProject,
    QgsProviderRegistry,
    QgsReadWriteContext,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QDateTime, QObject, Qt, QThread, QUrl
from qgis.PyQt.QtCore import pyqtSignal as Signal
from qgis.PyQt.QtCore import pyqtSlot as Slot
from qgis.PyQt.QtXml import QDomDocument, QDomElement

from .process import Failure

_ORIGIN = "geodesign/project"
_PLAN = "survey.qgz"
_OF_AN_OLD_ESTIMATE = ("estimate", "maps/", "index.csv")  # later results list their own files


class _Courier(QObject):
    sent = Signal(object)

    @Slot(object)
    def deliver(self, work: Callable[[], None]) -> None:
        work()


def on_main_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """In a model, QGIS 3.22 runs every part of an algorithm in the background."""
    main = QCoreApplication.instance().thread()
    if QThread.currentThread() == main:
        return function(*arguments)
    outcome: dict[str, Any] = {}

    def work() -> None:
        try:
            outcome["value"] = function(*arguments)
        except Exception as error:
            outcome["error"] = error

    courier = _Courier()
    courier.moveToThread(main)
    courier.sent.connect(courier.deliver, Qt.ConnectionType.BlockingQueuedConnection)
    courier.sent.emit(work)
    if "error" in outcome:
        raise outcome["error"]
    return outcome["value"]


def file_of(layer: QgsMapLayer) -> tuple[Path | None, str | None]:
    """The file that a layer comes from, if any, and its name within that file."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = Path(parts["path"]) if parts.get("path") else None
    return path.resolve() if path and path.is_file() else None, parts.get("layerName") or None


def home() -> Path:
    """Where results go unless the user chooses."""
    return Path(QgsProject.instance().homePath() or Path.home() / "geodesign")


def current_plan() -> Path | None:
    """The folder of the plan whose layer is selected, or else of the last that is shown."""
    root = QgsProject.instance().layerTreeRoot()
    layers = [*(node.layer() for node in root.findLayers()), *root.checkedLayers()]
    layers += [utils.iface.activeLayer()] if utils.iface else []
    for layer in filter(None, reversed(layers)):
        if (path := file_of(layer)[0]) and path.name in ("design.gpkg", "field_sheet.gpkg"):
            return path.parent
    return None


def raster_names() -> dict[Path, str]:
    layers = [
        la for la in QgsProject.instance().mapLayers().values() if la.providerType() == "gdal"
    ]
    return {path: layer.name() for layer in layers if (path := file_of(layer)[0])}


def refuse_unsaved(project: QgsProject, folder: Path) -> None:
    for layer in _results(project, folder):
        if layer.isEditable() and layer.isModified():
            raise Failure(
                f"The layer “{layer.name()}” of {folder.name} has edits that are not saved. Save "
                "or discard them first."
            )


@contextmanager
def released(project: QgsProject | None, folder: Path) -> Iterator[None]:
    """Let go of the folder's files for a while, since Windows cannot replace an open one."""
    parked = [] if project is None else on_main_thread(_park, project, folder)
    try:
        yield
    finally:
        if parked:
            on_main_thread(_unpark, project, parked)


def _park(project: QgsProject, folder: Path) -> list[tuple[str, str, QgsMapLayerStyle]]:
    refuse_unsaved(project, folder)
    parked = []
    for layer in _results(project, folder):
        if layer.isEditable():
            layer.rollBack()  # only ends the editing: all is saved
        style = QgsMapLayerStyle()
        style.readFromLayer(layer)
        parked.append((layer.id(), layer.source(), style))
        _point(layer, "")
    return parked


def _results(project: QgsProject, folder: Path) -> list[QgsMapLayer]:
    """The layers of the files that geodesign wrote there."""
    listed = "".join(path.read_text(encoding="utf-8") for path in folder.glob(".geodesign*.json"))
    found = []
    for layer in project.mapLayers().values():
        path = file_of(layer)[0] if layer.providerType() in ("ogr", "gdal") else None
        if path is not None and folder in path.parents:
            name = path.relative_to(folder).as_posix()
            if f'"{name}"' in listed or name.startswith(_OF_AN_OLD_ESTIMATE):
                found.append(layer)
    return found


def _unpark(project: QgsProject, parked: list[tuple[str, str, QgsMapLayerStyle]]) -> None:
    for key, source, style in parked:
        if (layer := project.mapLayer(key)) is not None:
            _point(layer, source)
            style.writeToLayer(layer)
            layer.triggerRepaint()


def _point(layer: QgsMapLayer, source: str) -> None:
    options = QgsDataProvider.ProviderOptions()
    layer.setDataSource(source, layer.name(), layer.providerType(), options)


def load(project: QgsProject, result: Path, page: Path | None) -> None:
    """Add a project or a table that geodesign wrote, as a group in place of its earlier self."""
    _remove(project, result)
    if result.suffix == ".csv":
        group, text = _new_group(project, result, result.stem.replace("_", " ").capitalize()), ""
        group.addLayer(project.addMapLayer(QgsVectorLayer(str(result), result.name), False))
    else:
        text = _uncover(project, result)
        group = _load_project(project, result)
    if page is not None:
        address = bytes(QUrl.fromLocalFile(str(page)).toEncoded()).decode()
        text = f' Read <a href="{address}">{page.name}</a> first.{text}'
    if utils.iface is not None:
        text = f"The results are in the group “{html.escape(group.name())}”.{text}"
        utils.iface.messageBar().pushMessage("geodesign", text, Qgis.MessageLevel.Success, 0)


def _load_project(project: QgsProject, qgz: Path) -> QgsLayerTreeGroup:
    document = QDomDocument()
    with zipfile.ZipFile(qgz) as archive:
        document.setContent(archive.read(archive.namelist()[0]))
    top = document.documentElement()
    group = _new_group(project, qgz, top.attribute("projectname"))
    context = QgsReadWriteContext()
    context.setPathResolver(QgsPathResolver(str(qgz)))
    QgsLayerDefinition.loadLayerDefinition(document, project, group, context)
    _set_weeks(project, top.firstChildElement("ProjectTimeSettings"))
    if not (sheet := top.firstChildElement("Layouts").firstChildElement("Layout")).isNull():
        layout, layouts = QgsPrintLayout(project), project.layoutManager()
        layout.readLayoutXml(sheet, document, context)
        layout.setName(group.name())
        if earlier := layouts.layoutByName(group.name()):
            layouts.removeLayout(earlier)
        layouts.addLayout(layout)
    return group


def _remove(project: QgsProject, result: Path) -> None:
    """Take out an earlier load of the result, but not the layers that the user has put with it."""
    root, inside = project.layerTreeRoot(), f"{result.parent.as_posix()}/"
    earlier = [
        group for group in _groups(root) if group.customProperty(_ORIGIN) == result.as_posix()
    ]
    if project.fileName() and Path(project.fileName()).resolve() == result:
        earlier = [root]
    for group in earlier:
        layers = [node.layer() for node in group.findLayers() if node.layer() is not None]
        ours = [la for la in layers if not la.isValid() or la in _results(project, result.parent)]
        project.removeMapLayers([la.id() for la in ours if la.source().startswith(inside)])
        group.removeChildrenGroupWithoutLayers()
        if group is not root and not group.findLayers():
            group.parent().removeChildNode(group)


def _uncover(project: QgsProject, qgz: Path) -> str:
    """Switch off the maps of earlier results, so that none hides another. Says what else went off.

    Their sites stay in view above the new maps, unless a new plan has come: nobody should sail to
    the old sites by mistake.
    """
    off = []
    for group in _groups(project.layerTreeRoot()):
        group.setExpanded(False)
        for maps in group.findGroups():
            maps.setItemVisibilityChecked(False)
        superseded = qgz.name == _PLAN and group.customProperty(_ORIGIN).endswith(_PLAN)
        if superseded and group.itemVisibilityChecked():
            group.setItemVisibilityChecked(False)
            off.append(f"“{html.escape(group.name())}”")
    return f" Tick {' or '.join(off)} to see the earlier sites too." if off else ""


def _new_group(project: QgsProject, result: Path, title: str) -> QgsLayerTreeGroup:
    """Results stand in the order in which they came, above the user's own layers."""
    root = project.layerTreeRoot()
    ours = [i for i, node in enumerate(root.children()) if node.customProperty(_ORIGIN)]
    group = root.insertGroup(max(ours, default=-1) + 1, f"{title} ({result.parent.name})")
    group.setCustomProperty(_ORIGIN, result.as_posix())
    return group


def _groups(parent: QgsLayerTreeGroup) -> list[QgsLayerTreeGroup]:
    found = []
    for group in parent.findGroups():
        found += [group] if group.customProperty(_ORIGIN) else _groups(group)
    return found


def _set_weeks(project: QgsProject, settings: QDomElement) -> None:
    if settings.isNull():
        return
    span = settings.firstChildElement("TemporalRange")
    start, end = (
        QDateTime.fromString(span.firstChildElement(name).text(), Qt.DateFormat.ISODate)
        for name in ("start", "end")
    )
    season, week = QgsDateTimeRange(start, end), QgsUnitTypes.TemporalUnit.TemporalWeeks
    project.timeSettings().setTemporalRange(season)
    project.timeSettings().setTimeStep(1)
    project.timeSettings().setTimeStepUnit(week)
    controller = utils.iface and utils.iface.mapCanvas().temporalController()
    if hasattr(controller, "setTemporalExtents"):
        controller.setTemporalExtents(season)
        controller.setFrameDuration(QgsInterval(1, week))
