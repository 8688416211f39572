// Random words, noise and fades, as in kernels/channel/generator.pxi and variates.pxi, and in
// kernels/simd/elementary.pxi. Every operation stands in the core's order, and none is fused.

// A short frame's loops are unrolled, so that it can stay in registers.
#if IS_SHORT
#define EACH _Pragma("unroll") for
#else
#define EACH _Pragma("unroll 1") for
#endif

constexpr double LN2 = 0.693147180559945309417;

struct Generator {
    u32 a, b, c, d;
};

DEVICE Generator generator_for(const Job &job, u64 frame) {
    Generator g = {(u32)frame, (u32)(frame >> 32), job.stream2, job.stream3};
#pragma unroll
    for (u32 round = 0; round < 10; round++) {
        u64 first = g.a * 0xD2511F53ull, second = g.c * 0xCD9E8D57ull;
        g = {(u32)(second >> 32) ^ g.b ^ (job.stream0 + round * GOLDEN), (u32)second,
             (u32)(first >> 32) ^ g.d ^ (job.stream1 + round * 0xBB67AE85u), (u32)first};
    }
    return g;
}

DEVICE u32 next_word(Generator &g) {
    u32 word = rotate(g.a + g.d, 7) + g.a, c = g.c ^ g.a, d = g.d ^ g.b;
    g = {g.a ^ d, g.b ^ c, c ^ g.b << 9, rotate(d, 11)};
    return word;
}

DEVICE float to_float(u32 word) { return (float)(int)word; }

DEVICE float cubic(float x, float a, float b, float c, float d) {
    return (x * b + a) + (x * x) * (x * d + c);
}

DEVICE float log_near_one(float f) {
    float square = f * f;
    return f +
        square *
        (cubic(f, -0.499999911, 0.333339512, -0.250017554, 0.199620724) +
         (square * square) * cubic(f, -0.165705085, 0.149179742, -0.143075183, 0.0873483643));
}

DEVICE int split_binary(float x, float &fraction) {
    u32 bits = __float_as_uint(x) - 0x3F3504F3u;
    fraction = __uint_as_float((bits & 0x7FFFFFu) + 0x3F3504F3u) - 1.f;
    return (int)bits >> 23;
}

DEVICE float logarithm(float x) {
    float fraction, exponent = split_binary(x, fraction);
    return exponent * (float)LN2 + log_near_one(fraction);
}

DEVICE float exponential(float x) {
    x = fminf(fmaxf(x, -60.f), 60.f);
    int biased = (int)(x * (float)(1 / LN2) + 127.5f);
    float whole = biased - 127, r = (x - whole * 0.693359375f) - whole * (float)(LN2 - 0.693359375);
    float square = r * r;
    return __uint_as_float(biased << 23) *
        (cubic(r, 1, 1, 1 / 2.0, 1 / 6.0) +
         (square * square) * cubic(r, 1 / 24.0, 1 / 120.0, 1 / 720.0, 1 / 5040.0));
}

// -log((word + fine) / 2^32)
DEVICE float minus_log(u32 word, float fine) {
    float near = (to_float(word) + fine) * 0x1p-32f, fraction;
    int exponent = split_binary(near + ((int)word < 0 ? 1.f : 0.f), fraction);
    return (float)exponent * (float)-LN2 - log_near_one(exponent ? fraction : near);
}

DEVICE void next_normals(Generator &g, float deviation, float &x, float &y) {
    u32 word = next_word(g), other = next_word(g);
    float radius = sqrtf(minus_log(word, to_float((other & 0xFFCu) | 2) * 0x1p-12f));
    float turn = to_float((other & 0xFFFFF000u) | 0x800u) * 0x1p-31f, square = turn * turn;
    float cosine = cubic(square, 1, -0.308424264, 0.0158499144, -0.000318880513);
    float sine = turn * cubic(square, 0.785398185, -0.0807454363, 0.00249000709, -3.59545083e-05);
    x = __uint_as_float(__float_as_uint(radius * (cosine - sine)) ^ other << 31) * deviation;
    y = __uint_as_float(__float_as_uint(radius * (cosine + sine)) ^ (other >> 1 << 31)) * deviation;
}

DEVICE u32 next_flips(Generator &g, u64 chance) {
    u32 flips = 0;
    for (int bit = 0; bit < C; bit++) {
        u64 high = next_word(g);
        flips = 2 * flips + ((high << 32 | next_word(g)) < chance);
    }
    return flips;
}

DEVICE float gamma_trial(Generator &g, float normal, const Job &job) {
    float base = fmaxf(normal * job.gamma_c + 1.f, (float)1e-9), w = base - 1.f;
    float series = w + (w * w) * (w * (float)(1 / 3.0) - 0.5f);
    float chance = exponential((logarithm(base) - series) * (3.f * job.gamma_d));
    return to_float(next_word(g) >> 1 | 1) * 0x1p-31f < chance ? base * base * base : -1.f;
}

DEVICE void draw_nakagami(Generator &g, const Job &job, float *gains) {
    Generator retries = {mix(next_word(g)), mix(next_word(g)), mix(next_word(g)),
                         mix(next_word(g))};
    EACH (int i = 0; i < FADES; i += 2) next_normals(g, 1.f, gains[i], gains[i + 1]);
    int rejected = 0;
    EACH (int i = 0; i < FADES; i++) rejected += (gains[i] = gamma_trial(g, gains[i], job)) < 0;
    // One loop for all of a frame's retries, so that the threads of a warp make theirs together.
    for (int next = 0; rejected;) {
        float x, y;
        next_normals(retries, 1.f, x, y);
        if ((x = gamma_trial(retries, x, job)) < 0) continue;
        rejected--;
        if (IS_SHORT) {
            EACH (int i = 0; i < FADES; i++)
                if (gains[i] < 0 && x >= 0) gains[i] = x, x = -1.f;
        } else {
            while (gains[next] >= 0) next++;
            gains[next] = x;
        }
    }
    EACH (int i = 0; i < FADES; i++) {
        float power = gains[i] * (job.gamma_d * job.scatter);
        if (IS_BOOSTED) power *= exponential(minus_log(next_word(g), 0.5f) * job.boost);
        gains[i] = sqrtf(power);
    }
}

// `gains` needs room for one more.
DEVICE void draw_gains(Generator &g, const Job &job, float *gains) {
    if (LAW == NAKAGAMI) return draw_nakagami(g, job, gains);
    EACH (int i = 0; i < FADES; i++) {
        if (LAW == RAYLEIGH) {
            gains[i] = sqrtf(minus_log(next_word(g), 0.5f) * job.scatter);
        } else if (LAW == RICIAN) {
            float along, across;
            next_normals(g, job.spread, along, across);
            along += job.direct;
            gains[i] = sqrtf(along * along + across * across);
        } else {
            u32 word = next_word(g), entry = job.alias[word & CELL_MASK];
            u32 cell = ((word | CELL_MASK) < (entry & ~CELL_MASK) ? word : entry) & CELL_MASK;
            gains[i] = job.low[cell] + job.width[cell] * (to_float(next_word(g) >> 8) * 0x1p-24f);
        }
    }
}
