# Tables of log-likelihoods for a receiver that is unsure of the gain, in double precision.
# channels/imperfect/gain_density.py derives the terms.
#
# Uses: runtime/arrays, search/table

cdef enum:  # the rows of the terms, which hold a value for each point
    X_REAL, X_IMAG, MISS_WEIGHT, OF_H, OF_Y_REAL, OF_Y_IMAG, CONSTANT, MEAN, REAL_WEIGHT,
    IMAG_WEIGHT, ALONG, LEAST_GAIN, MOST_GAIN, BUCKET_AT_0, BUCKET_SCALE, FIRST_BUCKET,
    LAST_BUCKET, TERMS

cpdef enum:  # what the law adds to the Gaussian terms
    NO_CURVE, POLYNOMIALS, GRID, RING_GRID

cpdef enum:
    PIECE_BITS = 7  # an octave of |z| + 4 has 2^this polynomials
    PIECE_OCTAVES = 12
    COEFFICIENTS = 5

cdef enum:
    POINTS_AT_ONCE = 256

cdef struct Unsure:
    const double* terms
    Py_ssize_t stride  # between their rows
    int curve
    # The polynomials; or gain, log density and slope at each knot of all grids.
    const double* knots
    const int32_t* buckets  # the last knot before each


cdef inline double held(double x, double low, double high) noexcept nogil:
    x = x if x > low else low
    return x if x < high else high


cdef inline void gaussian_terms(
    const Unsure* unsure, Py_ssize_t first, Py_ssize_t count, const double* y, const double* h,
    bint circular, bint ring, double offset, double* logs, double* along,
) noexcept nogil:
    cdef const double* t = unsure.terms + first
    cdef Py_ssize_t i, n = unsure.stride
    cdef double miss, miss_imag = 0, gain, gain_imag = 0, weighed, y_real = y[0], h_real = h[0]
    cdef double y_imag = y[1] if circular else 0, h_imag = h[1] if circular else 0
    for i in range(count):
        miss = h_real * t[X_REAL * n + i]
        gain = y_real * t[OF_Y_REAL * n + i]
        if circular:
            miss -= h_imag * t[X_IMAG * n + i]
            gain -= y_imag * t[OF_Y_IMAG * n + i]
            miss_imag = y_imag - (h_real * t[X_IMAG * n + i] + h_imag * t[X_REAL * n + i])
            gain_imag = h_imag * t[OF_H * n + i] + (
                y_real * t[OF_Y_IMAG * n + i] + y_imag * t[OF_Y_REAL * n + i]
            )
        miss, gain = y_real - miss, gain + h_real * t[OF_H * n + i]
        along[i] = (sqrt(gain * gain + gain_imag * gain_imag) if ring else gain) * t[ALONG * n + i]
        gain -= t[MEAN * n + i]
        weighed = miss * miss * t[MISS_WEIGHT * n + i] + gain * gain * t[REAL_WEIGHT * n + i]
        if circular:
            weighed += miss_imag * miss_imag * t[MISS_WEIGHT * n + i]
            weighed += gain_imag * gain_imag * t[IMAG_WEIGHT * n + i]
        logs[i] = t[CONSTANT * n + i] - offset - weighed


cdef inline void add_positive_parts(
    const double* polynomials, const double* z, Py_ssize_t count, double* logs
) noexcept nogil:
    """log E max(0, z + N), for a standard normal N."""
    cdef double[POINTS_AT_ONCE] within
    cdef int64_t[POINTS_AT_ONCE] piece
    cdef double x, start, below, most = (4 << PIECE_OCTAVES) - 1
    cdef uint64_t bits, far = 0
    cdef const double* c
    cdef Py_ssize_t i
    for i in range(count):
        x, below = fabs(z[i]) + 4, z[i] if z[i] < 0 else 0
        x, far = x if x < most else most, far | (x > most)
        memcpy(&bits, &x, 8)
        bits >>= 52 - PIECE_BITS  # which leaves the exponent, 1025 for 4, and the piece
        piece[i] = (2 * (bits - (1025 << PIECE_BITS)) + (z[i] < 0)) * COEFFICIENTS
        bits <<= 52 - PIECE_BITS
        memcpy(&start, &bits, 8)
        within[i], logs[i] = x - start, logs[i] - 0.5 * below * below
    for i in range(count):
        c, x = polynomials + piece[i], within[i]
        logs[i] += c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4])))
    for i in range(count if far else 0):  # it goes on as z above 0, and as 1 / z^2 below
        logs[i] += log(max(1, fabs(z[i]) / (most - 4))) * (1 if z[i] > 0 else -2)


cdef inline void add_interpolated(
    const Unsure* unsure, Py_ssize_t first, Py_ssize_t count, double* gains, double* logs
) noexcept nogil:
    cdef const double* t = unsure.terms + first
    cdef const double* knot
    cdef int32_t[POINTS_AT_ONCE] bucket, at
    cdef Py_ssize_t i, half, left, n = unsure.stride
    cdef double gain, place
    for i in range(count):
        gains[i] = gain = held(gains[i], t[LEAST_GAIN * n + i], t[MOST_GAIN * n + i])
        place = gain * t[BUCKET_SCALE * n + i] + t[BUCKET_AT_0 * n + i]
        bucket[i] = <int32_t>held(place, t[FIRST_BUCKET * n + i], t[LAST_BUCKET * n + i])
    for i in range(count):
        at[i] = unsure.buckets[bucket[i]]
    for i in range(count):
        knot, gain = unsure.knots + 3 * <Py_ssize_t>at[i], gains[i]
        if knot[9] <= gain:
            left = unsure.buckets[bucket[i] + 1] - at[i] + 1
            while left > 3:
                half = left // 2
                knot, left = knot + 3 * half * (knot[3 * half] <= gain), left - half
        knot += 3 * ((knot[3] <= gain) + (knot[6] <= gain))
        logs[i] += knot[1] + (gain - knot[0]) * knot[2]


cdef void unsure_row(
    const Unsure* shared, Py_ssize_t first, Py_ssize_t count, const double* y, const double* h,
    bint circular, double offset, double* out,
) noexcept nogil:
    cdef Unsure unsure = shared[0]
    cdef double[POINTS_AT_ONCE] logs, along
    if unsure.curve == RING_GRID:
        gaussian_terms(&unsure, first, count, y, h, True, True, offset, logs, along)
    elif circular:
        gaussian_terms(&unsure, first, count, y, h, True, False, offset, logs, along)
    else:
        gaussian_terms(&unsure, first, count, y, h, False, False, offset, logs, along)
    if unsure.curve == POLYNOMIALS:
        add_positive_parts(unsure.knots, along, count, logs)
    elif unsure.curve != NO_CURVE:
        add_interpolated(&unsure, first, count, along, logs)
    memcpy(out, logs, 8 * count)


def unsure_table(out, y, h, offsets, terms, int curve, knots, buckets):
    """Fill a row of `out` for each y and h. The terms are one row's, or those of all.

    In single precision it gets costs, as from `table_costs`, and a bad row's number is returned.
    """
    cdef Py_ssize_t row, first, rows = len(out), points = out.shape[1], bad = -1
    cdef Py_ssize_t step = points * (terms.shape[1] != points)
    cdef bint circular = curve == RING_GRID or y.dtype == COMPLEX, single = out.dtype == SINGLE
    cdef Unsure unsure = Unsure(
        doubles(terms, TERMS * (rows * step if step else points)), terms.shape[1], curve,
        doubles(knots, 0), int32s(buckets, 0),
    )
    table = np.empty(points) if single else out
    cdef double* logs = doubles(table, points, True)
    cdef float* costs = floats(out if single else None, rows * points, True)
    cdef const double* heard = samples(y, rows, circular)
    cdef const double* told = samples(h, rows, circular)
    cdef const double* offset = doubles(offsets, rows)
    cdef Table one_row = Table(<char*>logs, False, points)
    with nogil:
        for row in range(rows):
            for first from 0 <= first < points by POINTS_AT_ONCE:
                unsure_row(
                    &unsure, row * step + first, min(points - first, <Py_ssize_t>POINTS_AT_ONCE),
                    heard + (row << circular), told + (row << circular), circular,
                    0 if offset == NULL else offset[row], logs + first,
                )
            if not single:
                logs += points
            elif convert_rows(one_row, 1, costs + row * points, NULL) >= 0:
                bad = row
    return bad
