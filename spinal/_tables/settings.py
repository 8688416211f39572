"""A link's settings as the columns of a table."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from .._extending import Saved
from .._plotting.curves import class_name, parameters
from ..channels import ImperfectCSI
from ..code import SpinalCode
from ..decoders.base import SAVED_APART
from ..schedules import Spread


def _of_code(code: SpinalCode, symbols: int) -> dict[str, Any]:
    passes = symbols / code.symbols_per_pass
    schedule, is_listed = code._settled_schedule, "order" in parameters(code._settled_schedule)
    return {
        **{name: getattr(code, name) for name in ("n", "k", "c", "v", "hash", "key")},
        "constellation": code._facts["constellation"].removesuffix(" points"),
        "schedule": schedule.label.removesuffix(" schedule") if is_listed else class_name(schedule),
        "passes": int(passes) if passes % 1 == 0 else passes,
        "symbols": symbols,
    }


def _of_parts(
    code: SpinalCode, channel: Any, decoder: Any
) -> list[tuple[str, Any, dict[str, Any]]]:
    """The role, the object and the settings of the schedule, the channel and any decoder."""
    schedule, unsure = code._settled_schedule, {}
    own = parameters(schedule)
    if isinstance(schedule, Spread):  # whose defaults depend on the code
        own = schedule._in_use(code.segments)
    if isinstance(channel, ImperfectCSI):
        channel, unsure["error"] = channel._source
    law: dict[str, Any] = parameters(channel) | unsure | {"omega": channel.omega}
    if not isinstance(channel, Saved) and "law" in law:
        law["law"] = law["law"].name
    parts = [("schedule", schedule, own), ("channel", channel, law)]
    if decoder:
        search = {name: it for name, it in parameters(decoder).items() if name not in SAVED_APART}
        parts.append(("decoder", decoder, {"metric": decoder.metric} | search))
    return parts


def columns(
    code: SpinalCode,
    symbols: int,
    own: dict[str, Any],
    taken: Collection[str],
    channel: Any,
    decoder: Any = None,
) -> dict[str, Any]:
    """One value for each setting, or None for one that is not set. A clash gets a prefix."""
    found, parts = _of_code(code, symbols) | own, _of_parts(code, channel, decoder)
    found = {k: ",".join(map(str, x)) if isinstance(x, tuple) else x for k, x in found.items()}
    found |= {f"{role}_type": class_name(part) for role, part, _ in parts[1:]}
    # A user's names give way to the library's.
    for role, _, settings in sorted(parts, key=lambda part: isinstance(part[1], Saved)):
        for name, value in settings.items():
            if isinstance(value, int | float | str) and name.isidentifier():
                while name in taken or name in found:
                    name = f"{role}_{name}"
                # JSON has no such numbers, so a description keeps them as words.
                found[name] = float(value) if value in ("inf", "-inf", "nan") else value
    return found
