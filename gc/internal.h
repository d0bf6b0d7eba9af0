/* What the parts of the collector offer each other.
 *
 * They assert their invariants, which the sanitizers' builds check. Nothing that a peer sends may fail one.
 */
#ifndef GC_INTERNAL_H
#define GC_INTERNAL_H

#include "gc/gc.h"
#include "gc/replicas.h"

#include <assert.h>

/* The work left in this run, counted in objects and links, and when the next run is due. */
struct gc_slice {
    size_t budget;
    gc_ms next_run;
};

static inline bool slice_spend(struct gc_slice *slice) {
    if (!slice->budget)
        return false;
    slice->budget--;
    return true;
}

/* For work that can't be divided. It may take more than is left, but only if something is. */
static inline bool slice_spend_many(struct gc_slice *slice, size_t amount) {
    if (!slice->budget)
        return false;
    slice->budget -= amount < slice->budget ? amount : slice->budget;
    return true;
}

static inline void slice_run_by(struct gc_slice *slice, gc_ms when) {
    if (when < slice->next_run)
        slice->next_run = when;
}

static inline bool same_name(gc_Name a, gc_Name b) {
    return same_space(a.owner, b.owner) && a.index == b.index && same_tag(a.tag, b.tag);
}

static inline bool same_trace(gc_TraceId a, gc_TraceId b) {
    return a.number == b.number && a.tier == b.tier && same_space(a.initiator, b.initiator);
}

static inline bool peer_is_established(const struct gc_peer *peer) {
    return peer->their_epoch != 0;
}

/* ---- cycles.c: all that the rest knows of the cycle collector. The last four also work if that is off. */

enum gc_standing {
    GC_CLEAR,
    GC_IN_DOUBT, /* a verdict that this space can no longer stop may find it garbage */
    GC_SWEPT
};

/* The object lost a root, link or client and is left with no root, so it may now be cyclic garbage. */
void cycles_suspect(struct gc *gc, struct gc_object *object);

/* The dirty barrier: the program, here or elsewhere, has touched the object. */
void cycles_barrier(struct gc *gc, struct gc_object *object);

/* A holder gets its first link to a target. False if memory ran out. */
bool cycles_link(struct gc *gc, struct gc_object *holder, struct gc_object *target);

/* A holder has lost its last link to a target. */
void cycles_unlink(struct gc_object *holder, struct gc_object *target);

/* The object is about to be freed. */
void cycles_forget(struct gc_object *object);

/* Whether the space reports to a service. */
bool cycles_have_service(const struct gc *gc);

/* Messages to and from the peer were lost with its epoch. */
void cycles_peer_lost(struct gc *gc, struct gc_peer *peer);
void cycles_run(struct gc *gc, struct gc_slice *slice);

/* Whether the space takes part in any search. */
bool cycles_are_busy(const struct gc *gc);

/* Lets go of every object, and turns the cycle collector off. */
void cycles_stop(struct gc *gc);

/* Whether a verdict on a marked surrogate may come without this space having another say. */
bool cycles_are_deciding(const struct gc_object *surrogate);

/* The owner has said that a marked surrogate's object lives. */
void cycles_note_confirmed(struct gc_object *surrogate);
enum gc_standing cycles_standing(const struct gc_object *object);
void cycles_receive(struct gc *gc, struct gc_peer *peer, const gc_Message *message);

/* ---- gc.c */

void clock_advance(struct gc *gc, gc_ms host_now);

/* ---- vector.c */

enum { VECTOR_CHUNK = 4096 };

static inline struct gc_object **vector_at(const struct gc_vector *vector, size_t at) {
    return at < VECTOR_CHUNK ? &vector->first[at]
                             : &vector->rest.items[at / VECTOR_CHUNK - 1][at % VECTOR_CHUNK];
}

/* Makes room at `count`, which the caller then raises. False if memory ran out. */
bool vector_reserve(struct gc_vector *vector);
struct gc_object *vector_pop(struct gc_vector *vector);
void vector_free(struct gc_vector *vector);

/* ---- table.c */

/* Finds an object by its index alone. It is only for a table with no salt. */
struct gc_object *table_get(const struct gc_table *table, uint64_t index);

/* Finds the object that a wireRep names, which is never a private one. It takes as long for any wrong tag. */
struct gc_object *table_find(const struct gc_table *table, uint64_t index, gc_Tag tag);

/* For an object that it would not find. False if memory ran out. */
bool table_add(struct gc_table *table, struct gc_object *object);
void table_remove(struct gc_table *table, struct gc_object *object);

/* The first object if `after` is NULL, and NULL after the last. The table must not change meanwhile. */
struct gc_object *table_next(const struct gc_table *table, const struct gc_object *after);

/* Visits the objects of one bucket, and returns the next cursor. The first and the last are 0. The table may
 * change between the calls. */
uint64_t table_scan(const struct gc_table *table, uint64_t cursor, gc_visitor *visit, void *context);
void table_free(struct gc_table *table);

/* ---- heap.c */

void heap_barrier(struct gc *gc, struct gc_object *object);

/* Finalizes or frees the object if nothing keeps it any more. */
void heap_settle(struct gc *gc, struct gc_object *object);

/* Settles an object that has lost a reference, and makes it a suspect if it stays. */
void heap_lost_reference(struct gc *gc, struct gc_object *object);

/* Adds a peer that is not in a concrete object's client set. False if memory ran out. */
bool heap_add_client(struct gc_object *object, struct gc_peer *client);

/* Takes a peer out of a concrete object's client set, and settles the object. */
void heap_remove_client(struct gc *gc, struct gc_object *object, const struct gc_peer *client);

/* Makes the object's roots and clients old, so that the end of any of them makes a suspect.
 */
void heap_age_references(struct gc_object *object);

/* Ages the object's references, and says whether it has a root. */
bool heap_search_finds_root(struct gc_object *object);

/* Traces have stopped short of the object while a peer was out of touch, and rely on the search from it. */
static inline void heap_note_skipped(struct gc_object *object) {
    object->is_handed_over = true;
}

void heap_condemn(struct gc_object *object);

/* Carries out the verdict that a concrete object or a replica is garbage. It goes when it next settles. */
void heap_sweep(struct gc *gc, struct gc_object *object);

/* With `is_by_program`, that passes the barrier. */
void heap_drop_links(struct gc *gc, struct gc_object *holder, bool is_by_program);
void heap_run(struct gc *gc, struct gc_slice *slice);

/* ---- enclosures.c */

void enclosures_open_for_good(struct gc *gc, struct gc_object *enclosure);

/* A finalized holder is about to lose the link. */
void enclosures_before_unlinking(struct gc *gc, const struct gc_object *holder, const struct set_entry *link);

/* ---- shutdown.c */

/* Condemns the objects that only cycles keep, once no finalizer is due. */
void shutdown_break_cycles(struct gc *gc);

/* ---- messages.c */

void message_free(gc_Message *message);
size_t message_weight(gc_Message *message);

/* Gives a shallow copy sequences of its own. If memory ran out it is false, and the message has none. */
bool message_own_parts(gc_Message *message);

/* ---- channel.c */

enum urgency { CAN_WAIT, AT_ONCE };

void channel_init(struct gc_channel *channel);
void channel_free(struct gc_channel *channel);
size_t channel_backlog(const struct gc_channel *channel);

/* Takes over what the message points at. Never fails: lack of memory ends the epoch. */
void channel_post(struct gc *gc, struct gc_peer *peer, gc_Message message, enum urgency urgency);

/* Makes what has been posted go at once. */
void channel_hurry(struct gc *gc, struct gc_peer *peer);

/* Something that the peer counts on could not be done for lack of memory. A new epoch sets both
 * sides right. */
void channel_break(struct gc *gc, struct gc_peer *peer);

/* The last message posted, if it has not been sent and so may still be added to. */
gc_Message *channel_last_unsent(struct gc_peer *peer);
void channel_ping(struct gc *gc, struct gc_peer *peer);
void channel_answer(struct gc *gc, struct gc_peer *peer, enum urgency urgency);
void channel_rewind(struct gc_channel *channel);

/* Takes in a packet of the current epochs, and passes its new messages to `deliver`. */
void channel_receive(struct gc *gc, struct gc_peer *peer, const gc_Packet *packet,
                     void (*deliver)(struct gc *, struct gc_peer *, const gc_Message *));

/* Sends what is due. False if it has nothing more to do. */
bool channel_run(struct gc *gc, struct gc_peer *peer, struct gc_slice *slice);

/* ---- peers.c */

/* Makes gc_run look at the peer. */
void peer_stir(struct gc *gc, struct gc_peer *peer);
void peer_make_busy(struct gc *gc, struct gc_peer *peer); /* the same, without waking the host */

/* Learns the peer's epoch from something that it sent, and says whether that belongs to the
 * current epochs. */
bool peer_check_epochs(struct gc *gc, struct gc_peer *peer, uint64_t from_epoch, uint64_t to_epoch);
bool peer_is_responsive(const struct gc *gc, const struct gc_peer *peer);
void peer_heard(const struct gc *gc, struct gc_peer *peer);
gc_ms peer_ping_interval(const struct gc_peer *peer);

/* Has all peers looked at no later than that, for pings and leases. */
void peers_beat_by(struct gc *gc, gc_ms when);
void peer_forget(struct gc *gc, struct gc_peer *peer);
void peers_run(struct gc *gc, struct gc_slice *slice);

/* ---- listing.c */

/* The surrogate for a slot, found or new. NULL if memory ran out. */
struct gc_object *listing_surrogate(struct gc *gc, const struct gc_slot *slot);
void listing_drop_surrogate(struct gc *gc, struct gc_object *surrogate);
bool listing_is_listed(const struct gc_object *surrogate);
void listing_note_listed(struct gc_object *surrogate);

/* A sweep has found the surrogate garbage. A finalizer may still root it, so from now on only the owner can
 * say whether its object lives. */
void listing_note_swept(struct gc_object *surrogate);

/* A surrogate's name for third parties, and the surrogate for one, or NULL. */
gc_Name listing_name(const struct gc_object *surrogate);
struct gc_object *listing_find(const struct gc *gc, gc_Name name);
void listing_send_dirty(struct gc *gc, struct gc_object *surrogate, gc_Source source, uint64_t number);

/* Whether a concrete object, which may be NULL, may gain a root or a client. */
gc_Answer listing_admit(const struct gc_object *object);

/* Answers as listing_admit does, but has a request wait for an object that the host may revive. */
gc_Answer revival_admit(struct gc *gc, struct gc_object *object, bool is_for_client);
void listing_on_dirty(struct gc *gc, struct gc_peer *client, const gc_Dirty *dirty);
void listing_on_clean(struct gc *gc, struct gc_peer *client, const gc_Clean *clean);
void listing_on_gone(struct gc *gc, struct gc_peer *owner, const gc_Gone *gone);
void listing_renew_later(struct gc *gc, struct gc_peer *owner, const gc_DirtyAck *ack);
void listing_new_epoch(struct gc_peer *peer);
void listing_drop_stale(struct gc *gc, struct gc_peer *client);

/* False if it has nothing more to do. */
bool listing_run(struct gc *gc, struct gc_peer *peer, struct gc_slice *slice);

/* ---- replicas.c */

void replicas_init(struct gc_propagations *lists);
void replicas_free(struct gc_propagations *lists);

/* Does heap_settle's work for a surrogate that has a replica. False for any other object. */
bool replicas_settle(struct gc *gc, struct gc_object *object);

/* Carries out the verdict that the surrogate's replica, if it has one, is garbage. */
void replicas_sweep(struct gc_object *surrogate);

/* The surrogate has lost a root, a link or a child. */
void replicas_note_loss(struct gc *gc, struct gc_object *surrogate);

/* Whether the object's client set counts as references to it. */
bool replicas_count_clients(const struct gc_object *object);

/* Whether a concrete object keeps replicas in other spaces, whose links may close a cycle. */
bool replicas_are_kept_by(const struct gc_object *object);

/* Whether a concrete object's next client may be a young reference, which heap.c explains. */
bool replicas_allow_young_clients(const struct gc_object *object);

/* NULL if this space has no replica of that object. */
struct gc_object *replicas_find(const struct gc_peer *owner, uint64_t index);
void replicas_renew(struct gc *gc, const struct gc_object *surrogate);
void replicas_orphan_all(struct gc *gc, struct gc_peer *owner);
void replicas_drop_all(struct gc *gc, struct gc_peer *owner);
void replicas_on_reclaim(struct gc *gc, struct gc_peer *owner, uint64_t index);

/* The concrete object keeps its replicas no longer. */
void replicas_reclaim(struct gc *gc, struct gc_object *object);
void replicas_on_propagated(struct gc *gc, struct gc_peer *peer, const gc_Clean *name);
void replicas_on_discarded(struct gc *gc, struct gc_peer *peer, const gc_Clean *name);
void replicas_new_epoch(struct gc *gc, struct gc_peer *peer);

/* False if it has nothing more to do. */
bool replicas_run(struct gc *gc, struct gc_peer *peer, struct gc_slice *slice);

/* ---- departures.c */

void departures_on_received(struct gc *gc, struct gc_peer *receiver, uint64_t ticket);
void departures_on_kept(struct gc *gc, struct gc_peer *receiver, gc_Range kept);
void departures_drop_stale(struct gc *gc, struct gc_peer *receiver);

/* ---- arrivals.c */

/* Asks the owner whether it lists this space for the surrogate. That has no effect if memory runs out. */
void arrivals_confirm(struct gc *gc, const struct gc_object *surrogate);
void arrivals_on_dirty_ack(struct gc *gc, struct gc_peer *owner, const gc_DirtyAck *ack);
void arrivals_new_epoch(struct gc *gc, struct gc_peer *peer);
void arrivals_run(struct gc *gc, struct gc_slice *slice);

/* Repeats the dirty calls that an epoch has taken with it. False if it has nothing more to do. */
bool arrivals_ask_again(struct gc *gc, struct gc_peer *owner, struct gc_slice *slice);

#endif
