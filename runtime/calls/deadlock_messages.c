/* Carries the queries and verdicts of the search for deadlocks along calls, and into threads' inboxes. */
#include "runtime/calls/deadlocks.h"
#include "runtime/calls/request.h"
#include "runtime/threads/domains.h"

#include <stdio.h>
#include <stdlib.h>

/* A message that is lost for lack of room or memory costs only its round. */
enum { LONGEST_TEXT = 900, FULL_INBOX = 1024 };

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

void deadlock_send_query(netobj_future *future, uint64_t round, uint64_t rank) {
    const struct sending *sent = &future->sent;
    if (future->state == FUTURE_RUNNING)
        query_blocker(&future->activation, (struct asker){future->space, .future = future}, round, rank);
    else if (future->state == FUTURE_SENT && !future_is_oneway(future))
        notice_send(sent->route, (wire_Notice){sent->id, wire_News_IS_BLOCKED, .round = round, .rank = rank},
                    sent->order_key, NULL);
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

void deadlock_on_notice(struct route *route, const wire_Notice *notice) {
    bool is_query = notice->news == wire_News_IS_BLOCKED;
    struct request *request = is_query ? map_get(&route->requests, notice->id) : NULL;
    netobj_future *future = is_query ? NULL : map_get(&route->pending, notice->id);
    if (request)
        query_blocker(&request->activation,
                      (struct asker){route->space, .route = route, .call_id = notice->id}, notice->round,
                      notice->rank);
    if (future)
        tell_waiting_threads(future, notice->round, notice->ring ? notice->ring : "");
}
