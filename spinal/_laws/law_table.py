"""A law of the amplitude as plain data: cells, each with a chance and a flat density."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from .._records import Law

CELL_BITS = 12  # as in kernels/channel/variates.pxi
MAX_CELLS = 2**CELL_BITS


@dataclass(frozen=True, repr=False)
class Table:
    """A law of unit mean square.

    Attributes:
        amplitudes: Rising. With one more than `chances` they are the cells' edges, and with as
            many they are the only values that the law takes.
    """

    name: str
    amplitudes: tuple[float, ...]
    chances: tuple[float, ...]

    def __post_init__(self) -> None:
        amplitudes = _checks.array_within("a law's amplitudes", self.amplitudes, 0, 1e150)
        chances = _checks.array_within("a law's chances", self.chances, 0, 1.01)
        if not (
            amplitudes.ndim == chances.ndim == 1
            and 1 <= len(chances) <= MAX_CELLS
            and len(amplitudes) - len(chances) in (0, 1)
            and (np.diff(amplitudes) >= 0).all()
            and abs(chances.sum() - 1) < 0.01
        ):
            raise ValueError(
                f"a law must have 1 to {MAX_CELLS} chances that add up to 1, and as many rising "
                "amplitudes or one more"
            )
        _checks.assign(
            self,
            name=" ".join(_checks.instance("a law's name", self.name, str).split()),
            amplitudes=tuple(amplitudes.tolist()),
            chances=tuple(chances.tolist()),
        )
        if abs(float(np.dot(*self.smooth_nodes)) - 1) > 1e-6:
            raise ValueError("a law must have a mean square of 1")

    def __repr__(self) -> str:
        return f"<{self.name} in {len(self.chances)} cells>"

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def matches(self, other: Table) -> bool:
        """Whether the two are one law, but for the rounding that differs between SciPy versions."""
        if self.name.partition(" [")[0] != other.name.partition(" [")[0]:
            return False
        if len(self.amplitudes) == len(self.chances) or len(other.amplitudes) == len(other.chances):
            pairs = (self.amplitudes, other.amplitudes), (self.chances, other.chances)
            return all(len(a) == len(b) and np.allclose(a, b, 1e-6, 0) for a, b in pairs)
        # The cells may be cut otherwise, so the distribution functions are compared.
        edges = np.union1d(self.amplitudes, other.amplitudes)
        ours, theirs = (
            np.interp(edges, law.amplitudes, np.cumsum([0, *law.chances])) for law in (self, other)
        )
        same_cells = len(self.chances) == len(other.chances)
        return np.allclose(ours, theirs, 1e-6 if same_cells else 1e-3, 1e-29)

    @functools.cached_property
    def _cells(self) -> tuple[Floats, Floats, Floats]:
        """The low end, the width and the chance of each cell that has any."""
        amplitudes, chance = np.array(self.amplitudes), np.array(self.chances)
        low, high = amplitudes[: len(chance)], amplitudes[-len(chance) :]
        return low[chance > 0], (high - low)[chance > 0], chance[chance > 0] / math.fsum(chance)

    def _nodes(self, places: Floats) -> tuple[Floats, Floats]:
        low, width, chance = self._cells
        power, which = np.unique((low[:, None] + width[:, None] * places) ** 2, return_inverse=True)
        shares = np.repeat(chance / len(places), len(places))
        return power, np.bincount(which.ravel(), shares).astype(float)

    @functools.cached_property
    def smooth_nodes(self) -> tuple[Floats, Floats]:
        """Rising powers and their chances, for smooth averages: Gauss's two in each cell."""
        return self._nodes(0.5 + np.array([-1, 1]) / math.sqrt(12))

    def fine_nodes(self) -> tuple[Floats, Floats]:
        """The same for averages of steep functions."""
        return self._nodes((np.arange(16) + 0.5) / 16)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        low, width, chance = self._cells
        cell = np.searchsorted(np.cumsum(chance[:-1]), rng.random(shape), "right")
        return np.asarray(low[cell] + width[cell] * rng.random(shape))

    def summed_log_mgf(self, z: Floats) -> Floats:
        """log E exp(-z h^2) for a list of z, term by term."""
        power, chance = self.smooth_nodes
        out = np.empty(len(z))
        for at, rate in enumerate(z):
            # Beyond these, the terms vanish beside the first.
            near = np.searchsorted(power, power[0] + 745 / max(rate, 1e-300), "right")
            exponents = -rate * (power[:near] - power[0])
            lost = chance[near:].sum() - np.expm1(exponents) @ chance[:near]
            left = math.log1p(-lost) if lost < 0.5 else math.log(np.exp(exponents) @ chance[:near])
            out[at] = left - rate * power[0]
        return out

    @functools.cached_property
    def log_mgf(self) -> Callable[[Floats], Floats]:
        """The same from a spline of log(-log M) over log z, which is straight at both ends."""
        from scipy.interpolate import CubicSpline

        power = self.smooth_nodes[0]
        has_zero, least = power[0] == 0, power[power > 0][0]
        x = np.arange(-20 - math.log(power[-1]), (6 if has_zero else 20) - math.log(least), 1 / 24)
        spline = CubicSpline(x, np.log(-self.summed_log_mgf(np.exp(x))))

        def log_mgf(z: Floats) -> Floats:
            with np.errstate(divide="ignore", over="ignore"):
                at = np.log(z)
                beyond = np.minimum(at - x[0], 0) + (0 if has_zero else np.maximum(at - x[-1], 0))
                return np.asarray(-np.exp(spline(np.clip(at, x[0], x[-1])) + beyond))

        return log_mgf

    @functools.cached_property
    def _core_law(self) -> Law:
        low, width, chance = (np.pad(part, (0, MAX_CELLS - len(part))) for part in self._cells)
        counts = np.diff(np.round(np.cumsum(chance) * 2**32), prepend=0).astype(np.int64)
        return Law("tabulated", 1.0, _alias(counts), low.astype("f4"), width.astype("f4"))


def _alias(counts: NDArray[np.int64]) -> NDArray[np.uint32]:
    """Walker's table for cells that get these many of the 2^32 words, exactly."""
    share, left = 2**32 // MAX_CELLS, counts.tolist()
    entries = list(range(MAX_CELLS))  # a full slot gives way to itself
    small = [cell for cell, count in enumerate(left) if count < share]
    large = [cell for cell, count in enumerate(left) if count > share]
    while small:
        cell, donor = small.pop(), large[-1]
        entries[cell] = left[cell] << CELL_BITS | donor
        left[donor] -= share - left[cell]
        if left[donor] <= share:
            large.pop()
            small += [donor] * (left[donor] < share)
    return np.array(entries, np.uint32)
