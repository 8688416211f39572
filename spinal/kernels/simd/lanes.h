/* Fixed-width vectors of 32-bit lanes, for the Cython kernels.
 *
 * Cython sees `vu` and `vf` as plain numbers and passes their operators through to
 * the C compiler. This file adds the operations that have no operator. Each gives
 * the same bits per lane at every width; compilers without vector types get one lane.
 */
#ifndef SPINAL_LANES_H
#define SPINAL_LANES_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(SPINAL_SCALAR) || !defined(__GNUC__)
#define LANES 1
#elif defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX2__)
#define LANES 8
#else
#define LANES 4
#endif

#if LANES > 1 && defined(__SSE2__)
#include <immintrin.h>
#define X86_LANES LANES
#else
#define X86_LANES 0
#endif

#ifdef __GNUC__
/* The kernels specialise by passing constants to inline functions. */
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline))
#endif
#define OP static CYTHON_INLINE

#if LANES == 1
typedef uint32_t vu;
typedef int32_t vi;
typedef float vf;
#define LANE(v, i) (v)
#define MASK(comparison) (0u - (vu)(comparison))
#define CONVERT(v, type) ((type)(v))
#else
typedef uint32_t vu __attribute__((vector_size(4 * LANES)));
typedef int32_t vi __attribute__((vector_size(4 * LANES)));
typedef float vf __attribute__((vector_size(4 * LANES)));
#define LANE(v, i) ((v)[i])
#define MASK(comparison) ((vu)(comparison))
#define CONVERT(v, type) __builtin_convertvector(v, type)
#endif
#define EACH_LANE for (int i = 0; i < LANES; i++)

#ifdef __GNUC__
OP int lowest_bit(uint32_t x) { return __builtin_ctz(x); }
#else
OP int lowest_bit(uint32_t x) { int i = 0; while (!(x >> i & 1)) i++; return i; }
#endif

/* The number of set bits in a set of lanes. */
#if X86_LANES >= 8
OP int count_lanes(uint32_t bits) { return __builtin_popcount(bits); }
#else
OP int count_lanes(uint32_t bits) { return (int)(0x4332322132212110ull >> 4 * bits & 7); }
#endif

OP vu uload(const void *p) { vu v; memcpy(&v, p, sizeof v); return v; }
OP vf fload(const void *p) { vf v; memcpy(&v, p, sizeof v); return v; }
OP void ustore(void *p, vu v) { memcpy(p, &v, sizeof v); }
OP void fstore(void *p, vf v) { memcpy(p, &v, sizeof v); }
OP vf as_float(vu v) { return fload(&v); }
OP vu as_bits(vf v) { return uload(&v); }
OP vu usplat(uint32_t x) { vu zero = {0}; return zero + x; }
OP vf fsplat(float x) { vf zero = {0}; return x - zero; }
OP uint32_t ulane(vu v, int i) { return LANE(v, i); }
OP float flane(vf v, int i) { return LANE(v, i); }

OP vu lane_numbers(void) {
    static const uint32_t numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return uload(numbers);
}

/* Conversions read and write the integer lanes as signed. */
OP vf to_float(vu v) { return CONVERT((vi)v, vf); }
OP vu to_int(vf v) { return (vu)CONVERT(v, vi); }
OP vu shift_signed(vu v, int n) { return (vu)((vi)v >> n); }
OP vu rotate(vu v, int n) { return v << n | v >> (32 - n); }

/* Masks: all ones in the lanes where the comparison holds. */
OP vu uless(vu a, vu b) { return MASK(a < b); }
OP vu uequal(vu a, vu b) { return MASK(a == b); }
OP vu fless(vf a, vf b) { return MASK(a < b); }
OP vu uselect(vu mask, vu a, vu b) { return (mask & a) | (~mask & b); }
OP vf fselect(vu mask, vf a, vf b) { return as_float(uselect(mask, as_bits(a), as_bits(b))); }

/* One operation per instruction set from here on.
 *   lanes_set     bit i is the top bit of lane i
 *   lanes_below   bit i says a[i] < b[i]; lanes_within says a[i] <= b[i]
 *   shift_right   by a count known only at run time
 *   upermute      lane i takes v[index[i] % LANES]
 *   ugather       lane i takes table[index[i]]
 *   mul_add_high  the high half of the 64-bit a * b + c
 *   pack          writes the chosen lanes side by side, and junk up to a whole vector
 */
#if X86_LANES == 16

OP uint32_t lanes_set(vu m) { return _mm512_movepi32_mask((__m512i)m); }
OP uint32_t lanes_below(vf a, vf b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
OP uint32_t lanes_within(vf a, vf b) { return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ); }
#define X86(name) _mm512_##name
OP vu shift_right(vu v, int n) { return (vu)_mm512_srlv_epi32((__m512i)v, _mm512_set1_epi32(n)); }
OP vu upermute(vu v, vu index) { return (vu)_mm512_permutexvar_epi32((__m512i)index, (__m512i)v); }
OP vu ugather(const void *table, vu index) { return (vu)_mm512_i32gather_epi32((__m512i)index, table, 4); }
OP void pack(void *p, vu v, uint32_t bits) {
    ustore(p, (vu)_mm512_mask_compress_epi32((__m512i)v, (__mmask16)bits, (__m512i)v));
}
#define WIDE_PRODUCT(a, b) _mm512_mul_epu32((__m512i)(a), (__m512i)(b))

#elif X86_LANES == 8

static uint32_t pack_orders[256];
OP uint32_t lanes_set(vu m) { return (uint32_t)_mm256_movemask_ps((__m256)m); }
#define X86(name) _mm256_##name
OP vu shift_right(vu v, int n) { return (vu)_mm256_srlv_epi32((__m256i)v, _mm256_set1_epi32(n)); }
OP vu upermute(vu v, vu index) { return (vu)_mm256_permutevar8x32_epi32((__m256i)v, (__m256i)index); }
OP vu ugather(const void *table, vu index) {
    return (vu)_mm256_i32gather_epi32((const int *)table, (__m256i)index, 4);
}
OP void pack(void *p, vu v, uint32_t bits) {
    ustore(p, upermute(v, usplat(pack_orders[bits]) >> 4 * lane_numbers()));
}
#define WIDE_PRODUCT(a, b) _mm256_mul_epu32((__m256i)(a), (__m256i)(b))

#else

#if X86_LANES == 4
OP uint32_t lanes_set(vu m) { return (uint32_t)_mm_movemask_ps((__m128)m); }
#define X86(name) _mm_##name
#define WIDE_PRODUCT(a, b) _mm_mul_epu32((__m128i)(a), (__m128i)(b))
#else
OP uint32_t lanes_set(vu m) { uint32_t r = 0; EACH_LANE r |= LANE(m, i) >> 31 << i; return r; }
#endif
OP vu shift_right(vu v, int n) { return v >> n; }
OP vu ugather(const void *table, vu index) {
    EACH_LANE LANE(index, i) = ((const uint32_t *)table)[LANE(index, i)];
    return index;
}
OP vu upermute(vu v, vu index) { return ugather(&v, index & (LANES - 1)); }
OP void pack(void *p, vu v, uint32_t bits) {
    uint32_t *out = (uint32_t *)p;
    EACH_LANE { *out = LANE(v, i); out += bits >> i & 1; }
}

#endif

#if X86_LANES != 16
OP uint32_t lanes_below(vf a, vf b) { return lanes_set(MASK(a < b)); }
OP uint32_t lanes_within(vf a, vf b) { return lanes_set(MASK(a <= b)); }
#endif

#if X86_LANES
OP vf flower(vf a, vf b) { return X86(min_ps)(a, b); }
OP vf fhigher(vf a, vf b) { return X86(max_ps)(a, b); }
OP vf froot(vf v) { return X86(sqrt_ps)(v); }
typedef uint64_t vpair __attribute__((vector_size(4 * LANES)));
OP vu mul_add_high(vu a, vu b, vu c) {
    vpair even = (vpair)WIDE_PRODUCT(a, b) + ((vpair)c & 0xffffffffu);
    vpair odd = (vpair)WIDE_PRODUCT((vpair)a >> 32, (vpair)b >> 32) + ((vpair)c >> 32);
    return (vu)(even >> 32 | (odd & 0xffffffff00000000u));
}
#else
OP vf flower(vf a, vf b) { return fselect(fless(a, b), a, b); }
OP vf fhigher(vf a, vf b) { return fselect(fless(b, a), a, b); }
OP vf froot(vf v) { EACH_LANE LANE(v, i) = sqrtf(LANE(v, i)); return v; }
OP vu mul_add_high(vu a, vu b, vu c) {
    EACH_LANE LANE(a, i) = (uint32_t)(((uint64_t)LANE(a, i) * LANE(b, i) + LANE(c, i)) >> 32);
    return a;
}
#endif

OP vf fpermute(vf v, vu index) { return as_float(upermute(as_bits(v), index)); }
OP vf fgather(const float *table, vu index) { return as_float(ugather(table, index)); }

static void prepare_lanes(void) {
#if X86_LANES == 8
    for (uint32_t bits = 0; bits < 256; bits++) {
        uint32_t order = 0;
        for (int i = 7; i >= 0; i--)
            if (bits >> i & 1) order = order << 4 | (uint32_t)i;
        pack_orders[bits] = order;
    }
#endif
}

#endif
