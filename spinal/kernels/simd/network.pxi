# The lowest few of many costs, in each lane apart, by Batcher's sorting networks.
#
# Uses: simd/lanes

cdef enum:
    BLOCK = 16  # costs that are sorted at once
    MOST_SORTED = 64


cdef inline void exchange(vu* v, int first, int pairs, int gap, int step) noexcept nogil:
    """Order so many pairs that lie `gap` apart. Each is `step` after the last."""
    cdef vu low
    cdef int i, at
    for i in range(pairs):
        at = first + i * step
        low = ulower(v[at], v[at + gap])
        v[at + gap] = uhigher(v[at], v[at + gap])
        v[at] = low


cdef inline void sort_four(vu* v) noexcept nogil:
    exchange(v, 0, 2, 1, 2)
    exchange(v, 0, 2, 2, 1)
    exchange(v, 1, 1, 1, 1)


cdef inline void sort_eight(vu* v) noexcept nogil:
    sort_four(v)
    sort_four(v + 4)
    exchange(v, 0, 4, 4, 1)
    exchange(v, 2, 2, 2, 1)
    exchange(v, 1, 3, 1, 2)


cdef inline void sort_block(vu* v, int size) noexcept nogil:
    if size == 2:
        exchange(v, 0, 1, 1, 1)
    elif size == 4:
        sort_four(v)
    elif size >= 8:
        sort_eight(v)
    if size == 16:
        sort_eight(v + 8)
        exchange(v, 0, 8, 8, 1)
        exchange(v, 4, 4, 4, 1)
        exchange(v, 2, 3, 2, 4)
        exchange(v, 3, 3, 2, 4)
        exchange(v, 1, 7, 1, 2)


cdef inline void sort_bitonic(vu* v, int size) noexcept nogil:
    """Up to eight values that rise and then fall."""
    exchange(v, 0, 4 * (size == 8), 4, 1)
    exchange(v, 0, size // 4, 2, 4)
    exchange(v, 1, size // 4, 2, 4)
    exchange(v, 0, size // 2, 1, 2)


cdef inline void merge_block(vu* best, int size, const vu* block, int count) noexcept nogil:
    """Keep the lowest `size` of two sorted lists."""
    cdef int i
    for i in range(count):
        best[size - 1 - i] = ulower(best[size - 1 - i], block[i])
    exchange(best, 0, 32 * (size == 64), 32, 1)
    for i in range(size // 32):
        exchange(best, 32 * i, 16, 16, 1)
    for i in range(size // 16):
        exchange(best, 16 * i, 8, 8, 1)
        sort_bitonic(best + 16 * i, 8)
        sort_bitonic(best + 16 * i + 8, 8)
    if size < 16:
        sort_bitonic(best, size)


cdef inline void lowest_sorted(const vu* costs, Py_ssize_t count, int size, vu* out) noexcept nogil:
    cdef vu[MOST_SORTED] best
    cdef vu[BLOCK] block
    cdef Py_ssize_t at
    cdef int i, step = min(size, BLOCK)
    for i in range(size):
        best[i] = as_bits(fsplat(INFINITY))
    for at from 0 <= at < count by step:
        if at + step <= count:
            for i in range(step):
                block[i] = costs[at + i]
        else:
            for i in range(step):
                block[i] = costs[at + i] if at + i < count else as_bits(fsplat(INFINITY))
        sort_block(block, step)
        if at:
            merge_block(best, size, block, step)
        else:
            for i in range(step):
                best[i] = block[i]
    for i in range(size):
        out[i] = best[i]


cdef void sort_lowest(const vu* costs, Py_ssize_t count, Py_ssize_t wanted, vu* out) noexcept nogil:
    """Write the `wanted` lowest in rising order, and more up to a power of two."""
    # The networks need constant sizes.
    if wanted == 1:
        lowest_sorted(costs, count, 1, out)
    elif wanted == 2:
        lowest_sorted(costs, count, 2, out)
    elif wanted <= 4:
        lowest_sorted(costs, count, 4, out)
    elif wanted <= 8:
        lowest_sorted(costs, count, 8, out)
    elif wanted <= 16:
        lowest_sorted(costs, count, 16, out)
    elif wanted <= 32:
        lowest_sorted(costs, count, 32, out)
    else:
        lowest_sorted(costs, count, 64, out)
