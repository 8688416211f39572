"""Euclidean distance against the true likelihood in impulsive noise: python impulsive_noise.py"""

from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import spinal


@dataclass(frozen=True)
class Impulsive(spinal.Channel):
    """Rayleigh fading. With chance `p`, a symbol's noise is `ratio` times as strong."""

    p: float = 0.1
    ratio: float = 30

    def transmit(self, x: Any, sigma: float, *, rng: Any = None) -> Any:
        rng = np.random.default_rng(rng)
        h = np.sqrt(rng.standard_exponential(x.shape))
        deviation = sigma * np.where(rng.random(x.shape) < self.p, self.ratio, 1)
        return h * x + rng.normal(0, deviation), h

    def log_likelihood(self, y: Any, h: Any, x: Any, sigma: float) -> Any:
        nats = (y - h * x) ** 2 / (2 * sigma**2)
        quiet, loud = np.log(1 - self.p) - nats, np.log(self.p / self.ratio) - nats / self.ratio**2
        return np.logaddexp(quiet, loud)


def draw(frames: int = 100_000) -> plt.Axes:
    code, ax = spinal.SpinalCode(n=8, k=2, c=8), plt.figure(layout="constrained").subplots()
    run = {"passes": 6, "snr_db": range(0, 21, 4), "frames": frames, "max_errors": 200, "rng": 1}
    for metric, name, style in (
        ("euclidean", "Euclidean distance", {"color": "C1", "marker": "s"}),
        ("likelihood", "True likelihood", {"color": "C0", "marker": "o"}),
    ):
        decoder = spinal.MLDecoder(code, metric=metric)
        result = spinal.simulate(code, Impulsive(), decoder=decoder, label=name, **run)
        print(result)
        result.plot(ax, ls="-", **style)
    ax.set_title("n = 8, k = 2, c = 8, 6 passes; one symbol in ten has 30 times the noise", size=10)
    return ax


if __name__ == "__main__":
    draw().figure.savefig("impulsive_noise.png", dpi=130)
