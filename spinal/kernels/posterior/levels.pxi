# One level of a search that weighs what it drops.
#
# Uses: simd/lanes, runtime/workers, code/plan, code/hashes, search/table, search/nodes,
#   search/tree, search/select, search/sieve, search/beam, posterior/mass, posterior/posterior

cdef enum:
    # From so many children on, the mass of the dropped ones comes from a sample of them.
    LEAST_SAMPLED = 512

cdef float STEEP = 4096  # nats, beside which single precision begins to lose thousandths


cdef inline bint open_growth(
    Worker* worker, const Posterior* posterior, Py_ssize_t at, Growth* growth
) noexcept nogil:
    growth.count = posterior.levels[at - 1].count << bits_on(posterior.tree.code, at)
    cdef char* memory = scratch(worker, FOR_BEAM, growth_room(growth.count))
    if memory == NULL:
        return False
    carve_growth(&memory, growth.count, growth)
    return True


cdef inline bint is_steep(
    const Posterior* posterior, const float* costs, Py_ssize_t count
) noexcept nogil:
    return posterior.given != NULL and costs[0] > STEEP and STEEP < lowest(costs, count) < POSSIBLE


cdef bint rework_costs(
    Worker* worker, const Posterior* posterior, Py_ssize_t at, Growth* growth
) noexcept nogil:
    """Every child pays so much that all else has drowned. Sum in double precision, less that."""
    cdef const Tree* tree = posterior.tree
    cdef const Code* code = tree.code
    cdef Level* level = posterior.levels + at
    cdef const float* parents = kept_nodes(posterior, level - 1).cost
    cdef double* costs = <double*>scratch(worker, FOR_REWORK, room(2 * growth.count))
    cdef Py_ssize_t i, s, row, lane
    cdef vu word, index
    if costs == NULL:
        return False
    for i in range(growth.count):
        costs[i] = parents[i % (level - 1).count]
    for s in range(tree.signal.count[at]):
        row = <Py_ssize_t>tree.signal.real[code.first[at] + s]
        for i from 0 <= i < growth.count by LANES:
            stream_words(
                code, tree.key[0], growth.nodes.low + i, growth.nodes.high + i, s // code.per_word,
                &word, 1,
            )
            index = shift_right(word, s % code.per_word * code.stride) & ((1U << code.c) - 1)
            for lane in range(min(<Py_ssize_t>LANES, growth.count - i)):
                costs[i + lane] += posterior.given.tops[row] - entry_of(
                    posterior.given.table, row, ulane(index, lane)
                )
        if halted(worker, 4 * growth.count):
            return False
    level.paid = COSTLIEST
    for i in range(growth.count):
        level.paid = min(level.paid, costs[i])
    for i in range(growth.count):
        if growth.nodes.cost[i] < POSSIBLE:
            growth.nodes.cost[i] = min(costs[i] - level.paid, growth.nodes.cost[i])
    return True


cdef bint grow_level(
    Worker* worker, const Posterior* posterior, Py_ssize_t at, Growth* growth
) noexcept nogil:
    cdef const Level* above = posterior.levels + at - 1
    cdef Nodes parents = kept_nodes(posterior, above)
    posterior.levels[at].paid = 0
    if not open_growth(worker, posterior, at, growth) or not expand(
        worker, posterior.tree, at, &parents, above.count, &growth.nodes
    ):
        return False
    return not is_steep(posterior, growth.nodes.cost, growth.count) or rework_costs(
        worker, posterior, at, growth
    )


cdef inline bint is_crowded(const Posterior* posterior, const Level* level) noexcept nogil:
    """The same on every build, with or without a sieve."""
    cdef Py_ssize_t parents = (level - 1).count
    return (
        parents >= LEAST_PARENTS and parents << bits_of(posterior, level) >= LEAST_SAMPLED
        and posterior.tree.signal.count[level - posterior.levels] > 0
    )


cdef inline void rank_level(const Posterior* posterior, Level* level, float least) noexcept nogil:
    level.least = least
    level.best = (level - 1).best + level.bias - level.paid - <double>posterior.sharpness * least


cdef inline float full_cut(
    Growth* growth, Py_ssize_t width, float above, Py_ssize_t* ties
) noexcept nogil:
    """The cost of the last of the `width` cheapest children, which all lie below `above`."""
    cdef float* costs = growth.nodes.cost
    cdef float guess = min(guess_threshold(costs, growth.count, width, growth.spare), above)
    cdef Py_ssize_t listed = keep_side(costs, growth.count, fsplat(guess), True, growth.spare)
    if listed < width:
        memcpy(growth.spare, costs, 4 * growth.count)
        listed = growth.count
    return nth_lowest(growth.spare, listed, width - 1, ties)


cdef inline float pack_kept(
    const Posterior* posterior, const Level* level, Growth* growth, Py_ssize_t ties, bint wide
) noexcept nogil:
    """Store the children within the cut, and make their costs infinite. Returns the least left."""
    cdef Nodes grown = growth.nodes, kept = kept_nodes(posterior, level)
    cdef uint32_t* origins = kept_origins(posterior, level)
    cdef vf cost, cut = fsplat(level.cut), least = fsplat(level.least), left = fsplat(INFINITY)
    cdef vu to_sign = 31U - lane_numbers()
    cdef Py_ssize_t i, at = 0, count = growth.count
    cdef uint32_t bits
    cdef packer order
    for i from 0 <= i < count by LANES:
        cost = fload(grown.cost + i)
        bits = lanes_kept(cost, cut, &ties)
        order = packer_for(bits)
        ustore(origins + at, packed_numbers(order) + <uint32_t>i)
        pack_with(kept.cost + at, as_bits(cost - least), order)
        pack_with(kept.low + at, uload(grown.low + i), order)
        if wide:
            pack_with(kept.high + at, uload(grown.high + i), order)
        at += count_lanes(bits)
        cost = select_by_sign(shift_each(usplat(bits), to_sign), fsplat(INFINITY), cost)
        fstore(grown.cost + i, cost)
        left = flower(cost, left)
    return lowest_lane(left)


cdef inline void choose_followed(Level* level, Growth* growth, uint32_t segment) noexcept nogil:
    cdef uint32_t index = segment * (level - 1).count + (level - 1).followed
    level.followed = position_of(growth.chosen, level.count, index)
    if level.followed < 0:
        level.followed = level.count
        growth.chosen[level.count] = index
        level.count += 1


cdef inline void weigh_dropped(
    const Posterior* posterior, Level* level, const Growth* growth, float least, bint rough
) noexcept nogil:
    """Weigh the children whose costs are finite, and of which `least` is the lowest."""
    cdef float* costs = growth.nodes.cost
    level.dropped = level.heaviest = -INFINITY
    if least < INFINITY:
        level.heaviest = level.best - <double>posterior.sharpness * (<double>least - level.least)
        level.dropped = level.heaviest + (
            rough_log_share(costs, growth.count, least, posterior.sharpness) if rough
            else log_share(costs, growth.count, least, posterior.sharpness)
        )


cdef inline bint open_kept(Worker* worker, Posterior* posterior, Level* level) noexcept nogil:
    level.at = kept_end(posterior, level - 1)
    posterior.kept = scratch(worker, FOR_HISTORY, room(kept_end(posterior, level)))
    return posterior.kept != NULL


cdef inline void account_for_dropped(Level* level) noexcept nogil:
    cdef const Level* above = level - 1
    level.open_heaviest, level.open_dropped = above.open_heaviest, above.open_dropped
    level.full_dropped = above.full_dropped
    if level.full:
        level.full_dropped = max(level.full_dropped, level.dropped)
    else:
        level.open_heaviest = max(level.open_heaviest, level.heaviest)
        level.open_dropped = max(level.open_dropped, level.dropped)


cdef bint keep_nodes(
    Worker* worker, Posterior* posterior, Level* level, Growth* growth, Py_ssize_t width,
    const uint32_t* segment,
) noexcept nogil:
    """Store the children within the level's margin, and weigh the rest.

    `segment` is that of the path that the levels follow, if they follow one.
    """
    cdef float* costs = growth.nodes.cost
    cdef Py_ssize_t index = 0, ties = growth.count
    cdef float left, followed = 0
    if posterior.guided:  # its node is kept whatever it costs
        index = segment[0] * (level - 1).count + (level - 1).followed
        followed, costs[index] = costs[index], level.least - 1 - fabs(level.least)
    end_with_nan(costs, growth.count)
    level.count, level.cut = growth.count, level.least + level.margin / posterior.sharpness
    cdef float above = nextafterf(level.cut, INFINITY)
    if above < INFINITY:
        level.count = count_below(costs, growth.count, fsplat(above))
    level.full = level.count > width
    if level.full:
        level.count, level.cut = width, full_cut(growth, width, above, &ties)
    if not open_kept(worker, posterior, level):
        return False
    if posterior.tree.code.wide:
        left = pack_kept(posterior, level, growth, ties, True)
    else:
        left = pack_kept(posterior, level, growth, ties, False)
    if posterior.guided:
        level.followed = position_of(kept_origins(posterior, level), level.count, index)
        kept_nodes(posterior, level).cost[level.followed] = followed - level.least
    level.sampled = level.count < growth.count and width > 1 and is_crowded(posterior, level)
    weigh_dropped(posterior, level, growth, left, posterior.rough or level.sampled)
    account_for_dropped(level)
    return True


cdef inline float highest_kept(const Level* level) noexcept nogil:
    """The cost, among children with high segments, which lose every tie on a full level."""
    return nextafterf(level.cut, -INFINITY) if level.full else level.cut


cdef Py_ssize_t mark_dropped(float* costs, Py_ssize_t count, float limit) noexcept nogil:
    """Make the costs up to `limit` infinite, and return the number of the others."""
    cdef Py_ssize_t i
    cdef vu dropped, total = usplat(0)
    cdef vf cost, cut = fsplat(limit)
    fstore(costs + count, fsplat(NAN))
    for i from 0 <= i < count by LANES:
        cost = fload(costs + i)
        dropped = fless(cut, cost)
        total = total - dropped
        fstore(costs + i, fselect(dropped, cost, fsplat(INFINITY)))
    return lane_sum(total)


cdef void sample_dropped(const Posterior* posterior, Level* level, Growth* growth) noexcept nogil:
    """Each dropped child is lighter than the cut and there are many, so a few stand for all.

    Whole-number costs tie in crowds at the cut, and only some of that crowd are dropped.
    """
    cdef const Level* above = level - 1
    cdef Nodes part, parents = kept_nodes(posterior, above)
    cdef Py_ssize_t now, taken = 0, segment = 1 << bits_of(posterior, level)
    cdef float least
    cdef float* costs = growth.nodes.cost
    cdef Py_ssize_t size = max(min(<Py_ssize_t>SAMPLE, growth.count // 8), growth.count // 64)
    level.dropped = level.heaviest = -INFINITY
    if level.count == growth.count:
        return
    cdef double tied = 0, kept_tied = 0, dropped = growth.count - level.count
    if level.full:
        fstore(costs + level.count, fsplat(NAN))
        kept_tied = level.count - count_below(costs, level.count, fsplat(level.cut))
    while taken < size:
        segment, now = segment - 1, min(size - taken, above.count)
        part = nodes_from(&growth.nodes, taken)
        expand_segment(posterior.tree, level - posterior.levels, &parents, now, segment, &part)
        taken += now
    cdef double origin = above.best + level.bias
    level.dropped = level.heaviest = origin - <double>posterior.sharpness * level.cut
    if kept_tied < 2:
        now = mark_dropped(costs, size, highest_kept(level))
    else:
        fstore(costs + size, fsplat(NAN))
        taken = size - count_below(costs, size, fsplat(level.cut))
        now = mark_dropped(costs, size, level.cut)
        tied = (dropped + kept_tied) * (taken - now) / max(taken, 1) - kept_tied
    if now:
        least = lowest(costs, size)
        level.dropped = origin - <double>posterior.sharpness * least + rough_log_share(
            costs, size, least, posterior.sharpness
        )
    if not (now and tied > 0):
        level.dropped += log_of(dropped / max(now, 1))
    else:
        level.dropped += log_of((dropped - tied) / now)
        level.dropped = add_masses(level.dropped, level.heaviest + log_of(tied))


cdef int keep_many(
    Worker* worker, Posterior* posterior, Py_ssize_t at, Py_ssize_t width, double lightest,
    const uint32_t* segment,
) noexcept nogil:
    """Keep the children down to a mass, without the costs of most of the others.

    Returns 1, or 0 if this way does not serve, or -1 if the work was called off.
    """
    cdef Level* level = posterior.levels + at
    cdef const Level* above = level - 1
    cdef Nodes kept, parents = kept_nodes(posterior, above)
    cdef Growth growth
    cdef Py_ssize_t i, count
    if not open_growth(worker, posterior, at, &growth):
        return -1
    level.cut = min(max((above.best + level.bias - lightest) / posterior.sharpness, -1), INFINITY)
    count = keep_children(
        worker, posterior.tree, at, &parents, above.count, width, &level.cut, &growth, growth.nodes
    )
    if count <= 0:
        return count
    if is_steep(posterior, growth.nodes.cost, count):
        return 0
    level.paid = 0
    level.count, level.full, level.sampled = count, count == width, count < growth.count
    if posterior.guided:
        choose_followed(level, &growth, segment[0])
        if level.count > count:
            parents, kept = nodes_from(&parents, above.followed), nodes_from(&growth.nodes, count)
            expand_segment(posterior.tree, at, &parents, 1, segment[0], &kept)
    if not open_kept(worker, posterior, level):
        return -1
    rank_level(posterior, level, lowest(growth.nodes.cost, count))
    kept = kept_nodes(posterior, level)
    memcpy(kept_origins(posterior, level), growth.chosen, 4 * level.count)
    memcpy(kept.low, growth.nodes.low, 4 * level.count)
    if posterior.tree.code.wide:
        memcpy(kept.high, growth.nodes.high, 4 * level.count)
    for i from 0 <= i < level.count by LANES:
        fstore(kept.cost + i, fload(growth.nodes.cost + i) - level.least)
    sample_dropped(posterior, level, &growth)
    account_for_dropped(level)
    return 1


cdef bint keep_level(
    Worker* worker, Posterior* posterior, Py_ssize_t at, Py_ssize_t width, double floor,
    double depth, double likely, const uint32_t* segment,
) noexcept nogil:
    """Keep the best child, and those above the mass `floor` within `depth` nats of it.

    A sieve must know its cut beforehand, and takes `likely` for the best child's mass.
    """
    cdef Level* level = posterior.levels + at
    cdef Growth growth
    cdef int kept = 0
    cdef int64_t before = worker.nodes
    if bits_of(posterior, level) >= LEAST_FAN_BITS and width > 1 and is_crowded(posterior, level):
        level.floor = max(floor, likely - depth)
        kept = keep_many(worker, posterior, at, width, level.floor, segment)
    if not kept:  # the level's nodes count once, whichever way serves
        worker.nodes = before
    if not kept and grow_level(worker, posterior, at, &growth):
        rank_level(posterior, level, lowest(growth.nodes.cost, growth.count))
        level.floor = max(floor, level.best - depth)
        level.margin = max(0, min(depth, level.best - floor))
        kept = keep_nodes(worker, posterior, level, &growth, width, segment)
    return kept > 0


cdef bint plant_posterior(Worker* worker, Posterior* posterior, double margin) noexcept nogil:
    cdef Level* root = posterior.levels - 1
    cdef Py_ssize_t at
    root.at, root.count, root.followed, root.best = 0, 1, 0, 0
    root.open_heaviest = root.open_dropped = root.full_dropped = -INFINITY
    posterior.kept = scratch(worker, FOR_HISTORY, room(kept_end(posterior, root)))
    if posterior.kept == NULL:
        return False
    memset(posterior.kept, 0, 4 * kept_end(posterior, root))
    for at in range(posterior.tree.code.levels):
        posterior.levels[at].margin = margin
    return True


cdef inline Py_ssize_t first_at(const float* costs, Py_ssize_t count, float least) noexcept nogil:
    cdef Py_ssize_t i
    cdef uint32_t bits
    for i from 0 <= i < count by LANES:
        bits = lanes_within(fload(costs + i), fsplat(least))
        if bits:
            return i + lowest_bit(bits)
    return 0


cdef void weigh_leaves(
    Posterior* posterior, Growth* growth, Py_ssize_t wanted, uint32_t* paths
) noexcept nogil:
    """Write the best paths, unless the first is given, and weigh all else against it."""
    cdef Py_ssize_t at, last = posterior.tree.code.levels - 1
    cdef Level* level = posterior.levels + last
    cdef Ranked* ranked = <Ranked*>growth.nodes.low  # over `high` too: leaves need no spines
    cdef float* costs = growth.nodes.cost
    if posterior.settings.follows:
        growth.chosen[0] = paths[last] * (level - 1).count + (level - 1).followed
    elif wanted == 1:
        growth.chosen[0] = first_at(costs, growth.count, level.least)
        trace_path(posterior, growth.chosen[0], paths)
    else:
        select_cheapest(growth, wanted)
        for at in range(wanted):
            ranked[at] = Ranked(costs[growth.chosen[at]], growth.chosen[at])
        qsort(ranked, wanted, sizeof(Ranked), by_cost)
        for at in range(wanted - 1, -1, -1):
            trace_path(posterior, ranked[at].index, paths + at * (last + 1))
        growth.chosen[0] = ranked[0].index
    posterior.message = level.best - <double>posterior.sharpness * (
        <double>costs[growth.chosen[0]] - level.least
    )
    level.sampled, costs[growth.chosen[0]] = False, INFINITY
    weigh_dropped(posterior, level, growth, lowest(costs, growth.count), False)
    for at in range(last):
        posterior.spare[at] = posterior.message - posterior.levels[at].dropped
    posterior.dropped = posterior.message + log_mass(posterior.spare, last, 1)
    posterior.merging = -INFINITY
    posterior.exact = max((level - 1).open_dropped, (level - 1).full_dropped) == -INFINITY


cdef bint reach_leaves(
    Worker* worker, Posterior* posterior, Py_ssize_t wanted, uint32_t* paths
) noexcept nogil:
    cdef Py_ssize_t last = posterior.tree.code.levels - 1
    cdef Growth growth
    if not grow_level(worker, posterior, last, &growth):
        return False
    rank_level(posterior, posterior.levels + last, lowest(growth.nodes.cost, growth.count))
    weigh_leaves(posterior, &growth, wanted, paths)
    return True
