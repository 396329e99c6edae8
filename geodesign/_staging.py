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
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from geodesign._types import PathLike
from geodesign.errors import OutputError, warn

# Checksums of what was written: they tell our files from those that the user made or changed.
_MANIFEST = ".geodesign.json"
_SUMMARY = "summary.json"
_SIGNS_OF_A_PLAN = (_MANIFEST, _SUMMARY, "design.gpkg", "sites.csv", "report.html")
_PLAN_SCRATCH = ".geodesign-plan-"
_FILE_SCRATCH = ".geodesign-file-"
_JOURNAL = "renames.json"

_Moves = list[tuple[str, str]]


def check_free(folder: PathLike, overwrite: bool) -> None:
    """Refuse a folder that cannot take a new plan, before the work of making one."""
    folder = Path(folder).absolute()
    with _explained(folder):
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise OutputError(f"{nearest} is a file, not a folder. Choose another output folder.")
        if not os.access(nearest, os.W_OK):
            raise OutputError(f"{nearest} is read-only. Choose another output folder.")
        recover(folder)
        if not overwrite:
            _refuse_existing(folder, _SIGNS_OF_A_PLAN)


def recover(folder: PathLike) -> None:
    """Put back the earlier plan if a run was killed while it was replacing the files."""
    folder = Path(folder)
    with _explained(folder):
        for journal in list(folder.glob(f"{_PLAN_SCRATCH}*/{_JOURNAL}")):
            moves = json.loads(journal.read_text(encoding="utf-8"))
            last_source = folder / moves[-1][0]
            if last_source.exists():
                _undo(folder, moves)
                warn(f"An earlier run was cut short. The files in {folder} are as before it.")
            journal.unlink()


@contextmanager
def staged(folder: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Yield an empty folder whose content replaces the plan in `folder` if the block succeeds.

    Other files stay where they are. Files of the earlier plan that the user has changed, such as
    a filled-in field sheet, move to `kept/<time>/`, with a warning.
    """
    folder = Path(folder).absolute()
    check_free(folder, overwrite)
    for stale in list(folder.glob(f"{_PLAN_SCRATCH}*")):
        shutil.rmtree(stale, ignore_errors=True)
    with _explained(folder), _scratch(folder, _PLAN_SCRATCH) as scratch:
        new = scratch / "new"
        yield new
        if not (scratch / "old").is_dir():
            raise OutputError(f"Another run took over {folder}. Give each run its own folder.")
        checksums = {name: _checksum(new / name) for name in _names(new)}
        (new / _MANIFEST).write_text(json.dumps(checksums, indent=1), encoding="utf-8")
        # The summary is the first to go and the last to come, so it is only seen in a whole plan.
        incoming = sorted(_names(new), key=lambda name: name == _SUMMARY)
        if not overwrite:
            _refuse_existing(folder, incoming)
        kept = _unused(folder / "kept" / f"{datetime.now():%Y-%m-%d_%H%M%S}")
        outgoing, changed = _clear_the_way(folder, incoming, scratch / "old", kept)
        _swap(folder, scratch, outgoing, incoming)
    if changed:
        warn(f"You had made or changed {', '.join(changed)}. Your version is now in {kept}.")


@contextmanager
def atomic_file(path: PathLike, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block succeeds.

    Files written beside it, such as the parts of a shapefile, come along.
    """
    path = Path(path).absolute()
    with _explained(path):
        if path.is_dir():
            raise OutputError(f"{path} is a folder. Give the name of a file.")
        if path.exists() and not overwrite:
            raise OutputError(f"{path} exists. Pass overwrite=True to replace it.")
        with _scratch(path.parent, _FILE_SCRATCH) as scratch:
            yield scratch / "new" / path.name
            incoming = _names(scratch / "new")
            taken = [name for name in incoming if (path.parent / name).exists()]
            if taken and not overwrite:
                raise OutputError(
                    f"{path.with_name(taken[0])} exists. Pass overwrite=True to replace it."
                )
            old = [file for name in taken for file in _with_sidecars(path.parent / name)]
            outgoing = [(file, scratch / "old" / file.name) for file in old]
            _swap(path.parent, scratch, outgoing, incoming)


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
        if not (scratch / _JOURNAL).exists():
            shutil.rmtree(scratch, ignore_errors=True)
        for path in created:
            with suppress(OSError):
                path.rmdir()


def _refuse_existing(folder: Path, names: Iterable[str]) -> None:
    taken = [name for name in names if (folder / name).exists()]
    if taken:
        what = "a plan" if _MANIFEST in taken else taken[0]
        raise OutputError(
            f"{folder} already holds {what}. Add --overwrite to replace it, or choose another "
            "folder."
        )


def _clear_the_way(
    folder: Path, incoming: list[str], trash: Path, kept: Path
) -> tuple[list[tuple[Path, Path]], list[str]]:
    """Say where each file of the earlier plan goes, and which of them are the user's work."""
    recorded = _read_manifest(folder)
    moves, changed = [], []
    for name in sorted({*recorded, *incoming}, key=lambda name: (name != _SUMMARY, name)):
        path = folder / name
        if not path.exists():
            continue
        # Edits made in QGIS stay in the write-ahead log for as long as the GeoPackage is open.
        log = path.with_name(f"{path.name}-wal")
        ours = name == _MANIFEST or (
            path.is_file()
            and _checksum(path) == recorded.get(name)
            and not (log.exists() and log.stat().st_size)
        )
        if not ours:
            changed.append(name)
        home = trash if ours else kept
        moves += [(file, home / file.relative_to(folder)) for file in _with_sidecars(path)]
    return moves, changed


def _read_manifest(folder: Path) -> dict[str, str]:
    try:
        recorded = dict(json.loads((folder / _MANIFEST).read_text(encoding="utf-8")))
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


def _swap(
    folder: Path, scratch: Path, outgoing: list[tuple[Path, Path]], incoming: list[str]
) -> None:
    pairs = outgoing + [(scratch / "new" / name, folder / name) for name in incoming]
    moves = [(a.relative_to(folder).as_posix(), b.relative_to(folder).as_posix()) for a, b in pairs]
    draft, journal = scratch / "draft.json", scratch / _JOURNAL
    draft.write_text(json.dumps(moves), encoding="utf-8")
    try:
        draft.replace(journal)
        for source, target in moves:
            _move(folder, source, target)
    except BaseException:
        _undo(folder, moves)
        journal.unlink(missing_ok=True)
        raise
    journal.unlink()


def _undo(folder: Path, moves: _Moves) -> None:
    for source, target in reversed(moves):
        if (folder / target).exists() and not (folder / source).exists():
            _move(folder, target, source)


def _move(folder: Path, source: str, target: str) -> None:
    (folder / target).parent.mkdir(parents=True, exist_ok=True)
    try:
        (folder / source).replace(folder / target)
    finally:
        for empty in (*Path(source).parents[:-1], *Path(target).parents[:-1]):
            with suppress(OSError):
                (folder / empty).rmdir()


def _names(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _unused(path: Path) -> Path:
    while path.exists():
        path = path.with_name(f"{path.name}_")
    return path
