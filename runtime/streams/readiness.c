#include "runtime/streams/readiness.h"

#include <netobj/bindings.h>
#include <netobj/stream.netobj.h>

static const netobj_operation wait_operation = {.name = "wait"};

static bool end_or_hold(netobj_future *future) {
    struct readiness *readiness = CONTAINER_OF(future->steering, struct readiness, steering);
    if (readiness->is_ready(readiness) || future->space->state >= SPACE_LEAVING)
        future_end(future);
    else
        list_append(&readiness->waiting, &future->resume.node);
    return false;
}

static void note_nothing(netobj_future *future, struct steering *steering) {
    (void)future;
    (void)steering;
}

void readiness_init(struct readiness *readiness, netobj_space *space,
                    bool (*is_ready)(struct readiness *readiness)) {
    *readiness = (struct readiness){
        space, is_ready,
        .steering = {.aim = end_or_hold, .end = note_nothing, .queue = readiness, .load = &readiness->load}};
    list_init(&readiness->waiting);
}

static netobj_future *start_steered(netobj_space *space, struct steering *steering, netobj_call *call,
                                    bool is_followed) {
    netobj_future *future = future_new(general_poller(space), &wait_operation, call, is_followed);
    if (!future)
        return NULL;
    future->steering = steering;
    future->declarer = &netobj_Stream_interface;
    future_launch(future, call);
    return future;
}

netobj_future *readiness_start(struct readiness *readiness, netobj_call *call) {
    return start_steered(readiness->space, &readiness->steering, call, true);
}

netobj_error *readiness_give(struct readiness *readiness, const char *where, netobj_future **future,
                             netobj_call *call) {
    if (!(*future = readiness_start(readiness, call)))
        return error_within(error_no_memory(), "%s", where);
    future_note_given(*future);
    return NULL;
}

static bool hold_until_closing(netobj_future *future) {
    if (future->space->state >= SPACE_LEAVING)
        future_end(future);
    return false;
}

/* The future is not followed, so it has no quota, and nothing changes the steering. */
netobj_error *netobj_call_wait_start(netobj_space *space, netobj_future **future, netobj_call *call) {
    static struct steering steering = {.aim = hold_until_closing, .end = note_nothing, .queue = &steering};
    struct fault fault = {NETOBJ_INVALID, "an argument is NULL"};
    if (future)
        *future = NULL;
    if (!space || !future || !call || !space_check_process(space, &fault))
        return error_within(error_from(&fault), "%s", __func__);
    if (!(*future = start_steered(space, &steering, call, false)))
        return error_within(error_no_memory(), "%s", __func__);
    future_note_given(*future);
    return NULL;
}

netobj_error *netobj_wait_finish(netobj_future *future) {
    struct fault fault = {NETOBJ_INVALID, "the future is NULL"};
    if (future && future_consume(future, __func__, &fault)) {
        if (future->operation == &wait_operation)
            return future_finish(future, NULL);
        fault_set(&fault, NETOBJ_INVALID, "the future belongs to %s.%s", future->declarer->name,
                  future->name);
        future_drop(future);
    }
    return error_within(error_from(&fault), "%s", __func__);
}
