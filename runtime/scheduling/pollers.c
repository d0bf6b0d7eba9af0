#include "runtime/connections/connections.h"

enum {
    EMPTY_NS = 1000000,  /* then the I/O thread takes the poller */
    WAITING_NS = 100000, /* a message that it gets so soon after that was waiting */
    SLOW_NS = 25000,     /* as long as it takes to wake a thread or two */
    LONG_POLL_WORK = 1000,
    LEAST_CAUTION = 16,
    MOST_CAUTION = 4096
};

struct follower {
    struct list node;
    struct thread *thread;
    uint64_t since_ns;
};

/* ---- Caution */

static void note_quick(struct readers *readers) {
    readers->slowness -= readers->slowness > 0;
    if (readers->caution)
        readers->caution--;
    else if (readers->since_neglect < MOST_CAUTION)
        readers->since_neglect++;
}

/* One slow job may only have lost its processor. */
void readers_note_duration(netobj_space *space, uint64_t ns) {
    struct readers *readers = &space->readers;
    if (ns < SLOW_NS)
        note_quick(readers);
    else if (readers->slowness <= LEAST_CAUTION)
        readers->slowness += LEAST_CAUTION;
    else if (readers->caution < LEAST_CAUTION)
        readers->caution = LEAST_CAUTION;
}

/* Only trying shows whether it still happens, so the tries get rarer. */
static void note_neglect(struct readers *readers) {
    bool is_habit = readers->last_caution && readers->since_neglect < 2 * LEAST_CAUTION;
    unsigned caution = is_habit ? 4 * readers->last_caution : LEAST_CAUTION;
    readers->caution = readers->last_caution = caution < MOST_CAUTION ? caution : MOST_CAUTION;
    readers->since_neglect = 0;
}

bool readers_may_put_off(netobj_space *space) {
    const struct readers *readers = &space->readers;
    for (const struct poller *poller = readers->pollers;
         !readers->caution && poller < readers->pollers + POLLERS; poller++)
        if ((poller->reader ? poller->reader : poller->left_by) == this_thread())
            return true;
    return false;
}

/* Says whether anything had been put off. */
static bool catch_up(netobj_space *space) {
    deferred_run(space);
    bool had_writes = connections_uncork(space);
    return workers_spread(space) || had_writes;
}

/* ---- Taking turns */

/* One that has waited long already can wait for the I/O thread. */
static void offer_to_follower(struct poller *poller, uint64_t now_ns) {
    if (list_is_empty(&poller->followers))
        return;
    const struct follower *latest = CONTAINER_OF(poller->followers.prev, struct follower, node);
    if (now_ns < latest->since_ns + EMPTY_NS)
        thread_wake(latest->thread);
}

static void leave(struct poller *poller) {
    const struct readers *readers = &poller->space->readers;
    bool is_urgent = readers->caution || readers->is_stopped;
    poller->reader = NULL;
    poller->left_by = is_urgent ? NULL : this_thread();
    poller->left_at_ns = is_urgent ? 0 : monotonic_ns();
    if (!is_urgent)
        offer_to_follower(poller, poller->left_at_ns);
    if (is_urgent || !poller->is_watched)
        pthread_cond_signal(&poller->io_thread_wanted);
    poller->is_watched = true;
}

/* Says whether it has woken a thread that would do better to read for itself. */
static bool poll_once(struct poller *poller, uint64_t deadline_ms) {
    struct thread *self = poller->reader;
    self->has_called_help = false;
    while (connections_uncork(poller->space)) /* writing one call may release others that wait for it */
        deferred_run(poller->space);
    uint64_t work = poller->space->readers.work;
    poller->transport->poll(poller->transport, deadline_ms);
    deferred_run(poller->space);
    if (poller->space->readers.work - work > LONG_POLL_WORK)
        space_let_others_in(poller->space);
    return self->has_called_help && !poller->space->readers.caution;
}

/* It gives way to a thread that it has woken only from `keeps_until_ns` on. Says whether it did. */
static bool read_until_woken(struct poller *poller, uint64_t keeps_until_ns, uint64_t deadline_ms) {
    struct thread *self = poller->reader = this_thread();
    bool gives_way = false;
    thread_start_polling(poller->transport);
    while (!self->is_woken && !gives_way) {
        gives_way = poll_once(poller, deadline_ms) && !self->is_woken && monotonic_ns() >= keeps_until_ns;
        if (!self->is_woken && deadline_ms != UINT64_MAX && monotonic_ms() >= deadline_ms)
            break;
    }
    bool was_woken = thread_end_polling();
    leave(poller);
    return gives_way && !was_woken;
}

static void sleep_until(netobj_space *space, uint64_t deadline_ms) {
    pthread_mutex_unlock(&space->lock);
    thread_sleep_until(deadline_ms);
    space_lock(space);
}

static bool is_empty(const struct poller *poller) {
    return poller && poller->transport && !poller->reader && !poller->space->readers.is_stopped;
}

struct poller *readers_empty_poller(netobj_space *space) {
    struct poller *found = NULL;
    for (struct poller *poller = space->readers.pollers; poller < space->readers.pollers + POLLERS; poller++)
        if (is_empty(poller) && (!found || poller->left_at_ns > found->left_at_ns))
            found = poller;
    return found;
}

static void wait_for_reply(struct poller *poller, const atomic_bool *is_over, uint64_t deadline_ms) {
    struct follower follower = {.thread = this_thread(), .since_ns = monotonic_ns()};
    if (is_empty(poller) && !read_until_woken(poller, follower.since_ns + EMPTY_NS, deadline_ms))
        return;
    list_append(&poller->followers, &follower.node);
    sleep_until(poller->space, deadline_ms);
    list_remove(&follower.node);
    if (*is_over && is_empty(poller))
        offer_to_follower(poller, monotonic_ns());
}

void readers_wait(netobj_space *space, struct poller *poller, const atomic_bool *is_over,
                  uint64_t deadline_ms) {
    catch_up(space);
    if (is_over && poller) {
        wait_for_reply(poller, is_over, deadline_ms);
        note_quick(&space->readers);
    } else if (!is_empty(poller) || read_until_woken(poller, 0, deadline_ms)) {
        sleep_until(space, deadline_ms);
    }
}

/* ---- The I/O thread */

static void stand_in(struct poller *poller) {
    netobj_space *space = poller->space;
    struct readers *readers = &space->readers;
    uint64_t waited_until = poller->left_at_ns ? monotonic_ns() + WAITING_NS : 0,
             messages = readers->messages;
    poller->reader = this_thread();
    thread_start_polling(poller->transport);
    if (catch_up(space) && waited_until) {
        note_neglect(readers);
        waited_until = 0;
    }
    for (bool gives_way = false; !gives_way && !readers->is_stopped;) {
        gives_way = poll_once(poller, UINT64_MAX);
        if (waited_until && monotonic_ns() > waited_until)
            waited_until = 0;
        if (waited_until && readers->messages != messages) {
            note_neglect(readers);
            waited_until = 0;
            gives_way = false;
        }
    }
    thread_end_polling();
    poller->is_watched = true;
    leave(poller);
}

static void *stand_by(void *argument) {
    struct poller *poller = argument;
    netobj_space *space = poller->space;
    space_lock(space);
    while (!space->readers.is_stopped || poller->reader) {
        uint64_t now = monotonic_ns(), due = poller->left_at_ns + EMPTY_NS;
        poller->is_watched = !poller->reader || now < due + EMPTY_NS;
        if (!poller->reader && now >= due)
            stand_in(poller);
        else
            condition_wait_until_ns(&poller->io_thread_wanted, &space->lock,
                                    !poller->is_watched ? UINT64_MAX
                                    : now < due         ? due
                                                        : now + EMPTY_NS);
    }
    pthread_mutex_unlock(&space->lock);
    return NULL;
}

/* ---- Starting and stopping */

struct poller *readers_poller_for(netobj_space *space, enum scheme scheme, struct fault *fault) {
    bool is_grpc = scheme == SCHEME_GRPC;
    struct poller *poller = &space->readers.pollers[is_grpc ? GRPC_POLLER : SOCKET_POLLER];
    if (poller->transport)
        return poller;
    sigset_t signals;
    signals_block(&signals); /* gRPC starts threads of its own */
    *poller = (struct poller){
        space, (is_grpc ? grpc_transport_start : socket_transport_start)(&space->readers.user, fault),
        .io_thread_wanted = PTHREAD_COND_INITIALIZER};
    signals_restore(&signals);
    list_init(&poller->followers);
    if (poller->transport &&
        !thread_start(&poller->io_thread, is_grpc ? "netobj-grpc" : "netobj-sockets", stand_by, poller)) {
        fault_set(fault, NETOBJ_LIMIT, "cannot start a thread");
        poller->transport->stop(poller->transport);
        poller->transport = NULL;
    }
    return poller->transport ? poller : NULL;
}

void readers_stop(netobj_space *space) {
    space->readers.is_stopped = true;
    for (struct poller *poller = space->readers.pollers; poller < space->readers.pollers + POLLERS;
         poller++) {
        if (!poller->transport)
            continue;
        if (poller->reader)
            thread_wake(poller->reader);
        pthread_cond_signal(&poller->io_thread_wanted);
        space_unlock(space);
        pthread_join(poller->io_thread, NULL);
        poller->transport->stop(poller->transport);
        space_lock(space);
    }
}
