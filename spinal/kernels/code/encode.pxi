# The encoder, with one message in each lane.
#
# Uses: simd/lanes, runtime/arrays, runtime/workers, code/plan, code/hashes

cdef enum:
    AS_INDICES
    AS_REAL
    AS_COMPLEX
    AS_SPINES

cdef struct Encoding:
    const Code* code
    const uint8_t* bits
    Py_ssize_t frames
    Py_ssize_t group  # frames in a work item
    int form
    void* out


cdef inline void walk_spine(
    const Code* shared, const vu* key, const vu* segments, vu* low, vu* high
) noexcept nogil:
    """Fill in the spine values s_0 .. s_levels."""
    cdef Py_ssize_t level
    cdef Code code = shared[0]  # a copy, which the stores cannot alias
    low[0] = usplat(0)
    high[0] = usplat(0)
    for level in range(code.levels):
        children(
            &code, key, bits_on(&code, level), low[level], high[level], segments[level], 0, 1,
            <uint32_t*>(low + level + 1), <uint32_t*>(high + level + 1), 0,
        )


cdef struct Codewords:
    vu* segments
    vu* low
    vu* high
    vu* indices  # by slot


cdef bint open_codewords(Worker* worker, const Code* code, Codewords* out) noexcept nogil:
    cdef Py_ssize_t nodes = code.levels + 1
    out.segments = <vu*>scratch(
        worker, FOR_SYMBOLS, (3 * nodes + code.symbols) * sizeof(vu)
    )
    if out.segments == NULL:
        return False
    out.low = out.segments + nodes
    out.high = out.low + nodes
    out.indices = out.high + nodes
    return True


cdef void encode_lanes(const Code* code, const vu* key, Codewords* words) noexcept nogil:
    cdef uint32_t mask = (1U << code.c) - 1
    cdef Py_ssize_t level, slot, end
    cdef uint32_t j
    cdef int _
    cdef vu word
    walk_spine(code, key, words.segments, words.low, words.high)
    for level in range(code.levels):
        slot = code.first[level]
        end = slot + code.count[level]
        j = 0
        while slot < end:
            stream_words(
                code, key[0], <uint32_t*>(words.low + level + 1),
                <uint32_t*>(words.high + level + 1), j, &word, 1,
            )
            j += 1
            for _ in range(min(<Py_ssize_t>code.per_word, end - slot)):
                words.indices[slot] = word & mask
                word = shift_right(word, code.stride)
                slot += 1


cdef inline void write_codeword(
    const Encoding* job, const Codewords* words, int lane, Py_ssize_t frame
) noexcept nogil:
    cdef const Code* code = job.code
    cdef const uint32_t* indices = <uint32_t*>words.indices + lane
    # Copies, which stores to the output cannot alias.
    cdef const int32_t* slot = code.slot
    cdef const double* points = code.points
    cdef void* out = job.out
    cdef Py_ssize_t t, at = frame * code.symbols
    if job.form == AS_SPINES:
        for t in range(code.levels):
            (<uint64_t*>out)[frame * code.levels + t] = (
                <uint64_t>ulane(words.high[t + 1], lane) << 32
                | ulane(words.low[t + 1], lane)
            )
    elif job.form == AS_INDICES:
        for t in range(code.symbols):
            (<int64_t*>out)[at + t] = indices[slot[t] * LANES]
    elif job.form == AS_REAL:
        for t in range(code.symbols):
            (<double*>out)[at + t] = points[2 * indices[slot[t] * LANES]]
    else:
        for t in range(code.symbols):
            memcpy(<double*>out + 2 * (at + t), points + 2 * indices[slot[t] * LANES], 16)


cdef void encode_task(Worker* worker, const void* data, Py_ssize_t item) noexcept nogil:
    cdef const Encoding* job = <const Encoding*>data
    cdef const Code* code = job.code
    cdef Py_ssize_t frame = item * job.group
    cdef Py_ssize_t end = min(frame + job.group, job.frames)
    cdef vu[MAX_KEY_WORDS] key
    cdef Codewords words
    cdef int lane, lanes
    if not open_codewords(worker, code, &words):
        return
    own_key(code, key)
    while frame < end:
        lanes = min(end - frame, <Py_ssize_t>LANES)
        for lane in range(lanes):
            read_bits(
                code, job.bits + (frame + lane) * code.n, <uint32_t*>words.segments + lane, LANES
            )
        encode_lanes(code, key, &words)
        for lane in range(lanes):
            write_codeword(job, &words, lane, frame + lane)
        frame += lanes
    halted(worker, job.group * (code.symbols + code.levels))


def encode(Plan plan not None, bits, str form, int threads):
    """Each message's "indices", "points" or "spines"."""
    cdef Encoding job
    cdef Py_ssize_t width = plan.code.symbols
    job.code = &plan.code
    job.frames = len(bits)
    job.bits = uint8s(bits, job.frames * plan.code.n)
    job.group = LANES * (1 + 1024 // (width + plan.code.levels))
    if form == "spines":
        job.form, dtype, width = AS_SPINES, np.uint64, plan.code.levels
    elif form == "indices":
        job.form, dtype = AS_INDICES, np.int64
    elif plan.code.two_dimensional:
        job.form, dtype = AS_COMPLEX, np.complex128
    else:
        job.form, dtype = AS_REAL, np.float64
    out = np.empty((job.frames, width), dtype)
    job.out = checked_data(out, np.dtype(dtype), job.frames * width, True)
    run(encode_task, &job, (job.frames + job.group - 1) // job.group, threads)
    return out
