"""Holding the matrix products of NumPy and SciPy to a call's `threads`."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

from .threads import thread_count


@functools.cache
def _found(loaded: tuple[bool, ...]) -> tuple[list[Any], list[Any]]:
    """Finding them takes milliseconds, so it is done again only once SciPy has `loaded` its own."""
    from threadpoolctl import ThreadpoolController

    everything = ThreadpoolController()
    blas = everything.select(user_api="blas").lib_controllers
    own = [each for each in blas if "MKL_Set_Num_Threads_Local" in each.check_symbols]
    following = everything.select(internal_api="openblas").lib_controllers
    following = [each for each in following if each.threading_layer == "openmp"]
    shared = [each for each in blas if each not in own + following]
    if following:
        own += everything.select(user_api="openmp").lib_controllers
    return shared, own


def _libraries() -> tuple[list[Any], list[Any]]:
    """Those with one setting for the process, and those with one for each thread."""
    return _found(tuple(f"scipy.{name}" in sys.modules for name in ("linalg", "special")))


class _Limits:
    """Where there is one setting for the process, calls that overlap share the lowest limit."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.active: list[int] = []
        self._usual: dict[str, int] = {}

    def apply(self) -> None:
        for library in _libraries()[0]:
            if now := library.num_threads:
                wanted = min([self._usual.setdefault(library.filepath, now), *self.active])
                if wanted != now:
                    library.set_num_threads(wanted)
                    # From threadpoolctl 3.8 on, other threads are ignored until this one lets go.
                    getattr(library, "clear_controlling_thread", lambda: None)()
        if not self.active:
            self._usual.clear()


_limits = _Limits()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_limits, "lock", threading.Lock()))


_held = threading.local()  # the limit that this thread holds, and on which libraries


@contextlib.contextmanager
def blas_threads(threads: object) -> Iterator[None]:
    """Within the block, BLAS uses no more threads than the core would."""
    count, libraries = thread_count(threads), _libraries()
    if (before := getattr(_held, "limit", None)) == (count, libraries):
        yield
        return
    own = [(library, library.num_threads) for library in libraries[1]]
    try:
        _held.limit = count, libraries
        with _limits.lock:
            _limits.active.append(count)
            _limits.apply()
        for library, usual in own:
            library.set_num_threads(min(usual, count))
        yield
    finally:
        _held.limit = before
        for library, usual in own:
            library.set_num_threads(usual)
        with _limits.lock:
            _limits.active.remove(count)
            _limits.apply()
