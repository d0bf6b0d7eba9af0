/* Finding a way to a peer. A search dials its addresses in turn. If they fail, or are slow to answer, as one
 * behind NAT is, it tries relays beside them. While a peer is reached only through a relay, searches for a
 * direct route go on, ever more rarely. */
#include "runtime/routes.h"

#include <stdio.h>
#include <string.h>

enum {
    REDIAL_MS = 100,     /* between the collector's own searches. A call does not wait for this */
    HEAD_START_MS = 500, /* of the addresses over the relays */
    LOOK_AGAIN_MS = 10,  /* while a relay is being dialled */
    FIRST_BETTERING_MS = 250,
    LAST_BETTERING_MS = 30000,
    SEARCHES_PER_INTRODUCER = 64
};

/* Beside stalled routes, it is worth making one more direct one, or one through each relay. */
static bool lacks_route(const struct peer *peer) {
    size_t direct = 0, relayed = 0;
    LIST_EACH (struct route, route, &peer->routes, peer_node) {
        if (route->state != ROUTE_READY || !route_is_stalled(route))
            return false;
        ++*(route->depth ? &relayed : &direct);
    }
    return direct <= 1 && relayed < MAX_RELAYS;
}

static bool could_be_better(const struct peer *peer) {
    LIST_EACH (struct route, route, &peer->routes, peer_node)
        if (!route->depth)
            return false;
    return *peer->addresses || peer->dialled;
}

static bool is_wanted(const struct peer *peer) {
    return peer->space->state < SPACE_LEAVING && !peer->gc.left &&
           (lacks_route(peer) || could_be_better(peer));
}

static void look_soon(struct peer *peer) {
    if (!list_is_linked(&peer->search.node))
        list_append(&peer->space->peers_to_dial, &peer->search.node);
    collector_wake(peer->space);
}

/* One that is waiting to look for a better route must not wait once it has none. */
void search_if_needed(struct peer *peer) {
    if (is_wanted(peer) && (!list_is_linked(&peer->search.node) || lacks_route(peer)))
        look_soon(peer);
}

/* ---- Addresses */

/* The one that worked last, and then the fastest first. */
static bool next_address(struct peer *peer, struct address *address, enum chooser *chooser) {
    size_t *next = &peer->search.direct.next;
    *chooser = peer->dialled_by;
    if (*next == 0) {
        ++*next;
        if (peer->dialled)
            return address_parse(peer->dialled, strlen(peer->dialled), address, &(struct fault){0});
    }
    *chooser = peer->told_by;
    while (address_ranked(peer->addresses, (*next)++ - 1, address))
        if (!peer->dialled || strcmp(address->text, peer->dialled) != 0)
            return true;
    return false;
}

static bool has_slower_address(const struct peer *peer, enum scheme scheme) {
    struct address later;
    for (size_t rank = peer->search.direct.next - 1; address_ranked(peer->addresses, rank, &later); rank++)
        if (later.scheme > scheme)
            return true;
    return false;
}

/* Messages tell of the first address that could be dialled. But another space at one address says nothing of
 * the rest. */
static void note_failure(struct peer *peer, const struct fault *failure) {
    struct search *search = &peer->search;
    if (!search->has_dialled || (search->fault.code == NETOBJ_GONE && !peer->dialled))
        search->fault = *failure;
}

static void follow_addresses(struct peer *peer) {
    struct lead *lead = &peer->search.direct;
    struct address address;
    struct fault fault;
    enum chooser chooser;
    while (!lead->route && !lead->is_over) {
        if (!next_address(peer, &address, &chooser))
            lead->is_over = true;
        else if ((lead->route = route_dial(peer->space, &address, chooser,
                                           has_slower_address(peer, address.scheme), &fault)))
            lead->route->expected = peer;
        else
            note_failure(peer, &fault);
    }
}

/* ---- Relays */

void search_keep_relay(struct peer *peer, gc_SpaceId relay) {
    gc_SpaceId *kept = &peer->search.relays[KEPT_RELAYS];
    size_t at = 0;
    if (id_is(relay, (gc_SpaceId){0}))
        return;
    while (KEPT_RELAYS + at + 1 < SENDERS_RELAY && !id_is(kept[at], relay))
        at++;
    memmove(&kept[1], &kept[0], at * sizeof *kept);
    kept[0] = relay;
}

/* NULL if it is unknown, or has had its turn. */
static struct peer *relay_at(const struct peer *peer, size_t position) {
    const gc_SpaceId *relays = peer->search.relays;
    for (size_t i = 0; i < position; i++)
        if (id_is(relays[i], relays[position]))
            return NULL;
    struct peer *relay = peer_find(peer->space, relays[position]);
    return relay == peer ? NULL : relay;
}

static void note_relay_problem(struct search *search, const char *problem) {
    if (!*search->relay_problem)
        snprintf(search->relay_problem, sizeof search->relay_problem, "%.*s",
                 (int)sizeof search->relay_problem - 1, problem);
}

static void begin(struct peer *peer, uint64_t now);

/* Only the relay that worked last is worth waiting for, and only while its addresses are dialled: its own
 * relay may be the peer that we seek. The others may be there for the next search. */
static bool is_being_dialled(struct peer *relay, struct search *search, uint64_t now) {
    unsigned bit = 1U << search->relayed.next;
    if (!(search->prodded & bit) && !relay->search.is_on && is_wanted(relay) && !relay->is_hearsay) {
        begin(relay, now);
        relay->search.prodded = ~0U;
        look_soon(relay);
    }
    search->prodded |= bit;
    return search->relayed.next == WORKING_RELAY && relay->search.is_on && !relay->search.direct.is_over;
}

/* A relay that hangs must leave the others their turns within the lease. */
static uint64_t time_for_relay(const struct peer *peer) {
    uint64_t whole = peer->space->limits.handshake_ms, share = peer->gc.lease_ms / 8;
    share = share > HEAD_START_MS ? share : HEAD_START_MS;
    for (size_t i = peer->search.relayed.next + 1; i < MAX_RELAYS && share < whole; i++)
        if (relay_at(peer, i) && peer_route(relay_at(peer, i)))
            return share;
    return whole;
}

static void note_absent_relay(struct search *search, const struct peer *relay) {
    struct fault fault = {.text = "the relay has gone"};
    if (relay)
        fault_set(&fault, NETOBJ_UNREACHABLE, "the relay at %.80s %s", peer_name(relay),
                  relay->gc.left ? "has closed" : "does not answer");
    note_relay_problem(search, fault.text);
}

/* False if it has to wait. */
static bool try_next_relay(struct peer *peer, uint64_t now) {
    struct search *search = &peer->search;
    struct lead *lead = &search->relayed;
    struct peer *relay = relay_at(peer, lead->next);
    struct route *carrier = relay ? peer_route(relay) : NULL;
    struct fault fault;
    if (relay && !carrier && is_being_dialled(relay, search, now))
        return false;
    if (carrier && !route_is_stalled(carrier)) {
        if ((lead->route = tunnel_dial(carrier, peer->gc.id, time_for_relay(peer), &fault)))
            lead->route->expected = peer;
        else
            note_relay_problem(search, fault.text);
    } else if (relay ||
               (lead->next == WORKING_RELAY && !id_is(search->relays[WORKING_RELAY], (gc_SpaceId){0}))) {
        note_absent_relay(search, relay);
    }
    lead->is_over = ++lead->next == MAX_RELAYS;
    if (lead->is_over)
        search->relay_at = now + HEAD_START_MS;
    return true;
}

/* Returns when to look again. While an address keeps the search going, the relays get further turns. */
static uint64_t follow_relays(struct peer *peer, uint64_t now) {
    struct search *search = &peer->search;
    struct lead *lead = &search->relayed;
    if (lead->route || !lacks_route(peer))
        return UINT64_MAX;
    if (!search->direct.is_over && now < search->relay_at)
        return search->relay_at;
    if (!search->direct.is_over && lead->is_over)
        *lead = (struct lead){0};
    while (!lead->route && !lead->is_over)
        if (!try_next_relay(peer, now))
            return now + LOOK_AGAIN_MS;
    return lead->route ? UINT64_MAX : search->relay_at;
}

/* A search that is past the sender's turn goes back to it, but only once, so that it still ends. */
void search_note_sender(struct peer *peer, gc_SpaceId sender, gc_SpaceId senders_relay) {
    struct search *search = &peer->search;
    if (search->is_on && search->relayed.next > SENDERS_RELAY && !search->has_gone_back &&
        !id_is(sender, search->relays[SENDER_AS_RELAY])) {
        search->relayed = (struct lead){search->relayed.route, SENDERS_RELAY, false};
        search->has_gone_back = true;
    }
    search->relays[SENDERS_RELAY] = senders_relay;
    search->relays[SENDER_AS_RELAY] = sender;
}

void search_remember_relays(struct peer *peer) {
    for (size_t i = WORKING_RELAY; i < SENDERS_RELAY && !peer_direct_route(peer); i++)
        if (relay_at(peer, i))
            gc_peer_remember(&peer->space->gc, &relay_at(peer, i)->gc);
}

/* ---- The whole search */

static void begin(struct peer *peer, uint64_t now) {
    struct search *search = &peer->search;
    search->is_on = true;
    search->direct = search->relayed = (struct lead){0};
    search->relay_at = now + HEAD_START_MS;
    search->fault.code = NETOBJ_OK;
    search->has_dialled = search->has_gone_back = false;
    search->prodded = 0;
    *search->relay_problem = '\0';
    struct peer *introducer = peer->is_hearsay ? peer_find(peer->space, peer->introducer) : NULL;
    if ((search->is_counted = introducer != NULL))
        introducer->searches++;
    follow_addresses(peer);
}

static bool must_queue(const struct peer *peer) {
    const struct peer *introducer = peer->is_hearsay ? peer_find(peer->space, peer->introducer) : NULL;
    return introducer && introducer->searches >= SEARCHES_PER_INTRODUCER;
}

static void give_up_on(struct lead *lead) {
    struct route *route = lead->route;
    lead->route = NULL;
    if (!route)
        return;
    route->expected = NULL;
    if (route->state == ROUTE_CONNECTING)
        route_drop(route, &(struct fault){NETOBJ_UNREACHABLE, "the connection is no longer needed"});
}

static void uncount(struct peer *peer) {
    struct peer *introducer = peer->search.is_counted ? peer_find(peer->space, peer->introducer) : NULL;
    if (introducer && introducer->searches && introducer->searches-- >= SEARCHES_PER_INTRODUCER)
        collector_wake(peer->space);
    peer->search.is_counted = false;
}

void search_stop(struct peer *peer) {
    struct search *search = &peer->search;
    uncount(peer);
    search->is_on = false;
    search->next_at = monotonic_ms() + REDIAL_MS;
    list_remove(&search->node);
    give_up_on(&search->direct);
    give_up_on(&search->relayed);
}

static void explain(struct peer *peer) {
    struct search *search = &peer->search;
    struct fault direct = search->fault;
    const char *list = peer->addresses;
    if (!direct.code && (!*list || address_take(&list, &(struct address){0}, &direct)))
        fault_set(&direct, NETOBJ_UNREACHABLE,
                  "there is no connection to it, and it needs the option `listen`");
    bool doubts_address = direct.code == NETOBJ_UNREACHABLE && search->has_dialled && !peer->dialled;
    fault_set(&search->fault, direct.code, "%.200s%s%s%s", direct.text,
              doubts_address ? " (if it runs, see its option `advertise`)" : "",
              *search->relay_problem ? "; and " : "", search->relay_problem);
}

static void fail(struct peer *peer, uint64_t now) {
    struct search *search = &peer->search;
    explain(peer);
    search_stop(peer);
    if (lacks_route(peer)) {
        search->failures++;
    } else {
        search->bettering_ms = search->bettering_ms ? 2 * search->bettering_ms : FIRST_BETTERING_MS;
        search->bettering_ms =
            search->bettering_ms < LAST_BETTERING_MS ? search->bettering_ms : LAST_BETTERING_MS;
        search->betters_at = now + search->bettering_ms;
        search_if_needed(peer);
    }
    if (list_is_empty(&peer->routes))
        gc_peer_unreachable(&peer->space->gc, &peer->gc);
    routes_tell_changed(peer->space);
}

/* Returns when to look again. */
static uint64_t advance(struct peer *peer, uint64_t now) {
    struct search *search = &peer->search;
    follow_addresses(peer);
    uint64_t next = follow_relays(peer, now);
    if (!search->direct.is_over || search->relayed.route || (!search->relayed.is_over && lacks_route(peer)))
        return next;
    fail(peer, now);
    return UINT64_MAX;
}

void search_on_tried(struct peer *peer, const struct route *route, const struct fault *failure) {
    struct search *search = &peer->search;
    (route->depth ? &search->relayed : &search->direct)->route = NULL;
    if (!failure && !route->depth) {
        search->bettering_ms = search->betters_at = 0;
        search_stop(peer);
        return;
    }
    if (!failure) {
        search->relayed = (struct lead){0};
        uncount(peer);
    } else if (route->depth) {
        note_relay_problem(search, failure->text);
    } else {
        note_failure(peer, failure);
        search->has_dialled = true;
    }
    look_soon(peer);
}

static bool is_trying(const struct search *search) {
    return search->direct.route || search->relayed.route;
}

uint64_t searches_tend(netobj_space *space, uint64_t now) {
    uint64_t next = UINT64_MAX;
    struct list rest; /* moving one search on may end or start others */
    list_init(&rest);
    list_splice(&rest, &space->peers_to_dial);
    for (struct peer *peer; (peer = LIST_FIRST_ITEM(&rest, struct peer, search.node));) {
        struct search *search = &peer->search;
        list_append(&space->peers_to_dial, &search->node);
        if (!is_wanted(peer)) {
            if (!is_trying(search))
                search_stop(peer);
            continue;
        }
        uint64_t due = lacks_route(peer) ? search->next_at : search->betters_at;
        if (!search->is_on && due <= now && !must_queue(peer))
            begin(peer, now);
        due = search->is_on ? advance(peer, now) : due > now ? due : UINT64_MAX;
        next = due < next ? due : next;
    }
    return next;
}

/* ---- For calls */

void search_start_waiting(const struct peer *peer, uint64_t *patience) {
    if (!*patience)
        *patience = peer->search.failures + 1;
}

static bool is_being_replaced(const struct route *route) {
    if (route_is_stalled(route))
        LIST_EACH (struct route, other, &route->peer->routes, peer_node)
            if (other->state == ROUTE_GREETED)
                return true;
    return route->handover.is_fenced;
}

struct route *search_route(struct peer *peer, uint64_t *patience, struct fault *fault) {
    netobj_space *space = peer->space;
    struct search *search = &peer->search;
    if (space->state >= SPACE_LEAVING || peer->gc.left) {
        fault_set(fault, NETOBJ_GONE,
                  space->state >= SPACE_LEAVING ? "this space is closed" : "the space has closed");
        return NULL;
    }
    struct route *route = peer_route(peer);
    if (route)
        return is_being_replaced(route) ? NULL : route;
    search_start_waiting(peer, patience);
    if (search->failures >= *patience && search->fault.code) {
        *fault = search->fault;
    } else if (list_is_empty(&peer->routes)) {
        if (!search->is_on)
            begin(peer, monotonic_ms());
        look_soon(peer);
    }
    return NULL;
}
