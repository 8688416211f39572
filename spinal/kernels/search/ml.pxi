# Exact ML decoding of one frame by branch and bound.
#
# Costs only grow along a path, so a node that already costs more than the best
# message can go. The search runs in single precision with a margin for its
# rounding, and messages within that margin are compared in double precision.
#
# Uses: simd/lanes, runtime/workers, code/plan, code/hashes, code/encode, search/table, search/cost,
#   search/nodes, search/tree, search/stack, search/beam

cdef enum:
    SMALL_TREE_BITS = 9  # below this a starting candidate costs more than it saves

# Sums of log-likelihoods that are equal on paper round differently, by less than this share.
cdef double TIE = 1e-13

cdef struct GivenFrame:
    # The frame as the caller gave it, in transmission order; see decode.pxi.
    const double* y
    const double* h  # NULL means 1
    Table table  # takes the place of both
    double* tops  # the highest entry of each of its rows
    double scale  # a power of two that keeps squares in range
    double rounding  # bounds the norm of the residuals' single-precision errors

cdef struct ExactSearch:
    const Tree* tree
    const GivenFrame* given  # NULL when the frame exists in single precision only
    Py_ssize_t levels  # up to the last one that carries information
    bint prune
    int64_t budget
    uint32_t* best
    uint32_t* path
    float cost  # of `best`
    float limit  # no message that costs more can match `best`
    double precise_cost  # of `best`, or negative until needed


cdef double precise_cost(
    Worker* worker, const ExactSearch* search, const uint32_t* path
) noexcept nogil:
    cdef const Code* code = search.tree.code
    cdef const GivenFrame* frame = search.given
    cdef const double* x
    cdef double real, imag, h_real = frame.scale, h_imag = 0, total = 0
    cdef Py_ssize_t t
    cdef uint32_t point
    cdef Codewords words
    if not open_codewords(worker, code, &words):
        return 0
    for t in range(code.levels):
        words.segments[t] = usplat(path[t])
    encode_lanes(code, search.tree.key, &words)
    for t in range(code.symbols):
        point = ulane(words.indices[code.slot[t]], 0)
        x = code.points + 2 * point
        if code.mapping == LIKELIHOOD:
            total += frame.tops[t] - entry_of(frame.table, t, point)
        elif code.two_dimensional:
            if frame.h != NULL:
                h_real = frame.h[2 * t] * frame.scale
                h_imag = frame.h[2 * t + 1] * frame.scale
            real = frame.y[2 * t] * frame.scale - (h_real * x[0] - h_imag * x[1])
            imag = frame.y[2 * t + 1] * frame.scale - (h_real * x[1] + h_imag * x[0])
            total += real * real + imag * imag
        else:
            if frame.h != NULL:
                h_real = frame.h[t] * frame.scale
            real = frame.y[t] * frame.scale - h_real * x[0]
            total += real * real
    halted(worker, LANES * code.symbols)
    return total


cdef inline float with_margin(const ExactSearch* search, float cost) noexcept nogil:
    """The most, as computed here, that a message no worse than one of `cost` costs."""
    cdef const Code* code = search.tree.code
    if search.given == NULL:
        return cost
    if code.mapping == LIKELIHOOD and cost >= 0.5 * COSTLIEST:
        return POSSIBLE
    cdef double additions = (
        code.levels + 2 * min(code.symbols, SUM_BLOCK + 32) + code.symbols // SUM_BLOCK + 8
    )
    cdef double norm = sqrt(cost) + 2 * search.given.rounding
    return norm * norm * (1 + 2 * FLT_EPSILON * additions)


cdef inline bint is_lower(
    const uint32_t* a, const uint32_t* b, Py_ssize_t levels
) noexcept nogil:
    """Compare messages as integers: the last segment is the most significant."""
    cdef Py_ssize_t level
    for level in range(levels - 1, -1, -1):
        if a[level] != b[level]:
            return a[level] < b[level]
    return False


cdef void offer(Worker* worker, ExactSearch* search, float cost) noexcept nogil:
    """Keep `search.path` if it beats the best message so far."""
    cdef Py_ssize_t levels = search.tree.code.levels
    cdef float limit = with_margin(search, cost)
    cdef double ours = cost, theirs = search.cost, known = -1
    if cost > search.limit:
        return
    if limit >= search.cost:
        if same_path(search.path, search.best, levels):
            return
        if search.given != NULL:
            if search.precise_cost < 0:
                search.precise_cost = precise_cost(worker, search, search.best)
            theirs = search.precise_cost
            known = ours = precise_cost(worker, search, search.path)
            search.budget -= 2 * (levels + search.tree.code.symbols)
        search.budget -= levels
        if search.tree.code.mapping == LIKELIHOOD and fabs(ours - theirs) < TIE * min(ours, theirs):
            ours = theirs
        if ours > theirs or ours == theirs and is_lower(search.best, search.path, levels):
            return
    memcpy(search.best, search.path, levels * sizeof(uint32_t))
    search.cost = cost
    search.limit = limit
    search.precise_cost = known


cdef void offer_candidate(Worker* worker, ExactSearch* search) noexcept nogil:
    """Offer `search.path`, with its cost summed exactly as the search would."""
    cdef vu low = usplat(0), high = usplat(0)
    cdef vf cost = fsplat(0)
    cdef Nodes node = Nodes(<uint32_t*>&low, <uint32_t*>&high, <float*>&cost)
    cdef Py_ssize_t level
    for level in range(search.levels):
        children(
            search.tree.code, search.tree.key, bits_on(search.tree.code, level), low, high,
            usplat(search.path[level]), 0, 1, node.low, node.high, 0,
        )
        add_tree_costs(search.tree, level, &node, 1)
    for level in range(search.levels, search.tree.code.levels):
        search.path[level] = 0
    offer(worker, search, flane(cost, 0))


cdef void offer_leaves(
    Worker* worker, ExactSearch* search, const Stack* stack, const Pile* piles,
    const float* costs, Py_ssize_t count,
) noexcept nogil:
    cdef float limit = with_margin(search, lowest(costs, count))
    cdef Py_ssize_t i, leaf, level
    cdef uint32_t bits, index, taken
    for i from 0 <= i < count by LANES:
        bits = lanes_within(fload(costs + i), fsplat(min(limit, search.limit)))
        bits &= first_lanes(count - i)
        while bits and search.budget >= 0 and not halted(worker, search.levels):
            leaf = i + lowest_bit(bits)
            bits &= bits - 1
            index = leaf
            for level in range(search.levels - 1, -1, -1):
                taken = piles[level].taken
                search.path[level] = index // taken
                index = stack.tag[piles[level].chunk + index % taken]
            offer(worker, search, costs[leaf])


cdef bint branch_and_bound(
    Worker* worker, ExactSearch* search, Pile* piles, Nodes* grown, int64_t until
) noexcept nogil:
    """Search the tree; False if the budget fell below `until` first."""
    cdef const Tree* tree = search.tree
    cdef int k = tree.code.k
    cdef Py_ssize_t i, count, top, level = 0
    cdef uint32_t bits
    cdef vf cost, limit
    cdef Pile* pile
    cdef Nodes parents
    cdef Stack stack
    stack.capacity = 0
    if not reserve(worker, &stack, chunk_size(k) << k + 1):
        return False
    plant_root(&stack.nodes)
    piles[0].next = 0
    piles[0].end = 1
    while level >= 0:
        pile = piles + level
        if pile.next == pile.end:
            level -= 1
            continue
        pile.chunk, k = pile.next, bits_on(tree.code, level)
        pile.taken = min(chunk_size(k), pile.end - pile.next)
        if search.prune and search.cost == INFINITY and level == search.levels - 1:
            # One likely parent's leaves give a limit that rules out most of the others.
            cheapest_first(&stack, pile)
            pile.taken = 1
        pile.next += pile.taken
        count = pile.taken << k
        search.budget -= count * node_weight(tree.signal.count[level])
        if search.budget < until or not reserve(worker, &stack, pile.end + count):
            return False
        parents = nodes_from(&stack.nodes, pile.chunk)
        if not expand(worker, tree, level, &parents, pile.taken, grown):
            return False
        if level == search.levels - 1:
            offer_leaves(worker, search, &stack, piles, grown.cost, count)
            if search.prune and pile.taken == 1:
                drop_above(&stack, pile, tree.code.wide, search.limit)
            continue
        top = pile.end
        limit = fsplat(search.limit if search.prune else INFINITY)
        for i from 0 <= i < count by LANES:
            cost = fload(grown.cost + i)
            bits = lanes_within(cost, limit) & first_lanes(count - i)
            if bits:
                top = push(
                    &stack, top, tree.code.wide, grown, i, cost,
                    lane_numbers() + <uint32_t>i, bits,
                )
        level += 1
        piles[level].next = pile.end
        piles[level].end = top
    return search.budget >= 0


cdef Py_ssize_t informative_levels(const Tree* tree, const GivenFrame* given) noexcept nogil:
    """Segments after the last symbol that was heard are all ties, and decode to zero."""
    cdef const Signal* signal = &tree.signal
    cdef Py_ssize_t level, slot, first, t
    if given != NULL and tree.code.mapping == LIKELIHOOD:  # single precision can round a row flat
        level = 0
        for t in range(tree.code.symbols - 1, -1, -1):
            if tree.code.order[t] >= level and not is_flat_row(given.table, t):
                level = tree.code.order[t] + 1
        return level
    for level in range(tree.code.levels - 1, -1, -1):
        first = tree.code.first[level]
        for slot in range(first, first + signal.count[level]):
            if (
                not is_flat(costs_of(tree.code, signal, slot), 1 << tree.code.c)
                if tree.code.mapping == LIKELIHOOD else signal.gain[slot * signal.stride] != 0
            ):
                return level + 1
    return 0


cdef bint ml_search(
    Worker* worker, const Tree* tree, const GivenFrame* given, bint prune,
    int64_t budget, const uint32_t* hint, uint32_t* best,
) noexcept nogil:
    """Write the ML message's segments; False if the work was called off.

    `hint`, unless NULL, is a message that is likely to be good.
    """
    cdef const Code* code = tree.code
    cdef Py_ssize_t most = chunk_size(code.k) << code.k
    cdef Py_ssize_t pile_words = code.levels * sizeof(Pile) // 4
    cdef char* memory = scratch(
        worker, FOR_SEARCH, 3 * room(most) + room(code.levels) + room(pile_words)
    )
    if memory == NULL:
        return False
    cdef Nodes grown = carve_nodes(&memory, most)
    cdef Pile* piles = <Pile*>carve(&memory, pile_words)
    cdef ExactSearch search = ExactSearch(
        tree, given, informative_levels(tree, given), prune, budget, best,
        <uint32_t*>carve(&memory, code.levels), INFINITY, INFINITY, -1,
    )
    cdef Beam beam = Beam(4, 1)
    cdef int64_t beam_nodes, until, heard = 0
    cdef Py_ssize_t level
    for level in range(code.levels):  # the simulator's plan of a link also has the symbols to come
        heard += tree.signal.count[level]
    if code.mapping == LIKELIHOOD:  # if every message is impossible they tie, and 0 stays the best
        search.limit = POSSIBLE
    memset(best, 0, code.levels * sizeof(uint32_t))
    memset(search.path, 0, code.levels * sizeof(uint32_t))
    if search.levels == 0:
        return True
    if hint != NULL:
        memcpy(search.path, hint, code.levels * sizeof(uint32_t))
        offer_candidate(worker, &search)

    # A poor first candidate can make the search endless, so a search that drags on
    # starts again from the answer of a wider beam.
    while prune and code.starts[search.levels] > SMALL_TREE_BITS:
        beam_nodes = (beam.width << code.k) * (code.levels + heard // 8)
        if not beam_search(worker, tree, beam, 1, search.path, NULL):
            return False
        offer_candidate(worker, &search)
        until = search.budget - 32 * beam_nodes
        beam.width *= 16
        if 256 * beam_nodes > until or beam.width * max(code.levels, 4 << code.k) > 1 << 24:
            break
        if branch_and_bound(worker, &search, piles, &grown, until):
            return True
    if not branch_and_bound(worker, &search, piles, &grown, 0):
        halt(worker, OVER_BUDGET)
    return not halted(worker, 0)
