"""The signs that numbers given as gains are something else, or are in another unit."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import warn

SAMPLE = 2**12  # values of a column that are looked at
LEAST_CONSTANT = 8  # equal values in a line, below which they may be chance
NEIGHBOURS = 30  # values at one end, whose spread says how wide a gap chance can leave there
LEAST_GAP, SURE_GAP = 15, 60  # dB between a code for "not available" and the nearest gain

_GIVE_UNIT = 'give unit="db", "loss_db", "power" or "amplitude" (--law-unit)'
_CONDITION = re.compile(r"(snr|power)?\W*\b\d[\d.]*\s*dbm?\b(\s*snr)?", re.I)  # "at 20 dB SNR"
_NOT_AMPLITUDE = re.compile(
    r"dB|\^2|\*\*2|²|(?i:rssi|snr|sinr|rsrp|power|decibel|(?<![a-z])(db(m|w|fs)?|pwr|mw)(?![a-z]))"
)
_LOSS = re.compile(r"loss(?!less|y)|attenuation|(?<![a-z])(atten|pl)(?![a-z])", re.I)
_GAIN = re.compile(
    r"gain|(?<!s)(?<!st)amp|mag|envelope|fading$|level|rss|snr|power|(?<![a-z])h(?![a-z])", re.I
)
_TURNS = ((-math.pi, math.pi), (0, 2 * math.pi), (-180, 180), (0, 360))


def names_gains(heading: str) -> bool:
    return any(words.search(heading) for words in (_GAIN, _LOSS, _NOT_AMPLITUDE))


def check_heading(heading: str, unit: str | None, values: NDArray[Any]) -> None:
    """Refuse to guess the unit of a column whose heading says that it holds no amplitudes.

    A sentence may speak of something else, and so gets only a warning.
    """
    words, is_name = _CONDITION.sub(" ", heading), len(heading.split()) <= 6
    found = f"the gains are headed {heading!r:.100}, so they may"
    if unit != "loss_db" and _LOSS.search(words) and values.dtype.kind != "c":
        cure = 'give unit="loss_db" (--law-unit loss_db)'
        # Some write a loss with the sign of a gain, or as a factor below 1.
        plain = is_name and unit in (None, "db") and not _GAIN.search(words)
        if plain and np.mean(values > 1) > 0.5:
            raise ValueError(f"{found} be losses, of which a larger one is a weaker signal; {cure}")
        if values.max() > (0 if unit == "db" else 1):
            warn(f"{found} be losses in dB; if so, {cure}")
    if unit is None and _NOT_AMPLITUDE.search(words):
        if is_name:
            raise ValueError(f"{found} not be amplitudes; {_GIVE_UNIT}")
        warn(f"{found} not be amplitudes; if so, {_GIVE_UNIT}")


def is_ordered(values: NDArray[Any]) -> bool:
    some = values.real[:SAMPLE]
    return bool(some.ndim == 1 and len(some) and (some[1:] >= some[:-1]).all())


def is_even(values: NDArray[Any]) -> bool:
    """Whether values rise in even steps, but for jitter and a few gaps, as an index or a time does.

    Of the steps between sorted draws from any law, about one in six is as near to their median.
    Those between a law's quantiles may all be, but they change smoothly, where jitter alternates.
    """
    steps = np.diff(values[:SAMPLE].real.astype(float))
    if len(steps) < 2 or not (steps > 0).all():
        return False
    if len(steps) < 7:
        return bool(values[0] in (0, 1) and (steps == 1).all())
    off = abs(steps / np.median(steps) - 1)
    if np.mean(off < 0.25) <= 0.9:
        return False
    swings = steps[off < 0.25] - steps[off < 0.25].mean()
    return bool(np.mean(off < 0.01) > 0.9 or swings[1:] @ swings[:-1] < 0)


def is_rising(values: NDArray[Any]) -> bool:
    """Whether values rise for longer than chance would have it, as time stamps do."""
    steps = np.diff(values[:SAMPLE].real.astype(float))
    return is_even(values) or bool((steps >= 0).all() and np.count_nonzero(steps) >= 7)


def warn_of_an_index(values: NDArray[Any]) -> None:
    values = values.squeeze()
    if values.ndim == 1 and len(values) > 7 and is_even(values):
        warn("the gains rise in even steps, so they look like an index or a time")
    if values.ndim != 2:
        return
    for kind, lines in ("column", values.T), ("row", values):
        rising = [at for at, line in enumerate(lines[:64]) if len(line) > 3 and is_rising(line)]
        if 0 < len(rising) < len(lines[:64]):
            warn(
                f"{kind} {rising[0]} (from 0) of the gains looks like an index or a time, yet all "
                f"{kind}s are pooled as gains; pass only those that hold gains (--law-column)"
            )
            return


def is_constant(values: NDArray[Any]) -> bool:
    return values.size > 1 and bool((values == values.flat[0]).all())


def warn_of_constants(constant: Sequence[bool], kind: str, names: Sequence[object]) -> None:
    """Of lines that never vary, among others that do."""
    if 0 < len(found := np.flatnonzero(constant)) < len(constant):
        listed = ", ".join(str(names[at]) for at in found[:12]) + (
            ", ..." if len(found) > 12 else ""
        )
        warn(
            f"{len(found)} of the {len(constant)} {kind} never vary, as unused subcarriers would "
            f"not, yet are pooled as gains: {listed}. Leave them out if they are no fades "
            "(--law-column takes ranges, as in 3:28,30:55)."
        )


def warn_of_constant_lines(values: NDArray[Any]) -> None:
    """Time may run along the first axis or the last."""
    values = values.squeeze()
    for kind, lines in ("columns", values), ("rows", values.T):
        if values.ndim > 1 and len(lines) >= LEAST_CONSTANT:
            constant = (lines == lines[0]).all(0).ravel()
            warn_of_constants(constant.tolist(), f"{kind} (from 0)", range(len(constant)))


def halves(values: NDArray[Any]) -> list[NDArray[Any]]:
    """The two sides of a real array whose last or first axis has length 2, or else nothing."""
    values = values.squeeze()
    if values.ndim < 2 or values.dtype.kind == "c" or 2 not in (values.shape[-1], len(values)):
        return []
    return list(np.moveaxis(values, -1 if values.shape[-1] == 2 else 0, 0))


def _is_phase(values: NDArray[Any]) -> bool:
    """Whether values fill one turn, in radians or degrees, to both its ends and no further."""
    some = values.flat[:: 1 + values.size // SAMPLE].astype(float)
    for low, high in _TURNS if len(some) >= 20 else ():
        turns = (some - low) / (high - low)
        inside = turns.min() > -0.002 and turns.max() < 1.002
        if inside and min(np.mean(turns < 0.15), np.mean(turns > 0.85)) > 0.04 + 1 / len(some):
            return True
    return False


def warn_of_a_phase(pair: Sequence[NDArray[Any]], reading: str) -> None:
    if sum(phases := [_is_phase(half) for half in pair]) == 1:
        warn(
            f"the {('first', 'second')[phases[1]]} of the two columns fills one turn, so they look "
            f"like a magnitude and a phase, yet {reading}; pass only the magnitudes (--law-column)"
        )


def codes(rising: NDArray[Any], decibels: float) -> list[Any]:
    """The values among rising gains that look like codes for "not available".

    `decibels` is the number of dB in a factor of ten, or 0 if the gains are in dB.
    """
    floor = 0 if decibels else -np.inf  # a complete fade is no code
    rising = rising[np.searchsorted(rising, floor, "right") if rising[0] <= floor else 0 :]
    rising = rising[: np.searchsorted(rising, np.inf)] if np.isinf(rising[-1:]).any() else rising
    found = [*_apart(rising, decibels, top=False), *_apart(rising, decibels, top=True)]
    values, counts = np.unique(rising[:: 1 + len(rising) // SAMPLE], return_counts=True)
    if not decibels and len(values) >= 10:
        second, most = np.sort(counts)[-2:]
        if most > max(6 * second + 10, counts.sum() / 20):
            found.append(values[counts.argmax()])
    return sorted(set(found))


def _apart(rising: NDArray[Any], decibels: float, *, top: bool) -> list[Any]:
    """Up to three values at one end, if a gap that chance would not leave parts them from the rest.

    Chance seldom puts a value at exactly 0 dB, or several at one place, so these need less of one.
    """

    def in_db(value: Any) -> float:
        return decibels * math.log10(value) if decibels else float(value)

    peeled: list[Any] = []
    found = []
    while len(peeled) < 3 and len(rising):
        peeled.append(value := rising[-1 if top else 0])
        cut = int(np.searchsorted(rising, value, "left" if top else "right"))
        rest = rising[:cut] if top else rising[cut:]
        repeats, rising = len(rising) - len(rest), rest
        inwards = rest[::-1] if top else rest
        if (kinds := len(np.unique(inwards[:: 1 + len(rest) // SAMPLE]))) < 3:
            break
        gap = abs(in_db(value) - in_db(inwards[0]))
        if kinds < 6 or len(rest) < 25:  # a law of a few states, or a short list
            needed = 3 * abs(in_db(inwards[0]) - in_db(inwards[-1])) + 2 * LEAST_GAP
        else:
            spread = abs(in_db(inwards[0]) - in_db(inwards[:NEIGHBOURS][-1]))
            needed = 4 * spread / min(repeats + 2 * (value == 0), 4)
            needed = min(max(needed, LEAST_GAP), max(SURE_GAP, spread))
        if gap > needed:
            found = peeled.copy()
    return found
