# The adaptive search: a narrow one, and then ever deeper passes of a wide one, until little
# enough doubt is left or the frame has had the effort that it deserves.
#
# Uses: runtime/workers, code/plan, posterior/mass, posterior/posterior, posterior/narrow,
#   posterior/wide

cdef enum:
    # Parents on each level, on average, after which the narrow search gives way.
    NARROW_BUDGET = 24
    LAST_FROM = 6  # a pass that took this share of the width is followed by the last one
    STARVED_WIDTH = 256

# In nats. They decide how soon a search gets to its depth, and not how deep it goes.
cdef double FIRST_DEPTH = 7, DEEPER = 2, LAST_DEEPER = 4
cdef double EARLY_HOPE = -3, LAST_HOPE = -4  # the log chances at which a pass gives up
cdef double ENDLESS_STEP = 1e3  # a step in depth that keeps every node
cdef double STARVED_AT = 1.6  # deviations of shortfall, which leave a chance of one in twenty
cdef double UNMISTAKABLE = 7  # nats of mass, which a wrong path reaches once in a thousand frames

# The noise that fits y best is sought in steps of 1 dB.
cdef enum:
    NOISE_STEPS = 64
cdef double BETTER_FIT = 2  # nats by which it must beat the stated one: two deviations
cdef float NOISE_STEP = 1.26


cdef bint settled(const Posterior* posterior) noexcept nogil:
    cdef const SoftSearch* settings = posterior.settings
    return (
        log_doubt(posterior) <= log_of(settings.doubt) or refused_anyway(posterior)
        or settings.max_undetected > 0 and log_risk(posterior) <= log_of(settings.max_undetected)
    )


cdef inline Py_ssize_t widest_level(const Code* code) noexcept nogil:
    return <Py_ssize_t>1 << min(code.starts[code.levels - 1], 30)


cdef inline bint is_spent(const Posterior* posterior, const Pass* run) noexcept nogil:
    """A receiver with a limit goes on while levels that are not full drop the most."""
    cdef const Level* level = posterior.levels + posterior.tree.code.levels - 2
    return run.widest >= run.width and not (
        posterior.settings.max_undetected and level.open_dropped > level.full_dropped
    )


cdef int search_deeper(
    Worker* worker, Posterior* posterior, Pass* run, const uint32_t* sent, Py_ssize_t wanted,
    uint32_t* paths,
) noexcept nogil:
    cdef const Code* code = posterior.tree.code
    cdef double step = DEEPER, depth = FIRST_DEPTH
    cdef size_t history = (3 + code.wide) * kept_stride(run.width + 1) * code.levels
    cdef int64_t work = 0
    cdef int ending
    run.widest = 0
    while True:
        run.last = run.widest * LAST_FROM >= run.width or step > ENDLESS_STEP
        run.depth, run.hope, run.sent = depth, EARLY_HOPE, NULL
        if run.last:
            run.depth = INFINITY if step > ENDLESS_STEP else depth + LAST_DEEPER
            # Unless it only weighs another search's message, the last pass never gives up, and so
            # does not mind noise above what was stated.
            run.hope, run.sent = LAST_HOPE if posterior.settings.follows else -INFINITY, sent
            # One block, of which only the pages that are used take memory.
            if scratch(worker, FOR_HISTORY, room(history)) == NULL:
                return CALLED_OFF
        ending = search_widely(worker, posterior, run, wanted, paths)
        if ending == CALLED_OFF or ending == AT_THE_LEAVES and settled(posterior):
            return ending
        if run.last and (run.depth == INFINITY or run.gave_up or is_spent(posterior, run)):
            posterior.capped = True
            return ending
        # Work that grows geometrically keeps what is done again to a fixed share of it.
        step *= 1.5 if run.work < 2.5 * work else 1
        depth, work = run.depth + step, run.work


cdef inline bint falls_short(const Outlook* outlook) noexcept nogil:
    return outlook.drift < -STARVED_AT * sqrt(outlook.variance + SLACK_VARIANCE)


cdef bint foresee(Worker* worker, Posterior* posterior) noexcept nogil:
    cdef Py_ssize_t symbols = posterior.symbols
    forget_symbols(posterior, True)
    return take_symbols(worker, posterior, symbols)


cdef bint looks_starved(Worker* worker, Posterior* posterior) noexcept nogil:
    """Whether the frame falls short at the stated noise, and at any lower one that fits y better.

    The marginals give the likelihood of a noise, since they do not depend on the message.
    """
    cdef float stated = posterior.sharpness
    cdef double before, better = 0, dimensions = 0
    cdef Py_ssize_t at
    cdef bint starved = falls_short(&posterior.outlook)
    if not (starved and posterior.tree.code.euclidean):
        return starved
    for at in range(posterior.tree.code.levels):
        dimensions += 2 * posterior.levels[at].noise_mean
    for at in range(NOISE_STEPS):
        before = posterior.outlook.bias
        posterior.sharpness *= NOISE_STEP
        if not foresee(worker, posterior):
            break
        before += dimensions / 2 * log_of(NOISE_STEP)
        if posterior.outlook.bias >= before:
            break
        better += before - posterior.outlook.bias
        starved = better < BETTER_FIT or falls_short(&posterior.outlook)
        if not starved:
            break
    posterior.sharpness = stated
    return foresee(worker, posterior) and starved


cdef inline bint shows_a_path(const Posterior* posterior) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(posterior.tree.code.levels):
        if posterior.levels[at].best > UNMISTAKABLE:
            return True
    return False


cdef int weigh_tree(
    Worker* worker, Posterior* posterior, Py_ssize_t width, const uint32_t* sent,
    Py_ssize_t wanted, uint32_t* paths,
) noexcept nogil:
    """Search in full. Write the `wanted` best paths, at most 2^k, or weigh the one to be followed.

    If only the verdict on a `sent` path matters, it is unfinished once it has lost that path.
    """
    cdef const Code* code = posterior.tree.code
    width = min(width, widest_level(code))
    cdef Pass run = Pass(width, INFINITY, -INFINITY, True, sent, 0, 0, False)
    cdef int ending
    posterior.capped = posterior.rough = False
    if not posterior.settings.doubt or width == 1:
        ending = search_widely(worker, posterior, &run, wanted, paths)
        posterior.capped = ending != AT_THE_LEAVES or not settled(posterior)
        return ending
    ending = search_narrowly(
        worker, posterior, width, NARROW_BUDGET * code.levels + 64, wanted, paths
    )
    if ending == CALLED_OFF or ending == AT_THE_LEAVES and settled(posterior):
        return ending
    if not (posterior.foreseen or foresee(worker, posterior)):
        return CALLED_OFF
    if width == widest_level(code):  # no level is ever full, so that the doubt can always be met
        run.width += 1
    elif width > STARVED_WIDTH and looks_starved(worker, posterior):
        run.width, run.sent = STARVED_WIDTH, NULL
        ending = search_widely(worker, posterior, &run, wanted, paths)
        if ending == CALLED_OFF or settled(posterior):
            return ending
        if not shows_a_path(posterior):
            posterior.capped = True
            return ending
        run.width = width
    return search_deeper(worker, posterior, &run, sent, wanted, paths)
