/* What the runtime knows of the thread that it is on. None of this needs a lock.
 *
 * A call context is one run of a method, a finalizer or a callback, or else all that a program's thread does
 * outside them. It has a random token. A call carries a chain: the tokens of the call contexts that led to
 * it. That is how a domain tells a call that comes back from one that merely has the same ancestor. */
#ifndef RUNTIME_SCHEDULING_THREADS_H
#define RUNTIME_SCHEDULING_THREADS_H

#include "base/array.h"
#include "base/buffer.h"
#include "base/list.h"
#include "base/lock.h"
#include "base/set.h"
#include "base/thread.h"
#include "runtime/scheduling/interrupts.h"

#include <netobj/domain.h>
#include <stdatomic.h>
#include <string.h>

/* Tokens as they travel: eight bytes each, which need not be aligned. */
struct chain {
    const uint8_t *bytes;
    size_t count;
};

/* Methods that start calls and return can make a chain without end, so its oldest tokens drop out. */
enum { LONGEST_CHAIN_SIZE = 256 * sizeof(uint64_t) };

/* Only the latest tokens count, however many a peer sends. */
static inline struct chain chain_in(struct span bytes) {
    if (bytes.size > LONGEST_CHAIN_SIZE)
        bytes = span_after(bytes, bytes.size - LONGEST_CHAIN_SIZE);
    return (struct chain){bytes.bytes, bytes.size / sizeof(uint64_t)};
}

static inline uint64_t chain_token(struct chain chain, size_t i) {
    uint64_t token;
    memcpy(&token, chain.bytes + i * sizeof token, sizeof token);
    return token;
}

struct call_context {
    struct call_context *outer; /* It is on the same thread. */
    uint64_t token;
    uint64_t thread; /* Calls with the same `thread` start in order. */
    struct chain chain;
};

/* The messages of the search for deadlocks. The inbox is open while the thread is in a wait that takes part.
 */
struct inbox {
    struct list messages;
    size_t count;
    bool is_open;
};

/* What pollers.c knows of a thread. */
struct reader {
    const netobj_space *last_space; /* The thread last waited at this space's poller. It is only compared. */
    size_t last_poller;
    uint64_t returned_ns;  /* The thread's last wait for a reply ended then. */
    bool is_eager;         /* The thread came straight back for one of its last two waits. */
    bool was_prompt;       /* The thread came straight back for its latest wait. */
    bool is_waking;        /* The poller that it follows counts it among the threads that are about to run. */
    bool is_about_to_poll; /* The thread runs its last tasks before a poll, and so may put nothing off. */
    _Atomic(struct poller *) followed;
    struct list node;  /* A follower is in a list of that poller. */
    uint64_t since_ns; /* The follower's wait began then. */
    size_t messages;   /* The thread has read so many messages in all. */
    size_t heap_work;  /* Its current poll has kept the heap's lock for about so many microseconds. */
};

struct thread {
    struct call_context own, *call_context;
    uint64_t last_token, last_call_number;
    uint64_t secret;             /* random_bits counts up from it. */
    netobj_domain *domain;       /* This is the last of the domains that the thread holds. */
    bool runs_loops;             /* The thread has made or run a loop's domain. */
    struct worker *worker;       /* It is NULL unless the thread is a worker. */
    struct job *job_with_turn;   /* The thread is in this job's method, and the job may still hold a turn. */
    unsigned finalizers_running; /* Finalizers can run within each other. */
    uint64_t
        deadlocked_call_context;  /* This is the token of the last one whose call failed to end a deadlock. */
    const netobj_space *closing;  /* The thread is closing this space, and runs a loop's jobs meanwhile. */
    uint64_t closing_deadline_ms; /* The calls of those jobs must end by then. */
    struct reader reader;
    struct interrupter interrupter;

    /* A thread has one place to sleep, whichever spaces' futures and domains it waits for. */
    atomic_uint state;
    bool has_woken_itself;
    struct lock lock;       /* It guards `interrupt` and `inbox`. */
    struct task *interrupt; /* This task ends the poll that the thread is in. It is NULL outside of polls. */
    struct inbox inbox;
};

extern _Thread_local struct thread thread_state;
struct thread *thread_begin(void);

static inline struct thread *this_thread(void) {
    return thread_state.call_context ? &thread_state : thread_begin();
}

/* Ends the thread's current sleep or poll, or else its next. The caller holds a lock that the thread has yet
 * to take, so the thread still exists. */
void thread_wake(struct thread *thread);

/* Unlocked. Sleeps until the thread is woken or monotonic_ms reaches the deadline. It may return early. */
void thread_sleep_until(uint64_t deadline_ms);

/* From now on, waking this thread posts `interrupt`. */
void thread_start_polling(struct task *interrupt);

/* Says whether this thread has been woken since it last slept or polled. */
bool thread_is_woken(void);

/* Undoes thread_start_polling, and returns what thread_is_woken would. It counts as a sleep. */
bool thread_end_polling(void);

/* Unlocked. Pauses after long work. A mutex is not fair, so one that is taken again at once would never reach
 * the threads that wait for it. */
void thread_let_others_in(void);

/* Converts a deadline by monotonic_ms, which may be UINT64_MAX, to one for futex_wait_until. */
static inline int64_t deadline_in_us(uint64_t deadline_ms) {
    return deadline_ms < INT64_MAX / 1000 ? (int64_t)deadline_ms * 1000 : INT64_MAX;
}

/* Ends the current bell_wait, or else the next. Any lock may be held. */
static inline void bell_ring(atomic_uint *bell) {
    if (!atomic_exchange(bell, 1))
        futex_wake_soon(bell);
}

/* Unlocked. Sleeps until the bell rings or the deadline passes. One thread at a time may wait for a bell. */
static inline void bell_wait(atomic_uint *bell, int64_t deadline_us) {
    futex_wait_until(bell, 0, deadline_us);
    *bell = 0;
}

/* The threads that wait in heap_wait for one thing. A zeroed condition has none. */
struct condition {
    struct set threads;
};

/* Wakes all the threads that wait for the condition. */
static inline void condition_signal(struct condition *condition) {
    for (uint32_t i = 0; i < condition->threads.count; i++)
        thread_wake(set_at(&condition->threads, i)->key);
}

/* Returns bits that no peer can guess, with no system call. */
uint64_t random_bits(void);

uint64_t token_new(void);

/* `is_called`: the current call context runs it as a plain function call, so their calls are one thread's. */
void call_context_enter(struct call_context *call_context, struct chain chain, bool is_called);
void call_context_leave(const struct call_context *call_context);

bool chain_has(struct chain chain, uint64_t token);

/* Writes the chain for a call from the current call context. It also has `served`, a call context on whose
 * behalf the call is made, if that is not NULL, and `token` if that is not 0. False if memory ran out. */
bool chain_derive(struct buffer *chain, const struct call_context *served, uint64_t token);

#endif
