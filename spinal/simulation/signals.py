"""Turning the signals that end a process into an interruption, so that work can be saved."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from .._runtime import cleaned_up

T = TypeVar("T")

_FATAL = ("SIGTERM", "SIGHUP", "SIGXCPU", "SIGBREAK")
_thread = threading.local()


def as_interrupts(work: Callable[[], T], caught: list[int], fatal: bool = True) -> T:
    """Note Ctrl-C in `caught`, and any `fatal` signal, the first of which acts like it.

    A signal that the program handles or ignores, as under nohup, is left alone.
    """
    if threading.current_thread() is not threading.main_thread():
        return work()
    usual: dict[int, Any] = {signal.SIGINT: signal.default_int_handler}
    usual |= {getattr(signal, x): signal.SIG_DFL for x in _FATAL if fatal and hasattr(signal, x)}
    owner, outer = os.getpid(), getattr(_thread, "caught", None)

    def handle(number: int, _frame: object) -> None:
        if os.getpid() != owner:  # a forked worker has nothing to save
            signal.signal(number, usual[number])
            signal.raise_signal(number)
        caught.append(number)
        if len(caught) == 1 or number == signal.SIGINT:
            raise KeyboardInterrupt

    def handled() -> T:
        _thread.caught = caught if outer is None else outer
        for number, handler in usual.items():
            if signal.getsignal(number) == handler:
                signal.signal(number, handle)
        return work()

    def restore() -> None:
        _thread.caught = outer
        for number, handler in usual.items():
            if signal.getsignal(number) is handle:
                signal.signal(number, handler)

    return cleaned_up(handled, restore)


def raise_if_swallowed() -> None:
    """A user's bare `except` takes an interruption, and then returns a wrong answer."""
    if getattr(_thread, "caught", None):
        raise KeyboardInterrupt


def deferred(work: Callable[[], T], fatal: bool) -> T:
    """Let the work clean up after a fatal signal, which then ends the process as it would have."""
    caught: list[int] = []
    try:
        return as_interrupts(work, caught, fatal)
    finally:
        for number in set(caught) - {signal.SIGINT}:
            signal.raise_signal(number)
