"""Each command, from parsed options to library calls. Docstrings are the help text."""

from __future__ import annotations

import contextlib
import json
import logging
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import spinal

from .. import _checks
from .._plotting.curves import Curve, code_in_words
from .._tables import formats
from ..noise import NoiseOptions, axis_name
from ..results import files, folders, merging, schema
from ..results.feedback import Delays
from ..theory.yardstick import Frame
from . import output_files
from .choices import (
    RATES,
    decoder_from,
    decoding_from,
    given,
    link_from,
    noise_from,
    rates_from,
    yardstick_from,
)
from .table_stream import DELAYS, TIMING, TableStream


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise ImportError('--scheduler needs Dask: run pip install "dask[distributed]"') from None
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


def _draw(result: Any, ax: Any, options: Namespace, **more: Any) -> None:
    curve = getattr(options, "curve", None)
    if isinstance(result, spinal.RatelessResult) and hasattr(options, "round_trip"):
        more |= given(options, DELAYS) if curve in (None, "rate", "age", "latency") else {}
        more |= given(options, "peak") if curve == "age" else {}
    if curve == "latency":
        result.plot_latency(ax, **more)
    else:
        result.plot(ax, **more, **({"curve": curve} if curve else {}))


def _report(result: spinal.Result[Any, Any], options: Namespace, table: TableStream) -> None:
    try:
        columns = result._exported(table.extra_columns(result))
        output_files.write(options, lambda ax: _draw(result, ax, options), columns, result)
    finally:
        table.finish(result)


def _empty_result(simulator: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    """A run with no time does no frame, but has the columns that the real one will have."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return simulator(
            **arguments
            | {"max_seconds": 1e-12, "checkpoint": None, "progress": False}
            | ({"device": "cpu"} if "device" in arguments else {})
        )


def _run(simulator: Callable[..., Any], options: Namespace, arguments: dict[str, Any]) -> None:
    noise = noise_from(options)
    arguments |= noise | given(
        options, "frames max_seconds min_fer rng first_frame checkpoint label threads progress"
    )
    output_files.check(options)
    # The checkpoint is already a saved result, and may hold more points than this run's.
    kept = options.checkpoint and (
        folders.as_folder(options.checkpoint) or files.resolved(options.checkpoint, "checkpoint")
    )
    options.out = [path for path in options.out if files.resolved(path) != kept]
    widths = {"frames": len(str(options.frames))}
    formats.text_lines(noise, widths)
    table = TableStream(widths, options)
    if options.columns:
        empty = _empty_result(simulator, arguments)
        output_files.tables_for(options, empty._exported(table.extra_columns(empty)))
    earlier = spinal.last_result()
    with _cluster(options.scheduler) as client:
        try:
            result = simulator(**arguments, executor=client, on_point=table.update)
        finally:
            # After Ctrl-C or an error too, if any work was done.
            if (last := spinal.last_result()) is not earlier and len(last):
                _report(last, options, table)
        if client is not None and not len(result):
            raise RuntimeError(f"no worker of {options.scheduler} did a frame in time")


def simulate(options: Namespace) -> None:
    """Count frame errors by Monte Carlo."""
    link = link_from(options)
    options.bit_errors |= options.curve == "ber"
    link |= decoding_from(options, link["code"]) | given(options, "bit_errors device")
    _run(spinal.simulate, options, link)


def rateless(options: Namespace) -> None:
    """Measure the rate of a link that sends until it is decoded."""
    if options.ebn0_db is not None:
        raise ValueError("--ebn0 needs a fixed number of symbols; give --snr or --sigma")
    Delays.of(options.round_trip or 0, options.feedback, options.encoding or 0)
    _checks.real("--latency", 1 if options.latency is None else options.latency, 1e-300, 1)
    _checks.real("--missed", options.missed or 0, 0, np.inf)
    link = link_from(options, passes=None)
    receiver = given(options, "every crc candidates max_undetected assume_sent genie check")
    _run(spinal.simulate_rateless, options, link | decoding_from(options, link["code"]) | receiver)


def design(options: Namespace) -> None:
    """Share the symbols among the segments to suit a decoder, and print them for --schedule."""
    link = link_from(options)
    run = given(options, "frames max_seconds rng threads progress")
    decoder = decoder_from(options, link["code"])
    schedule = spinal.design_schedule(**link, **noise_from(options), decoder=decoder, **run)
    print(*schedule.order, sep=",")


def exact(options: Namespace) -> None:
    """Compute the true error rate of ML or of a decoder, at any length and any depth."""
    link = link_from(options)
    if options.max_nodes is not None:
        raise ValueError(
            "--max-nodes does not apply to exact, which finds ML's rate with no search"
        )
    # ML needs no decoder here, and so takes codes that none could search.
    is_ml = not given(options, "decoder width depth doubt max_width")
    link["decoder"] = None if is_ml else decoder_from(options, link["code"])
    _run(spinal.ensemble_fer, options, link | given(options, "rtol step metric collisions"))


def _noise_columns(frame: Frame, options: Namespace) -> dict[str, Any]:
    noise_levels = frame._noise_levels(NoiseOptions(**noise_from(options)))
    return given(options, "ebn0_db") | {axis_name(frame.channel): noise_levels.tolist()}


def _rates(options: Namespace) -> None:
    (limits, curve), noise = rates_from(options), noise_from(options)
    code, channel, axis = limits.code, limits.channel, axis_name(limits.channel)
    output_files.check(options)
    bits, columns = curve(**noise), _noise_columns(limits, options)
    noise_levels, columns["rate"] = np.array(columns[axis]), bits.tolist()
    name = f"{channel.label}, {options.curve}"

    def draw(ax: Any) -> None:
        from .._plotting import drawing

        line, order = Curve(name, "capacity", axis), np.argsort(noise_levels)
        drawing.capacity(
            drawing.rate_axes(ax, line, timed=False), line, noise_levels[order], bits[order]
        )

    output_files.write(options, draw, columns)
    print(formats.as_text(f"{code_in_words(code)}, {name}", columns))


def bound(options: Namespace) -> None:
    """Evaluate the upper bound on the ML error rate, or another yardstick."""
    if options.curve in RATES:
        return _rates(options)
    curve, noise = yardstick_from(options), noise_from(options)
    output_files.check(options)
    log10, code = curve.log10(**noise), curve.code
    name = "approximation" if "approximation" in curve._kind else "bound"
    columns = _noise_columns(curve, options)
    columns |= {name: (10**log10).tolist(), f"log10_{name}": log10.tolist()}
    output_files.write(options, lambda ax: curve.plot(ax=ax, **noise), columns)
    kind = f"upper bound, N={curve.N}" if isinstance(curve, spinal.UpperBound) else curve._kind
    print(formats.as_text(f"{code_in_words(code)}, {curve.channel.label}, {kind}", columns))


def _loaded(paths: list[str]) -> list[Any]:
    results = merging.flattened(map(spinal.load, paths))
    if paths and not results:
        raise ValueError(f"{', '.join(paths)} holds no results")
    return results


def _refuse_for_fixed(own: dict[str, Any], result: object) -> None:
    if own and not isinstance(result, spinal.RatelessResult):
        raise ValueError(f"--{next(iter(own)).replace('_', '-')} applies only to rateless results")


def plot(options: Namespace) -> None:
    """Draw saved results on one pair of axes."""
    output_files.check(options, output_files.FIGURES)
    results = _loaded(options.files)
    rates = [isinstance(result, spinal.RatelessResult) for result in results]
    if options.curve not in (None, "fer", "ber") and not all(rates):
        raise ValueError(f"--curve {options.curve} applies only to rateless results")
    if options.curve == "latency" and (
        options.ebn0 or given(options, "constellation_capacity stop_feedback")
    ):
        raise ValueError("--curve latency takes no --ebn0 and no capacity")
    if len({(rate, axis_name(r.channel)) for rate, r in zip(rates, results, strict=True)}) > 1:
        raise ValueError("these results do not share axes: rates, SNRs and crossovers plot apart")
    if options.bound and any(rates):
        raise ValueError(
            "--bound is a bound on error rates, and does not apply to rateless results"
        )
    own = given(options, f"constellation_capacity stop_feedback {DELAYS} peak")
    _refuse_for_fixed(own, results[0])

    def draw(ax: Any) -> None:
        for result in results:
            _draw(result, ax, options, **own, **({"axis": "ebn0_db"} if options.ebn0 else {}))
            if options.bound and len(result):
                noise_levels = np.linspace(result.levels.min(), result.levels.max(), 100)
                upper = spinal.UpperBound(result.code, result.channel, symbols=result.symbols)
                style: dict[str, Any] = {axis_name(result.channel): noise_levels}
                upper.plot(ax=ax, **style)

    output_files.write(options, draw)


def merge(options: Namespace) -> None:
    """Pool independent runs of one experiment, or of each one in a folder."""
    output_files.check(options)
    groups: dict[object, list[Any]] = {}
    is_study = any(map(folders.as_folder, options.files))
    for result in _loaded(options.files):
        groups.setdefault(is_study and folders.digest_of(result.experiment), []).append(result)
    results = [spinal.merge(group) for group in groups.values()]
    if len(results) == 1:
        return _report(results[0], options, TableStream({}))
    output_files.check(options, (*output_files.TABLES, *output_files.FIGURES))
    columns = formats.stacked([result._exported() for result in results])
    output_files.write(options, lambda ax: [result.plot(ax) for result in results], columns)
    print(*results, sep="\n")


def info(options: Namespace) -> None:
    """Show saved results, or with no file how spinal is built."""
    if not options.files:
        spinal.show_config()
    for result in _loaded(options.files):
        _refuse_for_fixed(given(options, TIMING), result)
        TableStream({}, options).finish(result)
        for name, value in schema.experiment_to_json(result.experiment).items():
            print(f"{name}: {json.dumps(value):.400}")
