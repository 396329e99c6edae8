"""Use every core once: Python threads over chunks, with one BLAS thread each."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_crowded_until = 0.0
_worker = threading.local()
_THREAD_LIMITS = "VECLIB_MAXIMUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _blas_threads() -> int:
    if pools := _blas().info():
        return max(pool["num_threads"] for pool in pools)
    # threadpoolctl cannot see Apple's Accelerate.
    stated = (os.environ.get(name, "") for name in _THREAD_LIMITS)
    return next((int(n) for n in stated if n.isdecimal() and int(n)), os.cpu_count() or 1)


@contextmanager
def one_thread() -> Iterator[None]:
    """For many small calls: NumPy and SciPy each have a BLAS, whose idle threads spin."""
    if getattr(_worker, "busy", False):
        yield
        return
    with _blas().limit(limits=1):
        yield


@contextmanager
def yielding_cores() -> Iterator[None]:
    """Run a factorisation on one thread for a while, if the last one could not get its cores.

    Its threads wait for each other by spinning. When another program takes a core and two of them
    must share one, they take fifty times as long as a single thread.
    """
    global _crowded_until
    start, worked = time.perf_counter(), time.process_time()
    if start < _crowded_until or getattr(_worker, "busy", False):
        with one_thread():
            yield
        return
    yield
    took = time.perf_counter() - start
    if took > 0.25 and time.process_time() - worked < 0.7 * _blas_threads() * took:
        _crowded_until = start + 30 * took


def thread_map(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map on as many threads as BLAS may use, so that a nested call runs serially."""
    items = list(items)
    workers = 1 if getattr(_worker, "busy", False) else min(len(items), _blas_threads())
    with one_thread():
        if workers <= 1:
            return [function(item) for item in items]
        pool = ThreadPoolExecutor(workers, initializer=setattr, initargs=(_worker, "busy", True))
        try:
            return list(pool.map(function, items))
        finally:
            pool.shutdown(cancel_futures=True)  # Ctrl-C must not wait for the whole queue


def slices(length: int, size: int) -> list[slice]:
    """Cut ``range(length)`` into runs of at most ``size``."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
