/* What the kernels need from the processor, the system and the interpreter. */
#ifndef SPINAL_SYSTEM_H
#define SPINAL_SYSTEM_H

#ifdef _OPENMP
#include <omp.h>
#define HAS_OPENMP 1
#else
#define HAS_OPENMP 0
static int omp_get_max_threads(void) { return 1; }
static int omp_get_num_procs(void) { return 1; }
#endif

/* These also check that the system saves the wide registers. */
#if defined(__GNUC__) && defined(__x86_64__)
#define CPU_HAS(feature) (__builtin_cpu_supports(feature) != 0)
#else
#define CPU_HAS(feature) 0
#endif
static int cpu_has_avx2(void) { return CPU_HAS("avx2") && CPU_HAS("fma") && CPU_HAS("popcnt"); }
static int cpu_has_avx512(void) {
    return CPU_HAS("avx512f") && CPU_HAS("avx512dq") && CPU_HAS("avx512vl") && CPU_HAS("avx512bw");
}

/* A wide search touches many megabytes once, and small pages would double its time. */
#ifdef __linux__
#include <sys/mman.h>
#endif
static void prefer_large_pages(char *memory, size_t size) {
#ifdef MADV_HUGEPAGE
    size_t offset = (size_t)memory % 4096;
    if (size >= (size_t)8 << 20) madvise(memory - offset, size + offset, MADV_HUGEPAGE);
#endif
}

typedef volatile Py_ssize_t shared_count;

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
static void pause_briefly(void) { Sleep(0); }
static Py_ssize_t claim(shared_count *counter) {
    return (Py_ssize_t)InterlockedIncrementSizeT(counter) - 1;
}
#else
#include <time.h>
static void pause_briefly(void) {
    struct timespec span = {0, 20000};
    nanosleep(&span, NULL);
}
static Py_ssize_t claim(shared_count *counter) {
    return __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED);
}
#endif

/* Runs Python's signal handlers. If one raises, the exception stays set on this thread. */
static int signal_raised(void) {
    PyGILState_STATE state = PyGILState_Ensure();
    int raised = PyErr_CheckSignals() != 0;
    PyGILState_Release(state);
    return raised;
}

#endif
