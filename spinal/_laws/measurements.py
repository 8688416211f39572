"""Measured gains: their units, and their checks."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from . import suspicions

UNITS = {
    "amplitude": "amplitudes",
    "power": "powers",
    "db": "gains in dB",
    "loss_db": "losses in dB",
}
SIGNS = {"db": 1, "loss_db": -1}  # of a gain in dB, for the units that are logarithms
PIECE = 2**15  # values worked on at once, which bounds the memory beyond one sorted copy
MAX_ZEROS = 0.01


def amplitudes(values: Floats, unit: str) -> Floats:
    if unit in SIGNS:
        return np.asarray(10 ** (SIGNS[unit] * values / 20))
    return np.sqrt(values) if unit == "power" else np.abs(values)


def in_unit(amplitude: Floats, unit: str) -> Floats:
    if unit in SIGNS:
        return np.asarray(SIGNS[unit] * 20 * np.log10(amplitude))
    return np.square(amplitude) if unit == "power" else amplitude


def ordered(gains: Any, unit: str | None) -> NDArray[Any]:
    """The checked gains in rising order, in their own unit and in no more memory than they had."""
    if callable(gains) or isinstance(gains, str):
        raise TypeError(
            "law must be a frozen SciPy distribution, such as scipy.stats.weibull_min(1.5), or an "
            f"array of measured gains, not {_checks.show(gains)}"
        )
    values = _checks.numeric_array("law", gains, allow_complex=True)
    if not values.size or not values.ndim:
        raise ValueError(f"law must hold one or more measured gains, not {_checks.show(gains)}")
    headings = getattr(gains, "columns", [getattr(gains, "name", "")])  # from pandas
    for at, heading in enumerate(headings):
        suspicions.check_heading(str(heading), unit, values[:, at] if len(headings) > 1 else values)
    if values.dtype.kind != "c":
        rising = values.flatten("K")
    elif unit in (None, "amplitude"):
        rising = np.abs(values, dtype=float).ravel("K")
    else:
        raise ValueError(f"complex gains are amplitudes, so unit cannot be {unit!r}")
    rising.sort()
    weakest, strongest = rising[[0, -1]][:: SIGNS.get(unit or "", 1)]
    faded = unit in SIGNS and np.isinf(weakest)  # a complete fade is infinitely many dB down
    if not (np.isfinite(strongest) and (np.isfinite(weakest) or faded)):
        _checks.finite_array("law", values, allow_complex=True)  # names the place
    if unit not in SIGNS and rising[0] < 0:
        raise ValueError(
            f"law must hold {UNITS[unit or 'amplitude']}, which are never negative, not "
            f"{rising[0]:g}. {_cure_for_negatives(values, rising)}"
        )
    suspicions.warn_of_an_index(values)
    suspicions.warn_of_constant_lines(values)
    suspicions.warn_of_a_phase(suspicions.halves(values), "both are pooled as gains")
    _warn_of_odd_values(rising, unit or "amplitude")
    return rising


def _cure_for_negatives(values: NDArray[Any], rising: NDArray[Any]) -> str:
    in_db = 'For gains in dB, give unit="db" (--law-unit db).'
    if rising[-1] <= 0:
        return in_db
    if suspicions.halves(values):
        return (
            f"Its shape {values.shape} suggests I and Q, or a magnitude and a phase. For I and Q, "
            "pass I + 1j * Q (--law-column re,im, or 1,2, or iq:1,iq:2 for a variable iq). For a "
            "magnitude and a phase, pass only the magnitudes (--law-column 1). Two columns of "
            'gains in dB need unit="db".'
        )
    return f"{in_db} For I and Q, pass I + 1j * Q (--law-column re,im)."


def _warn_of_odd_values(rising: NDArray[Any], unit: str) -> None:
    for code in suspicions.codes(rising, {"amplitude": 20, "power": 10}.get(unit, 0)):
        count = np.searchsorted(rising, code, "right") - np.searchsorted(rising, code)
        _checks.warn(
            f"the value {code:g}, which {count} of the {len(rising)} gains have, is so unlike the "
            'rest that it may be a code for "not available". It is taken as a gain; if it is '
            "none, leave it out.",
            _checks.InputWarning,
        )
    if unit == "loss_db" and rising[-1] < 0:
        _checks.warn(
            'the losses are all negative, as gains in dB are; for those give unit="db"',
            _checks.InputWarning,
        )
    zeros = 0 if unit in SIGNS else np.searchsorted(rising, rising.dtype.type(0), "right")
    if MAX_ZEROS * len(rising) < zeros < len(rising):
        _checks.warn(
            f"{zeros / len(rising):.1%} of the gains are exactly zero, and each such fade erases "
            "its symbols. If zeros stand for missing measurements, leave them out.",
            _checks.InputWarning,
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
