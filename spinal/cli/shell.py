"""What a Unix shell with a UTF-8 locale does for a command, and other shells do not."""

from __future__ import annotations

import codecs
import errno
import glob
import io
import os
import stat
import sys


def prepare_output() -> None:
    """Files and pipes get UTF-8, unless the user chose an encoding. No character is an error."""
    if not isinstance(out := sys.stdout, io.TextIOWrapper):
        return
    unchosen = sys.platform == "win32" or codecs.lookup(out.encoding).name == "ascii"
    if unchosen and not out.isatty() and not os.environ.get("PYTHONIOENCODING"):
        out.reconfigure(encoding="utf-8")
    out.reconfigure(errors="backslashreplace")


def text(word: str) -> str:
    """Under an ASCII locale, Python passes on the bytes of other characters undecoded."""
    return word.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def expanded(names: list[str]) -> list[str]:
    """Each pattern as the files that it matches. A name that matches none fails when it is read."""
    files = []
    for name in names:
        found = [] if os.path.exists(name) else glob.glob(os.path.expanduser(name))
        files += sorted(found) or [name]
    return files


def is_closed_pipe(error: BaseException) -> bool:
    """Windows reports one as an invalid argument, of no file."""
    if isinstance(error, BrokenPipeError):
        return True
    if not isinstance(error, OSError) or (error.errno, error.filename) != (errno.EINVAL, None):
        return False
    try:
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    except OSError:
        return False
