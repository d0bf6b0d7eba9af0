/* Threads and processes. */
#ifndef BASE_THREAD_H
#define BASE_THREAD_H

#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/clock.h"

/* Blocks the signals that are meant for the program, until the caller restores `previous`. Threads started
 * meanwhile inherit that, so a signal reaches one of ours only if that thread sets a mask of its own. */
void signals_block(sigset_t *previous);
void signals_restore(const sigset_t *previous);

bool thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument);

/* A thread, as others can look at it for as long as it lives. */
struct thread_id {
    pid_t task;
    clockid_t cpu_clock;
};

struct thread_id thread_self(void);

/* Whether it waits for something other than a processor or a disk. False if the system won't say. */
bool thread_is_asleep(struct thread_id thread);
uint64_t thread_cpu_us(struct thread_id thread);

/* False if it lives, or if the system won't say. */
bool process_has_ended(pid_t process);

#endif
