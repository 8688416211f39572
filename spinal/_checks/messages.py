"""How errors and warnings show values and name their place."""

from __future__ import annotations

import reprlib
import sys
import warnings
from typing import Any

import numpy as np


def show(value: object) -> str:
    """A short repr, whatever the size of the value."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int) and value.bit_length() > 256:
        return f"an integer of {value.bit_length()} bits"
    return reprlib.repr(value)


class SpinalWarning(UserWarning):
    """The base of all the library's warnings. One call gives each of them only once.

    Example:
        >>> import warnings
        >>> from spinal import SpinalCode, SpinalWarning, Spread
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("ignore", SpinalWarning)
        ...     SpinalCode(n=32, k=1, c=6, schedule=Spread()).segments
        32
    """

    _is_one_matter = False  # whether two with different figures say the same


class ScheduleWarning(SpinalWarning):
    """A schedule of symbols or of attempts loses rate or frames."""


class IdentityWarning(SpinalWarning):
    """A decoder or a channel may not be the one that it is taken for, in a copy or a file."""


class InputWarning(SpinalWarning):
    """An argument is allowed, but probably not what was meant."""


class LikelihoodWarning(SpinalWarning):
    """A likelihood does not fit its channel, or plain frames cannot tell the error rate."""


def warn(message: str, category: type[SpinalWarning] = SpinalWarning) -> None:
    """Warn at the caller's own line, however deep in the library the cause was found."""
    frames: list[Any] = [sys._getframe()]
    while frames[-1].f_back:
        frames.append(frames[-1].f_back)
    ours = [frame.f_globals.get("__name__", "").split(".")[0] == "spinal" for frame in frames]
    # The outermost call keeps what has been said, and so forgets it as it returns.
    call = frames[len(ours) - 1 - ours[::-1].index(True)]
    said = call.f_locals.setdefault("(warnings)", set())
    matter = category if category._is_one_matter else message, *warnings.filters
    if matter not in said:
        warnings.warn(message, category, stacklevel=[*ours[:-1], False].index(False) + 1)
        said.add(matter)
