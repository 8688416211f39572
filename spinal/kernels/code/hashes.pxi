# The spine step h(s, m) and the words of a spine's symbol stream.
# docs/internals/symbols.md defines both; released symbols must never change.
#
# Uses: simd/lanes, code/plan

cdef enum:
    MAX_KEY_WORDS = 1 + 2 * (8 + MAX_K)


cdef inline vu fold(vu x) noexcept nogil:
    return x ^ x >> 16


cdef inline void mix_folded(vu* x, int group) noexcept nogil:
    """A stage at a time, so that the multiplications overlap."""
    cdef int u
    for u in range(group):
        x[u] = x[u] * 0x7FEB352DU
    for u in range(group):
        x[u] = (x[u] ^ x[u] >> 15) * 0x846CA68BU
    for u in range(group):
        x[u] = fold(x[u])


cdef inline vu mix(vu x) noexcept nogil:
    """A bijection of 32-bit words, with C. Wellons's "lowbias32" constants."""
    x = fold(x)
    mix_folded(&x, 1)
    return x


cdef inline void expand_key(const Code* code, vu low, vu high, vu* key) noexcept nogil:
    cdef uint32_t i
    if code.hash == PAIRWISE:
        for i in range(<uint32_t>code.key_words):
            key[i] = mix(mix(low + <uint32_t>((i + 1) * 0x9E3779B9U)) + high)
    else:
        key[0] = mix(low ^ mix(high))  # zero for key 0, which leaves the hash unkeyed


cdef inline void own_key(const Code* code, vu* key) noexcept nogil:
    expand_key(code, usplat(<uint32_t>code.key), usplat(code.key >> 32), key)


cdef inline void permute_key(
    const Code* code, const vu* key, vu lanes, vu* out
) noexcept nogil:
    cdef int i
    for i in range(code.key_words):
        out[i] = upermute(key[i], lanes)


cdef inline vu one_at_a_time(vu s, vu m) noexcept nogil:
    cdef int i
    s = s ^ 3321836253U
    for i in range(4):
        s = s + (m >> 8 * i)
        s = s + (s << 10)
        s = s ^ s >> 6
    s = s + (s << 3)
    s = s ^ s >> 11
    return s + (s << 15)


cdef inline vu lookup3(vu s, vu m) noexcept nogil:
    cdef vu a = s + 0xDEADBEEFU
    cdef vu b = a + m
    cdef vu c = (a ^ b) - rotate(b, 14)
    a = (a ^ c) - rotate(c, 11)
    b = (b ^ a) - rotate(a, 25)
    c = (c ^ b) - rotate(b, 16)
    a = (a ^ c) - rotate(c, 4)
    b = (b ^ a) - rotate(a, 14)
    return (c ^ b) - rotate(b, 24)


cdef inline vu jenkins(int hash, vu s, vu m) noexcept nogil:
    if hash == LOOKUP3:
        return lookup3(s, m)
    return one_at_a_time(s, m)


cdef inline vu multiply_add_shift(const vu* key, vu s) noexcept nogil:
    """The high half of a * s + b, for the 64-bit a = (key 2, key 0) and b = (3, 1)."""
    return mul_add_high(key[0], s, key[1]) + key[2] * s + key[3]


cdef inline void pairwise_children(
    int k, const vu* bit_keys, vu t, vu s, vu base, int begin, int end,
    uint32_t mask, uint32_t* out, Py_ssize_t stride,
) noexcept nogil:
    """One word of each child. The parent is hashed once; a child costs one mix.

    The fold that opens a mix distributes over xor, so siblings share it.
    """
    cdef vu[MAX_K] flips
    cdef vu step, salt = s, flip = usplat(0)
    cdef vu[4] four
    cdef int j, u
    for j in range(k):
        # The salt keeps siblings that collide under one parent from doing so under all.
        step = bit_keys[j] + salt
        salt = salt + (s + s)
        t = t ^ (step & (usplat(0) - (base & 1U)))
        base = base >> 1
        flip = flip ^ fold(step)
        flips[j] = flip
    t = fold(t)
    if end < 4:
        for j in range(begin, end):
            four[0] = t ^ flips[0] if j else t
            mix_folded(four, 1)
            ustore(out + (j - begin) * stride, four[0] & mask)
        return
    for j from 0 <= j < end by 4:
        if j:
            t = t ^ flips[lowest_bit(j)]
        four[0], four[1] = t, t ^ flips[0]
        t = t ^ flips[1]
        four[2], four[3] = t ^ flips[0], t
        mix_folded(four, 4)
        for u in range(4):
            if u or j >= begin:
                ustore(out + (j + u - begin) * stride, four[u] & mask)


cdef inline void children(
    const Code* code, const vu* key, int k, vu low, vu high, vu base, int begin, int end,
    uint32_t* out_low, uint32_t* out_high, Py_ssize_t stride,
) noexcept nogil:
    """Store h(s, base ^ j) for j from `begin` (0 or 1) to `end` (1 or 2^k), `stride` apart.

    The segments have `k` bits. Zeros above them change no hash.
    """
    cdef uint32_t mask = 0xFFFFFFFFU >> (-code.v & 31)
    cdef uint32_t j
    cdef const vu* words = key + 1
    cdef vu t
    if code.hash != PAIRWISE:
        for j in range(<uint32_t>begin, <uint32_t>end):
            ustore(out_low, jenkins(code.hash, low ^ key[0], base ^ j) & mask)
            out_low += stride
    elif code.v == 32:  # whose spines need no mask
        t = multiply_add_shift(words, low)
        pairwise_children(k, words + 4, t, low, base, begin, end, 0xFFFFFFFFU, out_low, stride)
    elif not code.wide:
        t = multiply_add_shift(words, low)
        pairwise_children(k, words + 4, t, low, base, begin, end, mask, out_low, stride)
    else:
        t = multiply_add_shift(words, low) ^ multiply_add_shift(words + 4 + code.k, high)
        pairwise_children(
            k, words + 4, t, low, base, begin, end, 0xFFFFFFFFU, out_low, stride
        )
        words += 8 + code.k
        t = multiply_add_shift(words, low) ^ multiply_add_shift(words + 4 + code.k, high)
        pairwise_children(
            k, words + 4, t, high, base, begin, end, mask, out_high, stride
        )


cdef inline bint word_is_spine(const Code* code) noexcept nogil:
    """Whether the first stream word is the spine's low word as it is."""
    return code.v >= 32 and code.hash != LOOKUP3


cdef inline void stream_words(
    const Code* code, vu key, const uint32_t* low, const uint32_t* high, uint32_t j,
    vu* words, int group,
) noexcept nogil:
    """Word j of the stream, for `group` vectors of spines. Its low bits go first."""
    cdef int u
    cdef vu counter
    if j == 0 and code.v >= 32:
        for u in range(group):
            words[u] = uload(low + u * LANES)
    elif code.hash == PAIRWISE:
        counter = key + <uint32_t>(j * 0x9E3779B9U)
        for u in range(group):
            words[u] = mix(uload(low + u * LANES) ^ counter)
        if code.wide:
            for u in range(group):
                words[u] = mix(words[u] + uload(high + u * LANES))
    else:
        counter = usplat(3610617884U + (j - 1) * 3243335647U)
        for u in range(group):
            words[u] = jenkins(code.hash, uload(low + u * LANES) ^ key, counter)
    if code.hash == LOOKUP3:
        for u in range(group):
            words[u] = rotate(words[u], 16)
