# One pass of a beam that keeps a node while its share of the whole posterior is large enough.
# That share is the chance that the node is on the sent path.
#
# Uses: runtime/workers, search/beam, posterior/mass, posterior/posterior, posterior/levels,
#   posterior/narrow

cdef double SLACK_VARIANCE = 4  # squared nats, for what the outlook leaves out

cdef struct Pass:
    Py_ssize_t width
    double depth  # nodes are kept down to a share of exp(-depth)
    # The log of the chance of success below which the pass gives up. One that never does takes
    # shares of what it holds, not of the whole.
    double hope
    bint last  # having given up, it still goes on to the leaves, with one node
    const uint32_t* sent  # unless NULL, the pass ends once it has been full and has lost this path
    # What came of it.
    int64_t work  # parents expanded
    Py_ssize_t widest
    bint gave_up


cdef inline double log_tail(double z) noexcept nogil:
    """Roughly the log of the chance that a standard normal variate exceeds z."""
    return -rough_sum(0, z * (1.6 + 0.07 * min(z * z, 25)))


cdef int search_widely(
    Worker* worker, Posterior* posterior, Pass* run, Py_ssize_t wanted, uint32_t* paths
) noexcept nogil:
    cdef Py_ssize_t at, width = run.width, place = 0, last = posterior.tree.code.levels - 1
    cdef double held, hope, total = 0, lost = -INFINITY, drift = posterior.outlook.drift
    cdef double variance = posterior.outlook.variance + SLACK_VARIANCE
    cdef Level* level
    if not plant_posterior(worker, posterior, INFINITY):
        return CALLED_OFF
    run.work, run.widest, run.gave_up = 0, 1, False
    for at in range(last):
        level = posterior.levels + at
        run.work += (level - 1).count
        if not keep_level(
            worker, posterior, at, width, total - run.depth, run.depth, total, paths + at
        ):
            return CALLED_OFF
        run.widest = max(run.widest, level.count)
        if run.sent != NULL and place >= 0:
            place = run.sent[at] * (level - 1).count + place
            place = position_of(kept_origins(posterior, level), level.count, place)
        if place < 0 and run.widest >= run.width and not worker.counting:
            return UNFINISHED
        if width == 1 or run.depth == INFINITY and run.hope == -INFINITY:
            continue
        held = level.best + rough_log_share(
            kept_nodes(posterior, level).cost, level.count, 0, posterior.sharpness
        )
        lost = rough_sum(lost, level.dropped)
        total = held if run.hope == -INFINITY else rough_sum(held, lost)
        hope = held - total
        if posterior.foreseen and lost > -INFINITY:
            drift, variance = drift - level.drift, variance - level.variance
            hope += log_tail((lost - level.best - drift) / sqrt(variance))
        if hope < run.hope:
            width, run.gave_up = 1, True
            if not run.last:
                return UNFINISHED
    if not reach_leaves(worker, posterior, wanted, paths):
        return CALLED_OFF
    if place < 0 and run.widest >= run.width:  # it went on only for the count of nodes
        return UNFINISHED
    return AT_THE_LEAVES if weigh_merging(worker, posterior) else CALLED_OFF
