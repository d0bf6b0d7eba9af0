#include "handoff.h"

#include "gil.h"

#include <pthread.h>

static struct queue {
    pthread_mutex_t lock; /* No other lock is taken under it. */
    pthread_cond_t has_work;
    struct handoff *first, *last;
    bool is_started;
} queue = {.lock = PTHREAD_MUTEX_INITIALIZER, .has_work = PTHREAD_COND_INITIALIZER};

void handoff_post(struct handoff *handoff) {
    handoff->next = NULL;
    pthread_mutex_lock(&queue.lock);
    *(queue.first ? &queue.last->next : &queue.first) = handoff;
    queue.last = handoff;
    pthread_mutex_unlock(&queue.lock);
    pthread_cond_signal(&queue.has_work);
}

static struct handoff *await_all(void) {
    pthread_mutex_lock(&queue.lock);
    while (!queue.first)
        pthread_cond_wait(&queue.has_work, &queue.lock);
    struct handoff *first = queue.first;
    queue.first = NULL;
    pthread_mutex_unlock(&queue.lock);
    return first;
}

static void *run(void *unused) {
    for (struct handoff *each; (each = await_all());) {
        PyGILState_STATE state;
        bool has_lock = gil_enter(&state);
        for (struct handoff *next; each; each = next) {
            next = each->next;
            each->run(each, has_lock);
        }
        if (has_lock)
            PyGILState_Release(state);
    }
    return unused;
}

netobj_error *handoff_start(void) {
    pthread_t thread;
    pthread_mutex_lock(&queue.lock);
    if (!queue.is_started && pthread_create(&thread, NULL, run, NULL) == 0) {
        pthread_setname_np(thread, "netobj-handoff");
        pthread_detach(thread);
        queue.is_started = true;
    }
    bool is_started = queue.is_started;
    pthread_mutex_unlock(&queue.lock);
    return is_started ? NULL : netobj_error_new(NETOBJ_LIMIT, "cannot start a thread for asyncio");
}

/* The work that is queued is the parent's. */
static void start_child(void) {
    queue = (struct queue){.lock = PTHREAD_MUTEX_INITIALIZER, .has_work = PTHREAD_COND_INITIALIZER};
}

void handoff_init(void) {
    pthread_atfork(NULL, NULL, start_child);
}
