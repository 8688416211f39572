"""The compiled core. Python validates every argument before it gets here.

The paper's three parts, and their slow twins in tests/plain.py:

    The hash           `children` in kernels/code/hashes.pxi       `Code.step`
    The symbol stream  `stream_words` in kernels/code/hashes.pxi   `Code.word`, `Code.symbol`
    The ML cost loop   `add_group` in kernels/search/cost.pxi      `Code.nodes`

`encode_lanes` in kernels/code/encode.pxi joins the first two into the encoder, and `ml_search` in
kernels/search/ml.pxi is the exact decoder. The `prange` loops are in kernels/runtime/workers.pxi.
"""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_IsContiguous, PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.exc cimport PyErr_Occurred
from cython.parallel cimport prange
from libc.float cimport FLT_EPSILON
from libc.math cimport (
    INFINITY, M_LN2, NAN, exp, expm1, fabs, floor, ldexp, log, log1p, nextafterf, rint, sqrt,
)
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t, uintptr_t
from libc.stdlib cimport calloc, free, qsort, realloc
from libc.string cimport memcmp, memcpy, memmove, memset

from contextvars import ContextVar
from time import monotonic

import numpy as np

# Vectors of 4, 8 or 16 lanes, with the same bits at every width
include "kernels/simd/lanes.pxi"
include "kernels/simd/elementary.pxi"
include "kernels/simd/network.pxi"

# Arrays, threads, scratch memory and Ctrl-C
include "kernels/runtime/arrays.pxi"
include "kernels/runtime/workers.pxi"

# The code: its hash, its symbol stream and its encoder
include "kernels/code/plan.pxi"
include "kernels/code/hashes.pxi"
include "kernels/code/encode.pxi"
include "kernels/code/branches.pxi"
include "kernels/code/crc.pxi"
include "kernels/code/spectrum.pxi"
include "kernels/code/entropy.pxi"

# Decoding: the ML cost loop, and the beam and exact searches over it
include "kernels/search/table.pxi"
include "kernels/search/cost.pxi"
include "kernels/search/nodes.pxi"
include "kernels/search/lookups.pxi"
include "kernels/search/terms.pxi"
include "kernels/search/tree.pxi"
include "kernels/search/select.pxi"
include "kernels/search/stack.pxi"
include "kernels/search/sieve.pxi"
include "kernels/search/beam.pxi"
include "kernels/search/lane_select.pxi"
include "kernels/search/abreast.pxi"
include "kernels/search/ml.pxi"
include "kernels/search/rows.pxi"
include "kernels/search/codebook.pxi"
include "kernels/search/decode.pxi"

# How sure a decoder is: the adaptive search, LLRs and a receiver's attempts
include "kernels/posterior/mass.pxi"
include "kernels/posterior/marginal.pxi"
include "kernels/posterior/posterior.pxi"
include "kernels/posterior/levels.pxi"
include "kernels/posterior/narrow.pxi"
include "kernels/posterior/wide.pxi"
include "kernels/posterior/adaptive.pxi"
include "kernels/posterior/pacing.pxi"
include "kernels/posterior/attempts.pxi"
include "kernels/posterior/llr.pxi"
include "kernels/posterior/listener.pxi"
include "kernels/posterior/soft.pxi"

# Random frames: messages, fading and noise
include "kernels/channel/generator.pxi"
include "kernels/channel/variates.pxi"
include "kernels/channel/supplied.pxi"
include "kernels/channel/frames.pxi"
include "kernels/channel/unsure.pxi"

# Monte Carlo: how each frame ends
include "kernels/counting/verdict.pxi"
include "kernels/counting/montecarlo.pxi"
include "kernels/counting/replay.pxi"
include "kernels/counting/twin.pxi"

# The true ML error rate, without decoding
include "kernels/ensemble/importance.pxi"
include "kernels/ensemble/windows.pxi"
include "kernels/ensemble/density.pxi"
include "kernels/ensemble/plain.pxi"
include "kernels/ensemble/ensemble.pxi"

# The error rate of a real decoder, where it is too low to count
include "kernels/ensemble/rivals.pxi"
include "kernels/ensemble/decoded.pxi"

prepare_lanes()


def build_info():
    """The lanes in a vector, and whether OpenMP is built in."""
    return LANES, bool(HAS_OPENMP)


def compiler():
    return COMPILER.decode("ascii", "replace").strip()


def openmp_threads():
    """OpenMP's own thread count for the calling thread, which threadpoolctl sets."""
    return omp_get_max_threads()


def openmp_cores():
    """The cores that OpenMP may use, counted before it bound any thread to one."""
    return omp_get_num_procs()


def instruction_sets():
    """The builds that this processor can run, narrowest first."""
    return ["baseline"] + ["avx2"] * cpu_has_avx2() + ["avx512"] * cpu_has_avx512()
