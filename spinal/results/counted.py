"""What the results of the two counting simulators share: their errors and the search's effort."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from ..decoders import AdaptiveDecoder
from ..noise import axis_name
from .base import Result
from .record import E, T


class Counted(Result[E, T]):
    @property
    def errors(self) -> NDArray[np.int64]:
        """The frames that were decoded wrongly; on a link, given up or wrongly accepted."""
        return self._counts("failures")

    @property
    def capped(self) -> NDArray[Any]:
        """Frames whose last search `AdaptiveDecoder` ended with more doubt than it aims for.

        If this is comparable to `errors`, a wider search may lower the error rate. It is 0 for
        other decoders, and NaN for counts of spinal 0.2.0.
        """
        capped, untold = self._counts("capped"), self._counts("watched") < self.frames
        return np.where(untold, np.nan, capped) if self._is_adaptive and untold.any() else capped

    @property
    def nodes(self) -> Floats:
        """The mean nodes of a frame, over all its attempts. It needs `count_nodes=True`.

        A node is one child of an expanded parent. If only some frames were counted, it warns and
        gives their mean.
        """
        if "nodes" not in (columns := self._effort_columns()):
            raise AttributeError("nodes were not counted; pass count_nodes=True to the simulator")
        self._warn_if_partial("nodes", "node_frames", "ran without count_nodes=True")
        return columns["nodes"]

    @property
    def _is_adaptive(self) -> bool:
        return isinstance(self._as_run("decoder"), AdaptiveDecoder)

    def _effort_columns(self) -> dict[str, NDArray[Any]]:
        columns, frames = {}, self._counts("node_frames")
        if self._is_adaptive and (not self.points or self._counts("watched").any()):
            columns["capped"] = self.capped
        if self._count_nodes or frames.any():
            columns["nodes"] = self._counts("nodes") / np.where(frames, frames, np.nan)
            if (frames < self.frames).any():
                columns["node_frames"] = frames
        return columns

    def _warn_if_partial(self, name: str, known: str, why: str) -> None:
        """For a count that only the frames in the tallies' field `known` have."""
        if partial := [p for p in self.points if getattr(p.tally, known) < p.tally.frames]:
            point, *rest = partial
            more = f", and lacks frames at {len(rest)} more points" if rest else ""
            _checks.warn(
                f"{name} covers only {getattr(point.tally, known)} of the {point.tally.frames} "
                f"frames at {axis_name(self.channel)}={point.level:g}{more}, since the others "
                f"{why}. It is NaN where it covers none."
            )
