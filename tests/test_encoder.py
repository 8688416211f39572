from dataclasses import replace

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import ALPHA, PAPER, assert_binomial, assert_uniform, case_id, cases, codes, seeds

import spinal


@pytest.mark.parametrize("case", cases("mit_symbols"), ids=case_id)
def test_symbols_equal_the_mit_reference(case):
    code = spinal.SpinalCode(case["n"], case["k"], case["c"], hash=case["hash"])
    bits = list(map(int, case["bits"]))
    assert spinal.Encoder(code).indices(bits, passes=case["passes"]).tolist() == case["symbols"]


@pytest.mark.parametrize("case", cases("mit_strided"))
def test_strided_order_equals_the_mit_reference(case):
    code = spinal.SpinalCode(case["segments"], 1, 4, schedule=spinal.Strided(case["tail"]))
    assert code.order(passes=2).tolist() == case["order"]


@given(codes(max_n=40), st.integers(0, 90), seeds)
def test_encoder_equals_the_plain_one(code, symbols, seed):
    bits = np.random.default_rng(seed).integers(2, size=(19, code.n))
    encoder, reference = spinal.Encoder(code), plain.Code(code)
    indices = encoder.indices(bits, symbols=symbols)
    assert indices.tolist() == [reference.indices(row, symbols) for row in bits]
    assert encoder.spine(bits).tolist() == [reference.spine(row) for row in bits]
    assert np.array_equal(encoder.encode(bits, symbols=symbols), code.points[indices])
    assert np.array_equal(
        encoder.indices(bits, symbols=symbols // 2, start=symbols // 3),
        indices[:, symbols // 3 :][:, : symbols // 2],
    )


def test_bytes_unpack_lowest_bit_first():
    encoder = spinal.Encoder(spinal.SpinalCode(12, 3, 5))
    bits = [1, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 0]
    assert np.array_equal(encoder.encode(b"\x81\x02", 3), encoder.encode(bits, 3))
    with pytest.raises(ValueError, match="beyond the first 12"):
        encoder.encode(b"\x81\x12", 3)


def test_schedules():
    def order(schedule):
        return spinal.SpinalCode(6, 2, 4, schedule=schedule).order(passes=2).tolist()

    assert order(None) == [0, 1, 2] * 2
    assert order(spinal.PassByPass(tail=3)) == [0, 1, 2, 2, 2] * 2
    assert order([2, 2, 0]) == [2, 2, 0] * 2


def test_constellations():
    assert PAPER.points.tolist() == list(range(256))
    assert PAPER.variance == (4**8 - 1) / 12
    quantiles = stats.truncnorm(-2, 2).ppf((np.arange(256) + 0.5) / 256)
    np.testing.assert_allclose(replace(PAPER, constellation="gaussian").points, quantiles, 1e-12)
    qam = spinal.SpinalCode(8, 2, 3, constellation="qam").points
    assert set(qam) == {complex(i, q) for i in (-3, -1, 1, 3) for q in (-1, 1)}


def test_real_and_complex_points_make_different_codes():
    real, complex_ = (spinal.SpinalCode(4, 2, 1, constellation=p) for p in ([0, 1], [0j, 1]))
    assert real != complex_
    assert spinal.Encoder(real).encode([0, 1, 1, 0], 2).dtype == float
    assert spinal.Encoder(complex_).encode([0, 1, 1, 0], 2).dtype == complex


@given(codes().filter(lambda code: isinstance(code.constellation, str) or code.c < 2))
def test_repr_round_trips(code):
    assert eval(repr(code), vars(spinal)) == code


def spines_over_keys(v, keys=20_000):
    """Spines by key, message and level, for all messages of two 2-bit segments."""
    bits = np.arange(16)[:, None] >> np.arange(4) & 1
    encoders = (spinal.Encoder(spinal.SpinalCode(4, 2, 4, v, key=key)) for key in range(keys))
    return np.array([encoder.spine(bits) for encoder in encoders])


@pytest.mark.parametrize("v", [6, 32, 64])
def test_default_hash_is_pairwise_independent(v):
    spines = spines_over_keys(v, 8000)
    pairs = [
        (spines[:, 0, 0], spines[:, 1, 0]),  # siblings
        (spines[:, 1, 0], spines[:, 2, 0]),
        (spines[:, 0, 1], spines[:, 12, 1]),
    ]
    apart = spines[spines[:, 0, 0] != spines[:, 1, 0]]
    pairs.append((apart[:, 4, 1], apart[:, 5, 1]))  # one segment under two parents
    for first, second in pairs:
        for shift in np.array([0, v // 2, v - 3], np.uint64):
            a, b = ((x >> shift).astype(np.int64) & 7 for x in (first, second))
            assert_uniform(8 * a + b, 64)


@pytest.mark.parametrize("v", [8, 12, 16])
def test_default_hash_collides_at_the_ideal_rate(v):
    code = spinal.SpinalCode(64, 4, 4, v, key=5)
    bits = np.random.default_rng(v).integers(2, size=(2, 400_000, 64), dtype=np.uint8)
    bits[1, :, :32] = bits[0, :, :32]
    bits[1, :, 32] = 1 - bits[0, :, 32]
    # Given the key, distinct inputs collide independently only while few of them repeat.
    first, second = spinal.Encoder(code).spine(bits[:, : 2 ** (v + 2)])
    apart = first[:, 11] != second[:, 11]
    assert_binomial((first[apart, 12] == second[apart, 12]).sum(), apart.sum(), 2.0**-v)


def test_collisions_over_keys():
    spines = spines_over_keys(5, 8000)
    assert_binomial((spines[:, 0, 0] == spines[:, 3, 0]).sum(), len(spines), 2.0**-5)


@pytest.mark.parametrize(("c", "v"), [(1, 32), (6, 32), (8, 32), (8, 64), (16, 32), (8, 28)])
def test_default_symbols_are_uniform_and_uncorrelated(c, v):
    bits = np.random.default_rng(1).integers(2, size=(4000, 64))
    symbols = spinal.Encoder(spinal.SpinalCode(64, 4, c, v)).indices(bits, 40).reshape(-1, 40, 16)
    symbols = symbols[..., 8:]  # early spines repeat between messages
    assert_uniform(symbols, 2**c)
    top = symbols >> max(0, c - 4)
    size = 2 ** min(c, 4)
    for lag in (1, 4, 5):
        assert_uniform(size * top[:, :lag] + top[:, lag : 2 * lag], size**2)
    assert_uniform(size * top[..., 0] + top[..., 1], size**2)
    assert stats.pearsonr(symbols[:, 0].ravel(), symbols[:, 33].ravel()).pvalue > ALPHA


def test_codes_that_differ_in_their_key_alone_keep_their_own_symbols():
    """They share the layout of their symbols."""
    first, bits = spinal.SpinalCode(8, 2, 8, key=7), [1, 0] * 4
    for key in 7, 0, 2**64 - 1, 7:
        sent = spinal.Encoder(first.with_key(key)).indices(bits, symbols=12)
        assert sent.tolist() == plain.Code(replace(first, key=key)).indices(bits, 12)
        first = first.with_key(key)
