"""The meta-converse for binary inputs: no code of 2^n words errs less often.

A decoder is a test between the true outputs (P) and outputs that ignore the input (Q), which says
"true" under Q with chance 2^-n. So it errs at least as often as the best such test. These channels
are symmetric, so that test is the same for every codeword.
"""

from __future__ import annotations

import math

import numpy as np

from ..._checks import Floats
from ..fading_averages import Nodes, log_binomial, log_sum

NEGLIGIBLE = 1e-14
FEW_FLIPS = 1e-4  # in a frame, on average


def _log_miss(log_p: Floats, log_q: Floats, n: int) -> float:
    """The best test's miss, for outcomes in falling order of P / Q."""
    target = -n * math.log(2) + 1e-11  # rounding must not raise the bound
    accepted = np.logaddexp.accumulate(log_q)
    edge = int(np.searchsorted(accepted, target, "right"))
    if edge == len(accepted):
        return -math.inf
    refused = accepted[edge] + math.log(-math.expm1(target - accepted[edge])) - log_q[edge]
    return min(0.0, float(np.logaddexp.reduce(log_p[edge + 1 :], initial=log_p[edge] + refused)))


def log_bsc(n: int, bits: int, crossover: float) -> float:
    return _log_miss(log_binomial(bits, crossover), log_binomial(bits, 0.5), n)


def _losses(snrs: Nodes) -> tuple[Floats, Floats]:
    """Nodes of log(Q / P) for one symbol, and the logs of their chances under Q."""
    kept = snrs.chance > 1e-30
    root = np.exp(np.maximum(snrs.log_value[kept], -500) / 2)[:, None]
    count = max(256, 2**14 // len(root))
    low = np.maximum(-root, -40)
    share = (np.arange(count) + 0.5) / count
    noise = low + (9 - low) * share
    size = 2 * root * (np.maximum(root - 40, 0) + (9 - low) * share)  # the likelihood ratio's log
    log_q = np.logaddexp(0, -size) - noise**2 / 2
    log_q += (np.log(snrs.chance[kept] / 2) - log_sum(log_q, 1))[:, None]
    right = np.log1p(np.expm1(-size) / 2)
    return np.append(right, right + size), np.append(log_q, log_q)


def log_antipodal(n: int, symbols: int, snrs: Nodes) -> float:
    """For two points in real Gaussian noise, where each symbol's SNR is drawn from `snrs`."""
    if n != symbols:
        return _log_best_test(n, symbols, snrs)
    # At rate 1 the test's miss is what two nearly equal sums differ by, which no grid resolves.
    log_flip = _log_flip(snrs)
    simple = _log_uncoded_less_pairs(symbols, log_flip)
    if math.log(symbols) + log_flip < math.log(FEW_FLIPS):
        return simple
    return max(simple, _log_best_test(n, symbols, snrs))


def _log_flip(snrs: Nodes) -> float:
    """The chance that a symbol arrives with the wrong sign."""
    from scipy.special import log_ndtr

    roots = np.exp(np.minimum(snrs.log_value, 600) / 2)
    return float(log_sum(np.log(snrs.chance) + log_ndtr(-roots), 0))


def _log_uncoded_less_pairs(symbols: int, log_flip: float) -> float:
    """The chance of exactly one wrong sign, which is a lower bound at rate 1.

    It follows from the test's dual at a posterior of 1/2; docs/internals/bounds.md has the steps.
    """
    return math.log(symbols) + log_flip + (symbols - 1) * math.log1p(-math.exp(log_flip))


def _log_best_test(n: int, symbols: int, snrs: Nodes) -> float:
    from scipy import fft, optimize

    loss, log_q = _losses(snrs)

    def tilted(slope: float) -> tuple[Floats, float]:
        logs = log_q - slope * loss
        total = float(log_sum(logs, 0))
        return np.exp(logs - total), total

    def excess(log_slope: float) -> float:
        chance, total = tilted(slope := math.exp(log_slope))
        return float(-total - slope * (chance @ loss)) - n * math.log(2) / symbols

    # Tilt Q so that the test's threshold lies in the bulk of the sum, where an FFT is precise.
    least = -math.log(1e3 * symbols * max(loss.max(), 1))
    slope = 1.0 if excess(0) <= 0 else math.exp(optimize.brentq(excess, least, 0, xtol=1e-4))
    chance = tilted(slope)[0]
    kept = chance > NEGLIGIBLE / len(chance) / symbols
    loss, log_q, chance = loss[kept], log_q[kept], chance[kept]
    mean, lowest = chance @ loss, loss.min()
    half = 9 * math.sqrt(symbols * (chance @ (loss - mean) ** 2)) + np.ptp(loss) + 1e-9
    size = 2 ** min(22, max(14, math.ceil(math.log2(256 * symbols**0.75))))
    step = 2 * half / size

    # Sharing an outcome between two grid points with P and Q intact only makes testing easier.
    cell, rest = np.divmod(loss - lowest, step)
    with np.errstate(divide="ignore"):
        upper = np.log(np.expm1(-rest) / math.expm1(-step))
        lower = np.log(np.expm1(rest - step) / math.expm1(-step)) - rest
    cell = np.append(cell, cell + 1).astype(np.int64)
    logs = np.append(log_q + lower, log_q + upper) - slope * step * cell
    total = float(log_sum(logs, 0))
    one = np.bincount(cell, np.exp(logs - total), size)
    first = max(0, round(symbols * float(one @ np.arange(size))) - size // 2)
    many = np.roll(fft.irfft(fft.rfft(one) ** symbols), -first)
    cells = np.flatnonzero(many > NEGLIGIBLE * math.sqrt(symbols) * many.max())
    above = step * (first + cells)
    log_q = np.log(many[cells]) + symbols * total + slope * above
    return _log_miss(log_q - above - symbols * lowest, log_q, n)
