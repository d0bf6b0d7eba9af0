/* A call that depends on pipelined handles waits in this space, unless it can go in the session of the
 * calls that it depends on and name their answers. If its target then turns out not to be at the other end,
 * that end drops the call and we send it again. */
#include "runtime/calls/client/future.h"

#include <stdlib.h>

static void blame(netobj_future *future, netobj_future *cause) {
    if (!future->pipeline.cause)
        future->pipeline.cause = future_ref(cause->pipeline.cause ? cause->pipeline.cause : cause);
}

/* Replaces the settled promise at `place` with its result, or fails the future. */
static void replace(netobj_future *future, struct handle **place) {
    struct gc *gc = gc_of(future->space);
    struct promise *promise = promise_of(*place);
    if (promise->future) {
        blame(future, promise->future);
    } else if (handle_check_alive(&promise->handle, &future->fault)) {
        *place = promise->result;
        if (*place)
            gc_retain(gc, &(*place)->gc);
        gc_release(gc, &promise->handle.gc);
    }
}

bool dependencies_open(netobj_future *future) {
    uint32_t count = future->inputs.outgoing.handles.count;
    for (uint32_t i = 0; i <= count; i++) {
        struct handle **place = i ? outgoing_slot(&future->inputs.outgoing, i - 1) : &future->target;
        struct promise *promise = *place ? promise_of(*place) : NULL;
        if (promise && promise->is_follower) {
            future->pipeline.passes_followers |= i > 0;
            if (!i && !future->space->client->events->steer(future))
                return false;
            continue;
        }
        if (promise && promise->is_settled)
            replace(future, place);
        if (!promise || promise->is_settled)
            continue;
        if (!future->pipeline.dependencies &&
            !(future->pipeline.dependencies = calloc(count + 1, sizeof *future->pipeline.dependencies)))
            return false;
        struct dependency *dependency = &future->pipeline.dependencies[future->pipeline.dependency_count++];
        *dependency = (struct dependency){future, place, {0}};
        list_append(&promise->dependents, &dependency->node);
        future->pipeline.unsettled++;
    }
    return true;
}

void dependencies_close(netobj_future *future) {
    for (size_t i = 0; i < future->pipeline.dependency_count; i++)
        list_remove(&future->pipeline.dependencies[i].node);
    free(future->pipeline.dependencies);
    future->pipeline.dependencies = NULL;
    future->pipeline.dependency_count = future->pipeline.unsettled = 0;
}

/* Returns the call whose result dependency `i` waits for, or NULL if that is settled. */
static netobj_future *awaited(const netobj_future *future, size_t i) {
    const struct dependency *dependency = &future->pipeline.dependencies[i];
    return list_is_linked(&dependency->node) ? promise_of(*dependency->place)->future : NULL;
}

netobj_future *dependencies_first_unsettled(const netobj_future *future) {
    const struct dependency *dependency = future->pipeline.dependencies;
    while (!list_is_linked(&dependency->node))
        dependency++;
    return promise_of(*dependency->place)->future;
}

/* A call that may still be taken back has no answer to name. */
static bool has_answer_to_name(const netobj_future *call, struct list **waiting) {
    struct session *session = call->remote.sent.session;
    if (!call->remote.sent.keeps_answer || !session->is_open)
        return false;
    if (session_has_begun(session, &call->remote.recall))
        return true;
    *waiting = &session->awaiting_progress;
    return false;
}

struct session *dependencies_session(const netobj_future *future, struct list **waiting) {
    struct session *session = NULL;
    for (size_t i = 0; i < future->pipeline.dependency_count; i++) {
        const netobj_future *call = awaited(future, i);
        if (call && (!has_answer_to_name(call, waiting) || (session && session != call->remote.sent.session)))
            return NULL;
        session = call ? call->remote.sent.session : session;
    }
    return session;
}

void dependencies_note_named(const netobj_future *future) {
    for (size_t i = 0; i < future->pipeline.dependency_count; i++)
        if (awaited(future, i))
            awaited(future, i)->remote.sent.was_named = true;
}

/* The call moves to the result's ordering queue at once, so that the calls on the result keep their order
 * whenever they resume. A call that has yet to be sent also moves to the quota of the result's owner. */
static void follow_target(netobj_future *future) {
    const struct session *session = future->remote.sent.session;
    bool is_there =
        session && future->target && session->is_open && future->target->gc.owner == &session->peer->gc;
    if (future->state == FUTURE_SENT && !is_there)
        client_take_back(future);
    if (future->state == FUTURE_HELD && quota_charge(future, &future->fault))
        future_enter_queue(future);
}

/* A call that has named an answer did not run if the owner failed to give that answer. */
void dependency_on_settled(struct dependency *dependency, const netobj_future *source) {
    netobj_future *future = dependency->future;
    list_remove(&dependency->node);
    future->pipeline.unsettled--;
    replace(future, dependency->place);
    if (future->pipeline.cause &&
        ((source->remote.has_reply && source->remote.reply.code) || !source->may_have_run))
        future->may_have_run = false;
    if (!future->pipeline.cause && !future->fault.code && dependency->place == &future->target)
        follow_target(future);
    deferred_post(future->space, &future->resume);
}
