"""The noise that a decoder is told, and weighing symbols whose noise differs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from ..code import SpinalCode
from .tables import check_table_size, hamming_distance

ROUNDING = 2.0**-22  # of a frame's largest value: the noise of single precision itself


def noise_of(
    metric: str, sigma: ArrayLike | None, crossover: ArrayLike | None, shape: tuple[int, ...]
) -> tuple[Floats, bool]:
    """Whichever the metric takes, to broadcast to `shape`, and whether it differs by symbol.

    A table's entries are nats already, and its noise counts as 1.
    """
    if metric == "likelihood":
        if sigma is not None or crossover is not None:
            raise ValueError(
                "metric='likelihood' takes no sigma or crossover, since the table holds the "
                "noise; give it to likelihood_table"
            )
        return np.ones(1), False
    if metric == "hamming":
        if sigma is not None or crossover is None:
            raise ValueError("metric='hamming' needs the BSC's crossover=, and takes no sigma")
        return _checks.noise_array("crossover", crossover, shape)
    if crossover is not None:
        raise ValueError("crossover is for the BSC, and needs a decoder with metric='hamming'")
    if sigma is None:
        raise ValueError(
            "weighing messages needs the noise: give sigma=, as from spinal.noise_sigma"
        )
    return _checks.noise_array("sigma", sigma, shape)


def whitened(
    code: SpinalCode, y: NDArray[Any], h: NDArray[Any] | None, sigma: Floats
) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    """y and h, scaled down until every symbol has its frame's lowest sigma, and that sigma."""
    h = np.ones_like(y) if h is None else h
    with np.errstate(over="ignore"):
        size = np.maximum(abs(y) * ROUNDING, abs(h) * (ROUNDING * abs(code.points).max()))
    floor = np.clip(size.max(-1, keepdims=True, initial=0, where=h != 0), 1e-300, 1e300)
    sigma = np.where(h != 0, np.maximum(sigma, floor), np.finfo(float).max)
    lowest = sigma.min(-1, keepdims=True, initial=np.finfo(float).max)
    return y * (lowest / sigma), h * (lowest / sigma), lowest


def flip_table(
    code: SpinalCode, y: NDArray[Any], h: NDArray[Any] | None, crossover: Floats
) -> Floats:
    """The BSC's log-likelihoods, since Hamming distances cannot weigh one symbol over another."""
    check_table_size(code, y.shape[-1])
    nats = np.log(np.maximum(crossover, 1e-30) / (1 - crossover)) * (1 if h is None else h)
    return np.asarray(hamming_distance(y[..., None], code.points) * nats[..., None])
