"""Neither threads, nor limits of the system, nor the moment of a Ctrl-C change a run."""

import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from support import PAPER, RAYLEIGH, posix, python

import spinal
from spinal.simulation import executors


class Careless(spinal.Decoder):
    thread_safe = True

    def decode(self, y, h=None):
        try:
            self.wait()
            return spinal.MLDecoder(self.code, threads=1).decode(y, h)
        except:  # noqa: E722
            return np.zeros((*y.shape[:-1], 8))

    def wait(self):
        time.sleep(0.002)


def test_a_chunk_whose_calling_off_was_swallowed_does_not_count(monkeypatch):
    monkeypatch.setattr(executors, "PATIENCE_SECONDS", 0)
    run = {"decoder": Careless(PAPER), "ensemble": False, "threads": 2}
    assert spinal.simulate(PAPER, spinal.AWGN(), 6, 60, 50, **run).errors == 0


@posix
def test_nor_does_one_that_swallowed_ctrl_c(request):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))

    class Pressed(Careless):
        thread_safe = False

        def wait(self):
            if ended:
                signal.raise_signal(signal.SIGINT)

    ended, run = [], {"decoder": Pressed(PAPER), "ensemble": False, "threads": 1}
    with pytest.raises(spinal.Interrupted) as stop:
        spinal.simulate(PAPER, spinal.AWGN(), 6, [60, 70], 50, on_point=ended.append, **run)
    assert stop.value.result.errors.tolist() == [0]


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_frame_beyond_the_last_error_cannot_raise(threads):
    code = spinal.SpinalCode(24, 4, 6)
    run = {"decoder": spinal.MLDecoder(code, max_nodes=3000), "rng": 4, "threads": threads}
    for _ in range(4):
        assert spinal.simulate(code, RAYLEIGH, 3, 14, max_errors=100, **run).frames == 534
        with pytest.raises(spinal.SearchBudgetError):
            spinal.simulate(code, RAYLEIGH, 3, 14, max_errors=5000, **run)


def test_min_fer_goes_by_all_the_frames_of_a_checkpoint(tmp_path):
    run = {"code": PAPER, "channel": RAYLEIGH, "passes": 6, "rng": 1, "checkpoint": tmp_path / "c"}
    spinal.simulate(**run, snr_db=10, frames=10**5)
    with ThreadPoolExecutor(4) as pool:
        for executor in None, pool:
            found = spinal.simulate(
                **run, snr_db=[0, 10, 12], frames=1000, min_fer=0.05, executor=executor
            )
            assert found.snr_db.tolist() == [0, 10]


@pytest.mark.skipif(
    sys.platform != "linux" or "SPINAL_SANITIZE" in os.environ, reason="caps memory"
)
@pytest.mark.parametrize("spare", [4, 100])
def test_a_run_goes_on_with_the_threads_that_it_can_start(spare):
    out = python(f"""
        import resource, numpy as np
        code = spinal.SpinalCode(8, 2, 8)
        run = lambda threads: spinal.simulate(code, spinal.Rayleigh(), 6, 0, rng=1, threads=threads)
        usual, y = run(1).errors, np.zeros((5000, 3))
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + ({spare} << 20),) * 2)
        print(run(200).errors == usual, len(spinal.BeamDecoder(code, threads=200).decode(y)))
    """)
    assert out == "[ True] 5000\n"


@posix
@pytest.mark.skipif(not spinal._runtime.core.build_info()[1], reason="needs OpenMP")
@pytest.mark.parametrize("parents", [1, 2])
def test_a_forked_child_gets_the_threads_that_it_asks_for(parents):
    out = python(f"""
        import multiprocessing, numpy as np
        code, y = spinal.SpinalCode(16, 4, 6), np.random.default_rng(1).normal(32, 20, (500, 12))
        decoded = lambda threads: spinal.BeamDecoder(code, threads=threads).decode(y).tolist()
        def child(_):
            return decoded(3) == usual, *map(spinal._runtime.thread_count, (2, None))
        usual = decoded({parents})
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(*pool.map_async(child, [0]).get(60))
    """)
    assert out == "(True, 2, 1)\n"


def test_ctrl_c_on_any_line_leaves_nothing_behind(tmp_path):
    def run(frames):
        options = {"checkpoint": tmp_path / "c.json", "rng": 1, "threads": 2}
        return spinal.simulate(PAPER, RAYLEIGH, 6, 5, frames, **options)

    def state():
        limits = [each["num_threads"] for each in threadpoolctl.threadpool_info()]
        handlers = [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)]
        return limits, handlers, spinal._runtime.core.watched.get()

    def tracer(frame, event, _):
        if not frame.f_code.co_filename.endswith(watched):
            return None
        place = frame.f_code.co_filename, frame.f_lineno
        if event == "line" and place not in pressed:
            pressed.add(place)
            raise KeyboardInterrupt
        return tracer

    watched = (
        "blas.py",
        "cleanup.py",
        "crew.py",
        "files.py",
        "signals.py",
        "sweep.py",
        "executors.py",
    )
    pressed, kept, usual = set(), [], run(1) and state()
    for frames in range(2, 1000):
        sys.settrace(tracer)
        try:
            run(frames)
        except KeyboardInterrupt as stop:
            kept.append(stop)  # as a notebook keeps its traceback
        else:
            break
        finally:
            sys.settrace(None)
        assert state() == usual
    assert len(kept) > 100
    assert run(5000) == spinal.simulate(PAPER, RAYLEIGH, 6, 5, 5000, rng=1)
