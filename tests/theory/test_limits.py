"""Capacity, the normal approximation, RCU, the converse and outage."""

import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from own_channels import Steps
from scipy import integrate, optimize, special, stats
from support import DATA, PAPER, RAYLEIGH, Z

import spinal
from spinal import AWGN, BSC, Limits, Nakagami, Rayleigh, Rician, SpinalCode
from spinal.theory import fading_averages, geometry, information
from spinal.theory.limits import rcu

CAPACITIES = json.loads((DATA / "limits_computed.json").read_text())["capacities"]
BINARY = json.loads((DATA / "binary_limits.json").read_text())
RCU_ERROR = 0.01  # what docs/internals/bounds.md states


def plain_code(n, c, points="uniform"):
    """Every symbol comes from the last segment, so all words are independent."""
    return SpinalCode(n, 1, c, constellation=points, schedule=[n - 1])


def binary(case):
    return Limits(plain_code(case["n"], 1, [-1, 1]), AWGN(), symbols=case["symbols"])


def symbol_costs(code, channel, snr_db, shape):
    """Each point's cost in nats less the sent one's, on a last axis, for simulated symbols."""
    rng, sigma = np.random.default_rng(1), spinal.noise_sigma(code, channel, snr_db)
    sent = rng.integers(2**code.c, size=shape)
    y, h = channel.transmit(code.points[sent], sigma, rng=rng)
    costs = abs(y[..., None] - h[..., None] * code.points) ** 2 / sigma**2 / (2 - code.is_complex)
    return costs - np.take_along_axis(costs, sent[..., None], -1)


@pytest.mark.parametrize("case", CAPACITIES, ids=lambda case: case["constellation"])
def test_reference_capacities(case):
    points = [-1, 1] if case["constellation"] == "bpsk" else case["constellation"]
    channel = {"awgn": AWGN(), "rayleigh": RAYLEIGH}[case["law"]]
    limits = Limits(SpinalCode(8, 2, case["c"], constellation=points), channel, 1)
    assert limits.capacity(case["snr_db"]) == pytest.approx(case["bits"], abs=1e-5)


def test_capacity_at_its_ends():
    channel, snr_db = Rician(2), np.array([[-200, -30], [10, 200]])
    bits = information.constellation_capacity(
        SpinalCode(8, 2, 4, constellation="qam"), channel, snr_db
    )
    gaussian = channel.capacity(snr_db, is_complex=True)
    np.testing.assert_allclose(bits[0], gaussian[0], rtol=1e-4)
    assert 0.8 * gaussian[1, 0] < bits[1, 0] < gaussian[1, 0]
    assert bits[1, 1] == pytest.approx(4)
    assert Limits(plain_code(8, 4), Steps(), 1).capacity(200) == pytest.approx(4 * 0.975)
    assert Limits(PAPER, BSC(), 1).capacity(crossover=0.11) == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize("name", ["uniform", "gaussian"])
def test_long_lines_are_shortened_closely(name):
    (part,) = geometry.parts(name, 11)
    whole = geometry.Part(part.points, len(part.points))
    for log_snr in 1, 13:
        exact = information._integrals(whole, log_snr)
        np.testing.assert_allclose(information._integrals(part, log_snr), exact, atol=2e-4)


def test_reference_rcu_and_true_rate():
    (case,) = BINARY["random_code"]
    limits = binary(case)
    np.testing.assert_allclose(limits.rcu(case["snr_db"]), case["rcu"], rtol=0.02)
    true = spinal.ensemble_fer(
        limits.code, AWGN(), 128, case["snr_db"][::3], rtol=0.04, collisions=False, rng=1
    )
    assert (abs(true.fer - case["true"][::3]) <= Z * true.stderr + 0.01 * true.fer).all()


def test_reference_converse_and_normal():
    (case,) = BINARY["spectre"]
    limits = binary(case)
    np.testing.assert_allclose(limits.converse(case["converse_snr_db"]), case["fer"], rtol=0.01)
    np.testing.assert_allclose(limits.normal(case["normal_snr_db"]), case["fer"], rtol=0.001)


def test_normal_approximation_under_fading():
    code, count = plain_code(190, 3, "qam"), 200_000
    costs = symbol_costs(code, Nakagami(2), 7, (count,))
    density = 3 * math.log(2) - special.logsumexp(-costs, -1)
    z = (100 * density.mean() - 190 * math.log(2) + math.log(100) / 2) / (10 * density.std())
    found = stats.norm.isf(Limits(code, Nakagami(2), 100).normal(7))
    assert abs(found - z) < Z * math.sqrt((100 + 2 * z**2) / count)


@pytest.mark.parametrize(
    ("n", "c", "points", "symbols", "channel", "snr_db"),
    [
        (1, 1, "uniform", 1, AWGN(), 0),
        (3, 6, "gaussian", 1, RAYLEIGH, 25),
        (6, 1, "uniform", 7, AWGN(), 6),
        (4, 2, "qam", 3, Nakagami(0.5), 8),
        (3, 2, [0, 1, 1j, 3 + 1j], 3, Rician(4), 5),
        (3, 1, "uniform", 6, Steps(), 9),
        (3, 1, "uniform", 6, Steps(6), 9),
    ],
)
def test_rcu_against_counting_every_rival(n, c, points, symbols, channel, snr_db):
    code, frames = plain_code(n, c, points), 50_000
    words = np.zeros((frames, 1))
    for costs in symbol_costs(code, channel, snr_db, (frames, symbols)).swapaxes(0, 1):
        words = (words[:, :, None] + costs[:, None]).reshape(frames, -1)
    union = np.minimum(1, (2**n - 1) * (words <= 0).mean(1))
    error = Z * union.std() / math.sqrt(frames) + 0.005 * union.mean()
    assert Limits(code, channel, symbols).rcu(snr_db) == pytest.approx(union.mean(), abs=error)


@pytest.mark.parametrize(("c", "channel", "snr_db"), [(1, AWGN(), 1), (6, RAYLEIGH, 3)])
def test_the_series_agrees_with_the_grid(c, channel, snr_db, monkeypatch):
    values = []
    for smooth in 0, math.inf:
        monkeypatch.setattr(rcu, "SMOOTH", smooth)
        values.append(Limits(plain_code(150, c), channel, 320).rcu(snr_db))
    assert 1e-6 < values[0] < 0.1
    assert values[0] == pytest.approx(values[1], rel=RCU_ERROR)


def test_rare_doubt_in_a_long_code():
    # With one bit to spare, a frame counts 1/2 if the sent word is the cheapest, and otherwise 1.
    limits = Limits(plain_code(4095, 1), AWGN(), 4096)
    clean = stats.norm.cdf(10 ** (11 / 20)) ** 4096
    assert limits.rcu(11) == pytest.approx(1 - clean / 2, rel=RCU_ERROR)


@pytest.mark.parametrize("p", [0, 0.03, 0.2, 0.5])
def test_bsc_against_every_pattern(p):
    limits = Limits(plain_code(3, 2), BSC(), 5)
    flips = np.sort(np.sum(list(itertools.product([0, 1], repeat=10)), 1))
    chance = p**flips * (1 - p) ** (10 - flips)
    beaten = (flips <= flips[:, None]).mean(1)
    assert limits.rcu(crossover=p) == pytest.approx(chance @ np.minimum(1, 7 * beaten))
    assert limits.converse(crossover=p) == pytest.approx(chance[2**7 :].sum())
    if 0 < p < 0.5:
        density = stats.rv_discrete(values=([0, 1], [1 - p, p]))
        spread = density.std() * math.log2((1 - p) / p) * math.sqrt(10)
        margin = 10 * (1 - density.entropy() / math.log(2)) - 3 + math.log2(10) / 2
        assert limits.normal(crossover=p) == pytest.approx(stats.norm.sf(margin / spread))


@pytest.mark.parametrize("snr_db", [-20, 0, 9])
def test_one_uncoded_bit_meets_the_converse(snr_db):
    snr = 10 ** (snr_db / 10)
    assert Limits(plain_code(1, 1), AWGN(), 1).converse(snr_db) == pytest.approx(
        stats.norm.sf(math.sqrt(snr)), rel=2e-3
    )
    assert Limits(plain_code(1, 1, [1, 1j]), AWGN(), 1).converse(snr_db - 3.0103) == pytest.approx(
        stats.norm.sf(math.sqrt(snr)), rel=2e-3
    )


def test_converse_under_fading_against_sampling():
    code, frames = plain_code(10, 1), 50_000
    costs = symbol_costs(code, RAYLEIGH, 0, (frames, 24))
    density = np.sort((math.log(2) - special.logsumexp(-costs, -1)).sum(1))
    edge = density[np.searchsorted(-np.cumsum(np.exp(-density[::-1]))[::-1], -frames / 2**10)]
    dual = np.minimum(1, np.exp(edge - density)) - math.exp(edge) / 2**10
    error = Z * dual.std() / math.sqrt(frames)
    assert Limits(code, RAYLEIGH, 24).converse(0) == pytest.approx(dual.mean(), abs=error)


@settings(max_examples=12)
@given(
    st.integers(1, 12),
    st.sampled_from([(1, "uniform"), (1, "qam"), (1, "uniform"), (2, "qam"), (3, "gaussian")]),
    st.sampled_from([AWGN(), RAYLEIGH, Nakagami(0.6), Rician(3), BSC()]),
    st.integers(1, 40),
    st.floats(0, 1),
)
def test_the_true_rate_lies_between_converse_and_rcu(n, constellation, channel, symbols, level):
    c, points = constellation
    bsc = isinstance(channel, BSC)
    code = plain_code(n, c, "uniform" if bsc else points)
    noise = {"crossover": level / 4} if bsc else {"snr_db": 20 * level - 6}
    true = spinal.ensemble_fer(
        code, channel, symbols, rtol=None, frames=1000, collisions=False, rng=1, **noise
    )
    error, limits = Z * true.stderr[0] + 0.002 * true.fer[0], Limits(code, channel, symbols)
    assert true.fer[0] - error <= limits.rcu(**noise)
    if c == 1 or bsc:
        assert limits.converse(**noise) <= true.fer[0] + error


def test_one_fade_a_frame():
    code, snr_db = plain_code(64, 1), np.array([0, 12, 50])
    unfaded, limits = Limits(code, AWGN(), 128), Limits(code, Rayleigh(coherence=128), 128)
    needed = optimize.brentq(lambda snr_db: unfaded.capacity(snr_db) - 0.5, -9, 9)
    outage = -np.expm1(-(10 ** ((needed - snr_db) / 10)))
    np.testing.assert_allclose(limits.outage(snr_db), outage, rtol=1.5e-3)
    seen = np.arange(-30, 8, 0.5)
    power = 10 ** ((seen - snr_db[:, None]) / 10)
    for name in "normal", "converse":
        parts = getattr(unfaded, name)(seen) * power * np.exp(-power)
        expected = integrate.trapezoid(parts, np.log(power)) + power[:, 0]
        np.testing.assert_allclose(getattr(limits, name)(snr_db), expected, rtol=2e-3)
    assert Limits(code, Steps(128), 128).outage(200) == pytest.approx(0.025)
    assert Limits(code, Rayleigh(coherence=60), 60).outage(200) == pytest.approx(1)


def test_long_codes_neither_overflow_nor_cross():
    limits, snr_db = Limits(SpinalCode(65536, 4, 1), AWGN(), 8), [-1000, 0.25, 1000]
    low, middle, high = (
        getattr(limits, name).log10(snr_db) for name in ("converse", "normal", "rcu")
    )
    assert np.isfinite([low, middle, high]).all()
    assert (low <= high).all()
    assert -3 < low[1] < high[1] < low[1] + 0.02
    assert middle[1] == pytest.approx(high[1], abs=0.01)
    assert high[2] == pytest.approx(-65536 * math.log10(2))


def test_special_functions_hold_as_far_out_as_they_are_used():
    logs = -np.geomspace(1e-12, 1e9, 200)
    np.testing.assert_allclose(special.log_ndtr(special.ndtri_exp(logs)), logs, rtol=1e-9)
    far = np.geomspace(1e4, 1e14, 11)
    series = (1 - 1 / (2 * far**2)) / (far * math.sqrt(math.pi))
    np.testing.assert_allclose(special.erfcx(far), series, rtol=1e-13)
    for chance in 0, 1e-300, 0.11, 0.5:
        assert special.logsumexp(fading_averages.log_binomial(2**20, chance)) == pytest.approx(
            0, abs=1e-8
        )


def test_shapes_axes_and_labels(ax):
    limits = Limits(plain_code(8, 1), AWGN(), symbols=32)
    for curve in limits.capacity, limits.normal, limits.rcu, limits.converse:
        assert isinstance(curve(3), float)
        assert curve([]).shape == (0,)
        assert curve([[1, 2]]).shape == (1, 2)
        assert curve(ebn0_db=3) == pytest.approx(curve(3 + 10 * math.log10(0.5)), rel=1e-6)
    assert limits.rcu(2) == Limits(limits.code, AWGN(), 32).rcu([1, 2])[1]
    limits.plot("rcu", ebn0_db=[2, 1], ax=ax)
    limits.plot("normal", ax, ebn0_db=[1, 2])
    limits.converse.plot(ax, ebn0_db=[1, 2])
    np.testing.assert_allclose(ax.lines[0].get_xydata().T, [[1, 2], limits.rcu(ebn0_db=[1, 2])])
    assert [line.get_label() for line in ax.lines] == [
        "RCU upper bound",
        "normal approximation",
        "meta-converse lower bound",
    ]
    assert ax.get_legend().get_title().get_text() == "AWGN"


@pytest.mark.parametrize(
    ("code", "channel", "name", "reason"),
    [
        (PAPER, RAYLEIGH, "converse", "binary inputs"),
        (PAPER, BSC(), "outage", "needs a fading channel"),
        (PAPER, Rayleigh(coherence=5), "rcu", "coherence=1 or one fade"),
        (plain_code(2, 1), AWGN(), "normal", "half-log"),
        (plain_code(8, 2, [0, 0, 1, 2]), AWGN(), "rcu", "distinct"),
        (plain_code(8, 11, np.arange(2048)), AWGN(), "normal", "up to c=10"),
        (PAPER, spinal.Clarke(), "rcu", "Limits does not apply"),
        (PAPER, RAYLEIGH, "plot", "one of normal, rcu"),
    ],
)
def test_what_is_not_covered_is_refused(code, channel, name, reason):
    with pytest.raises(ValueError, match=reason):
        getattr(Limits(code, channel, symbols=24), name)(3)


@pytest.mark.parametrize(("n", "symbols"), [(1, 1), (8, 8), (10, 8)])
@pytest.mark.parametrize(("K", "coherence"), [(None, 1), (0, 1), (100, 1), (100, 8), (1e4, 8)])
def test_uncoded_bits_never_beat_the_converse_and_nearly_meet_it(n, symbols, K, coherence):
    snr_db, power, chance = np.array([-5, 3, 9, 12, 15, 17, 20, 23]), np.ones(1), np.ones(1)
    if K is not None:
        power = np.exp(np.linspace(-30, 4, 10**5))
        chance = stats.ncx2.pdf(power * (2 * K + 2), 2, 2 * K + 1e-9) * power
        chance /= chance.sum()
    flip = stats.norm.sf(np.sqrt(np.outer(10 ** (snr_db / 10), power)))
    if coherence == 1:
        flip, chance = (flip @ chance)[:, None], np.ones(1)
    uncoded = -np.expm1(symbols * np.log1p(-flip) - (n - symbols) * math.log(2)) @ chance
    channel = AWGN() if K is None else Rician(K, coherence=coherence)
    share = Limits(plain_code(n, 1), channel, symbols).converse(snr_db) / uncoded
    assert ((share > 0.9) & (share <= 1 + 1e-9)).all()


@pytest.mark.parametrize(("name", "c"), [("qam", 5), ("qam", 10), ("qam", 12), ("gaussian", 8)])
@pytest.mark.parametrize("channel", [AWGN(), RAYLEIGH], ids=["awgn", "rayleigh"])
def test_listed_points_have_the_capacity_of_the_named_ones_however_they_are_turned(
    name, c, channel
):
    named, snr_db = plain_code(8, c, name), [-200, -30, -12, 0, 9, 17, 28, 37, 50, 300]
    listed = plain_code(8, c, 5 + named.points * (np.exp(0.4j) if name == "qam" else -3))
    ours, theirs = (Limits(code, channel, 1).capacity(snr_db) for code in (listed, named))
    np.testing.assert_allclose(ours, theirs, atol=2e-4, rtol=0)
    np.testing.assert_allclose(ours, theirs, rtol=5e-3)


def test_the_capacity_of_scattered_and_repeated_points_against_sampling():
    points = np.random.default_rng(1).standard_t(3, (24, 2)) @ [1, 1j]
    code, count = plain_code(8, 5, np.append(points, points[:8])), 10**5
    density = 5 - special.logsumexp(-symbol_costs(code, AWGN(), 15, (count,)), -1) / math.log(2)
    error = Z * density.std() / math.sqrt(count)
    assert Limits(code, AWGN(), 1).capacity(15) == pytest.approx(density.mean(), abs=error)
