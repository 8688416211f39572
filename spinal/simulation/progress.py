"""A progress bar for each point, on standard error."""

from __future__ import annotations

import math
import sys
import time
from typing import Any

from .. import _checks
from ..results.points import Point
from ..results.tallies import EnsembleTally
from .rules import Rules

QUIET_SECONDS = 1.0  # runs shorter than this show nothing unless asked


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Each bar runs towards whichever rule will end its point."""

    def __init__(self, wanted: bool | None, axis: str, rules: Rules) -> None:
        automatic = wanted is None
        self._enabled = _someone_is_watching() if automatic else _checks.flag("progress", wanted)
        self._began = time.monotonic()
        self._from = self._began + QUIET_SECONDS * automatic
        self._deadline = self._began + (rules.max_seconds or math.inf)
        self._axis, self._rules = axis, rules
        self._bar: Any = None

    def show(self, point: Point[Any]) -> None:
        now = time.monotonic()
        if not self._enabled or now < self._from:
            return
        tally = point.tally
        timed = (now - self._began) / max(self._deadline - self._began, 1e-9)
        share = min(1.0, max(self._rules.share_done(tally), timed))
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=f"{self._axis}={point.level:g}",
                total=1.0,
                initial=share,
                miniters=0,
                smoothing=0,  # errors come too unevenly for a recent rate to mean much
                bar_format="{l_bar}{bar}| [{elapsed}<{remaining}{postfix}]",
            )
        if isinstance(tally, EnsembleTally):
            status = f"fer {tally.fer:.3g} +- {tally.relative_error:.1%}"
        else:
            status = f"{tally.failures} errors"
        stopped = "" if point.stopped == "unfinished" else f", stopped by {point.stopped}"
        self._bar.set_postfix_str(f"{tally.frames:,} frames, {status}{stopped}", refresh=False)
        self._bar.n = share  # an estimate, which may also fall
        self._bar.update(0)

    def close(self) -> None:
        """End this point's bar; the next point starts now."""
        self._began = time.monotonic()
        if self._bar is not None:
            self._bar.close()
            self._bar = None
