#include "base/thread.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

void signals_block(sigset_t *previous) {
    static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP, SIGSYS, SIGPROF};
    sigset_t blocked;
    sigfillset(&blocked);
    for (size_t i = 0; i < sizeof faults / sizeof faults[0]; i++)
        sigdelset(&blocked, faults[i]);
    pthread_sigmask(SIG_BLOCK, &blocked, previous);
}

void signals_restore(const sigset_t *previous) {
    pthread_sigmask(SIG_SETMASK, previous, NULL);
}

bool thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument) {
    sigset_t previous;
    signals_block(&previous);
    bool started = pthread_create(thread, NULL, run, argument) == 0;
    signals_restore(&previous);
    if (started)
        pthread_setname_np(*thread, name);
    return started;
}

struct thread_id thread_self(void) {
    struct thread_id self = {.task = gettid()};
    pthread_getcpuclockid(pthread_self(), &self.cpu_clock);
    return self;
}

/* The file starts "1234 (name) S". */
bool thread_is_asleep(struct thread_id thread) {
    char path[48], text[48] = "";
    snprintf(path, sizeof path, "/proc/self/task/%d/stat", (int)thread.task);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    const char *name_end = read(file, text, sizeof text - 1) > 0 ? strrchr(text, ')') : NULL;
    close(file);
    return name_end && strncmp(name_end, ") S", 3) == 0;
}

uint64_t thread_cpu_us(struct thread_id thread) {
    struct timespec used = {0};
    clock_gettime(thread.cpu_clock, &used);
    return (uint64_t)used.tv_sec * 1000000 + (uint64_t)used.tv_nsec / 1000;
}

/* The descriptor is readable while the process waits for its parent. */
bool process_has_ended(pid_t process) {
    struct pollfd handle = {(int)syscall(SYS_pidfd_open, process, 0), POLLIN, 0};
    if (handle.fd < 0)
        return errno == ESRCH;
    bool has_ended = poll(&handle, 1, 0) == 1;
    close(handle.fd);
    return has_ended;
}
