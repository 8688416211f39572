# The search that weighs what it drops: a beam that keeps the nodes within a margin of
# each level's best. It goes back and widens the margins when a node that it dropped
# outweighs all that it holds, or when the leaves leave too much doubt.
#
# Uses: simd/lanes, runtime/workers, code/plan, search/tree, search/select, search/beam,
#   posterior/mass, posterior/posterior

# In nats. The work changes little within a nat of each.
cdef double FIRST_MARGIN = 2.5
cdef double PATIENCE = 1  # by which a dropped node may outweigh the best before a retreat
cdef double STEP = 2  # by which a retreat lowers the bar
cdef double LONG_STEP = 3.5  # the same, at most, from the leaves
cdef double NEGLIGIBLE = 3.5  # below what full levels dropped
cdef double GIVEN_UP_AT = 3  # the same, for all that is still kept

# After this share of the work of a plain beam of the full width, that beam is run.
cdef double NARROW_SHARE = 0.25

cdef struct Growth:
    # The children of one level's kept nodes, and the room to choose among them.
    Nodes nodes
    Py_ssize_t count
    uint32_t* chosen
    float* shortlist
    float* spare

cdef struct Effort:
    # Parents expanded: in all, up to the last retreat, and between the last two.
    int64_t total
    int64_t mark
    int64_t last
    Py_ssize_t stuck  # the level of the last retreat
    double step


cdef bint grow_level(
    Worker* worker, const Posterior* posterior, Py_ssize_t at, Growth* growth
) noexcept nogil:
    cdef const Level* above = posterior.levels + at - 1
    cdef Nodes parents = kept_nodes(posterior, above)
    growth.count = above.count << posterior.tree.code.k
    cdef char* memory = scratch(worker, FOR_BEAM, 6 * room(growth.count + 1))
    if memory == NULL:
        return False
    growth.nodes = carve_nodes(&memory, growth.count + 1)
    growth.chosen = <uint32_t*>carve(&memory, growth.count + 1)
    growth.shortlist = <float*>carve(&memory, growth.count + 1)
    growth.spare = <float*>carve(&memory, growth.count + 1)
    return expand(worker, posterior.tree, at, &parents, above.count, &growth.nodes)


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
        level.count = select_cheapest(
            growth.nodes.cost, growth.count, width, growth.chosen, growth.shortlist, growth.spare
        )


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


cdef bint keep_nodes(
    Worker* worker, Posterior* posterior, Level* level, Growth* growth
) noexcept nogil:
    """Store the chosen nodes, and weigh the rest."""
    cdef const Level* above = level - 1
    cdef Py_ssize_t i
    cdef vu index
    level.at = kept_end(posterior, above)
    posterior.kept = scratch(worker, FOR_HISTORY, room(kept_end(posterior, level)))
    if posterior.kept == NULL:
        return False
    cdef Nodes kept = kept_nodes(posterior, level)
    for i from 0 <= i < level.count by LANES:
        index = uload(growth.chosen + i) & uless(lane_numbers(), usplat(level.count - i))
        ustore(kept_origins(posterior, level) + i, index)
        fstore(kept.cost + i, fgather(growth.nodes.cost, index) - level.least)
        ustore(kept.low + i, ugather(growth.nodes.low, index))
        if posterior.tree.code.wide:
            ustore(kept.high + i, ugather(growth.nodes.high, index))
    weigh_dropped(posterior, level, growth, level.count)
    level.open_heaviest, level.open_dropped = above.open_heaviest, above.open_dropped
    level.full_dropped = above.full_dropped
    if level.full:
        level.full_dropped = max(level.full_dropped, level.dropped)
    else:
        level.open_heaviest = max(level.open_heaviest, level.heaviest)
        level.open_dropped = max(level.open_dropped, level.dropped)
    return True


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


cdef inline bint worth_widening(const Level* level) noexcept nogil:
    """Once full levels have dropped nearly all that is lost, the others hardly matter."""
    return level.open_dropped > level.full_dropped - NEGLIGIBLE


cdef inline bint surely_lost(const Posterior* posterior, const Level* level) noexcept nogil:
    cdef double bar = level.full_dropped - GIVEN_UP_AT
    return level.best < bar and level.best + log_share(
        kept_nodes(posterior, level).cost, level.count, 0, posterior.sharpness
    ) < bar


cdef Py_ssize_t retreat(
    Posterior* posterior, Effort* effort, Py_ssize_t at, double step
) noexcept nogil:
    """Admit the heaviest nodes dropped above level `at`; return the level to resume at."""
    cdef Level* levels = posterior.levels
    cdef int64_t spent = effort.total - effort.mark
    # Work that grows geometrically keeps what is done again to a fixed share of it.
    if at == effort.stuck and spent < 2 * effort.last:
        step = max(step, effort.step * 1.5)
    effort.mark, effort.last, effort.stuck, effort.step = effort.total, spent, at, step
    cdef double floor = levels[at - 1].open_heaviest - step
    while at > 0 and levels[at - 1].open_heaviest >= floor:
        at -= 1
        levels[at].margin = max(levels[at].margin + 1e-3, levels[at].best - floor)
    return at


cdef Py_ssize_t start_again(Posterior* posterior, double step) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(posterior.tree.code.levels):
        posterior.levels[at].margin += step
    return 0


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
        select_cheapest(
            growth.nodes.cost, growth.count, wanted, growth.chosen, growth.shortlist, growth.spare
        )
        for at in range(wanted):
            ranked[at] = Ranked(costs[growth.chosen[at]], growth.chosen[at])
        qsort(ranked, wanted, sizeof(Ranked), by_cost)
        for at in range(wanted - 1, -1, -1):
            trace_path(posterior, ranked[at].index, paths + at * (last + 1))
        growth.chosen[0] = ranked[0].index
    posterior.message = level.best - <double>posterior.sharpness * (
        <double>costs[growth.chosen[0]] - level.least
    )
    weigh_dropped(posterior, level, growth, 1)
    for at in range(last):
        posterior.spare[at] = posterior.message - posterior.levels[at].dropped
    posterior.dropped = posterior.message + log_mass(posterior.spare, last, 1)
    posterior.merging = -INFINITY
    posterior.exact = max((level - 1).open_dropped, (level - 1).full_dropped) == -INFINITY


cdef double next_step(const Posterior* posterior, bint trusting) noexcept nogil:
    """How far to widen every level, once retreats from the leaves have done what they can."""
    cdef double doubt = log_doubt(posterior)
    if doubt <= log_of(posterior.settings.doubt):
        return 0
    if posterior.levels[posterior.tree.code.levels - 2].full_dropped == -INFINITY:
        return LONG_STEP  # the doubt comes from colliding spines, and so from any level
    # Noise above what was stated makes the sent path look lost. A plain beam does not mind.
    return INFINITY if doubt > -M_LN2 and not trusting else 0


cdef bint weigh_tree(
    Worker* worker, Posterior* posterior, Py_ssize_t width, Py_ssize_t wanted, uint32_t* paths
) noexcept nogil:
    """Write the `wanted` best paths, at most 2^k, or weigh the one that is to be followed.

    Returns False if the work was called off.
    """
    cdef const Code* code = posterior.tree.code
    cdef const SoftSearch* settings = posterior.settings
    cdef Py_ssize_t at = 0, last = code.levels - 1
    cdef double excess, step
    cdef bint may_retreat, widens = settings.doubt > 0 and width > 1
    # Then a message that looks lost is of no use, even if it is right.
    cdef bint trusting = widens and (settings.follows or settings.max_undetected > 0)
    cdef Effort effort = Effort(0, 0, 0, 0, 0)
    cdef Level* level
    cdef Growth growth
    width = min(width, <Py_ssize_t>1 << min(last * code.k, 30))
    if not plant_posterior(worker, posterior, FIRST_MARGIN if widens else INFINITY):
        return False
    while True:
        if widens and effort.total > code.levels * (NARROW_SHARE * width + 16):
            widens = False
            at = start_again(posterior, INFINITY)
        level = posterior.levels + at
        if not grow_level(worker, posterior, at, &growth):
            return False
        effort.total += (level - 1).count
        level.least = lowest(growth.nodes.cost, growth.count)
        level.best = (level - 1).best + level.bias - <double>posterior.sharpness * level.least
        may_retreat = widens and worth_widening(level - 1)
        if may_retreat and level.best < (level - 1).open_heaviest - PATIENCE:
            at = retreat(posterior, &effort, at, STEP)
        elif at < last:
            if (widens or trusting) and surely_lost(posterior, level - 1):
                level.margin = 0
            choose_nodes(posterior, level, &growth, width)
            if settings.follows:
                choose_followed(level, &growth, paths[at])
            if not keep_nodes(worker, posterior, level, &growth):
                return False
            at += 1
        else:
            weigh_leaves(posterior, &growth, wanted, paths)
            excess = log_doubt(posterior) - log_of(settings.doubt) if may_retreat else 0
            if excess > 0:
                at = retreat(posterior, &effort, at, min(STEP + excess, LONG_STEP))
                continue
            if not posterior.exact and not weigh_merging(worker, posterior):
                return False
            step = next_step(posterior, trusting) if widens else 0
            if not step:
                return True
            widens = step < INFINITY
            at = start_again(posterior, step)
