"""What the algorithms share, and the one that sets the others up."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
)

from . import command, project, set_up
from .process import Failure

Values = dict[str, Any]


def number(name: str, label: str, *, whole: bool = False, least: float = 0) -> Any:
    kinds = QgsProcessingParameterNumber.Type
    kind = kinds.Integer if whole else kinds.Double
    return QgsProcessingParameterNumber(name, label, kind, optional=True, minValue=least)


class Algorithm(QgsProcessingAlgorithm):
    """A subclass names its inputs in `define`, and does its job in `perform`."""

    key = title = explanation = ""
    # The parameter that names a plan, from which `suggested` fills in other fields.
    leading = ""
    # Parameters that a script may leave out, but that the dialog does not call optional.
    wanted: tuple[str, ...] = ()

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return self.explanation

    def createInstance(self) -> Algorithm:
        return type(self)()

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        from .dialog import with_help  # qgis_process has no widgets

        return with_help(self.create(), parent)

    def initAlgorithm(self, config: Values | None = None) -> None:
        self.define()

    def define(self) -> None:
        raise NotImplementedError

    def perform(self, values: Values, context: QgsProcessingContext, feedback: Any) -> Values:
        raise NotImplementedError

    def initial(self) -> Values:
        """What the dialog opens with."""
        return {}

    def suggested(self, plan: Path, feedback: Any) -> Values:
        return {}

    def add(self, parameter: Any, help: str, *, advanced: bool = False) -> None:
        parameter.setHelp(help)
        if advanced:
            flag = QgsProcessingParameterDefinition.Flag.FlagAdvanced
            parameter.setFlags(parameter.flags() | flag)
        self.addParameter(parameter)

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        try:
            results = self.perform(values, context, feedback)
        except Failure as failure:
            raise QgsProcessingException(str(failure)) from None
        feedback.setProgress(100)
        return results

    def text(self, values: Values, name: str, context: QgsProcessingContext) -> str:
        """A parameter as it was entered, or nothing if it was left empty."""
        return str(self.parameterAsString(values, name, context)).strip()

    def path(self, values: Values, name: str, context: QgsProcessingContext) -> Path | None:
        given = self.parameterAsFile(values, name, context)
        return Path(given).absolute() if given else None


class SetUp(Algorithm):
    key, title = "setup", "Set up geodesign"
    explanation = (
        "Run it once: after an upgrade of the plugin, the next run fetches what is new.\n"
        "It follows the proxy under <i>Settings ▸ Options ▸ Network</i>, and the package index "
        "that is set for pip or uv. If it was cancelled or broke off, run it again."
    )

    def define(self) -> None:
        afresh = QgsProcessingParameterBoolean("AFRESH", "Download everything again", False)
        self.add(afresh, "Even if geodesign seems to work.")
        self.addOutput(QgsProcessingOutputFile("PYTHON", "The Python that has geodesign"))

    def shortHelpString(self) -> str:
        return f"{set_up.terms()}<p>Press <b>Run</b> to agree.</p>\n{self.explanation}"

    def perform(self, values: Values, context: QgsProcessingContext, feedback: Any) -> Values:
        if chosen := set_up.chosen_python():
            feedback.pushWarning(
                f"Nothing was downloaded, since geodesign runs in {chosen}. To change that, empty "
                "the field Settings > Options > Processing > Providers > geodesign > Python."
            )
            return {"PYTHON": chosen}
        python = set_up.make(feedback, afresh=self.parameterAsBoolean(values, "AFRESH", context))
        feedback.setProgressText("geodesign is ready. Begin with “Plan a survey” in the toolbox.")
        return {"PYTHON": str(python)}


class Command(Algorithm):
    """An algorithm whose `work` runs the command into a folder, whose results are then loaded."""

    page, qgz = "report.html", "survey.qgz"
    table = ("SITES", "Sites", "design.gpkg|layername=sites")
    # The names that a message has for what the dialog calls otherwise.
    names = {  # noqa: RUF012
        "--overwrite": "“Replace earlier results” (under Advanced)",
        **{f"geodesign {name}": f"“{name.title()}”" for name in ("revise", "replan", "estimate")},
        "geodesign plan": "“Plan a survey”",
    }

    def work(self, values: Values, context: QgsProcessingContext, feedback: Any) -> None:
        raise NotImplementedError

    def default_folder(self, values: Values, context: QgsProcessingContext) -> Path:
        raise Failure("Choose the “Folder for the results”.")

    def initAlgorithm(self, config: Values | None = None) -> None:
        self.define()
        replace = QgsProcessingParameterBoolean("OVERWRITE", "Replace earlier results", True)
        self.add(replace, "Files that you changed are kept.", advanced=True)
        load = QgsProcessingParameterBoolean("LOAD", "Load the results", True)
        self.add(load, "As a group in this project.", advanced=True)
        out = QgsProcessingParameterFolderDestination(
            "OUTPUT", "Folder for the results", optional=True, createByDefault=False
        )
        self.add(out, "Choose one that lasts.")
        if self.page:
            self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputVectorLayer(*self.table[:2]))

    def perform(self, values: Values, context: QgsProcessingContext, feedback: Any) -> Values:
        self.names = dict(self.names)
        self.python = set_up.python(feedback)
        chosen = self.parameterAsFileOutput(values, "OUTPUT", context)
        self.out = Path(chosen or self.default_folder(values, context)).resolve()
        self.overwrite = self.parameterAsBoolean(values, "OVERWRITE", context)
        self.work(values, context, feedback)
        if context.project() is not None and self.parameterAsBoolean(values, "LOAD", context):
            result = self.out / (self.qgz or self.table[2])
            page = self.out / self.page if self.page else None
            project.on_main_thread(project.load, context.project(), result, page)
        results = {"OUTPUT": str(self.out), self.table[0]: str(self.out / self.table[2])}
        return results | ({"REPORT": str(self.out / self.page)} if self.page else {})

    def command(self, arguments: list[Any], context: QgsProcessingContext, feedback: Any) -> None:
        arguments = [
            *map(str, arguments),
            "--out",
            str(self.out),
            *["--overwrite"] * self.overwrite,
        ]
        with project.released(context.project(), self.out):
            command.run(self.python, arguments, feedback, out=self.out, worded=self.worded)

    def worded(self, text: str) -> str:
        """A message of the command, in the words of the dialog."""
        text = text.replace("Add --overwrite", "Tick --overwrite")
        for name, label in self.names.items():
            pattern = rf"`{re.escape(name)}( [^`]*)?`|{re.escape(name)}(?![\w-])"
            text = re.sub(pattern, label.replace("\\", r"\\"), text)
        return text
