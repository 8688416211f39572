# Decoding the caller's frames with either search.
#
# Uses: simd/lanes, runtime/arrays, runtime/workers, code/plan, code/hashes, search/table,
#   search/cost, search/nodes, search/beam, search/abreast, search/ml

cdef enum:
    QUICK_BYTES = 1 << 16  # from here on NumPy's own check for NaN is the quicker one

cdef enum:
    EXACT_ML
    BEAM
    ADAPTIVE  # which posterior/adaptive.pxi runs

cdef struct SearchSettings:
    int kind
    Beam beam
    bint prune
    int64_t budget
    Py_ssize_t wanted  # candidates to list

cdef struct Decoding:
    const Code* code
    SearchSettings settings
    const double* y
    const double* h
    Table table  # in the place of both
    Py_ssize_t frames
    Py_ssize_t group  # frames in a work item
    uint8_t* bits
    int64_t* nodes  # of each frame, or NULL


cdef SearchSettings settings_from(search, Py_ssize_t wanted) except *:
    return SearchSettings(
        ("ml", "beam", "adaptive").index(search.kind), Beam(search.width, search.depth),
        search.prune, search.max_nodes, wanted,
    )


cdef inline int exponent_bound(const double* values, Py_ssize_t count) noexcept nogil:
    """An e such that every magnitude is below 2^e."""
    cdef uint64_t bits
    cdef int most = 0
    cdef Py_ssize_t i
    for i in range(count):
        memcpy(&bits, values + i, 8)
        most = max(most, <int>(bits >> 52 & 0x7FF))
    return most - 1022


def is_plain(values, bint is_complex, bint finite):
    """Whether this is an array that `decode` takes as it is. NumPy is slower to tell."""
    cdef Py_buffer view
    if type(values) is not np.ndarray or values.dtype is not (COMPLEX if is_complex else REAL):
        return False
    PyObject_GetBuffer(values, &view, PyBUF_STRIDES)
    cdef bint plain = view.ndim > 0 and PyBuffer_IsContiguous(&view, b"C")
    plain &= <uintptr_t>view.buf % 8 == 0
    if plain and finite:
        plain = view.len < QUICK_BYTES and exponent_bound(<double*>view.buf, view.len // 8) <= 1024
    PyBuffer_Release(&view)
    return plain


cdef inline double load_symbols(Code code, GivenFrame frame, Signal signal) noexcept nogil:
    """Returns the sum of the residuals' squared bounds. Copied structs stay in registers."""
    cdef Py_ssize_t t, slot
    cdef double y, y_imag, gain, h_real = frame.scale, h_imag = 0, turn_real, turn_imag, size
    cdef double squares = 0
    for t in range(code.symbols):
        slot = code.slot[t] * signal.stride
        if code.two_dimensional:
            if frame.h != NULL:
                h_real = frame.h[2 * t] * frame.scale
                h_imag = frame.h[2 * t + 1] * frame.scale
            gain = sqrt(h_real * h_real + h_imag * h_imag)
            turn_real = h_real / gain if gain > 0 else 1
            turn_imag = h_imag / gain if gain > 0 else 0
            y = frame.y[2 * t] * frame.scale
            y_imag = frame.y[2 * t + 1] * frame.scale
            size = fabs(y) + fabs(y_imag)
            signal.imag[slot] = y_imag * turn_real - y * turn_imag - gain * code.centre[1]
            y = y * turn_real + y_imag * turn_imag
        else:
            gain = frame.scale if frame.h == NULL else frame.h[t] * frame.scale
            y = frame.y[t] * frame.scale
            size = fabs(y)
        signal.real[slot] = y - gain * code.centre[0]
        signal.gain[slot] = gain * code.unit
        if gain == 0:  # y adds the same to every cost, and could only drown the rest
            signal.real[slot] = signal.imag[slot] = 0
        size += 2 * fabs(gain) * code.reach
        squares += size * size
    return squares


cdef void load_frame(const Code* code, GivenFrame* frame, Signal* signal) noexcept nogil:
    """Convert a frame to single precision, and bound what that and the search round."""
    cdef Py_ssize_t t, values = code.symbols * (1 + code.two_dimensional)
    cdef int exponent
    if code.mapping == HAMMING:
        for t in range(code.symbols):
            signal.real[code.slot[t] * signal.stride] = frame.y[t]
            signal.gain[code.slot[t] * signal.stride] = 1 if frame.h == NULL else frame.h[t]
        return

    # Extreme values are scaled to about 2^30, which leaves room above and below.
    exponent = max(
        exponent_bound(frame.y, values),
        exponent_bound(&code.reach, 1)
        + (1 if frame.h == NULL else exponent_bound(frame.h, values)),
    )
    frame.scale = 1 if -10 < exponent < 30 else ldexp(1, max(-1070, min(1020, 30 - exponent)))
    signal.unfaded = frame.h == NULL and frame.scale == 1
    frame.rounding = 4 * FLT_EPSILON * sqrt(load_symbols(code[0], frame[0], signal[0])) + 1e-15


cdef inline Py_ssize_t find_paths(
    Worker* worker, const Tree* tree, const SearchSettings* settings, const GivenFrame* given,
    const uint32_t* sent, bint verdict_only, uint32_t* paths,
) noexcept nogil:
    """Decode, and return the number of paths written. `sent` only saves time."""
    cdef int64_t before = worker.nodes
    cdef Py_ssize_t found
    if settings.kind != EXACT_ML:
        found = beam_search(
            worker, tree, settings.beam, settings.wanted, paths, sent if verdict_only else NULL
        )
        if worker.counting:
            worker.nodes = before + textbook_nodes(tree.code, settings.beam)
        return found
    if worker.counting:
        sent = NULL
    return ml_search(worker, tree, given, settings.prune, settings.budget, sent, paths)


cdef uint32_t* open_given(
    Worker* worker, const Decoding* job, vu* key, GivenFrame* given, Tree* tree
) noexcept nogil:
    """Set up the tree for the caller's frames, and return room for the paths, or NULL."""
    cdef const Code* code = job.code
    cdef Py_ssize_t segments = job.settings.wanted * code.levels
    cdef Py_ssize_t rows = code.symbols * (code.mapping == LIKELIHOOD)
    cdef char* memory = scratch(
        worker, FOR_FRAMES,
        3 * room(code.symbols) + room((rows << code.c) + GROUPS) + room(2 * rows) + room(segments),
    )
    if memory == NULL:
        return NULL
    tree.code = code
    tree.key = key
    tree.layout, tree.plants = ONE_FRAME, NULL
    tree.signal.real = <float*>carve(&memory, code.symbols)
    tree.signal.imag = <float*>carve(&memory, code.symbols)
    tree.signal.gain = <float*>carve(&memory, code.symbols)
    tree.signal.table = <float*>carve(&memory, (rows << code.c) + GROUPS)
    given.tops = <double*>carve(&memory, 2 * rows)
    tree.signal.stride = 1
    tree.signal.unfaded = False
    tree.signal.count = code.count
    own_key(code, key)
    return <uint32_t*>carve(&memory, segments)


cdef bint load_table(
    Worker* worker, const Code* code, GivenFrame* frame, Signal* signal
) noexcept nogil:
    cdef Py_ssize_t t
    if convert_rows(frame.table, code.symbols, <float*>signal.table, frame.tops) >= 0:
        halt(worker, BAD_TABLE)
    for t in range(code.symbols):
        signal.real[code.slot[t]] = t
    frame.scale, frame.rounding = 1, 1e-15
    return not halted(worker, code.symbols << code.c)


cdef inline bint load_given(
    Worker* worker, const Decoding* job, Py_ssize_t frame, GivenFrame* given, Tree* tree
) noexcept nogil:
    """False if the work was called off."""
    if job.code.mapping == LIKELIHOOD:
        given.table = table_after(job.table, frame * job.code.symbols)
        return load_table(worker, job.code, given, &tree.signal)
    cdef Py_ssize_t at = frame * job.code.symbols * (1 + job.code.two_dimensional)
    given.y = job.y + at
    given.h = NULL
    if job.h != NULL:
        given.h = job.h + at
    load_frame(job.code, given, &tree.signal)
    return True


cdef uint32_t decode_abreast(
    Worker* worker, const Decoding* job, const Tree* single, Py_ssize_t first, int frames,
    int* pause,
) noexcept nogil:
    """Returns the lanes that are left to be decoded singly.

    A far narrower beam goes first to find a leaf. If that saves too little, it takes a `pause`.
    """
    cdef const Code* code = job.code
    cdef Py_ssize_t width = job.settings.beam.width, values = code.symbols * LANES
    cdef char* memory = scratch(worker, FOR_SYMBOLS, 3 * room(values))
    cdef Tree own, tree = single[0]
    cdef GivenFrame given
    cdef Abreast beam
    cdef vf known = fsplat(INFINITY)
    cdef int64_t work = 0, usual = textbook_nodes(code, job.settings.beam)
    cdef uint32_t found, lanes = first_lanes(frames)
    cdef int lane
    cdef bint competes = sieve_competes(code, job.settings.beam)
    pause[0] -= 1
    if competes and pause[0] >= 0:
        return lanes
    if memory == NULL:
        return 0
    tree.signal.real = <float*>carve(&memory, values)
    tree.signal.imag = <float*>carve(&memory, values)
    tree.signal.gain = <float*>carve(&memory, values)
    tree.signal.stride, tree.signal.unfaded = LANES, True
    for lane in range(LANES):
        own = tree
        own.signal.real += lane
        own.signal.imag += lane
        own.signal.gain += lane
        load_given(worker, job, first + min(lane, frames - 1), &given, &own)
        tree.signal.unfaded &= own.signal.unfaded
    if not open_abreast(worker, &tree, width, &beam):
        return 0
    if width >= 8 and pause[0] < 0:
        search_abreast(worker, &beam, width // 8, known, NULL, lanes)
        known, work = beam.cost, beam.work
    found = search_abreast(worker, &beam, width, known, NULL, lanes)
    if work and work + beam.work + usual * count_lanes(lanes & ~found) // 4 > usual >> competes:
        pause[0] = 2 * PAUSE if competes else PAUSE // 4
    for lane in range(frames):
        if found >> lane & 1:
            write_bits(
                code, <uint32_t*>beam.path + lane, LANES, 1, job.bits + (first + lane) * code.n
            )
        if job.nodes != NULL:
            job.nodes[first + lane] = usual
    return lanes & ~found


cdef inline bint decodes_abreast(const Decoding* job, Py_ssize_t frames) noexcept nogil:
    return (
        job.settings.kind == BEAM and job.settings.wanted == 1 and job.code.mapping != LIKELIHOOD
        and goes_abreast(job.code, job.settings.beam, frames)
    )


cdef void decode_task(Worker* worker, const void* data, Py_ssize_t item) noexcept nogil:
    cdef const Decoding* job = <const Decoding*>data
    cdef const Code* code = job.code
    cdef Py_ssize_t frame, wanted = job.settings.wanted
    cdef vu[MAX_KEY_WORDS] key
    cdef GivenFrame given
    cdef Tree tree
    cdef uint32_t* paths = open_given(worker, job, key, &given, &tree)
    if paths == NULL:
        return
    worker.counting = job.nodes != NULL
    cdef Py_ssize_t begin = item * job.group, end = min(begin + job.group, job.frames)
    cdef uint32_t left = 0
    cdef int pause = 0
    for frame in range(begin, end):
        if (frame - begin) % LANES == 0:
            left = first_lanes(end - frame)
            if decodes_abreast(job, end - frame):
                left = decode_abreast(worker, job, &tree, frame, count_lanes(left), &pause)
        if not left >> (frame - begin) % LANES & 1:
            continue
        worker.nodes = 0
        if not load_given(worker, job, frame, &given, &tree) or not find_paths(
            worker, &tree, &job.settings, NULL if code.mapping == HAMMING else &given,
            NULL, False, paths,
        ):
            return
        if worker.counting:
            job.nodes[frame] = worker.nodes
        write_bits(code, paths, 1, wanted, job.bits + frame * wanted * code.n)


cdef Py_ssize_t share_frames(Decoding* job, Plan plan, y, h, bits, int threads) except -1:
    """Point the job at the frames and at `bits`, and return the number of work items."""
    cdef const Code* code = &plan.code
    job.code, job.y, job.h, job.table = code, NULL, NULL, Table(NULL, False, 0)
    job.frames, job.settings.wanted = bits.shape[:2]
    if code.mapping == LIKELIHOOD:
        job.table = table_from(y, job.frames * code.symbols, 1 << code.c)
    else:
        job.y = samples(y, job.frames * code.symbols, code.two_dimensional)
        job.h = samples(h, job.frames * code.symbols, code.two_dimensional)
    job.bits = uint8s(bits, job.frames * job.settings.wanted * code.n, True)
    job.group = max(1, min(64, job.frames // (16 * threads)))
    return (job.frames + job.group - 1) // job.group


def decode(Plan plan not None, y, h, search, Py_ssize_t wanted, int threads, nodes=None):
    """The bits of each frame's `wanted` best messages, which must all exist. Fills any `nodes`."""
    cdef Decoding job
    job.nodes = int64s(nodes, len(y), True)
    job.settings = settings_from(search, wanted)
    bits = np.empty((len(y), wanted, plan.code.n), np.uint8)
    share_frames(&job, plan, y, h, bits, threads)
    if decodes_abreast(&job, job.frames // threads):
        job.group = LANES * max(1, min(2 * PAUSE, job.frames // (LANES * (4 * threads - 3))))
    run(decode_task, &job, (job.frames + job.group - 1) // job.group, threads)
    return bits
