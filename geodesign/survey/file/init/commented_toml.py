"""TOML with comments, line by line."""

import datetime as dt
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any


class CommentedToml:
    """The lines of a survey file, and what is left for the user to fill in."""

    def __init__(self, path: Path) -> None:
        self.folder = path.parent.resolve()
        self.lines: list[str] = []
        self.to_do: list[str] = []
        self._section = ""

    def section(self, name: str, *, used: bool = True) -> None:
        self._section = name
        self.lines += ["", f"[{name}]" if used else f"# [{name}]"]

    def set(self, key: str, value: Any, comment: str = "") -> None:
        comment = " ".join(comment.split())
        self.lines.append(f"{key} = {self._toml(value)}" + (f"  # {comment}" if comment else ""))

    def offer(self, key: str, example: Any, comment: str) -> None:
        self.set(key, example, comment)
        self.lines[-1] = f"# {self.lines[-1]}"

    def ask(self, key: str, example: Any, what: str) -> None:
        self.offer(key, example, f"TO DO: {what}")
        self.to_do.append(f"{self._section}.{key}: {what}")

    def choose(self, key: str, choices: Sequence[str | int], what: str) -> None:
        if len(choices) == 1:
            self.set(key, choices[0], what)
        else:
            listed = f", one of: {', '.join(map(str, choices))}" if choices else ""
            self.ask(key, choices[0] if choices else key, what + listed)

    def _toml(self, value: Any) -> str:
        if isinstance(value, Path):
            try:
                value = Path(os.path.relpath(value.resolve(), self.folder)).as_posix()
            except ValueError:  # on another drive
                value = value.resolve().as_posix()
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{k} = {self._toml(v)}" for k, v in value.items()) + " }"
        if isinstance(value, list):
            return f"[{', '.join(map(self._toml, value))}]"
        return str(value) if isinstance(value, dt.date) else json.dumps(value, ensure_ascii=False)
