# One level of a wide beam, without the costs of the children that cannot survive.
#
# Four bits of a symbol's index bound its cost from below, by one look-up in a table of bytes.
# Only the children whose bounds leave them under a guessed threshold get their true costs. The
# guess is checked afterwards, so the survivors are exactly those of the plain selection.
#
# Uses: simd/lanes, runtime/workers, code/plan, code/hashes, search/table, search/cost,
#   search/nodes, search/tree, search/select

cdef enum:
    MAX_BOUNDS = 40  # on a level; more would lose too much to the rounding of each
    LEAST_PARENTS = 24
    LEAST_GUESSED = 64  # the least width for which a sample tells the threshold
    LEAST_FAN_BITS = 3  # with fewer children to a parent, too many survive
    SIEVE_STEP = 4 * LANES  # nodes, which fill a vector with a byte each
    TELLING_STEPS = 16  # of 250, that a level's second bounds must add on average
    TOGETHER = 4  # segment values whose sums stay in registers

cdef struct Bound:
    # Its four bits begin `shift` bits into a plane of bytes, and may go on in the next plane.
    vu shift
    vu mask
    vu next_shift
    vu next_mask
    int plane
    bint straddles
    uint8_t[GROUPS] table

cdef struct Sieve:
    uint32_t* names  # the index of each passed node among the children
    uint64_t* marks  # a bit for each child that passes, by segment value and step
    # By parent. A child's sum starts so high that it runs full once the child must cost too much.
    uint8_t* start
    uint32_t* words  # scratch
    Py_ssize_t stride  # between the children of a parent, until they are sieved
    int k  # of the level
    bint paired  # a symbol has two bounds
    Bound[MAX_BOUNDS] bounds


cdef inline Py_ssize_t steps_over(Py_ssize_t nodes) noexcept nogil:
    return (nodes + SIEVE_STEP - 1) // SIEVE_STEP


cdef inline void open_sieve(Sieve* sieve, const Growth* growth, Py_ssize_t parents) noexcept nogil:
    sieve.names = growth.chosen
    sieve.marks = <uint64_t*>growth.shortlist
    sieve.words = <uint32_t*>growth.spare
    sieve.start = <uint8_t*>growth.spare + room(parents)
    sieve.stride = parents + LINE * (parents % ALIASED == 0)


cdef inline bint worth_sieving(const Tree* tree, Py_ssize_t level, Py_ssize_t count) noexcept nogil:
    cdef const Code* code = tree.code
    cdef int k = bits_on(code, level)
    cdef bint bounded = code.axes != NULL
    if code.mapping == LIKELIHOOD:  # whose rows are read whole
        bounded = 2 << code.c <= count << k
    return (
        HAS_BYTE_LOOKUP and bounded and count >= LEAST_PARENTS and k >= LEAST_FAN_BITS
        and 0 < tree.signal.count[level] << code.two_dimensional <= MAX_BOUNDS
        and not is_planted(tree, level)
    )


cdef inline void fill_table(const float* least, float scale, uint8_t* table) noexcept nogil:
    cdef uint32_t[64] steps
    cdef vu[4] planes
    cdef int i
    for i from GROUPS <= i < SIEVE_STEP by LANES:
        ustore(steps + i, usplat(0))
    for i from 0 <= i < GROUPS by LANES:
        ustore(steps + i, to_int(flower(fload(least + i) * scale, fsplat(255))))
    byte_planes(steps, planes)
    planes[0] = in_word_order(planes[0])
    memcpy(table, planes, GROUPS)


cdef inline void bound_axis(
    const Axis* axis, float y, float gain, float scale, uint8_t* table
) noexcept nogil:
    """Rounding is monotonic, so no point of a group can come out closer than its ends do."""
    cdef float[GROUPS] least
    cdef int i
    for i from 0 <= i < GROUPS by LANES:
        fstore(
            least + i,
            squared_gap(fsplat(y), fload(axis.low + i) * gain, fload(axis.high + i) * gain),
        )
    fill_table(least, scale, table)


cdef inline void aim_bound(Bound* bound, int bit) noexcept nogil:
    bit = min(bit, 31)
    cdef int shift = bit & 7
    bound.plane, bound.straddles = bit >> 3, shift > 4 and bit < 24
    bound.shift, bound.next_shift = usplat(shift), usplat(8 - shift)
    bound.mask = usplat((0xFFU >> shift & 0x0FU) * 0x01010101U)
    bound.next_mask = bound.mask ^ 0x0F0F0F0FU


cdef inline void bound_distances(
    const Tree* tree, Py_ssize_t level, float scale, Sieve* sieve
) noexcept nogil:
    cdef const Code* code = tree.code
    cdef const Signal* signal = &tree.signal
    cdef int symbol, axis, place = 0  # of the symbol in its stream word
    cdef Py_ssize_t i, at
    sieve.paired = code.two_dimensional
    for i in range(signal.count[level] << code.two_dimensional):
        symbol, axis = i >> code.two_dimensional, i & code.two_dimensional
        at = (code.first[level] + symbol) * signal.stride
        bound_axis(
            code.axes + axis, (signal.imag if axis else signal.real)[at], signal.gain[at], scale,
            sieve.bounds[i].table,
        )
        aim_bound(sieve.bounds + i, place * code.stride + code.axes[axis].shift)
        if axis == code.two_dimensional:
            place = place + 1 if place + 1 < code.per_word else 0


cdef void bound_rows(const Tree* tree, Py_ssize_t level, float scale, Sieve* sieve) noexcept nogil:
    """The low bits get bounds too, unless they add little, as between neighbours on a line."""
    cdef const Code* code = tree.code
    cdef float[MAX_BOUNDS][GROUPS] high, low
    cdef int i, bit, symbols = tree.signal.count[level]
    cdef Bound* bound = &sieve.bounds[0]
    cdef float added = 0
    for i in range(symbols):
        split_costs(
            costs_of(code, &tree.signal, code.first[level] + i), code.c, code.low_bits, high[i],
            low[i],
        )
        added += (low[i][0] + low[i][1]) + (low[i][2] + low[i][3])
    sieve.paired = 2 * symbols <= MAX_BOUNDS and added * scale > 4 * TELLING_STEPS
    for i in range(symbols):
        bit = i % code.per_word * code.stride
        fill_table(high[i], scale, bound.table)
        aim_bound(bound, bit + max(code.low_bits, code.c - 4))
        if sieve.paired:
            fill_table(low[i], scale, bound[1].table)
            aim_bound(bound + 1, bit + max(0, code.low_bits - 4))
        bound += 1 + sieve.paired


cdef bint set_sieve(
    const Tree* tree, Py_ssize_t level, const float* costs, Py_ssize_t count, float limit,
    float span, Sieve* sieve,
) noexcept nogil:
    """Scale the tables to let through every child of at most `limit`. False if that cannot be."""
    cdef Py_ssize_t i
    cdef vu[4] planes
    if not 1e-30 < span < 1e30 or span < 1e-3 * limit:
        return False
    cdef float scale = 250 / span
    if tree.code.mapping == LIKELIHOOD:
        bound_rows(tree, level, scale, sieve)
    else:
        bound_distances(tree, level, scale, sieve)
    for i from 0 <= i < count by LANES:
        # The tenth of a step covers the rounding of the true sum, at this span.
        ustore(
            sieve.words + i,
            255U - to_int(fhigher((limit - fload(costs + i)) * scale + <float>1.1, fsplat(0))),
        )
    for i from 0 <= i < SIEVE_STEP by LANES:
        ustore(sieve.words + count + i, usplat(255))
    for i from 0 <= i < count by SIEVE_STEP:
        byte_planes(sieve.words + i, planes)
        ustore(sieve.start + i, planes[0])
    return True


cdef inline void add_bound(
    const vu* planes, const Bound* bound, bint straddles, vu* sums
) noexcept nogil:
    cdef int u
    cdef vu index
    for u in range(TOGETHER):
        index = shift_each_right(planes[4 * u], bound.shift) & bound.mask
        if straddles:
            index = index | shift_each(planes[4 * u + 1], bound.next_shift) & bound.next_mask
        sums[u] = add_bytes(sums[u], look_up_bytes(bound.table, index))


cdef void mark_children(
    const Tree* tree, int symbols, const Nodes* grown, Py_ssize_t count, const Sieve* sieve
) noexcept nogil:
    """Mark the children whose sums of bounds do not run full."""
    cdef Code code = tree.code[0]
    cdef const Bound* bounds = &sieve.bounds[0]
    cdef const Bound* bound
    cdef const Bound* stop
    cdef const Bound* end = bounds + (symbols << sieve.paired)
    cdef int u, word, per_word = code.per_word << sieve.paired
    cdef const uint32_t* low = grown.low
    cdef const uint32_t* high = grown.high
    cdef uint64_t* marks = sieve.marks
    cdef Py_ssize_t at, first, segment, step, steps = steps_over(count), stride = sieve.stride
    cdef vu[4 * TOGETHER] planes
    cdef vu[TOGETHER] sums
    cdef vu[4] words
    for segment from 0 <= segment < 1 << sieve.k by TOGETHER:
        for step in range(steps):
            first = segment * stride + step * SIEVE_STEP
            for u in range(TOGETHER):
                sums[u] = uload(sieve.start + step * SIEVE_STEP)
            bound, word = bounds, 0
            while bound < end:
                if word == 0 and word_is_spine(&code):
                    for u in range(TOGETHER):
                        byte_planes(low + first + u * stride, planes + 4 * u)
                else:
                    for u in range(TOGETHER):
                        at = first + u * stride
                        stream_words(&code, tree.key[0], low + at, high + at, word, words, 4)
                        byte_planes(words, planes + 4 * u)
                word += 1
                stop = bound + min(end - bound, per_word)
                while bound < stop:
                    if bound.straddles:
                        add_bound(planes + bound.plane, bound, True, sums)
                    else:
                        add_bound(planes + bound.plane, bound, False, sums)
                    bound += 1
            for u in range(TOGETHER):
                marks[(segment + u) * steps + step] = bytes_unfilled(in_word_order(sums[u]))


cdef Py_ssize_t list_marked(const Sieve* sieve, Py_ssize_t count, int k) noexcept nogil:
    """Name each marked child by its parent and, in the top k bits, its segment value."""
    cdef uint32_t* names = sieve.names
    cdef const uint64_t* marks = sieve.marks
    cdef Py_ssize_t step, u, segment, passed = 0, steps = steps_over(count)
    cdef uint64_t marked, following = marks[0]
    cdef vu base
    cdef vu[4] numbers
    for segment in range(1 << k):
        base = usplat(<uint32_t>segment << 32 - k)
        for step in range(steps):
            # Every load comes before the stores, whose addresses it might wait for.
            marks += 1
            marked, following = following, marks[0]
            for u in range(4):
                numbers[u] = packed_numbers(packer_for(marked >> u * LANES & first_lanes(LANES)))
            for u in range(4):
                ustore(names + passed, numbers[u] + base)
                passed += count_lanes(marked >> u * LANES & first_lanes(LANES))
                base = base + <uint32_t>LANES
    return passed


cdef Py_ssize_t sieve_children(
    const Tree* tree, int symbols, const float* costs, Py_ssize_t count, Nodes grown,
    const Sieve* sieve,
) noexcept nogil:
    """Move the children that pass to the front, with their indices and their parents' costs."""
    cdef uint32_t* names = sieve.names
    cdef int k = sieve.k
    cdef vu name, parent, segment, low, cost
    mark_children(tree, symbols, &grown, count, sieve)
    cdef Py_ssize_t i, passed = list_marked(sieve, count, k)
    cdef uint32_t* parents = <uint32_t*>grown.cost
    cdef uint32_t* places = <uint32_t*>sieve.marks
    ustore(names + passed, usplat(0))
    for i from 0 <= i < passed by LANES:
        name = uload(names + i)
        parent, segment = name & <uint32_t>(0xFFFFFFFFU >> k), shift_right(name, 32 - k)
        ustore(parents + i, parent)
        ustore(places + i, segment * <uint32_t>sieve.stride + parent)
        ustore(names + i, segment * <uint32_t>count + parent)
    for i from 0 <= i < passed by LANES:
        low, cost = fetch_lanes(grown.low, places + i), fetch_lanes(costs, parents + i)
        ustore(grown.low + i, low)
        ustore(grown.cost + i, cost)
    for i from 0 <= i < (passed if tree.code.wide else 0) by LANES:
        ustore(grown.high + i, fetch_lanes(grown.high, places + i))
    return passed


cdef Py_ssize_t keep_passed(
    bint wide, const Growth* growth, Py_ssize_t count, float limit, Py_ssize_t ties, Nodes out
) noexcept nogil:
    cdef Nodes passed = growth.nodes
    cdef uint32_t* names = growth.chosen
    cdef uint32_t* marks = <uint32_t*>growth.shortlist
    cdef Py_ssize_t i, kept = 0
    cdef uint32_t bits
    cdef vu index, low, cost
    cdef packer order
    for i from 0 <= i < count by LANES:
        marks[i // LANES] = lanes_kept(fload(passed.cost + i), fsplat(limit), &ties)
    for i from 0 <= i < count by LANES:
        bits = marks[i // LANES]
        order = packer_for(bits)
        index, low, cost = uload(names + i), uload(passed.low + i), uload(passed.cost + i)
        if wide:
            pack_with(out.high + kept, uload(passed.high + i), order)
        pack_with(names + kept, index, order)
        pack_with(out.low + kept, low, order)
        pack_with(out.cost + kept, cost, order)
        kept += count_lanes(bits)
    return kept


cdef float guess_limit(
    const Tree* tree, Py_ssize_t level, const Nodes* parents, Py_ssize_t count, Growth* growth,
    Py_ssize_t width,
) noexcept nogil:
    """A cost that a few more than `width` children most likely reach, from the first of them.

    Only the least of each group is ranked, which loses little so far down a tail. Spines are
    random, so any of them serves beside any parent's cost.
    """
    cdef Py_ssize_t i, ties, size = growth.count // width // 2
    cdef Py_ssize_t groups = max(<Py_ssize_t>32, width // 256 * 16)
    cdef float* costs = growth.nodes.cost
    for i from 0 <= i < groups * size by count:
        memcpy(costs + i, parents.cost, min(count, groups * size - i) * 4)
    add_tree_costs(tree, level, &growth.nodes, groups * size)
    for i from 0 <= i < groups by LANES:
        fstore(growth.spare + i, lowest_by_lane(costs + i, size, groups))
    # So many of the groups hold one of the `width` cheapest.
    cdef double expected = groups * (1 - exp(-1.05 * width * size / growth.count))
    return nth_lowest(growth.spare, groups, <Py_ssize_t>(expected + 0.55 * sqrt(groups)), &ties)


cdef Py_ssize_t sieve_level(
    const Tree* tree, Py_ssize_t level, const Nodes* parents, Py_ssize_t count, Py_ssize_t width,
    float* cut, Growth* growth, Nodes out,
) noexcept nogil:
    """`keep_children`, or -1 with the parents as they were if the plain selection is needed."""
    cdef Py_ssize_t ties, passed
    cdef float* costs = growth.nodes.cost
    cdef float nth, least = lowest(parents.cost, count), above = nextafterf(cut[0], INFINITY)
    cdef Sieve sieve
    cdef bint guesses = width >= LEAST_GUESSED and growth.count >= 4 * width
    if not guesses and above == INFINITY:
        return -1
    open_sieve(&sieve, growth, count)
    sieve.k = bits_on(tree.code, level)
    spawn(tree, sieve.k, parents, count, sieve.stride, &growth.nodes)
    cdef float limit = above
    if guesses and (above == INFINITY or 2 * count > width):
        limit = min(guess_limit(tree, level, parents, count, growth, width), above)
    while set_sieve(tree, level, parents.cost, count, limit, limit - least, &sieve):
        passed = sieve_children(
            tree, tree.signal.count[level], parents.cost, count, growth.nodes, &sieve
        )
        add_tree_costs(tree, level, &growth.nodes, passed)
        end_with_nan(costs, passed)
        nth = INFINITY
        if passed >= width:
            nth = nth_within(costs, passed, width - 1, limit, limit - least, growth.spare, &ties)
        if nth < INFINITY:
            cut[0] = nth
            return keep_passed(tree.code.wide, growth, passed, nth, ties, out)
        if limit == above:
            return keep_passed(tree.code.wide, growth, passed, limit, 0, out)
        # The guess was too low. This one cannot be, since `width` children lie below it.
        limit = above
        if passed >= width:
            limit = min(limit, nextafterf(nth_lowest(costs, passed, width - 1, &ties), INFINITY))
        spawn(tree, sieve.k, parents, count, sieve.stride, &growth.nodes)
    return -1


cdef inline void gather_nodes(
    bint wide, const Nodes* grown, uint32_t* chosen, Py_ssize_t kept, uint32_t offset, Nodes out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef Nodes these = nodes_from(grown, offset)
    if kept == 1:
        ustore(out.low, usplat(these.low[chosen[0]]))
        ustore(out.high, usplat(these.high[chosen[0]]))
        fstore(out.cost, fsplat(these.cost[chosen[0]]))
        return
    ustore(chosen + kept, usplat(0))
    for i from 0 <= i < kept by LANES:
        ustore(out.low + i, fetch_lanes(these.low, chosen + i))
        ustore(out.cost + i, fetch_lanes(these.cost, chosen + i))
        if wide:
            ustore(out.high + i, fetch_lanes(these.high, chosen + i))


cdef Py_ssize_t keep_children(
    Worker* worker, const Tree* tree, Py_ssize_t level, const Nodes* parents, Py_ssize_t count,
    Py_ssize_t width, float* cut, Growth* growth, Nodes out,
) noexcept nogil:
    """Write the `width` cheapest children that cost at most `cut`, and choose their indices.

    `out` may be the parents, or the growth's own nodes. If there are `width` of them, `cut`
    falls to the last one's cost. Returns their number, or -1 if the work was called off.
    """
    cdef Py_ssize_t kept = -1
    growth.count = count << bits_on(tree.code, level)
    if worth_sieving(tree, level, count):
        kept = sieve_level(tree, level, parents, count, width, cut, growth, out)
        if halted(worker, growth.count * (tree.signal.count[level] + 1)):
            return -1
    if kept >= 0:
        worker.nodes += growth.count
        return kept
    if not expand(worker, tree, level, parents, count, &growth.nodes):
        return -1
    kept = select_within(growth, width, cut)
    gather_nodes(tree.code.wide, &growth.nodes, growth.chosen, kept, 0, out)
    return kept
