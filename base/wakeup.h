/* A place for one thread to sleep. Other threads can wake it, or arm it, so that input on a descriptor will.
 * Arming and disarming take a system call each, but leave the thread asleep, which costs far less. */
#ifndef BASE_WAKEUP_H
#define BASE_WAKEUP_H

#include "base/lock.h"

#include <stdint.h>

struct wakeup {
    struct lock lock; /* It keeps the descriptors open while a task uses them. */
    int epoll, event, input;
    atomic_bool is_armed;
    struct task signal, update;
};

/* Sets up a disarmed wakeup whose memory `owner` keeps. `input` may be -1, and must stay open until
 * wakeup_close. False, with errno set, if descriptors have run out. */
bool wakeup_open(struct wakeup *wakeup, int input, struct ref *owner);

/* Closes the descriptors. Signalling and arming do nothing from then on. */
void wakeup_close(struct wakeup *wakeup);

/* Ends the current sleep, or else the next. Any lock may be held. */
void wakeup_signal(struct wakeup *wakeup);

/* Sets whether input ends a sleep. Each arming ends one sleep at most. Any lock may be held. */
void wakeup_arm(struct wakeup *wakeup, bool is_armed);

/* Sleeps until monotonic_ns() reaches the deadline at most, and says whether input has ended the sleep. */
bool wakeup_sleep(struct wakeup *wakeup, uint64_t deadline_ns);

#endif
