"""Everything that a user's object holds, however deep and under whatever name, as digests."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
import hashlib
import inspect
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .overrides import ours

# A step is ("attribute", name), ("item", key), or ("part", number) for what cannot be assigned.
Step = tuple[str, Any]
Path = tuple[Step, ...]

MAX_DEPTH, MAX_PARTS = 64, 10**6  # beyond these an object counts as unreadable
_SCALARS = (type(None), numbers.Number, np.generic, str, bytes)
_CONTAINERS = (Mapping, list, tuple, collections.deque, set, frozenset)
_INHERITED: tuple[Any, ...] = (object.__reduce__, object.__reduce_ex__)


def digest(*contents: Any) -> str:
    """Of texts and contiguous arrays."""
    hashed = hashlib.sha256()
    for content in contents:
        hashed.update(ascii(content).encode() if isinstance(content, str) else content)
    return hashed.hexdigest()[:16]


def is_scalar(value: object) -> bool:
    return isinstance(value, _SCALARS)


def under(path: Path, roots: Iterable[Path]) -> bool:
    """Whether `path` is one of `roots`, or lies within one."""
    return any(path[: len(root)] == root for root in roots)


def in_words(path: Path) -> str:
    """
    >>> in_words((("attribute", "model"), ("attribute", "_layers"), ("item", 0)))
    'model._layers[0]'
    """
    steps = (f".{key}" if kind == "attribute" else f"[{key!r}]" for kind, key in path)
    return "".join(steps).removeprefix(".")


def code_of(value: object) -> Any:
    """A `SpinalCode` itself, or that of a built-in decoder, encoder or tree. Otherwise None."""
    kind = type(value)
    if not (dataclasses.is_dataclass(kind) and any(map(ours, kind.__mro__))):
        return None
    if hasattr(kind, "with_key"):
        return value
    return vars(value).get("code") if ours(kind) else None


def attributes(value: object) -> dict[str, Any]:
    """Those of the instance itself, slots included."""
    found = dict(getattr(value, "__dict__", ()))
    for kind in type(value).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if inspect.ismemberdescriptor(slot):
                with contextlib.suppress(AttributeError):
                    found[name] = slot.__get__(value)
    found.pop("made_with", None)
    for kind in filter(ours, type(value).__mro__):
        for name, member in vars(kind).items():
            if isinstance(member, functools.cached_property):
                found.pop(name, None)
    return found


def _text(scalar: Any) -> str:
    scalar = scalar.item() if isinstance(scalar, np.generic) else scalar
    return hex(scalar) if type(scalar) is int else repr(scalar)


def _array(value: Any) -> np.ndarray[Any, Any] | None:
    """The numbers of an array or of any framework's tensor, whose repr leaves most of them out."""
    if not hasattr(type(value), "__array__") or np.ma.isMaskedArray(value):
        return None
    with contextlib.suppress(Exception):
        if hasattr(value, "detach"):
            value = value.detach().cpu()
            value = value.to_dense() if getattr(value, "is_sparse", False) else value
            value = value.float() if "bfloat" in str(value.dtype) else value
        return np.asarray(value)
    return None


def _container(value: Any) -> tuple[str, dict[Step, Any]]:
    if isinstance(value, set | frozenset):
        value = sorted(value, key=lambda item: _text(item) if is_scalar(item) else "")
    pairs = list(value.items() if isinstance(value, Mapping) else enumerate(value))
    if not all(isinstance(key, str | int) for key, _ in pairs):
        return "pairs", {("part", at): pair for at, pair in enumerate(pairs)}
    if all(is_scalar(item) for _, item in pairs):
        return digest(*(f"{key} {_text(item)}" for key, item in pairs)), {}
    return digest(*(str(key) for key, _ in pairs)), {("item", key): item for key, item in pairs}


def _contents(value: Any) -> tuple[str | None, dict[Step, Any]]:
    """A digest of `value` apart from its parts, or None if that is hidden, and the parts."""
    kind = type(value)
    parts: list[Any]
    if is_scalar(value):
        return digest(_text(value)), {}
    if inspect.isclass(value) or inspect.ismodule(value):
        return value.__name__, {}
    if (code := code_of(value)) is not None:
        settings = [] if code is value else sorted(attributes(value).items())
        texts = (f"{k} {_text(v)}" for k, v in settings if is_scalar(v) and k != "threads")
        return digest(kind.__name__, *code.facts.values(), *texts), {}
    if (array := _array(value)) is not None:
        if array.dtype.hasobject:
            return str(array.shape), {("part", 0): array.ravel().tolist()}
        content = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        return digest(f"{array.shape} {array.dtype}", content), {}
    if inspect.isfunction(value):
        parts = [value.__defaults__, value.__kwdefaults__]
        for cell in value.__closure__ or ():
            with contextlib.suppress(ValueError):
                parts.append(cell.cell_contents)
    elif inspect.isroutine(value) and hasattr(value, "__self__"):
        parts = [value.__name__, value.__self__]
    elif all(hasattr(kind, name) for name in ("cdf", "rvs", "random_state")):
        # A SciPy law also holds generated functions, which differ from version to version.
        family = getattr(value, "dist", value)
        parts = [type(family), getattr(value, "args", None), getattr(value, "kwds", None)]
        parts += [getattr(family, name, None) for name in ("xk", "pk", "_histogram")]
    else:
        return _instance(value)
    return kind.__name__, {("part", at): part for at, part in enumerate(parts)}


def _instance(value: Any) -> tuple[str | None, dict[Step, Any]]:
    kind = type(value)
    own: dict[Step, Any] = {("attribute", name): item for name, item in attributes(value).items()}
    if isinstance(value, _CONTAINERS):
        content, items = _container(value)
        return digest(kind.__name__, content), own | items
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return None, own
    if kind.__reduce__ in _INHERITED and kind.__reduce_ex__ in _INHERITED and own:
        return kind.__name__, own
    return kind.__name__, {("part", 0): reduced if isinstance(reduced, str) else reduced[1:3]}


class Snapshot:
    """An object's parts by their paths.

    Attributes:
        digests: Of each part, apart from the parts within it.
        aliases: The first path of each part that is also reached by another.
        unreadable: Whether some part hides its content, as a lock or a C object may.
    """

    def __init__(self, root: object) -> None:
        self.values: dict[Path, Any] = {}
        self.digests: dict[Path, str] = {}
        self.aliases: dict[Path, Path] = {}
        self.unreadable = False
        first: dict[int, Path] = {}
        waiting: collections.deque[tuple[Path, Any]] = collections.deque([((), root)])
        while waiting:
            path, value = waiting.popleft()
            self.values[path] = value
            identity = id(root if _same_instance(value, root) else value)
            if identity in first:
                self.aliases[path] = first[identity]
                self.digests[path] = digest("alias", in_words(first[identity]))
                continue
            too_far = len(path) > MAX_DEPTH or len(self.values) + len(waiting) > MAX_PARTS
            content, parts = (None, {}) if too_far else _contents(value)
            self.digests[path] = content or type(value).__name__
            self.unreadable |= content is None
            if parts and not isinstance(value, tuple):
                first[identity] = path
            waiting += (((*path, step), part) for step, part in parts.items())

    def differences(self, other: Snapshot) -> set[Path]:
        """The paths at which the two differ, or which only one has."""
        return {path for path, _ in self.digests.items() ^ other.digests.items()}


def _same_instance(value: object, root: object) -> bool:
    """The library may hold a shallow copy of the object to which the user's closures point."""
    return type(value) is type(root) and getattr(value, "made_with", 0) is getattr(
        root, "made_with", 1
    )
