"""Frames on which a user's decoder is tried."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Bits
from ..code import SpinalCode
from ..encoder import Encoder

Trial = tuple[Bits, NDArray[Any], NDArray[Any] | None]


def trial_frames(
    code: SpinalCode, metric: str, symbols: int, frames: int, sigma: float = 0, crossover: float = 0
) -> Trial:
    """Messages, and y and h as the metric takes them. They are the same in every call."""
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(frames, code.n), dtype=np.uint8)
    y = Encoder(code, threads=1).encode(bits, symbols=symbols)
    if crossover:
        flips = (rng.random((*y.shape, code.c)) < crossover) @ (1 << np.arange(code.c))
        y = (y.astype(np.int64) ^ flips).astype(float)
    elif sigma:
        noise = rng.normal(0, sigma, (2, *y.shape))
        y += (noise[0] + 1j * noise[1]) / math.sqrt(2) if code.is_complex else noise[0]
    if metric == "likelihood":
        misses = np.abs(y[..., None] - code.points) / (sigma or 0.01 * math.sqrt(code.variance))
        return bits, -(misses**2) / (1 if code.is_complex else 2), None
    return bits, y, np.ones_like(y)
