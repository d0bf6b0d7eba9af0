/* Carries the queries and verdicts of the search for deadlocks along calls, and into threads' inboxes. */
#include "runtime/calls/deadlocks.h"
#include "runtime/calls/request.h"
#include "runtime/threads/domains.h"

#include <stdio.h>
#include <stdlib.h>

/* A message that is lost for lack of room or memory costs only its round. */
enum { LONGEST_TEXT = 900, FULL_INBOX = 1024 };

/* A message about credit makes the space look at many calls, so it heeds only so many of them. */
enum { CREDIT_MESSAGES_PER_SECOND = 200 };

static struct deadlock_message *new_message(uint64_t round, const char *text) {
    size_t length = strnlen(text, LONGEST_TEXT);
    struct deadlock_message *message = calloc(1, sizeof *message + length + 1);
    if (!message)
        return NULL;
    message->round = round;
    memcpy(message->text, text, length);
    text_make_printable(message->text);
    return message;
}

/* Takes the message over. False, with the message freed, if the thread takes none. */
static bool post(struct thread *thread, struct deadlock_message *message) {
    pthread_mutex_lock(&thread->lock);
    bool is_taken = thread->inbox.is_open && thread->inbox.count < FULL_INBOX;
    if (is_taken) {
        list_append(&thread->inbox.messages, &message->node);
        thread->inbox.count++;
    }
    pthread_mutex_unlock(&thread->lock);
    if (is_taken)
        thread_wake(thread);
    else
        free(message);
    return is_taken; // NOLINT(clang-analyzer-unix.Malloc): the inbox has it
}

void deadlock_message_free(struct deadlock_message *message) {
    netobj_space *space = message ? message->asker.space : NULL;
    if (space) {
        space_lock(space);
        future_let_go(message->asker.future);
        if (message->asker.route)
            route_unuse(message->asker.route);
        space->keepers--;
        space_unlock(space);
    }
    free(message);
}

/* ---- Queries */

/* The thread that blocks the call, or NULL. `text` gets the words for that. */
static struct thread *find_blocker(const struct activation *activation, struct buffer *text) {
    const struct job *job = &activation->job, *holders_job = NULL;
    if (!list_is_linked(&activation->node))
        return NULL;
    struct thread *thread = job->place == JOB_STARTED     ? job->thread
                            : job->place == JOB_IN_DOMAIN ? domain_holder(job->domain, &holders_job)
                                                          : NULL;
    if (!thread)
        return NULL;
    buffer_printf(text, "%s.%s in space %.8s ", activation->call.interface, activation->call.operation,
                  activation->space->id);
    if (job->place == JOB_STARTED)
        buffer_printf(text, "is running");
    else if (holders_job && holders_job->call)
        buffer_printf(text, "needs the domain that %s holds", holders_job->call->operation);
    else
        buffer_printf(text, "needs the domain that %s holds",
                      holders_job ? "a callback or finalizer" : "a loop");
    return thread;
}

/* The query can't be freed before the asker is kept, since that takes the space's lock. */
static void query_blocker(const struct activation *activation, struct asker asker, uint64_t round,
                          uint64_t rank) {
    struct buffer words = {0};
    struct thread *thread = find_blocker(activation, &words);
    char *text = thread ? buffer_take_text(&words) : NULL;
    struct deadlock_message *query = text ? new_message(round, text) : NULL;
    free(text);
    if (!query)
        return;
    query->rank = rank;
    query->is_queued = activation->job.place == JOB_IN_DOMAIN;
    query->asker = asker;
    if (!post(thread, query))
        return;
    asker.space->keepers++;
    if (asker.future)
        future_keep(asker.future);
    else
        asker.route->users++;
}

/* The route on which a one-way call waits for credit, or NULL. */
static struct route *route_lacking_credit(const netobj_future *future) {
    if (future->state != FUTURE_HELD || !future_is_oneway(future) || !future->target ||
        !future->target->gc.owner)
        return NULL;
    struct route *route = peer_route(peer_of(future->target->gc.owner));
    return route && !outbox_has_room_for_oneway(&route->connection.outbox) ? route : NULL;
}

void deadlock_send_query(netobj_future *future, uint64_t round, uint64_t rank) {
    const struct sending *sent = &future->sent;
    struct route *lacking_credit = route_lacking_credit(future);
    wire_Notice query = {sent->id, wire_News_IS_BLOCKED, .round = round, .rank = rank};
    if (future->state == FUTURE_RUNNING)
        query_blocker(&future->activation, (struct asker){future->space, .future = future}, round, rank);
    else if (future->state == FUTURE_SENT && !future_is_oneway(future))
        notice_send(sent->route, query, sent->order_key, NULL);
    else if (lacking_credit)
        notice_send(lacking_credit, query, 0, NULL);
}

/* ---- Verdicts */

static void tell_waiting_threads(netobj_future *blocked, uint64_t round, const char *ring) {
    for (uint32_t i = 0; i < blocked->threads.count; i++) {
        struct deadlock_message *verdict = new_message(round, ring);
        if (!verdict)
            return;
        verdict->blocked = blocked;
        post(set_at(&blocked->threads, i)->key, verdict);
    }
}

void deadlock_send_verdict(const struct deadlock_message *query, const char *ring) {
    const struct asker *asker = &query->asker;
    char text[LONGEST_TEXT + 1] = "";
    if (ring)
        snprintf(text, sizeof text, "%s%s%s", query->text, *ring ? " -> " : "", ring);
    text_make_printable(text); /* a character may have been cut in two */
    space_lock(asker->space);
    if (asker->future)
        tell_waiting_threads(asker->future, query->round, text);
    else
        notice_send(asker->route,
                    (wire_Notice){asker->call_id, wire_News_BLOCKED, .round = query->round, .ring = text}, 0,
                    NULL);
    space_unlock(asker->space);
}

/* ---- From other spaces */

static bool stops_oneway_calls(size_t credit_held) {
    return !outbox_has_room_for_oneway(&(struct outbox){.credit = CREDIT_WINDOW - credit_held});
}

static bool may_look_for_credit(netobj_space *space) {
    return rate_limit_take(&space->credit_messages, CREDIT_MESSAGES_PER_SECOND);
}

/* A one-way call keeps its credit until it starts. This finds one in a domain whose queue holds so much of
 * the route's credit that the sender can't go on, or gives NULL. It tries the domain of the oldest such call.
 */
static const struct activation *find_holder_of_credit(const struct route *route) {
    const struct connection *connection = &route->connection;
    const struct activation *oldest = NULL;
    size_t held = 0;
    if (!stops_oneway_calls(connection->credit_taken) || !may_look_for_credit(route->space))
        return NULL;
    LIST_EACH (struct activation, activation, &route->space->activations, node) {
        if (activation->call.caller.party != &connection->party || !activation->is_oneway ||
            activation->job.place != JOB_IN_DOMAIN)
            continue;
        oldest = oldest ? oldest : activation;
        if (activation->job.domain == oldest->job.domain)
            held += credit_for(CONTAINER_OF(activation, struct request, activation)->size);
    }
    bool holds_all = held + connection->credit_to_return == connection->credit_taken;
    return holds_all || stops_oneway_calls(held) ? oldest : NULL;
}

static void on_query(struct route *route, const wire_Notice *query) {
    const struct request *request = map_get(&route->requests, query->id);
    const struct activation *activation = request     ? &request->activation
                                          : query->id ? NULL
                                                      : find_holder_of_credit(route);
    if (activation)
        query_blocker(activation, (struct asker){route->space, .route = route, .call_id = query->id},
                      query->round, query->rank);
}

static void on_verdict(struct route *route, const wire_Notice *verdict) {
    netobj_future *future = map_get(&route->pending, verdict->id);
    const char *ring = verdict->ring ? verdict->ring : "";
    if (future)
        tell_waiting_threads(future, verdict->round, ring);
    else if (!verdict->id && may_look_for_credit(route->space))
        LIST_EACH (netobj_future, held, &route->awaiting_credit, hold.step.node)
            tell_waiting_threads(held, verdict->round, ring);
}

void deadlock_on_notice(struct route *route, const wire_Notice *notice) {
    (notice->news == wire_News_IS_BLOCKED ? on_query : on_verdict)(route, notice);
}
