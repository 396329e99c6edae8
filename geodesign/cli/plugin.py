"""The command that makes the QGIS plugin."""

from pathlib import Path
from typing import Annotated

from typer import Option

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
