"""Experiments and points as plain JSON values and back. docs/file-format.md has the format."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import fields
from operator import attrgetter
from typing import Any

from .. import _checks, channels, decoders, schedules
from .._extending import Description, Saved
from .._laws.law_table import Table
from .._metrics import METRICS
from ..channels.base import SavedChannel
from ..channels.bsc import SavedBSC
from ..code import SpinalCode
from ..decoders.base import SavedDecoder
from ..noise import axis_name
from ..schedules import SavedSchedule
from .experiments import EnsembleExperiment, Experiment, FixedExperiment, RatelessExperiment
from .points import MAX_FRAMES, MAX_SEED, STOP_REASONS, Frames, Point, joined
from .tallies import TALLIES

Json = dict[str, Any]

_TYPES: dict[str, tuple[type, ...]] = {
    "channel": channels.BUILT_IN,
    "decoder": decoders.BUILT_IN,
    "schedule": schedules.BUILT_IN,
}
_KINDS = {each.kind: each for each in (FixedExperiment, RatelessExperiment, EnsembleExperiment)}
# What is saved of a user's object, beside its description.
_USERS: dict[str, dict[str, Callable[[Any], object]]] = {
    "channel": {"omega": attrgetter("omega"), "binary": lambda one: isinstance(one, SavedBSC)},
    "decoder": {"exact": attrgetter("exact"), "metric": attrgetter("metric")},
    "schedule": {"subpasses": attrgetter("listed")},
}
_UNSAVED = ("code", "threads")  # of a decoder


def members(name: str, value: object, expected: Iterable[str]) -> Json:
    """Check that `value` is an object with exactly the expected keys."""
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be an object, not {_checks.show(value)}")
    if missing := set(expected) - value.keys():
        raise ValueError(f"{name} lacks {', '.join(sorted(missing))}")
    if unknown := value.keys() - set(expected):
        raise ValueError(f"{name} has unknown keys {_checks.show(sorted(unknown))}")
    return dict(value)


def _saved_fields(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.name not in _UNSAVED]


def _typed_to_json(role: str, value: Any) -> Json:
    """A subclass that changes nothing which matters is saved as its built-in base."""
    if isinstance(value, Saved):
        own = {key: read(value) for key, read in _USERS[role].items()}
        described = {name: getattr(value.description, name) for name in _saved_fields(Description)}
        return {"type": "user", **described, **own}
    kind = next(kind for kind in type(value).__mro__ if kind in _TYPES[role])
    saved = {name: getattr(value, name) for name in _saved_fields(kind)}
    if "law" in saved:
        saved["law"] = {name: getattr(saved["law"], name) for name in _saved_fields(Table)}
    if "channel" in saved:
        saved["channel"] = _typed_to_json("channel", saved["channel"])
    return {"type": kind.__name__, **saved}


def _typed_from_json(role: str, value: object, **extra: Any) -> Any:
    kinds = {kind.__name__: kind for kind in _TYPES[role]}
    given = value.get("type") if isinstance(value, dict) else None
    if given == "user":
        return _users_from_json(role, value, **extra)
    kind = kinds[_checks.choice(f"{role} type", given, kinds)]
    arguments = members(role, value, ["type", *_saved_fields(kind)])
    del arguments["type"]
    if "law" in arguments:
        arguments["law"] = Table(**members("law", arguments["law"], _saved_fields(Table)))
    if "channel" in arguments:
        arguments["channel"] = _typed_from_json("channel", arguments["channel"])
    return kind(**arguments, **extra)


def _users_from_json(role: str, value: object, code: Any = None) -> Any:
    """Nothing of the user's is imported or run: the result gets a stand-in."""
    saved = members(role, value, ["type", *_saved_fields(Description), *_USERS[role]])
    name, label = (" ".join(_checks.instance(k, saved[k], str).split()) for k in ("name", "label"))
    state, probe, length = saved["state"], saved["probe"], saved["fade_length"]
    for sums in _checks.instance("probe", probe or {}, dict).values():
        _checks.integer("the length of a probe", _checks.finite_array("probe", sums).size, 1, 999)
    for digest in _checks.instance("state", state or {}, dict).values():
        _checks.instance("a part of the state", digest, str)
    description = Description(
        name,
        label,
        _checks.instance("parameters", saved["parameters"], dict),
        state,
        probe,
        length and _checks.integer("fade_length", length, 1, 2**62),
    )
    if role == "schedule":
        return SavedSchedule(description, _checks.instance("subpasses", saved["subpasses"], list))  # type: ignore[arg-type]
    if role == "decoder":
        metric = _checks.choice("metric", saved["metric"], METRICS)
        return SavedDecoder(description, code, _checks.flag("exact", saved["exact"]), metric)
    kind = SavedBSC if _checks.flag("binary", saved["binary"]) else SavedChannel
    return kind(description, _checks.real("omega", saved["omega"], 1e-50, 1e50))


def _code_to_json(code: SpinalCode) -> Json:
    out = {name: getattr(code, name) for name in _saved_fields(SpinalCode)}
    out["schedule"] = _typed_to_json("schedule", code._settled_schedule)
    if not isinstance(code.constellation, str):
        imag = code.points.imag.tolist() if code.is_complex else None
        out["constellation"] = {"real": code.points.real.tolist(), "imag": imag}
    return out


def _code_from_json(value: object) -> SpinalCode:
    arguments = members("code", value, _saved_fields(SpinalCode))
    arguments["schedule"] = _typed_from_json("schedule", arguments["schedule"])
    if not isinstance(arguments["constellation"], str):
        parts = members("constellation", arguments["constellation"], ["real", "imag"])
        points = _checks.finite_array("constellation", parts["real"])
        if parts["imag"] is not None:
            imag = _checks.finite_array("constellation", parts["imag"])
            if imag.shape != points.shape:
                raise ValueError("constellation must have as many imag as real parts")
            points = points + 1j * imag
        arguments["constellation"] = points
    with warnings.catch_warnings():  # the run has been made, and was warned
        warnings.simplefilter("ignore", _checks.ScheduleWarning)
        return SpinalCode(**arguments)


def experiment_to_json(experiment: Experiment) -> Json:
    out = {field.name: getattr(experiment, field.name) for field in fields(experiment)}
    out["code"] = _code_to_json(experiment.code)
    return out | {role: _typed_to_json(role, one) for role, one in experiment.stand_ins.items()}


def experiment_from_json(name: object, value: object) -> Experiment:
    kind: Any = _KINDS[_checks.choice("kind", name, _KINDS)]
    arguments = members("experiment", value, {field.name for field in fields(kind)})
    code = arguments["code"] = _code_from_json(arguments["code"])
    arguments["channel"] = _typed_from_json("channel", arguments["channel"])
    if arguments.get("decoder") is not None:
        arguments["decoder"] = _typed_from_json("decoder", arguments["decoder"], code=code)
    experiment: Experiment = kind(**arguments)
    return experiment


def point_to_json(experiment: Experiment, point: Point[Any]) -> Json:
    counts = {
        name: {str(key): value[key] for key in sorted(value)}
        if isinstance(value, Counter)
        else value
        for name, value in ((f.name, getattr(point.tally, f.name)) for f in fields(point.tally))
    }
    return {
        axis_name(experiment.channel): point.level,
        **counts,
        "stopped": point.stopped,
        "ranges": [part._asdict() for part in point.ranges],
    }


def _count(name: str, value: object) -> int:
    return _checks.integer(name, value, 0, 2**100)


def _counts_from_json(name: str, value: Any, default: object) -> object:
    if isinstance(default, Counter):
        if not isinstance(value, dict) or not all(
            re.fullmatch("0|[1-9][0-9]{0,8}", key) for key in value
        ):
            raise ValueError(f"{name} must map whole numbers to counts, not {_checks.show(value)}")
        return +Counter({int(key): _count(name, count) for key, count in value.items()})
    if isinstance(default, float):
        return _checks.real(name, value, 0, 2.0**100)
    return (
        _checks.integer(name, value, -(2**30), 2**30) if name == "exponent" else _count(name, value)
    )


def _range_from_json(value: object) -> Frames:
    part = members("a range", value, Frames._fields)
    start = _checks.integer("start", part["start"], 0, MAX_FRAMES - 1)
    stop = _checks.integer("stop", part["stop"], start + 1, MAX_FRAMES)
    return Frames(_checks.integer("seed", part["seed"], 0, MAX_SEED), start, stop)


def point_from_json(experiment: Experiment, value: object) -> Point[Any]:
    axis, kind = axis_name(experiment.channel), TALLIES[experiment.kind]
    defaults = vars(kind())
    saved = members("a point", value, [axis, *defaults, "stopped", "ranges"])
    noise_level = _checks.real(axis, saved[axis], *experiment.distance.simulated)
    counts: Json = {name: _counts_from_json(name, saved[name], d) for name, d in defaults.items()}
    tally = kind(**counts)
    ranges = joined(map(_range_from_json, _checks.instance("ranges", saved["ranges"], list)))
    problem = tally.contradiction(experiment)
    covered = sum(part.stop - part.start for part in ranges)
    if not problem and not covered == tally.frames > 0:
        problem = f"{tally.frames} frames, but ranges that hold {covered}"
    if problem:
        raise ValueError(f"the point at {axis}={noise_level:g} is inconsistent: {problem}")
    return Point(
        noise_level, tally, ranges, _checks.choice("stopped", saved["stopped"], STOP_REASONS)
    )
