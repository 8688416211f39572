"""The CUDA source for one code, channel and search, and what its kernels are told at each call."""

from __future__ import annotations

import math
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np

from .._records import Search, Source
from .._runtime import core

MAX_SYMBOLS, MAX_LEVELS, MAX_CHILDREN = 2**16, 2**14, 2**24
# CuPy compiles with subnormal numbers flushed to 0. Above this SNR a cost can be that small.
MAX_SNR_DB = 200
LIST_ROOM = 2**20  # frames that one call can list
MOST_WORK = 2**13  # groups of children that exact ML makes for a frame, before the core takes it
LOCAL_FRAME_BYTES, SHARED_BEAM_BYTES = 2**11, 36 * 2**10  # larger ones go to the GPU's main memory

# Every kernel takes these arguments, in this order.
ARGUMENTS = {
    "u64": ["first", "key", "flip_chance"],
    "u32": [
        *("count", "stream0", "stream1", "stream2", "stream3", "ensemble", "is_noisy"),
        *("most_work", "lists_wrong", "lists_costs"),
    ],
    "float": [
        *("noise", "scatter", "direct", "spread", "gamma_c", "gamma_d", "boost"),
        *("real_low", "real_high", "imag_low", "imag_high"),
    ],
    "const float *": ["real", "imag", "low", "width"],
    "const u32 *": ["alias"],
    "u32 *": ["output", "frames", "beams"],
    "float *": ["costs"],
}
_SCALARS = {"u64": np.uint64, "u32": np.uint32, "float": np.float32}


def refusal(search: Search, n: int, k: int, levels: int, symbols: int) -> str:
    """Why the kernels cannot take this job, if so."""
    if search.kind == "adaptive":
        return "AdaptiveDecoder has no GPU kernel; use MLDecoder or BeamDecoder"
    if search.depth > 1:
        return f"the GPU's beam has no look-ahead; use depth=1, not {search.depth}"
    if search.kind == "ml" and not search.prune:
        return 'the GPU always prunes; use MLDecoder\'s default method="pruned"'
    if symbols > MAX_SYMBOLS or levels > MAX_LEVELS:
        return (
            f"a frame on the GPU has up to {MAX_SYMBOLS} symbols and {MAX_LEVELS} segments, not "
            f"{symbols} and {levels}"
        )
    if min(search.width, 1 << min(n, 30)) << k > MAX_CHILDREN:
        return f"with k={k} its beam is up to {MAX_CHILDREN >> k} wide, not {search.width}"
    return ""


@dataclass(frozen=True)
class Program:
    """The text depends on no noise level, seed or key, so a whole curve compiles it once."""

    text: str
    threads: int  # in a block
    frame_bytes: int  # of the GPU's main memory, for each frame under way
    beam_bytes: int  # and for each block


def program_for(source: Source, search: Search) -> Program:
    facts = core.describe(source)
    constants, count, bits = dict(facts["constants"]), facts["count"], facts["bits"]
    k, symbols, levels = constants["K"], int(count.sum()), len(bits)
    words = 2 if constants["V"] > 32 else 1
    fades = -(-symbols // source.coherence)
    frame = 4 * (constants["KEY_WORDS"] + (3 + words) * levels + 3 * symbols + fades + 3)
    constants |= {"LEVELS": levels, "SYMBOLS": symbols, "COHERENCE": source.coherence}
    constants |= {"FADES": fades, "MOST_SYMBOLS": count.max(), "LAST": np.flatnonzero(count)[-1]}
    constants |= {"MOST_WORDS": -(-count.max() // constants["PER_WORD"]), "LIST_ROOM": LIST_ROOM}
    constants |= {"IS_BOOSTED": facts["shape"] < 1, "FRAME_BYTES": frame}
    if search.kind == "ml":
        threads, beam, is_local = 128, 0, frame <= LOCAL_FRAME_BYTES
        is_short = symbols <= 48 and levels <= 8 and count.max() << min(k, 4) <= 128
    else:
        width = min(search.width, 1 << min(int(bits[:-1].sum()), 30))
        threads = min(max(32, 1 << (max(1, (width << k) // 16) - 1).bit_length()), 512)
        share = min(1 << k, 16, 1 << max(0, ((width << k) // threads).bit_length() - 1))
        beam = 4 * width * (2 * words + 2 + (1 << k))
        is_local, is_short = beam <= SHARED_BEAM_BYTES, False
        constants |= {
            "WIDTH": width,
            "SHARE": share,
            "LEAST_FAN": 1 << bits.min(),
            "BEAM_BYTES": beam,
        }
    tables = {"BITS": bits, "COUNT": count, "FIRST": count.cumsum() - count}
    tables["FADE_OF"] = (
        np.argsort(facts["slot"]) // source.coherence if source.coherence > 1 else [0]
    )
    typed = [f"{kind} {name}" for kind, names in ARGUMENTS.items() for name in names]
    head = [
        "typedef unsigned u32; typedef unsigned long long u64;",
        *(f"constexpr int {name} = {int(value)};" for name, value in constants.items()),
        *(
            f"__device__ const int {name}[] = {{{','.join(map(str, it))}}};"
            for name, it in tables.items()
        ),
        f"#define THREADS {threads}\n#define IS_SHORT {is_short:d}\n#define IS_LOCAL {is_local:d}",
        f"struct Job {{ {'; '.join(typed)}; }};",
        f"#define JOB_PARAMETERS {', '.join(typed)}",
        f"#define JOB_VALUES {{{', '.join(each.split()[-1] for each in typed)}}}",
        '#define KERNEL(name) extern "C" __global__ void __launch_bounds__(THREADS) '
        "name(JOB_PARAMETERS)",
    ]
    files = "hashes", "variates", "cost", "frames", "verdict" if search.kind == "ml" else "beam"
    body = [(resources.files(__package__) / f"{name}.cu").read_text("utf-8") for name in files]
    in_memory = frame if search.kind != "ml" or not is_local else 0
    return Program("\n".join([*head, *body]), threads, in_memory, 0 if is_local else beam)


def _weights(facts: dict[str, Any]) -> list[int]:
    """What the core's budget counts for a node on each level, as `node_weight` in the core does."""
    return [max(1, (symbols + 7) // 8) for symbols in facts["count"].tolist()]


def is_within_budget(source: Source, search: Search) -> bool:
    """Whether no frame can use up exact ML's budget, however the core orders its search."""
    facts = core.describe(source)
    n = int(facts["bits"].sum())
    return search.kind != "ml" or 8 * max(_weights(facts)) << min(n, 64) <= search.max_nodes


def settings_for(source: Source, search: Search) -> dict[str, Any]:
    """The arguments that a point fixes. Each number is rounded where the core rounds it."""
    facts, law = core.describe(source), source.law
    shape = np.float32(facts["shape"])
    d = float(np.float32(float(shape + np.float32(shape < 1)) - 1 / 3))
    # A frame that the GPU finds right has cost the core at most this much for each group.
    group = 2 * max(_weights(facts)) << facts["constants"]["K"]
    groups = search.max_nodes // group - len(facts["bits"]) - 1
    return {
        **{name: facts[name] for name in ("key", "flip_chance", "noise", "scatter", "direct")},
        **{name: facts[name] for name in ("is_noisy", "real", "imag")},
        **{f"stream{at}": word for at, word in enumerate(source.stream)},
        **dict(
            zip(("real_low", "real_high", "imag_low", "imag_high"), facts["extent"], strict=True)
        ),
        "ensemble": source.ensemble,
        "most_work": min(max(groups, 0), MOST_WORK),
        "spread": math.sqrt(facts["scatter"] / 2),
        "gamma_c": 1 / math.sqrt(9 * d),
        "gamma_d": d,
        "boost": -1 / float(shape),
        "low": np.zeros(1, np.float32) if law.low is None else law.low,
        "width": np.zeros(1, np.float32) if law.width is None else law.width,
        "alias": np.zeros(1, np.uint32) if law.alias is None else law.alias,
    }


def arguments(values: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(
        _SCALARS[kind](values[name]) if kind in _SCALARS else values[name]
        for kind, names in ARGUMENTS.items()
        for name in names
    )
