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


class SpinalWarning(UserWarning):
    """The base of all the library's warnings. The answer beside one is right.

    Example:
        >>> import warnings
        >>> from spinal import SpinalCode, SpinalWarning, Spread
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("ignore", SpinalWarning)
        ...     SpinalCode(n=32, k=1, c=6, schedule=Spread()).segments
        32
    """


class ScheduleWarning(SpinalWarning):
    """A schedule of symbols or of attempts loses rate or frames."""


class InputWarning(SpinalWarning):
    """An argument is allowed, but probably not what was meant."""


class LikelihoodWarning(SpinalWarning):
    """A likelihood does not fit its channel."""


def warn(message: str, category: type[SpinalWarning] = SpinalWarning) -> None:
    """Warn at the caller's own line, however deep in the library the cause was found."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == "spinal":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
