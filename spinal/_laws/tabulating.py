"""From a SciPy distribution or measured gains to the cells of a `Table`."""

from __future__ import annotations

import inspect
import math
import time
import warnings
import zlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Floats
from .._extending import blamed
from . import measurements
from .law_table import MAX_CELLS, Table

RAREST = 1e-30  # fades rarer than this count as h = 0
WEAKEST = 1e-16  # as do those below this share of the root mean square
STEP = 0.02  # of a cell near the median, in the log odds of lying below it
NARROWEST = 1e-4  # relative width below which a cell is not split
MAX_ATOMS = 10**6
TAIL_NOISE = 1e-14
EMPTY_OCTAVES = 8  # of the amplitude, or 48 dB, over which a density that has ended must stay at 0

Chances = Callable[[Floats, Floats], Floats]


def tabulated(law: Any, unit: str | None = None, check: bool = True) -> Table:
    """The table of a law of gains in this unit, scaled to unit mean square."""
    given = None if unit is None else _checks.choice("unit", unit, measurements.UNITS)
    unit = given or "amplitude"
    if isinstance(law, Table):
        if unit != "amplitude":
            raise ValueError(f"the law of a Fading holds amplitudes, so unit cannot be {unit!r}")
        return law
    if not (hasattr(law, "cdf") and hasattr(law, "support")):
        rising = measurements.ordered(law, given, check)
        return _atoms(f"{len(rising)} gains", lambda: measurements.distinct(rising, unit))
    if getattr(law, "numargs", 0):
        raise TypeError(
            f"law must be frozen with its shape, as in scipy.stats.{law.name}({law.shapes})"
        )
    if check:
        _refuse_if_made_anew(getattr(law, "dist", None))
    # Formulas overflow far out in their tails, which the checks below allow for.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ends = np.asarray(law.support(), float)
        if ends.shape != (2,) or np.isnan(ends).any():
            raise ValueError(
                f"law must be one distribution with valid parameters, not {_name(law)}"
            )
        if ends[0] < 0 and unit not in measurements.SIGNS:
            raise ValueError(
                f"law must be that of an amplitude or a power, which is never negative, but the "
                f"support of {_name(law)} starts at {ends[0]:g}. Give a distribution of your own "
                'a=0, and a law in dB unit="db".'
            )
        kinds = {kind.__name__ for kind in type(getattr(law, "dist", law)).__mro__}
        if kinds & {"rv_discrete", "DiscreteDistribution"}:
            return _discrete(law, ends[0], ends[1], unit)
        return _continuous(law, np.sort(measurements.amplitudes(ends, unit)), unit)


def _refuse_if_made_anew(family: Any) -> None:
    """SciPy freezes a law by making a new instance, from its own arguments alone."""
    kinds = [kind for kind in type(family).__mro__ if kind.__module__.startswith("scipy.")]
    if not kinds or kinds[0] is type(family):
        return
    own, usual = (inspect.signature(kind).parameters for kind in (type(family), kinds[0]))
    passed = [*usual, *getattr(family, "_updated_ctor_param", dict)()]
    if lost := [k for k, v in own.items() if k not in passed and v.default is not v.empty]:
        raise ValueError(
            f"SciPy made this frozen {type(family).__name__} anew, with the default of "
            f"{', '.join(lost)}. For another value, pass the law without freezing it, or make "
            "that a shape parameter. If the default is meant, pass check=False."
        )


def _name(law: Any, unit: str = "amplitude") -> str:
    def text(value: Any) -> str:
        return f"{value:g}" if isinstance(value, int | float) else _checks.show(value)

    family = getattr(law, "dist", law)
    name = getattr(family, "name", None)
    if name in (None, "Distribution"):
        name = type(family).__name__
    unseen = "loc" if unit in measurements.SIGNS else "scale"  # it changes only the mean power
    arguments = [*map(text, getattr(law, "args", ()))]
    arguments += [f"{k}={text(v)}" for k, v in getattr(law, "kwds", {}).items() if k != unseen]
    of = {"power": " of power", "db": " of dB", "loss_db": " of loss in dB"}.get(unit, "")
    return f"{name}({', '.join(arguments)}){of}"


def _discrete(law: Any, low: float, high: float, unit: str) -> Table:
    listed = getattr(getattr(law, "dist", law), "xk", None)
    if listed is None:
        if not math.isfinite(low):
            raise ValueError(f"a discrete law must have a lowest value, unlike {_name(law)}")
        steps = np.arange(min(np.round(high - low) + 1, MAX_ATOMS))
        if hasattr(law, "dist"):  # a `loc` would round the values off the integers
            shapes = {name: value for name, value in law.kwds.items() if name != "loc"}
            unshifted = law.dist(*law.args[: law.dist.numargs], **shapes)
        else:
            unshifted = law
        values, chance = low + steps, unshifted.pmf(unshifted.support()[0] + steps)
    else:
        values, chance = listed + (low - listed.min()), getattr(law, "dist", law).pk
    sign = measurements.SIGNS.get(unit, 1)
    values, chance = values[chance > 0].astype(float)[::sign], chance[chance > 0][::sign]
    gains = measurements.amplitudes(values - values[-1:] * (unit in measurements.SIGNS), unit)
    power = chance * gains**2
    cut_off = listed is None and power[values > low + MAX_ATOMS / 2].sum() > 1e-3 * power.sum()
    if cut_off or not abs(chance.sum() - 1) < 1e-6:
        raise ValueError(
            f"law must have a finite mean square within {MAX_ATOMS} values, unlike {_name(law)}"
        )
    return _atoms(_name(law, unit), lambda: [(gains, chance)])


def _atoms(name: str, pieces: Callable[[], Iterable[tuple[Floats, Floats]]]) -> Table:
    """`pieces` gives the rising amplitudes and their chances, as often as it is called.

    Too many values are pooled in narrow bins, each at its own root mean square.
    """
    tops, counts = zip(*((values[-1], len(values)) for values, _ in pieces()), strict=True)
    if not (top := tops[-1]):
        raise ValueError("law must have some power, but all its gains are zero")
    weakest = WEAKEST * math.sqrt(sum(chance @ (values / top) ** 2 for values, chance in pieces()))
    scaled = ((np.where(v / top < weakest, 0, v / top), chance) for v, chance in pieces())
    if sum(counts) <= MAX_CELLS:
        values, chance = map(np.concatenate, zip(*scaled, strict=True))
        return _scaled(name, values, chance, own=True)
    span, bins, sums = 0.0, np.arange(MAX_CELLS), np.zeros((2, MAX_CELLS))
    for values, chance in scaled:
        logs = np.log(np.where(values > 0, values, 1))
        span = span or (max(-logs.min(), 1e-9) if values[-1] else 0)
        which = np.floor(logs / (span or 1) * (MAX_CELLS - 3)).astype(int) + MAX_CELLS - 1
        which = np.append(bins, which * (values > 0))
        for total, terms in zip(sums, (chance * values**2, chance), strict=True):
            total[:] = np.bincount(which, np.append(total, terms))  # in one order, however cut
    power, chance = sums[:, sums[1] > 0]
    return _scaled(name, np.sqrt(power / chance), chance, own=True)


def _scaled(name: str, amplitudes: Floats, chance: Floats, *, own: bool) -> Table:
    """Chances are rounded, so that a law gives one table on any machine."""
    chance = np.array([float(f"{p:.7g}") for p in chance])
    low, high = amplitudes[: len(chance)], amplitudes[-len(chance) :]
    power = math.fsum(chance * (low * low + low * high + high * high) / 3) / math.fsum(chance)
    amplitudes = amplitudes / math.sqrt(power)
    if own:  # nothing else tells two such laws apart
        name += f" [{zlib.crc32(np.append(amplitudes, chance).astype('<f4').tobytes()):08x}]"
    return Table(name, tuple(amplitudes.tolist()), tuple(chance.tolist()))


def _by_distribution(law: Any, unit: str, noise: float = 0) -> tuple[Floats, Chances]:
    """Octaves that cover the law, and each cell's chance from its nearer tail.

    The upper tail counts as ended where its chance falls to `noise`.
    """

    tails = law.cdf, getattr(law, "sf", None) or law.ccdf
    weaker, stronger = tails[:: measurements.SIGNS.get(unit, 1)]

    def cdf(amplitude: Any) -> Any:
        return weaker(measurements.in_unit(amplitude, unit))

    def sf(amplitude: Any) -> Any:
        chance = stronger(measurements.in_unit(amplitude, unit))
        return np.fmax(chance - noise, 0) if noise else chance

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


def _by_density(law: Any, unit: str) -> tuple[Floats, Chances]:
    """For a law that gives only its density, which SciPy integrates slowly and not in the tails."""
    nodes, weights = np.polynomial.legendre.leggauss(5)

    def chances(left: Floats, right: Floats) -> Floats:
        half = (right - left) / 2
        x = (left + half)[:, None] + half[:, None] * nodes
        slope = {"amplitude": 1, "power": 2 * x}.get(unit, 20 / math.log(10) / x)
        density = law.pdf(measurements.in_unit(x, unit)) * slope
        return np.asarray(np.where(np.isfinite(density), density, 0) @ weights * half)

    return _probed(chances), chances


def _probed(chances: Chances) -> Floats:
    """Edges from far below up to where the mass is spent. Beyond, a formula may hang."""
    steps, mass, power, empty = 1 + np.arange(17) / 16, 0.0, 0.0, 0
    for octave in range(-120, 100):
        began, edges = time.monotonic(), np.ldexp(steps, octave)
        chance = max(chances(edges[:-1], edges[1:]).sum(), 0)
        mass, power = mass + chance, power + chance * 4.0**octave
        empty = empty + 1 if chance * 4.0**octave < RAREST * power else 0
        # A density that lacks mass is refused later, and must not hang before that.
        if empty >= EMPTY_OCTAVES and (mass > 0.999 or time.monotonic() - began > 1):
            break
    return np.ldexp(steps[:-1], np.arange(-120, octave + 1)[:, None]).ravel()


def _continuous(law: Any, ends: Floats, unit: str) -> Table:
    from scipy.stats import rv_continuous

    # Freezing a law would make a new instance, and lose what its constructor was given.
    family = type(law if isinstance(law, rv_continuous) else getattr(law, "dist", None))
    name = _name(law, unit)
    own = not family.__module__.startswith("scipy.") or "histogram" in name

    def table(method: str, grid: Floats, chances: Chances) -> Table:
        def safe(left: Floats, right: Floats) -> Floats:
            with blamed(getattr(law, "dist", law), method):
                return np.asarray(np.fmax(chances(left, right), 0))

        grid = np.unique(np.clip(np.append(ends[0], grid), *ends))
        if math.isfinite(ends[1]) and method == "pdf":
            grid = np.union1d(grid, np.linspace(ends[0], ends[1], 33))
        for coarseness in 1.5 ** np.arange(8):
            if cells := _refined(grid, safe, coarseness, name):
                return _scaled(name, *cells, own=own)
        raise ValueError(
            f"law must fit {MAX_CELLS} cells, but {name} spreads too widely or unevenly"
        )

    if getattr(family, "_cdf", None) is rv_continuous._cdf:
        with blamed(getattr(law, "dist", law), "pdf"):
            cells = _by_density(law, unit)
        return table("pdf", *cells)
    try:
        return table("cdf", *_by_distribution(law, unit))
    except ValueError:
        # A tail that is computed as 1 - cdf ends in rounding noise, which passes for huge gains.
        return table("cdf", *_by_distribution(law, unit, TAIL_NOISE))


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
    edges, chance = edges[first : last + 2], chance[first : last + 1]
    return np.append([0, 0], edges), np.append([deep, 0], chance)
