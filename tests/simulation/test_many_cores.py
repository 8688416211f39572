"""How a run feeds its threads. Nothing here is timed: threads meet at events and barriers."""

import os
import threading
import time
from dataclasses import dataclass, replace

import numpy as np
import pytest
import threadpoolctl
from drawn import Drawn
from support import PAPER, RAYLEIGH, posix, python

import spinal
from spinal._runtime import core
from spinal.simulation import chunks, executors, open_point, pacing

pytestmark = pytest.mark.skipif(not core.build_info()[1], reason="needs OpenMP")
PATIENCE = 60


@pytest.fixture
def eager(monkeypatch):
    """The threads start after the first chunk, and get tiny ones."""
    monkeypatch.setattr(pacing, "TELLING_SECONDS", 0)
    monkeypatch.setattr(executors, "WORTH_SHARING_SECONDS", 0)
    monkeypatch.setattr(executors, "MOST_IN_TURN", 1)
    monkeypatch.setattr(executors.Local, "seconds", 0.001)


def around_chunks(monkeypatch, function):
    call = chunks.Chunk.__call__
    monkeypatch.setattr(chunks.Chunk, "__call__", lambda chunk: function(chunk, call))


class Plain(spinal.Channel):
    def transmit(self, x, sigma, *, rng=None):
        self.note()
        return RAYLEIGH.transmit(x, sigma, rng=rng)

    def log_likelihood(self, y, h, x, sigma):
        self.note()
        return RAYLEIGH.log_likelihood(y, h, x, sigma)

    def note(self):
        THREADS.add(threading.get_ident())


@dataclass(frozen=True)
class Asking(spinal.Decoder):
    def decode(self, y, h=None):
        THREADS.add(threading.get_ident())
        return spinal.MLDecoder(self.code).decode(y, h)


THREADS = set()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(40))
def test_chunks_in_any_order_give_the_counts_of_one_thread(seed, eager, monkeypatch):
    case, rng = Drawn(seed), np.random.default_rng(seed)
    ((axis, level),) = case.level.items()
    options = {"frames": 40, "first_frame": int(rng.integers(100))}
    options |= {"max_errors": [None, 1, 7][seed % 3], "min_fer": [None, 0.3][seed % 2]}
    monkeypatch.setattr(Drawn, "level", {axis: level * rng.permutation([0.5, 1, 2])})
    expected = case.run(threads=1, **options)
    around_chunks(monkeypatch, lambda chunk, call: time.sleep(rng.random() / 500) or call(chunk))
    assert case.run(threads=int(rng.integers(2, 9)), **options) == expected


@pytest.mark.parametrize("channel", [RAYLEIGH, spinal.Clarke()], ids=str)
@pytest.mark.parametrize(("first", "frames"), [(0, 10**6), (37, 300), (5, 20)])
def test_true_rates_keep_every_digit_when_threads_share_a_block(channel, first, frames, eager):
    link = {"snr_db": [0, 3], "rtol": 0.03, "frames": frames, "first_frame": first, "rng": 1}
    one, many = (spinal.ensemble_fer(PAPER, channel, 6, threads=n, **link) for n in (1, 5))
    assert one == many


def test_a_slow_chunk_holds_up_neither_its_point_nor_the_next(eager, monkeypatch):
    last, shown = threading.Event(), []

    def held(chunk, call):
        if chunk.level == 0 and chunk.start <= 100 < chunk.start + chunk.frames:
            assert last.wait(PATIENCE)
        if chunk.level == 2 and chunk.start + chunk.frames == 10**5:
            last.set()
        return call(chunk)

    link = PAPER, RAYLEIGH, 6, [0, 1, 2], 10**5
    expected = spinal.simulate(*link, rng=1, threads=1)
    around_chunks(monkeypatch, held)
    assert spinal.simulate(*link, rng=1, threads=2, on_point=shown.append) == expected
    assert [each.points for each in shown] == [expected.points[:end] for end in (1, 2, 3)]


def test_what_waits_for_a_slow_chunk_is_bounded(eager, monkeypatch):
    done = []

    def held(chunk, call):
        if chunk.start == 1:
            while (count := len(done)) < 50 or time.sleep(0.1) or len(done) > count:
                assert count < 500
            raise ZeroDivisionError
        done.append(chunk)
        return call(chunk)

    monkeypatch.setattr(open_point, "MAX_HELD", 50)
    around_chunks(monkeypatch, held)
    with pytest.raises(ZeroDivisionError):
        spinal.simulate(PAPER, RAYLEIGH, 6, 0, 10**15, threads=3)
    assert len(done) <= 50 + 2 * 3 + 1


def test_a_point_that_min_fer_skips_is_never_begun(eager, monkeypatch):
    levels = set()
    around_chunks(monkeypatch, lambda chunk, call: levels.add(chunk.level) or call(chunk))
    spinal.simulate(PAPER, RAYLEIGH, 6, [0, 10, 15, 5], 10**5, min_fer=0.02, threads=8)
    assert levels == {0, 10, 5}


def test_a_time_budget_leaves_no_stub_of_a_later_point(eager):
    link = PAPER, RAYLEIGH, 6, [60, 70, 80], 10**15
    result = spinal.simulate(*link, max_errors=50, max_seconds=0.3, threads=4)
    assert (result.snr_db.tolist(), result.stopped) == ([60], ["max_seconds"])


def test_a_slow_first_frame_starts_the_threads(monkeypatch):
    threads, code = set(), spinal.SpinalCode(256, 4, 6)
    link = {"decoder": spinal.BeamDecoder(code, 4096), "rng": 1}
    expected = spinal.simulate(code, RAYLEIGH, 4, 8, 6, threads=1, **link)
    monkeypatch.setattr(executors, "PATIENCE_SECONDS", 0)

    def noted(chunk, call):
        outcome = call(chunk)
        threads.add(threading.get_ident())
        return outcome

    around_chunks(monkeypatch, noted)
    assert spinal.simulate(code, RAYLEIGH, 4, 8, 6, threads=2, **link) == expected
    assert threading.get_ident() not in threads


@pytest.mark.parametrize(
    "options",
    [
        lambda safe: {"channel": safe(Plain)()},
        lambda safe: {"channel": spinal.ImperfectCSI(safe(Plain)(), 1e-6)},
        lambda safe: {
            "channel": safe(Plain)(),
            "decoder": spinal.MLDecoder(PAPER, metric="likelihood"),
        },
        lambda safe: {"channel": RAYLEIGH, "decoder": safe(Asking)(PAPER), "ensemble": False},
    ],
)
def test_only_a_thread_safe_class_is_called_from_other_threads(options, eager, tmp_path):
    found = []
    for flag in False, True:
        THREADS.clear()
        made = options(lambda kind, flag=flag: type("Own", (kind,), {"thread_safe": flag}))
        found.append(
            spinal.simulate(PAPER, passes=6, snr_db=5, frames=5000, rng=1, threads=3, **made)
        )
        assert ({threading.get_ident()} != THREADS) == flag
    assert found[0].points == found[1].points
    found[0].save(path := tmp_path / "run.json")
    link = {"passes": 6, "snr_db": 5, "frames": 5001, "checkpoint": path}
    assert spinal.simulate(PAPER, **link, **made).frames == 5001


def test_thread_safe_methods_run_at_once(eager):
    meeting, met = threading.Barrier(3), threading.Event()

    class Meeting(Plain):
        thread_safe = True

        def note(self):
            if threading.current_thread() is not threading.main_thread() and not met.is_set():
                meeting.wait(PATIENCE)
                met.set()

    spinal.simulate(PAPER, Meeting(), 2**13, 5, 50, threads=3)  # a frame is a block
    assert met.is_set()


@pytest.mark.parametrize("safe", [False, True])
def test_a_users_error_comes_back_and_the_process_is_left_as_it_was(safe, eager):
    class Failing(Plain):
        thread_safe = safe

        def transmit(self, x, sigma, *, rng=None):
            if threading.current_thread().name and sigma < 5:
                raise ZeroDivisionError("too quiet")
            return super().transmit(x, sigma, rng=rng)

    def state():
        return dict(os.environ), threadpoolctl.threadpool_info()

    spinal.simulate(PAPER, spinal.Clarke(), 6, 0, 10)  # loads every BLAS
    before, threads = state(), set(threading.enumerate())
    with pytest.raises(ZeroDivisionError, match=r"Failing\.transmit failed: too quiet"):
        spinal.simulate(PAPER, Failing(), 6, [0, 30], 20_000, threads=4)
    assert spinal.last_result().frames.tolist() == [20_000]
    for thread in set(threading.enumerate()) - threads:
        if thread.name == "spinal":
            thread.join(PATIENCE)
    assert state() == before
    assert {x for x in threading.enumerate() if not x.name.startswith("Dummy-")} <= threads


def test_a_block_is_drawn_once_however_many_chunks_share_it(eager):
    sizes = []

    class Counting(spinal.Channel):
        def transmit(self, x, sigma, *, rng=None):
            sizes.append(len(x))
            return RAYLEIGH.transmit(x, sigma, rng=rng)

    decoder = spinal.BeamDecoder(code := replace(PAPER, n=64))
    spinal.simulate(code, Counting(), 4, 10, 1, decoder=decoder)
    trials = sizes.count(256) - 1
    sizes.clear()
    spinal.simulate(code, Counting(), 4, 10, 512, decoder=decoder, threads=4)
    assert sizes.count(256) == trials + 2


def test_thread_safe_must_be_true_or_false():
    with pytest.raises(TypeError, match=r"Own\.thread_safe"):
        spinal.simulate(PAPER, type("Own", (Plain,), {"thread_safe": "no"})(), 6, 5, 9)


@posix
@pytest.mark.parametrize("safe", [False, True])
def test_ctrl_c_does_not_wait_for_a_users_method(safe):
    script = f"""
        import os, signal, threading, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        calls, first = [], threading.Lock()
        class Stuck(spinal.Channel):
            thread_safe = {safe}
            def transmit(self, x, sigma, *, rng=None):
                calls.append(time.sleep(0.002))
                if len(calls) > 200:
                    if first.acquire(False):
                        os.kill(os.getpid(), signal.SIGINT)
                    time.sleep(1000)
                return spinal.AWGN().transmit(x, sigma, rng=rng)
        try:
            spinal.simulate(spinal.SpinalCode(8, 2, 8), Stuck(), 6, 5, 1e12, threads=3)
        except spinal.Interrupted as stop:
            print(stop.result.stopped)
    """
    assert python(script) == "['unfinished']\n"


@pytest.mark.parametrize("threads", [1, 2, 16])
def test_later_points_do_not_stretch_a_chunk_past_what_its_own_point_wants(threads, monkeypatch):
    sizes, chunk_size = [], pacing.Pacer.chunk_size

    def asked(pacer, speed, wanted, later_points):
        swift = pacing.Speed(speed.quietness, timed=10**9, recent=(1e6, 1.0))
        sizes.append(chunk_size(pacer, swift, 10_000, 1000))
        return chunk_size(pacer, speed, wanted, later_points)

    monkeypatch.setattr(pacing.Pacer, "chunk_size", asked)
    spinal.ensemble_fer(PAPER, RAYLEIGH, 6, 10, threads=threads)
    assert max(sizes) == 10_000
