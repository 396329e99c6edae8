"""Processing's own dialog with a line of help at each field, and the offers in the message bar."""

from __future__ import annotations

import html
from pathlib import Path
from typing import Any

from qgis import utils
from qgis.core import Qgis, QgsApplication, QgsMapLayer, QgsProcessingFeedback, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtWidgets import QApplication, QProgressDialog, QPushButton

from . import plans, project, set_up
from .process import Failure


def with_help(algorithm: Any, parent: Any) -> Any:
    """`None` leaves the dialog to QGIS, which has the same help as tooltips."""
    try:
        from processing.gui.AlgorithmDialog import AlgorithmDialog
    except ImportError:  # it is no public class
        return None
    dialog = AlgorithmDialog(algorithm, False, utils.iface.mainWindow() if utils.iface else parent)
    wrappers = dialog.mainWidget().wrappers
    for parameter in algorithm.parameterDefinitions():
        if (label := wrappers[parameter.name()].wrappedLabel()) is not None:
            needed = parameter.name() in (*algorithm.wanted, "OUTPUT")
            title = html.escape(parameter.description() if needed else label.text())
            label.setText(
                f"{f'<b>{title}</b>' if needed else title}<br>"
                f"<small>{html.escape(parameter.help())}</small>"
            )
            label.setWordWrap(True)
    if algorithm.leading:
        _follow(dialog, algorithm, wrappers[algorithm.leading])
    dialog.setParameters(algorithm.initial())
    return dialog


def _follow(dialog: Any, algorithm: Any, wrapper: Any) -> None:
    """Fill in the other fields whenever another plan is chosen."""
    shown: list[Path] = []

    def changed() -> None:
        plan = Path(wrapper.parameterValue() or "")
        if not plan.is_absolute() or not plans.is_plan(plan) or [plan] == shown:
            return
        shown[:] = [plan]
        waiting = _Waiting(dialog)
        try:
            dialog.setParameters(algorithm.suggested(plan, waiting))
            level = Qgis.MessageLevel.Info
        except Failure as failure:
            waiting.said, level = str(failure), Qgis.MessageLevel.Warning
        finally:
            waiting.window.deleteLater()
        dialog.messageBar().clearWidgets()
        if waiting.said:
            dialog.messageBar().pushMessage("", waiting.said, level, 0)

    wrapper.widgetValueHasChanged.connect(changed)


class _Waiting(QgsProcessingFeedback):
    """Progress and Cancel for work on the main thread, in case geodesign must first be set up."""

    def __init__(self, parent: Any) -> None:
        super().__init__()
        self.said = ""
        self.window = QProgressDialog("Reading the plan", "Cancel", 0, 100, parent)
        self.window.setWindowModality(Qt.WindowModality.WindowModal)
        self.window.reset()  # or it would show itself after a while

    def setProgressText(self, text: str) -> None:
        self.window.setLabelText(text)
        self.window.show()

    def pushInfo(self, text: str) -> None:
        self.said = text

    def isCanceled(self) -> bool:
        self.window.setValue(int(self.progress()))
        QApplication.processEvents()
        return bool(self.window.wasCanceled())


class Offers(QObject):
    """Offers to set geodesign up, and to revise a plan whenever edits to its sites are saved."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: dict[str, Any] = {}
        QgsProject.instance().layersAdded.connect(self._watch)
        self._watch(list(QgsProject.instance().mapLayers().values()))
        if not set_up.chosen_python() and not set_up.environment().agreed:
            self._offer("One download is needed before the first plan.", "Set up…", "setup", {})

    def close(self) -> None:
        for text in list(self._shown):
            self._withdraw(text)
        sip.delete(self)  # which ends its connections

    def _watch(self, layers: list[QgsMapLayer]) -> None:
        for layer in layers:
            if layer.providerType() == "ogr" and self._plan_of(layer):
                layer.committedGeometriesChanges.connect(self._saved)
                layer.committedAttributeValuesChanges.connect(self._saved)
                layer.committedFeaturesAdded.connect(self._saved)
                layer.committedFeaturesRemoved.connect(self._saved)

    def _plan_of(self, layer: QgsMapLayer) -> Path | None:
        path, name = project.file_of(layer)
        of_sites = path and path.name == "design.gpkg" and name in ("sites", "reserves", None)
        return path.parent if path and of_sites and plans.is_plan(path.parent) else None

    def _saved(self, layer_id: str, changes: Any) -> None:
        if plan := self._plan_of(QgsProject.instance().mapLayer(layer_id)):
            text = (
                f"The sites of “{plan.name}” have changed, but its waypoints, routes and sheets "
                "have not."
            )
            self._offer(text, "Revise the plan", "revise", {"PLAN": str(plan), "OUTPUT": str(plan)})

    def _offer(self, text: str, action: str, name: str, values: dict[str, str]) -> None:
        """The button opens the algorithm's dialog, and runs it if there are `values`."""

        def accept() -> None:
            from processing import createAlgorithmDialog

            self._withdraw(text)
            algorithm = QgsApplication.processingRegistry().algorithmById(f"geodesign:{name}")
            dialog = createAlgorithmDialog(algorithm, values)
            dialog.show()
            if values:
                dialog.runAlgorithm()

        self._withdraw(text)
        bar, button = utils.iface.messageBar(), QPushButton(action)
        button.clicked.connect(accept)
        message = bar.createMessage("geodesign", text)
        message.layout().addWidget(button)
        level = Qgis.MessageLevel.Warning if values else Qgis.MessageLevel.Info
        self._shown[text] = bar.pushWidget(message, level, 0)

    def _withdraw(self, text: str) -> None:
        message = self._shown.pop(text, None)
        if message is not None and not sip.isdeleted(message):
            utils.iface.messageBar().popWidget(message)
