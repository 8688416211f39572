"""The check that measured gains can be draws from one law. docs/internals/extensions.md has it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats

CHANCE = 1e-4  # that a law with a power tail leaves a gap that is refused
LEAST_GAP = 15  # dB
FADE = 4.5  # dB from the deepest of Rayleigh's fades to the next, on average
NEIGHBOURS = 30  # that say how wide a gap chance can leave
SAMPLE = 2**15
_TURNS = ((-np.pi, np.pi), (0, 2 * np.pi), (-180, 180), (0, 360))

ToDb = Callable[[NDArray[Any]], Floats]


def faults(
    values: NDArray[Any], rising: NDArray[Any], in_db: ToDb, titles: Sequence[str]
) -> Iterator[str]:
    """`rising` has the values in order, without any NaN. `titles` may name the columns."""
    if values.size == max(values.shape) and is_even(values.ravel()):
        yield "they change in even steps, as an index or a time does"
    for axis in reversed(range(values.ndim)):
        if 1 < values.shape[axis] <= values.size / 4:
            nouns = {0: "row", values.ndim - 1: "column"}
            noun = nouns.get(axis, f"axis {axis}, place")
            for places, fault in _odd_lines(np.moveaxis(values, axis, 0), in_db):
                named = titles if noun == "column" else ()
                names = [named[at] if named else str(at + 1) for at in sorted(places)[:9]]
                more = f" and {len(places) - 9} more" * (len(places) > 9)
                yield f"{noun} {', '.join(names)}{more} (counted from 1) {fault}"
    yield from _odd_values(rising, in_db)


def is_even(line: NDArray[Any]) -> bool:
    steps = np.diff(line[:SAMPLE].real.astype(float))
    with np.errstate(all="ignore"):
        return len(steps) > 6 and bool(np.mean(abs(steps / np.median(steps) - 1) < 1e-4) > 0.9)


def phases(lines: Floats) -> list[int]:
    """Those that fill one turn evenly, if a quarter do and a quarter are far from it."""
    ordered = np.sort(lines)
    size, quarter = ordered.shape[1], (len(lines) - 1) // 4
    for low, high in _TURNS if size >= 50 else ():
        turns = (ordered - low) / (high - low)
        miss = abs(turns - np.linspace(0, 1, size)).max(1)
        fills = (miss < 0.17) & (abs(turns - 0.5).max(1) < 0.502)
        if np.sum(fills) > quarter and np.sum(miss > 0.33) > quarter:
            return np.flatnonzero(fills).tolist()
    return []


def _odd_lines(lines: NDArray[Any], in_db: ToDb) -> Iterator[tuple[Any, str]]:
    def heads(some: NDArray[Any]) -> NDArray[Any]:
        rest = np.unravel_index(np.arange(min(lines[0].size, 1024)), lines.shape[1:])
        taken = some[(..., *rest)]  # type: ignore[arg-type]
        return np.asarray(np.abs(taken) if taken.dtype.kind == "c" else taken, float)

    levels, steady = [], []
    for piece in np.array_split(lines, min(1 + lines.size // SAMPLE, len(lines))):
        head = heads(piece)
        levels.append(in_db(np.sort(head)[np.arange(len(head)), (head == head).sum(1) // 2]))
        steady.append((head[:, 1:] >= head[:, :-1]).all(1))
    level, some = np.concatenate(levels), heads(lines[:: 1 + len(lines) // 64])
    swings = np.sort(list(map(_swings, in_db(some))))[len(some) // 2]
    if is_even(some[0]) and not is_even(some[-1]):
        yield [0], "changes in even steps, as an index, a time or a heading does"
    if swings >= 6 and (found := np.flatnonzero(np.concatenate(steady))).size:
        yield found, "never falls while the others fade, as a time or an unused subcarrier does"
    if lines.dtype.kind != "c" and (angles := phases(heads(lines[:1024]))):
        yield angles, "fills one turn, as a phase does"
    order = np.argsort(level)
    order = order[np.isfinite(level[order])]
    for inwards, side in (order, "below"), (order[::-1], "above"):
        depth = abs(level[inwards] - level[inwards[:1]])
        for count in _gaps(depth):
            # A line that fades often has a level that chance hardly moves.
            near = depth[count:][: min(NEIGHBOURS, (len(depth) - count) // 2) + 1]
            gap = np.diff(depth)[count - 1]
            scale = max(np.mean(near[-1] - near), FADE / (1 + swings) ** 0.5)
            if 2 * count <= len(depth) and gap > _widest(scale, len(near) + 9):
                yield inwards[:count], f"lies {gap:.0f} dB {side} all the others"


def _swings(line: Floats) -> int:
    """How often a line goes from 2 dB above its median to 2 dB below, or back."""
    line = line[np.isfinite(line)]
    away = line - np.median(line) if line.size else line
    return int(np.count_nonzero(np.diff(away[abs(away) > 2] > 0)))


def _gaps(depth: Floats) -> list[int]:
    return list(1 + np.flatnonzero(np.diff(depth) > LEAST_GAP)[:20])


def _widest(scale: float, neighbours: float) -> float:
    """The gap at the end of a power tail is exponential, with a scale that its neighbours show."""
    return float(scale * neighbours * (CHANCE ** (-1 / neighbours) - 1))


def _odd_values(rising: NDArray[Any], in_db: ToDb) -> Iterator[str]:
    def count_of(value: Any) -> int:
        return int(np.searchsorted(rising, value, "right") - np.searchsorted(rising, value))

    # The value at either end stands once, however often it is repeated.
    inner = rising[count_of(rising[0]) - 1 : len(rising) + 1 - count_of(rising[-1])]
    ends = [inner[:SAMPLE], inner[::-1][:SAMPLE]]
    first, last = in_db(rising[[0, -1]])
    for end, is_weak in zip(ends, (first < last, last < first), strict=True):
        kinds = end[np.append(True, end[1:] != end[:-1])[: len(end)]]
        if (
            is_weak
            and len(kinds) >= 10
            and count_of(end[0]) > 5 + 6 * max(map(count_of, kinds[1:5]))
        ):
            yield f"{count_of(end[0])} of them are {end[0]:g}, far more than any value near it"
        end = end[np.isfinite(in_db(end))]
        depth = abs(in_db(end) - in_db(end[:1]))
        for count in _gaps(depth):
            # Values beyond a gap may be one fade that was seen many times.
            beyond, rest = len(np.unique(depth[:count])), depth[count:]
            neighbours = min(NEIGHBOURS, (len(np.unique(rest)) - 1) / 2 / beyond)
            near = rest[: min(NEIGHBOURS * beyond, len(rest) // 2) + 1]
            gap = rest[0] - depth[count - 1]
            least = FADE if is_weak else np.ptp(np.quantile(rest, [0.25, 0.75])) / 5
            # Chance seldom gives exactly 0 dB, which is a usual code.
            scale = max(np.mean(near[-1] - near), least) / (1 if end[count - 1] else 2)
            if neighbours >= 2 and gap > _widest(scale, neighbours):
                listed = ", ".join(
                    f"{value:g}" for value in kinds[np.isfinite(in_db(kinds))][:beyond][:9]
                )
                yield f"the value {listed} lies {gap:.0f} dB from all the others"
