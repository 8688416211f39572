"""From a SciPy distribution or measured gains to the cells of a `Table`."""

from __future__ import annotations

import math
import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from ..extending import blamed
from .table import MAX_CELLS, Table

RAREST = 1e-30  # fades rarer than this count as h = 0
WEAKEST = 1e-16  # as do those below this share of the root mean square
STEP = 0.02  # of a cell near the median, in the log odds of lying below it
NARROWEST = 1e-4  # relative width below which a cell is not split
MAX_ATOMS = 10**6

Chances = Callable[[Floats, Floats], Floats]


def tabulated(law: Any) -> Table:
    """The table of a law of the amplitude, scaled to unit mean square."""
    if isinstance(law, Table):
        return law
    if not (hasattr(law, "cdf") and hasattr(law, "support")):
        return _measured(law)
    if getattr(law, "numargs", 0):
        raise TypeError(
            f"law must be frozen with its shape, as in scipy.stats.{law.name}({law.shapes})"
        )
    # Formulas overflow far out in their tails, which the checks below allow for.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ends = np.asarray(law.support(), float)
        if ends.shape != (2,) or np.isnan(ends).any():
            raise ValueError(
                f"law must be one distribution with valid parameters, not {_name(law)}"
            )
        if ends[0] < 0:
            raise ValueError(
                f"law must be that of an amplitude, which is never negative, but the support of "
                f"{_name(law)} starts at {ends[0]:g}. Give a distribution of your own a=0."
            )
        kinds = {kind.__name__ for kind in type(getattr(law, "dist", law)).__mro__}
        if kinds & {"rv_discrete", "DiscreteDistribution"}:
            return _discrete(law, *ends)
        return _continuous(law, *ends)


def _name(law: Any) -> str:
    def text(value: Any) -> str:
        return f"{value:g}" if isinstance(value, int | float) else _checks.show(value)

    family = getattr(law, "dist", law)
    name = getattr(family, "name", None)
    if name in (None, "Distribution"):
        name = type(family).__name__
    arguments = [*map(text, getattr(law, "args", ()))]
    arguments += [f"{k}={text(v)}" for k, v in getattr(law, "kwds", {}).items() if k != "scale"]
    return f"{name}({', '.join(arguments)})"


def _measured(gains: ArrayLike) -> Table:
    if callable(gains) or isinstance(gains, str):
        raise TypeError(
            "law must be a frozen SciPy distribution, such as scipy.stats.weibull_min(1.5), or an "
            f"array of measured gains, not {_checks.show(gains)}"
        )
    values = _checks.finite_array("law", gains, allow_complex=True)
    if not values.size or not values.ndim:
        raise ValueError(f"law must hold one or more measured gains, not {_checks.show(gains)}")
    if values.dtype.kind != "c" and values.min() < 0:
        raise ValueError(
            f"law must hold amplitudes, which are never negative, not {values.min():g}. For "
            "gains in dB, pass 10 ** (dB / 20)."
        )
    distinct, counts = np.unique(abs(values), return_counts=True)
    return _atoms(f"{values.size} gains", distinct.astype(float), counts / values.size)


def _discrete(law: Any, low: float, high: float) -> Table:
    listed = getattr(getattr(law, "dist", law), "xk", None)
    if listed is None:
        values = low + np.arange(min(high - low + 1, MAX_ATOMS))
        chance = law.pmf(values)
    else:
        values, chance = listed + (low - listed.min()), getattr(law, "dist", law).pk
    values, chance = values[chance > 0].astype(float), chance[chance > 0]
    power = chance * values**2
    cut_off = listed is None and power[values > low + MAX_ATOMS / 2].sum() > 1e-3 * power.sum()
    if cut_off or not abs(chance.sum() - 1) < 1e-6:
        raise ValueError(
            f"law must have a finite mean square within {MAX_ATOMS} values, unlike {_name(law)}"
        )
    return _atoms(_name(law), values, chance)


def _atoms(name: str, values: Floats, chance: Floats) -> Table:
    """Too many values are pooled in narrow bins, each at its own root mean square."""
    if not values[-1]:
        raise ValueError("law must have some power, but all its gains are zero")
    values = values / values[-1]
    values[values < WEAKEST * math.sqrt(chance @ values**2)] = 0
    if len(values) > MAX_CELLS:
        logs = np.log(np.where(values > 0, values, 1))
        bins = np.floor(logs / max(-logs.min(), 1e-9) * (MAX_CELLS - 3))
        which = np.unique(np.where(values > 0, bins, -np.inf), return_inverse=True)[1]
        power, chance = (
            np.bincount(which, chance * values**2),
            np.bincount(which, chance).astype(float),
        )
        values = np.sqrt(power / chance)
    return _scaled(name, values, chance, own=True)


def _scaled(name: str, amplitudes: Floats, chance: Floats, *, own: bool) -> Table:
    """Chances are rounded, so that a law gives one table on any machine."""
    chance = np.array([float(f"{p:.7g}") for p in chance])
    low, high = amplitudes[: len(chance)], amplitudes[-len(chance) :]
    power = math.fsum(chance * (low * low + low * high + high * high) / 3) / math.fsum(chance)
    amplitudes = amplitudes / math.sqrt(power)
    if own:  # nothing else tells two such laws apart
        name += f" [{zlib.crc32(np.append(amplitudes, chance).astype('<f4').tobytes()):08x}]"
    return Table(name, tuple(amplitudes.tolist()), tuple(chance.tolist()))


def _by_distribution(law: Any) -> tuple[Floats, Chances]:
    """Octaves that cover the law, and each cell's chance from its nearer tail."""
    cdf, sf = law.cdf, getattr(law, "sf", None) or law.ccdf
    low = high = 0
    while low > -400 and cdf(2.0**low) > RAREST:
        low -= 4
    while high < 400 and sf(2.0**high) > 0:
        high += 4

    def chances(left: Floats, right: Floats) -> Floats:
        edges, where = np.unique([left, right], return_inverse=True)
        left_at, right_at = where.reshape(2, -1)
        below, above = cdf(edges), sf(edges)
        lower = below[right_at] < 0.5
        by_lower, by_upper = below[right_at] - below[left_at], above[left_at] - above[right_at]
        return np.asarray(np.where(lower, by_lower, by_upper))

    return np.ldexp(1.0, np.arange(low, high + 1)), chances


def _by_density(law: Any) -> tuple[Floats, Chances]:
    """For a law that gives only its density, which SciPy integrates slowly and not in the tails."""
    nodes, weights = np.polynomial.legendre.leggauss(5)

    def chances(left: Floats, right: Floats) -> Floats:
        half = (right - left) / 2
        x = (left + half)[:, None] + half[:, None] * nodes
        density = law.pdf(x)
        return np.asarray(np.where(np.isfinite(density), density, 0) @ weights * half)

    return np.ldexp(1 + np.arange(16) / 16, np.arange(-120, 100)[:, None]).ravel(), chances


def _continuous(law: Any, start: float, stop: float) -> Table:
    from scipy.stats import rv_continuous

    law = law() if isinstance(law, rv_continuous) else law
    family = type(getattr(law, "dist", None))
    density_only = getattr(family, "_cdf", None) is rv_continuous._cdf
    grid, chances = (_by_density if density_only else _by_distribution)(law)
    grid = np.unique(np.clip(np.concatenate([[start], grid]), start, stop))
    if math.isfinite(stop) and density_only:
        grid = np.union1d(grid, np.linspace(start, stop, 33))

    def safe(left: Floats, right: Floats) -> Floats:
        with blamed(getattr(law, "dist", law), "pdf" if density_only else "cdf"):
            return np.asarray(np.fmax(chances(left, right), 0))

    name = _name(law)
    own = not family.__module__.startswith("scipy.") or "histogram" in name
    for coarseness in 1.5 ** np.arange(8):
        if cells := _refined(grid, safe, coarseness, name):
            return _scaled(name, *cells, own=own)
    raise ValueError(f"law must fit {MAX_CELLS} cells, but {name} spreads too widely or unevenly")


def _refined(
    edges: Floats, chances: Chances, coarseness: float, name: str
) -> tuple[Floats, Floats] | None:
    """Halve cells until the density is nearly flat in each. None if that takes too many."""
    chance = chances(edges[:-1], edges[1:])
    while True:
        left, right = edges[:-1], edges[1:]
        below, above = np.cumsum(chance), np.cumsum(chance[::-1])[::-1]  # each with its own cell
        power = chance * ((left + right) / 2) ** 2
        total, beyond = power.sum(), np.cumsum(power[::-1])[::-1]
        if not 0 < total < math.inf:
            raise ValueError(f"law must have a mean square above 0 and finite, unlike {name}")
        kept = (below > RAREST) & (right > WEAKEST * math.sqrt(total))
        kept &= (above > 1e-13) | (beyond > 1e-9 * total)
        odds = np.log(np.append(RAREST / 9, below + RAREST / 9) / np.append(above + 1e-14, 1e-14))
        middle = np.clip(0, odds[:-1], odds[1:])
        allowed = STEP * coarseness * (1 + np.maximum(-middle / 12, middle / 3))
        width = 1 - left / right
        coarse = (np.diff(odds) > allowed) | (width > 2.5 * allowed)
        split = kept & (chance > 0) & coarse & (width > NARROWEST * coarseness)
        first, last = np.flatnonzero(kept)[[0, -1]]
        if last - first + 3 + split.sum() > MAX_CELLS:
            return None
        if not split.any():
            break
        at = np.flatnonzero(split)
        cuts = np.where(left[at] > 0, np.sqrt(left[at]) * np.sqrt(right[at]), right[at] / 16)
        halves = chances(np.append(left[at], cuts), np.append(cuts, right[at]))
        chance[at] = halves[: len(at)]
        edges, chance = np.insert(edges, at + 1, cuts), np.insert(chance, at + 1, halves[len(at) :])
    if (rare := power[above < 1e-12].sum() / total) > 0.01:
        raise ValueError(
            f"law must have a finite mean square, and that of {name} is infinite or nearly so: "
            f"gains rarer than 1e-12 hold {rare:.0%} of it or more"
        )
    if abs(below[-1] - 1) > 1e-3:
        raise ValueError(
            f"law must have chances that add up to 1, but those of {name} give {below[-1]:.4g}"
        )
    deep = chance[:first].sum()
    return np.concatenate([[0, 0], edges[first : last + 2]]), np.concatenate(
        [[deep, 0], chance[first : last + 1]]
    )
