# One attempt of a receiver: it expands the nodes that are worth their price. It first looks for
# a likely message, and then for enough of its rivals to be sure of it.
#
# Uses: runtime/workers, code/plan, search/nodes, posterior/mass, posterior/posterior,
#   posterior/levels, posterior/narrow, posterior/adaptive, posterior/pacing

cdef enum:
    # For counting work.
    HASH_SYMBOLS = 8  # a child's hash takes as long as this many of its symbols
    LEVEL_CHILDREN = 64  # starting a level takes as long as this many children

# In nats.
cdef double DEEPENING = 3  # from one pass to the next, so that little work is done twice
cdef double RECALL = 4  # the depth of a pass that follows the last attempt's message
cdef double CONFIRMING = 3  # added once a message is found, since success is then near
cdef double LUCK = 8  # the most by which a node is held back for poor prospects
# Paths that merge with the message are only estimated, and a frame that has one gets a new chance
# to miss it in every attempt. So they are sought until their mass lies this far under the limit.
cdef double UNSEEN = 2
cdef double RIVALS = 2  # a rival is dearer than a node on the way: it is followed to the leaves

# The sent path has a new chance to dip below the rest in every stretch of this many bits.
cdef double DIP_BITS = 128
cdef double EASY = 20  # odds from which a failure casts doubt on the stated noise


cdef inline double worthwhile(double depth, double drift, double variance) noexcept nogil:
    """How far below the rest a node may lie, if it must also make that up by the end."""
    if drift >= depth or depth == INFINITY:
        return depth
    return max(drift - variance + sqrt(variance * (variance + 2 * (depth - drift))), depth - LUCK)


cdef inline double work_on(const Posterior* posterior, Py_ssize_t at) noexcept nogil:
    """In symbols of children."""
    cdef double children = posterior.levels[at - 1].count << bits_on(posterior.tree.code, at)
    return (children + LEVEL_CHILDREN) * (posterior.tree.signal.count[at] + HASH_SYMBOLS)


cdef inline double work_for_parent(const Posterior* posterior) noexcept nogil:
    """With one on each level."""
    cdef const Tree* tree = posterior.tree
    cdef Py_ssize_t at
    cdef double work = 0
    for at in range(tree.code.levels):
        work += <int64_t>(tree.signal.count[at] + HASH_SYMBOLS) << bits_on(tree.code, at)
    return work


cdef int find_message(
    Worker* worker, Posterior* posterior, double depth, Py_ssize_t wanted, uint32_t* paths,
    double* work,
) noexcept nogil:
    """One pass. It is unfinished once even its best node is not worth its price."""
    cdef Py_ssize_t at, last = posterior.tree.code.levels - 1
    cdef double reach, lost = -INFINITY, drift = posterior.outlook.drift
    cdef double variance = posterior.outlook.variance + SLACK, bias = posterior.outlook.bias
    cdef Level* level
    if not plant_posterior(worker, posterior, INFINITY):
        return CALLED_OFF
    for at in range(last):
        level = posterior.levels + at
        drift, variance = drift - level.drift, max(variance - level.variance, SLACK)
        bias -= level.bias
        reach = worthwhile(depth, drift, uncertain(posterior.settings, variance, bias - drift))
        work[0] += work_on(posterior, at)
        if not keep_level(
            worker, posterior, at, posterior.settings.width, lost - reach, reach,
            (level - 1).best + min(level.drift - sqrt(level.variance), 0), paths + at,
        ):
            return CALLED_OFF
        if level.best < level.floor and not posterior.guided:
            return UNFINISHED
        lost = rough_sum(lost, level.dropped)
    work[0] += work_on(posterior, last)
    return AT_THE_LEAVES if reach_leaves(worker, posterior, wanted, paths) else CALLED_OFF


cdef inline bint is_likely(const Posterior* posterior) noexcept nogil:
    return evidence(posterior) > posterior.dropped - PATIENCE


cdef inline double lift(const Level* level, bint merges) noexcept nogil:
    """Nats that a dropped node counts for beyond its mass, as it may merge with the message."""
    return max(level[1].rejoining, 0) if merges else 0


cdef inline double heaviest_open(const Level* level, bint merges) noexcept nogil:
    return -INFINITY if level.full else level.heaviest + lift(level, merges)


cdef int confirm_message(
    Worker* worker, Posterior* posterior, double depth, Py_ssize_t wanted, uint32_t* paths,
    double* work, double* missing,
) noexcept nogil:
    """Expand ever lighter dropped nodes, from the first level that has any, while that may pay."""
    cdef Level* levels = posterior.levels
    cdef Py_ssize_t at, first, last = posterior.tree.code.levels - 1
    cdef double limit = posterior.settings.max_undetected
    cdef double allowed, floor, lightest, heaviest, spent, before = 0, step = DEEPENING
    cdef bint merges = False
    while True:
        allowed = posterior.message + (log_of(limit / (1 - limit)) if limit else 0)
        # No depth removes the other leaves, or what full levels have dropped.
        missing[0] = rough_sum(levels[last].dropped, levels[last - 1].full_dropped) - allowed
        missing[0] = max(missing[0], posterior.settings.least_evidence - evidence(posterior))
        if limit and missing[0] <= 0:
            if competing_mass(posterior) <= allowed:
                if not weigh_merging(worker, posterior):
                    return CALLED_OFF
                # To stop at the limit itself would let more wrong messages pass than need be.
                if competing_mass(posterior) <= allowed >= posterior.merging + UNSEEN and (
                    posterior.dropped - posterior.message <= log_of(posterior.settings.doubt)
                ):
                    return AT_THE_LEAVES
                merges = True
            lightest = allowed - depth
            lightest += -UNSEEN if posterior.merging > posterior.dropped else RIVALS
        else:
            # Only a better message can change the outcome.
            lightest = evidence(posterior) - depth
            if posterior.dropped - lightest < log_of(
                work[0] / work_on(posterior, 0) * LEVEL_CHILDREN
            ):
                break
        heaviest, first, spent = -INFINITY, 0, 0
        for at in range(last):
            heaviest = max(heaviest, heaviest_open(levels + at, merges))
        floor = max(heaviest - step, lightest - 0.5)
        if not (lightest <= heaviest > floor and step < ENDLESS_STEP):
            break
        while heaviest_open(levels + first, merges) < floor:
            first += 1
        for at in range(first, last):
            spent += work_on(posterior, at)
            if not keep_level(
                worker, posterior, at, posterior.settings.width,
                min(floor - lift(levels + at, merges), levels[at].floor), INFINITY, 0, paths + at,
            ):
                return CALLED_OFF
        spent += work_on(posterior, last)
        if not reach_leaves(worker, posterior, wanted, paths):
            return CALLED_OFF
        # Work that grows geometrically keeps what is done again to a fixed share of it.
        step *= 1.5 if spent < 3 * before else 1
        before, work[0] = spent, work[0] + spent
    if limit and missing[0] <= 0:
        missing[0] = competing_mass(posterior) - allowed
        if missing[0] <= 0:
            return AT_THE_LEAVES
    missing[0] = max(missing[0], 1e-3)
    return REFUSED if limit else AT_THE_LEAVES


cdef int find_and_confirm(
    Worker* worker, Posterior* posterior, double finding, double confirming, Py_ssize_t wanted,
    uint32_t* paths, double* work, double* missing,
) noexcept nogil:
    """Ever deeper passes, down to `finding`. The first follows `paths` if the search is guided."""
    cdef bint limited = posterior.settings.max_undetected > 0, last = False
    # If a frame that should be easy is not, its noise is above what was stated. Masses then
    # mislead, and the last pass is a plain beam.
    cdef bint trusting = limited or odds(posterior.outlook.drift, variance_of(posterior)) < EASY
    cdef double depth = RECALL if posterior.guided else FIRST_DEPTH
    cdef int ending
    while True:
        if not posterior.guided and depth >= finding - DEEPENING:
            last, depth = True, finding if trusting else INFINITY
        ending = find_message(worker, posterior, depth, wanted, paths, work)
        if ending == AT_THE_LEAVES and is_likely(posterior):
            return confirm_message(worker, posterior, confirming, wanted, paths, work, missing)
        if ending == CALLED_OFF or last:
            return REFUSED if ending == AT_THE_LEAVES and limited else ending
        posterior.guided, depth = False, depth + DEEPENING


cdef int attempt_tree(
    Worker* worker, Posterior* posterior, Pacing* pacing, int effort, Py_ssize_t wanted,
    uint32_t* paths,
) noexcept nogil:
    """Search with the effort that `effort_due` gave, and note the outcome in `pacing`.

    `paths` must still start with the message of the last attempt.
    """
    cdef Pacing before = pacing[0]
    cdef double now = before.asked, began = before.began or now, work = 0
    pacing[0] = Pacing(
        now, now, began, before.spent, 0, 0, 0, posterior.outlook.drift, variance_of(posterior), 0
    )
    if effort == IN_FULL:
        return weigh_tree(worker, posterior, posterior.settings.width, NULL, wanted, paths)

    # A node that is the sent one with chance exp(-depth) saves a wait with that chance. A failure
    # costs the wait for as much regret again. A path that stays lost also costs the time for which
    # it has been sought.
    cdef double wait = min((now - before.searched) / now, before.regret / before.chance)
    cdef double overdue = (now - began) / now, dips = posterior.tree.code.n / DIP_BITS
    cdef double finding = max(log_of(dips * (wait + overdue) / price(posterior, &before)), 1)
    cdef double confirming = log_of(wait / price(posterior, &before)) + CONFIRMING
    posterior.rough, posterior.capped, posterior.guided = True, False, before.missing > 0
    cdef int ending = find_and_confirm(
        worker, posterior, finding, confirming, wanted, paths, &work, &pacing.missing
    )
    posterior.guided = False
    pacing.work = work / work_for_parent(posterior)
    pacing.spent += pacing.work
    return ending
