"""Files that appear whole or not at all.

New files are written to a hidden scratch folder beside their final place. Only then are the old
ones renamed out and the new ones in. The list of renames is saved first, so that they can be undone
after a failure, or by the next run after a kill. The folder itself is never renamed: it may be the
working directory or a mount point, and it may hold the user's own files.
"""

import errno
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from geodesign._renames import JOURNAL, patiently, swap, undo
from geodesign._types import PathLike
from geodesign.errors import OutputError, warn

_SUMMARY = "summary.json"
_SIGNS_OF_A_PLAN = (".geodesign.json", _SUMMARY, "design.gpkg", "sites.csv", "report.html")
# For the check before the work. The one that counts is made on the files that were written.
_FILES_OF_A_PLAN = (
    *_SIGNS_OF_A_PLAN,
    *("field_sheet.*", "waypoints.gpx", "waypoints.kml", "survey.qgz", "season_inclusion.tif"),
    *("prediction.nc", "model.npz", "rasters/inclusion.tif", "waypoints/week_??.*"),
    *("shapefile/sites.*", "shapefile/reserves.*", "shapefile/transects.*"),
)
_SCRATCH = ".geodesign-"


def _manifest(command: str) -> str:
    """Checksums of what a command wrote: they tell its files from what the user made or changed."""
    return ".geodesign.json" if command == "plan" else f".geodesign.{command}.json"


def check_free(folder: PathLike, overwrite: bool, *, inputs: Sequence[PathLike] = ()) -> None:
    """Refuse a folder that cannot take a new plan, before the work of making one.

    `inputs` are the files that the run reads. A plan never takes their place.
    """
    folder = Path(folder).absolute()
    _check(folder, "plan", _FILES_OF_A_PLAN, _SIGNS_OF_A_PLAN, overwrite, inputs)


def check_files(
    folder: PathLike, names: Sequence[str], overwrite: bool, *, inputs: Sequence[PathLike] = ()
) -> None:
    """The same for a command that writes these files (or patterns), and leaves a plan alone."""
    _check(Path(folder).absolute(), None, names, names, overwrite, inputs)


def _check(
    folder: Path,
    command: str | None,
    names: Sequence[str],
    signs: Sequence[str],
    overwrite: bool,
    inputs: Sequence[PathLike],
) -> None:
    def matching(patterns: Sequence[str]) -> list[Path]:
        return [path for pattern in patterns for path in sorted(folder.glob(pattern))]

    with _explained(folder):
        _try_writing(folder)
        recover(folder)
        earlier = [folder / name for name in _read_manifest(folder, command)] if command else []
        _refuse_inputs([*earlier, *matching(names)], inputs)
        if not overwrite:
            _refuse_existing(folder, [p.relative_to(folder).as_posix() for p in matching(signs)])
        _try_moving([*earlier, *matching(signs)])


def recover(folder: PathLike) -> None:
    """Put back the earlier files if a run was killed while it was replacing them."""
    folder = Path(folder)
    with _explained(folder):
        for journal in list(folder.glob(f"{_SCRATCH}*/{JOURNAL}")):
            moves = json.loads(journal.read_text(encoding="utf-8"))
            last_source = folder / moves[-1][0]
            if last_source.exists():
                undo(folder, moves)
                warn(f"An earlier run was cut short. The files in {folder} are as before it.")
            journal.unlink()


def untouched(folder: Path, names: Iterable[str]) -> bool:
    """Whether these files of the plan in a folder are all there, as they were written."""
    try:
        recorded = _read_manifest(folder, "plan")
        return all(_as_written(folder / name, recorded.get(name)) for name in names)
    except OSError:
        return False


@contextmanager
def staged(
    folder: PathLike, *, overwrite: bool, inputs: Sequence[PathLike] = (), command: str = "plan"
) -> Iterator[Path]:
    """Yield an empty folder whose content replaces what `command` last wrote into `folder`.

    That happens only if the block succeeds. Other files stay where they are. Those in the way that
    the user has made or changed, such as a filled-in field sheet, move to `kept/<time>/`, with a
    warning.
    """
    folder, prefix = Path(folder).absolute(), f"{_SCRATCH}{command}-"
    _check(folder, command, (), (), overwrite, inputs)
    for stale in list(folder.glob(f"{prefix}*")):
        # A run that is still writing there learns from the loss of "old" that it has lost.
        for part in (stale / "old", stale):
            shutil.rmtree(part, ignore_errors=True)
    with _explained(folder), _scratch(folder, prefix) as scratch:
        new = scratch / "new"
        with _unless_overtaken(scratch):
            yield new
            checksums = {name: _checksum(new / name) for name in _names(new)}
        (new / _manifest(command)).write_text(json.dumps(checksums, indent=1), encoding="utf-8")
        # The summary is the first to go and the last to come, so it is only seen in a whole plan.
        incoming = sorted(_names(new), key=lambda name: name == _SUMMARY)
        _refuse_inputs([folder / name for name in incoming], inputs)
        if not overwrite:
            _refuse_existing(folder, incoming if command == "plan" else checksums)
        kept = _unused(folder / "kept" / f"{datetime.now():%Y-%m-%d_%H%M%S}")
        outgoing, changed = _clear_the_way(folder, command, incoming, scratch / "old", kept)
        swap(folder, scratch, outgoing, incoming)
    if changed:
        warn(f"You had made or changed {', '.join(changed)}. Your version is now in {kept}.")


@contextmanager
def atomic_file(
    path: PathLike, *, overwrite: bool = True, inputs: Sequence[PathLike] = ()
) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block succeeds.

    Files written beside it, such as the parts of a shapefile, come along.
    """
    path = Path(path).absolute()
    with _explained(path):
        if path.is_dir():
            raise OutputError(f"{path} is a folder. Give the name of a file.")
        if path.exists() and not overwrite:
            raise OutputError(f"{path} exists. Pass overwrite=True to replace it.")
        with _scratch(path.parent, f"{_SCRATCH}file-") as scratch:
            yield scratch / "new" / path.name
            incoming = _names(scratch / "new")
            taken = [name for name in incoming if (path.parent / name).exists()]
            _refuse_inputs([path.parent / name for name in taken], inputs)
            if taken and not overwrite:
                raise OutputError(
                    f"{path.with_name(taken[0])} exists. Pass overwrite=True to replace it."
                )
            old = [file for name in taken for file in _with_sidecars(path.parent / name)]
            outgoing = [(file, scratch / "old" / file.name) for file in old]
            swap(path.parent, scratch, outgoing, incoming)


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            remedy = "Free some disk space, or write to another disk."
        elif isinstance(error, PermissionError):
            name = Path(str(error.filename or target)).name
            remedy = f"If {name} is open in QGIS, Excel or another program, close it and try again."
        else:
            remedy = "Check that the disk has room and that you may write there."
        cause = str(error.strerror or error).rstrip(".")
        raise OutputError(
            f"Could not write {target}: {cause}. {remedy} Nothing was replaced."
        ) from error


@contextmanager
def _unless_overtaken(scratch: Path) -> Iterator[None]:
    """Whatever a writer makes of the loss of its folder, name the true cause."""
    lost = OutputError(
        f"Another run took over {scratch.parent} while this one was writing there, so this one's "
        "files were not kept. Give each run its own folder."
    )
    try:
        yield
    except Exception as error:
        if (scratch / "old").is_dir():
            raise
        raise lost from error
    if not (scratch / "old").is_dir():
        raise lost


@contextmanager
def _scratch(folder: Path, prefix: str) -> Iterator[Path]:
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    # Not tempfile: on Windows, files keep its owner-only permissions when they are moved out.
    scratch = folder / f"{prefix}{uuid.uuid4().hex[:8]}"
    try:
        (scratch / "new").mkdir(parents=True)
        (scratch / "old").mkdir()
        yield scratch
    finally:
        # While the journal is there, the scratch folder may hold the only copy of earlier files.
        if not (scratch / JOURNAL).exists():
            shutil.rmtree(scratch, ignore_errors=True)
        for path in created:
            with suppress(OSError):
                path.rmdir()


def _try_writing(folder: Path) -> None:
    """Only a trial tells: os.access knows nothing of Windows' permissions or protected folders."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
    if not nearest.is_dir():
        raise OutputError(f"{nearest} is a file, not a folder. Choose another output folder.")
    try:
        with _scratch(folder, f"{_SCRATCH}file-") as scratch:
            (scratch / "new" / "trial").write_bytes(b"trial")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise OutputError(
            f"{folder} cannot be written to ({error.strerror or error}). It may be read-only or "
            "protected, or have a name that the system does not allow. Choose another output "
            "folder."
        ) from error


def _try_moving(paths: Iterable[Path]) -> None:
    """Windows refuses to rename a file that another program has open, even to its own name."""
    present = [path for path in dict.fromkeys(paths) if path.is_file()]
    for parent in dict.fromkeys(path.parent for path in present):
        _try_writing(parent)
    for path in present:
        with suppress(FileNotFoundError):
            patiently(path.rename, path)


def _refuse_inputs(outputs: Iterable[Path], inputs: Sequence[PathLike]) -> None:
    read = [path for path in map(Path, inputs) if path.exists()]
    for path in filter(Path.exists, outputs):
        if any(map(path.samefile, read)):
            raise OutputError(
                f"{path} is an input of this run, and its output would replace it. Choose another "
                "output folder, or give the input another name."
            )


def _refuse_existing(folder: Path, names: Iterable[str]) -> None:
    taken = [name for name in names if (folder / name).exists()]
    if taken:
        what = "a plan" if _manifest("plan") in taken else taken[0]
        raise OutputError(
            f"{folder} already holds {what}. Add --overwrite to replace it, or choose another "
            "folder."
        )


def _clear_the_way(
    folder: Path, command: str, incoming: list[str], trash: Path, kept: Path
) -> tuple[list[tuple[Path, Path]], list[str]]:
    """Say where each file of the earlier run goes, and which of them are the user's work."""
    recorded = _read_manifest(folder, command)
    moves, changed = [], []
    for name in sorted({*recorded, *incoming}, key=lambda name: (name != _SUMMARY, name)):
        path = folder / name
        if not path.exists():
            continue
        ours = name == _manifest(command) or _as_written(path, recorded.get(name))
        if not ours:
            changed.append(name)
        home = trash if ours else kept
        moves += [(file, home / file.relative_to(folder)) for file in _with_sidecars(path)]
    return moves, changed


def _as_written(path: Path, checksum: str | None) -> bool:
    # Edits made in QGIS stay in the write-ahead log for as long as the GeoPackage is open.
    log = path.with_name(f"{path.name}-wal")
    edited = log.exists() and log.stat().st_size
    return path.is_file() and _checksum(path) == checksum and not edited


def _read_manifest(folder: Path, command: str) -> dict[str, str]:
    try:
        recorded = dict(json.loads((folder / _manifest(command)).read_text(encoding="utf-8")))
    except (FileNotFoundError, ValueError, TypeError):
        return {}  # Then every file in the way counts as the user's, and is kept.
    return {
        name: checksum
        for name, checksum in recorded.items()
        if not Path(name).anchor and ".." not in Path(name).parts
    }


def _with_sidecars(path: Path) -> list[Path]:
    """Add the logs, statistics and indexes that a GIS leaves, which would spoil a new file."""
    names = [path.name + end for end in ("", "-wal", "-shm", "-journal", ".aux.xml", ".ovr")]
    if path.suffix == ".shp":
        names += [path.stem + end for end in (".qix", ".sbn", ".sbx")]
    return [path.with_name(name) for name in names if path.with_name(name).exists()]


def _names(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _checksum(path: Path) -> str:
    with patiently(lambda: path.open("rb")) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _unused(path: Path) -> Path:
    while path.exists():
        path = path.with_name(f"{path.name}_")
    return path
