"""Noticing which parts of an object a user wrote."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import functools
import inspect
from typing import Any


def ours(thing: object) -> bool:
    return str(getattr(thing, "__module__", "")).startswith("spinal.")


def overridden(value: object, *names: str) -> bool:
    """Whether any of these methods or properties of `value` comes from outside the library."""
    own = getattr(value, "__dict__", {})
    for name in names:
        if callable(own.get(name)):
            return True
        for kind in type(value).__mro__:
            if name in kind.__dict__:
                member = kind.__dict__[name]
                if not ours(kind) or (inspect.isfunction(member) and not ours(member)):
                    return True
                break
    return False


def accepts(function: Any, keyword: str) -> bool:
    """Whether `function` names this keyword argument."""
    return keyword in inspect.signature(function).parameters


def attributes(value: object) -> dict[str, Any]:
    """Those of the instance itself, slots included."""
    found = dict(getattr(value, "__dict__", ()))
    for kind in type(value).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if inspect.ismemberdescriptor(slot):
                with contextlib.suppress(AttributeError):
                    found[name] = slot.__get__(value)
    return found


def state_of(value: object) -> dict[str, Any]:
    """The attributes, less the library's own bookkeeping and any cached properties."""
    members = (item for kind in type(value).__mro__ for item in vars(kind).items())
    skipped = {name for name, member in members if isinstance(member, functools.cached_property)}
    return {k: item for k, item in attributes(value).items() if k not in (*skipped, "made_with")}


def detached(value: Any) -> Any:
    """A deep copy to try things on, or `value` itself where it cannot be copied."""
    try:
        return copy.deepcopy(value)
    except Exception:
        return value


def _restored(kind: type, state: dict[str, Any]) -> Any:
    instance: Any = object.__new__(kind)
    for name, value in state.items():
        object.__setattr__(instance, name, value)
    return instance


class Extensible:
    """A base that users subclass. Their instances remember the arguments they were made with."""

    made_with: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        if (args or kwargs) and cls.__init__ is object.__init__:
            raise TypeError(f"{cls.__name__}() takes no arguments")
        instance = super().__new__(cls)
        if not ours(cls):
            object.__setattr__(instance, "made_with", (args, kwargs))
        return instance

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A dataclass with slots would pickle its fields alone, and lose `made_with`."""
        if getattr(getattr(self, "__getstate__", None), "__module__", "") == dataclasses.__name__:
            return _restored, (type(self), attributes(self))
        return super().__reduce_ex__(protocol)

    # Otherwise help() and editors would show the arguments of __new__.
    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__signature__ = _Signature()  # type: ignore[attr-defined]


class _Signature:
    def __get__(self, instance: object, kind: Any) -> inspect.Signature:
        if instance is not None or kind.__init__ is object.__init__:
            return inspect.Signature()
        _, *arguments = inspect.signature(kind.__init__).parameters.values()
        return inspect.Signature(arguments)
