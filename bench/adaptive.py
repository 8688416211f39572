"""Print the manual's figures on confidence. Name the parts to run; by default all of them.

Jobs use one thread, and those that are compared take turns on the same frames.
"""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import spinal
from spinal import AWGN, AdaptiveDecoder, BeamDecoder, PassByPass, SpinalCode, Strided

LONG = SpinalCode(256, 4, 6, schedule=PassByPass(3))
BANDS = [1e-4, 1e-3, 1e-2, 0.1, 0.5, 0.9]
Run = Callable[..., Any]


def job(simulator: Run, decoder: spinal.Decoder, **options: Any) -> Run:
    options = {"decoder": decoder, "threads": 1, "rng": 7, "progress": False} | options
    return lambda **part: simulator(decoder.code, AWGN(), **options, **part)


def in_turns(frames: int, jobs: dict[str, Run], rounds: int = 10) -> None:
    seconds = dict.fromkeys(jobs, 0.0)
    parts: dict[str, list[Any]] = {name: [] for name in jobs}
    for first in range(0, frames, frames // rounds):
        for name, run in jobs.items():
            began = time.process_time()
            parts[name].append(run(frames=frames // rounds, first_frame=first))
            seconds[name] += time.process_time() - began
    for name, spent in seconds.items():
        result = spinal.merge(*parts[name])
        counts = f"{result.errors[0]} errors in {frames}"
        if isinstance(result, spinal.RatelessResult):
            counts += (
                f", rate {result.rate[0]:.3f} +- {(result.interval()[1] - result.rate)[0]:.3f}"
            )
        speed = next(iter(seconds.values())) / spent
        print(
            f"  {name:34}{spent / frames * 1e3:9.3f} ms, speed {speed:6.3g}, {counts}", flush=True
        )


def against_the_beam(snr_db: float, frames: int, **more: spinal.Decoder) -> None:
    decoders = {"width 256": BeamDecoder(LONG), "adaptive": AdaptiveDecoder(LONG), **more}
    link = {"passes": 4, "snr_db": snr_db}
    in_turns(frames, {name: job(spinal.simulate, d, **link) for name, d in decoders.items()})


def short_link() -> None:
    old, new = (SpinalCode(64, 4, 6, schedule=Strided(tail)) for tail in (2, 4))
    sure = {"snr_db": 10, "max_undetected": 1e-3}
    jobs = {
        "CRC-16, tail 2": job(spinal.simulate_rateless, BeamDecoder(old), snr_db=10, crc=16),
        "confidence, tail 4": job(spinal.simulate_rateless, BeamDecoder(new), **sure),
        "the same, adaptive 1024": job(
            spinal.simulate_rateless, AdaptiveDecoder(new, max_width=1024), **sure
        ),
    }
    in_turns(10_000, jobs)


def best_receiver() -> tuple[AdaptiveDecoder, dict[str, Any]]:
    """The recommended settings of docs/rateless.md."""
    code = SpinalCode(256, 4, 8, constellation="gaussian", schedule=spinal.Spread())
    return AdaptiveDecoder(code), {"every": 1, "max_undetected": 1e-3}


def long_link() -> None:
    old = SpinalCode(256, 4, 8, constellation="gaussian", schedule=Strided(3))
    decoder, stop = best_receiver()
    checked = {"snr_db": 10, "crc": 16, "every": 4}
    jobs = {
        "CRC-16, width 2048": job(spinal.simulate_rateless, BeamDecoder(old, 2048), **checked),
        "confidence": job(spinal.simulate_rateless, decoder, snr_db=10, **stop),
    }
    in_turns(200, jobs)


def long_rates(frames: int, *levels: float) -> None:
    decoder, stop = best_receiver()
    for snr_db in levels:
        run = job(spinal.simulate_rateless, decoder, snr_db=snr_db, **stop)
        in_turns(frames, {f"{snr_db} dB": run})


def design() -> None:
    code = SpinalCode(64, 1, 1, constellation=[-1, 1])
    link: dict[str, Any] = {"symbols": 128, "snr_db": 3}
    began = time.process_time()
    decoder = AdaptiveDecoder(code, doubt=1e-3, max_width=16384)
    schedule = spinal.design_schedule(code, AWGN(), **link, decoder=decoder, rng=1, threads=1)
    print(f"  {time.process_time() - began:.0f} s for", *np.bincount(schedule.order))
    designed = replace(code, schedule=schedule)
    even = np.concatenate([np.linspace(0, 63, 112, endpoint=False).astype(int), [63] * 16])
    decoders = {
        "width 1024, tail of 16": BeamDecoder(replace(code, schedule=spinal.Listed(even)), 1024),
        "adaptive, designed": replace(decoder, code=designed),
    }
    in_turns(60_000, {name: job(spinal.simulate, d, **link) for name, d in decoders.items()})


def soft_frames(
    code: SpinalCode, channel: Any, symbols: int, level: float, off_db: float = 0
) -> Iterator[tuple[float, bool]]:
    """Each frame's risk, and whether it was decoded wrongly."""
    rng = np.random.default_rng(1)
    for key in range(200):
        bits = rng.integers(2, size=(100, code.n))
        keyed = replace(code, key=key)
        x = spinal.Encoder(keyed).encode(bits, symbols=symbols)
        decoder = AdaptiveDecoder(keyed, doubt=1e-2, max_width=256, threads=1)
        if isinstance(channel, spinal.BSC):
            y, _ = channel.transmit(x, level, c=code.c, rng=rng)
            soft = replace(decoder, metric="hamming").soft_decode(y, crossover=level)
        else:
            sigma = spinal.noise_sigma(code, channel, level)
            y, h = channel.transmit(x, sigma, rng=rng)
            soft = decoder.soft_decode(y, h, sigma=sigma * 10 ** (off_db / 20))
        yield from zip(soft.risk, (soft.bits != bits).any(1), strict=True)


def print_bands(name: str, frames: Iterator[tuple[float, bool]]) -> None:
    risk, wrong = np.array(list(frames)).T
    predicted, counted = (np.bincount(np.digitize(risk, BANDS), each, 7) for each in (risk, wrong))
    cells = [f"{a:.1f} / {b:.0f}" for a, b in zip(predicted, counted, strict=True)]
    print(f"  {name:18}", *cells, sep=" | ", flush=True)


def calibration() -> None:
    print("  predicted / counted errors in 20,000 frames, with the risk cut at", *BANDS)
    qam = SpinalCode(256, 4, 8, constellation="qam", schedule=PassByPass(3))
    print_bands("Rayleigh", soft_frames(LONG, spinal.Rayleigh(), 264, 9))
    print_bands("QAM, Rician", soft_frames(qam, spinal.Rician(2), 132, 8))
    print_bands(
        "BSC", soft_frames(SpinalCode(256, 4, 1, schedule=PassByPass(3)), spinal.BSC(), 528, 0.07)
    )
    for off_db in 0, -1, 1:
        print_bands(f"AWGN, sigma {off_db:+} dB", soft_frames(LONG, AWGN(), 264, 7, off_db))


def wrong_sigma() -> None:
    """A rateless receiver that is told a sigma 1 dB off, or gains with an error."""

    class Off(spinal.Channel):
        def __init__(self, off_db: float) -> None:
            self.off_db = off_db

        def transmit(self, x: Any, sigma: float, *, rng: Any = None) -> Any:
            return AWGN().transmit(x, sigma * 10 ** (-self.off_db / 20), rng=rng)

    code = SpinalCode(64, 4, 6, schedule=Strided(4))
    options: dict[str, Any] = {"max_undetected": 1e-2, "threads": 1, "rng": 1, "passes": 8}
    links = [(Off(off_db), 10 - off_db) for off_db in (0, -1, 1)]
    fading = [(spinal.ImperfectCSI(spinal.Rayleigh(), error), 10) for error in (0, 0.001, 0.01)]
    for channel, snr_db in [*links, *fading]:
        decoder = AdaptiveDecoder(code, max_width=256)
        result = spinal.simulate_rateless(code, channel, snr_db, 5000, decoder=decoder, **options)
        print(
            f"  {channel.label:28}rate {result.rate[0]:.3f}, {result.undetected[0]} undetected "
            f"and {result.given_up[0]} given up of 5000",
            flush=True,
        )


PARTS: dict[str, Callable[[], None]] = {
    "10dB": lambda: against_the_beam(10, 100_000),
    "8dB": lambda: against_the_beam(8, 50_000),
    "6dB": lambda: against_the_beam(6, 1000, narrower=AdaptiveDecoder(LONG, max_width=8192)),
    "short": short_link,
    "long": long_link,
    "rates": lambda: long_rates(100, 0, 5),
    "design": design,
    "calibration": calibration,
    "sigma": wrong_sigma,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(part)
        PARTS[part]()
