# Growing a decoding tree by one level: the children of some nodes, and their path costs.
#
# Uses: simd/lanes, runtime/workers, code/plan, code/hashes, search/cost, search/nodes,
#   search/lookups, search/terms

cdef enum:
    STAGED = 2048  # children that are hashed at once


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
    cdef Py_ssize_t i, now, total = count * fan, symbols = tree.signal.count[level] + 1
    cdef vu index, segment
    cdef float* costs = out.cost
    cdef const float* parent_costs = parents.cost
    cdef Nodes part
    worker.nodes += total
    if 5 * count > LANES:  # a child costs a fifth as much if its parent is hashed already
        spawn(tree, k, parents, count, count, out)
        if count % LANES == 0 and total >= 8 * LANES and total * symbols <= POLL_WORK:
            if has_terms(tree, level) and not is_planted(tree, level):
                add_term_costs(tree, level, parent_costs, count, out)
                return not halted(worker, total * symbols + 256)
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
