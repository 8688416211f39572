# Frames that went through a channel written in Python, put into the simulator's units.
#
# Uses: simd/lanes, code/plan, search/cost

cdef enum:
    # An impulse this many times the signal already outweighs all else in its frame. A larger
    # one would round every point to the same cost, and so pass for an erasure.
    LOUDEST = 1 << 14

cdef struct Supplied:
    const double* y  # by frame, in transmission order; NULL if the core draws the channel
    const double* h  # NULL means 1
    uint64_t first
    Py_ssize_t frames
    double scale  # brings the mean square gain to 1


cdef Supplied supplied_from(record) except *:
    if record is None:
        return Supplied(NULL, NULL, 0, 0, 1)
    return Supplied(
        <const double*>address(record.y), <const double*>address(record.h), record.first,
        len(record.y), record.scale,
    )


cdef inline void load_real(
    const Code* code, const double* y, const double* h, double scale, float* real, float* gains
) noexcept nogil:
    cdef const int32_t* slot = code.slot
    cdef double gain = scale, per_unit = 1 / code.unit, centre = code.centre[0]
    cdef Py_ssize_t t, at
    for t in range(code.symbols):
        at = slot[t] * LANES
        if h != NULL:
            gain = h[t] * scale
        real[at] = (y[t] * scale - gain * centre) * per_unit
        gains[at] = gain


cdef inline void load_complex(
    const Code* code, const double* y, const double* h, double scale, Signal signal
) noexcept nogil:
    cdef double size = 1, h_real = 1, h_imag = 0, per_size, per_unit = scale / code.unit
    cdef Py_ssize_t t, at
    for t in range(code.symbols):
        at = code.slot[t] * LANES
        if h != NULL:
            size = sqrt(h[2 * t] * h[2 * t] + h[2 * t + 1] * h[2 * t + 1])
            per_size = 1 / size if size > 0 else 0
            h_real, h_imag = h[2 * t] * per_size, h[2 * t + 1] * per_size
        signal.gain[at] = size * scale
        signal.real[at] = per_unit * (
            y[2 * t] * h_real + y[2 * t + 1] * h_imag - size * code.centre[0]
        )
        signal.imag[at] = per_unit * (
            y[2 * t + 1] * h_real - y[2 * t] * h_imag - size * code.centre[1]
        )


cdef void limit_loudness(const Code* code, const vf* gains, vf* values) noexcept nogil:
    """Where the gain is 0, y adds the same to every cost and could only drown the rest."""
    cdef float loudest = LOUDEST * (code.reach if code.mapping in (LINEAR, QAM) else 1)
    cdef Py_ssize_t slot
    cdef vf limit
    for slot in range(code.symbols):
        limit = fhigher(gains[slot], -gains[slot])
        limit = fselect(fless(fsplat(0), limit), fhigher(limit, fsplat(1)) * loudest, fsplat(0))
        values[slot] = fhigher(-limit, flower(limit, values[slot]))


cdef void load_supplied(
    const Code* code, const Supplied* supplied, uint64_t first, const Signal* signal
) noexcept nogil:
    """Lanes past the last frame repeat it."""
    cdef Py_ssize_t at, lane, values = code.symbols * (1 + code.two_dimensional)
    cdef double scale = supplied.scale
    cdef const double* h = NULL
    cdef Signal own = signal[0]
    for lane in range(LANES):
        at = min(<Py_ssize_t>(first - supplied.first) + lane, supplied.frames - 1) * values
        if supplied.h != NULL:
            h = supplied.h + at
        own.real, own.imag, own.gain = signal.real + lane, signal.imag + lane, signal.gain + lane
        if code.two_dimensional:
            load_complex(code, supplied.y + at, h, scale, own)
        else:
            load_real(code, supplied.y + at, h, scale, own.real, own.gain)
    if code.mapping != HAMMING:
        limit_loudness(code, <vf*>signal.gain, <vf*>signal.real)
    if code.two_dimensional:
        limit_loudness(code, <vf*>signal.gain, <vf*>signal.imag)
