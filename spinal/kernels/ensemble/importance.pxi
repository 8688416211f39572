# Frames of the ideal ensemble, drawn so that errors are common, and their weights.
#
# A tilted symbol has a competitor point, a fade that brings the two close, and noise that
# is centred between them. The proposal is a mixture, by the level from which symbols
# are tilted and by the share of fading blocks that take part; docs/internals/true-rate.md has the
# reasons, and simulation/ensemble/proposal.py makes the tables.
#
# Uses: simd/lanes, simd/elementary, runtime/workers, code/plan, channel/generator,
#   channel/variates, channel/frames

cdef enum:
    TILTS = 4  # family i tilts a block with probability 2^-i
    DEEP_FADES = 4  # this family only deepens a few fades
    TRUE_LAW = 5
    GALLAGER_TILTS = 2  # families after those, which tilt every symbol by Gallager's rho below 1
    FIRST_OUTAGE = 6 + GALLAGER_TILTS
    OUTAGE_TILTS = 3  # the last families, which tilt the fade of every block, and its noise
    FAMILIES = FIRST_OUTAGE + OUTAGE_TILTS
    SLOPES = 5  # values of s, from 4/8 to 8/8, at which E exp(-s excess) is kept

cdef struct TiltedPoint:
    # How a Gallager family sends one point: its noise is normal, but shifted and widened.
    double log_ratio  # of the point's chance and the noise's scale, to the true law's
    double[2] mean
    double[2] deviation

cdef struct Proposal:
    const double* family_chance
    const double* level_chance  # a row for the families up to the true law, then one for each
    const TiltedPoint* gallager_points  # by family and point
    const double* gallager_below  # likewise, the chance of the points before
    # Tilted fading is a mixture of laws exp(-z h^2) p(h) over a grid of z.
    Py_ssize_t components
    const double* z_grid
    # Row 0 is for deep fades. Then come a row for each class of block, for the first families
    # together and for each outage family.
    const double* component_chance
    Py_ssize_t classes
    const double* component_log_weight  # the log of the chance over M(z)
    # A tabulated law's powers, and a row for each component of their tilted distribution function.
    Py_ssize_t nodes
    const double* node_power
    const double* node_below
    const int32_t* block_class  # by the number of tilted symbols in the block
    double deep_chance
    const double* outage_rho
    double[2] mean_point
    double resolved  # the inverse of the SNR at which neighbouring points come apart
    Py_ssize_t distances
    const float* squared_distance  # rising, in the code's units, and padded
    const float* distance_chance
    double mean_squared_distance
    double crossover

cdef struct NoiseLaw:
    double[2] mean
    double precision

cdef struct Sample:
    # One frame. Noise has unit variance per dimension, and amplitudes are scaled to it.
    uint32_t* index  # by slot: the sent point, or on the BSC the number of flips
    float* amplitude
    float* noise_real
    float* noise_imag
    double* log_ratio  # of the tilted law of a symbol to its true one
    double* log_mgf  # SLOPES values for each symbol
    double* fade  # h^2, by block
    double* block_ratio  # scratch, by block
    int32_t* tilted  # scratch, by block
    int32_t* block  # by slot
    float* excess  # scratch, by point
    float* terms  # scratch, by point or distance
    double slack  # how far below the sent path's cost any path can be, in nats
    # A plain frame has only `index`, `excess` and these.
    const float** costs  # by slot: its row of a table
    float steps  # of the grid, in a unit of those costs
    bint lattice  # the costs are whole numbers of steps, but for rounding


cdef inline double next_uniform(Generator* state) noexcept nogil:
    return (ulane(next_word(state), 0) + 0.5) * 2.0 ** -32


cdef inline Py_ssize_t next_choice(
    Generator* state, const double* chance, Py_ssize_t count
) noexcept nogil:
    cdef double left = next_uniform(state)
    cdef Py_ssize_t i, choice = 0
    for i in range(count):
        if chance[i] > 0:
            choice = i
            left -= chance[i]
            if left < 0:
                break
    return choice


cdef inline double log_add(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    return a if b == -INFINITY else a + log1p(exp(b - a))


cdef inline double log_blend(double chance, double log_ratio) noexcept nogil:
    """log(1 - chance + chance * ratio)"""
    if log_ratio > 0:
        return log_ratio + log(chance + (1 - chance) * exp(-log_ratio))
    return log_ratio if chance == 1 else log(1 - chance + chance * exp(log_ratio))


cdef inline double nats_per_flip(double crossover) noexcept nogil:
    return min(30, log((1 - crossover) / max(crossover, 1e-300)))


cdef Py_ssize_t next_among(Generator* state, const double* below, Py_ssize_t count) noexcept nogil:
    """`next_choice` for many choices, given the chance of all those before each."""
    cdef double uniform = next_uniform(state)
    cdef Py_ssize_t half, at = 0
    while count > 1:
        half = count // 2
        at += half if below[at + half] <= uniform else 0
        count -= half
    return at


cdef double draw_fade(
    Generator* state, Fading fading, const Proposal* proposal, Py_ssize_t component
) noexcept nogil:
    """h^2 from the component's law exp(-z h^2) p(h), which stays within each family of laws."""
    if fading.law == TABULATED:
        return proposal.node_power[
            next_among(state, proposal.node_below + component * proposal.nodes, proposal.nodes)
        ]
    cdef double shrink = 1 / (1 + proposal.z_grid[component] * fading.scatter)
    cdef vf[2] gain
    fading.direct *= sqrt(shrink)
    draw_gains(state, &fading, gain, 1)
    return <double>flane(gain[0], 0) * flane(gain[0], 0) * shrink


cdef double fade_log_ratio(const Proposal* proposal, int row, double fade) noexcept nogil:
    cdef const double* weight = proposal.component_log_weight + row * proposal.components
    cdef double term, total = 0, top = -INFINITY
    cdef Py_ssize_t r
    if proposal.components == 1:
        return 0
    for r in range(proposal.components):
        top = max(top, weight[r] - proposal.z_grid[r] * fade)
    for r in range(proposal.components):
        term = weight[r] - proposal.z_grid[r] * fade - top
        if term > -25:
            total += exp(term)
    return top + log(total)


cdef void draw_symbol(
    Generator* state, const FrameSource* source, const Proposal* proposal, Sample* sample,
    Py_ssize_t slot, bint tilted,
) noexcept nogil:
    cdef const Code* code = source.code
    cdef uint32_t word, sent, competitor, mask = (1U << code.c) - 1
    cdef float real, imag, exponent, amplitude = sample.amplitude[slot]
    cdef double p = proposal.crossover
    cdef vf x, y
    if code.mapping == HAMMING:
        if tilted:
            p = sqrt(p) / (sqrt(p) + sqrt(1 - p))
        sample.index[slot] = ulane(
            count_ones(next_flips(state, <uint64_t>ldexp(p, 64), code.c)), 0
        )
        return
    while True:
        word = ulane(next_word(state), 0)
        sent = word & mask
        competitor = word >> 16 & mask if tilted else sent
        real = amplitude * (code.real[competitor] - code.real[sent])
        imag = amplitude * (code.imag[competitor] - code.imag[sent])
        exponent = (real * real + imag * imag) / 8
        if exponent == 0 or exponent < 23 and exponent < flane(next_exponential(state), 0):
            break
    next_normals(state, &x, &y)
    sample.index[slot] = sent
    sample.noise_real[slot] = flane(x, 0) + real / 2
    sample.noise_imag[slot] = flane(y, 0) + imag / 2


cdef void draw_gallager_tilted(
    Generator* state, const Code* code, const Proposal* proposal, Py_ssize_t family,
    Sample* sample, Py_ssize_t slot,
) noexcept nogil:
    cdef Py_ssize_t row = family << code.c
    cdef vf x, y
    sample.index[slot] = next_among(state, proposal.gallager_below + row, 1 << code.c)
    cdef const TiltedPoint* point = proposal.gallager_points + row + sample.index[slot]
    next_normals(state, &x, &y)
    sample.noise_real[slot] = point.mean[0] + point.deviation[0] * flane(x, 0)
    sample.noise_imag[slot] = point.mean[1] + point.deviation[1] * flane(y, 0)


cdef double gallager_log_density(
    const Code* code, const Proposal* proposal, Py_ssize_t family, const Sample* sample
) noexcept nogil:
    """The log of one Gallager family's density over the true law's."""
    cdef const double* level_chance = proposal.level_chance + (1 + family) * code.levels
    cdef const TiltedPoint* point
    cdef double real, imag, suffix = 0, total = -INFINITY
    cdef Py_ssize_t level, slot
    for level in range(code.levels - 1, -1, -1):
        for slot in range(code.first[level], code.first[level] + code.count[level]):
            point = proposal.gallager_points + (family << code.c) + sample.index[slot]
            real, imag = sample.noise_real[slot], sample.noise_imag[slot]
            suffix += point.log_ratio + (real * real + imag * imag) / 2
            real = (real - point.mean[0]) / point.deviation[0]
            imag = (imag - point.mean[1]) / point.deviation[1]
            suffix -= (real * real + imag * imag) / 2
        total = log_add(total, log(level_chance[level]) + suffix)
    return total


cdef inline NoiseLaw outage_noise(
    const Code* code, const Proposal* proposal, Py_ssize_t family, const Sample* sample,
    Py_ssize_t slot,
) noexcept nogil:
    """Gallager's law for Gaussian input. It yields to the true law as the points come apart."""
    cdef double amplitude = sample.amplitude[slot]
    cdef double snr = amplitude * amplitude * proposal.mean_squared_distance
    snr /= 2 + 2 * code.two_dimensional
    cdef double rho = proposal.outage_rho[family - FIRST_OUTAGE]
    rho /= 1 + (snr * proposal.resolved) * (snr * proposal.resolved)
    cdef double pull = rho / (1 + rho + snr)
    cdef NoiseLaw law
    law.precision = 1 / (1 + rho) + pull
    pull *= amplitude / law.precision
    law.mean[0] = pull * (proposal.mean_point[0] - code.real[sample.index[slot]])
    law.mean[1] = pull * (proposal.mean_point[1] - code.imag[sample.index[slot]])
    return law


cdef inline void tilt_noise(NoiseLaw law, Sample* sample, Py_ssize_t slot) noexcept nogil:
    sample.noise_real[slot] = law.mean[0] + sample.noise_real[slot] / sqrt(law.precision)
    sample.noise_imag[slot] = law.mean[1] + sample.noise_imag[slot] / sqrt(law.precision)


cdef inline double noise_log_ratio(NoiseLaw law, int axis, double noise) noexcept nogil:
    cdef double miss = noise - law.mean[axis]
    return (log(law.precision) + noise * noise - law.precision * miss * miss) / 2


cdef float fill_excess(const Code* code, Sample* sample, Py_ssize_t slot) noexcept nogil:
    """Each point's cost minus the sent point's, in nats. Returns the lowest."""
    cdef uint32_t sent = sample.index[slot]
    cdef float amplitude = sample.amplitude[slot]
    cdef vf real, imag
    cdef Py_ssize_t i
    for i from 0 <= i < (1 << code.c) by LANES:
        real = (fload(code.real + i) - code.real[sent]) * amplitude
        imag = (fload(code.imag + i) - code.imag[sent]) * amplitude
        fstore(
            sample.excess + i,
            real * (real * <float>0.5 - sample.noise_real[slot])
            + imag * (imag * <float>0.5 - sample.noise_imag[slot]),
        )
    return lowest(sample.excess, 1 << code.c)


cdef void weigh_symbol(
    const Code* code, const Proposal* proposal, Sample* sample, Py_ssize_t slot
) noexcept nogil:
    cdef double slope, p = proposal.crossover
    cdef double* log_mgf = sample.log_mgf + slot * SLOPES
    cdef vf root, power
    cdef int s, flips = sample.index[slot]
    cdef Py_ssize_t i, near = 0, points = 1 << code.c
    cdef float least, rate = -sample.amplitude[slot] * sample.amplitude[slot] / 8
    if code.mapping == HAMMING:
        sample.slack += flips
        for s in range(SLOPES):
            slope = nats_per_flip(p) * (4 + s) / 8
            log_mgf[s] = flips * slope + code.c * (log1p(exp(-slope)) - M_LN2)
        sample.log_ratio[slot] = (
            -code.c * log(sqrt(p) + sqrt(1 - p)) - (code.c - flips) * log1p(-p) / 2
            - (flips * log(p) / 2 if flips else 0)
        )
        return
    least = fill_excess(code, sample, slot)
    sample.slack -= least
    for i from 0 <= i < points by LANES:
        root = fhigher(least - fload(sample.excess + i), fsplat(-72))
        root = exponential(root * <float>0.125)
        fstore(sample.excess + i, root)
        power = root * root
        fstore(sample.terms + i, power * power)
    for s in range(SLOPES):
        log_mgf[s] = log(ordered_sum(sample.terms, points) / points) - least * (4 + s) / 8
        for i from 0 <= i < points by LANES:
            fstore(sample.terms + i, fload(sample.terms + i) * fload(sample.excess + i))
    while near < proposal.distances and rate * proposal.squared_distance[near] > -30:
        near += 16
    for i from 0 <= i < near by LANES:
        fstore(
            sample.terms + i,
            exponential(fload(proposal.squared_distance + i) * rate)
            * fload(proposal.distance_chance + i),
        )
    sample.log_ratio[slot] = log_mgf[0] - log(ordered_sum(sample.terms, near))


cdef bint draw_sample(
    Worker* worker, Generator* state, const FrameSource* source, const Proposal* proposal,
    Sample* sample,
) noexcept nogil:
    cdef const Code* code = source.code
    cdef Py_ssize_t family = next_choice(state, proposal.family_chance, FAMILIES)
    cdef Py_ssize_t level = next_choice(
        state, proposal.level_chance + max(0, family - TRUE_LAW) * code.levels, code.levels
    )
    cdef Py_ssize_t t, slot, begin = 0, end, block = 0, count, row, component
    sample.slack = 0
    while begin < code.symbols:
        end = min(begin + source.fading.coherence, code.symbols)
        count = 0
        row = -1
        if family >= FIRST_OUTAGE or family < TILTS and next_uniform(state) < ldexp(1, -family):
            for t in range(begin, end):
                count += code.order[t] >= level
            row = proposal.block_class[count] if count else -1
            if count and family >= FIRST_OUTAGE:
                row += (1 + family - FIRST_OUTAGE) * proposal.classes
                count = 0
        elif family == DEEP_FADES and next_uniform(state) < proposal.deep_chance:
            row = 0
        component = 0 if row < 0 else next_choice(
            state, proposal.component_chance + row * proposal.components, proposal.components
        )
        sample.fade[block] = draw_fade(state, source.fading, proposal, component)
        for t in range(begin, end):
            slot = code.slot[t]
            sample.block[slot] = block
            sample.amplitude[slot] = sqrt(sample.fade[block]) / max(source.noise, <float>1e-30)
            if TRUE_LAW < family < FIRST_OUTAGE and code.order[t] >= level:
                draw_gallager_tilted(state, code, proposal, family - TRUE_LAW - 1, sample, slot)
            else:
                draw_symbol(state, source, proposal, sample, slot, count and code.order[t] >= level)
            if family >= FIRST_OUTAGE and code.order[t] >= level:
                tilt_noise(outage_noise(code, proposal, family, sample, slot), sample, slot)
            weigh_symbol(code, proposal, sample, slot)
            if halted(worker, (8 << code.c) + proposal.distances + 1024):
                return False
        begin = end
        block += 1
    return True


cdef double outage_log_density(
    const Code* code, const Proposal* proposal, Py_ssize_t family, Py_ssize_t blocks, Sample* sample
) noexcept nogil:
    """The log of one outage family's density over the true law's."""
    cdef const double* level_chance = proposal.level_chance + (family - TRUE_LAW) * code.levels
    cdef Py_ssize_t level, slot, block, rows = (1 + family - FIRST_OUTAGE) * proposal.classes
    cdef double suffix = 0, total = -INFINITY
    cdef int32_t before, after
    cdef NoiseLaw law
    memset(sample.tilted, 0, blocks * sizeof(int32_t))
    memset(sample.block_ratio, 0, blocks * sizeof(double))
    for level in range(code.levels - 1, -1, -1):
        for slot in range(code.first[level], code.first[level] + code.count[level]):
            block = sample.block[slot]
            before = proposal.block_class[sample.tilted[block]]
            sample.tilted[block] += 1
            after = proposal.block_class[sample.tilted[block]]
            if after != before:
                suffix -= sample.block_ratio[block]
                sample.block_ratio[block] = fade_log_ratio(
                    proposal, rows + after, sample.fade[block]
                )
                suffix += sample.block_ratio[block]
            law = outage_noise(code, proposal, family, sample, slot)
            suffix += noise_log_ratio(law, 0, sample.noise_real[slot])
            if code.two_dimensional:
                suffix += noise_log_ratio(law, 1, sample.noise_imag[slot])
        total = log_add(total, log(level_chance[level]) + suffix)
    return total


cdef double log_density(
    const FrameSource* source, const Proposal* proposal, Sample* sample
) noexcept nogil:
    """The log of the proposal's density at this frame over the true law's."""
    cdef const Code* code = source.code
    cdef Py_ssize_t i, level, slot, block, before, after
    cdef Py_ssize_t blocks = (code.symbols - 1) // source.fading.coherence + 1
    cdef double old, new, deep = 0, total = log(proposal.family_chance[TRUE_LAW])
    cdef double[TILTS] tilt
    memset(tilt, 0, sizeof(tilt))
    memset(sample.tilted, 0, blocks * sizeof(int32_t))
    memset(sample.block_ratio, 0, blocks * sizeof(double))
    for level in range(code.levels - 1, -1, -1):
        for slot in range(code.first[level], code.first[level] + code.count[level]):
            block = sample.block[slot]
            before = proposal.block_class[sample.tilted[block]]
            sample.tilted[block] += 1
            after = proposal.block_class[sample.tilted[block]]
            old = sample.block_ratio[block]
            new = old + sample.log_ratio[slot]
            if after != before:
                new += fade_log_ratio(proposal, after, sample.fade[block])
                if before:
                    new -= fade_log_ratio(proposal, before, sample.fade[block])
            sample.block_ratio[block] = new
            for i in range(TILTS):
                tilt[i] += log_blend(ldexp(1, -i), new)
                if before:
                    tilt[i] -= log_blend(ldexp(1, -i), old)
        for i in range(TILTS):
            total = log_add(
                total, log(proposal.family_chance[i] * proposal.level_chance[level]) + tilt[i]
            )
    for i in range(GALLAGER_TILTS):
        if proposal.family_chance[TRUE_LAW + 1 + i]:
            total = log_add(
                total,
                log(proposal.family_chance[TRUE_LAW + 1 + i])
                + gallager_log_density(code, proposal, i, sample),
            )
    if proposal.family_chance[DEEP_FADES] == 0:
        return total
    for i in range(FIRST_OUTAGE, FAMILIES):
        if proposal.family_chance[i]:
            total = log_add(
                total,
                log(proposal.family_chance[i])
                + outage_log_density(code, proposal, i, blocks, sample),
            )
    for block in range(blocks):
        deep += log_blend(proposal.deep_chance, fade_log_ratio(proposal, 0, sample.fade[block]))
    return log_add(total, log(proposal.family_chance[DEEP_FADES]) + deep)
