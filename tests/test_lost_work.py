"""Signals, awkward file systems and old files cost no work."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import PAPER, RAYLEIGH, python

import spinal
from spinal.cli import main
from spinal.results import files
from spinal.simulation import checkpoint

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and POSIX locks")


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
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_the_command_line_logs_each_point_and_saves_on_a_signal(name, tmp_path):
    number, log = getattr(signal, name), tmp_path / "log"
    line = "-m spinal simulate --snr 0,5,60 --frames 1e15 --max-errors 1000 --out t.json"
    with log.open("w") as out:
        process = subprocess.Popen(
            [sys.executable, *line.split()],
            stdout=out,
            preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
        )
    try:
        deadline = time.monotonic() + 120
        while log.read_text().count("max_errors") < 2:
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.02)
        process.send_signal(number)
        assert process.wait(60) == 128 + number
    finally:
        process.kill()
    saved = spinal.load("t.json")
    assert saved.errors.tolist()[:2] == [1000, 1000]
    assert log.read_text().split() == str(saved).split()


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


@pytest.mark.parametrize("ending", ["json", "csv"])
@pytest.mark.parametrize(
    ("second", "kept"),
    [
        ("simulate --snr 0,5 --frames 1000 --seed 1", False),
        ("simulate --snr 0,5,9 --frames 2000 --seed 1", False),
        ("simulate --snr 0,5 --frames 999 --seed 1", True),
        ("simulate --snr 0 --frames 2000 --seed 1", True),
        ("simulate --snr 0,5 --frames 2000 --seed 2", True),
        ("simulate --snr 0,5 --frames 2000 --seed 1 -c 6", True),
        ("simulate --snr 0,5 --frames 1000 --seed 1 --first-frame 1000", True),
        ("bound --snr 0,5", True),
    ],
)
def test_out_keeps_an_old_file_with_other_work(second, kept, ending, tmp_path, capsys):
    out, spare = tmp_path / f"long.{ending}", tmp_path / f"long.1.{ending}"
    for first in "bound --snr 3", "simulate --snr 0,5 --frames 1000 --seed 1":
        assert main([*first.split(), "--out", out.name]) == 0
    old = out.read_bytes()
    assert main([*second.split(), "--out", out.name]) == 0
    assert (spare.name in capsys.readouterr().err) == spare.exists() == kept
    assert len(os.listdir()) == 1 + kept
    assert not kept or spare.read_bytes() == old != out.read_bytes()


def test_out_keeps_what_it_cannot_read_and_a_running_checkpoint(tmp_path, capsys):
    line = ["simulate", "--snr", "0", "--frames", "9", "--out", "a.json"]
    for text in "first {", '{"format": "spinal-result", "version": 99}':
        (tmp_path / "a.json").write_text(text)
        assert main(line) == 0
    assert (tmp_path / "a.1.json").read_text() == "first {"
    assert "99" in (tmp_path / "a.2.json").read_text()
    before = spinal.load("a.json")
    with files.locked(files.resolved("a.json")):
        assert main(line) == 0
    assert "went to a.3.json" in capsys.readouterr().err
    assert spinal.load("a.json") == before != spinal.load("a.3.json")


def test_a_file_system_without_modes_or_syncing(monkeypatch):
    monkeypatch.setattr(shutil, "copymode", failing(errno.EPERM))
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    assert run(checkpoint="c.json") == spinal.load("c.json")


@posix
@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOLCK, errno.EIO, 524])
def test_only_contention_means_in_use(number, monkeypatch):
    monkeypatch.setattr("fcntl.lockf", failing(number))
    with pytest.warns(UserWarning, match="cannot lock .*c.json.lock"):
        assert run(checkpoint="c.json") == spinal.load("c.json")
    monkeypatch.setattr("fcntl.lockf", failing(errno.EAGAIN))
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


def test_no_lock_is_left_where_an_open_file_cannot_be_removed(tmp_path, monkeypatch):
    """As on Windows."""
    descriptors, opening, unlink = [], os.open, Path.unlink

    def recorded(path, *args):
        descriptors.append(opening(path, *args))
        return descriptors[-1]

    def refusing(path, **options):
        try:
            in_use = path.suffix == ".lock" and os.fstat(descriptors[-1])
        except OSError:
            in_use = False
        if in_use:
            raise PermissionError("the file is in use")
        unlink(path, **options)

    monkeypatch.setattr(os, "open", recorded)
    monkeypatch.setattr(Path, "unlink", refusing)
    with files.locked(tmp_path / "run.json"):
        assert (tmp_path / "run.json.lock").exists()
    assert not list(tmp_path.iterdir())
