import csv
import json
import os
import signal
import subprocess
import sys
import time
from argparse import ArgumentTypeError

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import DATA, PAPER, RAYLEIGH, SILENT, simulate_link

import spinal
from spinal.cli import main
from spinal.cli.values import sweep

COMMANDS = ["reproduce", "simulate", "bound", "exact", "rateless", "plot", "merge", "info"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        assert main(line.split()) == code
        return capsys.readouterr()

    return run


def test_reproduce(run, tmp_path):
    assert "Rician K=0.5" in run("reproduce --frames 2e4 --out figure").out
    rows = list(csv.DictReader((tmp_path / "figure/paper.csv").read_text().splitlines()))
    assert len(rows) == 52
    for row in rows:
        assert row["frames"] == "20000"
        assert 0.4 < float(row["true_fer"]) / float(row["bound"]) < 1.05
    assert (tmp_path / "figure/paper.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "figure/paper.pdf").read_bytes().startswith(b"%PDF")


def test_simulate_merge_plot_and_info(run, tmp_path):
    out, err = run("simulate --snr -5:5:5 --frames 1e4 --seed 1 -o a.json -o a.CSV --progress")
    expected = spinal.simulate(PAPER, RAYLEIGH, 6, [-5, 0, 5], 10**4, rng=1)
    assert (out, spinal.load("a.json")) == (f"{expected}\n", expected)
    assert "snr_db=-5" in err
    assert (tmp_path / "a.CSV").read_text().startswith("snr_db,frames")
    for snr in -5, 0:
        run(f"simulate --snr {snr} --frames 1e4 --seed 2 --checkpoint b.json --out b.json")
    run("merge a.json b.json --out c.json")
    assert spinal.load("c.json").frames.tolist() == [20_000, 20_000, 10_000]
    assert "overlap" in run("merge a.json c.json", 2).err
    run("plot a.json c.json --bound --out both.svg")
    assert "<svg" in (tmp_path / "both.svg").read_text()
    assert '"hash": "pairwise"' in run("info c.json").out
    assert "instruction set" in run("info").out


def test_other_yardsticks(run, tmp_path):
    link = spinal.SpinalCode(8, 2, 1), spinal.AWGN(), 9
    for options, column, curve in [
        ("--rho 0.5", "bound", spinal.GallagerBound(*link, rho=0.5)),
        ("--curve converse", "bound", spinal.Limits(*link).converse),
        ("--curve normal", "approximation", spinal.Limits(*link).normal),
    ]:
        line = f"bound -c 1 --channel awgn --passes 9 --ebn0 3 {options} -o b.json"
        assert curve._kind in run(line).out
        saved = json.loads((tmp_path / "b.json").read_text())
        assert saved[column] == pytest.approx([curve(ebn0_db=3)])
    assert os.listdir(tmp_path) == ["b.json"]


def test_other_channels(run, tmp_path):
    (tmp_path / "gains.csv").write_text("gain\r\n0.5\r\n\r\n1+1j # late\r\n", "utf-16")
    np.save("gains.npy", [0.5, 1 + 1j])
    for options, channel in {
        "--law Weibull_min:1.5 --coherence 2": spinal.Fading(stats.weibull_min(1.5), 1, 2),
        "--law gains.csv": spinal.Fading([0.5, 1 + 1j]),
        "--channel fading --law gains.npy": spinal.Fading([0.5, 1 + 1j]),
        "--doppler 0.1 -K 2 --csi-error 0.1": spinal.ImperfectCSI(spinal.Clarke(0.1, 2), 0.1),
    }.items():
        run(f"simulate {options} --snr 5 --frames 999 --seed 1 --out r.json")
        assert spinal.load("r.json") == spinal.simulate(PAPER, channel, 6, 5, 999, rng=1)
    (tmp_path / "gains.csv").write_text("0,5\n1,25\n")
    assert "line 1 of gains.csv" in run("bound --law gains.csv --snr 5", 2).err


def test_ordinary_spellings(run):
    rest = "--frames 99 --seed 1"
    expected = run(f"simulate --channel rayleigh --constellation qam --snr -5,0,5 {rest}")
    for snr in "-5 0 5", "-5, 0, 5", "-5:5:0 5", "[-5,0,5]", "-5 0 0 5":
        assert (
            run(f"simulate --channel Rayleigh --constellation QAM --snr {snr} {rest}") == expected
        )


def test_a_csv_is_not_a_saved_result(run):
    run("simulate --snr 0 --frames 9 --out x.csv")
    assert "--out FILE.json" in run("plot x.csv --out x.png", 2).err


def test_likely_mistakes_are_warned_of(run):
    assert "did you mean 0:5:30" in run("simulate --snr 0:30:5 --frames 9").err


def test_options_reach_the_library(run):
    run(
        "rateless -n 32 -k 4 -c 4 --constellation qam --schedule strided --tail 3 --channel rician "
        "-K 2 --coherence 4 --width 8 --crc 16 --every 3 --sigma 1 --frames 9 --seed 5 -o r.json"
    )
    code = spinal.SpinalCode(32, 4, 4, constellation="qam", schedule=spinal.Strided(3))
    options = {"decoder": spinal.BeamDecoder(code, 8), "crc": 16, "every": 3, "rng": 5}
    channel = spinal.Rician(2, coherence=4)
    assert spinal.load("r.json") == simulate_link(code, channel, sigma=1, frames=9, **options)
    run("exact --channel bsc --crossover 0.1 --symbols 9 --rtol 0.05 --seed 1 -o e.json -o e.png")
    expected = spinal.ensemble_fer(PAPER, spinal.BSC(), symbols=9, crossover=0.1, rtol=0.05, rng=1)
    assert spinal.load("e.json") == expected


@pytest.mark.filterwarnings("ignore:.*deprecated")  # of pyparsing, to an old Matplotlib
def test_bound(run, tmp_path):
    out, err = run("bound --channel nakagami -m 2 --snr 10,60 -o b.json -o b.csv -o b.png")
    assert "-2.3428" in out
    assert ("1.397e-09" in out, err) == (True, "")
    assert "1.397e-09" not in run("bound --snr 60 -N none --no-collisions").out
    assert json.loads((tmp_path / "b.json").read_text())["snr_db"] == [10, 60]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("", "COMMAND"),
        ("simulate", "--snr"),
        ("simulate --snr 0:30", "start:step:stop"),
        ("simulate --snr 0:30:-5", "never reaches"),
        ("simulate --snr 0 -k 3", "k must divide n"),
        ("simulate --snr 0 --frames 1.5", "whole number"),
        ("simulate --snr 0 -K 1", "--K does not apply"),
        ("simulate --snr 0 --channel nakagami", "needs --m"),
        ("simulate --snr 0 --decoder ml --width 4", "--width does not apply"),
        ("simulate --snr 0 --frames 1e15 --out a.txt", ".csv"),
        ("simulate --snr 0 --frames 1e15 --out missing/a.csv", "cannot write"),
        ("simulate --snr 4 -n 256 -k 4 --max-nodes 1 --seed 1", "BeamDecoder"),
        ("bound --snr 0 --curve rcu -N 9", "--N does not apply"),
        ("bound --snr 0 --curve converse", "binary inputs"),
        ("bound --snr 0 --doppler 0.1", "Doppler"),
        ("simulate --snr 0 --channel fading", "needs --law"),
        ("simulate --snr 0 --law nakagami", "nakagami:nu"),
        ("simulate --snr 0 --law os.system", "file of gains"),
        ("simulate --snr 0 --frames 1,000,000", "write 1000000"),
        ("simulate --snr 0 --frames 10M", "write 10e6"),
        ("simulate --snr 0 --frames 10^7", "write 1e7"),
        ("simulate --snr 0 -n 100 -k 3", "n=99 or n=102"),
        ("reproduce --frames 0", "frames"),
        ("info missing.json", "missing.json"),
        (f"plot {DATA / 'v1_simulate.json'} {DATA / 'v1_rateless.json'} -o a.png", "share axes"),
    ],
    ids=lambda value: value[:40],
)
def test_errors_are_one_line(line, named, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) in (1, 2)
    out, err = capsys.readouterr()
    assert not out
    assert err.startswith("spinal: error: ")
    assert err.count("\n") == 1
    assert named in err
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("command", COMMANDS)
def test_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"Example: spinal {command}" in capsys.readouterr().out


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_prints_and_saves_the_work(tmp_path):
    line = "-m spinal simulate --snr 0,5 --frames 1e15 --checkpoint c.json --out o.json"
    process = subprocess.Popen(
        [sys.executable, *line.split(), *SILENT],
        cwd=tmp_path,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        deadline = time.monotonic() + 120
        while not ((tmp_path / "c.json").exists() and len(spinal.load(tmp_path / "c.json"))):
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    finally:
        process.kill()
    assert (process.returncode, err) == (130, "spinal: interrupted\n")
    assert "unfinished" in out
    assert spinal.load(tmp_path / "o.json") == spinal.load(tmp_path / "c.json")


def test_ranges():
    assert sweep("0:2.5:30") == [2.5 * i for i in range(13)]
    assert sweep("0:0.1:0.3") == [0, 0.1, 0.2, 0.3]
    assert sweep("5:-2:0, -7") == [5, 3, 1, -7]


@given(st.integers(-500, 500), st.integers(-40, 40).filter(bool), st.integers(0, 50))
def test_a_range_includes_its_stop(start, step, count):
    text = f"{start / 10}:{step / 10}:{(start + count * step) / 10}"
    assert sweep(text) == [(start + i * step) / 10 for i in range(count + 1)]


@given(st.text("0123456789e.:,-+ naif_", max_size=16) | st.text(max_size=6))
def test_any_text_is_a_short_finite_sweep_or_is_refused(text):
    try:
        values = sweep(text)
    except ArgumentTypeError:
        return
    assert 1 <= len(values) <= 10**4
    assert all(abs(value) < float("inf") for value in values)
