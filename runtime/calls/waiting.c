/* Threads and callbacks that wait for futures. */
#include "runtime/calls/future.h"
#include "runtime/errors.h"
#include "runtime/threads/domains.h"

/* For a thread that lacked the memory to say what it waits for. */
enum { POLL_MS = 1 };

void future_tell_waiters(netobj_future *future) {
    future->is_ready = true;
    for (uint32_t i = 0; i < future->threads.count; i++)
        thread_wake(set_at(&future->threads, i)->key);
    if (future->callback)
        job_post(future->space, &future->callback_job);
}

/* ---- Threads */

bool netobj_future_is_ready(const netobj_future *future) {
    return !future || future->is_ready || space_is_inherited(future->space);
}

static size_t first_ready(const struct wait *wait) {
    size_t i = 0;
    while (i < wait->count && !(wait->futures[i] && netobj_future_is_ready(wait->futures[i])))
        i++;
    return i;
}

/* Returns how many of the futures will wake this thread, from the first. */
static size_t enlist(struct wait *wait) {
    size_t enlisted = wait->count;
    for (size_t i = 0; i < wait->count; i++) {
        netobj_future *future = wait->futures[i];
        if (!future)
            continue;
        wait->is_foreign |= future->starter != this_thread()->strand->token;
        space_lock(future->space);
        if (i < enlisted && !set_count_up(&future->threads, this_thread()))
            enlisted = i;
        domains_hold_loops(future->space);
        space_unlock(future->space);
    }
    return enlisted;
}

static void delist(const struct wait *wait, size_t enlisted) {
    for (size_t i = 0; i < enlisted; i++) {
        netobj_future *future = wait->futures[i];
        if (!future)
            continue;
        space_lock(future->space);
        set_count_down(&future->threads, this_thread());
        space_unlock(future->space);
    }
}

static bool is_over(const struct wait *wait, bool needs_all, size_t *known_ready) {
    if (!needs_all)
        return first_ready(wait) < wait->count;
    while (*known_ready < wait->count && netobj_future_is_ready(wait->futures[*known_ready]))
        ++*known_ready;
    return *known_ready == wait->count;
}

/* It may read for the first future that is not ready. */
static void doze(const struct wait *wait, size_t known_ready, uint64_t deadline_ms) {
    while (known_ready + 1 < wait->count && !wait->futures[known_ready])
        known_ready++;
    netobj_future *future = wait->futures[known_ready];
    netobj_space *space = future->space;
    space_lock(space);
    workers_stop_timing(space);
    readers_wait(space, future->sent.route ? future->sent.route->seat : NULL, &future->is_ready, deadline_ms);
    workers_resume_timing();
    space_unlock(space);
}

static bool wait_for(netobj_future *const *futures, size_t count, bool needs_all, int64_t timeout_ms) {
    struct wait wait = {futures, futures ? count : 0, .held_before = this_thread()->domain};
    size_t known_ready = 0;
    bool has_ended = is_over(&wait, needs_all, &known_ready);
    if (has_ended || !timeout_ms)
        return has_ended;
    uint64_t deadline = timeout_ms < 0 ? UINT64_MAX : monotonic_ms() + (uint64_t)timeout_ms + 1;
    size_t enlisted = enlist(&wait);
    while (!(has_ended = is_over(&wait, needs_all, &known_ready)) &&
           (deadline == UINT64_MAX || monotonic_ms() < deadline))
        if (!domains_let_in(&wait))
            doze(&wait, known_ready, enlisted < wait.count ? monotonic_ms() + POLL_MS : deadline);
    delist(&wait, enlisted);
    domains_end_wait(&wait);
    return has_ended;
}

void future_wait(netobj_future *future) {
    wait_for(&future, 1, true, -1);
}

bool netobj_future_wait_all(netobj_future *const *futures, size_t count, int64_t timeout_ms) {
    return wait_for(futures, count, true, timeout_ms);
}

size_t netobj_future_wait_any(netobj_future *const *futures, size_t count, int64_t timeout_ms) {
    bool has_any = false;
    for (size_t i = 0; futures && i < count; i++)
        has_any |= futures[i] != NULL;
    if (!has_any || !wait_for(futures, count, false, timeout_ms))
        return count;
    return first_ready(&(struct wait){.futures = futures, .count = count});
}

/* ---- Callbacks */

static void run_callback(netobj_space *space, struct job *job) {
    netobj_future *future = CONTAINER_OF(job, netobj_future, callback_job);
    netobj_future_callback *callback = future->callback;
    future->callback = NULL;
    space_unlock(space);
    callback(future->context, future);
    space_lock(space);
}

static void finish_callback(netobj_space *space, struct job *job) {
    (void)space;
    domain_let_go(job->domain);
    future_let_go(CONTAINER_OF(job, netobj_future, callback_job));
}

bool future_attach_callback(netobj_future *future, netobj_domain *domain, netobj_future_callback *callback,
                   void *context) {
    if (future->callback_job.run)
        return false;
    future_keep(future)->callback = callback;
    future->context = context;
    future->callback_job =
        (struct job){.run = run_callback, .finish = finish_callback, .domain = domain_keep(domain)};
    if (future->is_ready)
        job_post(future->space, &future->callback_job);
    return true;
}

netobj_error *netobj_future_then(netobj_future *future, netobj_domain *domain,
                                 netobj_future_callback *callback, void *context) {
    if (!future || !callback || !domain_is_in(domain, future->space))
        return netobj_error_new(NETOBJ_INVALID,
                                "netobj_future_then: it takes a future, a callback, and no domain "
                                "or one of the same space");
    if (space_is_inherited(future->space))
        return space_inherited_error(future->space, "netobj_future_then");
    netobj_space *space = future->space;
    space_lock(space);
    bool is_attached = future_attach_callback(future, domain, callback, context);
    space_unlock(space);
    return is_attached
               ? NULL
               : netobj_error_new(NETOBJ_INVALID, "netobj_future_then: the future has had a callback");
}
