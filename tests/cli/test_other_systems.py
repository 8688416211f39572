"""Files that are open elsewhere, and shells that are not Unix's.

Windows shows these faults for real. On other systems the tests imitate it.
"""

import contextlib
import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import PAPER, RAYLEIGH, SILENT

import spinal
from spinal.cli import main, shell
from spinal.results import files
from spinal.simulation.checkpoint import Checkpoint

SIMULATE = ["simulate", "--snr", "0,5", "--frames", "1000", "--seed", "1"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(files, "PATIENCE", 0.02)
    monkeypatch.setattr(Checkpoint, "due", True)


@contextlib.contextmanager
def held(name, *, writable):
    """Python's `open` lets others write to the file, and Excel does not. Neither lets it move."""
    if sys.platform == "win32":
        import _winapi

        sharing = 1 | 2 * writable
        handle = _winapi.CreateFile(name, _winapi.GENERIC_READ, sharing, 0, 3, 0, 0)
        yield
        _winapi.CloseHandle(handle)
        return

    def refusing(action):
        def guarded(*arguments):
            if name in (each.name for each in arguments if isinstance(each, Path)):
                raise PermissionError(errno.EACCES, "Access is denied")
            return action(*arguments)

        return guarded

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", refusing(os.replace))
        patch.setattr(Path, "replace", refusing(Path.replace))
        if not writable:
            patch.setattr(files, "overwrite", refusing(files.overwrite))
        yield


def run(frames, **options):
    return spinal.simulate(PAPER, RAYLEIGH, 6, [0, 5, 10], frames, rng=1, **options)


def names():
    return sorted(os.listdir())


@pytest.mark.filterwarnings("error")
def test_a_checkpoint_stays_current_while_a_reader_has_it_open():
    run(10, checkpoint="run.json")
    saved = []
    with held("run.json", writable=True):
        run(500, checkpoint="run.json", on_point=lambda _: saved.append(spinal.load("run.json")))
    assert [each.frames.sum() for each in saved] == [520, 1010, 1500]
    assert spinal.load("run.json") == run(500)
    assert names() == ["run.json"]


@pytest.mark.parametrize("damaged", [False, True])
def test_a_locked_checkpoint_loses_nothing(damaged):
    run(10, checkpoint="run.json")
    with held("run.json", writable=False), pytest.warns(UserWarning, match=r"run\.json\.latest"):
        run(500, checkpoint="run.json")
    if damaged:
        Path("run.json").write_text('{"format": "spi')
    assert run(20, checkpoint="run.json").frames.tolist() == [500] * 3
    assert spinal.load("run.json") == run(500)
    assert names() == ["run.json"]


@pytest.mark.parametrize("frames", [None, 800])
def test_a_spare_file_does_not_outlive_its_checkpoint(frames):
    run(500).save("run.json.latest")
    if frames:
        run(frames).save("run.json")
    assert run(20, checkpoint="run.json").frames.tolist() == [frames or 20] * 3
    assert names() == ["run.json"]


@pytest.mark.parametrize("seed", ["1", "2"], ids=["the same work", "other work"])
@pytest.mark.parametrize("kind", ["csv", "json", "png"])
def test_an_output_that_is_open_gets_a_number(kind, seed, capsys):
    name = f"out.{kind}"
    assert main([*SIMULATE, "--out", name]) == 0
    assert main([*SIMULATE[:-1], seed, "--out", f"wanted.{kind}"]) == 0
    old = Path(name).read_bytes()
    with held(name, writable=False):
        assert main([*SIMULATE[:-1], seed, "--out", name]) == 0
    assert f"open in another program, so this went to out.1.{kind}" in capsys.readouterr().err
    assert Path(name).read_bytes() == old
    assert Path(f"out.1.{kind}").read_bytes() == Path(f"wanted.{kind}").read_bytes()
    assert len(names()) == 3


@pytest.mark.parametrize(
    ("variables", "shown"),
    [
        ({"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}, "\u03c3=1"),
        ({"PYTHONIOENCODING": "cp1252"}, r"\u03c3=1"),
    ],
)
def test_a_label_survives_any_encoding(variables, shown):
    words = [*SIMULATE, "--label", "\u03c3=1", "--out", "a.csv", "--out", "a.json"]
    for command in words, ["info", "a.json"]:
        done = subprocess.run(
            [sys.executable, "-m", "spinal", *command],
            env=os.environ | variables,
            capture_output=True,
            check=True,
        )
        assert shown in done.stdout.decode()
        assert b"fer_high" in done.stdout
    assert "\u03c3=1" in Path("a.csv").read_text("utf-8-sig")


def test_patterns_are_expanded(capsys):
    for seed in "123":
        assert main([*SIMULATE[:-1], seed, "--out", f"run[{seed}].json"]) == 0
    assert main(["merge", "run*.json", "--out", "all.json"]) == 0
    assert spinal.load("all.json").frames.tolist() == [3000] * 2
    assert main(["plot", "run[1].json", "a?l.json", "--out", "a.png"]) == 0
    assert main(["merge", "all.json", "none*.json"]) != 0
    assert "none*.json" in capsys.readouterr().err


@pytest.mark.parametrize("command", [SIMULATE + SILENT, ["bound", "--snr", "0,5"], ["info"]])
def test_a_closed_pipe_ends_the_command_without_a_word(command):
    ours, theirs = os.pipe()
    os.close(ours)
    line = [sys.executable, "-m", "spinal", *command]
    done = subprocess.run(line, stdout=theirs, stderr=subprocess.PIPE)
    os.close(theirs)
    assert (done.returncode, done.stderr) == (1, b"")


def test_an_invalid_argument_is_a_closed_pipe_only_on_a_pipe(monkeypatch):
    error, (ours, theirs) = OSError(errno.EINVAL, "Invalid argument"), os.pipe()
    with open(ours), open(theirs, "w") as pipe, open("file", "w") as file:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert shell.is_closed_pipe(error)
        assert not shell.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?.csv"))
        monkeypatch.setattr(sys, "stdout", file)
        assert not shell.is_closed_pipe(error)
        monkeypatch.undo()
