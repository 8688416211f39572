"""The likelihood of a receiver that is unsure of h, with the true gain averaged out.

As functions of the true gain, y and the estimate h make one Gaussian factor, around a better
estimate and with a narrower error. The likelihood is therefore a Gaussian of y - h x, times the
density of gain plus error at the better estimate, over that at h.
"""

from __future__ import annotations

import functools
import math
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._extending.overrides import ours
from ..._runtime import core
from ..awgn import AWGN
from ..base import Channel
from ..clarke import Clarke
from ..flat import FadingChannel
from ..rayleigh import Rayleigh
from ..rician import Rician
from . import curves

Terms = tuple[Any, ...]  # the last arguments of `core.unsure_table`


def log_likelihood(channel: Channel, error: float, y: Any, h: Any, x: Any, sigma: Floats) -> Floats:
    """For one symbol of `channel`, whose gain is told with an error of this variance."""
    table = np.empty(shape := np.broadcast(y, h, x, sigma).shape)
    if table.size:
        # A table's rows share their points, whose terms are then worked out once.
        points = shape[-1] if shape and np.broadcast(y, h).shape[-1:] in ((), (1,)) else 1
        y, h = (np.broadcast_to(each, (*shape[:-1], 1) if points > 1 else shape) for each in (y, h))
        if sigma.size > 1 or x.size != points or x.shape[-1:] not in ((), (points,)):
            x, sigma = (np.broadcast_to(each, shape).ravel() for each in (x, sigma))
        fill(table.reshape(-1, points), channel, error, y, h, x, sigma)
    return table[()]


def fill(out: Any, channel: Channel, error: float, y: Any, h: Any, x: Any, sigma: Any) -> bool:
    """A row for each y and h, of costs if `out` is in single precision. False if one is bad."""
    kind: Any = next(filter(ours, type(channel).__mro__))  # a subclass need not be fit for a cache
    if kind is not type(channel):
        channel = kind(**{each.name: getattr(channel, each.name) for each in fields(kind)})
    dtype = np.result_type(y, h, x, float)
    y, h, x = (np.ascontiguousarray(each, dtype).ravel() for each in (y, h, x))
    if np.size(sigma) == 1:
        terms = _shared(channel, error, x.tobytes(), dtype, np.asarray(sigma).item())
    else:
        terms = _of_points(channel, error, x, sigma)
    before = np.empty((len(h), 1))
    core.unsure_table(before, h, h, None, *_of_estimate(channel, error, dtype))
    bad = core.unsure_table(out, y, h, before, *terms)
    out[h == 0] = 0
    return bad < 0


@functools.lru_cache(maxsize=8)
def _shared(channel: Channel, error: float, x: bytes, dtype: Any, sigma: float) -> Terms:
    return _of_points(channel, error, np.frombuffer(x, dtype), sigma)


@functools.lru_cache(maxsize=8)
def _of_estimate(channel: Channel, error: float, dtype: Any) -> Terms:
    return _with_density(channel, np.array([error]), dtype.kind == "c", 0, 0, 0, 1, 0, 0, 0)


def _of_points(channel: Channel, error: float, x: NDArray[Any], sigma: Any) -> Terms:
    variance, circular = sigma**2 + error * abs(x) ** 2, x.dtype.kind == "c"
    weight, constant = _gaussian(variance, circular)
    of_y, narrowed = error * np.conj(x) / variance, error * sigma**2 / variance
    estimate = sigma**2 / variance, of_y.real, of_y.imag
    return _with_density(
        channel, np.maximum(narrowed, 1e-200), circular, x.real, x.imag, weight, *estimate, constant
    )


def _gaussian(variance: Floats, circular: bool) -> tuple[Floats, Floats]:
    """The log density is the second less the first times the squared miss."""
    scale = variance * (2 - circular)
    return 1 / scale, np.log(np.pi * scale) * (-1 if circular else -0.5)


def _with_density(channel: Channel, variance: Floats, circular: bool, *terms: Any) -> Terms:
    """Add the log density of gain plus error. The terms are in the order of `unsure.pxi`."""
    omega, curve = channel.omega, curves.FLAT
    mean, scattered = math.sqrt(omega), 0.0
    real: Any = 0
    imag: Any = 0
    along: Any = 0
    stretches: Any = [0] * 6
    if isinstance(channel, Clarke) and not circular:
        channel = Rician(channel.K, omega) if channel.K else Rayleigh(omega)
    if isinstance(channel, AWGN | Clarke) or (circular and type(channel) is Rayleigh):
        if not isinstance(channel, AWGN):
            scattered = omega / (getattr(channel, "K", 0) + 1)
            mean = math.sqrt(omega - scattered)
        real, constant = _gaussian(variance + scattered, circular)
        imag = real
    elif type(channel) is Rayleigh:  # its Gaussian factor and the error's make a third
        spread, curve = omega + 2 * variance, curves.positive_part()
        mean, real, along = 0, 1 / spread, np.sqrt(omega / (variance * spread))
        constant = np.log(2 * np.sqrt(variance) / spread)
    else:
        assert isinstance(channel, FadingChannel)
        turns = circular and channel._turns
        curve, stretches = curves.grids(channel, turns, np.sqrt(variance / omega / (1 + circular)))
        along, constant = 1 / mean, np.array(math.log(omega) * (-1 if turns else -0.5))
        if circular and not turns:
            imag, across = _gaussian(variance / 2, False)
            constant = constant + across
    rows = *terms[:-1], terms[-1] + constant, mean, real, imag, along, *stretches
    return np.array(np.broadcast_arrays(variance, *rows)[1:], float), *curve
