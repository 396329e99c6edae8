"""Other programs, run so that Cancel stops them. Needs no QGIS."""

from __future__ import annotations

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

# These would point another Python, and the GDAL and PROJ in its wheels, at the files of QGIS.
_QGIS_OWN = ("PYTHON", "PROJ_", "GDAL_", "OGR_", "GEOTIFF_CSV", "QT_")


class Failure(Exception):
    """Its text is for the user."""


def stop_if_cancelled(feedback: Any) -> None:
    if feedback.isCanceled():
        raise Failure("Cancelled. Earlier results are as they were.")


def run(
    command: list[str],
    hear: Callable[[str], None],
    feedback: Any,
    *,
    variables: Mapping[str, str] = os.environ,
    folder: Path | None = None,
    busy: Callable[[], bool] = bool,
) -> int:
    """Pass each line of output to `hear`, and give the exit status.

    The program is not killed while it is `busy`. One that cannot be started raises `OSError`.
    """
    process = subprocess.Popen(
        command,
        env={k: v for k, v in variables.items() if not k.upper().startswith(_QGIS_OWN)},
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    lines: queue.Queue[str | None] = queue.Queue()

    def read(stream: IO[str]) -> None:
        with stream:
            for line in stream:
                lines.put(line.rstrip())
        lines.put(None)

    threading.Thread(target=read, args=[process.stdout], daemon=True).start()
    try:
        while True:
            stop_if_cancelled(feedback)
            with suppress(queue.Empty):
                if (line := lines.get(timeout=0.2)) is None:
                    return process.wait()
                if line:
                    hear(line)
    finally:
        _stop(process, busy)


def _stop(process: subprocess.Popen[str], busy: Callable[[], bool]) -> None:
    if process.poll() is not None:
        return
    if sys.platform != "win32":
        process.send_signal(signal.SIGINT)  # lets it clear away its unfinished files
        with suppress(subprocess.TimeoutExpired):
            process.wait(3)
    while process.poll() is None and busy():
        time.sleep(0.05)
    process.kill()
    process.wait()
