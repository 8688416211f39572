# A decoding tree and its nodes, with a node of one frame in each lane, or a frame in each.
#
# Uses: simd/lanes, runtime/workers, code/plan, search/cost

cdef enum:
    # Rows of a multiple of so many words compete for a few sets of the cache, unless they are
    # padded with a line of it.
    ALIASED = 1024
    LINE = 16

cdef struct Plant:
    # The node with this spine value has this branch cost, whatever the hash gave it.
    uint32_t low
    uint32_t high
    float cost

cdef struct Plants:
    Plant* plant
    int32_t* first  # of each level's, and then their number

cdef struct Tree:
    const Code* code
    int layout  # ONE_FRAME or EACH_FRAME
    const vu* key
    Signal signal
    const Plants* plants  # of ensemble/rivals.pxi, or NULL

cdef struct Nodes:
    uint32_t* low  # spine values; `high` is used only when they take two words
    uint32_t* high
    float* cost

cdef struct Growth:
    # The children of one level's kept nodes, and the room to choose among them.
    Nodes nodes
    Py_ssize_t count
    uint32_t* chosen
    float* shortlist
    float* spare


cdef inline Nodes carve_nodes(char** memory, Py_ssize_t count) noexcept nogil:
    cdef Nodes nodes
    nodes.low = <uint32_t*>carve(memory, count)
    nodes.high = <uint32_t*>carve(memory, count)
    nodes.cost = <float*>carve(memory, count)
    return nodes


cdef inline Py_ssize_t padded_size(Py_ssize_t children) noexcept nogil:
    """The most places that children take: a padded row has at least ALIASED of them."""
    return children + children // (ALIASED // LINE)


cdef inline size_t growth_room(Py_ssize_t children) noexcept nogil:
    return 3 * room(padded_size(children) + 1) + 3 * room(children + 1)


cdef inline void carve_growth(char** memory, Py_ssize_t children, Growth* growth) noexcept nogil:
    growth.nodes = carve_nodes(memory, padded_size(children) + 1)
    growth.chosen = <uint32_t*>carve(memory, children + 1)
    growth.shortlist = <float*>carve(memory, children + 1)
    growth.spare = <float*>carve(memory, children + 1)


cdef inline Nodes nodes_from(const Nodes* nodes, Py_ssize_t index) noexcept nogil:
    return Nodes(nodes.low + index, nodes.high + index, nodes.cost + index)


cdef inline void plant_root(Nodes* nodes) noexcept nogil:
    nodes.low[0] = 0
    nodes.high[0] = 0
    nodes.cost[0] = 0


cdef inline vf heard_at(const Tree* tree, const float* values, Py_ssize_t slot) noexcept nogil:
    return observe(values, slot * tree.signal.stride, tree.layout, usplat(0))
