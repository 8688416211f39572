"""CPU time of each 21-point curve beside that of `spinal reproduce`, on one thread."""

import contextlib
import io
import tempfile
import time
from collections.abc import Callable

import numpy as np

import spinal
from spinal import GallagerBound, Limits
from spinal.cli import main
from spinal.theory import information

CODE, BINARY = spinal.SpinalCode(256, 4, 6), spinal.SpinalCode(256, 4, 1)
POINTS = np.random.default_rng(1).normal(size=(2**16, 2)) @ [1, 1j]
LISTED = {c: spinal.SpinalCode(256, 4, c, constellation=POINTS[: 2**c]) for c in (10, 16)}
FAST, BLOCKS, SLOW = (spinal.Rayleigh(coherence=length) for length in (1, 16, 256))
CURVES = {
    "UpperBound, blocks of 16": lambda: spinal.UpperBound(CODE, BLOCKS, 4),
    "UpperBound, one fade": lambda: spinal.UpperBound(CODE, SLOW, 4),
    "GallagerBound": lambda: GallagerBound(CODE, FAST, 4),
    "GallagerBound, blocks of 16": lambda: GallagerBound(CODE, BLOCKS, 4),
    "GallagerBound, one fade": lambda: GallagerBound(CODE, SLOW, 4),
    "capacity": lambda: Limits(CODE, FAST, 4).capacity,
    "capacity, listed at c=10": lambda: Limits(LISTED[10], FAST, 4).capacity,
    "capacity, listed at c=16": lambda: Limits(LISTED[16], FAST, 4).capacity,
    "normal": lambda: Limits(CODE, FAST, 4).normal,
    "rcu": lambda: Limits(CODE, FAST, 4).rcu,
    "rcu, one fade": lambda: Limits(CODE, SLOW, 4).rcu,
    "converse, c=1, 8 passes": lambda: Limits(BINARY, FAST, 8).converse,
    "outage": lambda: Limits(CODE, SLOW, 4).outage,
}


def seconds(job: Callable[[], object]) -> float:
    information.unfaded.cache_clear()  # each curve pays for its own table
    start = time.process_time()
    job()
    return time.process_time() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        whole = seconds(lambda: main(["reproduce", "--threads", "1", "--out", folder]))
    print(f"{'spinal reproduce':28} {whole:6.2f} s")
    for name, make in CURVES.items():
        taken = seconds(lambda make=make: make()(np.arange(21)))
        print(f"{name:28} {taken:6.2f} s  {taken / whole:.3f}")
