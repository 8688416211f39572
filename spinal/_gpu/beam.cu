// Does the beam end with the sent message? As in kernels/search/beam.pxi, child m of parent p has
// the index m * parents + p, and ties go to the lower index. Only the sent path's place is
// followed, so no history is kept. A block is a frame. Costs are never negative, so their bits sort
// as they do.

constexpr u32 WARPS = THREADS / 32, ALL = ~0u;

struct Beam {
    Spine spine[2][WIDTH];
    float cost[WIDTH];
    u32 chosen[WIDTH], grown[WIDTH << K];  // the indices of the kept children, and the costs of all
};
static_assert(sizeof(Beam) <= BEAM_BYTES, "program.py sizes the memory");

struct Shared {
    u32 bins[THREADS], parts[WARPS], lows[WARPS], highs[WARPS], bin, needed, is_whole, sent;
};

// The sum over this thread and those before it.
DEVICE u32 running_sum(u32 value, Shared &shared) {
    const u32 lane = threadIdx.x % 32, warp = threadIdx.x / 32;
#pragma unroll
    for (u32 step = 1; step < 32; step *= 2) {
        const u32 before = __shfl_up_sync(ALL, value, step);
        value += lane >= step ? before : 0;
    }
    if (lane == 31) shared.parts[warp] = value;
    __syncthreads();
#pragma unroll
    for (u32 other = 0; other + 1 < WARPS; other++) value += other < warp ? shared.parts[other] : 0;
    return value;
}

// The limit under or at which the `needed` lowest values lie, given that they lie from `low` to
// `high`. If only some of those at the limit are needed, `needed` becomes their number, or else 0.
template <class Value>
DEVICE u32 select(Value value, u32 count, u32 low, u32 high, u32 &needed, Shared &shared) {
    for (;;) {
        const int shift = max(0, __clz(THREADS - 1) - __clz(high - low));
        for (u32 i = threadIdx.x; i < count; i += THREADS)
            if (const u32 above = value(i) - low; above <= high - low)
                atomicAdd(shared.bins + (above >> shift), 1u);
        __syncthreads();
        const u32 own = shared.bins[threadIdx.x], sum = running_sum(own, shared);
        shared.bins[threadIdx.x] = 0;
        if (sum >= needed && sum - own < needed)
            shared.bin = threadIdx.x, shared.needed = needed - (sum - own),
            shared.is_whole = sum == needed;
        __syncthreads();
        low += shared.bin << shift;
        high = min(high, low + ((1u << shift) - 1));
        needed = shared.is_whole ? 0 : shared.needed;
        if (!needed || !shift) return high;
    }
}

// Writes every child's cost, and gives the lowest and one that at least WIDTH children reach.
DEVICE void grow(const Frame &frame, const Key &key, Points points, int level, u32 count,
                 Beam &beam, Shared &shared, u32 &low, u32 &high) {
    const u32 fan = 1u << BITS[level], items = count * ((fan + SHARE - 1) / SHARE);
    low = ALL, high = 0;
    for (u32 item = threadIdx.x; item < items; item += THREADS) {
        const u32 parent = SHARE < 1 << K ? item % count : item,
                  base = SHARE < 1 << K ? item / count * SHARE : 0;
        Spine spines[SHARE];
        float costs[SHARE];
#pragma unroll
        for (int u = 0; u < SHARE; u++) costs[u] = beam.cost[parent];
        children(key, beam.spine[level % 2][parent], base, spines);
        add_costs<false>(frame, key, points, level, spines, costs);
        u32 best = ALL;
#pragma unroll
        for (u32 u = 0; u < SHARE; u++)
            if (LEAST_FAN >= SHARE || u < fan)
                best =
                    min(best, beam.grown[(base + u) * count + parent] = __float_as_uint(costs[u]));
        low = min(low, best), high = max(high, best);
    }
#pragma unroll
    for (u32 step = 1; step < 32; step *= 2)
        low = min(low, __shfl_xor_sync(ALL, low, step)),
        high = max(high, __shfl_xor_sync(ALL, high, step));
    if (threadIdx.x % 32 == 0)
        shared.lows[threadIdx.x / 32] = low, shared.highs[threadIdx.x / 32] = high;
    __syncthreads();
#pragma unroll
    for (u32 warp = 0; warp < WARPS; warp++)
        low = min(low, shared.lows[warp]), high = max(high, shared.highs[warp]);
    if (items < WIDTH) high = 0x7F800000u;
}

// Lists the indices that `is_kept`, in rising order. Each warp takes one stretch of them.
template <class Test> DEVICE void list_kept(Test is_kept, u32 total, Beam &beam, Shared &shared) {
    const u32 lane = threadIdx.x % 32, span = (total + THREADS - 1) / THREADS * 32,
              begin = threadIdx.x / 32 * span;
    u32 own = 0;
    for (u32 i = begin + lane; i < begin + span; i += 32) own += i < total && is_kept(i);
    u32 place = __shfl_sync(ALL, running_sum(own, shared) - own, 0);
    for (u32 i = begin + lane; i < begin + span; i += 32) {
        const bool kept = i < total && is_kept(i);
        const u32 lanes = __ballot_sync(ALL, kept);
        if (kept) beam.chosen[place + __popc(lanes & ((1u << lane) - 1))] = i;
        place += __popc(lanes);
    }
    __syncthreads();
}

DEVICE Verdict verdict_of(const Frame &frame, Points points, Beam &beam, Shared &shared) {
    const Key key = frame.key;
    u32 count = 1;
    __syncthreads();
    if (!threadIdx.x) beam.spine[0][0] = {}, beam.cost[0] = 0, shared.sent = 0;
    for (int level = 0;; level++) {
        __syncthreads();
        const u32 total = count << BITS[level], sent = frame.segment[level] * count + shared.sent;
        const u32 wanted = level == LEVELS - 1 ? 1 : min(total, (u32)WIDTH);
        u32 low, high, cut = ALL, last = ALL, needed = wanted;
        grow(frame, key, points, level, count, beam, shared, low, high);
        if (wanted < total) {
            cut = select([&](u32 i) { return beam.grown[i]; }, total, low, high, needed, shared);
            if (needed)
                last = select([&](u32 i) { return beam.grown[i] == cut ? i : ALL; }, total, 0,
                              total - 1, needed, shared);
        }
        const auto is_kept = [&](u32 i) {
            return beam.grown[i] < cut || (beam.grown[i] == cut && i <= last);
        };
        if (!is_kept(sent)) return WRONG;
        if (level == LEVELS - 1) return RIGHT;
        list_kept(is_kept, total, beam, shared);
        for (u32 at = threadIdx.x; at < wanted; at += THREADS) {
            const u32 i = beam.chosen[at], segment = count == WIDTH ? i / WIDTH : i / count;
            beam.spine[~level & 1][at] =
                child(key, beam.spine[level % 2][i - segment * count], segment);
            beam.cost[at] =
                __uint_as_float(beam.grown[i]) - __uint_as_float(level % 16 == 15 ? low : 0);
            if (i == sent) shared.sent = at;
        }
        count = wanted;
    }
}

KERNEL(draw) {
    const Job job = JOB_VALUES;
    for (u32 at = blockIdx.x * blockDim.x + threadIdx.x; at < job.count;
         at += gridDim.x * blockDim.x) {
        draw_frame(job, at, ((Frame *)job.frames)[at]);
        report_costs(job, at, ((Frame *)job.frames)[at]);
    }
}

KERNEL(decode) {
    const Job job = JOB_VALUES;
    __shared__ Shared shared;
#if IS_LOCAL
    __shared__ Beam beam;
#else
    Beam &beam = ((Beam *)job.beams)[blockIdx.x];
#endif
    Points points = {job.real, job.imag};
    if constexpr ((MAPPING == REAL_TABLE || MAPPING == COMPLEX_TABLE) && C <= 8) {
        __shared__ float real[1 << C], imag[1 << C];
        for (u32 i = threadIdx.x; i < 1 << C; i += THREADS)
            real[i] = job.real[i], imag[i] = job.imag[i];
        points = {real, imag};
    }
    shared.bins[threadIdx.x] = 0;
    u32 wrong = 0;
    for (u32 at = blockIdx.x; at < job.count; at += gridDim.x) {
        const Verdict verdict = verdict_of(((const Frame *)job.frames)[at], points, beam, shared);
        if (!threadIdx.x) report(job, at, verdict, wrong);
    }
    if (wrong) atomicAdd(job.output, wrong);
}
