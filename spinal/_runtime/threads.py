"""How many threads a call uses."""

from __future__ import annotations

import functools
import math
import os

from .. import _checks
from . import cores
from .builds import core

MAX_THREADS = 1024

_scalar, _serial = core.build_info()[0] == 1, not core.build_info()[1]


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
    if _scalar:  # all work in the core asks for its threads first
        _warn_once(
            "spinal was built by a compiler without vector types, such as Visual Studio's, and is "
            "several times slower than it could be. In its clone, run a plain "
            "`pip install .`, which on Windows fetches a compiler that has them."
        )
    return 1 if _serial else count


@functools.cache
def _warn_once(message: str) -> None:
    _checks.warn(message)


def notice_serial_build(threads: object) -> None:
    """pip hides the warning of the build itself, so a run that could use more cores says it."""
    if not core.build_info()[1] and _wanted(threads) > 1:
        _warn_once(
            "spinal was built without OpenMP, so it runs on one core. Give the compiler OpenMP (on "
            "macOS, `brew install libomp`), and run `pip install .` in the clone again. Or pass "
            "executor=. threads=1 silences this."
        )
