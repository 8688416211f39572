"""Each command, from parsed options to library calls. Docstrings are the help text."""

from __future__ import annotations

import contextlib
import json
import logging
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

import spinal

from .. import channels, decoders
from ..curves import code_in_words
from ..noise import Noise, axis_name
from ..results import files, schema, tables
from ..theory.yardstick import Yardstick
from . import outputs
from .laws import law_from
from .live import LiveTable

CHANNELS: dict[str, Any] = {
    kind.__name__.lower(): kind for kind in channels.BUILT_IN if kind is not channels.ImperfectCSI
}
DECODERS: dict[str, Any] = {
    kind.__name__.removesuffix("Decoder").lower(): kind for kind in decoders.BUILT_IN
}
SCHEDULES: dict[str, Any] = {"passes": spinal.PassByPass, "strided": spinal.Strided}


def _given(options: Namespace, names: str) -> dict[str, Any]:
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


def _link(options: Namespace, passes: int | None = 6) -> dict[str, Any]:
    if isinstance(options.schedule, str):
        schedule = SCHEDULES[options.schedule](**_given(options, "tail"))
    else:
        listed = {"order": options.schedule} | _given(options, "tail")
        schedule = _built(spinal.Listed, "a listed --schedule", listed)
        passes = passes and 1
    code = spinal.SpinalCode(**_given(options, "n k c v hash key constellation"), schedule=schedule)
    values = _given(options, "m K omega coherence doppler")
    values |= {} if options.law is None else {"law": law_from(options.law)}
    name = options.channel or (
        "fading" if options.law else "clarke" if "doppler" in values else "rayleigh"
    )
    channel = _built(CHANNELS[name], f"--channel {name}", values)
    if options.csi_error is not None:
        channel = spinal.ImperfectCSI(channel, options.csi_error)
    length = _given(options, "passes symbols") or {"passes": passes}
    return {"code": code, "channel": channel, **length}


def _noise(options: Namespace) -> dict[str, Any]:
    noise = _given(options, "snr_db ebn0_db sigma crossover")
    if len(noise) != 1:
        raise ValueError("give one of --snr, --ebn0, --sigma and --crossover, as in --snr 0:5:30")
    return noise


def _decoder(options: Namespace, code: spinal.SpinalCode) -> Any:
    """The decoder named, or the first that has one of the options given. None is the default."""
    values = _given(options, "width depth max_nodes doubt max_width")
    implied = (
        name for name, kind in DECODERS.items() if values.keys() & {f.name for f in fields(kind)}
    )
    name = options.decoder or next(implied, None)
    return name and _built(DECODERS[name], f"--decoder {name}", values, code)


def _decoding(options: Namespace, code: spinal.SpinalCode) -> dict[str, Any]:
    return {
        "decoder": _decoder(options, code),
        "ensemble": not options.fixed_key,
        "max_errors": options.max_errors,
    }


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise ImportError("--scheduler needs Dask: install spinal's [dask] extra") from None
    connect: Any = distributed.Client
    # Dask logs pages about a lost scheduler, of which the error's one line says enough.
    before = logging.root.manager.disable
    logging.disable()
    try:
        try:
            client = connect(address, set_as_default=False)
        except OSError as error:
            raise ConnectionError(f"no Dask scheduler answers at {address} ({error})") from None
        with client:
            yield client
    finally:
        logging.disable(before)


def _report(result: spinal.Result[Any, Any], paths: list[str], table: LiveTable) -> None:
    try:
        outputs.write(paths, result.plot, json=result, csv=tables.as_csv(result.to_dict()))
    finally:
        table.finish(result)


def _run(simulator: Callable[..., Any], options: Namespace, arguments: dict[str, Any]) -> None:
    noise = _noise(options)
    arguments |= noise | _given(
        options, "frames max_seconds min_fer rng first_frame checkpoint label threads progress"
    )
    outputs.check(options.out)
    # The checkpoint is already a saved result, and may hold more points than this run's.
    kept = options.checkpoint and files.resolved(options.checkpoint, "checkpoint")
    paths = [path for path in options.out if files.resolved(path) != kept]
    widths = {"frames": len(str(options.frames))}
    tables.text_lines(noise, widths)
    table, earlier = LiveTable(widths), spinal.last_result()
    with _cluster(options.scheduler) as client:
        try:
            result = simulator(**arguments, executor=client, on_point=table.update)
        finally:
            # After Ctrl-C or an error too, if any work was done.
            if (last := spinal.last_result()) is not earlier and len(last):
                _report(last, paths, table)
        if client is not None and not len(result):
            raise RuntimeError(f"no worker of {options.scheduler} did a frame in time")


def simulate(options: Namespace) -> None:
    """Count frame errors by Monte Carlo."""
    link = _link(options)
    _run(
        spinal.simulate,
        options,
        link | _decoding(options, link["code"]) | _given(options, "bit_errors"),
    )


def rateless(options: Namespace) -> None:
    """Measure the rate of a link that sends until it is decoded."""
    if options.ebn0_db is not None:
        raise ValueError("--ebn0 needs a fixed number of symbols; give --snr or --sigma")
    link = _link(options, passes=None)
    receiver = _given(options, "every crc candidates max_undetected")
    _run(spinal.simulate_rateless, options, link | _decoding(options, link["code"]) | receiver)


def design(options: Namespace) -> None:
    """Share the symbols among the segments to suit a decoder, and print them for --schedule."""
    link = _link(options)
    run = _given(options, "frames max_seconds rng threads progress")
    decoder = _decoder(options, link["code"])
    schedule = spinal.design_schedule(**link, **_noise(options), decoder=decoder, **run)
    print(*schedule.order, sep=",")


def exact(options: Namespace) -> None:
    """Compute the true ML error rate of the ideal ensemble, at any length."""
    _run(spinal.ensemble_fer, options, _link(options) | _given(options, "rtol step"))


def _yardstick(options: Namespace) -> Yardstick:
    link, name = _link(options), options.curve or ("upper" if options.rho is None else "gallager")
    values = _given(options, "N collisions rho")
    if str(values.get("N", "")).lower() == "none":
        values["N"] = None
    frame = [link["code"], link["channel"], link.get("passes")]
    kind = {"upper": spinal.UpperBound, "gallager": spinal.GallagerBound}.get(name, spinal.Limits)
    built = _built(kind, f"--curve {name}", values | {"symbols": link.get("symbols")}, *frame)
    yardstick: Yardstick = getattr(built, name) if kind is spinal.Limits else built
    return yardstick


def bound(options: Namespace) -> None:
    """Evaluate the upper bound on the ML error rate, or another yardstick."""
    curve, noise = _yardstick(options), _noise(options)
    outputs.check(options.out)
    log10, code = curve.log10(**noise), curve.code
    length = code.length(passes=curve.passes, symbols=curve.symbols)
    name = "approximation" if "approximation" in curve.kind else "bound"
    columns = _given(options, "ebn0_db") | {
        axis_name(curve.channel): Noise(**noise).levels(code, curve.channel, length).tolist(),
        name: (10**log10).tolist(),
        f"log10_{name}": log10.tolist(),
    }
    outputs.write(
        options.out,
        lambda ax: curve.plot(ax=ax, **noise),
        json=json.dumps(columns) + "\n",
        csv=tables.as_csv(columns),
    )
    kind = f"upper bound, N={curve.N}" if isinstance(curve, spinal.UpperBound) else curve.kind
    print(tables.as_text(f"{code_in_words(code)}, {curve.channel.label}, {kind}", columns))


def plot(options: Namespace) -> None:
    """Draw saved results on one pair of axes."""
    outputs.check(options.out, outputs.FIGURES)
    results = [spinal.load(path) for path in options.files]
    rates = [isinstance(result, spinal.RatelessResult) for result in results]
    if len({(rate, axis_name(r.channel)) for rate, r in zip(rates, results, strict=True)}) > 1:
        raise ValueError("these results do not share axes: rates, SNRs and crossovers plot apart")
    if options.bound and any(rates):
        raise ValueError(
            "--bound is a bound on error rates, and does not apply to rateless results"
        )
    if options.constellation_capacity and not any(rates):
        raise ValueError("--constellation-capacity applies only to rateless results")

    def draw(ax: Any) -> None:
        for number, result in enumerate(results):
            own = _given(options, "constellation_capacity")
            result.plot(ax, axis="ebn0_db" if options.ebn0 else None, color=f"C{number}", **own)
            if options.bound and len(result):
                levels = np.linspace(result.levels.min(), result.levels.max(), 100)
                upper = spinal.UpperBound(result.code, result.channel, symbols=result.symbols)
                style: dict[str, Any] = {axis_name(result.channel): levels, "color": f"C{number}"}
                upper.plot(ax=ax, **style)

    outputs.write(options.out, draw)


def merge(options: Namespace) -> None:
    """Pool independent runs of one experiment."""
    outputs.check(options.out)
    _report(spinal.merge(*map(spinal.load, options.files)), options.out, LiveTable({}))


def info(options: Namespace) -> None:
    """Show saved results, or with no file how spinal is built."""
    if not options.files:
        spinal.show_config()
    for path in options.files:
        result = spinal.load(path)
        print(result)
        for name, value in schema.experiment_to_json(result.experiment).items():
            print(f"{name}: {json.dumps(value):.400}")
