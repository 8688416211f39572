# The cost loop for bits, listed points and tables, which are quicker to look up than to work out.
#
# Uses: simd/lanes, code/plan, code/hashes, search/cost, search/nodes

cdef enum:
    PIECE = 512  # nodes whose indices are written at once


cdef void add_hamming_costs(
    const Tree* tree, Py_ssize_t level, const Nodes* nodes, Py_ssize_t count
) noexcept nogil:
    """All the symbols of a stream word at once. Sums of whole numbers are exact in any order."""
    cdef Code code = tree.code[0]
    cdef Nodes these = nodes[0]
    cdef Py_ssize_t i, at, first, symbols = tree.signal.count[level]
    cdef vu word, heard, mask
    for first from 0 <= first < symbols by code.per_word:
        heard = mask = usplat(0)
        for i in range(min(<Py_ssize_t>code.per_word, symbols - first)):
            at, word = code.first[level] + first + i, usplat(i * code.stride)
            heard |= shift_each(to_int(heard_at(tree, tree.signal.real, at)), word)
            mask |= shift_each(usplat((1U << code.c) - 1), word) & fless(
                fsplat(0), heard_at(tree, tree.signal.gain, at)
            )
        for i from 0 <= i < count by LANES:
            stream_words(
                &code, tree.key[0], these.low + i, these.high + i, first // code.per_word, &word, 1
            )
            word = count_ones((word ^ heard) & mask)
            fstore(these.cost + i, fload(these.cost + i) + to_float(word))


cdef inline void add_bit_group(
    const Code* code, const Tree* tree, const vf* costs, int symbols, const Nodes* nodes,
    Py_ssize_t first, int group,
) noexcept nogil:
    cdef vu[4] words
    cdef vf[4] sums
    cdef vu shift
    cdef int u, s, start
    for u in range(group):
        sums[u] = fsplat(0)
    for start from 0 <= start < symbols by 32:
        stream_words(
            code, tree.key[0], nodes.low + first, nodes.high + first, start // 32, words, group
        )
        shift = usplat(31)
        for s in range(start, min(start + 32, symbols)):
            for u in range(group):
                sums[u] = sums[u] + select_by_sign(
                    shift_each(words[u], shift), costs[2 * s + 1], costs[2 * s]
                )
            shift = shift - 1U
    for u in range(group):
        fstore(nodes.cost + first + u * LANES, fload(nodes.cost + first + u * LANES) + sums[u])


cdef void add_bit_costs(
    const Tree* tree, Py_ssize_t level, const Nodes* nodes, Py_ssize_t count
) noexcept nogil:
    """`add_costs` for two real points, with the same bits. A symbol picks one of its two costs."""
    cdef Code code = tree.code[0]
    cdef Nodes these = nodes[0]
    cdef vf[2 * SUM_BLOCK] costs
    cdef int s, symbols = tree.signal.count[level]
    cdef Py_ssize_t at, first = 0
    cdef vf miss
    for s in range(2 * symbols):
        at = code.first[level] + s // 2
        miss = heard_at(tree, tree.signal.gain, at) * code.real[s % 2]
        miss = heard_at(tree, tree.signal.real, at) - miss
        costs[s] = miss * miss
    while first + 3 * LANES < count:
        add_bit_group(&code, tree, costs, symbols, &these, first, 4)
        first += 4 * LANES
    for first from first <= first < count by LANES:
        add_bit_group(&code, tree, costs, symbols, &these, first, 1)


cdef void add_misses(
    const float* points, int bits, const uint32_t* index, Py_ssize_t count, vf y, vf gain,
    float* sums,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef vf miss
    for i from 0 <= i < count by LANES:
        miss = y - fetch_entries(points, bits, index + i) * gain
        fstore(sums + i, fload(sums + i) + miss * miss)


cdef inline void add_byte_misses(
    const float* points, const uint32_t* words, Py_ssize_t count, const Tree* tree,
    Py_ssize_t slot, int symbols, const float* before, float* sums, float* costs,
) noexcept nogil:
    """For the symbols of one word. Adds to any sums `before`, and the result to any `costs`."""
    cdef vf[4] y, gain
    cdef vf miss, total
    cdef Py_ssize_t i
    cdef int s
    for s in range(symbols):
        y[s] = heard_at(tree, tree.signal.real, slot + s)
        gain[s] = heard_at(tree, tree.signal.gain, slot + s)
    for i from 0 <= i < count by LANES:
        total = fsplat(0) if before == NULL else fload(before + i)
        for s in range(symbols):
            miss = y[s] - fetch_by_byte(points, words + i, s) * gain[s]
            total = total + miss * miss
        if costs == NULL:
            fstore(sums + i, total)
        else:
            fstore(costs + i, fload(costs + i) + total)


cdef void add_byte_costs(
    const Tree* tree, Py_ssize_t level, const Nodes* nodes, Py_ssize_t count
) noexcept nogil:
    """`add_fetched_costs` for 256 real points, whose indices are read where they lie."""
    cdef Code code = tree.code[0]
    cdef vu[PIECE] hashed
    cdef float[PIECE] sums
    cdef float[256] points  # a copy, which stores cannot alias, so that it may stay in registers
    cdef const uint32_t* words
    cdef float* before
    cdef float* costs
    cdef Py_ssize_t first, i, s, now, at, symbols = tree.signal.count[level]
    memcpy(points, code.real, sizeof(points))
    for first from 0 <= first < count by PIECE:
        now = min(<Py_ssize_t>PIECE, count - first)
        for s from 0 <= s < symbols by 4:
            words = nodes.low + first
            if s or not word_is_spine(&code):
                words = <uint32_t*>hashed
                for i from 0 <= i < now by LANES:
                    stream_words(
                        &code, tree.key[0], nodes.low + first + i, nodes.high + first + i, s // 4,
                        hashed + i // LANES, 1,
                    )
            at, before = code.first[level] + s, <float*>sums if s else NULL
            costs = nodes.cost + first if symbols - s <= 4 else NULL
            if symbols - s >= 4:
                add_byte_misses(points, words, now, tree, at, 4, before, sums, costs)
            else:
                add_byte_misses(points, words, now, tree, at, symbols - s, before, sums, costs)


cdef void add_entries(
    const float* row, int bits, const uint32_t* index, Py_ssize_t count, float* sums
) noexcept nogil:
    cdef Py_ssize_t i
    for i from 0 <= i < count by LANES:
        fstore(sums + i, fload(sums + i) + fetch_entries(row, bits, index + i))


cdef void add_fetched_costs(
    const Tree* tree, Py_ssize_t level, const Nodes* nodes, Py_ssize_t count
) noexcept nogil:
    """`add_costs` for listed points and tables, with the same bits, a symbol at a time.

    Plain loads are twice as quick as gathers, once their indices lie in memory.
    """
    cdef Code code = tree.code[0]
    cdef Signal signal = tree.signal
    cdef uint32_t[PIECE] index
    cdef vu[PIECE] words
    cdef float[PIECE] sums
    cdef Py_ssize_t first, i, s, now, at
    cdef uint32_t shift, mask = (1U << code.c) - 1
    cdef vf gain
    for first from 0 <= first < count by PIECE:
        now = min(<Py_ssize_t>PIECE, count - first)
        memset(sums, 0, whole_vectors(now) * sizeof(vf))
        for s in range(signal.count[level]):
            shift = s % code.per_word * code.stride
            for i from 0 <= i < (0 if shift else now) by LANES:
                stream_words(
                    &code, tree.key[0], nodes.low + first + i, nodes.high + first + i,
                    s // code.per_word, words + i // LANES, 1,
                )
            for i from 0 <= i < now by LANES:
                ustore(index + i, shift_right(words[i // LANES], shift) & mask)
            if code.mapping == LIKELIHOOD:
                add_entries(
                    costs_of(&code, &signal, code.first[level] + s), code.c, index, now, sums
                )
                continue
            at = code.first[level] + s
            gain = heard_at(tree, signal.gain, at)
            add_misses(code.real, code.c, index, now, heard_at(tree, signal.real, at), gain, sums)
            if code.two_dimensional:
                add_misses(
                    code.imag, code.c, index, now, heard_at(tree, signal.imag, at), gain, sums
                )
        for i from 0 <= i < now by LANES:
            fstore(nodes.cost + first + i, fload(nodes.cost + first + i) + fload(sums + i))
