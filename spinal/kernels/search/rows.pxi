# Frames in double precision, one after another, into single precision with one in each lane.
#
# Uses: simd/lanes, code/plan, search/cost

cdef enum:
    ROW_PIECE = 64  # symbols converted at once


cdef inline void convert_real(
    const Code* code, const double* y, const double* h, double scale, Py_ssize_t count,
    float* real, float* gain,
) noexcept nogil:
    cdef double per_unit = scale / code.unit, centre = code.centre[0]
    cdef Py_ssize_t t
    if h == NULL:
        for t in range(count):
            real[t], gain[t] = (y[t] - centre) * per_unit, scale
    else:
        for t in range(count):
            real[t], gain[t] = (y[t] - h[t] * centre) * per_unit, h[t] * scale


cdef inline void convert_complex(
    const Code* code, const double* y, const double* h, double scale, Py_ssize_t count,
    float* real, float* imag, float* gain,
) noexcept nogil:
    """Turns each gain onto the real axis."""
    cdef double size = 1, h_real = 1, h_imag = 0, per_size, per_unit = scale / code.unit
    cdef Py_ssize_t t
    for t in range(count):
        if h != NULL:
            size = sqrt(h[2 * t] * h[2 * t] + h[2 * t + 1] * h[2 * t + 1])
            per_size = 1 / size if size > 0 else 0
            h_real, h_imag = h[2 * t] * per_size, h[2 * t + 1] * per_size
        gain[t] = size * scale
        real[t] = (y[2 * t] * h_real + y[2 * t + 1] * h_imag - size * code.centre[0]) * per_unit
        imag[t] = (y[2 * t + 1] * h_real - y[2 * t] * h_imag - size * code.centre[1]) * per_unit


cdef inline void store_columns(
    const float* rows, const int32_t* slot, Py_ssize_t count, float* out
) noexcept nogil:
    cdef uint32_t[LANES] starts
    cdef Py_ssize_t t
    ustore(starts, lane_numbers() * <uint32_t>ROW_PIECE)
    for t in range(count):
        ustore(out + slot[t] * LANES, fetch_lanes(rows + t, starts))


cdef void load_rows(
    const Code* code, const double* y, const double* h, Py_ssize_t first, Py_ssize_t frames,
    double scale, const Signal* signal,
) noexcept nogil:
    """Load the frames from `first` on, times `scale`. Lanes past the last frame repeat it."""
    cdef float[LANES][ROW_PIECE] real, imag, gain
    cdef Py_ssize_t t, at, lane, count
    cdef const double* gains = NULL
    for t from 0 <= t < code.symbols by ROW_PIECE:
        count = min(<Py_ssize_t>ROW_PIECE, code.symbols - t)
        for lane in range(LANES):
            at = min(first + lane, frames - 1) * code.symbols + t << code.two_dimensional
            if h != NULL:
                gains = h + at
            if code.two_dimensional:
                convert_complex(
                    code, y + at, gains, scale, count, real[lane], imag[lane], gain[lane]
                )
            else:
                convert_real(code, y + at, gains, scale, count, real[lane], gain[lane])
        store_columns(real[0], code.slot + t, count, signal.real)
        store_columns(gain[0], code.slot + t, count, signal.gain)
        if code.two_dimensional:
            store_columns(imag[0], code.slot + t, count, signal.imag)
