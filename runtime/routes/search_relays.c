/* The part of a search that picks relays: which spaces may have a connection to the peer, and whose turn it
 * is. */
#include "runtime/routes/routes.h"

#include <stdio.h>
#include <string.h>

enum { LOOK_AGAIN_MS = 10 }; /* while a relay is being dialled */

void search_keep_relay(struct peer *peer, gc_SpaceId relay) {
    gc_SpaceId *kept = &peer->search.relays[KEPT_RELAYS];
    size_t at = 0;
    if (same_space(relay, (gc_SpaceId){0}))
        return;
    while (KEPT_RELAYS + at + 1 < SENDERS_RELAY && !same_space(kept[at], relay))
        at++;
    memmove(&kept[1], &kept[0], at * sizeof *kept);
    kept[0] = relay;
}

/* NULL if it is unknown, or has had its turn. */
static struct peer *relay_at(const struct peer *peer, size_t position) {
    const gc_SpaceId *relays = peer->search.relays;
    for (size_t i = 0; i < position; i++)
        if (same_space(relays[i], relays[position]))
            return NULL;
    struct peer *relay = peer_find(peer->space, relays[position]);
    return relay == peer ? NULL : relay;
}

void search_note_relay_problem(struct search *search, const char *problem) {
    if (!*search->relay_problem)
        snprintf(search->relay_problem, sizeof search->relay_problem, "%.*s",
                 (int)sizeof search->relay_problem - 1, problem);
}

/* Only the relay that worked last is worth waiting for, and only while its addresses are dialled: its own
 * relay may be the peer that we seek. The others may be there for the next search. */
static bool is_being_dialled(struct peer *relay, struct search *search, uint64_t now) {
    unsigned bit = 1U << search->relayed.next;
    if (!(search->prodded & bit))
        search_prod(relay, now);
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
    search_note_relay_problem(search, fault.text);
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
            search_note_relay_problem(search, fault.text);
    } else if (relay ||
               (lead->next == WORKING_RELAY && !same_space(search->relays[WORKING_RELAY], (gc_SpaceId){0}))) {
        note_absent_relay(search, relay);
    }
    lead->is_over = ++lead->next == MAX_RELAYS;
    if (lead->is_over)
        search->relay_at = now + HEAD_START_MS;
    return true;
}

/* While an address keeps the search going, the relays get further turns. */
uint64_t search_follow_relays(struct peer *peer, uint64_t now) {
    struct search *search = &peer->search;
    struct lead *lead = &search->relayed;
    if (lead->route)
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
        !same_space(sender, search->relays[SENDER_AS_RELAY])) {
        search->relayed = (struct lead){search->relayed.route, SENDERS_RELAY, false};
        search->has_gone_back = true;
    }
    search->relays[SENDERS_RELAY] = senders_relay;
    search->relays[SENDER_AS_RELAY] = sender;
}

void search_remember_relays(struct peer *peer) {
    if (peer_direct_route(peer))
        return;
    for (size_t i = WORKING_RELAY; i < SENDERS_RELAY; i++) {
        struct peer *relay = relay_at(peer, i);
        if (relay)
            gc_peer_remember(&peer->space->gc, &relay->gc);
    }
}
