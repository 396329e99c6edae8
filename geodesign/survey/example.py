"""The Helsinki sample."""

import shutil
from pathlib import Path

from geodesign._staging import atomic_file
from geodesign.errors import OutputError

_PACKAGE = Path(__file__).resolve().parents[1]


def write_example(folder: Path, *, overwrite: bool = False) -> Path:
    """Copy the sample into ``folder``, and return its survey file."""
    packed = _PACKAGE / "_helsinki"  # in a wheel; a checkout has it beside the package
    source = packed if packed.is_dir() else _PACKAGE.parent / "data_samples" / "helsinki"
    files = [path for path in sorted(source.iterdir()) if path.is_file()]
    for path in files:
        target = folder / path.name
        if not overwrite and target.is_file() and target.read_bytes() != path.read_bytes():
            raise OutputError(
                f"{target} is not the sample's. Add --overwrite, or use a new folder."
            )
    with atomic_file(folder / "survey.toml") as scratch:
        for path in files:
            shutil.copyfile(path, scratch.with_name(path.name))
    return folder / "survey.toml"
