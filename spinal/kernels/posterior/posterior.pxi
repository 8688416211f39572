# One frame's posterior over the tree, and the nodes that a search has kept of it.
#
# A node's mass is its likelihood over the marginal of the symbols so far, times 2^-k for
# each level. Averaged over the code, that is the mass of all the leaves below it, so a
# node that is dropped still counts. All masses are logarithms.
#
# Uses: simd/lanes, simd/elementary, runtime/workers, code/plan, search/cost, search/tree,
#   posterior/mass, posterior/marginal

cdef struct SoftSearch:
    Py_ssize_t width  # the most nodes kept on a level; 0 if nothing is weighed
    double doubt  # the dropped share at which widening stops; 0 keeps `width` everywhere
    bint follows  # the message comes from another search
    double max_undetected  # 0 if the receiver has no such rule
    int axes  # whose marginals multiply
    CoarsePoints[2] coarse

cdef struct Level:
    double bias  # what a node gains here, before its branch cost
    double margin  # nodes are kept down to this far below the best
    # The kept nodes. Their costs are less `least`, the cost of the best.
    size_t at
    Py_ssize_t count
    Py_ssize_t followed  # the place of the message's node
    float least
    double best
    # The dropped nodes; on the last level, the message's competitors.
    double dropped
    double heaviest
    bint full  # so that no margin would keep more
    # The largest of these up to this level, apart for full levels and for the others.
    double open_heaviest
    double open_dropped
    double full_dropped
    # See `weigh_merging`.
    double rejoining
    double twins

cdef struct Posterior:
    const SoftSearch* settings
    const Tree* tree
    float sharpness  # nats for each unit of cost
    double noise_mean  # of the sent symbol's cost, in nats
    double noise_variance
    double hamming_information
    Py_ssize_t symbols  # taken in so far
    double[LANES] information  # of the vector of symbols that the last one was in
    Level* levels  # from -1, the root
    float* spare  # a value for each level
    char* kept
    # The masses that a search ends with, beside the leaves on its last level.
    double message
    double dropped
    double merging
    bint exact  # nothing was dropped


cdef SoftSearch soft_search_from(record) except *:
    """The `SoftSearch` record, or None, must outlive the struct, which points into it."""
    cdef SoftSearch settings
    memset(&settings, 0, sizeof(SoftSearch))
    if record is not None:
        settings.width, settings.doubt = record.width, record.doubt
        settings.follows, settings.max_undetected = record.follows, record.max_undetected
        settings.axes = len(record.coarse)
        for axis, coarse in enumerate(record.coarse):
            settings.coarse[axis] = coarse_points_from(coarse)
    return settings


cdef void set_noise(Posterior* posterior, const Code* code, double noise) noexcept nogil:
    """`noise` is the deviation per dimension in the signal's units, or the crossover."""
    if code.mapping == HAMMING:
        noise = max(noise, 1e-30)
        posterior.sharpness = max(log_of((1 - noise) / noise), 1e-30)
        posterior.noise_mean = posterior.sharpness * code.c * noise
        posterior.noise_variance = posterior.noise_mean * posterior.sharpness * (1 - noise)
        posterior.hamming_information = code.c * (M_LN2 - add_masses(0, -posterior.sharpness))
    else:
        posterior.hamming_information = 0
        posterior.sharpness = min(max(0.5 / (noise * noise), 1e-30), 1e30)
        posterior.noise_mean = posterior.noise_variance = 0.5 * (1 + code.two_dimensional)


cdef inline double with_rounding(double noise, double size) noexcept nogil:
    """Single precision itself adds some noise to a signal of this size."""
    return max(noise, 2 * FLT_EPSILON * size)


cdef bint open_posterior(
    Worker* worker, Posterior* posterior, const SoftSearch* settings, const Tree* tree, double noise
) noexcept nogil:
    """Start on a frame, with no symbols."""
    cdef const Code* code = tree.code
    cdef Py_ssize_t level, words = (code.levels + 1) * sizeof(Level) // 4
    cdef char* memory = scratch(worker, FOR_LEVELS, room(words) + room(code.levels))
    if memory == NULL:
        return False
    posterior.settings, posterior.tree, posterior.symbols = settings, tree, 0
    posterior.levels = <Level*>carve(&memory, words) + 1
    posterior.spare = <float*>carve(&memory, code.levels)
    set_noise(posterior, code, noise)
    for level in range(code.levels):
        posterior.levels[level].bias = -code.k * M_LN2
    return True


cdef bint find_self_information(Worker* worker, Posterior* posterior) noexcept nogil:
    cdef const Code* code = posterior.tree.code
    cdef const Signal* signal = &posterior.tree.signal
    cdef Received symbols
    cdef Py_ssize_t at
    cdef int lane, axis
    for lane in range(LANES):
        at = code.slot[min(posterior.symbols + lane, code.symbols - 1)] * signal.stride
        symbols.real[lane] = signal.real[at]
        symbols.imag[lane] = signal.imag[at] if code.two_dimensional else 0
        symbols.gain[lane] = signal.gain[at]
        posterior.information[lane] = posterior.hamming_information
    for axis in range(posterior.settings.axes):
        if axis:
            symbols.real = symbols.imag
        if not add_self_information(
            worker, posterior.settings.coarse + axis, &symbols, posterior.sharpness,
            posterior.information,
        ):
            return False
    return True


cdef bint take_symbols(Worker* worker, Posterior* posterior, Py_ssize_t symbols) noexcept nogil:
    """Take in the stream up to `symbols`. Each marginal is found once."""
    cdef const int32_t* order = posterior.tree.code.order
    cdef Py_ssize_t t
    for t in range(posterior.symbols, symbols):
        if t % LANES == 0 and not find_self_information(worker, posterior):
            return False
        posterior.levels[order[t]].bias += posterior.information[t % LANES]
        posterior.symbols = t + 1
    return True


cdef Py_ssize_t attempt_width(const Posterior* posterior) noexcept nogil:
    """The width that a frame deserves when more symbols can follow; 0 if it is hopeless.

    The paths that leave the sent one on any level have, together, the mass that it had
    there. If it then loses five nats even with kind noise, no decoder is likely to find it.
    """
    cdef const SoftSearch* settings = posterior.settings
    cdef Py_ssize_t level, symbols = 0
    cdef double bias = 0, noise = 0, variance = 0, lacking
    for level in range(posterior.tree.code.levels - 1, -1, -1):
        symbols += posterior.tree.signal.count[level]
        bias += posterior.levels[level].bias
        noise, variance = symbols * posterior.noise_mean, symbols * posterior.noise_variance
        if bias - max(noise - 2.5 * sqrt(variance), 0) < -5:
            return 0
    # A search that widens gets less room as the noise that it needs becomes less likely.
    # It also needs about a deviation to spare, to get through the dips on the way.
    lacking = noise + sqrt(variance) - bias
    if settings.max_undetected:
        lacking -= log_of(settings.max_undetected)
    if lacking <= 0 or not settings.doubt:
        return settings.width
    return max(min(settings.width, 16), <Py_ssize_t>(
        settings.width * flane(exponential(fsplat(-lacking * lacking / (2 * variance + 16))), 0)
    ))


cdef inline Py_ssize_t kept_stride(Py_ssize_t count) noexcept nogil:
    return count + LANES


cdef inline Nodes kept_nodes(const Posterior* posterior, const Level* level) noexcept nogil:
    cdef uint32_t* words = <uint32_t*>posterior.kept + level.at
    cdef Py_ssize_t stride = kept_stride(level.count)
    return Nodes(
        words + 2 * stride, words + (2 + posterior.tree.code.wide) * stride,
        <float*>(words + stride),
    )


cdef inline uint32_t* kept_origins(const Posterior* posterior, const Level* level) noexcept nogil:
    """Where `expand` put each kept node."""
    return <uint32_t*>posterior.kept + level.at


cdef inline size_t kept_end(const Posterior* posterior, const Level* level) noexcept nogil:
    return level.at + (3 + posterior.tree.code.wide) * kept_stride(level.count)


cdef inline double kept_mass(
    const Posterior* posterior, const Level* level, Py_ssize_t place
) noexcept nogil:
    return level.best - <double>posterior.sharpness * kept_nodes(posterior, level).cost[place]


cdef inline double competing_mass(const Posterior* posterior) noexcept nogil:
    cdef double leaves = posterior.levels[posterior.tree.code.levels - 1].dropped
    return add_masses(leaves, add_masses(posterior.dropped, posterior.merging))


cdef inline double log_risk(const Posterior* posterior) noexcept nogil:
    """The log of the chance that the message is wrong."""
    return -add_masses(0, posterior.message - competing_mass(posterior))


cdef double log_doubt(const Posterior* posterior) noexcept nogil:
    """The log of the chance that the sent message was dropped."""
    cdef double lost = add_masses(posterior.dropped, posterior.merging)
    return lost - competing_mass(posterior) + log_risk(posterior)


cdef void trace_path(Posterior* posterior, uint32_t leaf, uint32_t* path) noexcept nogil:
    """Write a leaf's segments, and make it the path that the levels follow."""
    cdef Level* above
    cdef Py_ssize_t level
    for level in range(posterior.tree.code.levels - 1, -1, -1):
        above = posterior.levels + level - 1
        path[level] = leaf // <uint32_t>above.count
        above.followed = leaf % <uint32_t>above.count
        leaf = kept_origins(posterior, above)[above.followed]


cdef bint weigh_merging(Worker* worker, Posterior* posterior) noexcept nogil:
    """Weigh the lost paths that come to share a spine with the message, and so its future.

    A node's children hit a given spine with chance 2^(k - v). A level's `rejoining` turns
    mass that was dropped above it into such leaves. Its `twins` come from kept parents
    that are too light for their child to last.
    """
    cdef const Code* code = posterior.tree.code
    cdef Level* level
    cdef const float* costs
    cdef float* light
    cdef Py_ssize_t i, at, count
    cdef double gain, rejoining = -INFINITY, slack = INFINITY
    cdef float limit
    for at in range(code.levels - 1, -1, -1):
        level = posterior.levels + at
        level.twins = -INFINITY
        posterior.spare[at] = posterior.message - level.dropped - rejoining
        gain = (
            posterior.message - kept_mass(posterior, level - 1, (level - 1).followed)
            + (code.k - code.v) * M_LN2
        )
        level.rejoining = rejoining = add_masses(rejoining, gain)
        if at < code.levels - 1:
            slack = min(slack, kept_mass(posterior, level, level.followed) - level.heaviest)
        if (level - 1).count == 1 or slack == INFINITY:
            continue
        light = <float*>scratch(worker, FOR_BEAM, room((level - 1).count))
        if light == NULL:
            return False
        costs = kept_nodes(posterior, level - 1).cost
        limit = costs[(level - 1).followed] + slack / posterior.sharpness
        count = 0
        for i in range((level - 1).count):
            light[count] = costs[i]
            count += costs[i] >= limit and i != (level - 1).followed
        level.twins = gain + (level - 1).best + log_mass(light, count, posterior.sharpness)
        posterior.spare[at] = -add_masses(-posterior.spare[at], level.twins - posterior.message)
    posterior.merging = posterior.message + log_mass(posterior.spare, code.levels, 1)
    return True
