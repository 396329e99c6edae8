"""The algorithms that start from a plan or a survey file."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterString,
)

from . import fields, plans, project, sources
from .algorithm import Command, Values, number
from .process import Failure
from .survey_file import HEAD

_TOML = "Survey files (*.toml)"


class _FromFile(Command):
    survey: Path
    plan: Path | None = None

    def switches(self, values: Values, context: QgsProcessingContext, *names: str) -> list[str]:
        """The command's flag for each of these parameters that was given."""
        flags = []
        for name in names:
            flag, parameter = f"--{name.lower().replace('_', '-')}", self.parameterDefinition(name)
            self.names[flag] = f"“{parameter.description()}”"
            if self.text(values, name, context):
                whole = parameter.dataType() == parameter.Type.Integer
                read = self.parameterAsInt if whole else self.parameterAsDouble
                flags.append(f"{flag}={read(values, name, context)}")
        return flags

    def add_overrides(self) -> None:
        self.add(number("N", "Number of sites", whole=True, least=1), "Empty: as it is set.")
        self.add(number("SEED", "Seed", whole=True), "Empty: as it is set.", advanced=True)

    def worded(self, text: str) -> str:
        """Whoever wrote the survey file knows its keys. Others know the fields of the plan."""
        text = super().worded(text)
        return (
            fields.worded(text) if self.survey.read_bytes().startswith(HEAD[:18].encode()) else text
        )


class PlanFromFile(_FromFile):
    key, title = "planfromfile", "Plan from a survey file"
    explanation = (
        "Makes the plan that a survey file describes: sites by week, waypoints for the plotter, "
        "field sheets and a report.\n"
        "<i>Plan a survey</i> saves such a file, survey.toml, with each plan. Edit it in any "
        "text editor for settings that the dialog lacks."
    )

    def define(self) -> None:
        survey = QgsProcessingParameterFile("SURVEY", "Survey file", fileFilter=_TOML)
        self.add(survey, "It names your files, and says what to plan.")
        self.add_overrides()

    def initial(self) -> Values:
        return {"OUTPUT": str(plans.unused(project.home() / "plan"))}

    def default_folder(self, values: Values, context: QgsProcessingContext) -> Path:
        return plans.unused(Path(self.text(values, "SURVEY", context)).with_name("plan"))

    def work(self, values: Values, context: QgsProcessingContext, feedback: Any) -> None:
        self.survey = Path(self.text(values, "SURVEY", context)).absolute()
        if not self.survey.is_file():
            raise Failure(f"There is no survey file {self.survey}.")
        flags = self.switches(values, context, "N", "SEED")
        self.command(["plan", self.survey, *flags], context, feedback)


class _FromPlan(_FromFile):
    """Asks for the plan alone. Unless it `needs_plan`, a survey file will do in its place."""

    leading, wanted = "PLAN", ("PLAN",)
    needs_plan = False
    ending = ""  # of the name of the folder for the results

    def define(self) -> None:
        folder, optional = QgsProcessingParameterFile.Behavior.Folder, not self.needs_plan
        plan = QgsProcessingParameterFile("PLAN", "Plan", folder, optional=optional)
        self.add(plan, "Its folder. The rest is found from there.")
        self.define_more()
        survey = QgsProcessingParameterFile(
            "SURVEY", "Survey file", optional=True, fileFilter=_TOML
        )
        alone = " It can stand in place of the plan." * optional
        self.add(survey, f"Empty: the plan's own.{alone}", advanced=True)

    def define_more(self) -> None:
        raise NotImplementedError

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[Any]:
        """Those that follow the survey file."""
        raise NotImplementedError

    def add_sheet(self) -> None:
        kinds = "Field sheets (*.gpkg *.xlsx *.csv *.ods *.xls);;All files (*.*)"
        sheet = QgsProcessingParameterFile("SHEET", "Field sheet", optional=True, fileFilter=kinds)
        self.add(sheet, "Empty: the one in the plan's folder that is filled in.", advanced=True)

    def sheet(self, values: Values, context: QgsProcessingContext) -> list[Path]:
        return [*filter(None, [self.path(values, "SHEET", context)])]

    def reuse(self) -> list[Any]:
        return ["--reuse", self.plan] if self.plan else []

    def initial(self) -> Values:
        plan = project.current_plan()
        return {"PLAN": str(plan)} if plan else {}

    def suggested(self, plan: Path, feedback: Any) -> Values:
        return {"OUTPUT": str(self._beside(plan))}

    def _beside(self, plan: Path) -> Path:
        return plans.unused(plan.with_name(f"{plan.name}_{self.ending}")) if self.ending else plan

    def default_folder(self, values: Values, context: QgsProcessingContext) -> Path:
        self._find(values, context)
        return self._beside(self.plan or self.survey.with_suffix(""))

    def _find(self, values: Values, context: QgsProcessingContext) -> None:
        self.plan, survey = (self.path(values, name, context) for name in ("PLAN", "SURVEY"))
        if self.plan is None and survey is None:
            raise Failure("Choose the “Plan”, or a “Survey file” under Advanced.")
        if self.plan is not None:
            survey = survey or plans.survey_of(self.plan)
        if survey is None or not survey.is_file():
            raise Failure(
                f"The survey file {survey or f'of {self.plan}'} was not found. Choose it as the "
                "“Survey file”, under Advanced."
            )
        self.survey = survey

    def work(self, values: Values, context: QgsProcessingContext, feedback: Any) -> None:
        self._find(values, context)
        if self.plan is not None and context.project() is not None:
            project.on_main_thread(project.refuse_unsaved, context.project(), self.plan.resolve())
        self.names["--plan"] = "“Plan”"
        with tempfile.TemporaryDirectory() as copies:
            self.copies = Path(copies)
            name = self.key.replace("samplesize", "sample-size")
            self.command([name, self.survey, *self.arguments(values, context)], context, feedback)

    def copy(self, source: Any) -> Path:
        """A layer as it is shown, in a file that has its name."""
        name = re.sub(r"[^\w -]+", "_", source.sourceName())
        copy = sources.copied(source, "sites", self.copies)["path"]
        while (named := self.copies / f"{name}{copy.suffix}").exists():
            name += "_2"
        return Path(copy.replace(named))


class Revise(_FromPlan):
    key, title, needs_plan = "revise", "Revise", True
    explanation = (
        "Writes the whole plan again from its sites as they are now: waypoints, tows, routes, "
        "sheets, scores and report.\n"
        "First edit the layer <i>Sites</i>, and save it. Move, add or delete sites, or change "
        "their names or weeks. Until the plan is revised, the boat's files have the old positions."
    )

    def define_more(self) -> None:
        points = [QgsProcessing.SourceType.TypeVectorPoint]
        sites = QgsProcessingParameterFeatureSource("NEW_SITES", "Sites", points, optional=True)
        self.add(sites, "Empty: the plan's own layer.", advanced=True)

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[Any]:
        self.names["--sites"] = "“Sites” (under Advanced)"
        source = self.parameterAsSource(values, "NEW_SITES", context)
        return ["--plan", self.plan, *([] if source is None else ["--sites", self.copy(source)])]


class Replan(_FromPlan):
    key, title, needs_plan, ending = "replan", "Replan", True, "replanned"
    explanation = (
        "Learns from the catches so far, and chooses the remaining sites anew.\n"
        "First give each visited site its count, and mark those that were missed: in the layer "
        "<i>Field sheet</i>, or in the plan's field_sheet.xlsx. Visited sites keep their ids. The "
        "earlier plan is kept, so the results go to another folder."
    )

    def define_more(self) -> None:
        self.add_overrides()
        week = number("FROM_WEEK", "First week to plan", whole=True, least=1)
        self.add(week, "Empty: the one after the last visit.", advanced=True)
        self.add_sheet()

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[Any]:
        flags = self.switches(values, context, "N", "SEED", "FROM_WEEK")
        return [*self.sheet(values, context), "--plan", self.plan, *flags]


class Estimate(_FromPlan):
    key, title, ending = "estimate", "Estimate", "estimate"
    page, qgz = "estimate.html", "estimate.qgz"
    table = ("INDEX", "Totals by year", "index.csv")
    explanation = (
        "Says how many there are in each year, how sure that is, and whether numbers are "
        "falling. You get a table of totals, a map of each year and a report.\n"
        "It takes the earlier counts and the plan's filled-in field sheet. For the earlier counts "
        "alone, empty <i>Plan</i> and give the survey file under Advanced."
    )

    def define_more(self) -> None:
        for name, label, line in (
            ("CONTRAST", "Compare the stratum", "By its name, such as the inside of a reserve."),
            ("CONTRAST_WITH", "With the stratum", "Gives the ratio of their densities by year."),
        ):
            self.add(QgsProcessingParameterString(name, label, optional=True), line, advanced=True)
        area = number("EFFORT_KM2", "km² that one unit of effort covers")
        self.add(area, "It makes the index an abundance.", advanced=True)
        self.add_sheet()

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[Any]:
        strata = [self.text(values, name, context) for name in ("CONTRAST", "CONTRAST_WITH")]
        if any(strata) and not all(strata):
            raise Failure("Give both “Compare the stratum” and “With the stratum”, or neither.")
        if (sheet := self.sheet(values, context)) and not self.plan:
            raise Failure("A “Field sheet” needs its “Plan” too.")
        self.names["--contrast"] = "“Compare the stratum” (under Advanced)"
        return [
            *(["--plan", self.plan, *sheet] if self.plan else []),
            *(["--contrast", *strata] if all(strata) else []),
            *self.switches(values, context, "EFFORT_KM2"),
        ]


class Evaluate(_FromPlan):
    key, title, ending = "evaluate", "Evaluate", "evaluation"
    page = qgz = ""
    table = ("EVALUATION", "Scores by design and species", "evaluation.csv")
    explanation = (
        "Scores the plan's sites beside other designs, such as last year's stations, in one table "
        "of designs by species.\n"
        "The scores rest on the model of the earlier counts. With a season, each site needs a "
        "field named week or date."
    )

    def define_more(self) -> None:
        kind = QgsProcessing.SourceType.TypeVector
        sites = QgsProcessingParameterMultipleLayers("SITES", "Other designs", kind, None, True)
        self.add(sites, "Layers of points, or tables with lon and lat.")

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[Any]:
        designs = [self.plan.resolve() / "design.gpkg"] if self.plan else []
        for layer in self.parameterAsLayerList(values, "SITES", context):
            path, name = project.file_of(layer)
            whole = not (layer.subsetString() or layer.isModified())
            of_a_plan = path and path.name == "design.gpkg" and name in ("sites", None) and whole
            designs.append(path if path and of_a_plan else self.copy(layer))
        if not designs:
            raise Failure("Choose a “Plan” or “Other designs” to score.")
        return [*dict.fromkeys(designs), *self.reuse()]


class _BySize(_FromPlan):
    qgz = ""

    def add_sizes(self, default: str) -> None:
        sizes = QgsProcessingParameterString("N", "Numbers of sites to try", optional=True)
        self.add(sizes, f"Such as: 60 80 100. Empty: {default}.")

    def sizes(self, values: Values, context: QgsProcessingContext) -> list[str]:
        self.names["--n"] = "“Numbers of sites to try”"
        sizes = re.findall(r"[^\s,;]+", self.text(values, "N", context))
        if not all(size.isdecimal() for size in sizes):
            raise Failure("“Numbers of sites to try” takes whole numbers, such as: 60 80 100")
        return [f"--n={size}" for size in sizes]


class Review(_BySize):
    key, title, ending, page = "review", "Review", "review", "review.html"
    table = ("REVIEW", "CVs by design and species", "review.csv")
    explanation = (
        "Says what a cut would lose, and how to get it back. It sets the survey as it was last run "
        "beside fewer samples and better designs, species by species.\n"
        "If that survey was stratified, plan it with <i>Strata of the earlier counts</i>."
    )

    def define_more(self) -> None:
        self.add_sizes("100%, 85%, 70% and 50% of the last year's")

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[Any]:
        return [*self.sizes(values, context), *self.reuse()]


class SampleSize(_BySize):
    key, title, ending, page = "samplesize", "Sample size", "sample_size", "sample_size.png"
    table = ("SAMPLE_SIZE", "Precision by number of sites", "sample_size.csv")
    explanation = (
        "Shows how the CV of the total falls with the number of sites, and which yearly trend so "
        "many years of surveys would detect.\n"
        "First make a plan with any number of sites: its area, counts and design are used."
    )

    def define_more(self) -> None:
        self.add_sizes("a range around the plan's")
        self.add(number("TARGET_CV", "CV wanted"), "Such as 0.2. Gives the sites that it takes.")
        years = number("YEARS", "Years of surveys", whole=True, least=3)
        self.add(years, "Gives the smallest trend that they would detect, with 80% power.")

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[Any]:
        flags = self.switches(values, context, "TARGET_CV", "YEARS")
        return [*self.sizes(values, context), *flags, *self.reuse()]
