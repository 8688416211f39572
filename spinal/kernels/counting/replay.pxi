# The simulator's frames without the decoding, for channels and decoders written in Python.
#
# Uses: simd/lanes, runtime/arrays, runtime/workers, code/plan, code/encode, search/cost,
#   channel/frames

cdef struct Replay:
    FrameSource source
    uint64_t first
    Py_ssize_t frames
    uint64_t* keys  # NULL to draw the frames and keep nothing
    uint32_t* segments
    float* values  # per received symbol: real part, imaginary part and gain
    Encoding sent  # takes the sent points instead, if `values` is NULL


cdef inline void write_received(
    const Code* code, const Signal* signal, int lane, float* values
) noexcept nogil:
    cdef Py_ssize_t t, at
    for t in range(code.symbols):
        at = code.slot[t] * LANES + lane
        values[3 * t] = signal.real[at]
        values[3 * t + 1] = signal.imag[at] if code.two_dimensional else 0
        values[3 * t + 2] = signal.gain[at]


cdef void replay_task(Worker* worker, const void* data, Py_ssize_t _item) noexcept nogil:
    cdef const Replay* job = <const Replay*>data
    cdef const Code* code = job.source.code
    cdef Py_ssize_t first, frame
    cdef int lane
    cdef FrameLanes frames
    cdef Codewords words
    if not (open_frames(worker, &job.source, &frames) and open_codewords(worker, code, &words)):
        return
    words.segments = frames.segments
    for first from 0 <= first < job.frames by LANES:
        if job.values != NULL:
            draw_frames(&job.source, job.first + first, &frames)
        else:
            draw_spines(&job.source, job.first + first, &frames)
            encode_lanes(code, frames.key, &words)
        if halted(worker, LANES * code.symbols):
            return
        if job.keys == NULL:
            continue
        for frame in range(first, min(first + LANES, job.frames)):
            lane = frame - first
            job.keys[frame] = (
                <uint64_t>ulane(frames.key_halves[1], lane) << 32
                | ulane(frames.key_halves[0], lane)
            )
            sent_path(code, &frames, lane, job.segments + frame * code.levels)
            if job.values != NULL:
                write_received(code, &frames.signal, lane, job.values + 3 * frame * code.symbols)
            else:
                write_codeword(&job.sent, &words, lane, frame)


cdef tuple replayed(source, uint64_t first, Py_ssize_t frames, values, points):
    """Fill one of the two arrays, and return the keys and segments. Empty ones keep nothing."""
    cdef Replay job
    cdef Py_ssize_t kept = len(points if values is None else values)
    job.source = source_from(source)
    cdef const Code* code = job.source.code
    keys = np.empty(kept, np.uint64)
    segments = np.empty((kept, code.levels), np.uint32)
    job.first = first
    job.frames = frames
    job.keys = uint64s(keys, kept, True) if kept else NULL
    job.segments = uint32s(segments, kept * code.levels, True)
    job.values = floats(values, 3 * kept * code.symbols, True)
    job.sent.code = code
    job.sent.form = AS_COMPLEX if code.two_dimensional else AS_REAL
    job.sent.out = samples(points, kept * code.symbols, code.two_dimensional, True)
    run(replay_task, &job, 1, 1)
    return keys, segments


def transmitted(source, uint64_t first, Py_ssize_t frames):
    """The keys, segments and sent points of the frames that `simulate` draws."""
    cdef Plan plan = source.plan
    x = np.empty((frames, plan.code.symbols), complex if plan.code.two_dimensional else float)
    return (*replayed(source, first, frames, None, x), x)


def replay(source, uint64_t first, Py_ssize_t frames, *, bint keep=True):
    """The keys, segments, y and h of the frames that `simulate` draws, or None."""
    cdef Plan plan = source.plan
    values = np.empty((frames if keep else 0, plan.code.symbols, 3), np.float32)
    keys, segments = replayed(source, first, frames, values, None)
    if not keep:
        return None
    real, imag, h = np.moveaxis(values.astype(float), -1, 0)
    centre = complex(plan.code.centre[0], plan.code.centre[1])
    y = (real + 1j * imag) * plan.code.unit + h * centre
    return keys, segments, y if plan.code.two_dimensional else y.real, h
