"""Run the same function on many items: here, or on a Dask scheduler."""

import importlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from types import ModuleType
from typing import Any, TypeVar

from geodesign._progress import part, reached
from geodesign._threads import side_by_side
from geodesign.errors import InputError, collected

T = TypeVar("T")
R = TypeVar("R")


def extra(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            'This needs Dask. In your clone of geodesign, run: pip install ".[dask]"'
        ) from None


def as_one_task(shared: Any) -> Any:
    """Make a large object a single node of the graph, which each worker then fetches once.

    Scattered data would be lost with the workers that hold it; a node can be made again.
    """
    return extra("dask").delayed(shared, traverse=False, pure=False)


def each(
    function: Callable[[T], R], items: Sequence[T], scheduler: str | None = None
) -> list[tuple[R, list[str]]]:
    """``function(item)`` and its warnings, in the items' order. They run side by side.

    Without a scheduler they run on threads, so ``function`` must change nothing that they share.

    >>> each(abs, [-1, 2])
    [(1, []), (2, [])]
    """
    if scheduler is None:
        return side_by_side(partial(_with_warnings, function), items)
    results = dict(run(_with_warnings, function, items, scheduler))
    return [results[i] for i in range(len(items))]


def _with_warnings(function: Callable[[T], R], item: T) -> tuple[R, list[str]]:
    with collected() as messages:
        return function(item), messages


def run(
    function: Callable[[Any, T], R], shared: Any, items: Sequence[T], scheduler: str | None
) -> Iterator[tuple[int, R]]:
    """Yield each item's position and ``function(shared, item)``, as they finish."""
    if scheduler is None:
        for i, item in enumerate(items):
            with part(i / len(items), (i + 1) / len(items)):
                result = function(shared, item)
            yield i, result
        return
    distributed, dask = extra("distributed"), extra("dask")
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). Check the address, or leave "
            "it out to compute on this machine."
        ) from None
    with client:
        if not client.nthreads():
            raise InputError(f"The Dask scheduler at {scheduler!r} has no workers. Start some.")
        node = as_one_task(shared)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            tasks = [dask.delayed(function)(node, item) for item in items]
            waiting = {future: i for i, future in enumerate(client.compute(tasks))}
        for future in distributed.as_completed(list(waiting), loop=client.loop):
            yield waiting.pop(future), future.result()
            reached(1 - len(waiting) / len(items))
