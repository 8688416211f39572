"""A run under way: keeping the workers busy with its points, and ending those in order."""

from __future__ import annotations

import collections
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from .._runtime import cleaned_up
from ..decoders import SearchBudgetError
from ..noise import axis_name
from ..results.base import Result
from ..results.points import Point
from ..results.tallies import TALLIES
from . import signals
from .checkpoint import Checkpoint
from .chunks import Chunk
from .executors import Backend, Task
from .open_point import OpenPoint
from .pacing import Pacer
from .progress import Progress
from .rules import Rules

OnPoint = Callable[[Any], object]

WORTH_KEEPING_SECONDS = 1.0  # of work on a point that was begun before its turn


class Run:
    """A point is opened once the earlier ones have been handed all that they probably need."""

    def __init__(
        self,
        start: Result[Any, Any],
        noise_levels: dict[str, float],
        template: Chunk,
        rules: Rules,
        backend: Backend,
        progress: Progress,
        checkpoint: Checkpoint | None,
        advice: str | None = None,
    ) -> None:
        self.start, self.template, self.rules = start, template, rules
        self.backend, self.progress, self.checkpoint = backend, progress, checkpoint
        self.points, self._pacer = dict(start._by_name), Pacer(backend, template, advice)
        self.deadline = time.monotonic() + (rules.max_seconds or math.inf)
        self._names, self._noise_levels = list(noise_levels), list(noise_levels.values())
        self._order = list(self.points | noise_levels)
        self._sign = start.experiment.distance.quieter
        self._quietest = math.inf  # points with less noise than this are below min_fer
        self._waiting = collections.deque(range(len(noise_levels)))
        self._open: collections.deque[OpenPoint] = collections.deque()
        self._active: list[OpenPoint] = []  # those of them that are not over
        self._ended: list[Point[Any]] = []  # of the first `_places`, those that have been run
        self._places = 0
        self._over_budget: dict[float, SearchBudgetError] = {}
        self._is_late = False

    def sweep(self, on_point: OnPoint | None) -> None:
        """A point whose search runs over its budget raises only after the others have run."""
        cleaned_up(lambda: self._drive(on_point), self._wind_up)
        if self._over_budget:
            where = ", ".join(f"{noise_level:g}" for noise_level in self._over_budget)
            error = next(iter(self._over_budget.values()))
            others = " The other points were run, and are in spinal.last_result()."
            raise SearchBudgetError(
                f"at {axis_name(self.start.channel)}={where}, {error}"
                + (others if self.result(self._names).points else "")
            )

    def _drive(self, on_point: OnPoint | None) -> None:
        while self._open or self._waiting:
            if not self._is_late and time.monotonic() >= self.deadline:
                self._cut_short()
            if self._open and self._open[0].is_over:
                self._close(self._open.popleft(), on_point)
            elif self._hand_out() and (task := self.backend.finished()):
                signals.raise_if_swallowed()
                self._take(task)

    def _wind_up(self) -> None:
        for point in self._active:
            for task in point.running:
                self.backend.drop(task)
        self.progress.close()
        self.backend.close()

    def result(self, names: Iterable[str] | None = None) -> Any:
        """The named points that have been run; by default all, the checkpoint's included."""
        names = self._order if names is None else names
        return replace(self.start, points=tuple(self.points[n] for n in names if n in self.points))

    def _hand_out(self) -> int:
        """Fill the workers' queue, and give the number of chunks under way."""
        backend, rules = self.backend, self.rules
        self._active = [point for point in self._active if not point.is_over]
        busy = sum(len(point.running) for point in self._active)
        # Later points fill a gap, but a large chunk may run past its point's end.
        most_later = 0 if rules.min_fer or rules.max_errors else 1 if rules.rtol else 3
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
            later = min(len(self._waiting), most_later)
            point.hand_out(self._pacer.chunk_size(point.speed, point.wanted, later))
            busy += 1
        return busy

    def _open_next(self) -> bool:
        """Whether it could. A point that `min_fer` may yet skip must wait."""
        if not self._waiting or (self._open and self._open[0].is_over):
            return False
        quiet, least = self._sign * self._noise_levels[self._waiting[0]], self.rules.min_fer
        if least and any(
            quiet > self._sign * point.level
            and point.tally.failures < least * max(self.rules.frames, point.tally.frames)
            for point in (each.point for each in self._open)
        ):
            return False
        place = self._waiting.popleft()
        if quiet <= self._quietest:
            self._open.append(opened := self._opened(place))
            self._active.append(opened)
        return True

    def _opened(self, place: int) -> OpenPoint:
        level, empty = self._noise_levels[place], TALLIES[self.start.experiment.kind]()
        point = self.points.get(self._names[place]) or Point(level, empty)
        speed = self._pacer.first_guess(self._sign * level)
        opened = OpenPoint(place, point, self.template, self.rules, self.backend, speed)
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
                self.progress.show(point.point, point.place)
        if outcome := task.outcome:
            left = len(self._waiting) * (point.point.tally.frames + point.wanted)
            left += 0 if point.is_over else point.wanted
            self._pacer.learn(point.speed, outcome, task.chunk.frames, left)
            if is_first:
                self._pacer.advise(point.speed, outcome, point.wanted, self.deadline)

    def _close(self, opened: OpenPoint, on_point: OnPoint | None) -> None:
        point = opened.point
        if point.tally.frames:
            if not opened.error:
                point = replace(point, stopped=opened.reason or "max_seconds")
            self._record(opened.place, point)
            if opened.seconds:
                self.progress.show(point, opened.place)
        self.progress.close()
        if isinstance(opened.error, SearchBudgetError):
            self._over_budget[point.level] = opened.error
        elif opened.error:
            raise opened.error
        elif point.tally.frames and point.tally.fer < (self.rules.min_fer or 0):
            self._quietest = min(self._quietest, self._sign * point.level)
        if on_point and point.tally.frames:
            names, self._places = self._names[self._places : opened.place + 1], opened.place + 1
            self._ended += [self.points[name] for name in names if name in self.points]
            on_point(replace(self.start, points=tuple(self._ended)))

    def _record(self, place: int, point: Point[Any]) -> None:
        self.points[self._names[place]] = point
        if self.checkpoint and self.checkpoint.due:
            self.checkpoint.try_to_save(self.result())
