"""The command line. Each command imports its own work, so that --help answers at once."""

from typing import Annotated

import typer
from typer import Option

from geodesign._version import __version__
from geodesign.cli import backtest, estimate, planning, plugin, starting, studies, terminal

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"geodesign {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
    progress_json: Annotated[
        bool, Option("--progress-json", help="Report progress as lines of JSON, for a program.")
    ] = False,
) -> None:
    """Where and when to sample. To try it: geodesign example helsinki"""
    terminal.AS_JSON.set(progress_json)


for command in (
    starting.example,
    starting.init,
    starting.check,
    planning.plan,
    planning.revise,
    planning.replan,
    studies.compare,
    studies.sample_size,
    studies.evaluate,
    studies.review,
    backtest.backtest,
    estimate.estimate,
    plugin.qgis_plugin,
):
    app.command()(command)
app.command(hidden=True)(plugin.qgis_settings)


def main() -> None:
    terminal.tolerate_any_text()
    app(prog_name="geodesign")
