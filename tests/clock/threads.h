/* Watches the threads of this process's descendants, through /proc. */
#ifndef TESTS_CLOCK_THREADS_H
#define TESTS_CLOCK_THREADS_H

#include <stdbool.h>

/* Call this before the first child is started. Returns false if /proc lacks what is needed. */
bool threads_start_watching(void);

/* Returns true if there was a moment during the call at which every thread was asleep or stopped. A thread
 * that waits for a processor or a disk is not asleep. */
bool threads_are_idle(void);

#endif
