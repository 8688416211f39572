# Would exact ML get these frames wrong? It is enough to find one message that beats
# the sent one, so the search only grows the wrong branches off the sent path.
#
# A node holds its cost minus the sent path's over the same levels, which is exactly
# zero for an equal codeword. The survivors of all frames share vectors. A node's tag
# is its frame's lane, plus the top bit if its message is so far the lower one.
#
# Uses: simd/lanes, runtime/workers, code/plan, code/hashes, search/cost, search/nodes,
#   search/stack, channel/frames

cdef struct CompetitorSearch:
    Worker* worker
    const Code* code
    const FrameLanes* frames
    Py_ssize_t last  # the last level with a symbol
    Py_ssize_t span
    bint noisy  # y often lies beyond every point
    int64_t budget
    uint32_t undecided
    uint32_t wrong
    Stack stack
    Nodes grown
    Pile* piles


cdef inline bint is_noisy(const FrameSource* source) noexcept nogil:
    cdef const Code* code = source.code
    return code.euclidean and 9 * source.noise > code.extent[0][1] - code.extent[0][0]


cdef bint open_competitor_search(
    Worker* worker, const FrameSource* source, const FrameLanes* frames, CompetitorSearch* search
) noexcept nogil:
    cdef const Code* code = source.code
    cdef Py_ssize_t most = LANES << code.k
    cdef Py_ssize_t pile_words = code.levels * sizeof(Pile) // 4
    cdef char* memory = scratch(worker, FOR_SEARCH, 3 * room(most) + room(pile_words))
    if memory == NULL:
        return False
    search.worker = worker
    search.code = code
    search.frames = frames
    search.grown = carve_nodes(&memory, most)
    search.piles = <Pile*>carve(&memory, pile_words)
    search.stack.capacity = 0
    search.noisy = is_noisy(source)
    # Departures from a few levels go together, for fuller vectors. Noise fills them sooner.
    search.span = max(1, (4 if search.noisy else 8) * code.levels // code.n)
    search.last = code.levels - 1
    while search.last >= 0 and code.count[search.last] == 0:
        search.last -= 1
    return True


cdef inline vu lower_so_far(vu sent, uint32_t j, vu tag) noexcept nogil:
    """The tag of the child with segment sent ^ j: later segments outrank earlier."""
    if j == 0:
        return tag
    return tag & 0xFFU | uless(sent ^ j, sent) & 0x80000000U


cdef inline Py_ssize_t expand_competitors(
    CompetitorSearch* search, Py_ssize_t level, int layout, const vu* key, vu low, vu high,
    vf excess, vu tag, uint32_t valid, Py_ssize_t top,
) noexcept nogil:
    """Expand a vector of nodes, or with OWN_FRAMES the sent path; return the new top."""
    cdef const Code* code = search.code
    cdef const FrameLanes* frames = search.frames
    cdef Nodes grown = search.grown
    cdef int j, begin = layout == OWN_FRAMES, k = bits_on(code, level), fan = 1 << k
    cdef vu sent = as_bits(observe(<float*>frames.segments, level * LANES, layout, tag))
    cdef vf sent_cost = observe(<float*>frames.cost, level * LANES, layout, tag)
    cdef vf limit = observe(<float*>frames.rest, level * LANES, layout, tag)
    cdef uint32_t beaten = 0
    cdef vf cost
    cdef Branches branches = branches_of(level, key[0], NULL, NULL, NULL, 0)
    branches.lanes, branches.wanted = tag, valid
    # Loose by more than any rounding, so that giving up on a branch changes no verdict.
    branches.ceiling = (limit + sent_cost) * <float>1.00001
    if layout != OWN_FRAMES:
        branches.ceiling -= flower(excess * <float>1.00001, excess * <float>0.99999)
    # With few children the loops cost more than the hashes, unless their lengths are constants.
    if k == 1:
        children(code, key, 1, low, high, sent, begin, 2, grown.low, grown.high, LANES)
    elif k == 2:
        children(code, key, 2, low, high, sent, begin, 4, grown.low, grown.high, LANES)
    else:
        children(code, key, k, low, high, sent, begin, fan, grown.low, grown.high, LANES)
    for j in range(fan - begin):
        fstore(grown.cost + j * LANES, fsplat(0))
    for j in range(0, fan - begin, 16):  # in slices, to answer Ctrl-C however long the level is
        branches.low, branches.high = grown.low + j * LANES, grown.high + j * LANES
        branches.costs, branches.vectors = grown.cost + j * LANES, min(16, fan - begin - j)
        add_costs(code, &frames.signal, layout, &branches)
        if halted(search.worker, branches.vectors * LANES * (code.count[level] + 1)):
            return top
    # Rounding keeps the order of costs, so no child passes unless the cheapest does.
    cost = lowest_by_lane(grown.cost, fan - begin, LANES)
    if not lanes_within(cost - sent_cost + excess, limit) & valid:
        return top
    # Read only now, so that they hold no registers during the cost loop.
    cdef Stack stack = search.stack
    grown = search.grown
    if level < search.last:
        for j in range(fan - begin):
            cost = fload(grown.cost + j * LANES) - sent_cost + excess
            top = push(
                &stack, top, code.wide, &grown, j * LANES, cost,
                lower_so_far(sent, j + begin, tag), lanes_within(cost, limit) & valid,
            )
        return top
    for j in range(fan - begin):
        cost = fload(grown.cost + j * LANES) - sent_cost + excess
        beaten |= lanes_within(cost, limit) & valid & (
            lanes_below(cost, limit) | lanes_set(lower_so_far(sent, j + begin, tag))
        )
    if layout == OWN_FRAMES:
        search.wrong |= beaten
    else:
        while beaten:
            search.wrong |= 1U << (ulane(tag, lowest_bit(beaten)) & 0xFF)
            beaten &= beaten - 1
    search.undecided &= ~search.wrong
    return top


cdef Py_ssize_t expand_sent(
    CompetitorSearch* search, Py_ssize_t level, Py_ssize_t top
) noexcept nogil:
    cdef const FrameLanes* frames = search.frames
    return expand_competitors(
        search, level, OWN_FRAMES, frames.key, frames.low[level], frames.high[level],
        fsplat(0), lane_numbers(), search.undecided, top,
    )


cdef Py_ssize_t expand_stacked(
    CompetitorSearch* search, Py_ssize_t level, Py_ssize_t at, Py_ssize_t count, Py_ssize_t top
) noexcept nogil:
    cdef const Nodes* nodes = &search.stack.nodes
    cdef vu tag = uload(search.stack.tag + at)
    cdef uint32_t valid = first_lanes(count) & lanes_among(search.undecided, tag)
    cdef vu[MAX_KEY_WORDS] key
    if not valid:
        return top
    permute_key(search.code, search.frames.key, tag, key)
    return expand_competitors(
        search, level, MIXED_FRAMES, key, uload(nodes.low + at), uload(nodes.high + at),
        fload(nodes.cost + at), tag, valid, top,
    )


cdef bint search_departures(
    CompetitorSearch* search, Py_ssize_t begin, Py_ssize_t end
) noexcept nogil:
    """Search the paths that leave the sent one on the levels from `begin` to `end`."""
    cdef const Code* code = search.code
    cdef Py_ssize_t taken, top, stop, level = begin, departure = begin
    cdef Pile* pile
    cdef int k
    search.piles[begin].next = search.piles[begin].end = 0
    while level >= begin and search.undecided:
        pile, k = search.piles + level, bits_on(code, level)
        taken = min(chunk_size(k), pile.end - pile.next)
        if taken == 0 and not level == departure < end:
            level -= 1
            continue
        top = pile.end
        if not reserve(search.worker, &search.stack, top + (taken + LANES << k)):
            return False
        if level == departure < end:
            top = expand_sent(search, level, top)
            departure += 1
        stop = pile.next + taken
        while pile.next < stop:
            top = expand_stacked(search, level, pile.next, stop - pile.next, top)
            pile.next = min(stop, pile.next + LANES)
        search.budget -= (taken + 1 << k) * node_weight(code.count[level])
        if search.budget < 0 or halted(search.worker, 0):
            return False
        if level < search.last:
            level += 1
            search.piles[level].next = pile.end
            search.piles[level].end = top
    return True


cdef bint search_frames(
    CompetitorSearch* search, uint32_t lanes, int64_t budget
) noexcept nogil:
    """Last segment first, where errors are likeliest and cheapest to find."""
    cdef Py_ssize_t begin = search.last, end = begin + 1
    search.undecided = lanes & ~search.wrong
    search.budget = budget
    while end > 0 and search.undecided:
        if not search_departures(search, begin, end):
            return False
        end = begin
        begin = max(0, end - search.span)
    return True


cdef inline vf squared_overshoot(vf y, vf gain, const double* extent) noexcept nogil:
    return squared_gap(y, gain * <float>extent[0], gain * <float>extent[1])


cdef void discount_the_unavoidable(const CompetitorSearch* search) noexcept nogil:
    """Every path pays for a y beyond all the points, so a competitor can make up that much less."""
    cdef const Code* code = search.code
    cdef Signal signal = search.frames.signal
    cdef vf* rest = search.frames.rest
    cdef vf gain, unavoidable = fsplat(0)
    # More than any rounding, so that no verdict changes.
    cdef float margin = 8 * FLT_EPSILON * (code.levels + 2 * code.symbols)
    cdef Py_ssize_t level, slot
    for level in range(search.last, 0, -1):
        for slot in range(code.first[level], code.first[level] + code.count[level]):
            gain = fload(signal.gain + slot * LANES)
            unavoidable += squared_overshoot(
                fload(signal.real + slot * LANES), gain, code.extent[0]
            )
            if code.two_dimensional:
                unavoidable += squared_overshoot(
                    fload(signal.imag + slot * LANES), gain, code.extent[1]
                )
        rest[level - 1] -= fhigher(unavoidable - rest[level - 1] * margin, fsplat(0))


cdef uint32_t wrong_frames(
    CompetitorSearch* search, uint32_t lanes, int64_t budget
) noexcept nogil:
    """The set of those lanes whose frame exact ML decodes wrongly."""
    cdef const FrameLanes* frames = search.frames
    cdef vf rest = fsplat(0)
    cdef Py_ssize_t level
    cdef int lane
    search.wrong = 0
    for level in range(search.code.levels - 1, search.last, -1):
        # Segments after the last symbol decode to zero.
        search.wrong |= lanes & ~lanes_set(uequal(frames.segments[level], usplat(0)))
    for level in range(search.last, -1, -1):
        frames.rest[level] = rest
        rest = rest + frames.cost[level]
    if search.noisy:
        discount_the_unavoidable(search)
    if not search_frames(search, lanes, budget):
        # The budget is for one frame, and here several have shared it.
        for lane in range(LANES):
            if lanes >> lane & 1 and (
                halted(search.worker, 0) or not search_frames(search, 1U << lane, budget)
            ):
                halt(search.worker, OVER_BUDGET)
                break
    return search.wrong
