"""The squared distance, which is ML in Gaussian noise with known gains."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from ..code import SpinalCode
from .base import Metric, Noise, Received
from .distance import Distance

ROUNDING = 2.0**-22  # of a symbol's size: the noise of single precision itself


def sigma_for(power: float, snr_db: Any) -> Any:
    """The sigma that puts a signal of this power at `snr_db`."""
    return math.sqrt(power) * 10 ** (-snr_db / 20)


def whitened(
    code: SpinalCode, y: NDArray[Any], h: NDArray[Any] | None, sigma: Floats
) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    """y and h, scaled down until every symbol has its frame's lowest sigma, and that sigma."""
    h = np.ones_like(y) if h is None else h
    with np.errstate(over="ignore"):
        size = np.maximum(abs(y) * ROUNDING, abs(h) * (ROUNDING * abs(code.points).max()))
    sigma = np.where(h != 0, np.maximum(sigma, np.clip(size, 1e-300, 1e300)), np.finfo(float).max)
    lowest = sigma.min(-1, keepdims=True, initial=np.finfo(float).max)
    return y * (lowest / sigma), h * (lowest / sigma), lowest


class Euclidean(Distance):
    name, keyword, mapping = "euclidean", "sigma", None
    axis, simulated, quieter = "snr_db", (-200.0, 300.0), 1

    def check_code(self, code: SpinalCode, symbols: int = 0) -> None:
        """Any points have distances."""

    def noise(self, sigma: Any, crossover: Any, shape: tuple[int, ...]) -> Noise:
        if crossover is not None:
            raise ValueError("crossover is for the BSC, and needs a decoder with metric='hamming'")
        if sigma is None:
            raise ValueError(
                "weighing messages needs the noise: give sigma=, as from spinal.noise_sigma"
            )
        return self._checked_noise(sigma, shape)

    def evened(
        self, code: SpinalCode, y: NDArray[Any], h: NDArray[Any] | None, noise: Noise
    ) -> tuple[Metric, Received, Noise]:
        y, h, sigma = whitened(code, y, h, noise.value)
        return self, (y, h), Noise(self.keyword, sigma[..., 0][()])

    def cost(
        self, code: SpinalCode, sent: NDArray[np.int64], y: NDArray[Any], h: NDArray[Any] | None
    ) -> Floats:
        x = code.points[sent] if h is None else h[..., None, :] * code.points[sent]
        return np.asarray((np.abs(y[..., None, :] - x) ** 2).sum(-1))

    def noise_name(self, noise_level: float) -> str:
        return f"{round(noise_level, 9) + 0.0:.9f}"

    def noise_rounding(self, noise_level: float) -> float:
        # A sigma's rounding moves the SNR by a millionth of a dB at most, wherever it lies.
        return 2**-23 * max(abs(noise_level), 10)

    def noise_at(self, noise_level: float, power: float) -> Noise:
        return Noise(self.keyword, sigma_for(power, noise_level))


EUCLIDEAN = Euclidean()
