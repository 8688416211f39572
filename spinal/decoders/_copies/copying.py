"""The default for `Decoder.for_code`: a user's decoder for another code, as it is now.

Its constructor runs again with that code, and what has changed since it was made is carried over.
"""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ..._extending.calling import blamed
from ..._extending.overrides import Extensible, attributes, ours, overridden
from ..._extending.snapshots import Path, Snapshot, Step, ancestors, in_words, outermost, under

ADVICE = "Define for_code(self, code), or pass ensemble=False to use code.key for every frame"


def detached(value: Any) -> Any:
    """A deep copy, or `value` itself where it cannot be copied.

    It also has the attributes that a pickle would leave out, as by `__getstate__`.
    """
    memo: dict[int, Any] = {}
    try:
        twin = copy.deepcopy(value, memo)
    except Exception:
        return value
    for part in memo.get(id(memo), ()):  # the originals, and more of them as the loop copies more
        # An object with `__del__` may own a handle, which two must not share.
        if not (ours(type(part)) or hasattr(part, "__del__")):
            for name, item in attributes(part).items():
                with contextlib.suppress(Exception):
                    object.__setattr__(memo[id(part)], name, copy.deepcopy(item, memo))
    return twin


def _follows(value: Any, code: Any) -> bool:
    """Whether this is the code, or an object for it that knows how to take another."""
    if isinstance(value, type(code)):
        return bool(value == code)
    asks = isinstance(value, Extensible) and overridden(value, "for_code")
    built_in = ours(type(value)) and dataclasses.is_dataclass(value)
    return (asks or built_in) and getattr(value, "code", None) == code


def _recoded(value: Any, old: Any, new: Any) -> Any:
    """`value` for the `new` code, if it is the `old` one, was made for it, or lists such things."""
    if type(value) in (list, tuple):
        items = [_recoded(item, old, new) for item in value]
        return value if all(map(lambda a, b: a is b, items, value)) else type(value)(items)
    if _follows(value, old):
        if isinstance(value, Extensible):
            return value.for_code(new)  # type: ignore[attr-defined]
        return new if isinstance(value, type(old)) else dataclasses.replace(value, code=new)
    if isinstance(value, Extensible) and getattr(value, "code", None) == old:
        return Copier()(value, new)
    return value


def _part(value: Any, path: Iterable[Step]) -> Any:
    for kind, key in path:
        value = attributes(value)[key] if kind == "attribute" else value[key]
    return value


@dataclass(frozen=True)
class Copier:
    """How to copy one decoder. Parts that decoding writes to are `copied`, and others `shared`."""

    guarded: bool = False  # its constructor changes its arguments, and so gets copies
    shared: tuple[Path, ...] = ()
    copied: tuple[Path, ...] = ()
    deleted: tuple[Path, ...] = ()

    def __call__(self, decoder: Any, code: Any) -> Any:
        args, kwargs = detached(decoder.made_with) if self.guarded else decoder.made_with
        args, values = _recoded((args, tuple(kwargs.values())), decoder.code, code)
        with blamed(decoder, "__init__"):
            fresh = type(decoder)(*args, **dict(zip(kwargs, values, strict=True)))
        paths = self.shared + self.copied
        parts = [_recoded(_part(decoder, path), decoder.code, code) for path in paths]
        with contextlib.suppress(Exception):
            own = slice(len(self.shared), None)
            parts[own] = copy.deepcopy(parts[own], {id(decoder): fresh, id(code): code})
        for (*within, (kind, key)), part in zip(paths, parts, strict=True):
            assign: Any = object.__setattr__ if kind == "attribute" else operator.setitem
            assign(_part(fresh, within), key, part)
        for *within, (_, name) in self.deleted:
            object.__delattr__(_part(fresh, within), name)
        return fresh


class Comparison:
    """A decoder beside new ones: two for its own code, and one for the `other`.

    Attributes:
        changed: The parts that the constructor alone does not give as they are now.
        hidden: The parts of which that cannot be told.
    """

    def __init__(self, decoder: Any, other: Any) -> None:
        self._decoder, code = decoder, decoder.code
        self._lost: Path = ()  # a changed part that also depends on the key
        self._made = [Copier(guarded=True)(decoder, each) for each in (code, code, other)]
        if self._made[-1].code != other or attributes(decoder).keys() & {"decode", "candidates"}:
            raise ValueError(
                f"{type(decoder).__name__} cannot be made again for each frame's key, unless its "
                f"constructor takes the code and its class has the decode method. {ADVICE}"
            )
        args, kwargs = arguments = detached(decoder.made_with)
        before = Snapshot(arguments)
        type(decoder)(*args, **kwargs)
        self._guarded = bool(before.differences(Snapshot(arguments)))

        self._now, self._new = Snapshot(decoder), list(map(Snapshot, self._made))
        # What can take another code by itself goes whole, and is asked if it is a user's.
        values = self._now.values
        self._whole = outermost({p for p in values if p and _follows(values[p], code)})
        self.changed = self._now.differences(self._new[0])
        self.changed |= {path for path in self._whole if hasattr(values[path], "made_with")}
        unread = {path for path, each in self._now.digests.items() if each is None}
        self.hidden = {p for p in unread if p[-1][0] != "source" and not under(p, self.changed)}

    def copiers(self, use: Callable[[Any, int], object]) -> Iterator[tuple[Copier, set[Path]]]:
        """Ways to copy the decoder, each with the changed parts that it leaves out.

        They leave out ever more, and only a trial can tell which is right. `use` decodes one of
        three sets of frames with the decoder that it is given: two noiseless, and one noisy.
        """
        if not self.changed:
            yield Copier(self._guarded), set()
            return

        def used(decoder: Any, frames: int) -> Snapshot:
            with contextlib.suppress(Exception):  # it may need what was set later
                use(decoder, frames)
            return Snapshot(decoder)

        new, once = self._new, [used(each, 0) for each in self._made]
        before, after = Snapshot(present := detached(self._decoder)), used(present, 0)
        random, written = new[0].differences(new[1]), outermost(new[0].differences(once[0]))
        touched = ancestors(
            written | before.differences(after) | before.differences(used(present, 2))
        )
        # What depends on the key cannot be carried, unless it takes another code, alone or listed.
        now, keyed = self._now.values, new[0].differences(new[2]) - random
        keyed = {path for path in keyed & now.keys() if not under(path, self._whole)}
        holders = ancestors({path[:-1] for path in self._whole})
        keyed |= {path for path in holders if type(now[path]) not in (list, tuple)}

        # A cache is filled and then left as it is, though a dictionary may gain entries.
        revised = once[0].differences(used(self._made[0], 1)) & once[0].values.keys()
        filled = written - ancestors(
            {p for p in revised if not isinstance(once[0].values[p], dict)}
        )
        by_key = once[0].differences(once[2]) - once[0].differences(once[1])
        if caches := filled & ancestors(by_key) & ancestors(self.changed):
            # Their flags go too, which decoding sets to the same whatever they were.
            caches |= filled - ancestors(after.differences(once[0]))

        for left in dict.fromkeys(map(frozenset, (caches, filled, written | random, ()))):
            carried = {self._holder(path) for path in self.changed if not under(path, left)}
            carried |= {
                self._holder(p) for p, to in self._now.aliases.items() if under(to, carried)
            }
            carried = outermost(carried)
            lost = {path for path in keyed if under(path, carried)} | carried & {()}
            self._lost = min(carried & ancestors(lost), key=len, default=self._lost)
            if not lost:
                held = carried & now.keys()
                parts = held - touched, held & touched, carried - held
                copier = Copier(self._guarded, *map(tuple, parts))
                yield copier, outermost(left & ancestors(self.changed))

    def _holder(self, path: Path) -> Path:
        """The innermost part that holds this one and can be assigned in a copy."""
        now, made = self._now.values, self._new[2].values
        for length, step in enumerate(path):
            owner, here = path[:length], path[: length + 1]
            if owner in self._whole or owner not in made or owner not in now:
                return owner
            is_item = step[0] == "item" and here in now and not isinstance(now[owner], tuple)
            if not (is_item or step[0] == "attribute"):
                return owner
        return path

    def refusal(self) -> ValueError:
        """The error for a decoder that no copy can stand for."""
        suspects = outermost(self.changed or self.hidden)
        path = self._lost or min(suspects, key=lambda path: (len(path), str(path)), default=())
        return ValueError(
            f"{type(self._decoder).__name__} is made again for each frame's key, which would lose "
            f"the {in_words(path) or 'state'} that it has now: that belongs to one key, or cannot "
            f"be put into a copy. {ADVICE}"
        )
