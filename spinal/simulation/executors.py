"""Where chunks run: on this process's threads, or on the caller's executor."""

from __future__ import annotations

import os
from concurrent.futures import Executor, Future
from typing import Any

from .. import _checks
from .._runtime import MAX_THREADS, thread_count
from ..results.tallies import Tally
from .chunks import Chunk

Outcome = Future[tuple[list[Tally], float]]
TASKS_PER_WORKER = 3  # one running and two waiting, since results are used in order


class Local:
    """One chunk at a time, spread over threads by the core."""

    seconds = 0.1  # that a chunk should take

    def __init__(self, threads: int | None) -> None:
        self.threads = thread_count(threads)

    def slots(self) -> int:
        """How many chunks may be under way."""
        return 1

    def submit(self, chunk: Chunk) -> Outcome:
        outcome: Outcome = Future()
        outcome.set_result(chunk())
        return outcome


class Remote:
    """A `concurrent.futures.Executor` or a Dask `Client`, which schedules and retries."""

    seconds = 0.5

    def __init__(self, executor: Any, threads: int | None) -> None:
        self._client = None
        if not isinstance(executor, Executor):
            if not hasattr(executor, "get_executor"):
                raise TypeError(
                    "executor must be a concurrent.futures.Executor or a Dask Client, "
                    f"not {_checks.show(executor)}"
                )
            self._client, executor = executor, executor.get_executor(pure=False)
        self._executor: Executor = executor
        # The executor already gives each core a task. A worker applies its own limits.
        self.threads = 1 if threads is None else _checks.integer("threads", threads, 1, MAX_THREADS)

    def slots(self) -> int:
        if self._client is not None:
            workers = sum(self._client.nthreads().values())
        else:
            workers = getattr(self._executor, "_max_workers", None) or os.cpu_count()
        return TASKS_PER_WORKER * max(1, workers or 1)

    def submit(self, chunk: Chunk) -> Outcome:
        return self._executor.submit(Chunk.__call__, chunk)
