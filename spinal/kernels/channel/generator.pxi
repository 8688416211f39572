# Random words. Each lane is one frame's own xoshiro128++ generator, whose state is
# Philox4x32-10 of the point's stream key and the frame number.
#
# Uses: simd/lanes, code/hashes

cdef struct Generator:
    vu a
    vu b
    vu c
    vu d


cdef inline void philox(Generator* state, uint32_t key0, uint32_t key1) noexcept nogil:
    cdef vu a = state.a, b = state.b, c = state.c, d = state.d, high0, high1
    cdef int _
    for _ in range(10):
        high0 = mul_add_high(a, usplat(0xD2511F53U), usplat(0))
        high1 = mul_add_high(c, usplat(0xCD9E8D57U), usplat(0))
        high1 = high1 ^ b ^ key0
        high0 = high0 ^ d ^ key1
        b = c * 0xCD9E8D57U
        d = a * 0xD2511F53U
        a = high1
        c = high0
        key0 += 0x9E3779B9U
        key1 += 0xBB67AE85U
    state.a, state.b, state.c, state.d = a, b, c, d


cdef inline Generator generator_at(const uint32_t* stream, vu low, vu high) noexcept nogil:
    """Generators for the frames whose numbers have these halves."""
    cdef Generator state
    state.a, state.b = low, high
    state.c = usplat(stream[2])
    state.d = usplat(stream[3])
    philox(&state, stream[0], stream[1])
    return state


cdef inline Generator generator_for(const uint32_t* stream, uint64_t frame) noexcept nogil:
    """Generators for `frame` and the frames after it."""
    cdef vu low = lane_numbers() + <uint32_t>frame
    return generator_at(stream, low, usplat(frame >> 32) - uless(low, lane_numbers()))


cdef Generator listed_generator(
    const uint32_t* stream, const uint64_t* numbers, Py_ssize_t count
) noexcept nogil:
    cdef uint32_t[LANES] low, high
    cdef uint64_t number
    cdef Py_ssize_t lane
    for lane in range(LANES):
        number = numbers[min(lane, count - 1)]
        low[lane], high[lane] = <uint32_t>number, number >> 32
    return generator_at(stream, uload(low), uload(high))


cdef inline vu next_word(Generator* state) noexcept nogil:
    cdef vu word = rotate(state.a + state.d, 7) + state.a
    cdef vu c = state.c ^ state.a
    cdef vu d = state.d ^ state.b
    state.c = c ^ state.b << 9
    state.b = state.b ^ c
    state.a = state.a ^ d
    state.d = rotate(d, 11)
    return word


cdef inline Generator split_off(Generator* state) noexcept nogil:
    cdef Generator other
    other.a = mix(next_word(state))
    other.b = mix(next_word(state))
    other.c = mix(next_word(state))
    other.d = mix(next_word(state))
    return other


cdef inline void advance_lanes(
    Generator* state, const Generator* ahead, vu mask
) noexcept nogil:
    state.a = uselect(mask, ahead.a, state.a)
    state.b = uselect(mask, ahead.b, state.b)
    state.c = uselect(mask, ahead.c, state.c)
    state.d = uselect(mask, ahead.d, state.d)
