"""Channels with likelihoods, as a user would write them, and the links of likelihoods.json."""

from dataclasses import dataclass

import numpy as np
from scipy import special

import spinal


@dataclass(frozen=True)
class Impulsive(spinal.Channel):
    p: float = 0.1
    ratio: float = 30

    def transmit(self, x, sigma, *, rng=None):
        rng = np.random.default_rng(rng)
        h = np.sqrt(rng.standard_exponential(x.shape))
        deviation = sigma * np.where(rng.random(x.shape) < self.p, self.ratio, 1)
        return h * x + deviation * rng.standard_normal(x.shape), h

    def log_likelihood(self, y, h, x, sigma):
        nats = (y - h * x) ** 2 / (2 * sigma**2)
        odds = self.p / (1 - self.p) / self.ratio
        quiet = np.exp(-np.minimum(nats * (1 - self.ratio**-2), 50))
        return np.log(quiet + odds) - nats / self.ratio**2


@dataclass(frozen=True)
class Quantised(spinal.Channel):
    step: float

    def transmit(self, x, sigma, *, rng=None):
        y, _ = spinal.AWGN().transmit(x, sigma, rng=rng)
        return self.step * np.round(y / self.step), None

    def log_likelihood(self, y, h, x, sigma):
        near, far = (special.log_ndtr((s * self.step / 2 - abs(y - x)) / sigma) for s in (1, -1))
        return near + np.log1p(-np.exp(far - near))


@dataclass(frozen=True)
class Photons(spinal.Channel):
    dark: float
    gain: float

    def transmit(self, x, sigma, *, rng=None):
        counts = np.random.default_rng(rng).poisson(self.dark + self.gain * x)
        return (counts - self.dark) / self.gain, None

    def log_likelihood(self, y, h, x, sigma):
        mean = self.dark + self.gain * x
        return special.xlogy(np.round(self.dark + self.gain * y), mean) - mean


@dataclass(frozen=True)
class Scaled(spinal.Rayleigh):
    """Rayleigh fading through tables. With `factor` 1 its likelihood is right."""

    factor: float = 1

    def log_likelihood(self, y, h, x, sigma):
        return self.factor * super().log_likelihood(y, h, x, sigma)


def reference_link(case):
    """The code, the channel and the SNR."""
    channel = {
        "impulsive": lambda: Impulsive(case["p"], case["ratio"]),
        "imperfect": lambda: spinal.ImperfectCSI(spinal.Rayleigh(), case["error"]),
        "quantised": lambda: Quantised(case["step"]),
        "photons": lambda: Photons(case["dark"], case["gain"]),
    }[case["channel"]]()
    code = spinal.SpinalCode(8, 2, case["c"], constellation=case["constellation"])
    return code, channel, case.get("snr_db", 0)


class Steps(spinal.Fading):
    """A law with a few atoms, one of them at zero."""

    POWER, CHANCE = np.array([0, 0.2, 1.6]), np.array([0.025, 0.4, 0.575])

    def __init__(self, coherence=1):
        super().__init__(np.repeat(self.POWER, [1, 16, 23]), 1, coherence, unit="power")
