# Noise, bit flips and fading gains. A lane's values depend on its own generator only.
#
# Uses: simd/lanes, simd/elementary, runtime/arrays, channel/generator

cdef enum:
    NO_FADING
    RAYLEIGH
    NAKAGAMI
    RICIAN
    TABULATED

cdef enum:
    CELL_BITS = 12
    # Variates go through each stage together. One alone is too long a chain of dependent steps
    # for the processor to overlap with the next.
    BATCH = 32

cdef struct Fading:
    # A law of unit mean square.
    int law
    float scatter  # power of the scattered part, per unit of shape
    float direct  # amplitude of the line of sight
    float shape
    Py_ssize_t coherence
    # A tabulated law is uniform within each of its cells, which Walker's alias method picks.
    const uint32_t* alias  # a slot's threshold, above the cell that it gives way to
    const float* low
    const float* width


cdef Fading fading_from(law, Py_ssize_t coherence) except *:
    cdef Fading fading
    fading.law = ("none", "rayleigh", "nakagami", "rician", "tabulated").index(law.name)
    fading.coherence = coherence
    fading.scatter, fading.direct, fading.shape = 1, 0, 1
    if fading.law == RICIAN:
        fading.scatter, fading.direct = 1 / (law.shape + 1), sqrt(law.shape / (law.shape + 1))
    else:
        fading.scatter, fading.shape = 1 / law.shape, law.shape
    fading.alias = uint32s(law.alias, 1 << CELL_BITS)
    fading.low = floats(law.low, 1 << CELL_BITS)
    fading.width = floats(law.width, 1 << CELL_BITS)
    return fading


cdef inline vf split_uniform(vu word, vf fine, vf* fraction) noexcept nogil:
    """Return w and set f, where -log((word + fine) / 2^32) = w - log(1 + f).

    It is precise in both tails. `fine` lies within (0, 1).
    """
    # Read as signed, the word gives u in the lower half and u - 1 in the upper.
    cdef vf near = (to_float(word) + fine) * <float>(2.0 ** -32)
    cdef vf u = near + as_float(shift_signed(word, 31) & as_bits(fsplat(1)))
    cdef vu exponent = split_binary(u, fraction)
    fraction[0] = fselect(uequal(exponent, usplat(0)), near, fraction[0])
    return to_float(exponent) * <float>-M_LN2


cdef inline vf next_exponential(Generator* state) noexcept nogil:
    cdef vf fraction
    cdef vf whole = split_uniform(next_word(state), fsplat(0.5), &fraction)
    return whole - log_near_one(fraction)


cdef inline void normal_variates(
    const vu* words, const vu* others, Py_ssize_t pairs, float deviation, vf* x, vf* y,
    Py_ssize_t step,
) noexcept nogil:
    """Box-Muller, for up to a batch of pairs. The radius has 42 bits, which reach 7.7 sigma."""
    cdef vf[BATCH] radius, fraction
    cdef vf cosine, sine, fine
    cdef vu other
    cdef Py_ssize_t i
    for i in range(pairs):
        fine = to_float(others[i] & 0xFFCU | 2U) * <float>(2.0 ** -12)
        radius[i] = split_uniform(words[i], fine, fraction + i)
    for i in range(pairs):
        radius[i] = froot(radius[i] - log_near_one(fraction[i]))
    for i in range(pairs):
        other = others[i]
        eighth_circle(
            to_float(other & 0xFFFFF000U | 0x800U) * <float>(2.0 ** -31), &cosine, &sine
        )
        # Turning by pi / 4 covers a quadrant and supplies the radius's sqrt(2).
        cosine, sine = radius[i] * (cosine - sine), radius[i] * (cosine + sine)
        x[i * step] = as_float(as_bits(cosine) ^ other << 31) * deviation
        y[i * step] = as_float(as_bits(sine) ^ (other << 30 & 0x80000000U)) * deviation


cdef inline void next_normals(Generator* state, vf* x, vf* y) noexcept nogil:
    cdef vu word = next_word(state)
    cdef vu other = next_word(state)
    normal_variates(&word, &other, 1, 1, x, y, 0)


cdef void draw_normals(
    Generator* shared, Py_ssize_t pairs, float deviation, vf* x, vf* y, Py_ssize_t step
) noexcept nogil:
    cdef Generator state = shared[0]
    cdef vu[BATCH] words, others
    cdef Py_ssize_t i, at, now
    for at from 0 <= at < pairs by BATCH:
        now = min(<Py_ssize_t>BATCH, pairs - at)
        for i in range(now):
            words[i] = next_word(&state)
            others[i] = next_word(&state)
        normal_variates(words, others, now, deviation, x + at * step, y + at * step, step)
    shared[0] = state


cdef inline vu next_flips(Generator* state, uint64_t chance, int bits) noexcept nogil:
    """A word whose low bits are each set with probability chance / 2^64."""
    cdef vu high, flip, flips = usplat(0)
    cdef vu chance_high = usplat(chance >> 32), chance_low = usplat(<uint32_t>chance)
    cdef int _
    for _ in range(bits):
        high = next_word(state)
        flip = uequal(high, chance_high) & uless(next_word(state), chance_low)
        flips = (flips << 1) - (flip | uless(high, chance_high))
    return flips


cdef inline vf gamma_trial(Generator* state, vf normal, float d, float c) noexcept nogil:
    """One Marsaglia-Tsang trial for shape d + 1/3: the variate over d, or -1."""
    cdef vf base = fhigher(normal * c + <float>1, fsplat(1e-9))
    cdef vf w = base - <float>1
    # The acceptance chance, arranged so that large shapes do not cancel.
    cdef vf series = w + (w * w) * (w * <float>(1 / 3.0) - <float>0.5)
    cdef vf chance = exponential((logarithm(base) - series) * <float>(3 * d))
    cdef vf uniform = to_float(next_word(state) >> 1 | 1U) * <float>(2.0 ** -31)
    return fselect(fless(uniform, chance), base * base * base, fsplat(-1))


cdef void draw_nakagami(
    Generator* shared, const Fading* fading, vf* gains, Py_ssize_t count
) noexcept nogil:
    cdef Generator state = shared[0]
    cdef bint boosted = fading.shape < 1
    cdef float d = fading.shape + boosted - 1 / 3.0
    cdef float c = 1 / sqrt(9.0 * d)
    cdef Generator ahead, retries = split_off(&state)
    cdef vf x, y, spare = fsplat(-1)
    cdef vu rejected, empty
    cdef Py_ssize_t i
    shared[0] = state
    draw_normals(shared, (count + 1) // 2, 1, gains, gains + 1, 2)
    state = shared[0]
    for i in range(count):
        gains[i] = gamma_trial(&state, gains[i], d, c)
    for i in range(count):
        # A rejected lane takes its spare. Spares are refilled only when one is missed.
        rejected = fless(gains[i], fsplat(0))
        empty = fless(spare, fsplat(0))
        while lanes_set(rejected & empty):
            ahead = retries
            next_normals(&ahead, &x, &y)
            spare = fselect(empty, gamma_trial(&ahead, x, d, c), spare)
            advance_lanes(&retries, &ahead, empty)
            empty = fless(spare, fsplat(0))
        x = fselect(rejected, spare, gains[i]) * (d * fading.scatter)
        spare = fselect(rejected, fsplat(-1), spare)
        if boosted:
            x = x * exponential(next_exponential(&state) * <float>(-1 / fading.shape))
        gains[i] = froot(x)
    shared[0] = state


cdef void draw_tabulated(
    Generator* shared, const Fading* fading, vf* gains, Py_ssize_t count
) noexcept nogil:
    cdef Generator state = shared[0]
    cdef uint32_t mask = (1U << CELL_BITS) - 1
    cdef vu word, entry, cell
    cdef Py_ssize_t i
    for i in range(count):
        word = next_word(&state)
        entry = ugather(fading.alias, word & mask)
        cell = uselect(uless(word | mask, entry & ~mask), word, entry) & mask
        gains[i] = fgather(fading.low, cell) + fgather(fading.width, cell) * (
            to_float(next_word(&state) >> 8) * <float>(2.0 ** -24)
        )
    shared[0] = state


cdef void draw_rayleigh(
    Generator* shared, const Fading* fading, vf* gains, Py_ssize_t count
) noexcept nogil:
    cdef Generator state = shared[0]
    cdef float scatter = fading.scatter
    cdef vf[BATCH] whole, fraction
    cdef Py_ssize_t i, at, now
    for at from 0 <= at < count by BATCH:
        now = min(<Py_ssize_t>BATCH, count - at)
        for i in range(now):
            whole[i] = split_uniform(next_word(&state), fsplat(0.5), fraction + i)
        for i in range(now):
            gains[at + i] = froot((whole[i] - log_near_one(fraction[i])) * scatter)
    shared[0] = state


cdef void draw_rician(
    Generator* state, const Fading* fading, vf* gains, Py_ssize_t count
) noexcept nogil:
    cdef float spread = sqrt(fading.scatter / 2), direct = fading.direct
    cdef vf[BATCH] x, y
    cdef vf along
    cdef Py_ssize_t i, at, now
    for at from 0 <= at < count by BATCH:
        now = min(<Py_ssize_t>BATCH, count - at)
        draw_normals(state, now, spread, x, y, 1)
        for i in range(now):
            along = x[i] + direct
            gains[at + i] = froot(along * along + y[i] * y[i])


cdef inline void draw_gains(
    Generator* state, const Fading* fading, vf* gains, Py_ssize_t count
) noexcept nogil:
    """Draw `count` gains; `gains` needs room for one more."""
    cdef Py_ssize_t i
    if fading.law == RAYLEIGH:
        draw_rayleigh(state, fading, gains, count)
    elif fading.law == RICIAN:
        draw_rician(state, fading, gains, count)
    elif fading.law == NAKAGAMI:
        draw_nakagami(state, fading, gains, count)
    elif fading.law == TABULATED:
        draw_tabulated(state, fading, gains, count)
    else:
        for i in range(count):
            gains[i] = fsplat(1)


def normals_from_words(const uint32_t[::1] words, const uint32_t[::1] others):
    """The pair of normals for each pair of words, to check tails too rare to sample."""
    cdef float[:, ::1] out = np.empty((words.shape[0], 2), np.float32)
    cdef Py_ssize_t i
    cdef vu word, other
    cdef vf x, y
    for i in range(min(words.shape[0], others.shape[0])):
        word, other = usplat(words[i]), usplat(others[i])
        normal_variates(&word, &other, 1, 1, &x, &y, 0)
        out[i, 0] = flane(x, 0)
        out[i, 1] = flane(y, 0)
    return np.asarray(out)
