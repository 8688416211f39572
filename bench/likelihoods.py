"""What tables of log-likelihoods cost, as ratios of alternating runs on one thread.

python bench/likelihoods.py
python bench/likelihoods.py undetected  counts wrong accepts under each metric instead
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jobs
import numpy as np
from jobs import Job, side_by_side

import spinal


@dataclass(frozen=True)
class Gaussian(spinal.Channel):
    """About the cheapest likelihood that a user can write, so the library's share shows most."""

    def transmit(self, x: Any, sigma: float, *, rng: Any = None) -> Any:
        return spinal.Rayleigh().transmit(x, sigma, rng=rng)

    def log_likelihood(self, y: Any, h: Any, x: Any, sigma: float) -> Any:
        return -((y - h * x) ** 2) / (2 * sigma**2)


@dataclass(frozen=True)
class Impulsive(spinal.Channel):
    def transmit(self, x: Any, sigma: float, *, rng: Any = None) -> Any:
        y, h = spinal.Rayleigh().transmit(x, sigma, rng=rng)
        return y + (rng.random(y.shape) < 0.1) * rng.normal(0, 899**0.5 * sigma, y.shape), h

    def log_likelihood(self, y: Any, h: Any, x: Any, sigma: float) -> Any:
        nats = (y - h * x) ** 2 / (2 * sigma**2)
        return np.logaddexp(np.log(0.9) - nats, np.log(0.1 / 30) - nats / 900)


def beams(
    c: int, constellation: str, passes: int, width: int = 256, k: int = 4, dtype: type = float
) -> tuple[Job, Job]:
    code, frames = spinal.SpinalCode(256, k, c, constellation=constellation), 200
    y, h = jobs.received(code, passes, frames, spinal.AWGN())
    sigma = spinal.noise_sigma(code, spinal.AWGN(), 10)
    table = spinal.AWGN().likelihood_table(code, y, h, sigma).astype(dtype)
    plain = spinal.BeamDecoder(code, width, threads=1)
    tabled = spinal.BeamDecoder(code, width, metric="likelihood", threads=1)
    return Job(lambda: plain.decode(y), frames), Job(lambda: tabled.decode(table), frames)


def methods_alone(channel: spinal.Channel, frames: int, at_once: int) -> Job:
    x = np.random.default_rng(1).choice(jobs.PAPER.points, (1024, 24))
    sigma, rng = spinal.noise_sigma(jobs.PAPER, channel, 15), np.random.default_rng(1)

    def run() -> None:
        for _ in range(frames // 1024):
            y, h = (part[..., None] for part in channel.transmit(x, sigma, rng=rng))
            for at in range(0, 1024, at_once):
                rows = slice(at, at + at_once)
                channel.log_likelihood(y[rows], h[rows], jobs.PAPER.points, sigma)

    return Job(run, frames)


def comparisons() -> Iterator[tuple[str, Job, Job]]:
    """Each has the job to measure against, and then the job with tables."""
    for c, passes in (1, 8), (2, 6), (3, 4), (4, 4), (5, 4), (6, 4), (8, 4):
        yield f"beam, c={c}", *beams(c, "uniform", passes)
    yield "beam, c=6, qam", *beams(6, "qam", 2)
    yield "beam, c=6, gaussian", *beams(6, "gaussian", 4)
    yield "beam, c=6, float32", *beams(6, "uniform", 4, dtype=np.float32)
    yield "beam, c=6, width 2560", *beams(6, "uniform", 4, 2560)
    yield "beam, c=6, width 64", *beams(6, "uniform", 4, 64)
    yield "beam, c=6, width 16", *beams(6, "uniform", 4, 16)
    yield "beam, c=6, k=2", *beams(6, "uniform", 2, k=2)
    decoder = spinal.MLDecoder(jobs.PAPER, metric="likelihood")
    for channel, frames in (Gaussian(), 2**17), (Impulsive(), 2**14):
        sizes = [methods_alone(channel, 2048, at_once) for at_once in (2, 4, 8, 32, 1024)]
        at_once = (2, 4, 8, 32, 1024)[np.argmax([job.rate() for job in sizes])]
        yield (
            f"simulate, {type(channel).__name__}",
            methods_alone(channel, frames, at_once),
            jobs.simulation(15, channel, frames, decoder=decoder),
        )


def undetected() -> None:
    code = spinal.SpinalCode(32, 4, 6, schedule=spinal.Strided(4))
    unsure = spinal.ImperfectCSI(spinal.Rayleigh(), 0.05)
    for channel, snr_db in (Impulsive(), 15), (unsure, 30):
        for metric, frames in ("euclidean", 1000), ("likelihood", 30_000):
            decoder = spinal.AdaptiveDecoder(code, max_width=1024, metric=metric)
            options = {"passes": 32, "decoder": decoder, "max_undetected": 1e-3, "rng": 1}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of the very mismatch that is measured
                result = spinal.simulate_rateless(code, channel, snr_db, frames, **options)
            print(
                f"{channel.label:28}{metric:12}rate {result.rate[0]:.3f}, {result.undetected[0]} "
                f"undetected and {result.given_up[0]} given up of {frames}",
                flush=True,
            )


if __name__ == "__main__" and sys.argv[1:] == ["undetected"]:
    undetected()
elif __name__ == "__main__":
    print("Time with tables over the Euclidean beam's, or over the channel's two methods alone")
    for name, base, tabled in comparisons():
        print(f"{name:28}{side_by_side(base, tabled, 7)[2]:6.2f}", flush=True)
