// Lets the host's C++ compiler run the GPU's kernels. A block's threads are fibres. Each warp runs as
// far as it can before the next one starts, so a missing barrier gives wrong results.
#include <algorithm>
#include <cfenv>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <ucontext.h>
#include <vector>

#define __device__
#define __global__
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(threads)
#define __shared__ static
using std::max;
using std::min;

static struct { unsigned x; } threadIdx, blockIdx, blockDim, gridDim;

inline unsigned __float_as_uint(float x) { unsigned bits; memcpy(&bits, &x, 4); return bits; }
inline float __uint_as_float(unsigned bits) { float x; memcpy(&x, &bits, 4); return x; }
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __clz(unsigned x) { return x ? __builtin_clz(x) : 32; }
inline unsigned atomicAdd(unsigned *sum, unsigned more) { return (*sum += more) - more; }

namespace host {
enum State { AT_WARP, AT_BLOCK, DONE };
struct Fibre { ucontext_t context; State state; unsigned offered, shown; };
static std::vector<Fibre> fibres;
static ucontext_t scheduler;
static std::function<void()> kernel;

inline void wait(State state) {
    fibres[threadIdx.x].state = state;
    swapcontext(&fibres[threadIdx.x].context, &scheduler);
}

// The fibres of this thread's warp, once all have offered a value.
inline const Fibre *exchange(unsigned value) {
    fibres[threadIdx.x].offered = value;
    wait(AT_WARP);
    return &fibres[threadIdx.x / 32 * 32];
}

// Threads that should wait at the same place, and do not, would hang a GPU.
inline State common_state(unsigned begin, unsigned end) {
    for (unsigned t = begin; t < end; t++)
        if (fibres[t].state != fibres[begin].state) abort();
    return fibres[begin].state;
}

inline void run_block() {
    const size_t stack = 1 << 16;
    static std::vector<char> stacks(1024 * stack);
    fibres.resize(blockDim.x);
    for (unsigned t = 0; t < blockDim.x; t++) {
        getcontext(&fibres[t].context);
        fibres[t].context.uc_stack = {&stacks[t * stack], 0, stack};
        makecontext(&fibres[t].context, [] { kernel(), wait(DONE); }, 0);
    }
    do {
        for (unsigned turn = 0; turn < blockDim.x; turn += 32) {
            const unsigned begin = blockIdx.x % 2 ? blockDim.x - 32 - turn : turn;
            do {
                for (unsigned lane = 0; lane < 32; lane++) {
                    threadIdx.x = begin + (blockIdx.x % 2 ? 31 - lane : lane);
                    swapcontext(&scheduler, &fibres[threadIdx.x].context);
                }
                for (unsigned t = begin; t < begin + 32; t++) fibres[t].shown = fibres[t].offered;
            } while (common_state(begin, begin + 32) == AT_WARP);
        }
    } while (common_state(0, blockDim.x) == AT_BLOCK);
}

inline void launch(unsigned blocks, unsigned threads, std::function<void()> body) {
    fenv_t usual;
    fegetenv(&usual);
#ifdef __x86_64__
    __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040);  // no subnormals, as under CuPy
#endif
    gridDim.x = blocks, blockDim.x = threads, kernel = body;
    for (blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++) run_block();
    fesetenv(&usual);
}
}

inline void __syncthreads() { host::wait(host::AT_BLOCK); }
inline unsigned __shfl_sync(unsigned, unsigned value, unsigned lane) { return host::exchange(value)[lane].shown; }
inline unsigned __shfl_xor_sync(unsigned all, unsigned value, unsigned step) {
    return __shfl_sync(all, value, threadIdx.x % 32 ^ step);
}
inline unsigned __shfl_up_sync(unsigned all, unsigned value, unsigned step) {
    return __shfl_sync(all, value, threadIdx.x % 32 - (threadIdx.x % 32 >= step ? step : 0));
}
inline unsigned __ballot_sync(unsigned, bool vote) {
    const host::Fibre *warp = host::exchange(vote);
    unsigned lanes = 0;
    for (unsigned lane = 0; lane < 32; lane++) lanes |= warp[lane].shown << lane;
    return lanes;
}
