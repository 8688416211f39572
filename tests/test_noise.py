"""Eb/N0 as an argument, a column and an axis."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import PAPER, RAYLEIGH, assert_binomial

import spinal
from spinal.cli import main

TAILED = replace(PAPER, schedule=spinal.PassByPass(2))  # 8 bits in 20 symbols: R = 0.4


@pytest.mark.parametrize("points", [[-1, 1], [-1j, 1j]], ids=["real", "complex"])
def test_one_antipodal_bit_has_the_textbook_error_rate(points):
    code = spinal.SpinalCode(1, 1, 1, constellation=points)
    code = next(
        c
        for c in map(code.with_key, range(99))
        if not spinal.Encoder(c).encode([[0], [1]], 3).sum(0).any()
    )
    result = spinal.simulate(code, spinal.AWGN(), 3, ebn0_db=4, ensemble=False, rng=1)
    assert_binomial(result.errors[0], result.frames[0], stats.norm.sf((2 * 10**0.4) ** 0.5))


@pytest.mark.parametrize(("constellation", "factor"), [("uniform", 0.8), ("qam", 0.4)])
def test_every_fixed_length_call_takes_it(constellation, factor):
    code = replace(TAILED, constellation=constellation)
    snr_db = np.array([0, 3]) + 10 * math.log10(factor)
    for simulator in spinal.simulate, spinal.ensemble_fer:
        ours, theirs = (
            simulator(code, RAYLEIGH, 4, frames=600, rng=1, **noise)
            for noise in ({"ebn0_db": [0, 3]}, {"snr_db": snr_db})
        )
        np.testing.assert_allclose(ours.fer, theirs.fer, rtol=1e-9)
        assert ours.ebn0_db.tolist() == theirs.ebn0_db.tolist() == ours.table()["ebn0_db"] == [0, 3]
        assert "ebn0_db" not in theirs.to_dict()
    bound = spinal.UpperBound(code, RAYLEIGH, 4)
    np.testing.assert_allclose(bound(ebn0_db=[0, 3]), bound(snr_db))
    np.testing.assert_allclose(
        spinal.noise_sigma(code, RAYLEIGH, ebn0_db=[0, 3], passes=4), ours.sigma
    )


def test_later_curves_follow_the_first_ones_axis(ax):
    result = spinal.simulate(TAILED, RAYLEIGH, 4, ebn0_db=[0, 3], frames=99, rng=1)
    result.plot(ax)
    assert "E_b" in ax.get_xlabel()
    spinal.UpperBound(TAILED, RAYLEIGH, 4).plot(result.snr_db, ax)
    for line in ax.containers[0].lines[0], ax.lines[-1]:
        np.testing.assert_allclose(line.get_xdata(), [0, 3], atol=1e-12)
    with pytest.raises(ValueError, match="other axes"):
        result.plot(ax, axis="snr_db")
    ax.clear()
    assert result.plot(ax, axis="snr_db").get_xlabel() == "SNR (dB)"
    spinal.UpperBound(TAILED, RAYLEIGH, 4).plot(ax, ebn0_db=[0, 3])
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), result.snr_db)


def test_where_it_has_no_meaning(ax):
    rateless = spinal.simulate_rateless(PAPER, RAYLEIGH, 9, 9, genie=True)
    assert not hasattr(rateless, "ebn0_db")
    with pytest.raises(ValueError, match="axis must be one of snr_db,"):
        rateless.plot(ax, axis="ebn0_db")
    with pytest.raises(ValueError, match="takes crossover"):
        spinal.simulate(PAPER, spinal.BSC(), 6, ebn0_db=3)
    with pytest.raises(ValueError, match="got snr_db and ebn0_db"):
        spinal.simulate(PAPER, RAYLEIGH, 6, 3, ebn0_db=3)
    assert main(["rateless", "--ebn0", "3"]) == 2


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for command in "simulate --frames 99 -o r.json", "exact --frames 99", "bound -o b.png":
        assert main([*command.split(), "--ebn0", "-1", "2"]) == 0
        rows = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
        assert rows[1:] == ["ebn0_db", "-1", "2"]
    assert spinal.load("r.json").ebn0_db.tolist() == [-1, 2]
    assert main(["plot", "r.json", "--ebn0", "--bound", "-o", "r.svg"]) == 0
    assert "E_b" in (tmp_path / "r.svg").read_text()
