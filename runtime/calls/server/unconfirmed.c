#include "runtime/calls/server/unconfirmed.h"

#include "runtime/calls/server/server.h"

static bool make_room(struct session *session, uint64_t id, struct unconfirmed *result, struct fault *fault) {
    const struct limits *limits = &session->space->limits;
    if (!session->is_open || !id || result->is_withdrawn)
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
        result->end(result, FATE_RETURNED);
        return false;
    }
    session->unconfirmed_bytes += result->size;
    session_watch_departure(session, &result->reply);
    gc_peer_use(&session->peer->gc);
    return true;
}

static void end(struct session *session, struct unconfirmed *result, enum fate fate) {
    poller_join(session->poller);
    recall_give_up(&result->reply.recall);
    session->unconfirmed_bytes -= result->size;
    result->end(result, fate);
    gc_peer_unuse(&session->peer->gc);
}

void unconfirmed_end(struct session *session, uint64_t id, enum fate fate) {
    struct unconfirmed *result = map_remove(&session->unconfirmed, id);
    if (result)
        end(session, result, fate);
}

static void report_losses(struct session *session) {
    size_t cursor = 0, count = 0;
    for (struct unconfirmed *result; (result = map_next(&session->unconfirmed, &cursor));)
        count += session_has_departed(session, &result->reply);
    session->space->server->lost_values += count;
    if (count)
        LOG(session->space, WARNING,
            "%zu value%s that a port gave to " PEER_FORMAT " may be lost, since no receipt came: %.300s",
            count, count == 1 ? "" : "s", PEER_ARGUMENTS(session->peer), session->fault.text);
}

void unconfirmed_end_all(struct session *session) {
    size_t cursor = 0;
    report_losses(session);
    for (struct unconfirmed *result; (result = map_next(&session->unconfirmed, &cursor));)
        end(session, result, session_has_departed(session, &result->reply) ? FATE_TAKEN : FATE_RETURNED);
    map_free(&session->unconfirmed);
}
