"""Describing a user's object, so that a result can name it and tell it from others."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .fingerprints import Fingerprint, caveat, fingerprint, other_content
from .overrides import ours, overridden
from .snapshots import is_scalar

MAX_DEPTH = 6  # of objects within objects that a description follows
MAX_LISTED = 64  # items or characters that it spells out; of more it keeps a digest


@dataclass(frozen=True)
class Description:
    """All that a result keeps of a user's object. `parameters` holds plain JSON values."""

    name: str
    label: str
    parameters: Mapping[str, Any] = dataclasses.field(hash=False)
    fingerprint: Fingerprint | None = dataclasses.field(default=None, compare=False)

    def other_content(self, other: Description) -> list[str]:
        """The parts beyond `parameters` in which the two objects differ."""
        return other_content(self.fingerprint, other.fingerprint)

    def caveat(self, other: Description) -> str:
        """Why the two may behave differently all the same, if they may."""
        return caveat(self.name, self.fingerprint, other.fingerprint)


def describe(
    value: Any,
    skipped: tuple[str, ...] = (),
    use: Callable[[Any], object] | None = None,
    also: tuple[str, ...] = (),
) -> Description:
    """Given a way to `use` such an object, the description includes a fingerprint.

    That covers the usual methods, and `also` these.
    """
    parameters = {
        name: _plain(item, MAX_DEPTH)
        for name, item in _parameters(value).items()
        if name not in skipped
    }

    def spelled_out(name: str) -> bool:
        return name in skipped or (name in parameters and _is_simple(getattr(value, name, None)))

    return Description(
        type(value).__name__,
        " ".join(_label(value, parameters).split()),
        parameters,
        fingerprint(value, spelled_out, use, also) if use else None,
    )


def _is_simple(value: object) -> bool:
    """Whether `_plain` loses nothing of this value."""
    if type(value) in (list, tuple):
        return all(is_scalar(item) for item in value)  # type: ignore[attr-defined]
    return is_scalar(value) or (type(value) is np.ndarray and value.dtype != object)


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
    names = [field.name for field in dataclasses.fields(value)] if _is_record(value) else []
    for name in [*names, *getattr(value, "__dict__", ())]:
        cached = isinstance(getattr(type(value), name, None), functools.cached_property)
        if not (cached or name.startswith("_") or name == "made_with"):
            found[name] = getattr(value, name, None)
    return found


def _is_record(value: object) -> bool:
    return dataclasses.is_dataclass(value)


def _digest(content: bytes) -> str:
    return "sha256:" + hashlib.sha256(content).hexdigest()[:16]


def _plain(value: Any, depth: int) -> Any:
    """A short JSON value that differs where two values do, and holds no memory address."""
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
    if isinstance(value, np.ndarray):
        if value.size > MAX_LISTED and value.dtype != object:
            return _digest(f"{value.shape}{value.dtype}".encode() + value.tobytes())
        return _plain(value.tolist(), depth)
    name = getattr(value, "__qualname__", getattr(value, "__name__", type(value).__name__))
    if not depth or inspect.isclass(value) or inspect.ismodule(value):
        return str(name)
    parts = _parts(value)
    if isinstance(parts, dict):
        plain: Any = {str(key): _plain(item, depth - 1) for key, item in parts.items()}
    elif isinstance(parts, list):
        plain = [_plain(item, depth - 1) for item in parts]
    else:
        return str(name) if " at 0x" in (text := repr(value)) else _plain(text, depth)
    return _digest(json.dumps(plain).encode()) if len(plain) > MAX_LISTED else plain


def _parts(value: Any) -> dict[Any, Any] | list[Any] | None:
    """What a compound value consists of; None if only its repr can tell."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, functools.partial):
        return {"function": value.func, "args": value.args, "keywords": value.keywords}
    if inspect.ismethod(value):
        return {"method": value.__name__, "of": value.__self__}
    if inspect.isfunction(value):
        # One lambda differs from the next by the names and numbers in it, and what it encloses.
        code, enclosed = value.__code__, []
        with contextlib.suppress(ValueError):
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        numbers = [item for item in code.co_consts if isinstance(item, int | float | complex)]
        return {
            "function": value.__name__,
            "uses": [code.co_names, numbers, value.__defaults__, enclosed],
        }
    if all(hasattr(value, name) for name in ("dist", "args", "kwds")):  # frozen by SciPy
        return {"law": type(value.dist).__name__, "args": value.args, "keywords": value.kwds}
    if hasattr(value, "to_numpy"):  # a pandas column, whose repr leaves values out
        return {"values": np.asarray(value)}
    if _is_record(value) or getattr(value, "__dict__", None):
        return {"type": type(value).__name__, **_parameters(value)}
    return None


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
        return same and not self.description.other_content(other.description)

    def __hash__(self) -> int:
        return hash(self.description)

    def stand_in(self) -> Any:
        return self

    def refusal(self) -> ValueError:
        name = self.description.name
        return ValueError(f"a saved result only describes {name}; pass a {name} itself")
