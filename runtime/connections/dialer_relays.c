/* This part of a search picks the relays that may have a connection to the peer, and tries them in turn. */
#include "runtime/connections/connections.h"

#include <stdio.h>
#include <string.h>

enum { LOOK_AGAIN_MS = 10 }; /* A search looks this often at a relay that is being dialled. */

void dialer_keep_relay(struct peer *peer, gc_SpaceId relay) {
    gc_SpaceId *kept = &peer->dialer.relays[KEPT_RELAYS];
    size_t at = 0;
    if (same_space(relay, (gc_SpaceId){0}))
        return;
    while (KEPT_RELAYS + at + 1 < SENDERS_RELAY && !same_space(kept[at], relay))
        at++;
    memmove(&kept[1], &kept[0], at * sizeof *kept);
    kept[0] = relay;
}

/* Returns NULL if the relay is unknown, or has had its turn. */
static struct peer *relay_at(const struct peer *peer, size_t position) {
    const gc_SpaceId *relays = peer->dialer.relays;
    for (size_t i = 0; i < position; i++)
        if (same_space(relays[i], relays[position]))
            return NULL;
    struct peer *relay = peer_find(peer->space, relays[position]);
    return relay == peer ? NULL : relay;
}

void dialer_note_relay_problem(struct dialer *dialer, const char *problem) {
    if (!*dialer->relay_problem)
        snprintf(dialer->relay_problem, sizeof dialer->relay_problem, "%.*s",
                 (int)sizeof dialer->relay_problem - 1, problem);
}

/* Only the relay that worked last is worth waiting for, and only while its addresses are dialled: its own
 * relay may be the peer that we seek. The others may be there for the next search. */
static bool is_being_dialled(struct peer *relay, struct dialer *dialer, uint64_t now) {
    unsigned bit = 1U << dialer->relayed.next;
    if (!(dialer->prodded & bit))
        dialer_prod(relay, now);
    dialer->prodded |= bit;
    return dialer->relayed.next == WORKING_RELAY && relay->dialer.is_on && !relay->dialer.direct.is_over;
}

/* A relay that hangs must leave the others their turns within the lease. */
static uint64_t time_for_relay(const struct peer *peer) {
    uint64_t whole = peer->space->limits.handshake_ms, share = peer->gc.lease_ms / 8;
    share = share > HEAD_START_MS ? share : HEAD_START_MS;
    for (size_t i = peer->dialer.relayed.next + 1; i < MAX_RELAYS && share < whole; i++)
        if (relay_at(peer, i) && peer_connection(relay_at(peer, i)))
            return share;
    return whole;
}

static void note_absent_relay(struct dialer *dialer, const struct peer *relay) {
    struct fault fault = {.text = "the relay has gone"};
    if (relay && relay->session)
        dialer_note_breakage(dialer, BROKEN_ON_WAY);
    if (relay)
        fault_set(&fault, NETOBJ_UNREACHABLE, "the relay at %.80s %s", peer_address(relay),
                  relay->gc.left ? "has closed" : "does not answer");
    dialer_note_relay_problem(dialer, fault.text);
}

/* Returns false if the search has to wait for the relay. */
static bool try_next_relay(struct peer *peer, uint64_t now) {
    struct dialer *dialer = &peer->dialer;
    struct lead *lead = &dialer->relayed;
    struct peer *relay = relay_at(peer, lead->next);
    struct connection *carrier = relay ? peer_connection(relay) : NULL;
    struct fault fault;
    if (relay && !carrier && is_being_dialled(relay, dialer, now))
        return false;
    if (carrier && !connection_is_stalled(carrier)) {
        if ((lead->connection = peer->space->network->events->dial_through(carrier, peer->gc.id,
                                                                           time_for_relay(peer), &fault)))
            lead->connection->expected = peer;
        else
            dialer_note_relay_problem(dialer, fault.text);
    } else if (relay ||
               (lead->next == WORKING_RELAY && !same_space(dialer->relays[WORKING_RELAY], (gc_SpaceId){0}))) {
        note_absent_relay(dialer, relay);
    }
    lead->is_over = ++lead->next == MAX_RELAYS;
    if (lead->is_over)
        dialer->relay_at = now + HEAD_START_MS;
    return true;
}

/* While an address keeps the search going, the relays get further turns. */
uint64_t dialer_follow_relays(struct peer *peer, uint64_t now) {
    struct dialer *dialer = &peer->dialer;
    struct lead *lead = &dialer->relayed;
    if (lead->connection)
        return UINT64_MAX;
    if (!dialer->direct.is_over && now < dialer->relay_at)
        return dialer->relay_at;
    if (!dialer->direct.is_over && lead->is_over)
        *lead = (struct lead){0};
    while (!lead->connection && !lead->is_over)
        if (!try_next_relay(peer, now))
            return now + LOOK_AGAIN_MS;
    return lead->connection ? UINT64_MAX : dialer->relay_at;
}

/* The space that sent a reference to the peer, and that space's relay, may both relay to the peer. A search
 * that is past their turns goes back for a new sender, but only once, so that it still ends. */
void dialer_note_sender(struct peer *peer, gc_SpaceId sender, gc_SpaceId senders_relay) {
    struct dialer *dialer = &peer->dialer;
    if (dialer->is_on && dialer->relayed.next > SENDERS_RELAY && !dialer->has_gone_back &&
        !same_space(sender, dialer->relays[SENDER_AS_RELAY])) {
        dialer->relayed = (struct lead){dialer->relayed.connection, SENDERS_RELAY, false};
        dialer->has_gone_back = true;
    }
    dialer->relays[SENDERS_RELAY] = senders_relay;
    dialer->relays[SENDER_AS_RELAY] = sender;
}

void dialer_remember_relays(struct peer *peer) {
    if (peer_direct_connection(peer))
        return;
    for (size_t i = WORKING_RELAY; i < SENDERS_RELAY; i++) {
        struct peer *relay = relay_at(peer, i);
        if (relay)
            gc_peer_remember(gc_of(peer->space), &relay->gc);
    }
}
