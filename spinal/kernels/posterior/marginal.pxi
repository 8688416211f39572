# How likely a received symbol is under a random point: E_x exp(-sharpness |y - h x|^2).
# One symbol is in each lane.
#
# A large constellation comes as a series of ever coarser ones (see
# decoders/coarse_points.py). A symbol takes the coarsest scale that its noise cannot tell from
# the true points, and of that only the points within reach.
#
# A row of a table is summed whole.
#
# Uses: simd/lanes, simd/elementary, runtime/arrays, runtime/workers, posterior/mass

cdef enum:
    FEW_POINTS = 64  # are summed whole
    WINDOW = 7  # noise deviations on either side
    WINDOW_NATS = 12  # with no point this near, the window may have missed the nearest

cdef struct CoarsePoints:
    int scales
    const int32_t* first  # of each scale's points, and the end of the last
    const float* spread  # the widest deviation among points that were merged
    const float* real  # rising within a scale
    const float* imag  # NULL on a line
    float step  # between the points of a single, evenly spaced scale; or 0

cdef struct Information:
    # What one symbol says, in nats.
    double own  # -log of its marginal
    double cost  # the mean cost of the sent point given the symbol, if asked for
    double variance  # of that cost

cdef struct Received:
    int count  # the later lanes repeat the last symbol
    float[LANES] real
    float[LANES] imag
    float[LANES] gain


cdef CoarsePoints coarse_points_from(record) except *:
    """The `CoarsePoints` record must outlive the struct, which points into it."""
    cdef int scales = len(record.spread)
    cdef const int32_t* first = int32s(record.first, scales + 1)
    return CoarsePoints(
        scales, first, floats(record.spread, scales), floats(record.real, first[scales]),
        floats(record.imag, first[scales]), record.step,
    )


cdef inline uint32_t first_from(
    const float* values, uint32_t at, uint32_t count, float limit
) noexcept nogil:
    cdef uint32_t half
    while count > 1:
        half = count // 2
        at += half * (values[at + half - 1] < limit)
        count -= half
    return at + (values[at] < limit)


cdef inline vf point_costs(
    const CoarsePoints* coarse, const Received* symbols, vu begin, vu count, uint32_t i
) noexcept nogil:
    """The cost of each lane's point number i; infinite if it has no more."""
    cdef vf gain = fload(symbols.gain), miss, cost
    cdef vu valid = uless(usplat(i), count)
    cdef vu index = (begin + i) & valid
    miss = fload(symbols.real) - gain * fgather(coarse.real, index)
    cost = miss * miss
    if coarse.imag != NULL:
        miss = fload(symbols.imag) - gain * fgather(coarse.imag, index)
        cost = cost + miss * miss
    return fselect(valid, cost, fsplat(INFINITY))


cdef uint32_t common_costs(
    const CoarsePoints* coarse, const Received* symbols, uint32_t begin, uint32_t count, vf* costs
) noexcept nogil:
    """Every lane takes the same points."""
    cdef vf gain = fload(symbols.gain), miss
    cdef uint32_t i
    for i in range(count):
        miss = fload(symbols.real) - gain * coarse.real[begin + i]
        costs[i] = miss * miss
        if coarse.imag != NULL:
            miss = fload(symbols.imag) - gain * coarse.imag[begin + i]
            costs[i] = costs[i] + miss * miss
    return count


cdef uint32_t nearby_costs(
    const CoarsePoints* coarse, const Received* symbols, float sharpness, uint32_t whole,
    uint32_t* sizes, vf* costs,
) noexcept nogil:
    """Write the costs and each lane's scale size. The lanes in `whole` take no window."""
    cdef uint32_t[LANES] begin, count
    cdef float deviation = sqrt(0.5 / sharpness), gain, centre, reach
    cdef uint32_t i, most = 0
    cdef int lane, scale
    cdef bint common = True
    for lane in range(symbols.count):
        gain = fabs(symbols.gain[lane])
        scale = 0
        while scale + 1 < coarse.scales and 3 * gain * coarse.spread[scale + 1] <= deviation:
            scale += 1
        begin[lane] = coarse.first[scale]
        count[lane] = sizes[lane] = coarse.first[scale + 1] - coarse.first[scale]
        if sizes[lane] > FEW_POINTS and not whole >> lane & 1:
            centre, reach = symbols.real[lane] / symbols.gain[lane], WINDOW * deviation / gain
            reach += 2 * FLT_EPSILON * fabs(centre)
            i = first_from(coarse.real, begin[lane], sizes[lane], centre + reach)
            begin[lane] = first_from(coarse.real, begin[lane], sizes[lane], centre - reach)
            count[lane] = max(i, begin[lane]) - begin[lane]
        most = max(most, count[lane])
        common &= begin[lane] == begin[0] and count[lane] == count[0]
    for lane in range(symbols.count, LANES):
        begin[lane], count[lane], sizes[lane] = begin[lane - 1], count[lane - 1], sizes[lane - 1]
    if common:
        return common_costs(coarse, symbols, begin[0], most, costs)
    for i in range(most):
        costs[i] = point_costs(coarse, symbols, uload(begin), uload(count), i)
    return most


cdef inline vf least_costs(const vf* costs, uint32_t count) noexcept nogil:
    return lowest_by_lane(<const float*>costs, count, LANES)


cdef uint32_t even_mean(
    const CoarsePoints* coarse, const Received* symbols, float sharpness, vf* least, vf* mean
) noexcept nogil:
    """Outwards from the nearest of evenly spaced points, the terms' ratios are geometric."""
    cdef vf y = fload(symbols.real), gain = fload(symbols.gain), step = gain * coarse.step
    cdef float top = coarse.first[1] - 1, finest = INFINITY
    cdef vf place = (y - gain * coarse.real[0]) / step + <float>0.5
    cdef vf nearest = to_float(to_int(flower(fhigher(place, fsplat(0)), fsplat(top))))
    cdef vf miss = y - gain * (nearest * coarse.step + coarse.real[0])
    cdef vf shrink = exponential(fhigher(step * step * sharpness * <float>-2, fsplat(-20)))
    cdef vf total = fsplat(1), tiny = fsplat(1e-15)
    cdef vf[2] term, ratio, points
    cdef int i, side, steps
    for i in range(LANES):
        finest = min(finest, <float>fabs(flane(step, i)))
    # Six deviations away, a term rounds to nothing beside the nearest point's 1.
    steps = <int>min(2 + 6 * sqrt(0.5 / sharpness) / finest, top)
    points[0], points[1] = fsplat(top) - nearest, nearest
    for side in range(2):
        term[side] = fsplat(1)
        ratio[side] = exponential(flower((miss + miss - step) * step * sharpness, fsplat(0)))
        step = fsplat(0) - step
    for i in range(steps):
        for side in range(2):
            ratio[side] = fhigher(ratio[side], tiny)
            term[side] = fhigher(term[side] * ratio[side], tiny)
            ratio[side] = ratio[side] * shrink
            total = total + fselect(fless(fsplat(i), points[side]), term[side], fsplat(0))
    least[0], mean[0] = miss * miss, total / fsplat(top + 1)
    return steps


cdef uint32_t listed_mean(
    const CoarsePoints* coarse, const Received* symbols, float sharpness, vf* costs, vf* least,
    vf* mean,
) noexcept nogil:
    cdef uint32_t[LANES] sizes
    cdef uint32_t i, count, far
    cdef vf total = fsplat(0)
    if coarse.scales == 1:
        count = common_costs(coarse, symbols, 0, coarse.first[1], costs)
        ustore(sizes, usplat(count))
    else:
        count = nearby_costs(coarse, symbols, sharpness, 0, sizes, costs)
        far = lanes_below(fsplat(WINDOW_NATS), least_costs(costs, count) * sharpness)
        if far:
            count = nearby_costs(coarse, symbols, sharpness, far, sizes, costs)
    cdef vf nearest = least_costs(costs, count)
    # The nearest point adds 1, beside which the padding for other lanes rounds to nothing.
    for i in range(count):
        total = total + exponential((nearest - costs[i]) * sharpness)
    least[0], mean[0] = nearest, total / to_float(uload(sizes))
    return count


cdef void add_moments(
    const vf* costs, uint32_t count, float sharpness, vf least, Information* out
) noexcept nogil:
    cdef vf nats, weight, total = fsplat(0), first = fsplat(0), second = fsplat(0)
    cdef uint32_t i
    cdef int lane
    for i in range(count):
        nats = flower((costs[i] - least) * sharpness, fsplat(60))
        weight = exponential(-nats)
        total, first, second = total + weight, first + weight * nats, second + weight * nats * nats
    first = first / total
    second = fhigher(second / total - first * first, fsplat(0))
    for lane in range(LANES):
        out[lane].cost += <double>sharpness * flane(least, lane) + flane(first, lane)
        out[lane].variance += flane(second, lane)


cdef bint add_self_information(
    Worker* worker, const CoarsePoints* coarse, const Received* symbols, float sharpness,
    bint moments, Information* out,
) noexcept nogil:
    """Add -log of each lane's marginal. False if the work was called off."""
    cdef vf* costs = <vf*>scratch(worker, FOR_BEAM, coarse.first[1] * sizeof(vf))
    cdef vf least, mean  # the nearest point's cost, and the marginal over its likelihood
    cdef uint32_t terms
    cdef int lane
    if costs == NULL:
        return False
    if coarse.step and not moments:
        terms = even_mean(coarse, symbols, sharpness, &least, &mean)
    else:
        terms = listed_mean(coarse, symbols, sharpness, costs, &least, &mean)
    if moments:
        add_moments(costs, terms, sharpness, least, out)
    mean = logarithm(mean)
    for lane in range(LANES):
        out[lane].own += <double>sharpness * flane(least, lane) - flane(mean, lane)
    return not halted(worker, 4 * LANES * terms)


cdef bint find_row_information(
    Worker* worker, const float* costs, int c, Information* out
) noexcept nogil:
    cdef Py_ssize_t i, size = 1 << c
    cdef char* memory = scratch(worker, FOR_BEAM, 3 * room(size))
    if memory == NULL:
        return False
    cdef float* weights = <float*>carve(&memory, size)
    cdef float* first = <float*>carve(&memory, size)
    cdef float* second = <float*>carve(&memory, size)
    cdef vf nats, weight
    for i from 0 <= i < size by LANES:
        nats = flower(fload(costs + i), fsplat(60))
        weight = exponential(-nats)
        fstore(weights + i, weight)
        fstore(first + i, weight * nats)
        fstore(second + i, weight * nats * nats)
    cdef double total = ordered_sum(weights, size), mean = ordered_sum(first, size) / total
    out.own, out.cost = -log_of(total / size), mean
    out.variance = max(ordered_sum(second, size) / total - mean * mean, 0)
    return not halted(worker, 4 * size)
