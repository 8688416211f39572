# The vector types and operations of lanes.h.
#
# The declared base types are only the widest of their kind, so that Cython keeps an
# expression's type when a scalar joins it. Float literals need `<float>` or `fsplat`.
#
# Uses: no other kernel

cdef extern from "kernels/simd/lanes.h" nogil:
    enum: LANES
    enum: HAS_BYTE_LOOKUP
    ctypedef unsigned long long packer
    ctypedef unsigned long long vu
    ctypedef double vf

    void prepare_lanes()
    int lowest_bit(uint32_t x)
    int count_lanes(uint32_t bits)

    vu uload(const void* p)
    vf fload(const void* p)
    void ustore(void* p, vu v)
    void fstore(void* p, vf v)
    vu usplat(uint32_t x)
    vf fsplat(float x)
    uint32_t ulane(vu v, int i)
    float flane(vf v, int i)
    vu lane_numbers()

    vf as_float(vu v)
    vu as_bits(vf v)
    vf to_float(vu v)
    vu to_int(vf v)

    vu shift_signed(vu v, int n)
    vu shift_right(vu v, int n)
    vu shift_each_right(vu v, vu n)
    vu shift_each(vu v, vu n)
    vu rotate(vu v, int n)
    vu mul_add_high(vu a, vu b, vu c)
    vf froot(vf v)
    vf flower(vf a, vf b)
    vf fhigher(vf a, vf b)
    vu ulower(vu a, vu b)
    vu uhigher(vu a, vu b)

    vu uless(vu a, vu b)
    vu uequal(vu a, vu b)
    vu fless(vf a, vf b)
    vu one_more_if_less(vu count, vf a, vf b)
    vu uselect(vu mask, vu a, vu b)
    vf fselect(vu mask, vf a, vf b)
    vf select_by_sign(vu sign, vf a, vf b)
    uint32_t lanes_set(vu mask)
    uint32_t lanes_below(vf a, vf b)
    uint32_t lanes_within(vf a, vf b)

    vu upermute(vu v, vu index)
    vf fpermute(vf v, vu index)
    vu ugather(const void* table, vu index)
    vf fgather(const float* table, vu index)
    void pack(void* p, vu v, uint32_t bits)
    packer packer_for(uint32_t bits)
    void pack_with(void* p, vu v, packer chosen)
    vu fetch_lanes(const void* table, const uint32_t* index)
    vf table_entries(const float* table, int bits, vu index)
    vf fetch_entries(const float* table, int bits, const uint32_t* index)
    vf fetch_by_byte(const float* table, const uint32_t* words, int byte)
    vu packed_numbers(packer chosen)
    void byte_planes(const void* words, vu* planes)
    vu in_word_order(vu v)
    vu add_bytes(vu a, vu b)
    vu look_up_bytes(const uint8_t* table, vu index)
    uint64_t bytes_unfilled(vu v)
    vf rough_add(vf c, vf a, vf b)
    double highest(const double* values, size_t count)


cdef inline uint32_t first_lanes(Py_ssize_t count) noexcept nogil:
    """The set of the first `count` lanes, or of all if there are fewer."""
    return (1U << min(count, <Py_ssize_t>LANES)) - 1


cdef inline uint32_t lanes_among(uint32_t bits, vu index) noexcept nogil:
    """The set of the lanes whose index, modulo 32, is in `bits`."""
    return lanes_set(shift_each(usplat(bits), ~index & 31U))


cdef inline uint32_t lane_sum(vu v) noexcept nogil:
    cdef uint32_t half = LANES // 2
    while half:
        v = v + upermute(v, lane_numbers() ^ half)
        half //= 2
    return ulane(v, 0)


cdef inline Py_ssize_t whole_vectors(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES


cdef inline vu count_ones(vu x) noexcept nogil:
    """The set bits of each lane."""
    x = x - (x >> 1 & 0x55555555U)
    x = (x & 0x33333333U) + (x >> 2 & 0x33333333U)
    return ((x + (x >> 4)) & 0x0F0F0F0FU) * 0x01010101U >> 24


cdef inline vf lowest_by_lane(
    const float* values, Py_ssize_t vectors, Py_ssize_t stride
) noexcept nogil:
    """The vectors lie `stride` floats apart."""
    cdef vf best = fsplat(INFINITY)
    cdef Py_ssize_t i
    for i in range(vectors):
        best = flower(best, fload(values + i * stride))
    return best


cdef inline float lowest_lane(vf v) noexcept nogil:
    cdef uint32_t half = LANES // 2
    while half:
        v = flower(v, fpermute(v, lane_numbers() ^ half))
        half //= 2
    return flane(v, 0)


cdef inline float lowest(const float* values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, whole = count // LANES
    cdef float result = lowest_lane(lowest_by_lane(values, whole, LANES))
    for i in range(whole * LANES, count):
        result = min(result, values[i])
    return result


cdef inline double ordered_sum(const float* values, Py_ssize_t count) noexcept nogil:
    """A sum whose order does not depend on the vector width."""
    cdef double[8] parts
    cdef Py_ssize_t i, j
    memset(parts, 0, sizeof(parts))
    for i in range(count // 8):
        for j in range(8):
            parts[j] += values[8 * i + j]
    for i in range(count // 8 * 8, count):
        parts[0] += values[i]
    for j in range(1, 8):
        parts[0] += parts[j]
    return parts[0]
