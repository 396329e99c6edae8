"""A user's afternoon in the real QGIS desktop, run by `qgis --code`. Writes what it saw as JSON.

GEODESIGN_TEST_FOLDER holds the plugin's ZIP under "mail", and the sample under "Sipoonselkä 2027".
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
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QMessageBox, QPushButton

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
    tows = add(core.QgsVectorLayer(str(SAMPLE / "tows.csv"), "tows"))  # a plain table
    tows.selectByIds([feature.id() for feature in tows.getFeatures()][:200])
    return {
        "AREA": area.id(),
        "LAND": land.id(),
        "EXCLUDE": unsaved.id(),
        "OBSERVATIONS": core.QgsProcessingFeatureSourceDefinition(tows.id(), True),
        "COUNT": ["pikeperch"],
        "EFFORT": "volume",
        "EFFORT_UNIT": "m³",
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


def picture(widget, name, *size):
    widget.show()
    if size:
        widget.resize(*size)
    settle(0.4)
    widget.grab().save(str(HOME / f"{name}.png"))


def through_the_dialog(algorithm, values, name):
    """The values that the dialog would run with."""
    dialog = processing.createAlgorithmDialog(f"geodesign:{algorithm}", values)
    picture(dialog, name, 860, 1060 if algorithm == "plan" else 520)
    entered = dialog.createProcessingParameters()
    dialog.close()
    return entered


def when_asked(answer):
    """Press this button of the next question, and keep its words."""

    def look():
        if not isinstance(box := QApplication.activeModalWidget(), QMessageBox):
            return QTimer.singleShot(100, look)
        SEEN["question"] = box.text()
        box.grab().save(str(HOME / "question.png"))
        return box.button(answer).click()

    look()


def set_up(values):
    own = Path(core.QgsApplication.qgisSettingsDirPath(), "geodesign")
    through_the_dialog("setup", {}, "setup")
    when_asked(QMessageBox.No)
    SEEN["declined"] = run("plan", values) | {"downloaded": own.exists()}
    when_asked(QMessageBox.Yes)
    SEEN["broken_off"] = run("plan", values, cancel_at="Downloading geodesign's libraries")
    SEEN["setup"] = run("setup", {})


def layer_of(plan, name):
    (layer,) = [
        la
        for la in PROJECT.mapLayers().values()
        if la.source().startswith(f"{plan}/") and la.name().startswith(name)
    ]
    return layer


def move_a_site():
    """To the site farthest out at sea, but 100 m east of it. Then take the offer to revise."""
    sites, bar = layer_of(PLAN, "Sites"), utils.iface.messageBar()
    site = next(sites.getFeatures())
    there = min(sites.getFeatures(), key=lambda each: each["lat"]).geometry()
    there.translate(100, 0)
    with core.edit(sites):
        sites.changeGeometry(site.id(), there)
    SEEN["moved"] = [site["site_id"], there.asPoint().x(), there.asPoint().y()]
    SEEN["stale"] = run("evaluate", {"PLAN": str(PLAN), "LOAD": False})
    picture(utils.iface.mainWindow(), "offer")
    buttons = [each for item in bar.items() for each in item.findChildren(QPushButton)]
    (button,) = [each for each in buttons if "Set up" not in each.text()]
    SEEN["offer"] = button.text()
    button.click()
    while core.QgsApplication.taskManager().countActiveTasks():
        settle(0.2)
    settle(0.5)
    SEEN["revised"] = (PLAN / "sites.csv").read_text(encoding="utf-8-sig")
    for window in QApplication.topLevelWidgets():
        if window.isVisible() and window is not utils.iface.mainWindow():
            picture(window, "revise", 860, 620)
            window.close()


def fill_in_the_form(first, last):
    """The second site is missed, and the third is no habitat."""
    sheet = layer_of(PLAN, "Field sheet")
    sites = [site for site in sheet.getFeatures() if site["role"] == "site"]
    with core.edit(sheet):
        for number, site in list(enumerate(sites))[first:last]:
            if number in (1, 2):
                site["missed"] = ("missed", "not habitat")[number - 1]
            else:
                site["pikeperch"], site["effort"], site["depth_m"] = number % 7, 12, 3.5
            sheet.updateFeature(site)
        form = utils.iface.getFeatureForm(sheet, sheet.getFeature(sites[0].id()))
        picture(form, "form", 420, 640)
        form.close()
    wrong = core.QgsFeature(sites[0])
    wrong["pikeperch"], wrong["effort"] = -1, 0
    SEEN["form_refuses"] = [
        field.name()
        for index, field in enumerate(sheet.fields())
        if not core.QgsVectorLayerUtils.validateAttribute(sheet, wrong, index)[0]
    ]


def print_the_map():
    (layout,) = PROJECT.layoutManager().printLayouts()
    exporter, settings = (
        core.QgsLayoutExporter(layout),
        core.QgsLayoutExporter.ImageExportSettings(),
    )
    settings.dpi = 100
    exporter.exportToImage(str(HOME / "layout.png"), settings)
    paper = exporter.renderPageToImage(0, dpi=20)
    SEEN["inked"] = sum(paper.pixelColor(x, 80).name() != "#ffffff" for x in range(20, 160)) / 140
    SEEN["layout"] = sorted({type(item).__name__ for item in layout.items()})


def plan_the_survey(values):
    SEEN["first"] = run("plan", values)
    before = files()
    SEEN["cancelled"] = run("plan", values | {"N": 30}, cancel_at="Writing")
    SEEN["refused"] = run("plan", values | {"KEYS": "design.closed_weeks = [9]"})
    SEEN["untouched"] = files() == before
    from_file = {"SURVEY": str(PLAN / "survey.toml"), "OUTPUT": str(PLAN)}
    SEEN["model"] = run(as_a_model(from_file | {"N": 12}), {})
    entered = through_the_dialog("plan", values | {"N": 30, "SEED": 1, "METHOD": 1}, "dialog")
    SEEN["replaced"] = run("plan", entered)
    SEEN["planned"] = (PLAN / "sites.csv").read_text(encoding="utf-8-sig")
    controller = utils.iface.mapCanvas().temporalController()
    SEEN["messages"] = [item.text() for item in utils.iface.messageBar().items()]
    SEEN["weeks"] = (
        controller.temporalExtents().begin().date().toString("yyyy-MM-dd"),
        controller.frameDuration().days(),
    )
    window = utils.iface.mainWindow()
    window.resize(1300, 900)
    window.findChild(QDockWidget, "Browser").hide()
    for node in PROJECT.layerTreeRoot().children()[1:]:
        node.setItemVisibilityChecked(False)
    utils.iface.mapCanvas().setExtent(PROJECT.mapLayer(values["AREA"]).extent())
    utils.iface.mapCanvas().refresh()
    settle(1)
    picture(window, "result")
    print_the_map()


def follow_it_through():
    move_a_site()
    plan = {"PLAN": str(PLAN)}
    SEEN["evaluate"] = run("evaluate", through_the_dialog("evaluate", plan, "evaluate"))
    SEEN["review"] = run("review", through_the_dialog("review", plan | {"N": "20 30"}, "review"))
    asked = plan | {"N": "20 40", "YEARS": 8}
    SEEN["samplesize"] = run("samplesize", through_the_dialog("samplesize", asked, "samplesize"))
    fill_in_the_form(0, 6)
    SEEN["replan"] = run("replan", through_the_dialog("replan", plan, "replan"))
    fill_in_the_form(6, None)
    SEEN["estimate"] = run("estimate", through_the_dialog("estimate", plan, "estimate"))
    picture(utils.iface.mainWindow(), "answer")
    SEEN["next_year"] = run("plan", through_the_dialog("plan", {"EARLIER": str(PLAN)}, "next_year"))


def choose_another_python():
    from_file = {"SURVEY": str(PLAN / "survey.toml"), "OUTPUT": str(HOME / "never")}
    pythons = {"no_python": HOME / "python", "no_geodesign": "/usr/bin/python3"}
    for name, python in (pythons | {"mismatch": HOME / "newer"}).items():
        ProcessingConfig.settings["GEODESIGN_PYTHON"].value = str(python)
        SEEN[name] = run("planfromfile", from_file)
    ProcessingConfig.settings["GEODESIGN_PYTHON"].value = ""


def afternoon():
    pyplugin_installer.instance().installFromZipFile(str(HOME / "mail" / "plugin.zip"))
    provider = core.QgsApplication.processingRegistry().providerById("geodesign")
    SEEN["help"] = {
        each.name(): {p.name(): p.help() for p in each.parameterDefinitions()}
        for each in provider.algorithms()
    }
    values = load_the_sample()
    settle(0.1)
    PROJECT.setCrs(PROJECT.mapLayer(values["AREA"]).crs())
    set_up(values)
    plan_the_survey(values)
    follow_it_through()
    choose_another_python()
    SEEN["imported"] = "geodesign" in sys.modules


def main():
    utils.showException = lambda kind, error, *_, **__: SEEN.update(crash=repr(error))  # no dialog
    try:
        afternoon()
    except Exception:
        SEEN.setdefault("crash", traceback.format_exc())
    (HOME / "seen.json").write_text(json.dumps(SEEN, default=str, indent=1), encoding="utf-8")
    core.QgsSettings().sync()
    os._exit(0)


QTimer.singleShot(0, main)
