"""A constellation as the receiver sees it, in units where the noise is 1 in each dimension."""

from __future__ import annotations

import math

import numpy as np

from .. import constellations
from .._checks import Floats
from ..code import SpinalCode

MAX_LISTED_C = 10
MAX_NEAR = 256  # runs of adjacent points of a named constellation are merged down to this many
REACH = 40.0  # points that cost this many nats more than the nearest one are left out


def check_size(name: str, code: SpinalCode) -> None:
    if not isinstance(code.constellation, str) and code.c > MAX_LISTED_C:
        raise ValueError(
            f"{name} integrates over all outputs, and takes listed points up to "
            f"c={MAX_LISTED_C}, not c={code.c}. Named constellations may have any c."
        )


class Part:
    """Points on a line or in a plane, a row for each, at an SNR of 1.

    If there are more than `most`, they lie on a line and their gaps change slowly.
    """

    def __init__(self, points: Floats, most: int) -> None:
        self.points, self.most = points[np.argsort(points[:, 0])], most

    def costs(
        self, origin: Floats, offset: Floats, gain: Floats, nearest: Floats | float
    ) -> tuple[Floats, Floats]:
        """-log p(y | x) up to a constant for the x near each y, and how many x each stands for.

        y = gain * origin + offset, with a row for each. Some x lies within `nearest` of it.
        """
        centre = origin + offset / np.maximum(gain, 1e-100)[:, None]
        radius = np.sqrt(nearest**2 + 2 * REACH) / np.maximum(gain, 1e-100)
        if self.points.shape[1] == 1:
            line = self.points[:, 0]
            low = np.searchsorted(line, centre[:, 0] - radius)[:, None]
            high = np.searchsorted(line, centre[:, 0] + radius, "right")[:, None]
            width = min(int((high - low).max()), self.most)
            edges = np.minimum(low + -((low - high) // width) * np.arange(width + 1), high)
            count = np.diff(edges).astype(float)
            if (high - low).max() > width:
                twice = np.minimum(edges[:, 1:] + edges[:, :-1], 2 * high - 1)
                near = (line[(twice - 1) // 2] + line[twice // 2])[..., None] / 2
            else:
                near = self.points[edges[:, 1:] - 1]
        else:
            from scipy.spatial import KDTree

            tree = KDTree(self.points)
            width = max(1, tree.query_ball_point(centre, radius, return_length=True).max())
            near = self.points[tree.query(centre, range(1, width + 1))[1]]
            count = np.ones(near.shape[:2])
        gap = offset[:, None] - gain[:, None, None] * (near - origin[:, None])
        return np.einsum("ijk,ijk->ij", gap, gap) / 2, count

    def closest(self) -> float:
        """The least distance between two different points."""
        distinct = np.unique(self.points, axis=0)
        if distinct.shape[1] == 1:
            return float(np.diff(distinct[:, 0]).min())
        gaps = abs((distinct - distinct[:, None]) @ [1, 1j])
        return float(gaps[gaps > 0].min())


def parts(constellation: constellations.Constellation, c: int) -> list[Part]:
    """The independent parts of a symbol: I and Q for QAM, and otherwise the whole."""
    points = constellations.points(constellation, c)
    if points.dtype.kind == "c":
        unit = math.sqrt(points.var() / 2)
        plane = np.stack([points.real, points.imag], 1) / unit
        if constellation != "qam":
            return [Part(plane, len(points))]
        lines = [np.unique(axis)[:, None] for axis in plane.T]
        return [Part(line, MAX_NEAR) for line in lines if len(line) > 1]
    most = MAX_NEAR if isinstance(constellation, str) else len(points)
    return [Part(points[:, None] / points.std(), most)]
