"""Measured gains: their units, and their checks."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from . import one_law

UNITS = {
    "amplitude": "amplitudes",
    "power": "powers",
    "db": "gains in dB",
    "loss_db": "losses in dB",
}
SIGNS = {"db": 1, "loss_db": -1}  # of a gain in dB, for the units that are logarithms
PIECE = 2**15  # values worked on at once, which bounds the memory beyond one sorted copy

_AS_GIVEN = "To take them as given, pass check=False (--no-check)."
_CONDITION = re.compile(r"(snr|power)?\W*\b\d[\d.]*\s*dbm?\b(\s*snr)?", re.I)  # "at 20 dB SNR"
_NOT_AMPLITUDE = re.compile(
    r"dB|\^2|\*\*2|²|(?i:rssi|snr|sinr|rsrp|power|decibel|(?<![a-z])(db(m|w|fs)?|pwr|mw)(?![a-z]))"
)
_LOSS = re.compile(r"loss(?!less|y)|attenuation|(?<![a-z])(atten|pl)(?![a-z])", re.I)


class Cells(NamedTuple):
    """Gains from a file, where NaN is an empty cell. Messages call the columns by `titles`."""

    values: NDArray[Any]
    headings: list[str]
    titles: list[str]


def amplitudes(values: Floats, unit: str) -> Floats:
    if unit in SIGNS:
        return np.asarray(10 ** (SIGNS[unit] * values / 20))
    return np.sqrt(values) if unit == "power" else np.abs(values)


def in_unit(amplitude: Floats, unit: str) -> Floats:
    if unit in SIGNS:
        return np.asarray(SIGNS[unit] * 20 * np.log10(amplitude))
    return np.square(amplitude) if unit == "power" else amplitude


def check_heading(heading: str, unit: str | None, values: NDArray[Any]) -> None:
    """Refuse to guess the unit of a column whose heading says that it holds no amplitudes."""
    words, found = _CONDITION.sub(" ", heading), f"the gains are headed {heading!r:.100}, so they"
    # Some write a loss with the sign of a gain, or as a factor below 1.
    if unit in (None, "db") and _LOSS.search(words) and np.mean(values.real > 1) > 0.5:
        raise ValueError(
            f"{found} may be losses, of which a larger one is a weaker signal; give "
            f'unit="loss_db" (--law-unit loss_db). {_AS_GIVEN}'
        )
    if unit is None and _NOT_AMPLITUDE.search(words):
        raise ValueError(
            f'{found} may not be amplitudes; give unit="db", "loss_db", "power" or "amplitude" '
            "(--law-unit)"
        )


def ordered(gains: Any, unit: str | None, check: bool) -> NDArray[Any]:
    """The gains in rising order, in their own unit and in no more memory than they had."""
    if callable(gains) or isinstance(gains, str):
        raise TypeError(
            "law must be a frozen SciPy distribution, such as scipy.stats.weibull_min(1.5), or an "
            f"array of measured gains, not {_checks.show(gains)}"
        )
    if isinstance(gains, Cells):
        values, headings, titles = gains
    else:
        values = _checks.numeric_array("law", gains, allow_complex=True)
        headings = [*map(str, getattr(gains, "columns", [getattr(gains, "name", "")]))]  # pandas
        titles = [f"{at} {name!r}" for at, name in enumerate(getattr(gains, "columns", ()), 1)]
    if not values.size or not values.ndim:
        raise ValueError(f"law must hold one or more measured gains, not {_checks.show(gains)}")
    for at, heading in enumerate(headings if check else ()):
        check_heading(heading, unit, values[:, at] if len(headings) > 1 else values)
    if values.dtype.kind != "c":
        rising = values.flatten("K")
    elif unit in (None, "amplitude"):
        rising = np.abs(values, dtype=float).ravel("K")
    else:
        raise ValueError(f"complex gains are amplitudes, so unit cannot be {unit!r}")
    rising.sort()
    if isinstance(gains, Cells) and np.isnan(rising[-1]):
        rising = rising[: np.searchsorted(rising, rising[-1])]
    weakest, strongest = rising[[0, -1]][:: SIGNS.get(unit or "", 1)]
    faded = unit in SIGNS and np.isinf(weakest)  # a complete fade is infinitely many dB down
    if not (np.isfinite(strongest) and (np.isfinite(weakest) or faded)):
        _checks.finite_array("law", values, allow_complex=True)  # names the place
    if unit not in SIGNS and rising[0] < 0:
        raise ValueError(
            f"law must hold {UNITS[unit or 'amplitude']}, which are never negative, not "
            f'{rising[0]:g}. For gains in dB, give unit="db" (--law-unit db). For I and Q, pass '
            "I + 1j * Q (--law-column re,im). Of a magnitude and a phase, pass the first alone."
        )
    if check:
        _check_law(values, rising, unit or "amplitude", titles)
    return rising


def _check_law(values: NDArray[Any], rising: NDArray[Any], unit: str, titles: list[str]) -> None:
    def in_db(some: NDArray[Any]) -> Floats:
        some = some.astype(float)
        return SIGNS[unit] * some if unit in SIGNS else 20 * np.log10(amplitudes(some, unit))

    with np.errstate(all="ignore"):
        fault = next(one_law.faults(values, rising, in_db, titles), "")
    if fault:
        raise ValueError(
            f"the gains cannot be draws from one law: {fault}. Leave out what is no gain, such as "
            f'a code for "not available" or another quantity (--law-column). {_AS_GIVEN}'
        )
    if unit == "loss_db" and rising[-1] < 0:
        raise ValueError(
            f'the losses are all negative, like gains in dB; for those give unit="db". {_AS_GIVEN}'
        )


def distinct(rising: NDArray[Any], unit: str) -> Iterator[tuple[Floats, Floats]]:
    """The different amplitudes among sorted values, weakest first, and their chances, in pieces."""
    sign, cuts = SIGNS.get(unit, 1), [0]
    while cuts[-1] < len(rising):
        last = rising[min(cuts[-1] + PIECE, len(rising)) - 1]
        cuts.append(int(np.searchsorted(rising, last, "right")))
    top = float(rising[::sign][-1]) if unit in SIGNS else 0
    for start, stop in list(itertools.pairwise(cuts))[::sign]:
        values, counts = np.unique(rising[start : min(start + PIECE, stop)], return_counts=True)
        counts[-1] += stop - start - counts.sum()
        yield amplitudes(values.astype(float) - top, unit)[::sign], counts[::sign] / len(rising)
