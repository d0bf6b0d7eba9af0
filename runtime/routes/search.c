/* Finding a way to a peer. A search dials its addresses in turn. If they fail, or are slow to answer, as one
 * behind NAT is, it tries relays beside them. While a peer is reached only through a relay, searches for a
 * direct route go on, ever more rarely. */
#include "runtime/routes/routes.h"
#include "runtime/watches.h"

#include <string.h>

enum {
    REDIAL_MS = 100, /* between the collector's own searches. A call does not wait for this */
    WATCHING_REDIAL_MS = 500,
    STRANGERS_AT_UNTRIED_ADDRESS = 3,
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
    list_append(&peer->space->peers_to_dial, &peer->search.node);
    collector_wake(peer->space);
}

static void on_alarm(netobj_space *space, struct step *step) {
    (void)space;
    look_soon(CONTAINER_OF(step, struct peer, search.alarm.step));
}

/* Takes the peer out of `peers_to_dial` until that time, or until a route that it is trying has an outcome.
 * False if memory ran out. */
static bool rest_until(struct peer *peer, uint64_t when) {
    struct search *search = &peer->search;
    search->alarm.step.run = on_alarm;
    if (when != UINT64_MAX && !alarm_set(peer->space, &search->alarm, when))
        return false;
    list_remove(&search->node);
    list_init(&search->node);
    return true;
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
    struct peer *introducer = peer_introducer(peer);
    if ((search->is_counted = introducer != NULL))
        introducer->searches++;
    follow_addresses(peer);
}

/* It prods no relay in turn, or two that relay for each other would never rest. */
void search_prod(struct peer *relay, uint64_t now) {
    if (relay->search.is_on || relay->is_hearsay || !is_wanted(relay))
        return;
    begin(relay, now);
    relay->search.prodded = ~0U;
    look_soon(relay);
}

static bool must_queue(const struct peer *peer) {
    const struct peer *introducer = peer_introducer(peer);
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
    alarm_stop(peer->space, &search->alarm);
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

/* Another space answers where the owner used to. If we never reached it there, its address may only be wrong
 * from here, so it gets time to dial us again. Such an address says nothing of an owner behind a relay. */
static bool has_restarted(struct peer *peer) {
    struct search *search = &peer->search;
    search->strangers = search->fault.code == NETOBJ_GONE ? search->strangers + 1 : 0;
    if (peer->dialled)
        return search->strangers;
    return search->strangers >= STRANGERS_AT_UNTRIED_ADDRESS &&
           same_space(search->relays[WORKING_RELAY], (gc_SpaceId){0});
}

/* Watchers hear of a restart without a call, so a watched owner is dialled until some space answers there.
 * The owner keeps its lease, since a stranger at its address does not prove that it has ended. */
static void look_for_restart(struct peer *peer, uint64_t now) {
    if (!peer->search.has_dialled || !list_is_empty(&peer->routes) ||
        !watches_concern(peer->space, &peer->gc))
        return;
    if (has_restarted(peer)) {
        watches_on_owner_lost(&peer->space->gc, &peer->gc);
    } else {
        peer->search.next_at = now + WATCHING_REDIAL_MS;
        look_soon(peer);
    }
}

static void fail(struct peer *peer, uint64_t now) {
    struct search *search = &peer->search;
    explain(peer);
    search_stop(peer);
    if (lacks_route(peer)) {
        search->failures++;
        look_for_restart(peer, now);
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
    uint64_t next = lacks_route(peer) ? search_follow_relays(peer, now) : UINT64_MAX;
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
        search_note_relay_problem(search, failure->text);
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
        if (!(due == UINT64_MAX ? is_trying(search) : due > now) || !rest_until(peer, due))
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
