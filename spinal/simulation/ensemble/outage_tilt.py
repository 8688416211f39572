"""The part of `ensemble_fer`'s proposal for outages, in which several blocks fade at once.

A block with l symbols on the wrong path draws its fade from p(h) exp(-l E0(rho, h)), which is
Gallager's tilt, at the rho that is best for the level where that path leaves. With the E0 of
Gaussian input, that is a gamma mixture of laws exp(-z h^2) p(h). The core tilts the noise too.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...code import SpinalCode
from ...theory import union

FAMILIES = 3  # as OUTAGE_TILTS in kernels/ensemble/importance.pxi
SPREAD = np.array([0.85, 1, 1.2])  # of rho about the best, since E0 is only a model
RHOS = 96


class OutageTilts(NamedTuple):
    share: float  # of the frames that can be spared
    levels: NDArray[np.intp]  # those whose best rho lies below 1
    log_terms: Floats  # Gallager's bound for these
    rho: Floats
    level_chance: Floats
    log_weight: Floats  # of each z, by family and class of block


def absent(code: SpinalCode) -> OutageTilts:
    nothing = np.zeros(0)
    return OutageTilts(
        0, np.zeros(0, np.intp), nothing, nothing, np.zeros((0, code.segments)), nothing
    )


def _log_mixture(code: SpinalCode, snr: float, z: Floats, rho: float, sizes: Floats) -> Floats:
    """By size and z, the log of the weight that exp(-z h^2) has in exp(-size E0)."""
    from scipy.special import gammainc, gammaln

    shape = rho * sizes[:, None] * (1 if code.is_complex else 0.5)
    x, step = z[1:] * (1 + rho) / snr, np.log(z[2] / z[1])
    logs = shape * np.log(x) - x - gammaln(shape) + np.log(step)
    # The weight of z = 0 is that of the gamma law below the grid, and of equal points.
    below = np.log(gammainc(shape, x[0] * np.exp(-step / 2)) + 1e-300)
    return np.hstack([np.logaddexp(below, -rho * sizes[:, None] * code.c * np.log(2)), logs])


def families(
    code: SpinalCode,
    snr_db: float,
    z: Floats,
    log_mgf: Floats,
    sizes: NDArray[np.int64],
    log_products: Callable[[Floats], Floats],
) -> OutageTilts:
    """`log_products` turns the log of a block's factor, by size, into that of each level's."""

    def mixture(rho: float) -> Floats:
        return _log_mixture(code, 10 ** (snr_db / 10), z, rho, sizes.astype(float))

    def log_terms(rho: float) -> Floats:
        log_factor = np.minimum(union.log_sum(mixture(rho) + log_mgf, 1), 0)
        return np.asarray(rho * union.log_branches(code) + log_products(log_factor))

    rhos = np.geomspace(0.1 / sizes[-1], 1, RHOS)
    best, terms = np.zeros(code.segments), np.full(code.segments, np.inf)
    for rho in rhos:
        logs = log_terms(rho)
        best, terms = np.where(logs < terms, rho, best), np.minimum(terms, logs)
    # Gallager's bound is far looser for short paths than for outages, so these get the benefit.
    weight = np.exp(0.7 * (np.minimum(terms, 0) - min(terms.max(), 0)))
    weight /= weight.sum()
    outages = np.where(best < 1, weight, 1e-3 * weight) + 1e-300
    order = np.argsort(best, kind="stable")
    middles = (np.arange(FAMILIES) + 0.5) / FAMILIES * outages.sum()
    chosen = best[order[np.searchsorted(np.cumsum(outages[order]), middles)]] * SPREAD
    rows = []
    for rho in chosen:
        near = outages * (np.exp(-((np.log(best / rho) / 0.3) ** 2)) + 1e-3)
        rows.append(0.95 * near / near.sum() + 0.05 / code.segments)
    return OutageTilts(
        0.1 + 0.75 * float(weight @ (best < 1)),
        np.flatnonzero(best < 1),
        terms[best < 1],
        chosen,
        np.array(rows),
        np.vstack([mixture(rho) for rho in chosen]),
    )
