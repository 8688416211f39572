"""A sampled capacity is that of whole frames."""

import numpy as np
import pytest

import spinal

pytestmark = pytest.mark.filterwarnings("error")

CODE = spinal.SpinalCode(8, 2, 1)
CLEAR = spinal.Limits(CODE, spinal.AWGN()).capacity(20)


class Erasing(spinal.Channel):
    """It starts good, and changes its state with this chance before each symbol."""

    def __init__(self, change):
        self.change = change

    def gains(self, shape, rng):
        return 1.0 - np.logical_xor.accumulate(rng.random(shape) < self.change, -1)

    def transmit(self, x, sigma, *, rng=None):
        h = self.gains(x.shape, rng)
        return h * x + rng.normal(0, sigma, x.shape), h

    def log_likelihood(self, y, h, x, sigma):
        return -((y - h * x) ** 2) / (2 * sigma**2)


class Warming(Erasing):
    """The first symbols are lost."""

    def gains(self, shape, rng):
        return np.broadcast_to(1.0 * (np.arange(shape[-1]) >= self.change), shape)


class Short(Warming):
    def gains(self, shape, rng):
        return np.ones((shape[0], 100))[:, : shape[1]]


@pytest.mark.parametrize("symbols", [24, 512])
def test_a_channel_that_starts_good(symbols):
    good = np.mean(0.5 + 0.5 * (1 - 2 / 200) ** np.arange(1, symbols + 1))
    capacity = spinal.Limits(CODE, Erasing(1 / 200), symbols=symbols).capacity(20)
    assert capacity == pytest.approx(good * CLEAR, abs=0.005)


def test_with_no_length_a_start_that_differs_is_refused():
    with pytest.raises(ValueError, match=r"first 64 symbols carry 0\.(75|74).*symbols="):
        spinal.Limits(CODE, Warming(16)).capacity(20)


def test_a_channel_that_takes_only_short_frames_needs_a_length():
    with pytest.raises(ValueError, match="fails on frames of 4096"):
        spinal.Limits(CODE, Short(0)).capacity(20)
    assert spinal.Limits(CODE, Short(0), symbols=64).capacity(20) == pytest.approx(CLEAR, abs=0.005)
