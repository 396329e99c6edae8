"""The QGIS plugin as a ZIP file."""

import json
import sys
import zipfile
from pathlib import Path

from geodesign._staging import atomic_file
from geodesign._version import __version__
from geodesign.errors import InputError

# QGIS imports a plugin by its folder's name, which must not hide the package's.
FOLDER = "geodesign_qgis"
_SOURCE = Path(__file__).resolve().parents[2] / "qgis_plugin"


def write_plugin(path: Path) -> None:
    """Pack the plugin for *Install from ZIP*, with a note of the Python that runs this."""
    if path.suffix.lower() != ".zip":
        raise InputError(f"QGIS installs a plugin from a .zip file. Name it {path.stem}.zip.")
    files = {
        f.name: f.read_text(encoding="utf-8")
        for f in _SOURCE.iterdir()
        if f.suffix in (".py", ".svg", ".txt")
    }
    files["metadata.txt"] = files["metadata.txt"].format(version=__version__)
    files["made_by.json"] = json.dumps({"python": sys.executable, "version": __version__})
    with (
        atomic_file(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for name, text in sorted(files.items()):
            archive.writestr(f"{FOLDER}/{name}", text)
