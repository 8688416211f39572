"""A point under way: handing out its frames, and adding their counts in frame order."""

from __future__ import annotations

import collections
import math
from dataclasses import replace
from typing import Any

from .._runtime import core
from ..results.points import MAX_FRAMES, Frames, Point, joined
from ..results.tallies import Tally
from .chunks import Chunk
from .executors import Backend, Task
from .pacing import Speed
from .rules import Rules

MAX_HELD = 2**14  # finished chunks that wait for a slow one before them
PARTS = 8  # into which a chunk that raised is cut, to find out where


class OpenPoint:
    """Chunks finish in any order. They count in frame order, so the seed alone fixes the counts."""

    def __init__(
        self,
        place: int,
        point: Point[Any],
        template: Chunk,
        rules: Rules,
        backend: Backend,
        speed: Speed,
    ) -> None:
        self.place, self.point, self.template = place, point, replace(template, level=point.level)
        self.rules, self.backend, self.speed = rules, backend, speed
        self.reason = rules.reason(point.tally)
        self.error: BaseException | None = None
        own = [part.stop for part in point.ranges if part.seed == template.seed]
        self.position = max([template.start, *own])  # of the next frame to hand out
        self._offset = self.position - point.tally.frames  # of a frame's number from its count
        self.end = self.position if self.reason else self._offset + rules.frames
        if self.end > MAX_FRAMES:
            message = f"seed {template.seed} has too few frames left after {self.position}"
            self.end, self.error = self.position, ValueError(message)
        self.tasks: collections.deque[Task] = collections.deque()
        self.running: set[Task] = set()
        self.seconds = 0.0  # of work so far
        self._unclosed: Tally | None = None
        self._seen = point.tally.frames, point.tally.failures  # in all finished chunks
        self._likely_end = self._offset + rules.likely_frames(point.tally, *self._seen)
        self._largest = MAX_FRAMES  # chunk

    @property
    def is_over(self) -> bool:
        return not self.tasks and self.position >= self.end

    @property
    def has_room(self) -> bool:
        return self.position < self.end and len(self.tasks) - len(self.running) < MAX_HELD

    @property
    def wanted(self) -> int:
        """The frames that it will probably need, beyond those that are handed out."""
        return max(min(self._likely_end, self.end) - self.position, not self.tasks)

    def hand_out(self, size: int) -> None:
        frames = min(max(size, 1), self.end - self.position, self._largest)
        left = self.rules.errors_left(self.point.tally)
        chunk = replace(self.template, start=self.position, frames=frames, errors_left=left)
        task = Task(chunk, (self.place, self.position))
        self.position += frames
        self.tasks.append(task)
        self.running.add(task)
        self.backend.submit(task)

    def take(self, task: Task) -> bool:
        """Take a finished task, and say whether the counts have changed."""
        self.running.remove(task)
        before = self.point
        if outcome := task.outcome:
            self.seconds += outcome.seconds
            self._seen = self._seen[0] + outcome.frames, self._seen[1] + outcome.failures
            if self._seen[1] >= (self.rules.max_errors or math.inf):
                self.end = self.position
        while self.tasks and self.tasks[0] not in self.running:
            self._fold(self.tasks[0])
        self._likely_end = self._offset + self.rules.likely_frames(self.point.tally, *self._seen)
        return self.point is not before

    def cut_short(self) -> None:
        """End with the chunks that have begun, and with whatever completes their last granule."""
        while self.tasks and not self.tasks[-1].begun:
            self._take_back()
        if self._unclosed or self.tasks:
            self.end = min(self.end, self.position + -self.position % self.template.route.granule)
        else:
            self.end = self.position

    def abandon(self) -> None:
        while self.tasks:
            self._take_back()
        self.end = self.position

    def _take_back(self) -> None:
        task = self.tasks.pop()
        self.position = task.chunk.start
        if task in self.running:
            self.running.remove(task)
            self.backend.drop(task)
        elif task.outcome:
            self._seen = self._seen[0] - task.outcome.frames, self._seen[1] - task.outcome.failures

    def _fold(self, task: Task) -> None:
        chunk, outcome, left = task.chunk, task.outcome, self.rules.errors_left(self.point.tally)
        if isinstance(task.error, core.CalledOff):  # it was far slower than expected
            self._take_back()
            self.speed.first_size, self.speed.timed = 1, 0
        elif outcome is None:
            self.error = task.error
            self.abandon()
            if task.is_from_frames and left and left < chunk.frames:
                # The frame that raised may lie beyond the last error wanted, and then is no fault.
                self.end, self._largest = chunk.start + chunk.frames, -(-chunk.frames // PARTS)
        elif left and left != chunk.errors_left and left <= outcome.failures and chunk.frames > 1:
            # Handed out before the count was known, it may run past the last error wanted.
            self.abandon()
            self.end = chunk.start + chunk.frames
        else:
            self.tasks.popleft()
            self._count(chunk.start, outcome.tallies)

    def _count(self, stop: int, tallies: list[Tally]) -> None:
        total, first = self.point.tally, self._offset + self.point.tally.frames
        for tally in tallies:
            stop += tally.frames
            self._unclosed = self._unclosed + tally if self._unclosed else tally
            if stop % self.template.route.granule == 0 or stop == self._offset + self.rules.frames:
                total, self._unclosed = total + self._unclosed.closed(), None
                if reason := self.rules.reason(total):
                    self.reason, self.error = reason, None
                    self.abandon()
                    break
        if total is not self.point.tally:
            frames = Frames(self.template.seed, first, self._offset + total.frames)
            ranges = joined([frames], self.point.ranges)
            self.point = Point(self.point.level, total, ranges, self.reason or "unfinished")
