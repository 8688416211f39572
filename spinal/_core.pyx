"""The compiled core. Python validates every argument before it gets here."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_Occurred
from cython.parallel cimport prange
from libc.float cimport FLT_EPSILON
from libc.math cimport (
    INFINITY, M_LN2, NAN, exp, expm1, fabs, floor, ldexp, log, log1p, sqrt,
)
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t, uintptr_t
from libc.stdlib cimport calloc, free, qsort
from libc.string cimport memcmp, memcpy, memmove, memset

import numpy as np

include "kernels/lanes.pxi"
include "kernels/workers.pxi"
include "kernels/plan.pxi"

include "kernels/hashes.pxi"
include "kernels/encode.pxi"
include "kernels/crc.pxi"
include "kernels/spectrum.pxi"

include "kernels/cost.pxi"
include "kernels/tree.pxi"
include "kernels/select.pxi"
include "kernels/beam.pxi"
include "kernels/stack.pxi"
include "kernels/ml.pxi"
include "kernels/decode.pxi"

include "kernels/elementary.pxi"
include "kernels/generator.pxi"
include "kernels/variates.pxi"
include "kernels/frames.pxi"
include "kernels/verdict.pxi"
include "kernels/montecarlo.pxi"
include "kernels/replay.pxi"

include "kernels/importance.pxi"
include "kernels/density.pxi"
include "kernels/ensemble.pxi"

prepare_lanes()


def build_info():
    """The lanes in a vector, and whether OpenMP is built in."""
    return LANES, bool(HAS_OPENMP)


def instruction_sets():
    """The builds that this processor can run, narrowest first."""
    return ["baseline"] + ["avx2"] * cpu_has_avx2() + ["avx512"] * cpu_has_avx512()
