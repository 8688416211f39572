# Lucky competitors: planting them in a frame's tree, and the weight of having done so.
#
# No tilt of the noise gives a wrong node nearly the sent symbols. A small beam therefore follows
# the rivals, which are the nodes that cost little more than the sent path. Some of their children
# get symbols from the law exp(-s cost). The choice depends only on the levels before, so a level's
# likelihood ratio is a sum or a product over those children, whichever decoder meets the tree.
#
# Uses: simd/lanes, simd/elementary, runtime/workers, code/plan, search/nodes, search/tree,
#   search/select, search/sieve, channel/generator, channel/frames, ensemble/importance,
#   ensemble/windows

cdef enum:
    MOST_PLANTS = 1024  # of several on a level, in a frame; their mean is at most a quarter of this
    ROOMY_BITS = 8  # of a spine, beyond those that count the children, for twins to be rare

cdef float RIVAL_NATS = 8  # by which a rival may cost more than the sent path
cdef float SENT_WEIGHT = -1.2  # the log of that of the sent node as a parent, beside an equal rival
cdef float SUREST = 0.9  # the chance of a plant, at most

cdef struct Luck:
    Py_ssize_t rivals  # at most
    double nats  # in a unit of cost
    float[<int>PLANTINGS] slope  # s; or 0 for a planting that no window has
    float[<int>PLANTINGS] plants  # on a level, on average

cdef struct Rivals:
    const Luck* luck
    const FrameLanes* frames
    int lane
    Plants plants
    Nodes kept  # the sent node and then the rivals. Their costs stay 0 for `expand`.
    float* excess  # of each over the sent path
    Py_ssize_t count
    Growth growth
    float* weight  # by child
    float* costs  # by point
    float* chance  # by point
    # Of paths that take the sent spine value and are ahead of the sent path from then on.
    double hazard  # the number that the rivals were expected to have
    bint merged  # a rival had one
    bint twinned  # the sent node had one


cdef bint open_rivals(
    Worker* worker, const Code* code, const Luck* luck, Rivals* rivals
) noexcept nogil:
    cdef Py_ssize_t held = luck.rivals + 1, most = held << code.k
    cdef Py_ssize_t plants = 3 * (2 * code.levels + MOST_PLANTS)
    cdef char* memory = scratch(
        worker, FOR_RIVALS,
        room(plants) + room(code.levels + 1) + 4 * room(held) + growth_room(most) + room(most)
        + 2 * room(1 << code.c),
    )
    if memory == NULL:
        return False
    rivals.luck = luck
    rivals.plants.plant = <Plant*>carve(&memory, plants)
    rivals.plants.first = <int32_t*>carve(&memory, code.levels + 1)
    rivals.kept, rivals.excess = carve_nodes(&memory, held), <float*>carve(&memory, held)
    carve_growth(&memory, most, &rivals.growth)
    rivals.weight = <float*>carve(&memory, most)
    rivals.costs = <float*>carve(&memory, 1 << code.c)
    rivals.chance = <float*>carve(&memory, 1 << code.c)
    return True


cdef inline float with_symbol(
    const Tree* tree, Py_ssize_t slot, uint32_t point, float cost
) noexcept nogil:
    """Add as the cost loop does, so that equal symbols tie."""
    cdef const Code* code = tree.code
    cdef Py_ssize_t at = slot * tree.signal.stride
    if code.mapping == HAMMING:
        return cost + ulane(count_ones(usplat(point ^ <uint32_t>tree.signal.real[at])), 0)
    cdef float miss = tree.signal.real[at] - tree.signal.gain[at] * code.real[point]
    cost += miss * miss
    if code.two_dimensional:
        miss = tree.signal.imag[at] - tree.signal.gain[at] * code.imag[point]
        cost += miss * miss
    return cost


cdef float fill_costs(const Tree* tree, Py_ssize_t slot, float* costs) noexcept nogil:
    """Of every point. Returns the lowest."""
    cdef const Code* code = tree.code
    cdef Py_ssize_t i, at = slot * tree.signal.stride
    cdef float y = tree.signal.real[at], gain = tree.signal.gain[at]
    cdef vf miss, cost
    for i from 0 <= i < (1 << code.c) by LANES:
        if code.mapping == HAMMING:
            cost = to_float(count_ones((lane_numbers() + <uint32_t>i) ^ <uint32_t>y))
        else:
            miss = y - fload(code.real + i) * gain
            cost = miss * miss
        if code.two_dimensional:
            miss = tree.signal.imag[at] - fload(code.imag + i) * gain
            cost = cost + miss * miss
        fstore(costs + i, cost)
    return lowest(costs, 1 << code.c)


cdef inline double tilt_points(
    Rivals* rivals, Py_ssize_t points, float least, float slope
) noexcept nogil:
    """Each point's chance under the law of a plant, but for the sum, which is returned."""
    cdef Py_ssize_t i
    for i from 0 <= i < points by LANES:
        fstore(rivals.chance + i, exponential((least - fload(rivals.costs + i)) * slope))
    return ordered_sum(rivals.chance, points)


cdef inline float slope_of(const Luck* luck, int planting) noexcept nogil:
    return luck.slope[planting] * luck.nats


cdef inline void add_plant(
    Rivals* rivals, Py_ssize_t level, uint32_t low, uint32_t high, float cost
) noexcept nogil:
    rivals.plants.plant[rivals.plants.first[level + 1]] = Plant(low, high, cost)
    rivals.plants.first[level + 1] += 1


cdef void plant_child(
    Generator* state, const Tree* tree, Py_ssize_t level, Rivals* rivals, Py_ssize_t child,
    int planting,
) noexcept nogil:
    cdef const Code* code = tree.code
    cdef Py_ssize_t slot, point, points = 1 << code.c
    cdef float least, cost = 0
    cdef double left
    for slot in range(code.first[level], code.first[level] + code.count[level]):
        least, point = fill_costs(tree, slot, rivals.costs), 0
        left = tilt_points(rivals, points, least, slope_of(rivals.luck, planting))
        left *= next_uniform(state)
        while point < points - 1 and left >= rivals.chance[point]:
            left, point = left - rivals.chance[point], point + 1
        cost = with_symbol(tree, slot, point, cost)
    add_plant(rivals, level, rivals.growth.nodes.low[child], rivals.growth.nodes.high[child], cost)


cdef inline Plant sent_node(const Rivals* rivals, Py_ssize_t level) noexcept nogil:
    cdef const FrameLanes* frames = rivals.frames
    return Plant(
        ulane(frames.low[level + 1], rivals.lane), ulane(frames.high[level + 1], rivals.lane), 0
    )


cdef inline Py_ssize_t sent_child(const Rivals* rivals, Py_ssize_t level) noexcept nogil:
    return ulane(rivals.frames.segments[level], rivals.lane) * rivals.count


cdef inline void start_rivals(Rivals* rivals) noexcept nogil:
    plant_root(&rivals.kept)
    rivals.excess[0], rivals.count = 0, 1
    rivals.hazard, rivals.merged, rivals.twinned = 0, False, False


cdef inline bint is_roomy(const Code* code, const Rivals* rivals) noexcept nogil:
    """Elsewhere spines collide so often that nothing is planted or foreseen."""
    return rivals.growth.count <= ldexp(1, code.v - ROOMY_BITS)


cdef inline bint grow_rivals(
    Worker* worker, const Tree* tree, Py_ssize_t level, Rivals* rivals
) noexcept nogil:
    """The children get their branch costs alone."""
    memset(rivals.kept.cost, 0, rivals.count * sizeof(float))
    rivals.growth.count = rivals.count << bits_on(tree.code, level)
    return expand(worker, tree, level, &rivals.kept, rivals.count, &rivals.growth.nodes)


cdef inline void repeat_by_parent(const Rivals* rivals, float* values) noexcept nogil:
    cdef Py_ssize_t filled = rivals.count
    while filled < rivals.growth.count:
        memcpy(values + filled, values, filled * sizeof(float))
        filled *= 2


cdef void weigh_children(Rivals* rivals, Py_ssize_t level, int planting) noexcept nogil:
    """Each child's share of the plants. The sent child has none."""
    cdef Py_ssize_t i, sent = sent_child(rivals, level)
    cdef float* weight = rivals.weight
    cdef float least = lowest(rivals.excess, rivals.count), slope = slope_of(rivals.luck, planting)
    for i from 0 <= i < rivals.count by LANES:
        fstore(weight + i, (least - fload(rivals.excess + i)) * slope)
    weight[0] += SENT_WEIGHT
    for i from 0 <= i < rivals.count by LANES:
        fstore(weight + i, exponential(fhigher(fload(weight + i), fsplat(-20))))
    cdef float scale = 1 / (
        ordered_sum(weight, rivals.count) * (rivals.growth.count // rivals.count) - weight[0]
    )
    for i from 0 <= i < rivals.count by LANES:
        fstore(weight + i, fload(weight + i) * scale)
    repeat_by_parent(rivals, weight)
    weight[sent] = 0


cdef void plant_level(
    Generator* state, const Tree* tree, Py_ssize_t level, Rivals* rivals, int planting
) noexcept nogil:
    cdef Py_ssize_t child
    cdef Plant sent = sent_node(rivals, level)
    cdef double left = next_uniform(state) / SUREST
    cdef bint chosen
    weigh_children(rivals, level, planting)
    for child in range(rivals.growth.count):
        if planting < SOME_PLANTS:
            chosen = 0 <= left < rivals.weight[child]
            left -= rivals.weight[child]
        else:
            chosen = next_uniform(state) < min(
                rivals.weight[child] * rivals.luck.plants[planting], SUREST
            ) and rivals.plants.first[level + 1] < MOST_PLANTS
        if chosen and not ulane(
            has_spine(tree.code, &rivals.growth.nodes, child, sent.low, sent.high), 0
        ):
            plant_child(state, tree, level, rivals, child, planting)


cdef double planting_log_ratio(
    Rivals* rivals, Py_ssize_t level, int planting, float least, double log_mean
) noexcept nogil:
    """`log_mean` is log E exp(-s (cost - least)) of a branch."""
    cdef Py_ssize_t i, count = rivals.growth.count
    cdef const float* costs = rivals.growth.nodes.cost
    cdef float* terms = rivals.growth.spare
    cdef float slope = slope_of(rivals.luck, planting), offset = -log_mean, best = 0
    cdef vf gain, chance, beyond
    weigh_children(rivals, level, planting)
    if planting < SOME_PLANTS:
        best = lowest(costs, count)
        for i from 0 <= i < count by LANES:
            gain = exponential((best - fload(costs + i)) * slope)
            fstore(terms + i, gain * fload(rivals.weight + i))
        return log_blend(
            SUREST, log(ordered_sum(terms, count)) + <double>(least - best) * slope - log_mean
        )
    for i from 0 <= i < count by LANES:
        gain = (least - fload(costs + i)) * slope + offset
        beyond = fhigher(gain - <float>50, fsplat(0))
        chance = flower(fload(rivals.weight + i) * rivals.luck.plants[planting], fsplat(SUREST))
        gain = exponential(gain - beyond) * chance + (<float>1 - chance)
        fstore(terms + i, logarithm(gain) + beyond)
    return ordered_sum(terms, count)


cdef void weigh_plantings(
    const Tree* tree, Py_ssize_t level, Rivals* rivals, double* sums
) noexcept nogil:
    """Write each planting's log ratio, as `sum_log_ratios` does for the modes."""
    cdef const Code* code = tree.code
    cdef const Luck* luck = rivals.luck
    cdef double[<int>PLANTINGS] mean, log_mean
    cdef Py_ssize_t slot, points = 1 << code.c, sent = sent_child(rivals, level)
    cdef float least, cheapest = 0, sent_cost = rivals.growth.nodes.cost[sent]
    cdef int planting
    for planting in range(<int>PLANTINGS):
        mean[planting], log_mean[planting] = 1, 0
    for slot in range(code.first[level], code.first[level] + code.count[level]):
        least = fill_costs(tree, slot, rivals.costs)
        cheapest += least
        for planting in range(<int>PLANTINGS):
            if luck.slope[planting]:
                mean[planting] *= tilt_points(rivals, points, least, slope_of(luck, planting))
                mean[planting] /= points
                if mean[planting] < 1e-200:
                    mean[planting], log_mean[planting] = 1, log_mean[planting] + log(mean[planting])
    rivals.growth.nodes.cost[sent] = INFINITY
    for planting in range(<int>PLANTINGS):
        if luck.slope[planting]:
            sums[(MODES + planting) * (code.levels + 1) + level + 1] = planting_log_ratio(
                rivals, level, planting, cheapest, log_mean[planting] + log(mean[planting])
            )
    rivals.growth.nodes.cost[sent] = sent_cost


cdef void keep_rivals(const Code* code, Py_ssize_t level, Rivals* rivals) noexcept nogil:
    """Note the children that have the sent spine value, and keep the best of the others."""
    cdef Growth* growth = &rivals.growth
    cdef Py_ssize_t i, child, parent, sent = sent_child(rivals, level)
    cdef Plant node = sent_node(rivals, level)
    cdef float* costs = growth.nodes.cost
    cdef float* excess = rivals.weight
    cdef float sent_cost = costs[sent], cut = RIVAL_NATS / rivals.luck.nats
    cdef bint foreseen = is_roomy(code, rivals) and not rivals.merged
    cdef uint32_t twins
    for parent in range(1, rivals.count if foreseen else 0):
        if rivals.excess[parent] <= 0:
            rivals.hazard += (growth.count if rivals.excess[parent] else sent) // rivals.count
    memcpy(excess, rivals.excess, rivals.count * sizeof(float))
    repeat_by_parent(rivals, excess)
    for i from 0 <= i < growth.count by LANES:
        fstore(costs + i, fload(costs + i) - sent_cost + fload(excess + i))
        twins = lanes_set(has_spine(code, &growth.nodes, i, node.low, node.high))
        twins &= first_lanes(growth.count - i)
        while twins:
            child, twins = i + lowest_bit(twins), twins & twins - 1
            costs[child] = INFINITY
            if child % rivals.count == 0:
                rivals.twinned |= child < sent
            elif foreseen:
                rivals.merged |= excess[child] < 0 or excess[child] == 0 and child < sent
    rivals.count = select_within(growth, rivals.luck.rivals, &cut) if rivals.luck.rivals else 0
    gather_nodes(
        code.wide, &growth.nodes, growth.chosen, rivals.count, 0, nodes_from(&rivals.kept, 1)
    )
    memcpy(rivals.excess + 1, rivals.kept.cost + 1, rivals.count * sizeof(float))
    rivals.kept.low[0], rivals.kept.high[0], rivals.count = node.low, node.high, rivals.count + 1


cdef bint plant_frame(
    Worker* worker, Generator* state, const Tree* tree, const WindowSpace* space,
    const Sample* sample, Rivals* rivals,
) noexcept nogil:
    """A tilted level has its own sent points, so its sent node is a plant too."""
    cdef const Code* code = tree.code
    cdef Py_ssize_t level, slot, last = code.levels - 1
    cdef int32_t* first = rivals.plants.first
    cdef Plant sent
    while last >= 0 and space.planting[last] == NO_PLANT:
        last -= 1
    start_rivals(rivals)
    first[0] = 0
    for level in range(code.levels):
        first[level + 1] = first[level]
        if space.mode[level] != UNTILTED and code.mapping != HAMMING:
            sent = sent_node(rivals, level)
            for slot in range(code.first[level], code.first[level] + code.count[level]):
                sent.cost = with_symbol(tree, slot, sample.index[slot], sent.cost)
            add_plant(rivals, level, sent.low, sent.high, sent.cost)
        if level > last:
            continue
        if not grow_rivals(worker, tree, level, rivals):
            return False
        if space.planting[level] != NO_PLANT and is_roomy(code, rivals):
            plant_level(state, tree, level, rivals, space.planting[level])
            if halted(worker, code.count[level] << code.c + 4) or not grow_rivals(
                worker, tree, level, rivals
            ):
                return False
        keep_rivals(code, level, rivals)
    return True


cdef bint survey_rivals(
    Worker* worker, const Tree* tree, WindowSpace* space, Rivals* rivals
) noexcept nogil:
    """Go through a finished tree, for the plantings' log ratios and the collisions."""
    cdef Py_ssize_t level
    start_rivals(rivals)
    for level in range(tree.code.levels):
        if halted(worker, tree.code.count[level] << tree.code.c + 2) or not grow_rivals(
            worker, tree, level, rivals
        ):
            return False
        if is_roomy(tree.code, rivals):
            weigh_plantings(tree, level, rivals, space.sums)
        keep_rivals(tree.code, level, rivals)
    return True
