/* The backlog bounds the objects that wait for their finalizers, by slowing the threads that make new ones.
 *
 * While the backlog is over its limit, a thread makes an object only after another has been finalized. But
 * the finalizers may be waiting for that very thread, say for a lock that it holds, so it waits only while
 * they make progress. When they stall, the limit doubles until the backlog fits, and so does the time that
 * counts as a stall. Slow finalizers thus get a higher bound, and blocked ones cost a few short pauses. The
 * limit is reset once the backlog is empty. */
#ifndef RUNTIME_HEAP_FINALIZER_BACKLOG_H
#define RUNTIME_HEAP_FINALIZER_BACKLOG_H

#include "runtime/scheduling/threads.h"

struct finalizer_backlog {
    uint64_t finished;  /* So many finalizers have returned. */
    unsigned doublings; /* The limit has doubled so many times. */
    size_t waiting_threads;
    struct condition changed;
};

/* Waits until this thread may make an object. It releases the heap's lock meanwhile. */
void finalizer_backlog_await_room(netobj_space *space);

/* Notes that a finalizer has finished. The collector must have been told already. */
void finalizer_backlog_note_finished(netobj_space *space);

/* Notes that a finalizer has been queued in its domain. */
void finalizer_backlog_note_queued(netobj_space *space);

#endif
