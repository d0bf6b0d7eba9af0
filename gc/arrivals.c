/* References on their way in. The program gets them, and the sender its acknowledgement, only when this space
 * is sure of its place in each client set. That takes a round trip to the owner only for a new reference from
 * a third party, or from text. A transfer arrives whole or not at all.
 *
 * A peer can leave very many pending, so no event looks through those that it does not concern. */
#include "gc/internal.h"
#include "gc/tree/tree.h"

#include <stdlib.h>

enum {
    RETRY_MS = 2,
    SHORTEST_WAIT_MS = 3000 /* for an owner's answer, which may need a new connection */
};

static void acknowledge(struct gc *gc, struct gc_peer *sender, uint64_t ticket) {
    channel_post(gc, sender, (gc_Message){.kind = gc_Kind_RECEIVED, .ticket = ticket}, CAN_WAIT);
}

static bool is_current(const struct gc_peer *sender, gc_Ticket ticket) {
    return ticket.number && ticket.from_epoch == sender->their_epoch && ticket.to_epoch == sender->epoch;
}

static void stop_awaiting(struct gc_arrival *arrival, struct gc_slot *slot) {
    if (!slot->asked_in)
        return;
    slot->asked_in = 0;
    set_count_down(&slot->owner->awaited_by, arrival);
}

/* False if memory ran out. */
static bool await_owner(struct gc *gc, struct gc_arrival *arrival, size_t i) {
    struct gc_slot *slot = &arrival->slots[i];
    if (!slot->asked_in && !set_count_up(&slot->owner->awaited_by, arrival))
        return false;
    slot->asked_in = slot->owner->session;
    slot->state = GC_SLOT_ASKED;
    return map_put(&gc->arrivals_by_number, arrival->first_number + i, arrival);
}

/* Any dirty calls to the sender were posted before the acknowledgement, so they take effect first. */
static void answer_sender(struct gc *gc, struct gc_arrival *arrival) {
    bool has_offers = false, may_have_dirtied = false;
    for (const struct gc_slot *slot = arrival->slots; slot < arrival->slots + arrival->count; slot++) {
        has_offers |= slot->offer.depth > 0;
        may_have_dirtied |= slot->owner == arrival->sender;
        if (slot->offer.depth && !slot->is_borrowed)
            branches_give_back(gc, arrival->sender, slot);
    }
    if (has_offers)
        receipts_note_kept(gc, arrival->sender, arrival->ticket, may_have_dirtied);
    else
        acknowledge(gc, arrival->sender, arrival->ticket.number);
}

/* An arrival that the collector makes for itself. */
struct confirmation {
    struct gc_arrival arrival;
    struct gc_slot slot;
};

static void conclude(struct gc *gc, struct gc_arrival *arrival) {
    list_remove(&arrival->node);
    list_remove(&arrival->sender_node);
    list_remove(&arrival->retry_node);
    for (size_t i = 0; i < arrival->count; i++) {
        struct gc_slot *slot = &arrival->slots[i];
        map_remove(&gc->arrivals_by_number, arrival->first_number + i);
        stop_awaiting(arrival, slot);
        if (!slot->object)
            continue;
        if (arrival->is_internal)
            heap_age_references(slot->object); /* searches have stopped at it, so it is to be a suspect */
        if (slot->state == GC_SLOT_ROOTED && (arrival->outcome != GC_ARRIVED || arrival->is_internal))
            gc_release(gc, slot->object);
        gc_unhold(gc, slot->object);
        if (arrival->outcome != GC_ARRIVED)
            slot->object = NULL;
    }
    if (arrival->sender) {
        if (is_current(arrival->sender, arrival->ticket))
            answer_sender(gc, arrival);
        gc_peer_unuse(arrival->sender);
    }
    if (arrival->is_internal)
        free(CONTAINER_OF(arrival, struct confirmation, arrival));
    else
        gc->host->arrived(gc, arrival);
}

static void fail(struct gc_arrival *arrival, size_t culprit, enum gc_outcome outcome) {
    arrival->outcome = outcome;
    arrival->culprit = culprit;
}

static void conclude_if_decided(struct gc *gc, struct gc_arrival *arrival) {
    if (arrival->outcome == GC_PENDING && !arrival->open)
        arrival->outcome = GC_ARRIVED;
    if (arrival->outcome != GC_PENDING)
        conclude(gc, arrival);
}

static void retry_soon(struct gc *gc, struct gc_arrival *arrival) {
    if (list_is_linked(&arrival->retry_node))
        return;
    arrival->retry_at = gc->now + RETRY_MS;
    list_append(&gc->arrivals_to_retry, &arrival->retry_node);
    gc->host->wake(gc);
}

/* A replica that is in doubt waits for its own verdict, since an orphan may be swept while its object lives.
 */
static void take_answer(struct gc *gc, struct gc_arrival *arrival, size_t i, gc_Answer answer) {
    const struct gc_object *object = arrival->slots[i].object;
    if (answer == gc_Answer_ADMITTED && object->is_replica && cycles_standing(object) != GC_CLEAR)
        answer = gc_Answer_LATER;
    if (answer == gc_Answer_ADMITTED) {
        gc_retain(gc, arrival->slots[i].object);
        arrival->slots[i].state = GC_SLOT_ROOTED;
        arrival->open--;
        stop_awaiting(arrival, &arrival->slots[i]);
    } else if (answer == gc_Answer_LATER) {
        arrival->slots[i].state = GC_SLOT_OPEN;
        retry_soon(gc, arrival);
    } else {
        fail(arrival, i, answer == gc_Answer_TOO_MANY ? GC_TOO_MANY : GC_REFUSED);
    }
}

/* One peer's references must not put another behind, even with a clean after each dirty call. */
static bool is_congested(const struct gc *gc, const struct gc_peer *owner) {
    return channel_backlog(&owner->channel) > gc->max_backlog / 5 * 2;
}

static bool borrow(struct gc *gc, const struct gc_arrival *arrival, struct gc_slot *slot) {
    if (!slot->offer.depth || slot->object->is_replica)
        return false;
    if (arrival->sender->tree.last_borrowed < arrival->ticket.number)
        arrival->sender->tree.last_borrowed = arrival->ticket.number;
    return slot->is_borrowed = branches_borrow(gc, arrival->sender, slot);
}

static void ask(struct gc *gc, struct gc_arrival *arrival, size_t i) {
    struct gc_slot *slot = &arrival->slots[i];
    struct gc_object *object = slot->object;
    if (!slot->owner) {
        take_answer(gc, arrival, i, revival_admit(gc, object, false));
    } else if (slot->owner->left || (object->loss && slot->owner != arrival->sender)) {
        fail(arrival, i, GC_REFUSED);
    } else if (slot->owner == arrival->sender) {
        if (!listing_is_listed(object))
            listing_send_dirty(gc, object, gc_Source_OWNER, 0);
        listing_note_listed(object);
        branches_reroot(gc, object, false);
        take_answer(gc, arrival, i, gc_Answer_ADMITTED);
    } else if (borrow(gc, arrival, slot) || branches_vouch_for(gc, object) ||
               (listing_is_listed(object) && cycles_standing(object) == GC_CLEAR)) {
        take_answer(gc, arrival, i, gc_Answer_ADMITTED);
    } else if (is_congested(gc, slot->owner)) {
        fail(arrival, i, GC_CONGESTED);
    } else if (!await_owner(gc, arrival, i)) {
        fail(arrival, i, GC_NO_MEMORY);
    } else {
        listing_send_dirty(gc, object, arrival->sender ? gc_Source_THIRD_PARTY : gc_Source_TEXT,
                           arrival->first_number + i);
    }
}

/* A dirty call of an earlier epoch may be lost. */
static bool is_open(const struct gc_slot *slot) {
    return slot->state == GC_SLOT_ASKED ? slot->asked_in != slot->owner->session
                                        : slot->state == GC_SLOT_OPEN;
}

static void ask_open_slots(struct gc *gc, struct gc_arrival *arrival) {
    list_remove(&arrival->retry_node);
    for (size_t i = 0; i < arrival->count && arrival->outcome == GC_PENDING; i++)
        if (is_open(&arrival->slots[i]))
            ask(gc, arrival, i);
    conclude_if_decided(gc, arrival);
}

static void find_object(struct gc *gc, struct gc_arrival *arrival, size_t i) {
    struct gc_slot *slot = &arrival->slots[i];
    struct gc_object *object =
        slot->owner ? listing_surrogate(gc, slot) : table_find(&gc->objects, slot->index, slot->tag);
    if (!object) {
        fail(arrival, i, slot->owner ? GC_NO_MEMORY : GC_REFUSED);
    } else {
        slot->object = object;
        gc_hold(object);
    }
}

static bool may_start(struct gc *gc, struct gc_peer *sender, gc_Ticket ticket) {
    return !ticket.number || peer_check_epochs(gc, sender, ticket.from_epoch, ticket.to_epoch);
}

static void start_waiting(struct gc *gc, struct gc_arrival *arrival) {
    arrival->deadline = gc->now + (gc->lease_ms > SHORTEST_WAIT_MS ? gc->lease_ms : SHORTEST_WAIT_MS);
    list_append(&gc->arrivals, &arrival->node);
}

void gc_arrive(struct gc *gc, struct gc_arrival *arrival, gc_ms now) {
    clock_advance(gc, now);
    arrival->outcome = GC_PENDING;
    arrival->open = arrival->count;
    arrival->first_number = gc->last_number + 1;
    gc->last_number += arrival->count;
    if (arrival->sender) {
        gc_peer_use(arrival->sender);
        if (!may_start(gc, arrival->sender, arrival->ticket))
            fail(arrival, 0, GC_SENDER_LOST);
        list_append(&arrival->sender->arrivals, &arrival->sender_node);
    }
    bool may_borrow = arrival->outcome == GC_PENDING && arrival->ticket.number && arrival->sender &&
                      arrival->sender->tree.may_lend;
    for (size_t i = 0; i < arrival->count; i++)
        if (!may_borrow || !arrival->slots[i].owner || arrival->slots[i].owner == arrival->sender)
            arrival->slots[i].offer.depth = 0;
    for (size_t i = 0; i < arrival->count && arrival->outcome == GC_PENDING; i++)
        find_object(gc, arrival, i);
    start_waiting(gc, arrival);
    ask_open_slots(gc, arrival);
}

void arrivals_confirm(struct gc *gc, const struct gc_object *surrogate) {
    struct confirmation *confirmation = malloc(sizeof *confirmation);
    if (!confirmation)
        return;
    *confirmation = (struct confirmation){{.slots = &confirmation->slot, .count = 1, .is_internal = true},
                                          {surrogate->owner, surrogate->index, .tag = surrogate->tag}};
    gc_arrive(gc, &confirmation->arrival, gc->host_now);
}

void gc_decline(struct gc *gc, struct gc_peer *sender, gc_Ticket ticket) {
    if (ticket.number && peer_check_epochs(gc, sender, ticket.from_epoch, ticket.to_epoch))
        acknowledge(gc, sender, ticket.number);
}

void arrivals_on_dirty_ack(struct gc *gc, struct gc_peer *owner, const gc_DirtyAck *ack) {
    struct gc_arrival *arrival = map_get(&gc->arrivals_by_number, ack->number);
    size_t i = arrival ? (size_t)(ack->number - arrival->first_number) : 0;
    if (!arrival || arrival->slots[i].owner != owner || arrival->slots[i].state != GC_SLOT_ASKED)
        return;
    if (ack->answer == gc_Answer_ADMITTED)
        listing_note_listed(arrival->slots[i].object);
    take_answer(gc, arrival, i, ack->answer);
    conclude_if_decided(gc, arrival);
}

/* The peer's pins can no longer be relied on, and our dirty calls to it may be lost. */
void arrivals_new_epoch(struct gc *gc, struct gc_peer *peer) {
    LIST_EACH (struct gc_arrival, arrival, &peer->arrivals, sender_node) {
        fail(arrival, 0, GC_SENDER_LOST);
        conclude(gc, arrival);
    }
    if ((peer->to_ask_again = peer->awaited_by.count))
        peer_stir(gc, peer);
}

bool arrivals_ask_again(struct gc *gc, struct gc_peer *owner, struct gc_slice *slice) {
    if (owner->to_ask_again > owner->awaited_by.count)
        owner->to_ask_again = owner->awaited_by.count;
    while (owner->to_ask_again && slice_spend(slice))
        retry_soon(gc, set_at(&owner->awaited_by, --owner->to_ask_again)->key);
    return owner->to_ask_again > 0;
}

/* Gives up if a slot still waits for `owner`, or for anyone if that is NULL. */
static void stop_waiting(struct gc *gc, struct gc_arrival *arrival, const struct gc_peer *owner) {
    for (size_t i = 0; i < arrival->count; i++) {
        if (arrival->slots[i].state != GC_SLOT_ROOTED && (!owner || arrival->slots[i].owner == owner)) {
            fail(arrival, i, owner && owner->left ? GC_REFUSED : GC_UNANSWERED);
            conclude(gc, arrival);
            return;
        }
    }
}

void gc_give_up(struct gc *gc, struct gc_arrival *arrival) {
    stop_waiting(gc, arrival, NULL);
}

void gc_peer_unreachable(struct gc *gc, struct gc_peer *peer) {
    while (peer->awaited_by.count)
        stop_waiting(gc, set_at(&peer->awaited_by, peer->awaited_by.count - 1)->key, peer);
}

static bool is_due(struct gc *gc, const struct gc_arrival *arrival, gc_ms when, struct gc_slice *slice) {
    if (when <= gc->now && slice_spend_many(slice, arrival->count))
        return true;
    slice_run_by(slice, when);
    return false;
}

/* Whether an owner that was asked is being heard, while our packets or its answers queue behind other bytes.
 */
static bool awaits_slow_link(const struct gc *gc, const struct gc_arrival *arrival) {
    for (const struct gc_slot *slot = arrival->slots; slot < arrival->slots + arrival->count; slot++)
        if (slot->state == GC_SLOT_ASKED && slot->owner->channel.resends &&
            gc->now - slot->owner->heard_at < gc->lease_ms)
            return true;
    return false;
}

void arrivals_run(struct gc *gc, struct gc_slice *slice) {
    struct gc_arrival *arrival;
    while ((arrival = LIST_FIRST_ITEM(&gc->arrivals, struct gc_arrival, node)) &&
           is_due(gc, arrival, arrival->deadline, slice))
        (awaits_slow_link(gc, arrival) ? start_waiting : gc_give_up)(gc, arrival);
    while ((arrival = LIST_FIRST_ITEM(&gc->arrivals_to_retry, struct gc_arrival, retry_node)) &&
           is_due(gc, arrival, arrival->retry_at, slice))
        ask_open_slots(gc, arrival);
}
