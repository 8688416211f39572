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

#define TEXT(value) #value
#define TEXT_OF(value) TEXT(value)
#if defined(__clang__)
#define COMPILER "Clang " __clang_version__
#elif defined(__GNUC__)
#define COMPILER "GCC " __VERSION__
#elif defined(_MSC_VER)
#define COMPILER "MSVC " TEXT_OF(_MSC_FULL_VER)
#else
#define COMPILER "unknown"
#endif

/* Whether the processor has AVX and some features of cpuid's leaf 7, and the system saves their
 * registers. The compilers' own test needs a library that zig lacks. */
#if defined(__GNUC__) && defined(__x86_64__)
#include <cpuid.h>
static int cpu_has(unsigned extended, unsigned registers) {
    unsigned a, b, c, d, basic = bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & basic) != basic) return 0;
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || (b & extended) != extended) return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & registers) == registers;
}
static int cpu_has_avx2(void) { return cpu_has(bit_AVX2, 0x06); }
static int cpu_has_avx512(void) {
    return cpu_has(bit_AVX512F | bit_AVX512DQ | bit_AVX512VL | bit_AVX512BW, 0xE6);
}
#else
static int cpu_has_avx2(void) { return 0; }
static int cpu_has_avx512(void) { return 0; }
#endif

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

#ifdef __GNUC__
#define prefetch __builtin_prefetch
#else
#define prefetch(address)
#endif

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

/* GNU OpenMP keeps a team of threads for each thread that has begun a parallel loop. It ends the
 * process if it cannot start one of them, and waits for ever for those that a fork left behind. */
#if defined(_OPENMP) && !defined(_WIN32)
#include <pthread.h>
#include <sys/resource.h>
typedef pthread_t helper_thread;
static __thread int team_size = 1, team_is_lost;
static void lose_team(void) { team_is_lost = 1; }
static int has_lost_team(void) { return team_is_lost; }
static int start_helper(helper_thread *thread, void *(*body)(void *), void *data) {
    return !pthread_create(thread, NULL, body, data);
}
static void join_helper(helper_thread thread) { pthread_join(thread, NULL); }
static void *pass_gate(void *gate) {
    pthread_mutex_lock((pthread_mutex_t *)gate);
    pthread_mutex_unlock((pthread_mutex_t *)gate);
    return NULL;
}
static int has_tight_limits(void) {
    struct rlimit memory, threads;
    return getrlimit(RLIMIT_AS, &memory) || getrlimit(RLIMIT_NPROC, &threads)
        || memory.rlim_cur != RLIM_INFINITY || threads.rlim_cur < 4096;
}
/* The size of a team that can be started. Half of what a trial could start is left to others. A
 * trial can take milliseconds, so one that passed is repeated only under a user's limits. */
static int team_for(int wanted) {
    enum { MOST = 2048 };
    static volatile int passed;
    pthread_t trial[MOST];
    pthread_attr_t like_openmp;
    pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
    char *unit, *stack = getenv(getenv("OMP_STACKSIZE") ? "OMP_STACKSIZE" : "GOMP_STACKSIZE");
    int started = 0, more = 2 * (wanted - team_size);
    if (more <= 0 || (more <= passed && !has_tight_limits())) return team_size = wanted;
    pthread_attr_init(&like_openmp);
    if (stack) {
        size_t size = strtoull(stack, &unit, 10);
        int shift = strpbrk(unit, "Gg") ? 30 : strpbrk(unit, "Mm") ? 20 : strpbrk(unit, "Bb") ? 0 : 10;
        pthread_attr_setstacksize(&like_openmp, size << shift);
    }
    pthread_mutex_lock(&gate);
    while (started < more && started < MOST) {
        if (pthread_create(trial + started, &like_openmp, pass_gate, &gate)) break;
        started++;
    }
    pthread_mutex_unlock(&gate);
    for (int i = 0; i < started; i++) pthread_join(trial[i], NULL);
    pthread_attr_destroy(&like_openmp);
    passed = started;
    return team_size += started / 2;
}
#else
typedef int helper_thread;
static void lose_team(void) {}
static int has_lost_team(void) { return 0; }
static int start_helper(helper_thread *thread, void *(*body)(void *), void *data) { return 0; }
static void join_helper(helper_thread thread) {}
static int team_for(int wanted) { return wanted; }
#endif

/* Runs Python's signal handlers. If one raises, the exception stays set on this thread. */
static int signal_raised(void) {
    PyGILState_STATE state = PyGILState_Ensure();
    int raised = PyErr_CheckSignals() != 0;
    PyGILState_Release(state);
    return raised;
}

#endif
