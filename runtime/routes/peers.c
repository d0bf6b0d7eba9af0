/* Other spaces: how this one comes to know them, which of their routes it uses, and their end. */
#include "rpc/encoding.h"
#include "runtime/routes/routes.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A process closes its sockets a moment before it has ended. And references that it has just handed on get
 * this long to be registered. */
enum { INQUEST_MS = 100, MOST_INQUESTS = 6 };

bool replace_text(char **place, const char *text) {
    char *copy = strdup(text);
    if (!copy)
        return false;
    free(*place);
    *place = copy;
    return true;
}

struct peer *peer_find(const netobj_space *space, gc_SpaceId id) {
    struct gc_peer *known = gc_find_peer(&space->gc, id);
    return known ? peer_of(known) : NULL;
}

static struct peer *add(netobj_space *space, gc_SpaceId id, const char *addresses, enum chooser told_by) {
    struct peer *peer = calloc(1, sizeof *peer);
    char *copy = strdup(addresses);
    if (!peer || !copy || !gc_add_peer(&space->gc, &peer->gc, id)) {
        free(copy);
        free(peer);
        return NULL;
    }
    peer->space = space;
    peer->addresses = copy;
    peer->told_by = told_by;
    peer->gc.tree.is_hard_to_reach = !*addresses;
    list_init(&peer->routes);
    return peer;
}

static struct peer *introduce(netobj_space *space, const wire_Owner *owner, const struct route *from,
                              struct fault *fault) {
    struct peer *sender = from ? from->met : NULL;
    if (sender && sender->introductions >= space->limits.connections) {
        fault_set(
            fault, NETOBJ_LIMIT,
            "the references lead to more new spaces than the receiver's option `max-connections` allows");
        return NULL;
    }
    struct peer *peer = add(space, owner->id, owner->addresses,
                            owner->from_afar ? BY_A_REMOTE_PEER
                            : from           ? route_as_teller(from)
                                             : BY_A_NEIGHBOUR);
    if (!peer) {
        fault_no_memory(fault);
    } else if (sender) {
        peer->is_hearsay = true;
        peer->introducer = sender->gc.id;
        sender->introductions++;
    }
    return peer;
}

struct peer *peer_introducer(const struct peer *peer) {
    return peer->is_hearsay ? peer_find(peer->space, peer->introducer) : NULL;
}

static void end_hearsay(struct peer *peer) {
    struct peer *introducer = peer_introducer(peer);
    if (introducer && introducer->introductions)
        introducer->introductions--;
    peer->is_hearsay = false;
}

struct peer *peer_hear_of(netobj_space *space, const wire_Owner *owner, const struct route *from,
                          struct fault *fault) {
    struct peer *peer = peer_find(space, owner->id);
    if (!peer && !(peer = introduce(space, owner, from, fault)))
        return NULL;
    if (!from || from->met != peer)
        search_note_sender(peer, from ? from->met->gc.id : peer->search.relays[SENDER_AS_RELAY],
                           owner->relay);
    return peer;
}

struct peer *peer_meet(const struct route *route, gc_SpaceId id, const char *addresses) {
    struct peer *peer = peer_find(route->space, id);
    if (peer ? !replace_text(&peer->addresses, addresses)
             : !(peer = add(route->space, id, addresses, BY_A_REMOTE_PEER)))
        return NULL;
    peer->told_by = route_as_teller(route);
    if (route->address)
        peer_note_dialled(peer, route);
    end_hearsay(peer);
    return peer;
}

void peer_note_dialled(struct peer *peer, const struct route *route) {
    if (replace_text(&peer->dialled, route->address))
        peer->dialled_by = route->chooser;
}

const char *peer_name(const struct peer *peer) {
    return peer->dialled      ? peer->dialled
           : *peer->addresses ? peer->addresses
                              : "a space that listens nowhere";
}

static bool is_working(const struct route *route) {
    return route->state == ROUTE_READY && !route_is_stalled(route);
}

struct route *peer_direct_route(const struct peer *peer) {
    LIST_EACH (struct route, route, &peer->routes, peer_node)
        if (!route->depth && is_working(route))
            return route;
    return NULL;
}

/* Calls leave a relayed route only by a handover, which keeps their order. */
static unsigned merit_of(const struct route *route) {
    return route->state != ROUTE_READY ? 0
           : route_is_stalled(route)   ? 1
           : !route->depth             ? 3
           : route->handover.has_calls ? 4
                                       : 2;
}

struct route *peer_route(const struct peer *peer) {
    struct route *best = NULL;
    unsigned most = 0;
    LIST_EACH (struct route, route, &peer->routes, peer_node) {
        unsigned merit = merit_of(route);
        best = merit > most ? route : best;
        most = merit > most ? merit : most;
    }
    return best;
}

/* ---- Death on this machine */

static void hold_inquest(netobj_space *space, struct step *step) {
    struct peer *peer = CONTAINER_OF(step, struct peer, inquest.step);
    if ((peer->has_died = process_has_ended(peer->process)))
        gc_peer_died(&space->gc, &peer->gc);
    else if (++peer->inquests < MOST_INQUESTS)
        alarm_set(space, &peer->inquest, monotonic_ms() + ((uint64_t)INQUEST_MS << peer->inquests));
}

void peer_suspect_death(struct peer *peer, pid_t process) {
    peer->process = process;
    peer->inquests = 0;
    peer->inquest.step.run = hold_inquest;
    alarm_set(peer->space, &peer->inquest, monotonic_ms() + INQUEST_MS); /* or else the lease runs out */
}

/* ---- The collector's traffic */

/* Two spaces that hold each other's objects may have a cycle between them, which only trust can collect. */
static void warn_of_distrust(struct peer *peer) {
    const struct gc_peer *gc_peer = &peer->gc;
    if (peer->was_warned_of || !peer->space->cycles || gc_peer->may_trace || !gc_peer->surrogates.count ||
        !gc_peer->listed.count)
        return;
    const struct route *route = peer_route(peer);
    if (!route || route->connection.party.is_trusted)
        return;
    peer->was_warned_of = true;
    LOG(peer->space, WARNING,
        "no cycle through " PEER_FORMAT
        " can be collected, since it is not trusted: %s. Give both spaces one `secret-file`",
        PEER_ARGUMENTS(peer),
        route->connection.distrust
            ? route->connection.distrust
            : "it is not this user on this machine, and has no key that this space believes");
}

void peer_send_packet(struct gc *gc, struct gc_peer *to, const gc_Packet *packet) {
    struct peer *peer = peer_of(to);
    (void)gc;
    search_if_needed(peer);
    search_remember_relays(peer);
    warn_of_distrust(peer);
    if (list_is_empty(&peer->routes))
        return;
    uint8_t room[256];
    struct buffer bytes = BUFFER_IN(room);
    encode_members(&(struct encoder){.out = &bytes}, &gc_Packet_type, packet);
    if (!bytes.failed)
        LIST_EACH (struct route, route, &peer->routes, peer_node)
            route_send_packet(route, buffer_span(&bytes), packet->wants_answer || packet->messages.count);
    buffer_free(&bytes);
}

void peers_send_dirty_calls(netobj_space *space, const struct gc_arrival *arrival) {
    for (size_t i = 0; arrival->outcome == GC_PENDING && i < arrival->count; i++) {
        struct gc_peer *owner = arrival->slots[i].owner;
        if (arrival->slots[i].state == GC_SLOT_ASKED && owner->channel.flush_at <= space->gc.now)
            gc_flush(&space->gc, owner);
    }
}

/* A route that is not ready yet has carried nothing of the old epoch that matters. */
void peer_on_epoch_ended(struct gc *gc, struct gc_peer *of) {
    struct fault fault = {NETOBJ_GONE, "the space has closed"};
    if (!of->left)
        fault_set(&fault, NETOBJ_UNREACHABLE, "no answer for %u ms, which is the option `lease`",
                  (unsigned)gc->lease_ms);
    LIST_EACH (struct route, route, &peer_of(of)->routes, peer_node)
        if (route->state == ROUTE_READY || of->left)
            route_drop(route, &fault);
    routes_tell_changed(space_of(gc));
}

void peer_log_eviction(struct gc *gc, struct gc_peer *evicted) {
    netobj_space *space = space_of(gc);
    struct peer *peer = peer_of(evicted);
    size_t held = evicted->left ? 0 : peer_holdings(space, evicted) + evicted->pins;
    space->insight.evictions += held > 0;
    if (held && peer->has_died)
        LOG(space, WARNING, "evicted " PEER_FORMAT ", which held %zu reference%s: its process has ended",
            PEER_ARGUMENTS(peer), held, held == 1 ? "" : "s");
    else if (held)
        LOG(space, WARNING,
            "evicted " PEER_FORMAT
            ", which held %zu reference%s: it was silent for %u ms, which is the option `lease`",
            PEER_ARGUMENTS(peer), held, held == 1 ? "" : "s", (unsigned)gc->lease_ms);
}

void peer_free(struct gc *gc, struct gc_peer *forgotten) {
    struct peer *peer = peer_of(forgotten);
    (void)gc;
    search_stop(peer);
    end_hearsay(peer);
    alarm_stop(peer->space, &peer->inquest);
    map_free(&peer->lanes);
    free(peer->addresses);
    free(peer->dialled);
    free(peer);
}
