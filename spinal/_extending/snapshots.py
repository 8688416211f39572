"""What an object holds, part by part. That is what `pickle` would save of it, as digests."""

from __future__ import annotations

import collections
import contextlib
import copyreg
import dataclasses
import functools
import hashlib
import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from .overrides import Extensible, attributes, ours

# A step is ("attribute", name) or ("item", key). A "part" or a "source" cannot be assigned.
Step = tuple[str, Any]
Path = tuple[Step, ...]
Parts = dict[Step, Any]

MAX_DEPTH, MAX_PARTS = 64, 10**6  # beyond these a part counts as unreadable
UNREADABLE = object()


def digest(*contents: Any) -> str:
    """Of texts and contiguous arrays."""
    hashed = hashlib.sha256()
    for content in contents:
        hashed.update(ascii(content).encode() if isinstance(content, str) else content)
    return hashed.hexdigest()[:16]


def is_scalar(value: object) -> bool:
    return isinstance(value, type(None) | numbers.Number | np.generic | str | bytes)


def under(path: Path, roots: Set[Path]) -> bool:
    """Whether `path` is one of `roots`, or lies within one."""
    return any(path[:length] in roots for length in range(len(path) + 1))


def ancestors(paths: Set[Path]) -> set[Path]:
    return {path[:length] for path in paths for length in range(len(path) + 1)}


def outermost(paths: Set[Path]) -> set[Path]:
    return {path for path in paths if not (path and under(path[:-1], paths))}


def in_words(path: Path) -> str:
    """
    >>> in_words((("attribute", "model"), ("attribute", "_layers"), ("item", 0)))
    'model._layers[0]'
    """
    forms = {"attribute": ".{}", "source": ".{}()"}
    return "".join(forms.get(kind, "[{!r}]").format(key) for kind, key in path).lstrip(".")


def source_of(function: Any) -> Any:
    """Its text. A lambda comes with its whole line, which must then hold no other."""
    with contextlib.suppress(Exception):
        text = " ".join(inspect.getsource(function).split())
        if function.__name__ != "<lambda>" or text.count("lambda") == 1:
            return text
    return UNREADABLE


def own_parts(value: object) -> Parts:
    """The attributes, less the library's own bookkeeping."""
    found, kinds = attributes(value), list(filter(ours, type(value).__mro__))
    members = (item for kind in kinds for item in vars(kind).items())
    cached = [name for name, member in members if isinstance(member, functools.cached_property)]
    skipped = ["made_with", *cached, *["threads"] * ours(type(value))]
    return {("attribute", name): item for name, item in found.items() if name not in skipped}


def _text(scalar: Any) -> str:
    scalar = scalar.item() if isinstance(scalar, np.generic) else scalar
    return hex(scalar) if type(scalar) is int else repr(scalar)


def _numbered(items: Iterable[Any], kind: str = "part") -> Parts:
    return {(kind, at): item for at, item in enumerate(items)}


def _contents(value: Any) -> tuple[str, Parts]:
    """A digest of `value` apart from its parts, and the parts. It raises if they are hidden."""
    name = type(value).__name__
    if value is UNREADABLE:
        raise TypeError
    if is_scalar(value):
        return digest(_text(value)), {}
    if inspect.isclass(value) or inspect.ismodule(value):
        return value.__name__, {}
    if hasattr(value, "__dlpack__") and not isinstance(value, np.ndarray):
        # The array standard's mark of a tensor, whose pickle may hold memory addresses.
        try:
            value = np.asarray(value)
        except Exception:
            value = np.array(value.tolist())
    if type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject:
        content = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
        return digest(f"{value.shape} {value.dtype}", content), {}
    if inspect.isfunction(value):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        text = {("source", value.__name__): source_of(value)} if "<" in value.__qualname__ else {}
        return value.__name__, _numbered([value.__defaults__, value.__kwdefaults__, *cells]) | text
    own = own_parts(value)
    if isinstance(value, Extensible) or dataclasses.is_dataclass(value):
        return name, own
    if isinstance(value, Mapping):
        own |= _numbered(filter(None, [getattr(value, "default_factory", None)]))
        if all(isinstance(key, str | int) for key in value):
            return digest(name, *map(str, value)), own | {("item", k): v for k, v in value.items()}
        return name, own | {("part", "items"): list(value.items())}
    if isinstance(value, list | tuple | collections.deque | set | frozenset):
        listed = sorted(value, key=repr) if isinstance(value, set | frozenset) else value
        if all(map(is_scalar, listed)):
            return digest(name, *map(_text, listed)), own
        return f"{name} of {len(listed)}", own | _numbered(listed, "item")
    reducer = copyreg.dispatch_table.get(type(value))
    reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return reduced, {}
    state = reduced[2] if len(reduced) > 2 else None
    rest = [reduced[1], *(list(items) for items in reduced[3:5] if items)]
    saved = state if type(state) is tuple and len(state) == 2 else [state]  # the second is slots
    if all(each is None or type(each) is dict for each in saved):
        parts = {("attribute", key): item for each in saved if each for key, item in each.items()}
        if all(step in own and own[step] is item for step, item in parts.items()):
            return name, parts | _numbered(rest)
    return name, _numbered([*rest, state])


class Snapshot:
    """An object's parts by their paths. `instead` may give an object other parts than its own.

    Attributes:
        digests: Of each part, apart from the parts within it. None if it cannot be read.
        aliases: The first path of each part that is also reached by another.
    """

    def __init__(self, root: Any, instead: Callable[[Any], Parts | None] = lambda _: None) -> None:
        self.values: dict[Path, Any] = {}
        self.digests: dict[Path, str | None] = {}
        self.aliases: dict[Path, Path] = {}
        first: dict[int, Path] = {}
        waiting: collections.deque[tuple[Path, Any]] = collections.deque([((), root)])
        while waiting:
            path, value = waiting.popleft()
            self.values[path], self.digests[path] = value, None
            # The library may hold a shallow copy of the object to which its closures point.
            identity = id(
                getattr(value, "made_with", value) if type(value) is type(root) else value
            )
            if identity in first:
                self.aliases[path] = first[identity]
                self.digests[path] = digest("alias", in_words(first[identity]))
            elif len(path) <= MAX_DEPTH and len(self.values) + len(waiting) <= MAX_PARTS:
                if (parts := instead(value)) is not None:
                    self.digests[path] = type(value).__name__
                else:
                    with contextlib.suppress(Exception):
                        self.digests[path], parts = _contents(value)
                if parts and not isinstance(value, tuple) and not ours(type(value)):
                    first[identity] = path
                waiting += (((*path, step), part) for step, part in (parts or {}).items())

    def differences(self, other: Snapshot) -> set[Path]:
        """The paths at which the two differ, or which only one has."""
        return {path for path, _ in self.digests.items() ^ other.digests.items()}
