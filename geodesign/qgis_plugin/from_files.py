"""The algorithms that start from a survey file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingException, QgsProcessingParameterFile

from .algorithm import Algorithm, Values, number


class _FromFile(Algorithm):
    def add_survey(self) -> None:
        kinds = "Survey files (*.toml)"
        self.add(QgsProcessingParameterFile("SURVEY", "Survey file", fileFilter=kinds))

    def add_fieldwork(self, *, optional: bool) -> None:
        folder = QgsProcessingParameterFile.Behavior.Folder
        self.add(
            QgsProcessingParameterFile("PLAN", "Folder of the plan", folder, optional=optional)
        )
        self.add(
            QgsProcessingParameterFile(
                "SHEET",
                "Its field sheet, filled in",
                optional=optional,
                fileFilter="Tables (*.xlsx *.csv *.ods *.xls);;All files (*.*)",
            )
        )

    def add_overrides(self) -> None:
        self.add(number("N", "Number of sites, in place of the file's", whole=True, least=1))
        self.add(number("SEED", "Seed, in place of the file's", whole=True), advanced=True)

    def path(self, values: Values, name: str, context: QgsProcessingContext) -> str:
        given = self.parameterAsFile(values, name, context)
        return given and str(Path(given).absolute())

    def overrides(self, values: Values, context: QgsProcessingContext, *names: str) -> list[str]:
        return [
            f"--{name.lower().replace('_', '-')}={self.parameterAsInt(values, name, context)}"
            for name in names
            if self.text(values, name, context)
        ]


class PlanFromFile(_FromFile):
    key, title = "planfromfile", "Plan from a survey file"
    explanation = (
        "Makes the plan that a survey file describes: sites by week, waypoints for the plotter, "
        "field sheets and a report.\n"
        "<i>Plan a survey</i> saves such a file, survey.toml, beside each plan. Edit it in any "
        "text editor for settings that the dialog lacks."
    )

    def define(self) -> None:
        self.add_survey()
        self.add_overrides()

    def work(self, values: Values, context: QgsProcessingContext, feedback: Any) -> None:
        survey = self.path(values, "SURVEY", context)
        self.command(
            ["plan", survey, *self.overrides(values, context, "N", "SEED")], context, feedback
        )


class Replan(_FromFile):
    key, title = "replan", "Replan"
    explanation = (
        "Learns from the catches so far, and chooses the remaining sites anew.\n"
        "In the plan's field_sheet.xlsx, give each visited site its count, and mark with an x "
        "those that were missed. Visited sites keep their ids. The earlier plan is kept, so choose "
        "another folder for the results."
    )

    def define(self) -> None:
        self.add_survey()
        self.add_fieldwork(optional=False)
        self.add_overrides()
        label = "First week to plan (empty: the one after the last visit)"
        self.add(number("FROM_WEEK", label, whole=True, least=1), advanced=True)

    def work(self, values: Values, context: QgsProcessingContext, feedback: Any) -> None:
        survey, plan, sheet = (self.path(values, n, context) for n in ("SURVEY", "PLAN", "SHEET"))
        flags = self.overrides(values, context, "N", "SEED", "FROM_WEEK")
        self.command(["replan", survey, sheet, "--plan", plan, *flags], context, feedback)


class Estimate(_FromFile):
    key, title = "estimate", "Estimate"
    page, qgz = "estimate.html", "estimate.qgz"
    table = ("INDEX", "Totals by year", "index.csv")
    explanation = (
        "Says how many there are in each year, how sure that is, and whether numbers are "
        "falling. You get a table of totals, a map of each year and a report.\n"
        "The survey file names the earlier counts. To add this year's, give the plan and its "
        "filled-in field sheet too."
    )

    def define(self) -> None:
        self.add_survey()
        self.add_fieldwork(optional=True)

    def work(self, values: Values, context: QgsProcessingContext, feedback: Any) -> None:
        survey, plan, sheet = (self.path(values, n, context) for n in ("SURVEY", "PLAN", "SHEET"))
        if bool(plan) != bool(sheet):
            raise QgsProcessingException("Give both the plan and its field sheet, or neither.")
        fieldwork = ["--plan", plan, sheet] if plan else []
        self.command(["estimate", survey, *fieldwork], context, feedback)
