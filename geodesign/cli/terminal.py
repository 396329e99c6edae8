"""Progress, results and errors on the terminal."""

import io
import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

import typer
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from geodesign._version import __version__
from geodesign.errors import GeodesignError
from geodesign.survey.log import Log

if TYPE_CHECKING:
    import pandas as pd

    from geodesign.write.plan import Plan

AS_JSON = ContextVar("as_json", default=False)


def tolerate_any_text() -> None:
    """A console or pipe in a legacy code page must not turn a name with ä into a crash."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


@contextmanager
def running() -> Iterator[None]:
    """Show steps and warnings as they come. Bad input ends in its message and status 2."""
    with (_for_programs if AS_JSON.get() else _for_people)() as (log, show_error):
        try:
            with log.listening():
                yield
        except GeodesignError as error:
            show_error(str(error))
            raise typer.Exit(2) from None


@contextmanager
def _for_programs() -> Iterator[tuple[Log, Callable[[str], None]]]:
    def event(kind: str) -> Callable[[str], None]:
        return lambda text: send({"event": kind, "text": text})

    def send(message: dict[str, str]) -> None:
        print(json.dumps(message), file=sys.stderr, flush=True)

    send({"event": "start", "version": __version__})
    yield Log(step=event("step"), note=event("note"), on_warning=event("warning")), event("error")


@contextmanager
def _for_people() -> Iterator[tuple[Log, Callable[[str], None]]]:
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    columns = (
        SpinnerColumn("line"),
        TextColumn("{task.description}", markup=False),
        TimeElapsedColumn(),
    )
    progress = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    start = time.monotonic()

    def step(text: str) -> None:
        console.print(f"[{time.monotonic() - start:3.0f} s] {text}")
        if console.is_terminal:
            progress.start()
            for task in progress.task_ids:
                progress.remove_task(task)
            progress.add_task("working")

    log = Log(
        step=step,
        note=lambda text: console.print(f"        {text}", style="dim"),
        on_warning=lambda text: console.print(f"Warning: {text}", style="yellow"),
    )
    try:
        yield log, lambda text: console.print(f"Error: {text}", style="red")
    finally:
        if progress.live.is_started:
            progress.stop()


def show_table(table: "pd.DataFrame", sentences: list[str]) -> None:
    print(table.to_string(index=False, float_format=_figure), *sentences, sep="\n")


def _figure(value: float) -> str:
    """Five digits, but a cost in full.

    >>> _figure(0.1802718), _figure(108_000.0)
    ('0.18027', '108000')
    """
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.5g}"


def show_plan(plan: "Plan", folder: object) -> None:
    summary, season = plan.summary, plan.domain.season
    print("", *summary.verdict, sep="\n")
    print(f"\nThe plan is in {folder}. Start with report.html, or open survey.qgz in QGIS.")
    days = (
        f", {summary.boat_days} boat day{'s' * (summary.boat_days != 1)}"
        if summary.boat_days
        else ""
    )
    print(f"{summary.n} sites{days}, at a cost of {summary.cost:,.0f} (seed {summary.seed}).")
    if season is not None and summary.sites_per_week:
        print("\nWeek  From        Sites")
        most = max(30, *summary.sites_per_week.values())
        for (week, n), first in zip(summary.sites_per_week.items(), season.starts, strict=True):
            print(f"{week:4}  {first}  {n:5}  {'#' * -(-30 * n // most)}".rstrip())
