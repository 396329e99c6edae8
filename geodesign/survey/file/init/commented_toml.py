"""TOML with comments, line by line."""

import datetime as dt
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any


class CommentedToml:
    """The lines of a survey file, and what is left for the user to check or fill in.

    `values` are the keys in force in the current section, and `asked` says if it lacks one.
    """

    def __init__(self, path: Path) -> None:
        self.folder = path.parent.resolve()
        self.lines: list[str] = []
        self.to_do: list[str] = []
        self.values: dict[str, Any] = {}
        self.asked = False
        self._section = ""

    def section(self, name: str, *, used: bool = True) -> None:
        self._section, self.values, self.asked = name, {}, False
        self.lines += ["", f"[{name}]" if used else f"# [{name}]"]

    def set(self, key: str, value: Any, comment: str = "") -> None:
        self.values[key] = value
        self.lines.append(self._line(key, value, comment))

    def offer(self, key: str, example: Any, comment: str) -> None:
        self.lines.append(f"# {self._line(key, example, comment)}")

    def guess(self, key: str, value: Any, what: str) -> None:
        """A key that is in force, for the user to check."""
        self.set(key, value, f"TO DO: check this guess: {what}")
        self._remind(key, f"check the guess {self._toml(value)}: {what}")

    def ask(self, key: str, example: Any, what: str) -> None:
        """A key without which there is no plan."""
        self.offer(key, example, f"TO DO: {what}")
        self._remind(key, f"fill in: {what}")
        self.asked = True

    def note(self, key: str, what: str) -> None:
        """Something about a key that the user should know, with no value to suggest."""
        self.lines.append(f"# TO DO: {key}: {' '.join(what.split())}")
        self._remind(key, what)

    def withdraw(self, key: str) -> None:
        del self.values[key]
        self.lines = [line for line in self.lines if not line.startswith(f"{key} = ")]
        self.to_do = [item for item in self.to_do if not item.startswith(f"{self._section}.{key}:")]

    def choose(self, key: str, choices: Sequence[str | int], what: str) -> None:
        if len(choices) == 1:
            self.set(key, choices[0], what)
        else:
            among = f", one of: {', '.join(map(str, choices))}" if choices else ""
            self.ask(key, choices[0] if choices else key, what + among)

    def _remind(self, key: str, what: str) -> None:
        self.to_do.append(f"{self._section}.{key}: {what}")

    def _line(self, key: str, value: Any, comment: str) -> str:
        comment = " ".join(comment.split())
        return f"{key} = {self._toml(value)}" + (f"  # {comment}" if comment else "")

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
