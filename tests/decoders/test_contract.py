"""What every built-in decoder must do, against a plain implementation."""

from functools import partial

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import PAPER, RAYLEIGH, channels, codes, seeds

import spinal


def send(code, channel, symbols, snr_db, seed, frames=4):
    bits = np.random.default_rng(seed).integers(2, size=(frames, code.n))
    x = spinal.Encoder(code).encode(bits, symbols=symbols)
    return bits, *channel.transmit(x, spinal.noise_sigma(code, channel, snr_db), rng=seed)


DECODERS = {
    "pruned": spinal.MLDecoder,
    "exhaustive": lambda code: spinal.MLDecoder(code, method="exhaustive"),
    "beam": lambda code: spinal.BeamDecoder(code, width=2**code.n),
    "bubble": lambda code: spinal.BeamDecoder(code, width=2**code.n, depth=2),
    "adaptive": lambda code: spinal.AdaptiveDecoder(code, doubt=1e-30, max_width=2**code.n),
}
SCHEDULES = [None, spinal.PassByPass(3), spinal.Strided(), [4, 0, 1, 1, 3, 2]]
CONSTELLATIONS = ["uniform", "gaussian", "qam", np.arange(16) ** 2, np.exp(0.39j * np.arange(16))]


def test_the_contract_covers_every_built_in_decoder():
    assert {type(make(PAPER)) for make in DECODERS.values()} == set(spinal.decoders.BUILT_IN)


@pytest.mark.parametrize("make", DECODERS.values(), ids=DECODERS)
@pytest.mark.parametrize("schedule", SCHEDULES, ids=str)
@pytest.mark.parametrize("constellation", CONSTELLATIONS, ids=[*CONSTELLATIONS[:3], "real", "psk"])
def test_contract(make, schedule, constellation):
    """Every decoder gives the ML message and its cost, for any prefix and batch shape."""
    code = spinal.SpinalCode(10, 2, 4, constellation=constellation, schedule=schedule)
    decode, reference = partial(make(code).decode, sigma=code.variance**0.5), plain.Code(code)
    bits, y, h = send(code, RAYLEIGH, 60, 30, seed=1, frames=6)
    assert np.array_equal(decode(y, h), bits)
    assert decode(y.reshape(2, 3, 60), h.reshape(2, 3, 60)).shape == (2, 3, 10)
    assert decode(y[:0], h[:0]).shape == (0, 10)
    assert np.array_equal(decode(spinal.Encoder(code).encode(bits, symbols=60)), bits)
    _, (y, *_), (h, *_) = send(code, RAYLEIGH, 14, 0, seed=2)
    for length in (0, 3, 14):
        cost, message = reference.beam(y[:length], h[:length])[0]
        found, found_cost = decode(y[:length], h[:length], return_cost=True)
        assert plain.number(found) == message
        assert found_cost == pytest.approx(cost)


@pytest.mark.usefixtures("rows_are_frames")
@given(codes(max_n=10), channels, st.integers(0, 30), st.floats(-10, 60), seeds)
def test_ml_equals_the_plain_decoder(code, channel, symbols, snr_db, seed):
    _, y, h = send(code, channel, symbols, snr_db, seed, frames=2)
    expected = [plain.Code(code).ml(*frame) for frame in zip(y, h, strict=True)]
    for name in ("pruned", "exhaustive"):
        assert list(map(plain.number, DECODERS[name](code).decode(y, h))) == expected


@pytest.mark.usefixtures("rows_are_frames")
@given(codes(max_n=18), channels, st.integers(0, 60), st.floats(-10, 40), seeds)
def test_pruning_is_exact_on_larger_trees(code, channel, symbols, snr_db, seed):
    _, y, h = send(code, channel, symbols, snr_db, seed)
    expected = DECODERS["exhaustive"](code).decode(y, h)
    assert np.array_equal(spinal.MLDecoder(code).decode(y, h), expected)


@pytest.mark.usefixtures("rows_are_frames")
@given(
    codes(max_n=24).filter(lambda code: code.k <= 4 and code.v > 16 and code.c > 3),
    st.integers(1, 40),
    st.integers(1, 2),
    st.integers(0, 50),
    seeds,
)
def test_beam_equals_the_plain_beam(code, width, depth, symbols, seed):
    _, (y,), (h,) = send(code, RAYLEIGH, symbols, 5, seed, frames=1)
    decoder = spinal.BeamDecoder(code, width, depth)
    expected = plain.Code(code).beam(y, h, width, depth)[:5]
    bits, cost = decoder.candidates(y, h, count=len(expected))
    assert list(map(plain.number, bits)) == [message for _, message in expected]
    np.testing.assert_allclose(cost, [cost for cost, _ in expected], atol=1e-12)


@pytest.mark.parametrize(("width", "depth", "k"), [(100, 1, 4), (3, 3, 2), (37, 2, 3), (9, 1, 8)])
@pytest.mark.parametrize("hamming", [False, True])
def test_long_beams_equal_the_plain_beam(width, depth, k, hamming):
    code = spinal.SpinalCode(20 * k, k, 4)
    _, (y,), (h,) = send(code, RAYLEIGH, 50, 3, seed=k, frames=1)
    if hamming:
        y, h = np.random.default_rng(1).integers(16, size=50), None
    decoder = spinal.BeamDecoder(code, width, depth, metric="hamming" if hamming else "euclidean")
    bits, cost = decoder.candidates(y, h, count=width)
    expected = plain.Code(code).beam(y, h, width, depth, hamming)[:width]
    assert list(map(plain.number, bits)) == [message for _, message in expected]
    np.testing.assert_allclose(cost, [cost for cost, _ in expected])


@given(codes(max_n=10, constellations=["uniform"]), st.integers(0, 20), seeds)
def test_hamming_ties_go_to_the_lowest_message(code, symbols, seed):
    y = np.random.default_rng(seed).integers(2**code.c, size=symbols)
    expected = plain.Code(code).ml(y, hamming=True)
    assert plain.number(spinal.MLDecoder(code, metric="hamming").decode(y)) == expected
    assert plain.number(spinal.BeamDecoder(code, 1024, metric="hamming").decode(y)) == expected


def test_ml_tells_apart_costs_that_single_precision_cannot():
    code = spinal.SpinalCode(1, 1, 8)
    zero, one = spinal.Encoder(code).encode([[0], [1]], 6)
    y = zero + (one - zero) * np.array([[0.5 - 1e-12], [0.5 + 1e-12]])
    assert spinal.MLDecoder(code).decode(y).tolist() == [[0], [1]]


@pytest.mark.parametrize("scale", [1e-300, 1e-40, 1e40, 1e300])
@pytest.mark.parametrize("make", DECODERS.values(), ids=DECODERS)
def test_the_scale_of_y_and_h_does_not_matter(make, scale):
    _, y, h = send(PAPER, RAYLEIGH, 24, 0, seed=1, frames=50)
    decode, sigma = make(PAPER).decode, spinal.noise_sigma(PAPER, RAYLEIGH, 0)
    scaled = decode(y * scale, h * scale, sigma=sigma * scale)
    assert np.array_equal(scaled, decode(y, h, sigma=sigma))


def test_an_outlier_does_not_drown_the_other_symbols():
    _, (y,), (h,) = send(PAPER, RAYLEIGH, 24, 10, seed=1, frames=1)
    y[0] = 1e7
    assert plain.number(spinal.MLDecoder(PAPER).decode(y, h)) == plain.Code(PAPER).ml(y, h)


def test_ml_far_beyond_the_paper():
    code = spinal.SpinalCode(128, 4, 8)
    bits, y, h = send(code, RAYLEIGH, 192, 10, seed=1, frames=100)
    found, cost = spinal.MLDecoder(code).decode(y, h, return_cost=True)
    sent_cost = (abs(y - h * spinal.Encoder(code).encode(bits, 6)) ** 2).sum(1)
    assert (cost <= sent_cost * (1 + 1e-12)).all()
    assert (cost <= spinal.BeamDecoder(code, 1024).decode(y, h, return_cost=True)[1]).all()
    assert np.array_equal(found[:, :100], bits[:, :100])


def test_an_endless_search_stops_and_suggests_the_beam():
    code = spinal.SpinalCode(256, 4, 6)
    _, y, h = send(code, RAYLEIGH, 128, -5, seed=1)
    decoder = spinal.MLDecoder(code, max_nodes=10**6)
    with pytest.raises(spinal.SearchBudgetError, match="BeamDecoder"):
        decoder.decode(y, h)
    with pytest.raises(spinal.SearchBudgetError, match="max_nodes=1000000"):
        spinal.simulate(code, RAYLEIGH, 8, 3, frames=100, decoder=decoder, rng=1)


def test_the_largest_codes_work():
    code = spinal.SpinalCode(65_536, 8, 16)
    bits = np.random.default_rng(1).integers(2, size=code.n)
    y = spinal.Encoder(code).encode(bits, symbols=2**20)
    assert np.array_equal(spinal.BeamDecoder(code, width=1).decode(y + 0.25), bits)
    assert np.array_equal(spinal.MLDecoder(code).decode(y[: 4 * code.segments]), bits)
