// A frame and the ML cost loop, as in kernels/search/cost.pxi.

constexpr bool IS_COMPLEX = MAPPING == QAM || MAPPING == COMPLEX_TABLE, IS_FADED = LAW != NO_FADING;
constexpr int GROUP = K < 4 ? 1 << K : 16;  // children that one thread makes at once
constexpr int BLOCK_WORDS = (SUM_BLOCK + PER_WORD - 1) / PER_WORD;

struct Frame {
    Key key;
    u32 segment[LEVELS];
    Spine spine[LEVELS];  // the sent path's parent on each level
    float cost[LEVELS];  // of the sent branch
    float rest[LEVELS];  // the most that a competitor can make up after this level
    float real[SYMBOLS + 1], imag[IS_COMPLEX ? SYMBOLS : 1], gain[IS_FADED ? SYMBOLS + 1 : 1];
    float fades[IS_FADED && COHERENCE > 1 ? FADES + 1 : 1];

    DEVICE float gain_at(int slot) const { return IS_FADED ? gain[IS_FADED * slot] : 1.f; }
};

static_assert(sizeof(Frame) <= FRAME_BYTES, "program.py sizes the memory");

struct Points {
    const float *real, *imag;
};

// A small whole number less another. Converting instructions are far slower than this.
DEVICE float difference(u32 value, u32 less) {
    return __uint_as_float(value | 0x4B000000u) - (8388608.f + less);
}

DEVICE void map_point(Points points, u32 index, float &real, float &imag) {
    constexpr u32 HALF = (C + 1) / 2, TOP_REAL = (1u << HALF) - 1,
                  TOP_IMAG = (1u << (C - HALF)) - 1;
    if (MAPPING == QAM) {
        real = difference(2 * (index & TOP_REAL), TOP_REAL);
        imag = difference(2 * (index >> HALF), TOP_IMAG);
    } else {
        real = MAPPING == LINEAR ? difference(index, 0) : points.real[index];
        imag = IS_COMPLEX ? points.imag[index] : 0.f;
    }
}

// Adds each spine's branch cost. While `SENDING`, it first adds the signal to the stored noise.
template <bool SENDING, int N, class F>
DEVICE void add_costs(F &frame, const Key &key, Points points, int level, const Spine (&spines)[N],
                      float (&costs)[N]) {
    const int count = COUNT[level], first = FIRST[level];
    float sums[N] = {};
    EACH (int j = 0; j < MOST_WORDS; j++) {
        if (j * PER_WORD >= count) break;
        u32 words[N];
#pragma unroll
        for (int u = 0; u < N; u++) words[u] = stream_word(key, spines[u], j);
#pragma unroll
        for (int s = 0; s < (PER_WORD < MOST_SYMBOLS ? PER_WORD : MOST_SYMBOLS); s++) {
            if (j * PER_WORD + s >= count) break;
            const int slot = first + j * PER_WORD + s, other = IS_COMPLEX * slot;
            float y = frame.real[slot], y_imag = IS_COMPLEX ? frame.imag[other] : 0.f;
            const float gain = frame.gain_at(slot);
#pragma unroll
            for (int u = 0; u < N; u++) {
                u32 index = words[u] >> s * STRIDE & ((1u << C) - 1);
                if constexpr (MAPPING == HAMMING) {
                    if constexpr (SENDING) frame.real[slot] = y = (int)y ^ index;
                    sums[u] += difference(__popc(index ^ (int)y), 0);
                } else {
                    float real, imag;
                    map_point(points, index, real, imag);
                    if constexpr (SENDING) frame.real[slot] = y = y + gain * real;
                    if constexpr (SENDING && IS_COMPLEX)
                        frame.imag[other] = y_imag = y_imag + gain * imag;
                    sums[u] += (y - gain * real) * (y - gain * real);
                    if (IS_COMPLEX) sums[u] += (y_imag - gain * imag) * (y_imag - gain * imag);
                }
            }
        }
        if (MOST_WORDS > BLOCK_WORDS && (j + 1) % BLOCK_WORDS == 0) {
#pragma unroll
            for (int u = 0; u < N; u++) costs[u] += sums[u], sums[u] = 0;
        }
    }
#pragma unroll
    for (int u = 0; u < N; u++) costs[u] += sums[u];
}
