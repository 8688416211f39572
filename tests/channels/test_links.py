"""Doppler fading, imperfect CSI, and fades that go on from burst to burst."""

import numpy as np
import pytest
from scipy import special, stats
from support import PAPER, RAYLEIGH, Z, assert_follows, assert_same_rate

import spinal
from spinal._laws import doppler

SLOW = spinal.Rayleigh(coherence=5)


def in_bursts(channel, x, sizes, sigma=1):
    link = channel.open(rng=1)
    parts = [link.transmit(part, sigma) for part in np.split(x, np.cumsum(sizes), -1)]
    return (np.concatenate(arrays, -1) for arrays in zip(*parts, strict=True))


@pytest.mark.usefixtures("rows_are_frames")
@pytest.mark.parametrize("sizes", [[], [1, 0, 4, 4, 7, 30]], ids=["whole", "bursts"])
@pytest.mark.parametrize(("rate", "K"), [(0, 0), (0.01, 0), (0.11, 2), (1, 0)])
def test_clarkes_autocorrelation_is_j0(rate, K, sizes):
    frames, lags = 20_000, np.arange(60)
    _, h = in_bursts(spinal.Clarke(rate, K, omega=K + 1), np.zeros((frames, 60), complex), sizes)
    h = h - K**0.5
    for t in 0, 3, 59:
        expected = special.j0(2 * np.pi * rate * (lags - t))
        assert abs((h * h[:, t, None].conj()).mean(0) - expected).max() < Z / frames**0.5
    assert abs((h[1:, 0] * h[:-1, 0].conj()).mean()) < Z / frames**0.5  # of two frames


def test_the_process_has_its_covariance_exactly():
    class Unit:
        """In place of random values, each row gets one 1, so that products are covariances."""

        drawn = 0

        def standard_normal(self, shape):
            self.drawn += shape[1]
            return np.eye(*shape, k=shape[1] - self.drawn)

    process, rng = doppler.Process(700, 0.13), Unit()
    values = np.hstack([process.values(rng, at, 100) for at in range(0, 1200, 100)])
    assert rng.drawn < 700
    lag = abs(np.subtract.outer(np.arange(1200), np.arange(1200)))
    miss = abs(values.T @ values - special.j0(2 * np.pi * 0.13 * lag))
    assert miss[lag * 0.13 < 60].max() < 1e-4
    assert miss.max() < 0.05


def test_real_codes_see_a_rician_magnitude():
    h = spinal.Clarke(0.02, K=2).transmit(np.zeros((300_000, 3)), 1, rng=1)[1]
    assert_follows(h[:, 2], stats.rice(2, scale=6**-0.5))
    assert spinal.Clarke(K=2).capacity(10) == spinal.Rician(2).capacity(10)


@pytest.mark.parametrize("kind", [float, complex])
def test_the_csi_error_is_drawn_once_a_fade(kind):
    channel = spinal.ImperfectCSI(spinal.Rayleigh(omega=4, coherence=5), error=0.1)
    y, told = in_bursts(channel, np.ones((50_000, 20), kind), [3, 4, 1], sigma=0)
    error = told - y
    assert np.array_equal(error, np.repeat(error[:, ::5], 5, 1))
    assert_follows(error[:, ::5].real, stats.norm(scale=(0.4 if kind is float else 0.2) ** 0.5))


class TwoAntennas(spinal.Channel):
    def transmit(self, x, sigma, *, rng=None):
        (y, h), (_, g) = (SLOW.transmit(x, sigma, rng=rng) for _ in range(2))
        assert not (h == g).any()
        return y, h + g


@pytest.mark.parametrize("channel", [SLOW, spinal.Fading(stats.lognorm(1), 1, 5), TwoAntennas()])
@pytest.mark.parametrize("kind", [float, complex])
def test_blocks_go_on_across_bursts(channel, kind):
    _, h = in_bursts(channel, np.ones((3, 25), kind), [2, 0, 1, 2, 9, 1])
    assert np.array_equal(h, np.repeat(h[:, ::5], 5, 1))
    assert len(np.unique(h)) == 15


def test_a_frame_in_bursts_fails_as_a_whole_one_does():
    channel, frames = spinal.Rayleigh(coherence=24), 50_000
    bits = np.random.default_rng(1).integers(2, size=(frames, 8))
    x, sigma = spinal.Encoder(PAPER).encode(bits, 6), spinal.noise_sigma(PAPER, channel, 20)
    errors = (spinal.MLDecoder(PAPER).decode(*in_bursts(channel, x, [4] * 5, sigma)) != bits).any(1)
    whole = spinal.simulate(PAPER, channel, 6, 20, ensemble=False, rng=1)
    assert_same_rate(errors.sum(), frames, whole.errors[0], whole.frames[0])


def test_a_link_keeps_its_frames():
    link = SLOW.open(1)
    link.transmit(np.ones((2, 3)), 1)
    with pytest.raises(ValueError, match="open another link"):
        link.transmit(np.ones(3), 1)
    assert link.transmit(np.ones((2, 1)), 1)[0].shape == (2, 1)
    assert spinal.BSC().open(1).transmit([5], 0, c=3)[0] == [5]


@pytest.mark.parametrize(
    ("channel", "why"),
    [
        (spinal.Clarke(), "Doppler"),
        (spinal.ImperfectCSI(RAYLEIGH), "imperfect CSI"),
        (TwoAntennas(), "TwoAntennas has its own transmit"),
    ],
)
def test_theory_says_why_not_and_what_does(channel, why):
    for theory in spinal.UpperBound, spinal.GallagerBound:
        with pytest.raises(ValueError, match=f"{why}.*simulate"):
            theory(PAPER, channel, 6)
