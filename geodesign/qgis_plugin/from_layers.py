"""The algorithm that starts from the project's layers."""

from __future__ import annotations

import re
import secrets
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputFile,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDateTime,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterPoint,
    QgsProcessingParameters,
    QgsProcessingParameterString,
)

from . import sources
from .algorithm import Algorithm, Values, number
from .project import on_main_thread
from .survey_file import SurveyFile

_KINDS = QgsProcessing.SourceType
_METHODS = {
    "optimised": "Optimised: learns most from each sample",
    "pivotal": "Balanced random, with exact design weights",
    "halton": "Halton sequence, with design weights",
}
_LIKELIHOODS = {
    "negative_binomial": "Counts",
    "tweedie": "Weights or densities, with zeros",
    "binomial": "Presence, or successes out of the effort",
    "gaussian": "Other measurements",
}
_RASTERS = {
    "COVARIATES": ("Rasters that may explain the counts, such as depth", {}),
    "LOG_COVARIATES": ("Rasters to use on a logarithmic scale", {"transform": "log"}),
    "CLASS_COVARIATES": ("Rasters of classes, such as bottom type", {"categorical": True}),
}
# The key's section, the label, and whether the number is whole.
_NUMBERS = {
    "RESOLUTION_M": ("region", "Size of a map cell, in metres", True),
    "N": ("design", "Number of sites", True),
    "MAX_PER_WEEK": ("design", "Most sites in a week", True),
    "MIN_DISTANCE_M": ("design", "Least distance between a week's sites, in metres", False),
    "SHORE_DISTANCE_M": ("design", "Least distance from the shore, in metres", False),
    "TARGET_CV": ("design", "In place of a number of sites: the CV wanted for the total", False),
    "BOAT_DAYS": ("design", "In place of a number of sites: boat days", True),
    "BUDGET": ("design", "Budget", False),
    "COST_PER_SAMPLE": ("design", "Cost of a sample (empty: 500)", False),
    "RESERVES_PER_WEEK": ("design", "Reserve sites in each week", True),
    "SEED": ("design", "Seed: the same one gives the same sites", True),
    "TOW_LENGTH_M": ("field", "Length of a tow, in metres", False),
    "SPEED_KNOTS": ("field", "Speed of the boat, in knots", False),
    "MINUTES_PER_SAMPLE": ("field", "Minutes at a site", False),
    "HOURS_PER_DAY": ("field", "Hours in a boat day", False),
}


class PlanSurvey(Algorithm):
    key, title = "plan", "Plan a survey"
    explanation = (
        "Chooses where and when to sample, from your earlier counts. You get sites by week, "
        "waypoints for the plotter, field sheets and a report.\n"
        "<b>Survey area</b> is where sites may lie. No site and no route goes on <b>land</b>.\n"
        "<b>Earlier counts</b> need a row for every sample, also for those that caught nothing. "
        "They may lie outside the area. <b>Effort</b> is how much each sampled, such as m³.\n"
        "Leave the <b>season</b> empty to plan only where.\n"
        "The settings are saved in the folder as survey.toml, which <i>Replan</i> and "
        "<i>Estimate</i> ask for. So choose a folder that lasts, not a temporary one."
    )

    def define(self) -> None:
        polygons, points = _KINDS.TypeVectorPolygon, _KINDS.TypeVectorPoint
        self._layer("AREA", "Survey area", _KINDS.TypeVectorAnyGeometry, optional=False)
        self._layer("LAND", "Land", polygons)
        self._layer("OBSERVATIONS", "Earlier counts", _KINDS.TypeVector, optional=False)
        self._field("COUNT", "Count of each species", allowMultiple=True, optional=False)
        self._field("EFFORT", "Effort")
        self._field("DATE", "Date")
        self._rasters("COVARIATES")
        day = QgsProcessingParameterDateTime.Type.Date
        for name, label in (("START", "First day of the season"), ("END", "Last day")):
            self.add(QgsProcessingParameterDateTime(name, label, day, optional=True))
        self._numbers("RESOLUTION_M", "N")
        self.add(QgsProcessingParameterEnum("METHOD", "Design", [*_METHODS.values()], False, 0))
        self._numbers("MAX_PER_WEEK", "SHORE_DISTANCE_M")

        main = {parameter.name() for parameter in self.parameterDefinitions()}
        self.add(QgsProcessingParameterString("TITLE", "Title", optional=True))
        self.add(number("WITHIN_M", "For an area of points or lines: metres around them"))
        shoreline = "Without a layer of land, use the world's shoreline (GSHHG)"
        self.add(QgsProcessingParameterBoolean("SHORELINE", shoreline, False))
        self._layer("EXCLUDE", "Out of scope: no site goes here", polygons)
        self.add(QgsProcessingParameterCrs("CRS", "CRS of the plan, in metres", optional=True))
        self._field("YEAR", "Year, for counts without dates")
        self._field("CATCHABILITY", "Gear, vessel or observer", allowMultiple=True)
        labels = [*_LIKELIHOODS.values()]
        self.add(QgsProcessingParameterEnum("LIKELIHOOD", "What was recorded", labels, False, 0))
        self._rasters("LOG_COVARIATES")
        self._rasters("CLASS_COVARIATES")
        self._layer("FIXED", "Sites that must be kept", points)
        self._layer("CANDIDATES", "The only possible sites", points)
        self._numbers(*(name for name in _NUMBERS if name not in main))
        self.add(QgsProcessingParameterPoint("HARBOUR", "Harbour", optional=True))
        label = "Further keys of the survey file, such as: model.rising = [100, 130]"
        self.add(QgsProcessingParameterString("KEYS", label, multiLine=True, optional=True))
        for parameter in self.parameterDefinitions():
            if parameter.name() not in main:
                parameter.setFlags(parameter.flags() | parameter.Flag.FlagAdvanced)
        self.addOutput(QgsProcessingOutputFile("SURVEY", "Survey file"))

    def _layer(self, name: str, label: str, kind: Any, *, optional: bool = True) -> None:
        self.add(QgsProcessingParameterFeatureSource(name, label, [kind], optional=optional))

    def _field(self, name: str, label: str, *, optional: bool = True, **more: bool) -> None:
        self.add(
            QgsProcessingParameterField(
                name, label, None, "OBSERVATIONS", optional=optional, **more
            )
        )

    def _rasters(self, name: str) -> None:
        label = _RASTERS[name][0]
        self.add(QgsProcessingParameterMultipleLayers(name, label, _KINDS.TypeRaster, None, True))

    def _numbers(self, *names: str) -> None:
        for name in names:
            _, label, whole = _NUMBERS[name]
            parameter = number(name, label, whole=whole, required=name == "RESOLUTION_M")
            if name == "RESOLUTION_M":
                parameter.setDefaultValue(250)
            self.add(parameter)

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        results = super().processAlgorithm(values, context, feedback)
        return {**results, "SURVEY": str(self.out / "survey.toml")}

    def work(self, values: Values, context: QgsProcessingContext, feedback: Any) -> None:
        if not self.overwrite and (self.out / "survey.toml").exists():
            raise QgsProcessingException(f"{self.out} already holds a survey. Choose another.")
        if not any(
            self.text(values, name, context)
            for name in ("N", "TARGET_CV", "BOAT_DAYS", "BUDGET", "KEYS")
        ):
            raise QgsProcessingException("Give the number of sites.")
        # geodesign mends invalid polygons and says so, where QGIS would skip them or stop.
        context.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)
        survey = SurveyFile(self.out)
        survey.set("", title=self.text(values, "TITLE", context) or "Survey plan")
        self._where_and_when(survey, values, context)
        self._counts(survey, values, context)
        self._design(survey, values, context)
        survey.add_lines(self.text(values, "KEYS", context))
        with survey.saved() as path:
            self.command(["plan", str(path)], context, feedback)

    def _file(self, values: Values, name: str, context: QgsProcessingContext) -> Any:
        source = self.parameterAsSource(values, name, context)
        if source is None:
            if values.get(name):
                raise QgsProcessingException(self.invalidSourceError(values, name))
            return None
        keys = None
        if not isinstance(values[name], QgsProcessingFeatureSourceDefinition):  # a selection
            layer = self.parameterAsVectorLayer(values, name, context)
            keys = on_main_thread(sources.as_saved, layer, self.out)
        return keys or sources.copied(source, name.lower(), self.out)

    def _where_and_when(self, survey: SurveyFile, values: Values, context: Any) -> None:
        area, land, exclude = (self._file(values, n, context) for n in ("AREA", "LAND", "EXCLUDE"))
        area["within_m"] = self.parameterAsDouble(values, "WITHIN_M", context) or None
        if land is None and self.parameterAsBoolean(values, "SHORELINE", context):
            land = {"builtin": "gshhg"}
        crs = self.parameterAsCrs(values, "CRS", context)
        survey.set("region", area=area, land=land, exclude=exclude and [exclude])
        survey.set("region", crs=sources.crs_name(crs) if crs.isValid() else None)
        for name in ("START", "END"):
            parameter = self.parameterDefinition(name)
            if (
                day := QgsProcessingParameters.parameterAsDate(parameter, values, context)
            ).isValid():
                survey.set("season", **{name.lower(): day.toPyDate()})
        chosen: dict[str, Any] = {}
        for name, (_, keys) in _RASTERS.items():
            for layer in self.parameterAsLayerList(values, name, context):
                chosen[layer.id()] = layer, keys
        names: set[str] = set()
        for layer, keys in chosen.values():
            name = re.sub(r"\W+", "_", layer.name()).strip("_") or "covariate"
            while name in names:
                name += "_2"
            names.add(name)
            section = f"covariates.{name}" if name.isascii() else f'covariates."{name}"'
            survey.set(section, **sources.raster(layer, self.out), **keys)

    def _counts(self, survey: SurveyFile, values: Values, context: Any) -> None:
        survey.set("observations", **self._file(values, "OBSERVATIONS", context))
        for name in ("COUNT", "EFFORT", "DATE", "YEAR", "CATCHABILITY"):
            fields = self.parameterAsFields(values, name, context)
            survey.set("observations", **{name.lower(): fields[0] if len(fields) == 1 else fields})
        likelihood = [*_LIKELIHOODS][self.parameterAsEnum(values, "LIKELIHOOD", context)]
        survey.set("model", likelihood=likelihood)

    def _design(self, survey: SurveyFile, values: Values, context: Any) -> None:
        method = [*_METHODS][self.parameterAsEnum(values, "METHOD", context)]
        survey.set("design", method=method, seed=secrets.randbelow(1_000_000))
        for name, (section, _, whole) in _NUMBERS.items():
            if self.text(values, name, context):
                read = self.parameterAsInt if whole else self.parameterAsDouble
                survey.set(section, **{name.lower(): read(values, name, context)})
        for name in ("FIXED", "CANDIDATES"):
            survey.set("design", **{name.lower(): self._file(values, name, context)})
        if values.get("HARBOUR") not in (None, ""):
            degrees = QgsCoordinateReferenceSystem("EPSG:4326")
            point = self.parameterAsPoint(values, "HARBOUR", context, degrees)
            survey.set("field", harbour=[round(point.x(), 6), round(point.y(), 6)])
