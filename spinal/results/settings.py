"""An experiment's settings one by one: as the columns of a table, and in the words of a legend."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import fields
from typing import Any

from .._extending import Saved
from .._plotting.curves import Facts, in_words, users_facts
from .._tables import settings
from ..decoders import AdaptiveDecoder, BeamDecoder
from .experiments import EnsembleExperiment, Experiment, RatelessExperiment

_APART = ("code", "channel", "decoder", "bit_errors", "collisions_stated")  # which get no column


def columns(experiment: Experiment, taken: Collection[str]) -> dict[str, Any]:
    own = {f.name: getattr(experiment, f.name) for f in fields(experiment) if f.name not in _APART}
    own |= {"genie": experiment.genie} if isinstance(experiment, RatelessExperiment) else {}
    return settings.columns(experiment.code, experiment.symbols, own, taken, **experiment.stand_ins)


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
    if decoder and isinstance(experiment, EnsembleExperiment):
        facts["kind/true*"] = "true rate"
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
    if (step := getattr(experiment, "step", None)) and not decoder:
        facts["step"] = in_words("step", step)
    return facts | details
