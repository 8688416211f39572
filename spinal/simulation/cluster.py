"""Running chunks on a Dask cluster, whose workers come and go."""

from __future__ import annotations

import asyncio
import concurrent.futures
import functools
import math
import time
import uuid
from typing import Any

from .. import _checks
from .chunks import Chunk, Outcome
from .executors import POLL_SECONDS, TASKS_PER_WORKER, Backend, Task

MAX_LOSSES = 5  # of one chunk, each after Dask's own retries
MAX_BACKLOG = 2**15
PATIENCE_SECONDS = 5.0  # without a worker, before saying so


class Cluster(Backend):
    """It uses Dask's own futures: cancelling those of its executor logs tracebacks.

    `options` go to `Client.submit`.
    """

    def __init__(self, client: Any, options: dict[str, Any], threads: int | None) -> None:
        import dask.config
        from dask.utils import parse_timedelta

        super().__init__(threads)
        self._client, self._options = client, options | {"pure": False}
        self._address = getattr(client.scheduler, "address", None)
        target = parse_timedelta(dask.config.get("distributed.adaptive.target-duration", "5s"))
        # An adaptive cluster takes one thread for each target duration of queued work, so two
        # for each present thread make it double.
        self._depth = max(TASKS_PER_WORKER, math.ceil(2 * target / self.seconds))
        self._threads, self._counted = 0, -math.inf
        self._staffed = time.monotonic()  # when a worker was last seen; infinite once said

    def slots(self) -> int:
        return TASKS_PER_WORKER * max(1, self._worker_threads())

    def backlog(self) -> int:
        return max(self.slots(), min(MAX_BACKLOG, self._depth * self._worker_threads()))

    def submit(self, chunk: Chunk) -> Task:
        self._check_scheduler()
        # As an argument, Dask would take the chunk's dataclasses apart and build them again.
        future = self._client.submit(
            functools.partial(Chunk.__call__, chunk),
            key=f"spinal-{uuid.uuid4().hex}",
            priority=-float(chunk.start),
            **self._options,
        )
        return Task(chunk, future)

    def poll(self, task: Task) -> Outcome | None:
        from distributed import KilledWorker

        try:
            outcome: Outcome = task.future.result(timeout=POLL_SECONDS)
        except (TimeoutError, asyncio.TimeoutError):
            if task.future.status == "error":
                task.future.result()  # the chunk's own error, whatever its kind
            self._check_scheduler()
        except (KilledWorker, concurrent.futures.CancelledError, asyncio.CancelledError) as error:
            self._check_scheduler()
            task.losses += 1
            if task.losses > MAX_LOSSES:
                raise RuntimeError(
                    f"the Dask cluster lost the same frames {task.losses} times, so they may be "
                    f"what kills its workers; see their logs and memory limits ({error})"
                ) from None
            task.future = self.submit(task.chunk).future
        except OSError:
            self._check_scheduler()
            raise
        else:
            return outcome
        return None

    def drop(self, task: Task) -> None:
        task.future.release()

    def _check_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._lost() from None

    def _lost(self) -> ConnectionError:
        return ConnectionError(f"the connection to the Dask scheduler at {self._address} is lost")

    def _worker_threads(self) -> int:
        now = time.monotonic()
        if now - self._counted > POLL_SECONDS:
            self._check_scheduler()
            try:
                self._threads = sum(self._client.nthreads().values())
            except OSError:
                raise self._lost() from None
            self._counted = now
            if self._threads:
                self._staffed = now
            elif now - self._staffed > PATIENCE_SECONDS:
                self._staffed = math.inf
                _checks.warn(f"the Dask scheduler at {self._address} has no workers; waiting")
        return self._threads
