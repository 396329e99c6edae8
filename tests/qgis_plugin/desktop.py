"""A user's afternoon in the real QGIS desktop, run by `qgis --code`. Writes what it saw as JSON.

GEODESIGN_TEST_FOLDER holds the plugin's ZIP, and the sample under "Sipoonselkä 2027".
"""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import processing
import pyplugin_installer
from processing.core.ProcessingConfig import ProcessingConfig
from qgis import core, utils
from qgis.PyQt.QtCore import QCoreApplication, QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QDockWidget

HOME = Path(os.environ["GEODESIGN_TEST_FOLDER"])
SAMPLE = HOME / "Sipoonselkä 2027"
PLAN = SAMPLE / "plan"
PROJECT = core.QgsProject.instance()
SEEN = {}


class Feedback(core.QgsProcessingFeedback):
    def __init__(self, cancel_at=None):
        super().__init__()
        self.lines, self.percents, self.open_files, self._cancel_at = [], [], None, cancel_at

    def setProgressText(self, text):
        self.lines.append(text)
        self.percents.append(self.progress())
        if text.startswith("Writing"):
            names = [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
            self.open_files = [n for n in names if n.startswith(str(PLAN)) and "inputs" not in n]
        if self._cancel_at and text.startswith(self._cancel_at):
            self.cancel()

    def pushWarning(self, text):
        self.lines.append(f"Warning: {text}")

    def pushInfo(self, text):
        self.lines.append(text)

    def reportError(self, text, fatalError=False):
        self.lines.append(f"Error: {text}")


def run(algorithm, values, cancel_at=None):
    """In the background, as the dialog does."""
    if isinstance(algorithm, str):
        algorithm = core.QgsApplication.processingRegistry().algorithmById(f"geodesign:{algorithm}")
    feedback, context, loop = Feedback(cancel_at), core.QgsProcessingContext(), QEventLoop()
    context.setProject(PROJECT)
    seen = {}
    task = core.QgsProcessingAlgRunnerTask(algorithm, values, context, feedback)
    task.executed.connect(lambda ok, results: (seen.update(ok=ok, results=results), loop.quit()))
    core.QgsApplication.taskManager().addTask(task)
    loop.exec()
    layers = PROJECT.mapLayers().values()
    return seen | {
        "log": feedback.lines,
        "percents": feedback.percents,
        "open_files": feedback.open_files,
        "groups": [group.name() for group in PROJECT.layerTreeRoot().findGroups()],
        "invalid": [layer.name() for layer in layers if not layer.isValid()],
        "sites": [describe(layer) for layer in PROJECT.mapLayersByName("Sites")],
        "layers": len(layers),
    }


def describe(layer):
    return {
        "n": layer.featureCount(),
        "renderer": layer.renderer().type(),
        "temporal": layer.temporalProperties().isActive(),
    }


def load_the_sample():
    def add(layer):
        assert layer.isValid(), layer.source()
        return PROJECT.addMapLayer(layer)

    rasters = {
        name: add(core.QgsRasterLayer(str(SAMPLE / f"{name}.tif"), name)).id()
        for name in ("exposure", "shoreline_density")
    }
    area = add(core.QgsVectorLayer(str(SAMPLE / "area.gpkg"), "area"))
    land = add(core.QgsVectorLayer(str(SAMPLE / "land.gpkg"), "land"))
    saved = core.QgsVectorLayer(str(SAMPLE / "out_of_scope.gpkg"), "out of scope")
    unsaved = add(saved.materialize(core.QgsFeatureRequest()))
    address = (SAMPLE / "tows.csv").as_uri()
    query = "?type=csv&xField=lon&yField=lat&crs=EPSG:4326&detectTypes=yes"
    tows = add(core.QgsVectorLayer(address + query, "tows", "delimitedtext"))
    tows.selectByIds([feature.id() for feature in tows.getFeatures()][:200])
    return {
        "AREA": area.id(),
        "LAND": land.id(),
        "EXCLUDE": unsaved.id(),
        "OBSERVATIONS": core.QgsProcessingFeatureSourceDefinition(tows.id(), True),
        "COUNT": ["pikeperch"],
        "EFFORT": "volume",
        "DATE": "date",
        "COVARIATES": [rasters["shoreline_density"]],
        "LOG_COVARIATES": [rasters["exposure"]],
        "START": "2027-05-22",
        "END": "2027-07-02",
        "RESOLUTION_M": 300,
        "N": 24,
        "TITLE": "Pike perch larvae",
        "HARBOUR": "24.9583,60.1647 [EPSG:4326]",
        "SPEED_KNOTS": 12,
        "MINUTES_PER_SAMPLE": 25,
        "HOURS_PER_DAY": 8,
        "KEYS": "design.draws = 20\n# a comment\nfield.id_prefix = 'K'",
        "OUTPUT": str(PLAN),
    }


def files():
    return {
        str(p): p.read_bytes()
        for p in PLAN.rglob("*")
        if p.is_file() and ".gpkg-" not in p.name and p.suffix != ".xml"
    }


def settle(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end or utils.iface.mapCanvas().isDrawing():
        QCoreApplication.processEvents()
        time.sleep(0.02)


def as_a_model(values):
    model = core.QgsProcessingModelAlgorithm("model", "tests")
    child = core.QgsProcessingModelChildAlgorithm("geodesign:planfromfile")
    child.setChildId("plan")
    for name, value in values.items():
        child.addParameterSources(
            name, [core.QgsProcessingModelChildParameterSource.fromStaticValue(value)]
        )
    model.addChildAlgorithm(child)
    return model


def fill_in_the_sheet():
    lines = (PLAN / "field_sheet.csv").read_text(encoding="utf-8-sig").splitlines()
    names, cells = lines[0].split(","), lines[1].split(",")
    cells[names.index("pikeperch")], cells[names.index("effort")] = "7", "12"
    (SAMPLE / "crew.csv").write_text(f"{lines[0]}\n{','.join(cells)}\n", encoding="utf-8")
    return {
        "SURVEY": str(PLAN / "survey.toml"),
        "PLAN": str(PLAN),
        "SHEET": str(SAMPLE / "crew.csv"),
    }


def through_the_dialog(values):
    dialog = processing.createAlgorithmDialog("geodesign:plan", values)
    dialog.resize(800, 1060)
    dialog.show()
    settle(0.5)
    dialog.grab().save(str(HOME / "dialog.png"))
    entered = dialog.createProcessingParameters()
    dialog.close()
    return entered


def afternoon():
    pyplugin_installer.instance().installFromZipFile(str(HOME / "plugin.zip"))
    provider = core.QgsApplication.processingRegistry().providerById("geodesign")
    SEEN["help"] = {each.name(): each.shortHelpString() for each in provider.algorithms()}
    values = load_the_sample()
    settle(0.1)
    PROJECT.setCrs(PROJECT.mapLayer(values["AREA"]).crs())
    SEEN["first"] = run("plan", values)
    before = files()
    SEEN["cancelled"] = run("plan", values | {"N": 30}, cancel_at="Writing")
    SEEN["refused"] = run("plan", values | {"KEYS": "design.closed_weeks = [9]"})
    SEEN["untouched"] = files() == before
    from_file = {"SURVEY": str(PLAN / "survey.toml"), "OUTPUT": str(PLAN)}
    SEEN["model"] = run(as_a_model(from_file | {"N": 12}), {})
    SEEN["replaced"] = run("plan", through_the_dialog(values | {"N": 30, "SEED": 1}))
    controller = utils.iface.mapCanvas().temporalController()
    SEEN["messages"] = [item.text() for item in utils.iface.messageBar().items()]
    SEEN["weeks"] = (
        controller.temporalExtents().begin().date().toString("yyyy-MM-dd"),
        controller.frameDuration().days(),
    )

    window = utils.iface.mainWindow()
    window.resize(1300, 1060)
    window.findChild(QDockWidget, "Browser").hide()
    for node in PROJECT.layerTreeRoot().children()[1:]:
        node.setItemVisibilityChecked(False)
    utils.iface.mapCanvas().setExtent(PROJECT.mapLayer(values["AREA"]).extent())
    utils.iface.mapCanvas().refresh()
    settle(1)
    window.grab().save(str(HOME / "result.png"))
    fieldwork = fill_in_the_sheet()
    SEEN["replan"] = run("replan", fieldwork | {"OUTPUT": str(SAMPLE / "revised")})
    SEEN["estimate"] = run("estimate", fieldwork | {"OUTPUT": str(SAMPLE / "answer")})
    for name, python in (("no_python", str(HOME / "python")), ("no_geodesign", "/usr/bin/python3")):
        ProcessingConfig.settings["GEODESIGN_PYTHON"].value = python
        SEEN[name] = run("planfromfile", from_file)
    ProcessingConfig.settings["GEODESIGN_PYTHON"].value = ""
    note = Path(sys.modules["geodesign_qgis"].__file__).with_name("made_by.json")
    original = note.read_text(encoding="utf-8")
    note.write_text(json.dumps(json.loads(original) | {"version": "99.0.0"}), encoding="utf-8")
    SEEN["mismatch"] = run("planfromfile", from_file)
    note.write_text(original, encoding="utf-8")
    SEEN["imported"] = "geodesign" in sys.modules


def main():
    utils.showException = lambda kind, error, *_, **__: SEEN.update(crash=repr(error))  # no dialog
    try:
        afternoon()
    except Exception:
        SEEN["crash"] = traceback.format_exc()
    (HOME / "seen.json").write_text(json.dumps(SEEN, default=str, indent=1), encoding="utf-8")
    core.QgsSettings().sync()
    os._exit(0)


QTimer.singleShot(0, main)
