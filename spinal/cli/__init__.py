"""The `spinal` command. Tables go to standard output, progress and errors to standard error."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

from .parser import parse


def _say(text: object) -> None:
    print("spinal:", " ".join(str(text).split()), file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
        try:
            arguments = parse(sys.argv[1:] if argv is None else argv)
            arguments.run(arguments)
            sys.stdout.flush()
        except KeyboardInterrupt:
            _say("interrupted")
            return 130
        except BrokenPipeError:
            # The reader has gone, and Python would complain again on its last flush.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except Exception as error:
            _say(f"error: {str(error) or type(error).__name__}")
            return 2 if isinstance(error, ValueError | TypeError) else 1
    return 0
