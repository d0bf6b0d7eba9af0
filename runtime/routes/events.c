/* What comes in on a route: the greeting, packets for the collector, and messages for their handlers. */
#include "gc/tree/indirect.h"
#include "runtime/calls/future.h"
#include "runtime/calls/server.h"
#include "runtime/options.h"

#include <string.h>

enum { MOST_ROUTES = 16, BYTES_PER_WORK = 1024 };

static struct route *route_of(struct connection *connection) {
    return CONTAINER_OF(connection, struct route, connection);
}

static bool is_stranger(const struct route *route, gc_SpaceId id) {
    const gc_SpaceId *wanted = route->expected              ? &route->expected->gc.id
                               : route->approach.must_reach ? &route->approach.id
                                                            : NULL;
    return wanted && !same_space(id, *wanted);
}

/* Each packet goes by all of a peer's routes. An honest one has a few at most, and loses nothing with one. */
static void limit_routes(struct peer *peer) {
    size_t count = 0;
    LIST_EACH (struct route, route, &peer->routes, peer_node)
        count++;
    if (count > MOST_ROUTES)
        route_reject(CONTAINER_OF(peer->routes.next, struct route, peer_node),
                     &(struct fault){NETOBJ_LIMIT, "too many newer connections lead to the same space"});
}

/* Another user of this machine can pass a space's handshake on, and then speak for that space. Only TLS or
 * the proof of the user rules that out. */
static bool could_be_impostor(const struct route *route) {
    const struct connection *connection = &route->connection;
    return connection->party.is_neighbour && !connection->party.is_trusted &&
           !connection->pipe->binding.is_encrypted;
}

/* A peer that has been trusted keeps no route that an impostor could be on. False if that ends this route. */
static bool shut_out_impostors(struct peer *peer, struct route *route) {
    static const struct fault refusal = {
        NETOBJ_UNREACHABLE, "that space is known directly, so a forwarded port may not speak for it"};
    peer->was_trusted |= route->connection.party.is_trusted;
    if (!peer->was_trusted)
        return true;
    LIST_EACH (struct route, other, &peer->routes, peer_node)
        if (could_be_impostor(other))
            route_close(other, &refusal);
    if (!could_be_impostor(route))
        return true;
    route_close(route, &refusal);
    return false;
}

static void on_greeted(struct connection *connection, struct bits128 bits, const char *addresses,
                       uint64_t features) {
    struct route *route = route_of(connection);
    netobj_space *space = route->space;
    gc_SpaceId id = {bits.high, bits.low};
    if (!connection->dialled && same_space(id, space->gc.id))
        return; /* our other end closes it */
    if (is_stranger(route, id)) {
        route_close(route,
                    &(struct fault){NETOBJ_GONE, "another space answers there now: the owner has restarted, "
                                                 "or needs the option `advertise`"});
        return;
    }
    if (route->address && !route->expected && approach_takes_detour(route, id, addresses)) {
        route_close(route, &(struct fault){NETOBJ_UNREACHABLE, HUNG_UP});
        return;
    }
    struct peer *peer = peer_meet(route, id, addresses);
    if (!peer || peer->gc.left) {
        route_close(route, &(struct fault){NETOBJ_UNREACHABLE, "the space has closed, or memory ran out"});
        return;
    }
    if (!shut_out_impostors(peer, route))
        return;
    if (features & (FEATURE_TRACING | FEATURE_PROBING | FEATURE_REPORTING))
        gc_peer_allow_tracing(&peer->gc);
    if (features & FEATURE_LENDING)
        gc_peer_allow_lending(&peer->gc);
    route->state = ROUTE_GREETED;
    route->peer = route->met = peer;
    id_write(id, route->peer_id);
    list_append(&peer->routes, &route->peer_node);
    gc_peer_use(&peer->gc);
    limit_routes(peer);
    gc_peer_connected(&space->gc, &peer->gc);
}

/* The first packet tells the peer's epoch, which every transfer must name. */
static void become_ready(struct route *route) {
    route->state = ROUTE_READY;
    LOG(route->space, INFO, "connected with " PEER_FORMAT "%s", PEER_ARGUMENTS(route->peer),
        route->depth ? ", through a relay" : "");
    gc_peer_unuse(&route->peer->gc);
    if (route->deadline)
        list_remove(&route->unsettled_node);
    route->peer->gc.tree.is_hard_to_reach = !*route->peer->addresses || !peer_direct_route(route->peer);
    route->peer->search.fault.code = NETOBJ_OK;
    route->peer->search.strangers = 0;
    route->peer->search.relays[WORKING_RELAY] = route->depth ? route->relay : (gc_SpaceId){0};
    if (route->expected)
        search_on_tried(route->expected, route, NULL);
    route->expected = NULL;
    search_if_needed(route->peer);
    handover_start(route->peer);
    routes_tell_changed(route->space);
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

static void on_packet(struct connection *connection, struct span bytes) {
    struct route *route = route_of(connection);
    struct fault fault;
    gc_Packet packet;
    if (!route->peer)
        return;
    if (!decode_members(&(struct decoder){.fault = &fault, .has_no_text = true, .max_size = MAX_FRAME_SIZE},
                        &gc_Packet_type, bytes, &packet)) {
        route_reject(route, &fault);
        return;
    }
    if (packet.messages.count > GC_PACKET_WEIGHT) {
        value_clear(&gc_Packet_type, &packet);
        route_reject(route,
                     &(struct fault){NETOBJ_PROTOCOL, "malformed frame: a packet has too many messages"});
        return;
    }
    route->space->readers.work += 1 + packet.messages.count;
    if (packet.lease_ms < SHORTEST_LEASE_MS) /* it sets how often we look at every peer */
        packet.lease_ms = SHORTEST_LEASE_MS;
    if (packet.lease_ms < route->space->endpoint.shortest_lease_ms)
        route->space->endpoint.shortest_lease_ms = packet.lease_ms;
    if (!route->peer->search.is_on)
        route->peer->search.fault.code = NETOBJ_OK;
    route->packet_at = gc_time(&route->space->gc, monotonic_ms());
    route->asked_at = GC_NEVER;
    receive_and_answer(route->space, &route->peer->gc, &packet);
    value_clear(&gc_Packet_type, &packet);
    if (route->state == ROUTE_GREETED && route->peer->gc.their_epoch)
        become_ready(route);
}

static void on_message(struct connection *connection, enum frame_kind kind, struct message_in message) {
    struct route *route = route_of(connection);
    route->space->readers.messages++;
    route->asked_at = GC_NEVER;
    route->space->readers.work += 1 + message.bytes.size / BYTES_PER_WORK;
    if (route->state != ROUTE_READY)
        route_reject(route,
                     &(struct fault){NETOBJ_PROTOCOL, "malformed frame: a packet must come before any call"});
    else if (kind == FRAME_CALL)
        server_on_call(route, message);
    else if (kind == FRAME_REPLY)
        client_on_reply(route, message);
    else if (kind == FRAME_NOTICE)
        server_on_notice(route, message);
    else
        legs_on_message(route, message.bytes);
    steps_run(route->space);
}

static void on_credited(struct connection *connection) {
    struct route *route = route_of(connection);
    steps_post_all(route->space, &route->awaiting_credit);
}

void route_note_life(struct route *route) {
    if (route->state != ROUTE_READY)
        return;
    route->asked_at = GC_NEVER;
    gc_peer_heard(&route->space->gc, &route->peer->gc, connection_is_within_message(&route->connection),
                  monotonic_ms());
    if (route->legs.count)
        legs_note_life(route);
}

static void on_heard(struct connection *connection) {
    route_note_life(route_of(connection));
}

static void on_tick(netobj_space *space, struct step *step);

static void on_unfinished(struct connection *connection) {
    struct route *route = route_of(connection);
    uint64_t interval = route->space->limits.frame_ms / TICKS_PER_LIMIT;
    route->tick.step.run = on_tick;
    if (route->state < ROUTE_PARTING && !alarm_set(route->space, &route->tick, monotonic_ms() + interval))
        connection->is_ticking = false;
}

static void on_tick(netobj_space *space, struct step *step) {
    struct route *route = CONTAINER_OF(step, struct route, tick.step);
    struct fault fault;
    (void)space;
    if (connection_tick(&route->connection, &fault))
        on_unfinished(&route->connection);
    else if (fault.code)
        route_reject(route, &fault);
}

static void on_parting(struct connection *connection, const struct fault *fault) {
    route_reject(route_of(connection), fault);
}

static void on_failed(struct connection *connection, const struct fault *fault, bool leaving) {
    struct route *route = route_of(connection);
    if (route->state == ROUTE_CONNECTING && !connection->dialled && !strstr(fault->text, HUNG_UP))
        route_log_refusal(route, fault);
    if (leaving && route->peer)
        gc_peer_left(&route->space->gc, &route->peer->gc);
    else if (connection->process && route->peer)
        peer_suspect_death(route->peer, connection->process);
    route_close(route, fault);
}

const struct connection_events route_events = {.greeted = on_greeted,
                                               .packet = on_packet,
                                               .message = on_message,
                                               .credited = on_credited,
                                               .heard = on_heard,
                                               .unfinished = on_unfinished,
                                               .parting = on_parting,
                                               .failed = on_failed};
