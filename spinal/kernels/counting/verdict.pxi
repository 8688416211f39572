# Would exact ML get these frames wrong? It is enough to find one message that beats
# the sent one, so the search only grows the wrong branches off the sent path.
#
# A node holds its cost minus the sent path's over the same levels, which is exactly
# zero for an equal codeword. The survivors of all frames share vectors. A node's tag
# is its frame's lane, plus the top bit if its message is so far the lower one.
#
# Uses: simd/lanes, runtime/workers, code/plan, code/hashes, search/cost, search/tree,
#   search/stack, channel/frames

cdef struct RivalSearch:
    Worker* worker
    const Code* code
    const Frames* frames
    Py_ssize_t last  # the last level with a symbol
    int64_t budget
    uint32_t undecided
    uint32_t wrong
    Stack stack
    Nodes grown
    Pile* piles


cdef bint open_rival_search(
    Worker* worker, const Code* code, const Frames* frames, RivalSearch* rivals
) noexcept nogil:
    cdef Py_ssize_t most = LANES << code.k
    cdef Py_ssize_t pile_words = code.levels * sizeof(Pile) // 4
    cdef char* memory = scratch(worker, FOR_SEARCH, 3 * room(most) + room(pile_words))
    if memory == NULL:
        return False
    rivals.worker = worker
    rivals.code = code
    rivals.frames = frames
    rivals.grown = carve_nodes(&memory, most)
    rivals.piles = <Pile*>carve(&memory, pile_words)
    rivals.stack.capacity = 0
    rivals.last = code.levels - 1
    while rivals.last >= 0 and code.count[rivals.last] == 0:
        rivals.last -= 1
    return True


cdef inline vu lower_so_far(vu sent, uint32_t j, vu tag) noexcept nogil:
    """The tag of the child with segment sent ^ j: later segments outrank earlier."""
    if j == 0:
        return tag
    return tag & 0xFFU | uless(sent ^ j, sent) & 0x80000000U


cdef inline Py_ssize_t expand_rivals(
    RivalSearch* rivals, Py_ssize_t level, int layout, const vu* key, vu low, vu high,
    vf excess, vu tag, uint32_t valid, Py_ssize_t top,
) noexcept nogil:
    """Expand a vector of nodes, or with OWN_FRAMES the sent path; return the new top."""
    cdef const Code* code = rivals.code
    cdef const Frames* frames = rivals.frames
    cdef Nodes grown = rivals.grown
    cdef int j, begin = layout == OWN_FRAMES, fan = 1 << code.k
    cdef vu sent = as_bits(observe(<float*>frames.segments, level * LANES, layout, tag))
    cdef vf sent_cost = observe(<float*>frames.cost, level * LANES, layout, tag)
    cdef vf limit = observe(<float*>frames.rest, level * LANES, layout, tag)
    cdef uint32_t bits, beaten = 0
    cdef vf cost
    cdef Branches branches = branches_of(level, key[0], NULL, NULL, NULL, 0)
    branches.lanes, branches.wanted = tag, valid
    # Loose by more than any rounding, so that giving up on a branch changes no verdict.
    branches.ceiling = (limit + sent_cost) * <float>1.00001
    if layout != OWN_FRAMES:
        branches.ceiling -= flower(excess * <float>1.00001, excess * <float>0.99999)
    children(code, key, low, high, sent, begin, fan, grown.low, grown.high, LANES)
    for j in range(fan - begin):
        fstore(grown.cost + j * LANES, fsplat(0))
    for j in range(0, fan - begin, 16):  # in slices, to answer Ctrl-C however long the level is
        branches.low, branches.high = grown.low + j * LANES, grown.high + j * LANES
        branches.costs, branches.vectors = grown.cost + j * LANES, min(16, fan - begin - j)
        add_costs(code, &frames.signal, layout, &branches)
        if halted(rivals.worker, branches.vectors * LANES * (code.count[level] + 1)):
            return top
    for j in range(fan - begin):
        cost = fload(grown.cost + j * LANES) - sent_cost
        if layout != OWN_FRAMES:
            cost = cost + excess
        bits = lanes_within(cost, limit) & valid
        if not bits:
            continue
        if level == rivals.last:
            beaten |= bits & (
                lanes_below(cost, limit) | lanes_set(lower_so_far(sent, j + begin, tag))
            )
        else:
            top = push(
                &rivals.stack, top, code.wide, &grown, j * LANES, cost,
                lower_so_far(sent, j + begin, tag), bits,
            )
    if layout == OWN_FRAMES:
        rivals.wrong |= beaten
    else:
        while beaten:
            rivals.wrong |= 1U << (ulane(tag, lowest_bit(beaten)) & 0xFF)
            beaten &= beaten - 1
    rivals.undecided &= ~rivals.wrong
    return top


cdef Py_ssize_t expand_sent(RivalSearch* rivals, Py_ssize_t level, Py_ssize_t top) noexcept nogil:
    cdef const Frames* frames = rivals.frames
    return expand_rivals(
        rivals, level, OWN_FRAMES, frames.key, frames.low[level], frames.high[level],
        fsplat(0), lane_numbers(), rivals.undecided, top,
    )


cdef Py_ssize_t expand_stacked(
    RivalSearch* rivals, Py_ssize_t level, Py_ssize_t at, Py_ssize_t count, Py_ssize_t top
) noexcept nogil:
    cdef const Nodes* nodes = &rivals.stack.nodes
    cdef vu tag = uload(rivals.stack.tag + at)
    cdef uint32_t valid = first_lanes(count) & lanes_set(
        upermute(lane_mask(rivals.undecided), tag)
    )
    cdef vu[MAX_KEY_WORDS] key
    if not valid:
        return top
    permute_key(rivals.code, rivals.frames.key, tag, key)
    return expand_rivals(
        rivals, level, MIXED_FRAMES, key, uload(nodes.low + at), uload(nodes.high + at),
        fload(nodes.cost + at), tag, valid, top,
    )


cdef bint search_departures(
    RivalSearch* rivals, Py_ssize_t begin, Py_ssize_t end
) noexcept nogil:
    """Search the paths that leave the sent one on the levels from `begin` to `end`."""
    cdef const Code* code = rivals.code
    cdef Py_ssize_t taken, top, stop, level = begin, departure = begin
    cdef Pile* pile
    rivals.piles[begin].next = rivals.piles[begin].end = 0
    while level >= begin and rivals.undecided:
        pile = rivals.piles + level
        taken = min(chunk_size(code.k), pile.end - pile.next)
        if taken == 0 and not level == departure < end:
            level -= 1
            continue
        top = pile.end
        if not reserve(rivals.worker, &rivals.stack, top + (taken + LANES << code.k)):
            return False
        if level == departure < end:
            top = expand_sent(rivals, level, top)
            departure += 1
        stop = pile.next + taken
        while pile.next < stop:
            top = expand_stacked(rivals, level, pile.next, stop - pile.next, top)
            pile.next = min(stop, pile.next + LANES)
        rivals.budget -= (taken + 1 << code.k) * node_weight(code.count[level])
        if rivals.budget < 0 or halted(rivals.worker, 0):
            return False
        if level < rivals.last:
            level += 1
            rivals.piles[level].next = pile.end
            rivals.piles[level].end = top
    return True


cdef bint search_frames(
    RivalSearch* rivals, uint32_t lanes, int64_t budget
) noexcept nogil:
    """Last segment first, where errors are likeliest and cheapest to find."""
    # Departures from a few levels go together, for fuller vectors.
    cdef Py_ssize_t begin = rivals.last, end = begin + 1, span = max(1, 8 // rivals.code.k)
    rivals.undecided = lanes & ~rivals.wrong
    rivals.budget = budget
    while end > 0 and rivals.undecided:
        if not search_departures(rivals, begin, end):
            return False
        end = begin
        begin = max(0, end - span)
    return True


cdef uint32_t wrong_frames(
    RivalSearch* rivals, uint32_t lanes, int64_t budget
) noexcept nogil:
    """The set of those lanes whose frame exact ML decodes wrongly."""
    cdef const Frames* frames = rivals.frames
    cdef vf rest = fsplat(0)
    cdef Py_ssize_t level
    cdef int lane
    rivals.wrong = 0
    for level in range(rivals.code.levels - 1, rivals.last, -1):
        # Segments after the last symbol decode to zero.
        rivals.wrong |= lanes & ~lanes_set(uequal(frames.segments[level], usplat(0)))
    for level in range(rivals.last, -1, -1):
        frames.rest[level] = rest
        rest = rest + frames.cost[level]
    if not search_frames(rivals, lanes, budget):
        # The budget is for one frame, and here several have shared it.
        for lane in range(LANES):
            if lanes >> lane & 1 and (
                halted(rivals.worker, 0) or not search_frames(rivals, 1U << lane, budget)
            ):
                halt(rivals.worker, OVER_BUDGET)
                break
    return rivals.wrong
