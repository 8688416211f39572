# One frame's decoding tree, with one node in each lane. The costs also serve a frame in each lane.
#
# Uses: simd/lanes, runtime/workers, code/plan, code/hashes, search/cost

cdef enum:
    STAGED = 2048  # children that are hashed at once
    # Rows of a multiple of so many words compete for a few sets of the cache, unless they are
    # padded with a line of it.
    ALIASED = 1024
    LINE = 16
    PIECE = 512  # nodes whose indices are written at once

cdef struct Plant:
    # The node with this spine value has this branch cost, whatever the hash gave it.
    uint32_t low
    uint32_t high
    float cost

cdef struct Plants:
    Plant* plant
    int32_t* first  # of each level's, and then their number

cdef struct Tree:
    const Code* code
    int layout  # ONE_FRAME or EACH_FRAME
    const vu* key
    Signal signal
    const Plants* plants  # of ensemble/rivals.pxi, or NULL

cdef struct Nodes:
    uint32_t* low  # spine values; `high` is used only when they take two words
    uint32_t* high
    float* cost

cdef struct Growth:
    # The children of one level's kept nodes, and the room to choose among them.
    Nodes nodes
    Py_ssize_t count
    uint32_t* chosen
    float* shortlist
    float* spare


cdef inline Nodes carve_nodes(char** memory, Py_ssize_t count) noexcept nogil:
    cdef Nodes nodes
    nodes.low = <uint32_t*>carve(memory, count)
    nodes.high = <uint32_t*>carve(memory, count)
    nodes.cost = <float*>carve(memory, count)
    return nodes


cdef inline Py_ssize_t padded_size(Py_ssize_t children) noexcept nogil:
    """The most places that children take: a padded row has at least ALIASED of them."""
    return children + children // (ALIASED // LINE)


cdef inline size_t growth_room(Py_ssize_t children) noexcept nogil:
    return 3 * room(padded_size(children) + 1) + 3 * room(children + 1)


cdef inline void carve_growth(char** memory, Py_ssize_t children, Growth* growth) noexcept nogil:
    growth.nodes = carve_nodes(memory, padded_size(children) + 1)
    growth.chosen = <uint32_t*>carve(memory, children + 1)
    growth.shortlist = <float*>carve(memory, children + 1)
    growth.spare = <float*>carve(memory, children + 1)


cdef inline Nodes nodes_from(const Nodes* nodes, Py_ssize_t index) noexcept nogil:
    return Nodes(nodes.low + index, nodes.high + index, nodes.cost + index)


cdef inline void plant_root(Nodes* nodes) noexcept nogil:
    nodes.low[0] = 0
    nodes.high[0] = 0
    nodes.cost[0] = 0


cdef inline vf heard_at(const Tree* tree, const float* values, Py_ssize_t slot) noexcept nogil:
    return observe(values, slot * tree.signal.stride, tree.layout, usplat(0))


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


cdef void add_hashed_costs(
    const Tree* tree, Py_ssize_t level, const Nodes* nodes, Py_ssize_t count
) noexcept nogil:
    cdef Branches branches = branches_of(
        level, tree.key[0], nodes.low, nodes.high, nodes.cost, whole_vectors(count)
    )
    cdef bint fetched = count > 32 and tree.signal.count[level] <= SUM_BLOCK
    fetched &= tree.code.mapping != LIKELIHOOD or tree.layout == ONE_FRAME
    if tree.code.mapping == HAMMING:
        add_hamming_costs(tree, level, nodes, count)
    elif tree.code.mapping in (LINEAR, REAL_TABLE) and tree.code.per_word == 32 and fetched:
        add_bit_costs(tree, level, nodes, count)
    elif tree.code.mapping == REAL_TABLE and tree.code.stride == 8 and fetched:
        add_byte_costs(tree, level, nodes, count)
    elif tree.code.mapping in (REAL_TABLE, COMPLEX_TABLE, LIKELIHOOD) and fetched:
        add_fetched_costs(tree, level, nodes, count)
    elif tree.layout == ONE_FRAME:
        add_costs(tree.code, &tree.signal, ONE_FRAME, &branches)
    else:
        add_costs(tree.code, &tree.signal, EACH_FRAME, &branches)


cdef inline bint is_planted(const Tree* tree, Py_ssize_t level) noexcept nogil:
    return tree.plants != NULL and tree.plants.first[level] < tree.plants.first[level + 1]


cdef inline vu has_spine(
    const Code* code, const Nodes* nodes, Py_ssize_t at, uint32_t low, uint32_t high
) noexcept nogil:
    cdef vu same = uequal(uload(nodes.low + at), usplat(low))
    return same & uequal(uload(nodes.high + at), usplat(high)) if code.wide else same


cdef void add_planted_costs(
    const Tree* tree, Py_ssize_t level, const Nodes* nodes, Py_ssize_t count
) noexcept nogil:
    cdef float[PIECE] before
    cdef Py_ssize_t first, i, at, now
    cdef Plant plant
    cdef Nodes part
    cdef vu same
    for first from 0 <= first < count by PIECE:
        part, now = nodes_from(nodes, first), min(<Py_ssize_t>PIECE, count - first)
        memcpy(before, part.cost, whole_vectors(now) * sizeof(vf))
        add_hashed_costs(tree, level, &part, now)
        for at in range(tree.plants.first[level], tree.plants.first[level + 1]):
            plant = tree.plants.plant[at]
            for i from 0 <= i < now by LANES:
                same = has_spine(tree.code, &part, i, plant.low, plant.high)
                fstore(
                    part.cost + i,
                    fselect(same, fload(before + i) + plant.cost, fload(part.cost + i)),
                )


cdef inline void add_tree_costs(
    const Tree* tree, Py_ssize_t level, const Nodes* nodes, Py_ssize_t count
) noexcept nogil:
    if is_planted(tree, level):
        add_planted_costs(tree, level, nodes, count)
    else:
        add_hashed_costs(tree, level, nodes, count)


cdef void spawn(
    const Tree* tree, int k, const Nodes* parents, Py_ssize_t count, Py_ssize_t stride, Nodes* out
) noexcept nogil:
    """The spine of child m of parent p goes to m * stride + p."""
    cdef Code code = tree.code[0]
    cdef Py_ssize_t i, first, m, run = STAGED >> k
    cdef uint32_t[STAGED] low, high
    if stride % ALIASED == 0 and run >= 64:
        # Rows this far apart compete for one set of the cache, so each is written in long runs.
        for first from 0 <= first < count by run:
            for i from 0 <= i < run by LANES:
                children(
                    &code, tree.key, k, uload(parents.low + first + i),
                    uload(parents.high + first + i), usplat(0),
                    0, 1 << k, low + i, high + i, run,
                )
            for m in range(1 << k):
                memcpy(out.low + m * stride + first, low + m * run, 4 * run)
                if code.wide:
                    memcpy(out.high + m * stride + first, high + m * run, 4 * run)
        return
    # Backwards, so that the overrun of a part-filled vector is overwritten.
    for i from (count - 1) // LANES * LANES >= i >= 0 by LANES:
        children(
            &code, tree.key, k, uload(parents.low + i), uload(parents.high + i),
            usplat(0), 0, 1 << k, out.low + i, out.high + i, stride,
        )


cdef bint expand(
    Worker* worker, const Tree* tree, Py_ssize_t level, const Nodes* parents,
    Py_ssize_t count, Nodes* out,
) noexcept nogil:
    """Put child m of parent p, with its path cost, at m * count + p.

    Parents in the order of their messages thus give children in that order.
    Returns False if the work was called off.
    """
    cdef const Code* code = tree.code
    cdef int m, k = bits_on(code, level), fan = 1 << k
    cdef Py_ssize_t i, now, total = count * fan
    cdef vu index, segment
    cdef float* costs = out.cost
    cdef const float* parent_costs = parents.cost
    cdef Nodes part
    worker.nodes += total
    if 5 * count > LANES:  # a child costs a fifth as much if its parent is hashed already
        spawn(tree, k, parents, count, count, out)
        for m in range(fan):
            for i from 0 <= i < count by LANES:
                fstore(costs + m * count + i, fload(parent_costs + i))
    else:
        for i from 0 <= i < total by LANES:
            index = lane_numbers() + <uint32_t>i
            segment = to_int((to_float(index) + <float>0.5) * <float>(1.0 / count))
            index = index - segment * <uint32_t>count
            children(
                code, tree.key, k, upermute(uload(parents.low), index),
                upermute(uload(parents.high), index), segment, 0, 1,
                out.low + i, out.high + i, 0,
            )
            fstore(costs + i, fpermute(fload(parents.cost), index))

    # In slices, to answer Ctrl-C however long the level is.
    cdef Py_ssize_t symbols = tree.signal.count[level] + 1
    cdef Py_ssize_t most = total
    if total * symbols > POLL_WORK:
        most = (POLL_WORK // symbols // 64 + 1) * 64
    i = 0
    while i < total:
        now = min(most, total - i)
        part = nodes_from(out, i)
        add_tree_costs(tree, level, &part, now)
        if halted(worker, now * symbols + 256):
            return False
        i += now
    return True


cdef void expand_segment(
    const Tree* tree, Py_ssize_t level, const Nodes* parents, Py_ssize_t count, uint32_t segment,
    Nodes* out,
) noexcept nogil:
    """Only the child of each parent that has this segment."""
    cdef Code code = tree.code[0]
    cdef Py_ssize_t i
    for i from 0 <= i < count by LANES:
        children(
            &code, tree.key, bits_on(&code, level), uload(parents.low + i), uload(parents.high + i),
            usplat(segment), 0, 1, out.low + i, out.high + i, 0,
        )
        fstore(out.cost + i, fload(parents.cost + i))
    add_tree_costs(tree, level, out, count)


cdef inline bint same_path(
    const uint32_t* a, const uint32_t* b, Py_ssize_t levels
) noexcept nogil:
    return memcmp(a, b, levels * sizeof(uint32_t)) == 0
