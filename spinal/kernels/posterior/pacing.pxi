# When a receiver searches, if more symbols can follow. docs/internals/searches.md has the rule.
#
# Work is counted in parents on each level, and a loss as a share of the rate. The constants were
# set with bench/drawn.py, on the seeds 1 and 2.
#
# Uses: code/plan, posterior/mass, posterior/posterior

# The loss that is worth as much as all of a frame's work so far. It trades rate for speed.
cdef double EXCHANGE = 0.017
# A frame starts with this much work, times the square root of the width, or its first search would
# have no bound on its price. Whoever allows a wider search wants more of the rate.
cdef double CREDIT = 8
cdef double LEAST_WORK = 0.4  # of that; after a cheap failure the next search may not be cheap
# The least chance that a message that can be found is accepted. A single clean symbol can end a
# rival, which the normal law does not foresee.
cdef double LEAST_CHANCE = 0.07
cdef double SLACK = 1  # squared nats of variance, for what a sum over single symbols leaves out
cdef double MISSTATED = 0.26  # of the noise's power, or 1 dB: its likely error; see `uncertain`
cdef double HOPELESS = 5  # nats by which a path must fall short for that: odds of 150 to 1
cdef double BURST = 0.5  # the share of new symbols above which no other attempt may follow
cdef double SURE_ODDS = 1e20  # odds beyond which their differences are only rounding

cdef enum:
    SKIP
    ATTEMPT
    IN_FULL

cdef struct Pacing:
    # What a receiver remembers of a frame. It starts as zeros, and times are in symbols.
    double asked  # when it could last have searched
    double searched  # when it last did
    double began  # when it first did
    double spent  # the work so far
    double regret  # the loss that waiting has cost since then, on average
    double chance  # of success, when it was last asked
    # Of that last search.
    double work
    double drift  # the outlook
    double variance
    double missing  # nats that a likely message lacked; 0 if it found none


cdef bint is_hopeless(const Posterior* posterior) noexcept nogil:
    """The paths that leave the sent one on any level have, together, the mass that it had there.

    So it must not fall short from there on, with noise 2.5 deviations kinder than usual.
    """
    cdef Py_ssize_t level
    cdef double bias = 0, mean = 0, variance = 0
    for level in range(posterior.tree.code.levels - 1, -1, -1):
        bias += posterior.levels[level].bias
        mean += posterior.levels[level].noise_mean
        variance += posterior.levels[level].noise_variance
        if bias - max(mean - 2.5 * sqrt(variance), 0) < -HOPELESS:
            return True
    return False


cdef inline bint is_paced(const SoftSearch* settings) noexcept nogil:
    return settings.doubt > 0 and not settings.follows


cdef inline double credit(const Posterior* posterior) noexcept nogil:
    return CREDIT * sqrt(posterior.settings.width)


cdef inline double price(const Posterior* posterior, const Pacing* pacing) noexcept nogil:
    """The loss that one parent on each level is worth."""
    return EXCHANGE / (credit(posterior) + pacing.spent)


cdef inline double uncertain(
    const SoftSearch* settings, double variance, double cost
) noexcept nogil:
    """A limit on wrong messages rests on the stated noise. A CRC does not, and may pass sooner."""
    return variance if settings.max_undetected else variance + (MISSTATED * cost) ** 2


cdef inline double variance_of(const Posterior* posterior) noexcept nogil:
    cdef const Outlook* outlook = &posterior.outlook
    return uncertain(posterior.settings, outlook.variance, outlook.bias - outlook.drift)


cdef inline double odds(double mean, double variance) noexcept nogil:
    """That a value lies above 0, by the logistic law that is nearest to the normal one."""
    return exp_of(1.7 * mean / sqrt(variance + SLACK))


cdef inline double odds_of_success(
    const SoftSearch* settings, double drift, double variance
) noexcept nogil:
    """With x nats to spare, the best wrong message typically falls x^2 / 2V below its mean mass."""
    cdef double lead = -log_of(settings.max_undetected or 1)
    cdef double needed = sqrt(variance * (variance + 2 * lead)) - variance
    return odds(drift - max(needed, settings.least_evidence), variance)


cdef double chance_now(const Posterior* posterior, const Pacing* pacing) noexcept nogil:
    """That a search in full would succeed now, given that the last one failed."""
    cdef const Outlook* outlook = &posterior.outlook
    cdef double now, before = 0, variance = variance_of(posterior)
    if pacing.missing:  # a rival loses about as much on a symbol as the sent path gains
        now = odds(
            2 * (outlook.drift - pacing.drift) - pacing.missing,
            max(variance - pacing.variance, 0),
        )
    else:
        now = odds_of_success(posterior.settings, outlook.drift, variance)
        if pacing.searched:
            before = odds_of_success(posterior.settings, pacing.drift, pacing.variance)
    cdef double found = 1 / (1 + odds(-outlook.drift, variance))
    return 1 if before > SURE_ODDS else max((now - before) / (1 + now), LEAST_CHANCE * found)


cdef int effort_due(const Posterior* posterior, Pacing* pacing, double now) noexcept nogil:
    """What a receiver does that has heard `now` symbols."""
    cdef const Code* code = posterior.tree.code
    if not is_paced(posterior.settings):
        return SKIP if is_hopeless(posterior) else IN_FULL
    cdef double wait = (now - pacing.asked) / max(now, 1)
    cdef bint possible = posterior.outlook.bias >= -HOPELESS
    pacing.asked = now
    # A CRC alone may pass a burst whose noise was stated far too high.
    if wait > BURST and (
        possible or not posterior.settings.max_undetected and now * code.c >= code.n
    ):
        return IN_FULL
    if not possible:
        return SKIP
    pacing.chance = chance_now(posterior, pacing)
    pacing.regret += pacing.chance * wait
    cdef double work = max(pacing.work, LEAST_WORK * credit(posterior))
    return ATTEMPT if pacing.regret >= price(posterior, pacing) * work else SKIP
