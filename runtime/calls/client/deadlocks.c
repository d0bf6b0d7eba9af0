/* This is a waiting thread's part in the search for deadlocks. */
#include "runtime/calls/client/deadlocks.h"

#include <stdlib.h>

enum {
    FIRST_ROUND_MS = 1000, /* The first round starts this long after the wait began. */
    NEXT_ROUND_MS = 500,
    FORGET_MS = 10000, /* A round is forgotten this long after its latest message. */
    MOST_ROUNDS = 4096
};

/* Each wait keeps its own record of a round. */
struct round {
    struct list node;
    uint64_t id, rank, heard_ms;
    struct deadlock_message *query; /* This is the round's first query, until it is answered. */
    bool is_own;                    /* This wait started the round. */
    size_t position;                /* The wait is asking about its future at this position. */
    netobj_future *asked; /* This is that future, or an earlier one that holds it up. It is counted. */
    struct deadlock_message *ring; /* This is the first verdict that shows a ring, or NULL. */
    size_t ring_position;          /* That verdict was about the future at this position. */
};

/* ---- Rounds */

static struct round *add_round(struct deadlock_search *search, uint64_t id, uint64_t rank) {
    struct round *round = search->rounds_by_id.count < MOST_ROUNDS ? malloc(sizeof *round) : NULL;
    if (!round || !map_put(&search->rounds_by_id, id, round)) {
        free(round);
        return NULL;
    }
    *round = (struct round){.id = id, .rank = rank, .heard_ms = monotonic_ms()};
    list_append(&search->rounds, &round->node);
    return round;
}

static void stop_asking(struct round *round) {
    if (!round->asked)
        return;
    netobj_space *space = round->asked->space;
    heap_lock(space);
    poller_join(round->asked->poller);
    set_count_down(&round->asked->waiters.threads, this_thread());
    future_unref(round->asked);
    heap_unlock(space);
    round->asked = NULL;
}

static void remove_round(struct deadlock_search *search, struct round *round) {
    stop_asking(round);
    deadlock_message_free(round->query);
    deadlock_message_free(round->ring);
    map_remove(&search->rounds_by_id, round->id);
    list_remove(&round->node);
    free(round);
}

static void remove_rounds_heard_before(struct deadlock_search *search, uint64_t time_ms) {
    LIST_EACH (struct round, round, &search->rounds, node) {
        if (round->heard_ms >= time_ms)
            return;
        remove_round(search, round);
    }
}

/* ---- Asking */

/* A call waits for the results that it needs, and for its thread's earlier calls on the same object. */
static netobj_future *first_in_line(netobj_future *future) {
    for (;;) {
        future_join(future);
        if (future->pipeline.unsettled)
            future = dependencies_first_unsettled(future);
        else if (future->state == FUTURE_HELD && turn_must_wait(&future->turn))
            future = future_first_held(future);
        else
            return future;
    }
}

static void ask(const struct wait *wait, struct round *round) {
    netobj_space *space = wait->futures[round->position]->space;
    heap_lock(space);
    netobj_future *future = first_in_line(wait->futures[round->position]);
    if (set_count_up(&future->waiters.threads, this_thread())) {
        round->asked = future_ref(future);
        deadlock_send_query(future, round->id, round->rank);
    }
    heap_unlock(space);
}

/* Returns the first position from `position` on whose future is not ready, or else the count. */
static size_t next_unready(const struct wait *wait, size_t position) {
    while (position < wait->count && netobj_future_is_ready(wait->futures[position]))
        position++;
    return position;
}

static size_t next_present(const struct wait *wait, size_t position) {
    while (position < wait->count && !wait->futures[position])
        position++;
    return position;
}

/* One blocked future blocks a wait for all of them. Each round tries one, picked at random, so a future that
 * is only slow can delay the search but not hide a ring. */
static size_t pick_unready(const struct wait *wait, uint64_t round_id) {
    size_t count = 0, picked = wait->count;
    uint64_t random = round_id ^ this_thread()->call_context->token;
    for (size_t i = next_unready(wait, wait->position); i < wait->count; i = next_unready(wait, i + 1)) {
        random = hash_stir(hash_stir(random) + i);
        if ((random >> 32) % ++count == 0)
            picked = i;
    }
    return picked;
}

static void start_asking(const struct wait *wait, struct round *round) {
    round->position = wait->needs_all ? pick_unready(wait, round->id) : next_present(wait, 0);
    if (round->position < wait->count)
        ask(wait, round);
}

/* A call that has a deadline is the one to fail, since its caller is ready for that. Among equals, the same
 * method fails each time, so that the others lose nothing. */
static uint64_t rank_of(const struct wait *wait) {
    const netobj_future *future = wait->futures[next_present(wait, 0)];
    uint64_t top_bit = (uint64_t)1 << 63;
    return (this_thread()->call_context->token & ~top_bit) |
           (future->call.deadline_ms != UINT64_MAX ? top_bit : 0);
}

static void start_round(struct wait *wait) {
    struct round *round = add_round(&wait->search, token_new(), rank_of(wait));
    if (!round)
        return;
    round->is_own = true;
    start_asking(wait, round);
}

/* ---- Messages */

static void on_query(struct wait *wait, struct deadlock_message *query) {
    struct round *round = map_get(&wait->search.rounds_by_id, query->round);
    bool is_outranked = query->is_queued && query->rank < rank_of(wait);
    if (round && (round->is_own || !is_outranked)) {
        deadlock_send_verdict(query, round->is_own && query->is_queued ? "" : NULL);
    } else if (!is_outranked && (round = add_round(&wait->search, query->round, query->rank))) {
        round->query = query;
        start_asking(wait, round);
        return;
    }
    deadlock_message_free(query);
}

static void break_ring(netobj_future *future, const char *ring) {
    netobj_space *space = future->space;
    heap_lock(space);
    future_join(future);
    if (future->state != FUTURE_ENDED) {
        LOG(space, WARNING, "ended a deadlock: %s, which is the caller's", ring);
        fault_set(&future->fault, NETOBJ_CONFLICT, "deadlock: %s, which is the caller's", ring);
        future_abandon(future, NETOBJ_CANCELLED);
    }
    heap_unlock(space);
    this_thread()->deadlocked_call_context = this_thread()->call_context->token;
}

static void conclude(const struct wait *wait, struct round *round) {
    if (round->query)
        deadlock_send_verdict(round->query, round->ring ? round->ring->text : NULL);
    else if (round->ring)
        break_ring(wait->futures[round->ring_position], round->ring->text);
    deadlock_message_free(round->query);
    round->query = NULL;
}

/* A wait for any future is blocked only if all of them are. They are asked about in turn, so that a slow one
 * costs one message. */
static void on_verdict(struct wait *wait, struct deadlock_message *verdict) {
    struct round *round = map_get(&wait->search.rounds_by_id, verdict->round);
    if (!round || round->asked != verdict->blocked) {
        deadlock_message_free(verdict);
        return;
    }
    stop_asking(round);
    round->heard_ms = monotonic_ms();
    list_append(&wait->search.rounds, &round->node);
    if (*verdict->text && !round->ring) {
        round->ring = verdict;
        round->ring_position = round->position;
    } else {
        deadlock_message_free(verdict);
    }
    round->position = wait->needs_all ? wait->count : next_present(wait, round->position + 1);
    if (round->position < wait->count) {
        wait->search.has_advanced |= round->is_own;
        ask(wait, round);
    } else {
        conclude(wait, round);
    }
}

/* ---- The wait */

/* Says whether the inbox was open. */
static bool empty_inbox(struct list *messages, bool leaves_open) {
    struct thread *self = this_thread();
    lock_acquire(&self->lock);
    bool was_open = self->inbox.is_open;
    list_splice(messages, &self->inbox.messages);
    self->inbox.count = 0;
    self->inbox.is_open = leaves_open;
    lock_release(&self->lock);
    return was_open;
}

static void free_messages(struct list *messages) {
    LIST_EACH (struct deadlock_message, message, messages, node)
        deadlock_message_free(message);
    list_init(messages);
}

static bool discard_inbox(bool leaves_open) {
    struct list messages;
    list_init(&messages);
    bool was_open = empty_inbox(&messages, leaves_open);
    free_messages(&messages);
    return was_open;
}

/* A method that has just been in a deadlock likely waits for more calls to the same domain, so it looks again
 * at once. */
void deadlock_search_begin(struct wait *wait) {
    const struct thread *self = this_thread();
    struct deadlock_search *search = &wait->search;
    search->is_on = self->domain || self->call_context != &self->own;
    if (!search->is_on)
        return;
    list_init(&search->rounds);
    search->was_on = discard_inbox(true);
    search->next_round_ms = !self->domain ? UINT64_MAX
                            : self->deadlocked_call_context == self->call_context->token
                                ? 0
                                : monotonic_ms() + FIRST_ROUND_MS;
}

void deadlock_search_take_messages(struct wait *wait, struct list *messages) {
    list_init(messages);
    if (wait->search.is_on)
        empty_inbox(messages, true);
}

uint64_t deadlock_search_advance(struct wait *wait, struct list *messages) {
    struct deadlock_search *search = &wait->search;
    if (!search->is_on)
        return UINT64_MAX;
    LIST_EACH (struct deadlock_message, message, messages, node) {
        list_remove(&message->node);
        (message->blocked ? on_verdict : on_query)(wait, message);
    }
    if (search->next_round_ms == UINT64_MAX && list_is_empty(&search->rounds))
        return UINT64_MAX;
    uint64_t now = monotonic_ms();
    remove_rounds_heard_before(search, now > FORGET_MS ? now - FORGET_MS : 0);
    if (now >= search->next_round_ms) {
        if (!search->has_advanced && domains_keep_jobs_out())
            start_round(wait);
        search->has_advanced = false;
        search->next_round_ms = now + NEXT_ROUND_MS;
    }
    return search->next_round_ms < now + FORGET_MS ? search->next_round_ms : now + FORGET_MS;
}

void deadlock_search_reset(struct wait *wait, struct list *messages) {
    if (!wait->search.is_on)
        return;
    free_messages(messages);
    discard_inbox(true);
    remove_rounds_heard_before(&wait->search, UINT64_MAX);
}

void deadlock_search_end(struct wait *wait) {
    if (!wait->search.is_on)
        return;
    discard_inbox(wait->search.was_on);
    remove_rounds_heard_before(&wait->search, UINT64_MAX);
    map_free(&wait->search.rounds_by_id);
}
