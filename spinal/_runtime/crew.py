"""The threads of a run. Each takes whole jobs, Python and all, while the caller's thread drives."""

from __future__ import annotations

import contextvars
import functools
import queue
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from .builds import core

T = TypeVar("T")

PARTING_SECONDS = 0.2  # that a run waits for its threads, since a user's method cannot be stopped

_current: contextvars.ContextVar[Crew | None] = contextvars.ContextVar("crew", default=None)


@functools.cache
def _keep_temporaries() -> None:
    """glibc hands freed memory back at once, until a program has freed a block as large as this.

    Each of NumPy's temporaries would fault its pages in again, under a lock that all threads share.
    """
    np.empty(2**24, np.uint8)


class Crew:
    """Its threads are OpenMP's, and end with it. Idle ones sleep, so they slow nobody down.

    The caller's thread must keep calling what arrives in the `inbox`.
    """

    def __init__(self, size: int, inbox: queue.SimpleQueue[Callable[[], Any]]) -> None:
        self.size, self.inbox, self.home = size, inbox, threading.get_ident()
        self.shared: dict[Hashable, tuple[threading.Lock, list[Any]]] = {}
        self.lock = threading.Lock()
        self.seconds_in_turn = 0.0  # of work that only the caller's thread can do
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._leader: threading.Thread | None = None
        _keep_temporaries()

    @property
    def started(self) -> bool:
        return self._leader is not None

    def start(self) -> None:
        arguments = self._serve, self.size
        leader = threading.Thread(target=core.crew, args=arguments, name="spinal", daemon=True)
        try:
            leader.start()
        except RuntimeError:  # the system allows no more threads
            self.size = 1
        else:
            self._leader = leader

    def give(self, job: Callable[[], None]) -> None:
        """The job runs in a copy of the caller's context, and must raise nothing."""
        context = contextvars.copy_context()
        self._jobs.put(lambda: context.run(job))

    def dismiss(self) -> None:
        self._jobs.put(None)
        if self._leader:
            self._leader.join(PARTING_SECONDS)

    def working(self, watch: core.Watch | None, job: Callable[[], T]) -> T:
        """Do one job, on whichever thread. It gets a context of its own, so nothing stays set."""

        def watched() -> T:
            _current.set(self)
            core.watched.set(watch)
            return job()

        return contextvars.copy_context().run(watched)

    def _serve(self) -> None:
        while job := self._jobs.get():
            job()
        self._jobs.put(None)


def on_callers_thread(function: Callable[[], T]) -> T:
    """Have the thread that began the run call `function`, and wait for the answer."""
    crew, watch = _current.get(), core.watched.get()
    if crew is None or watch is None:
        return function()
    if crew.home == threading.get_ident():
        began = time.perf_counter()
        result = function()
        crew.seconds_in_turn += time.perf_counter() - began
        return result
    reply: queue.SimpleQueue[T | Exception] = queue.SimpleQueue()
    context = contextvars.copy_context()

    def errand() -> None:
        _current.set(None)
        core.watched.set(None)
        try:
            if not watch.called_off:
                reply.put(function())
        except Exception as error:
            reply.put(error)

    crew.inbox.put(lambda: context.run(errand))
    while not watch.called_off:
        try:
            answer = reply.get(timeout=0.005)
        except queue.Empty:
            continue
        if isinstance(answer, Exception):
            raise answer
        return answer
    raise core.CalledOff


def once(key: Hashable, make: Callable[[], T]) -> T:
    """What several jobs of a run need, made by the first. Only the latest few things are kept."""
    if (crew := _current.get()) is None:
        return make()
    with crew.lock:
        fresh: tuple[threading.Lock, list[Any]] = threading.Lock(), []
        turn, made = crew.shared[key] = crew.shared.pop(key, fresh)
        if len(crew.shared) > 2 * crew.size + 1:
            del crew.shared[next(iter(crew.shared))]
    with turn:
        if not made:
            made.append(make())
    found: T = made[0]
    return found


def in_crew() -> bool:
    """Whether other threads of the run are waiting for the GIL."""
    return (crew := _current.get()) is not None and crew.started
