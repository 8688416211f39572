# The simulator's frames without the decoding, for tests and for the speed limit.
#
# Uses: simd/lanes, runtime/workers, code/plan, channel/frames

cdef struct Replay:
    FrameSource source
    uint64_t first
    Py_ssize_t frames
    uint64_t* keys  # NULL to draw the frames and keep nothing
    uint32_t* segments
    float* values  # per symbol: real part, imaginary part and gain


cdef void replay_task(Worker* worker, const void* data, Py_ssize_t _item) noexcept nogil:
    cdef const Replay* job = <const Replay*>data
    cdef const Code* code = job.source.code
    cdef Py_ssize_t first, frame, t, at
    cdef float* values = job.values
    cdef int lane
    cdef Frames frames
    if not open_frames(worker, &job.source, &frames):
        return
    for first from 0 <= first < job.frames by LANES:
        draw_frames(&job.source, job.first + first, &frames)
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
            for t in range(code.symbols):
                at = code.slot[t] * LANES + lane
                values[0] = frames.signal.real[at]
                values[1] = frames.signal.imag[at] if code.two_dimensional else 0
                values[2] = frames.signal.gain[at]
                values += 3


def replay(source, uint64_t first, Py_ssize_t frames, *, bint keep=True):
    """The keys, segments, y and h of the frames that `simulate` draws, or None."""
    cdef Replay job
    cdef Plan plan = source.plan
    cdef Py_ssize_t kept = frames if keep else 0
    keys = np.empty(kept, np.uint64)
    segments = np.empty((kept, plan.code.levels), np.uint32)
    values = np.empty((kept, plan.code.symbols, 3), np.float32)
    job.source = source_from(source)
    job.first = first
    job.frames = frames
    job.keys = <uint64_t*>address(keys) if keep else NULL
    job.segments = <uint32_t*>address(segments)
    job.values = <float*>address(values)
    run(replay_task, &job, 1, 1)
    if not keep:
        return None
    real, imag, h = np.moveaxis(values.astype(float), -1, 0)
    centre = complex(plan.code.centre[0], plan.code.centre[1])
    y = (real + 1j * imag) * plan.code.unit + h * centre
    return keys, segments, y if plan.code.two_dimensional else y.real, h
