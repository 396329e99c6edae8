"""What a run has to say: its steps as they start, and its warnings."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from geodesign.errors import GeodesignWarning, warn


def _silent(text: str) -> None:
    pass


@dataclass
class Log:
    step: Callable[[str], None] = _silent
    note: Callable[[str], None] = _silent
    on_warning: Callable[[str], None] = _silent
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
def heard() -> Iterator[None]:
    """Listen, unless the command line does. A script gets the warnings when the work ends."""
    log = Log()
    try:
        with nullcontext() if _listening.get() else log.listening():
            yield
    finally:
        for message in log.warnings:
            warn(message)
