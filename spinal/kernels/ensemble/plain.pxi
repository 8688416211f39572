# The error chance of a plain frame, under any table of costs.
#
# The costs need not be nats, and one impulse can spread a single level's a thousandfold. So each
# level at which a wrong path may leave gets its own saddle point, and the grid runs once for each
# group of levels that one tilt serves.
#
# Uses: runtime/workers, code/plan, search/table, posterior/mass, ensemble/importance,
#   ensemble/density

cdef enum:
    LOWEST_OCTAVE = -100  # of the tilt
    OCTAVES = 132

# In nats.
cdef double IGNORED = 20  # by which a level's Chernoff bound lies below the highest
cdef double MISTILT = 8  # by which another level's tilt may loosen that bound

cdef struct Departure:
    # The wrong paths that leave the sent one on a level.
    double slack  # the sent path's cost from there on
    double tilt
    double log_mgf  # log E exp(-tilt excess) of one of them
    double bound

cdef struct Sums:
    # `log_mgf` at each power of two, from a level on. Each is extended when it is asked for.
    double[OCTAVES] log_mgf
    Py_ssize_t[OCTAVES] level


cdef double level_log_mgf(
    Worker* worker, const Code* code, const Sample* sample, Py_ssize_t level, float tilt
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t slot
    for slot in range(code.first[level], code.first[level] + code.count[level]):
        total += log_share(sample.costs[slot], 1 << code.c, 0, tilt) - code.c * M_LN2
        total += <double>tilt * sample.costs[slot][sample.index[slot]]
        if halted(worker, 4 << code.c):
            break
    return total


cdef double objective(
    Worker* worker, const Code* code, const Sample* sample, Sums* sums, Py_ssize_t level, int octave
) noexcept nogil:
    """`log_mgf` less the log of the tilt, which keeps the tilt above 1 / the excess's spread."""
    while sums.level[octave] > level:
        sums.level[octave] -= 1
        sums.log_mgf[octave] += level_log_mgf(
            worker, code, sample, sums.level[octave], ldexp(1, octave + LOWEST_OCTAVE)
        )
    return sums.log_mgf[octave] - (octave + LOWEST_OCTAVE) * M_LN2


cdef double find_saddles(
    Worker* worker, const Code* code, const Sample* sample, double log_merging,
    Departure* departures,
) noexcept nogil:
    """Fill in every level's, and return the highest bound."""
    cdef Sums sums
    cdef Departure* leaving
    cdef Py_ssize_t level, slot
    cdef int at, octave = -LOWEST_OCTAVE
    cdef double below, middle, above, bend, rise, x, slack = 0, top = -INFINITY
    for at in range(OCTAVES):
        sums.log_mgf[at], sums.level[at] = 0, code.levels
    for level in range(code.levels - 1, -1, -1):
        for slot in range(code.first[level], code.first[level] + code.count[level]):
            slack += sample.costs[slot][sample.index[slot]]
        at = octave if slack else OCTAVES - 2  # with no slack, only ties can win
        while True:
            below = objective(worker, code, sample, &sums, level, at - 1)
            middle = objective(worker, code, sample, &sums, level, at)
            above = objective(worker, code, sample, &sums, level, at + 1)
            if below < middle and below < above and at > 1:
                at -= 1
            elif above < middle and above < below and at < OCTAVES - 2:
                at += 1
            else:
                break
            if halted(worker, 1):
                return top
        octave = at if slack else octave
        # The parabola through the three, in x = tilt / the middle one - 1.
        bend = max((above - middle + 2 * (below - middle)) / 1.5, 1e-300)
        rise = above - middle - bend
        x = max(-0.5, min(1, -rise / (2 * bend)))
        leaving = departures + level
        leaving.slack, leaving.tilt = slack, ldexp(1 + x, at + LOWEST_OCTAVE)
        leaving.log_mgf = middle + x * (rise + x * bend) + log(leaving.tilt)
        leaving.bound = min(0, leaving.log_mgf + (code.n - code.starts[level]) * M_LN2)
        leaving.bound = max(leaving.bound, log_merging)
        top = max(top, leaving.bound)
    return top


cdef double lattice_step(const Code* code, const Sample* sample) noexcept nogil:
    """The step of which all costs are multiples, or 0. Sums of such costs tie exactly."""
    cdef float cost, step = COSTLIEST
    cdef Py_ssize_t slot, i
    cdef int checking
    for checking in range(2):
        for slot in range(code.symbols):
            for i in range(1 << code.c):
                cost = sample.costs[slot][i]
                if not checking:
                    step = cost if 0 < cost < step else step
                elif cost < COSTLIEST and fabs(cost / step - rint(cost / step)) > 1e-4:
                    return 0
    return step


cdef double log_plain_failure(
    Worker* worker, const Code* code, Sample* sample, double step, double label, double log_merging
) noexcept nogil:
    """log P(the cheapest message is wrong | frame), with ties as in `log_failure`."""
    cdef Py_ssize_t level, earliest, symbols, words = code.levels * sizeof(Departure) // 4
    cdef char* memory = scratch(worker, FOR_LEVELS, room(words) + room(code.levels))
    if memory == NULL:
        return 0
    cdef Departure* departures = <Departure*>carve(&memory, words)
    cdef uint8_t* counted = <uint8_t*>carve(&memory, code.levels)
    cdef double least = find_saddles(worker, code, sample, log_merging, departures) - IGNORED
    cdef double tilt, log_mgf, lattice = lattice_step(code, sample), log_hazard = -INFINITY
    cdef Departure* leaving
    cdef Grid grid
    grid.log_merging = log_merging
    for earliest in range(code.levels):
        if log_hazard > CERTAIN or halted(worker, 1):
            break
        if departures[earliest].bound < least:
            continue
        tilt, log_mgf, symbols = departures[earliest].tilt, 0, 0
        for level in range(code.levels - 1, earliest - 1, -1):
            leaving, symbols = departures + level, symbols + code.count[level]
            log_mgf += level_log_mgf(worker, code, sample, level, tilt)
            counted[level] = leaving.bound >= least and (
                level == earliest or leaving.tilt <= 2 * tilt
                and log_mgf <= leaving.log_mgf + MISTILT
            )
            if counted[level]:
                leaving.bound = -INFINITY
        sample.lattice = 4 * lattice * tilt >= step
        sample.steps = 1 / lattice if sample.lattice else tilt / step
        grid.step, grid.tilt = 1, min(tilt / sample.steps, NEGLIGIBLE_NATS)
        grid.reach = <Py_ssize_t>(departures[earliest].slack * sample.steps * (1 + 1e-6))
        grid.reach += symbols + 2
        grid.span = <Py_ssize_t>min(NEGLIGIBLE_NATS / grid.tilt, grid.reach) + 3
        log_hazard = add_hazards(worker, code, &grid, sample, label, earliest, counted, log_hazard)
    return log_chance_of(log_hazard)
