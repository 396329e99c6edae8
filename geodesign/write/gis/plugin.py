"""The QGIS plugin as a ZIP file, with geodesign's wheel in it.

The wheel is packed from the package that is running, so that it takes no clone, build tool or
network. The same code gives the same bytes, by which the plugin tells that it was upgraded.
"""

import base64
import hashlib
import io
import tomllib
import zipfile
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from geodesign._staging import atomic_file
from geodesign._version import __version__
from geodesign.errors import InputError

# QGIS imports a plugin by its folder's name, which must not hide the package's.
FOLDER = "geodesign_qgis"
_PACKAGE = Path(__file__).resolve().parents[2]


def write_plugin(path: Path) -> None:
    """Pack the plugin for *Install from ZIP*. It holds nothing of this machine."""
    if path.suffix.lower() != ".zip":
        raise InputError(f"QGIS installs a plugin from a .zip file. Name it {path.stem}.zip.")
    package = _files(_PACKAGE, "geodesign")
    if (_PACKAGE / "_helsinki").is_dir():
        needs, licence = _of_the_installed()
    else:
        needs, licence = _of_the_clone(_PACKAGE.parent)
        package |= _files(_PACKAGE.parent / "data_samples" / "helsinki", "geodesign/_helsinki")
    files = _files(_PACKAGE / "qgis_plugin", FOLDER)
    about = f"{FOLDER}/metadata.txt"
    files[about] = files[about].replace(b"{version}", __version__.encode())
    files[f"{FOLDER}/LICENSE"] = licence
    files[f"{FOLDER}/geodesign-{__version__}-py3-none-any.whl"] = wheel(package, needs, licence)
    with atomic_file(path) as scratch:
        scratch.write_bytes(_zipped(files))


def wheel(package: Mapping[str, bytes], needs: list[str], licence: bytes) -> bytes:
    """A wheel of these files. ``needs`` are the lines of its metadata that say what it requires."""
    info = f"geodesign-{__version__}.dist-info"
    texts = {
        "METADATA": ["Metadata-Version: 2.1", "Name: geodesign", f"Version: {__version__}", *needs],
        "WHEEL": ["Wheel-Version: 1.0", "Root-Is-Purelib: true", "Tag: py3-none-any"],
        "entry_points.txt": ["[console_scripts]", "geodesign = geodesign.cli:main"],
    }
    files = {**package, f"{info}/licenses/LICENSE": licence}
    files |= {f"{info}/{name}": "\n".join([*lines, ""]).encode() for name, lines in texts.items()}
    record = ""
    for name, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
        record += f"{name},sha256={digest},{len(content)}\n"
    return _zipped(files | {f"{info}/RECORD": f"{record}{info}/RECORD,,\n".encode()})


def _of_the_installed() -> tuple[list[str], bytes]:
    installed = metadata.distribution("geodesign")
    keys = ("Requires-Python", "Requires-Dist", "Provides-Extra")
    needs = [f"{key}: {value}" for key in keys for value in installed.metadata.get_all(key, [])]
    return needs, (installed.read_text("licenses/LICENSE") or "").encode()


def _of_the_clone(root: Path) -> tuple[list[str], bytes]:
    """Not from an editable install's metadata, which is as old as that install."""
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needs = [f"Requires-Python: {project['requires-python']}"]
    needs += [f"Requires-Dist: {need}" for need in project["dependencies"]]
    for extra, libraries in project["optional-dependencies"].items():
        needs.append(f"Provides-Extra: {extra}")
        for library in libraries:
            name, _, marker = library.partition(";")
            also = f"({marker.strip()}) and " if marker else ""
            needs.append(f"Requires-Dist: {name}; {also}extra == '{extra}'")
    return needs, (root / "LICENSE").read_bytes()


def _files(folder: Path, prefix: str) -> dict[str, bytes]:
    names = sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())
    return {
        f"{prefix}/{name}": (folder / name).read_bytes()
        for name in names
        if not any(part.startswith((".", "__pycache__")) for part in name.split("/"))
    }


def _zipped(files: Mapping[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)  # dated 1980, whenever it is packed
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()
