/* Futures and waits use these functions of groups. */
#ifndef RUNTIME_CALLS_CLIENT_GROUPS_H
#define RUNTIME_CALLS_CLIENT_GROUPS_H

#include "runtime/calls/client/future.h"

/* With the future's poller's lock. Notes that a future in a group has ended. */
void group_note_ready(netobj_future *future);

/* Unlocked. Makes the wait's group wake this thread, until group_delist. */
void group_enlist(struct wait *wait);

/* Unlocked. Undoes group_enlist. */
void group_delist(const struct wait *wait);

/* Unlocked. Says whether the group has a ready future, or is empty. It also points the wait at the group's
 * futures, which a call that entered the thread's domain may have changed. */
bool group_is_wait_over(struct wait *wait);

#endif
