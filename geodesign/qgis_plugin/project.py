"""Results in the open project. Only the main thread may touch that."""

from __future__ import annotations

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
    QgsProcessingException,
    QgsProject,
    QgsProviderRegistry,
    QgsReadWriteContext,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QCoreApplication, QDateTime, QObject, Qt, QThread, QUrl
from qgis.PyQt.QtCore import pyqtSignal as Signal
from qgis.PyQt.QtCore import pyqtSlot as Slot
from qgis.PyQt.QtXml import QDomDocument, QDomElement

_ORIGIN = "geodesign/project"
_OF_AN_ESTIMATE = ("estimate", "maps/", "index.csv")  # a plan lists its own files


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
    layers = [
        layer
        for layer in project.mapLayers().values()
        if layer.providerType() in ("ogr", "gdal") and _is_result(file_of(layer)[0], folder)
    ]
    for layer in layers:
        if layer.isEditable():
            raise QgsProcessingException(
                f"The layer {layer.name()} is being edited, and its file would be replaced. Stop "
                "editing it, or choose another folder."
            )
    parked = []
    for layer in layers:
        style = QgsMapLayerStyle()
        style.readFromLayer(layer)
        parked.append((layer.id(), layer.source(), style))
        _point(layer, "")
    return parked


def _is_result(path: Path | None, folder: Path) -> bool:
    if path is None or folder not in path.parents:
        return False
    name, listing = path.relative_to(folder).as_posix(), folder / ".geodesign.json"
    planned = listing.is_file() and f'"{name}"' in listing.read_text(encoding="utf-8")
    return planned or name.startswith(_OF_AN_ESTIMATE)


def _unpark(project: QgsProject, parked: list[tuple[str, str, QgsMapLayerStyle]]) -> None:
    for key, source, style in parked:
        if (layer := project.mapLayer(key)) is not None:
            _point(layer, source)
            style.writeToLayer(layer)
            layer.triggerRepaint()


def _point(layer: QgsMapLayer, source: str) -> None:
    options = QgsDataProvider.ProviderOptions()
    layer.setDataSource(source, layer.name(), layer.providerType(), options)


def load(project: QgsProject, qgz: Path, page: Path) -> None:
    """Add the layers of a project that geodesign wrote, as a group in place of any earlier one."""
    document = QDomDocument()
    with zipfile.ZipFile(qgz) as archive:
        document.setContent(archive.read(archive.namelist()[0]))
    top = document.documentElement()
    group = _fresh_group(project, qgz, top.attribute("projectname"))
    context = QgsReadWriteContext()
    context.setPathResolver(QgsPathResolver(str(qgz)))
    QgsLayerDefinition.loadLayerDefinition(document, project, group, context)
    link = f'<a href="{bytes(QUrl.fromLocalFile(str(page)).toEncoded()).decode()}">{page.name}</a>'
    _set_weeks(project, top.firstChildElement("ProjectTimeSettings"))
    if utils.iface is not None:
        text = f"The results are in the group “{group.name()}”. Read {link} first."
        utils.iface.messageBar().pushMessage("geodesign", text, Qgis.MessageLevel.Success, 0)


def _fresh_group(project: QgsProject, qgz: Path, title: str) -> QgsLayerTreeGroup:
    root = project.layerTreeRoot()
    for earlier in _groups_of(root, qgz):
        ours = [
            node.layerId()
            for node in earlier.findLayers()
            if node.layer() is not None and node.layer().source().startswith(qgz.parent.as_posix())
        ]
        project.removeMapLayers(ours)
        if not earlier.findLayers():  # the user may have put layers of their own there
            earlier.parent().removeChildNode(earlier)
    group = root.insertGroup(0, f"{title} ({qgz.parent.name})")
    group.setCustomProperty(_ORIGIN, qgz.as_posix())
    return group


def _groups_of(parent: QgsLayerTreeGroup, qgz: Path) -> list[QgsLayerTreeGroup]:
    found = []
    for group in parent.findGroups():
        ours = group.customProperty(_ORIGIN) == qgz.as_posix()
        found += [group] if ours else _groups_of(group, qgz)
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
