/* Nobody sees the errors of futures that the program drops, so the space counts and logs them. */
#include "runtime/calls/client/future.h"

/* One stopped peer can fail thousands of futures at once, which must not crowd out the rest of the log. */
enum { LINES_PER_SECOND = 10 };

/* Returns the failed future that this one depended on, or else the future itself. */
static const netobj_future *first_to_fail(const netobj_future *future) {
    return future->pipeline.cause ? future->pipeline.cause : future;
}

static netobj_code code_of(const netobj_future *failed) {
    return failed->fault.code    ? failed->fault.code
           : failed->local.error ? failed->local.error->code
                                 : (netobj_code)failed->remote.reply.code;
}

static const char *text_of(const netobj_future *failed) {
    return failed->fault.code    ? failed->fault.text
           : failed->local.error ? failed->local.error->message
                                 : failed->remote.reply.text;
}

static void log_failure(const netobj_future *future) {
    struct rate_limit *lines = &future->space->client->dropped_failure_lines;
    if (!rate_limit_take(lines, LINES_PER_SECOND))
        return;
    const netobj_future *failed = first_to_fail(future);
    LOG(future->space, WARNING, "a %s failed: %.120s.%.80s: %s%s%s: %.400s%s",
        future->is_detached ? "one-way call" : "dropped future", future->declarer->name, future->name,
        failed->remote.where, *failed->remote.where ? ": " : "", netobj_code_name(code_of(failed)),
        text_of(failed), lines->count == LINES_PER_SECOND ? " (more in this second are only counted)" : "");
}

void dropped_future_note_end(netobj_future *future) {
    struct handle *result;
    if (outcome_is_success(future, &result) || code_of(first_to_fail(future)) == NETOBJ_CANCELLED)
        return;
    future->space->client->dropped_failures++;
    log_failure(future);
}

static void discard(void *context, netobj_future *future) {
    (void)context;
    netobj_error_free(future_finish(future, NULL));
}

/* A call that only waits for a value is cancelled, since nobody would get the value. */
void future_drop(netobj_future *future) {
    netobj_space *space = future->space;
    heap_lock(space);
    future_join(future);
    bool has_ended = future->is_ready;
    if (has_ended && !future->is_detached) {
        dropped_future_note_end(future);
    } else if (!has_ended) {
        future->is_dropped = true;
        if (space->client->events->only_waits(future->declarer, future->operation))
            future_abandon(future, NETOBJ_CANCELLED);
        if (!future->call.hooks_passed || !future_attach_callback(future, NULL, discard, NULL))
            future_unref(future);
    }
    heap_unlock(space);
    if (has_ended)
        discard(NULL, future);
}

void netobj_future_drop(netobj_future *future) {
    struct fault fault;
    if (future && future_consume(future, "netobj_future_drop", &fault))
        future_drop(future);
}
