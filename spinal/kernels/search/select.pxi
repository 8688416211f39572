# Choosing the cheapest nodes by a threshold. Ties go to the lower index, so the
# choice is the same at every vector width.
#
# Uses: simd/lanes

cdef enum:
    SAMPLE = 256  # costs read to guess the threshold


cdef inline float median_of_three(float a, float b, float c) noexcept nogil:
    return max(min(a, b), min(max(a, b), c))


cdef float nth_lowest(
    float* values, Py_ssize_t count, Py_ssize_t rank, Py_ssize_t* ties
) noexcept nogil:
    """The value of 0-based `rank`; `ties` is how many of its equals rank no higher.

    A quickselect that packs the side it keeps. It overwrites `values`.
    """
    cdef Py_ssize_t i, below, within, kept, at
    cdef uint32_t bits
    cdef vf v, pivots
    cdef float pivot
    while True:
        fstore(values + count, fsplat(NAN))  # compares false on both sides
        pivot = median_of_three(
            values[count * 3 >> 4], values[count >> 1], values[count * 13 >> 4]
        )
        pivots = fsplat(pivot)
        below = 0
        within = 0
        for i from 0 <= i < count by LANES:
            v = fload(values + i)
            below += count_lanes(lanes_below(v, pivots))
            within += count_lanes(lanes_within(v, pivots))
        if below <= rank < within:
            ties[0] = rank + 1 - below
            return pivot
        kept = 0
        at = rank < below
        for i from 0 <= i < count by LANES:
            v = fload(values + i)
            bits = lanes_below(v, pivots) if at else lanes_below(pivots, v)
            pack(values + kept, as_bits(v), bits)
            kept += count_lanes(bits)
        if not at:
            rank -= within
        count = kept


cdef float guess_threshold(
    const float* costs, Py_ssize_t count, Py_ssize_t wanted, float* spare
) noexcept nogil:
    """A cost that most likely has `wanted` or a few more at or below it."""
    cdef Py_ssize_t i, ties, size = max(<Py_ssize_t>SAMPLE, count // 64 // 16 * 16)
    cdef double expected = <double>wanted * size / count
    cdef Py_ssize_t rank = <Py_ssize_t>(expected + 2 * sqrt(expected)) + 1
    # Rounded down to an odd number of vectors, to visit different parents.
    cdef Py_ssize_t step = (count // size - 1 | 1) * LANES
    if count < 2 * size or 2 * rank > size:
        return INFINITY
    for i in range(size // LANES):
        fstore(spare + i * LANES, fload(costs + i * step))
    return nth_lowest(spare, size, rank, &ties)


cdef Py_ssize_t select_cheapest(
    float* costs, Py_ssize_t count, Py_ssize_t wanted, uint32_t* chosen,
    float* shortlist, float* spare,
) noexcept nogil:
    """Write the indices of the cheapest, in rising order, and return their number."""
    cdef Py_ssize_t i, ties, listed = 0, kept = 0
    cdef uint32_t bits, equal
    cdef vu index
    cdef vf v, limit
    if count <= wanted:
        for i from 0 <= i < count by LANES:
            ustore(chosen + i, lane_numbers() + <uint32_t>i)
        return count

    fstore(costs + count, fsplat(NAN))
    limit = fsplat(guess_threshold(costs, count, wanted, spare))
    while listed < wanted:
        listed = 0
        index = lane_numbers()
        for i from 0 <= i < count by LANES:
            bits = lanes_within(fload(costs + i), limit)
            pack(chosen + listed, index, bits)
            pack(shortlist + listed, uload(costs + i), bits)
            listed += count_lanes(bits)
            index = index + <uint32_t>LANES
        limit = fsplat(INFINITY)

    memcpy(spare, shortlist, listed * sizeof(float))
    limit = fsplat(nth_lowest(spare, listed, wanted - 1, &ties))
    fstore(shortlist + listed, fsplat(NAN))
    for i from 0 <= i < listed by LANES:
        v = fload(shortlist + i)
        bits = lanes_below(v, limit)
        equal = lanes_within(v, limit) ^ bits
        while equal and ties:
            bits |= equal & (0U - equal)
            equal &= equal - 1
            ties -= 1
        pack(chosen + kept, uload(chosen + i), bits)
        kept += count_lanes(bits)
    return kept
