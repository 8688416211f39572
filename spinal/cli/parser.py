"""The commands and their options."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .._laws.measurements import UNITS
from .._version import __version__
from ..code import HASHES
from ..constellations import NAMES
from ..theory.limits import CURVES
from . import commands, reproduce, shell
from .choices import CHANNELS, DECODERS, LINK_CURVES, RATES, SCHEDULES
from .values import inches, names, sweep, times, whole, whole_or_word

Parser = argparse.ArgumentParser
Switch = argparse.BooleanOptionalAction
_FLAG: dict[str, Any] = {"action": "store_true", "default": None}  # absent unless it is given
# These may take several words.
_LISTS = ("--snr", "--snr-db", "--ebn0", "--ebn0-db", "--sigma", "--crossover", "--figure-size")


class _Parser(Parser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _schedule(text: str) -> str | list[int]:
    if text.lower() in SCHEDULES:
        return text.lower()
    if not text[:1].isdigit():
        known = ", ".join(SCHEDULES)
        raise argparse.ArgumentTypeError(
            f"invalid choice: {text!r:.40} (choose from {known}, or list segments)"
        )
    return [whole(item) for item in text.split(",")]


def _sizes(text: str) -> int | list[int]:
    return [whole(item) for item in text.split(",")] if "," in text else whole(text)


def _link_options(parser: Parser, *, passes: str, out: bool = True) -> None:
    add = parser.add_argument_group("code (by default the paper's)").add_argument
    add("-n", "--n", type=whole, default=8, help="message bits (8)")
    add("-k", "--k", type=_sizes, default=2, help="bits in a segment (2), or in each: 4,2,1,1")
    add("-c", "--c", type=whole, default=8, help="bits in a symbol (8)")
    add("-v", "--v", type=whole, default=32, help="bits in a spine value (32)")
    add("--hash", type=str.lower, choices=HASHES, default="pairwise", help="hash family (pairwise)")
    add("--key", type=whole, default=0, help="hash key (0)")
    add(
        "--constellation",
        type=str.lower,
        choices=NAMES,
        default="uniform",
        help="symbol mapping (uniform)",
    )
    add(
        "--schedule",
        type=_schedule,
        default="passes",
        help="passes, strided, spread, or one pass's segments as in 0,1,2,2, which is then sent "
        "once unless --passes says otherwise (passes)",
    )
    add(
        "--tail",
        type=whole,
        help="last segment's symbols in a pass (1; 2 if strided; by length if spread)",
    )
    add("--skip", type=whole, help="first segments that send nothing, if spread (2)")
    add("--passes", type=whole, help=passes)
    add("--symbols", type=whole, help="symbols, in place of --passes")

    add = parser.add_argument_group("channel").add_argument
    add("--channel", type=str.lower, choices=CHANNELS, help="(rayleigh)")
    add("-m", "--m", type=float, help="Nakagami shape")
    add("-K", "--K", type=float, help="Rician factor")
    add("--law", help="SciPy law as in weibull_min:1.5, or a file of gains; implies fading")
    add("--law-unit", type=str.lower, choices=UNITS, help="what --law gives (amplitude)")
    add(
        "--law-column",
        metavar="NAME",
        help="the gains' name or number; all, 3:58, 5:2:35 or 'amp*' pools; re,im joins I and Q",
    )
    add("--doppler", type=float, help="cycles a symbol (0.01); implies clarke")
    add("--csi-error", type=float, help="variance of the receiver's error in h, over omega")
    add("--check", action=Switch, help="refuse doubtful gains, and a limit that cannot hold (yes)")
    add("--omega", type=float, help="mean square of h (1)")
    add("--coherence", type=whole, help="symbols that share one h (1)")
    add("--snr", "--snr-db", dest="snr_db", type=sweep, help="dB: start:step:stop, or 0,5,10")
    add("--ebn0", "--ebn0-db", dest="ebn0_db", type=sweep, help="Eb/N0 in dB, in place of --snr")
    add("--sigma", type=sweep, help="noise deviations, in place of --snr")
    add("--crossover", type=sweep, help="flip probabilities, for the BSC")
    if out:
        _out_option(parser)


def _out_option(parser: Parser, *, only_figures: bool = False) -> None:
    data = "" if only_figures else ".json, .csv, .dat, "
    parser.add_argument(
        "-o",
        "--out",
        action="append",
        default=[],
        required=only_figures,
        metavar="FILE",
        help=f"write {data}.png, .pdf or .svg; may be repeated",
    )
    if not only_figures:
        parser.add_argument(
            "--columns", type=names, help="those that a .csv or .dat gets, as in snr_db,fer (all)"
        )
    _figure_options(parser)


def _figure_options(parser: Parser) -> None:
    add = parser.add_argument_group("figure").add_argument
    add("--figure-size", type=inches, metavar="W,H", help="in inches, as in 3.5,2.6")
    add(
        "--style",
        action="append",
        default=[],
        metavar="NAME",
        help="a Matplotlib style's name or file; may be repeated",
    )


def _files_argument(parser: Parser, count: str) -> None:
    parser.add_argument(
        "files", nargs=count, metavar="FILE", help="saved results, or their folders"
    )


def _machine_options(parser: Parser) -> None:
    parser.add_argument("--threads", type=whole, help="threads (every core allowed)")
    parser.add_argument("--progress", action=Switch, help="progress bars (in a terminal)")


def _run_options(parser: Parser, *, frames: int) -> None:
    add = parser.add_argument_group("run").add_argument
    add("--frames", type=whole, default=frames, help=f"most frames for a point ({frames})")
    add("--max-seconds", type=float, help="end the whole run after about this long")
    add("--min-fer", type=float, help="end the sweep once the error rate is below this")
    add("--seed", "--rng", dest="rng", type=whole, help="seed (a fresh one)")
    add("--first-frame", type=whole, default=0, help="where to begin in the seed's frames (0)")
    add(
        "--checkpoint",
        metavar="FILE",
        help="keep this file current, and continue from it; or a folder/",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add("--label", type=shell.text, help="a name for tables and legends")
    _machine_options(parser)


def _round_trip_option(add: Callable[..., object]) -> None:
    add(
        "--round-trip",
        type=float,
        metavar="SYMBOLS",
        help="wait for feedback after each decoding; shows the throughput and the best times",
    )
    add("--feedback", type=float, metavar="SYMBOLS", help="its part after decoding (half)")
    add("--encoding", type=float, metavar="SYMBOLS", help="wait before a frame's first symbol (0)")
    add("--peak", **_FLAG, help="take the age just before an arrival")


def _timing_options(add: Callable[..., object]) -> None:
    _round_trip_option(add)
    add("--goal", type=str.lower, choices=("throughput", "age"), help="of the best times")
    add("--latency", type=float, metavar="Q", help="show when this share of frames has arrived")
    add("--missed", type=float, metavar="DEADLINE", help="show the share that has not by then")
    add("--age", **_FLAG, help="show the mean age of the newest message")


def _curve_option(parser: Parser, *curves: str) -> None:
    parser.add_argument("--curve", type=str.lower, choices=curves, help="what a figure shows")


def _decoder_options(parser: Parser, *, default: str, counting: bool = True) -> None:
    add = parser.add_argument_group("decoder").add_argument
    add(
        "--decoder",
        type=str.lower,
        choices=DECODERS,
        help=f"exact ML, or the approximate beam or adaptive search ({default})",
    )
    add("--width", type=whole, help="beam width (256); implies --decoder beam")
    add("--depth", type=whole, help="beam look-ahead (1); implies --decoder beam")
    add("--max-nodes", type=whole, help="exact ML's budget for a frame (1e9); implies --decoder ml")
    add(
        "--doubt",
        type=float,
        help="chance of dropping the message (1e-4); implies --decoder adaptive",
    )
    add("--max-width", type=whole, help="widest search (65536); implies --decoder adaptive")
    add(
        "--metric",
        type=str.lower,
        choices=("euclidean", "likelihood"),
        help="rank messages by distance, or by the channel's likelihood (euclidean)",
    )
    parser.set_defaults(usual_decoder=default)
    if counting:
        add("--fixed-key", action="store_true", help="use --key, not a fresh key for each frame")
        add("--max-errors", type=whole, help="end a point at this many errors")
        add("--count-nodes", action="store_true", help="also count the nodes that are searched")


def build() -> Parser:
    top = _Parser(prog="spinal", description="Error rates and bounds of Spinal codes.")
    top.add_argument("--version", action="version", version=f"spinal {__version__}")
    subparsers = top.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[[argparse.Namespace], None], example: str) -> Parser:
        parser = subparsers.add_parser(
            run.__name__,
            help=run.__doc__,
            description=run.__doc__,
            epilog=f"Example: spinal {run.__name__} {example}",
            allow_abbrev=False,  # a later option must not break a script's abbreviation
        )
        parser.set_defaults(run=run)
        return parser

    parser = command(reproduce.reproduce, "--frames 1e7 --out figure")
    parser.add_argument("--frames", type=whole, default=10**6, help="frames for a point (1e6)")
    parser.add_argument("-o", "--out", default="out", metavar="DIR", help="where to write (out)")
    parser.add_argument("--journal", action="store_true", help="the journal version's Fig. 4")
    parser.add_argument("--seed", type=whole, default=1, help="seed (1)")
    _figure_options(parser)
    _machine_options(parser)

    parser = command(commands.simulate, "--snr 0:2.5:30 --max-errors 100 --out run.json")
    _link_options(parser, passes="passes sent (6)")
    _decoder_options(parser, default="ml")
    _run_options(parser, frames=10**6)
    parser.add_argument(
        "--bit-errors", action="store_true", help="also count wrong bits and segments"
    )
    parser.add_argument("--device", type=str.lower, help="cpu, cuda, or one GPU as in cuda:1 (cpu)")
    _curve_option(parser, "fer", "ber")

    parser = command(commands.bound, "--channel nakagami -m 2 --snr -5:5:30")
    _link_options(parser, passes="passes sent (6)")
    add = parser.add_argument_group("curve").add_argument
    add("--curve", type=str.lower, choices=("upper", "gallager", *CURVES, *RATES), help="(upper)")
    add("-N", "--N", type=whole_or_word, help="angles, or 'none' for the integral (20)")
    add("--collisions", action=Switch, help="count hash collisions too (yes)")
    add("--rho", type=float, help="Gallager's rho (the best); implies --curve gallager")
    add("--error", type=float, help="chance of a wrong message, for stop-feedback (1e-3)")

    parser = command(commands.exact, "-n 256 -k 4 -c 6 --passes 4 --channel awgn --snr 6,8,10")
    _link_options(parser, passes="passes sent (6)")
    _run_options(parser, frames=10**6)
    parser.add_argument("--rtol", type=float, default=0.02, help="relative standard error (0.02)")
    parser.add_argument("--step", type=float, default=0.1, help="cost grid's step in nats (0.1)")
    parser.add_argument("--collisions", action=Switch, help="count hash collisions too (yes)")
    _decoder_options(parser, default="ml", counting=False)

    parser = command(commands.rateless, "-n 256 -k 4 -c 6 --schedule strided --crc 16 --snr 0:5:20")
    _link_options(parser, passes="passes after which a frame is given up (128)")
    _decoder_options(parser, default="beam")
    _run_options(parser, frames=1000)
    add = parser.add_argument_group("receiver").add_argument
    add(
        "--every",
        type=times,
        default="subpass",
        help="subpass, pass, a step, or counts as in 40,48,60",
    )
    add("--crc", type=whole, help="stop on a CRC of so many bits")
    add("--candidates", type=whole, default=1, help="messages the CRC is tried on (1)")
    add("--max-undetected", type=float, help="stop once the chance of a wrong message is this low")
    add("--genie", action="store_true", help="stop on the true message, as no real receiver can")
    add("--assume-sent", action=Switch, help="ask no evidence that a message is being sent (yes)")
    _timing_options(add)
    _curve_option(parser, *LINK_CURVES)

    parser = command(commands.design, "-n 64 -k 1 -c 1 --symbols 128 --channel awgn --snr 3")
    _link_options(parser, passes="passes to share out (6)", out=False)
    _decoder_options(parser, default="adaptive", counting=False)
    parser.add_argument("--frames", type=whole, help="most frames for each schedule tried (5e4)")
    parser.add_argument("--max-seconds", type=float, help="time budget (90)")
    parser.add_argument("--seed", "--rng", dest="rng", type=whole, help="seed (a fresh one)")
    _machine_options(parser)

    parser = command(commands.plot, "a.json b.json --bound --out curves.pdf")
    _files_argument(parser, "+")
    parser.add_argument("--bound", action="store_true", help="add each result's upper bound")
    parser.add_argument("--ebn0", action="store_true", help="draw against Eb/N0, not SNR")
    parser.add_argument(
        "--constellation-capacity",
        **_FLAG,
        help="add the capacity of a rateless result's own points",
    )
    parser.add_argument(
        "--stop-feedback", **_FLAG, help="add the stop-feedback rate of a rateless result's message"
    )
    _round_trip_option(parser.add_argument)
    _curve_option(parser, "ber", *LINK_CURVES)
    _out_option(parser, only_figures=True)

    parser = command(commands.merge, "a.json b.json --out both.json")
    _files_argument(parser, "+")
    _out_option(parser)

    parser = command(commands.info, "run.json")
    _files_argument(parser, "*")
    _timing_options(parser.add_argument)
    return top


def parse(argv: Sequence[str]) -> argparse.Namespace:
    words: list[str] = []
    for word in argv:
        last, numeric = words[-1] if words else "", re.match(r"[-+\N{MINUS SIGN}]?[\d.]|,", word)
        if numeric and re.fullmatch(r"--[\w-]+", last) and (word[0] == "-" or last in _LISTS):
            # argparse would take the value in "--snr -5:5:20" for an option.
            words[-1] += f"={word}"
        elif numeric and last.partition("=")[0] in _LISTS:
            words[-1] += f" {word}"
        else:
            words.append(word)
    options = build().parse_args(words)
    if "files" in options:
        options.files = shell.expanded(options.files)
    return options
