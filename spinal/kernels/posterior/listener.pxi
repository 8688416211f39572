# What a `Receiver` keeps of a frame between its attempts. A new symbol takes constant time.
#
# Uses: simd/lanes, runtime/arrays, runtime/workers, code/plan, code/hashes, search/table,
#   search/nodes, search/ml, search/decode, posterior/posterior, posterior/pacing

cdef double signal_noise(const Tree* tree, const GivenFrame* given, double noise) noexcept nogil:
    """A sigma as `set_noise` takes it, for a frame that `load_frame` has scaled."""
    cdef const Code* code = tree.code
    cdef double size = 0
    cdef Py_ssize_t slot
    if not code.euclidean:
        return noise
    for slot in range(code.symbols):
        size = max(size, fabs(tree.signal.gain[slot]) * code.radius, fabs(tree.signal.real[slot]))
        if code.two_dimensional:
            size = max(size, fabs(tree.signal.imag[slot]))
    return with_rounding(noise * given.scale / sqrt(1.0 + code.two_dimensional), size)


cdef struct Hearing:
    Decoding stream  # as one frame. Its code has the order of one pass.
    const double* noise  # of each symbol
    Py_ssize_t heard
    Py_ssize_t end
    Posterior* posterior


cdef void hear_task(Worker* worker, const void* data, Py_ssize_t _item) noexcept nogil:
    """Take the new symbols in as short frames of their own, each with one noise."""
    cdef const Hearing* job = <const Hearing*>data
    cdef const Code* code = job.stream.code
    cdef Posterior* posterior = job.posterior
    cdef int32_t[LANES] order, slot
    cdef vu[MAX_KEY_WORDS] key
    cdef Code short_code = code[0]
    cdef Decoding piece = job.stream
    cdef GivenFrame given
    cdef Tree tree
    cdef double noise
    cdef Py_ssize_t count, t = job.heard
    short_code.order, short_code.slot, short_code.symbols = order, slot, LANES
    piece.code, piece.settings.wanted = &short_code, 0
    if open_given(worker, &piece, key, &given, &tree) == NULL:
        return
    posterior.tree = &tree
    while t < job.end:
        count, noise = 0, 1 if job.noise == NULL else job.noise[t]
        while count < min(<Py_ssize_t>LANES, job.end - t):
            if job.noise != NULL and job.noise[t + count] != noise:
                break
            order[count], slot[count] = code.order[(t + count) % code.symbols], count
            count += 1
        short_code.symbols = count
        if code.mapping == LIKELIHOOD:
            piece.table = table_after(job.stream.table, t)
        else:
            piece.y = job.stream.y + (t << code.two_dimensional)
            piece.h = job.stream.h + (t << code.two_dimensional)
        if not load_given(worker, &piece, 0, &given, &tree):
            return
        set_noise(posterior, code, signal_noise(&tree, &given, noise))
        posterior.symbols, posterior.found = 0, -LANES
        if not take_symbols(worker, posterior, count):
            return
        t += count


def new_pacing(Py_ssize_t levels):
    """A `Pacing`, and after it the segments of the last attempt's message."""
    return np.zeros(sizeof(Pacing) // 8 + levels)


cdef class Listener:
    """The sums that each level has of the symbols so far. `pacing` outlives it."""

    cdef SoftSearch settings
    cdef Posterior posterior
    cdef Tree tree
    cdef Pacing* pacing
    cdef Py_ssize_t heard
    cdef int effort
    cdef tuple owners

    def __init__(self, Plan one_pass not None, soft, pacing):
        cdef Py_ssize_t size = one_pass.code.levels * sizeof(Level) // 8
        levels = np.zeros(size)
        self.owners = one_pass, soft, pacing, levels
        self.settings = soft_search_from(soft)
        self.pacing = <Pacing*>doubles(pacing, sizeof(Pacing) // 8 + one_pass.code.levels, True)
        self.tree.code, self.heard = &one_pass.code, 0
        self.posterior.settings, self.posterior.tree = &self.settings, &self.tree
        self.posterior.levels = <Level*>doubles(levels, size, True)
        forget_symbols(&self.posterior, is_paced(&self.settings))

    def is_due(self, tuple parts, Py_ssize_t end, double looks, bint last):
        """Take in the stream up to `end`, and say whether the receiver should search now.

        `parts` has a table, or the y, h and noise of each symbol.
        """
        cdef const Code* code = self.tree.code
        cdef Hearing job
        job.stream.code, job.noise = code, NULL
        job.heard, job.end, job.posterior = self.heard, end, &self.posterior
        if code.mapping == LIKELIHOOD:
            job.stream.table = table_from(parts[0], end, 1 << code.c)
        else:
            job.stream.y = samples(parts[0], end, code.two_dimensional)
            job.stream.h = samples(parts[1], end, code.two_dimensional)
            job.noise = doubles(parts[2], end)
        try:
            run(hear_task, &job, 1, 1)
        except BaseException:
            self.posterior.tree, self.heard = &self.tree, 0
            forget_symbols(&self.posterior, self.posterior.foreseen)
            raise
        self.posterior.tree, self.heard = &self.tree, end
        self.effort = effort_due(&self.posterior, self.pacing, looks)
        if last:
            self.effort = IN_FULL
        return self.effort != SKIP
