"""Where chunks run: on this process's threads, or on the caller's executor."""

from __future__ import annotations

import concurrent.futures
import os
import queue
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from multiprocessing.reduction import ForkingPickler
from typing import Any

from .. import _checks
from .._runtime import MAX_THREADS, core, idle, notice_serial_build, thread_count
from .._runtime.crew import Crew
from .._version import __version__
from . import parcels
from .chunks import Chunk, Outcome

TASKS_PER_WORKER = 3  # one running and two waiting, since each takes a round trip
POLL_SECONDS = 0.02  # a wait can miss Ctrl-C, so none is longer

# A crew takes about a millisecond to start and to end, so a run begins without one. It starts one
# once it expects this much more work, or once a chunk is this much later than expected.
WORTH_SHARING_SECONDS, PATIENCE_SECONDS = 0.04, 0.02
WORTH_A_THREAD_SECONDS = 1e-4  # of a chunk's work, in a shorter run
MOST_IN_TURN = 0.5  # of the work; with more on the caller's thread, handing it over costs too much


@dataclass(eq=False)
class Task:
    chunk: Chunk
    rank: tuple[int, int]  # the point's place and the first frame; the lowest is wanted first
    outcome: Outcome | None = None
    error: BaseException | None = None
    is_from_frames: bool = False  # whether the chunk itself raised the error
    begun: bool = False  # as far as is known here
    handle: Any = None  # the backend's own
    losses: int = 0


class Backend(ABC):
    seconds = 0.5  # that a chunk should take
    first_seconds = 0.5  # that a point's first chunks should, at the speed of the point before
    is_local = False

    def __init__(self, threads: int | None) -> None:
        # An executor already gives each core a task. A worker applies its own limits.
        self.threads = 1 if threads is None else _checks.integer("threads", threads, 1, MAX_THREADS)
        # Calls for the driver's thread, each of which may give a finished task.
        self._inbox: queue.SimpleQueue[Callable[[], Task | None]] = queue.SimpleQueue()

    @abstractmethod
    def workers(self) -> int:
        """How many chunks can run at once."""

    def slots(self) -> int:
        """How many chunks under way keep every worker busy."""
        return self.workers() * TASKS_PER_WORKER

    def backlog(self) -> int:
        """How many chunks should be under way while much work remains."""
        return self.slots()

    def least_seconds(self) -> float:
        """What a chunk must take to be worth handing out."""
        return self.seconds / 8

    def expect(self, frames: int, frame_seconds: float, is_telling: bool) -> None:  # noqa: B027
        """The run has about so many frames left. A tiny chunk's time is not `is_telling`."""

    def close(self) -> None:  # noqa: B027
        """The run is over."""

    @abstractmethod
    def submit(self, task: Task) -> None: ...

    def finished(self) -> Task | None:
        """Some task that has got its outcome or its error, or None if none does soon."""
        try:
            call = self._inbox.get(timeout=POLL_SECONDS)
        except queue.Empty:
            return None
        return call()

    @abstractmethod
    def drop(self, task: Task) -> None:
        """The task's outcome is no longer wanted."""


class Local(Backend):
    """The caller's thread, and then a crew in which each thread takes whole chunks.

    With `in_turn`, chunks stay on the caller's thread. The run has at most so many `frames`.
    """

    seconds, first_seconds, is_local = 0.1, 0.1 / 128, True

    def __init__(self, threads: int | None, frames: int, in_turn: bool) -> None:
        count = thread_count(threads)
        super().__init__(count if in_turn else 1)
        notice_serial_build(threads)
        self._crew = Crew(1 if in_turn else min(count, frames), self._inbox)
        self._expected, self._can_share = 0.0, False
        self._frame_seconds = 0.0  # in a run that is too short for a crew

    def workers(self) -> int:
        return self._crew.size if self._crew.started else 1

    def slots(self) -> int:
        return 2 * self._crew.size if self._crew.started else 1

    def least_seconds(self) -> float:
        """A chunk holds the GIL for a tenth of a millisecond, and all threads share that."""
        return min(0.001 + 0.0003 * self.workers(), self.seconds)

    def expect(self, frames: int, frame_seconds: float, is_telling: bool) -> None:
        is_short = frames * frame_seconds < WORTH_SHARING_SECONDS
        self._frame_seconds = frame_seconds * (is_short and self._can_share)
        if is_telling:
            self._expected = min(frames * frame_seconds, self.seconds)
            if not is_short and self._can_share and not self._crew.started:
                self._crew.start()

    def close(self) -> None:
        self._crew.dismiss()

    def submit(self, task: Task) -> None:
        if self._crew.started:
            task.handle = core.Watch()
            self._crew.give(lambda: self._run_in_crew(task))
        else:
            task.handle = core.Watch(time.monotonic() + 2 * self._expected + PATIENCE_SECONDS)
            self._inbox.put(lambda: self._run_here(task))

    def _run(self, task: Task, watch: core.Watch | None, kept: type[BaseException]) -> None:
        if not task.handle.called_off:
            task.begun = True
            try:
                task.outcome = self._crew.working(watch, task.chunk)
            except (kept, core.CalledOff) as error:
                task.error, task.is_from_frames = error, isinstance(error, Exception)
            if task.handle.called_off:  # a user's bare `except` may have swallowed that
                task.outcome, task.error = None, core.CalledOff()

    def _run_here(self, task: Task) -> Task:
        crew, began = self._crew, time.perf_counter()
        crew.seconds_in_turn = 0
        threads = min(
            crew.size, int(task.chunk.frames * self._frame_seconds / WORTH_A_THREAD_SECONDS)
        )
        if threads > 1 and idle.cores_seem_idle():
            task.chunk = replace(task.chunk, threads=threads)
            idle.borrowing(threads, lambda: self._run(task, task.handle, Exception))
        else:
            self._run(task, task.handle if crew.size > 1 else None, Exception)
        share = crew.seconds_in_turn / max(time.perf_counter() - began, 1e-9)
        self._can_share = crew.size > 1 and share <= MOST_IN_TURN
        if isinstance(task.error, core.CalledOff):
            crew.start()
        return task

    def _run_in_crew(self, task: Task) -> None:
        self._run(task, task.handle, BaseException)
        self._inbox.put(lambda: task)

    def drop(self, task: Task) -> None:
        if task.handle:  # Ctrl-C may have come before it had one
            task.handle.call_off()


class Pool(Backend):
    """A `concurrent.futures.Executor`."""

    def __init__(self, executor: concurrent.futures.Executor, threads: int | None) -> None:
        super().__init__(threads)
        self._executor = executor

    def workers(self) -> int:
        return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1

    def submit(self, task: Task) -> None:
        if isinstance(self._executor, concurrent.futures.ProcessPoolExecutor):
            parcel = bytes(ForkingPickler.dumps(task.chunk))
            future = self._executor.submit(parcels.opened, __version__, parcel)
        else:
            future = self._executor.submit(Chunk.__call__, task.chunk)
        task.handle = future
        future.add_done_callback(lambda _: self._inbox.put(lambda: self._collected(task)))

    def _collected(self, task: Task) -> Task | None:
        future, task.handle = task.handle, None
        if future is None:  # it was dropped
            return None
        if future.cancelled():
            task.error = RuntimeError(
                "the executor was shut down, or its tasks were cancelled, during the run; "
                "the work so far is in spinal.last_result()"
            )
        elif isinstance(error := future.exception(), concurrent.futures.BrokenExecutor):
            task.error = type(error)(
                f"{error} A worker dies if it runs out of memory, or if it is spawned from a "
                'script that starts the pool outside `if __name__ == "__main__":`. The work so far '
                "is in spinal.last_result()."
            )
            task.error.__cause__ = error
        elif error:
            task.error, task.is_from_frames = error, True
        else:
            task.outcome = future.result()
        return task

    def drop(self, task: Task) -> None:
        future, task.handle = task.handle, None
        if future:
            future.cancel()
