"""Which build of the core runs, and on how many threads."""

from __future__ import annotations

import functools
import importlib
import importlib.util
import math
import os
import platform
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _checks, _cores
from ._version import __version__

MAX_THREADS = 1024
_MODULES = {"baseline": "_core", "avx2": "_core_avx2", "avx512": "_core_avx512"}


def _load() -> tuple[Any, str, list[str]]:
    if importlib.util.find_spec("._core", __package__) is None:
        raise ImportError(
            f"spinal's compiled core is not built for this Python in {Path(__file__).parent}. "
            "In a checkout, run `pip install -e .` or `make build`. If spinal is already "
            "installed, start Python outside the checkout."
        )
    usable = [
        name
        for name in importlib.import_module("._core", __package__).instruction_sets()
        if importlib.util.find_spec(f".{_MODULES[name]}", __package__)
    ]
    name = os.environ.get("SPINAL_SIMD", "").strip().lower() or usable[-1]
    if name not in usable:
        raise ImportError(
            f"SPINAL_SIMD={name!r} is not available; this processor and build "
            f"can run {', '.join(usable)}"
        )
    return importlib.import_module(f".{_MODULES[name]}", __package__), name, usable


with _cores.users_environment():
    _module, INSTRUCTION_SET, INSTRUCTION_SETS = _load()
if TYPE_CHECKING:
    from . import _core

    core = _core
else:
    core = _module

_serial = not core.build_info()[1]


def _forked() -> None:
    # GNU OpenMP hangs in a forked child once the parent has used it.
    global _serial
    _serial = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forked)


_QUOTA = _cores.quota()
_OPENMP_DEFAULT, _OPENMP_CORES = core.openmp_threads(), core.openmp_cores()


def _wanted(threads: object) -> int:
    if threads is not None:
        return _checks.integer("threads", threads, 1, MAX_THREADS)
    count = _cores.asked() or math.ceil(min(_cores.allowed(_OPENMP_CORES), _QUOTA))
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


def show_config() -> None:
    """Print the version, the instruction set in use, OpenMP and the default thread count."""
    lanes, openmp = core.build_info()
    print(f"spinal           {__version__}")
    print(f"Python           {platform.python_version()} on {platform.machine()}")
    print(f"instruction set  {INSTRUCTION_SET}, {lanes} lanes")
    print(f"available        {', '.join(INSTRUCTION_SETS)}")
    print(f"OpenMP           {'yes' if openmp else 'no'}")
    print(f"threads          {thread_count()}")
