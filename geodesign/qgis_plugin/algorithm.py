"""What the four algorithms share."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputHtml,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
)

from . import command, project

Values = dict[str, Any]


def number(
    name: str, label: str, *, whole: bool = False, least: float = 0, required: bool = False
) -> QgsProcessingParameterNumber:
    kinds = QgsProcessingParameterNumber.Type
    kind = kinds.Integer if whole else kinds.Double
    return QgsProcessingParameterNumber(name, label, kind, optional=not required, minValue=least)


class Algorithm(QgsProcessingAlgorithm):
    """A subclass names its inputs in `define`, and turns them into a command in `work`."""

    key = title = explanation = ""
    page, qgz = "report.html", "survey.qgz"
    table = ("SITES", "Sites", "design.gpkg|layername=sites")

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return self.explanation

    def createInstance(self) -> Algorithm:
        return type(self)()

    def define(self) -> None:
        raise NotImplementedError

    def work(self, values: Values, context: QgsProcessingContext, feedback: Any) -> None:
        raise NotImplementedError

    def add(self, parameter: QgsProcessingParameterDefinition, *, advanced: bool = False) -> None:
        if advanced:
            flag = QgsProcessingParameterDefinition.Flag.FlagAdvanced
            parameter.setFlags(parameter.flags() | flag)
        self.addParameter(parameter)

    def initAlgorithm(self, config: Values | None = None) -> None:
        self.define()
        replace = "Replace earlier results in the folder (files that you changed are kept)"
        self.add(QgsProcessingParameterBoolean("OVERWRITE", replace, True), advanced=True)
        self.add(QgsProcessingParameterBoolean("LOAD", "Load the results", True), advanced=True)
        self.add(QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the results"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputVectorLayer(*self.table[:2]))

    def processAlgorithm(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        self.out = Path(self.parameterAsFileOutput(values, "OUTPUT", context)).resolve()
        self.overwrite = self.parameterAsBoolean(values, "OVERWRITE", context)
        self.work(values, context, feedback)
        if context.project() is not None and self.parameterAsBoolean(values, "LOAD", context):
            results = self.out / self.qgz, self.out / self.page
            project.on_main_thread(project.load, context.project(), *results)
        return {
            "OUTPUT": str(self.out),
            "REPORT": str(self.out / self.page),
            self.table[0]: str(self.out / self.table[2]),
        }

    def command(self, arguments: list[str], context: QgsProcessingContext, feedback: Any) -> None:
        arguments = [*arguments, "--out", str(self.out), *["--overwrite"] * self.overwrite]
        with project.released(context.project(), self.out):
            command.run(arguments, self.out, feedback)

    def text(self, values: Values, name: str, context: QgsProcessingContext) -> str:
        """A parameter as it was entered, or nothing if it was left empty."""
        return self.parameterAsString(values, name, context).strip()
