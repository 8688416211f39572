"""Turning the signals that end a process into an interruption, so that work can be saved."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from collections.abc import Iterator

_FATAL = [
    getattr(signal, name)
    for name in ("SIGTERM", "SIGHUP", "SIGXCPU", "SIGBREAK")
    if hasattr(signal, name)
]


@contextlib.contextmanager
def as_interrupts() -> Iterator[list[int]]:
    """Raise KeyboardInterrupt on the first such signal, and list all that come.

    A signal that the program handles or ignores, as under nohup, is left alone.
    """
    caught: list[int] = []
    owner = os.getpid()

    def handle(number: int, _frame: object) -> None:
        if os.getpid() != owner:  # a forked worker has nothing to save
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        caught.append(number)
        if len(caught) == 1:
            raise KeyboardInterrupt

    main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _FATAL if main and signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in taken:
            signal.signal(number, handle)
        yield caught
    finally:
        for number in taken:
            if signal.getsignal(number) is handle:
                signal.signal(number, signal.SIG_DFL)


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Let the block clean up after such a signal, which then ends the process as it would have."""
    caught: list[int] = []
    try:
        with as_interrupts() as caught:
            yield
    finally:
        if caught:
            signal.raise_signal(caught[0])
