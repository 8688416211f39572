// Drawing one frame, as in kernels/channel/frames.pxi, and reporting how it ended.

DEVICE void draw_frame(const Job &job, u32 at, Frame &frame) {
    Generator g = generator_for(job, job.first + at);
    u32 low = next_word(g), high = next_word(g), word = 0;
    const Key key = frame.key =
        job.ensemble ? expanded_key(low, high) : expanded_key(job.key, job.key >> 32);
    int left = 0;
    EACH (int level = 0; level < LEVELS; level++) {
        if (left < BITS[level]) word = next_word(g), left = 32;
        frame.segment[level] = word & ((1u << BITS[level]) - 1);
        word >>= BITS[level], left -= BITS[level];
    }
    EACH (int slot = 0; slot < SYMBOLS; slot += IS_COMPLEX || MAPPING == HAMMING ? 1 : 2) {
        if (MAPPING == HAMMING) frame.real[slot] = next_flips(g, job.flip_chance);
        else if (IS_COMPLEX)
            next_normals(g, job.noise, frame.real[slot], frame.imag[IS_COMPLEX * slot]);
        else next_normals(g, job.noise, frame.real[slot], frame.real[slot + 1]);
    }
    if constexpr (IS_FADED) draw_gains(g, job, COHERENCE > 1 ? frame.fades : frame.gain);
    if constexpr (IS_FADED && COHERENCE > 1) {
        EACH (int slot = 0; slot < SYMBOLS; slot++) frame.gain[slot] = frame.fades[FADE_OF[slot]];
    }
    Spine sent[1] = {};
    EACH (int level = 0; level < LEVELS; level++) {
        float cost[1] = {};
        frame.spine[level] = sent[0];
        sent[0] = child(key, sent[0], frame.segment[level]);
        add_costs<true>(frame, key, {job.real, job.imag}, level, sent, cost);
        frame.cost[level] = cost[0];
    }
}

enum Verdict { RIGHT, WRONG, UNSETTLED };

// The output starts with the wrong frames' count and the list's length. Each frame on the list is
// twice its place, plus 1 if it is unsettled. A wrong frame is listed only on request.
DEVICE void report(const Job &job, u32 at, Verdict verdict, u32 &wrong) {
    wrong += verdict == WRONG;
    if (verdict == UNSETTLED || (verdict == WRONG && job.lists_wrong)) {
        u32 place = atomicAdd(job.output + 1, 1u);
        if (place < LIST_ROOM) job.output[2 + place] = 2 * at + (verdict == UNSETTLED);
    }
}

// For the check against the core.
DEVICE void report_costs(const Job &job, u32 at, const Frame &frame) {
    if (!job.lists_costs) return;
    EACH (int level = 0; level < LEVELS; level++)
        job.costs[at * LEVELS + level] = frame.cost[level];
}
