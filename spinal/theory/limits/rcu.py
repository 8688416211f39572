"""The random-coding union bound, E min(1, (2^n - 1) P(a competitor costs no more | x, y, h)).

Given a frame's outputs, the chance in it and the mean over x both follow from the law of one
word's cost. That law is a convolution on a grid, or Edgeworth's series where many symbols take
part. The mean over outputs is a quadrature under Gallager's tilt, whose scale E0 is known.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import NDArray

from ..._checks import Floats
from ...code import SpinalCode
from .. import angles, geometry, information, union
from ..fading_averages import Nodes, log_binomial, log_sum
from . import tilted_outputs
from .tilted_outputs import FOURTH, FRAMES, KEY, LOG_MASS, LOG_TIES, THIRD, VARIANCE, Outputs

SMOOTH = 10  # Edgeworth's series takes over at this many symbols' worth of kurtosis


def _log_competitors(n: int) -> float:
    return n * math.log(2) + math.log1p(-(2.0**-n))


def log_bsc(n: int, bits: int, crossover: float) -> float:
    beaten = _log_competitors(n) + np.logaddexp.accumulate(log_binomial(bits, 0.5))
    return min(0.0, float(log_sum(log_binomial(bits, crossover) + np.minimum(beaten, 0), 0)))


def log_gaussian(code: SpinalCode, symbols: int, snrs: Nodes) -> float:
    """For distinct points in Gaussian noise, where each symbol's SNR is drawn from `snrs`."""
    from scipy.optimize import minimize_scalar

    table = information.unfaded(code.constellation, code.c)
    log_competitors = _log_competitors(code.n)
    ceiling = code.c * math.log(2)
    if log_competitors >= symbols * ceiling:  # the competitors that equal the sent word are enough
        return 0.0
    matter = snrs.chance > 1e-16 * 2.0**-code.c
    snrs = Nodes(snrs.log_value[matter], snrs.chance[matter])

    def e0(*rho: float) -> Floats:
        return -information.log_mean_exp(table.e0(snrs.log_value, np.array(rho)), snrs.chance)

    def log_gallager(rho: float) -> float:
        return rho * log_competitors - symbols * float(e0(rho)[0])

    inner = minimize_scalar(log_gallager, bounds=(0, 1), method="bounded").x
    rho = float(min(1, 0, inner, key=log_gallager))
    tilted = snrs.chance * np.exp(-table.e0(snrs.log_value, np.array([rho]))[:, 0])
    drawn = tilted_outputs.draw(geometry.parts(code.constellation, code.c), snrs, tilted, rho)
    _match_mean(drawn, float(np.diff(e0(rho - 1e-4, rho + 1e-4))[0]) / 2e-4 - ceiling)

    log_chance, log_mass, log_beaten = _costs(drawn, symbols, log_competitors - symbols * ceiling)
    # With U the union's value, each outcome counts min(1, U) over the tilt's own factor.
    log_weight = log_chance - rho * log_mass
    capped = float(log_sum((log_weight + np.minimum(log_beaten, 0)).ravel(), 0))
    if rho == 1:  # the plain union is known exactly, so only the cap's effect is left to find
        plain = float(log_sum((log_weight + log_beaten).ravel(), 0))
        return min(0.0, log_competitors + _log_pairwise(code, symbols, snrs) + capped - plain)
    return min(0.0, log_gallager(rho) + capped - float(log_sum(log_chance.ravel(), 0)))


def _log_pairwise(code: SpinalCode, symbols: int, snrs: Nodes) -> float:
    """The chance that one competitor costs no more. Craig's integral holds half of the ties."""
    theta, weight = angles.quadrature()
    exponent = -union.log_g_without_fading(code, snrs.log_value, theta)
    craig = log_sum(symbols * information.log_mean_exp(exponent, snrs.chance) + np.log(weight), 0)
    equal = union.log_g_without_noise(code, snrs.chance[np.isneginf(snrs.log_value)].sum())
    return float(np.logaddexp(craig, symbols * equal - math.log(2)))


def _match_mean(drawn: Outputs, mean: float) -> None:
    """Lean the weights so that the key has its true mean, whose error every symbol would add."""
    gap = drawn.sums[:, KEY] - drawn.chance @ drawn.sums[:, KEY]
    lean = (mean - drawn.chance @ drawn.sums[:, KEY]) / (drawn.chance @ gap**2 + 1e-8)
    drawn.chance[:] *= 1 + np.clip(lean * gap, -0.1, 0.1)
    drawn.chance[:] /= drawn.chance.sum()


def _costs(drawn: Outputs, symbols: int, log_scale: float) -> tuple[Floats, Floats, Floats]:
    """By frame and by cost of the sent word, the logs of its tilted chance, of Chernoff's bound
    on the union, and of the union. `log_scale` is the log of the competitors for each word.
    """
    # Where most outputs leave no doubt, the few others get all the frames' attention.
    doubtful = drawn.sums[:, LOG_MASS] > 1e-5 / symbols
    share = float(drawn.chance @ doubtful)
    lengths, pool = np.full(FRAMES, symbols), drawn
    if 0 < share < 0.25:
        lengths = tilted_outputs.pick(
            np.exp(log_binomial(symbols, share)), tilted_outputs.spread(FRAMES, 1)[0]
        )
        pool = drawn.rows(doubtful)
    order = np.argsort(pool.sums[:, KEY], kind="stable")
    pool = pool.rows(
        order[tilted_outputs.pick(pool.chance[order], tilted_outputs.spread(FRAMES, 1)[0])]
    )

    means = drawn.chance @ drawn.sums
    fourth = means[FOURTH] + 3 * drawn.chance @ drawn.sums[:, VARIANCE] ** 2
    if symbols * means[VARIANCE] ** 2 <= SMOOTH * fourth + 1e-200:
        return _on_a_grid(pool, lengths, log_scale)
    sums = tilted_outputs.frames(pool.sums, np.empty((FRAMES, 0)), lengths)[0]
    # The frames take on the moments of all the draws, of which they hold only a sample.
    key = sums[:, KEY] - sums[:, KEY].mean()
    variance = symbols * drawn.chance @ (drawn.sums[:, KEY] - means[KEY]) ** 2
    key *= math.sqrt(variance / (key.var() + 1e-300))
    sums[:, VARIANCE:] *= symbols * means[VARIANCE] / sums[:, VARIANCE].mean()
    return _by_series(sums, log_scale - key - symbols * means[KEY])


def _on_a_grid(
    pool: Outputs, lengths: NDArray[np.intp], log_scale: float
) -> tuple[Floats, Floats, Floats]:
    from scipy import fft

    # Chernoff's bound gives a cost that all but 1e-6 of the frames' tilted chance lies below.
    typical = max(1.0, float(lengths.mean()))
    top = math.inf
    pairs = list(zip(pool.costs, pool.posteriors, strict=True))
    largest = sum(float(cost[posterior > 1e-30].max()) for cost, posterior in pairs) + 1e-100
    for slope in np.array([0.1, 0.2, 0.4, 0.8]) * max(1, 40 / largest):
        moments = [(p * np.exp(slope * np.minimum(cost, largest))).sum(1) for cost, p in pairs]
        log_moment = math.log(np.prod(moments, 0).mean())
        top = min(top, (max(typical, float(lengths.max())) * log_moment + 14) / slope)
    size = 256 if typical <= 12 else 512 if typical <= 80 else 1024
    step = top / (size - 2)

    spectra = np.ones((FRAMES, size // 2 + 1), complex)
    for cost, posterior in pairs:
        # Each cost is shared between two grid points so as to keep its mean.
        cell, rest = np.divmod(np.minimum(cost, top), step)
        where = (cell.astype(int) + size * np.arange(FRAMES)[:, None]).ravel()
        upper = posterior * (cost < top) * rest / step
        lower = posterior * (cost < top) - upper
        grid = np.bincount(where, lower.ravel(), FRAMES * size)
        grid += np.bincount(where + 1, upper.ravel(), FRAMES * size)
        spectra *= fft.rfft(grid.reshape(FRAMES, size))
    sums, spectra = tilted_outputs.frames(pool.sums, spectra, lengths)
    chance, cost = np.maximum(fft.irfft(spectra), 1e-100), step * np.arange(size, dtype=float)

    # The sent word takes an even place among the words of its cell, and all its equals beat it.
    words = chance * np.exp(np.minimum(cost, 600))
    cheaper = np.cumsum(words, 1) - tilted_outputs.spread(FRAMES, 3)[2][:, None] * words
    unit = np.exp(np.minimum(sums[:, LOG_MASS] - sums[:, LOG_TIES], 40))[:, None]
    log_mass = log_scale + sums[:, LOG_MASS, None]
    return np.log(chance), log_mass + cost, log_mass + np.log(np.ceil(cheaper * unit) / unit)


def _by_series(sums: Floats, log_mass: Floats) -> tuple[Floats, Floats, Floats]:
    """`log_mass` is the log of Chernoff's bound at each frame's mean cost."""
    from scipy.special import erfcx

    deviation, log_mass = np.sqrt(sums[:, VARIANCE, None]), log_mass[:, None]
    skew, excess = sums[:, THIRD, None] / deviation**3, sums[:, FOURTH, None] / deviation**4
    series = {3: skew / 6, 4: excess / 24, 6: skew**2 / 72}

    def density_and_share(z: Floats) -> tuple[Floats, Floats]:
        """The density of the standard cost, and the union over Chernoff's bound on it."""
        hermite = hermite_e.hermevander(z, 6)
        term = math.sqrt(math.pi / 2) * erfcx((deviation - z) / math.sqrt(2))
        density, share = np.ones_like(z), term
        for order in range(1, 7):
            term = deviation * term - hermite[..., order - 1]
            if order in series:
                density = density + series[order] * hermite[..., order]
                share = share + series[order] * term
        normal = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        least = 1e-3 / (1 + deviation)  # far out, the series can turn negative
        return np.maximum(normal * density, 1e-100), normal * np.maximum(share, least)

    # The cap sets in within a few nats, so the nodes crowd around the place where it does.
    centre = np.zeros_like(deviation)
    for _ in range(3):
        centre = np.clip(-(log_mass + np.log(density_and_share(centre)[1])) / deviation, -4, 4)
    width = 1 / (2 + deviation)
    low, high = (np.arcsinh((end - centre) / width) for end in (-6, 6))
    u = low + (high - low) * np.linspace(0, 1, 96)
    z = centre + width * np.sinh(u)
    density, share = density_and_share(z)
    log_mass = log_mass + deviation * z
    return np.log(density * width * np.cosh(u) * (high - low)), log_mass, log_mass + np.log(share)
