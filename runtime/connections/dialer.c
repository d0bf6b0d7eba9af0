/* A search for a connection dials the peer's addresses in turn. If they fail, or are slow to answer, as one
 * behind NAT is, it tries relays beside them. While a peer is reached only through a relay, searches for a
 * direct connection go on, ever more rarely. A worn connection is replaced in the same way. */
#include "runtime/connections/connections.h"

#include <string.h>

enum {
    REDIAL_MS = 100, /* The collector's searches are this far apart. A call does not wait for that. */
    WATCHING_REDIAL_MS = 500,
    LAST_RESUME_MS = 1000,
    BLIND_PATIENCE_MS = 2000, /* A first contact gives an address that only hangs up this long. */
    STRANGERS_AT_UNTRIED_ADDRESS = 3,
    FIRST_UPGRADE_MS = 250,
    LAST_UPGRADE_MS = 30000,
    SEARCHES_PER_INTRODUCER = 64,
    QUEUED_MS = 1000 /* A queued search looks again this often, in case its introducer has gone. */
};

/* Says whether the peer has only stalled connections, if any, and may have another. Beside the stalled ones,
 * it gets at most one more direct connection, or one through each relay. */
static bool lacks_connection(const struct peer *peer) {
    size_t direct = 0, relayed = 0;
    LIST_EACH (struct connection, connection, &peer->connections, peer_node) {
        if (connection->state != CONNECTION_READY || !connection_is_stalled(connection))
            return false;
        ++*(connection->depth ? &relayed : &direct);
    }
    return direct <= 1 && relayed < MAX_RELAYS;
}

static bool could_upgrade(const struct peer *peer) {
    LIST_EACH (struct connection, connection, &peer->connections, peer_node)
        if (!connection->depth && !connection->is_worn)
            return false;
    return *peer->addresses || peer->dialled;
}

static uint64_t longest_upgrade_ms(const struct peer *peer) {
    LIST_EACH (struct connection, connection, &peer->connections, peer_node)
        if (connection->is_worn)
            return LAST_RESUME_MS;
    return LAST_UPGRADE_MS;
}

static bool is_wanted(const struct peer *peer) {
    return peer->space->state < SPACE_LEAVING && !peer->gc.left &&
           (lacks_connection(peer) || could_upgrade(peer));
}

static void on_timer(netobj_space *space, struct deferred *deferred);

static void look_soon(struct peer *peer) {
    peer->dialer.is_pending = true;
    peer->dialer.timer.deferred.run = on_timer;
    timer_start(peer->space, &peer->dialer.timer, 0);
}

/* A peer that loses its last connection must not wait for the timer of its next upgrade. */
void dialer_if_needed(struct peer *peer) {
    if (is_wanted(peer) && (!peer->dialer.is_pending || lacks_connection(peer)))
        look_soon(peer);
}

/* The session needs a connection for the replies to our calls, and to return shared memory in either
 * direction. */
static bool needs_connection(const struct session *session) {
    poller_join(session->poller);
    return session->pending.count || session->lender.region_count || session->borrower.holdings.count;
}

static bool is_holding(const struct peer *peer) {
    return (peer->session && needs_connection(peer->session)) || peer->gc.surrogates.count ||
           peer->gc.listed.count || peer->gc.pins;
}

void dialer_if_holding(struct peer *peer) {
    if (is_holding(peer))
        dialer_if_needed(peer);
}

/* ---- Addresses */

/* The address that worked last comes first, and then the others from the fastest down. */
static bool next_address(struct peer *peer, struct address *address, enum chooser *chooser) {
    size_t *next = &peer->dialer.direct.next;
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
    for (size_t rank = peer->dialer.direct.next - 1; address_ranked(peer->addresses, rank, &later); rank++)
        if (later.scheme > scheme)
            return true;
    return false;
}

/* The search keeps the error of the first address that could be dialled. But if another space answered there,
 * and the peer was never reached at any address, a later error replaces that one. */
static void note_failure(struct peer *peer, const struct fault *failure) {
    struct dialer *dialer = &peer->dialer;
    if (!dialer->has_dialled || (dialer->fault.code == NETOBJ_GONE && !peer->dialled))
        dialer->fault = *failure;
}

static void follow_addresses(struct peer *peer) {
    struct lead *lead = &peer->dialer.direct;
    struct address address;
    struct fault fault;
    enum chooser chooser;
    while (!lead->connection && !lead->is_over) {
        if (!next_address(peer, &address, &chooser))
            lead->is_over = true;
        else if ((lead->connection = connection_dial(peer->space, &address, chooser,
                                                     has_slower_address(peer, address.scheme), &fault)))
            lead->connection->expected = peer;
        else
            note_failure(peer, &fault);
    }
}

/* ---- The whole search */

static void begin(struct peer *peer, uint64_t now) {
    struct dialer *dialer = &peer->dialer;
    dialer->is_on = true;
    dialer->direct = dialer->relayed = (struct lead){0};
    dialer->relay_at = now + HEAD_START_MS;
    dialer->fault.code = NETOBJ_OK;
    dialer->has_dialled = dialer->has_gone_back = false;
    dialer->breakage = NOT_BROKEN;
    dialer->prodded = 0;
    *dialer->relay_problem = '\0';
    struct peer *introducer = peer_introducer(peer);
    if ((dialer->is_counted = introducer != NULL))
        introducer->searches++;
    follow_addresses(peer);
}

/* The relay's search prods no further relay, or two that relay for each other would never rest. */
void dialer_prod(struct peer *relay, uint64_t now) {
    if (relay->dialer.is_on || relay->is_unverified || !is_wanted(relay))
        return;
    begin(relay, now);
    relay->dialer.prodded = ~0U;
    look_soon(relay);
}

static bool must_queue(const struct peer *peer) {
    const struct peer *introducer = peer_introducer(peer);
    return introducer && introducer->searches >= SEARCHES_PER_INTRODUCER;
}

static void give_up_on(struct lead *lead) {
    struct connection *connection = lead->connection;
    lead->connection = NULL;
    if (!connection)
        return;
    connection->expected = NULL;
    if (connection->state == CONNECTION_CONNECTING)
        connection_drop(connection,
                        &(struct fault){NETOBJ_UNREACHABLE, "the connection is no longer needed"});
}

static void uncount(struct peer *peer) {
    struct peer *introducer = peer->dialer.is_counted ? peer_find(peer->space, peer->introducer) : NULL;
    if (introducer && introducer->searches && introducer->searches-- >= SEARCHES_PER_INTRODUCER)
        deferred_post_all(peer->space, &peer->space->network->queued_searches);
    peer->dialer.is_counted = false;
}

void dialer_stop(struct peer *peer) {
    struct dialer *dialer = &peer->dialer;
    uncount(peer);
    dialer->is_on = false;
    dialer->next_at = monotonic_ms() + REDIAL_MS;
    dialer->is_pending = dialer->is_repeating = false;
    timer_stop(&dialer->timer);
    give_up_on(&dialer->direct);
    give_up_on(&dialer->relayed);
}

static void explain(struct peer *peer) {
    struct dialer *dialer = &peer->dialer;
    struct fault direct = dialer->fault;
    const char *list = peer->addresses;
    if (!direct.code && (!*list || address_take(&list, &(struct address){0}, &direct)))
        fault_set(&direct, NETOBJ_UNREACHABLE, "%s",
                  peer->has_exited ? "its process has ended"
                  : peer->was_met_directly
                      ? "its connection has ended, and it has not made another"
                      : "there is no connection to it, and it needs the option `listen`");
    bool doubts_address = direct.code == NETOBJ_UNREACHABLE && dialer->has_dialled && !peer->dialled;
    fault_set(&dialer->fault, direct.code, "%.200s%s%s%s", direct.text,
              doubts_address ? " (if it runs, see its option `advertise`)" : "",
              *dialer->relay_problem ? "; and " : "", dialer->relay_problem);
}

/* Says whether another space answers where the owner used to. If we never reached the owner there, the
 * address may only be wrong from here, so it gets time to dial us. That says nothing of a relayed owner. */
static bool has_restarted(struct peer *peer, uint64_t now) {
    struct dialer *dialer = &peer->dialer;
    if (dialer->fault.code != NETOBJ_GONE) {
        dialer->wrong_answers = 0;
    } else if (!dialer->wrong_answers || now >= dialer->wrong_answer_at + WATCHING_REDIAL_MS) {
        dialer->wrong_answers++;
        dialer->wrong_answer_at = now;
    }
    if (peer->dialled)
        return dialer->wrong_answers;
    return dialer->wrong_answers >= STRANGERS_AT_UNTRIED_ADDRESS &&
           same_space(dialer->relays[WORKING_RELAY], (gc_SpaceId){0});
}

/* Watchers hear of a restart without a call, so a watched owner is dialled until some space answers there.
 * The owner keeps its lease, since another space at its address does not prove that it has ended. */
static void look_for_restart(struct peer *peer, bool is_replaced, uint64_t now) {
    if (!peer->space->network->events->is_watched(peer->space, &peer->gc))
        return;
    if (is_replaced) {
        peer->space->network->events->replaced(gc_of(peer->space), &peer->gc);
    } else {
        peer->dialer.next_at = now + WATCHING_REDIAL_MS;
        look_soon(peer);
    }
}

/* The peer may have calls for us and no way to dial, so the searches go on even if we have none for it. The
 * jitter keeps the clients of one server from all coming back at once. */
static void try_to_resume(struct peer *peer, uint64_t now) {
    struct dialer *dialer = &peer->dialer;
    uint64_t longest = peer->gc.lease_ms / 8 < LAST_RESUME_MS ? peer->gc.lease_ms / 8 : LAST_RESUME_MS;
    poller_join(peer->session->poller);
    peer->session->fault = dialer->fault;
    peer->space->network->events->unreachable(peer->session, &dialer->fault);
    if (!is_holding(peer) || (!dialer->has_dialled && !*dialer->relay_problem))
        return;
    dialer->resume_ms = 2 * dialer->resume_ms < longest ? 2 * dialer->resume_ms + REDIAL_MS / 4 : longest;
    dialer->next_at = now + dialer->resume_ms / 2 + random_bits() % (dialer->resume_ms / 2 + 1);
    look_soon(peer);
}

uint64_t breakages_note(struct breakages *breakages, const netobj_space *space, enum breakage breakage) {
    uint64_t now = monotonic_ms();
    if (!breakage) {
        *breakages = (struct breakages){0};
        return 0;
    }
    if (!breakages->since_ms)
        breakages->hopeful_ms = breakages->since_ms = now;
    if (breakage == BROKEN_ON_WAY)
        breakages->hopeful_ms = now;
    uint64_t spent_ms = now - breakages->since_ms;
    if (now - breakages->hopeful_ms >= BLIND_PATIENCE_MS || spent_ms >= gc_of(space)->lease_ms)
        return 0;
    return REDIAL_MS + (spent_ms / 8 < LAST_RESUME_MS ? spent_ms / 8 : LAST_RESUME_MS);
}

/* A first contact has no session to wait in, so its search is repeated if a connection broke under it. Once a
 * session has ended, the peer has had its time. Returns the pause before the next search, or 0 for none. */
static uint64_t pause_before_repeating(struct peer *peer) {
    bool is_first_contact = !peer->session && !peer->has_lost_session;
    return breakages_note(&peer->dialer.breakages, peer->space,
                          is_first_contact ? peer->dialer.breakage : NOT_BROKEN);
}

/* A session waits for its peer until the lease ends, unless another space answers where we have reached the
 * peer before. */
static void note_unreachable(struct peer *peer, uint64_t now) {
    struct dialer *dialer = &peer->dialer;
    bool has_no_connection = list_is_empty(&peer->connections);
    bool is_replaced = dialer->has_dialled && has_no_connection && has_restarted(peer, now);
    uint64_t pause_ms = is_replaced ? 0 : pause_before_repeating(peer);
    if (pause_ms) {
        dialer->next_at = now + pause_ms;
        dialer->is_repeating = true;
        look_soon(peer);
        return;
    }
    dialer->failures++;
    if (peer->session && is_replaced && peer->dialled)
        session_abort(peer->session, &dialer->fault);
    if (dialer->has_dialled && has_no_connection)
        look_for_restart(peer, is_replaced, now);
    if (peer->session && has_no_connection)
        try_to_resume(peer, now);
    else if (has_no_connection)
        gc_peer_unreachable(gc_of(peer->space), &peer->gc);
}

static void fail(struct peer *peer, uint64_t now) {
    struct dialer *dialer = &peer->dialer;
    explain(peer);
    dialer_stop(peer);
    if (lacks_connection(peer)) {
        note_unreachable(peer, now);
    } else {
        dialer->upgrade_ms = dialer->upgrade_ms ? 2 * dialer->upgrade_ms : FIRST_UPGRADE_MS;
        if (dialer->upgrade_ms > longest_upgrade_ms(peer))
            dialer->upgrade_ms = longest_upgrade_ms(peer);
        dialer->upgrade_at = now + dialer->upgrade_ms;
        dialer_if_needed(peer);
    }
    connections_tell_changed(peer->space);
}

/* Returns when to look again. */
static uint64_t advance(struct peer *peer, uint64_t now) {
    struct dialer *dialer = &peer->dialer;
    follow_addresses(peer);
    uint64_t next = lacks_connection(peer) ? dialer_follow_relays(peer, now) : UINT64_MAX;
    if (!dialer->direct.is_over || dialer->relayed.connection ||
        (!dialer->relayed.is_over && lacks_connection(peer)))
        return next;
    fail(peer, now);
    return UINT64_MAX;
}

void dialer_on_tried(struct peer *peer, const struct connection *connection, const struct fault *failure) {
    struct dialer *dialer = &peer->dialer;
    (connection->depth ? &dialer->relayed : &dialer->direct)->connection = NULL;
    if (!failure && !connection->depth) {
        dialer->upgrade_ms = dialer->upgrade_at = 0;
        dialer_stop(peer);
        return;
    }
    if (!failure) {
        dialer->relayed = (struct lead){0};
        uncount(peer);
    } else if (connection->depth) {
        dialer_note_relay_problem(dialer, failure->text);
    } else {
        note_failure(peer, failure);
        dialer->has_dialled = true;
    }
    look_soon(peer);
}

static bool is_trying(const struct dialer *dialer) {
    return dialer->direct.connection || dialer->relayed.connection;
}

/* A connection that is being tried starts the timer again when it has an outcome. */
static void on_timer(netobj_space *space, struct deferred *deferred) {
    struct peer *peer = CONTAINER_OF(deferred, struct peer, dialer.timer.deferred);
    struct dialer *dialer = &peer->dialer;
    uint64_t now = monotonic_ms(), due = lacks_connection(peer) ? dialer->next_at : dialer->upgrade_at;
    if (!is_wanted(peer)) {
        if (!is_trying(dialer))
            dialer_stop(peer);
        return;
    }
    if (!dialer->is_on && due <= now && must_queue(peer)) {
        list_append(&space->network->queued_searches, &deferred->node);
        due = now + QUEUED_MS;
    } else if (!dialer->is_on && due <= now) {
        begin(peer, now);
    }
    due = dialer->is_on ? advance(peer, now) : due;
    if (due != UINT64_MAX)
        timer_start_by(space, &dialer->timer, due);
}

/* ---- For calls */

void dialer_start_waiting(const struct peer *peer, uint64_t *patience) {
    if (!*patience)
        *patience = peer->dialer.failures + 1;
}

struct connection *dialer_find_connection(struct peer *peer, uint64_t *patience, struct fault *fault) {
    netobj_space *space = peer->space;
    struct dialer *dialer = &peer->dialer;
    if (space->state >= SPACE_LEAVING || peer->gc.left) {
        fault_set(fault, NETOBJ_GONE,
                  space->state >= SPACE_LEAVING ? "this space is closed" : "the space has closed");
        return NULL;
    }
    struct connection *connection = peer_connection(peer);
    if (connection)
        return connection;
    dialer_start_waiting(peer, patience);
    if (dialer->failures >= *patience && dialer->fault.code) {
        *fault = dialer->fault;
    } else if (list_is_empty(&peer->connections) && !dialer->is_repeating) {
        if (!dialer->is_on)
            begin(peer, monotonic_ms());
        look_soon(peer);
    }
    return NULL;
}

struct session *dialer_find_session(struct peer *peer, uint64_t *patience, struct fault *fault) {
    if (!peer->session || peer->space->state >= SPACE_LEAVING) {
        dialer_find_connection(peer, patience, fault);
        return NULL;
    }
    return peer->session;
}
