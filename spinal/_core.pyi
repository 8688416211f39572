from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._records import Search, SoftSearch, Source

DELIVERED: int
UNDETECTED: int
GIVEN_UP: int
UNHEARD: int
WRONG_BITS: int
FIRST_WRONG: int
WRONG_FLAGS: int
MODES: int
LEAD: int
NO_PLANT: int
ONE_PLANT: int
ONE_AHEAD: int
NO_CURVE: int
POLYNOMIALS: int
GRID: int
RING_GRID: int
PIECE_BITS: int
PIECE_OCTAVES: int
COEFFICIENTS: int

class OverBudget(Exception): ...
class BadTable(ValueError): ...
class CalledOff(BaseException): ...

class Watch:
    called_off: bool
    def __init__(self, deadline: float | None = None) -> None: ...
    def call_off(self) -> None: ...

watched: ContextVar[Watch | None]

class Plan:
    unit: float
    centre: complex
    def __init__(
        self,
        *,
        sizes: NDArray[np.int64],
        c: int,
        v: int,
        hash: str,
        mapping: str,
        points: NDArray[Any],
    ) -> None: ...
    def with_key(self, key: int) -> Plan: ...
    def sending(self, order: NDArray[Any]) -> Plan: ...

class Listener:
    def __init__(self, one_pass: Plan, soft: SoftSearch, pacing: NDArray[np.float64]) -> None: ...
    def is_due(self, parts: tuple[NDArray[Any], ...], end: int, looks: int, last: bool) -> bool: ...

def crew(function: Callable[[], None], threads: int) -> None: ...
def forget_team() -> None: ...
def new_pacing(levels: int) -> NDArray[np.float64]: ...
def build_info() -> tuple[int, bool]: ...
def compiler() -> str: ...
def openmp_threads() -> int: ...
def openmp_cores() -> int: ...
def instruction_sets() -> list[str]: ...
def encode(
    plan: Plan, bits: NDArray[np.uint8], form: Literal["indices", "points", "spines"], threads: int
) -> NDArray[Any]: ...
def decode(
    plan: Plan,
    y: NDArray[Any],
    h: NDArray[Any] | None,
    search: Search,
    wanted: int,
    threads: int,
    nodes: NDArray[np.int64] | None = None,
) -> NDArray[np.uint8]: ...
def are_spines(plan: Plan, values: object) -> bool: ...
def branches(
    plan: Plan, spines: NDArray[np.uint64] | np.uint64, symbols: int | None = None, level: int = -1
) -> NDArray[Any]: ...
def weigh(
    plan: Plan,
    y: NDArray[Any],
    h: NDArray[Any] | None,
    noise: NDArray[np.float64],
    soft: SoftSearch,
    *,
    bits: NDArray[np.uint8],
    llrs: NDArray[np.float64] | None,
    attempt: bool,
    threads: int,
    listener: Listener | None = None,
) -> NDArray[np.float64]: ...
def codebook(plan: Plan) -> tuple[NDArray[np.float32], NDArray[np.uint8]]: ...
def look_up(
    plan: Plan,
    book: tuple[NDArray[np.float32], NDArray[np.uint8]],
    y: NDArray[Any],
    h: NDArray[Any] | None,
    threads: int,
) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]: ...
def is_plain(values: object, is_complex: bool, finite: bool) -> bool: ...
def seal_messages(bits: NDArray[np.uint8], width: int) -> None: ...
def first_sealed(bits: NDArray[np.uint8], width: int) -> int: ...
def distance_spectrum(points: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def output_entropy(
    row: NDArray[np.int64],
    cell: NDArray[np.int64],
    down: NDArray[np.float32],
    across: NDArray[np.float32],
) -> float: ...
def normals_from_words(
    words: NDArray[np.uint32], others: NDArray[np.uint32]
) -> NDArray[np.float32]: ...
def simulate(
    source: Source,
    first: int,
    frames: int,
    *,
    search: Search,
    threads: int,
    detail: bool = False,
    attempts: NDArray[np.int32] | None = None,
    wanted: int = 1,
    soft: SoftSearch | None = None,
    count_nodes: bool = False,
) -> tuple[NDArray[np.uint8], Any, NDArray[np.uint8] | None, NDArray[np.int64] | None, Any]: ...
def transmitted(
    source: Source, first: int, frames: int
) -> tuple[NDArray[np.uint64], NDArray[np.uint32], NDArray[Any]]: ...
def replay(source: Source, first: int, frames: int, *, keep: bool = True) -> Any: ...
def describe(source: Source) -> dict[str, Any]: ...
def sent_costs(source: Source, first: int, frames: int) -> NDArray[np.float32]: ...
def table_costs(table: NDArray[Any], out: NDArray[np.float32] | None) -> int: ...
def estimate_plainly(
    source: Source, first: int, frames: int, *, step: float, log_merging: float, threads: int
) -> NDArray[np.float64]: ...
def estimate(
    source: Source,
    first: int,
    frames: int,
    *,
    proposal: Any,
    merging: Any,
    step: float,
    threads: int,
) -> NDArray[np.float64]: ...
def estimate_decoded(
    source: Source,
    first: int,
    frames: int,
    *,
    search: Search,
    soft: SoftSearch | None,
    mixture: Any,
    luck: Any,
    threads: int,
    credit: NDArray[np.float64] | None = None,
) -> NDArray[np.float64]: ...
def unsure_table(
    out: NDArray[Any],
    y: NDArray[Any],
    h: NDArray[Any],
    offsets: NDArray[np.float64] | None,
    terms: NDArray[np.float64],
    curve: int,
    knots: NDArray[np.float64] | None,
    buckets: NDArray[np.int32] | None,
) -> int: ...
