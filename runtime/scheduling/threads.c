#include "runtime/scheduling/threads.h"

#include "rpc/transport.h"

#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

_Thread_local struct thread thread_state = {.lock = PTHREAD_MUTEX_INITIALIZER,
                                            .woken = PTHREAD_COND_INITIALIZER};

struct thread *thread_begin(void) {
    struct thread *thread = &thread_state;
    thread->id = thread_self();
    list_init(&thread->inbox.messages);
    if (getrandom(&thread->last_token, sizeof thread->last_token, 0) < 0)
        thread->last_token = ((uint64_t)thread->id.task << 40) ^ (monotonic_ms() << 16);
    thread->own.token = thread->own.thread = ++thread->last_token;
    thread->call_context = &thread->own;
    return thread;
}

void thread_wake(struct thread *thread) {
    if (thread == &thread_state) {
        atomic_store_explicit(&thread->is_woken, true, memory_order_relaxed);
        return;
    }
    thread_state.has_called_help = true;
    pthread_mutex_lock(&thread->lock);
    thread->is_woken = true;
    if (thread->polled)
        thread->polled->interrupt(thread->polled);
    pthread_mutex_unlock(&thread->lock);
    pthread_cond_signal(&thread->woken);
}

void thread_sleep_until(uint64_t deadline_ms) {
    struct thread *self = &thread_state;
    pthread_mutex_lock(&self->lock);
    if (!self->is_woken)
        condition_wait_until(&self->woken, &self->lock, deadline_ms);
    self->is_woken = false;
    pthread_mutex_unlock(&self->lock);
}

void thread_start_polling(struct transport *transport) {
    struct thread *self = &thread_state;
    pthread_mutex_lock(&self->lock);
    self->polled = transport;
    pthread_mutex_unlock(&self->lock);
}

bool thread_end_polling(void) {
    struct thread *self = &thread_state;
    pthread_mutex_lock(&self->lock);
    bool was_woken = self->is_woken;
    self->polled = NULL;
    atomic_store_explicit(&self->is_woken, false, memory_order_relaxed);
    pthread_mutex_unlock(&self->lock);
    return was_woken;
}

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
