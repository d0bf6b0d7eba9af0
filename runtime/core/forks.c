#include "runtime/core/forks.h"

#include "runtime/core/space.h"

#include <unistd.h>

/* This caches getpid(), which is a system call and too slow for every local call. */
static pid_t this_process;

static void note_process(void) {
    this_process = getpid();
}

static atomic_uint fork_count;

static void count_fork(void) {
    fork_count++;
}

static void start_watching(void) {
    note_process();
    pthread_atfork(count_fork, count_fork, note_process);
}

unsigned forks_count(void) {
    return fork_count;
}

pid_t forks_watch(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_watching);
    return this_process;
}

bool space_is_inherited(const netobj_space *space) {
    return space->process != this_process;
}

bool space_check_process(const netobj_space *space, struct fault *fault) {
    return !space_is_inherited(space) ||
           fault_set(fault, NETOBJ_INVALID,
                     "the space was opened before a fork, and its threads stayed in process %d: call fork "
                     "or daemon first, and netobj_open after it",
                     (int)space->process);
}

netobj_error *space_inherited_error(const netobj_space *space, const char *function) {
    struct fault fault;
    space_check_process(space, &fault);
    return error_within(error_from(&fault), "%s", function);
}
