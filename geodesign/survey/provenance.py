"""What a result was made from: settings, checksums and versions."""

import hashlib
import json
import os
import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from geodesign._version import __version__
from geodesign.errors import InputError
from geodesign.survey.file.reading import Species, Survey
from geodesign.survey.file.sections.design import DesignKeys

_LIBRARIES = ("numpy", "scipy", "pandas", "geopandas", "shapely", "pyproj", "rasterio", "xarray")
_MODEL_SECTIONS = ("region", "season", "covariates", "observations", "prior")


def versions() -> dict[str, str]:
    own = {"geodesign": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


class Provenance:
    """Paths are kept relative to the survey file, so that moving its folder changes nothing."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self.settings = self._portable(survey.model_dump())
        files = [survey.path.parent.resolve() / survey.path.name, *survey.input_files()]
        self.checksums = {self._portable(path): checksum(path) for path in files}

    def _portable(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._portable(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._portable(item) for item in value]
        if not isinstance(value, Path):
            return value
        try:
            return Path(os.path.relpath(value, self._survey.path.parent.resolve())).as_posix()
        except ValueError:  # on another drive
            return value.as_posix()

    def fingerprint(self, species: Species) -> str:
        """Changes with anything that a species' model or maps depend on, and with nothing else."""
        survey = self._survey
        files = survey.model_copy(update={"design": DesignKeys()}).input_files()
        facts = [
            __version__,
            [self.settings[section] for section in _MODEL_SECTIONS],
            asdict(species) | {"weight": None},
            [self.checksums[self._portable(path)] for path in files],
            survey.design.effort if survey.prior else None,  # peak_count is for one sample
        ]
        return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()


def checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). If it is open in another program, close it."
        ) from None
