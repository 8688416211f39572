// Would exact ML get this frame wrong? As in kernels/counting/verdict.pxi, only the wrong branches
// off the sent path are grown, with their costs less the sent path's. A thread is a frame.

constexpr int STACK = LEVELS * GROUP < 256 ? LEVELS * GROUP : 256;

struct Node {
    Spine spine;
    float excess;
    u32 place;  // its level, above the segment that its next children start from, above `lower`
};

DEVICE u32 place_of(u32 level, u32 base, bool lower) { return level << 13 | base << 1 | lower; }

DEVICE float squared_overshoot(float y, float one_end, float other_end) {
    float miss = fmaxf(fmaxf(fminf(one_end, other_end) - y, y - fmaxf(one_end, other_end)), 0.f);
    return miss * miss;
}

DEVICE void set_limits(const Job &job, Frame &frame) {
    float rest = 0, unavoidable = 0;
    EACH (int level = LAST; level >= 0; level--)
        frame.rest[level] = rest, rest += frame.cost[level];
    if (!job.is_noisy) return;
    // Every path pays for a y beyond all the points, so a competitor can make up that much less.
    EACH (int level = LAST; level > 0; level--) {
        EACH (int s = 0; s < MOST_SYMBOLS; s++) {
            if (s >= COUNT[level]) break;
            const int slot = FIRST[level] + s;
            const float gain = frame.gain_at(slot);
            unavoidable +=
                squared_overshoot(frame.real[slot], gain * job.real_low, gain * job.real_high);
            if (IS_COMPLEX)
                unavoidable += squared_overshoot(frame.imag[IS_COMPLEX * slot], gain * job.imag_low,
                                                 gain * job.imag_high);
        }
        const float margin = 0x1p-20f * (LEVELS + 2 * SYMBOLS);
        frame.rest[level - 1] -= fmaxf(unavoidable - frame.rest[level - 1] * margin, 0.f);
    }
}

// Hands a group of a node's children to `keep`, if they may yet win. True if one beats the sent
// message. Children are numbered by their segment xor the sent one, and begin at `from`.
template <class Keep>
DEVICE bool expand(const Job &job, const Frame &frame, Node node, int level, u32 base, u32 from,
                   Keep keep) {
    const u32 sent = frame.segment[level];
    Spine spines[GROUP];
    float costs[GROUP] = {};
    bool beaten = false;
    children(frame.key, node.spine, sent ^ base, spines);
    add_costs<false>(frame, frame.key, {job.real, job.imag}, level, spines, costs);
#pragma unroll
    for (u32 u = 0; u < GROUP; u++) {
        const float excess = costs[u] - frame.cost[level] + node.excess;
        if (u < from || base + u >= 1u << BITS[level] || excess > frame.rest[level]) continue;
        // Ties go to the lower message, in which later segments outrank earlier ones.
        const bool lower = base + u ? (sent ^ (base + u)) < sent : node.place & 1;
        if (level == LAST) beaten |= excess < 0 || lower;
        else keep(Node{spines[u], excess, place_of(level + 1, 0, lower)});
    }
    return beaten;
}

// Paths that leave on the last levels come first. Each round of the loop is the same work on any
// level, which keeps the threads of a warp together. Only the `open` ones of the first 32 count.
__device__ __noinline__ Verdict search(const Job &job, const Frame &frame, u32 open) {
    Node stack[STACK + GROUP + 1];
    int size = 0, departure = LAST + 1;
    for (u32 work = 0; work < job.most_work && size <= STACK; work++) {
        if (!size) {
            do departure--;
            while (departure >= 0 && departure < 32 && !(open >> departure & 1));
            if (departure < 0) return RIGHT;
            stack[size++] = {frame.spine[departure], 0.f, place_of(departure, 0, false)};
        }
        const Node node = stack[--size];
        const u32 level = node.place >> 13, base = K > 4 ? node.place >> 1 & 0xFFF : 0;
        if (K > 4 && base + GROUP < 1u << BITS[level])
            stack[size++] = {node.spine, node.excess, node.place + 2 * GROUP};
        const u32 from = level == departure && !base;
        if (expand(job, frame, node, level, base, from, [&](Node kept) { stack[size++] = kept; }))
            return WRONG;
    }
    return UNSETTLED;
}

DEVICE Verdict verdict_of(const Job &job, Frame &frame) {
    bool wrong = false;  // segments after the last symbol decode to zero
    EACH (int level = LAST + 1; level < LEVELS; level++) wrong |= frame.segment[level] != 0;
    if (wrong) return WRONG;
    set_limits(job, frame);
    if constexpr (!IS_SHORT || K > 4) return search(job, frame, ~0u);
    // Most frames end with the sent path's siblings, and never leave the registers.
    u32 open = 0;
    EACH (int level = LAST; level >= 0; level--)
        wrong |= expand(job, frame, {frame.spine[level], 0.f, 0}, level, 0, 1,
                        [&](Node) { open |= 1u << level; });
    if (wrong || !open) return wrong ? WRONG : RIGHT;
    const Frame stored = frame;
    return search(job, stored, open);
}

KERNEL(decode) {
    const Job job = JOB_VALUES;
    const u32 thread = blockIdx.x * blockDim.x + threadIdx.x;
    u32 wrong = 0;
    for (u32 at = thread; at < job.count; at += gridDim.x * blockDim.x) {
#if IS_LOCAL
        Frame frame;
#else
        Frame &frame = ((Frame *)job.frames)[thread];
#endif
        draw_frame(job, at, frame);
        report_costs(job, at, frame);
        report(job, at, job.most_work ? verdict_of(job, frame) : UNSETTLED, wrong);
    }
    if (wrong) atomicAdd(job.output, wrong);
}
