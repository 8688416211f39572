"""Writing files so that no failure damages them, and keeping two runs off one file."""

from __future__ import annotations

import contextlib
import contextvars
import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, TypeVar

from .. import _checks
from .._runtime import cleaned_up

PathLike = str | os.PathLike[str]
T = TypeVar("T")

PATIENCE = 0.3  # seconds, for another program that only looks at a file, as a virus scanner does

_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, 524)  # ENOTSUPP
# A run must not wait for itself.
_held = contextvars.ContextVar[tuple[Path, ...]]("held", default=())


class InUseError(PermissionError):
    """Windows does not rename or replace a file that a program has open."""


def patiently(action: Callable[[], T]) -> T:
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return action()
        time.sleep(0.01)
    return action()


def rename(source: Path, target: Path) -> None:
    """Any old `target` is replaced."""
    try:
        patiently(lambda: os.replace(source, target))
    except PermissionError as error:
        raise InUseError(error.errno, "another program may have it open", str(target)) from error


def resolved(path: object, name: str = "path") -> Path:
    """Follow links, so that a file is replaced and locked where it really lies."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a file name, not {_checks.show(path)}")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, f"{name} must be a file, not a folder", str(path))
    if target.exists() and not target.is_file():
        raise ValueError(f"{name} must be a regular file, and {path} is not")
    return target


@contextlib.contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    """Name the user's file in an error, not the temporary one."""
    try:
        yield
    except OSError as error:
        raise type(error)(error.errno, f"cannot write ({error.strerror})", str(path)) from error


@contextlib.contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    with _blamed_on(target):
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "the file is read-only")
        try:
            yield draft
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


def check_writable(path: PathLike) -> None:
    with _draft_of(resolved(path)) as draft:
        draft.write_bytes(b"\n")


def _write_through(file: BinaryIO, content: bytes) -> None:
    file.write(content)
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def overwrite(target: Path, content: bytes) -> None:
    """Most readers allow this, but a failure leaves the file damaged."""
    with _blamed_on(target), open(target, "r+b") as file:
        _write_through(file, content)
        file.truncate()


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """After any failure, the file holds all of the old content or all of the new."""
    target = resolved(path)
    with _draft_of(target) as draft:
        with open(draft, "xb") as file:
            _write_through(file, content.encode() if isinstance(content, str) else content)
        # There may be no old file, and some network file systems have no modes.
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        rename(draft, target)


def while_locked(
    target: Path, work: Callable[[], T], waiting: Callable[[], None] | None = None
) -> T:
    """Keep other runs off `target`. The system frees the lock if the process dies.

    A lock that is taken is an error, unless there is something to call while `waiting` for it.
    """
    import filelock

    lock = filelock.FileLock(f"{target}.lock", blocking=False, fallback_to_soft=False)

    def locked() -> T:
        while True:
            try:
                lock.acquire()
            except filelock.Timeout:
                if waiting is None or target in _held.get():
                    message = "checkpoint is in use by another run"
                    raise BlockingIOError(errno.EAGAIN, message, str(target)) from None
                waiting()
                continue
            except (OSError, NotImplementedError):
                pass  # some cluster file systems have no locks, and a save destroys nothing anyway
            _held.set((*_held.get(), target))
            return work()

    def release() -> None:
        if lock.is_locked:
            with contextlib.suppress(OSError):
                os.unlink(lock.lock_file)
        lock.release(force=True)

    with _blamed_on(target):  # or the lock would make a missing folder
        target.parent.stat()
    return contextvars.copy_context().run(cleaned_up, locked, release)
