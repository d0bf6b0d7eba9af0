/* Reaching whoever listens at an address, for an import. The space there may turn out to be this one, a peer
 * that we have a route to, or one that also listens on a faster transport. */
#include "runtime/routes/routes.h"

#include <string.h>

/* One that an import can use, or NULL. */
static struct route *route_to(netobj_space *space, gc_SpaceId id) {
    struct peer *peer = peer_find(space, id);
    if (peer)
        LIST_EACH (struct route, route, &peer->routes, peer_node)
            if (route->state == ROUTE_READY && !route->depth && !route_is_stalled(route) &&
                !route->connection.they_hide_names)
                return route;
    return NULL;
}

static bool has_faster_offer(const struct route *route, const char *addresses) {
    const netobj_space *space = route->space;
    struct address offer;
    for (size_t i = 0; address_ranked(addresses, i, &offer) && offer.scheme < route->approach.scheme; i++)
        if (!dial_rules_object(&space->dial_rules, &offer, route_as_teller(route),
                               security_is_on(space->endpoint.security)))
            return true;
    return false;
}

bool approach_takes_detour(struct route *route, gc_SpaceId id, const char *addresses) {
    struct approach *approach = &route->approach;
    struct route *older = route_to(route->space, id);
    struct address best;
    approach->id = id;
    if (same_space(id, route->space->gc.id)) {
        approach->detour = LEADS_HOME;
    } else if (older) {
        approach->detour = HAS_OLDER_ROUTE;
        replace_text(&older->address, route->address);
        if (!older->peer->dialled || !address_ranked(older->peer->dialled, 0, &best) ||
            approach->scheme <= best.scheme)
            peer_note_dialled(older->peer, route);
    } else if (approach->takes_offers && has_faster_offer(route, addresses)) {
        approach->offers = strdup(addresses);
        approach->detour = approach->offers ? HAS_OFFERS : NO_DETOUR;
    }
    return approach->detour != NO_DETOUR;
}

static struct route *find_by_address(netobj_space *space, const char *address) {
    LIST_EACH (struct route, route, &space->routes, node)
        if (route->state <= ROUTE_READY && !route->expected && !route->approach.must_reach &&
            route->address && strcmp(route->address, address) == 0)
            return route;
    return NULL;
}

static struct route *dial(netobj_space *space, const struct address *address, enum chooser chooser,
                          struct approach approach, struct fault *fault) {
    if (space->state >= SPACE_LEAVING) {
        fault_set(fault, NETOBJ_GONE, "this space is closed");
        return NULL;
    }
    struct route *route = route_dial(space, address, chooser, approach.must_reach, fault);
    approach.scheme = address->scheme;
    if (route)
        route->approach = approach;
    return route;
}

/* Returns the ready route that it leads to, or NULL. `route` may be NULL, and is valid until the lock is next
 * dropped. */
static struct route *await(struct route *route, const netobj_call *call, struct fault *fault) {
    if (!route)
        return NULL;
    route->users++;
    while (route->state < ROUTE_READY &&
           space_wait_within(route->space, &route->space->routes_changed, call, fault))
        continue;
    route_unuse(route);
    if (route->state < ROUTE_READY)
        return NULL;
    *fault = route->fault;
    if (route->approach.detour == HAS_OLDER_ROUTE)
        return route_to(route->space, route->approach.id);
    return route->state == ROUTE_READY ? route : NULL;
}

/* Tries the faster addresses, and in the end the first one again. It dials that even if the call has ended,
 * for the sake of the next import. */
static struct route *take_offers(struct route *first, const struct address *address, const netobj_call *call,
                                 struct fault *fault) {
    netobj_space *space = first->space;
    struct approach only_that_space = {.must_reach = true, .id = first->approach.id};
    struct route *found = NULL;
    struct address offer;
    first->users++;
    for (size_t i = 0;
         !found && address_ranked(first->approach.offers, i, &offer) && offer.scheme < address->scheme; i++)
        found = await(dial(space, &offer, route_as_teller(first), only_that_space, fault), call, fault);
    route_unuse(first);
    if (!found)
        return await(dial(space, address, BY_THE_PROGRAM, (struct approach){0}, fault), call, fault);
    found->approach.must_reach = false;
    replace_text(&found->address, address->text); /* for the next import */
    return found;
}

static bool is_own(const netobj_space *space, const char *address) {
    return space->address &&
           (strcmp(space->address, address) == 0 || strcmp(space->listen_address, address) == 0);
}

bool routes_await_address(netobj_space *space, const struct address *address, const netobj_call *call,
                          struct route **found, struct fault *fault) {
    *found = NULL;
    if (space->state < SPACE_LEAVING && is_own(space, address->text))
        return true;
    struct route *route = find_by_address(space, address->text);
    if (!route &&
        !(route = dial(space, address, BY_THE_PROGRAM, (struct approach){.takes_offers = true}, fault)))
        return false;
    *found = await(route, call, fault);
    if (route->approach.detour == LEADS_HOME)
        return true;
    if (!*found && route->approach.detour == HAS_OFFERS)
        *found = take_offers(route, address, call, fault);
    return *found != NULL;
}
