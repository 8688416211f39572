# A narrow beam with a frame in each lane. It finds the messages of search/beam.pxi.
#
# One frame's level is a short chain of steps that wait for each other. Here every step is a whole
# vector. The lanes all hold the same number of nodes, in the order of their messages.
#
# Uses: simd/lanes, simd/network, runtime/workers, code/plan, search/cost, search/tree,
#   search/sieve, search/beam

cdef enum:
    MOST_ABREAST = 2048  # children on a level
    MOST_HISTORY = 1 << 16  # vectors
    PAUSE = 31  # vectors of frames for which a way that did not pay is left out

cdef struct Abreast:
    Tree tree
    Nodes kept  # vectors
    Nodes grown
    vu* history  # by level: the index of each node that was kept
    int32_t* parents  # by level
    vu* path  # the answer's segments
    vf cost  # the answer's
    int64_t work  # vectors of children
    int misses  # levels in a row with a tie at some lane's cut


cdef inline bint goes_abreast(const Code* code, Beam shape, Py_ssize_t frames) noexcept nogil:
    return (
        LANES > 1 and 2 * frames > LANES and shape.depth == 1 and shape.width <= MOST_SORTED
        and shape.width << code.k <= MOST_ABREAST and shape.width * code.levels <= MOST_HISTORY
    )


cdef inline bint sieve_competes(const Code* code, Beam shape, bint guided) noexcept nogil:
    """Then frames go abreast only while a known leaf spares them half their nodes."""
    return (
        HAS_BYTE_LOOKUP and shape.width >= LEAST_GUESSED and code.k >= LEAST_FAN_BITS
        and ((guided and LANES < 16) or code.mapping != LINEAR or code.symbols > 5 * code.levels)
    )


cdef bint open_abreast(
    Worker* worker, const Tree* tree, Py_ssize_t width, Abreast* beam
) noexcept nogil:
    cdef Py_ssize_t held = width * LANES, most = held << tree.code.k
    cdef Py_ssize_t levels = tree.code.levels
    cdef char* memory = scratch(
        worker, FOR_ABREAST,
        3 * room(held) + 3 * room(most) + room(levels * held) + room(levels) + room(levels * LANES),
    )
    if memory == NULL:
        return False
    beam.tree = tree[0]
    beam.tree.layout = EACH_FRAME
    beam.kept = carve_nodes(&memory, held)
    beam.grown = carve_nodes(&memory, most)
    beam.history = <vu*>carve(&memory, levels * held)
    beam.parents = <int32_t*>carve(&memory, levels)
    beam.path = <vu*>carve(&memory, levels * LANES)
    return True


cdef inline bint mark_within(
    const vu* costs, Py_ssize_t count, vu cut, Py_ssize_t wanted, vu* marks
) noexcept nogil:
    """A bit for each cost up to the cut. Returns whether every lane has just `wanted` of them."""
    cdef vu word, marked = usplat(0), limit = cut + 1U
    cdef Py_ssize_t i, first
    for first from 0 <= first < count by 32:
        word = usplat(0)
        for i in range(min(first + 32, count) - 1, first - 1, -1):
            word = one_more_if_less(word + word, as_float(costs[i]), as_float(limit))
        marks[first >> 5], marked = word, marked + count_ones(word)
    return not lanes_set(~uequal(marked, usplat(wanted)))


cdef inline void mark_with_ties(
    const vu* costs, Py_ssize_t count, const vu* best, Py_ssize_t wanted, vu* marks
) noexcept nogil:
    """Ties go to the lower index."""
    cdef vu word, bit, ties = usplat(0), cut = best[wanted - 1]
    cdef Py_ssize_t i, first
    for i in range(wanted):
        ties = ties + uequal(best[i], cut)  # negative while any are left
    for first from 0 <= first < count by 32:
        word, bit = usplat(0), usplat(1)
        for i in range(first, min(first + 32, count)):
            word = word | bit & shift_signed(costs[i] - cut + shift_signed(ties, 31), 31)
            ties, bit = ties - uequal(costs[i], cut), bit + bit
        marks[first >> 5] = word


cdef inline void list_marks(
    const vu* marks, Py_ssize_t count, Py_ssize_t wanted, vu* chosen
) noexcept nogil:
    cdef vu word = marks[0]
    cdef vu[MOST_ABREAST >> 5] marked
    cdef uint32_t bits
    cdef uint32_t* out
    cdef uint32_t* end
    cdef Py_ssize_t i, lane, at, words = (count + 31) >> 5
    if words == 1:
        for i in range(wanted):  # a bit's place is its exponent as a float
            chosen[i] = (as_bits(to_float(word & (usplat(0) - word))) >> 23 & 0xFFU) - 127U
            word = word & (word - 1U)
        return
    for at in range(words):
        marked[at] = count_ones(marks[at])
    for lane in range(LANES):
        end = <uint32_t*>chosen + lane
        for at in range(words):
            bits, out = (<const uint32_t*>marks)[at * LANES + lane], end
            end += (<uint32_t*>marked)[at * LANES + lane] * LANES
            while True:  # four at a time, with junk beyond the last, to spare branches
                for i in range(4):
                    out[i * LANES] = 32 * at + lowest_bit(bits | 0x80000000U)
                    bits &= bits - 1
                out += 4 * LANES
                if not bits:
                    break


cdef Py_ssize_t choose_abreast(
    Abreast* beam, Py_ssize_t count, Py_ssize_t wanted, vf ceiling, vu* chosen, vu* best
) noexcept nogil:
    """The rising indices of the cheapest, and their sorted costs. Returns their number.

    That is less than `wanted` if no lane has so many up to its `ceiling`.
    """
    cdef vu* costs = <vu*>beam.grown.cost
    cdef vu[MOST_ABREAST >> 5] marks
    cdef vu[MOST_ABREAST >> 2] some
    cdef Py_ssize_t i, kept
    cdef bint hopeful = beam.misses < 3, thinned = hopeful and BLOCK < wanted <= count // 16
    while True:
        if thinned:  # few of the cheapest are neighbours
            for i from 0 <= i < count by 32:
                sort_lowest(costs + i, min(count - i, 32), 8, some + i // 4)
            sort_lowest(some, (count + 31) // 32 * 8, wanted, best)
        else:
            sort_lowest(costs, count, wanted, best)
        kept = wanted
        while kept > 1 and not lanes_within(as_float(best[kept - 1]), ceiling):
            kept -= 1
        if hopeful and mark_within(costs, count, best[kept - 1], kept, marks):
            beam.misses = 0
            break
        beam.misses += 1
        if not thinned:
            mark_with_ties(costs, count, best, kept, marks)
            break
        hopeful = thinned = False
        beam.misses -= 1
    list_marks(marks, count, kept, chosen)
    return kept


cdef inline void gather_abreast(
    bint wide, Nodes grown, const uint32_t* chosen, Py_ssize_t count, Nodes out
) noexcept nogil:
    cdef Py_ssize_t i, lane, at
    for i from 0 <= i < count * LANES by LANES:
        for lane in range(LANES):
            at = chosen[i + lane] * LANES + lane
            out.low[i + lane], out.cost[i + lane] = grown.low[at], grown.cost[at]
            if wide:
                out.high[i + lane] = grown.high[at]


cdef inline vu rank_among(const vu* chosen, Py_ssize_t count, vu index, vu* found) noexcept nogil:
    """Where `index` is. `found` loses the lanes that lack it."""
    cdef vu place = usplat(0), any_equal = place
    cdef Py_ssize_t i
    for i in range(count):
        place = place - shift_signed(chosen[i] - index, 31)
        any_equal = any_equal | uequal(chosen[i], index)
    found[0] = found[0] & any_equal
    return place


cdef void trace_abreast(Abreast* beam, Py_ssize_t width) noexcept nogil:
    cdef vu index, place = usplat(0)
    cdef Py_ssize_t level
    for level in range(beam.tree.code.levels - 1, -1, -1):
        index = beam.history[level * width]
        if width > 1:
            index = ugather(beam.history + level * width, place * <uint32_t>LANES + lane_numbers())
        beam.path[level] = to_int(
            (to_float(index) + <float>0.5) * <float>(1.0 / beam.parents[level])
        )
        place = index - beam.path[level] * <uint32_t>beam.parents[level]


cdef uint32_t search_abreast(
    Worker* worker, Abreast* beam, Py_ssize_t width, vf known, const vu* sent, uint32_t lanes
) noexcept nogil:
    """Some leaf of each frame costs `known`, so nodes that cost more need not be kept.

    Writes the answers, and returns those of the `lanes` that have one. A few may not, if the beam
    has lost that leaf. Given its `sent` segments, it only returns the lanes whose answer they are.
    """
    cdef const Code* code = beam.tree.code
    cdef vu* chosen
    cdef vu[MOST_SORTED] best
    cdef vu place = usplat(0), found = ~place
    cdef Py_ssize_t i, level, wanted, total, count = 1
    cdef vf ceiling = known * <float>(1.0001 + 2 * FLT_EPSILON * code.levels) + <float>1e-30
    ustore(beam.kept.low, place)
    ustore(beam.kept.high, place)
    fstore(beam.kept.cost, fsplat(0))
    beam.cost, beam.work, beam.misses = fsplat(0), 0, 0
    for level in range(code.levels):
        if not lanes:
            return 0
        if not expand(worker, &beam.tree, level, &beam.kept, count * LANES, &beam.grown):
            return 0
        total, chosen = count << bits_on(code, level), beam.history + level * width
        beam.parents[level], beam.work = count, beam.work + total
        wanted = min(width, total) if level < code.levels - 1 else 1
        wanted = choose_abreast(beam, total, wanted, ceiling, chosen, best)
        if sent != NULL:
            place = rank_among(chosen, wanted, sent[level] * <uint32_t>count + place, &found)
            lanes &= lanes_set(found)
        count = wanted
        if code.wide:
            gather_abreast(True, beam.grown, <uint32_t*>chosen, count, beam.kept)
        else:
            gather_abreast(False, beam.grown, <uint32_t*>chosen, count, beam.kept)
        if level % 16 == 15 or level == code.levels - 1:  # as `rebase` does
            for i from 0 <= i < count * LANES by LANES:
                fstore(beam.kept.cost + i, fload(beam.kept.cost + i) - as_float(best[0]))
            ceiling, beam.cost = ceiling - as_float(best[0]), beam.cost + as_float(best[0])
    if sent != NULL:
        return lanes
    cdef uint32_t within = lanes & lanes_below(fsplat(0), ceiling)
    if 4 * count_lanes(lanes ^ within) > LANES and lowest_lane(known) < INFINITY:
        return search_abreast(worker, beam, width, fsplat(INFINITY), NULL, lanes)
    trace_abreast(beam, width)
    return within
