// The spine step and the symbol stream, as in kernels/code/hashes.pxi.

#define DEVICE __device__ __forceinline__

constexpr bool WIDE = V > 32;
constexpr u32 SPINE_MASK = ~0u >> (-V & 31), GOLDEN = 0x9E3779B9u;

struct Key {
    u32 word[KEY_WORDS];
};
struct Spine {
    u32 word[1 + WIDE];
};

DEVICE u32 rotate(u32 x, int n) { return x << n | x >> (32 - n); }
DEVICE u32 fold(u32 x) { return x ^ x >> 16; }

DEVICE u32 mix_folded(u32 x) {
    x *= 0x7FEB352Du;
    return fold((x ^ x >> 15) * 0x846CA68Bu);
}

DEVICE u32 mix(u32 x) { return mix_folded(fold(x)); }

DEVICE Key expanded_key(u32 low, u32 high) {
    Key key;
#pragma unroll
    for (int i = 0; i < KEY_WORDS; i++)
        key.word[i] =
            HASH == PAIRWISE ? mix(mix(low + (i + 1) * GOLDEN) + high) : mix(low ^ mix(high));
    return key;
}

DEVICE u32 jenkins(u32 s, u32 m) {
    if (HASH == LOOKUP3) {
        u32 a = s + 0xDEADBEEFu, b = a + m, c = (a ^ b) - rotate(b, 14);
        a = (a ^ c) - rotate(c, 11);
        b = (b ^ a) - rotate(a, 25);
        c = (c ^ b) - rotate(b, 16);
        a = (a ^ c) - rotate(c, 4);
        b = (b ^ a) - rotate(a, 14);
        return (c ^ b) - rotate(b, 24);
    }
    s ^= 3321836253u;
#pragma unroll
    for (int i = 0; i < 4; i++) {
        s += m >> 8 * i;
        s += s << 10;
        s ^= s >> 6;
    }
    s += s << 3;
    s ^= s >> 11;
    return s + (s << 15);
}

DEVICE u32 multiply_add_shift(const u32 *key, u32 s) {
    return (u32)(((u64)key[0] * s + key[1]) >> 32) + key[2] * s + key[3];
}

// The children whose segments are base ^ 0 to base ^ (N - 1). They share all but their last mix.
template <int N> DEVICE void children(const Key &key, Spine parent, u32 base, Spine (&out)[N]) {
    if constexpr (HASH != PAIRWISE) {
#pragma unroll
        for (int u = 0; u < N; u++)
            out[u].word[0] = jenkins(parent.word[0] ^ key.word[0], base ^ u) & SPINE_MASK;
    } else {
#pragma unroll
        for (int half = 0; half <= WIDE; half++) {
            const u32 *words = key.word + 1 + half * (8 + K);
            u32 t = multiply_add_shift(words, parent.word[0]), steps[K];
            if constexpr (WIDE) t ^= multiply_add_shift(words + 4 + K, parent.word[WIDE]);
#pragma unroll
            for (int j = 0; j < K; j++) {
                steps[j] = words[4 + j] + (2 * j + 1) * parent.word[half];
                t ^= base >> j & 1 ? steps[j] : 0;
            }
#pragma unroll
            for (int u = 0; u < N; u++) {
                u32 folded = fold(t);
#pragma unroll
                for (int j = 0; j < K; j++) folded ^= u >> j & 1 ? fold(steps[j]) : 0;
                out[u].word[half] = mix_folded(folded) & (half == WIDE ? SPINE_MASK : ~0u);
            }
        }
    }
}

DEVICE Spine child(const Key &key, Spine parent, u32 segment) {
    Spine out[1];
    children(key, parent, segment, out);
    return out[0];
}

DEVICE u32 stream_word(const Key &key, Spine spine, u32 j) {
    u32 word = spine.word[0];
    if (j || V < 32) {
        if (HASH != PAIRWISE)
            word = jenkins(word ^ key.word[0], 3610617884u + (j - 1) * 3243335647u);
        else word = mix(word ^ (key.word[0] + j * GOLDEN));
        if (WIDE) word = mix(word + spine.word[WIDE]);
    }
    return HASH == LOOKUP3 ? rotate(word, 16) : word;
}
