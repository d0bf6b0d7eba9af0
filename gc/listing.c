/* Reference listing (Rodrigues and Jones, section 2): surrogates, client sets, and dirty and clean calls.
 * Only a client's own calls, or its eviction, change its place in a client set (rule 12), unless the
 * object is revoked, which is for good. */
#include "gc/internal.h"
#include "gc/tree/tree.h"

#include <stdlib.h>

enum { RENEW_AGAIN_MS = 50 };

static void lose(struct gc *gc, struct gc_object *object, enum gc_loss loss) {
    if (object->loss)
        return;
    object->loss = loss == GC_REVOKED ? GC_REVOKED : GC_EXPIRED;
    if (object->owner)
        loans_recall_from_all(gc, object);
    if (gc->host->lost)
        gc->host->lost(gc, object);
}

/* ---- The client's side */

struct gc_object *listing_surrogate(struct gc *gc, const struct gc_slot *slot) {
    struct gc_peer *owner = slot->owner;
    struct gc_object *surrogate = table_find(&owner->surrogates, slot->index, slot->tag);
    if (surrogate)
        return surrogate;
    surrogate = gc->host->new_surrogate(gc, slot->hint);
    if (!surrogate)
        return NULL;
    surrogate->owner = owner;
    surrogate->index = slot->index;
    surrogate->tag = slot->tag;
    if (!table_add(&owner->surrogates, surrogate)) {
        gc->host->free_object(gc, surrogate);
        return NULL;
    }
    list_append(&owner->current, &surrogate->node);
    gc->counts.surrogates++;
    gc->counts.allocated++;
    return surrogate;
}

/* The clean goes even if no dirty was ever answered: one may still take effect. */
void listing_drop_surrogate(struct gc *gc, struct gc_object *surrogate) {
    if (surrogate->is_borrowed)
        branches_end(gc, surrogate);
    table_remove(&surrogate->owner->surrogates, surrogate);
    list_remove(&surrogate->node);
    gc->counts.surrogates--;
    if (surrogate->dirtied)
        channel_post(gc, surrogate->owner,
                     (gc_Message){.kind = gc_Kind_CLEAN, .clean = {surrogate->index, surrogate->tag}},
                     CAN_WAIT);
}

bool listing_is_listed(const struct gc_object *surrogate) {
    return surrogate->listed_in == surrogate->owner->session;
}

void listing_note_listed(struct gc_object *surrogate) {
    surrogate->listed_in = surrogate->owner->session;
    surrogate->is_withheld = surrogate->loss != GC_NOT_LOST;
    if (surrogate->is_marked)
        cycles_note_confirmed(surrogate);
}

void listing_note_swept(struct gc_object *surrogate) {
    surrogate->listed_in = 0;
}

gc_Name listing_name(const struct gc_object *surrogate) {
    return (gc_Name){surrogate->owner->id, surrogate->index, surrogate->tag};
}

struct gc_object *listing_find(const struct gc *gc, gc_Name name) {
    const struct gc_peer *owner = gc_find_peer(gc, name.owner);
    return owner ? table_find(&owner->surrogates, name.index, name.tag) : NULL;
}

/* Whether an arrival waits for the answer. A re-rooting has one too, but is in no hurry. */
static bool is_awaited(const gc_Dirty *dirty) {
    return dirty->number && dirty->source != gc_Source_TREE;
}

void listing_send_dirty(struct gc *gc, struct gc_object *surrogate, gc_Source source, uint64_t number) {
    gc_Dirty dirty = {.index = surrogate->index, .tag = surrogate->tag, .source = source, .number = number};
    surrogate->dirtied = true;
    channel_post(gc, surrogate->owner, (gc_Message){.kind = gc_Kind_DIRTY, .dirty = dirty},
                 is_awaited(&dirty) ? AT_ONCE : CAN_WAIT);
}

void listing_on_gone(struct gc *gc, struct gc_peer *owner, const gc_Gone *gone) {
    struct gc_object *surrogate = table_find(&owner->surrogates, gone->index, gone->tag);
    if (surrogate)
        lose(gc, surrogate, gone->revoked ? GC_REVOKED : GC_EXPIRED);
}

void listing_renew_later(struct gc *gc, struct gc_peer *owner, const gc_DirtyAck *ack) {
    struct gc_object *surrogate = table_find(&owner->surrogates, ack->index, ack->tag);
    if (!surrogate)
        return;
    list_append(&owner->to_renew_later, &surrogate->node);
    owner->renew_later_at = gc->now + RENEW_AGAIN_MS;
    peer_stir(gc, owner);
}

static bool renew(struct gc *gc, struct gc_peer *owner, struct gc_slice *slice) {
    if (!peer_is_established(owner))
        return false;
    if (owner->renew_later_at <= gc->now)
        list_splice(&owner->to_renew, &owner->to_renew_later);
    while (!list_is_empty(&owner->to_renew)) {
        if (!slice_spend(slice))
            return true;
        struct gc_object *surrogate = LIST_FIRST_ITEM(&owner->to_renew, struct gc_object, node);
        list_append(&owner->current, &surrogate->node);
        if (surrogate->is_borrowed)
            branches_reroot(gc, surrogate, true);
        else if (surrogate->dirtied || !surrogate->is_replica)
            listing_send_dirty(gc, surrogate, gc_Source_OLD_EPOCH, 0);
        if (surrogate->is_replica)
            replicas_renew(gc, surrogate);
    }
    if (owner->renewing)
        channel_post(gc, owner, (gc_Message){.kind = gc_Kind_RENEWED}, CAN_WAIT);
    owner->renewing = false;
    if (list_is_empty(&owner->to_renew_later))
        return false;
    slice_run_by(slice, owner->renew_later_at);
    return true;
}

/* ---- The owner's side */

static void place(struct gc_peer *client, size_t position, struct gc_object *object) {
    *vector_at(&client->listed, position) = object;
    set_find(&object->client_set, client)->value = position;
}

/* Takes the object out of the stale part of the client's list, and returns its position. */
static size_t freshen(struct gc_peer *client, struct gc_object *object) {
    size_t position = (size_t)set_find(&object->client_set, client)->value;
    assert(position < client->listed.count && *vector_at(&client->listed, position) == object);
    if (position >= client->stale)
        return position;
    client->stale--;
    place(client, position, *vector_at(&client->listed, client->stale));
    place(client, client->stale, object);
    return client->stale;
}

static bool list_client(struct gc_peer *client, struct gc_object *object) {
    if (set_find(&object->client_set, client)) {
        freshen(client, object);
        return true;
    }
    if (!vector_reserve(&client->listed) || !heap_add_client(object, client))
        return false;
    place(client, client->listed.count++, object);
    return true;
}

static void unlist_client(struct gc *gc, struct gc_peer *client, struct gc_object *object) {
    size_t position = freshen(client, object);
    place(client, position, vector_pop(&client->listed));
    heap_remove_client(gc, object, client);
}

static void send_gone(struct gc *gc, struct gc_peer *client, gc_Gone gone) {
    channel_post(gc, client, (gc_Message){.kind = gc_Kind_GONE, .gone = gone}, AT_ONCE);
}

static void send_answer(struct gc *gc, struct gc_peer *client, gc_DirtyAck ack, enum urgency urgency) {
    channel_post(gc, client, (gc_Message){.kind = gc_Kind_DIRTY_ACK, .dirty_ack = ack}, urgency);
}

void gc_revoke(struct gc *gc, struct gc_object *object) {
    gc_hold(object);
    lose(gc, object, GC_REVOKED);
    replicas_reclaim(gc, object);
    while (object->client_set.count) {
        struct gc_peer *client = set_at(&object->client_set, object->client_set.count - 1)->key;
        send_gone(gc, client, (gc_Gone){object->index, object->tag, true});
        unlist_client(gc, client, object);
    }
    gc_unhold(gc, object);
}

/* Nothing may revive a red object between this space's vote and the verdict, or it could save half a cycle
 * (rule 9). The wait is short if a root does stand behind the request, since that root's scan request is on
 * its way. If the verdict is lost, doubts.c finds it out. */
gc_Answer listing_admit(const struct gc_object *object) {
    if (!object || object->loss || !gc_is_alive(object))
        return gc_Answer_REFUSED;
    if (cycles_standing(object) == GC_IN_DOUBT)
        return gc_Answer_LATER;
    return gc_Answer_ADMITTED;
}

gc_Answer gc_may_revive(const struct gc_object *object) {
    return listing_admit(object);
}

/* A client that does not wait for an answer is counting on its place. The sending of references keeps an
 * honest one within the limit, so such a call is refused only far beyond it. */
static bool has_no_room(const struct gc *gc, const struct gc_peer *client, struct gc_object *object,
                        const gc_Dirty *dirty) {
    return (is_awaited(dirty) ? client->listed.count + client->pins >= gc->max_held
                              : client->listed.count - client->stale >= 4 * gc->max_held) &&
           !set_find(&object->client_set, client);
}

static gc_Answer take_dirty(struct gc *gc, struct gc_peer *client, const gc_Dirty *dirty) {
    struct gc_object *object = table_find(&gc->objects, dirty->index, dirty->tag);
    bool is_renewal = dirty->source == gc_Source_OLD_EPOCH;
    if (!object)
        return gc_Answer_REFUSED;
    if (is_renewal && set_find(&object->client_set, client)) {
        freshen(client, object);
    } else {
        gc_Answer answer = revival_admit(gc, object, true);
        if (answer != gc_Answer_ADMITTED)
            return answer;
        if (has_no_room(gc, client, object, dirty))
            return gc_Answer_TOO_MANY;
        if (!list_client(client, object))
            channel_break(gc, client);
        heap_barrier(gc, object);
    }
    /* Traces have skipped a returning client's surrogates. And one that this call has just greened may have
     * spared the object for nothing, if the client has stopped waiting for the answer. */
    if (is_renewal)
        heap_note_skipped(object);
    if (is_renewal || object->is_marked)
        heap_lost_reference(gc, object);
    return gc_Answer_ADMITTED;
}

void listing_on_dirty(struct gc *gc, struct gc_peer *client, const gc_Dirty *dirty) {
    gc_DirtyAck ack = {
        .number = dirty->number, .index = dirty->index, .answer = take_dirty(gc, client, dirty)};
    if (!is_awaited(dirty))
        ack.tag = dirty->tag;
    if (dirty->number || ack.answer == gc_Answer_LATER)
        send_answer(gc, client, ack, is_awaited(dirty) ? AT_ONCE : CAN_WAIT);
    if (gc->shut_down)
        return; /* the goodbye will say why the object has gone */
    if (ack.answer == gc_Answer_REFUSED) {
        const struct gc_object *object = table_find(&gc->objects, dirty->index, dirty->tag);
        bool is_revoked = object && object->loss;
        send_gone(gc, client, (gc_Gone){dirty->index, dirty->tag, is_revoked});
    }
}

void listing_on_clean(struct gc *gc, struct gc_peer *client, const gc_Clean *clean) {
    struct gc_object *object = table_find(&gc->objects, clean->index, clean->tag);
    if (object && set_find(&object->client_set, client))
        unlist_client(gc, client, object);
}

void listing_drop_stale(struct gc *gc, struct gc_peer *client) {
    client->dropping_stale = true;
    peer_stir(gc, client);
}

/* ---- Both */

void listing_new_epoch(struct gc_peer *peer) {
    list_splice(&peer->to_renew, &peer->current);
    list_splice(&peer->to_renew, &peer->to_renew_later);
    peer->stale = peer->listed.count;
    peer->dropping_stale = false;
}

bool listing_run(struct gc *gc, struct gc_peer *peer, struct gc_slice *slice) {
    while (peer->dropping_stale && peer->stale && slice_spend(slice))
        unlist_client(gc, peer, *vector_at(&peer->listed, peer->stale - 1));
    if (!peer->stale)
        peer->dropping_stale = false;
    bool renewing = renew(gc, peer, slice);
    return renewing || peer->dropping_stale;
}
