# Each bit's log-likelihood ratio, from the leaves back to the root. A dropped node counts
# for the bits that it has, and evenly for those below it.
#
# A score is -log of a node's share of the whole posterior.
#
# Uses: simd/lanes, simd/elementary, runtime/workers, code/plan, posterior/mass,
#   posterior/posterior, posterior/adaptive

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
    cdef int m, bit, fan = 1 << code.k
    cdef Py_ssize_t i, at, parents, widest = 1
    cdef double total = add_masses(posterior.message, competing_mass(posterior))
    cdef double lost = -INFINITY, unknown, astray, ours, theirs
    cdef float offset
    cdef float* scores
    cdef uint32_t value
    cdef const Level* level
    cdef Growth growth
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
        if not grow_level(worker, posterior, at, &growth):
            return False
        scores, parents = growth.nodes.cost, (level - 1).count
        offset = min(max(total - level.best, -1e30), 1e30)
        for i from 0 <= i < growth.count by LANES:
            fstore(scores + i, flower(
                (fload(scores + i) - level.least) * posterior.sharpness + offset, fsplat(1e30)
            ))
        if at < code.levels - 1:
            for i in range(level.count):
                scores[kept_origins(posterior, level)[i]] = below[i]
        score_parents(scores, parents, fan, below)
        for m in range(fan):
            segments[m] = -log_mass(scores + m * parents, parents, 1)

        unknown = posterior.spare[at] - M_LN2
        astray = -INFINITY  # of the paths that merge with the message, those apart from it here
        if not posterior.exact:
            astray = add_masses(posterior.spare[at] + level.rejoining, level.twins - total)
            if at < code.levels - 1:
                astray = add_masses(astray, level.dropped - total + level[1].rejoining)
                astray = add_masses(astray, level[1].twins - total)
        for bit in range(code.k):
            value = path[at] >> bit & 1
            ours = add_masses(bit_mass(segments, code.k, bit, value, spare), unknown)
            theirs = add_masses(bit_mass(segments, code.k, bit, 1 - value, spare), unknown)
            ours = add_masses(ours, posterior.merging - total)
            theirs = add_masses(theirs, astray - M_LN2)
            llrs[at * code.k + bit] = theirs - ours if value else ours - theirs
    return True
