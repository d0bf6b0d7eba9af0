/* The counted heap: roots, links, and the way from "nothing keeps it" to "freed".
 *
 * Nothing here recurses. An object's links are dropped only after its finalizer, so a chain goes one object
 * at a time, through the host's finalizer loop. */
#include "gc/internal.h"
#include "gc/tree/tree.h"

enum {
    UNLINKED_AT_ONCE = 64,
    MOST_YOUNG_CLIENTS = 31 /* the most that gc_object.young_clients can count */
};

static uint64_t one_link(enum gc_link_kind kind) {
    return kind == GC_LINK_STORED ? (uint64_t)1 << 32 : 1;
}

static uint32_t links_of_kind(const struct set_entry *link, enum gc_link_kind kind) {
    return (uint32_t)(link->value / one_link(kind));
}

void heap_barrier(struct gc *gc, struct gc_object *object) {
    if (object->owner)
        loans_note_use(gc, object);
    if (object->is_marked || object->has_record)
        cycles_barrier(gc, object);
}

bool gc_is_alive(const struct gc_object *object) {
    return object->state == GC_LIVE && (!object->is_marked || cycles_standing(object) != GC_SWEPT);
}

static bool is_referenced(const struct gc_object *object) {
    return object->roots || object->link_count ||
           (object->client_set.count && replicas_count_clients(object));
}

static void queue_finalizer(struct gc *gc, struct gc_object *object) {
    if (object->has_replicas)
        object->is_revivable = false;
    replicas_reclaim(gc, object);
    object->state = GC_FINALIZING;
    gc->finalizing++;
    list_remove(&object->suspicion);
    list_append(&gc->to_finalize, &object->node);
    gc->host->wake_finalizer(gc);
}

static void free_object(struct gc *gc, struct gc_object *object) {
    assert(!is_referenced(object) && !object->links.count);
    if (gc->cycles)
        cycles_forget(object);
    if (object->owner)
        listing_drop_surrogate(gc, object);
    else
        table_remove(&gc->objects, object);
    list_remove(&object->suspicion);
    gc->counts.allocated--;
    gc->host->free_object(gc, object);
}

void heap_settle(struct gc *gc, struct gc_object *object) {
    if (gc->shut_down && object->state == GC_LIVE && !object->owner && !object->link_count)
        heap_condemn(object);
    if (object->is_marked || object->holds || object->state == GC_FINALIZING)
        return;
    if (replicas_settle(gc, object) || (object->state != GC_CONDEMNED && is_referenced(object)))
        return;
    if (!object->owner && object->state != GC_DEAD)
        queue_finalizer(gc, object);
    else if (!object->is_remembered)
        free_object(gc, object);
}

static bool may_be_in_a_cycle(const struct gc_object *object) {
    return object->owner ? object->link_count : object->links.count || replicas_are_kept_by(object);
}

/* ---- Young references
 *
 * A root or a client is young if something else kept the object when it came. It stays young until the object
 * loses an older reference, or a search for cycles looks at the object. So long, whatever kept the object
 * before still does, and no search has relied on the young reference. Dropping it then makes no suspect. */

static bool is_next_reference_young(const struct gc_object *object) {
    return is_referenced(object) && !object->is_marked;
}

void heap_age_references(struct gc_object *object) {
    object->has_young_roots = false;
    object->young_clients = 0;
}

bool heap_search_finds_root(struct gc_object *object) {
    heap_age_references(object);
    return object->roots > 0;
}

static void after_loss(struct gc *gc, struct gc_object *object, bool was_young) {
    assert(!was_young || is_referenced(object) || !replicas_count_clients(object));
    if (!was_young)
        heap_age_references(object);
    if (object->owner) {
        loans_note_loss(gc, object);
        replicas_note_loss(gc, object);
    }
    if (gc->shut_down || object->state != GC_LIVE || !is_referenced(object))
        heap_settle(gc, object);
    else if (gc->cycles && !was_young && !object->roots && may_be_in_a_cycle(object))
        cycles_suspect(gc, object);
}

void heap_lost_reference(struct gc *gc, struct gc_object *object) {
    after_loss(gc, object, false);
}

/* A set adds at its end, and fills a hole from there, so the young clients are always its last entries. */
bool heap_add_client(struct gc_object *object, struct gc_peer *client) {
    bool is_young = is_next_reference_young(object) && replicas_allow_young_clients(object);
    if (!set_add(&object->client_set, client))
        return false;
    if (!is_young)
        object->young_clients = 0;
    else if (object->young_clients < MOST_YOUNG_CLIENTS)
        object->young_clients++;
    return true;
}

void heap_remove_client(struct gc *gc, struct gc_object *object, const struct gc_peer *client) {
    struct set *clients = &object->client_set;
    struct set_entry *entry = set_find(clients, client);
    assert(entry && object->young_clients <= clients->count);
    bool was_young = set_at(clients, clients->count - 1) - entry < object->young_clients;
    if (was_young)
        object->young_clients--;
    set_remove(clients, entry);
    if (!clients->count && gc->host->deserted)
        gc->host->deserted(gc, object);
    after_loss(gc, object, was_young);
}

/* ---- Verdicts of the cycle collector */

void heap_condemn(struct gc_object *object) {
    object->state = GC_CONDEMNED;
    list_remove(&object->suspicion);
}

void heap_sweep(struct gc *gc, struct gc_object *object) {
    if (object->owner) {
        replicas_sweep(object);
    } else if (object->state == GC_LIVE) {
        heap_condemn(object);
        if (object->links.count || object->has_replicas)
            object->is_revivable = false;
        gc->counts.swept++;
    }
}

/* ---- Roots and links */

bool gc_create(struct gc *gc, struct gc_object *object, gc_Tag tag) {
    object->index = gc->last_index + 1;
    if (!table_add(&gc->objects, object))
        return false;
    gc->last_index++;
    object->tag = tag;
    object->roots = 1;
    gc->counts.objects++;
    gc->counts.allocated++;
    return true;
}

void gc_retain(struct gc *gc, struct gc_object *object) {
    if (!object->roots)
        object->has_young_roots = is_next_reference_young(object);
    object->roots++;
    heap_barrier(gc, object);
}

void gc_release(struct gc *gc, struct gc_object *object) {
    assert(object->roots > 0);
    object->roots--;
    after_loss(gc, object, object->has_young_roots);
}

void gc_hold(struct gc_object *object) {
    object->holds++;
}

void gc_unhold(struct gc *gc, struct gc_object *object) {
    assert(object->holds > 0);
    object->holds--;
    bool was_last = !object->holds && !object->owner;
    heap_settle(gc, object);
    if (gc->shut_down && was_last)
        shutdown_break_cycles(gc);
}

/* A search spares a marked object whose links change. The program may have come to it from a young root,
 * which will make no suspect, so the object has to be one. */
static void suspect_if_marked(struct gc *gc, struct gc_object *object) {
    if (gc->cycles && object->is_marked && object->state == GC_LIVE && !object->roots &&
        may_be_in_a_cycle(object))
        cycles_suspect(gc, object);
}

/* A trace counts links in slices, so a change of links greens both ends: its counts for them no
 * longer hold. */
bool gc_link(struct gc *gc, struct gc_object *holder, struct gc_object *target, enum gc_link_kind kind) {
    struct set_entry *link = set_add(&holder->links, target);
    if (!link || links_of_kind(link, kind) == UINT32_MAX)
        return false;
    if (!link->value && gc->cycles && !cycles_link(gc, holder, target)) {
        set_remove(&holder->links, link);
        return false;
    }
    if (!link->value)
        target->link_count++;
    link->value += one_link(kind);
    suspect_if_marked(gc, holder);
    suspect_if_marked(gc, target);
    heap_barrier(gc, holder);
    heap_barrier(gc, target);
    return true;
}

static void drop_link(struct gc *gc, struct gc_object *holder, struct set_entry *link) {
    struct gc_object *target = link->key;
    set_remove(&holder->links, link);
    if (gc->cycles)
        cycles_unlink(holder, target);
    assert(target->link_count > 0);
    target->link_count--;
    heap_lost_reference(gc, target);
}

void gc_unlink(struct gc *gc, struct gc_object *holder, struct gc_object *target, enum gc_link_kind kind) {
    struct set_entry *link = set_find(&holder->links, target);
    if (!link || !links_of_kind(link, kind))
        return;
    link->value -= one_link(kind);
    if (link->value)
        return;
    suspect_if_marked(gc, holder);
    heap_barrier(gc, holder);
    heap_barrier(gc, target);
    drop_link(gc, holder, link);
}

void heap_drop_links(struct gc *gc, struct gc_object *holder, bool is_by_program) {
    while (holder->links.count) {
        struct set_entry *link = set_at(&holder->links, holder->links.count - 1);
        if (is_by_program)
            heap_barrier(gc, link->key);
        drop_link(gc, holder, link);
    }
}

/* ---- Finalizing */

struct gc_object *gc_next_to_finalize(struct gc *gc) {
    struct gc_object *object = LIST_FIRST_ITEM(&gc->to_finalize, struct gc_object, node);
    if (object)
        list_remove(&object->node);
    return object;
}

/* The object stays GC_FINALIZING until its last link has gone, so that a link to itself cannot free it. Its
 * cleans don't wait for a batch, or a chain would wait at each step from one space to another. */
static bool unlink_finalized(struct gc *gc, struct gc_object *object, struct gc_slice *slice) {
    while (object->links.count && slice_spend(slice)) {
        struct set_entry *link = set_at(&object->links, object->links.count - 1);
        struct gc_peer *owner = ((struct gc_object *)link->key)->owner;
        enclosures_before_unlinking(gc, object, link);
        drop_link(gc, object, link);
        if (owner && list_is_empty(&gc->to_finalize))
            channel_hurry(gc, owner);
    }
    if (object->links.count)
        return false;
    list_remove(&object->node);
    object->state = GC_DEAD;
    gc->finalizing--;
    heap_settle(gc, object);
    return true;
}

void gc_finalized(struct gc *gc, struct gc_object *object) {
    assert(object->state == GC_FINALIZING && !object->owner);
    gc->counts.objects--;
    if (object->is_enclosure)
        enclosures_open_for_good(gc, object);
    struct gc_slice slice = {gc->shut_down ? SIZE_MAX : UNLINKED_AT_ONCE, GC_NEVER};
    if (!unlink_finalized(gc, object, &slice)) {
        list_append(&gc->to_unlink, &object->node);
        gc->host->wake(gc);
    }
    if (gc->shut_down)
        shutdown_break_cycles(gc);
}

void heap_run(struct gc *gc, struct gc_slice *slice) {
    LIST_EACH (struct gc_object, object, &gc->to_unlink, node)
        if (!unlink_finalized(gc, object, slice))
            return;
}
