#include "runtime/scheduling/scheduler.h"

enum {
    EMPTY_NS = 1000000,  /* The I/O thread takes a poller that has been empty for so long. */
    WAITING_NS = 100000, /* A message that the I/O thread gets so soon after that was waiting. */
    SLOW_NS = 25000,     /* It takes about so long to wake a thread or two. */
    LONG_HEAP_WORK = 1000,
    MOST_CORKED =
        24, /* So many messages go together, so that the other side can start while more are made. */
    LEAST_CAUTION = 16,
    MOST_CAUTION = 4096,
    HABIT = 1024 /* Neglect that comes again within so many waits and jobs is a habit. */
};

struct follower {
    struct list node;
    struct thread *thread;
    uint64_t since_ns;
};

/* ---- Caution */

static void note_quick(struct reading *reading) {
    reading->slowness -= reading->slowness > 0;
    if (reading->caution)
        reading->caution--;
    else if (reading->since_neglect < HABIT)
        reading->since_neglect++;
}

/* One slow job may only have lost its processor. */
void poller_note_duration(struct poller *poller, uint64_t ns) {
    struct reading *reading = &poller->reading;
    if (ns < SLOW_NS)
        note_quick(reading);
    else if (reading->slowness <= LEAST_CAUTION)
        reading->slowness += LEAST_CAUTION;
    else if (reading->caution < LEAST_CAUTION)
        reading->caution = LEAST_CAUTION;
}

/* Only trying shows whether neglect still happens, so the tries get rarer. */
static void note_neglect(struct reading *reading) {
    bool is_habit = reading->last_caution && reading->since_neglect < HABIT;
    unsigned caution = is_habit ? 4 * reading->last_caution : LEAST_CAUTION;
    reading->caution = reading->last_caution = caution < MOST_CAUTION ? caution : MOST_CAUTION;
    reading->since_neglect = 0;
}

/* ---- Putting things off */

bool poller_is_empty(const struct poller *poller) {
    return poller->reading.transport && !poller->reading.reader && !poller->reading.is_stopped;
}

bool poller_may_put_off(const struct poller *poller) {
    const struct reading *reading = &poller->reading;
    return !reading->caution && (reading->reader ? reading->reader : reading->left_by) == this_thread();
}

/* Says whether a woken thread is about to make another call, and will then take the poller. */
static bool expects_caller(const struct poller *poller) {
    return poller->reading.waking && !poller->reading.caution && poller_is_empty(poller);
}

static bool uncork(struct poller *poller) {
    struct reading *reading = &poller->reading;
    if (list_is_empty(&reading->corks))
        return false;
    poller_note_duration(poller, (monotonic_ns() - reading->corked_at_ns) / reading->corked_messages);
    LIST_EACH (struct cork, cork, &reading->corks, node) {
        list_remove(&cork->node);
        cork->flush(cork);
    }
    return true;
}

void poller_write(struct poller *poller, struct cork *cork, bool expects_more) {
    struct reading *reading = &poller->reading;
    poller_join(poller);
    if (!expects_caller(poller) && !(expects_more && poller_may_put_off(poller))) {
        list_remove(&cork->node);
        cork->flush(cork);
        return;
    }
    if (list_is_empty(&reading->corks)) {
        reading->corked_messages = 0;
        reading->corked_at_ns = monotonic_ns();
    }
    list_append(&reading->corks, &cork->node);
    if (++reading->corked_messages == MOST_CORKED)
        uncork(poller);
}

bool poller_catch_up(struct poller *poller) {
    poller_join(poller);
    bool had_writes = uncork(poller);
    return workers_spread(poller) || had_writes;
}

/* ---- Taking turns */

static void call_io_thread(struct reading *reading) {
    reading->left_by = NULL;
    reading->left_at_ns = 0;
    reading->is_watched = true;
    bell_ring(&reading->bell);
}

/* A follower that has waited long already can wait for the I/O thread. */
static void offer_to_follower(struct poller *poller, uint64_t now_ns) {
    struct list *followers = &poller->reading.followers;
    if (list_is_empty(followers) || !poller_is_empty(poller) || expects_caller(poller))
        return;
    const struct follower *latest = CONTAINER_OF(followers->prev, struct follower, node);
    if (now_ns < latest->since_ns + EMPTY_NS)
        thread_wake(latest->thread);
}

void poller_hand_over(struct poller *poller) {
    poller_catch_up(poller);
    if (poller_is_empty(poller) && !expects_caller(poller))
        call_io_thread(&poller->reading);
}

static void leave(struct poller *poller) {
    struct reading *reading = &poller->reading;
    reading->reader = NULL;
    if (reading->caution || reading->is_stopped) {
        call_io_thread(reading);
        return;
    }
    reading->left_by = this_thread();
    reading->left_at_ns = monotonic_ns();
    if (!reading->is_watched)
        bell_ring(&reading->bell);
    reading->is_watched = true;
}

/* Says whether the reader has woken a thread that would do better to read for itself. */
static bool poll_once(struct poller *poller, uint64_t deadline_ms) {
    struct reading *reading = &poller->reading;
    struct reader *self = &this_thread()->reader;
    struct transport *transport = reading->transport;
    uncork(poller);
    reading->has_called_help = false;
    self->heap_work = 0;
    lock_release(poller->lock);
    if (!thread_is_woken())
        transport->poll(transport, deadline_ms);
    if (self->heap_work > LONG_HEAP_WORK)
        thread_let_others_in();
    poller_lock(poller);
    return reading->has_called_help && !reading->caution;
}

/* The reader gives way to an eager thread that it has woken, and from `keeps_until_ns` on to any other. This
 * says whether it has given way. */
static bool read_until_woken(struct poller *poller, uint64_t keeps_until_ns, uint64_t deadline_ms) {
    bool gives_way = false;
    poller->reading.reader = this_thread();
    thread_start_polling(&poller->reading.interrupt);
    while (!gives_way && !thread_is_woken()) {
        gives_way =
            poll_once(poller, deadline_ms) && (poller->reading.waking || monotonic_ns() >= keeps_until_ns);
        if (!thread_is_woken() && deadline_ms != UINT64_MAX && monotonic_ms() >= deadline_ms)
            break;
    }
    bool was_woken = thread_end_polling();
    leave(poller);
    return gives_way && !was_woken;
}

static void sleep_until(struct poller *poller, uint64_t deadline_ms) {
    poller_unlock(poller);
    thread_sleep_until(deadline_ms);
    poller_lock(poller);
}

static void follow(struct poller *poller, uint64_t since_ns, uint64_t deadline_ms) {
    struct follower follower = {.thread = this_thread(), .since_ns = since_ns};
    struct reader *self = &follower.thread->reader;
    list_append(&poller->reading.followers, &follower.node);
    self->followed = poller;
    sleep_until(poller, deadline_ms);
    self->followed = NULL;
    list_remove(&follower.node);
    poller->reading.waking -= self->is_waking;
    self->is_waking = false;
}

void poller_wake(struct poller *poller, struct thread *thread) {
    struct reader *woken = &thread->reader;
    if (woken->followed == poller) {
        poller->reading.has_called_help = true;
        poller->reading.waking += woken->is_eager && !woken->is_waking;
        woken->is_waking = woken->is_eager;
    }
    thread_wake(thread);
}

/* Notes where the thread waits, and says whether it last waited there too. Otherwise it settles what it owes
 * to the poller that it comes from. */
static bool arrive_at(struct poller *poller) {
    struct reader *self = &this_thread()->reader;
    struct scheduler *scheduler = poller->space->scheduler;
    bool is_same_space = self->last_space == poller->space && self->last_poller < scheduler->poller_count;
    struct poller *last = is_same_space ? &scheduler->pollers[self->last_poller] : NULL;
    self->last_space = poller->space;
    self->last_poller = poller->index;
    if (last && last != poller && last->index != GENERAL_POLLER) {
        poller_lock(last);
        if (last->users > 1) /* Its other users are futures, whose replies someone must read. */
            poller_hand_over(last);
        else
            poller_catch_up(last);
        poller_unlock(last);
    }
    return last == poller;
}

void poller_wait_for_reply(struct poller *poller, uint64_t deadline_ms) {
    struct reader *self = &this_thread()->reader;
    bool is_back = arrive_at(poller);
    uint64_t now_ns = monotonic_ns();
    poller_lock(poller);
    self->is_eager = is_back && now_ns - self->returned_ns < SLOW_NS;
    bool leaves_it = expects_caller(poller);
    if (!leaves_it)
        poller_catch_up(poller);
    if (leaves_it || !poller_is_empty(poller) || read_until_woken(poller, now_ns + EMPTY_NS, deadline_ms)) {
        follow(poller, now_ns, deadline_ms);
        self->returned_ns = monotonic_ns();
    } else {
        self->returned_ns = poller->reading.left_at_ns;
    }
    if (!self->is_eager)
        offer_to_follower(poller, self->returned_ns);
    note_quick(&poller->reading);
    poller_unlock(poller);
}

void poller_wait_for_job(struct poller *poller, uint64_t deadline_ms) {
    struct reader *self = &this_thread()->reader;
    self->last_space = poller->space;
    self->last_poller = poller->index;
    poller_catch_up(poller);
    if (!poller_is_empty(poller) || read_until_woken(poller, 0, deadline_ms))
        sleep_until(poller, deadline_ms);
    else
        offer_to_follower(poller, poller->reading.left_at_ns);
}

/* ---- The I/O thread */

static void stand_in(struct poller *poller) {
    struct reading *reading = &poller->reading;
    const struct reader *self = &this_thread()->reader;
    uint64_t waited_until = reading->left_at_ns ? monotonic_ns() + WAITING_NS : 0;
    size_t messages = self->messages;
    reading->reader = this_thread();
    if (poller_catch_up(poller) && waited_until) {
        note_neglect(reading);
        waited_until = 0;
    }
    for (bool gives_way = false; !gives_way && !reading->is_stopped;) {
        gives_way = poll_once(poller, UINT64_MAX);
        if (waited_until && monotonic_ns() > waited_until)
            waited_until = 0;
        if (waited_until && self->messages != messages) {
            note_neglect(reading);
            waited_until = 0;
            gives_way = false;
        }
    }
    reading->is_watched = true;
    leave(poller);
}

static void *stand_by(void *argument) {
    struct poller *poller = argument;
    struct reading *reading = &poller->reading;
    poller_lock(poller);
    while (!reading->is_stopped || reading->reader) {
        uint64_t now = monotonic_ns(), due = reading->left_at_ns + EMPTY_NS;
        bool is_watched = reading->is_watched = !reading->reader || now < due + EMPTY_NS;
        if (!reading->reader && now >= due) {
            stand_in(poller);
            continue;
        }
        poller_unlock(poller);
        bell_wait(&reading->bell,
                  !is_watched ? INT64_MAX : (int64_t)(now < due ? due : now + EMPTY_NS) / 1000 + 1);
        poller_lock(poller);
    }
    poller_unlock(poller);
    return NULL;
}

/* ---- Starting and stopping */

static void interrupt(struct task *task) {
    struct reading *reading = CONTAINER_OF(task, struct reading, interrupt);
    lock_acquire(&reading->interrupt_lock);
    if (reading->transport)
        reading->transport->interrupt(reading->transport);
    lock_release(&reading->interrupt_lock);
}

void reading_init(struct poller *poller) {
    struct reading *reading = &poller->reading;
    reading->interrupt = (struct task){.run = interrupt, .owner = &poller->space->memory};
    reading->interrupt_lock = (struct lock)LOCK_OF_RANK(LOCK_LEAF);
    list_init(&reading->followers);
    list_init(&reading->corks);
}

static void set_transport(struct poller *poller, struct transport *transport) {
    poller_lock(poller);
    lock_acquire(&poller->reading.interrupt_lock);
    poller->reading.transport = transport;
    lock_release(&poller->reading.interrupt_lock);
    poller_unlock(poller);
}

/* The I/O thread reads only once its starter has set the transport and released the I/O lock. */
static void *run_io_thread(void *argument) {
    struct poller *poller = argument;
    lock_acquire(&poller->io_lock);
    lock_release(&poller->io_lock);
    return stand_by(poller);
}

struct transport *poller_start(struct poller *poller, struct fault *fault) {
    struct reading *reading = &poller->reading;
    assert(lock_is_held(&poller->io_lock));
    if (reading->is_stopped) {
        fault_set(fault, NETOBJ_GONE, "this space is closed");
        return NULL;
    }
    if (reading->transport)
        return reading->transport;
    bool is_grpc = poller->index == GRPC_POLLER;
    struct transport_user user = poller->space->scheduler->transport_user;
    user.lock = &poller->io_lock;
    user.context = poller;
    user.spin_mode = poller->index == HANDSHAKE_POLLER ? SPIN_OFF : user.spin_mode;
    sigset_t signals;
    signals_block(&signals); /* gRPC starts threads of its own. */
    struct transport *transport = (is_grpc ? grpc_transport_start : socket_transport_start)(&user, fault);
    signals_restore(&signals);
    if (!transport)
        return NULL;
    if (thread_start(&reading->io_thread, is_grpc ? "netobj-grpc" : "netobj-sockets", run_io_thread,
                     poller)) {
        set_transport(poller, transport);
        return transport;
    }
    transport->stop(transport);
    fault_set(fault, NETOBJ_LIMIT, "cannot start a thread");
    return NULL;
}

void poller_stop(struct poller *poller) {
    struct reading *reading = &poller->reading;
    lock_acquire(&poller->io_lock);
    poller_lock(poller);
    struct transport *transport = reading->transport;
    reading->is_stopped = true;
    reading->left_by = NULL;
    if (reading->reader)
        thread_wake(reading->reader);
    task_post(&reading->interrupt);
    bell_ring(&reading->bell);
    poller_unlock(poller);
    lock_release(&poller->io_lock);
    if (!transport)
        return;
    pthread_join(reading->io_thread, NULL);
    set_transport(poller, NULL);
    transport->stop(transport);
}
