"""How many threads a call uses."""

from __future__ import annotations

import functools
import math
import os

from .. import _checks
from . import cores
from .builds import core

MAX_THREADS = 1024

_serial = not core.build_info()[1]


def _forked() -> None:
    # GNU OpenMP hangs in a forked child once the parent has used it.
    global _serial
    _serial = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forked)


_QUOTA = cores.quota()
_OPENMP_DEFAULT, _OPENMP_CORES = core.openmp_threads(), core.openmp_cores()


def _wanted(threads: object) -> int:
    if threads is not None:
        return _checks.integer("threads", threads, 1, MAX_THREADS)
    count = cores.asked() or math.ceil(min(cores.allowed(_OPENMP_CORES), _QUOTA))
    if (limit := core.openmp_threads()) != _OPENMP_DEFAULT:
        count = min(count, limit)
    return max(1, min(count, MAX_THREADS))


def thread_count(threads: object = None) -> int:
    """Validate a `threads` argument; None follows OMP_NUM_THREADS, affinity and limits."""
    count = _wanted(threads)
    return 1 if _serial else count


@functools.cache
def _warn_once_of_no_openmp() -> None:
    _checks.warn(
        "spinal was built without OpenMP, so it runs on one core. Install it again with a compiler "
        "that has OpenMP (on macOS, with libomp), or pass executor=. threads=1 silences this."
    )


def notice_serial_build(threads: object) -> None:
    """pip hides the warning of the build itself, so a run that could use more cores says it."""
    if not core.build_info()[1] and _wanted(threads) > 1:
        _warn_once_of_no_openmp()
