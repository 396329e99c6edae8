"""Progress, results and errors on the terminal."""

import codecs
import io
import json
import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from geodesign._version import __version__
from geodesign.cli.progress import Pace, Watch
from geodesign.errors import GeodesignError
from geodesign.survey.log import Log

if TYPE_CHECKING:
    import pandas as pd

    from geodesign.write.plan import Plan

AS_JSON = ContextVar("as_json", default=False)
_IN_ASCII = {"−": "-", "–": "-", "×": "x", "±": "+-", "≤": "<=", "≥": ">=", "→": "->", "’": "'"}
_SECONDS_BETWEEN_LINES = 10


def tolerate_any_text() -> None:
    """A console or pipe in a legacy code page gets the nearest letter or sign that it has."""
    codecs.register_error("nearest", _nearest)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nearest")


def _nearest(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    bare = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    return _IN_ASCII.get(sign) or bare or "?", error.start + 1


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
    def send(event: str, **fields: object) -> None:
        sys.stderr.write(json.dumps({"event": event, **fields}) + "\n")
        sys.stderr.flush()

    def saying(event: str) -> Callable[[str], None]:
        return lambda text: send(event, text=text)

    def show(pace: Pace) -> None:
        send("progress", text=pace.step, percent=pace.percent, seconds_left=pace.seconds_left)

    send("start", version=__version__)
    with Watch(show, saying("step"), every_s=1) as watch:
        yield Log(watch.begin, saying("note"), saying("warning"), watch.reached), saying("error")


@contextmanager
def _for_people() -> Iterator[tuple[Log, Callable[[str], None]]]:
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    columns = TextColumn(" " * 7), BarColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("")

    def announce(step: str) -> None:
        bar.update(task, completed=0, description="")
        console.print(f"[{watch.seconds:3.0f} s] {step}")

    def show(pace: Pace) -> None:
        if console.is_terminal:
            bar.start()
            bar.update(task, completed=pace.percent, description=str(pace))
        else:
            console.print(f"        {pace}")

    def saying(form: str, style: str) -> Callable[[str], None]:
        return lambda text: console.print(form.format(text), style=style)

    watch = Watch(show, announce, every_s=0.5 if console.is_terminal else _SECONDS_BETWEEN_LINES)
    note, warning = saying("        {}", "dim"), saying("Warning: {}", "yellow")
    try:
        with watch:
            yield Log(watch.begin, note, warning, watch.reached), saying("Error: {}", "red")
    finally:
        if bar.live.is_started:
            bar.stop()


def show_table(table: "pd.DataFrame", sentences: list[str]) -> None:
    print(table.to_string(index=False, float_format=_figure), *sentences, sep="\n")


def _figure(value: float) -> str:
    """Five digits, but a cost in full.

    >>> _figure(0.1802718), _figure(108_000.0)
    ('0.18027', '108000')
    """
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.5g}"


def show_plan(plan: "Plan", folder: object) -> None:
    from geodesign.write.text import counted, whole

    summary, season = plan.summary, plan.domain.season
    for sentences in filter(None, (summary.verdict, summary.changes)):
        print("", *sentences, sep="\n")
    if summary.no_weights and summary.no_weights not in summary.warnings:
        print(summary.no_weights)
    print(f"\nThe plan is in {folder}. Start with report.html, or open survey.qgz in QGIS.")
    days = f", {counted(summary.boat_days, 'boat day')}" if summary.boat_days else ""
    cost = f", at a cost of {whole(summary.cost)}" if summary.cost_given else ""
    print(f"{counted(summary.n, 'site')}{days}{cost} (seed {summary.seed}).")
    if season is not None and summary.sites_per_week:
        print("\nWeek  From        Sites")
        most = max(30, *summary.sites_per_week.values())
        for (week, n), first in zip(summary.sites_per_week.items(), season.starts, strict=True):
            print(f"{week:4}  {first}  {n:5}  {'#' * -(-30 * n // most)}".rstrip())
