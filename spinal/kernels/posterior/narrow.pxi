# The search for easy frames: it keeps the nodes within a margin of each level's best. It goes
# back and widens the margins when a node that it dropped outweighs all that it holds, or when
# the leaves leave too much doubt.
#
# Uses: simd/lanes, runtime/workers, search/nodes, posterior/mass, posterior/posterior,
#   posterior/levels

# In nats. The work changes little within a nat of each.
cdef double FIRST_MARGIN = 2.5
cdef double PATIENCE = 1  # by which a dropped node may outweigh the best before a retreat
cdef double STEP = 2  # by which a retreat lowers the bar
cdef double LONG_STEP = 3.5  # the same, at most, from the leaves

# How a search ends.
cdef enum:
    CALLED_OFF
    AT_THE_LEAVES
    UNFINISHED
    REFUSED  # at the leaves, but an attempt does not offer its message

cdef struct Effort:
    # Parents expanded: in all, up to the last retreat, and between the last two.
    int64_t total
    int64_t mark
    int64_t last
    Py_ssize_t stuck  # the level of the last retreat
    double step


cdef Py_ssize_t retreat(
    Posterior* posterior, Effort* effort, Py_ssize_t at, double step
) noexcept nogil:
    """Admit the heaviest nodes dropped above level `at`; return the level to resume at."""
    cdef Level* levels = posterior.levels
    cdef int64_t spent = effort.total - effort.mark
    # Work that grows geometrically keeps what is done again to a fixed share of it.
    if at == effort.stuck and spent < 2 * effort.last:
        step = max(step, effort.step * 1.5)
    effort.mark, effort.last, effort.stuck, effort.step = effort.total, spent, at, step
    cdef double floor = levels[at - 1].open_heaviest - step
    while at > 0 and levels[at - 1].open_heaviest >= floor:
        at -= 1
        levels[at].margin = max(levels[at].margin + 1e-3, levels[at].best - floor)
    return at


cdef int search_narrowly(
    Worker* worker, Posterior* posterior, Py_ssize_t width, int64_t budget, Py_ssize_t wanted,
    uint32_t* paths,
) noexcept nogil:
    """It is unfinished if it has expanded `budget` parents, or has needed the whole width."""
    cdef Py_ssize_t at = 0, last = posterior.tree.code.levels - 1
    cdef double excess
    cdef Effort effort = Effort(0, 0, 0, 0, 0)
    cdef Level* level
    cdef Growth growth
    if not plant_posterior(worker, posterior, FIRST_MARGIN):
        return CALLED_OFF
    while effort.total <= budget:
        level = posterior.levels + at
        if not grow_level(worker, posterior, at, &growth):
            return CALLED_OFF
        effort.total += (level - 1).count
        rank_level(posterior, level, lowest(growth.nodes.cost, growth.count))
        if level.best < (level - 1).open_heaviest - PATIENCE:
            at = retreat(posterior, &effort, at, STEP)
        elif at < last:
            if not keep_nodes(worker, posterior, level, &growth, width, paths + at):
                return CALLED_OFF
            if level.full:
                break
            at += 1
        else:
            weigh_leaves(posterior, &growth, wanted, paths)
            excess = log_doubt(posterior) - log_of(posterior.settings.doubt)
            if excess <= 0 or refused_anyway(posterior):
                return AT_THE_LEAVES if weigh_merging(worker, posterior) else CALLED_OFF
            at = retreat(posterior, &effort, at, min(STEP + excess, LONG_STEP))
    return UNFINISHED
