# Choosing the cheapest nodes in each lane apart. As in search/select.pxi, ties go to the lower
# index. A cut that lets a few too many pass is cheap to find, and those few are then dropped.
#
# Uses: simd/lanes, simd/network

cdef enum:
    MOST_ABREAST = 2048  # children on a level
    SURPLUS = 12  # that may pass the cut beyond those wanted
    HALVINGS = 14
    MOST_MISSES = 3  # levels in a row with too many ties, from which on ties are expected

cdef float NOBODY = 3e38  # the cost of the places that a lane has no nodes for


cdef inline vf cut_by_halving(
    const float* costs, Py_ssize_t count, Py_ssize_t wanted, vf ceiling
) noexcept nogil:
    """The `ceiling`, or a lower cost that has `wanted` and a few more at or below it."""
    cdef vu[MOST_SORTED << 3] some
    cdef Py_ssize_t _, i, u, step = 1, group = count // wanted
    cdef vf middle, low = fsplat(INFINITY), high = fsplat(0)
    cdef vu enough, within, passing = usplat(count)
    if group >= 8:  # few of the cheapest are neighbours, so the best four of each group will do
        for i in range((count + group - 1) // group):
            lowest_sorted(<vu*>costs + i * group, min(group, count - i * group), 4, some + 4 * i)
        costs, count, step = <float*>some, 4 * ((count + group - 1) // group), 4
    for i from 0 <= i < count * LANES by step * LANES:
        low, high = flower(low, fload(costs + i)), fhigher(high, fload(costs + i))
    middle = high = flower(high, ceiling)
    for _ in range(HALVINGS):
        within = usplat(count + 3 & ~3)
        for i from 0 <= i < count * LANES by 4 * LANES:
            for u in range(4):
                within = within + fless(middle, fload(costs + i + u * LANES))
        enough = shift_signed(<uint32_t>(wanted - 1) - within, 31)
        low, high = fselect(enough, low, middle), fselect(enough, middle, high)
        passing = uselect(fless(middle, high), passing, within)
        if not lanes_set(<uint32_t>(wanted + 1) - passing):
            break
        middle = (low + high) * <float>0.5
    return high


cdef inline void mark_within(
    const float* costs, Py_ssize_t count, vf cut, vu* marks
) noexcept nogil:
    """A bit for each cost up to the cut."""
    cdef vf limit = as_float(as_bits(cut) + 1U)
    cdef vu word, four
    cdef Py_ssize_t i, u, first
    for first from 0 <= first < count by 32:
        word = usplat(0)
        for i from min(first + 28, count - 1 & ~3) >= i >= first by 4:
            four = usplat(0)
            for u in range(4):
                four = one_more_if_less(four + four, fload(costs + (i + 3 - u) * LANES), limit)
            word = word << 4 | four
        marks[first >> 5] = word


cdef inline void mark_with_ties(
    const vu* costs, Py_ssize_t count, const vu* best, Py_ssize_t wanted, vu* marks
) noexcept nogil:
    """Ties go to the lower index."""
    cdef vu word, bit, ties = usplat(0), cut = best[wanted - 1]
    cdef Py_ssize_t i, first
    for i in range(wanted):
        ties = ties + uequal(best[i], cut)  # negative while any are left
    for first from 0 <= first < count by 32:
        word, bit = usplat(0), usplat(1)
        for i in range(first, min(first + 32, count)):
            word = word | bit & shift_signed(costs[i] - cut + shift_signed(ties, 31), 31)
            ties, bit = ties - uequal(costs[i], cut), bit + bit
        marks[first >> 5] = word


cdef inline Py_ssize_t list_marks(
    const vu* marks, Py_ssize_t count, Py_ssize_t most, vu* chosen
) noexcept nogil:
    """Up to `most` indices, filled up with `count`. Returns the most marks that a lane has."""
    cdef vu[MOST_SORTED + SURPLUS + 1] words, bases  # by the place of a word's first mark
    cdef vu[MOST_ABREAST >> 5] places
    cdef vu spent, word = marks[0], base = usplat(-127), total = usplat(0)
    cdef Py_ssize_t i, lane, at, size = (count + 31) >> 5
    for at in range(size):
        places[at] = uselect(shift_signed(total - <uint32_t>most, 31), total, usplat(most))
        total = total + count_ones(marks[at])
    for at in range(size if size > 1 else 0):  # a word with no marks gives way to the next
        for lane in range(LANES):
            i = (<uint32_t*>(places + at))[lane]
            (<uint32_t*>(words + i))[lane] = (<const uint32_t*>(marks + at))[lane]
            (<uint32_t*>(bases + i))[lane] = 32 * at - 127
    cdef Py_ssize_t listed = max(1, <int>-lowest_lane(-to_float(total)))
    word = word if size == 1 else usplat(0)
    for i in range(min(listed, most)):
        if size > 1:
            spent = uequal(word, usplat(0))
            word, base = word | words[i] & spent, uselect(spent, bases[i], base)
        chosen[i] = uselect(  # a bit's place is its exponent as a float
            shift_signed(<uint32_t>i - total, 31),
            (as_bits(to_float(word & (usplat(0) - word))) >> 23 & 0xFFU) + base, usplat(count),
        )
        word = word & (word - 1U)
    return listed


cdef inline void drop_costliest(
    vu* costs, vu* chosen, Py_ssize_t count, Py_ssize_t wanted
) noexcept nogil:
    """One after another, and of equals the last."""
    cdef vu gone, cost, index, after, top, next_top = usplat(0)
    cdef Py_ssize_t i, last
    for i in range(count if count > wanted else 0):
        next_top = uhigher(next_top, costs[i])
    for last in range(count - 1, wanted - 1, -1):
        top, next_top, gone = next_top, usplat(0), usplat(0)
        cost, index = costs[last], chosen[last]
        for i in range(last - 1, -1, -1):
            gone = gone | uequal(cost, top)
            after, cost = cost, costs[i]
            costs[i] = after = uselect(gone, cost, after)
            next_top = uhigher(next_top, after)
            after, index = index, chosen[i]
            chosen[i] = uselect(gone, index, after)


cdef inline void fetch_chosen(
    const void* values, const vu* chosen, Py_ssize_t count, void* out
) noexcept nogil:
    cdef vu[MOST_SORTED + SURPLUS] places
    cdef Py_ssize_t i
    for i in range(count):
        places[i] = chosen[i] * <uint32_t>LANES + lane_numbers()
    for i in range(count):
        (<vu*>out)[i] = fetch_lanes(values, <uint32_t*>(places + i))


cdef Py_ssize_t select_by_lane(
    float* costs, Py_ssize_t count, Py_ssize_t wanted, vf ceiling, vu* chosen, float* out,
    int* misses,
) noexcept nogil:
    """Write the rising indices and the costs of the cheapest, and return their number.

    That is less than `wanted` if no lane has so many up to its `ceiling`.
    """
    cdef vu[MOST_ABREAST >> 5] marks
    cdef vu[MOST_SORTED] best
    cdef Py_ssize_t i, most = wanted + min(wanted // 2, <Py_ssize_t>SURPLUS), kept = most + 1
    cdef vf cut
    for i in range(count, count + 4):
        fstore(costs + i * LANES, fsplat(INFINITY))
    if misses[0] < MOST_MISSES:
        if wanted > 8:
            cut = cut_by_halving(costs, count, wanted, ceiling)
        else:
            sort_lowest(<vu*>costs, count, wanted, best)
            cut = flower(as_float(best[wanted - 1]), ceiling)
        mark_within(costs, count, cut, marks)
        kept = list_marks(marks, count, most, chosen)
    misses[0] = misses[0] + 1 if kept > most else 0
    if kept > most:
        sort_lowest(<vu*>costs, count, wanted, best)
        while wanted > 1 and not lanes_within(as_float(best[wanted - 1]), ceiling):
            wanted -= 1
        mark_with_ties(<vu*>costs, count, best, wanted, marks)
        kept = min(list_marks(marks, count, wanted, chosen), wanted)
    fstore(costs + count * LANES, fsplat(NOBODY))
    fetch_chosen(costs, chosen, kept, out)
    drop_costliest(<vu*>out, chosen, kept, wanted)
    return min(kept, wanted)
