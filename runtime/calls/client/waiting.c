/* Threads and callbacks that wait for futures. */
#include "runtime/calls/client/deadlocks.h"
#include "runtime/calls/client/groups.h"

/* A thread that lacked the memory to say what it waits for looks again this often. */
enum { POLL_MS = 1 };

/* Where netobj_future_wait_any last found a future in a long array. Futures tend to end in order, so the next
 * search starts there. A short array is searched from its start, which lets a program rank its futures. */
enum { LONG_ARRAY = 64 };
static _Thread_local size_t last_found;

static void post_callback(netobj_future *future) {
    future->waiters.callback_job.is_light = future->is_light && !future->waiters.callback_job.domain;
    job_post(&future->waiters.callback_job);
}

void future_tell_waiters(netobj_future *future) {
    future->is_ready = true;
    for (uint32_t i = 0; i < future->waiters.threads.count; i++)
        poller_wake(future->poller, set_at(&future->waiters.threads, i)->key);
    if (future->waiters.member.group)
        group_note_ready(future);
    else if (future->waiters.callback)
        post_callback(future);
}

/* ---- Threads */

bool netobj_future_is_ready(const netobj_future *future) {
    return !future || future->is_ready || space_is_inherited(future->space);
}

static bool is_any_ready(struct wait *wait) {
    for (size_t i = 0; i < wait->count; i++, wait->position = (wait->position + 1) % wait->count)
        if (wait->futures[wait->position] && netobj_future_is_ready(wait->futures[wait->position]))
            return true;
    return false;
}

static bool are_all_ready(struct wait *wait) {
    while (wait->position < wait->count && netobj_future_is_ready(wait->futures[wait->position]))
        wait->position++;
    return wait->position == wait->count;
}

static bool is_over(struct wait *wait) {
    return wait->group       ? group_is_wait_over(wait)
           : wait->needs_all ? are_all_ready(wait)
                             : is_any_ready(wait);
}

static bool has_led_to(const struct domain_wait *domains, struct chain chain) {
    const struct wait *wait = CONTAINER_OF(domains, const struct wait, domains);
    for (size_t i = 0; i < wait->count; i++)
        if (wait->futures[i] && chain_has(chain, wait->futures[i]->maker.token))
            return true;
    return false;
}

void wait_set_foreign(struct wait *wait, bool is_foreign) {
    wait->domains.has_led_to = is_foreign ? has_led_to : NULL;
}

static void enlist(struct wait *wait) {
    wait->enlisted = wait->count;
    for (size_t i = 0; i < wait->count; i++) {
        netobj_future *future = wait->futures[i];
        if (!future)
            continue;
        if (future->maker.starter != this_thread()->call_context->token)
            wait_set_foreign(wait, true);
        poller_lock(future->poller);
        if (i < wait->enlisted && !set_count_up(&future->waiters.threads, this_thread()))
            wait->enlisted = i;
        poller_unlock(future->poller);
        domains_hold_loops(future->space);
    }
}

static void delist(const struct wait *wait) {
    for (size_t i = 0; i < wait->enlisted; i++) {
        netobj_future *future = wait->futures[i];
        if (!future)
            continue;
        poller_lock(future->poller);
        set_count_down(&future->waiters.threads, this_thread());
        poller_unlock(future->poller);
    }
}

/* The thread may read from the network for one of the futures that are not ready. */
static void doze(const struct wait *wait, uint64_t deadline_ms) {
    size_t position = wait->position;
    while (!wait->futures[position])
        position = (position + 1) % wait->count;
    poller_wait_for_reply(wait->futures[position]->poller_to_read, deadline_ms);
}

static uint64_t next_look(const struct wait *wait, uint64_t deadline_ms) {
    uint64_t poll_at = !wait->group && wait->enlisted < wait->count ? monotonic_ms() + POLL_MS
                       : wait->call                                 ? monotonic_ms() + LOOK_AT_CALL_MS
                                                                    : UINT64_MAX;
    uint64_t look_at = poll_at < deadline_ms ? poll_at : deadline_ms;
    return wait->ignores_interrupts ? look_at : interrupter_bound(look_at);
}

static bool may_go_on(const struct wait *wait, uint64_t deadline_ms) {
    return (deadline_ms == UINT64_MAX || monotonic_ms() < deadline_ms) &&
           !(wait->call && call_ending(wait->call)) && !wait->is_interrupted;
}

static void wait_a_while(struct wait *wait, uint64_t deadline_ms) {
    struct list messages;
    deadlock_search_take_messages(wait, &messages);
    if (domains_let_in(&wait->domains)) {
        deadlock_search_reset(wait, &messages);
        return;
    }
    uint64_t search_due_ms = deadlock_search_advance(wait, &messages);
    doze(wait, next_look(wait, search_due_ms < deadline_ms ? search_due_ms : deadline_ms));
    wait->is_interrupted = !wait->ignores_interrupts && !is_over(wait) && interrupter_says_stop();
}

bool wait_until_over(struct wait *wait, int64_t timeout_ms) {
    bool has_ended = is_over(wait);
    if (has_ended || !timeout_ms)
        return has_ended;
    uint64_t deadline = timeout_ms < 0 ? UINT64_MAX : monotonic_ms() + (uint64_t)timeout_ms + 1;
    workers_stop_timing();
    turns_note_wait();
    wait->domains.held_before = this_thread()->domain;
    if (wait->group)
        group_enlist(wait);
    else
        enlist(wait);
    if (timeout_ms < 0)
        deadlock_search_begin(wait);
    while (!(has_ended = is_over(wait)) && may_go_on(wait, deadline))
        wait_a_while(wait, deadline);
    deadlock_search_end(wait);
    if (wait->group)
        group_delist(wait);
    else
        delist(wait);
    domains_end_wait(&wait->domains);
    return has_ended;
}

bool future_wait(netobj_future *future, const netobj_call *call) {
    return future->is_ready ||
           wait_until_over(&(struct wait){.futures = &future, .count = 1, .needs_all = true, .call = call},
                           -1);
}

void future_wait_to_end(netobj_future *future) {
    if (future_wait(future, NULL))
        return;
    heap_lock(future->space);
    future_cancel(future, NETOBJ_CANCELLED);
    heap_unlock(future->space);
    wait_until_over(
        &(struct wait){.futures = &future, .count = 1, .needs_all = true, .ignores_interrupts = true}, -1);
}

bool netobj_future_wait_all(netobj_future *const *futures, size_t count, int64_t timeout_ms) {
    return !futures ||
           wait_until_over(&(struct wait){.futures = futures, .count = count, .needs_all = true}, timeout_ms);
}

size_t netobj_future_wait_any(netobj_future *const *futures, size_t count, int64_t timeout_ms) {
    struct wait wait = {.futures = futures, .count = futures ? count : 0};
    wait.position = count > LONG_ARRAY && last_found < count ? last_found : 0;
    size_t skipped = 0;
    for (; skipped < wait.count && !futures[wait.position]; skipped++)
        wait.position = (wait.position + 1) % count;
    if (skipped == wait.count || !wait_until_over(&wait, timeout_ms))
        return count;
    if (count > LONG_ARRAY)
        last_found = wait.position;
    return wait.position;
}

/* ---- Callbacks */

static void run_callback(netobj_space *space, struct job *job) {
    netobj_future *future = CONTAINER_OF(job, netobj_future, waiters.callback_job);
    netobj_future_callback *callback = future->waiters.callback;
    (void)space;
    poller_join(job->poller);
    future->waiters.callback = NULL;
    poller_unlock(job->poller);
    callback(future->waiters.context, future);
    poller_lock(job->poller);
    if (!job->is_light)
        poller_escalate(job->poller);
}

static void finish_callback(netobj_space *space, struct job *job) {
    (void)space;
    domain_unref(job->domain);
    future_unref(CONTAINER_OF(job, netobj_future, waiters.callback_job));
}

bool future_attach_callback(netobj_future *future, netobj_domain *domain, netobj_future_callback *callback,
                            void *context) {
    if (future->waiters.callback_job.run || future->waiters.member.group)
        return false;
    future_ref(future)->waiters.callback = callback;
    future->waiters.context = context;
    future->waiters.callback_job = (struct job){.run = run_callback,
                                                .finish = finish_callback,
                                                .poller = future->poller,
                                                .domain = domain_ref(domain)};
    if (future->is_ready)
        post_callback(future);
    return true;
}

netobj_error *netobj_future_then(netobj_future *future, netobj_domain *domain,
                                 netobj_future_callback *callback, void *context) {
    if (!future || !callback || !domain_is_in(domain, future->space))
        return netobj_error_new(NETOBJ_INVALID,
                                "netobj_future_then: it takes a future, a callback, and no domain "
                                "or one of the same space");
    struct fault fault;
    if (!future_check_use(future, "netobj_future_then", &fault))
        return error_within(error_from(&fault), "netobj_future_then");
    struct poller *poller = future->poller;
    future_lock(future);
    if (domain) {
        poller_escalate(poller);
        future_join(future);
    }
    bool is_attached = future_attach_callback(future, domain, callback, context);
    poller_unlock(poller);
    return is_attached
               ? NULL
               : netobj_error_new(NETOBJ_INVALID,
                                  "netobj_future_then: the future has had a callback, or is in a group");
}
