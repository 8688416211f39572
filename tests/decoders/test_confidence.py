"""`soft_decode` against sums over every message, a plain weighed beam, and counted errors."""

import math
from dataclasses import replace

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logsumexp
from support import PAPER, RAYLEIGH, Z, channels, codes, seeds

import spinal
from spinal import AWGN, BSC, AdaptiveDecoder, BeamDecoder, MLDecoder, PassByPass, SpinalCode


def send(code, channel, symbols, level, seed, frames):
    """Bits, y, h, and the noise as `soft_decode` takes it."""
    bits = np.random.default_rng(seed).integers(2, size=(frames, code.n))
    x = spinal.Encoder(code).encode(bits, symbols=symbols)
    if isinstance(channel, BSC):
        return bits, *channel.transmit(x, level, c=code.c, rng=seed + 1), {"crossover": level}
    sigma = spinal.noise_sigma(code, channel, level)
    return bits, *channel.transmit(x, sigma, rng=seed + 1), {"sigma": sigma}


def nats(code, y, h, x, sigma=None, crossover=None):
    """-log p(y | x, h) for each symbol, up to a constant."""
    if sigma is None:
        flips = sum((y.astype(int) ^ x.astype(int)) >> bit & 1 for bit in range(code.c))
        return flips * math.log((1 - crossover) / crossover)
    return abs(y - h * x) ** 2 / sigma**2 / (1 if code.is_complex else 2)


def brute_force(code, y, h, **noise):
    """Each message's log posterior, and each bit's LLR."""
    messages = np.arange(2**code.n)[:, None] >> np.arange(code.n) & 1
    x = spinal.Encoder(code).encode(messages, symbols=len(y))
    log = -nats(code, y, h, x, **noise).sum(1)
    llr = [logsumexp(log[bit == 0]) - logsumexp(log[bit == 1]) for bit in messages.T]
    return log - logsumexp(log), llr


def assert_brute_force(decoder, y, h, noise):
    soft = decoder.soft_decode(y, h, **noise)
    log, llr = brute_force(decoder.code, y, h, **noise)
    message = plain.number(soft.bits)
    assert soft.exact
    assert not soft.capped
    assert soft.doubt == 0
    assert log[message] == pytest.approx(log.max(), abs=1e-3)
    assert soft.confidence == pytest.approx(math.exp(log[message]), rel=1e-3)
    assert soft.risk == pytest.approx(np.exp(np.delete(log, message)).sum(), rel=1e-2, abs=1e-300)
    np.testing.assert_allclose(soft.llr, llr, rtol=1e-4, atol=1e-3)


@given(codes(max_n=10), channels, st.integers(0, 30), st.floats(-10, 25), seeds)
def test_small_codes_equal_brute_force(code, channel, symbols, snr_db, seed):
    _, (y,), (h,), noise = send(code, channel, symbols, snr_db, seed, 1)
    for decoder in MLDecoder(code), BeamDecoder(code, 1024), BeamDecoder(code, 1024, depth=2):
        assert_brute_force(decoder, y, h, noise)


@given(codes(max_n=10, constellations=["uniform"]), st.integers(0, 20), st.floats(1e-3, 0.5), seeds)
def test_small_codes_equal_brute_force_on_the_bsc(code, symbols, crossover, seed):
    _, (y,), _, noise = send(code, BSC(), symbols, crossover, seed, 1)
    assert_brute_force(MLDecoder(code, metric="hamming"), y, None, noise)
    assert_brute_force(BeamDecoder(code, 1024, metric="hamming"), y, None, noise)


def test_exact_ml_sums_every_message_of_eighteen_bits():
    code = SpinalCode(18, 3, 4)
    _, (y,), (h,), noise = send(code, RAYLEIGH, 18, 8, 1, 1)
    assert_brute_force(MLDecoder(code), y, h, noise)


def test_the_adaptive_decoder_nears_brute_force_as_its_doubt_falls():
    code = SpinalCode(12, 2, 6)
    _, y, h, noise = send(code, RAYLEIGH, 18, 6, 1, 30)
    soft = AdaptiveDecoder(code, doubt=1e-12).soft_decode(y, h, **noise)
    for frame in range(len(y)):
        log, llr = brute_force(code, y[frame], h[frame], **noise)
        assert plain.number(soft.bits[frame]) == log.argmax()
        assert soft.confidence[frame] == pytest.approx(math.exp(log.max()), rel=1e-4)
        np.testing.assert_allclose(expit(soft.llr[frame]), expit(llr), atol=1e-5)


def weighed_beam(code, y, h, width, **noise):
    """The confidence, doubt and LLRs of a plain beam, with every point in each marginal."""
    h, hamming = np.ones(len(y)) if h is None else h, "crossover" in noise
    children, order = plain.Code(code).nodes(y, h, hamming), code.order(symbols=len(y))
    marginals = logsumexp(
        -nats(code, y[:, None], h[:, None], code.points, **noise), 1, 2.0**-code.c
    )
    sharpness = nats(code, np.array(1), 1, np.array(0), **noise)
    beam, masses, ones = [(0, 0, 0, 0)], [], []
    for level in range(1, code.segments + 1):
        beam = sorted(child for node in beam for child in children(node))
        bias = -marginals[order < level].sum() - level * code.k * math.log(2)
        for cost, message, *_ in beam[width * (level < code.segments) :]:
            masses.append(bias - sharpness * cost)
            ones.append([message >> i & 1 if i < level * code.k else 0.5 for i in range(code.n)])
        beam, leaves = beam[:width], len(beam)
    share, ones = np.exp(masses - logsumexp(masses)), np.array(ones)
    return (
        share[-leaves],
        share[:-leaves].sum(),
        np.log(share @ (1 - ones) + 1e-99) - np.log(share @ ones + 1e-99),
    )


def points(c, dimensions):
    real, imag = np.random.default_rng(c).normal(3, 2, (2, 2**c))
    return real + 1j * imag if dimensions == 2 else real


@pytest.mark.parametrize(
    ("c", "constellation", "level"),
    [
        *[(c, "uniform", snr_db) for c in (1, 6, 7, 16) for snr_db in (-10, 6, 35)],
        *[(c, name, snr_db) for c in (5, 15) for name in ("qam", "gaussian") for snr_db in (3, 30)],
        *[(c, points(c, d), snr_db) for c in (3, 12) for d in (1, 2) for snr_db in (3, 30)],
        (3, "bsc", 0.1),
    ],
    ids=lambda value: getattr(value, "dtype", value).__str__(),
)
def test_dropped_nodes_weigh_what_a_plain_beam_says(c, constellation, level):
    """Half the segments send nothing, so that much is dropped at any SNR."""
    bsc = isinstance(constellation, str) and constellation == "bsc"
    code = SpinalCode(
        12, 2, c, 64, constellation="uniform" if bsc else constellation, schedule=[1, 3, 4, 5, 5]
    )
    _, y, h, noise = send(code, BSC() if bsc else RAYLEIGH, 5, level, c, 6)
    decoder = BeamDecoder(code, 3, metric="hamming" if bsc else "euclidean")
    soft = decoder.soft_decode(y, h, **noise)
    assert np.array_equal(soft.bits, decoder.decode(y, h))
    assert not soft.exact.any()
    assert (soft.width == 3).all()
    tolerance = 1e-3 if c <= 6 else 2e-2  # larger constellations have coarser stand-ins
    for i in range(len(y)):
        confidence, doubt, llr = weighed_beam(code, y[i], None if bsc else h[i], 3, **noise)
        assert soft.confidence[i] == pytest.approx(confidence, rel=tolerance, abs=1e-30)
        assert soft.doubt[i] == pytest.approx(doubt, rel=tolerance, abs=1e-15)
        np.testing.assert_allclose(soft.llr[i].clip(-30, 30), llr.clip(-30, 30), atol=tolerance)


def assert_calibrated(risk, wrong):
    """In each band the errors are a sum of independent draws, each with its own chance."""
    band = np.digitize(risk, [1e-3, 1e-2, 0.1, 0.5, 0.9])
    for number in range(6):
        chances = risk[band == number]
        spread = math.sqrt((chances * (1 - chances)).sum())
        assert abs(wrong[band == number].sum() - chances.sum()) <= Z * spread + 2


LINKS = {
    "fading": (SpinalCode(96, 4, 6, schedule=PassByPass(2)), RAYLEIGH, 100, 9),
    "qam": (SpinalCode(96, 3, 8, constellation="qam"), spinal.Rician(2, coherence=4), 64, 7),
    "bsc": (SpinalCode(64, 2, 1, schedule=PassByPass(3)), BSC(), 136, 0.06),
    "collisions": (SpinalCode(64, 2, 8, v=12, schedule=PassByPass(3)), AWGN(), 68, 12),
}


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
@pytest.mark.parametrize(
    "make",
    [
        lambda code, **more: BeamDecoder(code, 8, **more),
        lambda code, **more: BeamDecoder(code, 2, 2, **more),
        lambda code, **more: AdaptiveDecoder(code, 0.05, 64, **more),
    ],
    ids=["beam", "bubble", "adaptive"],
)
def test_predicted_errors_are_counted_errors(link, make):
    (code, channel, *frame), risks, errors, doubts, flips = link, [], [], [], []
    for key in range(30):
        keyed = replace(code, key=key)
        bits, y, h, noise = send(keyed, channel, *frame, 2 * key, 100)
        decoder = make(keyed, metric="hamming" if h is None else "euclidean")
        soft = decoder.soft_decode(y, h, **noise)
        assert np.array_equal(
            soft.bits, decoder.decode(y, h, **noise if decoder._core_search.weighs else {})
        )
        risks.append(soft.risk)
        errors.append((soft.bits != bits).any(1))
        # One bit of each frame, since a frame's bits fail together.
        frames, which = np.arange(100), np.random.default_rng(key).integers(code.n, size=100)
        doubts.append(expit(-abs(soft.llr[frames, which])))
        flips.append((soft.llr[frames, which] < 0) != bits[frames, which])
    assert np.sum(errors) > 20
    assert_calibrated(np.concatenate(risks), np.concatenate(errors))
    assert_calibrated(np.concatenate(doubts), np.concatenate(flips))


def test_exact_ml_on_a_long_code_is_weighed_by_an_estimate():
    code = SpinalCode(48, 4, 6)
    bits, y, h, noise = send(code, RAYLEIGH, 48, 14, 1, 1500)
    soft = MLDecoder(code).soft_decode(y, h, **noise)
    assert np.array_equal(soft.bits, MLDecoder(code).decode(y, h))
    assert not soft.exact.any()
    assert (soft.doubt[~soft.capped] <= 1.0001e-6).all()
    assert_calibrated(soft.risk, (soft.bits != bits).any(1))


def test_equal_codewords_share_their_mass():
    code = SpinalCode(40, 2, 8, schedule=list(range(19)))  # the last segment is never sent
    y = spinal.Encoder(code).encode(b"equal", passes=4)
    for decoder in MLDecoder(code), BeamDecoder(code), AdaptiveDecoder(code):
        soft = decoder.soft_decode(y, sigma=1)
        assert soft.confidence == pytest.approx(0.25, rel=1e-4)
        assert abs(soft.llr[-2:]).max() < 1e-4 < 10 < abs(soft.llr[:-2]).min()


@pytest.mark.parametrize("make", [MLDecoder, BeamDecoder, AdaptiveDecoder])
def test_batches_and_a_sigma_for_each_frame(make):
    _, y, h, _ = send(PAPER, RAYLEIGH, 12, 10, 1, 6)
    sigma, decoder = np.arange(10, 70, 10), make(PAPER)
    soft = decoder.soft_decode(y.reshape(2, 3, 12), h.reshape(2, 3, 12), sigma=sigma.reshape(2, 3))
    assert soft.bits.shape == soft.llr.shape == (2, 3, 8)
    assert soft.capped.shape == (2, 3)
    for i in range(6):
        alone = decoder.soft_decode(y[i], h[i], sigma=sigma[i])
        assert alone.confidence == soft.confidence.flat[i]
        assert np.array_equal(alone.llr, soft.llr.reshape(6, 8)[i])
    assert decoder.soft_decode(y[:0], sigma=1).llr.shape == (0, 8)


@pytest.mark.parametrize("scale", [1e-300, 1e-40, 1e40, 1e300])
def test_the_scale_of_y_h_and_sigma_does_not_matter(scale):
    code = SpinalCode(32, 4, 8, constellation="gaussian")
    _, y, h, noise = send(code, RAYLEIGH, 32, 8, 1, 20)
    decoder = BeamDecoder(code, 8)
    scaled = decoder.soft_decode(y * scale, h * scale, sigma=noise["sigma"] * scale)
    np.testing.assert_allclose(scaled.llr, decoder.soft_decode(y, h, **noise).llr, atol=1e-2)


@given(
    codes(max_n=40),
    st.integers(0, 40),
    st.sampled_from([0, 1e-300, 1e-9, 1, 1e9, 1e300]),
    st.sampled_from([0, 1e-200, 1, -1e30]),
    st.sampled_from([0, 1, 1e6, 1e300]),
)
def test_any_noise_gives_numbers(code, symbols, sigma, gain, size):
    y = np.random.default_rng(1).normal(size=symbols) * size + 0 * code.points[0]
    for decoder in (
        BeamDecoder(code, 3),
        BeamDecoder(code, 1, 1 + (code.k < 5)),
        AdaptiveDecoder(code, max_width=9),
    ):
        soft = decoder.soft_decode(y, gain * (np.arange(symbols) % 3), sigma=sigma)
        assert np.isfinite(soft.llr).all()
        assert 0 <= soft.doubt <= soft.risk + 1e-6 <= 1 + 1e-6
        assert soft.confidence + soft.risk == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("constellation", ["uniform", "gaussian", "qam"])
def test_no_noise_is_certain(constellation):
    code = SpinalCode(64, 4, 10, constellation=constellation)
    y = 0.3 * spinal.Encoder(code).encode(b"no noise", passes=3)
    soft = AdaptiveDecoder(code).soft_decode(y, 0.3, sigma=0)
    assert np.packbits(soft.bits, bitorder="little").tobytes() == b"no noise"
    assert soft.risk < 1e-6
    assert soft.width == 1


@pytest.mark.parametrize(
    ("metric", "noise", "message"),
    [
        ("euclidean", {}, "give sigma="),
        ("euclidean", {"sigma": -1}, "sigma must be from 0"),
        ("euclidean", {"sigma": math.nan}, "sigma must be finite"),
        ("euclidean", {"sigma": [1, 2, 3]}, r"one for each frame with shape \(2,\)"),
        ("euclidean", {"crossover": 0.1}, "metric='hamming'"),
        ("hamming", {"sigma": 1}, "needs the BSC's crossover="),
        ("hamming", {"crossover": 0.6}, "crossover must be from 0 to 0.5"),
    ],
)
def test_bad_noise_is_refused(metric, noise, message):
    with pytest.raises(ValueError, match=message):
        BeamDecoder(PAPER, metric=metric).soft_decode(np.ones((2, 8)), **noise)
    with pytest.raises(ValueError, match=message):
        AdaptiveDecoder(PAPER, metric=metric).decode(np.ones((2, 8)), **noise)


@pytest.mark.parametrize("link", [LINKS["fading"], LINKS["qam"], LINKS["bsc"]], ids=range(3))
def test_a_wide_beams_sampled_masses_are_calibrated_and_near_the_summed_ones(link):
    code, channel, symbols, level = link
    level = 0.09 if isinstance(channel, BSC) else level - 2
    bits, y, h, noise = send(code, channel, symbols, level, 1, 1500)
    decoder = BeamDecoder(code, 160, metric="hamming" if h is None else "euclidean")
    soft = decoder.soft_decode(y, h, **noise)
    assert np.array_equal(soft.bits, decoder.decode(y, h))
    assert_calibrated(soft.risk, (soft.bits != bits).any(1))
    frames, which = np.arange(1500), np.random.default_rng(1).integers(code.n, size=1500)
    llr = soft.llr[frames, which]
    assert_calibrated(expit(-abs(llr)), (llr < 0) != bits[frames, which])
    if h is not None:
        _, doubt, llr = weighed_beam(replace(code, v=32), y[0], h[0], 160, **noise)
        assert abs(math.log(soft.doubt[0] / doubt)) < 0.5
        np.testing.assert_allclose(expit(soft.llr[0]), expit(llr), atol=0.1)


def test_costs_that_tie_at_the_cut_do_not_bias_the_sampled_mass():
    code = SpinalCode(64, 4, 1, 64, schedule=PassByPass(3))
    bits, y, _, noise = send(code, BSC(), 128, 0.11, 1, 12_000)
    soft = BeamDecoder(code, 64, metric="hamming").soft_decode(y, **noise)
    assert_calibrated(soft.risk, (soft.bits != bits).any(1))
