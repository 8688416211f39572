# Choosing the cheapest nodes by a threshold. Ties go to the lower index, so the
# choice is the same at every vector width.
#
# Uses: simd/lanes, search/nodes

cdef enum:
    SAMPLE = 256  # costs read to guess the threshold
    PIVOTS = 16  # values that a pivot is chosen from
    FEW = 48  # values, at most, that are all compared with each other
    BRACKETED = 256  # values, at most, that are all compared with each pivot
    NARROW = 64  # the most nodes wanted for which the least of each group tells a threshold
    KNOTS = 4
    # Vectors compared before any is packed. A load may wait for the address of every store before
    # it, and a pack's address comes from the last comparison.
    AHEAD = 4


cdef inline void rank_group(
    const float* values, Py_ssize_t count, const float* ranked, vu* lower, int group
) noexcept nogil:
    """How many values lie below each of `group` vectors. Four sums go together, to hide latency."""
    cdef vf[4] v
    cdef vu[4] sums
    cdef Py_ssize_t j
    cdef int u, step = 4 // group
    for u in range(step * group):
        v[u], sums[u] = fload(ranked + u % group * LANES), usplat(0)
    for j from 0 <= j < count by step:
        for u in range(step * group):
            sums[u] = one_more_if_less(sums[u], fsplat(values[j + u // group]), v[u])
    for u in range(group, step * group):
        sums[u % group] = sums[u % group] + sums[u]
    for u in range(group):
        lower[u] = sums[u]


cdef inline void rank_few(
    const float* values, Py_ssize_t count, Py_ssize_t first, vu* lower
) noexcept nogil:
    """For the `first` values. It compares every pair, and so takes no branch. NaN must follow."""
    cdef Py_ssize_t i = 0, left = whole_vectors(first)
    while left > 4:
        rank_group(values, count, values + i * LANES, lower + i, 4)
        i, left = i + 4, left - 4
    if left == 1:
        rank_group(values, count, values + i * LANES, lower + i, 1)
    elif left == 2:
        rank_group(values, count, values + i * LANES, lower + i, 2)
    elif left == 3:
        rank_group(values, count, values + i * LANES, lower + i, 3)
    else:
        rank_group(values, count, values + i * LANES, lower + i, 4)


cdef inline float highest_ranked(
    const float* values, Py_ssize_t count, const vu* lower, Py_ssize_t rank
) noexcept nogil:
    """Of those values that have at most `rank` below them; or -infinity."""
    cdef vf best = fsplat(INFINITY)
    cdef Py_ssize_t i
    for i from 0 <= i < count by LANES:
        best = flower(
            fselect(uless(usplat(rank), lower[i // LANES]), fsplat(INFINITY), -fload(values + i)),
            best,
        )
    return -lowest_lane(best)


cdef inline float lowest_beyond(
    const float* values, Py_ssize_t count, const vu* lower, Py_ssize_t rank
) noexcept nogil:
    """Of those values that have at least `rank` below them; or infinity."""
    cdef vf best = fsplat(INFINITY)
    cdef Py_ssize_t i
    for i from 0 <= i < count by LANES:
        best = flower(
            fselect(uless(lower[i // LANES], usplat(rank)), fsplat(INFINITY), fload(values + i)),
            best,
        )
    return lowest_lane(best)


cdef inline float nth_of_few(const float* values, Py_ssize_t count, Py_ssize_t rank) noexcept nogil:
    cdef vu[FEW] lower
    rank_few(values, count, count, lower)
    return highest_ranked(values, count, lower, rank)


cdef inline Py_ssize_t cheapest_at(const float* costs, Py_ssize_t count) noexcept nogil:
    """The first of the lowest, found with no branch."""
    cdef vf v, best = fsplat(INFINITY)
    cdef vu better, index = lane_numbers(), place = index
    cdef Py_ssize_t i
    for i from 0 <= i < count by LANES:
        v = fload(costs + i)
        better = fless(v, best) & uless(index, usplat(count))
        best, place = fselect(better, v, best), uselect(better, index, place)
        index = index + <uint32_t>LANES
    better = fless(fsplat(lowest_lane(best)), best)
    if count <= LANES:
        return lowest_bit(~lanes_set(better))
    return <Py_ssize_t>lowest_lane(fselect(better, fsplat(INFINITY), to_float(place)))


cdef inline Py_ssize_t count_below(const float* values, Py_ssize_t count, vf limit) noexcept nogil:
    cdef vu below = usplat(0)
    cdef Py_ssize_t i
    for i from 0 <= i < count by LANES:
        below = below - fless(fload(values + i), limit)
    return lane_sum(below)


cdef inline Py_ssize_t keep_side(
    const float* values, Py_ssize_t count, vf pivot, bint lower, float* out
) noexcept nogil:
    cdef Py_ssize_t i, u, kept = 0
    cdef uint32_t[AHEAD] bits
    cdef vf[AHEAD] v
    for i from 0 <= i < count by AHEAD * LANES:
        for u in range(AHEAD):
            v[u] = fload(values + i + u * LANES)
            bits[u] = lanes_below(v[u], pivot) if lower else lanes_below(pivot, v[u])
        for u in range(AHEAD):
            pack(out + kept, as_bits(v[u]), bits[u])
            kept += count_lanes(bits[u])
    return kept


cdef inline void end_with_nan(float* values, Py_ssize_t count) noexcept nogil:
    """It compares false on both sides."""
    cdef int u
    for u in range(AHEAD):
        fstore(values + count + u * LANES, fsplat(NAN))


cdef inline Py_ssize_t keep_bracket(
    float* values, Py_ssize_t count, Py_ssize_t* rank
) noexcept nogil:
    """Keep the values between the two pivots that are next to the one of this rank."""
    cdef vu[FEW] lower
    cdef Py_ssize_t i, kept = 0
    cdef uint32_t under, bits
    rank_few(values, count, PIVOTS, lower)
    cdef vf v, low = fsplat(highest_ranked(values, PIVOTS, lower, rank[0]))
    cdef vf high = fsplat(lowest_beyond(values, PIVOTS, lower, rank[0] + 1))
    for i from 0 <= i < count by LANES:
        v = fload(values + i)
        under = lanes_below(v, low)
        bits = lanes_within(v, high) ^ under
        pack(values + kept, as_bits(v), bits)
        kept, rank[0] = kept + count_lanes(bits), rank[0] - count_lanes(under)
    if kept == count:
        end_with_nan(values, count)
    return kept


cdef float nth_lowest(
    float* values, Py_ssize_t count, Py_ssize_t rank, Py_ssize_t* ties
) noexcept nogil:
    """The value of 0-based `rank`; `ties` is how many of its equals rank no higher.

    A quickselect that packs the side it keeps. It overwrites `values`.
    """
    cdef Py_ssize_t aim, kept
    cdef bint lower
    cdef vf pivot
    end_with_nan(values, count)
    while count > FEW // 2:
        kept = keep_bracket(values, count, &rank) if count <= BRACKETED else count
        if kept < count:
            count = kept
            end_with_nan(values, count)
            continue
        # Aimed a little towards the middle, so that the smaller side is most likely kept.
        aim = rank * PIVOTS // count + (2 if 2 * rank < count else -2)
        pivot = fsplat(nth_of_few(values + (count - PIVOTS) // 2, PIVOTS, aim))
        ties[0] = rank + 1 - count_below(values, count, pivot)
        lower = ties[0] <= 0
        kept = keep_side(values, count, pivot, lower, values)
        if not lower:
            rank -= count - kept
            if rank < 0:
                return flane(pivot, 0)
        count = kept
        end_with_nan(values, count)
    pivot = fsplat(nth_of_few(values, count, rank))
    ties[0] = rank + 1 - count_below(values, count, pivot)
    return flane(pivot, 0)


cdef float nth_within(
    const float* values, Py_ssize_t count, Py_ssize_t rank, float limit, float span, float* spare,
    Py_ssize_t* ties,
) noexcept nogil:
    """`nth_lowest` if that lies below `limit`, or else infinity. NaN must follow the values.

    Their number grows smoothly over `span`, so a few counts tell where to look.
    """
    cdef vu[KNOTS] below
    cdef float[KNOTS] knots
    cdef Py_ssize_t[KNOTS] counts
    cdef Py_ssize_t i, j, band = 0
    cdef vf v, low, high
    cdef vu under, lower = usplat(0)
    cdef uint32_t bits
    for j in range(KNOTS):
        below[j], knots[j] = usplat(0), limit - span * <float>(j * (j + 2) / 64.0)
    for i from 0 <= i < count by LANES:
        v = fload(values + i)
        for j in range(KNOTS):
            below[j] = below[j] - fless(v, fsplat(knots[j]))
    for j in range(KNOTS):
        counts[j] = lane_sum(below[j])
    if counts[0] <= rank:
        return INFINITY
    j = 0
    for i in range(1, KNOTS - 1):
        j += counts[i] > rank
    cdef float gap = (knots[j] - knots[j + 1]) / (counts[j] - counts[j + 1] + 1)
    cdef float centre = knots[j] - gap * (counts[j] - rank), reach = gap * (7 + rank // 128)
    low, high = fsplat(centre - reach), fsplat(centre + reach)
    for i from 0 <= i < count by LANES:
        v = fload(values + i)
        under = fless(v, low)
        lower = lower - under
        bits = lanes_set(fless(v, high) & ~under)
        pack(spare + band, as_bits(v), bits)
        band += count_lanes(bits)
    i = rank - lane_sum(lower)
    if 0 <= i < band:
        return nth_lowest(spare, band, i, ties)
    return nth_lowest(spare, keep_side(values, count, fsplat(limit), True, spare), rank, ties)


cdef inline float bound_threshold(
    const float* costs, Py_ssize_t count, Py_ssize_t wanted, float* spare
) noexcept nogil:
    """A cost that has `wanted` and a few more at or below it, from the least of each group."""
    cdef vu[FEW] lower
    cdef Py_ssize_t i, groups = whole_vectors(max(2 * wanted, <Py_ssize_t>4)) * LANES
    cdef Py_ssize_t pivots = min(groups, <Py_ssize_t>PIVOTS), size = count // groups
    if size < 2:
        return INFINITY
    for i from 0 <= i < groups by LANES:
        fstore(spare + i, lowest_by_lane(costs + i, size, groups))
    fstore(spare + groups, fsplat(NAN))
    rank_few(spare, groups, pivots, lower)
    if pivots == groups:
        return highest_ranked(spare, pivots, lower, wanted - 1)
    return lowest_beyond(spare, pivots, lower, wanted - 1)


cdef float guess_threshold(
    const float* costs, Py_ssize_t count, Py_ssize_t wanted, float* spare
) noexcept nogil:
    """A cost that most likely has `wanted` or a few more at or below it."""
    cdef Py_ssize_t i, ties, size = max(<Py_ssize_t>SAMPLE, count // 64 // 16 * 16)
    cdef double expected = <double>wanted * size / count
    cdef Py_ssize_t rank = <Py_ssize_t>(expected + 2 * sqrt(expected)) + 1
    # Rounded down to an odd number of vectors, to visit different parents.
    cdef Py_ssize_t step = (count // size - 1 | 1) * LANES
    if count < 2 * size or 2 * rank > size:
        return INFINITY
    for i in range(size // LANES):
        fstore(spare + i * LANES, fload(costs + i * step))
    return nth_lowest(spare, size, rank, &ties)


cdef inline Py_ssize_t list_within(
    float* costs, Py_ssize_t count, float limit, uint32_t* chosen, float* shortlist
) noexcept nogil:
    """Write the indices and the costs of those at or below `limit`, and return their number."""
    cdef Py_ssize_t i, u, listed = 0
    cdef vu index = usplat(0)
    cdef uint32_t[AHEAD] bits
    cdef vf[AHEAD] v
    cdef packer order
    end_with_nan(costs, count)
    for i from 0 <= i < count by AHEAD * LANES:
        for u in range(AHEAD):
            v[u] = fload(costs + i + u * LANES)
            bits[u] = lanes_within(v[u], fsplat(limit))
        for u in range(AHEAD):
            order = packer_for(bits[u])
            ustore(chosen + listed, packed_numbers(order) + index)
            pack_with(shortlist + listed, as_bits(v[u]), order)
            listed += count_lanes(bits[u])
            index = index + <uint32_t>LANES
    return listed


cdef inline uint32_t lanes_kept(vf costs, vf limit, Py_ssize_t* ties) noexcept nogil:
    """The lanes below `limit`, and the first of those at it while `ties` last."""
    cdef uint32_t bits = lanes_below(costs, limit)
    cdef uint32_t equal = lanes_within(costs, limit) ^ bits
    while equal and ties[0]:
        bits |= equal & (0U - equal)
        equal &= equal - 1
        ties[0] -= 1
    return bits


cdef Py_ssize_t keep_cheapest(
    const Growth* growth, Py_ssize_t listed, Py_ssize_t wanted, float* cut
) noexcept nogil:
    """Cut a list of indices and costs down to the `wanted` cheapest, keeping their order."""
    cdef uint32_t* chosen = growth.chosen
    cdef float* shortlist = growth.shortlist
    cdef Py_ssize_t i, ties, kept = 0
    cdef uint32_t bits
    cdef vu[FEW] lower
    if listed <= FEW:
        end_with_nan(shortlist, listed)
        rank_few(shortlist, listed, listed, lower)
        for i from 0 <= i < listed by LANES:
            bits = lanes_set(uless(lower[i // LANES], usplat(wanted))) & first_lanes(listed - i)
            pack(growth.spare + kept, uload(chosen + i), bits)
            kept += count_lanes(bits)
        if kept == wanted:  # or else some tie at the cut
            for i from 0 <= i < kept by LANES:
                ustore(chosen + i, uload(growth.spare + i))
            cut[0] = highest_ranked(shortlist, listed, lower, wanted - 1)
            return kept
        kept = 0
    memcpy(growth.spare, shortlist, listed * sizeof(float))
    cut[0] = nth_lowest(growth.spare, listed, wanted - 1, &ties)
    cdef vf limit = fsplat(cut[0])
    fstore(shortlist + listed, fsplat(NAN))
    for i from 0 <= i < listed by LANES:
        bits = lanes_kept(fload(shortlist + i), limit, &ties)
        pack(chosen + kept, uload(chosen + i), bits)
        kept += count_lanes(bits)
    return kept


cdef Py_ssize_t select_within(const Growth* growth, Py_ssize_t wanted, float* cut) noexcept nogil:
    """Choose the `wanted` cheapest of at most `cut`, in rising order, and return their number.

    If there are that many, `cut` falls to the last one's cost.
    """
    cdef float* costs = growth.nodes.cost
    cdef float limit
    cdef Py_ssize_t listed
    if wanted == 1:
        growth.chosen[0] = listed = cheapest_at(costs, growth.count)
        if costs[listed] > cut[0]:
            return 0
        cut[0] = costs[listed]
        return 1
    if wanted <= NARROW:
        limit = min(bound_threshold(costs, growth.count, wanted, growth.spare), cut[0])
    else:
        limit = min(guess_threshold(costs, growth.count, wanted, growth.spare), cut[0])
    while True:
        listed = list_within(costs, growth.count, limit, growth.chosen, growth.shortlist)
        if listed >= wanted:
            return keep_cheapest(growth, listed, wanted, cut)
        if limit == cut[0]:
            return listed
        limit = cut[0]


cdef inline Py_ssize_t select_cheapest(const Growth* growth, Py_ssize_t wanted) noexcept nogil:
    cdef float cut = INFINITY
    return select_within(growth, wanted, &cut)
