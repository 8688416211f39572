"""A run under way: keeping the workers busy with its points, and ending those in order."""

from __future__ import annotations

import collections
import contextlib
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from .. import _checks
from ..decoders import SearchBudgetError
from ..noise import axis_name
from ..results.base import Result
from ..results.points import Point
from .checkpoint import Checkpoint
from .chunks import Chunk, Outcome
from .executors import Backend, Local, Task
from .open_point import OpenPoint
from .progress import Progress
from .rules import Rules

OnPoint = Callable[[Any], object]

# Advice on speed is for a point with this long to go, judged on so much work, whose frames
# take this much processor time for each segment. A narrow search takes a fiftieth of that.
LONG_RUN_SECONDS, JUDGING_SECONDS, SLOW_SEGMENT_SECONDS = 3600.0, 3.0, 2e-5


# A chunk that takes this long is more than overhead. The first must take four times as long.
TELLING_SECONDS = 0.001
WORTH_KEEPING_SECONDS = 1.0  # of work on a point that was begun before its turn


class Run:
    """A point is opened once the earlier ones have been handed all that they probably need."""

    def __init__(
        self,
        start: Result[Any, Any],
        noise_levels: dict[str, float],
        template: Chunk,
        granule: int,
        rules: Rules,
        backend: Backend,
        progress: Progress,
        checkpoint: Checkpoint | None,
        advice: str | None = None,
    ) -> None:
        self.start, self.template, self.granule, self.rules = start, template, granule, rules
        self.backend, self.progress, self.checkpoint = backend, progress, checkpoint
        self.points, self._advice = start.by_name(), advice
        self.deadline = time.monotonic() + (rules.max_seconds or math.inf)
        self._names, self._noise_levels = list(noise_levels), list(noise_levels.values())
        self._order = list(self.points | noise_levels)
        self._sign = start.experiment.distance.quieter
        self._quietest = math.inf  # points with less noise than this are below min_fer
        self._waiting = collections.deque(range(len(noise_levels)))
        self._open: collections.deque[OpenPoint] = collections.deque()
        self._active: list[OpenPoint] = []  # those of them that are not over
        self._latest: OpenPoint | None = None  # that has finished a chunk
        self._over_budget: dict[float, SearchBudgetError] = {}
        self._is_late = False
        # Then a chunk takes some time however few its frames are: a GPU runs them side by side, and
        # Python draws whole blocks, which the tasks of an executor cannot share.
        redraws = start.channel.core_law is None and not isinstance(backend, Local)
        self._has_floor = redraws or template.route.gpu is not None
        self._quickest, self._chunks = math.inf, 0
        self._timed = 0, 0.0  # frames and seconds of the first open point

    def sweep(self, on_point: OnPoint | None) -> None:
        """A point whose search runs over its budget raises only after the others have run."""
        with self.backend.running(), contextlib.closing(self.progress):
            try:
                while self._open or self._waiting:
                    if not self._is_late and time.monotonic() >= self.deadline:
                        self._cut_short()
                    if self._open and self._open[0].is_over:
                        self._close(self._open.popleft(), on_point)
                    elif self._hand_out() and (task := self.backend.finished()):
                        self._take(task)
            finally:
                for point in self._active:
                    point.abandon()
        if self._over_budget:
            where = ", ".join(f"{noise_level:g}" for noise_level in self._over_budget)
            error = next(iter(self._over_budget.values()))
            others = " The other points were run, and are in spinal.last_result()."
            raise SearchBudgetError(
                f"at {axis_name(self.start.channel)}={where}, {error}"
                + (others if self.result(self._names).points else "")
            )

    def result(self, names: Iterable[str] | None = None) -> Any:
        """The named points that have been run; by default all, the checkpoint's included."""
        names = self._order if names is None else names
        return replace(self.start, points=tuple(self.points[n] for n in names if n in self.points))

    def _hand_out(self) -> int:
        """Fill the workers' queue, and give the number of chunks under way."""
        backend, rules = self.backend, self.rules
        self._active = [point for point in self._active if not point.is_over]
        busy = sum(len(point.running) for point in self._active)
        seconds = max(
            backend.seconds, 4 * self._quickest if self._has_floor and self._chunks else 0
        )
        while busy < backend.backlog():
            ready = [point for point in self._active if point.has_room]
            point = next((point for point in ready if point.wanted), None)
            if point is None:
                if busy >= backend.slots():
                    break
                if self._open_next():
                    continue
                if not ready or busy >= backend.workers():
                    break
                point = ready[0]  # it may need more than it seems to
            # Where later points will fill any gap, a point's last chunks need not be small.
            is_plain = not (rules.max_errors or rules.rtol or rules.min_fer)
            later = min(len(self._waiting), 3) if is_plain else 0
            point.hand_out(backend.slots() / (1 + later), seconds)
            busy += 1
        return busy

    def _open_next(self) -> bool:
        """Whether it could. A point that `min_fer` may yet skip must wait."""
        if not self._waiting or (self._open and self._open[0].is_over):
            return False
        quiet, least = self._sign * self._noise_levels[self._waiting[0]], self.rules.min_fer
        if least and any(
            quiet > self._sign * point.level and point.tally.failures < least * self.rules.frames
            for point in (each.point for each in self._open)
        ):
            return False
        place = self._waiting.popleft()
        if quiet <= self._quietest:
            self._open.append(opened := self._opened(place))
            self._active.append(opened)
        return True

    def _opened(self, place: int) -> OpenPoint:
        """Small chunks cost a round trip each, so a point starts from what another has learnt.

        More noise can be far slower to decode, and starts with more caution.
        """
        noise_level, size = self._noise_levels[place], 1
        if other := self._latest:
            size = int(other.fitting(self.backend.trust * self.backend.seconds))
            size = (
                size
                if self._sign * noise_level > self._sign * other.point.level
                else math.isqrt(size)
            )
        point = self.points.get(self._names[place]) or Point(noise_level, self.start.tally_type())
        setting = self.template, self.granule, self.rules, self.backend
        opened = OpenPoint(place, point, *setting, size)
        if self._is_late:
            opened.cut_short()
        return opened

    def _cut_short(self) -> None:
        """A point that was begun before its turn is left absent, unless it has been recorded."""
        self._is_late = True
        for at, point in enumerate(list(self._open)):
            if at and not point.is_over and point.seconds < WORTH_KEEPING_SECONDS:
                point.abandon()
                self._open[at] = self._opened(point.place)
            else:
                point.cut_short()

    def _take(self, task: Task) -> None:
        point = next((point for point in self._active if task in point.running), None)
        if point is None:  # it was dropped
            return
        is_first = point is self._open[0]
        if point.take(task):
            if is_first or point.reason or point.seconds >= WORTH_KEEPING_SECONDS:
                self._record(point.place, point.point)
            if is_first:
                self.progress.show(point.point)
        if not (outcome := task.outcome):
            return
        if outcome.seconds > TELLING_SECONDS * (1 if self._chunks else 4):
            later = len(self._waiting) * (point.point.tally.frames + point.wanted)
            left = later if point.is_over else later + point.wanted
            self.backend.expect(left / point.fitting(1))
        self._latest, self._quickest = point, min(self._quickest, outcome.seconds)
        self._chunks += 1
        if is_first:
            self._advise(point, outcome)

    def _close(self, opened: OpenPoint, on_point: OnPoint | None) -> None:
        point, self._timed = opened.point, (0, 0.0)
        if point.tally.frames:
            if not opened.error:
                point = replace(point, stopped=opened.reason or "max_seconds")
            self._record(opened.place, point)
            if opened.seconds:
                self.progress.show(point)
        self.progress.close()
        if isinstance(opened.error, SearchBudgetError):
            self._over_budget[point.level] = opened.error
        elif opened.error:
            raise opened.error
        elif point.tally.frames and point.tally.fer < (self.rules.min_fer or 0):
            self._quietest = min(self._quietest, self._sign * point.level)
        if on_point and point.tally.frames:
            on_point(self.result(self._names[: opened.place + 1]))

    def _record(self, place: int, point: Point[Any]) -> None:
        self.points[self._names[place]] = point
        if self.checkpoint and self.checkpoint.due:
            self.checkpoint.try_to_save(self.result())

    def _advise(self, point: OpenPoint, outcome: Outcome) -> None:
        """Say once what is faster, if slow frames will keep this point going for hours.

        Only the workers' own time counts, and not in their first chunks, which pay for imports.
        """
        if not self._advice or self._chunks <= self.backend.slots():
            return
        frames, seconds = self._timed[0] + outcome.frames, self._timed[1] + outcome.seconds
        self._timed, tally = (frames, seconds), point.point.tally
        busy = SLOW_SEGMENT_SECONDS * frames * self.start.code.segments / self.backend.threads
        if seconds <= max(JUDGING_SECONDS, busy) or not tally.frames:
            return
        speed = self.backend.workers() * frames / seconds
        needed = tally.frames / self.rules.share_done(tally) - tally.frames
        if (left := min(needed / speed, self.deadline - time.monotonic())) > LONG_RUN_SECONDS:
            advice, self._advice = self._advice, None
            _checks.warn(
                f"at {speed:,.1f} frames a second, this point needs about {left / 3600:,.0f} more "
                f"hours. {advice}"
            )
