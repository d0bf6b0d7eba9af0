/* What the runtime knows of the thread that it is on. None of this needs a space's lock.
 *
 * A call context is one run of a method, a finalizer or a callback, or else all that a program's thread does
 * outside them. It has a random token. A call carries a chain: the tokens of the call contexts that led to
 * it. That is how a domain tells a call that comes back from one that merely has the same ancestor. */
#ifndef RUNTIME_SCHEDULING_THREADS_H
#define RUNTIME_SCHEDULING_THREADS_H

#include "base/array.h"
#include "base/buffer.h"
#include "base/list.h"
#include "base/thread.h"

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
    struct call_context *outer; /* on the same thread */
    uint64_t token;
    uint64_t thread; /* calls with the same one start in order */
    struct chain chain;
};

/* Messages of the search for deadlocks. It is open while the thread is in a wait that takes part. */
struct inbox {
    struct list messages;
    size_t count;
    bool is_open;
};

struct thread {
    struct call_context own, *call_context;
    netobj_domain *domain; /* the last of those that it holds */
    struct thread_id id;
    uint64_t last_token;
    uint64_t deadlocked_call_context; /* the token of the last one whose call failed to end a deadlock */
    struct worker *worker;            /* if it is one */
    unsigned finalizers_running;      /* on this thread, within each other */
    bool has_called_help;             /* it has woken or started another thread since it last cleared this */

    /* One place to sleep, whichever spaces' futures and domains it waits for. The lock is taken last. */
    pthread_mutex_t lock;
    pthread_cond_t woken;
    atomic_bool is_woken;
    struct transport *polled; /* where it sleeps instead, or NULL */
    struct inbox inbox;
};

extern _Thread_local struct thread thread_state;
struct thread *thread_begin(void);

static inline struct thread *this_thread(void) {
    return thread_state.call_context ? &thread_state : thread_begin();
}
/* The caller holds a space's lock that the thread has yet to take, so it still exists. */
void thread_wake(struct thread *thread);

/* Returns at once if this thread was woken since it last slept. */
void thread_sleep_until(uint64_t deadline_ms);

/* Between these, waking this thread interrupts the transport. The second says whether it was woken, and
 * counts as a sleep. */
void thread_start_polling(struct transport *transport);
bool thread_end_polling(void);

uint64_t token_new(void);

/* `is_called`: the current call context runs it as a plain function call, so their calls are one thread's. */
void call_context_enter(struct call_context *call_context, struct chain chain, bool is_called);
void call_context_leave(const struct call_context *call_context);

bool chain_has(struct chain chain, uint64_t token);

/* Writes the chain for a call from the current call context. It also has `served`, a call context on whose
 * behalf the call is made, if that is not NULL, and `token` if that is not 0. False if memory ran out. */
bool chain_derive(struct buffer *chain, const struct call_context *served, uint64_t token);

#endif
