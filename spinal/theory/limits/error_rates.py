"""The error rates that `Limits` offers for any code of a given size."""

from __future__ import annotations

import functools
import math
from abc import abstractmethod

import numpy as np

from ..._checks import Floats
from ...channels import AWGN, BSC
from ...code import SpinalCode
from .. import fading_averages, geometry, information
from ..fading_averages import Nodes
from ..yardstick import Yardstick
from . import converse, rcu, several_fades

QUADRATURE_ERROR = 5e-4  # relative; under fading, as much again for each 20 nats of depth


def _threshold(code: SpinalCode, nats: float) -> float:
    """The log of the SNR at which the unfaded capacity is `nats`; infinite if it never is."""
    from scipy.optimize import brentq

    table = information.unfaded(code.constellation, code.c)

    def excess(log_snr: float) -> float:
        return float(table.capacity(np.array(log_snr))) - nats

    return float(brentq(excess, -100, table.high)) if excess(table.high) > 1e-9 else math.inf


def _log_shortfall(curve: Yardstick, snr_db: float, nats: float, *, noisy: bool) -> float:
    table = information.unfaded(curve.code.constellation, curve.code.c)
    log_power, chance = fading_averages.fades(curve.channel)
    snrs = Nodes(log_power + snr_db * fading_averages.NATS_PER_DB, chance)
    if noisy:  # which smooths the law, so that fewer fades serve
        snrs = Nodes(np.maximum(snrs.log_value, min(-30, snrs.log_value.max())), chance)
        snrs = fading_averages.compressed(snrs, min(0.1, 0.4 / math.sqrt(curve.code.n)))
    coherence = curve.channel.coherence
    return several_fades.log_shortfall(table, snrs, curve._length, coherence, nats, noisy=noisy)


class Limit(Yardstick):
    """A yardstick for all codes of this size, with a new fade for every symbol or for every frame.

    One fade a frame averages the value without fading over it.
    """

    _takes_blocks = False

    def __post_init__(self) -> None:
        super().__post_init__()
        geometry.check_size(f"the {self._kind}", self.code)
        if self.channel.coherence > 1 and not (self._one_fade or self._takes_blocks):
            raise ValueError(
                f"the {self._kind} needs coherence=1 or one fade a frame, not coherence="
                f"{self.channel.coherence} in {self._length} symbols. The normal approximation, "
                "outage, GallagerBound and ensemble_fer cover several blocks."
            )

    @abstractmethod
    def _log_bsc(self, bits: int, crossover: float) -> float:
        """The log of the value for so many bits over the BSC."""

    @abstractmethod
    def _log_gaussian(self, snrs: Nodes) -> float:
        """The log of the value when each symbol's SNR is drawn from `snrs`."""

    def _log(self, noise_levels: Floats) -> Floats:
        return np.reshape(
            [self._log_at(noise_level) for noise_level in noise_levels.flat], noise_levels.shape
        )[()]

    def _log_at(self, noise_level: float) -> float:
        if isinstance(self.channel, BSC):
            return self._log_bsc(self.code.c * self._length, noise_level)
        log_snr = noise_level * fading_averages.NATS_PER_DB
        if self._one_fade:
            return min(
                0.0,
                fading_averages.log_average(self._fades, lambda t: self._unfaded(log_snr + t))[0],
            )
        return self._log_gaussian(Nodes(log_snr + self._fades.log_value, self._fades.chance))

    @functools.cached_property
    def _fades(self) -> Nodes:
        return (fading_averages.fades if self._one_fade else information.smooth_fades)(self.channel)

    def _refined(self, log_snrs: Floats) -> Floats:
        """The places of the table below, given those that serve most curves."""
        return log_snrs

    @functools.cached_property
    def _unfaded(self) -> fading_averages.LogFunction:
        """The log of the value on AWGN by log SNR, from a table that is finest in the waterfall."""
        from scipy.interpolate import PchipInterpolator
        from scipy.special import log_ndtr, ndtri_exp

        table = information.unfaded(self.code.constellation, self.code.c)
        most = 0.99 * float(table.capacity(np.array(table.high)))
        centre = _threshold(self.code, min(self.code.n * math.log(2) / self._length, most))
        width = min(1.0, 2 / math.sqrt(self.code.n))
        low, high = np.arcsinh(np.array([-16, max(table.high - centre, 0) + 1]) / width)
        x = centre + width * np.sinh(np.linspace(low, high, int((high - low) * 6)))
        x = self._refined(np.append(x, x[-1] + [1, 2, 4, 8, 250]))
        logs = np.array([self._log_gaussian(Nodes(np.array([at]), np.ones(1))) for at in x])
        # In standard deviations of a normal law, a waterfall is nearly a straight line.
        line = PchipInterpolator(x, ndtri_exp(np.minimum.accumulate(np.clip(logs, -1e9, -1e-12))))
        return lambda at: np.asarray(log_ndtr(line(np.clip(at, x[0], x[-1]))))[:, None]


class NormalApproximation(Limit):
    """Q((N C - n + log2(N) / 2) / sqrt(N V)) for N channel uses. It is not a bound."""

    _kind, _takes_blocks = "normal approximation", True

    def __post_init__(self) -> None:
        super().__post_init__()
        if math.log2(self._uses) / 2 >= self.code.n:
            raise ValueError(
                f"the normal approximation needs n above log2({self._uses}) / 2, not "
                f"n={self.code.n}: its half-log term alone would carry the message"
            )

    @property
    def _uses(self) -> int:
        return self._length * (self.code.c if isinstance(self.channel, BSC) else 1)

    def _log_at(self, noise_level: float) -> float:
        """Under block fading, the fades are too few for a normal law. It holds given them."""
        if self._one_fade or self.channel.coherence == 1:
            return super()._log_at(noise_level)
        nats = self.code.n * math.log(2) - math.log(self._uses) / 2
        return _log_shortfall(self, noise_level, nats, noisy=True)

    def _log_tail(self, mean: float, variance: float) -> float:
        from scipy.special import log_ndtr

        shortfall = self.code.n * math.log(2) - self._length * mean - math.log(self._uses) / 2
        return float(log_ndtr(shortfall / math.sqrt(self._length * variance + 1e-290)))

    def _log_bsc(self, bits: int, crossover: float) -> float:
        return self._log_tail(*information.bsc_moments(self.code.c, crossover))

    def _log_gaussian(self, snrs: Nodes) -> float:
        table = information.unfaded(self.code.constellation, self.code.c)
        return self._log_tail(*table.moments(snrs))


class RandomCodingUnion(Limit):
    """An upper bound on the ML error rate of a plain random code, and so of the best code."""

    _kind = "RCU upper bound"

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(np.unique(self.code.points)) < len(self.code.points):
            raise ValueError(
                "the RCU bound needs distinct constellation points, to count ties. "
                "GallagerBound takes repeated ones."
            )

    def _log_bsc(self, bits: int, crossover: float) -> float:
        return rcu.log_bsc(self.code.n, bits, crossover)

    def _log_gaussian(self, snrs: Nodes) -> float:
        return rcu.log_gaussian(self.code, self._length, snrs)


class MetaConverse(Limit):
    """A lower bound on the error rate of every code that uses these two points, or the BSC."""

    _kind = "meta-converse lower bound"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.code.c > 1 and not isinstance(self.channel, BSC):
            raise ValueError(
                f"the converse needs binary inputs (c=1) or the BSC, not c={self.code.c}: with "
                "more points, a code that favours some of them can beat the same formula"
            )

    def _log_at(self, noise_level: float) -> float:
        """The bound can be tight, so it gives up what its quadratures may err by."""
        value = super()._log_at(noise_level)
        if isinstance(self.channel, BSC):
            return value
        depth = 0 if isinstance(self.channel, AWGN) else -value / 20
        return value - QUADRATURE_ERROR * (depth - math.expm1(value))

    def _refined(self, log_snrs: Floats) -> Floats:
        """At rate 1 uncoded bits come close to the bound, which then costs little to tabulate."""
        if self.code.n != self._length:
            return log_snrs
        return np.concatenate([log_snrs[log_snrs < 0], np.arange(1, 160) / 16, [12, 16, 250]])

    def _log_bsc(self, bits: int, crossover: float) -> float:
        return converse.log_bsc(self.code.n, bits, crossover)

    def _log_gaussian(self, snrs: Nodes) -> float:
        along = snrs.log_value + math.log(2) * self.code.is_complex  # half the noise lies across
        return converse.log_antipodal(self.code.n, self._length, Nodes(along, snrs.chance))


class Outage(Yardstick):
    """The chance that the fades take the capacity below the rate: the limit of long blocks."""

    _kind = "outage approximation"

    def __post_init__(self) -> None:
        super().__post_init__()
        geometry.check_size("outage", self.code)
        if isinstance(self.channel, AWGN | BSC):
            raise ValueError(f"outage needs a fading channel, not {self.channel.label}")

    def _log(self, noise_levels: Floats) -> Floats:
        if self.channel.coherence < self._length:
            nats = self.code.n * math.log(2)
            logs = [_log_shortfall(self, each, nats, noisy=False) for each in noise_levels.flat]
            return np.reshape(logs, noise_levels.shape)[()]
        log_power, chance = fading_averages.fades(self.channel)
        needed = _threshold(self.code, self.code.n * math.log(2) / self._length)
        weaker = np.searchsorted(log_power, needed - noise_levels * fading_averages.NATS_PER_DB)
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.append(0, np.minimum(np.cumsum(chance), 1))[weaker]))[()]
