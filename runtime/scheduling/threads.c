#include "runtime/scheduling/threads.h"

#include "base/map.h"

#include <assert.h>

enum { RUNNING, WOKEN, SLEEPING, POLLING };

uint64_t random_bits(void) {
    return hash_stir(++this_thread()->secret);
}

/* ---- Sleeping and waking */

void thread_wake(struct thread *thread) {
    if (thread == this_thread()) {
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
    struct thread *self = this_thread();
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
    struct thread *self = this_thread();
    set_interrupt(self, interrupt);
    atomic_compare_exchange_strong(&self->state, &(unsigned){RUNNING}, POLLING);
}

bool thread_is_woken(void) {
    const struct thread *self = this_thread();
    return self->has_woken_itself || self->state == WOKEN;
}

bool thread_end_polling(void) {
    struct thread *self = this_thread();
    set_interrupt(self, NULL);
    return take_wake(self);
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
    this_thread()->call_context = call_context->outer;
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
