# How much search an attempt deserves when more symbols can follow. A wait of one nat costs a
# frame as much as that nat's symbols, so costly attempts are spaced by information, not by symbols.
#
# Uses: simd/lanes, simd/elementary, code/plan, posterior/mass, posterior/posterior,
#   posterior/wide, posterior/adaptive

# The outlook, in deviations, at which an attempt gets its usual depth; and from which on it gets
# a whole search.
cdef double LIKELY = 0.7, OVERDUE = 4
cdef double USUAL_DEPTH = 3  # nats beyond the log of the width
cdef double USUAL_WIDTH = 4096  # beyond which depth is worth less than it costs
# A nat of waiting is a larger share of a shorter message, whose search is also cheaper.
cdef double USUAL_BITS = 256, SHORTER_DEEPER = 2.2  # nats for each factor of e below that length
cdef double SPACING = 0.023  # of the message's nats, between attempts of `COSTLY_DEPTH` or more
cdef double COSTLY_DEPTH = 12
cdef double WHILE_WAITING = 9  # nats less depth, which leaves only easy frames

cdef struct Pacing:
    # What a receiver remembers of a frame's failed attempts. It starts as zeros.
    double symbols  # at the last costly one
    double due  # the spare nats at which the next one is
    double depth  # at which the last one found a likely message, if it did


cdef bint is_hopeless(const Posterior* posterior) noexcept nogil:
    """The paths that leave the sent one on any level have, together, the mass that it had there.

    If it then loses five nats even with kind noise, no decoder is likely to find it.
    """
    cdef Py_ssize_t level
    cdef double bias = 0, mean = 0, variance = 0
    for level in range(posterior.tree.code.levels - 1, -1, -1):
        bias += posterior.levels[level].bias
        mean += posterior.levels[level].noise_mean
        variance += posterior.levels[level].noise_variance
        if bias - max(mean - 2.5 * sqrt(variance), 0) < -5:
            return True
    return False


cdef inline bint is_paced(const SoftSearch* settings) noexcept nogil:
    return settings.doubt > 0 and not settings.follows


cdef inline bint is_waiting(
    const Posterior* posterior, const Pacing* pacing, Outlook outlook
) noexcept nogil:
    return 0 < pacing.symbols < posterior.symbols and outlook.spare < pacing.due


cdef Allowance attempt_allowance(const Posterior* posterior, const Pacing* pacing) noexcept nogil:
    cdef const Code* code = posterior.tree.code
    cdef Allowance allowed = whole_allowance(posterior)
    allowed.attempt = True
    if is_hopeless(posterior):
        allowed.width = 0
    if not (allowed.width and is_paced(posterior.settings)):
        return allowed
    cdef Outlook outlook = outlook_of(posterior)
    cdef double z = outlook.spare / sqrt(outlook.variance) - LIKELY
    cdef double depth = log_of(allowed.width) + USUAL_DEPTH + (2 * z if z > 0 else -z * z)
    depth -= 0.6 * max(log_of(allowed.width / USUAL_WIDTH), 0)
    allowed.patience = SHORTER_DEEPER * max(log_of(USUAL_BITS / (code.levels * code.k)), 0)
    depth += allowed.patience
    if is_waiting(posterior, pacing, outlook):
        depth = min(depth, COSTLY_DEPTH + 4) - WHILE_WAITING
    elif z > OVERDUE - LIKELY:
        return allowed
    allowed.depth = max(min(depth, pacing.depth + 1) if pacing.depth else depth, 0)
    if pacing.symbols:  # a frame that has just failed is no easy one
        allowed.start = allowed.depth
    return allowed


cdef void remember_attempt(
    const Posterior* posterior, const Allowance* allowed, Pacing* pacing
) noexcept nogil:
    cdef const Code* code = posterior.tree.code
    if not (allowed.deepest and is_paced(posterior.settings)):
        return
    cdef Outlook outlook = outlook_of(posterior)
    if is_waiting(posterior, pacing, outlook) or pacing.symbols == posterior.symbols:
        return
    cdef double missing, wait = SPACING * code.levels * code.k * M_LN2
    wait *= flane(exponential(fsplat(0.45 * min(0, allowed.deepest - COSTLY_DEPTH))), 0)
    pacing.symbols, pacing.depth = posterior.symbols, 0
    if not allowed.gave_up and log_risk(posterior) < -M_LN2:
        # The likely message says how many nats are missing, and how deep it lay.
        missing = log_risk(posterior) - log_of(posterior.settings.max_undetected or 1)
        wait, pacing.depth = min(wait, 0.7 * missing), allowed.deepest
    pacing.due = outlook.spare + wait
