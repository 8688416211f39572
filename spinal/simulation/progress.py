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


class Bar:
    """The share of some work that is done. It can be closed and shown again."""

    def __init__(self, wanted: bool | None, title: str = "") -> None:
        automatic = wanted is None
        self._enabled = _someone_is_watching() if automatic else _checks.flag("progress", wanted)
        self._from = time.monotonic() + QUIET_SECONDS * automatic
        self.title = title
        self._bar: Any = None

    @property
    def visible(self) -> bool:
        return self._enabled and time.monotonic() >= self._from

    def show(self, share: float, status: str) -> None:
        if not self.visible:
            return
        share = min(1.0, share)
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self.title,
                total=1.0,
                initial=share,
                miniters=0,
                smoothing=0,  # errors come too unevenly for a recent rate to mean much
                bar_format="{l_bar}{bar}| [{elapsed}<{remaining}{postfix}]",
            )
        self._bar.set_postfix_str(status, refresh=False)
        self._bar.n = share  # an estimate, which may also fall
        self._bar.update(0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


class Progress:
    """Each bar runs towards whichever rule will end its point."""

    def __init__(self, wanted: bool | None, axis: str, rules: Rules, points: int) -> None:
        self._bar = Bar(wanted)
        self._began = time.monotonic()
        self._deadline = self._began + (rules.max_seconds or math.inf)
        self._axis, self._rules, self._points = axis, rules, points

    def show(self, point: Point[Any], place: int) -> None:
        if not self._bar.visible:
            return
        tally = point.tally
        timed = (time.monotonic() - self._began) / max(self._deadline - self._began, 1e-9)
        if isinstance(tally, EnsembleTally):
            status = f"fer {tally.fer:.3g} +- {tally.relative_error:.1%}"
            status = "no estimate" if tally.unresolved else status
        else:
            status = f"{tally.failures} errors"
        stopped = "" if point.stopped == "unfinished" else f", stopped by {point.stopped}"
        self._bar.title = f"{self._axis}={point.level:g} ({place + 1} of {self._points})"
        self._bar.show(
            max(self._rules.share_done(tally), timed), f"{tally.frames:,} frames, {status}{stopped}"
        )

    def close(self) -> None:
        """End this point's bar; the next point starts now."""
        self._began = time.monotonic()
        self._bar.close()
