"""The algorithm that starts from the project's layers."""

from __future__ import annotations

import json
import secrets
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDateTime,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterPoint,
    QgsProcessingParameters,
    QgsProcessingParameterString,
)

from . import command, fields, plans, project, set_up, sources, survey_file
from .algorithm import Command, Values, number
from .fields import CHOICES, FIELDS, LAYERS, RASTERS, Field
from .process import Failure
from .survey_file import Keys, quoted

_SOURCES = {
    "shapes": QgsProcessing.SourceType.TypeVectorAnyGeometry,
    "polygons": QgsProcessing.SourceType.TypeVectorPolygon,
    "points": QgsProcessing.SourceType.TypeVectorPoint,
    "table": QgsProcessing.SourceType.TypeVector,
    "rasters": QgsProcessing.SourceType.TypeRaster,
    "files": QgsProcessing.SourceType.TypeFile,
}
_SIZES = ("n", "target_cv", "boat_days", "budget", "strata")


def _parameter(field: Field) -> Any:
    """All are optional, since an earlier plan or a further key can stand in for any."""
    kind, named = field.kind, (field.name, field.label)
    if kind in LAYERS:
        return QgsProcessingParameterFeatureSource(*named, [_SOURCES[kind]], optional=True)
    if kind in _SOURCES:
        return QgsProcessingParameterMultipleLayers(*named, _SOURCES[kind], None, True)
    if kind in ("column", "columns"):
        several = kind == "columns"
        return QgsProcessingParameterField(
            *named, None, field.of, allowMultiple=several, optional=True
        )
    if kind in ("whole", "number"):
        return number(*named, whole=kind == "whole")
    if kind == "choice":
        return QgsProcessingParameterEnum(*named, [*CHOICES[field.name]], False, 0)
    if kind == "flag":
        return QgsProcessingParameterBoolean(*named, False)
    if kind == "day":
        day = QgsProcessingParameterDateTime.Type.Date
        return QgsProcessingParameterDateTime(*named, day, optional=True)
    if kind == "folder":
        folder = QgsProcessingParameterFile.Behavior.Folder
        return QgsProcessingParameterFile(*named, folder, optional=True)
    if kind in ("text", "lines"):
        return QgsProcessingParameterString(*named, multiLine=kind == "lines", optional=True)
    make = {"crs": QgsProcessingParameterCrs, "point": QgsProcessingParameterPoint}[kind]
    return make(*named, optional=True)


class PlanSurvey(Command):
    key, title = "plan", "Plan a survey"
    leading, wanted = "EARLIER", ("AREA", "N")
    explanation = (
        "Chooses where and when to sample. You get sites by week, waypoints for the plotter, a "
        "form and sheets for the crew, and a report.\n"
        "<b>A first survey</b> needs only an area and a number of sites.\n"
        "<b>With earlier counts</b>, the sites go where they teach most. The counts may lie "
        "outside the area.\n"
        "<b>Next year</b>, start from this year's plan. Its filled-in sheet joins the counts, and "
        "the season moves on a year."
    )

    def define(self) -> None:
        for field in FIELDS.values():
            self.add(_parameter(field), field.help, advanced=field in fields.ADVANCED)
        self.addOutput(QgsProcessingOutputFile("SURVEY", "Survey file"))

    def initial(self) -> Values:
        return {"OUTPUT": str(plans.unused(project.home() / "plan"))}

    def suggested(self, plan: Path, feedback: Any) -> Values:
        python, survey = set_up.python(feedback), plans.survey_of(plan)
        if survey is None:
            raise Failure(
                f"The survey file of {plan} was not found. Use “Plan from a survey file”."
            )
        lines = command.run(
            python, ["qgis-settings", str(survey), str(plan)], QgsProcessingFeedback()
        )
        told = json.loads(next(line for line in lines if line.startswith('{"settings"')))
        if told["sheet"]:
            feedback.pushInfo(
                f"These settings are for the next year, with {told['sheet']} among the counts."
            )
        else:
            feedback.pushInfo("These are the plan's own settings: its sheet is not filled in.")
        return plans.reopened(plan, told, project.on_main_thread(project.raster_names))

    def perform(self, values: Values, context: QgsProcessingContext, feedback: Any) -> Values:
        # The dialog has filled its fields already, and passes them all, even the emptied ones.
        if (earlier := self.path(values, "EARLIER", context)) and "KEYS" not in values:
            values = self.suggested(earlier, feedback) | values
        if earlier and context.project() is not None:
            project.on_main_thread(project.refuse_unsaved, context.project(), earlier.resolve())
        results = super().perform(values, context, feedback)
        return {**results, "SURVEY": str(self.out / "survey.toml")}

    def work(self, values: Values, context: QgsProcessingContext, feedback: Any) -> None:
        if not self.overwrite and (self.out / "survey.toml").exists():
            raise Failure(f"{self.out} already holds a survey. Choose another folder.")
        # geodesign mends invalid polygons and says so, where QGIS would skip them or stop.
        context.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)
        keys = Keys({"title": "Survey plan", "region": {}})
        keys.set("design.seed", secrets.randbelow(1_000_000))
        for field in FIELDS.values():
            if field.key and field.kind != "rasters":
                self._enter(keys, field, self._value(field, values, context))
        self._enter_rasters(keys, values, context)
        chosen = {f: keys.get(f"{f.key}.path") for f in FIELDS.values() if f.kind in LAYERS}
        self.typed = keys.add_lines(self.text(values, "KEYS", context))
        for field, path in chosen.items():
            if path and keys.get(f"{field.key}.path") != path:
                feedback.pushWarning(f"“{field.label}” is not used: “Further keys” name a file.")
        self._complete(keys, values, context, feedback)
        with survey_file.saved(keys, self.out / "survey.toml"):
            self.command(["plan", self.out / "survey.toml"], context, feedback)

    def worded(self, text: str) -> str:
        return fields.worded(super().worded(text), self.typed)

    def _value(self, field: Field, values: Values, context: QgsProcessingContext) -> Any:
        """What the field holds, as the survey file has it."""
        kind, asked = field.kind, (values, field.name, context)
        if kind in LAYERS:
            return self._file(*asked)
        if kind in ("column", "columns"):
            names = self.parameterAsFields(*asked)
            return names[0] if len(names) == 1 else names
        if kind == "choice":
            return [*CHOICES[field.name].values()][self.parameterAsEnum(*asked)]
        if kind == "flag":
            return "gshhg" if self.parameterAsBoolean(*asked) else None
        if kind == "files":
            return [Path(name).resolve() for name in self.parameterAsFileList(*asked) if name]
        if kind == "crs":
            crs = self.parameterAsCrs(*asked)
            return sources.crs_name(crs) if crs.isValid() else None
        if kind == "day":
            parameter = self.parameterDefinition(field.name)
            day = QgsProcessingParameters.parameterAsDate(parameter, values, context)
            return day.toPyDate() if day.isValid() else None
        if kind == "point" and values.get(field.name) not in (None, ""):
            point = self.parameterAsPoint(*asked, QgsCoordinateReferenceSystem("EPSG:4326"))
            return [round(point.x(), 6), round(point.y(), 6)]
        if kind in ("whole", "number") and self.text(*asked):
            return (self.parameterAsInt if kind == "whole" else self.parameterAsDouble)(*asked)
        return self.text(*asked)

    def _enter(self, keys: Keys, field: Field, value: Any) -> None:
        if field.kind == "choice":
            keys.set(field.key.split(".")[0], value)
        elif field.name == "EXCLUDE":
            keys.set(field.key, value and [value])
        elif field.name == "SHORELINE":
            keys.set(field.key, None if keys.get("region.land") else value)
        else:
            keys.set(field.key, value or None if field.name in ("WITHIN_M", "REVISIT") else value)

    def _file(self, values: Values, name: str, context: QgsProcessingContext) -> Any:
        source = self.parameterAsSource(values, name, context)
        if source is None:
            if values.get(name):
                raise Failure(f"“{FIELDS[name].label}”: {self.invalidSourceError(values, name)}")
            return None
        keys = None
        if not isinstance(values[name], QgsProcessingFeatureSourceDefinition):  # a selection
            layer = self.parameterAsVectorLayer(values, name, context)
            keys = project.on_main_thread(sources.as_saved, layer, self.out)
        if keys is None:
            keys = sources.copied(source, name.lower(), self.out)
            self.names[keys["path"].name] = source.sourceName()
        return keys

    def _enter_rasters(self, keys: Keys, values: Values, context: QgsProcessingContext) -> None:
        chosen = {
            layer.id(): (layer, marks)
            for name, marks in RASTERS.items()
            for layer in self.parameterAsLayerList(values, name, context)
        }
        for layer, marks in chosen.values():
            name = plans.covariate_name(layer.name())
            while keys.get(key := f"covariates.{quoted(name)}"):
                name += "_2"
            keys.set(key, sources.raster(layer, self.out) | marks)

    def _complete(self, keys: Keys, values: Values, context: Any, feedback: Any) -> None:
        """Fill in what follows from the other settings, and say what was surely not meant."""
        if not (keys.get("region.area") or keys.get("region.bounds")):
            raise Failure("Choose the “Survey area”.")
        if not any(keys.get(f"design.{size}") for size in _SIZES) and "design" not in self.typed:
            raise Failure("Give the “Number of sites”.")
        if keys.get("region.resolution_m") is None:
            area = self.parameterAsSource(values, "AREA", context)
            size = sources.cell_size(area, self.parameterAsDouble(values, "WITHIN_M", context))
            keys.set("region.resolution_m", size)
            feedback.pushInfo(f"Map cells are {size:,} m wide. You can set that under Advanced.")
        if keys.get("observations.date") and not keys.get("season"):
            feedback.pushWarning(
                "The counts have dates, but there is no season. So the plan says where to sample "
                "and not when, and takes no account of the time of year. If numbers change "
                "within a year, give the “First day of the season” and its last."
            )
        if keys.get("observations.sheets") and not keys.get("observations.path"):
            keys.set("observations.count", keys.get("observations.count") or "count")
        if not any(map(keys.get, ("observations.path", "observations.sheets", "prior"))):
            self._spread_evenly(keys, feedback)
        elif keys.get("prior") and "model.likelihood" not in self.typed:
            keys.pop("model.likelihood")

    def _spread_evenly(self, keys: Keys, feedback: Any) -> None:
        feedback.pushInfo("There are no earlier counts, so the sites are spread evenly.")
        keys.pop("model")
        if keys.get("design.method") == "optimised":
            keys.set("design.method", "pivotal")
        if keys.get("design.inclusion") == "precision":
            keys.pop("design.inclusion")
