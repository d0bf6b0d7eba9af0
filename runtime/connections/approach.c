/* An import dials an address without knowing who listens there. That may turn out to be this space, a peer
 * that has a connection already, or one that also listens on a faster transport. */
#include "runtime/connections/connections.h"

#include <string.h>

/* Returns a connection that an import can use, or NULL. */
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
        if (!dial_rules_object(&space->network->dial_rules, &offer, connection_as_teller(connection),
                               security_is_on(space->network->endpoint.security)))
            return true;
    return false;
}

bool approach_takes_detour(struct connection *connection, gc_SpaceId id, const char *addresses) {
    struct approach *approach = &connection->approach;
    struct connection *older = connection_to(connection->space, id);
    struct address best;
    approach->id = id;
    if (same_space(id, gc_of(connection->space)->id)) {
        approach->detour = LEADS_HOME;
    } else if (older) {
        approach->detour = HAS_OLDER_CONNECTION;
        replace_text(&older->address, connection->address);
        if (!older->peer->dialled || !address_ranked(older->peer->dialled, 0, &best) ||
            approach->scheme <= best.scheme) {
            peer_note_dialled(older->peer, connection);
            peer_note_name(older->peer, older);
        }
    } else if (approach->takes_offers && has_faster_offer(connection, addresses)) {
        approach->offers = strdup(addresses);
        approach->detour = approach->offers ? HAS_OFFERS : NO_DETOUR;
    }
    return approach->detour != NO_DETOUR;
}

static struct connection *find_by_address(netobj_space *space, const char *address) {
    LIST_EACH (struct connection, connection, &space->network->connections, node)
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

struct waiting {
    import_wait *wait;
    const netobj_call *call;
    enum breakage *breakage; /* This says how the latest connection has ended. */
};

/* Returns the ready connection that `connection`, which may be NULL, leads to, or else NULL with an error. */
static struct connection *await(struct connection *connection, struct waiting waiting, struct fault *fault) {
    *waiting.breakage = NOT_BROKEN;
    if (!connection)
        return NULL;
    netobj_space *space = connection_ref(connection)->space;
    while (connection->state < CONNECTION_READY &&
           waiting.wait(space, &space->network->connections_changed, waiting.call, fault))
        continue;
    connection_unref(connection);
    if (connection->state < CONNECTION_READY)
        return NULL;
    *fault = connection->fault;
    *waiting.breakage = connection->breakage;
    if (connection->approach.detour == HAS_OLDER_CONNECTION)
        return connection_to(space, connection->approach.id);
    return connection->state == CONNECTION_READY ? connection : NULL;
}

/* Tries the faster addresses, and then the original one again. It dials that even if the call has ended, for
 * the sake of the next import. */
static struct connection *take_offers(const struct connection *first, const struct address *address,
                                      struct waiting waiting, struct fault *fault) {
    netobj_space *space = first->space;
    struct approach only_that_space = {.must_reach = true, .id = first->approach.id};
    struct connection *found = NULL;
    struct address offer;
    for (size_t i = 0;
         !found && address_ranked(first->approach.offers, i, &offer) && offer.scheme < address->scheme; i++)
        found =
            await(dial(space, &offer, connection_as_teller(first), only_that_space, fault), waiting, fault);
    if (!found)
        return await(dial(space, address, BY_THE_PROGRAM, (struct approach){0}, fault), waiting, fault);
    found->approach.must_reach = false;
    replace_text(&found->address, address->text); /* The next import finds it by this. */
    return found;
}

static bool is_own(const netobj_space *space, const char *address) {
    return space->network->address && (strcmp(space->network->address, address) == 0 ||
                                       strcmp(space->network->listen_address, address) == 0);
}

bool connections_await_address(netobj_space *space, const struct address *address, import_wait *wait,
                               const netobj_call *call, struct connection **found, enum breakage *breakage,
                               struct fault *fault) {
    *found = NULL;
    *breakage = NOT_BROKEN;
    if (space->state < SPACE_LEAVING && is_own(space, address->text))
        return true;
    struct connection *connection = find_by_address(space, address->text);
    if (!connection &&
        !(connection = dial(space, address, BY_THE_PROGRAM, (struct approach){.takes_offers = true}, fault)))
        return false;
    struct waiting waiting = {wait, call, breakage};
    *found = await(connection_ref(connection), waiting, fault);
    bool leads_home = connection->approach.detour == LEADS_HOME;
    if (!*found && connection->approach.detour == HAS_OFFERS)
        *found = take_offers(connection, address, waiting, fault);
    connection_unref(connection);
    return *found || leads_home;
}
