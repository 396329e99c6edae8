"""The survey file that a dialog's settings become."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

from .process import Failure

HEAD = """# Written in QGIS. Paths are relative to this file. To make the plan again without QGIS:
#     geodesign plan survey.toml --out . --overwrite
"""
_NAME = r""""(?:[^"\\]|\\.)*"|'[^']*'|[\w-]+"""


class _Typed(str):
    """A value that is TOML already."""


class Keys:
    """Nested settings, reached by dotted keys such as ``design.strata.name``."""

    def __init__(self, content: dict[str, Any] | None = None) -> None:
        self.content = content or {}

    def get(self, key: str) -> Any:
        value: Any = self.content
        for name in _parts(key):
            value = value.get(name) if isinstance(value, dict) else None
        return value

    def set(self, key: str, value: Any) -> None:
        """A key without a value is left out, and a table's keys join those that are there."""
        if isinstance(value, dict):
            for name, inner in value.items():
                self.set(f"{key}.{quoted(name)}", inner)
        elif value not in (None, "", []):
            *sections, last = _parts(key)
            table = self.content
            for name in sections:
                if not isinstance(table.get(name), dict):
                    table[name] = {}
                table = table[name]
            table[last] = value

    def pop(self, key: str) -> Any:
        value, (*sections, last) = self.get(key), _parts(key)
        if value is not None:
            del (self.get(".".join(map(quoted, sections))))[last]
        return value

    def add_lines(self, text: str) -> list[str]:
        """Take in lines such as ``design.cap = 3``, which have the last word. Gives their keys."""
        keys = []
        for line in filter(None, map(str.strip, text.splitlines())):
            if match := re.fullmatch(rf"((?:(?:{_NAME})\.)*(?:{_NAME}))\s*=\s*(.+)", line):
                self.set(match[1], _Typed(match[2]))
                keys.append(match[1])
            elif not line.startswith("#"):
                raise Failure(
                    f"Further keys: cannot read `{line}`. Write each on a line of its own, with "
                    "its section: design.cap_quantile = 0.9"
                )
        return keys

    def lines(self, folder: Path | None = None) -> list[str]:
        """Every value on a line of its own, with paths relative to the folder."""
        return list(_lines(self.content, "", folder))

    def text(self, folder: Path) -> str:
        sections = {k: v for k, v in self.content.items() if isinstance(v, dict)}
        top = {k: v for k, v in self.content.items() if k not in sections}
        blocks = [
            "".join(f"{line}\n" for line in [*heading, *Keys(keys).lines(folder)])
            for heading, keys in [
                ([], top),
                *(([f"[{quoted(k)}]"], v) for k, v in sections.items()),
            ]
        ]
        return "\n".join([HEAD, *blocks])


def quoted(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def _parts(key: str) -> list[str]:
    return [json.loads(p) if p[0] == '"' else p.strip("'") for p in re.findall(_NAME, key)]


def _lines(table: dict[str, Any], prefix: str, folder: Path | None) -> Iterator[str]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _lines(value, f"{prefix}{quoted(name)}.", folder)
        else:
            yield f"{prefix}{quoted(name)} = {_spelt(value, folder)}"


def _spelt(value: Any, folder: Path | None) -> str:
    if isinstance(value, _Typed):
        return value
    if isinstance(value, dict):
        given = {name: inner for name, inner in value.items() if inner is not None}
        return f"{{ {', '.join(_lines(given, '', folder))} }}"
    if isinstance(value, list):
        return f"[{', '.join(_spelt(item, folder) for item in value)}]"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Path):
        try:
            value = Path(os.path.relpath(value, folder) if folder else value).as_posix()
        except ValueError:  # on another drive
            value = value.as_posix()
    return json.dumps(value, ensure_ascii=False)


@contextmanager
def saved(keys: Keys, path: Path) -> Iterator[None]:
    """An earlier file moves to kept/, and comes back unless the block succeeds."""
    content, earlier = keys.text(path.parent).encode(), None
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and path.read_bytes() != content:
        earlier = path.with_name("kept") / f"survey_{datetime.now():%Y-%m-%d_%H%M%S%f}.toml"
        earlier.parent.mkdir(exist_ok=True)
        path.replace(earlier)
    try:
        path.write_bytes(content)
        yield
    except BaseException:
        if earlier is not None:
            earlier.replace(path)
            if not any(earlier.parent.iterdir()):
                earlier.parent.rmdir()
        raise
