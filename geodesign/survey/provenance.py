"""What a result was made from: settings, checksums and versions."""

import hashlib
import json
import os
import platform
from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from geodesign._version import __version__
from geodesign.errors import InputError
from geodesign.survey.file.reading import Species, Survey
from geodesign.survey.inputs import Inputs

_LIBRARIES = ("numpy", "scipy", "pandas", "geopandas", "shapely", "pyproj", "rasterio", "xarray")


def versions() -> dict[str, str]:
    own = {"geodesign": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


class Provenance:
    """Paths are kept relative to the survey file, so that moving its folder changes nothing."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self.settings = self._portable(survey.model_dump())
        files = [survey.path, *survey.input_files()]
        self.checksums = {self._portable(path): checksum(path) for path in files}

    def _portable(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._portable(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._portable(item) for item in value]
        return relative(value, self._survey.path.parent) if isinstance(value, Path) else value


def relative(path: Path, folder: Path) -> str:
    """The way from a folder to a file, which is the same through whatever link they are reached."""
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def fingerprints(inputs: Inputs, species: Sequence[Species]) -> list[str]:
    """For each species, a digest of all that its model and maps are made of, and of nothing else.

    It is of what was read, not of files: a GeoPackage or a .vrt can change while its bytes stay.
    """
    if not species:
        return []
    survey = inputs.survey
    shared: list[Any] = [_code_digest(), inputs.domain.digest()]
    if survey.prior:  # peak_count is for one sample
        shared += [survey.prior.model_dump(exclude={"habitat"}), survey.design.effort]

    def digest(one: Species) -> str:
        rows = pd.DataFrame() if survey.prior else inputs.counts(one)
        facts = [*shared, asdict(one) | {"weight": None}, list(rows.columns)]
        cells = pd.util.hash_pandas_object(rows, index=False).to_numpy().tobytes()
        return hashlib.sha256(json.dumps(facts, default=str).encode() + cells).hexdigest()

    return [digest(one) for one in species]


@cache
def _code_digest() -> str:
    """The version alone would miss an update from git."""
    digest, package = hashlib.sha256(__version__.encode()), Path(__file__).parents[1]
    for pattern in ("kernels.py", "likelihoods/*.py", "gp/**/*.py", "model/**/*.py"):
        for path in sorted(package.glob(pattern), key=Path.as_posix):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


def checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). If it is open in another program, close it."
        ) from None
