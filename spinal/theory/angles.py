"""The angles theta_r and weights b_r that stand for (1 / pi) times an integral over theta."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _checks
from .._checks import Floats

MAX_ANGLES = 10**5


class Angles(NamedTuple):
    theta: Floats
    weight: Floats


def equally_spaced(count: int) -> Angles:
    return Angles(np.linspace(0.0, np.pi / 2, count + 1)[1:], np.full(count, 0.5 / count))


def from_partition(theta: object) -> Angles:
    """The paper's rule for any partition. The ends, 0 and pi / 2, may be left out."""
    edges = _checks.array_within("theta", theta, 0, np.pi / 2 + 1e-6)
    if edges.ndim != 1 or not 1 <= len(edges) <= MAX_ANGLES or (np.diff(edges) <= 0).any():
        raise ValueError(
            f"theta must list 1 to {MAX_ANGLES} strictly rising angles, not {_checks.show(theta)}"
        )
    edges = np.unique(np.concatenate([[0], np.minimum(edges, np.pi / 2), [np.pi / 2]]))
    return Angles(edges[1:], np.diff(edges) / np.pi)


def quadrature() -> Angles:
    """The integral itself, by Gauss-Legendre on panels that halve towards both ends.

    Long codes peak within 1 / sqrt(symbols) of pi / 2; a low SNR bends g near 0.
    """
    edges = (
        np.pi / 4 * np.concatenate([[0], 2.0 ** np.arange(-24, 0), 2 - 2.0 ** -np.arange(14), [2]])
    )
    nodes, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    return Angles((edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel() / np.pi)
