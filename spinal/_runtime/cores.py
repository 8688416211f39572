"""What the system and the environment say about the number of cores to use."""

from __future__ import annotations

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_VARIABLE = "OMP_NUM_THREADS"
_BINDING = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY")


def _set_at_start() -> bool:
    """Whether the process received the variable, where the system keeps that."""
    with contextlib.suppress(OSError):
        return f"\0{_VARIABLE}=".encode() in b"\0" + Path("/proc/self/environ").read_bytes()
    return False


_set_by_user = _set_at_start()


def _left_by_dask() -> bool:
    """A Dask nanny sets the variable, if it is unset, for its workers, and leaves it there."""
    global _set_by_user
    marks = "distributed.nanny" in sys.modules and "MALLOC_TRIM_THRESHOLD_" in os.environ
    if marks and not _set_by_user and os.environ.get(_VARIABLE) == "1":
        return True
    _set_by_user = _VARIABLE in os.environ
    return False


def asked() -> int | None:
    """The user's own OMP_NUM_THREADS."""
    first = "" if _left_by_dask() else os.environ.get(_VARIABLE, "").split(",")[0].strip()
    return int(first) if first.isdecimal() else None


@contextlib.contextmanager
def users_environment() -> Iterator[None]:
    """OpenMP reads the variable once, as it loads, and must not read Dask's."""
    hidden = {_VARIABLE: os.environ.pop(_VARIABLE)} if _left_by_dask() else {}
    try:
        yield
    finally:
        os.environ.update(hidden)


def allowed(before_binding: int) -> int:
    """The affinity's cores. Told to bind, OpenMP narrows this thread's to one place."""
    if not hasattr(os, "sched_getaffinity"):
        return os.cpu_count() or 1
    cores = len(os.sched_getaffinity(0))
    return max(cores, before_binding) if any(name in os.environ for name in _BINDING) else cores


def _quota_in(*files: Path) -> float:
    try:
        quota, period = " ".join(file.read_text() for file in files).split()
        return int(quota) / int(period) if int(quota) > 0 else math.inf
    except (OSError, ValueError, ZeroDivisionError):
        return math.inf


def quota(
    root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> float:
    """The cores that this process's control group and all its parents allow, in either layout."""
    groups = {PurePosixPath()}
    with contextlib.suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                groups |= {own, *own.parents}
    return min(
        min(
            _quota_in(root / group / "cpu.max"),
            _quota_in(*(root / "cpu" / group / f"cpu.cfs_{x}_us" for x in ("quota", "period"))),
        )
        for group in groups
    )
