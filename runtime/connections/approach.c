/* Reaching whoever listens at an address, for an import. The space there may turn out to be this one, a peer
 * that we have a connection to, or one that also listens on a faster transport. */
#include "runtime/connections/connections.h"

#include <string.h>

/* One that an import can use, or NULL. */
static struct connection *connection_to(netobj_space *space, gc_SpaceId id) {
    struct peer *peer = peer_find(space, id);
    if (peer)
        LIST_EACH (struct connection, connection, &peer->connections, peer_node)
            if (connection->state == CONNECTION_READY && !connection->depth &&
                !connection_is_stalled(connection) && !connection->mux.they_hide_names)
                return connection;
    return NULL;
}

static bool has_faster_offer(const struct connection *connection, const char *addresses) {
    const netobj_space *space = connection->space;
    struct address offer;
    for (size_t i = 0; address_ranked(addresses, i, &offer) && offer.scheme < connection->approach.scheme;
         i++)
        if (!dial_rules_object(&space->dial_rules, &offer, connection_as_teller(connection),
                               security_is_on(space->endpoint.security)))
            return true;
    return false;
}

bool approach_takes_detour(struct connection *connection, gc_SpaceId id, const char *addresses) {
    struct approach *approach = &connection->approach;
    struct connection *older = connection_to(connection->space, id);
    struct address best;
    approach->id = id;
    if (same_space(id, connection->space->gc.id)) {
        approach->detour = LEADS_HOME;
    } else if (older) {
        approach->detour = HAS_OLDER_CONNECTION;
        replace_text(&older->address, connection->address);
        if (!older->peer->dialled || !address_ranked(older->peer->dialled, 0, &best) ||
            approach->scheme <= best.scheme)
            peer_note_dialled(older->peer, connection);
    } else if (approach->takes_offers && has_faster_offer(connection, addresses)) {
        approach->offers = strdup(addresses);
        approach->detour = approach->offers ? HAS_OFFERS : NO_DETOUR;
    }
    return approach->detour != NO_DETOUR;
}

static struct connection *find_by_address(netobj_space *space, const char *address) {
    LIST_EACH (struct connection, connection, &space->connections, node)
        if (connection->state <= CONNECTION_READY && !connection->expected &&
            !connection->approach.must_reach && connection->address &&
            strcmp(connection->address, address) == 0)
            return connection;
    return NULL;
}

static struct connection *dial(netobj_space *space, const struct address *address, enum chooser chooser,
                               struct approach approach, struct fault *fault) {
    if (space->state >= SPACE_LEAVING) {
        fault_set(fault, NETOBJ_GONE, "this space is closed");
        return NULL;
    }
    struct connection *connection = connection_dial(space, address, chooser, approach.must_reach, fault);
    approach.scheme = address->scheme;
    if (connection)
        connection->approach = approach;
    return connection;
}

/* Returns the ready connection that it leads to, or NULL. `connection` may be NULL, and is valid until the
 * lock is next dropped. */
static struct connection *await(struct connection *connection, const netobj_call *call, struct fault *fault) {
    if (!connection)
        return NULL;
    connection->users++;
    while (connection->state < CONNECTION_READY &&
           space_wait_within(connection->space, &connection->space->connections_changed, call, fault))
        continue;
    connection_unref(connection);
    if (connection->state < CONNECTION_READY)
        return NULL;
    *fault = connection->fault;
    if (connection->approach.detour == HAS_OLDER_CONNECTION)
        return connection_to(connection->space, connection->approach.id);
    return connection->state == CONNECTION_READY ? connection : NULL;
}

/* Tries the faster addresses, and in the end the first one again. It dials that even if the call has ended,
 * for the sake of the next import. */
static struct connection *take_offers(struct connection *first, const struct address *address,
                                      const netobj_call *call, struct fault *fault) {
    netobj_space *space = first->space;
    struct approach only_that_space = {.must_reach = true, .id = first->approach.id};
    struct connection *found = NULL;
    struct address offer;
    first->users++;
    for (size_t i = 0;
         !found && address_ranked(first->approach.offers, i, &offer) && offer.scheme < address->scheme; i++)
        found = await(dial(space, &offer, connection_as_teller(first), only_that_space, fault), call, fault);
    connection_unref(first);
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

bool connections_await_address(netobj_space *space, const struct address *address, const netobj_call *call,
                               struct connection **found, struct fault *fault) {
    *found = NULL;
    if (space->state < SPACE_LEAVING && is_own(space, address->text))
        return true;
    struct connection *connection = find_by_address(space, address->text);
    if (!connection &&
        !(connection = dial(space, address, BY_THE_PROGRAM, (struct approach){.takes_offers = true}, fault)))
        return false;
    *found = await(connection, call, fault);
    if (connection->approach.detour == LEADS_HOME)
        return true;
    if (!*found && connection->approach.detour == HAS_OFFERS)
        *found = take_offers(connection, address, call, fault);
    return *found != NULL;
}
