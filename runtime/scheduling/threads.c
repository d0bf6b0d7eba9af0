#include "runtime/scheduling/threads.h"

#include "base/map.h"

#include <assert.h>
#include <sys/random.h>
#include <time.h>

enum { RUNNING, WOKEN, SLEEPING, POLLING };

_Thread_local struct thread thread_state = {.lock = LOCK_OF_RANK(LOCK_LEAF)};
static _Thread_local uint64_t secret;

struct thread *thread_begin(void) {
    struct thread *thread = &thread_state;
    uint64_t seeds[2];
    list_init(&thread->inbox.messages);
    if (getrandom(seeds, sizeof seeds, 0) < 0)
        seeds[0] = seeds[1] = hash_stir((uintptr_t)thread) ^ monotonic_ns();
    secret = seeds[1];
    thread->own.token = thread->own.thread = thread->last_token = seeds[0];
    thread->call_context = &thread->own;
    return thread;
}

uint64_t random_bits(void) {
    this_thread();
    return hash_stir(++secret);
}

/* ---- Sleeping and waking */

void thread_wake(struct thread *thread) {
    if (thread == &thread_state) {
        thread->has_woken_itself = true;
        return;
    }
    unsigned state = atomic_exchange(&thread->state, WOKEN);
    if (state == SLEEPING)
        futex_wake_soon(&thread->state);
    if (state != POLLING)
        return;
    lock_acquire(&thread->lock);
    if (thread->interrupt)
        task_post(thread->interrupt);
    lock_release(&thread->lock);
}

static bool take_wake(struct thread *self) {
    bool was_woken = atomic_exchange(&self->state, RUNNING) == WOKEN || self->has_woken_itself;
    self->has_woken_itself = false;
    return was_woken;
}

void thread_sleep_until(uint64_t deadline_ms) {
    struct thread *self = &thread_state;
    assert(!locks_are_held_from(LOCK_IO));
    if (!self->has_woken_itself &&
        atomic_compare_exchange_strong(&self->state, &(unsigned){RUNNING}, SLEEPING))
        futex_wait_until(&self->state, SLEEPING, deadline_in_us(deadline_ms));
    take_wake(self);
}

static void set_interrupt(struct thread *self, struct task *interrupt) {
    lock_acquire(&self->lock);
    self->interrupt = interrupt;
    lock_release(&self->lock);
}

void thread_start_polling(struct task *interrupt) {
    set_interrupt(&thread_state, interrupt);
    atomic_compare_exchange_strong(&thread_state.state, &(unsigned){RUNNING}, POLLING);
}

bool thread_is_woken(void) {
    return thread_state.has_woken_itself || thread_state.state == WOKEN;
}

bool thread_end_polling(void) {
    set_interrupt(&thread_state, NULL);
    return take_wake(&thread_state);
}

void thread_let_others_in(void) {
    sleep_us(20);
}

/* ---- Call contexts */

uint64_t token_new(void) {
    return ++this_thread()->last_token;
}

void call_context_enter(struct call_context *call_context, struct chain chain, bool is_called) {
    struct thread *thread = this_thread();
    uint64_t token = token_new();
    *call_context = (struct call_context){thread->call_context, token,
                                          is_called ? thread->call_context->thread : token, chain};
    thread->call_context = call_context;
}

void call_context_leave(const struct call_context *call_context) {
    thread_state.call_context = call_context->outer;
}

bool chain_has(struct chain chain, uint64_t token) {
    for (size_t i = chain.count; i > 0; i--)
        if (chain_token(chain, i - 1) == token)
            return true;
    return false;
}

static void extend(struct buffer *chain, const struct call_context *call_context) {
    buffer_append(chain, call_context->chain.bytes, call_context->chain.count * sizeof(uint64_t));
    buffer_append(chain, &call_context->token, sizeof call_context->token);
}

bool chain_derive(struct buffer *chain, const struct call_context *served, uint64_t token) {
    const struct call_context *current = this_thread()->call_context;
    if (served && served->token != current->token && !chain_has(current->chain, served->token))
        extend(chain, served);
    extend(chain, current);
    if (token)
        buffer_append(chain, &token, sizeof token);
    if (chain->size > LONGEST_CHAIN_SIZE) {
        memmove(chain->bytes, chain->bytes + chain->size - LONGEST_CHAIN_SIZE, LONGEST_CHAIN_SIZE);
        chain->size = LONGEST_CHAIN_SIZE;
    }
    return !chain->failed;
}
