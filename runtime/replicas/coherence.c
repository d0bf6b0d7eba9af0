/* Fetching and propagating are ordinary calls, so their references travel like any others. That gives the
 * paper's two "clean before" rules: a state's references are pinned before it is sent, and listed before it
 * is installed. */
#include "runtime/calls/client/future.h"
#include "runtime/replicas/replicas.h"

#include <stdlib.h>

enum { MOST_ATTRIBUTES = 4096 }; /* A getter searches a replica's attributes one by one. */

/* ---- Installing a state */

static bool lacks_a_value(const struct replica *replica) {
    for (size_t i = 0; i < replica->fetched.count; i++)
        if (piece_is_withheld(replica->fetched.items[i]))
            return true;
    return false;
}

/* A state from the owner replaces one from any other space. After that the version never goes down. */
static bool is_news(const struct replica *replica, uint64_t version, bool is_from_owner) {
    return version > replica->version ||
           (is_from_owner &&
            (!replica->is_from_owner || (version == replica->version && lacks_a_value(replica))));
}

/* Sets `*is_behind` if the replica has changes of its own, and so can't take the state. */
static bool install(const netobj_Replication_State *state, piece_list *pieces, bool is_from_owner,
                    bool *is_behind) {
    struct handle *holder = state->object;
    struct gc *gc = gc_of(holder->space);
    struct replica *known = gc_replica_of(&holder->gc), *replica = known ? known : calloc(1, sizeof *replica);
    if (!replica || !gc_replicate(gc, &holder->gc, replica)) {
        free(known ? NULL : replica);
        return false;
    }
    replica->is_guarded |= state->is_guarded;
    if (known && !is_news(replica, state->version, is_from_owner))
        return true;
    if ((*is_behind = replica->changes.count && state->version != replica->version))
        return true;
    if (!replica_swap(holder, &replica->fetched, pieces)) {
        if (!known)
            gc_discard(gc, &holder->gc);
        return false;
    }
    replica->version = state->version;
    replica->is_from_owner = is_from_owner;
    return true;
}

static netobj_error *take(const netobj_Replication_State *state, bool is_from_owner, bool *is_behind) {
    netobj_space *space = ((struct handle *)state->object)->space;
    piece_list pieces = {0};
    if (state->attributes.count > MOST_ATTRIBUTES)
        return netobj_error_new(NETOBJ_LIMIT, "the object has over %d attributes", MOST_ATTRIBUTES);
    bool ok = !state->attributes.count || ARRAY_RESERVE(&pieces, state->attributes.count);
    for (; ok && pieces.count < state->attributes.count; pieces.count++)
        ok = (pieces.items[pieces.count] = piece_new(&state->attributes.items[pieces.count]));
    heap_lock(space);
    bool is_closed = gc_of(space)->shut_down;
    ok = ok && install(state, &pieces, is_from_owner, is_behind);
    heap_unlock(space);
    pieces_free(&pieces);
    return ok ? NULL : is_closed ? netobj_error_new(NETOBJ_GONE, "this space is closed") : error_no_memory();
}

/* ---- Fetching. `object` and `source` are plain handles: neither pipelined nor replicas. */

/* A space that was not named as the source is believed only about its own objects. */
static netobj_error *fetch(struct handle *object, uint32_t depth, struct handle *source, netobj_call *call,
                           bool *is_behind) {
    struct handle *asked = source ? source : object;
    netobj_Replication_States states = {0};
    if (!object->gc.owner)
        return NULL;
    netobj_error *error =
        netobj_Replication_fetch((netobj_Replication *)asked, object, depth, source != NULL, &states, call);
    if (netobj_error_code(error) == NETOBJ_UNIMPLEMENTED && asked->gc.owner != object->gc.owner) {
        netobj_error_free(error); /* Only the owner may give this state. */
        return fetch(object, depth, NULL, call, is_behind);
    }
    if (!error && (!states.count || states.items[0].object != object))
        error = netobj_error_new(NETOBJ_PROTOCOL, "malformed message: the object's state is missing");
    for (size_t i = 0; !error && i < states.count && (depth || !i); i++) {
        const struct handle *each = states.items[i].object;
        bool is_from_owner = each && each->gc.owner == asked->gc.owner, is_skipped = false;
        if (each && each->gc.owner && (is_from_owner || source))
            error = take(&states.items[i], is_from_owner, i ? &is_skipped : is_behind);
    }
    netobj_Replication_States_clear(&states);
    return error;
}

netobj_error *netobj_fetch(netobj_object *object, uint32_t depth, netobj_object *source, netobj_call *call) {
    struct handle *plain, *asked = NULL;
    netobj_error *error = handle_settle_to_object(object, "netobj_fetch", call, &plain);
    if (!error && source)
        error = handle_settle_to_object(source, "netobj_fetch", call, &asked);
    if (!error && asked && asked->space != plain->space)
        error = netobj_error_new(NETOBJ_INVALID, "the two handles belong to different spaces");
    if (!error)
        error = fetch(plain, depth, asked, call, &(bool){false});
    netobj_release(plain);
    netobj_release(asked);
    return error_within(error, "netobj_fetch");
}

netobj_error *netobj_refresh(netobj_object *object, netobj_call *call) {
    struct handle *plain;
    bool is_behind = false;
    netobj_error *error = handle_settle_to_object(object, "netobj_refresh", call, &plain);
    if (!error)
        error = fetch(plain, 0, NULL, call, &is_behind);
    if (!error && is_behind)
        error = netobj_error_new(
            NETOBJ_CONFLICT,
            "both the object and its replica have changed; netobj_revert drops the replica's changes");
    netobj_release(plain);
    return error_within(error, "netobj_refresh");
}

/* ---- Handles */

static bool has_replica(struct handle *object) {
    heap_lock(object->space);
    bool has = gc_replica_of(&object->gc);
    heap_unlock(object->space);
    return has;
}

netobj_error *netobj_stub_replicate(netobj_object *object, const netobj_interface *interface, void *result,
                                    netobj_call *call) {
    struct handle *plain, *made = NULL;
    struct fault fault;
    netobj_error *error = handle_settle_to_object(object, "replicating", call, &plain);
    if (!error && !handle_check_type(plain, interface->name, &fault))
        error = error_from(&fault);
    if (!error && plain->gc.owner && !has_replica(plain))
        error = fetch(plain, 0, NULL, call, &(bool){false});
    if (!error && result && plain->gc.owner)
        error = promise_for_replica(plain, interface, &made);
    else if (!error && result)
        made = handle_retain(plain);
    netobj_release(plain);
    if (result)
        value_store_pointer(result, made);
    origin_note(made);
    return error_within(error, "replicating a %s", interface->name);
}

bool netobj_is_replica(const netobj_object *handle) {
    return handle_is_replica((struct handle *)handle);
}

netobj_error *netobj_original(netobj_object *object, void *original) {
    struct handle *plain;
    netobj_error *error = handle_settle(object, "netobj_original", &plain);
    if (original)
        value_store_pointer(original, plain);
    else
        netobj_release(plain);
    origin_note(original ? plain : NULL);
    return error_within(error, "netobj_original");
}

/* ---- Changes */

/* Another thread may have changed, reverted or refreshed the replica during the call. */
static bool note_propagated(struct handle *holder, const piece_list *sent, uint64_t old_version,
                            uint64_t version) {
    struct replica *replica = gc_replica_of(&holder->gc);
    if (!replica || replica->version != old_version)
        return true;
    if (!replica_put(holder, &replica->fetched, sent->items, sent->count))
        return false;
    replica->version = version;
    replica->is_from_owner = true;
    for (size_t i = 0; i < sent->count; i++)
        replica_remove(holder, &replica->changes, sent->items[i]);
    return true;
}

static netobj_error *propagate(struct handle *holder, netobj_call *call) {
    netobj_space *space = holder->space;
    piece_list sent = {0};
    netobj_Replication_Attributes changes = {0};
    heap_lock(space);
    const struct replica *replica = gc_replica_of(&holder->gc);
    uint64_t old_version = replica ? replica->version : 0, version = 0;
    bool has_memory = !replica || pieces_borrow(gc_of(space), &replica->changes, &sent);
    struct fault fault = {NETOBJ_NOT_FOUND, NO_REPLICA};
    if (!replica && handle_check_alive(holder, &fault) && gc_of(space)->shut_down)
        fault_set(&fault, NETOBJ_GONE, "this space is closed");
    heap_unlock(space);

    netobj_error *error = NULL;
    if (!replica)
        error = error_from(&fault);
    else if (!has_memory || !pieces_copy(&sent, &changes))
        error = error_no_memory();
    else if (changes.count)
        error =
            netobj_Replication_propagate((netobj_Replication *)holder, old_version, &changes, &version, call);
    netobj_Replication_Attributes_clear(&changes);
    if (netobj_error_code(error) == NETOBJ_CONFLICT)
        error = error_after_running(error, false);

    heap_lock(space);
    has_memory = error || !sent.count || note_propagated(holder, &sent, old_version, version);
    pieces_give_back(gc_of(space), &sent);
    heap_unlock(space);
    return has_memory ? error : error_after_running(error_no_memory(), true);
}

netobj_error *netobj_propagate(netobj_object *object, netobj_call *call) {
    struct handle *plain;
    netobj_error *error = handle_settle_to_object(object, "netobj_propagate", call, &plain);
    if (!error && plain->gc.owner)
        error = propagate(plain, call);
    netobj_release(plain);
    return error_within(error, "netobj_propagate");
}

static void revert(struct gc *gc, struct gc_object *surrogate) {
    struct replica *replica = gc_replica_of(surrogate);
    (void)gc;
    while (replica && replica->changes.count)
        replica_remove(handle_of(surrogate), &replica->changes, replica->changes.items[0]);
}

static netobj_error *with_lock(netobj_object *object, const char *where,
                               void (*act)(struct gc *gc, struct gc_object *surrogate)) {
    struct handle *plain;
    netobj_error *error = handle_settle_to_object(object, where, NULL, &plain);
    if (error)
        return error_within(error, "%s", where);
    heap_lock(plain->space);
    act(gc_of(plain->space), &plain->gc);
    heap_unlock(plain->space);
    netobj_release(plain);
    return NULL;
}

netobj_error *netobj_revert(netobj_object *object) {
    return with_lock(object, "netobj_revert", revert);
}

netobj_error *netobj_discard(netobj_object *object) {
    return with_lock(object, "netobj_discard", gc_discard);
}
