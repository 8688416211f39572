"""What a curve shows, in the words that titles and legends use."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from .._extending import Saved, overridden
from .._extending.overrides import ours
from ..channels import Channel
from ..code import SpinalCode
from ..schedules import Spread

# A few words on each setting, by name and the most telling first. A name such as "channel/m" is a
# part of "channel". One that ends in "!" is said whenever its whole is, and one that ends in "*"
# always.
Facts = dict[str, str]


class Length(NamedTuple):
    """How much is sent. `in_passes` is how the user gave it, or None if that is not known."""

    symbols: int
    passes: float
    in_passes: bool | None
    is_limit: bool = False


@dataclass(frozen=True)
class Curve:
    """Curves of one link share a look, and a legend says only what sets them apart.

    Attributes:
        name: The legend's text for the curve alone.
        role: "counted", "true", "bound" or another. Two curves of one role differ in look.
        axis: "snr_db", "ebn0_db", "crossover" or "deadline".
        link: From `link_facts`.
        kind: What is drawn of the link, as a bound or a decoder's errors. It starts with "kind".
        length: None for a capacity, or for a link with its usual limit.
        named: Whether `name` is the user's own, to which only a measure such as BER is added.
        ebn0_shift: SNR less Eb/N0, where the curve can be drawn against either.
        insists: Whether the user named `axis`, which otherwise gives way to that of earlier curves.
    """

    name: str
    role: str
    axis: str
    link: Facts = field(default_factory=dict)
    kind: Facts = field(default_factory=dict)
    length: Length | None = None
    named: bool = False
    ebn0_shift: float | None = None
    insists: bool = False

    @property
    def link_key(self) -> tuple[object, ...]:
        return *self.link.items(), self.length and self.length.symbols


def _built_in(value: object) -> Any:
    """A subclass that changes nothing which matters counts as its base, as in a file."""
    return next(filter(ours, type(value).__mro__))


def parameters(value: Any) -> dict[str, Any]:
    """Those of a channel, a decoder or a schedule. Of a user's, what a result keeps."""
    if isinstance(value, Saved):
        return dict(value.description.parameters)
    return {each.name: getattr(value, each.name) for each in fields(_built_in(value))}


def class_name(value: Any) -> str:
    return value.description.name if isinstance(value, Saved) else _built_in(value).__name__


def in_words(name: str, value: object) -> str:
    if value is None:
        return f"usual {name}"
    return f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"


def users_facts(role: str, value: Any) -> Facts:
    """Its label if it has one of its own, or else its class. Then its parameters."""
    name = class_name(value)
    own = overridden(value, "label") or not f"{value.label} ".startswith(f"{name} ")
    shown = {key: in_words(key, item) for key, item in parameters(value).items()}
    return {role: value.label if own else name} | {
        f"{role}/{value.label if own else name}/{key}": text for key, text in shown.items()
    }


def _channel_facts(channel: Channel) -> Facts:
    channel, error = channel._source
    known = {"error": f"CSI error {error:g}" if error else "known gains"}
    if isinstance(channel, Saved):
        return users_facts("channel", channel) | known
    name, given = class_name(channel), parameters(channel)
    if law := given.pop("law", None):
        name = law.name
    shared = {key: in_words(key, given.pop(key)) for key in ("coherence", "omega") if key in given}
    own = {f"channel/{name}/{key}!": in_words(key, value) for key, value in given.items()}
    return (
        {"channel": channel.label if overridden(channel, "label") else name} | own | shared | known
    )


def link_facts(code: SpinalCode, channel: Channel) -> Facts:
    facts, schedule = dict(code._facts), code._settled_schedule
    if isinstance(schedule, Saved):
        facts |= users_facts("schedule", schedule)
    elif "tail" in (given := parameters(schedule)):
        name = facts["schedule"] = class_name(schedule)
        facts |= {f"schedule/{name}/{key}": in_words(key, value) for key, value in given.items()}
    return _channel_facts(channel) | facts


def code_in_words(code: SpinalCode) -> str:
    """n, k, c and every parameter that is not at its default.

    >>> code_in_words(SpinalCode(8, 2, 8, constellation="qam"))
    'n=8, k=2, c=8, qam points'
    """
    usual, facts = SpinalCode(code.n, code.k, code.c)._facts, dict(code._facts)
    if type(code.schedule) is Spread:
        facts["schedule"] = Spread(**code.schedule._in_use(code.segments)).label
    return ", ".join(
        text for name, text in facts.items() if name in ("n", "k", "c") or text != usual[name]
    )
