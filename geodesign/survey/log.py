"""What a run has to say: its steps as they start, how far they have come, and its warnings."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from geodesign._progress import reported_to
from geodesign.errors import GeodesignWarning, warn


def _silent(said: object) -> None:
    pass


@dataclass
class Log:
    step: Callable[[str], None] = _silent
    note: Callable[[str], None] = _silent
    on_warning: Callable[[str], None] = _silent
    progress: Callable[[float], None] = _silent  # the share of the present step that is done
    warnings: list[str] = field(default_factory=list)

    @contextmanager
    def listening(self) -> Iterator["Log"]:
        """Record each of geodesign's warnings once, and let other warnings pass."""
        with warnings.catch_warnings():
            warnings.simplefilter("always", GeodesignWarning)
            usual = warnings.showwarning

            def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
                if not issubclass(category, GeodesignWarning):
                    usual(message, category, *where, **more)
                elif str(message) not in self.warnings:
                    self.warnings.append(str(message))
                    self.on_warning(str(message))

            warnings.showwarning = show
            token = _listening.set(self)
            try:
                with reported_to(self.progress):
                    yield self
            finally:
                _listening.reset(token)


_listening: ContextVar[Log | None] = ContextVar("listening", default=None)


def current() -> Log:
    return _listening.get() or Log()


def step(text: str) -> None:
    current().step(text)


def note(text: str) -> None:
    current().note(text)


@contextmanager
def said_once(species: Sequence[str]) -> Iterator[None]:
    """Hold back notes and warnings, and join those that differ only in a leading "species: "."""
    outer, notes = current(), list[str]()
    held = Log(step=outer.step, note=notes.append, progress=outer.progress)
    try:
        with held.listening():
            yield
    finally:
        for text in joined(notes, species):
            outer.note(text)
        for text in joined(held.warnings, species):
            warn(text)


def joined(texts: Sequence[str], species: Sequence[str]) -> list[str]:
    """One sentence for all the species of which it is said.

    >>> joined(["cod: rare.", "sole: late.", "dab: rare."], ["cod", "sole", "dab"])
    ['cod, dab: rare.', 'sole: late.']
    """
    whose: dict[str, list[str]] = {}
    for text in dict.fromkeys(texts):
        names = [name for name in species if text.startswith(f"{name}: ")][:1]
        whose.setdefault(text.removeprefix(f"{names[0]}: ") if names else text, []).extend(names)

    def lead(names: list[str]) -> str:
        return "All species" if len(names) == len(species) > 1 else ", ".join(names)

    return [f"{lead(names)}: {text}" if names else text for text, names in whose.items()]


@contextmanager
def heard() -> Iterator[None]:
    """Listen, unless the command line does. A script gets the warnings when the work ends."""
    log = Log()
    try:
        with nullcontext() if _listening.get() else log.listening():
            yield
    finally:
        for message in log.warnings:
            warn(message)
