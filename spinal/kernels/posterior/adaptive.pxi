# The adaptive search: a narrow one, and then ever deeper passes of a wide one, until little
# enough doubt is left or the frame has had the effort that it deserves.
#
# Uses: runtime/workers, code/plan, posterior/mass, posterior/posterior, posterior/narrow,
#   posterior/wide

cdef enum:
    # Parents on each level, on average, after which the narrow search gives way.
    NARROW_BUDGET = 24
    ATTEMPT_BUDGET = 4
    LAST_FROM = 6  # a pass that took this share of the width is followed by the last one
    HOPELESS_WIDTH = 256

# In nats.
cdef double FIRST_DEPTH = 7, DEEPER = 2, LAST_DEEPER = 4
cdef double EARLY_HOPE = -3, LAST_HOPE = -4
cdef double ENDLESS_STEP = 1e3
# Deviations by which a frame must fall short of carrying its message to be hopeless.
cdef double HOPELESS_AT = 1.6

cdef struct Allowance:
    Py_ssize_t width  # 0 for a frame that cannot succeed
    double start  # the depth of the first wide pass
    double depth  # that of the last, or infinity
    double patience  # nats of hope that the last pass does without
    bint attempt  # more symbols can follow
    const uint32_t* sent  # if only the verdict on this path matters
    # What came of it.
    double deepest  # 0 if no wide pass was needed
    bint gave_up


cdef inline Allowance whole_allowance(const Posterior* posterior) noexcept nogil:
    return Allowance(posterior.settings.width, FIRST_DEPTH, INFINITY, 0, False, NULL, 0, False)


cdef bint settled(const Posterior* posterior) noexcept nogil:
    cdef const SoftSearch* settings = posterior.settings
    return (
        log_doubt(posterior) <= log_of(settings.doubt) or refused_anyway(posterior)
        or settings.max_undetected > 0 and log_risk(posterior) <= log_of(settings.max_undetected)
    )


cdef Outlook outlook_of(const Posterior* posterior) noexcept nogil:
    cdef Outlook outlook = Outlook(log_of(posterior.settings.max_undetected or 1), SLACK_VARIANCE)
    cdef Py_ssize_t at
    for at in range(posterior.tree.code.levels):
        outlook.spare += posterior.levels[at].gain
        outlook.variance += posterior.levels[at].variance
    return outlook


cdef int search_deeper(
    Worker* worker, Posterior* posterior, Allowance* allowed, Pass* run, Py_ssize_t wanted,
    uint32_t* paths,
) noexcept nogil:
    cdef const Code* code = posterior.tree.code
    # Then a message that looks lost is of no use, even if it is right. Otherwise the last pass
    # never gives up, and so does not mind noise above what was stated.
    cdef bint trusting = posterior.settings.follows or posterior.settings.max_undetected > 0
    cdef double step = DEEPER, depth = allowed.start
    cdef size_t history = (3 + code.wide) * kept_stride(run.width + 1) * code.levels
    cdef int64_t work = 0
    cdef int ending
    while True:
        run.last = depth >= allowed.depth or run.widest * LAST_FROM >= run.width
        run.last |= step > ENDLESS_STEP
        run.depth, run.hope, run.sent = depth, EARLY_HOPE, NULL
        if run.last:
            run.depth = min(allowed.depth, INFINITY if step > ENDLESS_STEP else depth + LAST_DEEPER)
            run.hope = LAST_HOPE if trusting or allowed.depth < INFINITY else -INFINITY
            run.hope -= allowed.patience
            run.sent = allowed.sent
            # One block, of which only the pages that are used take memory.
            if allowed.depth == INFINITY and scratch(worker, FOR_HISTORY, room(history)) == NULL:
                return CALLED_OFF
        ending = search_widely(worker, posterior, run, wanted, paths)
        allowed.deepest, allowed.gave_up = run.depth, run.gave_up
        if ending == CALLED_OFF or ending == AT_THE_LEAVES and settled(posterior):
            return ending
        if run.last and (run.depth >= allowed.depth or run.gave_up or run.widest >= run.width):
            posterior.capped = True
            return ending
        # Work that grows geometrically keeps what is done again to a fixed share of it.
        step *= 1.5 if run.work < 2.5 * work else 1
        depth, work = run.depth + step, run.work


cdef int weigh_tree(
    Worker* worker, Posterior* posterior, Allowance* allowed, Py_ssize_t wanted, uint32_t* paths
) noexcept nogil:
    """Write the `wanted` best paths, at most 2^k, or weigh the one that is to be followed.

    It is unfinished only if it has lost the path that the allowance names.
    """
    cdef const Code* code = posterior.tree.code
    cdef Py_ssize_t whole = <Py_ssize_t>1 << min((code.levels - 1) * code.k, 30)
    cdef Py_ssize_t symbols = posterior.symbols, width = max(1, min(allowed.width, whole))
    cdef Pass run = Pass(width, INFINITY, -INFINITY, True, allowed.sent, 0, 0, False)
    cdef int64_t budget = (ATTEMPT_BUDGET if allowed.attempt else NARROW_BUDGET) * code.levels + 64
    cdef Outlook outlook
    cdef int ending
    if not posterior.settings.doubt or width == 1:
        ending = search_widely(worker, posterior, &run, wanted, paths)
        posterior.capped = ending != AT_THE_LEAVES or not settled(posterior)
        return ending
    posterior.capped = False
    ending = search_narrowly(worker, posterior, width, budget, wanted, paths)
    if ending == CALLED_OFF or ending == AT_THE_LEAVES and settled(posterior):
        return ending
    if not posterior.foreseen:
        forget_symbols(posterior, True)
        if not take_symbols(worker, posterior, symbols):
            return CALLED_OFF
    outlook = outlook_of(posterior)
    if width == whole:  # no level is ever full, so that the doubt can always be met
        run.width += 1
    elif not allowed.attempt and outlook.spare < -HOPELESS_AT * sqrt(outlook.variance):
        run.width = min(width, <Py_ssize_t>HOPELESS_WIDTH)
    return search_deeper(worker, posterior, allowed, &run, wanted, paths)
