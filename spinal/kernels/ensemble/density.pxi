# The chance that ML fails on one frame, averaged over all the wrong branches' symbols.
#
# G(j) is the chance that the cheapest path through a wrong node costs at most j grid
# steps more than the sent path does from that level on. It is carried backwards as
# G(j) exp(-tilt j - log_scale), with the tilt at the frame's saddle point. In that
# form the values that matter are the large ones, so single precision keeps its
# relative accuracy at any depth.
#
# Uses: simd/lanes, simd/elementary, runtime/workers, code/plan, ensemble/importance

cdef float NEGLIGIBLE_VALUE = 1e-15  # of the largest
cdef double NEGLIGIBLE_NATS = 28
cdef double CERTAIN = 3  # the log of a hazard that leaves a frame no chance

cdef struct Grid:
    double step  # in nats
    double tilt  # per step
    double log_scale
    double log_merging  # of the chance that a wrong node has the sent spine value, or -INFINITY
    Py_ssize_t low  # the j of values[0]
    Py_ssize_t size
    Py_ssize_t reach  # no j above this can matter any more
    Py_ssize_t margin  # free floats on each side of a buffer's values
    float* values
    float* buffers[2]
    int current
    double* chance  # one symbol's distribution of excess cost, from `offset`
    Py_ssize_t offset
    Py_ssize_t span
    float* tap_weight
    int32_t* tap_lag


cdef bint open_grid(Worker* worker, Grid* grid, Py_ssize_t span) noexcept nogil:
    """Make room for `reach` steps, and for symbols that spread over `span`."""
    grid.margin = span + 8 * LANES
    cdef Py_ssize_t size = grid.reach + 3 * grid.margin
    cdef char* memory = scratch(worker, FOR_SEARCH, 2 * room(size) + 3 * room(2 * span))
    if memory == NULL:
        return False
    grid.buffers[0] = <float*>carve(&memory, size) + grid.margin
    grid.buffers[1] = <float*>carve(&memory, size) + grid.margin
    grid.chance = <double*>carve(&memory, 2 * span)
    grid.tap_weight = <float*>carve(&memory, 2 * span)
    grid.tap_lag = <int32_t*>carve(&memory, 2 * span)
    return True


cdef void start_grid(Grid* grid, double label) noexcept nogil:
    """A leaf adds no cost, and wins a tie with chance `label`."""
    cdef Py_ssize_t j
    grid.current = 0
    grid.values = grid.buffers[0]
    grid.log_scale = 0
    grid.low = 0
    grid.size = grid.reach + 1
    if grid.tilt * grid.size > 40:
        grid.size = min(grid.size, <Py_ssize_t>(40 / grid.tilt) + 2)
    for j from 0 <= j < grid.size by LANES:
        fstore(
            grid.values + j,
            exponential(to_float(lane_numbers() + <uint32_t>j) * <float>-grid.tilt),
        )
    grid.values[0] = label


cdef void spread_points(const Code* code, Grid* grid, Sample* sample, float least) noexcept nogil:
    """Share each point between its two nearest steps, keeping the tilted mass exact."""
    cdef float per_step = 1 / grid.step, position, fraction
    cdef double upper, x, each = ldexp(1, -code.c)
    cdef double norm = each / -expm1(-grid.tilt)
    cdef Py_ssize_t i, j, span
    grid.offset = <Py_ssize_t>floor(least * per_step)
    span = min(grid.span, grid.reach - grid.low - grid.offset + 2)
    memset(grid.chance, 0, grid.span * sizeof(double))
    for i in range(1 << code.c):
        position = sample.excess[i] * per_step - <float>grid.offset
        if position < span - 1:
            j = <Py_ssize_t>position
            fraction = position - j
            x = grid.tilt * fraction
            upper = norm * x * (1 - x * (1 / 2.0 - x * (1 / 6.0 - x * (1 / 24.0 - x / 120))))
            grid.chance[j] += each - upper
            grid.chance[j + 1] += upper


cdef void spread_bits(const Code* code, Grid* grid, int flips) noexcept nogil:
    """On the BSC a step is one bit, and a wrong symbol's distance is binomial."""
    cdef int j
    grid.offset = -flips
    grid.chance[0] = ldexp(1, -code.c)
    for j in range(code.c):
        grid.chance[j + 1] = grid.chance[j] * (code.c - j) / (j + 1)


cdef inline void filter_block(
    const Grid* grid, Py_ssize_t taps, const float* source, float* out, int vectors
) noexcept nogil:
    cdef vf[8] sums
    cdef const float* window
    cdef Py_ssize_t i, u
    for u in range(vectors):
        sums[u] = fsplat(0)
    for i in range(taps):
        window = source - grid.tap_lag[i]
        for u in range(vectors):
            sums[u] = sums[u] + fload(&window[u * LANES]) * grid.tap_weight[i]
    for u in range(vectors):
        fstore(out + u * LANES, sums[u])


cdef Py_ssize_t convolve(Grid* grid) noexcept nogil:
    """Add one symbol's cost, directly and not by FFT. Returns the work done."""
    cdef Py_ssize_t j, size, taps = 0
    cdef double total = 0, weight = 1, decay = exp(-grid.tilt)
    cdef float* source = grid.values
    cdef float* out = grid.buffers[1 - grid.current]
    for j in range(grid.span):
        grid.chance[j] *= weight
        total += grid.chance[j]
        weight *= decay
    for j in range(grid.span):
        if grid.chance[j] > 1e-12 * total:
            grid.tap_weight[taps] = grid.chance[j] / total
            grid.tap_lag[taps] = j
            taps += 1
    grid.log_scale += log(total) - grid.tilt * grid.offset
    grid.low += grid.offset
    grid.reach += grid.offset
    size = min(grid.size + grid.tap_lag[taps - 1], grid.reach - grid.low + 1)

    memset(source - grid.span, 0, grid.span * sizeof(float))
    memset(source + grid.size, 0, grid.margin * sizeof(float))
    j = 0
    while j + 4 * LANES < size:
        filter_block(grid, taps, source + j, out + j, 8)
        j += 8 * LANES
    if j < size:
        filter_block(grid, taps, source + j, out + j, 4)
    grid.current = 1 - grid.current
    grid.values = out
    grid.size = size
    return size * taps


cdef void tidy(Grid* grid) noexcept nogil:
    """Scale the largest value to 1 and drop the negligible ends."""
    cdef Py_ssize_t j
    cdef vf v, most = fsplat(0)
    fstore(grid.values + grid.size, most)
    for j from 0 <= j < grid.size by LANES:
        most = fhigher(most, fload(grid.values + j))
    most = -most
    cdef float top = -lowest(<float*>&most, LANES)
    if top < 1e-30:
        grid.size = 0
        return
    grid.log_scale += log(top)
    for j from 0 <= j < grid.size by LANES:
        v = fload(grid.values + j) * <float>(1 / top)
        fstore(grid.values + j, fselect(fless(v, fsplat(NEGLIGIBLE_VALUE)), fsplat(0), v))
    while grid.values[grid.size - 1] == 0:
        grid.size -= 1
    while grid.values[0] == 0:
        grid.values += 1
        grid.low += 1
        grid.size -= 1


cdef void take_minimum(Grid* grid, int k) noexcept nogil:
    """G becomes 1 - (1 - G)^(2^k), by k doublings G (2 - G) that lose no precision."""
    cdef float first = grid.log_scale + grid.tilt * grid.low, tilt = grid.tilt
    cdef Py_ssize_t j
    cdef int _
    cdef vf value, chance, factor
    for j from 0 <= j < grid.size by LANES:
        value = fload(grid.values + j)
        chance = exponential(
            fhigher(to_float(lane_numbers() + <uint32_t>j) * tilt + first, fsplat(-40))
        )
        chance = flower(value * chance, fsplat(1))
        for _ in range(k):
            factor = <float>2 - chance
            chance = chance * factor
            value = value * factor
        fstore(grid.values + j, value)


cdef void add_merging(Grid* grid, double label) noexcept nogil:
    """A node that has the sent spine value can go on as the sent path does, at no excess cost."""
    cdef Py_ssize_t j, top = min(grid.reach, <Py_ssize_t>min(40 / grid.tilt, 1e15) + 1)
    cdef Py_ssize_t low = min(grid.low, 0) if grid.size else 0
    cdef Py_ssize_t size = max(grid.low + grid.size if grid.size else 0, top + 1) - low
    cdef float* out = grid.buffers[1 - grid.current]
    cdef double log_scale = max(grid.log_scale if grid.size else -INFINITY, grid.log_merging)
    cdef float old = exp(max(grid.log_scale - log_scale, -40))
    cdef float first = max(grid.log_merging - log_scale, -40), tilt = grid.tilt
    memset(out, 0, size * sizeof(float))
    for j from 0 <= j <= top by LANES:
        fstore(out + j - low, exponential(first - to_float(lane_numbers() + <uint32_t>j) * tilt))
    fstore(out + top + 1 - low, fsplat(0))
    out[-low] *= label
    for j in range(grid.size):
        out[grid.low - low + j] += old * grid.values[j]
    grid.values, grid.current = out, 1 - grid.current
    grid.low, grid.size, grid.log_scale = low, size, log_scale


cdef double saddle_point(const Code* code, const Sample* sample) noexcept nogil:
    """The s that minimises the Chernoff bound of the longest wrong paths that matter.

    It is 1/2 where the union bound is tight and 1 near capacity. Short paths spread
    their costs little, and are served by any s.
    """
    cdef double[SLOPES] sums
    cdef double bound, bend, top = -INFINITY, slope = 1
    cdef Py_ssize_t level, slot
    cdef int s, best
    memset(sums, 0, sizeof(sums))
    for level in range(code.levels - 1, -1, -1):
        for slot in range(code.first[level], code.first[level] + code.count[level]):
            for s in range(SLOPES):
                sums[s] += sample.log_mgf[slot * SLOPES + s]
        best = 0
        for s in range(SLOPES):
            if sums[s] < sums[best]:
                best = s
        bound = min(0, sums[best] + (code.n - code.starts[level]) * M_LN2)
        top = max(top, bound)
        if bound > top - 12:
            s = max(1, min(SLOPES - 2, best))
            bend = max(1e-300, sums[s - 1] - 2 * sums[s] + sums[s + 1])
            slope = max(0.5, min(1, (4 + s + (sums[s - 1] - sums[s + 1]) / (2 * bend)) / 8))
    return slope


cdef float fill_steps(const Code* code, Sample* sample, Py_ssize_t slot) noexcept nogil:
    """`fill_excess` for a row of a table, in steps of the grid."""
    cdef const float* costs = sample.costs[slot]
    cdef float sent = costs[sample.index[slot]]
    cdef Py_ssize_t i
    for i from 0 <= i < (1 << code.c) by LANES:
        fstore(sample.excess + i, (fload(costs + i) - sent) * sample.steps)
    for i in range(sample.lattice << code.c):
        sample.excess[i] = rint(sample.excess[i])
    return lowest(sample.excess, 1 << code.c)


cdef double add_hazards(
    Worker* worker, const Code* code, Grid* grid, Sample* sample, double label,
    Py_ssize_t earliest, const uint8_t* counted, double log_hazard,
) noexcept nogil:
    """Go back to level `earliest`, and add the hazard of the paths that leave on each level.

    A hazard is -log of the chance that no such path wins. `counted`, unless NULL, picks the levels.
    It leaves out a path that merges on its very first level, since that depends on no frame.
    """
    cdef Py_ssize_t level, slot
    cdef double log_chance
    if not open_grid(worker, grid, grid.span):
        return log_hazard
    start_grid(grid, label)
    for level in range(code.levels - 1, earliest - 1, -1):
        for slot in range(code.first[level], code.first[level] + code.count[level]):
            if grid.size == 0:
                break
            if code.mapping == HAMMING:
                spread_bits(code, grid, sample.index[slot])
            elif code.mapping == LIKELIHOOD:
                spread_points(code, grid, sample, fill_steps(code, sample, slot))
            else:
                spread_points(code, grid, sample, fill_excess(code, sample, slot))
            if halted(worker, convolve(grid) + (8 << code.c)):
                return log_hazard
            tidy(grid)
        if (
            (counted == NULL or counted[level])
            and 0 <= -grid.low < grid.size and grid.values[-grid.low] > 0
        ):
            # Each of the 2^k - 1 wrong branches here fails to win with chance 1 - G(0).
            log_chance = min(log(grid.values[-grid.low]) + grid.log_scale, -1e-15)
            if log_chance > -30:
                log_chance = log(-log1p(-exp(log_chance)))
            log_hazard = log_add(log_hazard, log((1 << bits_on(code, level)) - 1) + log_chance)
            if log_hazard > CERTAIN:
                break
        if grid.log_merging > -INFINITY:
            add_merging(grid, label)
        elif grid.size == 0:
            break
        take_minimum(grid, bits_on(code, level))
        tidy(grid)
    return log_hazard


cdef inline double log_chance_of(double log_hazard) noexcept nogil:
    return log_hazard if log_hazard < -30 else log(-expm1(-exp(log_hazard)))


cdef double log_failure(
    Worker* worker, const Code* code, const Proposal* proposal, Sample* sample,
    double step, double label, double log_merging,
) noexcept nogil:
    """log P(ML fails | frame), where a wrong message wins a tie with chance `label`."""
    cdef double slope = saddle_point(code, sample)
    cdef Py_ssize_t slot
    cdef double power = 0
    cdef Grid grid
    if code.mapping == HAMMING:
        grid.step = nats_per_flip(proposal.crossover)
        grid.reach = <Py_ssize_t>sample.slack
        grid.span = code.c + 1
    else:
        # A weak signal moves costs by far less than a nat, and needs a finer grid.
        for slot in range(code.symbols):
            power += <double>sample.amplitude[slot] * sample.amplitude[slot]
        power *= proposal.mean_squared_distance / code.symbols
        grid.step = step * max(1e-18, min(1, sqrt(power)))
        grid.reach = <Py_ssize_t>(sample.slack / grid.step * (1 + 1e-6)) + code.symbols + 2
        grid.span = <Py_ssize_t>min(NEGLIGIBLE_NATS / slope / grid.step, grid.reach) + 3
    grid.tilt, grid.log_merging = slope * grid.step, log_merging
    return log_chance_of(add_hazards(worker, code, &grid, sample, label, 0, NULL, -INFINITY))
