"""The upper bound where symbols share fades, and the discrete laws behind it."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from own_channels import Steps
from scipy import integrate, special, stats
from support import ALPHA, DATA, PAPER, Z, codes

import spinal
from spinal import AWGN, Nakagami, Rayleigh, Rician, SpinalCode, UpperBound

REFERENCE = json.loads((DATA / "other_channels.json").read_text())["bounds"]
LAWS = [Rayleigh(), *map(Nakagami, [0.5, 2, 37, 1000, 1e6]), *map(Rician, [0, 1, 30, 1e3, 1e12])]


def plain_terms(code, symbols, coherence, snr_db, collisions):
    """Each epsilon_a over `Steps` with four angles, block by block; by fade if there is one."""
    theta, order = np.arange(1, 5) * np.pi / 8, code.order(symbols=symbols)
    squared = abs(np.subtract.outer(code.points, code.points)).ravel() ** 2
    scale = 10 ** (snr_db / 10) / code.variance / (4 if code.is_complex else 8)
    g = np.exp(-np.outer(Steps.POWER, scale / np.sin(theta) ** 2)[..., None] * squared).mean(-1)

    def pairwise(a, b):
        counted = (a <= order) & (order < b)
        if coherence >= symbols:
            return (g ** counted.sum()).mean(1) / 2
        blocks = np.split(counted, range(coherence, symbols, coherence))
        return np.prod([Steps.CHANCE @ g ** block.sum() for block in blocks], 0).mean() / 2

    terms, last = [], code.segments
    for a in range(last):
        paths = 2.0 ** (code.k * (last - 1 - a)) * pairwise(a, last)
        for b in range(a, last if collisions else a):
            paths = paths + 2.0 ** (code.k * (b - a) - code.v) * pairwise(a, b)
        terms.append(np.minimum(1, (2**code.k - 1) * paths) * np.ones(3))
    return np.array(terms)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.label)
def test_nodes_follow_the_law_into_its_tail(law):
    power, chance = law.power_nodes()
    assert (np.diff(power) > 0).all()
    assert len(power) <= 2**16
    assert chance @ power == pytest.approx(1, rel=1e-6)
    z = np.geomspace(1e-3, 1e100, 60)
    z = z[law._log_mgf(z) > -500]
    logs = [special.logsumexp(np.log(chance) - each * power) for each in z]
    np.testing.assert_allclose(logs, law._log_mgf(z), atol=3e-4)

    below = np.cumsum(chance) - chance / 2
    some = np.searchsorted(below, [1e-30, 1e-12, 1e-3, 0.5])
    if getattr(law, "K", 0) > 1e6:
        exact = stats.norm.cdf((np.sqrt(power[some]) - 1) * math.sqrt(2 * law.K))
    elif isinstance(law, Rician):
        amplitude = stats.rice(math.sqrt(2 * law.K), scale=(2 * law.K + 2) ** -0.5)
        exact = [integrate.quad(amplitude.pdf, 0, r, epsabs=0)[0] for r in np.sqrt(power[some])]
    else:
        m = getattr(law, "m", 1)
        exact = special.gammainc(m, m * power[some])
    np.testing.assert_allclose(below[some], exact, rtol=1e-4)
    assert (chance[some] < 3e-3 * below[some]).all()


@pytest.mark.parametrize("case", [case for case in REFERENCE if case["coherence"] > 1], ids=str)
def test_reference_values(case):
    m = {"rayleigh": 1, "nakagami 2": 2}[case["law"]]
    channel = Nakagami(m, coherence=case["coherence"])
    bound = UpperBound(SpinalCode(case["n"], case["k"], case["c"]), channel, case["passes"])
    assert bound(case["snr_db"]) == pytest.approx(case["bound"], rel=1e-3)


@settings(max_examples=60)
@given(
    codes(max_n=8).filter(lambda code: code.c <= 6),
    st.integers(1, 60),
    st.integers(2, 40),
    st.floats(0, 30),
    st.booleans(),
)
def test_any_code_schedule_and_blocks(code, symbols, coherence, snr_db, collisions):
    bound = UpperBound(code, Steps(coherence), symbols=symbols, N=4, collisions=collisions)
    terms = plain_terms(code, symbols, coherence, snr_db, collisions)
    np.testing.assert_allclose(bound.segments(snr_db), terms @ Steps.CHANCE, rtol=1e-6)
    assert bound(snr_db) == pytest.approx((1 - (1 - terms).prod(0)) @ Steps.CHANCE, 1e-6, 1e-14)
    terms = plain_terms(code, symbols, coherence, 400, collisions)
    assert bound.floor == pytest.approx((1 - (1 - terms).prod(0)) @ Steps.CHANCE, 1e-6, 1e-14)


def test_long_blocks_err_a_little_upwards():
    code = SpinalCode(12, 2, 2)
    terms = UpperBound(code, Steps(333), symbols=1000, N=4).segments(-8)
    ratio = terms / plain_terms(code, 1000, 333, -8, False)[:, 0]
    assert ((ratio > 1 - 1e-7) & (ratio < 1.001)).all()


@pytest.mark.parametrize(
    ("code", "m", "snr_db"),
    [(PAPER, 0.5, 60), (PAPER, 1000, 10), (SpinalCode(256, 4, 6, schedule=[63]), 8, 30)],
)
def test_one_fade_against_quadrature(code, m, snr_db):
    unfaded, law = UpperBound(code, AWGN(), symbols=256, N=5), stats.gamma(m, scale=1 / m)

    def part(t):
        return unfaded(snr_db + t * 10 / math.log(10)) * law.pdf(np.exp(t)) * np.exp(t)

    t = np.linspace(math.log(law.ppf(1e-25 if m == 8 else 1e-9)), math.log(law.isf(1e-9)), 4001)
    if m == 1000:
        t = np.linspace(-0.9, 0.3, 4001)
    bound = UpperBound(code, Nakagami(m, coherence=256), symbols=256, N=5)
    assert bound(snr_db) == pytest.approx(integrate.trapezoid(part(t), t), rel=3e-4, abs=0)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.label)
def test_one_symbol_a_block_is_the_papers_bound(law):
    # The last segment has one symbol in each block, so its term knows nothing of the blocks.
    snr_db = [-30, 0, 20, 60, 1000]
    blocks = UpperBound(PAPER, replace(law, coherence=4), 6, N=3).segments(snr_db)
    alone = UpperBound(PAPER, law, 6, N=3).segments(snr_db)
    np.testing.assert_allclose(blocks[:, -1], alone[:, -1], rtol=1e-4)
    assert (blocks >= alone * (1 - 1e-4)).all()


@pytest.mark.parametrize("coherence", [3, 10, 24])
def test_the_bound_lies_above_the_true_rate(coherence):
    code, channel = replace(PAPER, v=12), Rician(1, coherence=coherence)
    true = spinal.ensemble_fer(code, channel, 6, [5, 15], rtol=0.05, rng=1)
    bound = UpperBound(code, channel, 6, N=None)
    assert (true.fer - Z * true.stderr <= bound([5, 15])).all()
    assert (bound([5, 15]) < 8 * true.fer).all()
    counted = spinal.simulate(code, channel, 6, [5, 15], frames=2e5, rng=1)
    assert (counted.interval(1 - ALPHA)[0] <= replace(bound, collisions=True)([5, 15])).all()


def test_a_gain_of_zero_sets_a_floor():
    assert UpperBound(PAPER, Steps(24), 6).floor == pytest.approx(0.025)
    bound = UpperBound(PAPER, Steps(), 6)
    assert bound.floor == pytest.approx(bound(300), rel=1e-9, abs=0)
    with pytest.raises(ValueError, match="gains of zero"):
        UpperBound(PAPER, Steps(24), 6).required_snr(0.01)
    unshared = UpperBound(PAPER, Rayleigh(), 6).floor
    for coherence in 5, 24:
        bound = UpperBound(PAPER, Rayleigh(coherence=coherence), 6)
        assert bound.floor == pytest.approx(unshared, rel=1e-9, abs=0)
        assert bound(1000) == pytest.approx(unshared, rel=1e-6, abs=0)


@pytest.mark.parametrize("coherence", [5, 24])
def test_required_snr_and_passes(coherence):
    bound = UpperBound(PAPER, Rayleigh(coherence=coherence), 6, N=5)
    assert bound(bound.required_snr(1e-4)) == pytest.approx(1e-4, rel=1e-4)
    values = np.array([replace(bound, passes=passes)(20) for passes in range(1, 14)])
    for fer in np.minimum(values[[0, 3, 5, 8, 12]] * 1.01, 0.99):
        assert bound.required_passes(fer, 20) == 1 + np.argmax(values <= fer)


def test_what_is_not_covered_is_refused():
    with pytest.raises(ValueError, match="one fade a frame"):
        UpperBound(PAPER, Steps(2), 6).best_schedule(10)
    best = UpperBound(PAPER, Steps(24), 6).best_schedule(10)
    assert np.bincount(best.order).tolist() == [1, 1, 1, 21]
