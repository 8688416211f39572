/* The OpenMP calls that zig's clang makes for our `prange` loops, served by Windows' own threads.
 *
 * No runtime will do. zig has none, LLVM's ends the process when it meets Intel's, which Anaconda's
 * NumPy loads, and Microsoft's may not be passed on. A construct that needs any other call fails
 * to link. Every loop must give `num_threads`, and no iteration may wait for another to begin.
 */
#ifndef SPINAL_OMP_H
#define SPINAL_OMP_H

#define WIN32_LEAN_AND_MEAN
#include <stdarg.h>
#include <stdlib.h>
#include <windows.h>

#define TEAM_MOST 1024 /* threads, as MAX_THREADS in _runtime/threads.py */
#define TEAM_SHARED 10 /* variables of a loop */

static int omp_get_num_procs(void) { return GetActiveProcessorCount(ALL_PROCESSOR_GROUPS); }
static int omp_get_max_threads(void) { return omp_get_num_procs(); }

/* A loop's threads are asked for in one call and started in the next. The lock spans the two. */
static SRWLOCK team_lock = SRWLOCK_INIT;
static int team_asked;

int __kmpc_global_thread_num(void *place) { return 0; }

void __kmpc_push_num_threads(void *place, int thread, int threads) {
    AcquireSRWLockExclusive(&team_lock);
    team_asked = threads < 1 ? 1 : threads > TEAM_MOST ? TEAM_MOST : threads;
}

typedef void (*team_body)(int *, int *, void *, void *, void *, void *, void *, void *, void *, void *, void *, void *);

typedef struct {
    team_body body;
    void **shared;
    int number; /* which the body hands back: its place in the team, times 2^16, plus the team's size */
    HANDLE thread;
} team_member;

static DWORD WINAPI team_work(void *data) {
    team_member *own = data;
    void **s = own->shared;
    own->body(&own->number, &own->number, s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9]);
    return 0;
}

/* The caller is the first member. It also stands in for any whose thread cannot be started. */
void __kmpc_fork_call(void *place, int count, team_body body, ...) {
    int size = team_asked;
    ReleaseSRWLockExclusive(&team_lock);
    team_member team[TEAM_MOST];
    void *shared[TEAM_SHARED] = {0};
    va_list given;
    if (count > TEAM_SHARED) abort();
    va_start(given, body);
    for (int i = 0; i < count; i++) shared[i] = va_arg(given, void *);
    va_end(given);
    for (int i = 0; i < size; i++) {
        team[i] = (team_member){body, shared, i << 16 | size, NULL};
        if (i) team[i].thread = CreateThread(NULL, 0, team_work, team + i, 0, NULL);
    }
    for (int i = 0; i < size; i++) {
        if (team[i].thread) {
            WaitForSingleObject(team[i].thread, INFINITE);
            CloseHandle(team[i].thread);
        } else {
            team_work(team + i);
        }
    }
}

/* The only barrier guards the loop index's value from before the loop, which nothing reads. */
void __kmpc_barrier(void *place, int thread) {}

/* schedule="static": each thread gets one run of the iterations from `low` to `high`. */
void __kmpc_for_static_init_4(
    void *place, int thread, int schedule, int *has_last, int *low, int *high, int *stride, int step, int chunk
) {
    long long first = *low, count = *high - first + 1, own = thread >> 16, all = thread & 0xFFFF;
    *low = first + (count * own + all - 1) / all;
    *high = first + (count * (own + 1) + all - 1) / all - 1;
    *has_last = *low <= *high && *high == first + count - 1;
    *stride = count;
}
void __kmpc_for_static_fini(void *place, int thread) {}

#endif
