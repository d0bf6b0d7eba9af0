#include "base/thread.h"

#include <errno.h>
#include <poll.h>
#include <sys/syscall.h>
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
    if (started && name)
        pthread_setname_np(*thread, name);
    return started;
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
