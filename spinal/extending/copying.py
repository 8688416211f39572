"""A user's decoder for another code, in the state that it has now.

Its constructor runs again with the other code, which renews all that depends on the key. What has
changed since the decoder was made, such as trained weights, is then put into the new one.
"""

from __future__ import annotations

import collections
import contextlib
import copy
import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from .calling import blamed
from .overrides import ours
from .snapshots import Path, Snapshot, attributes, code_of, in_words, is_scalar, under

OR_ONE_KEY = "or pass ensemble=False to use code.key for every frame"


def detached(value: Any) -> Any:
    """A deep copy, or `value` itself where it cannot be copied."""
    try:
        return copy.deepcopy(value)
    except Exception:
        return value


def made_again(value: Any, change: Callable[[Any], Any] = detached) -> Any:
    """What the constructor of a user's object gives for its arguments, after a `change` to them."""
    args, kwargs = value.made_with
    args, values = change((args, tuple(kwargs.values())))
    with blamed(value, "__init__"):
        return type(value)(*args, **dict(zip(kwargs, values, strict=True)))


def _recoded(value: Any, old: Any, new: Any) -> Any:
    """`value` for the `new` code, if it is the `old` one, was made for it, or lists such things."""
    if type(value) in (list, tuple):
        items = [_recoded(item, old, new) for item in value]
        return value if all(map(lambda a, b: a is b, items, value)) else type(value)(items)
    if code_of(value) is value is not None:
        return new if value == old else value
    if not any(map(ours, type(value).__mro__)) or attributes(value).get("code") != old:
        return value
    if hasattr(value, "made_with"):
        return made_again(value, lambda arguments: _recoded(arguments, old, new))
    return dataclasses.replace(value, code=new)


def _part(value: Any, path: Path) -> Any:
    for kind, key in path:
        value = attributes(value)[key] if kind == "attribute" else value[key]
    return value


class Carried(NamedTuple):
    """A part of the decoder that each copy gets: as it is, "recoded", or "detached"."""

    path: Path
    how: str = ""


@dataclass(frozen=True)
class Copier:
    """How to copy one decoder. `guarded` says that its constructor changes its arguments."""

    carried: tuple[Carried, ...] = ()
    guarded: bool = False

    def __call__(self, decoder: Any, code: Any) -> Any:
        def change(arguments: Any) -> Any:
            return _recoded(detached(arguments) if self.guarded else arguments, decoder.code, code)

        fresh = made_again(decoder, change)
        for path, how in self.carried:
            value, owner, (kind, key) = _part(decoder, path), _part(fresh, path[:-1]), path[-1]
            if how:
                value = _recoded(value, decoder.code, code) if how == "recoded" else detached(value)
            if kind == "attribute":
                object.__setattr__(owner, key, value)
            else:
                owner[key] = value
        return fresh


def _changes_its_arguments(decoder: Any) -> bool:
    arguments = detached((decoder.made_with[0], tuple(decoder.made_with[1].values())))
    before = Snapshot(arguments)
    made_again(decoder, lambda _: arguments)
    return bool(before.differences(Snapshot(arguments)))


def _ancestors(paths: set[Path]) -> set[Path]:
    return {path[:length] for path in paths for length in range(len(path) + 1)}


class Comparison:
    """A decoder beside new ones: two for its own code, and one for the `other`.

    `use` decodes a frame with the decoder that it is given.
    """

    def __init__(self, decoder: Any, other: Any, use: Callable[[Any], object]) -> None:
        self._name, self._code, self._use = type(decoder).__name__, decoder.code, use
        methods = vars(decoder).keys() & {"decode", "candidates"}
        if methods or not hasattr(decoder, "made_with"):
            raise self._codeless()
        self._guarded = _changes_its_arguments(decoder)
        codes = decoder.code, decoder.code, other
        self._made = [Copier(guarded=True)(decoder, code) for code in codes]
        if self._made[-1].code != other:
            raise self._codeless()
        self._now, self._new = Snapshot(decoder), list(map(Snapshot, self._made))
        self._changed = self._now.differences(self._new[0])

    @property
    def as_made(self) -> bool:
        """Whether the constructor alone is known to give the decoder as it is now."""
        return not (self._changed or self._now.unreadable)

    def copiers(self) -> Iterator[Copier]:
        """Ways to copy the decoder, the likeliest first. Only a trial can tell which is right."""
        if not self._changed:
            yield Copier(guarded=self._guarded)
            return
        for each in self._made:
            with contextlib.suppress(Exception):  # it may need what was set later
                self._use(each)
        new, used = self._new, list(map(Snapshot, self._made))
        random, written = new[0].differences(new[1]), new[0].differences(used[0])
        keyed = new[0].differences(new[2]) - random
        keyed |= {path for path, part in self._now.values.items() if code_of(part) == self._code}
        # What decoding leaves behind: tables for the key, and the flags that say they are ready.
        caches = written & _ancestors(used[0].differences(used[2]) - used[0].differences(used[1]))
        caches |= {
            path
            for path in written
            if str(path[-1][1]).startswith("_") and is_scalar(self._now.values.get(path, ()))
        }
        refusal = None
        for renewed in dict.fromkeys(map(frozenset, (caches, written | random, ()))):
            try:
                yield Copier(self._carried(keyed, set(renewed), written), self._guarded)
            except ValueError as error:
                refusal = refusal or error
        if refusal:
            raise refusal

    def _carried(self, keyed: set[Path], renewed: set[Path], written: set[Path]) -> Any:
        """The largest parts that hold a change, and nothing that the constructor must renew."""
        now, made = self._now, self._new[2].values
        changed = {path for path in self._changed if not under(path, renewed)} & now.digests.keys()
        fixed = _ancestors(keyed | renewed)
        for _ in range(2):  # an alias may lead to another
            fixed |= _ancestors({path for path, first in now.aliases.items() if first in fixed})
        holding = _ancestors(changed)
        changed |= {
            p for p, first in now.aliases.items() if first in holding and first not in fixed
        }
        carried, written = {}, _ancestors(written)
        for path in changed:
            for length in range(1, len(path) + 1):
                part, owner = path[:length], made.get(path[: length - 1])
                kind, value = part[-1][0], now.values[part]
                frozen = length > 1 and ours(type(owner))
                if frozen or type(owner) is not type(now.values[part[:-1]]):
                    raise self.refusal(part[:-1])
                if not (kind == "attribute" or isinstance(owner, dict | list | collections.deque)):
                    raise self.refusal(part[:-1])
                if part not in fixed:
                    carried[part] = "detached" * (part in written)
                    break
                items = value if type(value) in (list, tuple) else [value]
                if all(is_scalar(item) or code_of(item) is not None for item in items):
                    carried[part] = "recoded"
                    break
            else:
                raise self.refusal(path)
        return tuple(Carried(*item) for item in carried.items())

    def refusal(self, path: Path | None = None) -> ValueError:
        """The error for a decoder whose part at `path`, or else any changed part, would be lost."""
        path = path or min(self._changed, key=lambda path: (len(path), in_words(path)), default=())
        return ValueError(
            f"{self._name} is made again for each frame's key, which would lose the "
            f"{in_words(path) or 'state'} that it has now: that belongs to one key, or cannot be "
            f"put into a copy. Keep what is learnt apart from what depends on the key, {OR_ONE_KEY}"
        )

    def _codeless(self) -> ValueError:
        return ValueError(
            f"{self._name} cannot be made again for each frame's key. Give its constructor the "
            f"code, and its class the decode method, {OR_ONE_KEY}"
        )
