"""Which build of the core runs, and on how many threads."""

from __future__ import annotations

import importlib
import importlib.util
import math
import os
import platform
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _checks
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


def _container_quota(root: Path = Path("/sys/fs/cgroup")) -> float:
    """The cores that the container's control group allows, in either of its two layouts."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = " ".join((root / name).read_text() for name in names).split()
            return int(quota) / int(period) if int(quota) > 0 else math.inf
        except (OSError, ValueError, ZeroDivisionError):
            continue
    return math.inf


_QUOTA = _container_quota()


def thread_count(threads: object = None) -> int:
    """Validate a `threads` argument; None follows OMP_NUM_THREADS, affinity and quotas."""
    if threads is not None:
        count = _checks.integer("threads", threads, 1, MAX_THREADS)
    elif (asked := os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()).isdecimal():
        count = int(asked)
    else:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        count = math.ceil(min(cores or 1, _QUOTA))
    return 1 if _serial else max(1, min(count, MAX_THREADS))


def show_config() -> None:
    """Print the version, the instruction set in use, OpenMP and the default thread count."""
    lanes, openmp = core.build_info()
    print(f"spinal           {__version__}")
    print(f"Python           {platform.python_version()} on {platform.machine()}")
    print(f"instruction set  {INSTRUCTION_SET}, {lanes} lanes")
    print(f"available        {', '.join(INSTRUCTION_SETS)}")
    print(f"OpenMP           {'yes' if openmp else 'no'}")
    print(f"threads          {thread_count()}")
