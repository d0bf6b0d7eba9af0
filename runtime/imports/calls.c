/* This file steers each call on a follower to the current object, and repeats it if that object is lost.
 *
 * A failure that says "gone" need not be about the target: an argument may be gone, or the method may pass on
 * the error of a call of its own. So while the target is still in reach, the call is in doubt, and waits for
 * the follower to ask for its name. If that still leads to the same object, the failure stands.
 *
 * A thread's calls reach each object in order. So a call that was left behind at an old object is not
 * repeated once a later call of its thread has gone to a newer one. */
#include "runtime/imports/followers.h"

#include <stdio.h>
#include <stdlib.h>

struct steered_call {
    struct steering steering;
    netobj_future *future;
    struct follower *follower; /* It has a root. */
    struct list node;
    struct turn left_behind;
    bool is_last_try;  /* The call is not repeated, however it ends. */
    bool may_have_run; /* An earlier try may have run. */

    uint64_t doubt;       /* The call waits for the follower's question of this number. It may be 0. */
    struct fault failure; /* This is the failure that is in doubt. */
};

static struct steered_call *call_of(const netobj_future *future) {
    return CONTAINER_OF(future->steering, struct steered_call, steering);
}

static struct order *left_behind(const struct steered_call *call) {
    return &call->future->space->imports->left_behind;
}

static struct order_key key_of(const struct steered_call *call) {
    return (struct order_key){0, call->future->maker.thread, (uintptr_t)call->follower};
}

/* Moves the root at `place` to another handle. */
static void replace(struct handle **place, struct handle *handle) {
    struct gc *gc = gc_of(handle->space);
    struct handle *old = *place;
    gc_retain(gc, &handle->gc);
    *place = handle;
    gc_release(gc, &old->gc);
}

/* ---- Aiming */

/* Returns the follower's object, or else NULL, having held or ended the future. */
static struct handle *await_object(netobj_future *future, struct follower *follower) {
    struct fault fault;
    fault.code = NETOBJ_OK;
    struct handle *object = follower_object(follower, &fault);
    if (fault.code && future->steering)
        call_of(future)->is_last_try = true;
    if (fault.code)
        future_fail(future, &fault);
    else if (!object)
        future_hold(future, &follower->waiting_futures);
    return object;
}

static void overtake_earlier(const struct steered_call *call) {
    for (struct turn *turn; (turn = order_first(left_behind(call), key_of(call)));) {
        struct steered_call *earlier = CONTAINER_OF(turn, struct steered_call, left_behind);
        if (earlier->future->maker.number > call->future->maker.number)
            return;
        earlier->is_last_try = true;
        order_leave(left_behind(call), turn);
    }
}

static bool aim(netobj_future *future) {
    struct steered_call *call = call_of(future);
    struct follower *follower = call->follower;
    search_review(follower);
    if (call->doubt && follower->is_in_touch && follower->promise.result == future->target) {
        call->is_last_try = follower->answered_question >= call->doubt || follower->is_stopped;
        if (call->is_last_try)
            future_fail(future, &call->failure);
        else
            future_hold(future, &follower->waiting_futures);
        return false;
    }
    call->doubt = 0;
    *future->remote.where = '\0';
    if (!follower->is_in_touch)
        replace(&future->target, &follower->promise.handle);
    struct handle *object = await_object(future, follower);
    if (!object)
        return false;
    replace(&future->target, object);
    overtake_earlier(call);
    return true;
}

bool followers_replace(netobj_future *future) {
    struct outgoing *inputs = &future->inputs.outgoing;
    for (uint32_t i = 0; i < inputs->handles.count; i++)
        if (handle_is_follower(*outgoing_slot(inputs, i)) &&
            !await_object(future, follower_of(*outgoing_slot(inputs, i))))
            return false;
    for (uint32_t i = 0; i < inputs->handles.count; i++)
        if (handle_is_follower(*outgoing_slot(inputs, i)))
            replace(outgoing_slot(inputs, i), promise_of(*outgoing_slot(inputs, i))->result);
    future->pipeline.passes_followers = false;
    return true;
}

/* ---- Repeating */

static bool is_idempotent(const netobj_future *future) {
    const netobj_interface *declarer = future->declarer;
    const netobj_interface_more *more = declarer->more;
    return more && more->idempotent && more->idempotent[future->operation - declarer->operations];
}

/* A call that has named the answer of another, or whose answer has been named, is tied to its owner. */
static bool is_tied(netobj_future *future) {
    for (uint32_t i = 0; i < future->inputs.outgoing.handles.count; i++) {
        struct handle *input = *outgoing_slot(&future->inputs.outgoing, i);
        if (input && promise_of(input) && !handle_is_follower(input))
            return true;
    }
    return future->remote.sent.was_named || future->pipeline.cause;
}

/* Says whether the call may go to another object. A call on an object of this space may not, since a future
 * has room for only one server call. */
static bool may_move(netobj_future *future) {
    return !call_of(future)->is_last_try && !future->ending && future->space->state == SPACE_OPEN &&
           future->target->gc.owner && !is_tied(future);
}

/* The call resumes only after the others that failed with it are back in the queue. */
static void hold_again(struct steered_call *call) {
    netobj_future *future = call->future;
    order_leave(left_behind(call), &call->left_behind);
    client_start_over(future);
    future_enter_queue(future);
    deferred_post(future->space, &future->resume);
}

static bool repeat(netobj_future *future) {
    struct steered_call *call = call_of(future);
    const wire_Reply *reply = &future->remote.reply;
    bool is_own = future->fault.code != NETOBJ_OK;
    netobj_code code = is_own ? future->fault.code : (netobj_code)reply->code;
    if (code != NETOBJ_GONE && (code != NETOBJ_UNREACHABLE || !is_own))
        return false;
    bool may_have_run = is_own ? future->may_have_run : reply->may_have_run;
    uint64_t question = search_ask_again(call->follower);
    if (!may_move(future) || (may_have_run && !is_idempotent(future)))
        return false;
    char where[sizeof future->remote.where];
    memcpy(where, future->remote.where, sizeof where);
    call->may_have_run |= may_have_run;
    call->doubt = object_is_in_reach(future->target) ? question : 0;
    fault_set(&call->failure, code, "%s", is_own ? future->fault.text : reply->text);
    hold_again(call);
    memcpy(future->remote.where, where, sizeof where);
    return true;
}

/* Says whether a sent call can be taken back from an owner that is out of reach, where it could wait for the
 * whole lease. That holds if the call was never written, or is idempotent. */
static bool take_back(struct steered_call *call) {
    netobj_future *future = call->future;
    if (future->state != FUTURE_SENT || !may_move(future) || object_is_in_reach(future->target))
        return false;
    if (client_drop_if_unwritten(future))
        return true;
    call->may_have_run |= is_idempotent(future);
    return is_idempotent(future);
}

void calls_on_new_object(struct follower *follower) {
    LIST_EACH (struct steered_call, call, &follower->calls, node) {
        netobj_future *future = call->future;
        future_join(future);
        if (future->state == FUTURE_HELD)
            deferred_post(future->space, &future->resume);
        else if (future->target == follower->promise.result)
            order_leave(left_behind(call), &call->left_behind);
        else if (take_back(call))
            hold_again(call);
        else if (!call->left_behind.is_queued)
            order_enter(left_behind(call), &call->left_behind, key_of(call), future->maker.number);
    }
}

/* ---- Life */

static void end(netobj_future *future, struct steering *steering) {
    struct steered_call *call = CONTAINER_OF(steering, struct steered_call, steering);
    struct follower *follower = call->follower;
    future->may_have_run |= call->may_have_run;
    future->remote.reply.may_have_run |= call->may_have_run;
    if (future->fault.code == NETOBJ_TIMEOUT && future->state == FUTURE_HELD && !follower->is_in_touch)
        follower_explain(follower, &future->fault);
    order_leave(left_behind(call), &call->left_behind);
    list_remove(&call->node);
    free(call);
    gc_release(gc_of(future->space), &follower->promise.handle.gc);
}

bool follower_steer(netobj_future *future) {
    struct follower *follower = follower_of(future->target);
    struct steered_call *call = malloc(sizeof *call);
    if (!call)
        return false;
    *call =
        (struct steered_call){{aim, repeat, end, follower, &follower->load}, future, .follower = follower};
    gc_retain(gc_of(future->space), &future->target->gc);
    list_append(&follower->calls, &call->node);
    future->steering = &call->steering;
    return true;
}
