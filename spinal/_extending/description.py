"""Describing a user's object, so that a result can name it and tell it from others."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import inspect
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._runtime import on_one_blas_thread
from .identity import Probe, declared_state, differing
from .overrides import ours, overridden, state_of

MAX_DEPTH = 6  # of lists within lists that a description follows
MAX_LISTED = 64  # items or characters that it spells out; of more it keeps a digest


@dataclass(frozen=True)
class Description:
    """All that a result keeps of a user's object. `parameters` holds plain JSON values."""

    name: str
    label: str
    parameters: Mapping[str, Any] = dataclasses.field(compare=False)
    state: Mapping[str, str] | None = dataclasses.field(default=None, compare=False)  # if declared
    probe: Probe | None = dataclasses.field(default=None, compare=False)
    fade_length: int | None = dataclasses.field(default=None, compare=False)  # measured on a link

    def differences(self, other: Description) -> list[str]:
        """By all that both have."""
        if self.state and other.state:
            a, b = self.state, other.state
            return [f"{self.name}.{name} has other content" for name in a if a[name] != b.get(name)]
        ours, theirs = self.parameters, other.parameters
        return [
            f"{self.name}.{name:.100} is {_checks.show(value)} against {_checks.show(theirs[name])}"
            for name, value in ours.items()
            if theirs.get(name, value) != value
        ] or [
            f"{self.name} gives another {name} for the same input and seed"
            for name in differing(self.probe or {}, other.probe or {})[:1]
        ]


def describe(value: Any, skipped: tuple[str, ...] = ()) -> Description:
    parameters = {}
    for name, item in _parameters(value).items():
        if name not in (*skipped, "thread_safe"):  # which, like `threads`, changes no count
            with contextlib.suppress(TypeError):
                parameters[name] = plain(item)
    return Description(
        type(value).__name__, " ".join(_label(value, parameters).split()), parameters
    )


def identify(value: Any, probe: Callable[[], Probe], skipped: tuple[str, ...] = ()) -> Description:
    """With the object's `checkpoint_state` if it has one, and otherwise with its probe."""
    found = describe(value, skipped)
    if overridden(value, "checkpoint_state"):
        return dataclasses.replace(found, state=declared_state(value))
    return dataclasses.replace(found, probe=on_one_blas_thread(probe))


def _label(value: Any, parameters: dict[str, Any]) -> str:
    """The user's own, or else the object's name and its simple parameters."""
    if overridden(value, "label"):
        return str(value.label)
    usual = {"omega": 1, "coherence": 1, "depth": 1, "max_nodes": 10**9, "method": "pruned"}
    shown = [
        f"{key}={item:g}" if isinstance(item, float) else f"{key}={item}"
        for key, item in parameters.items()
        if isinstance(item, int | float | str) and usual.get(key) != item and len(str(item)) < 30
    ]
    return f"{type(value).__name__} {', '.join(shown[:4])}"


def _parameters(value: Any) -> dict[str, Any]:
    """Simple class attributes, constructor arguments, fields and public attributes."""
    found: dict[str, Any] = {}
    kinds = type(value).__mro__
    for kind in reversed([kind for kind in kinds if not ours(kind)]):
        found |= {k: v for k, v in vars(kind).items() if isinstance(v, int | float | str | tuple)}
    found = {name: item for name, item in found.items() if not name.startswith("_")}
    args, kwargs = getattr(value, "made_with", ((), {}))
    with contextlib.suppress(TypeError, ValueError):
        bound = inspect.signature(value.__init__).bind(*args, **kwargs)
        bound.apply_defaults()
        found |= bound.arguments if hasattr(value, "made_with") else {}
    names = (
        [field.name for field in dataclasses.fields(value)]
        if dataclasses.is_dataclass(value)
        else []
    )
    public = (name for name in (*names, *state_of(value)) if not name.startswith("_"))
    return found | {name: getattr(value, name, None) for name in public}


def _digest(content: bytes) -> str:
    return "sha256:" + hashlib.sha256(content).hexdigest()[:16]


def plain(value: Any, depth: int = MAX_DEPTH) -> Any:
    """A short JSON value for numbers, text, arrays, and lists or dicts of them. Else TypeError."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int):
        return int(value) if value.bit_length() <= 256 else _digest(hex(value).encode())
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else repr(value)
    if isinstance(value, str):
        return str(value) if len(value) <= MAX_LISTED else _digest(ascii(value).encode())
    if isinstance(value, bytes | bytearray):
        return _digest(bytes(value))
    if isinstance(value, complex):
        return repr(value)
    if type(value) is np.ndarray and not value.dtype.hasobject:
        if value.size > MAX_LISTED:
            return _digest(f"{value.shape}{value.dtype}".encode() + value.tobytes())
        return plain(value.tolist(), depth)
    if depth and type(value) is dict and all(isinstance(key, str | int) for key in value):
        items: Any = {str(key): plain(item, depth - 1) for key, item in value.items()}
    elif depth and type(value) in (list, tuple):
        items = [plain(item, depth - 1) for item in value]
    else:
        raise TypeError
    return _digest(json.dumps(items).encode()) if len(items) > MAX_LISTED else items


@dataclass(frozen=True, eq=False, repr=False)
class Saved:
    """Stands for a user's object in a result. It cannot be run."""

    description: Description

    @property
    def label(self) -> str:
        return self.description.label

    def __repr__(self) -> str:
        return f"<saved {self.description.name} {dict(self.description.parameters)}>"

    def __eq__(self, other: Any) -> bool:
        """It equals the object that it stands for."""
        if not hasattr(other, "_stand_in"):
            return NotImplemented
        other = other._stand_in()
        same = type(other) is type(self) and vars(other) == vars(self)
        return same and not self.description.differences(other.description)

    def __hash__(self) -> int:
        return hash(self.description)

    def _stand_in(self, *_: object) -> Any:
        return self

    def refusal(self) -> ValueError:
        name = self.description.name
        return ValueError(f"a saved result only describes {name}; pass a {name} itself")
