"""Tables of log-likelihoods: their limits, their checks, and making one from bit LLRs."""

from __future__ import annotations

import functools
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._runtime import core
from ..code import SpinalCode
from ..schedules import MAX_SYMBOLS

MAX_TABLE_C = 12  # as MAX_TABLE_POINTS in kernels/code/plan.pxi
MAX_ENTRIES = 2**27  # of one frame


def check_table_size(code: SpinalCode, symbols: int = 0) -> None:
    if code.c > MAX_TABLE_C:
        raise ValueError(
            f"a table of log-likelihoods has 2^c entries for each symbol, so c must be at most "
            f"{MAX_TABLE_C}, not {code.c}"
        )
    if symbols > (most := min(MAX_ENTRIES >> code.c, MAX_SYMBOLS)):
        raise ValueError(f"a table with c={code.c} holds up to {most} symbols, not {symbols}")


def numeric_table(name: str, value: object) -> NDArray[Any]:
    """A contiguous array in single or double precision, as the core reads it."""
    if core.is_plain(value, False, False):
        return cast("NDArray[Any]", value)
    table = _checks.numeric_array(name, value)
    with np.errstate(over="ignore"):
        return np.require(table, np.float32 if table.dtype == np.float32 else float, ["C", "A"])


def fault_of(row: NDArray[Any]) -> str:
    """What is wrong with a row that the core has refused."""
    if (unusable := ~(row < np.inf)).any():
        return f"holds {row[unusable][0]:+} for point {unusable.argmax()}".replace("+nan", "NaN")
    return "is -inf for every point, so no point can have been sent"


def checked_table(code: SpinalCode, value: object, rows: bool = True) -> NDArray[Any]:
    """A caller's table of shape (..., symbols, 2^c). Without `rows`, its entries go unchecked."""
    table = _checks.numeric_array("the table", value)
    if table.ndim < 2 or table.shape[-1] != 2**code.c:
        raise ValueError(
            f"metric='likelihood' takes a table of shape (..., symbols, {2**code.c}), as from "
            f"channel.likelihood_table or spinal.llr_table, not shape {table.shape}"
        )
    check_table_size(code, table.shape[-2])
    table = numeric_table("the table", table)
    if rows and (bad := core.table_costs(table, None)) >= 0:
        where = tuple(map(int, np.unravel_index(bad, table.shape[:-1])))
        raise ValueError(f"the table's row at index {where} {fault_of(table[where])}")
    return table


@functools.cache
def _set_bits() -> NDArray[np.uint8]:
    bits = np.unpackbits(np.arange(2**16, dtype=np.uint16).view(np.uint8))
    return np.asarray(bits.reshape(-1, 16).sum(1, np.uint8))


def hamming_distance(a: ArrayLike, b: ArrayLike) -> Floats:
    """Between c-bit integers of any dtype, elementwise."""
    differing = np.asarray(a).astype(np.uint16) ^ np.asarray(b).astype(np.uint16)
    return np.asarray(_set_bits()[differing], float)


def llr_table(code: SpinalCode, llr: ArrayLike) -> Floats:
    """The table of log-likelihoods that an outside demapper's bit LLRs stand for.

    An LLR is log P(bit = 0) / P(bit = 1). Sionna's has the opposite sign, so pass `-llr` from
    there. The bits are taken to be independent. An LLR of 0 is a lost bit, and an infinite one is
    a certain bit.

    Args:
        code: Its `c` bits make a symbol.
        llr: Of shape (..., symbols * c), with the bits of each symbol's index, lowest first.
            `Encoder.indices` gives the indices to send.

    Returns:
        A table of shape (..., symbols, 2^c), for a decoder with metric="likelihood".

    Raises:
        ValueError: If an LLR is NaN, the length is no multiple of `c`, or `c` is above 12.

    Example:
        >>> from spinal import SpinalCode, llr_table
        >>> llr_table(SpinalCode(n=8, k=2, c=2), [3.0, -1.0])
        array([[-1., -4.,  0., -3.]])
    """
    c = _checks.instance("code", code, SpinalCode).c
    values = _checks.numeric_array("llr", llr)
    if values.ndim == 0 or values.shape[-1] % c:
        raise ValueError(
            f"llr must have c={c} bits for each symbol on its last axis, not shape {values.shape}"
        )
    _checks.warn_if_column("llr", values.shape)
    check_table_size(code, values.shape[-1] // c)
    if (unknown := np.isnan(values)).any():
        raise ValueError(f"llr holds NaN at index {tuple(np.argwhere(unknown)[0].tolist())}")
    table = np.zeros((*values.shape[:-1], values.shape[-1] // c, 2**c))
    with np.errstate(over="ignore"):
        for bit in range(c):
            nats, known = values[..., bit::c, None].astype(float), table[..., : 1 << bit]
            np.subtract(known, np.maximum(nats, 0), out=table[..., 1 << bit : 2 << bit])
            known += np.minimum(nats, 0)
    return table
