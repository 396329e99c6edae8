"""The plugin's place in the Processing toolbox."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithm import SetUp
from .from_files import Estimate, Evaluate, PlanFromFile, Replan, Review, Revise, SampleSize
from .from_layers import PlanSurvey
from .set_up import PYTHON_SETTING

_ALGORITHMS = (
    SetUp,
    PlanSurvey,
    PlanFromFile,
    Revise,
    Replan,
    Estimate,
    Evaluate,
    Review,
    SampleSize,
)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geodesign"

    def name(self) -> str:
        return "geodesign"

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        label = "Python that has geodesign (empty: the plugin's own)"
        ProcessingConfig.addSetting(
            Setting(self.name(), PYTHON_SETTING, label, "", valuetype=Setting.FILE)
        )
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(PYTHON_SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in _ALGORITHMS:
            self.addAlgorithm(algorithm())


class Plugin:
    def __init__(self) -> None:
        self.provider: Provider | None = None
        self.offers: Any = None

    def initProcessing(self) -> None:
        """`qgis_process` calls this alone. The desktop may call both."""
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from .dialog import Offers

        self.initProcessing()
        self.offers = Offers()

    def unload(self) -> None:
        if self.offers is not None:
            self.offers.close()
            self.offers = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
