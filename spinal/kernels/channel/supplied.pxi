# Frames that went through a channel written in Python, put into the simulator's units.
#
# Uses: simd/lanes, code/plan, search/cost, search/rows

cdef enum:
    # An impulse this many times the signal already outweighs all else in its frame. A larger
    # one would round every point to the same cost, and so pass for an erasure.
    LOUDEST = 1 << 14

cdef struct Supplied:
    const double* y  # by frame, in transmission order; NULL if the core draws the channel
    const double* h  # NULL means 1
    Py_ssize_t heard  # symbols of a frame; a table of costs, in y's place, may stop short
    uint64_t first
    Py_ssize_t frames
    double scale  # brings the mean square gain to 1


cdef Supplied supplied_from(record) except *:
    if record is None:
        return Supplied(NULL, NULL, 0x7FFFFFFF, 0, 0, 1)
    return Supplied(
        <const double*>address(record.y), <const double*>address(record.h), record.y.shape[1],
        record.first, len(record.y), record.scale,
    )


cdef void limit_loudness(const Code* code, const vf* gains, vf* values) noexcept nogil:
    """Where the gain is 0, y adds the same to every cost and could only drown the rest."""
    cdef float loudest = LOUDEST * code.radius
    cdef Py_ssize_t slot
    cdef vf limit
    for slot in range(code.symbols):
        limit = fhigher(gains[slot], -gains[slot])
        limit = fselect(fless(fsplat(0), limit), fhigher(limit, fsplat(1)) * loudest, fsplat(0))
        values[slot] = fhigher(-limit, flower(limit, values[slot]))


cdef inline const float* supplied_costs(
    const Code* code, const Supplied* supplied, uint64_t frame
) noexcept nogil:
    return <const float*>supplied.y + ((frame - supplied.first) * supplied.heard << code.c)


cdef void load_supplied(
    const Code* code, const Supplied* supplied, uint64_t first, Signal* signal
) noexcept nogil:
    cdef Py_ssize_t t, skipped = first - supplied.first
    cdef vf rows
    if code.mapping == LIKELIHOOD:
        signal.table = supplied_costs(code, supplied, first)
        rows = flower(to_float(lane_numbers()), fsplat(supplied.frames - skipped - 1))
        rows = rows * <float>supplied.heard
        for t in range(code.symbols):
            fstore(signal.real + code.slot[t] * LANES, rows + <float>min(t, supplied.heard - 1))
        return
    load_rows(code, supplied.y, supplied.h, skipped, supplied.frames, supplied.scale, signal)
    if code.mapping != HAMMING:
        limit_loudness(code, <vf*>signal.gain, <vf*>signal.real)
    if code.two_dimensional:
        limit_loudness(code, <vf*>signal.gain, <vf*>signal.imag)
