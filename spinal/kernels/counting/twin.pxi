# What the GPU's twins of these kernels take from the core, and what they are checked against.
#
# Uses: simd/lanes, runtime/arrays, runtime/workers, code/plan, search/cost, channel/variates,
#   channel/frames, counting/verdict

cdef struct Costing:
    FrameSource source
    uint64_t first
    Py_ssize_t frames
    float* costs


def describe(source):
    """A `Source` as the kernels see it."""
    cdef FrameSource job = source_from(source)
    cdef const Code* code = job.code
    cdef Plan plan = source.plan
    cdef Py_ssize_t i
    constants = {
        "K": code.k, "C": code.c, "V": code.v, "KEY_WORDS": code.key_words,
        "PER_WORD": code.per_word, "STRIDE": code.stride, "SUM_BLOCK": SUM_BLOCK,
        "HASH": code.hash, "PAIRWISE": PAIRWISE, "LOOKUP3": LOOKUP3,
        "MAPPING": code.mapping, "LINEAR": LINEAR, "REAL_TABLE": REAL_TABLE, "HAMMING": HAMMING,
        "QAM": QAM, "COMPLEX_TABLE": COMPLEX_TABLE,
        "LAW": job.fading.law, "NO_FADING": NO_FADING, "RAYLEIGH": RAYLEIGH, "NAKAGAMI": NAKAGAMI,
        "RICIAN": RICIAN, "CELL_MASK": (1 << CELL_BITS) - 1,
    }
    return {
        "constants": constants, "key": code.key, "real": plan.real, "imag": plan.imag,
        "bits": np.diff(plan.starts).astype(int),
        "count": np.array([code.count[i] for i in range(code.levels)]),
        "slot": np.array([code.slot[i] for i in range(code.symbols)]),
        "extent": [code.extent[i // 2][i % 2] for i in range(4)],
        "noise": job.noise, "flip_chance": job.flip_chance, "is_noisy": is_noisy(&job),
        "scatter": job.fading.scatter, "direct": job.fading.direct, "shape": job.fading.shape,
    }


cdef void costing_task(Worker* worker, const void* data, Py_ssize_t frame) noexcept nogil:
    cdef const Costing* job = <const Costing*>data
    cdef Py_ssize_t level, levels = job.source.code.levels
    cdef FrameLanes frames
    if open_frames(worker, &job.source, &frames):
        draw_frames(&job.source, job.first + frame, &frames)
        for level in range(levels):
            job.costs[frame * levels + level] = flane(frames.cost[level], 0)


def sent_costs(source, uint64_t first, Py_ssize_t frames):
    """The cost of each frame's sent branch on each level."""
    cdef Costing job = Costing(source_from(source), first, frames, NULL)
    costs = np.empty((frames, job.source.code.levels), np.float32)
    job.costs = floats(costs, costs.size, True)
    run(costing_task, &job, frames, 1)
    return costs
