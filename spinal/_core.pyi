from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

# Beam width (0 for exact ML), look-ahead depth, whether to prune, node budget.
_Method = tuple[int, int, bool, int]
# Law, shape, coherence.
_Fading = tuple[str, float, int]

class OverBudget(Exception): ...

class Plan:
    unit: float
    def __init__(
        self,
        *,
        k: int,
        c: int,
        v: int,
        levels: int,
        hash: str,
        key: int,
        mapping: str,
        points: NDArray[Any],
        order: NDArray[Any],
    ) -> None: ...

def build_info() -> tuple[int, bool]: ...
def instruction_sets() -> list[str]: ...
def encode(
    plan: Plan, bits: NDArray[np.uint8], form: Literal["indices", "points", "spines"], threads: int
) -> NDArray[Any]: ...
def decode(
    plan: Plan, y: NDArray[Any], h: NDArray[Any] | None, method: _Method, wanted: int, threads: int
) -> NDArray[np.uint8]: ...
def seal_messages(bits: NDArray[np.uint8], width: int) -> None: ...
def distance_spectrum(points: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def normals_from_words(
    words: NDArray[np.uint32], others: NDArray[np.uint32]
) -> NDArray[np.float32]: ...
def simulate(
    plan: Plan,
    fading: _Fading,
    noise: float,
    stream: Sequence[int],
    first: int,
    frames: int,
    *,
    method: _Method,
    ensemble: bool,
    threads: int,
    detail: bool = False,
    attempts: NDArray[np.int32] | None = None,
    crc: int = 0,
    wanted: int = 1,
) -> tuple[NDArray[np.uint8], Any]: ...
def replay(
    plan: Plan,
    fading: _Fading,
    noise: float,
    stream: Sequence[int],
    first: int,
    frames: int,
    *,
    ensemble: bool,
    crc: int = 0,
    keep: bool = True,
) -> Any: ...
def estimate(
    plan: Plan,
    fading: _Fading,
    noise: float,
    stream: Sequence[int],
    first: int,
    frames: int,
    *,
    proposal: Any,
    step: float,
    threads: int,
) -> NDArray[np.float64]: ...
