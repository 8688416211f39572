/* Microsoft's OpenMP runtime, vcomp140.dll, for code that zig has compiled. zig has no runtime.
 *
 * zig's clang turns a `prange` into calls of LLVM's runtime. That runtime ends the process when it
 * meets Intel's, which Anaconda's NumPy loads. Microsoft's does not mind, so this file passes those
 * calls on to it. A construct that needs any other call fails to link.
 */
#ifndef SPINAL_OMP_H
#define SPINAL_OMP_H

#include <stdarg.h>
#include <stdlib.h>

#define VCOMP __declspec(dllimport)
VCOMP int omp_get_max_threads(void);
VCOMP int omp_get_num_procs(void);
VCOMP int omp_get_num_threads(void);
VCOMP int omp_get_thread_num(void);
VCOMP void _vcomp_set_num_threads(int threads);
VCOMP void _vcomp_fork(int parallel, int arguments, void *body, ...);
VCOMP void _vcomp_barrier(void);

int __kmpc_global_thread_num(void *place) { return 0; }
void __kmpc_push_num_threads(void *place, int thread, int threads) { _vcomp_set_num_threads(threads); }
void __kmpc_barrier(void *place, int thread) { _vcomp_barrier(); }

/* The body takes two thread numbers, which no call here reads, and then the shared variables. */
void __kmpc_fork_call(void *place, int count, void *body, ...) {
    void *s[10] = {0};
    int thread = 0;
    va_list given;
    if (count > 10) abort();
    va_start(given, body);
    for (int i = 0; i < count; i++) s[i] = va_arg(given, void *);
    va_end(given);
    _vcomp_fork(1, 12, body, &thread, &thread, s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9]);
}

/* schedule="static": each thread gets one run of the iterations from `low` to `high`. */
void __kmpc_for_static_init_4(
    void *place, int thread, int schedule, int *has_last, int *low, int *high, int *stride, int step, int chunk
) {
    long long first = *low, count = *high - first + 1, own = omp_get_thread_num(), all = omp_get_num_threads();
    *low = first + (count * own + all - 1) / all;
    *high = first + (count * (own + 1) + all - 1) / all - 1;
    *has_last = *low <= *high && *high == first + count - 1;
    *stride = count;
}
void __kmpc_for_static_fini(void *place, int thread) {}

#endif
