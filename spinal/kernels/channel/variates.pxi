# Noise, bit flips and fading gains. A lane's values depend on its own generator only.
#
# Uses: simd/lanes, simd/elementary, code/plan, channel/generator

cdef enum:
    NO_FADING
    RAYLEIGH
    NAKAGAMI
    RICIAN
    TABULATED

cdef enum:
    CELL_BITS = 12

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
    fading.alias = <const uint32_t*>address(law.alias)
    fading.low = <const float*>address(law.low)
    fading.width = <const float*>address(law.width)
    return fading


cdef inline vf exponential_variate(vu word, vf fine) noexcept nogil:
    """-log((word + fine) / 2^32), precise in both tails. `fine` lies within (0, 1)."""
    cdef vf fraction
    # Read as signed, the word gives u in the lower half and u - 1 in the upper.
    cdef vf near = (to_float(word) + fine) * <float>(2.0 ** -32)
    cdef vf u = near + as_float(shift_signed(word, 31) & as_bits(fsplat(1)))
    cdef vu exponent = split_binary(u, &fraction)
    fraction = fselect(uequal(exponent, usplat(0)), near, fraction)
    return to_float(exponent) * <float>-M_LN2 - log_near_one(fraction)


cdef inline vf next_exponential(Generator* state) noexcept nogil:
    return exponential_variate(next_word(state), fsplat(0.5))


cdef inline void normal_variates(vu word, vu other, vf* x, vf* y) noexcept nogil:
    """Box-Muller. The radius has 42 bits, so the tails reach 7.7 sigma."""
    cdef vf cosine, sine
    cdef vf fine = to_float(other & 0xFFCU | 2U) * <float>(2.0 ** -12)
    cdef vf radius = froot(exponential_variate(word, fine))
    eighth_circle(
        to_float(other & 0xFFFFF000U | 0x800U) * <float>(2.0 ** -31), &cosine, &sine
    )
    # Turning by pi / 4 covers a quadrant and supplies the radius's sqrt(2).
    x[0] = as_float(as_bits(radius * (cosine - sine)) ^ other << 31)
    y[0] = as_float(as_bits(radius * (cosine + sine)) ^ (other << 30 & 0x80000000U))


cdef inline void next_normals(Generator* state, vf* x, vf* y) noexcept nogil:
    cdef vu word = next_word(state)
    normal_variates(word, next_word(state), x, y)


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
    for i in range(0, count, 2):
        next_normals(&state, &x, &y)
        gains[i] = x
        gains[i + 1] = y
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


cdef inline void draw_gains(
    Generator* state, const Fading* fading, vf* gains, Py_ssize_t count
) noexcept nogil:
    """Draw `count` gains; `gains` needs room for one more."""
    cdef float scatter = fading.scatter, spread = sqrt(scatter / 2), direct = fading.direct
    cdef Py_ssize_t i
    cdef Generator copy
    cdef vf x, y
    if fading.law == RAYLEIGH:
        for i in range(count):
            gains[i] = froot(next_exponential(state) * scatter)
    elif fading.law == RICIAN:
        for i in range(count):
            next_normals(state, &x, &y)
            x = x * spread + direct
            y = y * spread
            gains[i] = froot(x * x + y * y)
    elif fading.law != NO_FADING:
        copy = state[0]  # lets the caller's generator stay in registers
        if fading.law == NAKAGAMI:
            draw_nakagami(&copy, fading, gains, count)
        else:
            draw_tabulated(&copy, fading, gains, count)
        state[0] = copy
    else:
        for i in range(count):
            gains[i] = fsplat(1)


def normals_from_words(const uint32_t[::1] words, const uint32_t[::1] others):
    """The pair of normals for each pair of words, to check tails too rare to sample."""
    cdef float[:, ::1] out = np.empty((words.shape[0], 2), np.float32)
    cdef Py_ssize_t i
    cdef vf x, y
    for i in range(min(words.shape[0], others.shape[0])):
        normal_variates(usplat(words[i]), usplat(others[i]), &x, &y)
        out[i, 0] = flane(x, 0)
        out[i, 1] = flane(y, 0)
    return np.asarray(out)
