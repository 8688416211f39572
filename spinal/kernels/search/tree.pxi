# One frame's decoding tree, with one node in each lane.
#
# Uses: simd/lanes, runtime/workers, code/plan, code/hashes, search/cost

cdef struct Tree:
    const Code* code
    const vu* key  # the same in every lane
    Signal signal

cdef struct Nodes:
    uint32_t* low  # spine values; `high` is used only when they take two words
    uint32_t* high
    float* cost


cdef inline Nodes carve_nodes(char** memory, Py_ssize_t count) noexcept nogil:
    cdef Nodes nodes
    nodes.low = <uint32_t*>carve(memory, count)
    nodes.high = <uint32_t*>carve(memory, count)
    nodes.cost = <float*>carve(memory, count)
    return nodes


cdef inline Nodes nodes_from(const Nodes* nodes, Py_ssize_t index) noexcept nogil:
    return Nodes(nodes.low + index, nodes.high + index, nodes.cost + index)


cdef inline void plant_root(Nodes* nodes) noexcept nogil:
    nodes.low[0] = 0
    nodes.high[0] = 0
    nodes.cost[0] = 0


cdef void add_tree_costs(
    const Tree* tree, Py_ssize_t level, const Nodes* nodes, Py_ssize_t count
) noexcept nogil:
    cdef Branches branches = branches_of(
        level, tree.key[0], nodes.low, nodes.high, nodes.cost, whole_vectors(count)
    )
    add_costs(tree.code, &tree.signal, ONE_FRAME, &branches)


cdef void spawn(
    const Tree* tree, const Nodes* parents, Py_ssize_t count, Nodes* out
) noexcept nogil:
    """The spines of the children of at least a vector of parents, placed as by `expand`."""
    cdef Code code = tree.code[0]
    cdef Py_ssize_t i
    # Backwards, so that the overrun of a part-filled vector is overwritten.
    for i from (count - 1) // LANES * LANES >= i >= 0 by LANES:
        children(
            &code, tree.key, uload(parents.low + i), uload(parents.high + i),
            usplat(0), 0, 1 << code.k, out.low + i, out.high + i, count,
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
    cdef int m, fan = 1 << code.k
    cdef Py_ssize_t i, now, total = count * fan
    cdef vu index, segment
    cdef float* costs = out.cost
    cdef const float* parent_costs = parents.cost
    cdef Nodes part
    if count >= LANES:
        spawn(tree, parents, count, out)
        for m in range(fan):
            for i from 0 <= i < count by LANES:
                fstore(costs + m * count + i, fload(parent_costs + i))
    else:
        for i from 0 <= i < total by LANES:
            index = lane_numbers() + <uint32_t>i
            segment = to_int((to_float(index) + <float>0.5) * <float>(1.0 / count))
            index = index - segment * <uint32_t>count
            children(
                code, tree.key, upermute(uload(parents.low), index),
                upermute(uload(parents.high), index), segment, 0, 1,
                out.low + i, out.high + i, 0,
            )
            fstore(costs + i, fpermute(fload(parents.cost), index))

    # In slices, to answer Ctrl-C however long the level is.
    cdef Py_ssize_t symbols = tree.signal.count[level] + 1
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


cdef inline bint same_path(
    const uint32_t* a, const uint32_t* b, Py_ssize_t levels
) noexcept nogil:
    return memcmp(a, b, levels * sizeof(uint32_t)) == 0
