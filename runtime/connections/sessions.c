/* This file starts and ends sessions, and moves them between connections. */
#include "runtime/connections/connections.h"

#include <stdlib.h>

static void free_remains(struct task *task) {
    struct session *session = CONTAINER_OF(task, struct session, remains.destroy);
    netobj_space *space = session->space;
    free(session);
    space_unref(space);
}

static void destroy(struct task *task) {
    struct session *session = CONTAINER_OF(task, struct session, memory.destroy);
    session->space->network->detached_count -= session->is_detached;
    receiver_free(&session->receiver);
    operation_table_free(&session->operations);
    ref_drop(&session->remains);
}

static void on_failure(netobj_space *space, struct deferred *deferred) {
    struct session *session = CONTAINER_OF(deferred, struct session, failure_timer.deferred);
    (void)space;
    session_abort(session, &session->failure);
}

/* The calls fail before the sender is freed, since its outbox tells which of them were never written. */
static void on_ended(netobj_space *space, struct deferred *deferred) {
    struct session *session = CONTAINER_OF(deferred, struct session, ended);
    poller_join(session->poller);
    space->network->events->session_ended(session);
    sender_free(&session->sender);
    lender_end(session);
    borrower_end(&session->borrower);
    session_unref(session);
}

static struct session *start(const struct connection *connection) {
    netobj_space *space = connection->space;
    struct peer *peer = connection->peer;
    struct session *session = malloc(sizeof *session);
    if (!session)
        return NULL;
    *session = (struct session){.space = space,
                                .poller = peer->poller,
                                .peer = peer,
                                .epoch = peer->gc.epoch,
                                .their_epoch = peer->gc.their_epoch,
                                .their_max_message = connection->mux.their_max_message,
                                .input_lock = LOCK_OF_RANK(LOCK_INPUT),
                                .receiver.max_message = space->limits.message_size,
                                .is_open = true,
                                .failure_timer.deferred.run = on_failure,
                                .ended.run = on_ended};
    space_ref(space);
    ref_init(&session->memory, destroy);
    ref_init(&session->remains, free_remains);
    id_write(peer->gc.id, session->peer_id);
    list_init(&session->awaiting_progress);
    warm_targets_init(&session->warm);
    session_init_output(session);
    lender_init(&session->lender);
    list_append(&space->network->sessions, &session->node);
    return session;
}

bool session_join(struct connection *connection) {
    struct peer *peer = connection->peer;
    poller_join(connection->poller);
    if (!peer->session && !(peer->session = start(connection)))
        return false;
    connection->session = session_ref(peer->session);
    connection->session->was_accepted |= connection->tally != NULL;
    connection->session->borrower.trusts_lender |= mux_shares_buffers(&connection->mux);
    connection->mux.ends_session = true;
    connection->mux.receiver = &connection->session->receiver;
    return true;
}

static void set_carrier(struct session *session, struct connection *carrier) {
    struct network *network = session->space->network;
    network->detached_count -= session->is_detached;
    session->carrier = carrier;
    session->is_detached = session->was_accepted && !carrier;
    network->detached_count += session->is_detached;
}

bool sessions_have_room(const netobj_space *space) {
    return space->network->accepted_count + space->network->detached_count <= space->limits.connections;
}

/* Calls that can't be written yet stay in the outbox, from which they can be taken back. */
void session_choose_carrier(struct session *session) {
    struct connection *best = session->is_open ? peer_connection(session->peer) : NULL;
    if (best == session->carrier)
        return;
    poller_join(session->poller);
    warm_cool_session(session);
    const struct connection *old = session->carrier;
    session->has_lost_carrier |= old && (old->state != CONNECTION_READY || connection_is_stalled(old));
    session->space->network->reconnections += best && session->has_lost_carrier;
    session->has_lost_carrier &= !best;
    set_carrier(session, best);
    session->sender.outbox.is_paused = !best;
    session->cork.is_cheap = best && best->mux.shares_memory;
    session->must_acknowledge = true;
    session->borrower.must_acknowledge = session->borrower.last_number || session->borrower.declines_next;
    sender_rewind(&session->sender);
    lender_change_carrier(session);
    session_flush(session);
}

void session_end(struct session *session, const struct fault *fault) {
    if (!session->is_open)
        return;
    poller_join(session->poller);
    warm_cool_session(session);
    session->is_open = false;
    set_carrier(session, NULL);
    session->fault = *fault;
    session->peer->session = NULL;
    session->peer->has_lost_session = true;
    timer_stop(&session->failure_timer);
    list_remove(&session->cork.node);
    list_remove(&session->node);
    LIST_EACH (struct connection, connection, &session->peer->connections, peer_node)
        if (connection->state == CONNECTION_READY)
            connection_drop(connection, &session->fault);
    deferred_post(session->space, &session->ended);
}

void session_abort(struct session *session, const struct fault *fault) {
    struct peer *peer = session->peer;
    if (!session->is_open)
        return;
    session_end(session, fault);
    gc_peer_restart(gc_of(session->space), &peer->gc);
    dialer_if_holding(peer);
}

void session_abort_soon(struct session *session, const struct fault *fault) {
    poller_join(session->poller);
    if (!session->is_open || timer_is_pending(&session->failure_timer))
        return;
    session->failure = *fault;
    timer_start_on(session->poller, &session->failure_timer, 0);
}
