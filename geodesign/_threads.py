"""Use every core once: Python threads over chunks, with one BLAS thread each."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache
from typing import Any, Generic, TypeVar, cast

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks)
from threadpoolctl import ThreadpoolController

from geodesign._progress import reached, reported_to, tracked

T = TypeVar("T")
R = TypeVar("R")

MOST_SIDE_BY_SIDE = 4  # large jobs at a time, since each takes its own memory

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


def _in_worker() -> bool:
    return hasattr(_worker, "cores")


def _cores() -> int:
    """Those that this thread may use: a worker has its share of them."""
    return _worker.cores if _in_worker() else _blas_threads()


@contextmanager
def one_thread() -> Iterator[None]:
    """For many small calls: NumPy and SciPy each have a BLAS, whose idle threads spin."""
    if _in_worker():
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
    if start < _crowded_until or _in_worker():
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
    cores = _cores()
    workers = min(len(items), cores)
    with one_thread(), reported_to(None):
        if workers <= 1:
            return [function(item) for item in items]
        return _pooled(function, items, workers, cores, threading.Event())


class _StoppedError(Exception):
    """Another job failed, or the user gave up."""


def side_by_side(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map a few large jobs, such as one for each species, and report their joint progress."""
    items = list(items)
    cores = _cores()
    workers = min(len(items), cores, MOST_SIDE_BY_SIDE)
    if workers <= 1:
        return [function(item) for item in tracked(items)]
    shares, lock, stop = [0.0] * len(items), threading.Lock(), threading.Event()
    caller = copy_context()

    def job(i: int) -> R | None:
        def listen(share: float) -> None:
            if stop.is_set():
                raise _StoppedError
            with lock:
                shares[i] = max(shares[i], share)
                caller.run(reached, sum(shares) / len(shares))

        with suppress(_StoppedError), reported_to(listen):
            result = function(items[i])
            listen(1.0)
            return result
        return None

    with one_thread():
        return cast(list[R], _pooled(job, range(len(items)), workers, cores, stop))


def _pooled(
    function: Callable[[T], R], items: Iterable[T], workers: int, cores: int, stop: threading.Event
) -> list[R]:
    share = (_worker, "cores", cores // workers)
    pool = ThreadPoolExecutor(workers, initializer=setattr, initargs=share)
    try:
        futures = [pool.submit(copy_context().run, function, item) for item in items]
        return [future.result() for future in futures]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)  # Ctrl-C must not wait for the whole queue


class cached_property(Generic[T]):
    """`functools.cached_property` without the lock that all instances share before Python 3.12."""

    def __init__(self, function: Callable[[Any], T]) -> None:
        self._function, self.__doc__ = function, function.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return cast(T, self)
        value = instance.__dict__[self._function.__name__] = self._function(instance)
        return value


def slices(length: int, size: int) -> list[slice]:
    """Cut ``range(length)`` into runs of at most ``size``."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
