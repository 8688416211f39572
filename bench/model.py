"""A run on cores that this machine lacks: the real driver, with a clock that is made up.

Each chunk runs alone and is timed. It then takes that long on the first worker that is free, and
is cut off if the driver drops it. The driver's own time is serial. So is a share of the chunks'
time, which stands for the GIL and for what a user's class does on the caller's thread. Cores never
slow each other down here, so a real machine gives less.
"""

import time
from collections.abc import Callable
from typing import Any
from unittest import mock

from timing import timed

from spinal._extending import calling
from spinal._runtime import crew
from spinal.simulation import executors, options

GIL_SECONDS = 1.5e-4  # of each chunk


def modelled(run: Callable[[], Any], cores: int) -> float:
    """The seconds that `run` would take."""
    saved = home = 0.0  # how far the real clock is ahead, and a chunk's time on the caller's thread

    def now() -> float:
        return time.perf_counter() - saved

    def at_home(function: Callable[[], Any]) -> Any:
        nonlocal home
        seconds, answer = timed(lambda: crew.on_callers_thread(function))
        home += seconds
        return answer

    class Model(executors.Local):
        def __init__(self, _: Any, *rest: Any) -> None:
            super().__init__(cores, *rest)
            self._crew.start = lambda: setattr(self._crew, "_leader", mock.Mock())
            self.queued, self.ends, self.free = {}, {}, [0.0] * self._crew.size

        def submit(self, task: executors.Task) -> None:
            if not self._crew.started:
                return super().submit(task)
            task.handle, self.queued[task] = executors.core.Watch(), now()

        def drop(self, task: executors.Task) -> None:
            self.queued.pop(task, None)
            if end := self.ends.pop(task, None):
                self.free = [min(at, now()) if at == end else at for at in self.free]

        def finished(self) -> executors.Task | None:
            nonlocal saved, home
            if not (self.queued or self.ends):
                return super().finished()
            while self.queued and min(self.free) < min(self.ends.values(), default=1e99):
                task, home = next(iter(self.queued)), 0.0
                start = max(min(self.free), self.queued.pop(task))
                seconds = timed(lambda task=task: self._run(task, None, Exception))[0]
                saved += seconds - min(seconds, GIL_SECONDS + home)
                self.ends[task] = self.free[self.free.index(min(self.free))] = start + seconds
            task = min(self.ends, key=self.ends.get)
            saved -= max(self.ends.pop(task) - now(), 0)
            return task

    with (
        mock.patch.object(options, "Local", Model),
        mock.patch.object(calling, "on_callers_thread", at_home),
    ):
        return timed(run)[0] - saved
