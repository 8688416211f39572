"""Decoding tables of log-likelihoods, against brute force and against the Euclidean decoders."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import number
from scipy import special
from support import PAPER, RAYLEIGH, codes, seeds

import spinal
from spinal import AdaptiveDecoder, BeamDecoder, MLDecoder

DECODERS = MLDecoder, BeamDecoder, AdaptiveDecoder
small_codes = codes().filter(lambda code: code.c <= 9)


def every_message(code):
    return (np.arange(2**code.n)[:, None] >> np.arange(code.n) & 1).astype(np.uint8)


def log_likelihoods(code, table):
    indices = spinal.Encoder(code).indices(every_message(code), symbols=len(table))
    return table[np.arange(len(table)), indices].sum(1)


def gaussian_frames(code, frames, passes, snr_db, channel=RAYLEIGH):
    bits = np.random.default_rng(1).integers(2, size=(frames, code.n))
    sigma = spinal.noise_sigma(code, channel, snr_db)
    y, h = channel.transmit(spinal.Encoder(code).encode(bits, passes), sigma, rng=2)
    return y, h, sigma, channel.likelihood_table(code, y, h, sigma)


@given(small_codes, st.integers(0, 30), st.sampled_from([0, 0.1, 0.6]), st.booleans(), seeds)
def test_ml_is_brute_force_with_ties_and_impossible_points(code, symbols, holes, whole, seed):
    rng = np.random.default_rng(seed)
    table = rng.normal(0, 1.5, (symbols, 2**code.c))
    table = np.round(table) if whole else table * 10.0 ** rng.integers(-9, 9)
    table[rng.random(table.shape) < holes] = -np.inf
    table[np.arange(symbols), rng.integers(2**code.c, size=symbols)] = -1  # so not chances
    table[rng.random(symbols) < 0.2] = -7
    logs = log_likelihoods(code, table)
    for method in "pruned", "exhaustive":
        bits, cost = MLDecoder(code, method, metric="likelihood").decode(table, return_cost=True)
        assert number(bits) == logs.argmax()
        assert cost == pytest.approx(-logs.max())
    for kind in DECODERS:
        soft = kind(code, metric="likelihood").soft_decode(table)
        assert not np.isnan([*soft.llr, soft.confidence, soft.risk, soft.evidence]).any()
        assert logs.max() > -np.inf or (soft.confidence, soft.risk) == (0, 1)


def test_ml_sees_below_single_precision_and_beyond_its_range():
    rng, decoder = np.random.default_rng(1), MLDecoder(PAPER, metric="likelihood")
    whole, fine = rng.integers(2, size=(24, 256)), rng.random((24, 256))
    for table in whole - 1e-10 * fine, -1e200 * fine, -1e-200 * fine, fine - 1e300 * (fine < 0.01):
        assert number(decoder.decode(table)) == log_likelihoods(PAPER, table).argmax()
    shifted = fine + rng.normal(0, 1e9, (24, 1))
    assert (decoder.decode(shifted) == decoder.decode(fine)).all()


@given(small_codes, st.integers(1, 20), seeds)
def test_posteriors_are_brute_force(code, symbols, seed):
    table = np.random.default_rng(seed).normal(0, 1.5, (symbols, 2**code.c))
    logs, messages = log_likelihoods(code, table), every_message(code)
    llr = [special.logsumexp(logs[b == 0]) - special.logsumexp(logs[b == 1]) for b in messages.T]
    unrelated = (special.logsumexp(table, 1) - code.c * np.log(2)).sum()
    evidence = special.logsumexp(logs) - code.n * np.log(2) - unrelated
    for kind in MLDecoder, BeamDecoder:
        soft = kind(code, metric="likelihood").soft_decode(table)
        assert soft.exact
        assert soft.confidence == pytest.approx(special.softmax(logs).max(), 1e-4)
        assert soft.llr == pytest.approx(llr, abs=1e-3)
        assert soft.evidence == pytest.approx(evidence, abs=1e-3)


@pytest.mark.parametrize(
    ("c", "constellation", "k"),
    [
        *[(1, "uniform", 4), (3, "qam", 3), (4, "uniform", 4), (5, "gaussian", 4), (6, "qam", 4)],
        *[(6, "uniform", 2), (7, "qam", 6), (10, "uniform", 4), (12, "qam", 4)],
    ],
)
def test_gaussian_tables_give_the_euclidean_messages(c, constellation, k):
    code = spinal.SpinalCode(24, k, c, constellation=constellation)
    y, h, sigma, table = gaussian_frames(code, 20, 4 + 6 // c, 3)
    for kind, options in (
        (MLDecoder, {}),
        (BeamDecoder, {"width": 600}),
        (BeamDecoder, {"depth": 2}),
    ):
        tabled, plain = kind(code, **options, metric="likelihood"), kind(code, **options)
        assert (tabled.decode(table) == plain.decode(y, h)).all()
        assert (tabled.decode(table.astype(np.float32)) == plain.decode(y, h)).all()
    for kind in BeamDecoder, AdaptiveDecoder:
        tabled, plain = kind(code, metric="likelihood"), kind(code)
        ours, theirs = tabled.soft_decode(table), plain.soft_decode(y, h, sigma=sigma)
        sure = theirs.confidence > 0.6
        assert (ours.bits == theirs.bits)[sure].all()
        assert ours.confidence == pytest.approx(theirs.confidence, abs=0.02)
    listed = BeamDecoder(code, metric="likelihood").candidates(table, count=4)
    assert (listed.bits == BeamDecoder(code).candidates(y, h, count=4).bits).all()
    assert (np.diff(listed.cost) >= -1e-4).all()


def test_the_bscs_table_gives_the_hamming_message_among_ties():
    code, channel = spinal.SpinalCode(8, 2, 3), spinal.BSC()
    y = np.random.default_rng(1).integers(8, size=(500, 9))
    table = channel.likelihood_table(code, y, None, 0.13)
    expected = MLDecoder(code, metric="hamming").decode(y)
    assert (MLDecoder(code, metric="likelihood").decode(table) == expected).all()


def test_an_llr_table_sums_the_bits_log_chances():
    code = spinal.SpinalCode(8, 2, 3)
    llr = np.random.default_rng(1).normal(0, 3, (2, 5, 3))
    table = special.log_softmax(spinal.llr_table(code, llr.reshape(2, 15)), -1)
    for index, bits in enumerate(itertools.product((1, -1), repeat=3)):
        assert table[..., index] == pytest.approx(special.log_expit(llr * bits[::-1]).sum(-1))
    assert spinal.llr_table(code, [np.inf, -np.inf, 0]).tolist() == [
        [-np.inf, -np.inf, 0, -np.inf] * 2
    ]


def test_an_outside_modem_feeds_the_decoder():
    code, rng = spinal.SpinalCode(64, 4, 6), np.random.default_rng(1)
    message = rng.integers(2, size=64)
    bits = (spinal.Encoder(code).indices(message, 4)[:, None] >> np.arange(6) & 1).ravel()
    llr = 2 * (1 - 2 * bits + rng.normal(size=bits.shape))
    decoder = BeamDecoder(code, metric="likelihood")
    assert (decoder.decode(spinal.llr_table(code, llr)) == message).all()
    assert (decoder.decode(spinal.llr_table(code, -llr)) != message).any()


def spoilt(where, value):
    table = np.zeros((3, 24, 256))
    table[where] = value
    return table


@pytest.mark.parametrize("kind", DECODERS)
@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (np.zeros(24), {}, r"shape \(..., symbols, 256\)"),
        (np.zeros((256, 24)), {}, r"not shape \(256, 24\)"),
        (spoilt((2, 5, 9), np.nan), {}, r"\(2, 5\) holds NaN for point 9"),
        (spoilt((0, 1, 255), np.inf), {}, r"\(0, 1\) holds \+inf for point 255"),
        (spoilt((1, 7), -np.inf), {}, r"\(1, 7\) is -inf for every point"),
        (spoilt(0, 0) + 0j, {}, "real numbers"),
        (spoilt(0, 0), {"h": 1}, "takes no h"),
        (spoilt(0, 0), {"sigma": 1}, "takes no sigma"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_table_is_named(kind, table, options, message):
    decoder = kind(PAPER, metric="likelihood")
    for call in decoder.decode, decoder.soft_decode:
        with pytest.raises((ValueError, TypeError), match=message):
            call(table, **options)


def test_tables_have_limits():
    wide = spinal.SpinalCode(8, 2, 13)
    for call in (
        lambda: BeamDecoder(wide, metric="likelihood"),
        lambda: spinal.llr_table(wide, np.zeros(13)),
        lambda: RAYLEIGH.likelihood_table(wide, [1, 2], None, 1),
        lambda: spinal.ensemble_fer(wide, spinal.Clarke(), 2, 5),
    ):
        with pytest.raises(ValueError, match="c must be at most 12, not 13"):
            call()
    with pytest.raises(ValueError, match="c=8 bits for each symbol"):
        spinal.llr_table(PAPER, np.zeros(12))
    with pytest.raises(ValueError, match=r"NaN at index \(3,\)"):
        spinal.llr_table(PAPER, [0, 0, 0, np.nan] * 2)
    assert MLDecoder(PAPER, metric="likelihood").decode(np.zeros((0, 4, 256))).shape == (0, 8)


def test_a_table_for_a_euclidean_decoder_is_refused(recwarn):
    rng, code = np.random.default_rng(1), spinal.SpinalCode(8, 2, 4, constellation="gaussian")
    BeamDecoder(code).decode(spinal.Encoder(code).encode(rng.integers(2, size=(20, 8)), passes=4))
    assert not recwarn
    with pytest.raises(ValueError, match="looks like a table"):
        BeamDecoder(code).decode(spinal.llr_table(code, rng.normal(size=80)))
