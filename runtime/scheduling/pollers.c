#include "runtime/scheduling/scheduler.h"

#include <sched.h>

enum {
    WAITING_NS = 100000, /* A message that the I/O thread gets so soon after that was waiting. */
    SLOW_NS = 25000,     /* It takes about so long to wake a thread or two. */
    BUSY_NS = 100000,    /* With less time between messages, watching costs less than arming. */
    BUSY = 8,            /* A poller is busy once its `busyness` is this. */
    CROWD = 4,           /* Of so many eager threads, one is sure to be back soon. */
    MANY_CALLS =
        32, /* With so many calls under way, even cheap writes are shared, so that threads take turns. */
    LONG_HEAP_WORK = 1000,
    MOST_CORKED = 24, /* So many messages go together, and the other side starts while more are made. */
    LEAST_CAUTION = 16,
    MOST_CAUTION = 4096,
    HABIT = 1024, /* Neglect that comes again within so many waits and jobs is a habit. */
    YIELDS = 3,
    LONGEST_YIELD_PAUSE_NS = 500000000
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

static bool can_arm(const struct reading *reading) {
    return reading->transport && reading->transport->rest;
}

static bool must_arm(const struct reading *reading) {
    return reading->waking < CROWD && (reading->caution || (reading->busyness < BUSY && can_arm(reading)));
}

/* ---- Putting things off */

bool poller_is_empty(const struct poller *poller) {
    return poller->reading.transport && !poller->reading.reader && !poller->reading.is_stopped;
}

bool poller_may_put_off(const struct poller *poller) {
    const struct reading *reading = &poller->reading;
    return !must_arm(reading) && !this_thread()->reader.is_about_to_poll &&
           (reading->reader ? reading->reader : reading->left_by) == this_thread();
}

/* Says whether a woken thread is about to make another call, and will then take the poller. */
static bool expects_caller(const struct poller *poller) {
    return poller->reading.waking && !poller->reading.writes_are_cheap && !must_arm(&poller->reading) &&
           poller_is_empty(poller);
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
    reading->writes_are_cheap = cork->is_cheap && poller->users < MANY_CALLS;
    reading->writes++;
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
    reading->is_armed = false;
    reading->is_watched = true;
    wakeup_signal(&reading->wakeup);
}

/* A follower that has waited long already can wait for the I/O thread. */
static void offer_to_follower(struct poller *poller, uint64_t now_ns) {
    struct list *followers = &poller->reading.followers;
    if (list_is_empty(followers) || !poller_is_empty(poller) || expects_caller(poller))
        return;
    struct thread *latest = CONTAINER_OF(followers->prev, struct thread, reader.node);
    if (now_ns < latest->reader.since_ns + EMPTY_NS)
        thread_wake(latest);
}

void poller_hand_over(struct poller *poller) {
    poller_catch_up(poller);
    if (poller_is_empty(poller) && !expects_caller(poller) && !poller->reading.is_armed)
        call_io_thread(&poller->reading);
}

static void wake_followers(struct reading *reading) {
    LIST_EACH (struct thread, thread, &reading->to_wake, reader.node) {
        list_remove(&thread->reader.node);
        thread_wake(thread);
    }
}

static void take(struct reading *reading) {
    reading->reader = this_thread();
    wakeup_arm(&reading->wakeup, false);
}

static void leave(struct poller *poller) {
    struct reading *reading = &poller->reading;
    uint64_t now_ns = monotonic_ns();
    bool was_busy = now_ns - reading->last_leave_ns < (reading->writes + 1) * BUSY_NS;
    reading->busyness = was_busy ? reading->busyness + (reading->busyness < BUSY) : reading->busyness / 2;
    reading->writes = 0;
    reading->reader = NULL;
    reading->left_by = this_thread();
    reading->left_at_ns = reading->last_leave_ns = now_ns;
    wake_followers(reading);
    if (!must_arm(reading) && !reading->is_stopped) {
        if (!reading->is_watched)
            wakeup_signal(&reading->wakeup);
        reading->is_armed = false;
        reading->is_watched = true;
        return;
    }
    poller_catch_up(poller);
    reading->is_armed =
        !reading->is_stopped && can_arm(reading) && reading->transport->rest(reading->transport);
    if (reading->is_armed)
        wakeup_arm(&reading->wakeup, true);
    else
        call_io_thread(reading);
}

/* Says whether the reader has woken a thread that would do better to read for itself. */
static bool poll_once(struct poller *poller, uint64_t deadline_ms) {
    struct reading *reading = &poller->reading;
    struct reader *self = &this_thread()->reader;
    struct transport *transport = reading->transport;
    uncork(poller);
    wake_followers(reading);
    reading->has_called_help = false;
    self->heap_work = 0;
    self->is_about_to_poll = true;
    lock_release(poller->lock);
    self->is_about_to_poll = false;
    if (!thread_is_woken())
        transport->poll(transport, deadline_ms);
    if (self->heap_work > LONG_HEAP_WORK)
        thread_let_others_in();
    poller_lock(poller);
    return reading->has_called_help && (!reading->caution || can_arm(reading));
}

/* The reader gives way to an eager thread that it has woken, and from `keeps_until_ns` on to any other. This
 * says whether it has given way. */
static bool read_until_woken(struct poller *poller, uint64_t keeps_until_ns, uint64_t deadline_ms) {
    bool gives_way = false;
    take(&poller->reading);
    thread_start_polling(&poller->reading.interrupt);
    while (!gives_way && !thread_is_woken()) {
        gives_way = poll_once(poller, deadline_ms) &&
                    ((poller->reading.waking && !poller->reading.writes_are_cheap) ||
                     monotonic_ns() >= keeps_until_ns);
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

/* One slow yield may be chance, so the pause is short unless the last one has only just ended. */
static void pause_yielding(struct reading *reading, uint64_t yielded_at_ns, uint64_t now_ns) {
    if (yielded_at_ns < reading->no_yield_until_ns)
        return;
    bool is_habit = yielded_at_ns < reading->no_yield_until_ns + 10 * (uint64_t)EMPTY_NS;
    uint64_t pause_ns = is_habit ? 4 * reading->yield_pause_ns : EMPTY_NS;
    reading->yield_pause_ns = pause_ns < LONGEST_YIELD_PAUSE_NS ? pause_ns : LONGEST_YIELD_PAUSE_NS;
    reading->no_yield_until_ns = now_ns + reading->yield_pause_ns;
}

/* When threads outnumber cores, a yield costs half of what a sleep and a wake do. But a yield may also give
 * the core to another process for long. That shows in how few waits have ended meanwhile. */
static void follow(struct poller *poller, uint64_t since_ns, uint64_t deadline_ms) {
    struct reading *reading = &poller->reading;
    struct reader *self = &this_thread()->reader;
    bool yields = self->is_eager && since_ns >= reading->no_yield_until_ns &&
                  poller->space->scheduler->transport_user.spin_mode != SPIN_OFF && can_arm(reading);
    uint64_t waits_before = reading->wait_count;
    list_append(&reading->followers, &self->node);
    self->followed = poller;
    self->since_ns = since_ns;
    poller_unlock(poller);
    for (int i = 0; yields && i < YIELDS && !thread_is_woken(); i++)
        sched_yield();
    uint64_t yielded_ns = yields ? monotonic_ns() - since_ns : 0;
    thread_sleep_until(deadline_ms);
    poller_lock(poller);
    if (yielded_ns > EMPTY_NS + (reading->wait_count - waits_before) * SLOW_NS)
        pause_yielding(reading, since_ns, since_ns + yielded_ns);
    self->followed = NULL;
    list_remove(&self->node);
    reading->waking -= self->is_waking;
    self->is_waking = false;
}

/* A thread that the reader woke at once might take its processor, and find the poller still taken. */
void poller_wake(struct poller *poller, struct thread *thread) {
    struct reading *reading = &poller->reading;
    struct reader *woken = &thread->reader;
    bool is_follower = woken->followed == poller;
    reading->has_called_help |= is_follower;
    if (is_follower && woken->is_eager && reading->reader == this_thread()) {
        reading->waking += !woken->is_waking;
        woken->is_waking = true;
        list_append(&reading->to_wake, &woken->node);
    } else {
        thread_wake(thread);
    }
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
    bool is_prompt = is_back && now_ns - self->returned_ns < SLOW_NS;
    self->is_eager = is_prompt || (is_back && self->was_prompt);
    self->was_prompt = is_prompt;
    bool leaves_it = expects_caller(poller);
    if (!leaves_it)
        poller_catch_up(poller);
    if (leaves_it || !poller_is_empty(poller) || read_until_woken(poller, now_ns + EMPTY_NS, deadline_ms)) {
        follow(poller, now_ns, deadline_ms);
        self->returned_ns = monotonic_ns();
    } else {
        self->returned_ns = poller->reading.last_leave_ns;
    }
    if (!self->is_eager)
        offer_to_follower(poller, self->returned_ns);
    poller->reading.wait_count++;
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
        offer_to_follower(poller, poller->reading.last_leave_ns);
}

/* Threads that have yet to get a core are late through no fault of the poller's. */
void poller_stand_in(struct poller *poller) {
    struct reading *reading = &poller->reading;
    const struct reader *self = &this_thread()->reader;
    uint64_t waited_until =
        reading->left_at_ns && !reading->is_armed && !reading->waking ? monotonic_ns() + WAITING_NS : 0;
    size_t messages = self->messages;
    take(reading);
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
