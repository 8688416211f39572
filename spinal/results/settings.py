"""An experiment's settings one by one: as the columns of a table, and in the words of a legend."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import fields
from typing import Any

from .._extending import Saved
from .._plotting.curves import Facts, class_name, in_words, parameters, users_facts
from ..channels import ImperfectCSI
from ..decoders import AdaptiveDecoder, BeamDecoder
from ..decoders.base import SAVED_APART
from ..schedules import Spread
from .experiments import Experiment, RatelessExperiment

_APART = ("code", "channel", "decoder", "bit_errors", "collisions_stated")  # which get no column


def _of_code(experiment: Experiment) -> dict[str, Any]:
    code, passes = experiment.code, experiment.symbols / experiment.code.symbols_per_pass
    schedule, is_listed = code._settled_schedule, "order" in parameters(code._settled_schedule)
    return {
        **{name: getattr(code, name) for name in ("n", "k", "c", "v", "hash", "key")},
        "constellation": code._facts["constellation"].removesuffix(" points"),
        "schedule": schedule.label.removesuffix(" schedule") if is_listed else class_name(schedule),
        "passes": int(passes) if passes % 1 == 0 else passes,
    }


def _of_parts(experiment: Experiment) -> list[tuple[str, Any, dict[str, Any]]]:
    """The role, the object and the settings of the schedule, the channel and any decoder."""
    code, channel = experiment.code, experiment.stand_ins["channel"]
    schedule, unsure = code._settled_schedule, {}
    own = parameters(schedule)
    if isinstance(schedule, Spread):  # whose defaults depend on the code
        order = code.order(passes=1)
        own = {"tail": int((order == code.segments - 1).sum()), "skip": int(order.min())}
    if isinstance(channel, ImperfectCSI):
        channel, unsure["error"] = channel._source
    law: dict[str, Any] = parameters(channel) | unsure | {"omega": channel.omega}
    if not isinstance(channel, Saved) and "law" in law:
        law["law"] = law["law"].name
    parts = [("schedule", schedule, own), ("channel", channel, law)]
    if decoder := experiment.stand_ins.get("decoder"):
        search = {name: it for name, it in parameters(decoder).items() if name not in SAVED_APART}
        parts.append(("decoder", decoder, {"metric": decoder.metric} | search))
    return parts


def columns(experiment: Experiment, taken: Collection[str]) -> dict[str, Any]:
    """One value for each setting, or None for one that is not set. A clash gets a prefix."""
    found, parts = _of_code(experiment), _of_parts(experiment)
    found |= {
        f.name: getattr(experiment, f.name) for f in fields(experiment) if f.name not in _APART
    }
    found = {k: ",".join(map(str, x)) if isinstance(x, tuple) else x for k, x in found.items()}
    found |= {"genie": experiment.genie} if isinstance(experiment, RatelessExperiment) else {}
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


def kind_facts(experiment: Experiment, decoding: str) -> Facts:
    """What a legend can say of the decoder and the receiver. `decoding` is the first in full."""
    decoder, facts = experiment.stand_ins.get("decoder"), {"kind": decoding}
    if isinstance(decoder, Saved):
        facts = users_facts("kind", decoder)
    elif isinstance(decoder, BeamDecoder):
        facts = {"kind": "beam", "kind/beam/width!": f"width {decoder.width}"}
        facts["kind/beam/depth"] = f"depth {decoder.depth}"
    elif isinstance(decoder, AdaptiveDecoder):
        own = {name: in_words(name, getattr(decoder, name)) for name in ("max_width", "doubt")}
        facts = {"kind": "adaptive"} | {f"kind/adaptive/{name}": text for name, text in own.items()}
    if "mismatched" in decoding and facts["kind"] != decoding:
        facts["kind/mismatch!"] = "mismatched likelihood"
    # In a title a default goes unsaid, but beside other curves it needs words too.
    usual = {"metric": "by distance", "ensemble": "fresh keys", "every": "every subpass"}
    usual |= {"collisions": "with collisions", "assume_sent": "message assumed"}
    details = {name: text or usual.get(name, "") for name, text in experiment.details.items()}
    if stop := details.pop("stop", ""):
        facts["stop"] = stop.removeprefix("stop on ")
    if getattr(experiment, "genie", False):
        facts |= {"stop": "", "genie*": "genie"}
    if step := getattr(experiment, "step", None):
        facts["step"] = in_words("step", step)
    return facts | details
