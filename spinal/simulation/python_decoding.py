"""What kernels/counting/montecarlo.pxi does with a frame, for a decoder written in Python."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels.scoring import table_of
from ..crc import CRC
from ..decoders import attempted, caller_for, copying_caller_for, is_sure
from ..extending import Caller
from ..results.experiments import Decoded
from .frame_stream import Batch, FrameStream
from .table_frames import frames_at_once, scoring_of

DELIVERED, UNDETECTED, GIVEN_UP = range(3)


def prepared(stream: FrameStream) -> Caller | None:
    """Try a user's decoder before any work. None for a decoder of the core."""
    experiment = stream.experiment
    if not isinstance(experiment, Decoded):
        return None
    if not experiment.decoder.is_users:
        _ = experiment.decoder.core_search  # refuses a class that has no way to decode
        return None
    prepare = copying_caller_for if experiment.ensemble else caller_for
    symbols = experiment.symbols
    if experiment.tabled and experiment.fixed_length is None:  # whose whole table is seldom made
        symbols = min(symbols, 8 * experiment.code.symbols_per_pass)
    return prepare(experiment.decoder, symbols, **stream.noise)  # type: ignore[arg-type]


def _extended(
    table: NDArray[Any], stream: FrameStream, batch: Batch, rows: NDArray[Any], symbols: int
) -> NDArray[Any]:
    """The table of these frames' first symbols. Only those that it lacks are scored."""
    new = rows, slice(table.shape[1], symbols)
    more = table_of(*scoring_of(stream, batch.y[new], None if batch.h is None else batch.h[new]))
    return np.concatenate([table, more], 1)


def decoded_in_python(
    caller: Caller,
    stream: FrameStream,
    start: int,
    count: int,
    max_undetected: float | None,
    *,
    detail: bool = False,
    attempts: NDArray[np.int32] | None = None,
    wanted: int = 1,
) -> tuple[NDArray[np.uint8], Any]:
    """Each frame's outcome and its details, as `core.simulate` gives them."""
    code, crc, tabled = stream.experiment.code, stream.source.crc, stream.experiment.tabled
    noise = {} if tabled else stream.noise
    batch = stream.batch(start, count)
    sent, h = batch.bits(code.k), np.ones(batch.y.shape) if batch.h is None else batch.h
    outcome = np.full(count, GIVEN_UP, np.uint8)
    used, found = np.zeros(count, np.int32), np.empty_like(sent)
    limit = batch.y.shape[1]
    # Only frames that share a key can go to the decoder together.
    together = (
        1 if stream.source.ensemble else frames_at_once(stream, limit, 1) if tabled else count
    )
    for rows in np.split(np.arange(count), range(together, count, together)):
        keyed, y = caller, np.empty((len(rows), 0, 2**code.c))
        if stream.source.ensemble:
            keyed = caller.for_code(code.with_key(int(batch.keys[rows[0]])))
        for symbols in [limit] if attempts is None else attempts.tolist():
            if tabled:
                y, gains = _extended(y, stream, batch, rows, symbols), None
            else:
                y, gains = batch.y[rows, :symbols], h[rows, :symbols]
            if max_undetected:
                weighed = attempted(
                    keyed, y, gains, noise, max_undetected=max_undetected, last=symbols == limit
                )
                listed = weighed.bits
                sure = (is_sure(weighed, max_undetected) & (weighed.hopeless == 0))[:, None]
            else:
                listed, sure = keyed.messages(y, gains, wanted, **noise), np.True_
            right = (listed == sent[rows, None]).all(-1)
            accepted = sure & (CRC(crc).check(listed) if crc else right | bool(max_undetected))
            stops, choice = accepted.any(1), accepted.argmax(1)
            used[rows], found[rows] = symbols, listed[:, 0]
            outcome[rows[stops]] = np.where(right[stops, choice[stops]], DELIVERED, UNDETECTED)
            if not len(rows := rows[~stops]):
                break
            y = y[~stops]
    if attempts is not None:
        return outcome, used
    wrong = found != sent
    details = np.stack([wrong.sum(1), wrong.argmax(1) // code.k], 1).astype(np.int32)
    return wrong.any(1).astype(np.uint8), details if detail else None
