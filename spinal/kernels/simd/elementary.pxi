# Logarithm, exponential and circle by polynomials, so that every build gets the same
# bits. Each is good to about 2e-7.
#
# Uses: simd/lanes

cdef inline vf cubic(vf x, float a, float b, float c, float d) noexcept nogil:
    return (x * b + a) + (x * x) * (x * d + c)


cdef inline vf log_near_one(vf f) noexcept nogil:
    """log(1 + f), for 1 + f between sqrt(1/2) and sqrt(2)."""
    cdef vf square = f * f
    return f + square * (
        cubic(f, -0.499999911, 0.333339512, -0.250017554, 0.199620724)
        + (square * square) * cubic(f, -0.165705085, 0.149179742, -0.143075183, 0.0873483643)
    )


cdef inline vu split_binary(vf x, vf* fraction) noexcept nogil:
    """Return e and set f, where x = 2^e (1 + f) and 1 + f is nearest to 1."""
    cdef vu bits = as_bits(x) - 0x3F3504F3U
    fraction[0] = as_float((bits & 0x7FFFFFU) + 0x3F3504F3U) - <float>1
    return shift_signed(bits, 23)


cdef inline vf logarithm(vf x) noexcept nogil:
    cdef vf fraction
    cdef vu exponent = split_binary(x, &fraction)
    return to_float(exponent) * <float>M_LN2 + log_near_one(fraction)


cdef inline vf exponential(vf x) noexcept nogil:
    """exp(x), with x held to [-60, 60] so that products stay clear of subnormals."""
    x = flower(fhigher(x, fsplat(-60)), fsplat(60))
    cdef vu biased = to_int(x * <float>(1 / M_LN2) + <float>127.5)
    cdef vf whole = to_float(biased - 127U)
    cdef vf r = (x - whole * <float>0.693359375) - whole * <float>(M_LN2 - 0.693359375)
    cdef vf square = r * r
    return as_float(biased << 23) * (
        cubic(r, 1, 1, 1 / 2.0, 1 / 6.0)
        + (square * square) * cubic(r, 1 / 24.0, 1 / 120.0, 1 / 720.0, 1 / 5040.0)
    )


cdef inline vf rough_exponential(vf x) noexcept nogil:
    """exp(x) to 4% for x up to 0, and right on average. The exponent's bits do the work."""
    x = fhigher(x, fsplat(-60))
    return as_float(to_int(x * <float>(2.0 ** 23 / M_LN2) + <float>(126.9425 * 2.0 ** 23)))


cdef inline void eighth_circle(vf x, vf* cosine, vf* sine) noexcept nogil:
    """The cosine and sine of x pi / 4, for x between -1 and 1."""
    cdef vf square = x * x
    cosine[0] = cubic(square, 1, -0.308424264, 0.0158499144, -0.000318880513)
    sine[0] = x * cubic(square, 0.785398185, -0.0807454363, 0.00249000709, -3.59545083e-05)
