/* This file carries the deadlock search's queries and verdicts along calls, and into threads' inboxes. */
#include "runtime/calls/client/deadlocks.h"
#include "runtime/calls/server/request.h"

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

/* Takes the message over. If the thread's inbox is closed or full, it frees the message and returns false. */
static bool post(struct thread *thread, struct deadlock_message *message) {
    lock_acquire(&thread->lock);
    bool is_taken = thread->inbox.is_open && thread->inbox.count < FULL_INBOX;
    if (is_taken) {
        list_append(&thread->inbox.messages, &message->node);
        thread->inbox.count++;
    }
    lock_release(&thread->lock);
    if (is_taken)
        thread_wake(thread);
    else
        free(message);
    return is_taken; // NOLINT(clang-analyzer-unix.Malloc): the inbox has it
}

void deadlock_message_free(struct deadlock_message *message) {
    netobj_space *space = message ? message->asker.space : NULL;
    if (space) {
        heap_lock(space);
        future_unref(message->asker.future);
        if (message->asker.session)
            session_unref(message->asker.session);
        space_unref(space);
        heap_unlock(space);
    }
    free(message);
}

/* ---- Queries */

/* Returns the thread that blocks the call, or NULL, and describes the blockage in `text`. */
static struct thread *find_blocker(const struct server_call *server_call, struct buffer *text) {
    const struct job *job = &server_call->job, *holders_job = NULL;
    if (!list_is_linked(&server_call->node))
        return NULL;
    struct thread *thread = job->place == JOB_STARTED     ? job->thread
                            : job->place == JOB_IN_DOMAIN ? domain_holder(job->domain, &holders_job)
                                                          : NULL;
    if (!thread)
        return NULL;
    buffer_printf(text, "%s.%s in space %.8s ", server_call->call.interface, server_call->call.operation,
                  server_call->space->id);
    if (job->place == JOB_STARTED)
        buffer_printf(text, "is running");
    else if (holders_job && holders_job->operation)
        buffer_printf(text, "needs the domain that %s holds", holders_job->operation->name);
    else
        buffer_printf(text, "needs the domain that %s holds",
                      holders_job ? "a callback or finalizer" : "a loop");
    return thread;
}

/* The asker's references may be taken after the post, since freeing the query needs the heap's lock. */
static void query_blocker(const struct server_call *server_call, struct asker asker, uint64_t round,
                          uint64_t rank) {
    struct buffer words = {0};
    struct thread *thread = find_blocker(server_call, &words);
    char *text = thread ? buffer_take_text(&words) : NULL;
    struct deadlock_message *query = text ? new_message(round, text) : NULL;
    free(text);
    if (!query)
        return;
    query->rank = rank;
    query->is_queued = server_call->job.place == JOB_IN_DOMAIN;
    query->asker = asker;
    if (!post(thread, query))
        return;
    space_ref(asker.space);
    if (asker.future)
        future_ref(asker.future);
    else
        session_ref(asker.session);
}

/* Returns the session on which a one-way call waits for credit, or NULL. */
static struct session *session_lacking_credit(const netobj_future *future) {
    if (future->state != FUTURE_HELD || !future_is_oneway(future) || !future->target ||
        !future->target->gc.owner)
        return NULL;
    struct session *session = peer_of(future->target->gc.owner)->session;
    if (session)
        poller_join(session->poller);
    return session && !outbox_has_room_for_oneway(&session->sender.outbox) ? session : NULL;
}

void deadlock_send_query(netobj_future *future, uint64_t round, uint64_t rank) {
    const struct sending *sent = &future->remote.sent;
    struct session *lacking_credit = session_lacking_credit(future);
    wire_Notice query = {sent->id, wire_News_IS_BLOCKED, .round = round, .rank = rank};
    if (future->state == FUTURE_RUNNING)
        query_blocker(&future->local.server_call, (struct asker){future->space, .future = future}, round,
                      rank);
    else if (future->state == FUTURE_SENT && !future_is_oneway(future))
        notice_send(sent->session, query, sent->order_key, NULL);
    else if (lacking_credit)
        notice_send(lacking_credit, query, 0, NULL);
}

/* ---- Verdicts */

static void tell_waiting_threads(netobj_future *blocked, uint64_t round, const char *ring) {
    poller_join(blocked->poller);
    for (uint32_t i = 0; i < blocked->waiters.threads.count; i++) {
        struct deadlock_message *verdict = new_message(round, ring);
        if (!verdict)
            return;
        verdict->blocked = blocked;
        post(set_at(&blocked->waiters.threads, i)->key, verdict);
    }
}

void deadlock_send_verdict(const struct deadlock_message *query, const char *ring) {
    const struct asker *asker = &query->asker;
    char text[LONGEST_TEXT + 1] = "";
    if (ring)
        snprintf(text, sizeof text, "%s%s%s", query->text, *ring ? " -> " : "", ring);
    text_make_printable(text); /* A character may have been cut in two. */
    heap_lock(asker->space);
    if (asker->future)
        tell_waiting_threads(asker->future, query->round, text);
    else
        notice_send(asker->session,
                    (wire_Notice){asker->call_id, wire_News_BLOCKED, .round = query->round, .ring = text}, 0,
                    NULL);
    heap_unlock(asker->space);
}

/* ---- From other spaces */

static bool stops_oneway_calls(size_t credit_held) {
    return !outbox_has_room_for_oneway(&(struct outbox){.credit = CREDIT_WINDOW - credit_held});
}

static bool may_look_for_credit(netobj_space *space) {
    return rate_limit_take(&space->client->credit_messages, CREDIT_MESSAGES_PER_SECOND);
}

/* A one-way call keeps its credit until it starts. This returns the session's oldest one that waits in a
 * domain, if that domain's queue holds so much credit that the sender can't go on, and else NULL. */
static const struct server_call *find_holder_of_credit(const struct session *session) {
    const struct receiver *receiver = &session->receiver;
    const struct server_call *oldest = NULL;
    size_t held = 0, taken = receiver->credit_taken - receiver->credit_returned;
    if (!stops_oneway_calls(taken) || !may_look_for_credit(session->space))
        return NULL;
    LIST_EACH (struct server_call, server_call, &server_shard(session->poller)->calls, node) {
        if (server_call->call.caller.space != session->peer_id || !server_call->is_oneway ||
            server_call->job.place != JOB_IN_DOMAIN)
            continue;
        oldest = oldest ? oldest : server_call;
        if (server_call->job.domain == oldest->job.domain)
            held += credit_for(CONTAINER_OF(server_call, struct request, server_call)->size);
    }
    bool holds_all = held + session->credit_to_return == taken;
    return holds_all || stops_oneway_calls(held) ? oldest : NULL;
}

static void on_query(struct session *session, const wire_Notice *query) {
    const struct request *request = map_get(&session->requests, query->id);
    const struct server_call *server_call = request     ? &request->server_call
                                            : query->id ? NULL
                                                        : find_holder_of_credit(session);
    if (server_call)
        query_blocker(server_call, (struct asker){session->space, .session = session, .call_id = query->id},
                      query->round, query->rank);
}

static void on_verdict(struct session *session, const wire_Notice *verdict) {
    netobj_future *future = map_get(&session->pending, verdict->id);
    const char *ring = verdict->ring ? verdict->ring : "";
    if (future)
        tell_waiting_threads(future, verdict->round, ring);
    else if (!verdict->id && may_look_for_credit(session->space))
        LIST_EACH (netobj_future, held, &session->awaiting_progress, resume.node)
            tell_waiting_threads(held, verdict->round, ring);
}

void deadlock_on_notice(struct session *session, const wire_Notice *notice) {
    (notice->news == wire_News_IS_BLOCKED ? on_query : on_verdict)(session, notice);
}
