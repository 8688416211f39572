"""Checks of single values."""

from __future__ import annotations

import numbers
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

from .arrays import at_most
from .messages import show

T = TypeVar("T")


def _number(name: str, value: Any, kind: str) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {kind}, not {show(value)}")
    return value


def integer(name: str, value: object, low: int, high: int) -> int:
    """Whole floats count, so that `frames=1e6` works."""
    number = value if type(value) is int else _number(name, value, "an integer")
    if not low <= number <= high or number != int(number):
        raise ValueError(f"{name} must be an integer from {low} to {high}, not {show(value)}")
    return int(number)


def listed(name: str, value: object, allowed: Collection[int]) -> int:
    if (number := _number(name, value, "an integer")) not in allowed:
        raise ValueError(f"{name} must be {' or '.join(map(str, allowed))}, not {show(value)}")
    return int(number)


def real(name: str, value: object, low: float, high: float, *, exclusive: bool = False) -> float:
    number = _number(name, value, "a real number")
    if not (low < number < high if exclusive else low <= number <= high):
        span = f"above {low:g} and below" if exclusive else f"from {low:g} to"
        raise ValueError(f"{name} must be {span} {high:g}, not {show(value)}")
    return float(number)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {show(value)}")
    return bool(value)


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    """The allowed word that `value` spells, in any case."""
    for word in allowed:
        if isinstance(value, str) and value.lower() == word.lower():
            return word
    raise ValueError(f"{name} must be one of {', '.join(allowed)}, not {show(value)}")


def instance(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__} instance, not {show(value)}")
    return value


def exactly_one(**options: Any) -> tuple[str, Any]:
    given = [item for item in options.items() if item[1] is not None]
    if len(given) != 1:
        got = " and ".join(name for name, _ in given) or "none"
        raise ValueError(f"give exactly one of {' and '.join(options)}; got {got}")
    return given[0]


def generator(rng: Any) -> np.random.Generator:
    at_most("rng", rng, 2**24)
    if isinstance(rng, np.random.RandomState):
        rng = rng._bit_generator  # as NumPy itself does from version 2.2 on
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            "rng must be a non-negative integer or a list of them, a NumPy Generator or "
            f"RandomState, or None, not {show(rng)}"
        ) from error


def assign(frozen: object, **values: object) -> None:
    """Store validated values in a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)
