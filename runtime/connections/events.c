/* What comes in on a connection: the greeting, packets for the collector, and messages for their handlers. */
#include "gc/tree/indirect.h"
#include "runtime/connections/connections.h"

#include <string.h>

enum {
    MOST_CONNECTIONS = 16,
    RELAY_GRACE_MS = 2000 /* A relayed connection is kept for so long beside an older direct one. */
};

static struct connection *connection_of(struct mux *mux) {
    return CONTAINER_OF(mux, struct connection, mux);
}

static bool is_stranger(const struct connection *connection, gc_SpaceId id) {
    const gc_SpaceId *wanted = connection->expected              ? &connection->expected->gc.id
                               : connection->approach.must_reach ? &connection->approach.id
                                                                 : NULL;
    return wanted && !same_space(id, *wanted);
}

/* Each packet goes by all of a peer's connections. An honest one has a few at most, and loses nothing with
 * one. */
static void limit_connections(struct peer *peer) {
    size_t count = 0;
    LIST_EACH (struct connection, connection, &peer->connections, peer_node)
        count++;
    if (count > MOST_CONNECTIONS)
        connection_dismiss(
            CONTAINER_OF(peer->connections.next, struct connection, peer_node),
            &(struct fault){NETOBJ_LIMIT, "too many newer connections lead to the same space"});
}

/* Whoever is on the way can pass a space's handshake on, and then speak for that space. Only TLS or
 * the proof of the user rules that out. */
static bool could_be_impostor(const struct connection *connection) {
    const struct mux *mux = &connection->mux;
    return !mux->principal.is_trusted && !mux->binding.is_encrypted;
}

/* A peer that has been trusted keeps no connection that an impostor could be on, and no epoch or session from
 * such a connection. False if that ends this connection. */
static bool shut_out_impostors(struct peer *peer, struct connection *connection) {
    static const struct fault refusal = {
        NETOBJ_UNREACHABLE, "that space is known directly, so a forwarded port may not speak for it"};
    peer->was_trusted |= connection->mux.principal.is_trusted;
    if (!peer->was_trusted) {
        peer->may_be_impersonated |= could_be_impostor(connection);
        return true;
    }
    if (peer->may_be_impersonated && peer->session)
        session_abort(peer->session, &refusal);
    else if (peer->may_be_impersonated)
        gc_peer_restart(gc_of(peer->space), &peer->gc);
    peer->may_be_impersonated = false;
    LIST_EACH (struct connection, other, &peer->connections, peer_node)
        if (could_be_impostor(other))
            connection_close(other, &refusal);
    if (!could_be_impostor(connection))
        return true;
    connection_close(connection, &refusal);
    return false;
}

static struct poller *least_loaded_poller(const netobj_space *space) {
    struct poller *best = &space->scheduler->pollers[FIRST_SOCKET_POLLER];
    EACH_POLLER (poller, space)
        if (poller > best && poller->connection_count < best->connection_count)
            best = poller;
    return best;
}

/* Nothing else can be using the connection's output lock, since this thread has both the heap's lock and the
 * I/O lock. */
static void take_peers_poller(struct connection *connection, struct peer *peer) {
    if (!peer->poller && connection->poller->index == HANDSHAKE_POLLER)
        peer->poller = least_loaded_poller(connection->space);
    else if (!peer->poller)
        peer->poller = connection->poller;
    bool is_timing_frame = timer_is_pending(&connection->frame_timer),
         has_failed = timer_is_pending(&connection->failure_timer);
    connection->poller = peer->poller;
    connection->poller->connection_count++;

    connection->mux.output_lock = connection->poller->lock;
    poller_join(connection->poller);
    if (is_timing_frame)
        connection_time_frame(connection);
    if (has_failed)
        timer_start_on(connection->poller, &connection->failure_timer, 0);
}

static void greet(struct connection *connection, gc_SpaceId id, const char *addresses, uint64_t features) {
    netobj_space *space = connection->space;
    if (!connection->mux.dialled && same_space(id, gc_of(space)->id))
        return; /* our other end closes it */
    if (is_stranger(connection, id)) {
        connection_close(connection,
                         &(struct fault){NETOBJ_GONE,
                                         "another space answers there now: the owner has restarted, "
                                         "or needs the option `advertise`"});
        return;
    }
    if (connection->address && !connection->expected && approach_takes_detour(connection, id, addresses)) {
        connection_close(connection, &(struct fault){NETOBJ_UNREACHABLE, HUNG_UP});
        return;
    }
    struct peer *peer = peer_meet(connection, id, addresses);
    if (!peer || peer->gc.left) {
        connection_close(connection,
                         &(struct fault){NETOBJ_UNREACHABLE, "the space has closed, or memory ran out"});
        return;
    }
    if (!shut_out_impostors(peer, connection))
        return;
    if (connection->tally && !peer->session && !sessions_have_room(space)) {
        connection_dismiss(connection, &too_many_connections);
        return;
    }
    peer_note_name(peer, connection);
    peer->was_met_directly |= !connection->depth;
    if (features & (FEATURE_TRACING | FEATURE_PROBING | FEATURE_REPORTING))
        gc_peer_allow_tracing(&peer->gc);
    if (features & FEATURE_LENDING)
        gc_peer_allow_lending(&peer->gc);
    take_peers_poller(connection, peer);
    list_remove(&connection->handshake_node);
    connection->state = CONNECTION_GREETED;
    connection->peer = connection->met = peer;

    connection->is_additional = connection_has_direct_sibling(connection);
    list_append(&peer->connections, &connection->peer_node);
    gc_peer_use(&peer->gc);
    limit_connections(peer);
    gc_peer_connected(gc_of(space), &peer->gc);
}

static void on_greeted(struct mux *mux, struct bits128 id, const char *addresses, uint64_t features) {
    struct connection *connection = connection_of(mux);
    heap_lock(connection->space);
    if (connection->state == CONNECTION_CONNECTING)
        greet(connection, (gc_SpaceId){id.high, id.low}, addresses, features);
    heap_unlock(connection->space);
}

/* Closes the relayed connections that a direct one has made needless. */
static void close_relayed(const struct connection *direct, uint64_t started_by_ms) {
    LIST_EACH (struct connection, other, &direct->peer->connections, peer_node)
        if (other->depth && other->state == CONNECTION_READY && other->started_at <= started_by_ms)
            connection_close(
                other, &(struct fault){NETOBJ_UNREACHABLE, "a direct connection has replaced this one"});
}

static void close_worn(const struct connection *fresh) {
    LIST_EACH (struct connection, other, &fresh->peer->connections, peer_node)
        if (other->is_worn && other != fresh)
            connection_close(other,
                             &(struct fault){NETOBJ_UNREACHABLE, "a newer connection has replaced this one"});
}

/* The first packet tells the peer's epoch, which names the session. */
static void become_ready(struct connection *connection) {
    if (!session_join(connection)) {
        connection_close(connection, &out_of_memory);
        return;
    }

    connection->state = CONNECTION_READY;
    connection_move_pipe(connection);
    if (!connection->is_additional)
        LOG(connection->space, INFO, "connected with " PEER_FORMAT "%s", PEER_ARGUMENTS(connection->peer),
            connection->depth ? ", through a relay" : "");
    gc_peer_unuse(&connection->peer->gc);
    timer_stop(&connection->deadline);
    connection->peer->gc.tree.is_hard_to_reach =
        !*connection->peer->addresses || !peer_direct_connection(connection->peer);
    connection->peer->dialer.fault.code = NETOBJ_OK;
    connection->peer->dialer.wrong_answers = 0;
    connection->peer->dialer.breakages = (struct breakages){0};
    connection->peer->dialer.relays[WORKING_RELAY] = connection->depth ? connection->relay : (gc_SpaceId){0};
    if (connection->expected)
        dialer_on_tried(connection->expected, connection, NULL);
    connection->expected = NULL;
    dialer_if_needed(connection->peer);
    connection->peer->dialer.resume_ms = 0;
    session_choose_carrier(connection->session);
    if (!connection->depth) {
        close_relayed(connection, UINT64_MAX);
        close_worn(connection);
    }
    connections_tell_changed(connection->space);
}

/* A ping is answered without waking the timers' thread. */
static void receive_and_answer(netobj_space *space, struct gc_peer *peer, const gc_Packet *packet) {
    struct gc *gc = gc_of(space);
    const struct gc_channel *channel = &peer->channel;
    space->network->being_answered = peer;
    uint64_t start_ns = monotonic_ns();
    gc_receive(gc, peer, packet, start_ns / 1000000);
    space->heap->collector_ns += monotonic_ns() - start_ns;
    space->network->being_answered = NULL;
    if (channel->flush_at <= gc->now)
        gc_flush(gc, peer);
    gc_ms due = channel->flush_at < channel->resend_at ? channel->flush_at : channel->resend_at;
    if (due != GC_NEVER)
        collector_wake_by(space, gc->host_now + (due > gc->now ? due - gc->now : 0));
}

/* The peer sends each packet by all its connections. So a carrier that brings none while another does is as
 * good as unanswered, even if we only ever answer. */
static void doubt_carrier(const struct connection *heard) {
    struct connection *carrier = heard->session ? heard->session->carrier : NULL;
    if (carrier && carrier->asked_at == GC_NEVER &&
        heard->packet_at - carrier->packet_at > heard->peer->gc.lease_ms / 8)
        carrier->asked_at = heard->packet_at;
}

/* What the peer's collector has to say may concern a warm target, whose root would then stand in the way. */
static void take_packet(struct connection *connection, gc_Packet *packet) {
    netobj_space *space = connection->space;
    if (packet->messages.count && connection->peer->session)
        warm_cool_session(connection->peer->session);
    this_thread()->reader.heap_work += 1 + packet->messages.count;
    if (packet->lease_ms < SHORTEST_LEASE_MS) /* It sets how often we look at every peer. */
        packet->lease_ms = SHORTEST_LEASE_MS;
    if (packet->lease_ms < space->network->endpoint.shortest_lease_ms)
        space->network->endpoint.shortest_lease_ms = packet->lease_ms;
    if (!connection->peer->dialer.is_on)
        connection->peer->dialer.fault.code = NETOBJ_OK;
    connection->packet_at = gc_time(gc_of(space), monotonic_ms());
    connection->asked_at = GC_NEVER;
    doubt_carrier(connection);
    deferred_run(space);
    struct peer *peer = connection->peer;
    if (!peer)
        return;

    receive_and_answer(space, &peer->gc, packet);
    if (peer->session && peer->session->their_epoch != peer->gc.their_epoch) {
        session_end(peer->session,
                    &(struct fault){NETOBJ_UNREACHABLE,
                                    "the other side has lost contact with us, and dropped our calls"});
        dialer_if_holding(peer);
    }
    if (connection->state == CONNECTION_GREETED && peer->gc.their_epoch) {
        become_ready(connection);
    } else if (connection->state == CONNECTION_READY) {
        session_choose_carrier(connection->session);
        if (!connection->depth && !packet->wants_answer)
            close_relayed(connection, monotonic_ms() - RELAY_GRACE_MS);
    }
}

static void on_packet(struct mux *mux, struct span bytes) {
    struct connection *connection = connection_of(mux);
    struct fault fault;
    gc_Packet packet;
    struct decoder decoder = {.fault = &fault, .has_no_text = true, .max_size = MAX_FRAME_SIZE};
    bool is_decoded = decode_members(&decoder, &gc_Packet_type, bytes, &packet);
    bool ok =
        is_decoded && (packet.messages.count <= GC_PACKET_WEIGHT ||
                       fault_set(&fault, NETOBJ_PROTOCOL, "malformed frame: a packet has too many messages"));
    heap_lock(connection->space);
    if (connection->peer && ok)
        take_packet(connection, &packet);
    else if (connection->peer)
        connection_reject(connection, &fault);
    heap_unlock(connection->space);
    if (is_decoded)
        value_clear(&gc_Packet_type, &packet);
}

static void on_relayed(struct mux *mux, struct span message) {
    struct connection *connection = connection_of(mux);
    this_thread()->reader.messages++;
    connection->space->network->events->relay(connection, message);
}

static bool on_frame(struct mux *mux, const struct frame *frame, struct buffer *home, struct fault *fault) {
    return session_take_frame(connection_of(mux), frame, home, fault);
}

static struct landing on_place(struct mux *mux, const struct frame *frame) {
    return session_place_frame(connection_of(mux), frame);
}

static bool on_fill(struct mux *mux, size_t chunk_size, struct buffer *run, struct tail *tail) {
    const struct connection *connection = connection_of(mux);
    struct session *session = connection->session;
    return session && session->carrier == connection && session_fill_run(session, chunk_size, run, tail);
}

void connection_note_life(struct connection *connection) {
    if (connection->state != CONNECTION_READY)
        return;
    connection->asked_at = GC_NEVER;
    gc_peer_heard(gc_of(connection->space), &connection->peer->gc, connection->mux.is_within_message,
                  monotonic_ms());
    if (connection->legs.count)
        connection->space->network->events->alive(connection);
}

static void on_heard(struct mux *mux) {
    struct connection *connection = connection_of(mux);
    if (connection->session && connection->session->warm.has_timer && !connection->depth) {
        atomic_store_explicit(&connection->was_heard, true, memory_order_relaxed);
        return;
    }
    heap_lock(connection->space);
    connection_note_life(connection);
    heap_unlock(connection->space);
}

static void on_unfinished(struct mux *mux) {
    struct connection *connection = connection_of(mux);
    poller_lock(connection->poller);
    connection_time_frame(connection);
    poller_unlock(connection->poller);
}

static void on_worn(struct mux *mux) {
    struct connection *connection = connection_of(mux);
    heap_lock(connection->space);
    connection->is_worn = true;
    if (connection->state == CONNECTION_READY)
        dialer_if_needed(connection->peer);
    heap_unlock(connection->space);
}

static void on_parting(struct mux *mux, const struct fault *fault) {
    struct connection *connection = connection_of(mux);
    heap_lock(connection->space);
    connection_reject(connection, fault);
    heap_unlock(connection->space);
}

static void on_failed(struct mux *mux, const struct fault *fault, enum reach reach) {
    struct connection *connection = connection_of(mux);
    heap_lock(connection->space);
    connection->breakage = mux->breakage && connection->peer ? BROKEN_ON_WAY : mux->breakage;
    if (connection->expected)
        dialer_note_breakage(&connection->expected->dialer, connection->breakage);
    if (connection->state == CONNECTION_CONNECTING && !mux->dialled && !strstr(fault->text, HUNG_UP))
        connection_log_refusal(connection, fault);
    if (reach == ENDS_SPACE && connection->peer)
        gc_peer_left(gc_of(connection->space), &connection->peer->gc);
    else if (reach == ENDS_SESSION && connection->session)
        session_abort(connection->session, fault);
    else if (mux->process && connection->peer)
        peer_suspect_death(connection->peer, mux);
    connection_close(connection, fault);
    heap_unlock(connection->space);
}

const struct mux_events connection_events = {.greeted = on_greeted,
                                             .packet = on_packet,
                                             .relayed = on_relayed,
                                             .frame = on_frame,
                                             .place = on_place,
                                             .fill = on_fill,
                                             .heard = on_heard,
                                             .unfinished = on_unfinished,
                                             .worn = on_worn,
                                             .parting = on_parting,
                                             .failed = on_failed};
