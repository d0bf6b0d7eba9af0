/* Who reads from the network.
 *
 * Handing work to another thread takes longer than a call. So a thread that waits for a reply polls the
 * transport itself, and so does an idle worker, which then runs the call that it has read. A poller has one
 * reader at a time, and other waiting threads sleep as its followers. A reader that leaves wakes nobody if
 * it, or a thread that it has woken, will most likely be back in a moment.
 *
 * A poller with no reader is empty, and its I/O thread looks after it in one of two ways, so that pings never
 * wait for the program's code:
 *
 * - A busy poller is *watched*: the I/O thread takes it if it stays empty for a millisecond. That costs its
 *   readers no system call. Meanwhile the last reader may put off waking more workers, and writing what a
 * next message could go with. Whoever takes the poller first catches up on all that.
 * - Any other poller is *armed*: input wakes the I/O thread at once, and nothing is put off. A transport that
 *   can't be armed goes to the I/O thread straight away.
 *
 * When watching has kept someone waiting, the poller turns cautious for a while, and is armed however busy.
 */
#ifndef RUNTIME_SCHEDULING_POLLERS_H
#define RUNTIME_SCHEDULING_POLLERS_H

#include "base/wakeup.h"
#include "rpc/transport.h"
#include "runtime/scheduling/threads.h"
#include "runtime/scheduling/timers.h"

/* The I/O thread takes a watched poller that has been empty for so long. */
enum { EMPTY_NS = 1000000 };

/* A write that may be put off. */
struct cork {
    struct list node;
    void (*flush)(struct cork *cork); /* It is called with the poller's lock. */
    bool is_cheap;                    /* A write takes no system call. */
};

struct reading {
    /* The transport is NULL until it is needed. Setting it takes both the I/O lock and the poller's lock. */
    struct transport *transport;
    bool is_stopped;
    struct task interrupt;
    struct lock interrupt_lock; /* It keeps the transport from being freed while that task uses it. */

    struct thread *reader, *left_by;
    uint64_t left_at_ns;   /* It is 0 if the I/O thread should come at once. */
    struct list followers; /* The latest is last. */
    struct list to_wake;   /* The reader wakes these followers when it leaves, or polls again. */
    size_t waking;         /* So many eager followers have been woken, and have yet to run. */
    bool has_called_help;  /* The reader has woken a thread that would do better to read for itself. */

    struct list corks;
    bool writes_are_cheap; /* The latest write was, so threads gain nothing by sharing writes. */
    size_t corked_messages;
    uint64_t corked_at_ns;

    unsigned slowness;      /* It rises with each slow job, and falls with each quick one. */
    unsigned caution;       /* So many waits and jobs must pass before the poller puts things off again. */
    unsigned last_caution;  /* The last neglect set `caution` to this. */
    unsigned since_neglect; /* So many waits and jobs have passed without caution. */

    uint64_t last_leave_ns; /* A reader last left then. */
    size_t writes;          /* So many messages have been written since a reader last left. */
    unsigned busyness;      /* So many readers in a row have left after messages in quick succession. */
    uint64_t wait_count;    /* So many waits for a reply have ended. */
    uint64_t no_yield_until_ns, yield_pause_ns; /* Followers make this pause in their yielding. */

    pthread_t io_thread;
    struct wakeup wakeup;
    bool is_armed;   /* The last reader left the poller armed. */
    bool is_watched; /* The I/O thread will look again without a signal. */
};

/* ---- io_threads.c */

void reading_init(struct poller *poller);

/* With the I/O lock. Starts the poller's transport and its I/O thread if need be. NULL with an error. */
struct transport *poller_start(struct poller *poller, struct fault *fault);

/* Unlocked. Stops the transport, whose pipes are all closed. */
void poller_stop(struct poller *poller);

/* ---- pollers.c */

/* Unlocked. Sleeps until this thread is woken or the deadline passes, or for less, and meanwhile reads from
 * the poller if it can. */
void poller_wait_for_reply(struct poller *poller, uint64_t deadline_ms);

/* ---- With the poller's lock */

/* Waits as poller_wait_for_reply does, for an idle worker. It releases the lock meanwhile. */
void poller_wait_for_job(struct poller *poller, uint64_t deadline_ms);

/* Reads as the I/O thread, until another thread would do better or the poller stops. */
void poller_stand_in(struct poller *poller);

/* Says whether a thread that waits now would get to read. */
bool poller_is_empty(const struct poller *poller);

/* Wakes a thread whose reply has come. */
void poller_wake(struct poller *poller, struct thread *thread);

/* Says whether this thread may put something off. */
bool poller_may_put_off(const struct poller *poller);

/* Flushes the cork now or soon. With `expects_more`, this thread is likely to send more in a moment. */
void poller_write(struct poller *poller, struct cork *cork, bool expects_more);

/* Does all that was put off, and says whether there was anything. */
bool poller_catch_up(struct poller *poller);

/* Catches up, and has another thread read, since this one will be away for long. */
void poller_hand_over(struct poller *poller);

/* Notes how long something took that is usually quick, which tells whether to be cautious. */
void poller_note_duration(struct poller *poller, uint64_t ns);

#endif
