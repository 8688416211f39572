"""A run that would mislead is refused, and one that is only poor gets a warning."""

import warnings

import numpy as np
import pytest
from support import PAPER, RAYLEIGH, assert_binomial

import spinal

pytestmark = pytest.mark.filterwarnings("error")

LINK = spinal.SpinalCode(24, 3, 6, constellation="qam", schedule=spinal.Strided(4))
REAL = spinal.SpinalCode(24, 3, 6, schedule=spinal.Strided(4))


def test_points_that_are_not_centred_are_warned_of_under_imperfect_gains():
    channel = spinal.ImperfectCSI(spinal.Rayleigh(), 0.01)
    centred = spinal.SpinalCode(8, 2, 8, constellation=PAPER.points - PAPER.points.mean())
    with pytest.warns(UserWarning, match=r"mean of 127.5.*points - code.points.mean\(\)"):
        offset = spinal.simulate(PAPER, channel, 6, 20, 10**5, rng=1)
    assert spinal.simulate(centred, channel, 6, 20, 10**5, rng=1).errors < offset.errors / 3


def test_a_genie_must_be_asked_for_and_says_so(ax):
    with pytest.raises(ValueError, match=r"max_undetected=.*crc=.*genie=True"):
        spinal.simulate_rateless(PAPER, RAYLEIGH, 0, 9)
    with pytest.raises(ValueError, match="takes no crc"):
        spinal.simulate_rateless(LINK, RAYLEIGH, 0, 9, crc=16, genie=True)
    for code in PAPER, LINK:
        result = spinal.simulate_rateless(code, spinal.AWGN(), 0, 9, genie=True)
        texts = [text.get_text() for text in result.plot(ax).get_legend().get_texts()]
        assert all("genie" in text or "capacity" in text for text in texts)
        assert np.isnan(result.gap_db).all()


class Noisy(spinal.Channel):
    """Noise of `scale` times the stated size. A `share` of its runs have `ratio` times more."""

    def __init__(self, scale=1.0, share=0.0, ratio=1.0, run=1):
        self.scale, self.share, self.ratio, self.run = scale, share, ratio, run

    def transmit(self, x, sigma, *, rng=None):
        hit = (rng.random(x.shape) < self.share)[..., np.arange(x.shape[-1]) // self.run]
        y, h = RAYLEIGH.transmit(x, self.scale * sigma, rng=rng)
        return h * x + (y - h * x) * np.where(hit, self.ratio, 1), h


class Bursty(spinal.BSC):
    def transmit(self, x, crossover, *, c=1, rng=None):
        bad = (rng.random(x.shape) < 0.2)[..., np.arange(x.shape[-1]) // 16]
        return np.where(bad, super().transmit(x, min(5 * crossover, 0.5), c=c, rng=rng)[0], x), None


class Flipping(spinal.BSC):
    def transmit(self, x, crossover, *, c=1, rng=None):
        return super().transmit(x, crossover, c=c, rng=rng)


@pytest.mark.parametrize("code", [LINK, REAL], ids=["complex", "real"])
@pytest.mark.parametrize(
    "channel",
    [
        spinal.ImperfectCSI(RAYLEIGH, 0.01),
        Noisy(1.15),
        Noisy(share=0.01, ratio=10),
        Noisy(share=1e-4, ratio=30),
        Noisy(0.8, share=0.1, ratio=2, run=64),
    ],
    ids=lambda channel: channel.label,
)
def test_a_limit_that_would_not_hold_is_refused(code, channel):
    warnings.filterwarnings("ignore", "the code's points have a mean")
    run = {"snr_db": [0, 20], "frames": 2, "passes": 8, "max_undetected": 1e-3}
    with pytest.raises(ValueError, match=r'20, y strays.*metric="likelihood".*crc=.*check=False'):
        spinal.simulate_rateless(code, channel, **run)
    for cure in {"check": False}, {"crc": 16}:
        assert spinal.simulate_rateless(code, channel, **run, **cure).frames.tolist() == [2, 2]


def test_bursts_on_the_bsc_are_refused_too():
    run = {"crossover": 0.05, "frames": 2, "passes": 8, "max_undetected": 1e-3}
    with pytest.raises(ValueError, match="would not hold"):
        spinal.simulate_rateless(REAL, Bursty(), **run)
    assert spinal.simulate_rateless(REAL, Flipping(), **run).frames == 2


@pytest.mark.parametrize("seed", range(12))
def test_noise_that_is_as_stated_or_kinder_passes(seed):
    rng = np.random.default_rng(seed)
    channel = Noisy(rng.choice([1, 1, 0.7])) if seed % 4 else spinal.ImperfectCSI(RAYLEIGH, 1e-5)
    limit, snr_db = 10 ** rng.uniform(-15, -1), rng.uniform(-5, 25, 2)
    run = {"frames": 1, "symbols": rng.integers(20, 300), "max_undetected": limit}
    assert len(spinal.simulate_rateless([LINK, REAL][seed % 2], channel, snr_db, **run)) == 2


class Gains(spinal.Channel):
    def __init__(self, power, spread_db=0, lost=0, fades=1):
        self.power, self.spread_db, self.lost, self.fades = power, spread_db, lost, fades

    def transmit(self, x, sigma, *, rng=None):
        nats = self.spread_db / 4.343
        shadow = rng.lognormal(-(nats**2) / 2, nats, (len(x), 1))
        h = np.sqrt(self.power * shadow * rng.exponential(size=(len(x), self.fades or x.shape[1])))
        h = h * (rng.random(x.shape) >= self.lost)
        return spinal.AWGN().transmit(h * x, sigma, rng=rng)[0], h


class Amplified(spinal.Rayleigh):
    def transmit(self, x, sigma, *, rng=None):
        y, h = super().transmit(1.2 * x, sigma, rng=rng)
        return y, 1.2 * h


@pytest.mark.parametrize("symbols", [24, 2000])
@pytest.mark.parametrize(
    "channel",
    [
        *(Gains(1.44), Gains(0.7), Gains(1.1, fades=0), Gains(1e-6, lost=0.5)),
        *(spinal.ImperfectCSI(Gains(100), 0), Amplified(omega=2)),
    ],
    ids=lambda channel: channel.label,
)
def test_gains_of_another_power_are_refused(channel, symbols):
    with pytest.raises(ValueError, match="set omega"):
        spinal.simulate(PAPER, channel, None, [0, 5], 1000, symbols=symbols)


def test_a_class_that_sets_omega_is_believed():
    class Stated(Gains):
        omega = 1.44

    class Meant(Amplified):
        omega = 1.0

    assert spinal.simulate(PAPER, Meant(), 6, 10, 10).frames == 10
    assert_binomial(
        spinal.simulate(PAPER, Stated(1.44, fades=0), 6, 10, 20_000).errors, 20_000, 0.0083
    )


@pytest.mark.parametrize("seed", range(12))
def test_gains_of_unit_power_pass_however_heavy_their_tail(seed):
    rng = np.random.default_rng(seed)
    lost = rng.choice([0, 0, 0.8])
    channel = Gains(rng.choice([1, 1 / (1 - lost)]), rng.uniform(0, 12), lost, seed % 2)
    assert spinal.simulate(PAPER, channel, None, 5, 50, symbols=rng.integers(8, 300)).frames == 50
