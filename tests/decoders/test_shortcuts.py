"""Each way of saving time gives the answers of the search that it stands in for."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PAPER, RAYLEIGH, Z, channels, codes, seeds

import spinal
from spinal._runtime import core
from spinal.code import plan
from spinal.results.experiments import EnsembleExperiment
from spinal.simulation.ensemble.proposal import proposal_for


def send(code, channel, symbols, snr_db, seed, frames):
    bits = np.random.default_rng(seed).integers(2, size=(frames, code.n))
    x = spinal.Encoder(code).encode(bits, symbols=symbols)
    return channel.transmit(x, spinal.noise_sigma(code, channel, snr_db), rng=seed)


def plain_beam(code, y, h, width):
    """Every child's cost, rounded as the core rounds it, and a stable sort."""
    tree, single = spinal.Tree(code), np.float32
    spines, costs, paths = np.zeros(1, np.uint64), np.zeros(1, single), np.zeros((1, 0), int)
    for level, at in enumerate(tree.times(len(y))):
        children = tree.children(spines).T.ravel()
        points, sums = tree.symbols(children, len(at)), single(0)
        for place, t in enumerate(at):
            for part in np.real, np.imag:
                miss = single(part(y[t])) - single(h[t]) * single(part(points[:, place]))
                sums = sums + miss * miss
        costs = np.tile(costs, 2**code.k) + sums
        kept = np.argsort(costs, kind="stable")[:width]
        kept = kept if level == code.segments - 1 else np.sort(kept)
        paths = np.column_stack([paths[kept % len(spines)], kept // len(spines)])
        spines, costs = children[kept], costs[kept]
    return (paths[..., None] >> np.arange(code.k) & 1).reshape(len(paths), -1)


@settings(max_examples=120)
@given(
    st.integers(3, 5),
    st.integers(1, 16),
    st.sampled_from(["uniform", "qam", "gaussian"]),
    st.sampled_from([{}, {"v": 64}, {"v": 12}, {"hash": "lookup3"}, {"hash": "one_at_a_time"}]),
    st.integers(64, 300),
    st.integers(5, 200),
    st.floats(-10, 40),
    seeds,
)
def test_the_sieve_keeps_the_cheapest_children(k, c, name, options, width, symbols, snr_db, seed):
    code = spinal.SpinalCode(9 * k, k, c, constellation=name, **options)
    (y,), _ = send(code, spinal.AWGN(), symbols, snr_db, seed, 1)
    h = np.random.default_rng(seed).choice(
        [0, 0.5, 1, 1, 1, 1, 1 if code.is_complex else -1], symbols
    )
    found = spinal.BeamDecoder(code, width).candidates(y * h, h, count=width).bits
    assert np.array_equal(found, plain_beam(code, y * h, h, width))
    assert np.array_equal(spinal.BeamDecoder(code, width).decode(y * h, h), found[0])


@settings(max_examples=60)
@given(
    st.integers(2, 5),
    st.integers(3, 16),
    st.sampled_from(["uniform", "qam"]),
    st.sampled_from([32, 64, 12]),
    st.integers(1, 64),
    st.integers(5, 120),
    st.floats(-10, 40),
    st.booleans(),
    seeds,
)
def test_a_batch_keeps_the_cheapest_children(k, c, name, v, width, symbols, snr_db, faded, seed):
    code = spinal.SpinalCode(9 * k, k, c, v, constellation=name)
    y, _ = send(code, spinal.AWGN(), symbols, snr_db, seed, 12)
    h = np.random.default_rng(seed).choice([0, 0.7, 1, 1.3] if faded else [1], y.shape)
    found = spinal.BeamDecoder(code, width, threads=1).decode(y * h, h if faded else None)
    expected = [plain_beam(code, *frame, width)[0] for frame in zip(y * h, h, strict=True)]
    assert np.array_equal(found, expected)


@pytest.mark.parametrize("snr_db", [2, 6, 12])
def test_a_bound_from_a_greedy_leaf_changes_no_answer(snr_db):
    """Only a search for one message is bounded."""
    code = spinal.SpinalCode(64, 4, 6)
    y, _ = send(code, spinal.AWGN(), 64, snr_db, 1, 3000)
    beam = spinal.BeamDecoder(code, 32)
    assert np.array_equal(beam.decode(y), beam.candidates(y, count=2).bits[:, 0])
    verdicts, whole = (
        spinal.simulate(code, spinal.AWGN(), 4, snr_db, 3000, decoder=beam, bit_errors=b, rng=1)
        for b in (False, True)
    )
    assert verdicts.errors == whole.errors


@pytest.mark.parametrize("k", [8, 9, 12])
def test_the_sieve_names_the_children_of_a_wide_fan(k):
    code = spinal.SpinalCode(4 * k, k, 6)
    (y,), _ = send(code, spinal.AWGN(), 24, 10, k, 1)
    found = spinal.BeamDecoder(code, 70).candidates(y, count=70).bits
    assert np.array_equal(found, plain_beam(code, y, np.ones(24), 70))


@pytest.mark.parametrize(("k", "v", "width"), [(3, 64, 1024), (4, 32, 2048), (5, 64, 3072)])
def test_the_sieve_finds_the_children_in_padded_rows(k, v, width):
    code = spinal.SpinalCode(8 * k, k, 6, v=v)
    (y,), _ = send(code, spinal.AWGN(), 24, 8, k, 1)
    found = spinal.BeamDecoder(code, width).candidates(y, count=width).bits
    assert np.array_equal(found, plain_beam(code, y, np.ones(24), width))


@pytest.mark.usefixtures("rows_are_frames")
@given(codes(max_n=10), channels, st.integers(0, 70), st.floats(-10, 60), st.booleans(), seeds)
def test_a_batch_of_a_small_code_equals_the_exhaustive_search(
    code, channel, symbols, snr_db, told, seed
):
    y, h = send(code, channel, symbols, snr_db, seed, 70)
    scale = 10.0 ** np.r_[-300, -40, -20, -9, 12, 19, 30, 200, np.zeros(62)][:, None]
    y, h = (y * scale, h * scale) if told else (y, None)
    expected = spinal.MLDecoder(code, "exhaustive").decode(y, h)
    assert np.array_equal(spinal.MLDecoder(code).decode(y, h), expected)


def test_the_codebook_settles_clear_frames_and_leaves_close_ones():
    y, h = send(PAPER, RAYLEIGH, 24, 5, 1, 1000)
    zero, one = spinal.Encoder(PAPER).encode([[0] * 8, [0] * 7 + [1]], 6)
    y[:2], h[:2] = zero + (one - zero) * np.array([[0.5 - 1e-12], [0.5 + 1e-12]]), 1
    layout = plan(PAPER, 24)
    settled = core.look_up(layout, core.codebook(layout), y, h, 1)[1]
    assert settled[2:].mean() > 0.99
    assert not settled[:2].any()
    assert spinal.MLDecoder(PAPER).decode(y, h)[:2, 7].tolist() == [0, 1]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("name", "yh")
@pytest.mark.parametrize("constellation", ["uniform", "qam"])
def test_a_large_batch_is_checked_all_the_same(name, bad, constellation):
    code = replace(PAPER, constellation=constellation)
    arrays = dict(zip("yh", send(code, RAYLEIGH, 24, 5, 1, 100), strict=True))
    arrays[name][77, 5] = bad
    for decoder in spinal.MLDecoder(code), spinal.BeamDecoder(code):
        with pytest.raises(ValueError, match=rf"{name} must be finite.*\(77, 5\)"):
            decoder.decode(**arrays)


@pytest.mark.parametrize(
    ("code", "passes", "snr_db"),
    [
        (spinal.SpinalCode(24, 4, 6, schedule=spinal.PassByPass(3)), 4, 6),
        (spinal.SpinalCode(24, 2, 4, constellation="qam", schedule=spinal.PassByPass(4)), 1, 5),
        (spinal.SpinalCode(10, 2, 2, constellation=[0, 0, 1, 3], schedule=[4]), 30, 0),
    ],
)
def test_gallagers_tilt_agrees_with_counting(code, passes, snr_db):
    true = spinal.ensemble_fer(code, spinal.AWGN(), passes, snr_db, rtol=0.01, rng=1)
    assert proposal_for(true.experiment, snr_db).family_chance[6:].sum() > 0.2
    counted = spinal.simulate(code, spinal.AWGN(), passes, snr_db, 10**5, max_errors=1500, rng=1)
    assert abs(true.fer - counted.fer) < Z * true.fer * np.hypot(0.01, counted.errors**-0.5)


def test_gallagers_tilt_needs_few_frames_near_capacity():
    code = spinal.SpinalCode(256, 4, 6, v=64, schedule=spinal.PassByPass(8))
    result = spinal.ensemble_fer(code, spinal.AWGN(), 4, 6.5, rtol=0.06, step=0.3, rng=1)
    assert result.frames < 1500
    assert result.fer < spinal.GallagerBound(code, spinal.AWGN(), 4)(6.5)
    experiment = EnsembleExperiment(code, spinal.AWGN(), 284, 0.1)
    for snr_db in -200, 0, 6, 20, 300:
        chance = proposal_for(experiment, snr_db).family_chance
        assert (chance.sum(), chance.min() >= 0, chance[5] > 0.071) == (
            pytest.approx(1),
            True,
            True,
        )
