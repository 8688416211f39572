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
#include <stdlib.h>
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

#if LANES == 4 && defined(__aarch64__) && defined(__ARM_NEON) && !defined(__AARCH64EB__)
#include <arm_neon.h>
#define NEON_LANES 4
#else
#define NEON_LANES 0
#endif

/* The kernels specialise by passing constants to inline functions, so those must be inlined.
 * setup.py marks them with this. Cython's own helpers must not have it, since some recurse. */
#ifdef __GNUC__
#define KERNEL_INLINE inline __attribute__((always_inline))
#else
#define KERNEL_INLINE CYTHON_INLINE
#endif
#define OP static KERNEL_INLINE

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
OP vu shift_each(vu v, vu n) { return v << n; }
OP vu shift_each_right(vu v, vu n) { return v >> n; }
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

/* `a` in the lanes where the top bit of `sign` is set. */
#if X86_LANES == 8
OP vf select_by_sign(vu sign, vf a, vf b) { return _mm256_blendv_ps(b, a, (__m256)sign); }
#else
OP vf select_by_sign(vu sign, vf a, vf b) { return fselect(shift_signed(sign, 31), a, b); }
#endif

/* One operation per instruction set from here on.
 *   lanes_set      bit i is the top bit of lane i
 *   lanes_below    bit i says a[i] < b[i]; lanes_within says a[i] <= b[i]
 *   shift_right    by a count known only at run time
 *   upermute       lane i takes v[index[i] % LANES]
 *   ugather        lane i takes table[index[i]]
 *   mul_add_high   the high half of the 64-bit a * b + c
 *   pack_with      writes the lanes of a packer side by side, and junk up to a whole vector
 *   byte_planes    plane b gets byte b of 4 * LANES words, in an order of the build's own
 *   in_word_order  puts the bytes of such a plane into the order of the words
 *   add_bytes      adds byte by byte, stopping at 255
 *   look_up_bytes  byte i takes table[index[i]], of 16. HAS_BYTE_LOOKUP says that this is quick.
 *   bytes_unfilled bit i says that byte i is below 255
 *   rough_add      c + a * b, fused or not. The one operation whose bits differ between builds:
 *                  only for exact products, or for estimates whose error is allowed for.
 */
#if X86_LANES == 16

#define HAS_BYTE_LOOKUP 1
typedef uint32_t packer;
OP uint32_t lanes_set(vu m) { return _mm512_movepi32_mask((__m512i)m); }
OP uint32_t lanes_below(vf a, vf b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
OP uint32_t lanes_within(vf a, vf b) { return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ); }
OP vu one_more_if_less(vu count, vf a, vf b) {
    return (vu)_mm512_mask_add_epi32((__m512i)count, lanes_below(a, b), (__m512i)count, _mm512_set1_epi32(1));
}
#define X86(name) _mm512_##name
OP vu shift_right(vu v, int n) { return (vu)_mm512_srlv_epi32((__m512i)v, _mm512_set1_epi32(n)); }
OP vu upermute(vu v, vu index) { return (vu)_mm512_permutexvar_epi32((__m512i)index, (__m512i)v); }
OP vu ugather(const void *table, vu index) { return (vu)_mm512_i32gather_epi32((__m512i)index, table, 4); }
OP packer packer_for(uint32_t bits) { return bits; }
OP void pack_with(void *p, vu v, packer bits) {
    ustore(p, (vu)_mm512_mask_compress_epi32((__m512i)v, (__mmask16)bits, (__m512i)v));
}
typedef __m512i whole;
OP whole in_every_block(const void *p) { return _mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)p)); }
OP uint64_t bytes_unfilled(vu v) { return _mm512_cmpneq_epi8_mask((whole)v, _mm512_set1_epi8(-1)); }
#define WIDE_PRODUCT(a, b) _mm512_mul_epu32((__m512i)(a), (__m512i)(b))

#elif X86_LANES == 8

#define HAS_BYTE_LOOKUP 1
typedef vu packer;
static uint8_t packers[256][8];
OP uint32_t lanes_set(vu m) { return (uint32_t)_mm256_movemask_ps((__m256)m); }
#define X86(name) _mm256_##name
OP vu shift_right(vu v, int n) { return (vu)_mm256_srlv_epi32((__m256i)v, _mm256_set1_epi32(n)); }
OP vu upermute(vu v, vu index) { return (vu)_mm256_permutevar8x32_epi32((__m256i)v, (__m256i)index); }
OP vu ugather(const void *table, vu index) {
    return (vu)_mm256_i32gather_epi32((const int *)table, (__m256i)index, 4);
}
OP packer packer_for(uint32_t bits) {
    return (vu)_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)packers[bits]));
}
OP void pack_with(void *p, vu v, packer order) { ustore(p, upermute(v, order)); }
typedef __m256i whole;
OP whole in_every_block(const void *p) { return _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)p)); }
OP uint64_t bytes_unfilled(vu v) {
    return ~(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8((whole)v, _mm256_set1_epi8(-1)));
}
#define WIDE_PRODUCT(a, b) _mm256_mul_epu32((__m256i)(a), (__m256i)(b))

#else

OP vu shift_right(vu v, int n) { return v >> n; }
OP vu ugather(const void *table, vu index) {
    EACH_LANE LANE(index, i) = ((const uint32_t *)table)[LANE(index, i)];
    return index;
}

#if NEON_LANES

#define HAS_BYTE_LOOKUP 1
typedef vu packer; /* holds the numbers of bytes */
static packer packers[16];
OP uint32_t lanes_set(vu m) { return vaddvq_u32((uint32x4_t)(m >> 31 << lane_numbers())); }
OP vu by_bytes(vu v, vu bytes) { return (vu)vqtbl1q_u8((uint8x16_t)v, (uint8x16_t)bytes); }
OP vu bytes_of(vu index) { return (index & 3u) * 0x04040404u + 0x03020100u; }
OP vu upermute(vu v, vu index) { return by_bytes(v, bytes_of(index)); }
OP packer packer_for(uint32_t bits) { return packers[bits]; }
OP void pack_with(void *p, vu v, packer order) { ustore(p, by_bytes(v, order)); }
OP void byte_planes(const void *words, vu *planes) {
    uint8x16x4_t parts = vld4q_u8((const uint8_t *)words);
    for (int b = 0; b < 4; b++) planes[b] = (vu)parts.val[b];
}
OP vu add_bytes(vu a, vu b) { return (vu)vqaddq_u8((uint8x16_t)a, (uint8x16_t)b); }
OP vu look_up_bytes(const uint8_t *table, vu index) { return by_bytes(uload(table), index); }
OP uint64_t bytes_unfilled(vu v) {
    static const uint8_t weights[16] = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    uint8x16_t bits = vbicq_u8(vld1q_u8(weights), vceqq_u8((uint8x16_t)v, vdupq_n_u8(255)));
    return vaddv_u8(vget_low_u8(bits)) | (uint64_t)vaddv_u8(vget_high_u8(bits)) << 8;
}

#else

#define HAS_BYTE_LOOKUP 0
typedef uint32_t packer;
#if X86_LANES == 4
OP uint32_t lanes_set(vu m) { return (uint32_t)_mm_movemask_ps((__m128)m); }
#define X86(name) _mm_##name
#define WIDE_PRODUCT(a, b) _mm_mul_epu32((__m128i)(a), (__m128i)(b))
#else
OP uint32_t lanes_set(vu m) { uint32_t r = 0; EACH_LANE r |= LANE(m, i) >> 31 << i; return r; }
#endif
OP vu upermute(vu v, vu index) { return ugather(&v, index & (LANES - 1)); }
OP packer packer_for(uint32_t bits) { return bits; }
OP void pack_with(void *p, vu v, packer bits) {
    uint32_t *out = (uint32_t *)p;
    EACH_LANE { *out = LANE(v, i); out += bits >> i & 1; }
}
/* Never called, but the kernels must compile. */
OP void byte_planes(const void *words, vu *planes) { abort(); }
OP vu add_bytes(vu a, vu b) { abort(); }
OP vu look_up_bytes(const uint8_t *table, vu index) { abort(); }
OP uint64_t bytes_unfilled(vu v) { abort(); }

#endif
#endif

#if X86_LANES != 16
OP vu one_more_if_less(vu count, vf a, vf b) { return count - MASK(a < b); }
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
/* Not NEON's own minimum and maximum, which treat NaN and -0 unlike those of x86. */
OP vf flower(vf a, vf b) { return fselect(fless(a, b), a, b); }
OP vf fhigher(vf a, vf b) { return fselect(fless(b, a), a, b); }
#if NEON_LANES
OP vf froot(vf v) { return (vf)vsqrtq_f32((float32x4_t)v); }
OP vu mul_add_high(vu a, vu b, vu c) {
    uint32x4_t x = (uint32x4_t)a, y = (uint32x4_t)b, z = (uint32x4_t)c;
    uint64x2_t low = vmlal_u32(vmovl_u32(vget_low_u32(z)), vget_low_u32(x), vget_low_u32(y));
    uint64x2_t high = vmlal_high_u32(vmovl_high_u32(z), x, y);
    return (vu)vuzp2q_u32((uint32x4_t)low, (uint32x4_t)high);
}
#else
OP vf froot(vf v) { EACH_LANE LANE(v, i) = sqrtf(LANE(v, i)); return v; }
OP vu mul_add_high(vu a, vu b, vu c) {
    EACH_LANE LANE(a, i) = (uint32_t)(((uint64_t)LANE(a, i) * LANE(b, i) + LANE(c, i)) >> 32);
    return a;
}
#endif
#endif

#if X86_LANES >= 8
/* Byte shuffles stay within blocks of 128 bits, which is where the planes' order comes from. */
OP void byte_planes(const void *words, vu *planes) {
    static const uint8_t across[16] = {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15};
    whole v[4];
    for (int u = 0; u < 4; u++)
        v[u] = X86(shuffle_epi8)((whole)uload((const uint32_t *)words + u * LANES), in_every_block(across));
    whole low = X86(unpacklo_epi32)(v[0], v[1]), next_low = X86(unpacklo_epi32)(v[2], v[3]);
    whole high = X86(unpackhi_epi32)(v[0], v[1]), next_high = X86(unpackhi_epi32)(v[2], v[3]);
    planes[0] = (vu)X86(unpacklo_epi64)(low, next_low);
    planes[1] = (vu)X86(unpackhi_epi64)(low, next_low);
    planes[2] = (vu)X86(unpacklo_epi64)(high, next_high);
    planes[3] = (vu)X86(unpackhi_epi64)(high, next_high);
}
OP vu in_word_order(vu v) { return upermute(v, lane_numbers() % (LANES / 4) * 4 + lane_numbers() / (LANES / 4)); }
OP vu add_bytes(vu a, vu b) { return (vu)X86(adds_epu8)((whole)a, (whole)b); }
OP vu look_up_bytes(const uint8_t *table, vu index) {
    return (vu)X86(shuffle_epi8)(in_every_block(table), (whole)index);
}
#else
OP vu in_word_order(vu v) { return v; }
#endif

/* For the bits of floats that are neither negative nor NaN. */
#if X86_LANES >= 8
OP vu ulower(vu a, vu b) { return (vu)X86(min_epi32)((whole)a, (whole)b); }
OP vu uhigher(vu a, vu b) { return (vu)X86(max_epi32)((whole)a, (whole)b); }
#elif NEON_LANES
OP vu ulower(vu a, vu b) { return (vu)vminq_u32((uint32x4_t)a, (uint32x4_t)b); }
OP vu uhigher(vu a, vu b) { return (vu)vmaxq_u32((uint32x4_t)a, (uint32x4_t)b); }
#else
OP vu ulower(vu a, vu b) { return as_bits(flower(as_float(a), as_float(b))); }
OP vu uhigher(vu a, vu b) { return as_bits(fhigher(as_float(a), as_float(b))); }
#endif

#if X86_LANES >= 8
OP vf rough_add(vf c, vf a, vf b) { return X86(fmadd_ps)(a, b, c); }
#elif NEON_LANES
OP vf rough_add(vf c, vf a, vf b) { return (vf)vfmaq_f32((float32x4_t)c, (float32x4_t)a, (float32x4_t)b); }
#else
OP vf rough_add(vf c, vf a, vf b) { return c + a * b; }
#endif

/* A gather whose indices lie in memory. Short of AVX-512, plain loads are the quicker. */
OP vu fetch_lanes(const void *table, const uint32_t *index) {
    const uint32_t *t = (const uint32_t *)table;
#if X86_LANES == 8
#define FETCH(i) _mm256_broadcast_ss((const float *)t + index[i])
#define PAIR(i) _mm256_blend_ps(FETCH(i), FETCH(i + 1), 0xAA)
    return (vu)_mm256_blend_ps(_mm256_blend_ps(PAIR(0), PAIR(2), 0xCC), _mm256_blend_ps(PAIR(4), PAIR(6), 0xCC), 0xF0);
#else
    return ugather(t, uload(index));
#endif
}
/* A gather from a table of 2^bits values, of which at least a vector can be read. AVX-512 holds
 * up to 256 of them in registers, and picks from those three times as fast as from memory. */
#if X86_LANES == 16
#define BY_BIT(bit, a, b) _mm512_mask_blend_ps(_mm512_test_epi32_mask((__m512i)index, _mm512_set1_epi32(bit)), a, b)
OP vf among_32(const float *t, vu index) { return _mm512_permutex2var_ps(fload(t), (__m512i)index, fload(t + 16)); }
OP vf among_64(const float *t, vu index) { return BY_BIT(32, among_32(t, index), among_32(t + 32, index)); }
OP vf among_128(const float *t, vu index) { return BY_BIT(64, among_64(t, index), among_64(t + 64, index)); }
OP vf among_256(const float *t, vu index) { return BY_BIT(128, among_128(t, index), among_128(t + 128, index)); }
#endif
OP vf table_entries(const float *table, int bits, vu index) {
    if (1 << bits <= LANES) return as_float(upermute(uload(table), index));
#if X86_LANES == 16
    if (bits == 8) return among_256(table, index);
    if (bits < 8) return bits == 5 ? among_32(table, index) : bits == 6 ? among_64(table, index) : among_128(table, index);
#endif
    return as_float(ugather(table, index));
}
/* The same, for indices that lie in memory. */
OP vf fetch_entries(const float *table, int bits, const uint32_t *index) {
#if X86_LANES == 8
    if (bits > 4) return as_float(fetch_lanes(table, index));
    if (bits == 4) return _mm256_blendv_ps(table_entries(table, 3, uload(index)), table_entries(table + 8, 3, uload(index)), as_float(uload(index) << 28));
#endif
    return table_entries(table, bits, uload(index));
}
/* The same, with byte number `byte` of each word as the index. */
OP vf fetch_by_byte(const float *table, const uint32_t *words, int byte) {
#if X86_LANES == 8
    const float *t = table;
    const uint8_t *index = (const uint8_t *)words + byte;
#define BYTES(i) _mm256_blend_ps(FETCH(4 * i), FETCH(4 * i + 4), 0xAA)
    return _mm256_blend_ps(_mm256_blend_ps(BYTES(0), BYTES(2), 0xCC), _mm256_blend_ps(BYTES(4), BYTES(6), 0xCC), 0xF0);
#elif X86_LANES == 16
    return among_256(table, uload(words) >> 8 * byte);
#else
    return as_float(ugather(table, shift_right(uload(words), 8 * byte) & 255u));
#endif
}
OP vf fpermute(vf v, vu index) { return as_float(upermute(as_bits(v), index)); }
OP vf fgather(const float *table, vu index) { return as_float(ugather(table, index)); }
/* The numbers of a packer's lanes, side by side. */
#if X86_LANES == 8
OP vu packed_numbers(packer order) { return order; }
#else
OP vu packed_numbers(packer chosen) { vu out = usplat(0); pack_with(&out, lane_numbers(), chosen); return out; }
#endif
OP void pack(void *p, vu v, uint32_t bits) { pack_with(p, v, packer_for(bits)); }

/* The highest of some doubles, or NaN if one is. */
OP double highest(const double *values, size_t count) {
    double top = -INFINITY;
    int unordered = 0;
    size_t at = 0;
#if X86_LANES
    typedef double vd __attribute__((vector_size(4 * LANES)));
    if (count >= LANES) {
        vd a, b, tops = (vd){0} + top, other_tops = tops;
        vu odd = usplat(0);
        for (; at + LANES <= count; at += LANES) {
            memcpy(&a, values + at, sizeof a);
            memcpy(&b, values + at + LANES / 2, sizeof b);
            tops = X86(max_pd)(tops, a);
            other_tops = X86(max_pd)(other_tops, b);
            odd |= (vu)(a != a) | (vu)(b != b);
        }
        tops = X86(max_pd)(tops, other_tops);
        for (int i = 0; i < LANES / 2; i++) top = tops[i] > top ? tops[i] : top;
        unordered = lanes_set(odd) != 0;
    }
#endif
    for (; at < count; at++) {
        top = values[at] > top ? values[at] : top;
        unordered |= values[at] != values[at];
    }
    return unordered ? NAN : top;
}

static void prepare_lanes(void) {
#if X86_LANES == 8 || NEON_LANES
    for (uint32_t bits = 0; bits < 1u << LANES; bits++) {
        vu order = usplat(0);
        int count = 0;
        EACH_LANE if (bits >> i & 1) order[count++] = (uint32_t)i;
#if NEON_LANES
        packers[bits] = bytes_of(order);
#else
        EACH_LANE packers[bits][i] = (uint8_t)order[i];
#endif
    }
#endif
}

#endif
