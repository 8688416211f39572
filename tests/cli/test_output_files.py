"""What the command writes, when it is stopped or finds an older file."""

import os
import signal
import subprocess
import sys
import time

import pytest
from support import posix

import spinal
from spinal.cli import main
from spinal.results import files


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
    assert files.while_locked(files.resolved("a.json"), lambda: main(line)) == 0
    assert "went to a.3.json" in capsys.readouterr().err
    assert spinal.load("a.json") == before != spinal.load("a.3.json")
