/* Bounds the objects that wait for their finalizers, by slowing the threads that make new ones.
 *
 * While more wait than the limit, a thread makes an object only after one has been finalized, so their total
 * stops growing. But the finalizers may be waiting for that very thread, for a lock that it holds, say. So it
 * waits only while they get somewhere. When they stall, the limit doubles until the backlog fits, and so does
 * the time that counts as a stall. Slow finalizers thus get a higher bound, and blocked ones cost a few short
 * pauses. The limit starts afresh once the backlog is empty. */
#ifndef RUNTIME_HEAP_FINALIZER_BACKLOG_H
#define RUNTIME_HEAP_FINALIZER_BACKLOG_H

#include "runtime/scheduling/threads.h"

struct finalizer_backlog {
    uint64_t finished;  /* finalizers, so far */
    unsigned doublings; /* of the limit */
    size_t waiting_threads;
    struct condition changed;
};

/* Waits, if need be, until this thread may make an object. It drops the lock meanwhile. */
void finalizer_backlog_await_room(netobj_space *space);

/* An object's finalizer has finished, and the collector knows of that. */
void finalizer_backlog_note_finished(netobj_space *space);

/* An object's finalizer has been queued in its domain. */
void finalizer_backlog_note_queued(netobj_space *space);

#endif
