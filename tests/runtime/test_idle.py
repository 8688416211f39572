"""A short call borrows other cores, but only while they prove to be idle."""

from types import SimpleNamespace

import pytest
from support import PAPER, RAYLEIGH

import spinal
from spinal._runtime import idle
from spinal.simulation import chunks, executors


@pytest.mark.parametrize(("cores", "rests"), [(3.6, False), (2.1, True)])
def test_borrowing_rests_once_its_threads_get_too_little_time(cores, rests, monkeypatch):
    clock = SimpleNamespace(now=0.0)
    clock.monotonic = clock.perf_counter = lambda: clock.now
    clock.process_time = lambda: cores * clock.now
    for name, value in ("time", clock), ("_resting_until", 0), ("_trial", (0, 0, 0)):
        monkeypatch.setattr(idle, name, value)
    for _ in range(3):
        assert idle.cores_seem_idle()
        idle.borrowing(4, lambda: setattr(clock, "now", clock.now + 0.4 * idle.TRIAL_SECONDS))
    assert idle.cores_seem_idle() != rests
    clock.now += idle.REST_SECONDS
    assert idle.cores_seem_idle()


@pytest.mark.skipif(not spinal._runtime.core.build_info()[1], reason="needs OpenMP")
@pytest.mark.parametrize("is_idle", [True, False])
def test_a_short_call_has_the_same_counts_on_borrowed_cores(is_idle, monkeypatch):
    threads = set()

    def noted(chunk, call=chunks.Chunk.__call__):
        threads.add(chunk.threads)
        return call(chunk)

    link = PAPER, RAYLEIGH, 6, [0, 10], 100_000
    alone = spinal.simulate(*link, max_errors=3000, rng=1, threads=1)
    monkeypatch.setattr(chunks.Chunk, "__call__", noted)
    monkeypatch.setattr(idle, "cores_seem_idle", lambda: is_idle)
    for name in "WORTH_SHARING_SECONDS", "PATIENCE_SECONDS":
        monkeypatch.setattr(executors, name, 1e6)
    assert spinal.simulate(*link, max_errors=3000, rng=1, threads=3) == alone
    assert max(threads) == (3 if is_idle else 1)
