"""Run the geodesign command, and pass on what it says."""

from __future__ import annotations

import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import process, set_up
from .process import Failure

_REMEDY = (
    "Empty the field Settings > Options > Processing > Providers > geodesign > Python, so that the "
    "plugin uses its own, or choose one there that has geodesign {version}. Do not install "
    "geodesign into the Python of QGIS."
)
_SECONDS_BETWEEN_LINES = 5


def run(
    python: str,
    arguments: list[str],
    feedback: Any,
    *,
    out: Path | None = None,
    worded: Callable[[str], str] = str,
) -> list[str]:
    """Give the lines that the command printed, or raise its error. `worded` rewrites messages."""
    listener = _Listener(python, feedback, worded)
    feedback.pushCommandInfo(subprocess.list2cmdline(["geodesign", *arguments]))
    try:
        status = process.run(
            # -P: a folder named geodesign in the working directory is not the package.
            [python, "-P", "-u", "-X", "utf8", "-m", "geodesign", "--progress-json", *arguments],
            listener.hear,
            feedback,
            # This list exists for the moment in which new files take the place of the old.
            busy=lambda: out is not None and any(out.glob(".geodesign-*/renames.json")),
        )
    except OSError as error:
        raise Failure(
            f"The Python {python} cannot be started ({error.strerror}). {_remedy()}"
        ) from None
    if not listener.started:
        said = " ".join(listener.printed[-1:])
        raise Failure(
            f"{python} has no geodesign, or one too old for this plugin. {_remedy()} ({said})"
        )
    if status:
        raise Failure(listener.error or f"geodesign stopped with status {status}: see above.")
    return listener.printed


def _remedy() -> str:
    if set_up.chosen_python():
        return _REMEDY.format(version=set_up.version())
    return "Run “Set up geodesign” in the toolbox, which mends it."


class _Listener:
    def __init__(self, python: str, feedback: Any, worded: Callable[[str], str]) -> None:
        self.started = False
        self.error: str | None = None
        self.printed: list[str] = []
        self._python, self._feedback, self._worded = python, feedback, worded
        self._steps, self._said = 0, time.monotonic()

    def hear(self, line: str) -> None:
        feedback = self._feedback
        if not line.startswith('{"event"'):
            self.printed.append(line)
            if self.started:
                feedback.pushConsoleInfo(line)  # in a font that keeps a table's columns
            return
        message = json.loads(line)
        event, text = message["event"], message.get("text", "")
        if event == "start":
            self._start(message["version"])
        elif event == "step":
            self._steps, self._said = self._steps + 1, time.monotonic()
            self._advance(0)
            feedback.setProgressText(text)
        elif event == "progress":
            self._advance(message["percent"])
            if time.monotonic() - self._said >= _SECONDS_BETWEEN_LINES:  # each is logged too
                self._said, left = time.monotonic(), _time_left(message["seconds_left"])
                feedback.setProgressText(f"{text}: {message['percent']}%{left}")
        elif event == "warning":
            feedback.pushWarning(self._worded(text))
        elif event == "error":
            self.error = self._worded(text)
        elif text:
            feedback.pushInfo(self._worded(text))

    def _start(self, version: str) -> None:
        self.started = True
        if version.split(".")[:2] != set_up.version().split(".")[:2]:
            raise Failure(
                f"This plugin is for geodesign {set_up.version()}, but {self._python} has "
                f"{version}. {_remedy()}"
            )

    def _advance(self, percent: float) -> None:
        """How many steps follow is not known, so each fills a share of what is left of the bar."""
        self._feedback.setProgress(100 * (1 - 0.75 ** (self._steps - 0.99 + percent / 101)))


def _time_left(seconds: int | None) -> str:
    if seconds is None:
        return ""
    return (
        f", about {max(seconds, 1)} s left"
        if seconds < 100
        else f", about {seconds // 60} min left"
    )
