"""How many threads a call uses."""

from __future__ import annotations

import functools
import os

from .. import _checks
from .builds import core

MAX_THREADS = 1024

_scalar, _serial = core.build_info()[0] == 1, not core.build_info()[1]
_asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
_is_bound = not {"OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY"}.isdisjoint(os.environ)
_OPENMP_DEFAULT, _FIRST_PROCESS = core.openmp_threads(), os.getpid()


@functools.cache
def _cores() -> int:
    """Told to bind its threads, OpenMP has narrowed this thread's affinity to one place."""
    import joblib

    return core.openmp_cores() if _is_bound else int(joblib.cpu_count())


def _wanted(threads: object) -> int:
    if threads is not None:
        return _checks.integer("threads", threads, 1, MAX_THREADS)
    if os.getpid() != _FIRST_PROCESS:  # a pool's other workers have the other cores
        return 1
    count = int(_asked) if _asked.isdecimal() and int(_asked) else _cores()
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
