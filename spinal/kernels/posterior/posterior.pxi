# One frame's posterior over the tree, and the nodes that a search has kept of it.
#
# A node's mass is its likelihood over the marginal of the symbols so far, times 2^-k for
# each level. Averaged over the code, that is the mass of all the leaves below it, so a
# node that is dropped still counts. All masses are logarithms.
#
# Uses: simd/lanes, runtime/workers, code/plan, search/table, search/cost, search/nodes, search/ml,
#   posterior/mass, posterior/marginal

cdef struct SoftSearch:
    Py_ssize_t width  # the most nodes kept on a level; 0 if nothing is weighed
    double doubt  # the dropped share at which widening stops; 0 keeps `width` everywhere
    bint follows  # the message comes from another search
    double max_undetected  # 0 if the receiver has no such rule
    double least_evidence  # that such a receiver asks of a message
    int axes  # whose marginals multiply
    CoarsePoints[2] coarse

cdef struct Level:
    double bias  # what a node gains here, before its branch cost
    double drift  # the mean of what the sent path gains, given the symbols; see `foreseen`
    double variance
    double noise_mean  # of the sent branch's cost, in nats
    double noise_variance
    double margin  # nodes are kept down to this far below the best
    double floor  # or, in a wide search, down to this mass
    # The kept nodes. Their costs are less `least`, the cost of the best.
    size_t at
    Py_ssize_t count
    Py_ssize_t followed  # the place of the message's node
    float least
    double paid  # taken from all children's costs beforehand; see `rework_costs`
    double best
    # The dropped nodes; on the last level, the message's competitors.
    double dropped
    double heaviest
    bint full  # so that no margin would keep more
    bint sampled  # `dropped` is an estimate from some of those nodes
    float cut  # if so, the cost above which they lie, not less `least`
    # The largest of these up to this level, apart for full levels and for the others.
    double open_heaviest
    double open_dropped
    double full_dropped
    # See `weigh_merging`.
    double rejoining
    double twins

cdef struct Outlook:
    # Sums over all levels: the sent path's final mass without noise, its mean, and its variance.
    double bias
    double drift
    double variance

cdef struct Posterior:
    const SoftSearch* settings
    const Tree* tree
    const GivenFrame* given  # a caller's table in its own precision, or NULL
    float sharpness  # nats for each unit of cost
    double noise_mean  # of the sent symbol's cost, in nats
    double noise_variance
    Information hamming  # of any symbol on the BSC
    bint guided  # every level keeps the node of a path that is known beforehand
    bint rough  # dropped masses may be off by a few percent
    bint foreseen  # the levels have their drifts and variances
    Py_ssize_t symbols  # taken in so far
    Information[LANES] ahead  # of a vector of symbols, from number `found` on
    Py_ssize_t found
    Outlook outlook
    Level* levels  # from -1, the root
    float* spare  # a value for each level
    char* kept
    # The masses that a search ends with, beside the leaves on its last level.
    double message
    double dropped
    double merging
    bint exact  # nothing was dropped
    bint capped  # the search gave up, or ran out of width, with more doubt than it aims for


cdef SoftSearch soft_search_from(record) except *:
    """The `SoftSearch` record, or None, must outlive the struct, which points into it."""
    cdef SoftSearch settings
    memset(&settings, 0, sizeof(SoftSearch))
    if record is not None:
        settings.width, settings.doubt = record.width, record.doubt
        settings.follows, settings.max_undetected = record.follows, record.max_undetected
        settings.least_evidence = record.least_evidence
        settings.axes = len(record.coarse)
        for axis, coarse in enumerate(record.coarse):
            settings.coarse[axis] = coarse_points_from(coarse)
    return settings


cdef void set_noise(Posterior* posterior, const Code* code, double noise) noexcept nogil:
    """`noise` is the deviation per dimension in the signal's units, or the crossover.

    A table's costs are nats already.
    """
    if code.mapping == HAMMING:
        noise = max(noise, 1e-30)
        posterior.sharpness = max(log_of((1 - noise) / noise), 1e-30)
        posterior.noise_mean = posterior.sharpness * code.c * noise
        posterior.noise_variance = posterior.noise_mean * posterior.sharpness * (1 - noise)
        posterior.hamming = Information(
            code.c * (M_LN2 - add_masses(0, -posterior.sharpness)), posterior.noise_mean,
            posterior.noise_variance,
        )
    else:
        posterior.hamming = Information(0, 0, 0)
        posterior.sharpness = min(max(0.5 / (noise * noise), 1e-30), 1e30) if code.euclidean else 1
        posterior.noise_mean = posterior.noise_variance = 0.5 * (1 + code.two_dimensional)


cdef inline double with_rounding(double noise, double size) noexcept nogil:
    """Single precision itself adds some noise to a signal of this size."""
    return max(noise, 2 * FLT_EPSILON * size)


cdef void forget_symbols(Posterior* posterior, bint foreseen) noexcept nogil:
    cdef Level* level
    cdef Py_ssize_t at
    posterior.symbols, posterior.found, posterior.foreseen = 0, -LANES, foreseen
    cdef double prior = -posterior.tree.code.n * M_LN2
    posterior.outlook = Outlook(prior, prior, 0)
    for at in range(posterior.tree.code.levels):
        level = posterior.levels + at
        level.bias = level.drift = -bits_on(posterior.tree.code, at) * M_LN2
        level.variance = level.noise_mean = level.noise_variance = 0


cdef bint open_posterior(
    Worker* worker, Posterior* posterior, const SoftSearch* settings, const Tree* tree,
    double noise, bint foreseen,
) noexcept nogil:
    """Start on a frame, with no symbols."""
    cdef const Code* code = tree.code
    cdef Py_ssize_t words = (code.levels + 1) * sizeof(Level) // 4
    cdef char* memory = scratch(worker, FOR_LEVELS, room(words) + room(code.levels))
    if memory == NULL:
        return False
    posterior.settings, posterior.tree, posterior.rough = settings, tree, False
    posterior.given, posterior.guided = NULL, settings.follows
    posterior.levels = <Level*>carve(&memory, words) + 1
    posterior.spare = <float*>carve(&memory, code.levels)
    set_noise(posterior, code, noise)
    forget_symbols(posterior, foreseen)
    return True


cdef bint find_self_information(Worker* worker, Posterior* posterior) noexcept nogil:
    cdef const Code* code = posterior.tree.code
    cdef const Signal* signal = &posterior.tree.signal
    cdef Received symbols
    cdef Py_ssize_t at, slot
    cdef int lane, axis
    symbols.count = min(code.symbols - posterior.symbols, <Py_ssize_t>LANES)
    for lane in range(LANES):
        slot = code.slot[posterior.symbols + min(lane, symbols.count - 1)]
        if code.mapping == LIKELIHOOD:
            if lane < symbols.count and not find_row_information(
                worker, costs_of(code, signal, slot), code.c, posterior.ahead + lane
            ):
                return False
            continue
        at = slot * signal.stride
        symbols.real[lane] = signal.real[at]
        symbols.imag[lane] = signal.imag[at] if code.two_dimensional else 0
        symbols.gain[lane] = signal.gain[at]
        posterior.ahead[lane] = posterior.hamming if signal.gain[at] else Information(0, 0, 0)
    posterior.found = posterior.symbols
    for axis in range(posterior.settings.axes):
        if axis:
            symbols.real = symbols.imag
        if not add_self_information(
            worker, posterior.settings.coarse + axis, &symbols, posterior.sharpness,
            posterior.foreseen, posterior.ahead,
        ):
            return False
    return True


cdef bint take_symbols(Worker* worker, Posterior* posterior, Py_ssize_t symbols) noexcept nogil:
    """Take in the stream up to `symbols`. Each marginal is found once."""
    cdef const Code* code = posterior.tree.code
    cdef const Signal* signal = &posterior.tree.signal
    cdef Py_ssize_t t
    cdef const Information* symbol
    cdef Level* level
    for t in range(posterior.symbols, symbols):
        if t >= posterior.found + LANES and not find_self_information(worker, posterior):
            return False
        symbol = &posterior.ahead[t - posterior.found]
        posterior.outlook.bias += symbol.own
        posterior.outlook.drift += symbol.own - symbol.cost
        posterior.outlook.variance += symbol.variance
        level = posterior.levels + code.order[t]
        level.bias += symbol.own
        level.drift += symbol.own - symbol.cost
        level.variance += symbol.variance
        if code.mapping == LIKELIHOOD:
            level.noise_mean += symbol.cost
            level.noise_variance += symbol.variance
        elif signal.gain[code.slot[t] * signal.stride]:
            level.noise_mean += posterior.noise_mean
            level.noise_variance += posterior.noise_variance
        posterior.symbols = t + 1
    return True


cdef inline int bits_of(const Posterior* posterior, const Level* level) noexcept nogil:
    return bits_on(posterior.tree.code, level - posterior.levels)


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
    if posterior.message < -POSSIBLE:
        return 0
    return -add_masses(0, posterior.message - competing_mass(posterior))


cdef inline double evidence(const Posterior* posterior) noexcept nogil:
    """The mass of the leaves that the search holds. Unrelated symbols give them 1 on average."""
    return add_masses(posterior.message, posterior.levels[posterior.tree.code.levels - 1].dropped)


cdef double log_doubt(const Posterior* posterior) noexcept nogil:
    """The log of the chance that the sent message was dropped."""
    cdef double lost = add_masses(posterior.dropped, posterior.merging)
    return lost - competing_mass(posterior) + log_risk(posterior)


cdef inline bint refused_anyway(const Posterior* posterior) noexcept nogil:
    """Whether the other leaves alone make the message too risky, so that no width can help."""
    cdef double leaves = posterior.levels[posterior.tree.code.levels - 1].dropped
    cdef double limit = posterior.settings.max_undetected
    return limit > 0 and leaves - posterior.message > max(
        log_of(limit / (1 - limit)), posterior.dropped - posterior.message
    )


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
    cdef vf cost
    cdef Py_ssize_t i, at, count
    cdef double landing, rejoining = -INFINITY, slack = INFINITY
    cdef float limit
    if posterior.exact:
        return True
    for at in range(code.levels - 1, -1, -1):
        level = posterior.levels + at
        level.twins = -INFINITY
        posterior.spare[at] = posterior.message - level.dropped - rejoining
        landing = (
            posterior.message - kept_mass(posterior, level - 1, (level - 1).followed)
            + (bits_on(code, at) - code.v) * M_LN2
        )
        level.rejoining = rejoining = add_masses(rejoining, landing)
        if at < code.levels - 1:
            slack = min(slack, kept_mass(posterior, level, level.followed) - level.heaviest)
        if (level - 1).count == 1 or slack == INFINITY:
            continue
        light = <float*>scratch(worker, FOR_BEAM, room((level - 1).count))
        if light == NULL:
            return False
        costs = kept_nodes(posterior, level - 1).cost
        limit = costs[(level - 1).followed] + slack / posterior.sharpness
        count = (level - 1).count
        for i from 0 <= i < count by LANES:
            cost = fload(costs + i)
            fstore(light + i, fselect(fless(cost, fsplat(limit)), fsplat(INFINITY), cost))
        light[(level - 1).followed] = INFINITY
        limit = lowest(light, count)
        if limit == INFINITY:
            continue
        level.twins = landing + (level - 1).best - <double>posterior.sharpness * limit
        level.twins += rough_log_share(light, count, limit, posterior.sharpness)
        posterior.spare[at] = -add_masses(-posterior.spare[at], level.twins - posterior.message)
    posterior.merging = posterior.message + log_mass(posterior.spare, code.levels, 1)
    return True
