# One level of a wide beam, without the costs of the children that cannot survive.
#
# Four bits of a symbol's index bound its cost from below, by one look-up in a table of bytes.
# Only the children whose bounds leave them under a guessed threshold get their true costs. The
# guess is checked afterwards, so the survivors are exactly those of the plain selection.
#
# Uses: simd/lanes, runtime/workers, code/plan, code/hashes, search/cost, search/tree,
#   search/select

cdef enum:
    MAX_BOUNDS = 40  # on a level; more would lose too much to the rounding of each
    LEAST_PARENTS = 64
    LEAST_FAN_BITS = 3  # with fewer children to a parent, too many survive
    SIEVE_STEP = 4 * LANES  # nodes, which fill a vector with a byte each
    PIECE_STEPS = 32  # worked on at once, to stay in the cache

cdef struct Sieve:
    Nodes passed
    uint32_t* index  # of each passed node among the children
    # By parent. A child's sum starts so high that it runs full once the child must cost too much.
    uint8_t* start
    uint32_t* words  # scratch
    uint8_t* sums  # of each child's bounds
    uint8_t[MAX_BOUNDS][GROUPS] tables


cdef inline Py_ssize_t steps_over(Py_ssize_t nodes) noexcept nogil:
    return (nodes + SIEVE_STEP - 1) // SIEVE_STEP


cdef inline size_t sieve_room(Py_ssize_t parents, Py_ssize_t children) noexcept nogil:
    return 4 * room(children) + 2 * room(parents) + room(children // 4)


cdef inline void carve_sieve(
    char** memory, Py_ssize_t parents, Py_ssize_t children, Sieve* sieve
) noexcept nogil:
    sieve.passed = carve_nodes(memory, children)
    sieve.index = <uint32_t*>carve(memory, children)
    sieve.start = <uint8_t*>carve(memory, parents)
    sieve.sums = <uint8_t*>carve(memory, children // 4)
    sieve.words = <uint32_t*>carve(memory, parents)


cdef inline bint worth_sieving(
    const Tree* tree, Py_ssize_t level, Py_ssize_t count, Py_ssize_t width
) noexcept nogil:
    cdef const Code* code = tree.code
    return (
        HAS_BYTE_LOOKUP and code.axes != NULL and count >= LEAST_PARENTS
        and count << code.k >= width << LEAST_FAN_BITS
        and 0 < tree.signal.count[level] << code.two_dimensional <= MAX_BOUNDS
    )


cdef inline void fill_table(
    const Axis* axis, float y, float gain, float scale, uint8_t* table
) noexcept nogil:
    """Rounding is monotonic, so no point of a group can come out closer than its ends do."""
    cdef uint32_t[GROUPS] steps
    cdef vf low, high, miss
    cdef int i
    for i from 0 <= i < GROUPS by LANES:
        low, high = fload(axis.low + i) * gain, fload(axis.high + i) * gain
        miss = fhigher(fhigher(flower(low, high) - y, y - fhigher(low, high)), fsplat(0))
        ustore(steps + i, to_int(flower(miss * miss * scale, fsplat(255))))
    for i in range(GROUPS):
        table[i] = steps[i]


cdef bint set_sieve(
    const Tree* tree, Py_ssize_t level, const float* costs, Py_ssize_t count, float limit,
    Sieve* sieve,
) noexcept nogil:
    """Scale the tables to let through every child of at most `limit`. False if that cannot be."""
    cdef const Code* code = tree.code
    cdef const Signal* signal = &tree.signal
    cdef float span = limit - lowest(costs, count)
    cdef Py_ssize_t i, at
    cdef vu[4] planes
    if not 1e-30 < span < 1e30 or span < 1e-3 * limit:
        return False
    cdef float scale = 250 / span
    for i in range(signal.count[level]):
        at = (code.first[level] + i) * signal.stride
        if code.two_dimensional:
            fill_table(code.axes, signal.real[at], signal.gain[at], scale, sieve.tables[2 * i])
            fill_table(
                code.axes + 1, signal.imag[at], signal.gain[at], scale, sieve.tables[2 * i + 1]
            )
        else:
            fill_table(code.axes, signal.real[at], signal.gain[at], scale, sieve.tables[i])
    for i from 0 <= i < count by LANES:
        # The tenth of a step covers the rounding of the true sum, at this span.
        ustore(
            sieve.words + i,
            255U - to_int(fhigher((limit - fload(costs + i)) * scale + <float>1.1, fsplat(0))),
        )
    for i from 0 <= i < count by SIEVE_STEP:
        byte_planes(sieve.words + i, planes)
        ustore(sieve.start + i, in_word_order(planes[0]))
    memset(sieve.start + count, 255, SIEVE_STEP)
    return True


cdef void add_bound(
    const vu* planes, int bit, const uint8_t* table, vu* sums, Py_ssize_t steps
) noexcept nogil:
    """Add the bound that the four bits from `bit` up give, with a byte for each node."""
    cdef int shift = bit & 7, within = min(4, 8 - shift)
    cdef vu index, mask = usplat(((1U << within) - 1) * 0x01010101U)
    cdef Py_ssize_t i
    planes += bit >> 3
    for i in range(steps):
        index = shift_right(planes[4 * i], shift) & mask
        if within < 4 and bit < 24:
            index = index | shift_each(planes[4 * i + 1], usplat(within)) & (mask ^ 0x0F0F0F0FU)
        sums[i] = add_bytes(sums[i], look_up_bytes(table, index))


cdef void sum_bounds(
    const Tree* tree, int symbols, const Nodes* nodes, Py_ssize_t steps, const Sieve* sieve,
    vu* sums,
) noexcept nogil:
    """Write a byte for each of the nodes in up to a piece of steps."""
    cdef Code code = tree.code[0]
    cdef int symbol, axis, place, axes = 1 + code.two_dimensional
    cdef const uint32_t* low = nodes.low
    cdef const uint32_t* high = nodes.high
    cdef Py_ssize_t i
    cdef vu[4 * PIECE_STEPS] planes
    cdef vu[4] words
    for i in range(steps):
        sums[i] = usplat(0)
    for symbol in range(symbols):
        place = symbol % code.per_word
        if symbol == 0 and code.v >= 32 and code.hash != LOOKUP3:  # the spine is the first word
            for i in range(steps):
                byte_planes(low + i * SIEVE_STEP, planes + 4 * i)
        elif place == 0:
            for i in range(steps):
                stream_words(
                    &code, tree.key[0], low + i * SIEVE_STEP, high + i * SIEVE_STEP,
                    symbol // code.per_word, words, 4,
                )
                byte_planes(words, planes + 4 * i)
        for axis in range(axes):
            add_bound(
                planes, min(31, place * code.stride + code.axes[axis].shift),
                &sieve.tables[symbol * axes + axis][0], sums, steps,
            )
    for i in range(steps):
        sums[i] = in_word_order(sums[i])


cdef Py_ssize_t pass_row(
    Nodes row, Py_ssize_t count, uint32_t first, const Sieve* sieve, Py_ssize_t passed
) noexcept nogil:
    """Append the children of one segment value whose sums do not run full."""
    cdef Nodes out = sieve.passed
    cdef uint32_t* index = sieve.index
    cdef const uint8_t* sums = sieve.sums + first
    cdef const uint8_t* start = sieve.start
    cdef Py_ssize_t i, u
    cdef vu base = usplat(first)
    cdef vu[4] lows, costs
    cdef uint64_t unfilled
    cdef uint32_t bits
    cdef packer order
    for i from 0 <= i < count by SIEVE_STEP:
        unfilled = bytes_unfilled(add_bytes(uload(sums + i), uload(start + i)))
        for u in range(4):
            lows[u], costs[u] = uload(row.low + i + u * LANES), uload(row.cost + i + u * LANES)
        for u in range(4):
            bits = unfilled >> u * LANES & first_lanes(LANES)
            order = packer_for(bits)
            ustore(index + passed, packed_numbers(order) + base)
            pack_with(out.low + passed, lows[u], order)
            pack_with(out.cost + passed, costs[u], order)
            passed += count_lanes(bits)
            base = base + <uint32_t>LANES
    return passed


cdef Py_ssize_t sieve_children(
    const Tree* tree, int symbols, float* costs, Py_ssize_t count, const Nodes* grown,
    const Sieve* sieve,
) noexcept nogil:
    cdef Py_ssize_t first, passed = 0, total = count << tree.code.k
    cdef Nodes part
    for first from 0 <= first < total by PIECE_STEPS * SIEVE_STEP:
        part = nodes_from(grown, first)
        sum_bounds(
            tree, symbols, &part, min(<Py_ssize_t>PIECE_STEPS, steps_over(total - first)), sieve,
            <vu*>(sieve.sums + first),
        )
    for first from 0 <= first < total by count:
        part = Nodes(grown.low + first, grown.high + first, costs)
        passed = pass_row(part, count, first, sieve, passed)
    for first in range(passed if tree.code.wide else 0):
        sieve.passed.high[first] = grown.high[sieve.index[first]]
    return passed


cdef void keep_passed(
    bint wide, Nodes passed, const uint32_t* index, uint32_t* chosen, Py_ssize_t count, Nodes beam
) noexcept nogil:
    cdef Py_ssize_t i
    cdef vu at
    ustore(chosen + count, usplat(0))
    for i from 0 <= i < count by LANES:
        at = uload(chosen + i)
        ustore(chosen + i, ugather(index, at))
        ustore(beam.low + i, ugather(passed.low, at))
        fstore(beam.cost + i, fgather(passed.cost, at))
        if wide:
            ustore(beam.high + i, ugather(passed.high, at))


cdef float guess_limit(
    const Tree* tree, Py_ssize_t level, const Nodes* parents, Py_ssize_t count, Nodes* grown,
    Py_ssize_t width, float* spare,
) noexcept nogil:
    """A cost that a few more than `width` children most likely reach, from the first of them.

    Only the least of each group is ranked, which loses little so far down a tail.
    """
    cdef Py_ssize_t i, j, ties, total = count << tree.code.k
    cdef Py_ssize_t size = total // width // 2, groups = max(<Py_ssize_t>32, width // 256 * 16)
    cdef vf least
    for i from 0 <= i < groups * size by count:
        memcpy(grown.cost + i, parents.cost, min(count, groups * size - i) * 4)
    add_tree_costs(tree, level, grown, groups * size)
    for i from 0 <= i < groups by LANES:
        least = fload(grown.cost + i)
        for j in range(1, size):
            least = flower(least, fload(grown.cost + j * groups + i))
        fstore(spare + i, least)
    cdef double expected = groups * 0.41  # of the groups hold one of the `width` cheapest
    return nth_lowest(spare, groups, <Py_ssize_t>(expected + 0.55 * sqrt(groups)), &ties)


cdef Py_ssize_t sieve_level(
    const Tree* tree, Py_ssize_t level, Nodes* beam, Py_ssize_t count, Nodes* grown,
    Py_ssize_t width, Sieve* sieve, uint32_t* chosen, float* shortlist, float* spare,
) noexcept nogil:
    """Replace the beam by its `width` cheapest children, and write their indices.

    Returns their number, or 0 with the beam as it was if the plain selection is needed.
    """
    cdef Py_ssize_t i, passed, listed = 0
    spawn(tree, beam, count, grown)
    cdef float limit = guess_limit(tree, level, beam, count, grown, width, spare)
    while listed < width:
        if not set_sieve(tree, level, beam.cost, count, limit, sieve):
            return 0
        passed = sieve_children(tree, tree.signal.count[level], beam.cost, count, grown, sieve)
        if passed < width:
            return 0
        add_tree_costs(tree, level, &sieve.passed, passed)
        listed = list_within(sieve.passed.cost, passed, limit, chosen, shortlist)
        if listed < width:
            # The guess was too low. This one cannot be, since `width` children reach it.
            limit = nth_lowest(sieve.passed.cost, passed, width - 1, &i)
    keep_cheapest(chosen, shortlist, listed, width, spare)
    keep_passed(tree.code.wide, sieve.passed, sieve.index, chosen, width, beam[0])
    return width
