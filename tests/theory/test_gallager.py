"""Gallager's bound, and the curves of the paper's journal version."""

import csv
import functools
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from own_channels import Steps
from scipy import integrate
from support import DATA, PAPER, RAYLEIGH, Z, case_id, cases, channels, codes

import spinal
from spinal import AWGN, BSC, GallagerBound, Nakagami, SpinalCode, UpperBound
from spinal.cli import journal, main, reproduce

REFERENCE = json.loads((DATA / "limits_computed.json").read_text())["gallager"]
PSK = np.exp(2j * np.pi * np.arange(8) / 8)

Plain = functools.partial(GallagerBound, collisions=False)


def plain_factor(code, snr, rho):
    """exp(-E0) on AWGN, by its definition on one dense grid of outputs."""
    points = (code.points - code.points.mean()) * math.sqrt(snr / code.variance)
    points = points * math.sqrt(1 + code.is_complex)
    axis = np.arange(-abs(points).max() - 8, abs(points).max() + 8, 0.2)
    y = np.add.outer(axis, 1j * axis).ravel() if code.is_complex else axis
    cell = (0.2 / math.sqrt(2 * math.pi)) ** (1 + code.is_complex)
    likelihood = np.exp(-(abs(y[:, None] - points) ** 2) / 2)
    return cell * ((likelihood ** (1 / (1 + rho))).mean(1) ** (1 + rho)).sum()


@pytest.mark.parametrize("case", cases("published_bounds"), ids=case_id)
def test_published_curves(case):
    channel = Nakagami(case["shape"]) if case["shape"] else RAYLEIGH
    assert channel in journal.CHANNELS
    bound = UpperBound(journal.CODE, channel, journal.PASSES)
    np.testing.assert_allclose(bound.log10(journal.SNR_DB), case["log10_bound"], atol=4e-4, rtol=0)
    terms = journal.baseline(channel).segments(journal.SNR_DB)
    as_drawn = np.log10(1 - (1 - terms / 2).prod(-1))
    np.testing.assert_allclose(as_drawn, case["log10_gallager"], atol=4e-4, rtol=0)


def test_the_journal_figure_is_written(tmp_path, monkeypatch):
    short = reproduce.JOURNAL._replace(snr_db=np.array([8.0]), channels=journal.CHANNELS[1:2])
    monkeypatch.setattr(reproduce, "JOURNAL", short)
    assert main(["reproduce", "--journal", "--frames", "2000", "--out", str(tmp_path)]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {
        f"journal.{ending}" for ending in ("csv", "png", "pdf")
    }
    rows = list(csv.DictReader((tmp_path / "journal.csv").read_text().splitlines()))
    assert [row["channel"] for row in rows] == ["Rician K=1"]
    for row in rows:
        true = float(row["true_fer"]) - Z * float(row["true_stderr"])
        assert true < float(row["bound"]) < float(row["gallager"])


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["law"])
def test_reference_values(case):
    code = SpinalCode(case["n"], case["k"], case["c"], schedule=spinal.PassByPass(case["tail"]))
    bound = Plain(code, {"awgn": AWGN(), "rayleigh": RAYLEIGH}[case["law"]], case["passes"])
    assert bound(case["snr_db"]) == pytest.approx(case["bound"], rel=2e-3)


@pytest.mark.parametrize(
    ("c", "points"),
    [(1, "qam"), (3, "qam"), (3, "gaussian"), (2, [0, 0, 1, 7]), (3, PSK), (9, "uniform")],
)
@pytest.mark.parametrize("coherence", [1, 5, 30])
def test_any_constellation_schedule_and_blocks(c, points, coherence):
    code = SpinalCode(6, 2, c, constellation=points, schedule=[2, 0, 1, 2])
    order, snr_db = code.order(symbols=23), 9
    for rho in 0.37, 1:
        g = np.array([plain_factor(code, power * 10**0.9, rho) for power in Steps.POWER])
        expected = []
        for a in range(3):
            rivals, blocks = (
                4 ** ((3 - a) * rho),
                np.split(order >= a, range(coherence, 23, coherence)),
            )
            if len(blocks) == 1:
                expected.append(Steps.CHANCE @ np.minimum(1, rivals * g ** blocks[0].sum()))
            else:
                expected.append(rivals * np.prod([Steps.CHANCE @ g ** b.sum() for b in blocks]))
        bound = Plain(code, Steps(coherence), symbols=23, rho=rho)
        np.testing.assert_allclose(bound.segments(snr_db), np.minimum(expected, 1), rtol=5e-4)
        assert bound.floor == pytest.approx(bound(500), rel=1e-4, abs=0)


def test_a_continuous_law_against_quadrature():
    code, rho = SpinalCode(4, 4, 2), 0.6
    factor = integrate.quad(lambda p: plain_factor(code, 30 * p, rho) * math.exp(-p), 0, 30)[0]
    bound = Plain(code, RAYLEIGH, 9, rho=rho)
    assert bound(10 * math.log10(30)) == pytest.approx(16**rho * factor**9, rel=1e-4)


def test_bsc():
    code, p = SpinalCode(40, 4, 2, schedule=[9]), 0.06
    rho = np.linspace(0, 1, 2001)[:, None]
    bit = 2 * ((p ** (1 / (1 + rho)) + (1 - p) ** (1 / (1 + rho))) / 2) ** (1 + rho)
    terms = 16.0 ** (rho * np.arange(10, 0, -1)) * bit**100
    best = Plain(code, BSC(), 50)
    np.testing.assert_allclose(best.segments(crossover=p), terms.min(0), rtol=2e-3)
    np.testing.assert_allclose(replace(best, rho=1).segments(crossover=p), terms[-1].clip(0, 1))
    assert best(crossover=0) == pytest.approx(best.floor, rel=1e-9, abs=0)


@settings(max_examples=15)
@given(
    codes(constellations=("uniform", "qam")).filter(lambda code: code.c <= 4),
    channels,
    st.integers(1, 24),
    st.floats(0, 20),
)
def test_every_bound_lies_above_the_true_rate(code, channel, symbols, snr_db):
    link = {"code": code, "channel": channel, "symbols": symbols}
    true = spinal.ensemble_fer(**link, snr_db=snr_db, rtol=None, frames=600, rng=1)
    low = 0.998 * true.fer[0] - Z * true.stderr[0]
    assert low <= UpperBound(**link, N=None)(snr_db)
    best = GallagerBound(**link)(snr_db)
    assert low <= best <= 1.001 * GallagerBound(**link, rho=1)(snr_db)


def test_design_answers_and_long_codes():
    code = SpinalCode(65536, 4, 6, v=64, schedule=spinal.PassByPass(20))
    bound = Plain(code, RAYLEIGH, 4)
    snr_db = bound.required_snr(1e-6)
    assert bound(snr_db) == pytest.approx(1e-6, rel=1e-6)
    assert bound.required_passes(1e-6, snr_db + 0.01) == 4
    assert UpperBound(code, RAYLEIGH, 4)(snr_db) == 1
    logs = Plain(replace(code, schedule=[16383]), RAYLEIGH, 65536).log10([0, 10, 20])
    assert 0 == logs[0] > -300 > logs[1] > logs[2] > -1e5


@pytest.mark.parametrize("kind", [UpperBound, GallagerBound])
@pytest.mark.parametrize(("points", "shift"), [("uniform", 2 / 3), ("qam", 1 / 3)])
def test_ebn0(kind, points, shift, ax):
    bound = kind(SpinalCode(8, 2, 4, constellation=points), RAYLEIGH, 6)
    snr_db = np.array([3, 9]) + 10 * math.log10(shift)
    np.testing.assert_allclose(bound(ebn0_db=[3, 9]), bound(snr_db))
    np.testing.assert_allclose(bound.log10(ebn0_db=[3, 9]), bound.log10(snr_db))
    np.testing.assert_allclose(bound.segments(ebn0_db=[3, 9]), bound.segments(snr_db))
    (line,) = bound.plot(ax, ebn0_db=[9, 3]).lines
    np.testing.assert_allclose(line.get_xydata().T, [[3, 9], bound(snr_db)])
    assert "E_b" in ax.get_xlabel()
    if kind is UpperBound:
        assert bound.best_schedule(ebn0_db=3) == bound.best_schedule(snr_db[0])


def test_bad_input():
    with pytest.raises(ValueError, match="rho must be"):
        GallagerBound(PAPER, RAYLEIGH, 6, rho=1.5)
    large = SpinalCode(8, 2, 11, constellation=np.arange(2048))
    with pytest.raises(ValueError, match="up to c=10"):
        GallagerBound(large, RAYLEIGH, 6)
    named = GallagerBound(SpinalCode(8, 2, 11), RAYLEIGH, 6, rho=1)
    assert GallagerBound(large, RAYLEIGH, 6, rho=1)(20) == pytest.approx(named(20))
