# Each bit's log-likelihood ratio, from the leaves back to the root. A dropped node counts
# for the bits that it has, and evenly for those below it.
#
# A score is -log of a node's share of the whole posterior.
#
# Uses: simd/lanes, simd/elementary, runtime/workers, code/plan, search/table, search/nodes,
#   search/tree, posterior/mass, posterior/posterior, posterior/levels

cdef void score_parents(
    const float* scores, Py_ssize_t parents, int fan, float* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int m
    cdef vf least, total
    for i from 0 <= i < parents by LANES:
        least, total = lowest_by_lane(scores + i, fan, parents), fsplat(0)
        for m in range(fan):
            total = total + exponential(least - fload(scores + m * parents + i))
        fstore(out + i, least - logarithm(total))


cdef bint score_level(
    Worker* worker, const Posterior* posterior, Py_ssize_t at, double total, float* below,
    float* segments,
) noexcept nogil:
    """Turn the scores `below`, of the kept nodes, into their parents', and score each segment."""
    cdef const Level* level = posterior.levels + at
    cdef Py_ssize_t i, parents = (level - 1).count
    cdef int m, fan = 1 << bits_of(posterior, level)
    cdef float offset = min(max(total - level.best, -1e30), 1e30)
    cdef Growth growth
    if not grow_level(worker, posterior, at, &growth):
        return False
    cdef float* scores = growth.nodes.cost
    for i from 0 <= i < growth.count by LANES:
        fstore(scores + i, flower(
            (fload(scores + i) - level.least) * posterior.sharpness + offset, fsplat(1e30)
        ))
    if at < posterior.tree.code.levels - 1:
        for i in range(level.count):
            scores[kept_origins(posterior, level)[i]] = below[i]
    score_parents(scores, parents, fan, below)
    for m in range(fan):
        segments[m] = -log_mass(scores + m * parents, parents, 1)
    return True


cdef inline void to_shares(float* scores, Py_ssize_t count, float least) noexcept nogil:
    cdef Py_ssize_t i
    for i from 0 <= i < count by LANES:
        fstore(scores + i, exponential(least - fload(scores + i)))


cdef inline void to_scores(
    const float* shares, Py_ssize_t count, float least, float* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i from 0 <= i < count by LANES:
        fstore(out + i, least - logarithm(fhigher(fload(shares + i), fsplat(1e-36))))


cdef bint score_sampled(
    Worker* worker, const Posterior* posterior, Py_ssize_t at, double total, float* below,
    float* segments,
) noexcept nogil:
    """`score_level` from one child of each parent, which says who the dropped mass belongs to.

    The message's node is left out of the sums, where it would drown the others.
    """
    cdef const Level* level = posterior.levels + at
    cdef const uint32_t* origins = kept_origins(posterior, level)
    cdef Nodes nodes = kept_nodes(posterior, level - 1)
    cdef Py_ssize_t i, m, parents = (level - 1).count, fan = 1 << bits_of(posterior, level)
    cdef uint64_t inverse = ((<uint64_t>1 << 48) + parents - 1) // parents
    cdef float message = below[level.followed], dropped = min(total - level.dropped, 1e30)
    cdef Growth growth
    if not open_growth(worker, posterior, at, &growth):
        return False
    cdef float* shares = growth.nodes.cost
    cdef float* sums = growth.spare  # by segment, in four parts that do not wait for each other
    expand_segment(posterior.tree, at, &nodes, parents, fan - 1, &growth.nodes)
    if not mark_dropped(shares, parents, highest_kept(level)):
        memset(shares, 0, 4 * parents)
    below[level.followed] = INFINITY
    cdef float least = min(lowest(below, level.count), dropped)
    cdef float heaviest = lowest(shares, parents)
    cdef double all_shares = log_share(shares, parents, heaviest, posterior.sharpness)
    for i from 0 <= i < parents by LANES:
        fstore(shares + i, (fload(shares + i) - heaviest) * posterior.sharpness)
    to_shares(shares, parents, least - dropped - all_shares)
    to_shares(below, level.count, least)
    cdef float even = flane(exponential(fsplat(least - dropped)), 0) / (4 * fan)
    for i in range(4 * fan):
        sums[i] = even
    for i in range(level.count):
        m = origins[i] * inverse >> 48
        shares[origins[i] - m * parents] += below[i]
        sums[m + (i & 3) * fan] += below[i]
    for m in range(fan):
        sums[m] = (sums[m] + sums[m + fan]) + (sums[m + 2 * fan] + sums[m + 3 * fan])
    to_scores(shares, parents, least, below)
    to_scores(sums, fan, least, segments)
    m, i = origins[level.followed] // parents, (level - 1).followed
    below[i], segments[m] = -add_masses(-below[i], -message), -add_masses(-segments[m], -message)
    return not halted(worker, 4 * parents * (posterior.tree.signal.count[at] + 1))


cdef double bit_mass(
    const float* segments, int k, int bit, uint32_t value, float* spare
) noexcept nogil:
    cdef Py_ssize_t count = 0
    cdef uint32_t m
    for m in range(1U << k):
        spare[count] = segments[m]
        count += m >> bit & 1 == value
    return log_mass(spare, count, 1)


cdef bint write_llrs(
    Worker* worker, Posterior* posterior, const uint32_t* path, double* llrs
) noexcept nogil:
    """For the tree that `weigh_tree` left, and its message. False if called off."""
    cdef const Code* code = posterior.tree.code
    cdef int bit, k, fan = 1 << code.k
    cdef Py_ssize_t at, widest = 1
    cdef double total = add_masses(posterior.message, competing_mass(posterior))
    cdef double lost = -INFINITY, unknown, astray, ours, theirs
    cdef uint32_t value
    cdef const Level* level
    if total < -POSSIBLE:  # no message can have been sent
        memset(llrs, 0, code.n * sizeof(double))
        return True
    for at in range(code.levels):
        widest = max(widest, posterior.levels[at - 1].count)
        posterior.spare[at] = lost - total
        lost = add_masses(lost, posterior.levels[at].dropped)
    cdef char* memory = scratch(worker, FOR_SEARCH, room(widest) + 2 * room(fan))
    if memory == NULL:
        return False
    cdef float* below = <float*>carve(&memory, widest)
    cdef float* segments = <float*>carve(&memory, fan)
    cdef float* spare = <float*>carve(&memory, fan)

    for at in range(code.levels - 1, -1, -1):
        level = posterior.levels + at
        if not (
            score_sampled(worker, posterior, at, total, below, segments) if level.sampled
            else score_level(worker, posterior, at, total, below, segments)
        ):
            return False

        unknown = posterior.spare[at] - M_LN2
        astray = -INFINITY  # of the paths that merge with the message, those apart from it here
        if not posterior.exact:
            astray = add_masses(posterior.spare[at] + level.rejoining, level.twins - total)
            if at < code.levels - 1:
                astray = add_masses(astray, level.dropped - total + level[1].rejoining)
                astray = add_masses(astray, level[1].twins - total)
        k = bits_on(code, at)
        for bit in range(k):
            value = path[at] >> bit & 1
            ours = add_masses(bit_mass(segments, k, bit, value, spare), unknown)
            theirs = add_masses(bit_mass(segments, k, bit, 1 - value, spare), unknown)
            ours = add_masses(ours, posterior.merging - total)
            theirs = add_masses(theirs, astray - M_LN2)
            llrs[code.starts[at] + bit] = theirs - ours if value else ours - theirs
    return True
