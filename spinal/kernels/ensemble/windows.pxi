# Frames whose fades and noise follow Gallager's law in one window of levels, and their weights.
#
# A path that fails in the middle of a frame does so where a few levels in a row are weak. The
# proposal is a mixture over the window's kind and its first level.
# simulation/ensemble/windows.py makes the tables.
#
# Uses: simd/lanes, simd/elementary, runtime/arrays, runtime/workers, code/plan, channel/generator,
#   channel/variates, ensemble/importance

cpdef enum:
    MODES = 12  # laws of fades and noise
    LEAD = 10  # the modes from here on are those of a lead-in, and no window has them itself
    UNTILTED = MODES

# How many lucky competitors a level gets. See rivals.pxi.
cpdef enum:
    NO_PLANT
    ONE_PLANT  # this and the next go with the modes of a lead-in
    ONE_AHEAD
    SOME_PLANTS
    MANY_PLANTS
    PLANTINGS

cdef struct Kind:
    int32_t mode
    int32_t planting
    int32_t lead  # levels before the window, with one plant each
    int32_t length
    int32_t ahead  # whether those plants beat the sent node, and do not only equal it

cdef struct NoiseTilt:
    # On one axis, for a group of sent points. On the BSC, `mean` is the chance of a flip, and
    # `sharpness` what each flip adds to the log ratio.
    float[MODES] log_ratio  # of the group's chance and the noise's scale, to the true law's
    float[MODES] mean
    float[MODES] sharpness  # 1 / the deviation
    float[MODES] kept  # the chance that a uniformly drawn point of the group is sent

cdef struct Windows:
    const Kind* kinds
    Py_ssize_t count  # of windows; the frames of one more choice are not tilted at all
    const double* below  # the chance of all the choices before each
    const float* log_weight  # a choice's chance, over the normaliser of its fades
    Py_ssize_t coherence
    Py_ssize_t nodes  # of the law of the fade
    const float* amplitude
    const double* log_chance
    const float* exponent  # E0, by node and mode
    Py_ssize_t tabled  # the most tilted symbols in a block for which `node_below` has rows
    const double* node_below  # of the true law, and then by those symbols and the mode
    const int32_t* row  # of each node in `noise`
    Py_ssize_t groups
    const uint8_t* group  # by point and axis
    const NoiseTilt* noise  # by row, axis and group
    double crossover

cdef struct WindowSpace:
    uint8_t* mode  # by level
    uint8_t* planting  # likewise
    double* tilted  # by node
    double* sums  # by mode, and then by planting: the log ratios of the levels before each
    float* terms  # by window


cdef Windows windows_from(const Code* code, record) except *:
    cdef Windows w
    tables = record.tables
    w.kinds = <const Kind*>int32s(record.kinds, 5 * len(record.kinds))
    w.count, w.nodes = len(record.kinds) * code.levels, len(tables.amplitude)
    w.below = doubles(record.below, w.count + 1)
    w.log_weight = floats(record.log_weight, w.count + 1)
    w.coherence, w.crossover = tables.coherence, tables.crossover
    w.amplitude = floats(tables.amplitude, w.nodes)
    w.log_chance = doubles(tables.log_chance, w.nodes)
    w.exponent, w.row = floats(tables.exponent, w.nodes * MODES), int32s(tables.row, w.nodes)
    w.tabled, w.groups = len(tables.node_below) // MODES, tables.noise.shape[2]
    w.node_below = doubles(tables.node_below, (1 + w.tabled * MODES) * w.nodes)
    w.group = uint8s(tables.group, 2 << code.c)
    w.noise = <const NoiseTilt*>floats(tables.noise, (tables.row.max() + 1) * 8 * w.groups * MODES)
    return w


cdef bint open_windows(
    Worker* worker, const Code* code, const Windows* w, WindowSpace* space
) noexcept nogil:
    cdef Py_ssize_t sums = 2 * (MODES + <int>PLANTINGS) * (code.levels + 1)
    cdef char* memory = scratch(
        worker, FOR_WINDOWS,
        2 * room(code.levels) + room(2 * w.nodes) + room(sums) + room(w.count),
    )
    if memory == NULL:
        return False
    space.mode = <uint8_t*>carve(&memory, code.levels)
    space.planting = <uint8_t*>carve(&memory, code.levels)
    space.tilted = <double*>carve(&memory, 2 * w.nodes)
    space.sums = <double*>carve(&memory, sums)
    space.terms = <float*>carve(&memory, w.count)
    return True


cdef Py_ssize_t draw_node(
    Generator* state, const Windows* w, WindowSpace* space, int mode, Py_ssize_t symbols
) noexcept nogil:
    """The fade of a block with so many tilted symbols, from p(h) exp(-symbols E0(h))."""
    cdef Py_ssize_t node, row = 1 + (symbols - 1) * MODES + mode if symbols else 0
    cdef double top = -INFINITY, total = 0
    if w.nodes == 1:
        return 0
    if symbols <= w.tabled:
        return next_among(state, w.node_below + row * w.nodes, w.nodes)
    for node in range(w.nodes):
        space.tilted[node] = w.log_chance[node] - <double>symbols * w.exponent[node * MODES + mode]
        top = max(top, space.tilted[node])
    for node in range(w.nodes):
        space.tilted[node] = exp(max(space.tilted[node] - top, -60))
        total += space.tilted[node]
    for node in range(w.nodes):
        space.tilted[node] /= total
    return next_choice(state, space.tilted, w.nodes)


cdef inline const NoiseTilt* noise_tilt(
    const Windows* w, Py_ssize_t node, uint32_t point, int axis
) noexcept nogil:
    return w.noise + (2 * w.row[node] + axis) * w.groups + w.group[2 * point + axis]


cdef inline void draw_windowed_symbol(
    Generator* state, const Code* code, const Windows* w, int mode, Sample* sample, Py_ssize_t slot
) noexcept nogil:
    cdef const NoiseTilt* real
    cdef const NoiseTilt* imag
    cdef uint32_t word
    cdef vf x, y
    if code.mapping == HAMMING:
        word = ulane(next_flips(
            state, <uint64_t>ldexp(w.crossover if mode == UNTILTED else w.noise.mean[mode], 64),
            code.c,
        ), 0)
        sample.index[slot] = ulane(count_ones(usplat(word)), 0)
        return
    next_normals(state, &x, &y)
    sample.noise_real[slot], sample.noise_imag[slot] = flane(x, 0), flane(y, 0)
    while True:
        sample.index[slot] = word = ulane(next_word(state), 0) >> 32 - code.c
        if mode == UNTILTED:
            return
        real = noise_tilt(w, sample.block[slot], word, 0)
        imag = noise_tilt(w, sample.block[slot], word, 1)
        if next_uniform(state) < real.kept[mode] * imag.kept[mode]:
            break
    sample.noise_real[slot] = real.mean[mode] + flane(x, 0) / real.sharpness[mode]
    sample.noise_imag[slot] = imag.mean[mode] + flane(y, 0) / imag.sharpness[mode]


cdef void draw_windowed(
    Generator* state, const Code* code, const Windows* w, WindowSpace* space, Sample* sample
) noexcept nogil:
    """A frame of the mixture. `sample.block` gets each symbol's node."""
    cdef Py_ssize_t t, slot, node, tilted, choice = next_among(state, w.below, w.count + 1)
    cdef Py_ssize_t end, begin = 0, first = choice % code.levels
    cdef Kind kind = w.kinds[choice // code.levels] if choice < w.count else Kind(0, 0, 0, 0, 0)
    memset(space.mode, UNTILTED, code.levels)
    memset(space.mode + first - kind.lead, LEAD + kind.ahead, kind.lead)
    memset(space.mode + first, kind.mode, kind.length)
    memset(space.planting, NO_PLANT, code.levels)
    memset(space.planting + first - kind.lead, <int>ONE_PLANT + kind.ahead, kind.lead)
    memset(space.planting + first, kind.planting, kind.length)
    while begin < code.symbols:
        end, tilted = min(begin + w.coherence, code.symbols), 0
        for t in range(begin, end):
            tilted += space.mode[code.order[t]] < LEAD
        if w.coherence == 1 and space.mode[code.order[begin]] != UNTILTED:
            node = draw_node(state, w, space, space.mode[code.order[begin]], 1)
        else:
            node = draw_node(state, w, space, kind.mode, tilted)
        for t in range(begin, end):
            slot = code.slot[t]
            sample.block[slot], sample.amplitude[slot] = node, w.amplitude[node]
            draw_windowed_symbol(state, code, w, space.mode[code.order[t]], sample, slot)
        begin = end


cdef void sum_log_ratios(
    const Code* code, const Windows* w, WindowSpace* space, const Sample* sample
) noexcept nogil:
    """Each level's log ratio of each mode's law to the true one, as `sums[mode][level + 1]`.

    Those of the plantings are set to 0.
    """
    cdef float[MODES] ratio
    cdef double[MODES] total
    cdef const NoiseTilt* tilt
    cdef Py_ssize_t level, slot
    cdef int mode, axis
    cdef float noise, miss
    memset(space.sums + MODES * (code.levels + 1), 0, 8 * <int>PLANTINGS * (code.levels + 1))
    for level in range(code.levels):
        memset(total, 0, sizeof(total))
        for slot in range(code.first[level], code.first[level] + code.count[level]):
            for mode in range(MODES):
                ratio[mode] = -w.exponent[sample.block[slot] * MODES + mode]
            for mode in range(MODES if code.mapping == HAMMING else 0):
                ratio[mode] += w.noise.log_ratio[mode]
                ratio[mode] += w.noise.sharpness[mode] * sample.index[slot]
            for axis in range(0 if code.mapping == HAMMING else 1 + code.two_dimensional):
                tilt = noise_tilt(w, sample.block[slot], sample.index[slot], axis)
                noise = sample.noise_imag[slot] if axis else sample.noise_real[slot]
                for mode in range(MODES):
                    miss = (noise - tilt.mean[mode]) * tilt.sharpness[mode]
                    ratio[mode] += tilt.log_ratio[mode] + (noise * noise - miss * miss) * <float>0.5
            for mode in range(MODES):
                total[mode] += ratio[mode]
        for mode in range(MODES):
            space.sums[mode * (code.levels + 1) + level + 1] = total[mode]


cdef double mixture_log_density(
    const Code* code, const Windows* w, WindowSpace* space
) noexcept nogil:
    """From the levels' log ratios. It leaves each window's share of the density in `terms`."""
    cdef Py_ssize_t row, first, at, levels = code.levels
    cdef double* sums
    cdef double* led = space.sums + LEAD * (levels + 1)
    cdef const double* planted = space.sums + (MODES + <int>ONE_PLANT) * (levels + 1)
    cdef float* terms = space.terms
    cdef Kind kind
    for first in range((MODES - LEAD) * (levels + 1)):
        led[first] += planted[first]
    for row in range(MODES + <int>PLANTINGS):
        sums = space.sums + row * (levels + 1)
        sums[0] = 0
        for first in range(levels):
            sums[first + 1] += sums[first]
    memset(terms, 0, w.count * sizeof(float))
    for at from 0 <= at < w.count by levels:
        kind = w.kinds[at // levels]
        sums = space.sums + kind.mode * (levels + 1)
        led = space.sums + (LEAD + kind.ahead) * (levels + 1)
        planted = space.sums + (MODES + kind.planting) * (levels + 1)
        for first in range(kind.lead, levels - kind.length + 1):
            terms[at + first] = (
                sums[first + kind.length] - sums[first] + (led[first] - led[first - kind.lead])
                + (planted[first + kind.length] - planted[first])
            )
    terms[w.count] = 0
    cdef const float* log_weight = w.log_weight  # a copy, which the stores cannot alias
    for at in range(w.count + 1):
        terms[at] = -(terms[at] + log_weight[at])
    cdef float top = -lowest(terms, w.count + 1)
    for at from 0 <= at <= w.count by LANES:
        fstore(terms + at, exponential(-fload(terms + at) - top))
    return top + log(ordered_sum(terms, w.count + 1))
