"""Sending a chunk to another process, which may have another spinal or lack a user's class.

A worker dies if it cannot unpickle a task. So the chunk travels as bytes, which the task unpacks.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


def opener() -> Callable[[str, bytes], Any]:
    """The task. Dask sends a nested function by value, so a worker needs nothing to unpickle it."""

    def opened(version: str, parcel: bytes) -> Any:
        import importlib
        import pickle

        try:
            theirs = importlib.import_module("spinal").__version__
        except ImportError as error:
            raise RuntimeError(f"a worker cannot import spinal ({error})") from None
        if theirs != version:
            raise RuntimeError(
                f"a worker has spinal {theirs}, but this run has {version}; "
                "build every machine's from the same clone or wheel"
            )
        try:
            chunk = pickle.loads(parcel)
        except Exception as error:
            raise RuntimeError(
                f"a worker cannot unpickle the run ({error}). It needs the same spinal, and must "
                "be able to import your own classes. Move those from the notebook into a file, "
                "or use a Dask client, which sends them along."
            ) from None
        return chunk()

    return opened


def opened(version: str, parcel: bytes) -> Any:
    """The same for a process pool, which sends a function by its name."""
    return opener()(version, parcel)
