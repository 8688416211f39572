"""From parsed options to the library's objects and keyword arguments."""

from __future__ import annotations

import functools
from argparse import Namespace
from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any

import spinal

from .. import channels, decoders
from ..theory.yardstick import Yardstick
from ._gains import law_from
from .output_files import say

CHANNELS: dict[str, Any] = {
    kind.__name__.lower(): kind for kind in channels.BUILT_IN if kind is not channels.ImperfectCSI
}
DECODERS: dict[str, Any] = {
    kind.__name__.removesuffix("Decoder").lower(): kind for kind in decoders.BUILT_IN
}
LINK_CURVES = ("rate", "fer", "undetected", "risk", "age", "latency")
RATES = ("capacity", "stop-feedback")
SCHEDULES: dict[str, Any] = {
    "passes": spinal.PassByPass,
    "strided": spinal.Strided,
    "spread": spinal.Spread,
}


def given(options: Namespace, names: str) -> dict[str, Any]:
    return {name: value for name in names.split() if (value := getattr(options, name)) is not None}


def _built(kind: Any, name: str, values: dict[str, Any], *first: object) -> Any:
    """Refuse options that `kind` would ignore, or that it needs and lacks."""
    own = fields(kind)[len(first) :]
    for option in values.keys() - {field.name for field in own}:
        raise ValueError(f"--{option.replace('_', '-')} does not apply to {name}")
    for field in own:
        if field.default is MISSING and field.name not in values:
            raise ValueError(f"{name} needs --{field.name}")
    return kind(*first, **values)


def link_from(options: Namespace, passes: int | None = 6) -> dict[str, Any]:
    if isinstance(options.schedule, str):
        name = f"--schedule {options.schedule}"
        schedule = _built(SCHEDULES[options.schedule], name, given(options, "tail skip"))
    else:
        listed = {"order": options.schedule} | given(options, "tail skip")
        schedule = _built(spinal.Listed, "a listed --schedule", listed)
        passes = passes and 1
    code = spinal.SpinalCode(**given(options, "n k c v hash key constellation"), schedule=schedule)
    values = given(options, "m K omega coherence doppler")
    if options.law is not None:
        check = options.check is not False
        values["law"] = law_from(options.law, options.law_unit, options.law_column, say, check)
    elif given(options, "law_unit law_column"):
        raise ValueError("--law-unit and --law-column need --law")
    name = options.channel or (
        "fading" if options.law else "clarke" if "doppler" in values else "rayleigh"
    )
    channel = _built(CHANNELS[name], f"--channel {name}", values)
    if options.csi_error is not None:
        channel = spinal.ImperfectCSI(channel, options.csi_error)
    length = given(options, "passes symbols") or {"passes": passes}
    return {"code": code, "channel": channel, **length}


def noise_from(options: Namespace) -> dict[str, Any]:
    noise = given(options, "snr_db ebn0_db sigma crossover")
    if len(noise) != 1:
        raise ValueError("give one of --snr, --ebn0, --sigma and --crossover, as in --snr 0:5:30")
    return noise


def decoder_from(options: Namespace, code: spinal.SpinalCode) -> Any:
    """The decoder named, or the first that has one of the options given. None is the default."""
    metric = given(options, "metric")
    values = given(options, "width depth max_nodes doubt max_width")
    implied = (
        name for name, kind in DECODERS.items() if values.keys() & {f.name for f in fields(kind)}
    )
    name = options.decoder or next(implied, options.usual_decoder if metric else None)
    return name and _built(DECODERS[name], f"--decoder {name}", values | metric, code)


def decoding_from(options: Namespace, code: spinal.SpinalCode) -> dict[str, Any]:
    return {
        "decoder": decoder_from(options, code),
        "ensemble": not options.fixed_key,
        "max_errors": options.max_errors,
        "count_nodes": options.count_nodes,
    }


def rates_from(options: Namespace) -> tuple[spinal.Limits, Callable[..., Any]]:
    """For the curves that are bits a symbol, and no error rates."""
    link, own = link_from(options), given(options, "N collisions rho error")
    limits = spinal.Limits(**link)
    for option in own.keys() - ({"error"} if options.curve == "stop-feedback" else set()):
        raise ValueError(f"--{option} does not apply to --curve {options.curve}")
    if options.curve == "stop-feedback" and (given(options, "passes symbols ebn0_db")):
        raise ValueError("--curve stop-feedback has no fixed length; give only --snr or --sigma")
    return limits, functools.partial(getattr(limits, options.curve.replace("-", "_")), **own)


def yardstick_from(options: Namespace) -> Yardstick:
    link = link_from(options)
    name = options.curve or ("upper" if options.rho is None else "gallager")
    values = given(options, "N collisions rho error")
    if str(values.get("N", "")).lower() == "none":
        values["N"] = None
    frame = [link["code"], link["channel"], link.get("passes")]
    kind = {"upper": spinal.UpperBound, "gallager": spinal.GallagerBound}.get(name, spinal.Limits)
    built = _built(kind, f"--curve {name}", values | {"symbols": link.get("symbols")}, *frame)
    yardstick: Yardstick = getattr(built, name) if kind is spinal.Limits else built
    return yardstick
