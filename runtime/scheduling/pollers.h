/* Who reads from the network.
 *
 * Handing work to another thread takes longer than a call. So a thread that waits for a reply polls the
 * transport itself, and so does an idle worker, which then runs the call that it has read. Each transport has
 * one poller for a reader, and a thread that leaves it wakes nobody: it will most likely be back in a moment.
 *
 * For that moment it may also put off waking more workers, and writing what a next message could go with.
 * Whoever takes a poller or goes to sleep first catches up on all that. If a poller stays empty for a
 * millisecond, the transport's I/O thread takes it, so pings never wait for the program's code.
 *
 * When putting things off has kept someone waiting, the space turns cautious for a while. Then it puts off
 * nothing, and the I/O threads keep the pollers. */
#ifndef RUNTIME_SCHEDULING_POLLERS_H
#define RUNTIME_SCHEDULING_POLLERS_H

#include "base/list.h"
#include "rpc/transport.h"
#include "runtime/scheduling/threads.h"

struct poller {
    netobj_space *space;
    struct transport *transport; /* NULL until it is needed */
    struct thread *reader;       /* or NULL */
    struct thread *left_by;
    uint64_t left_at_ns;   /* 0 if the I/O thread should come at once */
    struct list followers; /* threads that sleep while another reads for them, the latest last */

    pthread_t io_thread;
    bool is_watched; /* the I/O thread will look again unasked */
    pthread_cond_t io_thread_wanted;
};

enum { SOCKET_POLLER, GRPC_POLLER, POLLERS };

struct readers {
    struct transport_user user;
    struct poller pollers[POLLERS];
    bool is_stopped;
    uint64_t messages; /* ever read */
    uint64_t work;     /* that reading has caused, in units of about a microsecond */

    unsigned slowness;      /* rises with each slow job, and falls with each quick one */
    unsigned caution;       /* waits and jobs to go until the space puts things off again */
    unsigned last_caution;  /* what it was last set to for neglect */
    unsigned since_neglect; /* waits and jobs without caution */
};

/* Starts the transport for the scheme if need be. NULL if that fails. */
struct poller *readers_poller_for(netobj_space *space, enum scheme scheme, struct fault *fault);
/* The one that was left last, or NULL. */
struct poller *readers_empty_poller(netobj_space *space);

/* Drops the lock until this thread is woken or the deadline passes, or maybe less, and meanwhile reads from
 * the poller if it can. `poller` may be NULL. `is_over` says whether a reply has come; it is NULL for an idle
 * worker. */
void readers_wait(netobj_space *space, struct poller *poller, const atomic_bool *is_over,
                  uint64_t deadline_ms);

/* Whether this thread may put something off. */
bool readers_may_put_off(netobj_space *space);

/* Something that is usually quick has taken so long, which tells whether to be cautious. */
void readers_note_duration(netobj_space *space, uint64_t ns);

/* Stops the transports, whose pipes are all closed. It drops the lock meanwhile. */
void readers_stop(netobj_space *space);

#endif
