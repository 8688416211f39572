"""A point under way: how to cut its frames into chunks, and fold their counts in frame order."""

from __future__ import annotations

import collections
import math
from dataclasses import replace
from typing import Any

from .._runtime import core
from ..results.points import MAX_FRAMES, Frames, Point, joined
from ..results.tallies import Tally
from .chunks import Chunk, Outcome
from .executors import Backend, Task
from .rules import Rules

GROWTH = 8  # a chunk has at most this many times the frames that have been timed
MAX_HELD = 2**14  # finished chunks that wait for a slow one before them


class OpenPoint:
    """Chunks finish in any order. They count in frame order, so the seed alone fixes the counts.

    Its first chunks have `size` frames, and tallies are closed at multiples of `granule` frames.
    """

    def __init__(
        self,
        place: int,
        point: Point[Any],
        template: Chunk,
        granule: int,
        rules: Rules,
        backend: Backend,
        size: int,
    ) -> None:
        self.place, self.point, self.template = place, point, replace(template, level=point.level)
        self.granule, self.rules, self.backend = granule, rules, backend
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
        self._first_size, self._timed, self._recent = size, 0, (0.0, 0.0)
        self._horizon = self._offset + rules.likely_frames(point.tally, *self._seen)

    @property
    def is_over(self) -> bool:
        return not self.tasks and self.position >= self.end

    @property
    def has_room(self) -> bool:
        return self.position < self.end and len(self.tasks) - len(self.running) < MAX_HELD

    @property
    def wanted(self) -> int:
        """The frames that it will probably need, beyond those that are handed out."""
        return max(min(self._horizon, self.end) - self.position, not self.tasks)

    def fitting(self, seconds: float) -> float:
        """The frames that take about so long. It is 0 until a chunk has been timed."""
        return seconds * self._recent[0] / max(self._recent[1], 1e-9)

    def hand_out(self, parts: float, seconds: float) -> Task:
        """The next chunk takes up to `seconds`, and 1 / `parts` of what is wanted.

        So chunks shrink towards the end, and the workers finish together.
        """
        size: float = self._first_size
        if self._timed:
            # Each round of small chunks costs many workers far more than one.
            most = max(GROWTH, self._timed if self.backend.workers() > 1 else 0) * self._timed
            least = self.fitting(self.backend.least_seconds())
            size = min(max(self.wanted / parts, least), self.fitting(seconds), most)
        frames = min(max(int(size), 1), self.end - self.position)
        left = self.rules.errors_left(self.point.tally)
        chunk = replace(self.template, start=self.position, frames=frames, errors_left=left)
        task = Task(chunk, 128 * self.place + math.log2(1 + self.position))
        self.position += frames
        self.tasks.append(task)
        self.running.add(task)
        self.backend.submit(task)
        return task

    def take(self, task: Task) -> bool:
        """Take a finished task, and say whether the counts have changed."""
        self.running.remove(task)
        before = self.point
        if task.outcome:
            self._learn(task.outcome, task.chunk.frames)
        while self.tasks and self.tasks[0] not in self.running:
            self._fold(self.tasks[0])
        self._horizon = self._offset + self.rules.likely_frames(self.point.tally, *self._seen)
        return self.point is not before

    def cut_short(self) -> None:
        """End with the chunks that have begun, and with whatever completes their last granule."""
        while self.tasks and not self.tasks[-1].begun:
            self._take_back()
        if self._unclosed or self.tasks:
            self.end = min(self.end, self.position + -self.position % self.granule)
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

    def _learn(self, outcome: Outcome, frames: int) -> None:
        """The speed is a mean over about one chunk of each worker."""
        kept = 1 - 1 / self.backend.workers()
        self._recent = kept * self._recent[0] + frames, kept * self._recent[1] + outcome.seconds
        self._timed, self.seconds = self._timed + outcome.frames, self.seconds + outcome.seconds
        self._seen = self._seen[0] + outcome.frames, self._seen[1] + outcome.failures
        if self._seen[1] >= (self.rules.max_errors or math.inf):
            self.end = self.position

    def _fold(self, task: Task) -> None:
        chunk, outcome, left = task.chunk, task.outcome, self.rules.errors_left(self.point.tally)
        if isinstance(task.error, core.CalledOff):  # it was far slower than expected
            self._take_back()
            self._first_size, self._timed = 1, 0
        elif outcome is None:
            self.error = task.error
            self.abandon()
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
            if stop % self.granule == 0 or stop == self._offset + self.rules.frames:
                total, self._unclosed = total + self._unclosed.closed(), None
                if reason := self.rules.reason(total):
                    self.reason = reason
                    self.abandon()
                    break
        if total is not self.point.tally:
            frames = Frames(self.template.seed, first, self._offset + total.frames)
            ranges = joined([*self.point.ranges, frames])
            self.point = Point(self.point.level, total, ranges, self.reason or "unfinished")
