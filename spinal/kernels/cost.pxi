# The ML cost loop: sum (y - h x)^2 over one level's symbols, for many spines at once.
#
# Complex gains are rotated onto the real axis beforehand, so a gain is one number.

cdef enum:
    # Terms are added in blocks, so that single precision survives a million of them.
    SUM_BLOCK = 256

# How the lanes of a vector of nodes map to frames.
cdef enum:
    ONE_FRAME  # all lanes belong to one frame
    OWN_FRAMES  # lane i belongs to frame i
    MIXED_FRAMES  # lane i belongs to frame lanes[i]
    SENDING  # as OWN_FRAMES, and first adds the spines' signal to the stored noise

cdef struct Signal:
    # By slot, `stride` floats apart. For the Hamming cost `real` is the received index.
    float* real
    float* imag
    float* gain
    Py_ssize_t stride
    const int32_t* count  # the symbols received so far on each level


cdef inline vf observe(
    const float* values, Py_ssize_t at, int layout, vu lanes
) noexcept nogil:
    if layout == ONE_FRAME:
        return fsplat(values[at])
    if layout == MIXED_FRAMES:
        return fpermute(fload(values + at), lanes)
    return fload(values + at)


cdef inline void map_point(
    const Code* code, int mapping, vu index, vf* real, vf* imag
) noexcept nogil:
    cdef int half = (code.c + 1) // 2
    cdef uint32_t top_real = (1U << half) - 1, top_imag = (1U << code.c - half) - 1
    cdef vu part
    imag[0] = fsplat(0)
    if mapping == LINEAR:
        real[0] = to_float(index)
    elif mapping == QAM:
        part = index & top_real
        real[0] = to_float(part + part - top_real)
        part = shift_right(index, half)
        imag[0] = to_float(part + part - top_imag)
    else:
        real[0] = fgather(code.real, index)
        if mapping == COMPLEX_TABLE:
            imag[0] = fgather(code.imag, index)


cdef inline void add_symbol(
    const Code* code, int mapping, const Signal* signal, Py_ssize_t at, int layout,
    vu lanes, vu mask, const vu* words, vf* sums, int group,
) noexcept nogil:
    cdef vf y = observe(signal.real, at, layout, lanes)
    cdef vf gain, real, imag, miss, y_imag = fsplat(0)
    cdef int u
    if mapping == HAMMING:
        if layout == SENDING:
            y = to_float(to_int(y) ^ (words[0] & mask))
            fstore(signal.real + at, y)
        for u in range(group):
            sums[u] = sums[u] + to_float(count_ones((words[u] & mask) ^ to_int(y)))
        return

    gain = observe(signal.gain, at, layout, lanes)
    if mapping >= QAM:
        y_imag = observe(signal.imag, at, layout, lanes)
    for u in range(group):
        map_point(code, mapping, words[u] & mask, &real, &imag)
        if layout == SENDING:
            y = y + gain * real
            fstore(signal.real + at, y)
        miss = y - gain * real
        sums[u] = sums[u] + miss * miss
        if mapping >= QAM:
            if layout == SENDING:
                y_imag = y_imag + gain * imag
                fstore(signal.imag + at, y_imag)
            miss = y_imag - gain * imag
            sums[u] = sums[u] + miss * miss


cdef inline void add_group(
    const Code* code, int mapping, vu key, const Signal* signal, Py_ssize_t level,
    int layout, vu lanes, const uint32_t* low, const uint32_t* high, float* costs,
    int group,
) noexcept nogil:
    """Up to four vectors go together, to share loads and to hide latency."""
    cdef vu[4] words
    cdef vf[4] sums
    cdef vu mask = usplat((1U << code.c) - 1)
    cdef Py_ssize_t at = code.first[level] * signal.stride
    cdef int u, _, now, block, left = signal.count[level], stride = code.stride
    cdef uint32_t j = 0
    while left > 0:
        for u in range(group):
            sums[u] = fsplat(0)
        block = 0
        while left > 0 and block < SUM_BLOCK:
            stream_words(code, key, low, high, j, words, group)
            j += 1
            now = min(left, code.per_word)
            left -= now
            block += now
            for _ in range(now):
                add_symbol(
                    code, mapping, signal, at, layout, lanes, mask, words, sums, group
                )
                at += signal.stride
                for u in range(group):
                    words[u] = shift_right(words[u], stride)
        for u in range(group):
            fstore(costs + u * LANES, fload(costs + u * LANES) + sums[u])


cdef inline void add_groups(
    const Code* code, int mapping, vu key, const Signal* signal, Py_ssize_t level,
    int layout, vu lanes, const uint32_t* low, const uint32_t* high, float* costs,
    Py_ssize_t vectors,
) noexcept nogil:
    while vectors >= 4:
        add_group(code, mapping, key, signal, level, layout, lanes, low, high, costs, 4)
        low += 4 * LANES
        high += 4 * LANES
        costs += 4 * LANES
        vectors -= 4
    if vectors == 3:
        add_group(code, mapping, key, signal, level, layout, lanes, low, high, costs, 3)
    elif vectors == 2:
        add_group(code, mapping, key, signal, level, layout, lanes, low, high, costs, 2)
    elif vectors == 1:
        add_group(code, mapping, key, signal, level, layout, lanes, low, high, costs, 1)


cdef inline void add_costs(
    const Code* shared, vu key, const Signal* received, Py_ssize_t level, int layout,
    vu lanes, const uint32_t* low, const uint32_t* high, float* costs,
    Py_ssize_t vectors,
) noexcept nogil:
    """Add each spine's branch cost on this level to `costs`.

    Equal symbols give equal bits in every layout, which keeps ties exact.
    """
    cdef Signal signal = received[0]  # a copy, which stores to `costs` cannot alias
    if shared.mapping == LINEAR:
        add_groups(
            shared, LINEAR, key, &signal, level, layout, lanes, low, high, costs, vectors
        )
    else:
        add_groups(
            shared, shared.mapping, key, &signal, level, layout, lanes, low, high, costs,
            vectors,
        )
