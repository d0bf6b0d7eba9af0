#include "runtime/calls/server/unconfirmed.h"

static bool make_room(struct session *session, uint64_t id, struct unconfirmed *result, struct fault *fault) {
    const struct limits *limits = &session->space->limits;
    if (!session->is_open || !id)
        return ending_fault(fault, NETOBJ_CANCELLED);
    if (map_get(&session->unconfirmed, id))
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: the call's id is in use");
    if (session->unconfirmed.count >= limits->calls || session->unconfirmed_bytes > limits->backlog)
        return fault_set(fault, NETOBJ_LIMIT,
                         "the caller has yet to finish or drop the futures of %zu values from ports: see the "
                         "owner's options `calls` and `max-backlog`",
                         (size_t)session->unconfirmed.count);
    return session_has_room_for_reply(session, fault) &&
           (map_put(&session->unconfirmed, id, result) || fault_no_memory(fault));
}

bool unconfirmed_keep(struct session *session, uint64_t id, struct unconfirmed *result, struct fault *fault) {
    if (!make_room(session, id, result, fault)) {
        result->end(result, false);
        return false;
    }
    session->unconfirmed_bytes += result->size;
    return true;
}

void unconfirmed_take_receipt(struct session *session, uint64_t id, bool is_taken) {
    struct unconfirmed *result = map_remove(&session->unconfirmed, id);
    if (!result)
        return;
    session->unconfirmed_bytes -= result->size;
    result->end(result, is_taken);
}

void unconfirmed_end_all(struct session *session) {
    size_t cursor = 0;
    for (struct unconfirmed *result; (result = map_next(&session->unconfirmed, &cursor));)
        result->end(result, true);
    map_free(&session->unconfirmed);
}
