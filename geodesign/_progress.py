"""How far the work has come. Any layer may say so, and the command that runs it listens."""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("progress", default=None)


def reached(share: float) -> None:
    """Say that this share, from 0 to 1, of the present piece of work is done."""
    if listener := _listener.get():
        listener(min(max(share, 0.0), 1.0))


@contextmanager
def reported_to(listener: Callable[[float], None] | None) -> Iterator[None]:
    outer = _listener.get()
    _listener.set(listener)
    try:
        yield
    finally:
        _listener.set(outer)


@contextmanager
def part(start: float, end: float) -> Iterator[None]:
    """Let what is done inside fill the present piece of work from ``start`` to ``end``."""
    outer = _listener.get()
    with reported_to(outer and (lambda share: outer(start + share * (end - start)))):
        yield
    reached(end)


def tracked(items: Iterable[T], total: int | None = None) -> Iterator[T]:
    """The items, each an equal `part` of the present piece of work. Such loops may nest.

    >>> shares = []
    >>> with reported_to(shares.append):
    ...     for species in tracked(["cod", "sole"]):
    ...         reached(0.5)
    >>> shares
    [0.25, 0.5, 0.75, 1.0]
    """
    count = total or (len(items) if isinstance(items, Sized) else 0) or 1
    for done, item in enumerate(items):
        with part(done / count, (done + 1) / count):
            yield item
