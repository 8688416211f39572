"""Where chunks run: on this process's threads, or on the caller's executor."""

from __future__ import annotations

import concurrent.futures
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from multiprocessing.reduction import ForkingPickler
from typing import Any

from .. import _checks
from .._runtime import MAX_THREADS, notice_serial_build, thread_count
from .._version import __version__
from . import parcels
from .chunks import Chunk, Outcome

TASKS_PER_WORKER = 3  # one running and two waiting, since results are used in order
POLL_SECONDS = 0.2


@dataclass
class Task:
    chunk: Chunk
    future: Any = None
    losses: int = 0


class Backend(ABC):
    seconds = 0.5  # that a chunk should take
    remote = True

    def __init__(self, threads: int | None) -> None:
        # An executor already gives each core a task. A worker applies its own limits.
        self.threads = 1 if threads is None else _checks.integer("threads", threads, 1, MAX_THREADS)

    @abstractmethod
    def workers(self) -> int:
        """How many chunks can run at once."""

    def slots(self) -> int:
        """How many chunks under way keep every worker busy."""
        return self.workers() * (TASKS_PER_WORKER if self.remote else 1)

    def backlog(self) -> int:
        """How many chunks should be under way while much work remains."""
        return self.slots()

    @abstractmethod
    def submit(self, chunk: Chunk) -> Task: ...

    @abstractmethod
    def poll(self, task: Task) -> Outcome | None:
        """The task's outcome, or None if it is not ready soon."""

    @abstractmethod
    def drop(self, task: Task) -> None:
        """The task's outcome is no longer wanted."""


class Local(Backend):
    """One chunk at a time, spread over threads by the core."""

    seconds = 0.1
    remote = False

    def __init__(self, threads: int | None) -> None:
        super().__init__(thread_count(threads))
        notice_serial_build(threads)

    def workers(self) -> int:
        return 1

    def submit(self, chunk: Chunk) -> Task:
        return Task(chunk)

    def poll(self, task: Task) -> Outcome:
        return task.chunk()

    def drop(self, task: Task) -> None:
        """Nothing runs until it is polled."""


class Pool(Backend):
    """A `concurrent.futures.Executor`."""

    def __init__(self, executor: concurrent.futures.Executor, threads: int | None) -> None:
        super().__init__(threads)
        self._executor = executor

    def workers(self) -> int:
        return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1

    def submit(self, chunk: Chunk) -> Task:
        if isinstance(self._executor, concurrent.futures.ProcessPoolExecutor):
            parcel = bytes(ForkingPickler.dumps(chunk))
            return Task(chunk, self._executor.submit(parcels.opened, __version__, parcel))
        return Task(chunk, self._executor.submit(Chunk.__call__, chunk))

    def poll(self, task: Task) -> Outcome | None:
        # `wait` never sees a future that was cancelled while it was queued.
        concurrent.futures.wait([task.future], timeout=POLL_SECONDS)
        if task.future.cancelled():
            raise RuntimeError(
                "the executor was shut down, or its tasks were cancelled, during the run; "
                "the work so far is in spinal.last_result()"
            )
        try:
            return task.future.result() if task.future.done() else None
        except concurrent.futures.BrokenExecutor as error:
            raise type(error)(
                f"{error} A worker dies if it runs out of memory, or if it is spawned from a "
                'script that starts the pool outside `if __name__ == "__main__":`. The work so far '
                "is in spinal.last_result()."
            ) from error

    def drop(self, task: Task) -> None:
        task.future.cancel()
