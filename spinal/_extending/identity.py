"""What tells one of a user's objects from another: a probe, or its own `checkpoint_state`."""

from __future__ import annotations

import hashlib
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .calling import blamed

SUMS = 16  # that a probe keeps of each output
ROUNDING = 2e-6  # of an output's norm; more than single precision loses

Probe = dict[str, list[float]]


def summary(values: NDArray[Any]) -> list[float]:
    """The norm of an output, and then sums of its parts with fixed random signs."""
    flat = np.ascontiguousarray(values, np.result_type(values, float)).view(float).ravel()
    flat = flat.clip(-1e150, 1e150)
    signs = np.frombuffer(hashlib.shake_128().digest(len(flat)), np.uint8) - 127.5
    parts = np.array_split(flat * (signs / 128), SUMS)
    return [float(np.linalg.norm(flat)), *(float(part.sum()) for part in parts)]


def differing(ours: Probe, theirs: Probe) -> list[str]:
    """The outputs that both have, and that differ by more than another machine's rounding."""
    return [
        name
        for name, sums in ours.items()
        if len(other := theirs.get(name, sums)) != len(sums)
        or not np.allclose(sums, other, 0, ROUNDING * abs(sums[0]))
    ]


def declared_state(value: Any) -> dict[str, str]:
    """A digest of each part of what `checkpoint_state` returns."""
    with blamed(value, "checkpoint_state"):
        return dict(_digests("checkpoint_state()", value.checkpoint_state()))


def _digests(name: str, value: Any) -> Iterator[tuple[str, str]]:
    parts: dict[Any, Any] = {}
    if _is_scalar(value):
        yield name, _digest(_text(value))
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield name, _digest(f"{value.shape} {value.dtype}", content=value.tobytes())
    elif isinstance(value, dict) and all(map(_is_scalar, value)):
        yield name, _digest("dict", *sorted(map(str, parts := value)))
    elif isinstance(value, list | tuple) and all(map(_is_scalar, value)):
        yield name, _digest("list", *map(_text, value))
    elif isinstance(value, list | tuple):
        yield name, f"list of {len(parts := dict(enumerate(value)))}"
    else:
        raise TypeError(
            f"it must return numbers, text, bytes, arrays, or lists or dicts of them, not "
            f"{type(value).__name__} {_checks.show(value)}"
        )
    for key, part in parts.items():
        yield from _digests(f"{name}[{key!r}]", part)


def _is_scalar(value: object) -> bool:
    return isinstance(value, type(None) | numbers.Number | np.generic | str | bytes)


def _text(scalar: Any) -> str:
    scalar = scalar.item() if isinstance(scalar, np.generic) else scalar
    return hex(scalar) if type(scalar) is int else repr(scalar)


def _digest(*texts: str, content: bytes = b"") -> str:
    return hashlib.sha256("".join(map(ascii, texts)).encode() + content).hexdigest()[:16]
