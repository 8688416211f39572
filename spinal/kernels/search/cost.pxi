# The ML cost loop: sum (y - h x)^2 over one level's symbols, for many spines at once.
#
# Complex gains are rotated onto the real axis beforehand, so a gain is one number. Hamming
# distances and tables of costs take the same loop's place.
#
# Uses: simd/lanes, code/plan, code/hashes

cdef enum:
    # Terms are added in blocks, so that single precision survives a million of them.
    SUM_BLOCK = 256

# How the lanes of a vector of nodes map to frames.
cdef enum:
    ONE_FRAME  # all lanes belong to one frame
    OWN_FRAMES  # lane i belongs to frame i
    EACH_FRAME  # as OWN_FRAMES, with no ceiling
    MIXED_FRAMES  # lane i belongs to frame lanes[i]
    SENDING  # as OWN_FRAMES, and first adds the spines' signal to the stored noise

cdef struct Signal:
    # By slot, `stride` floats apart. For the Hamming cost `real` is the received index, and a
    # gain of 0 marks a lost symbol. With a table, `real` is the number of the symbol's row.
    float* real
    float* imag
    float* gain
    const float* table
    Py_ssize_t stride
    bint unfaded  # every gain is 1
    const int32_t* count  # the symbols received so far on each level

cdef struct Branches:
    # Vectors of spines on one level, and the costs to add their branch costs to.
    Py_ssize_t level
    const uint32_t* low
    const uint32_t* high
    float* costs
    Py_ssize_t vectors
    vu key  # of the symbol stream
    vu lanes
    # With OWN_FRAMES and MIXED_FRAMES, only the `wanted` lanes count, and a cost above
    # `ceiling` may come back as infinity.
    uint32_t wanted
    vf ceiling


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
    if mapping == LINEAR or mapping == UNFADED:
        real[0] = to_float(index)
    elif mapping == QAM:
        part = index & top_real
        real[0] = to_float(part + part - top_real)
        part = shift_right(index, half)
        imag[0] = to_float(part + part - top_imag)
    else:
        real[0] = table_entries(code.real, code.c, index)
        if mapping == COMPLEX_TABLE:
            imag[0] = table_entries(code.imag, code.c, index)


cdef inline vf squared_gap(vf y, vf one_end, vf other_end) noexcept nogil:
    """The least that a faded point between the two ends can cost."""
    cdef vf miss = fhigher(
        fhigher(flower(one_end, other_end) - y, y - fhigher(one_end, other_end)), fsplat(0)
    )
    return miss * miss


cdef inline void add_symbol(
    const Code* code, int mapping, const Signal* signal, Py_ssize_t at, int layout,
    vu lanes, vu mask, const vu* words, vf* sums, int group,
) noexcept nogil:
    cdef vf y = observe(signal.real, at, layout, lanes)
    cdef vf gain, real, imag, miss, y_imag = fsplat(0)
    cdef int u
    gain = fsplat(1) if mapping == UNFADED else observe(signal.gain, at, layout, lanes)
    if mapping == HAMMING:
        if layout == SENDING:
            y = to_float(to_int(y) ^ (words[0] & mask))
            fstore(signal.real + at, y)
        for u in range(group):
            sums[u] = sums[u] + to_float(count_ones((words[u] & mask) ^ to_int(y))) * gain
        return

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


cdef inline bint all_too_costly(const Branches* branches, const vf* sums, int group) noexcept nogil:
    cdef uint32_t alive = 0
    cdef int u
    for u in range(group):
        alive |= lanes_within(sums[u], branches.ceiling)
    return not alive & branches.wanted


cdef inline void add_group(
    const Code* code, int mapping, const Signal* signal, int layout,
    const Branches* branches, Py_ssize_t first, int group,
) noexcept nogil:
    """Up to four vectors go together, to share loads and to hide latency."""
    cdef vu[4] words
    cdef vf[4] sums
    cdef vu mask = usplat((1U << code.c) - 1)
    cdef float* costs = branches.costs + first
    cdef Py_ssize_t at = code.first[branches.level] * signal.stride
    cdef int u, _, now, block, left = signal.count[branches.level], stride = code.stride
    cdef uint32_t j = 0
    while left > 0:
        for u in range(group):
            sums[u] = fsplat(0)
        block = 0
        while left > 0 and block < SUM_BLOCK:
            stream_words(
                code, branches.key, branches.low + first, branches.high + first, j, words, group
            )
            j += 1
            now = min(left, code.per_word)
            left -= now
            block += now
            for _ in range(now):
                add_symbol(
                    code, mapping, signal, at, layout, branches.lanes, mask, words, sums, group
                )
                at += signal.stride
                for u in range(group):
                    words[u] = shift_right(words[u], stride)
            # The test would cost more than a last few symbols of a few vectors do.
            if (
                layout in (OWN_FRAMES, MIXED_FRAMES)
                and left * branches.vectors > 2 * code.per_word
                and all_too_costly(branches, sums, group)
            ):
                for u in range(group):
                    fstore(costs + u * LANES, fsplat(INFINITY))
                return
        for u in range(group):
            fstore(costs + u * LANES, fload(costs + u * LANES) + sums[u])


cdef inline void add_groups(
    const Code* code, int mapping, const Signal* signal, int layout, const Branches* branches
) noexcept nogil:
    cdef Py_ssize_t first = 0, left = branches.vectors
    while left >= 4:
        add_group(code, mapping, signal, layout, branches, first, 4)
        first += 4 * LANES
        left -= 4
    if left == 3:
        add_group(code, mapping, signal, layout, branches, first, 3)
    elif left == 2:
        add_group(code, mapping, signal, layout, branches, first, 2)
    elif left == 1:
        add_group(code, mapping, signal, layout, branches, first, 1)


cdef inline const float* costs_of(
    const Code* code, const Signal* signal, Py_ssize_t slot
) noexcept nogil:
    """The table's row for a symbol of one frame."""
    return signal.table + (<Py_ssize_t>signal.real[slot * signal.stride] << code.c)


cdef void add_table_costs(
    const Code* code, const Signal* signal, int layout, const Branches* branches
) noexcept nogil:
    cdef Py_ssize_t first, at, s, symbols = signal.count[branches.level]
    cdef uint32_t j, mask = (1U << code.c) - 1
    cdef int unused
    cdef vu row, word = usplat(0)
    cdef vf sums = fsplat(0)
    for first from 0 <= first < branches.vectors * LANES by LANES:
        j = unused = 0
        for s in range(symbols):
            if not unused:
                stream_words(
                    code, branches.key, branches.low + first, branches.high + first, j, &word, 1
                )
                j, unused = j + 1, code.per_word
            at = (code.first[branches.level] + s) * signal.stride
            row = to_int(observe(signal.real, at, layout, branches.lanes))
            sums = sums + fgather(signal.table, (row << code.c) + (word & mask))
            word, unused = shift_right(word, code.stride), unused - 1
            if s == symbols - 1 or s % SUM_BLOCK == SUM_BLOCK - 1:
                fstore(branches.costs + first, fload(branches.costs + first) + sums)
                sums = fsplat(0)


cdef inline void add_costs(
    const Code* shared, const Signal* received, int layout, const Branches* branches
) noexcept nogil:
    """Equal symbols give equal bits in every layout, which keeps ties exact."""
    # Copies, which stores to the costs cannot alias.
    cdef Code code = shared[0]
    cdef Signal signal = received[0]
    cdef Branches handed
    if layout != SENDING and code.mapping == LIKELIHOOD:
        handed = branches[0]  # so that the caller's can stay in registers
        add_table_costs(shared, received, layout, &handed)
    elif code.mapping != LINEAR:
        add_groups(&code, code.mapping, &signal, layout, branches)
    elif layout in (ONE_FRAME, EACH_FRAME) and signal.unfaded:
        add_groups(&code, UNFADED, &signal, layout, branches)
    else:
        add_groups(&code, LINEAR, &signal, layout, branches)


cdef inline Branches branches_of(
    Py_ssize_t level, vu key, const void* low, const void* high, void* costs, Py_ssize_t vectors
) noexcept nogil:
    cdef Branches branches
    branches.level, branches.key, branches.vectors = level, key, vectors
    branches.low, branches.high = <const uint32_t*>low, <const uint32_t*>high
    branches.costs = <float*>costs
    branches.lanes, branches.wanted, branches.ceiling = usplat(0), 0, fsplat(0)
    return branches
