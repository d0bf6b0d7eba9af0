/* What comes in on a connection: the greeting, packets for the collector, and messages for their handlers. */
#include "gc/tree/indirect.h"
#include "runtime/calls/client/future.h"
#include "runtime/calls/server/server.h"
#include "runtime/options.h"

#include <string.h>

enum { MOST_CONNECTIONS = 16, BYTES_PER_WORK = 1024 };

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
        connection_reject(CONTAINER_OF(peer->connections.next, struct connection, peer_node),
                          &(struct fault){NETOBJ_LIMIT, "too many newer connections lead to the same space"});
}

/* Another user of this machine can pass a space's handshake on, and then speak for that space. Only TLS or
 * the proof of the user rules that out. */
static bool could_be_impostor(const struct connection *connection) {
    const struct mux *mux = &connection->mux;
    return mux->principal.is_neighbour && !mux->principal.is_trusted && !mux->pipe->binding.is_encrypted;
}

/* A peer that has been trusted keeps no connection that an impostor could be on. False if that ends this
 * connection. */
static bool shut_out_impostors(struct peer *peer, struct connection *connection) {
    static const struct fault refusal = {
        NETOBJ_UNREACHABLE, "that space is known directly, so a forwarded port may not speak for it"};
    peer->was_trusted |= connection->mux.principal.is_trusted;
    if (!peer->was_trusted)
        return true;
    LIST_EACH (struct connection, other, &peer->connections, peer_node)
        if (could_be_impostor(other))
            connection_close(other, &refusal);
    if (!could_be_impostor(connection))
        return true;
    connection_close(connection, &refusal);
    return false;
}

static void on_greeted(struct mux *mux, struct bits128 bits, const char *addresses, uint64_t features) {
    struct connection *connection = connection_of(mux);
    netobj_space *space = connection->space;
    gc_SpaceId id = {bits.high, bits.low};
    if (!mux->dialled && same_space(id, space->gc.id))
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
    if (features & (FEATURE_TRACING | FEATURE_PROBING | FEATURE_REPORTING))
        gc_peer_allow_tracing(&peer->gc);
    if (features & FEATURE_LENDING)
        gc_peer_allow_lending(&peer->gc);
    connection->state = CONNECTION_GREETED;
    connection->peer = connection->met = peer;
    id_write(id, connection->peer_id);
    list_append(&peer->connections, &connection->peer_node);
    gc_peer_use(&peer->gc);
    limit_connections(peer);
    gc_peer_connected(&space->gc, &peer->gc);
}

/* The first packet tells the peer's epoch, which every transfer must name. */
static void become_ready(struct connection *connection) {
    connection->state = CONNECTION_READY;
    LOG(connection->space, INFO, "connected with " PEER_FORMAT "%s", PEER_ARGUMENTS(connection->peer),
        connection->depth ? ", through a relay" : "");
    gc_peer_unuse(&connection->peer->gc);
    if (connection->deadline)
        list_remove(&connection->unsettled_node);
    connection->peer->gc.tree.is_hard_to_reach =
        !*connection->peer->addresses || !peer_direct_connection(connection->peer);
    connection->peer->dialer.fault.code = NETOBJ_OK;
    connection->peer->dialer.strangers = 0;
    connection->peer->dialer.relays[WORKING_RELAY] = connection->depth ? connection->relay : (gc_SpaceId){0};
    if (connection->expected)
        dialer_on_tried(connection->expected, connection, NULL);
    connection->expected = NULL;
    dialer_if_needed(connection->peer);
    handover_start(connection->peer);
    connections_tell_changed(connection->space);
}

/* A ping is answered without waking the collector's thread. */
static void receive_and_answer(netobj_space *space, struct gc_peer *peer, const gc_Packet *packet) {
    struct gc *gc = &space->gc;
    const struct gc_channel *channel = &peer->channel;
    space->being_answered = peer;
    gc_receive(gc, peer, packet, monotonic_ms());
    space->being_answered = NULL;
    if (channel->flush_at <= gc->now)
        gc_flush(gc, peer);
    gc_ms due = channel->flush_at < channel->resend_at ? channel->flush_at : channel->resend_at;
    if (due != GC_NEVER)
        collector_wake_by(space, gc->host_now + (due > gc->now ? due - gc->now : 0));
}

static void on_packet(struct mux *mux, struct span bytes) {
    struct connection *connection = connection_of(mux);
    struct fault fault;
    gc_Packet packet;
    if (!connection->peer)
        return;
    if (!decode_members(&(struct decoder){.fault = &fault, .has_no_text = true, .max_size = MAX_FRAME_SIZE},
                        &gc_Packet_type, bytes, &packet)) {
        connection_reject(connection, &fault);
        return;
    }
    if (packet.messages.count > GC_PACKET_WEIGHT) {
        value_clear(&gc_Packet_type, &packet);
        connection_reject(
            connection, &(struct fault){NETOBJ_PROTOCOL, "malformed frame: a packet has too many messages"});
        return;
    }
    connection->space->readers.work += 1 + packet.messages.count;
    if (packet.lease_ms < SHORTEST_LEASE_MS) /* it sets how often we look at every peer */
        packet.lease_ms = SHORTEST_LEASE_MS;
    if (packet.lease_ms < connection->space->endpoint.shortest_lease_ms)
        connection->space->endpoint.shortest_lease_ms = packet.lease_ms;
    if (!connection->peer->dialer.is_on)
        connection->peer->dialer.fault.code = NETOBJ_OK;
    connection->packet_at = gc_time(&connection->space->gc, monotonic_ms());
    connection->asked_at = GC_NEVER;
    receive_and_answer(connection->space, &connection->peer->gc, &packet);
    value_clear(&gc_Packet_type, &packet);
    if (connection->state == CONNECTION_GREETED && connection->peer->gc.their_epoch)
        become_ready(connection);
}

static void on_message(struct mux *mux, enum frame_kind kind, struct message_in message) {
    struct connection *connection = connection_of(mux);
    connection->space->readers.messages++;
    connection->asked_at = GC_NEVER;
    connection->space->readers.work += 1 + message.bytes.size / BYTES_PER_WORK;
    if (connection->state != CONNECTION_READY)
        connection_reject(connection, &(struct fault){NETOBJ_PROTOCOL,
                                                      "malformed frame: a packet must come before any call"});
    else if (kind == FRAME_CALL)
        server_on_call(connection, message);
    else if (kind == FRAME_REPLY)
        client_on_reply(connection, message);
    else if (kind == FRAME_NOTICE)
        server_on_notice(connection, message);
    else
        legs_on_message(connection, message.bytes);
    deferred_run(connection->space);
}

static void on_credited(struct mux *mux) {
    struct connection *connection = connection_of(mux);
    deferred_post_all(connection->space, &connection->awaiting_credit);
}

void connection_note_life(struct connection *connection) {
    if (connection->state != CONNECTION_READY)
        return;
    connection->asked_at = GC_NEVER;
    gc_peer_heard(&connection->space->gc, &connection->peer->gc, mux_is_within_message(&connection->mux),
                  monotonic_ms());
    if (connection->legs.count)
        legs_note_life(connection);
}

static void on_heard(struct mux *mux) {
    connection_note_life(connection_of(mux));
}

static void on_tick(netobj_space *space, struct deferred *deferred);

static void on_unfinished(struct mux *mux) {
    struct connection *connection = connection_of(mux);
    uint64_t interval = connection->space->limits.frame_ms / TICKS_PER_LIMIT;
    connection->tick.deferred.run = on_tick;
    if (connection->state < CONNECTION_PARTING &&
        !timer_start(connection->space, &connection->tick, monotonic_ms() + interval))
        mux->is_ticking = false;
}

static void on_tick(netobj_space *space, struct deferred *deferred) {
    struct connection *connection = CONTAINER_OF(deferred, struct connection, tick.deferred);
    struct fault fault;
    (void)space;
    if (mux_tick(&connection->mux, &fault))
        on_unfinished(&connection->mux);
    else if (fault.code)
        connection_reject(connection, &fault);
}

static void on_parting(struct mux *mux, const struct fault *fault) {
    connection_reject(connection_of(mux), fault);
}

static void on_failed(struct mux *mux, const struct fault *fault, bool leaving) {
    struct connection *connection = connection_of(mux);
    if (connection->state == CONNECTION_CONNECTING && !mux->dialled && !strstr(fault->text, HUNG_UP))
        connection_log_refusal(connection, fault);
    if (leaving && connection->peer)
        gc_peer_left(&connection->space->gc, &connection->peer->gc);
    else if (mux->process && connection->peer)
        peer_suspect_death(connection->peer, mux->process);
    connection_close(connection, fault);
}

const struct mux_events connection_events = {.greeted = on_greeted,
                                             .packet = on_packet,
                                             .message = on_message,
                                             .credited = on_credited,
                                             .heard = on_heard,
                                             .unfinished = on_unfinished,
                                             .parting = on_parting,
                                             .failed = on_failed};
