# Exact ML for a batch of frames of a small code, with one frame in each lane.
#
# The frames share a table of every node's points, so nothing is hashed. A frame is settled here
# only if its runner-up loses by more than any rounding; the others go to the general search.
#
# Uses: simd/lanes, runtime/arrays, runtime/workers, code/plan, code/branches, search/cost,
#   search/rows

cdef enum:
    SIBLINGS = 4  # nodes costed together; a level's number is padded to a multiple of it
    MAX_FAMILIES = 256  # on the last level, so n may be up to 10

cdef struct Lookup:
    const Code* code
    const float* book  # by level, group of nodes, symbol, axis and node; children follow parents
    const uint8_t* messages  # by leaf
    const double* y
    const double* h
    Py_ssize_t frames
    Py_ssize_t group  # frames in a work item
    uint8_t* bits
    uint8_t* settled

cdef struct Leaders:
    vf best
    vf second
    vu node


cdef inline Py_ssize_t groups_on(const Code* code, Py_ssize_t level) noexcept nogil:
    return ((1 << code.starts[level + 1]) + SIBLINGS - 1) // SIBLINGS


cdef inline void cost_groups(
    const Code* code, bint two_dimensional, const Signal* signal, Py_ssize_t level,
    const float* book, const vf* parents, Py_ssize_t first, Py_ssize_t count, vf* out,
) noexcept nogil:
    """The path costs of `count` groups of nodes, from group `first` of the level's `book`."""
    cdef const vf* real = <vf*>signal.real + code.first[level]
    cdef const vf* imag = <vf*>signal.imag + code.first[level]
    cdef const vf* gain = <vf*>signal.gain + code.first[level]
    cdef Py_ssize_t group, t, u, symbols = code.count[level], k = bits_on(code, level)
    cdef vf[SIBLINGS] sums
    cdef vf miss, minus_gain
    book += first * symbols * SIBLINGS << two_dimensional
    for group in range(first, first + count):
        for u in range(SIBLINGS):
            sums[u] = parents[group * SIBLINGS + u >> k]
        for t in range(symbols):
            minus_gain = -gain[t]
            for u in range(SIBLINGS):
                miss = rough_add(real[t], minus_gain, fsplat(book[u]))
                sums[u] = rough_add(sums[u], miss, miss)
                if two_dimensional:
                    miss = rough_add(imag[t], minus_gain, fsplat(book[SIBLINGS + u]))
                    sums[u] = rough_add(sums[u], miss, miss)
            book += SIBLINGS << two_dimensional
        for u in range(SIBLINGS):
            out[group * SIBLINGS + u] = sums[u]


cdef void cost_nodes(
    const Code* code, const Signal* signal, Py_ssize_t level, const float* book,
    const vf* parents, Py_ssize_t first, Py_ssize_t count, vf* out,
) noexcept nogil:
    if code.two_dimensional:
        cost_groups(code, True, signal, level, book, parents, first, count, out)
    else:
        cost_groups(code, False, signal, level, book, parents, first, count, out)


cdef inline void rank_nodes(
    const vf* costs, Py_ssize_t begin, Py_ssize_t end, Leaders* leaders
) noexcept nogil:
    cdef Leaders now = leaders[0]
    cdef vu number = usplat(begin)
    cdef Py_ssize_t node
    for node in range(begin, end):
        now.node = uselect(fless(costs[node], now.best), number, now.node)
        now.second = flower(now.second, fhigher(now.best, costs[node]))
        now.best = flower(now.best, costs[node])
        number = number + 1U
    leaders[0] = now


cdef vf rounding_of(const Code* code, const Signal* signal) noexcept nogil:
    """Bounds the norm of the residuals' errors. NaN or infinite where a value is, or is huge."""
    cdef float radius = code.radius
    cdef vf gain, squares = fsplat(0)
    cdef Py_ssize_t slot
    radius += 1e-8 * code.reach / code.unit  # for the centre, taken off in double precision
    for slot in range(code.symbols):
        gain = (<vf*>signal.gain)[slot] * (radius + radius)
        squares = rough_add(squares, gain, gain)
        squares = rough_add(squares, (<vf*>signal.real)[slot], (<vf*>signal.real)[slot])
        if code.two_dimensional:
            squares = rough_add(squares, (<vf*>signal.imag)[slot], (<vf*>signal.imag)[slot])
    return froot(squares * <float>16) * <float>(2 * FLT_EPSILON) + <float>1e-15


cdef inline vf within_rounding(const Code* code, vf cost, vf rounding) noexcept nogil:
    """The most, as computed here, that a message no worse than one of `cost` costs."""
    cdef vf norm = froot(cost) + (rounding + rounding)
    return norm * norm * <float>(1 + 2 * FLT_EPSILON * (2 * code.symbols + 8))


cdef uint32_t settle_lanes(
    const Code* code, const Signal* signal, const float* book, vf* parents, vf* costs, vu* leaf
) noexcept nogil:
    """Find each lane's cheapest leaf, and return the set of lanes where it is beyond doubt."""
    cdef Py_ssize_t level, i, family, last = code.levels - 1
    parents[0] = parents[1] = fsplat(0)
    for level in range(last):
        cost_nodes(code, signal, level, book, parents, 0, groups_on(code, level), costs)
        book += groups_on(code, level) * code.count[level] * SIBLINGS << code.two_dimensional
        parents, costs = costs, parents

    # Leaves are costed by families, each the children of one parent or, at k=1, of two.
    cdef int k = bits_on(code, last)
    cdef Py_ssize_t leaves = 1 << code.n, size = max(SIBLINGS, 1 << k)
    cdef Py_ssize_t families = max(1, leaves // size), pair = size >> k > 1 and last > 0
    cdef vf least, limit, rounding = rounding_of(code, signal)
    cdef Leaders likely, found
    likely.best = likely.second = fsplat(INFINITY)
    likely.node = usplat(0)
    found = likely
    cdef uint32_t[MAX_FAMILIES + LANES] waiting
    cdef uint8_t[MAX_FAMILIES] done
    cdef Py_ssize_t count = 0, at
    # Each lane's cheapest parent goes first, and gives a limit that rules out most others.
    rank_nodes(parents, 0, leaves >> k, &likely)
    memset(done, 0, families)
    for i in range(LANES):
        waiting[count] = family = ulane(likely.node, i) >> pair
        count += not done[family]
        done[family] = True
    for i in range(2):
        for at in range(count):
            family = waiting[at] * size
            cost_nodes(
                code, signal, last, book, parents, family // SIBLINGS, size // SIBLINGS, costs
            )
            rank_nodes(costs, family, min(family + size, leaves), &found)
        limit = within_rounding(code, found.best, rounding)
        count = 0
        for family in range(0 if i else families):
            waiting[count] = family
            least = flower(parents[family << pair], parents[(family << pair) + pair])
            count += (not done[family]) & (lanes_within(least, limit) != 0)
    leaf[0] = found.node
    return lanes_below(limit, found.second)


cdef void lookup_task(Worker* worker, const void* data, Py_ssize_t item) noexcept nogil:
    cdef const Lookup* job = <const Lookup*>data
    cdef const Code* code = job.code
    cdef Py_ssize_t nodes = groups_on(code, code.levels - 1) * SIBLINGS * LANES
    cdef Py_ssize_t values = code.symbols * LANES, n = code.n
    cdef char* memory = scratch(worker, FOR_FRAMES, 3 * room(values) + 2 * room(nodes))
    if memory == NULL:
        return
    cdef Signal signal
    signal.real = <float*>carve(&memory, values)
    signal.imag = <float*>carve(&memory, values)
    signal.gain = <float*>carve(&memory, values)
    cdef vf* parents = <vf*>carve(&memory, nodes)
    cdef vf* costs = <vf*>carve(&memory, nodes)
    cdef Py_ssize_t first, lane, end = min((item + 1) * job.group, job.frames)
    cdef Py_ssize_t at, row = code.symbols << code.two_dimensional
    cdef uint32_t settled
    cdef vu leaf
    for first from item * job.group <= first < end by LANES:
        load_rows(code, job.y, job.h, first, job.frames, 1, &signal)
        for at from (first + LANES) * row <= at < min(first + 2 * LANES, end) * row by 8:
            prefetch(job.y + at)
            prefetch((job.y if job.h == NULL else job.h) + at)
        settled = settle_lanes(code, &signal, job.book, parents, costs, &leaf)
        for lane in range(min(<Py_ssize_t>LANES, end - first)):
            job.settled[first + lane] = settled >> lane & 1
            memcpy(job.bits + (first + lane) * n, job.messages + ulane(leaf, lane) * n, n)
        if halted(worker, nodes * code.symbols):
            return


def codebook(Plan plan not None):
    """The points of every node as `look_up` takes them, and the message of each leaf."""
    cdef const Code* code = &plan.code
    axes = np.stack([plan.real, plan.imag][:1 + code.two_dimensional], 1)
    spines, levels = np.zeros(1, np.uint64), []
    for level in range(code.levels):
        spines = branches(plan, spines, None, level).ravel()
        padded = np.resize(spines, groups_on(code, level) * SIBLINGS)
        points = axes[branches(plan, padded, code.count[level])]
        groups = points.reshape(groups_on(code, level), SIBLINGS, *points.shape[1:])
        levels.append(np.moveaxis(groups, 1, -1).ravel())
    # A leaf's number has the first segment highest.
    places = np.arange(code.n)
    places += np.repeat(code.n - plan.starts[1:] - plan.starts[:code.levels], np.diff(plan.starts))
    return np.concatenate(levels), (np.arange(len(spines))[:, None] >> places & 1).astype(np.uint8)


def look_up(Plan plan not None, book, y, h, int threads):
    """Each frame's ML message, and whether that is settled. y and h need not be finite."""
    cdef Lookup job
    points, messages = book
    job.code = &plan.code
    job.frames, job.group = len(y), 16 * LANES
    cdef Py_ssize_t level, entries = 0, n = plan.code.n
    for level in range(plan.code.levels):
        entries += groups_on(job.code, level) * job.code.count[level] * SIBLINGS
    job.book = floats(points, entries << job.code.two_dimensional)
    job.messages = uint8s(messages, n << n)
    job.y = samples(y, job.frames * job.code.symbols, job.code.two_dimensional)
    job.h = samples(h, job.frames * job.code.symbols, job.code.two_dimensional)
    bits, settled = np.empty((job.frames, n), np.uint8), np.empty(job.frames, np.uint8)
    job.bits, job.settled = uint8s(bits, job.frames * n, True), uint8s(settled, job.frames, True)
    run(lookup_task, &job, (job.frames + job.group - 1) // job.group, threads)
    return bits, settled.view(bool)
