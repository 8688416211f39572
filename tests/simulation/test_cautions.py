"""Runs whose numbers may mislead get a warning."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from support import PAPER, RAYLEIGH

import spinal

pytestmark = pytest.mark.filterwarnings("error")


def test_the_true_rate_warns_near_the_collision_floor():
    short = replace(PAPER, v=8)
    for snr_db in 30, 5:
        with pytest.warns(spinal.CollisionFloorWarning, match="v=8.*0.023") as caught:
            spinal.ensemble_fer(short, RAYLEIGH, 6, snr_db, rng=1)
        assert caught[0].filename == __file__
    spinal.ensemble_fer(short, RAYLEIGH, 6, 0, rng=1)
    spinal.ensemble_fer(PAPER, RAYLEIGH, 6, 30, rng=1)


def test_imperfect_gains_are_warned_of_where_they_matter():
    channel = spinal.ImperfectCSI(spinal.Rayleigh(), 0.01)
    qam, plain = spinal.SpinalCode(24, 3, 6, constellation="qam"), spinal.SpinalCode(8, 2, 8)
    centred = spinal.SpinalCode(8, 2, 8, constellation=plain.points - plain.points.mean())
    with pytest.warns(UserWarning, match="max_undetected=0.001 may not hold: at 30 dB"):
        spinal.simulate_rateless(qam, channel, [0, 30], 9, max_undetected=1e-3)
    with pytest.warns(UserWarning, match=r"mean of 127.5.*points - code.points.mean\(\)"):
        offset = spinal.simulate(plain, channel, 6, 20, 10**5, rng=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        spinal.simulate_rateless(qam, channel, 5, 9, max_undetected=1e-3)
        spinal.simulate_rateless(qam, channel, 30, 9, crc=16)
        assert spinal.simulate(centred, channel, 6, 20, 10**5, rng=1).errors < offset.errors / 3


class Gains(spinal.Channel):
    def __init__(self, power, spread_db=0, lost=0, omega=1):
        self.power, self.spread_db, self.lost, self.omega = power, spread_db, lost, omega

    def transmit(self, x, sigma, *, rng=None):
        nats = self.spread_db / 4.343
        shadow = rng.lognormal(-(nats**2) / 2, nats, (len(x), 1))
        h = np.sqrt(self.power * shadow * rng.exponential(size=(len(x), 1)))
        h = h * (rng.random(x.shape) >= self.lost)
        return spinal.AWGN().transmit(h * x, sigma, rng=rng)[0], h


@pytest.mark.parametrize("symbols", [24, 2000])
@pytest.mark.parametrize(
    ("channel", "warns"),
    [
        (Gains(2), True),
        (Gains(1e-6, lost=0.5), True),
        (Gains(1, omega=10), True),
        (spinal.ImperfectCSI(Gains(100), 0), True),
        (Gains(1), False),
        (Gains(5, omega=5, spread_db=8), False),
        (Gains(1, lost=0.8), False),
        (Gains(5, lost=0.8), False),
    ],
)
def test_gains_far_from_omega_get_one_warning(channel, warns, symbols, recwarn):
    spinal.simulate(spinal.SpinalCode(8, 2, 8), channel, None, [0, 5], 10, symbols=symbols)
    assert ["set omega" in str(each.message) for each in recwarn] == [True] * warns
