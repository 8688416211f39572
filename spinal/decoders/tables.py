"""A table of log-likelihoods from the LLRs of bits."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._metrics.likelihood import check_table_size
from ..code import SpinalCode

SAMPLE = 2**12  # LLRs that are looked at
ONE_SIDED = 20  # LLRs of one sign; a code's bits are random, so the chance of that is 2e-6
_GOLDEN = (5**0.5 - 1) / 2


def llr_table(code: SpinalCode, llr: ArrayLike, *, check: bool = True) -> Floats:
    """The table of log-likelihoods that an outside demapper's bit LLRs stand for.

    An LLR is the natural logarithm of P(bit = 0) / P(bit = 1), so it is in nats and its scale
    matters. Sionna's has the opposite sign, so pass `-llr` from there. The bits are taken to be
    independent. An LLR of 0 is a lost bit, and an infinite one is a certain bit.

    Args:
        code: Its `c` bits make a symbol.
        llr: Of shape (..., symbols * c), with the bits of each symbol's index, lowest first.
            `Encoder.indices` gives the indices to send.
        check: If false, take the values for LLRs in nats, whatever they look like.

    Returns:
        A table of shape (..., symbols, 2^c), for a decoder with metric="likelihood".

    Raises:
        ValueError: If an LLR is NaN, the length is no multiple of `c`, or `c` is above 12. Also if
            the values look like bits, chances or a demapper's integers.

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
    if check := _checks.flag("check", check):
        _checks.refuse_column("llr", values.shape, c)
    check_table_size(code, values.shape[-1] // c)
    if (unknown := np.isnan(values)).any():
        raise ValueError(f"llr holds NaN at index {tuple(np.argwhere(unknown)[0].tolist())}")
    if doubt := check and _doubt(values):
        raise ValueError(
            f"llr must be log P(bit = 0) / P(bit = 1) in nats, but {doubt} To take it as it is, "
            "pass check=False."
        )
    table = np.zeros((*values.shape[:-1], values.shape[-1] // c, 2**c))
    with np.errstate(over="ignore"):
        for bit in range(c):
            nats, known = values[..., bit::c, None].astype(float), table[..., : 1 << bit]
            np.subtract(known, np.maximum(nats, 0), out=table[..., 1 << bit : 2 << bit])
            known += np.minimum(nats, 0)
    return table


def _doubt(values: NDArray[Any]) -> str:
    """What the values look like, if not like LLRs in nats, and the cure. Zeros are lost bits."""
    if not len(some := _nonzero(values)):
        return ""
    low, high = float(some.min()), float(some.max())
    # From here up, a float has so few digits left that it is whole by chance.
    coarse = 2.0 ** (np.finfo(some.dtype).nmant - 3) if some.dtype.kind == "f" else np.inf
    fine = some[abs(some) < coarse]
    whole = len(fine) >= 8 and (fine % 1 == 0).all()
    hard = "With a chance p that a bit is wrong, pass"
    if low == high == 1 and values.size >= 8:
        return f"it holds only 0 and 1, as bits do. {hard} (1 - 2.0 * bits) * np.log((1 - p) / p)."
    if len(some) >= ONE_SIDED and (low > 0 or high < 0):
        if 0 < low <= high <= 1:
            return (
                "it lies between 0 and 1, as chances do. For the chances p that the bits are 1, "
                "pass np.log((1 - p) / p)."
            )
        return (
            f"it is never {'negative' if low > 0 else 'positive'}, as if it held unsigned soft "
            "bits, magnitudes or the logarithms of chances. For soft bits that rise towards a "
            "certain 1, pass (middle - soft) / steps, with the steps that make one nat."
        )
    if len(some) >= 8 and (abs(some) == 1).all():
        return f"it holds only -1 and 1, as hard decisions do. {hard} llr * np.log((1 - p) / p)."
    if whole and (some.dtype.kind != "f" or np.ptp(abs(fine))):
        return (
            "it holds whole numbers, as from a demapper in fixed point. Pass llr / steps, with the "
            "steps that make one nat; at another scale, confidences and max_undetected are wrong."
        )
    return ""


def _nonzero(values: NDArray[Any]) -> NDArray[Any]:
    """Some from all over. An even step could meet only one bit of a frame that is repeated."""
    if values.size > SAMPLE:
        values = values.flat[(np.arange(SAMPLE) * _GOLDEN % 1 * values.size).astype(np.intp)]
    kept = values[values != 0]
    return np.asarray(kept if kept.dtype.kind == "f" else kept.astype(np.int64))
