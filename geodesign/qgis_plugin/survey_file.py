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

from qgis.core import QgsProcessingException

_HEAD = """# Written in QGIS. Paths are relative to this file. To make the plan again without QGIS:
#     geodesign plan survey.toml --out . --overwrite
"""


class SurveyFile:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "survey.toml"
        self._sections: dict[str, dict[str, str]] = {"": {}}

    def set(self, section: str, **keys: Any) -> None:
        """Keys without a value are left out."""
        for key, value in keys.items():
            if value not in (None, "", []):
                self._sections.setdefault(section, {})[key] = self._spelt(value)

    def add_lines(self, text: str) -> None:
        """Take in lines such as ``design.cap = 3``, which have the last word."""
        for line in filter(None, map(str.strip, text.splitlines())):
            match = re.fullmatch(r"""(?:([^=#\[]+)\.)?(\w+)\s*=\s*(.+)""", line)
            if match:
                self._sections.setdefault(match[1] or "", {})[match[2]] = match[3]
            elif not line.startswith("#"):
                raise QgsProcessingException(
                    f"Further keys: cannot read `{line}`. Write each on a line of its own, with "
                    "its section: design.cap_quantile = 0.9"
                )

    def _spelt(self, value: Any) -> str:
        if isinstance(value, dict):
            pairs = (f"{k} = {self._spelt(v)}" for k, v in value.items() if v not in (None, ""))
            return f"{{ {', '.join(pairs)} }}"
        if isinstance(value, list):
            return f"[{', '.join(map(self._spelt, value))}]"
        if isinstance(value, date):
            return value.isoformat()
        if isinstance(value, Path):
            try:
                value = Path(os.path.relpath(value, self.path.parent)).as_posix()
            except ValueError:  # on another drive
                value = value.as_posix()
        return json.dumps(value, ensure_ascii=False)

    def text(self) -> str:
        blocks = [
            f"[{name}]\n" * bool(name) + "".join(f"{k} = {v}\n" for k, v in keys.items())
            for name, keys in self._sections.items()
        ]
        return "\n".join([_HEAD, *blocks])

    @contextmanager
    def saved(self) -> Iterator[Path]:
        """An earlier file moves to kept/, and comes back unless the block succeeds."""
        content, earlier = self.text().encode(), None
        self.path.parent.mkdir(parents=True, exist_ok=True)
        if self.path.exists() and self.path.read_bytes() != content:
            earlier = (
                self.path.with_name("kept") / f"survey_{datetime.now():%Y-%m-%d_%H%M%S%f}.toml"
            )
            earlier.parent.mkdir(exist_ok=True)
            self.path.replace(earlier)
        try:
            self.path.write_bytes(content)
            yield self.path
        except BaseException:
            if earlier is not None:
                earlier.replace(self.path)
                if not any(earlier.parent.iterdir()):
                    earlier.parent.rmdir()
            raise
