"""Capacity, dispersion and Gallager's E0 of equally likely points, in nats a symbol.

Without fading each is a function of the SNR alone. It is tabulated once for a constellation, and
averaged over the fades.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import chebyshev

from .. import constellations
from .._checks import Floats
from ..channels import BSC, Channel, Clarke, Rician
from ..code import SpinalCode
from . import fading_averages, geometry, listed_capacity, sampled_capacity

RHOS = (1 + chebyshev.chebpts2(10)) / 2  # E0 / rho is smooth enough for one polynomial
APART = 16.0  # noise deviations between points that are never mistaken for each other
COVERED = 7.5  # how far from a point the outputs are followed
FEW_BITS = 3  # listed points up to this c take their capacity from the tables here
SPAN = 400.0  # the least length, in noise deviations, of a line that stands for a longer one


def _outputs(points: Floats) -> Floats:
    """An even grid of the outputs that are near some point."""
    if points.shape[1] == 1:
        return np.arange(points.min() - COVERED, points.max() + COVERED, 0.3)[:, None]
    step = 0.45
    side = np.arange(-17, 18)
    disc = np.add.outer(side, 1j * side).ravel()
    centres = np.unique(np.round(points / step) @ [1, 1j])
    cells = np.unique(np.add.outer(centres, disc[abs(disc) <= COVERED / step]))
    return np.asarray(np.stack([cells.real, cells.imag], 1) * step)


def _sums(points: Floats, most: int) -> Floats:
    """Integrals over the outputs, up to one factor: moments 0, 2 and 1 of the receiver's doubt,
    -log p(x | y), and then the one behind E0 at each rho above 0.
    """
    part, outputs, sums = geometry.Part(points, most), _outputs(points), np.zeros(2 + len(RHOS))
    for y in np.array_split(outputs, 1 + len(outputs) // 2048):
        cost, count = part.costs(np.zeros_like(y), y, np.ones(len(y)), APART / 2)
        least = cost.min(1)
        cost -= least[:, None]
        density, posterior = np.exp(-least), count * np.exp(-cost)
        doubt = cost + np.log(posterior.sum(1))[:, None]
        sums[:3] += [density @ (posterior * doubt**power).sum(1) for power in (0, 2, 1)]
        for at, power in enumerate(1 + RHOS[1:], 3):
            sums[at] += density @ np.einsum("ij,ij->i", count, np.exp(-cost / power)) ** power
    return sums


def _long_line_sums(line: Floats, most: int) -> Floats:
    """`_sums` for points whose gaps change slowly. It is linear in the number of such gaps, so
    two shorter lines with the same run of gaps give it.
    """
    gaps = np.diff(line[:, 0])
    kept = max(256, math.ceil(SPAN / gaps.mean()))
    if 3 * kept > len(gaps):
        return _sums(line, most)

    def shortened(count: int) -> Floats:
        places = (np.arange(count) + 0.5) * len(gaps) / count - 0.5
        some = np.interp(places, np.arange(len(gaps)), gaps)
        return _sums(np.append(0, np.cumsum(some))[:, None], most)

    once = shortened(kept)
    return once + (shortened(2 * kept) - once) * (len(gaps) / kept - 1)


def _integrals(part: geometry.Part, log_snr: float) -> Floats:
    """The dispersion, and then E0 / rho at `RHOS`, which begins with the capacity."""
    points = np.empty_like(part.points)
    for axis, values in enumerate(part.points.T):  # wide gaps close up, so that grids stay small
        distinct, which = np.unique(values, return_inverse=True)
        gaps = np.minimum(np.diff(distinct) * math.exp(log_snr / 2), APART)
        points[:, axis] = np.append(0, np.cumsum(gaps))[which]
    sums = (_long_line_sums if part.most < len(points) else _sums)(points, part.most)
    square, mean, *means = sums[1:] / sums[0]
    ceiling = math.log(len(points))
    return np.array([square - mean**2, ceiling - mean, *(ceiling - np.log(means) / RHOS[1:])])


class Unfaded:
    """The three on AWGN, as functions of the natural log of the SNR."""

    def __init__(self, constellation: constellations.Constellation, c: int) -> None:
        from scipy.interpolate import CubicSpline

        parts = geometry.parts(constellation, c)
        spread = max(float(np.ptp(part.points, axis=0).max()) for part in parts)
        self._low = -8 - 2 * math.log(spread)
        self.high = 2 * math.log(14 / max(min(part.closest() for part in parts), 1e-60))
        x = np.linspace(self._low, self.high, int((self.high - self._low) * 6))
        table = np.array([sum(_integrals(part, at) for part in parts) for at in x])
        self._spline = CubicSpline(x, np.log(np.maximum(table, 1e-300)))

    def _at(self, log_snr: Floats) -> Floats:
        """All are in proportion to the SNR below the table, and constant above it."""
        below = np.minimum(log_snr - self._low, 0)[..., None]
        return np.asarray(np.exp(self._spline(np.clip(log_snr, self._low, self.high)) + below))

    def capacity(self, log_snr: Floats) -> Floats:
        return self._at(log_snr)[..., 1]

    def moments(self, snrs: fading_averages.Nodes) -> tuple[float, float]:
        """The mean and variance of the information density, when the SNR is drawn from `snrs`."""
        variance, given = self._at(snrs.log_value)[:, :2].T
        mean = float(snrs.chance @ given)
        return mean, float(snrs.chance @ (variance + (given - mean) ** 2))

    def e0(self, log_snr: Floats, rho: Floats) -> Floats:
        """By SNR and rho."""
        nodes, wanted = (chebyshev.chebvander(2 * r - 1, len(RHOS) - 1) for r in (RHOS, rho))
        return np.asarray(self._at(log_snr)[..., 1:] @ np.linalg.solve(nodes.T, wanted.T) * rho)


@constellations.cached
def unfaded(constellation: constellations.Constellation, c: int) -> Unfaded:
    return Unfaded(constellation, c)


def smooth_fades(channel: Channel) -> fading_averages.Nodes:
    """Enough nodes to average these functions over."""
    return fading_averages.compressed(fading_averages.fades(channel), 0.25)


def log_mean_exp(exponent: Floats, chance: Floats) -> Floats:
    """log E exp(-exponent) over the first axis, precise near 0 as well."""
    lost = chance @ np.expm1(-exponent)
    return np.where(
        lost > -0.5, np.log1p(np.maximum(lost, -0.5)), np.log(chance @ np.exp(-exponent))
    )


def e0(code: SpinalCode, channel: Channel, noise_levels: Floats, rho: Floats) -> Floats:
    """E0 by noise level and rho, with a new fade for every symbol."""
    if isinstance(channel, BSC):
        p, s = noise_levels[:, None], 1 / (1 + rho)
        return np.asarray(code.c * (rho * math.log(2) - np.log(p**s + (1 - p) ** s) / s))
    table, (log_power, chance) = unfaded(code.constellation, code.c), smooth_fades(channel)
    rows = [
        -log_mean_exp(table.e0(x + log_power, rho), chance)
        for x in noise_levels * fading_averages.NATS_PER_DB
    ]
    return np.reshape(rows, (len(noise_levels), len(rho)))


def bsc_moments(c: int, crossover: float) -> tuple[float, float]:
    """The mean and variance of the information density of a symbol of c bits."""
    from scipy.special import xlogy

    root = math.sqrt(crossover * (1 - crossover))
    spread = float(xlogy(root, 1 - crossover) - xlogy(root, crossover))
    return float(BSC().capacity(crossover, c=c)) * math.log(2), c * spread**2


def is_sampled(channel: Channel) -> bool:
    """Whether no quadrature gives the channel's capacity with a constellation."""
    if isinstance(channel, Clarke):
        return channel._is_users
    return bool(channel._beyond_theory)


def constellation_capacity(
    code: SpinalCode, channel: Channel, noise_levels: Floats, symbols: int | None = None
) -> Floats:
    """Bits a symbol with the code's points equally likely, given the gains that the receiver has.

    `noise_levels` are SNRs in dB, or crossover probabilities on the BSC, and keep their shape.

    >>> from spinal import AWGN
    >>> round(float(constellation_capacity(SpinalCode(8, 2, 1), AWGN(), np.array(0.0))), 4)
    0.4859
    """
    if is_sampled(channel):
        return sampled_capacity.capacity(code, channel, noise_levels, symbols)
    if isinstance(channel, Clarke):
        channel = Rician(channel.K)
    if isinstance(channel, BSC):
        return channel.capacity(noise_levels, c=code.c)
    many = not isinstance(code.constellation, str) and code.c > FEW_BITS
    table = (listed_capacity.unfaded if many else unfaded)(code.constellation, code.c)
    log_power, chance = smooth_fades(channel)
    nats = [
        chance @ table.capacity(x + log_power)
        for x in np.ravel(noise_levels) * fading_averages.NATS_PER_DB
    ]
    return np.reshape(nats, np.shape(noise_levels))[()] / math.log(2)
