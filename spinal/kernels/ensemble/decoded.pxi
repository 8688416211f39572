# The error rate of a real decoder: it decodes frames in which errors are common, and each error
# counts with its frame's weight. docs/internals/true-rate.md has the method.
#
# Uses: simd/lanes, runtime/arrays, runtime/workers, code/plan, code/hashes, code/encode,
#   search/nodes, search/decode, posterior/posterior, channel/generator, channel/frames,
#   counting/montecarlo, ensemble/importance, ensemble/windows, ensemble/ensemble, ensemble/rivals

cdef struct Decoded:
    Simulation simulation
    Windows windows
    Luck luck
    double merging_share  # of the frames, in which the chance of a collision is summed
    double* out
    const double* credit  # of each frame, or NULL
    double* shares  # each window's part in the frames, summed with those credits

cdef struct DecodedSpace:
    Workspace work
    Codewords words
    Sample sample
    WindowSpace window
    Rivals rivals


cdef void receive_sample(
    const FrameSource* source, DecodedSpace* space, const Tree* tree
) noexcept nogil:
    """Levels that are not tilted send the points of the hash."""
    cdef const Code* code = source.code
    cdef Sample* sample = &space.sample
    cdef Py_ssize_t level, slot, at
    cdef uint32_t point
    cdef float gain, noise = source.noise
    for level in range(code.levels):
        for slot in range(code.first[level], code.first[level] + code.count[level]):
            point, at = ulane(space.words.indices[slot], space.rivals.lane), slot * LANES
            if code.mapping == HAMMING:
                tree.signal.real[at] = point ^ (1U << sample.index[slot]) - 1
                tree.signal.gain[at] = 1
                continue
            if space.window.mode[level] == UNTILTED:
                sample.index[slot] = point
            point = sample.index[slot]
            gain = 1 if tree.signal.unfaded else sample.amplitude[slot] * noise
            tree.signal.gain[at] = gain
            tree.signal.real[at] = gain * code.real[point] + sample.noise_real[slot] * noise
            if code.two_dimensional:
                tree.signal.imag[at] = gain * code.imag[point] + sample.noise_imag[slot] * noise


cdef double log_decoded(
    Worker* worker, const Decoded* job, DecodedSpace* space, Generator state
) noexcept nogil:
    """The log of one frame's estimate, without the errors that a twin of the sent node causes."""
    cdef const FrameSource* source = &job.simulation.source
    cdef const Code* code = source.code
    cdef Rivals* rivals = &space.rivals
    cdef vu[MAX_KEY_WORDS] key
    cdef Tree tree = tree_of(code, &space.work.frames, rivals.lane, key)
    cdef bint foresees = next_uniform(&state) < job.merging_share
    tree.plants = &rivals.plants
    sent_path(code, &space.work.frames, rivals.lane, space.work.sent)
    draw_windowed(&state, code, &job.windows, &space.window, &space.sample)
    receive_sample(source, space, &tree)
    if not plant_frame(worker, &state, &tree, &space.window, &space.sample, rivals):
        return -INFINITY
    cdef double chance = not decodes_rightly(worker, &job.simulation, &space.work, &tree)
    if not (chance or foresees):
        return -INFINITY
    sum_log_ratios(code, &job.windows, &space.window, &space.sample)
    if not survey_rivals(worker, &tree, &space.window, rivals) or rivals.twinned:
        return -INFINITY
    if job.merging_share:
        chance *= not rivals.merged
        chance += foresees * ldexp(rivals.hazard, -code.v) / job.merging_share
    if not chance or halted(worker, job.windows.count):
        return -INFINITY
    return log(chance) - mixture_log_density(code, &job.windows, &space.window)


cdef void decoded_task(Worker* worker, const void* data, Py_ssize_t item) noexcept nogil:
    cdef const Decoded* job = <const Decoded*>data
    cdef const Simulation* simulation = &job.simulation
    cdef const Code* code = simulation.source.code
    cdef Py_ssize_t i, frame, begin = item * simulation.group
    cdef DecodedSpace space
    cdef FrameLanes* frames = &space.work.frames
    cdef Generator lanes, own
    cdef double scale
    cdef vu lane
    if not (
        open_workspace(worker, simulation, &space.work)
        and open_codewords(worker, code, &space.words)
        and open_sample(worker, code, 0, &space.sample)
        and open_windows(worker, code, &job.windows, &space.window)
        and open_rivals(worker, code, &job.luck, &space.rivals)
    ):
        return
    space.rivals.frames, space.words.segments = frames, frames.segments
    for frame in range(begin, min(begin + simulation.group, simulation.frames)):
        if halted(worker, 64 * code.symbols):
            return
        space.rivals.lane = (frame - begin) % LANES
        if space.rivals.lane == 0:
            lanes = draw_spines(&simulation.source, simulation.first + frame, frames)
            encode_lanes(code, frames.key, &space.words)
        lane = usplat(space.rivals.lane)
        own.a, own.b = upermute(lanes.a, lane), upermute(lanes.b, lane)
        own.c, own.d = upermute(lanes.c, lane), upermute(lanes.d, lane)
        job.out[frame] = log_decoded(worker, job, &space, own)
        if job.credit != NULL and job.out[frame] > -INFINITY:
            scale = job.credit[frame] / ordered_sum(space.window.terms, job.windows.count + 1)
            for i in range(job.windows.count):
                job.shares[i] += scale * space.window.terms[i]


def estimate_decoded(
    source, uint64_t first, Py_ssize_t frames, *, search, soft, mixture, luck, int threads,
    credit=None,
):
    """The log of each frame's estimate. With a `credit` for each, the windows' shares instead."""
    cdef Decoded job
    cdef Simulation* simulation = &job.simulation
    memset(&job, 0, sizeof(Decoded))
    simulation.source, simulation.first, simulation.frames = source_from(source), first, frames
    if simulation.source.numbers != NULL and (first or frames > simulation.source.listed):
        raise ValueError("more frames are asked for than are listed")
    simulation.settings, simulation.soft = settings_from(search, 1), soft_search_from(soft)
    job.windows = windows_from(simulation.source.code, mixture)
    job.luck.rivals, job.luck.slope, job.luck.plants = luck.rivals, luck.slopes, luck.plants
    job.luck.nats, job.merging_share = nats_per_flip(source.noise), luck.merging_share
    if simulation.source.code.mapping != HAMMING:
        job.luck.nats = 0.5 / <double>simulation.source.noise / simulation.source.noise
    job.luck.nats = max(1e-30, min(job.luck.nats, 1e25))
    out, shares = np.empty(frames), np.zeros(0 if credit is None else job.windows.count)
    job.out, job.credit = doubles(out, frames, True), doubles(credit, frames)
    job.shares, threads = doubles(shares, len(shares), True), threads if credit is None else 1
    run(decoded_task, &job, share_out(simulation, threads), threads)
    return out if credit is None else shares
