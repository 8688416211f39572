# A code and a prefix of its stream, laid out for the kernels.
#
# The tree has one level per segment. Symbols are stored level by level: the symbol
# sent at time t belongs to level `order[t]` and sits in `slot[t]`.
#
# Uses: simd/lanes, runtime/arrays

cdef enum:
    MAX_K = 12

cdef enum:
    PAIRWISE
    ONE_AT_A_TIME
    LOOKUP3

cdef enum:
    LINEAR
    UNFADED  # LINEAR where every gain is 1; chosen by the cost loop
    REAL_TABLE
    HAMMING
    LIKELIHOOD  # a table has the cost of every point
    QAM
    COMPLEX_TABLE

cdef enum:
    GROUPS = 16
    MAX_TABLE_POINTS = 1 << 12

cdef struct Axis:
    # Four bits of an index, from bit `shift` up, that say roughly where its point is on an axis.
    int shift
    float[GROUPS] low
    float[GROUPS] high

cdef struct Code:
    int k  # of the largest segment, for which the hash is made
    int c
    int v
    int hash
    int mapping
    bint wide  # spines take two words
    bint two_dimensional
    bint euclidean
    int low_bits  # of an index, below those that say most about its point
    int key_words
    int per_word  # symbols in a stream word, each `stride` bits after the last
    int stride
    uint64_t key
    Py_ssize_t n
    Py_ssize_t levels
    const int32_t* starts  # the first bit of each level's segment, and then n
    Py_ssize_t symbols
    const int32_t* order
    const int32_t* slot
    const int32_t* first  # the first slot of each level
    const int32_t* count  # the slots of each level
    # The search works in single precision, on (points - centre) / unit.
    const double* points  # real and imaginary parts, interleaved
    const float* real
    const float* imag
    const Axis* axes  # real and imaginary, or NULL if no four bits say much
    double[2] centre
    double[2][2] extent  # the lowest and highest point on each axis, as the search sees them
    double unit
    double reach  # the largest magnitude of a point
    double radius  # and of one in the search's units


cdef inline int bits_on(const Code* code, Py_ssize_t level) noexcept nogil:
    return code.starts[level + 1] - code.starts[level]


cdef inline void write_bits(
    const Code* code, const uint32_t* segments, Py_ssize_t stride, Py_ssize_t paths, uint8_t* bits
) noexcept nogil:
    """The messages of some paths, whose segments lie `stride` apart."""
    cdef const int32_t* starts = code.starts
    cdef Py_ssize_t _, level, levels = code.levels
    cdef uint32_t segment
    cdef int bit, size
    for _ in range(paths):
        for level in range(levels):
            segment, size = segments[0], starts[level + 1] - starts[level]
            for bit in range(size):
                bits[bit] = segment >> bit & 1
            segments, bits = segments + stride, bits + size


cdef inline void read_bits(
    const Code* code, const uint8_t* bits, uint32_t* segments, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t level
    cdef uint32_t segment
    cdef int bit, size
    for level in range(code.levels):
        segment, size = 0, bits_on(code, level)
        for bit in range(size):
            segment |= <uint32_t>bits[bit] << bit
        segments[level * stride], bits = segment, bits + size


cdef bint group_points(Axis* axis, values, int top, int bits) except -1:
    """Group by the highest four of the `bits` bits below bit `top`. False if that says little."""
    axis.shift = top - min(4, bits)
    grouped = values.reshape(-1, 1 << min(4, bits), 1 << axis.shift)
    low, high = np.resize(grouped.min((0, 2)), GROUPS), np.resize(grouped.max((0, 2)), GROUPS)
    axis.low, axis.high = low, high
    return (high - low).mean() <= np.ptp(values) / 6


cdef class Plan:
    """A new one holds a code's points and no symbols. The kernels take what `sending` gives."""

    cdef Code code
    cdef Axis[2] axes
    cdef object points, real, imag, starts
    cdef tuple owners  # of the rest that `code` points into
    cdef readonly double unit
    cdef readonly object centre

    def __init__(self, *, sizes, int c, int v, str hash, str mapping, points):
        cdef Code* code = &self.code
        cdef int k = np.max(sizes)
        if not 1 <= np.min(sizes) <= k <= MAX_K:
            raise ValueError(f"segments must have from 1 to {MAX_K} bits")
        self.starts = np.append(0, np.cumsum(sizes)).astype(np.int32)
        code.k, code.c, code.v, code.levels = k, c, v, len(sizes)
        code.starts = int32s(self.starts, code.levels + 1)
        code.n = code.starts[code.levels]
        code.hash = ("pairwise", "one_at_a_time", "lookup3").index(hash)
        code.mapping = (
            "linear", None, "real", "hamming", "likelihood", "qam", "complex"
        ).index(mapping)
        code.euclidean = code.mapping not in (HAMMING, LIKELIHOOD)
        code.low_bits = 0 if c <= 4 else (c + 1) // 2 if np.iscomplexobj(points) else c - 4
        code.two_dimensional = code.mapping >= QAM
        code.wide = v > 32
        if code.hash == PAIRWISE:
            code.per_word, code.stride = 32 // c, c
            code.key_words = 1 + (2 * (8 + k) if code.wide else 4 + k)
        else:
            code.per_word, code.stride = 1 + (code.hash == LOOKUP3), 16
            code.key_words = 1

        points = np.ascontiguousarray(points, np.complex128)
        centre, self.unit = 0j, 1.0
        if code.mapping in (REAL_TABLE, COMPLEX_TABLE):
            centre = points.mean()
            self.unit = 2.0 ** np.frexp(np.abs(points - centre).max())[1]
        scaled = (points - centre) / self.unit
        # Padded, so that whole vectors can be read.
        real, imag = np.zeros((2, len(points) + LANES), np.float32)
        real[:len(points)], imag[:len(points)] = scaled.real, scaled.imag
        code.centre[0], code.centre[1] = centre.real, centre.imag
        code.unit = self.unit
        code.reach = np.abs(points).max()
        code.radius = np.abs(scaled).max()
        self.centre = centre

        values = real[:len(points)], imag[:len(points)]
        code.extent = [[part.min(), part.max()] for part in values]
        half = (c + 1) // 2 if code.two_dimensional else c
        telling = group_points(&self.axes[0], values[0], half, half)
        telling &= group_points(&self.axes[1], values[1], c, c - half)
        code.axes = self.axes
        if not (telling and code.euclidean):
            code.axes = NULL

        self.points, self.real, self.imag = points, real, imag
        code.points = samples(points, 1 << c, True)
        code.real = floats(real, (1 << c) + LANES)
        code.imag = floats(imag, (1 << c) + LANES)

    def with_key(self, uint64_t key):
        """It shares the points and the order."""
        cdef Plan plan = Plan.__new__(Plan)
        plan.code, plan.unit, plan.centre = self.code, self.unit, self.centre
        plan.points, plan.real, plan.imag = self.points, self.real, self.imag
        plan.starts, plan.owners, plan.code.key = self.starts, (self,), key
        return plan

    def sending(self, order):
        """A plan of this code with the level of each symbol. It shares the points."""
        cdef Plan plan = self.with_key(0)
        order = np.ascontiguousarray(order, np.int32)
        count = np.bincount(order, minlength=self.code.levels).astype(np.int32)
        first = count.cumsum(dtype=np.int32) - count
        slot = np.empty_like(order)
        slot[order.argsort(kind="stable")] = np.arange(len(order))
        plan.owners = (self, order, slot, first, count)
        plan.code.symbols = len(order)
        plan.code.order = int32s(order, plan.code.symbols)
        plan.code.slot = int32s(slot, plan.code.symbols)
        plan.code.first = int32s(first, plan.code.levels)
        plan.code.count = int32s(count, plan.code.levels)
        return plan
