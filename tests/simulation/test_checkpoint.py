"""Signals, awkward file systems and failures cost a run none of its work."""

import errno
import os
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import PAPER, RAYLEIGH, posix, python

import spinal
from spinal.cli import main
from spinal.simulation import checkpoint


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(frames=10**5, **options):
    return spinal.simulate(PAPER, RAYLEIGH, 6, [0, 5], frames, rng=1, **options)


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


@posix
@pytest.mark.parametrize("ignored", [False, True])
def test_a_script_saves_its_checkpoint_and_then_dies_of_the_signal(ignored):
    script = f"""
        import signal
        from spinal.simulation import checkpoint
        checkpoint.LEAST_SECONDS = checkpoint.TIME_SHARE = 60  # no periodic save
        signal.signal(signal.SIGTERM, signal.{"SIG_IGN" if ignored else "SIG_DFL"})
        spinal.simulate(
            spinal.SpinalCode(8, 2, 8), spinal.AWGN(), 6, [0, 5], 1000, checkpoint="c.json",
            on_point=lambda _: signal.raise_signal(signal.SIGTERM),
        )
    """
    with python(script, wait=False) as process:
        assert process.wait(120) == (0 if ignored else -signal.SIGTERM)
    assert len(spinal.load("c.json")) == 1 + ignored
    assert os.listdir() == ["c.json"]


def test_signal_handlers_are_put_back():
    before = signal.getsignal(signal.SIGTERM)
    run(10, checkpoint="c.json")
    assert main(["info"]) == 0
    assert signal.getsignal(signal.SIGTERM) == before


def test_a_file_system_without_modes_or_syncing(monkeypatch):
    monkeypatch.setattr(shutil, "copymode", failing(errno.EPERM))
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    assert run(checkpoint="c.json") == spinal.load("c.json")


@posix
@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOLCK, errno.EIO, 524])
def test_only_contention_means_in_use(number, monkeypatch):
    monkeypatch.setattr("fcntl.flock", failing(number))
    assert run(checkpoint="c.json") == spinal.load("c.json")
    monkeypatch.setattr("fcntl.flock", failing(errno.EAGAIN))
    with pytest.raises(OSError, match="in use"):
        run(checkpoint="c.json")


def test_a_failed_save_warns_once_and_the_run_goes_on(monkeypatch):
    sync = os.fsync

    def on_point(result):
        monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC) if len(result) == 1 else sync)

    monkeypatch.setattr(checkpoint.Checkpoint, "due", True)
    with pytest.warns(UserWarning, match="No space left") as caught:
        result = run(checkpoint="c.json", on_point=on_point)
    assert len(caught) == 1
    assert result == run() == spinal.load("c.json")


@pytest.mark.parametrize("workers", [0, 2])
def test_a_point_over_budget_leaves_the_others_to_run(workers):
    code = spinal.SpinalCode(64, 4, 8)
    options = {"frames": 50, "decoder": spinal.MLDecoder(code, max_nodes=10**5), "rng": 1}
    with ThreadPoolExecutor(2) as pool, pytest.raises(spinal.SearchBudgetError, match="snr_db=-1,"):
        spinal.simulate(
            code, RAYLEIGH, 8, [-1, 20, 30], **options, executor=pool if workers else None
        )
    others = spinal.last_result().points[-2:]
    assert others == spinal.simulate(code, RAYLEIGH, 8, [20, 30], **options).points


def test_a_pool_that_is_shut_down_ends_the_run_and_keeps_the_work():
    gate = threading.Event()

    class Pool(ThreadPoolExecutor):
        submitted = 0

        def submit(self, *call):
            self.submitted += 1
            if self.submitted == 4:  # from here on tasks stay queued
                super().submit(gate.wait, 60)
                threading.Timer(0.5, self.shutdown, [False], {"cancel_futures": True}).start()
            return super().submit(*call)

    with Pool(1) as pool:
        with pytest.raises(RuntimeError, match=r"shut ?down"):
            spinal.simulate(
                PAPER, spinal.Rayleigh(), 6, 5, 1e12, executor=pool, checkpoint="c.json"
            )
        gate.set()
    assert spinal.load("c.json").frames == spinal.last_result().frames > 0
