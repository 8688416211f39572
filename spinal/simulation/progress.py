"""A progress bar for each point, on standard error."""

from __future__ import annotations

import sys
import time
from typing import Any

from .. import _checks
from ..results.points import Point
from ..results.tallies import EnsembleTally

QUIET_SECONDS = 1.0  # runs shorter than this show nothing unless asked


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    def __init__(self, wanted: bool | None, axis: str, frames: int) -> None:
        automatic = wanted is None
        self._enabled = _someone_is_watching() if automatic else _checks.flag("progress", wanted)
        self._from = time.monotonic() + QUIET_SECONDS * automatic
        self._axis, self._frames = axis, frames
        self._bar: Any = None

    def show(self, point: Point[Any]) -> None:
        if not self._enabled or time.monotonic() < self._from:
            return
        tally = point.tally
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=f"{self._axis}={point.level:g}",
                total=self._frames,
                initial=tally.frames,
                unit=" frames",
                unit_scale=True,
            )
        if isinstance(tally, EnsembleTally):
            status = f"fer {tally.fer:.3g} +- {tally.relative_error:.1%}"
        else:
            status = f"{tally.failures} errors"
        stopped = "" if point.stopped == "unfinished" else f", stopped by {point.stopped}"
        self._bar.set_postfix_str(status + stopped, refresh=False)
        self._bar.update(tally.frames - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
