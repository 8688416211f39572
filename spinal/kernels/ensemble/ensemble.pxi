# The ideal ensemble's error rate: one estimate per frame, weighted unless the frame is plain.
#
# Uses: simd/lanes, runtime/arrays, runtime/workers, code/plan, code/encode, channel/generator,
#   channel/variates, channel/supplied, channel/frames, ensemble/importance, ensemble/windows,
#   ensemble/density, ensemble/plain

cdef struct Estimation:
    FrameSource source
    Proposal proposal
    Windows windows
    double merging_share  # of the frames, which also sample paths that rejoin the sent one
    double log_merging
    double step
    uint64_t first
    double* out


cdef bint open_sample(
    Worker* worker, const Code* code, Py_ssize_t distances, Sample* sample
) noexcept nogil:
    cdef Py_ssize_t symbols = code.symbols, terms = max(<Py_ssize_t>1 << code.c, distances + 16)
    cdef char* memory = scratch(
        worker, FOR_SAMPLE,
        6 * room(symbols) + (3 + SLOPES) * room(2 * symbols) + 2 * room(terms),
    )
    if memory == NULL:
        return False
    sample.index = <uint32_t*>carve(&memory, symbols)
    sample.amplitude = <float*>carve(&memory, symbols)
    sample.noise_real = <float*>carve(&memory, symbols)
    sample.noise_imag = <float*>carve(&memory, symbols)
    sample.tilted = <int32_t*>carve(&memory, symbols)
    sample.block = <int32_t*>carve(&memory, symbols)
    sample.log_ratio = <double*>carve(&memory, 2 * symbols)
    sample.log_mgf = <double*>carve(&memory, 2 * SLOPES * symbols)
    sample.fade = <double*>carve(&memory, 2 * symbols)
    sample.block_ratio = <double*>carve(&memory, 2 * symbols)
    sample.excess = <float*>carve(&memory, terms)
    sample.terms = <float*>carve(&memory, terms)
    return True


cdef double log_merging_failure(
    Worker* worker, const Estimation* job, Generator* state, Sample* sample
) noexcept nogil:
    """The log of an estimate of the chance that ML fails only by a path that rejoins."""
    cdef const Code* code = job.source.code
    cdef WindowSpace space
    cdef Py_ssize_t slot
    if not open_windows(worker, code, &job.windows, &space):
        return -INFINITY
    draw_windowed(state, code, &job.windows, &space, sample)
    sample.slack = 0
    for slot in range(code.symbols):
        weigh_symbol(code, &job.proposal, sample, slot)
        if halted(worker, (8 << code.c) + job.proposal.distances):
            return -INFINITY
    cdef double label = next_uniform(state)
    cdef double both = log_failure(
        worker, code, &job.proposal, sample, job.step, label, job.log_merging
    )
    cdef double apart = log_failure(worker, code, &job.proposal, sample, job.step, label, -INFINITY)
    if both <= apart + 1e-5:  # the rest is rounding
        return -INFINITY
    sum_log_ratios(code, &job.windows, &space, sample)
    return both + log(-expm1(apart - both)) - mixture_log_density(code, &job.windows, &space)


cdef void estimate_task(Worker* worker, const void* data, Py_ssize_t frame) noexcept nogil:
    cdef const Estimation* job = <const Estimation*>data
    cdef const Code* code = job.source.code
    cdef Generator state = generator_for(job.source.stream, job.first + frame)
    cdef Sample sample
    if not (
        open_sample(worker, code, job.proposal.distances, &sample)
        and draw_sample(worker, &state, &job.source, &job.proposal, &sample)
    ):
        return
    job.out[frame] = log_failure(
        worker, code, &job.proposal, &sample, job.step, next_uniform(&state), -INFINITY
    ) - log_density(&job.source, &job.proposal, &sample)
    if next_uniform(&state) < job.merging_share:
        job.out[frame] = log_add(
            job.out[frame],
            log_merging_failure(worker, job, &state, &sample) - log(job.merging_share),
        )


cdef void plain_task(Worker* worker, const void* data, Py_ssize_t frame) noexcept nogil:
    cdef const Estimation* job = <const Estimation*>data
    cdef const Code* code = job.source.code
    cdef Py_ssize_t t, symbols = code.symbols
    cdef FrameLanes frames
    cdef Codewords words
    cdef Sample sample
    cdef char* memory = scratch(
        worker, FOR_PATHS, room(symbols) + room(2 * symbols) + room(1 << code.c)
    )
    if memory == NULL or not (
        open_frames(worker, &job.source, &frames) and open_codewords(worker, code, &words)
    ):
        return
    sample.index = <uint32_t*>carve(&memory, symbols)
    sample.costs = <const float**>carve(&memory, 2 * symbols)
    sample.excess = <float*>carve(&memory, 1 << code.c)
    cdef Generator state = draw_spines(&job.source, job.first + frame, &frames)
    cdef const float* costs = supplied_costs(code, &job.source.supplied, job.first + frame)
    words.segments = frames.segments
    encode_lanes(code, frames.key, &words)
    for t in range(symbols):
        sample.index[t] = ulane(words.indices[t], 0)
        sample.costs[code.slot[t]] = costs + (t << code.c)
    job.out[frame] = log_plain_failure(
        worker, code, &sample, job.step, next_uniform(&state), job.log_merging
    )


def estimate_plainly(
    source, uint64_t first, Py_ssize_t frames, *, double step, double log_merging, int threads
):
    """The log of each frame's chance of an error, under the tables that `source` supplies."""
    cdef Estimation job
    out = np.empty(frames)
    job.source, job.step, job.first = source_from(source), step, first
    job.log_merging = log_merging
    job.out = doubles(out, frames, True)
    run(plain_task, &job, frames, threads)
    return out


def estimate(
    source, uint64_t first, Py_ssize_t frames, *, proposal, merging, double step, int threads
):
    """The log of each frame's unbiased estimate of the frame error rate.

    `merging` is None for spines that never collide, or else a mixture and its share of the frames.
    """
    cdef Estimation job
    cdef Plan plan = source.plan
    cdef Py_ssize_t distances = len(proposal.squared_distance)
    squared, chance = np.zeros((2, distances + 16), np.float32)
    squared[:distances] = proposal.squared_distance / plan.unit ** 2
    chance[:distances] = proposal.distance_chance
    mean = (plan.points.mean() - plan.centre) / plan.unit
    out = np.empty(frames)
    job.source = source_from(source)
    cdef const Code* code = &plan.code
    cdef Py_ssize_t components = len(proposal.z_grid), nodes = len(proposal.node_power)
    cdef Py_ssize_t block = job.source.fading.coherence
    cdef const int32_t* block_class = int32s(proposal.block_class, block + 1)
    # A family that is never drawn has no tables.
    cdef Py_ssize_t outages = len(proposal.outage_rho)
    cdef Py_ssize_t tilted = (GALLAGER_TILTS << code.c) * (len(proposal.gallager_below) > 0)
    cdef Py_ssize_t weights = (1 + block_class[block] * (1 + outages)) * components
    if job.source.fading.law == NO_FADING:
        weights = 0
    job.proposal = Proposal(
        family_chance=doubles(proposal.family_chance, FAMILIES),
        level_chance=doubles(proposal.level_chance, (1 + GALLAGER_TILTS + outages) * code.levels),
        gallager_points=<const TiltedPoint*>doubles(proposal.gallager_points, 5 * tilted),
        gallager_below=doubles(proposal.gallager_below, tilted),
        components=components,
        z_grid=doubles(proposal.z_grid, components),
        component_chance=doubles(proposal.component_chance, weights),
        classes=block_class[block],
        component_log_weight=doubles(proposal.component_log_weight, weights),
        nodes=nodes,
        node_power=doubles(proposal.node_power, nodes),
        node_below=doubles(proposal.node_below, components * nodes),
        block_class=block_class,
        deep_chance=proposal.deep_chance,
        outage_rho=doubles(proposal.outage_rho, outages),
        mean_point=[mean.real, mean.imag],
        resolved=0.5 ** (plan.code.c * (2 - plan.code.two_dimensional)),
        distances=distances,
        squared_distance=floats(squared, distances + 16),
        distance_chance=floats(chance, distances + 16),
        mean_squared_distance=(squared.astype(float) * chance).sum(),
        crossover=source.noise,
    )
    job.merging_share, job.log_merging = 0, -code.v * M_LN2
    if merging is not None:
        job.windows, job.merging_share = windows_from(code, merging[0]), merging[1]
    job.step = step
    job.first = first
    job.out = doubles(out, frames, True)
    run(estimate_task, &job, frames, threads)
    return out
