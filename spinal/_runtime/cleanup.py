"""Cleaning up after some work, wherever Ctrl-C falls."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def cleaned_up(work: Callable[[], T], cleanup: Callable[[], object]) -> T:
    """Ctrl-C can cut a `finally` or a `with` short, so the cleanup then runs again.

    It must do no harm a second time, nor if the work had hardly begun.
    """
    try:
        try:
            return work()
        finally:
            cleanup()
    except KeyboardInterrupt:
        cleanup()
        raise
