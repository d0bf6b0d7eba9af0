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

/* Starts a thread with those signals blocked. If `name` is NULL, the thread names itself. */
bool thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument);

/* False if it lives, or if the system won't say. */
bool process_has_ended(pid_t process);

#endif
