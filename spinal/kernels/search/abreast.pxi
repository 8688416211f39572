# A narrow beam with a frame in each lane. It finds the messages of search/beam.pxi.
#
# One frame's level is a short chain of steps that wait for each other. Here every step is a whole
# vector. The lanes all have as many places, and hold their nodes in the order of the messages.
#
# Uses: simd/lanes, simd/network, runtime/workers, code/plan, search/cost, search/nodes,
#   search/tree, search/sieve, search/beam, search/lane_select

cdef enum:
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


cdef inline bint goes_abreast(const Code* code, Beam shape, Py_ssize_t frames) noexcept nogil:
    return (
        LANES > 1 and 2 * frames > LANES and shape.depth == 1 and shape.width <= MOST_SORTED
        and shape.width << code.k <= MOST_ABREAST and shape.width * code.levels <= MOST_HISTORY
    )


cdef inline bint sieve_competes(const Code* code, Beam shape) noexcept nogil:
    """Then frames go abreast only while a known leaf spares them half their nodes."""
    return (
        HAS_BYTE_LOOKUP and shape.width >= LEAST_GUESSED and code.k >= LEAST_FAN_BITS
        and (code.mapping != LINEAR or code.symbols > 8 * code.levels)
    )


cdef bint open_abreast(
    Worker* worker, const Tree* tree, Py_ssize_t width, Abreast* beam
) noexcept nogil:
    cdef Py_ssize_t held = (width + SURPLUS) * LANES, most = (width * LANES << tree.code.k) + LANES
    cdef Py_ssize_t levels = tree.code.levels, history = (levels * width + SURPLUS) * LANES
    cdef char* memory = scratch(
        worker, FOR_ABREAST,
        3 * room(held) + 3 * room(most) + room(history) + room(levels) + room(levels * LANES),
    )
    if memory == NULL:
        return False
    beam.tree = tree[0]
    beam.tree.layout = EACH_FRAME
    beam.kept = carve_nodes(&memory, held)
    beam.grown = carve_nodes(&memory, most)
    beam.history = <vu*>carve(&memory, history)
    beam.parents = <int32_t*>carve(&memory, levels)
    beam.path = <vu*>carve(&memory, levels * LANES)
    return True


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
    cdef int misses = 0
    cdef vf least
    cdef vu place = usplat(0), found = ~place
    cdef Py_ssize_t i, level, wanted, total, count = 1
    cdef vf ceiling = known * <float>(1.0001 + 2 * FLT_EPSILON * code.levels) + <float>1e-30
    ustore(beam.kept.low, place)
    ustore(beam.kept.high, place)
    fstore(beam.kept.cost, fsplat(0))
    beam.cost, beam.work = fsplat(0), 0
    for level in range(code.levels):
        if not lanes:
            return 0
        if not expand(worker, &beam.tree, level, &beam.kept, count * LANES, &beam.grown):
            return 0
        total, chosen = count << bits_on(code, level), beam.history + level * width
        beam.parents[level], beam.work = count, beam.work + total
        wanted = min(width, total) if level < code.levels - 1 else 1
        wanted = select_by_lane(
            beam.grown.cost, total, wanted, ceiling, chosen, beam.kept.cost, &misses
        )
        fetch_chosen(beam.grown.low, chosen, wanted, beam.kept.low)
        fetch_chosen(beam.grown.high, chosen, wanted if code.wide else 0, beam.kept.high)
        if sent != NULL:
            place = rank_among(chosen, wanted, sent[level] * <uint32_t>count + place, &found)
            lanes &= lanes_set(found)
        count = wanted
        if level % 16 == 15 or level == code.levels - 1:  # as `rebase` does
            least = lowest_by_lane(beam.kept.cost, count, LANES)
            for i from 0 <= i < count * LANES by LANES:
                fstore(beam.kept.cost + i, fload(beam.kept.cost + i) - least)
            ceiling, beam.cost = ceiling - least, beam.cost + least
    if sent != NULL:
        return lanes
    cdef uint32_t within = lanes & lanes_below(fsplat(0), ceiling)
    if 4 * count_lanes(lanes ^ within) > LANES and lowest_lane(known) < INFINITY:
        return search_abreast(worker, beam, width, fsplat(INFINITY), NULL, lanes)
    trace_abreast(beam, width)
    return within
