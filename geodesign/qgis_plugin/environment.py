"""The plugin's own Python environment, made by uv from the wheel in the ZIP. Needs no QGIS.

A stamp is written last, and names the wheel. Without it, whatever is there is made anew, so a
broken download, Cancel and a power cut all have the same remedy.
"""

from __future__ import annotations

import hashlib
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from . import process
from .index import Index
from .process import Failure

DOWNLOAD_MB, DISK_MB = 250, 700
PYTHONS = (3, 11), (3, 14)  # for which every library has wheels
_EXTRAS = "routing,shoreline"
_WINDOWS = sys.platform == "win32"
# A Python that finds its own libraries only when QGIS starts it fails this, as OSGeo4W's may.
_FIT = (
    f"import ctypes, sqlite3, ssl, sys; assert {PYTHONS[0]} <= sys.version_info[:2] <= {PYTHONS[1]}"
)
_WORKS = "import geodesign.cli, geodesign.survey.planning"


class Environment:
    def __init__(self, home: Path, wheel: Path) -> None:
        self.home, self._wheel = home, wheel
        self._folder = home / "environment"
        self._stamp = self._folder / "made_from.txt"
        self.python = self._folder / ("Scripts/python.exe" if _WINDOWS else "bin/python")

    @property
    def agreed(self) -> bool:
        """Whether the user has ever asked for it. An upgrade then needs no question."""
        return self.home.is_dir()

    @property
    def ready(self) -> bool:
        return self._made_from() == self._digest()

    def _digest(self) -> str:
        return hashlib.sha256(self._wheel.read_bytes()).hexdigest()

    def _made_from(self) -> str | None:
        """The wheel's digest, unless the Python beneath has gone, as with an earlier QGIS."""
        with suppress(OSError, TypeError):
            settings = (self._folder / "pyvenv.cfg").read_text(encoding="utf-8")
            beneath = re.search("^home = (.+)", settings, re.MULTILINE)[1]  # type: ignore[index]
            if self.python.exists() and Path(beneath).exists():
                return self._stamp.read_text(encoding="utf-8")
        return None

    def make(self, index: Index, feedback: Any, *, afresh: bool = False) -> None:
        """Set it up, upgrade it or mend it. One that works and is up to date is left alone."""
        if self.ready and not afresh and _runs([self.python, "-I", "-c", _WORKS], feedback):
            return
        upgrade = not afresh and self._made_from() not in (None, self._digest())
        self.home.mkdir(parents=True, exist_ok=True)
        self._stamp.unlink(missing_ok=True)
        if afresh:
            self._remove("cache", "installer")
        uv = _Uv(self.home, index, feedback)
        if not upgrade:
            self._remove("environment")
            feedback.setProgressText("Making a Python environment")
            uv.run("venv", "--no-project", *_base_python(uv, feedback), str(self._folder))
        feedback.setProgressText(f"Downloading geodesign's libraries from {index}")
        # By its file, never by its name: on PyPI that belongs to another project.
        wanted = f"geodesign[{_EXTRAS}] @ {self._wheel.absolute().as_uri()}"
        flags = ["--only-binary=:all:", "--reinstall-package=geodesign"]
        flags += ["--no-index"] * index.offline
        uv.run("pip", "install", "--python", str(self.python), *flags, wanted)
        feedback.setProgressText("Checking that geodesign starts")
        feedback.setProgress(90)
        check = [str(self.python), "-I", "-c", _WORKS]
        status = process.run(check, feedback.pushConsoleInfo, feedback)
        self._remove("cache", "installer")  # they served to resume a broken download
        if status:
            raise Failure("geodesign was installed, but does not start: see the log.")
        self._stamp.write_text(self._digest(), encoding="utf-8")

    def _remove(self, *names: str) -> None:
        for name in names:
            shutil.rmtree(self.home / name, ignore_errors=True)


class _Uv:
    """The user's own uv, which knows their uv.toml, or else one from the index."""

    def __init__(self, home: Path, index: Index, feedback: Any) -> None:
        self._home, self._feedback = home, feedback
        self._sizes: dict[str, float] = {}
        self._done = 0.0
        self._variables = {"UV_CACHE_DIR": str(home / "cache"), **index.variables}
        self._variables.pop("UV_SYSTEM_PYTHON", None)
        self._variables |= {"UV_PYTHON_INSTALL_DIR": str(home / "python"), "NO_COLOR": "1"}
        self._variables["UV_LINK_MODE"] = "hardlink"  # outlives the cache
        own = home / "installer" / ("uv.exe" if _WINDOWS else "uv")
        self.program = shutil.which("uv", path=self._variables.get("PATH", "")) or str(own)
        if not Path(self.program).exists():
            feedback.setProgressText(f"Downloading the installer uv from {index}")
            own.parent.mkdir(exist_ok=True)
            index.download_uv(own, feedback)
        feedback.setProgress(10)

    def run(self, *arguments: str) -> None:
        said: list[str] = []

        def hear(line: str) -> None:
            said.append(line.strip())
            self._feedback.pushConsoleInfo(line)
            self._count(line)

        if self.call(arguments, hear):
            start = next((i for i, line in enumerate(said) if line.startswith(("error", "×"))), -1)
            raise Failure(f"The installer stopped: {' '.join(said[start:])}")

    def call(self, arguments: tuple[str, ...], hear: Any) -> int:
        command = [self.program, *arguments]
        return process.run(
            command, hear, self._feedback, variables=self._variables, folder=self._home
        )

    def _count(self, line: str) -> None:
        """uv names each large file when it starts on it, with its size, and when it has it."""
        if started := re.match(r"Downloading (\S+) \(([\d.]+)MiB\)", line):
            self._sizes[started[1]] = float(started[2])
        elif ended := re.match(r" Download\w+ (\S+)", line):
            self._done += self._sizes.get(ended[1], 0)
            whole = max(sum(self._sizes.values()), 0.8 * DOWNLOAD_MB)
            self._feedback.setProgress(10 + 78 * self._done / whole)


def _base_python(uv: _Uv, feedback: Any) -> list[str]:
    """uv's arguments for QGIS's Python, or another that is installed, or one to download."""
    found = [str(python_of_qgis(sys.platform, sys.base_prefix, sys.version_info[:2]))]
    (_, oldest), (_, newest) = PYTHONS
    uv.call(("python", "find", "--system", f">=3.{oldest},<3.{newest + 1}"), found.append)
    for python in (found[0], found[-1]):
        if _runs([python, "-I", "-S", "-c", _FIT], feedback):
            return ["--python", python]
    feedback.setProgressText("Downloading Python from github.com")
    return ["--managed-python", "--python", "3.12"]


def python_of_qgis(system: str, prefix: str, version: tuple[int, ...]) -> Path:
    """Not `sys.executable`, which is QGIS itself on macOS and on Windows (qgis-bin.exe)."""
    name = "python.exe" if system == "win32" else f"bin/python{version[0]}.{version[1]}"
    return Path(prefix, name)


def _runs(command: list[Any], feedback: Any) -> bool:
    try:
        return process.run([*map(str, command)], lambda line: None, feedback) == 0
    except OSError:
        return False
