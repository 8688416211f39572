"""Whether other cores are idle, which a call too short for a crew must know to borrow them.

OpenMP's threads spin while they wait, which is quick on idle cores and ruinous on busy ones.
"""

from __future__ import annotations

import time
from collections.abc import Callable

TRIAL_SECONDS, REST_SECONDS = 0.025, 1.0
FAIR_SHARE = 0.7  # of the processor time that the threads would get on idle cores

_resting_until = 0.0
_trial = 0.0, 0.0, 0.0  # seconds on the clock, and those of processor time wanted and got


def cores_seem_idle() -> bool:
    return time.monotonic() >= _resting_until


def borrowing(threads: int, work: Callable[[], None]) -> None:
    """Do work that has so many threads. If such work gets too little time, borrowing rests."""
    global _trial, _resting_until
    began, used = time.perf_counter(), time.process_time()
    work()
    seconds, (clock, wanted, got) = time.perf_counter() - began, _trial
    _trial = clock + seconds, wanted + threads * seconds, got + time.process_time() - used
    if _trial[0] >= TRIAL_SECONDS:
        if _trial[2] < FAIR_SHARE * _trial[1]:
            _resting_until = time.monotonic() + REST_SECONDS
        _trial = 0.0, 0.0, 0.0
