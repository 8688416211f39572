# Decoding the caller's frames, with the posterior of each answer.
#
# Uses: runtime/arrays, runtime/workers, code/plan, code/hashes, search/table, search/nodes,
#   search/ml, search/decode, posterior/mass, posterior/posterior, posterior/narrow,
#   posterior/adaptive, posterior/pacing, posterior/attempts, posterior/llr, posterior/listener

cdef enum:
    SUMMARY_COLUMNS = 8

cdef struct SoftDecoding:
    Decoding decoding  # its `bits` come filled in if the search follows another search
    SoftSearch settings
    const double* noise  # each frame's sigma or crossover
    bint attempt  # more symbols will come, so that a hopeless frame needs no wide search
    # What a `Listener` has of its one frame, or NULL.
    const Posterior* heard
    Pacing* pacing
    int effort
    double* llrs  # or NULL
    double* summary  # for each frame: a row of SUMMARY_COLUMNS; see `weigh`


cdef void summarise(const Posterior* posterior, bint refused, double* summary) noexcept nogil:
    cdef Py_ssize_t at
    summary[0] = -add_masses(0, competing_mass(posterior) - posterior.message)
    summary[1] = log_risk(posterior)
    summary[2] = log_doubt(posterior)
    summary[3] = 1
    for at in range(posterior.tree.code.levels - 1):
        summary[3] = max(summary[3], <double>posterior.levels[at].count)
    summary[4] = posterior.exact
    summary[5] = refused
    summary[6] = evidence(posterior)
    if posterior.message < -POSSIBLE:
        summary[0] = -INFINITY
    if summary[6] < -POSSIBLE:
        summary[6] = -INFINITY
    for at in range(3):
        summary[at] = exp(min(summary[at], 0))


cdef void soft_task(Worker* worker, const void* data, Py_ssize_t item) noexcept nogil:
    cdef const SoftDecoding* job = <const SoftDecoding*>data
    cdef const Decoding* frames = &job.decoding
    cdef const Code* code = frames.code
    cdef Py_ssize_t frame, wanted = frames.settings.wanted
    cdef vu[MAX_KEY_WORDS] key
    cdef GivenFrame given
    cdef Tree tree
    cdef Posterior posterior
    cdef int ending
    cdef bint hopeless
    cdef uint8_t* bits
    cdef uint32_t* paths = open_given(worker, frames, key, &given, &tree)
    if paths == NULL:
        return
    for frame in range(item * frames.group, min((item + 1) * frames.group, frames.frames)):
        if not load_given(worker, frames, frame, &given, &tree):
            return
        bits = frames.bits + frame * wanted * code.n
        if job.settings.follows:
            read_bits(code, bits, paths, 1)
        if not open_posterior(
            worker, &posterior, &job.settings, &tree, signal_noise(&tree, &given, job.noise[frame]),
            False,
        ):
            return
        if code.mapping == LIKELIHOOD:
            posterior.given = &given
        if job.heard != NULL:
            memcpy(posterior.levels, job.heard.levels, code.levels * sizeof(Level))
            posterior.outlook, posterior.foreseen = job.heard.outlook, job.heard.foreseen
            posterior.symbols = code.symbols
        elif not take_symbols(worker, &posterior, code.symbols):
            return
        worker.nodes = 0
        hopeless = job.attempt and not is_paced(&job.settings) and is_hopeless(&posterior)
        if job.heard != NULL and is_paced(&job.settings):
            memcpy(paths, job.pacing + 1, 4 * code.levels)
            ending = attempt_tree(worker, &posterior, job.pacing, job.effort, wanted, paths)
            memcpy(job.pacing + 1, paths, 4 * code.levels)
        else:
            ending = weigh_tree(
                worker, &posterior, 1 if hopeless else job.settings.width, NULL, wanted, paths
            )
        if ending == CALLED_OFF or ending != UNFINISHED and posterior.merging == -INFINITY and (
            not weigh_merging(worker, &posterior)
        ):
            return
        job.summary[SUMMARY_COLUMNS * frame + 7] = worker.nodes
        if ending == UNFINISHED:
            memset(bits, 0, wanted * code.n)
            job.summary[SUMMARY_COLUMNS * frame + 5] = True
            continue
        write_bits(code, paths, 1, wanted, bits)
        hopeless |= ending == REFUSED
        summarise(&posterior, hopeless, job.summary + SUMMARY_COLUMNS * frame)
        if job.llrs != NULL and not write_llrs(
            worker, &posterior, paths, job.llrs + frame * code.n
        ):
            return


def weigh(
    Plan plan not None, y, h, noise, soft, *, bits, llrs, bint attempt, int threads,
    Listener listener=None,
):
    """Fill in `bits` (frames, wanted, n), unless the search follows them, and any `llrs`.

    Returns a row for each frame: the chances that its first message is right,
    that it is wrong and that the sent one was dropped; the most nodes kept on a level;
    whether none was dropped; whether an `attempt` refuses it; the evidence; and the nodes.
    A `listener` is for one frame, whose attempt may find no message; its width is then 0.
    """
    cdef SoftDecoding job
    summary = np.zeros((len(y), SUMMARY_COLUMNS))
    job.settings = soft_search_from(soft)
    job.noise = doubles(noise, len(y))
    job.attempt = attempt
    job.heard = NULL
    if listener is not None:
        if (listener.heard, listener.tree.code.levels) != (plan.code.symbols, plan.code.levels):
            raise ValueError("the listener has heard another frame")
        job.heard, job.pacing, job.effort = &listener.posterior, listener.pacing, listener.effort
    job.llrs = doubles(llrs, len(y) * plan.code.n, True)
    job.summary = doubles(summary, len(y) * SUMMARY_COLUMNS, True)
    run(soft_task, &job, share_frames(&job.decoding, plan, y, h, bits, threads), threads)
    return summary
