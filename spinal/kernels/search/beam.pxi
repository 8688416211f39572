# The bubble decoder: a beam of subtrees, each scored by its cheapest leaf.
#
# Leaf r of subtree b sits at r * subtrees + b, with r counting its look-ahead
# segments, oldest lowest. Everything therefore stays in the order of the messages.
#
# Uses: simd/lanes, runtime/workers, code/plan, search/nodes, search/tree, search/select,
#   search/sieve

cdef enum:
    LEAST_BOUNDED = 512  # children on a level, below which a greedy path costs more than it saves
    REACH = 24  # levels from the end at which one may be tried

cdef struct Beam:
    Py_ssize_t width
    int depth

cdef struct Ranked:
    float cost
    uint32_t index


cdef int by_cost(const void* a, const void* b) noexcept nogil:
    cdef const Ranked* x = <const Ranked*>a
    cdef const Ranked* y = <const Ranked*>b
    if x.cost != y.cost:
        return -1 if x.cost < y.cost else 1
    return -1 if x.index < y.index else 1


cdef inline Py_ssize_t position_of(
    const uint32_t* chosen, Py_ssize_t count, uint32_t index
) noexcept nogil:
    cdef Py_ssize_t half, at = 0
    while count > 1:
        half = count // 2
        at += half if chosen[at + half] <= index else 0
        count -= half
    return at if chosen[at] == index else -1


cdef inline void score_subtrees(
    const float* costs, Py_ssize_t subtrees, Py_ssize_t leaves, float* scores
) noexcept nogil:
    cdef Py_ssize_t i
    for i from 0 <= i < subtrees by LANES:
        fstore(scores + i, lowest_by_lane(costs + i, leaves, subtrees))


cdef inline float rebase(float* costs, Py_ssize_t count) noexcept nogil:
    """Only differences matter, and small sums keep them precise along long codes."""
    cdef float least = lowest(costs, count)
    cdef Py_ssize_t i
    for i from 0 <= i < count by LANES:
        fstore(costs + i, fload(costs + i) - least)
    return least


cdef float greedy_cost(
    Worker* worker, const Tree* tree, Py_ssize_t level, const Nodes* nodes, Py_ssize_t count,
    Nodes* grown,
) noexcept nogil:
    """The cost of the leaf that the cheapest node reaches by always taking its cheapest child."""
    cdef uint32_t[LANES] low, high
    cdef float[LANES] cost
    cdef Nodes best = Nodes(&low[0], &high[0], &cost[0])
    cdef Py_ssize_t at
    while True:
        at = cheapest_at(nodes.cost, count)
        fstore(cost, fsplat(nodes.cost[at]))
        if level == tree.code.levels:
            return cost[0]
        ustore(low, usplat(nodes.low[at]))
        ustore(high, usplat(nodes.high[at]))
        if not expand(worker, tree, level, &best, 1, grown):
            return INFINITY
        level, nodes, count = level + 1, grown, 1 << bits_on(tree.code, level)


cdef inline Py_ssize_t most_nodes(
    const Code* code, Py_ssize_t width, Py_ssize_t steps, Py_ssize_t ahead
) noexcept nogil:
    """In the subtrees that any selection leaves, once they have grown by `ahead` levels."""
    cdef Py_ssize_t step, subtrees, most = 1
    for step in range(steps + 1):
        subtrees = min(width, <Py_ssize_t>1 << min(code.starts[step], 30))
        most = max(most, subtrees << code.starts[step + ahead] - code.starts[step])
    return most


cdef int64_t textbook_nodes(const Code* code, Beam shape) noexcept nogil:
    """The nodes of a beam that takes no shortcut, which are the same for every frame."""
    cdef int64_t nodes = 0, subtrees = 1
    cdef Py_ssize_t level, chosen = 0  # the levels on which subtrees have been selected
    for level in range(code.levels):
        nodes += subtrees << code.starts[level + 1] - code.starts[chosen]
        if level >= shape.depth - 1:
            subtrees = min(subtrees << bits_on(code, chosen), <int64_t>shape.width)
            chosen += 1
    return nodes


cdef Py_ssize_t beam_search(
    Worker* worker, const Tree* tree, Beam shape, Py_ssize_t wanted, uint32_t* paths,
    const uint32_t* sent, bint bounded=True,
) noexcept nogil:
    """Write up to `wanted` paths, best first, and return their number.

    Returns 0 if the work was called off, or as soon as the beam loses the path
    `sent` (unless NULL), since the answer can then only be wrong.

    Costs only grow along a path. So if `bounded`, the last levels drop the nodes that cost more
    than a known leaf. That changes no answer, unless the beam loses that leaf and must run again.
    """
    cdef const Code* code = tree.code
    cdef int k
    cdef Py_ssize_t lag = min(<Py_ssize_t>shape.depth, code.levels) - 1
    cdef Py_ssize_t steps = code.levels - 1 - lag  # levels that end in a selection
    cdef Py_ssize_t width = min(shape.width, <Py_ssize_t>1 << min(code.starts[steps], 30))
    cdef Py_ssize_t leaves, held = most_nodes(code, width, steps, lag)
    cdef Py_ssize_t most = most_nodes(code, width, steps, lag + 1)
    cdef char* memory = scratch(
        worker, FOR_BEAM,
        3 * room(held) + growth_room(most) + room(most * (lag > 0)) + room(2 * wanted),
    )
    # Per step: the number of subtrees before it, then the index of each one kept.
    cdef uint32_t* history = <uint32_t*>scratch(
        worker, FOR_HISTORY, room(steps * (width + 1))
    )
    if memory == NULL or history == NULL:
        return 0
    cdef Nodes beam = carve_nodes(&memory, held)
    cdef Growth growth, scored
    carve_growth(&memory, most, &growth)
    scored = growth
    scored.nodes.cost = <float*>carve(&memory, most * (lag > 0))
    cdef Ranked* ranked = <Ranked*>carve(&memory, 2 * wanted)
    cdef Nodes grown = growth.nodes
    cdef uint32_t* chosen = growth.chosen
    cdef Py_ssize_t i, level, kept, count = 1, subtrees = 1, position = 0, heard = 0, symbols = 0
    cdef float cut = INFINITY, ceiling = INFINITY, least, spent = 0
    cdef uint32_t index, before
    cdef uint32_t* record
    cdef uint32_t* path

    bounded &= wanted == 1 and not lag and most >= LEAST_BOUNDED
    for level in range(code.levels if bounded else 0):
        symbols += tree.signal.count[level]
    plant_root(&beam)
    for level in range(code.levels - 1):
        if bounded and count == width and cut < ceiling and level + REACH >= code.levels:
            # Worth a try once the rest of a path, at the best one's pace, costs less than the cut.
            least = lowest(beam.cost, count)
            if (spent + least) * (symbols - heard) < 1.4 * (cut - least) * heard:
                least = greedy_cost(worker, tree, level, &beam, count, &grown)
                ceiling = min(ceiling, least * <float>1.0001 + <float>1e-30)
        k, leaves = bits_on(code, level), 1
        heard += tree.signal.count[level]
        if not lag:
            cut = ceiling
            kept = keep_children(worker, tree, level, &beam, count, width, &cut, &growth, beam)
        elif not expand(worker, tree, level, &beam, count, &grown):
            return 0
        elif level < lag:
            count <<= k
            memcpy(beam.low, grown.low, count * 4)
            memcpy(beam.high, grown.high, count * 4)
            memcpy(beam.cost, grown.cost, count * 4)
            continue
        else:
            scored.count = subtrees << bits_on(code, level - lag)
            leaves <<= code.starts[level + 1] - code.starts[level + 1 - lag]
            score_subtrees(grown.cost, scored.count, leaves, scored.nodes.cost)
            kept = select_cheapest(&scored, width)
            for i in range(leaves):
                gather_nodes(
                    code.wide, &grown, chosen, kept, i * scored.count, nodes_from(&beam, i * kept)
                )
        if kept <= 0:
            return 0 if kept else beam_search(worker, tree, shape, wanted, paths, sent, False)
        if sent != NULL and position >= 0:
            position = position_of(chosen, kept, sent[level - lag] * subtrees + position)
            if position < 0 and (cut < ceiling or ceiling == INFINITY):
                return 0
        record = history + (level - lag) * (width + 1)
        record[0] = subtrees
        for i from 0 <= i < kept by LANES:
            ustore(record + 1 + i, uload(chosen + i))
        subtrees = kept
        count = kept * leaves
        if level % 16 == 15:
            least = rebase(beam.cost, count)
            spent, cut, ceiling = spent + least, cut - least, ceiling - least

    if not expand(worker, tree, code.levels - 1, &beam, count, &grown):
        return 0
    growth.count = count << bits_on(code, code.levels - 1)
    kept = select_cheapest(&growth, wanted)
    if ceiling < INFINITY and not grown.cost[chosen[0]] < ceiling:
        return beam_search(worker, tree, shape, wanted, paths, sent, False)
    for i in range(kept):
        ranked[i] = Ranked(grown.cost[chosen[i]], chosen[i])
    qsort(ranked, kept, sizeof(Ranked), by_cost)
    for i in range(kept):
        path = paths + i * code.levels
        index = ranked[i].index // subtrees
        for level in range(steps, code.levels):
            k = bits_on(code, level)
            path[level] = index & ((1U << k) - 1)
            index >>= k
        index = ranked[i].index % subtrees
        for level in range(steps - 1, -1, -1):
            record = history + level * (width + 1)
            before = record[0]
            path[level] = record[1 + index] // before
            index = record[1 + index] % before
    return kept
