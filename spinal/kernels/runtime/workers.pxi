# The parallel loops, with per-thread scratch memory and Ctrl-C.
#
# Uses: simd/lanes

cdef extern from "kernels/runtime/system.h" nogil:
    enum: HAS_OPENMP
    const char* COMPILER
    ctypedef Py_ssize_t shared_count
    int omp_get_max_threads()
    int omp_get_num_procs()
    bint cpu_has_avx2()
    bint cpu_has_avx512()
    Py_ssize_t claim(shared_count* counter)
    void pause_briefly()
    void prefer_large_pages(char* memory, size_t size)
    bint signal_raised()
    ctypedef int helper_thread
    int team_for(int wanted)
    void lose_team()
    void prefetch(const void* address)
    bint has_lost_team()
    bint start_helper(helper_thread* thread, void* (*body)(void*) noexcept nogil, void* data)
    void join_helper(helper_thread thread)

cdef enum:
    RUNNING
    INTERRUPTED
    OUT_OF_MEMORY
    OVER_BUDGET
    BAD_TABLE

# Scratch buffers. Kernels that can call each other use different ones.
cdef enum:
    FOR_FRAMES
    FOR_SYMBOLS
    FOR_PATHS
    FOR_BEAM
    FOR_ABREAST
    FOR_REWORK
    FOR_HISTORY
    FOR_SEARCH
    FOR_STACK
    FOR_LEVELS
    FOR_WINDOWS
    FOR_SAMPLE
    FOR_RIVALS
    BUFFERS

cdef enum:
    ALIGNMENT = 64
    POLL_WORK = 1 << 23  # lane-symbols between looks for Ctrl-C: some milliseconds

cdef struct Worker:
    shared_count* status
    shared_count* called_off  # by a `Watch`
    void* watch  # that has a deadline, or NULL
    shared_count finished
    bint leader
    int64_t work
    int64_t nodes  # children of the parents that were expanded
    bint counting  # the nodes must be those of a decoder that does not know the sent message
    char* memory[BUFFERS]
    size_t size[BUFFERS]
    char[ALIGNMENT] padding  # keeps neighbouring workers off one cache line

ctypedef void (*Task)(Worker* worker, const void* job, Py_ssize_t item) noexcept nogil

cdef struct Team:
    Worker* workers
    int threads
    Task task
    const void* job
    shared_count* claimed
    Py_ssize_t items


class OverBudget(Exception):
    """An exact search used up its node budget."""


class BadTable(ValueError):
    """A row of log-likelihoods holds NaN or +inf, or nothing but -inf."""


class CalledOff(BaseException):
    """The work is no longer wanted. Like Ctrl-C, it passes a user's `except Exception`."""


cdef class Watch:
    """While it is the value of `watched`, it can call off the core's work.

    Without a `deadline` it is for a crew's thread, which gets no signals and starts no threads.
    """
    cdef shared_count flag
    cdef readonly object deadline

    def __init__(self, deadline=None):
        self.deadline = deadline

    def call_off(self):
        self.flag = True

    @property
    def called_off(self):
        return bool(self.flag)


watched = ContextVar("watched", default=None)


cdef void check_deadline(void* watch) noexcept with gil:
    if monotonic() > (<Watch>watch).deadline:
        (<Watch>watch).flag = True


cdef inline char* aligned(char* memory) noexcept nogil:
    return memory + (-<uintptr_t>memory & (ALIGNMENT - 1))


cdef char* scratch(Worker* worker, int buffer, size_t size) noexcept nogil:
    """An aligned buffer that keeps its contents as it grows, or NULL."""
    cdef char* old = worker.memory[buffer]
    cdef size_t offset = aligned(old) - old, kept = worker.size[buffer]
    if size <= kept and old != NULL:
        return old + offset
    size = max(size, kept + kept // 2)
    # A large block grows without a copy, and its pages take memory only once they are used.
    cdef char* fresh = <char*>(
        calloc(size + ALIGNMENT, 1) if old == NULL else realloc(old, size + ALIGNMENT)
    )
    if fresh == NULL:
        halt(worker, OUT_OF_MEMORY)
        return NULL
    prefer_large_pages(fresh, size + ALIGNMENT)
    if aligned(fresh) != fresh + offset:
        memmove(aligned(fresh), fresh + offset, kept)
    worker.memory[buffer], worker.size[buffer] = fresh, size
    return aligned(fresh)


cdef inline size_t room(Py_ssize_t words) noexcept nogil:
    """Bytes for 32-bit words and for the overrun of four vectors at their end."""
    return ((words + 4 * LANES) * 4 + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT


cdef inline void* carve(char** memory, Py_ssize_t words) noexcept nogil:
    cdef void* piece = memory[0]
    memory[0] += room(words)
    return piece


cdef inline void halt(Worker* worker, int status) noexcept nogil:
    if worker.status[0] == RUNNING:
        worker.status[0] = status


cdef void look_around(Worker* worker) noexcept nogil:
    if worker.watch != NULL:
        check_deadline(worker.watch)
    if signal_raised():
        worker.status[0] = INTERRUPTED


cdef inline bint halted(Worker* worker, int64_t work) noexcept nogil:
    """Account for work done, and say whether the whole loop has been called off."""
    worker.work += work
    if worker.work >= POLL_WORK:
        worker.work = 0
        if worker.leader and worker.status[0] == RUNNING:
            look_around(worker)
    return (worker.status[0] | worker.called_off[0]) != RUNNING


cdef void work(Worker* worker, const Team* team) noexcept nogil:
    cdef Py_ssize_t item = claim(team.claimed)
    while item < team.items:
        if not halted(worker, 1):
            team.task(worker, team.job, item)
        worker.finished += 1
        item = claim(team.claimed)


cdef void supervise(const Team* team) noexcept nogil:
    """Only the calling thread sees signals, so it watches until the others finish."""
    cdef Py_ssize_t finished
    cdef int i
    while team.workers.leader:
        finished = 0
        for i in range(team.threads):
            finished += team.workers[i].finished
        if finished == team.items:
            return
        pause_briefly()
        halted(team.workers, POLL_WORK // 128)


cdef void* work_together(void* data) noexcept nogil:
    """Workers claim their own items, since Ctrl-C would wait at a dynamic schedule's barrier."""
    cdef const Team* team = <const Team*>data
    cdef int i, threads = team_for(team.threads)
    for i in prange(threads, num_threads=threads, schedule="static"):
        work(team.workers + i, team)
        if i == 0:
            supervise(team)
    return NULL


cdef void work_after_fork(const Team* team) noexcept nogil:
    """This thread's own team stayed in the parent, so a new thread starts another."""
    cdef Team others = team[0]
    cdef helper_thread helper
    others.workers, others.threads = team.workers + 1, team.threads - 1
    cdef bint helped = start_helper(&helper, work_together, &others)
    work(team.workers, team)
    supervise(team)
    if helped:
        join_helper(helper)


def forget_team():
    """For the thread that a fork has copied."""
    lose_team()


cdef int run(Task task, const void* job, Py_ssize_t items, int threads) except -1:
    """Perform a task for every item, without the GIL."""
    cdef shared_count status = RUNNING, claimed = 0, never = False
    cdef int i, buffer
    cdef Watch watch = watched.get()
    cdef bint in_crew = watch is not None and watch.deadline is None
    threads = 1 if in_crew else max(1, min(threads, items))
    cdef Worker* workers = <Worker*>calloc(threads, sizeof(Worker))
    if workers == NULL:
        raise MemoryError()
    for i in range(threads):
        workers[i].status = &status
        workers[i].called_off = &never if watch is None else &watch.flag
    workers[0].leader = not in_crew
    if watch is not None and not in_crew:
        workers[0].watch = <void*>watch
        check_deadline(<void*>watch)

    cdef Team team = Team(workers, threads, task, job, &claimed, items)
    with nogil:
        if threads == 1:
            work(workers, &team)
        elif has_lost_team():
            work_after_fork(&team)
        else:
            work_together(&team)

    for i in range(threads):
        for buffer in range(BUFFERS):
            free(workers[i].memory[buffer])
    free(workers)
    if PyErr_Occurred() != NULL:
        return -1
    if watch is not None and watch.flag:
        raise CalledOff()
    if status == OUT_OF_MEMORY:
        raise MemoryError(
            "not enough memory for the work space; "
            "use fewer threads, fewer symbols or a narrower beam"
        )
    if status == OVER_BUDGET:
        raise OverBudget()
    if status == BAD_TABLE:
        raise BadTable("the table changed while it was being decoded")
    return 0


cdef void serve(void* function) noexcept with gil:
    (<object>function)()


def crew(function, int threads):
    """Call a Python function on each of so many threads. It must raise nothing."""
    cdef int _
    cdef void* address = <void*>function
    threads = team_for(threads)
    for _ in prange(threads, nogil=True, num_threads=threads, schedule="static"):
        serve(address)
