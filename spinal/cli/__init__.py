"""The `spinal` command. Tables go to standard output, progress and errors to standard error."""

from __future__ import annotations

import os
import signal
import sys
import warnings
from collections.abc import Sequence

from ..simulation.signals import as_interrupts
from . import shell
from .output_files import say
from .parser import parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    signals: list[int] = []

    def run() -> None:
        shell.prepare_output()
        arguments = parse(sys.argv[1:] if argv is None else argv)
        arguments.run(arguments)
        sys.stdout.flush()

    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            as_interrupts(run, signals)
        except KeyboardInterrupt:
            say("interrupted")
            return 128 + (signals[0] if signals else signal.SIGINT)
        except Exception as error:
            if shell.is_closed_pipe(error):
                # The reader has gone, and Python would complain again on its last flush.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                return 1
            say(f"error: {str(error) or type(error).__name__}")
            return 2 if isinstance(error, ValueError | TypeError) else 1
    return 0
