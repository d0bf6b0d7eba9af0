/* Finding a way to a peer: its addresses, dialling them in turn, and choosing among its routes. */
#include "rpc/encoding.h"
#include "runtime/routes.h"

#include <stdlib.h>
#include <string.h>

/* Between the collector's own attempts to reach a peer. A call does not wait for this. */
enum { REDIAL_MS = 100 };

/* A process closes its sockets a moment before it has ended. And references that it has just handed on get
 * this long to be registered. */
enum { INQUEST_MS = 100, MOST_INQUESTS = 6 };

struct peer *peer_find_or_add(netobj_space *space, gc_SpaceId id, const char *addresses) {
    struct gc_peer *known = gc_find_peer(&space->gc, id);
    if (known)
        return peer_of(known);
    struct peer *peer = calloc(1, sizeof *peer);
    char *copy = strdup(addresses);
    if (!peer || !copy || !gc_add_peer(&space->gc, &peer->gc, id)) {
        free(copy);
        free(peer);
        return NULL;
    }
    peer->space = space;
    peer->addresses = copy;
    list_init(&peer->routes);
    return peer;
}

const char *peer_name(const struct peer *peer) {
    return peer->dialled      ? peer->dialled
           : *peer->addresses ? peer->addresses
                              : "a space that listens nowhere";
}

struct route *peer_route(const struct peer *peer) {
    struct route *stalled = NULL;
    LIST_EACH (struct route, route, &peer->routes, peer_node) {
        if (route->state == ROUTE_READY && !route_is_stalled(route))
            return route;
        if (route->state == ROUTE_READY && !stalled)
            stalled = route;
    }
    return stalled;
}

/* ---- Dialling. One attempt tries each address in turn. */

/* The one that worked last, and then the fastest first. */
static bool next_address(struct peer *peer, struct address *address) {
    if (peer->next_address == 0) {
        peer->next_address++;
        if (peer->dialled)
            return address_parse(peer->dialled, strlen(peer->dialled), address, &(struct fault){0});
    }
    while (address_ranked(peer->addresses, peer->next_address++ - 1, address))
        if (!peer->dialled || strcmp(address->text, peer->dialled) != 0)
            return true;
    return false;
}

static bool has_slower_address(const struct peer *peer, enum scheme scheme) {
    struct address later;
    for (size_t rank = peer->next_address - 1; address_ranked(peer->addresses, rank, &later); rank++)
        if (later.scheme > scheme)
            return true;
    return false;
}

static void explain_lack_of_address(const struct peer *peer, struct fault *fault) {
    const char *list = peer->addresses;
    if (!*list || address_take(&list, &(struct address){0}, fault))
        fault_set(fault, NETOBJ_UNREACHABLE,
                  "there is no connection to it, and it needs the option `listen`");
}

static void dial_next(struct peer *peer) {
    netobj_space *space = peer->space;
    list_remove(&peer->node);
    if (!peer->next_address)
        peer->dial_fault.code = NETOBJ_OK;
    struct address address;
    while (next_address(peer, &address))
        if ((peer->dialling = route_dial(space, &address, peer, has_slower_address(peer, address.scheme),
                                         &peer->dial_fault)))
            return;
    if (!peer->dial_fault.code)
        explain_lack_of_address(peer, &peer->dial_fault);
    peer->next_address = 0;
    peer->failed_dials++;
    peer->next_dial_at = monotonic_ms() + REDIAL_MS;
    if (list_is_empty(&peer->routes))
        gc_peer_unreachable(&space->gc, &peer->gc);
    routes_tell_changed(space);
}

void peer_want_dial(struct peer *peer) {
    if (peer->dialling || peer->gc.left || list_is_linked(&peer->node))
        return;
    list_append(&peer->space->peers_to_dial, &peer->node);
    collector_wake(peer->space);
}

void peer_dial_ended(struct peer *peer, const struct fault *failure) {
    peer->dialling = NULL;
    if (!failure) {
        peer->next_address = 0;
        peer->next_dial_at = monotonic_ms() + REDIAL_MS;
        return;
    }
    /* Messages tell of the first address. But another space at one address says nothing of the rest. */
    if (!peer->dial_fault.code || (peer->dial_fault.code == NETOBJ_GONE && !peer->dialled))
        peer->dial_fault = *failure;
    peer->next_dial_at = 0;
    peer_want_dial(peer);
}

static bool needs_route(const struct peer *peer) {
    if (list_is_empty(&peer->routes))
        return true;
    const struct route *only = CONTAINER_OF(peer->routes.next, struct route, peer_node);
    return peer->routes.next == peer->routes.prev && only->state == ROUTE_READY && route_is_stalled(only);
}

uint64_t peers_tend(netobj_space *space, uint64_t now) {
    uint64_t next = UINT64_MAX;
    LIST_EACH (struct peer, peer, &space->peers_to_dial, node) {
        if (space->state >= SPACE_LEAVING || peer->gc.left || !needs_route(peer)) {
            list_remove(&peer->node);
            peer->next_address = 0;
        } else if (peer->next_dial_at <= now) {
            dial_next(peer);
        } else if (peer->next_dial_at < next) {
            next = peer->next_dial_at;
        }
    }
    return next;
}

void peer_start_waiting(const struct peer *peer, uint64_t *patience) {
    if (!*patience)
        *patience = peer->failed_dials + 1;
}

static bool is_being_replaced(const struct route *route) {
    if (route_is_stalled(route))
        LIST_EACH (struct route, other, &route->peer->routes, peer_node)
            if (other->state == ROUTE_GREETED)
                return true;
    return false;
}

struct route *peer_seek_route(struct peer *peer, uint64_t *patience, struct fault *fault) {
    netobj_space *space = peer->space;
    if (space->state >= SPACE_LEAVING || peer->gc.left) {
        fault_set(fault, NETOBJ_GONE,
                  space->state >= SPACE_LEAVING ? "this space is closed" : "the space has closed");
        return NULL;
    }
    struct route *route = peer_route(peer);
    if (route)
        return is_being_replaced(route) ? NULL : route;
    peer_start_waiting(peer, patience);
    bool has_failed = peer->failed_dials >= *patience && peer->dial_fault.code;
    if (!has_failed && !peer->dialling && list_is_empty(&peer->routes))
        dial_next(peer);
    if (peer->failed_dials >= *patience && peer->dial_fault.code && (has_failed || !peer->dialling))
        *fault = peer->dial_fault;
    return NULL;
}

/* ---- Death on this machine */

static void hold_inquest(netobj_space *space, struct step *step) {
    struct peer *peer = CONTAINER_OF(step, struct peer, inquest.step);
    if (process_has_ended(peer->process))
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

void peer_send_packet(struct gc *gc, struct gc_peer *to, const gc_Packet *packet) {
    struct peer *peer = peer_of(to);
    (void)gc;
    if (needs_route(peer))
        peer_want_dial(peer);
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

void peer_free(struct gc *gc, struct gc_peer *forgotten) {
    struct peer *peer = peer_of(forgotten);
    (void)gc;
    if (peer->dialling)
        route_drop(peer->dialling, &(struct fault){NETOBJ_UNREACHABLE, "the connection is no longer needed"});
    list_remove(&peer->node);
    alarm_stop(peer->space, &peer->inquest);
    map_free(&peer->lanes);
    free(peer->addresses);
    free(peer->dialled);
    free(peer);
}
