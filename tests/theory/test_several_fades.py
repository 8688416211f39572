"""Outage and the normal approximation over several blocks, against sampling."""

import itertools
import math

import numpy as np
import pytest
from scipy import special, stats
from support import Z

import spinal
from spinal.theory import information


def moments(code, snr):
    variance, capacity = np.moveaxis(
        information.unfaded(code.constellation, code.c)._at(np.log(snr))[..., :2], -1, 0
    )
    return capacity, variance


def values(code, lengths, capacity, variance):
    """Whether each frame is in outage, and its error rate by the normal approximation."""
    short = code.n * math.log(2) - capacity @ lengths
    spread = np.sqrt(variance @ lengths + 1e-290)
    return short > 0, special.ndtr((short - math.log(lengths.sum()) / 2) / spread)


@pytest.mark.parametrize("seed", range(10))
def test_drawn_links_agree_with_sampling_down_to_a_millionth(seed):
    rng = np.random.default_rng(seed)
    c, coherence, blocks = (int(rng.choice(x)) for x in ([1, 2, 6], [4, 16, 100], [2, 3, 5, 12]))
    symbols = blocks * coherence - seed % 2 * int(rng.integers(coherence))
    n, m = max(4, int(symbols * c * rng.choice([0.2, 0.5]))), rng.choice([0.5, 1, 3])
    code = spinal.SpinalCode(n, 1, c, constellation="qam" if seed % 3 and c > 1 else "uniform")
    limits = spinal.Limits(code, spinal.Nakagami(m, coherence=coherence), symbols=symbols)
    snr_db = limits.required_snr(10.0 ** -(2 + seed // 2), "outage")
    lengths = np.diff([*range(0, symbols, coherence), symbols])

    # Fades are drawn with exp(-tilt capacity) in their chance, and weighed back.
    edges = np.geomspace(1e-30, 60, 100_001)
    chance = np.diff(stats.gamma(m, scale=1 / m).cdf(edges))
    capacity, variance = moments(code, np.sqrt(edges[1:] * edges[:-1]) * 10 ** (snr_db / 10))
    for tilt in np.geomspace(1e-3, 30, 60) / coherence:
        law = chance * np.exp(-tilt * coherence * capacity)
        if symbols * law @ capacity / law.sum() < n * math.log(2):
            break
    law = 0.9 * law / law.sum() + 0.1 * chance / chance.sum()
    drawn = rng.choice(len(law), (100_000, len(lengths)), p=law)
    weight = (chance[drawn] / law[drawn]).prod(1)
    found = limits.outage(snr_db), limits.normal(snr_db)
    for ours, each in zip(
        found, values(code, lengths, capacity[drawn], variance[drawn]), strict=True
    ):
        assert stats.sem(each * weight) < 0.05 * ours
        assert abs(ours - np.mean(each * weight)) < Z * stats.sem(each * weight) + 0.01 * ours


@pytest.mark.parametrize("snr_db", [0, 4, 8, 12])
def test_a_few_gains_agree_with_every_combination(snr_db):
    gains, code, lengths = (
        np.array([0.3, 1, 1.5]),
        spinal.SpinalCode(24, 4, 4),
        np.array([10, 10, 6]),
    )
    limits = spinal.Limits(code, spinal.Fading(gains, coherence=10), symbols=26)
    powers = np.array([*itertools.product(gains**2 / np.mean(gains**2), repeat=3)])
    exact = np.mean(values(code, lengths, *moments(code, powers * 10 ** (snr_db / 10))), 1)
    assert [limits.outage(snr_db), limits.normal(snr_db)] == pytest.approx(
        exact, rel=0.005, abs=1e-12
    )


def test_a_second_block_of_one_symbol_changes_little():
    code = spinal.SpinalCode(400, 4, 6)
    one, two = (spinal.Limits(code, spinal.Rayleigh(coherence=x), symbols=400) for x in (400, 399))
    for curve in "outage", "normal":
        assert getattr(two, curve)([10, 30]) == pytest.approx(
            getattr(one, curve)([10, 30]), rel=0.05
        )


@pytest.mark.parametrize("coherence", [1, 2, 50])
def test_any_snr_gives_a_falling_chance(coherence):
    limits = spinal.Limits(spinal.SpinalCode(64, 4, 2), spinal.Rician(5, coherence=coherence), 4)
    for curve in limits.outage, limits.normal:
        logs = curve.log10([-1000, -50, 0, 10, 20, 60, 1000])
        assert logs[0] == pytest.approx(0, abs=1e-3)
        assert (np.diff(logs.clip(-40)) <= 1e-3).all()
