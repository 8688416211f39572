"""Rateless links drawn at random, so that no search is fitted to the links that measure it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import spinal

POINTS = [("gaussian", 8), ("uniform", 6), ("qam", 6), ("uniform", 1)]
CHANNELS = [spinal.AWGN(), spinal.Rayleigh(), spinal.Rayleigh(coherence=16)]


@dataclass(frozen=True)
class Link:
    name: str
    code: spinal.SpinalCode
    channel: spinal.Channel
    snr_db: float
    max_width: int
    max_undetected: float

    def run(self, frames: int, **options: Any) -> spinal.RatelessResult:
        decoder = spinal.AdaptiveDecoder(self.code, max_width=self.max_width)
        usual = {"decoder": decoder, "every": 1, "rng": 1, "threads": 1, "progress": False}
        return spinal.simulate_rateless(
            self.code,
            self.channel,
            self.snr_db,
            frames,
            max_undetected=self.max_undetected,
            **usual | options,
        )


def one_pass(kind: str, k: int, segments: int) -> list[int]:
    """Spelled out, since release 0.2.0 has no `Spread`."""
    if kind == "Strided":
        return np.concatenate(spinal.Strided(16 // k).subpasses(segments)).tolist()
    slots = np.minimum(np.arange(8 // k, segments + 16 // k - 1), segments - 1)
    return slots[np.argsort(np.arange(len(slots)) * 0x9E3779B9 % 2**32)].tolist()


def drawn_link(seed: int, number: int, strict: bool = False) -> Link:
    """A usual link allows from 1e-2 to 1e-6 wrong messages, and a strict one 1e-6 to 1e-15."""
    rng = np.random.default_rng([seed, number, strict])

    def one_of(choices: list[Any]) -> Any:
        return choices[rng.integers(len(choices))]

    n, k, (points, c) = one_of([16, 32, 64, 128, 256, 512]), one_of([1, 2, 4]), one_of(POINTS)
    schedule, channel = one_of(["Spread", "Strided"]), one_of(CHANNELS)
    snr_db, width = round(rng.uniform(-3, 5 if c == 1 else 25), 1), one_of([256, 1024, 4096])
    limit = 10 ** -rng.uniform(*((6, 15) if strict else (2, 6)))
    code = spinal.SpinalCode(
        n, k, c, 64 if strict else 32, constellation=points, schedule=one_pass(schedule, k, n // k)
    )
    fades = channel.label.replace(", coherence=", "/")
    name = f"n={n:<3} k={k} {points:8} c={c} {schedule:7} {fades:11} {snr_db:4} dB"
    return Link(
        f"{name} {width:4} 1e{math.log10(limit):<5.1f}", code, channel, snr_db, width, limit
    )
