"""A run under way: cutting each point into chunks, and folding their counts together."""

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
from ..results.points import MAX_FRAMES, Frames, Point
from ..results.tallies import Tally
from .checkpoint import Checkpoint
from .chunks import Chunk, Outcome
from .executors import Backend, Task
from .progress import Progress
from .rules import Rules

GROWTH = 8  # of a chunk's size, at most, from one to the next

OnPoint = Callable[[Any], object]

# Advice on speed is for a point with this long to go, judged on so much work, whose frames
# take this much processor time for each segment. A narrow search takes a fiftieth of that.
LONG_RUN_SECONDS, JUDGING_SECONDS, SLOW_SEGMENT_SECONDS = 3600.0, 3.0, 2e-5


class Run:
    """Folds chunks into points strictly in frame order, so counts depend on the seed alone."""

    def __init__(
        self,
        start: Result[Any, Any],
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
        self._sign = start.experiment.distance.quieter
        self._draws_blocks, self._quickest = start.channel.core_law is None, math.inf
        self._sizes: dict[float, int] = {}  # the frames that fit a chunk, by level
        self._chunks, self._timed = 0, (0, 0.0)  # the run's, and this point's frames and seconds

    def sweep(self, levels: dict[str, float], on_point: OnPoint | None) -> None:
        """A point whose search runs over its budget raises only after the others have run."""
        quietest = math.inf  # points with less noise than this are below min_fer
        over_budget: dict[float, SearchBudgetError] = {}
        done: list[str] = []
        for name, level in levels.items():
            if self._sign * level > quietest:
                if name in self.points:
                    done.append(name)
                continue
            try:
                with contextlib.closing(self.progress):
                    self._run_point(name, level)
            except SearchBudgetError as error:
                over_budget[level] = error
            if point := self.points.get(name):
                done.append(name)
                if on_point:
                    on_point(self.result(done))
                if level not in over_budget and point.tally.fer < (self.rules.min_fer or 0):
                    quietest = self._sign * level
        if over_budget:
            where = ", ".join(f"{level:g}" for level in over_budget)
            raise SearchBudgetError(
                f"at {axis_name(self.start.channel)}={where}, {next(iter(over_budget.values()))}"
                + " The other points were run, and are in spinal.last_result()." * bool(done)
            )

    def result(self, names: Iterable[str] | None = None) -> Any:
        """The named points that have been run; by default all, the checkpoint's included."""
        names = self.points if names is None else names
        return replace(self.start, points=tuple(self.points[n] for n in names if n in self.points))

    def _first_size(self, level: float) -> int:
        """Small tasks cost a round trip each, so a remote point starts from what others learnt.

        Less noise is no slower to decode. More noise can be far slower, and starts with caution.
        """
        least = self.granule if self.granule > 1 else self.backend.threads
        if not self.backend.remote:
            return least
        known = (
            size if self._sign * other < self._sign * level else math.isqrt(size)
            for other, size in self._sizes.items()
        )
        return max([least, *known])

    def _run_point(self, name: str, level: float) -> None:
        point = self.points.get(name) or Point(level, self.start.tally_type())
        if reason := self.rules.reason(point.tally):
            self.points[name] = replace(point, stopped=reason)
            return
        seed, backend = self.template.seed, self.backend
        own = [part.stop for part in point.ranges if part.seed == seed]
        position = max([self.template.start, *own])
        end = position + self.rules.frames - point.tally.frames
        if end > MAX_FRAMES:
            raise ValueError(f"seed {seed} has too few frames left after {position}")
        size, horizon = self._first_size(level), position
        self._timed = 0, 0.0
        queue: collections.deque[Task] = collections.deque()
        try:
            while not reason and time.monotonic() < self.deadline:
                slots, backlog = backend.slots(), backend.backlog()
                while position < end and len(queue) < (backlog if position < horizon else slots):
                    # Chunks shrink towards the end, so that the workers finish together.
                    frames = min(size, max((end - position) // slots, size // GROWTH, 1))
                    frames = min(frames + -(position + frames) % self.granule, end - position)
                    queue.append(self._submit(point, position, frames))
                    position += frames
                chunk, outcome = queue[0].chunk, backend.poll(queue[0])
                if outcome is None:
                    continue
                left, failures = self.rules.errors_left(point.tally), outcome.failures
                if left and left != chunk.errors_left and failures >= left:
                    # Sent before the count was known, it may run past the last error wanted.
                    while queue:
                        backend.drop(queue.pop())
                    queue.append(self._submit(point, chunk.start, chunk.frames))
                    position = end = chunk.start + chunk.frames
                    continue
                queue.popleft()
                point, reason = self._fold(point, chunk, outcome.tallies)
                self._record(name, replace(point, stopped=reason or "unfinished"))
                self._advise(point.tally, outcome)
                if outcome.frames < chunk.frames:
                    continue  # ended by the last error wanted, so its time may be all overhead
                fitting = outcome.frames * self._seconds(outcome) / max(outcome.seconds, 1e-9)
                size = self._sizes[level] = max(backend.threads, int(min(fitting, GROWTH * size)))
                if size > fitting / 2:
                    horizon = chunk.start + chunk.frames + self._likely_left(point.tally)
        finally:
            for task in queue:
                backend.drop(task)
        if not reason and point.tally.frames:
            self._record(name, replace(point, stopped="max_seconds"))

    def _advise(self, tally: Tally, outcome: Outcome) -> None:
        """Say once what is faster, if slow frames will keep this point going for hours.

        Only the workers' own time counts, and not in their first chunks, which pay for imports.
        """
        self._chunks += 1
        if not self._advice or self._chunks <= self.backend.slots():
            return
        frames, seconds = self._timed[0] + outcome.frames, self._timed[1] + outcome.seconds
        self._timed = frames, seconds
        busy = SLOW_SEGMENT_SECONDS * frames * self.start.code.segments / self.backend.threads
        if seconds <= max(JUDGING_SECONDS, busy):
            return
        speed = self.backend.workers() * frames / seconds
        left = min(self._likely_left(tally) / speed, self.deadline - time.monotonic())
        if left > LONG_RUN_SECONDS:
            advice, self._advice = self._advice, None
            _checks.warn(
                f"at {speed:,.1f} frames a second, this point needs about {left / 3600:,.0f} more "
                f"hours. {advice}"
            )

    def _seconds(self, outcome: Outcome) -> float:
        """What a chunk should take. Python draws whole blocks, however few frames are wanted."""
        self._quickest = min(self._quickest, outcome.seconds)
        return max(self.backend.seconds, 4 * self._quickest * self._draws_blocks)

    def _likely_left(self, tally: Tally) -> int:
        """The frames that a point will probably still need."""
        return round(tally.frames / self.rules.share_done(tally)) - tally.frames

    def _submit(self, point: Point[Any], start: int, frames: int) -> Task:
        left = self.rules.errors_left(point.tally)
        return self.backend.submit(
            replace(self.template, level=point.level, start=start, frames=frames, errors_left=left)
        )

    def _fold(
        self, point: Point[Any], chunk: Chunk, tallies: list[Tally]
    ) -> tuple[Point[Any], str | None]:
        start, reason = chunk.start, None
        for tally in tallies:
            frames = Frames(chunk.seed, start, start + tally.frames)
            point, start = point.extended(tally, [frames], "unfinished"), frames.stop
            if reason := self.rules.reason(point.tally):
                break
        return point, reason

    def _record(self, name: str, point: Point[Any]) -> None:
        self.points[name] = point
        self.progress.show(point)
        if self.checkpoint and self.checkpoint.due:
            self.checkpoint.try_to_save(self.result())
