# Drawing frames, one in each lane: key, message, noise, fading and what is received.
# The order of the draws fixes a seed's counts, so it must never change.
#
# Uses: simd/lanes, runtime/arrays, runtime/workers, code/plan, code/hashes, code/encode, code/crc,
#   search/cost, search/nodes, channel/generator, channel/variates, channel/supplied

cdef struct FrameSource:
    const Code* code
    Fading fading
    Supplied supplied
    float noise  # deviation per dimension, in the code's units and for unit mean gain
    uint64_t flip_chance  # of 2^64
    Py_ssize_t fades  # in a frame
    bint ensemble
    int crc
    uint32_t[4] stream
    const uint64_t* numbers  # of the `listed` frames, or NULL for all in turn
    Py_ssize_t listed

cdef struct FrameLanes:
    vu[MAX_KEY_WORDS] key
    vu[2] key_halves
    bint begun
    uint64_t first  # the number of the frame in lane 0
    Generator following  # of the next frames
    vu* segments
    vu* low  # spine values s_0 .. s_levels
    vu* high
    vf* cost  # of the sent branch on each level
    vf* rest  # of the sent path after each level
    vf* gains  # one per fading block
    uint8_t* bits  # one message, for the CRC
    Signal signal


cdef FrameSource source_from(record) except *:
    """The `Source` record must outlive the struct, which points into it."""
    cdef Plan plan = record.plan
    cdef double noise = record.noise
    cdef FrameSource source
    source.code = &plan.code
    source.fading = fading_from(record.law, record.coherence)
    source.fades = (plan.code.symbols - 1) // source.fading.coherence + 1
    source.noise = noise / plan.code.unit / sqrt(1.0 + plan.code.two_dimensional)
    source.flip_chance = <uint64_t>ldexp(noise, 64) if plan.code.mapping == HAMMING else 0
    source.supplied = supplied_from(&plan.code, record.supplied)
    source.ensemble = record.ensemble
    source.crc = record.crc
    source.stream = record.stream
    source.listed = 0 if record.numbers is None else len(record.numbers)
    source.numbers = uint64s(record.numbers, source.listed)
    return source


cdef bint open_frames(Worker* worker, const FrameSource* source, FrameLanes* frames) noexcept nogil:
    cdef const Code* code = source.code
    cdef Py_ssize_t nodes = (code.levels + 1) * LANES, values = (code.symbols + 1) * LANES
    cdef char* memory = scratch(
        worker, FOR_FRAMES,
        5 * room(nodes) + (3 + code.two_dimensional) * room(values)
        + room(code.n),
    )
    if memory == NULL:
        return False
    frames.segments = <vu*>carve(&memory, nodes)
    frames.low = <vu*>carve(&memory, nodes)
    frames.high = <vu*>carve(&memory, nodes)
    frames.cost = <vf*>carve(&memory, nodes)
    frames.rest = <vf*>carve(&memory, nodes)
    frames.gains = <vf*>carve(&memory, values)
    frames.bits = <uint8_t*>carve(&memory, code.n)
    frames.signal.gain = <float*>carve(&memory, values)
    frames.signal.real = frames.signal.imag = <float*>carve(&memory, values)
    if code.two_dimensional:
        frames.signal.imag = <float*>carve(&memory, values)
    frames.begun, frames.first = False, 0
    frames.signal.stride = LANES
    frames.signal.unfaded = (
        source.fading.law == NO_FADING and source.supplied.h == NULL and source.supplied.scale == 1
    )
    frames.signal.count = code.count
    own_key(code, frames.key)
    frames.key_halves[0] = usplat(<uint32_t>code.key)
    frames.key_halves[1] = usplat(code.key >> 32)
    return True


cdef inline void sent_path(
    const Code* code, const FrameLanes* frames, int lane, uint32_t* path
) noexcept nogil:
    cdef Py_ssize_t level
    for level in range(code.levels):
        path[level] = (<uint32_t*>(frames.segments + level))[lane]


cdef void seal_lanes(const FrameSource* source, FrameLanes* frames) noexcept nogil:
    cdef const Code* code = source.code
    cdef int lane
    for lane in range(LANES):
        write_bits(code, <uint32_t*>frames.segments + lane, LANES, 1, frames.bits)
        seal(frames.bits, code.n, source.crc)
        read_bits(code, frames.bits, <uint32_t*>frames.segments + lane, LANES)


cdef inline void draw_messages(
    Generator* state, const Code* code, vu* segments
) noexcept nogil:
    cdef vu word = usplat(0)
    cdef const int32_t* starts = code.starts  # a copy, which the stores cannot alias
    cdef int k, left = 0, start = 0
    cdef Py_ssize_t level
    for level in range(code.levels):
        k, start = starts[level + 1] - start, starts[level + 1]
        if left < k:
            word = next_word(state)
            left = 32
        segments[level] = word & <uint32_t>((1U << k) - 1)
        word = shift_right(word, k)
        left -= k


cdef inline void draw_noise(
    Generator* state, const FrameSource* source, Signal* signal
) noexcept nogil:
    cdef vf* real = <vf*>signal.real
    cdef Py_ssize_t slot, symbols = source.code.symbols
    if source.code.mapping == HAMMING:
        for slot in range(symbols):
            real[slot] = to_float(next_flips(state, source.flip_chance, source.code.c))
    elif source.code.two_dimensional:
        draw_normals(state, symbols, source.noise, real, <vf*>signal.imag, 1)
    else:
        draw_normals(state, (symbols + 1) // 2, source.noise, real, real + 1, 2)


cdef inline Generator draw_spines(
    const FrameSource* source, uint64_t first, FrameLanes* frames
) noexcept nogil:
    """Keys, messages and their spines. Returns the generators, to draw the channel from."""
    cdef const Code* code = source.code
    cdef Generator state = frames.following
    if source.numbers != NULL:
        state = listed_generator(source.stream, source.numbers + first, source.listed - first)
    elif first != frames.first + LANES or not frames.begun:
        state = generator_for(source.stream, first)
    # Philox is one long chain of steps, and so is a spine. Side by side they hide each other.
    frames.following = generator_for(source.stream, first + LANES)
    frames.first, frames.begun = first, True
    cdef vu low = next_word(&state)
    cdef vu high = next_word(&state)
    draw_messages(&state, code, frames.segments)
    if source.ensemble:
        frames.key_halves[0] = low
        frames.key_halves[1] = high
        expand_key(code, low, high, frames.key)
    if source.crc:
        seal_lanes(source, frames)
    walk_spine(code, frames.key, frames.segments, frames.low, frames.high)
    return state


cdef inline Branches sent_branch(FrameLanes* frames, Py_ssize_t level) noexcept nogil:
    frames.cost[level] = fsplat(0)
    return branches_of(
        level, frames.key[0], frames.low + level + 1, frames.high + level + 1,
        frames.cost + level, 1,
    )


cdef void receive_supplied(
    const FrameSource* source, uint64_t first, FrameLanes* frames
) noexcept nogil:
    cdef const Code* code = source.code
    cdef Py_ssize_t level
    cdef Branches sent
    load_supplied(code, &source.supplied, first, &frames.signal)
    for level in range(code.levels):
        sent = sent_branch(frames, level)
        sent.wanted, sent.ceiling = 1, fsplat(INFINITY)
        if code.mapping == LIKELIHOOD:
            add_table_costs(code, &frames.signal, OWN_FRAMES, &sent)
        else:
            add_group(code, code.mapping, &frames.signal, OWN_FRAMES, &sent, 0, 1)


cdef void draw_frames(const FrameSource* source, uint64_t first, FrameLanes* frames) noexcept nogil:
    cdef const Code* code = source.code
    cdef Generator state = draw_spines(source, first, frames)
    cdef Py_ssize_t t, level, coherence = source.fading.coherence
    cdef vf* gain = <vf*>frames.signal.gain
    cdef Branches sent
    if source.supplied.frames:
        receive_supplied(source, first, frames)
        return
    draw_noise(&state, source, &frames.signal)
    draw_gains(&state, &source.fading, gain if coherence == 1 else frames.gains, source.fades)
    if coherence > 1:
        for t in range(code.symbols):
            gain[code.slot[t]] = frames.gains[<uint32_t>t // <uint32_t>coherence]
    for level in range(code.levels):
        sent = sent_branch(frames, level)
        add_costs(code, &frames.signal, SENDING, &sent)


cdef inline Tree tree_of(
    const Code* code, const FrameLanes* frames, int lane, vu* key
) noexcept nogil:
    """One lane's frame, for the decoders. `key` receives its key."""
    cdef Tree tree = Tree(code, ONE_FRAME, key, frames.signal, NULL)
    permute_key(code, frames.key, usplat(lane), key)
    tree.signal.real += lane
    tree.signal.imag += lane
    tree.signal.gain += lane
    return tree
