# Monte Carlo: draw frames, decode them and record each one's outcome.
#
# Uses: simd/lanes, runtime/arrays, runtime/workers, code/plan, code/hashes, code/crc, search/cost,
#   search/nodes, search/tree, search/beam, search/abreast, search/decode, posterior/mass,
#   posterior/posterior, posterior/narrow, posterior/adaptive, posterior/pacing, posterior/attempts,
#   channel/frames, counting/verdict

# How a frame of a link ends.
cpdef enum:
    DELIVERED
    UNDETECTED
    GIVEN_UP
    UNHEARD  # the frame needs more symbols than its table has

# The 32-bit columns of a frame's details at a fixed length.
cpdef enum:
    WRONG_BITS
    FIRST_WRONG  # segment
    WRONG_FLAGS  # from here on, a bit for each segment, lowest first

cdef struct Simulation:
    FrameSource source
    SearchSettings settings
    SoftSearch soft  # for a search or a receiver that needs the posterior
    uint64_t first
    Py_ssize_t frames
    Py_ssize_t group  # frames in a work item
    const int32_t* attempts  # rateless: the symbol counts at which to decode
    uint8_t* outcome
    uint8_t* capped  # whether a frame's last search was, or NULL
    int32_t* detail  # a row for each frame; see `simulate`
    Py_ssize_t columns  # of such a row
    int64_t* nodes  # of each frame, or NULL
    double* risk  # at which each frame was accepted, or NULL

cdef struct Workspace:
    # What one work item needs to decode single frames.
    FrameLanes frames
    uint32_t* sent
    uint32_t* paths
    int32_t* count
    Posterior posterior
    Pacing pacing


cdef bint open_workspace(Worker* worker, const Simulation* job, Workspace* space) noexcept nogil:
    cdef Py_ssize_t levels = job.source.code.levels, listed = levels * job.settings.wanted
    cdef char* memory = scratch(worker, FOR_PATHS, 2 * room(levels) + room(listed))
    if memory == NULL:
        return False
    space.sent = <uint32_t*>carve(&memory, levels)
    space.count = <int32_t*>carve(&memory, levels)
    space.paths = <uint32_t*>carve(&memory, listed)
    return open_frames(worker, &job.source, &space.frames)


cdef bint open_lane(
    Worker* worker, const Simulation* job, Workspace* space, const Tree* tree
) noexcept nogil:
    """Start the frame's posterior, if the job needs one."""
    cdef const Code* code = tree.code
    cdef double noise = with_rounding(job.source.noise, code.radius)
    if code.mapping == HAMMING:
        noise = ldexp(job.source.flip_chance, -64)
    memset(&space.pacing, 0, sizeof(Pacing))
    return not job.soft.width or open_posterior(
        worker, &space.posterior, &job.soft, tree, noise,
        job.attempts != NULL and is_paced(&job.soft),
    )


cdef Py_ssize_t search_lane(
    Worker* worker, const Simulation* job, Workspace* space, const Tree* tree,
    Py_ssize_t symbols, bint verdict_only,
) noexcept nogil:
    """Decode the first `symbols` symbols, and return the number of paths to consider."""
    cdef const SoftSearch* soft = &job.soft
    cdef Posterior* posterior = &space.posterior
    if not soft.width:
        return find_paths(worker, tree, &job.settings, NULL, space.sent, verdict_only, space.paths)
    if not take_symbols(worker, posterior, symbols):
        return 0
    cdef int ending, effort = IN_FULL
    if symbols < tree.code.symbols:
        effort = effort_due(posterior, &space.pacing, symbols)
    if effort == SKIP:
        posterior.capped = False
        halted(worker, 16 if is_paced(soft) else tree.code.levels)
        return 0
    if soft.follows and not find_paths(
        worker, tree, &job.settings, NULL, space.sent, False, space.paths
    ):
        return 0
    if symbols < tree.code.symbols and is_paced(soft):
        ending = attempt_tree(
            worker, posterior, &space.pacing, effort, job.settings.wanted, space.paths
        )
    else:
        verdict_only &= symbols == tree.code.symbols and not soft.max_undetected
        ending = weigh_tree(
            worker, posterior, soft.width, space.sent if verdict_only else NULL,
            job.settings.wanted, space.paths,
        )
    if ending != AT_THE_LEAVES:
        return 0
    if soft.max_undetected and (
        log_risk(posterior) > log_of(soft.max_undetected)
        or evidence(posterior) < soft.least_evidence
    ):
        return 0
    return job.settings.wanted


cdef inline bint decodes_rightly(
    Worker* worker, const Simulation* job, Workspace* space, const Tree* tree
) noexcept nogil:
    return (
        open_lane(worker, job, space, tree)
        and search_lane(worker, job, space, tree, tree.code.symbols, job.detail == NULL)
        and same_path(space.paths, space.sent, tree.code.levels)
    )


cdef void record_details(
    const Simulation* job, const Workspace* space, Py_ssize_t frame
) noexcept nogil:
    cdef int32_t* row = job.detail + frame * job.columns
    cdef Py_ssize_t level
    cdef uint32_t difference
    for level in range(job.source.code.levels - 1, -1, -1):
        difference = space.paths[level] ^ space.sent[level]
        if difference:
            row[WRONG_BITS] += ulane(count_ones(usplat(difference)), 0)
            row[FIRST_WRONG] = level
            (<uint8_t*>(row + <int>WRONG_FLAGS))[level >> 3] |= 1 << (level & 7)


cdef void decode_lane(
    Worker* worker, const Simulation* job, Workspace* space, int lane, Py_ssize_t frame
) noexcept nogil:
    cdef const Code* code = job.source.code
    cdef vu[MAX_KEY_WORDS] key
    cdef Tree tree = tree_of(code, &space.frames, lane, key)
    sent_path(code, &space.frames, lane, space.sent)
    job.outcome[frame] = not decodes_rightly(worker, job, space, &tree)
    if job.detail != NULL:
        record_details(job, space, frame)


cdef uint32_t decode_lanes(
    Worker* worker, const Simulation* job, Workspace* space, uint32_t lanes, Py_ssize_t first,
    int* pause,
) noexcept nogil:
    """With a narrow beam, all at once. Returns the lanes that are left to be decoded singly."""
    cdef const Code* code = job.source.code
    cdef FrameLanes* frames = &space.frames
    cdef Tree tree = Tree(code, EACH_FRAME, &frames.key[0], frames.signal, NULL)
    cdef Py_ssize_t level, width = job.settings.beam.width
    cdef Abreast beam
    cdef vf sent = fsplat(0)
    cdef int lane
    if not open_abreast(worker, &tree, width, &beam):
        return 0
    for level in range(code.levels):
        sent = sent + frames.cost[level]
    cdef uint32_t found = search_abreast(
        worker, &beam, width, sent, frames.segments if job.detail == NULL else NULL, lanes,
    )
    cdef int64_t usual = textbook_nodes(code, job.settings.beam)
    if (not found and width > 8) or (  # wrong frames end sooner alone than beside the longest
        sieve_competes(code, job.settings.beam) and 2 * beam.work > usual
    ):
        pause[0] = PAUSE
    for lane in range(count_lanes(lanes)):
        job.outcome[first + lane] = not found >> lane & 1
        if job.nodes != NULL:
            job.nodes[first + lane] = usual
        if job.detail != NULL and found >> lane & 1:
            sent_path(code, frames, lane, space.sent)
            for level in range(code.levels):
                space.paths[level] = ulane(beam.path[level], lane)
            job.outcome[first + lane] = not same_path(space.paths, space.sent, code.levels)
            record_details(job, space, first + lane)
    return 0 if job.detail == NULL else lanes & ~found


cdef void send_lane(
    Worker* worker, const Simulation* job, Workspace* space, int lane, Py_ssize_t frame
) noexcept nogil:
    """Decode ever longer prefixes of one frame until the receiver stops."""
    cdef const Code* code = job.source.code
    cdef const int32_t* attempt = job.attempts
    cdef int crc = job.source.crc
    cdef vu[MAX_KEY_WORDS] key
    cdef Tree tree = tree_of(code, &space.frames, lane, key)
    cdef Py_ssize_t i, found, t = 0
    cdef const uint32_t* path
    cdef bint right, accepted
    sent_path(code, &space.frames, lane, space.sent)
    memset(space.count, 0, code.levels * sizeof(int32_t))
    tree.signal.count = space.count
    if not open_lane(worker, job, space, &tree):
        return
    while t < code.symbols and not halted(worker, 0):
        if attempt[0] > job.source.supplied.heard:
            job.outcome[frame] = UNHEARD
            return
        while t < attempt[0]:
            space.count[code.order[t]] += 1
            t += 1
        attempt += 1
        job.detail[frame] = t
        found = search_lane(worker, job, space, &tree, t, not crc)
        for i in range(found):
            path = space.paths + i * code.levels
            right = same_path(path, space.sent, code.levels)
            accepted = right or job.soft.max_undetected > 0
            if crc and not right:
                write_bits(code, path, 1, 1, space.frames.bits)
                accepted = seal(space.frames.bits, code.n, crc)
            if accepted:
                job.outcome[frame] = DELIVERED if right else UNDETECTED
                if job.risk != NULL:
                    job.risk[frame] = exp(log_risk(&space.posterior))
                return
    job.outcome[frame] = GIVEN_UP


cdef void simulate_task(Worker* worker, const void* data, Py_ssize_t item) noexcept nogil:
    cdef const Simulation* job = <const Simulation*>data
    cdef const Code* code = job.source.code
    cdef Py_ssize_t frame = item * job.group, end = min(frame + job.group, job.frames)
    cdef bint shortcut = (
        job.settings.kind == EXACT_ML and job.settings.prune and job.attempts == NULL
    )
    cdef bint narrow = job.settings.kind == BEAM and job.attempts == NULL
    cdef uint32_t pending, wrong = 0
    cdef int lane, pause = 0
    cdef Workspace space
    cdef CompetitorSearch search
    if not open_workspace(worker, job, &space):
        return
    if shortcut and not open_competitor_search(worker, &job.source, &space.frames, &search):
        return
    worker.counting = job.nodes != NULL
    while frame < end and not halted(worker, LANES * (code.symbols + code.levels)):
        draw_frames(&job.source, job.first + frame, &space.frames)
        pending = first_lanes(end - frame)
        pause -= 1
        if narrow and pause < 0 and goes_abreast(code, job.settings.beam, end - frame):
            pending = decode_lanes(worker, job, &space, pending, frame, &pause)
        if shortcut:
            wrong = wrong_frames(&search, pending, job.settings.budget)
            pending = pending if worker.counting else wrong
        while pending and not halted(worker, 0):
            lane = lowest_bit(pending)
            pending &= pending - 1
            worker.nodes = 0
            if job.attempts != NULL:
                send_lane(worker, job, &space, lane, frame + lane)
            elif shortcut and job.detail == NULL and not worker.counting:
                job.outcome[frame + lane] = 1
            else:
                decode_lane(worker, job, &space, lane, frame + lane)
                if shortcut and (job.detail == NULL or not wrong >> lane & 1):
                    # Decoded only for its nodes. The two searches may round a near tie apart.
                    job.outcome[frame + lane] = wrong >> lane & 1
                if shortcut and not pending:
                    # The decoder has used, and may have moved, the competitor search's memory.
                    if not open_competitor_search(worker, &job.source, &space.frames, &search):
                        return
            if job.capped != NULL:
                job.capped[frame + lane] = space.posterior.capped
            if worker.counting:
                job.nodes[frame + lane] = worker.nodes
        frame += LANES


cdef Py_ssize_t share_out(Simulation* job, int threads) noexcept:
    """Size the work items, and return their number. Few frames may be slow ones."""
    cdef Py_ssize_t group = job.frames if threads == 1 else job.frames // (16 * threads)
    job.group = max(1, group) if group < LANES else min(1024, group // LANES * LANES)
    return (job.frames + job.group - 1) // job.group


def simulate(
    source, uint64_t first, Py_ssize_t frames, *, search, int threads, bint detail=False,
    attempts=None, Py_ssize_t wanted=1, soft=None, bint count_nodes=False,
):
    """Each frame's outcome, its details, whether its search ended capped, its nodes and its risk.

    With `attempts` (rising int32 symbol counts that end at the plan's length) the link
    is rateless: the outcome says how a frame ended, and the detail is the symbols used. Otherwise
    the outcome is 1 for an error, and the details are the columns from WRONG_BITS on.
    """
    cdef Simulation job
    job.source = source_from(source)
    if job.source.numbers != NULL and (first or frames > job.source.listed):
        raise ValueError("more frames are asked for than are listed")
    cdef Py_ssize_t flag_words = (job.source.code.levels + 31) // 32
    job.columns = 1 if attempts is not None else <int>WRONG_FLAGS + flag_words
    outcome = np.zeros(frames, np.uint8)
    details = None
    if attempts is not None:
        details = np.zeros(frames, np.int32)
    elif detail:
        details = np.zeros((frames, job.columns), np.int32)
    job.settings = settings_from(search, wanted)
    job.soft = soft_search_from(soft)
    job.first = first
    job.frames = frames
    job.attempts = int32s(attempts, 1)
    if attempts is not None and attempts[len(attempts) - 1] != job.source.code.symbols:
        raise ValueError("the last attempt must be at the plan's length")
    job.outcome = uint8s(outcome, frames, True)
    job.detail = int32s(details, frames * job.columns, True)
    capped = np.zeros(frames, np.uint8) if is_paced(&job.soft) else None
    job.capped = uint8s(capped, frames, True)
    nodes = np.zeros(frames, np.int64) if count_nodes else None
    job.nodes = int64s(nodes, frames, True)
    risk = np.zeros(frames) if job.soft.max_undetected else None
    job.risk = doubles(risk, frames, True)
    run(simulate_task, &job, share_out(&job, threads), threads)
    return outcome, details, capped, nodes, risk
