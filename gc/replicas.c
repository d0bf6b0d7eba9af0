/* Replicas and the Union Rule (Veiga, Bruno and Ferreira, section 2.2), as in
 * docs/internals/replica-design.md.
 *
 * A replica is a surrogate with links. It stays while its object lives, even if nothing here refers to it,
 * and so do its targets. Wherever its state came from, it is entered in the owner's propagation list, so no
 * other space matters to it. One that has lost its object or the owner is an orphan, and stays only while
 * roots or links keep it. */
#include "gc/internal.h"
#include "gc/tree/tree.h"

#include <stdlib.h>

/* An entry of the paper's inPropList. */
struct replica {
    struct list node;
    struct gc_object *surrogate;
    void *state;
    uint32_t term; /* the owner's, when it was last refreshed. With any other it is an orphan */
    bool is_swept;
};

void replicas_init(struct gc_propagations *lists) {
    list_init(&lists->settled);
    list_init(&lists->to_review);
    lists->term = 1;
}

void replicas_free(struct gc_propagations *lists) {
    map_free(&lists->in);
    set_free(&lists->out);
}

/* ---- The holder's side */

static struct replica *replica_of(const struct gc_object *surrogate) {
    return surrogate->is_replica ? map_get(&surrogate->owner->propagations.in, surrogate->index) : NULL;
}

struct gc_object *replicas_find(const struct gc_peer *owner, uint64_t index) {
    const struct replica *replica = map_get(&owner->propagations.in, index);
    return replica ? replica->surrogate : NULL;
}

void *gc_replica_of(const struct gc_object *surrogate) {
    const struct replica *replica = replica_of(surrogate);
    return replica && !replica->is_swept ? replica->state : NULL;
}

bool gc_is_orphan(const struct gc_object *replica) {
    return replica_of(replica)->term != replica->owner->propagations.term;
}

static void tell_owner(struct gc *gc, const struct gc_object *surrogate, gc_Kind kind) {
    channel_post(gc, surrogate->owner,
                 (gc_Message){.kind = kind, .replica = {surrogate->index, surrogate->tag}}, CAN_WAIT);
}

/* The end of a replica, like its start, outdates the space's report. So the next release must make a suspect.
 */
static void drop(struct gc *gc, struct replica *replica, bool is_by_program) {
    struct gc_object *surrogate = replica->surrogate;
    if (!gc_is_orphan(surrogate))
        tell_owner(gc, surrogate, gc_Kind_DISCARDED);
    gc->host->free_replica(gc, replica->state);
    map_remove(&surrogate->owner->propagations.in, surrogate->index);
    list_remove(&replica->node);
    free(replica);
    surrogate->is_replica = false;
    gc->counts.replicas--;
    heap_age_references(surrogate);
    gc_hold(surrogate);
    heap_drop_links(gc, surrogate, is_by_program);
    gc_unhold(gc, surrogate);
}

void gc_discard(struct gc *gc, struct gc_object *surrogate) {
    if (surrogate->is_replica)
        drop(gc, replica_of(surrogate), true);
}

static struct replica *add(struct gc *gc, struct gc_object *surrogate, void *state) {
    struct gc_propagations *lists = &surrogate->owner->propagations;
    struct replica *replica = map_get(&lists->in, surrogate->index) ? NULL : malloc(sizeof *replica);
    if (!replica || !map_put(&lists->in, surrogate->index, replica)) {
        free(replica);
        return NULL;
    }
    *replica = (struct replica){.surrogate = surrogate, .state = state};
    list_append(&lists->settled, &replica->node);
    surrogate->is_replica = true;
    gc->counts.replicas++;
    heap_age_references(surrogate);
    return replica;
}

/* A replica is listed with the owner, since it may outlast any parent. */
bool gc_replicate(struct gc *gc, struct gc_object *surrogate, void *state) {
    if (gc->shut_down)
        return false;
    if (!gc_replica_of(surrogate))
        gc_discard(gc, surrogate);
    struct replica *replica = surrogate->is_replica ? replica_of(surrogate) : add(gc, surrogate, state);
    if (replica && gc_is_orphan(surrogate) && !surrogate->owner->left) {
        replica->term = surrogate->owner->propagations.term;
        tell_owner(gc, surrogate, gc_Kind_PROPAGATED);
    }
    branches_reroot(gc, surrogate, false);
    return replica != NULL;
}

void replicas_renew(struct gc *gc, const struct gc_object *surrogate) {
    if (!gc_is_orphan(surrogate))
        tell_owner(gc, surrogate, gc_Kind_PROPAGATED);
}

void replicas_sweep(struct gc_object *surrogate) {
    if (surrogate->is_replica)
        replica_of(surrogate)->is_swept = true;
}

/* Children keep a surrogate, but not its replica. */
bool replicas_count_clients(const struct gc_object *object) {
    return !object->is_replica;
}

/* The service's last report has the replica as a root. */
void replicas_note_loss(struct gc *gc, struct gc_object *surrogate) {
    if (surrogate->is_replica && surrogate->links.count && !surrogate->roots && !surrogate->link_count &&
        gc->cycles && cycles_have_service(gc))
        cycles_suspect(gc, surrogate);
}

static bool is_garbage(const struct replica *replica) {
    const struct gc_object *surrogate = replica->surrogate;
    return replica->is_swept || (gc_is_orphan(surrogate) && !surrogate->roots && !surrogate->link_count);
}

/* Garbage goes in a later slice, so that a chain of it takes no recursion. */
static void settle(struct gc *gc, struct replica *replica) {
    struct gc_object *surrogate = replica->surrogate;
    if (is_garbage(replica)) {
        list_append(&surrogate->owner->propagations.to_review, &replica->node);
        peer_stir(gc, surrogate->owner);
    } else if (!surrogate->roots && !surrogate->link_count && !surrogate->client_set.count &&
               surrogate->dirtied && !surrogate->is_borrowed) {
        tell_owner(gc, surrogate, gc_Kind_UNREACHABLE);
        surrogate->dirtied = false;
        surrogate->listed_in = 0;
        if (gc->host->let_go)
            gc->host->let_go(gc, surrogate);
    }
}

bool replicas_settle(struct gc *gc, struct gc_object *object) {
    if (!object->is_replica)
        return false;
    settle(gc, replica_of(object));
    return true;
}

static void make_orphan(struct gc *gc, struct replica *replica) {
    replica->term = 0;
    heap_lost_reference(gc, replica->surrogate);
}

void replicas_on_reclaim(struct gc *gc, struct gc_peer *owner, uint64_t index) {
    struct replica *replica = map_get(&owner->propagations.in, index);
    if (replica)
        make_orphan(gc, replica);
}

void replicas_orphan_all(struct gc *gc, struct gc_peer *owner) {
    struct gc_propagations *lists = &owner->propagations;
    lists->term++;
    list_splice(&lists->to_review, &lists->settled);
    if (lists->in.count)
        peer_stir(gc, owner);
}

void replicas_drop_all(struct gc *gc, struct gc_peer *owner) {
    struct gc_propagations *lists = &owner->propagations;
    while (lists->in.count) {
        list_splice(&lists->to_review, &lists->settled);
        // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): one that was dropped has left the list
        drop(gc, CONTAINER_OF(lists->to_review.next, struct replica, node), false);
    }
}

/* What follows from a chain of replicas does not wait for a batch at each step. */
static void review(struct gc *gc, struct gc_peer *owner, struct replica *replica) {
    const struct gc_object *surrogate = replica->surrogate;
    list_append(&owner->propagations.settled, &replica->node);
    if (is_garbage(replica) && !surrogate->is_marked && !surrogate->holds)
        drop(gc, replica, false);
    else if (replica->term && gc_is_orphan(surrogate))
        make_orphan(gc, replica);
    if (list_is_empty(&owner->propagations.to_review))
        channel_hurry(gc, owner);
}

/* ---- The owner's side. A peer that has sent UNREACHABLE is in the outPropList, and not in the client set.
 */

struct set *gc_replicas_of(const struct gc *gc, const struct gc_object *object) {
    return map_get(&gc->replicas.holders, (uintptr_t)object);
}

bool replicas_are_kept_by(const struct gc_object *object) {
    return object->has_replicas;
}

/* A search may rely on the root of a replica without coming to the object. When that root goes, only the
 * object can become a suspect, so no client of an object with replicas is young. */
bool replicas_allow_young_clients(const struct gc_object *object) {
    return !object->has_replicas;
}

static void send_reclaim(struct gc *gc, struct gc_peer *peer, uint64_t index) {
    if (!gc->shut_down)
        channel_post(gc, peer, (gc_Message){.kind = gc_Kind_RECLAIM, .reclaimed = index}, AT_ONCE);
}

static void remove_key(struct set *set, const void *key) {
    struct set_entry *entry = set_find(set, key);
    if (entry)
        set_remove(set, entry);
}

static void strike_off(struct gc *gc, struct gc_peer *peer, struct gc_object *object) {
    struct set *peers = gc_replicas_of(gc, object);
    remove_key(&peer->propagations.out, object);
    remove_key(peers, peer);
    if (peers->count)
        return;
    free(map_remove(&gc->replicas.holders, (uintptr_t)object));
    object->has_replicas = false;
}

/* False if memory ran out. */
static bool enter(struct gc *gc, struct gc_peer *peer, struct gc_object *object) {
    struct set *peers = object->has_replicas ? gc_replicas_of(gc, object) : calloc(1, sizeof *peers);
    if (!peers || !map_put(&gc->replicas.holders, (uintptr_t)object, peers)) {
        free(peers);
        return false;
    }
    object->has_replicas = true;
    struct set_entry *entry = set_add(peers, peer) ? set_add(&peer->propagations.out, object) : NULL;
    if (entry)
        entry->value = peer->session;
    else
        strike_off(gc, peer, object);
    return entry != NULL;
}

/* Until now a cycle collector had to take the replica for a root, so the object is a suspect. */
void replicas_on_propagated(struct gc *gc, struct gc_peer *peer, const gc_Clean *name) {
    struct gc_object *object = table_find(&gc->objects, name->index, name->tag);
    if (!object || object->loss || object->state != GC_LIVE ||
        peer->propagations.out.count >= 4 * gc->max_held) {
        send_reclaim(gc, peer, name->index);
    } else if (!enter(gc, peer, object)) {
        channel_break(gc, peer);
    } else {
        heap_note_skipped(object);
        heap_lost_reference(gc, object);
    }
}

void replicas_on_discarded(struct gc *gc, struct gc_peer *peer, const gc_Clean *name) {
    struct gc_object *object = table_find(&gc->objects, name->index, name->tag);
    if (object && object->has_replicas)
        strike_off(gc, peer, object);
}

void replicas_reclaim(struct gc *gc, struct gc_object *object) {
    while (object->has_replicas) {
        struct gc_peer *peer = set_at(gc_replicas_of(gc, object), 0)->key;
        send_reclaim(gc, peer, object->index);
        strike_off(gc, peer, object);
    }
}

/* The entries keep nothing alive, so they need not wait for the peer to renew them. */
void replicas_new_epoch(struct gc *gc, struct gc_peer *peer) {
    if ((peer->propagations.out_to_check = peer->propagations.out.count))
        peer_stir(gc, peer);
}

/* The peer may still have its replica, and may have lost the verdict on it. If the object were swept and
 * revived, it would then tell the peer that the search had spared it (doubts.h). */
static void strike_off_stale(struct gc *gc, struct gc_peer *peer, struct gc_object *object) {
    object->is_revivable = false;
    strike_off(gc, peer, object);
}

/* ---- Both */

bool replicas_run(struct gc *gc, struct gc_peer *peer, struct gc_slice *slice) {
    struct gc_propagations *lists = &peer->propagations;
    if (lists->out_to_check > lists->out.count)
        lists->out_to_check = lists->out.count;
    while (lists->out_to_check && slice_spend(slice)) {
        const struct set_entry *entry = set_at(&lists->out, --lists->out_to_check);
        if (entry->value != peer->session)
            strike_off_stale(gc, peer, entry->key);
    }
    struct replica *replica;
    while ((replica = LIST_FIRST_ITEM(&lists->to_review, struct replica, node)) &&
           // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): one that was dropped has left the list
           slice_spend_many(slice, 1 + (size_t)replica->surrogate->links.count))
        review(gc, peer, replica);
    return lists->out_to_check || replica;
}
