#include "runtime/routes/routes.h"

enum {
    EMPTY_NS = 1000000,  /* then the standby thread takes the seat */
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
    for (const struct seat *seat = readers->seats; !readers->caution && seat < readers->seats + SEATS; seat++)
        if ((seat->reader ? seat->reader : seat->left_by) == this_thread())
            return true;
    return false;
}

/* Says whether anything had been put off. */
static bool catch_up(netobj_space *space) {
    steps_run(space);
    bool had_writes = routes_uncork(space);
    return workers_spread(space) || had_writes;
}

/* ---- Taking turns */

/* One that has waited long already can wait for the standby thread. */
static void offer_to_follower(struct seat *seat, uint64_t now_ns) {
    if (list_is_empty(&seat->followers))
        return;
    const struct follower *latest = CONTAINER_OF(seat->followers.prev, struct follower, node);
    if (now_ns < latest->since_ns + EMPTY_NS)
        thread_wake(latest->thread);
}

static void leave(struct seat *seat) {
    const struct readers *readers = &seat->space->readers;
    bool is_urgent = readers->caution || readers->is_stopped;
    seat->reader = NULL;
    seat->left_by = is_urgent ? NULL : this_thread();
    seat->left_at_ns = is_urgent ? 0 : monotonic_ns();
    if (!is_urgent)
        offer_to_follower(seat, seat->left_at_ns);
    if (is_urgent || !seat->is_watched)
        pthread_cond_signal(&seat->standby_wanted);
    seat->is_watched = true;
}

/* Says whether it has woken a thread that would do better to read for itself. */
static bool poll_once(struct seat *seat, uint64_t deadline_ms) {
    struct thread *self = seat->reader;
    self->has_called_help = false;
    while (routes_uncork(seat->space)) /* writing one call may release others that wait for it */
        steps_run(seat->space);
    uint64_t work = seat->space->readers.work;
    seat->transport->poll(seat->transport, deadline_ms);
    steps_run(seat->space);
    if (seat->space->readers.work - work > LONG_POLL_WORK)
        space_let_others_in(seat->space);
    return self->has_called_help && !seat->space->readers.caution;
}

/* It gives way to a thread that it has woken only from `keeps_until_ns` on. Says whether it did. */
static bool read_until_woken(struct seat *seat, uint64_t keeps_until_ns, uint64_t deadline_ms) {
    struct thread *self = seat->reader = this_thread();
    bool gives_way = false;
    thread_start_polling(seat->transport);
    while (!self->is_woken && !gives_way) {
        gives_way = poll_once(seat, deadline_ms) && !self->is_woken && monotonic_ns() >= keeps_until_ns;
        if (!self->is_woken && deadline_ms != UINT64_MAX && monotonic_ms() >= deadline_ms)
            break;
    }
    bool was_woken = thread_end_polling();
    leave(seat);
    return gives_way && !was_woken;
}

static void sleep_until(netobj_space *space, uint64_t deadline_ms) {
    pthread_mutex_unlock(&space->lock);
    thread_sleep_until(deadline_ms);
    space_lock(space);
}

static bool is_empty(const struct seat *seat) {
    return seat && seat->transport && !seat->reader && !seat->space->readers.is_stopped;
}

struct seat *readers_empty_seat(netobj_space *space) {
    struct seat *found = NULL;
    for (struct seat *seat = space->readers.seats; seat < space->readers.seats + SEATS; seat++)
        if (is_empty(seat) && (!found || seat->left_at_ns > found->left_at_ns))
            found = seat;
    return found;
}

static void wait_for_reply(struct seat *seat, const atomic_bool *is_over, uint64_t deadline_ms) {
    struct follower follower = {.thread = this_thread(), .since_ns = monotonic_ns()};
    if (is_empty(seat) && !read_until_woken(seat, follower.since_ns + EMPTY_NS, deadline_ms))
        return;
    list_append(&seat->followers, &follower.node);
    sleep_until(seat->space, deadline_ms);
    list_remove(&follower.node);
    if (*is_over && is_empty(seat))
        offer_to_follower(seat, monotonic_ns());
}

void readers_wait(netobj_space *space, struct seat *seat, const atomic_bool *is_over, uint64_t deadline_ms) {
    catch_up(space);
    if (is_over && seat) {
        wait_for_reply(seat, is_over, deadline_ms);
        note_quick(&space->readers);
    } else if (!is_empty(seat) || read_until_woken(seat, 0, deadline_ms)) {
        sleep_until(space, deadline_ms);
    }
}

/* ---- The standby thread */

static void stand_in(struct seat *seat) {
    netobj_space *space = seat->space;
    struct readers *readers = &space->readers;
    uint64_t waited_until = seat->left_at_ns ? monotonic_ns() + WAITING_NS : 0, messages = readers->messages;
    seat->reader = this_thread();
    thread_start_polling(seat->transport);
    if (catch_up(space) && waited_until) {
        note_neglect(readers);
        waited_until = 0;
    }
    for (bool gives_way = false; !gives_way && !readers->is_stopped;) {
        gives_way = poll_once(seat, UINT64_MAX);
        if (waited_until && monotonic_ns() > waited_until)
            waited_until = 0;
        if (waited_until && readers->messages != messages) {
            note_neglect(readers);
            waited_until = 0;
            gives_way = false;
        }
    }
    thread_end_polling();
    seat->is_watched = true;
    leave(seat);
}

static void *stand_by(void *argument) {
    struct seat *seat = argument;
    netobj_space *space = seat->space;
    space_lock(space);
    while (!space->readers.is_stopped || seat->reader) {
        uint64_t now = monotonic_ns(), due = seat->left_at_ns + EMPTY_NS;
        seat->is_watched = !seat->reader || now < due + EMPTY_NS;
        if (!seat->reader && now >= due)
            stand_in(seat);
        else
            condition_wait_until_ns(&seat->standby_wanted, &space->lock,
                                    !seat->is_watched ? UINT64_MAX
                                    : now < due       ? due
                                                      : now + EMPTY_NS);
    }
    pthread_mutex_unlock(&space->lock);
    return NULL;
}

/* ---- Starting and stopping */

struct seat *readers_seat_for(netobj_space *space, enum scheme scheme, struct fault *fault) {
    bool is_grpc = scheme == SCHEME_GRPC;
    struct seat *seat = &space->readers.seats[is_grpc ? GRPC_SEAT : SOCKET_SEAT];
    if (seat->transport)
        return seat;
    sigset_t signals;
    signals_block(&signals); /* gRPC starts threads of its own */
    *seat = (struct seat){
        space, (is_grpc ? grpc_transport_start : socket_transport_start)(&space->readers.user, fault),
        .standby_wanted = PTHREAD_COND_INITIALIZER};
    signals_restore(&signals);
    list_init(&seat->followers);
    if (seat->transport &&
        !thread_start(&seat->standby, is_grpc ? "netobj-grpc" : "netobj-sockets", stand_by, seat)) {
        fault_set(fault, NETOBJ_LIMIT, "cannot start a thread");
        seat->transport->stop(seat->transport);
        seat->transport = NULL;
    }
    return seat->transport ? seat : NULL;
}

void readers_stop(netobj_space *space) {
    space->readers.is_stopped = true;
    for (struct seat *seat = space->readers.seats; seat < space->readers.seats + SEATS; seat++) {
        if (!seat->transport)
            continue;
        if (seat->reader)
            thread_wake(seat->reader);
        pthread_cond_signal(&seat->standby_wanted);
        space_unlock(space);
        pthread_join(seat->standby, NULL);
        seat->transport->stop(seat->transport);
        space_lock(space);
    }
}
