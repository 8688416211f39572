"""What tells one of a user's objects from another: its `checkpoint_state`, or all that it holds."""

from __future__ import annotations

import contextlib
import copy
import inspect
import weakref
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .. import _checks
from .calling import blamed
from .overrides import Extensible, ours, overridden
from .snapshots import (
    UNREADABLE,
    Parts,
    Path,
    Snapshot,
    digest,
    in_words,
    is_scalar,
    outermost,
    own_parts,
    source_of,
)

MAX_ENTRIES = 4096  # further parts share one digest
SAVED_APART = ("code", "metric", "threads", "exact")  # of a decoder, or no part of a result

# As a result file has it. "parts" maps the words of each path to its digest, or to None if it
# cannot be read. "written" lists those that the object's own methods write to. "declared" says
# that the parts are those of a `checkpoint_state`.
State = Mapping[str, Any]

_written: weakref.WeakKeyDictionary[type, set[Path]] = weakref.WeakKeyDictionary()


def _declared(value: Any) -> Any:
    if isinstance(value, dict) and all(map(is_scalar, value)):
        return {key: _declared(value[key]) for key in sorted(value, key=str)}
    if isinstance(value, list | tuple):
        return list(map(_declared, value))
    if is_scalar(value) or (isinstance(value, np.ndarray) and not value.dtype.hasobject):
        return value
    raise TypeError(
        f"it must return numbers, text, bytes, arrays, or lists or dicts of them, not "
        f"{type(value).__name__} {_checks.show(value)}"
    )


def _with_its_class(value: Any) -> Parts:
    """The attributes of the object and of its class, and the text of its methods."""
    parts: Parts = {}
    for kind in reversed([kind for kind in type(value).__mro__ if not ours(kind)]):
        for name, member in vars(kind).items():
            inner = [getattr(member, each, None) for each in ("fget", "func", "__func__")]
            function = next(filter(inspect.isfunction, [*inner, member]), None)
            if function and function.__module__ == kind.__module__:
                if (text := source_of(function)) is not UNREADABLE:
                    parts["source", name] = text
            elif not (name.startswith(("__", "_abc_")) or hasattr(member, "__get__")):
                parts["attribute", name] = member
    return parts | own_parts(value)


def _snapshot(root: Any, *, asking: bool = True) -> Snapshot:
    """Without `asking`, the root's own `checkpoint_state` is passed over."""

    def instead(value: Any) -> Parts | None:
        if isinstance(value, np.random.RandomState):
            return {}  # most often NumPy's global one, which any code may move on
        if not isinstance(value, Extensible) or ours(type(value)):
            return None
        if overridden(value, "checkpoint_state") and (asking or value is not root):
            with blamed(value, "checkpoint_state"):
                return {("source", "checkpoint_state"): _declared(value.checkpoint_state())}  # type: ignore[attr-defined]
        apart: tuple[str, ...] = SAVED_APART if value is root and hasattr(value, "decode") else ()
        apart = (*apart, "thread_safe")
        return {step: part for step, part in _with_its_class(value).items() if step[1] not in apart}

    return Snapshot(root, instead)


def _grouped(taken: Snapshot, group: Callable[[Path], Path]) -> dict[str, str | None]:
    """One digest for the parts of each group."""
    groups: dict[Path, list[tuple[Path, str | None]]] = {}
    for path, each in taken.digests.items():
        groups.setdefault(group(path), []).append((path, each))
    return {
        in_words(path): parts[0][1] if len(parts) == 1 else digest(*sorted(map(str, parts)))
        for path, parts in groups.items()
        if path
    }


def digests_of(value: Any) -> dict[str, str | None]:
    """The default `checkpoint_state`."""
    return _grouped(_snapshot(value, asking=False), lambda path: path[:1])


@contextlib.contextmanager
def watched(value: Any) -> Iterator[set[Path]]:
    """Gives the parts that the block writes to, and remembers them for the object's class."""
    changed: set[Path] = set()
    if not hasattr(value, "made_with") or overridden(value, "checkpoint_state"):
        yield changed
        return
    before = _snapshot(value)
    try:
        yield changed
    finally:
        # No run writes to a function's text, though an executor may rebuild the function.
        paths = before.differences(_snapshot(value))
        changed |= outermost({path for path in paths if "source" not in dict(path)})
        _written.setdefault(type(value), set()).update(changed)


def state_of(value: Any, use: Callable[[Any], object]) -> State:
    """`use` calls the main method. It is tried on a copy, to find counters and caches."""
    declared = overridden(value, "checkpoint_state")
    if not declared:
        with contextlib.suppress(Exception), watched(trial := copy.deepcopy(value)):
            use(trial)
    written = outermost(_written.get(type(value), set()))

    def group(path: Path) -> Path:
        return next((path[:end] for end in range(len(path)) if path[:end] in written), path)

    parts, words = _grouped(_snapshot(value), group), sorted(map(in_words, written))
    if rest := [name for name in list(parts)[MAX_ENTRIES:] if name not in words]:
        parts["the rest"] = digest(*(f"{name} {parts.pop(name)}" for name in rest))
    return {"parts": parts, "written": words, "declared": declared}


def is_within(name: str, roots: list[str]) -> bool:
    return name in roots or name.startswith(tuple(root + mark for root in roots for mark in ".["))
