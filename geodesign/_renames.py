"""Renames that happen all or not at all. A journal lists them, so that they can be undone."""

import errno
import json
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

JOURNAL = "renames.json"
# A virus scanner or a sync client holds a new file for a moment. These add up to five seconds.
_PAUSES_S = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.4, 2.0)

_Moves = list[tuple[str, str]]
_T = TypeVar("_T")


def patiently(action: Callable[..., _T], *arguments: object) -> _T:
    for pause in _PAUSES_S:
        try:
            return action(*arguments)
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
        time.sleep(pause)
    return action(*arguments)


def swap(
    folder: Path, scratch: Path, outgoing: list[tuple[Path, Path]], incoming: list[str]
) -> None:
    pairs = outgoing + [(scratch / "new" / name, folder / name) for name in incoming]
    moves = [(a.relative_to(folder).as_posix(), b.relative_to(folder).as_posix()) for a, b in pairs]
    draft, journal = scratch / "draft.json", scratch / JOURNAL
    draft.write_text(json.dumps(moves), encoding="utf-8")
    try:
        patiently(draft.replace, journal)
        for source, target in moves:
            _move(folder, source, target)
    except BaseException:
        undo(folder, moves)
        journal.unlink(missing_ok=True)
        raise
    patiently(journal.unlink)


def undo(folder: Path, moves: _Moves) -> None:
    for source, target in reversed(moves):
        if (folder / target).exists() and not (folder / source).exists():
            _move(folder, target, source)


def _move(folder: Path, source: str, target: str) -> None:
    (folder / target).parent.mkdir(parents=True, exist_ok=True)
    try:
        patiently((folder / source).replace, folder / target)
    finally:
        for empty in (*Path(source).parents[:-1], *Path(target).parents[:-1]):
            with suppress(OSError):
                (folder / empty).rmdir()
