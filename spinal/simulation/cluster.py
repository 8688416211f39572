"""Running chunks on a Dask cluster, whose workers come and go."""

from __future__ import annotations

import asyncio
import concurrent.futures
import itertools
import math
import threading
import time
import uuid
from typing import Any

from .. import _checks
from .._version import __version__
from . import parcels
from .chunks import Outcome
from .executors import TASKS_PER_WORKER, Backend, Task

MAX_LOSSES = 5  # of one chunk, each after Dask's own retries
MAX_BACKLOG = 2**15
MAX_FETCHES = 64  # under way at once, so that their round trips overlap
RECOUNT_SECONDS = 0.2
PATIENCE_SECONDS = 5.0  # without a worker, before saying so


class _Fetch(threading.Thread):
    """Waits for a task's outcome and fetches it. A time limit on that would cancel the fetch."""

    def __init__(self, future: Any) -> None:
        super().__init__(daemon=True)
        self._future = future
        self.outcome: concurrent.futures.Future[Outcome] = concurrent.futures.Future()
        self.start()

    def run(self) -> None:
        try:
            self.outcome.set_result(self._future.result())
        except BaseException as error:
            self.outcome.set_exception(error)


class Cluster(Backend):
    """It uses Dask's own futures: cancelling those of its executor logs tracebacks.

    `options` go to `Client.submit`.
    """

    def __init__(self, client: Any, options: dict[str, Any], threads: int | None) -> None:
        import dask.config
        from dask.utils import parse_timedelta

        super().__init__(threads)
        if client.asynchronous:
            raise ValueError(
                "executor is a Dask Client with asynchronous=True, but a run blocks until it ends. "
                "Make the Client without that, or run in a thread: await asyncio.to_thread(...)."
            )
        self._opened = parcels.opener()
        self._client, self._options = client, options | {"pure": False}
        self._address = getattr(client.scheduler, "address", None)
        target = parse_timedelta(dask.config.get("distributed.adaptive.target-duration", "5s"))
        # An adaptive cluster takes one thread for each target duration of queued work, so two
        # for each present thread make it double.
        self._depth = max(TASKS_PER_WORKER, math.ceil(2 * target / self.seconds))
        self._threads, self._recount = 0, -math.inf
        self._fetches: dict[Task, _Fetch | None] = {}  # oldest first
        self._staffed = time.monotonic()  # when a worker was last seen; infinite once said

    def workers(self) -> int:
        return max(1, self._worker_threads())

    def backlog(self) -> int:
        return max(self.slots(), min(MAX_BACKLOG, self._depth * self._worker_threads()))

    def submit(self, task: Task) -> None:
        from distributed.protocol.pickle import dumps

        self._check_scheduler()
        task.handle = self._client.submit(
            self._opened,
            __version__,
            dumps(task.chunk),  # type: ignore[no-untyped-call]
            key=f"spinal-{uuid.uuid4().hex}",
            # A frame's number has 64 bits, and Dask's priorities are floats.
            priority=-(65 * task.rank[0] + math.log2(1 + task.rank[1])),
            **self._options,
        )
        self._fetches[task] = None

    def finished(self) -> Task | None:
        for task, fetch in list(itertools.islice(self._fetches.items(), MAX_FETCHES)):
            if fetch is None:
                self._fetch(task)
        if (found := super().finished()) is None:
            self._check_scheduler()
        return found

    def _fetch(self, task: Task) -> None:
        fetch = self._fetches[task] = _Fetch(task.handle)
        fetch.outcome.add_done_callback(lambda _: self._inbox.put(lambda: self._collected(task)))

    def _collected(self, task: Task) -> Task | None:
        from distributed import KilledWorker

        if (fetch := self._fetches.pop(task, None)) is None:  # it was dropped
            return None
        task.handle = None
        try:
            task.outcome = fetch.outcome.result()
        except (KilledWorker, concurrent.futures.CancelledError, asyncio.CancelledError) as error:
            self._check_scheduler()
            task.losses += 1
            if task.losses <= MAX_LOSSES:
                self.submit(task)
                return None
            task.error = RuntimeError(
                f"the Dask cluster lost the same frames {task.losses} times, so they may be "
                f"what kills its workers; see their logs and memory limits ({error})"
            )
        except Exception as error:
            self._check_scheduler()
            task.error, task.is_from_frames = error, True
        return task

    def drop(self, task: Task) -> None:
        # A fetch that has begun must not lose its data, so it releases the task itself.
        fetch, future = self._fetches.pop(task, None), task.handle
        if fetch and future.done():
            fetch.outcome.add_done_callback(lambda _: future.release())
        elif future:
            future.release()

    def _check_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._lost() from None

    def _lost(self) -> ConnectionError:
        return ConnectionError(f"the connection to the Dask scheduler at {self._address} is lost")

    def _worker_threads(self) -> int:
        now = time.monotonic()
        if now > self._recount:
            self._check_scheduler()
            try:
                self._threads = sum(self._client.nthreads().values())
            except OSError:
                raise self._lost() from None
            # Over a slow link, asking takes a tenth of the time at most.
            self._recount = now + max(RECOUNT_SECONDS, 10 * (time.monotonic() - now))
            if self._threads:
                self._staffed = now
            elif now - self._staffed > PATIENCE_SECONDS:
                self._staffed = math.inf
                _checks.warn(f"the Dask scheduler at {self._address} has no workers; waiting")
        return self._threads
