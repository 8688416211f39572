"""Tables that simple readers take, and figures of a given size and style."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib import image, rcParams
from scipy import io
from support import PAPER, RAYLEIGH

import spinal
from spinal.cli import main

RUN = "simulate --snr 0,5 --frames 200 --seed 1"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["simulate", "ensemble_fer", "simulate_rateless"])
def merged(request):
    length = {"genie": True} if request.param == "simulate_rateless" else {"passes": 6}
    run = getattr(spinal, request.param)
    return sum(run(PAPER, RAYLEIGH, **length, snr_db=[0, 5], frames=64, rng=s) for s in (1, 2))


def test_numpy_and_matlab_read_a_merged_result(merged):
    merged.to_csv("r.DAT")
    io.savemat("r.mat", merged.to_dict())
    table, saved = np.genfromtxt("r.DAT", names=True), io.loadmat("r.mat", squeeze_me=True)
    numbers = {k: v for k, v in merged.to_dict().items() if not isinstance(v[0], str)}
    assert table.dtype.names == tuple(numbers)
    for name, values in numbers.items():
        np.testing.assert_equal([table[name], saved[name]], [values, values])
    merged.to_csv("r.csv", columns=["seed", "label", "frames"])
    assert list(csv.reader(Path("r.csv").read_text().splitlines()))[:2] == [
        ["seed", "label", "frames"],
        ["", merged.to_dict()["label"][0], "128"],
    ]


@pytest.mark.parametrize("columns", [["snr"], [], ["fer", "fer"], ["label"], [3]])
def test_wrong_columns_are_refused(columns):
    with pytest.raises(ValueError, match="snr_db, frames, errors, fer"):
        spinal.simulate(PAPER, RAYLEIGH, 6, 0, 9).to_csv("r.dat", columns=columns)


def test_the_command_writes_chosen_columns_and_keeps_other_work():
    line = f"{RUN} -o r.dat -o r.json --columns snr_db,frames,errors,seed"
    for _ in range(2):
        assert main(line.split()) == 0
    assert np.loadtxt("r.dat", skiprows=1)[:, 2].tolist() == spinal.load("r.json").errors.tolist()
    assert not Path("r.1.dat").exists()
    before = Path("r.dat").read_text()
    assert main(f"{line} --channel awgn --frames 300".split()) == 0
    assert Path("r.1.dat").read_text() == before


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("-o r.dat --columns snr", "snr_db, frames"),
        ("-o r.json --columns fer", "--columns needs"),
        ("-o r.csv --style classic", "--style needs"),
        ("-o r.pdf --style nowhere", "grayscale"),
        ("-o r.pdf --figure-size 3.5", "width and a height"),
        ("-o r.pdf --figure-size 900,600", "inches"),
    ],
)
def test_bad_options_are_refused_before_the_work(options, named, capsys):
    assert main(f"{RUN} --frames 1e15 {options}".split()) == 2
    assert named in capsys.readouterr().err


def test_a_figure_has_its_size_and_style_and_no_type_3_font():
    Path("mine.mplstyle").write_text("figure.facecolor: red\nsavefig.bbox: tight\npdf.fonttype: 3")
    options = "--figure-size 3.5 2.5 --style ggplot --style mine.mplstyle -o f.pdf -o f.png"
    assert main(f"{RUN} {options}".split()) == 0
    pdf, pixels = Path("f.pdf").read_bytes(), image.imread("f.png")
    assert re.search(rb"/MediaBox \[ 0 0 252 180 ]", pdf)
    assert b"/CIDFontType2" in pdf
    assert b"/Type3" not in pdf
    assert (pixels.shape[:2], pixels[0, 0].tolist()) == ((500, 700), [1, 0, 0, 1])
    assert rcParams["figure.facecolor"] != "red"
