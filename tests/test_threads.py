import threading
from types import SimpleNamespace

import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

from geodesign import _cluster, _threads
from geodesign._progress import reached, reported_to
from geodesign.errors import warn


@pytest.mark.parametrize(("cores_had", "expected"), [(2, [2, 2, 2]), (1, [2, 1, 2])])
def test_a_factorisation_that_lacked_cores_is_followed_by_single_threads_for_a_while(
    monkeypatch, cores_had, expected
):
    clock = SimpleNamespace(now=0.0)
    clock.perf_counter, clock.process_time = lambda: clock.now, lambda: cores_had * clock.now
    monkeypatch.setattr(_threads, "time", clock)
    monkeypatch.setattr(_threads, "_crowded_until", 0.0)
    used = []
    with threadpool_limits(2):
        for pause in (0, 1, 600):
            clock.now += pause
            with _threads.yielding_cores():
                used.append(_threads._blas_threads())
                clock.now += 2
    assert used == expected


@pytest.mark.parametrize(("limit", "expected"), [("", 3), ("2", 2)])
def test_all_cores_work_where_the_blas_is_unknown_as_on_a_mac(monkeypatch, limit, expected):
    unseen = ThreadpoolController().select(user_api="none such")
    monkeypatch.setattr(_threads, "_blas", lambda: unseen)
    monkeypatch.setattr(_threads.os, "cpu_count", lambda: 3)
    for name in _threads._THREAD_LIMITS:
        monkeypatch.setenv(name, limit)
    together = threading.Barrier(expected, timeout=60)

    def work(_):
        together.wait()
        return {threading.get_ident(), *_threads.thread_map(lambda _: threading.get_ident(), "ab")}

    used = _threads.thread_map(work, range(6))
    assert {len(each) for each in used} == {1}  # a nested call stays on its thread
    assert len(set.union(*used)) == expected


def test_jobs_side_by_side_keep_their_own_warnings_and_add_up_their_progress():
    together, shares = threading.Barrier(2, timeout=60), []

    def work(name):
        warn(f"About {name}.")
        reached(0.5)
        together.wait()
        return name.upper()

    with threadpool_limits(2), reported_to(shares.append):
        found = _cluster.each(work, ["cod", "sole"])
    assert found == [("COD", ["About cod."]), ("SOLE", ["About sole."])]
    assert shares == [0.25, 0.5, 0.75, 1.0]


def test_a_job_that_fails_stops_the_one_beside_it():
    started = threading.Event()

    def work(fails):
        if fails:
            started.wait(60)
            raise ValueError("no such column")
        started.set()
        while True:
            reached(0.1)

    with threadpool_limits(2), pytest.raises(ValueError, match="no such column"):
        _threads.side_by_side(work, [True, False])
