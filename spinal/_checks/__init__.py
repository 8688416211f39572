"""Argument checks. Every message names the argument, its value and what is allowed."""

from .arrays import (
    Bits,
    Floats,
    array_within,
    at_most,
    bits,
    finite_array,
    is_callers,
    noise_array,
    numeric_array,
    refuse_column,
    rows_are_frames,
    whole_array,
)
from .members import cached_property
from .messages import (
    InputWarning,
    LikelihoodWarning,
    ScheduleWarning,
    SpinalWarning,
    show,
    warn,
)
from .scalars import assign, choice, exactly_one, flag, generator, instance, integer, listed, real

__all__ = [
    "Bits",
    "Floats",
    "InputWarning",
    "LikelihoodWarning",
    "ScheduleWarning",
    "SpinalWarning",
    "array_within",
    "assign",
    "at_most",
    "bits",
    "cached_property",
    "choice",
    "exactly_one",
    "finite_array",
    "flag",
    "generator",
    "instance",
    "integer",
    "is_callers",
    "listed",
    "noise_array",
    "numeric_array",
    "real",
    "refuse_column",
    "rows_are_frames",
    "show",
    "warn",
    "whole_array",
]
