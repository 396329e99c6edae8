"""The command that makes the QGIS plugin."""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from geodesign.cli.arguments import SurveyFile
from geodesign.cli.terminal import running


def qgis_plugin(
    out: Annotated[Path, Option(help="The file to write.", metavar="FILE.zip")],
) -> None:
    """Write the plugin that plans surveys inside QGIS."""
    with running():
        from geodesign.write.gis.plugin import write_plugin

        write_plugin(out)
    print(f"Wrote {out.absolute()}")
    print("In QGIS: Plugins > Manage and Install Plugins > Install from ZIP.")
    print("The algorithms are then in the Processing Toolbox, under geodesign.")


def qgis_settings(survey: SurveyFile, plan: Path) -> None:
    """Tell the plugin, in JSON, what a plan was made of and whether it has been to sea."""
    with running():
        from geodesign.survey.reopening import settings_of

        print(json.dumps(settings_of(survey, plan)))
