"""The command line. Each command imports its own work, so that --help answers at once."""

from typing import Annotated

import typer
from typer import Option

from geodesign._version import __version__
from geodesign.cli import planning, starting, studies
from geodesign.cli.arguments import Inclusion as Inclusion
from geodesign.cli.arguments import Method as Method
from geodesign.cli.arguments import N as N
from geodesign.cli.arguments import Out as Out
from geodesign.cli.arguments import Overwrite as Overwrite
from geodesign.cli.arguments import Reuse as Reuse
from geodesign.cli.arguments import Scheduler as Scheduler
from geodesign.cli.arguments import Seed as Seed
from geodesign.cli.arguments import SurveyFile as SurveyFile
from geodesign.cli.terminal import running as running
from geodesign.cli.terminal import show_plan as show_plan
from geodesign.cli.terminal import show_table as show_table
from geodesign.cli.terminal import tolerate_any_text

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
) -> None:
    """Where and when to sample. To try it: geodesign example helsinki"""


for command in (
    starting.example,
    starting.init,
    starting.check,
    planning.plan,
    planning.replan,
    studies.compare,
    studies.sample_size,
    studies.evaluate,
):
    app.command()(command)


def main() -> None:
    tolerate_any_text()
    app(prog_name="geodesign")
