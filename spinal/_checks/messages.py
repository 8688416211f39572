"""How errors and warnings show values and name their place."""

from __future__ import annotations

import reprlib
import sys
import warnings

import numpy as np


def show(value: object) -> str:
    """A short repr, whatever the size of the value."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int) and value.bit_length() > 256:
        return f"an integer of {value.bit_length()} bits"
    return reprlib.repr(value)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the caller's own line, however deep in the library the cause was found."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == "spinal":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
