"""The number of bits that differ, which is ML on the binary symmetric channel."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._extending import accepts, transmitted
from ..code import SpinalCode
from .base import Metric, Noise, Received
from .distance import Distance
from .likelihood import LIKELIHOOD, check_table_size


@functools.cache
def _set_bits() -> NDArray[np.uint8]:
    bits = np.unpackbits(np.arange(2**16, dtype=np.uint16).view(np.uint8))
    return np.asarray(bits.reshape(-1, 16).sum(1, np.uint8))


def hamming_distance(a: ArrayLike, b: ArrayLike) -> Floats:
    """Between c-bit integers of any dtype, elementwise."""
    differing = np.asarray(a).astype(np.uint16) ^ np.asarray(b).astype(np.uint16)
    return np.asarray(_set_bits()[differing], float)


def flip_table(
    code: SpinalCode, y: NDArray[Any], h: NDArray[Any] | None, crossover: Floats
) -> Floats:
    """The BSC's log-likelihoods, since Hamming distances cannot weigh one symbol over another."""
    check_table_size(code, y.shape[-1])
    nats = np.log(np.maximum(crossover, 1e-30) / (1 - crossover)) * (1 if h is None else h)
    return np.asarray(hamming_distance(y[..., None], code.points) * nats[..., None])


class Hamming(Distance):
    name, keyword, mapping = "hamming", "crossover", "hamming"
    axis, simulated, quieter = "crossover", (0.0, 0.5), -1

    def check_code(self, code: SpinalCode, symbols: int = 0) -> None:
        if code.constellation != "uniform":
            raise ValueError("metric='hamming' compares bits, so it needs constellation='uniform'")

    def received(self, code: SpinalCode, y: Any, h: Any, *, finite: bool = True) -> Received:
        values, gains = super().received(code, y, h)
        _checks.whole_array("y", values, 2**code.c - 1)
        if gains is not None and (other := (gains != 1) & (gains != 0)).any():
            raise ValueError(
                f"h must be None or 1 with the Hamming cost, or 0 for a lost symbol, not "
                f"{gains[other][0]}"
            )
        return values, gains

    def noise(self, sigma: Any, crossover: Any, shape: tuple[int, ...]) -> Noise:
        if sigma is not None or crossover is None:
            raise ValueError("metric='hamming' needs the BSC's crossover=, and takes no sigma")
        return self._checked_noise(crossover, shape)

    def evened(
        self, code: SpinalCode, y: NDArray[Any], h: NDArray[Any] | None, noise: Noise
    ) -> tuple[Metric, Received, Noise]:
        return LIKELIHOOD, (flip_table(code, y, h, noise.value), None), Noise()

    def cost(
        self, code: SpinalCode, sent: NDArray[np.int64], y: NDArray[Any], h: NDArray[Any] | None
    ) -> Floats:
        heard = 1 if h is None else h[..., None, :]
        return np.asarray((hamming_distance(sent, y[..., None, :]) * heard).sum(-1))

    def noise_name(self, noise_level: float) -> str:
        return f"{noise_level + 0.0:.9e}"

    def noise_rounding(self, noise_level: float) -> float:
        return 2**-23 * noise_level

    def noise_at(self, noise_level: float, power: float) -> Noise:
        return Noise(self.keyword, noise_level)

    def inputs(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.astype(np.int64)

    def sent_through(
        self, code: SpinalCode, channel: Any, x: Any, noise: Noise, rng: np.random.Generator
    ) -> Received:
        bits = {"c": code.c} if code.c > 1 or accepts(channel.transmit, "c") else {}
        y, h = transmitted(channel, self.inputs(x), noise.value, rng=rng, **bits)
        name = f"{type(channel).__name__}.transmit"
        _checks.whole_array(f"the y from {name}", y, 2**code.c - 1)
        if h is not None and ((h != 1) & (h != 0)).any():
            raise ValueError(
                f"the h from {name} must be None, since bits have no gains; or 1, with 0 for a "
                "lost symbol"
            )
        return y, None if h is None or h.all() else h


HAMMING = Hamming()
