"""Telling two of a user's objects apart by what they hold, and by the code of their methods."""

from __future__ import annotations

import contextlib
import copy
import dis
import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from types import CodeType
from typing import Any

from .copying import detached, made_again
from .overrides import Extensible, ours
from .snapshots import Path, Snapshot, digest, in_words, is_scalar, under

MAX_ENTRIES = 4096  # further parts share one digest
_ENTRIES = {
    *("transmit", "_unit_power", "decode", "candidates"),
    *("__call__", "__getattr__", "__getitem__", "forward"),
}
_PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"

# "content" maps the words of each path to its digest, or to None for a part that the object's own
# method writes to. "methods" is a digest of bytecode, which holds only under one "python".
Fingerprint = Mapping[str, Any]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _argument(value: Any) -> str:
    if isinstance(value, frozenset):
        return repr(sorted(map(repr, value)))
    return "code" if isinstance(value, CodeType) else repr(value)


class _Methods:
    """The user's functions that a run can reach, as far as the names in them tell."""

    def __init__(self, snapshot: Snapshot, also: tuple[str, ...]) -> None:
        self.names, self.assigned = {*_ENTRIES, *also}, set[str]()
        self._digests: dict[CodeType, str] = {}
        home, members = type(snapshot.values[()]).__module__, []
        for kind in {type(part) for part in snapshot.values.values()}:
            if issubclass(kind, Extensible) or kind.__module__ == home:
                members += [item for k in kind.__mro__ if not ours(k) for item in vars(k).items()]
        own = [part for part in snapshot.values.values() if inspect.isfunction(part)]
        found = -1
        while found < len(self._digests):
            found = len(self._digests)
            for member in own + [member for name, member in members if name in self.names]:
                self._add(member)

    def _add(self, member: Any) -> None:
        for name in "fget", "func", "__func__", "__wrapped__":
            if (inner := getattr(member, name, None)) is not None and callable(inner):
                self._add(inner)
        if not inspect.isfunction(member) or ours(member) or member.__code__ in self._digests:
            return
        steps = [step for code in _nested(member.__code__) for step in dis.get_instructions(code)]
        defaults = [*(member.__defaults__ or ()), *(member.__kwdefaults__ or {}).values()]
        self._digests[member.__code__] = digest(
            *(f"{s.opname} {_argument(s.argval)}" for s in steps if s.opname != "NOP"),
            *map(repr, filter(is_scalar, defaults)),
        )
        self.names |= {step.argval for step in steps if isinstance(step.argval, str)}
        self.assigned |= {step.argval for step in steps if step.opname == "STORE_ATTR"}
        for step in steps:
            helper = member.__globals__.get(step.argval) if step.opname == "LOAD_GLOBAL" else None
            if inspect.isfunction(helper) and helper.__module__ == member.__module__:
                self._add(helper)

    @property
    def digest(self) -> str:
        return digest(*sorted(self._digests.values()))


def _with_lazy_parts(value: Any, names: set[str]) -> Any:
    """A shallow copy in which these cached properties have their values, if they had none yet."""
    lazy = [
        name
        for name in sorted(names - vars(value).keys())
        if isinstance(member := getattr(type(value), name, None), functools.cached_property)
        and not ours(member.func)
    ]
    value = copy.copy(value) if lazy else value
    for name in lazy:
        with contextlib.suppress(Exception):
            getattr(value, name)
    return value


def _written_by(use: Callable[[Any], object], value: Any, names: set[str]) -> set[Path]:
    """Counters, caches and buffers: the parts of a copy that change when it is used."""
    try:
        if (fresh := detached(value)) is value:
            fresh = _with_lazy_parts(made_again(value), names)
    except Exception:
        return set()
    before = Snapshot(fresh)
    with contextlib.suppress(Exception):
        use(fresh)
    return before.differences(Snapshot(fresh))


def _is_private(step: tuple[str, Any]) -> bool:
    return step[0] == "attribute" and step[1].startswith("_")


def fingerprint(
    value: Any,
    spelled_out: Callable[[str], bool],
    use: Callable[[Any], object],
    also: tuple[str, ...],
) -> Fingerprint:
    """Of the attributes that a description has not `spelled_out`. `use` calls the main method."""
    snapshot = Snapshot(value)
    methods = _Methods(snapshot, also)
    if (complete := _with_lazy_parts(value, methods.names)) is not value:
        methods = _Methods(snapshot := Snapshot(value := complete), also)
    digests = {
        path: each
        for path, each in snapshot.digests.items()
        if path
        and (path[0][1] in methods.names if _is_private(path[0]) else not spelled_out(path[0][1]))
    }
    working = {p for p in digests if _is_private(p[-1]) and p[-1][1] in methods.assigned}
    if not all(under(path, working) for path in digests):
        working |= _written_by(use, value, methods.names)
    working = {path for path in working if not under(path[:-1], working)}
    kept = [(in_words(path), each) for path, each in digests.items() if not under(path, working)]
    if len(kept) > MAX_ENTRIES:
        kept[MAX_ENTRIES:] = [("the rest", digest(*map(str, kept[MAX_ENTRIES:])))]
    content = dict(kept) | dict.fromkeys(sorted(map(in_words, working)))
    return {"content": content, "methods": methods.digest, "python": _PYTHON}


def is_fingerprint(value: Any) -> bool:
    """Whether a value from a file has the right form."""
    return (
        isinstance(value, dict)
        and value.keys() == {"content", "methods", "python"}
        and isinstance(value["content"], dict)
    )


def other_content(ours: Fingerprint | None, theirs: Fingerprint | None) -> list[str]:
    """The parts in which two objects are known to differ."""
    if ours is None or theirs is None:
        return []
    a, b = ours["content"], theirs["content"]
    working = [name for side in (a, b) for name, each in side.items() if each is None]
    within = tuple(name + mark for name in working for mark in ".[")
    return [
        name
        for name in a | b
        if a.get(name) != b.get(name) and name not in working and not name.startswith(within)
    ]


def caveat(name: str, ours: Fingerprint | None, theirs: Fingerprint | None) -> str:
    """Why two objects with no known difference may still behave differently, if they may."""
    if ours is not None and theirs is not None:
        other = ours["python"] == theirs["python"] and ours["methods"] != theirs["methods"]
        return (
            f"the methods of {name} have other code than when the counts were begun"
            if other
            else ""
        )
    content = (ours or theirs or {"content": {}})["content"]
    # Release 0.2.0 described public parts, but not what they keep under private names.
    unseen = [part for part, each in content.items() if each and part[0] != "_" and "._" in part]
    if not unseen:
        return ""
    return f"spinal 0.2.0 did not record {name}.{unseen[0]}, so it may have had other content"
