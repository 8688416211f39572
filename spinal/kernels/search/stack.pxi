# The stack of surviving nodes that both exact searches walk depth first.
#
# Each level's nodes lie above those of the level before. They are expanded a
# chunk at a time, which fills the lanes and bounds the memory.
#
# Uses: simd/lanes, runtime/workers, search/nodes

cdef enum:
    MAX_STACK = 1 << 25  # nodes; a search that needs more is over any budget

cdef struct Stack:
    Nodes nodes
    uint32_t* tag
    Py_ssize_t capacity

cdef struct Pile:
    # The parents waiting on one level, and the chunk last taken from them.
    Py_ssize_t next
    Py_ssize_t end
    Py_ssize_t chunk
    Py_ssize_t taken


cdef inline Py_ssize_t chunk_size(int k) noexcept nogil:
    return max(16, 1024 >> k)


cdef inline int64_t node_weight(int symbols) noexcept nogil:
    """Long branches count as several nodes, so that a budget also bounds the time."""
    return max(1, (symbols + 7) // 8)


cdef bint grow_stack(Worker* worker, Stack* stack, Py_ssize_t needed) noexcept nogil:
    if needed > MAX_STACK:
        halt(worker, OVER_BUDGET)
        return False
    cdef Py_ssize_t i, capacity = max(needed, 2 * stack.capacity)
    cdef char* memory = scratch(worker, FOR_STACK, 4 * room(capacity))
    if memory == NULL:
        return False
    if stack.capacity:
        for i in range(3, 0, -1):
            memmove(
                memory + i * room(capacity), memory + i * room(stack.capacity),
                stack.capacity * 4,
            )
    stack.nodes = carve_nodes(&memory, capacity)
    stack.tag = <uint32_t*>carve(&memory, capacity)
    stack.capacity = capacity
    return True


cdef inline bint reserve(Worker* worker, Stack* stack, Py_ssize_t needed) noexcept nogil:
    return needed <= stack.capacity or grow_stack(worker, stack, needed)


cdef inline Py_ssize_t push(
    Stack* stack, Py_ssize_t top, bint wide, const Nodes* nodes, Py_ssize_t at, vf cost,
    vu tag, uint32_t bits,
) noexcept nogil:
    """Push the chosen lanes of one vector of nodes, and return the new top."""
    cdef packer order = packer_for(bits)
    pack_with(stack.nodes.low + top, uload(nodes.low + at), order)
    if wide:
        pack_with(stack.nodes.high + top, uload(nodes.high + at), order)
    pack_with(stack.nodes.cost + top, as_bits(cost), order)
    pack_with(stack.tag + top, tag, order)
    return top + count_lanes(bits)


cdef inline void cheapest_first(Stack* stack, const Pile* pile) noexcept nogil:
    cdef Nodes nodes = stack.nodes
    cdef Py_ssize_t i = pile.next, j = pile.next
    cdef float least = lowest(nodes.cost + i, pile.end - i)
    while nodes.cost[j] != least:
        j += 1
    nodes.low[i], nodes.low[j] = nodes.low[j], nodes.low[i]
    nodes.high[i], nodes.high[j] = nodes.high[j], nodes.high[i]
    nodes.cost[i], nodes.cost[j] = nodes.cost[j], nodes.cost[i]
    stack.tag[i], stack.tag[j] = stack.tag[j], stack.tag[i]


cdef inline void drop_above(Stack* stack, Pile* pile, bint wide, float limit) noexcept nogil:
    """Remove the waiting nodes that cost more than `limit` from the topmost pile."""
    cdef Py_ssize_t i, top = pile.next
    cdef vf cost
    for i from pile.next <= i < pile.end by LANES:
        cost = fload(stack.nodes.cost + i)
        top = push(
            stack, top, wide, &stack.nodes, i, cost, uload(stack.tag + i),
            lanes_within(cost, fsplat(limit)) & first_lanes(pile.end - i),
        )
    pile.end = top
