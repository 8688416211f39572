"""Holding matrix products to one thread, since idle BLAS threads would spin on a run's cores."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from .cleanup import cleaned_up

T = TypeVar("T")

# By a library's file. Of calls that overlap, the first sets its limit and takes it back.
_holders: dict[str, list[Any]] = {}


@functools.cache
def _libraries(loaded: tuple[bool, ...]) -> Any:
    """Finding them takes milliseconds, so it is done again only once SciPy has `loaded` its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def on_one_blas_thread(work: Callable[[], T]) -> T:
    found = _libraries(tuple(f"scipy.{name}" in sys.modules for name in ("linalg", "special")))
    paths = [each.filepath for each in found.lib_controllers if each.filepath not in _holders]
    usual: list[Any] = []

    def limited() -> T:
        ours = found.select(filepath=[p for p in paths if _holders.setdefault(p, usual) is usual])
        usual.append(ours.limit())
        ours.limit(limits=1)
        return work()

    def restore() -> None:
        for limits in usual:
            with limits:  # which are put back as the block ends
                pass
        for path in paths:
            if _holders.get(path) is usual:
                del _holders[path]

    return cleaned_up(limited, restore) if paths else work()
