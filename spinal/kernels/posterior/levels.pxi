# One level of a search that weighs what it drops.
#
# Uses: simd/lanes, runtime/workers, search/tree, search/select, search/sieve, search/beam,
#   posterior/mass, posterior/posterior

cdef enum:
    # From so many children on, the mass of the dropped ones comes from a sample of them.
    LEAST_SAMPLED = 512


cdef inline bint open_growth(
    Worker* worker, const Posterior* posterior, Py_ssize_t at, Growth* growth
) noexcept nogil:
    growth.count = posterior.levels[at - 1].count << posterior.tree.code.k
    cdef char* memory = scratch(worker, FOR_BEAM, growth_room(growth.count))
    if memory == NULL:
        return False
    carve_growth(&memory, growth.count, growth)
    return True


cdef bint grow_level(
    Worker* worker, const Posterior* posterior, Py_ssize_t at, Growth* growth
) noexcept nogil:
    cdef const Level* above = posterior.levels + at - 1
    cdef Nodes parents = kept_nodes(posterior, above)
    return open_growth(worker, posterior, at, growth) and expand(
        worker, posterior.tree, at, &parents, above.count, &growth.nodes
    )


cdef inline void rank_level(const Posterior* posterior, Level* level, float least) noexcept nogil:
    level.least = least
    level.best = (level - 1).best + level.bias - <double>posterior.sharpness * least


cdef inline Py_ssize_t choose_within(Growth* growth, float limit) noexcept nogil:
    cdef Py_ssize_t i, kept = 0
    cdef uint32_t bits
    fstore(growth.nodes.cost + growth.count, fsplat(NAN))
    for i from 0 <= i < growth.count by LANES:
        bits = lanes_within(fload(growth.nodes.cost + i), fsplat(limit))
        pack(growth.chosen + kept, lane_numbers() + <uint32_t>i, bits)
        kept += count_lanes(bits)
    return kept


cdef void choose_nodes(
    const Posterior* posterior, Level* level, Growth* growth, Py_ssize_t width
) noexcept nogil:
    level.count = growth.count
    if level.margin < INFINITY or growth.count <= width:
        level.count = choose_within(growth, level.least + level.margin / posterior.sharpness)
    level.full = level.count > width
    if level.full:
        level.count = select_cheapest(growth, width)


cdef inline void choose_followed(Level* level, Growth* growth, uint32_t segment) noexcept nogil:
    cdef uint32_t index = segment * (level - 1).count + (level - 1).followed
    level.followed = position_of(growth.chosen, level.count, index)
    if level.followed < 0:
        level.followed = level.count
        growth.chosen[level.count] = index
        level.count += 1


cdef inline void weigh_dropped(
    const Posterior* posterior, Level* level, Growth* growth, Py_ssize_t kept
) noexcept nogil:
    """Weigh all but the first `kept` of the chosen nodes, whose costs are overwritten."""
    cdef float* costs = growth.nodes.cost
    cdef Py_ssize_t i
    level.dropped = level.heaviest = -INFINITY
    if kept == growth.count:
        return
    for i in range(kept):
        costs[growth.chosen[i]] = INFINITY
    cdef float least = lowest(costs, growth.count)
    level.heaviest = level.best - <double>posterior.sharpness * (<double>least - level.least)
    level.dropped = level.heaviest + log_share(costs, growth.count, least, posterior.sharpness)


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
    cdef Py_ssize_t i
    cdef vu index
    choose_nodes(posterior, level, growth, width)
    if posterior.settings.follows:
        choose_followed(level, growth, segment[0])
    if not open_kept(worker, posterior, level):
        return False
    cdef Nodes kept = kept_nodes(posterior, level)
    for i from 0 <= i < level.count by LANES:
        index = uload(growth.chosen + i) & uless(lane_numbers(), usplat(level.count - i))
        ustore(kept_origins(posterior, level) + i, index)
        fstore(kept.cost + i, fgather(growth.nodes.cost, index) - level.least)
        ustore(kept.low + i, ugather(growth.nodes.low, index))
        if posterior.tree.code.wide:
            ustore(kept.high + i, ugather(growth.nodes.high, index))
    level.sampled = False
    weigh_dropped(posterior, level, growth, level.count)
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
    cdef Py_ssize_t now, taken = 0, segment = 1 << posterior.tree.code.k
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


cdef inline bint worth_sampling(const Posterior* posterior, Py_ssize_t at) noexcept nogil:
    """The same on every build, with or without a sieve."""
    cdef Py_ssize_t parents = posterior.levels[at - 1].count
    return (
        parents >= LEAST_PARENTS and parents << posterior.tree.code.k >= LEAST_SAMPLED
        and posterior.tree.signal.count[at] > 0
    )


cdef int keep_many(
    Worker* worker, Posterior* posterior, Py_ssize_t at, Py_ssize_t width, double lightest,
    const uint32_t* segment,
) noexcept nogil:
    """Keep the children down to a mass, without the costs of most of the others.

    Returns 1, or 0 if none is that heavy, or -1 if the work was called off.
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
    level.count, level.full, level.sampled = count, count == width, count < growth.count
    if posterior.settings.follows:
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


cdef void weigh_leaves(
    Posterior* posterior, Growth* growth, Py_ssize_t wanted, uint32_t* paths
) noexcept nogil:
    """Write the best paths, unless the first is given, and weigh all else against it."""
    cdef Py_ssize_t at, last = posterior.tree.code.levels - 1
    cdef Level* level = posterior.levels + last
    cdef Ranked* ranked = <Ranked*>growth.nodes.low  # over `high` too: leaves need no spines
    cdef const float* costs = growth.nodes.cost
    if posterior.settings.follows:
        growth.chosen[0] = paths[last] * (level - 1).count + (level - 1).followed
    elif wanted == 1:
        choose_within(growth, level.least)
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
    level.sampled = False
    weigh_dropped(posterior, level, growth, 1)
    for at in range(last):
        posterior.spare[at] = posterior.message - posterior.levels[at].dropped
    posterior.dropped = posterior.message + log_mass(posterior.spare, last, 1)
    posterior.merging = -INFINITY
    posterior.exact = max((level - 1).open_dropped, (level - 1).full_dropped) == -INFINITY
