# CRC-16/X-25, the CRC-32 of zlib, and four of 3GPP's. A register's lowest bit holds the highest
# coefficient, which is sent first.
#
# Uses: no other kernel

cdef inline uint32_t reversed_polynomial(int width) noexcept nogil:
    if width == 16 or width == 32:
        return 0x8408U if width == 16 else 0xEDB88320U
    return 0x21U if width == 6 else 0xD9U if width == 8 else 0x423U if width == 11 else 0xE88D4DU


cdef inline uint32_t crc_of(const uint8_t* bits, Py_ssize_t count, int width) noexcept nogil:
    cdef uint32_t polynomial = reversed_polynomial(width)
    cdef uint32_t ones = 0xFFFFFFFFU >> 32 - width if width % 16 == 0 else 0
    cdef uint32_t state = ones
    cdef Py_ssize_t i
    for i in range(count):
        state = state >> 1 ^ (polynomial & (0U - ((state ^ bits[i]) & 1)))
    return state ^ ones


cdef bint seal(uint8_t* bits, Py_ssize_t count, int width) noexcept nogil:
    """Make the last `width` bits the CRC of the rest, and say if they already were."""
    cdef uint32_t crc = crc_of(bits, count - width, width)
    cdef bint matched = True
    cdef int i
    for i in range(width):
        matched &= bits[count - width + i] == crc >> i & 1
        bits[count - width + i] = crc >> i & 1
    return matched


def seal_messages(uint8_t[:, ::1] bits, int width):
    """Overwrite the last `width` bits of each row with the CRC of the rest."""
    cdef Py_ssize_t row
    with nogil:
        for row in range(bits.shape[0]):
            seal(&bits[row, 0], bits.shape[1], width)


def first_sealed(const uint8_t[:, ::1] bits, int width):
    """The first row that ends with the CRC of the rest, or -1."""
    cdef Py_ssize_t row, i, payload = bits.shape[1] - width
    cdef uint32_t crc
    for row in range(bits.shape[0]):
        crc = crc_of(&bits[row, 0], payload, width)
        for i in range(width):
            crc ^= <uint32_t>bits[row, payload + i] << i
        if crc == 0:
            return row
    return -1
