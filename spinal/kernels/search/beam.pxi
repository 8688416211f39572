# The bubble decoder: a beam of subtrees, each scored by its cheapest leaf.
#
# Leaf r of subtree b sits at r * subtrees + b, with r counting its look-ahead
# segments, oldest lowest. Everything therefore stays in the order of the messages.
#
# Uses: simd/lanes, runtime/workers, code/plan, search/tree, search/select, search/sieve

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


cdef inline void keep_subtrees(
    bint wide, const Nodes* grown, Py_ssize_t subtrees, Py_ssize_t leaves,
    uint32_t* chosen, Py_ssize_t kept, Nodes* beam,
) noexcept nogil:
    cdef Py_ssize_t i, leaf, at
    cdef vu index
    ustore(chosen + kept, usplat(0))
    for leaf in range(leaves):
        for i from 0 <= i < kept by LANES:
            index = uload(chosen + i) + <uint32_t>(leaf * subtrees)
            at = leaf * kept + i
            ustore(beam.low + at, ugather(grown.low, index))
            fstore(beam.cost + at, fgather(grown.cost, index))
            if wide:
                ustore(beam.high + at, ugather(grown.high, index))


cdef inline void rebase(float* costs, Py_ssize_t count) noexcept nogil:
    """Only differences matter, and small sums keep them precise along long codes."""
    cdef float least = lowest(costs, count)
    cdef Py_ssize_t i
    for i from 0 <= i < count by LANES:
        fstore(costs + i, fload(costs + i) - least)


cdef Py_ssize_t beam_search(
    Worker* worker, const Tree* tree, Beam shape, Py_ssize_t wanted, uint32_t* paths,
    const uint32_t* sent,
) noexcept nogil:
    """Write up to `wanted` paths, best first, and return their number.

    Returns 0 if the work was called off, or as soon as the beam loses the path
    `sent` (unless NULL), since the answer can then only be wrong.
    """
    cdef const Code* code = tree.code
    cdef int k = code.k
    cdef Py_ssize_t lag = min(<Py_ssize_t>shape.depth, code.levels) - 1
    cdef Py_ssize_t steps = code.levels - 1 - lag  # levels that end in a selection
    cdef Py_ssize_t width = min(shape.width, <Py_ssize_t>1 << min(steps * k, 30))
    cdef Py_ssize_t leaves = <Py_ssize_t>1 << k * lag
    cdef Py_ssize_t most = width * leaves << k
    cdef bint sieves = HAS_BYTE_LOOKUP and not lag and width >= LEAST_PARENTS
    cdef Py_ssize_t sieved = width if sieves else 0
    cdef char* memory = scratch(
        worker, FOR_BEAM,
        3 * room(width * leaves) + 7 * room(most) + room(2 * wanted)
        + sieve_room(sieved, sieved << k),
    )
    # Per step: the number of subtrees before it, then the index of each one kept.
    cdef uint32_t* history = <uint32_t*>scratch(
        worker, FOR_HISTORY, room(steps * (width + 1))
    )
    if memory == NULL or history == NULL:
        return 0
    cdef Nodes beam = carve_nodes(&memory, width * leaves)
    cdef Nodes grown = carve_nodes(&memory, most)
    cdef uint32_t* chosen = <uint32_t*>carve(&memory, most)
    cdef float* shortlist = <float*>carve(&memory, most)
    cdef float* spare = <float*>carve(&memory, most)
    cdef float* scores = <float*>carve(&memory, most)
    cdef Ranked* ranked = <Ranked*>carve(&memory, 2 * wanted)
    cdef Sieve sieve
    carve_sieve(&memory, sieved, sieved << k, &sieve)
    cdef Py_ssize_t i, level, kept, count = 1, subtrees = 1, position = 0
    cdef uint32_t index, before
    cdef uint32_t* record
    cdef uint32_t* path

    plant_root(&beam)
    for level in range(code.levels):
        kept = 0
        if sieves and level < steps and worth_sieving(tree, level, count, width):
            kept = sieve_level(tree, level, &beam, count, &grown, width, &sieve, chosen, spare)
            if halted(worker, (count << k) * (tree.signal.count[level] + 1)):
                return 0
        if not kept:
            if not expand(worker, tree, level, &beam, count, &grown):
                return 0
            count <<= k
            if level == code.levels - 1:
                break
            if level < lag:
                memcpy(beam.low, grown.low, count * 4)
                memcpy(beam.high, grown.high, count * 4)
                memcpy(beam.cost, grown.cost, count * 4)
                continue
            if lag:
                score_subtrees(grown.cost, subtrees << k, leaves, scores)
            kept = select_cheapest(
                scores if lag else grown.cost, subtrees << k, width, chosen, shortlist, spare
            )
            keep_subtrees(code.wide, &grown, subtrees << k, leaves, chosen, kept, &beam)
        if sent != NULL:
            position = position_of(chosen, kept, sent[level - lag] * subtrees + position)
            if position < 0:
                return 0
        record = history + (level - lag) * (width + 1)
        record[0] = subtrees
        memcpy(record + 1, chosen, kept * 4)
        subtrees = kept
        count = kept * leaves
        if level % 16 == 15:
            rebase(beam.cost, count)

    kept = select_cheapest(grown.cost, count, wanted, chosen, shortlist, spare)
    for i in range(kept):
        ranked[i] = Ranked(grown.cost[chosen[i]], chosen[i])
    qsort(ranked, kept, sizeof(Ranked), by_cost)
    for i in range(kept):
        path = paths + i * code.levels
        index = ranked[i].index // subtrees
        for level in range(steps, code.levels):
            path[level] = index & ((1U << k) - 1)
            index >>= k
        index = ranked[i].index % subtrees
        for level in range(steps - 1, -1, -1):
            record = history + level * (width + 1)
            before = record[0]
            path[level] = record[1 + index] // before
            index = record[1 + index] % before
    return kept
