"""Describing a user's object, so that a result can name it and tell it from others."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .identity import State, is_within, state_of
from .overrides import attributes, ours, overridden

MAX_DEPTH = 6  # of lists within lists that a description follows
MAX_LISTED = 64  # items or characters that it spells out; of more it keeps a digest


@dataclass(frozen=True)
class Description:
    """All that a result keeps of a user's object. `parameters` holds plain JSON values."""

    name: str
    label: str
    parameters: Mapping[str, Any] = dataclasses.field(compare=False)
    fingerprint: State | None = dataclasses.field(default=None, compare=False)  # of release 0.3.0
    state: State | None = dataclasses.field(default=None, compare=False)
    fades: Mapping[str, float] | None = dataclasses.field(default=None, compare=False)  # on a link

    def compared(self, other: Description) -> tuple[list[str], list[str]]:
        """How the two objects are known to differ, and why they may differ all the same."""
        (ours, kind), (theirs, other_kind) = self._recorded, other._recorded
        a, b = self.parameters, other.parameters
        common = [] if kind == other_kind == "declared" else [name for name in a if name in b]
        known = [
            f"{name:.100} is {_checks.show(a[name])} against {_checks.show(b[name])}"
            for name in common
            if a[name] != b[name]
        ]
        doubts, written = [], [*ours["written"], *theirs["written"]]
        for name in (a := ours["parts"]) | (b := theirs["parts"]):
            is_text = name.endswith("()") and not name.endswith("checkpoint_state()")
            if None in (a.get(name, ""), b.get(name, "")):
                doubts.append(f"{name} cannot be read")
            elif a.get(name) == b.get(name):
                continue
            elif kind != other_kind:
                top = re.split(r"[.[]", name)[0]
                if top and not (is_text or is_within(name, [*written, *common])):
                    doubts.append(f"{top} was recorded in another way, and cannot be compared")
            elif is_text:
                doubts += [f"{name} has been edited"] * (name in a and name in b)
            elif is_within(name, written):
                doubts.append(f"{name} differs, but its own methods write to it")
            else:
                known.append(f"{name} has other content")
        return [f"{self.name}.{each}" for each in known], [
            f"{self.name}.{each}" for each in dict.fromkeys(doubts)
        ]

    @property
    def _recorded(self) -> tuple[State, str]:
        """The state, and the way in which it was taken. Only those of one way can be compared."""
        if self.state:
            return self.state, "declared" if self.state["declared"] else "default"
        content = self.fingerprint["content"] if self.fingerprint else {}
        parts = {name: each for name, each in content.items() if each}
        written = [name for name in content if name not in parts]
        return {"parts": parts, "written": written}, "0.3.0" if self.fingerprint else "none"


def describe(
    value: Any, skipped: tuple[str, ...] = (), use: Callable[[Any], object] | None = None
) -> Description:
    """Given a way to `use` such an object, the description includes its state."""
    parameters = {}
    for name, item in _parameters(value).items():
        if name not in (*skipped, "thread_safe"):  # which, like `threads`, changes no count
            with contextlib.suppress(TypeError):
                parameters[name] = _plain(item, MAX_DEPTH)
    label = " ".join(_label(value, parameters).split())
    return Description(type(value).__name__, label, parameters, state=use and state_of(value, use))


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
    for name in [*names, *attributes(value)]:
        cached = isinstance(getattr(type(value), name, None), functools.cached_property)
        if not (cached or name.startswith("_") or name == "made_with"):
            found[name] = getattr(value, name, None)
    return found


def _digest(content: bytes) -> str:
    return "sha256:" + hashlib.sha256(content).hexdigest()[:16]


def _plain(value: Any, depth: int) -> Any:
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
        return _plain(value.tolist(), depth)
    if depth and type(value) is dict and all(isinstance(key, str | int) for key in value):
        plain: Any = {str(key): _plain(item, depth - 1) for key, item in value.items()}
    elif depth and type(value) in (list, tuple):
        plain = [_plain(item, depth - 1) for item in value]
    else:
        raise TypeError
    return _digest(json.dumps(plain).encode()) if len(plain) > MAX_LISTED else plain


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
        if not hasattr(other, "stand_in"):
            return NotImplemented
        other = other.stand_in()
        same = type(other) is type(self) and vars(other) == vars(self)
        return same and not self.description.compared(other.description)[0]

    def __hash__(self) -> int:
        return hash(self.description)

    def stand_in(self) -> Any:
        return self

    def refusal(self) -> ValueError:
        name = self.description.name
        return ValueError(f"a saved result only describes {name}; pass a {name} itself")
