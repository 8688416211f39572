"""Tables of log-likelihoods, with a row for each symbol and an entry for each point."""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from .._runtime import core
from ..code import SpinalCode
from ..schedules import MAX_SYMBOLS
from .base import Metric, Noise, Received

MAX_TABLE_C = 12  # as MAX_TABLE_POINTS in kernels/code/plan.pxi
MAX_ENTRIES = 2**27  # of one frame


def most_symbols(code: SpinalCode) -> int:
    """In one frame's table."""
    return min(MAX_ENTRIES >> code.c, MAX_SYMBOLS) if code.c <= MAX_TABLE_C else 0


def check_table_size(code: SpinalCode, symbols: int = 0) -> None:
    if code.c > MAX_TABLE_C:
        raise ValueError(
            f"a table of log-likelihoods has 2^c entries for each symbol, so c must be at most "
            f"{MAX_TABLE_C}, not {code.c}"
        )
    if symbols > (most := most_symbols(code)):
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


def _holds_chances(table: NDArray[Any]) -> bool:
    """Logarithms are never negative only if they were shifted, and then do not crowd above 0."""
    if not table.size or table.item(0) < 0 or table.item(-1) < 0:
        return False
    rows = table.reshape(-1, table.shape[-1])
    rows = rows[:: 1 + len(rows) // 64]
    if not 0 <= rows.min() <= rows.max() < 1e30:
        return False
    rows = rows[rows.min(1) < rows.max(1)]  # a flat row is a lost symbol in either form
    if not len(rows):
        return False
    tops = rows.max(1, keepdims=True)
    if (abs(rows.sum(1) - 1) < (1e-3 if len(rows) > 2 else 2e-7)).all():
        return True
    # Under Gaussian noise, log densities with this peak all stay above 0 with such a chance.
    by_chance = math.erf(math.sqrt(tops.max())) ** len(rows)
    within_one = (tops == 1).all() or (tops.max() <= 1 and rows.min() > 0 and by_chance < 1e-4)
    crowded = np.count_nonzero((rows > 0) & (rows < 1e-3 * tops)) > 3 + rows.size / 20
    return bool(rows.size >= 16 and (within_one or crowded))


class Likelihood(Metric):
    name, frame_axes, checked_by_core, mapping = "likelihood", 2, True, "likelihood"

    def check_code(self, code: SpinalCode, symbols: int = 0) -> None:
        check_table_size(code, symbols)

    def received(self, code: SpinalCode, y: Any, h: Any, *, finite: bool = True) -> Received:
        if h is not None:
            raise ValueError("metric='likelihood' takes no h, since the table holds the gains")
        table = _checks.numeric_array("the table", y)
        if table.ndim < 2 or table.shape[-1] != 2**code.c:
            raise ValueError(
                f"metric='likelihood' takes a table of shape (..., symbols, {2**code.c}), as from "
                f"channel.likelihood_table or spinal.llr_table, not shape {table.shape}"
            )
        check_table_size(code, table.shape[-2])
        table = numeric_table("the table", table)
        if finite and (bad := core.table_costs(table, None)) >= 0:
            where = tuple(map(int, np.unravel_index(bad, table.shape[:-1])))
            raise ValueError(f"the table's row at index {where} {fault_of(table[where])}")
        if _checks.is_callers() and _holds_chances(table):
            raise ValueError(
                "the table must hold log-likelihoods, but its entries look like chances or "
                "densities, none of them negative. For those, pass np.log(table). If they are "
                "logarithms, pass table - table.max(), which says the same."
            )
        return table, None

    def noise(self, sigma: Any, crossover: Any, shape: tuple[int, ...]) -> Noise:
        if sigma is not None or crossover is not None:
            raise ValueError(
                "metric='likelihood' takes no sigma or crossover, since the table holds the "
                "noise; give it to likelihood_table"
            )
        return Noise()

    def cost(
        self, code: SpinalCode, sent: NDArray[np.int64], y: NDArray[Any], h: NDArray[Any] | None
    ) -> Floats:
        return np.asarray(0 - np.take_along_axis(y, np.swapaxes(sent, -1, -2), -1).sum(-2, float))

    def trial(self, code: SpinalCode, y: NDArray[Any], h: NDArray[Any], sigma: float) -> Received:
        scale = sigma or 0.01 * math.sqrt(code.variance)
        misses = np.abs(y[..., None] - h[..., None] * code.points) / scale
        return -(misses**2) / (1 if code.is_complex else 2), None


LIKELIHOOD = Likelihood()
