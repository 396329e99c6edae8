"""Run the geodesign command, and pass on what it says."""

from __future__ import annotations

import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsProcessingException, QgsProcessingFeedback

PYTHON_SETTING = "GEODESIGN_PYTHON"
_QGIS_OWN = ("PYTHON", "PROJ_", "GDAL_", "OGR_", "GEOTIFF_CSV", "QT_")
_REMEDY = (
    "Run `python run.py qgis-plugin` in your copy of geodesign and install the new ZIP, or choose "
    "the Python that has geodesign {version} under Settings > Options > Processing > Providers > "
    "geodesign. Do not install geodesign into the Python of QGIS."
)


def run(arguments: list[str], out: Path, feedback: QgsProcessingFeedback) -> None:
    """Return if the command wrote its results to ``out``, and raise if it did not."""
    maker = json.loads(Path(__file__).with_name("made_by.json").read_text(encoding="utf-8"))
    python = ProcessingConfig.getSetting(PYTHON_SETTING) or maker["python"]
    remedy = _REMEDY.format(version=maker["version"])
    feedback.pushCommandInfo(subprocess.list2cmdline(["geodesign", *arguments]))
    try:
        process = subprocess.Popen(
            # -P: a folder named geodesign in the working directory is not the package.
            [python, "-P", "-u", "-X", "utf8", "-m", "geodesign", "--progress-json", *arguments],
            env={k: v for k, v in os.environ.items() if not k.upper().startswith(_QGIS_OWN)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise QgsProcessingException(
            f"The Python {python} cannot be started ({error.strerror}). {remedy}"
        ) from None
    listener = _Listener(feedback)
    try:
        for line in _lines(process):
            if feedback.isCanceled():
                raise QgsProcessingException("Cancelled. Earlier results are as they were.")
            listener.hear(line)
            if listener.version and _series(listener.version) != _series(maker["version"]):
                raise QgsProcessingException(
                    f"This plugin is for geodesign {maker['version']}, but {python} has "
                    f"{listener.version}. {remedy}"
                )
        process.wait()
    finally:
        _stop(process, out)
    if listener.version is None:
        said = " ".join(listener.unplaced[-1:])
        raise QgsProcessingException(
            f"{python} has no geodesign, or one too old for this plugin. {remedy} ({said})"
        )
    if process.returncode:
        raise QgsProcessingException(
            listener.error or f"geodesign stopped with status {process.returncode}: see above."
        )
    feedback.setProgress(100)


def _series(version: str) -> list[str]:
    return version.split(".")[:2]


def _lines(process: subprocess.Popen[str]) -> Any:
    """Yield the output's lines, and an empty one whenever there is a pause."""
    lines: queue.Queue[str | None] = queue.Queue()

    def read(stream: IO[str]) -> None:
        with stream:
            for line in stream:
                lines.put(line.strip())
        lines.put(None)

    threading.Thread(target=read, args=[process.stdout], daemon=True).start()
    while True:
        try:
            line = lines.get(timeout=0.2)
        except queue.Empty:
            line = ""
        if line is None:
            return
        yield line


class _Listener:
    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self.version: str | None = None
        self.error: str | None = None
        self.unplaced: list[str] = []  # said before geodesign introduced itself
        self._feedback, self._steps, self._since = feedback, 0, time.monotonic()

    def hear(self, line: str) -> None:
        feedback = self._feedback
        message = json.loads(line) if line.startswith('{"event"') else {"text": line}
        event, text = message.get("event"), message.get("text", "")
        if event == "start":
            self.version = message["version"]
        elif event == "step":
            self._steps, self._since = self._steps + 1, time.monotonic()
            feedback.setProgressText(text)
        elif event == "warning":
            feedback.pushWarning(text)
        elif event == "error":
            self.error = text
        elif text:
            (feedback.pushInfo if self.version else self.unplaced.append)(text)
        # How long a step takes is not known, so each takes a share of what is left of the bar.
        waited = time.monotonic() - self._since
        feedback.setProgress(100 * (1 - 0.78 ** (self._steps + waited / (waited + 15))))


def _stop(process: subprocess.Popen[str], out: Path) -> None:
    if process.poll() is not None:
        return
    if sys.platform != "win32":
        process.send_signal(signal.SIGINT)  # lets it clear away its unfinished files
        with suppress(subprocess.TimeoutExpired):
            process.wait(3)
    # This list exists for the moment in which new files take the place of the old.
    while process.poll() is None and any(out.glob(".geodesign-*/renames.json")):
        time.sleep(0.05)
    process.kill()
    process.wait()
