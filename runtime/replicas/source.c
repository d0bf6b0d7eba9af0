/* These are the methods of netobj::Replication, which every concrete object has. */
#include "runtime/calls/client/future.h"
#include "runtime/replicas/replicas.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static bool check_replicable(struct concrete *object, struct fault *fault) {
    const netobj_interface *interface = object->interface;
    struct method method;
    if (!interface->is_replicable)
        return fault_set(fault, NETOBJ_UNIMPLEMENTED, "the owner's %s is not marked @replicable",
                         interface->name);
    for (size_t p = 0; p < interface->part_count; p++) {
        const netobj_interface *part = interface->parts[p].interface;
        for (size_t i = 0; i < part->operation_count; i++)
            if (part->operations[i].role == NETOBJ_ROLE_GETTER &&
                method_for(object, part, i, &method, fault) && method.function)
                return fault_set(
                    fault, NETOBJ_UNIMPLEMENTED,
                    "the object has a method that gets \"%s\", and only stored attributes can be replicated",
                    attribute_name(method.operation));
    }
    heap_lock(object->handle.space);
    bool is_alive = handle_check_alive(&object->handle, fault);
    heap_unlock(object->handle.space);
    return is_alive;
}

/* ---- Fetching */

static netobj_error *copy_stored(struct concrete *object, netobj_Replication_State *state) {
    netobj_space *space = object->handle.space;
    netobj_Replication_Attributes *attributes = &state->attributes;
    netobj_error *error = NULL;
    size_t count = 0;
    pthread_mutex_lock(&space->heap->attribute_lock);
    state->version = attributes_version(object);
    for (const struct stored *stored = object->stored; stored; stored = stored->next)
        count++;
    if (count && !(attributes->items = calloc(count, sizeof *attributes->items)))
        error = error_no_memory();
    for (const struct stored *stored = object->stored; stored && attributes->items && !error;
         stored = stored->next) {
        netobj_Replication_Attribute *each = &attributes->items[attributes->count++];
        each->name = strdup(attribute_name(stored->getter));
        error = each->name ? netobj_any_pack(attribute_type(stored->getter), stored->value, &each->value)
                           : error_no_memory();
    }
    pthread_mutex_unlock(&space->heap->attribute_lock);
    return error;
}

/* Returns why there is no state to give, or NULL. `*failure` is set if reading it went wrong. */
static netobj_error *read_concrete(struct concrete *object, const netobj_call *call,
                                   netobj_Replication_State *state, netobj_error **failure) {
    struct fault fault;
    accessor_calls getters = {0};
    if (!check_replicable(object, &fault))
        return error_from(&fault);
    netobj_error *refusal = accessors_begin(object, NULL, call, &getters);
    if (!refusal)
        *failure = copy_stored(object, state);
    state->is_guarded = accessors_are_guarded(object->handle.space);
    accessors_end(object, &getters, refusal ? refusal : *failure);
    return refusal;
}

/* Returns what read_concrete would. It leaves out the replica's changes, which are private to this space. */
static netobj_error *read_replica(struct handle *holder, netobj_Replication_State *state,
                                  netobj_error **failure) {
    netobj_space *space = holder->space;
    piece_list pieces = {0};
    heap_lock(space);
    const struct replica *replica = gc_replica_of(&holder->gc);
    bool is_guarded = replica && replica->is_guarded;
    bool has_memory = !replica || is_guarded || pieces_borrow(gc_of(space), &replica->fetched, &pieces);
    state->version = replica ? replica->version : 0;
    heap_unlock(space);
    if (!has_memory || !pieces_copy(&pieces, &state->attributes))
        *failure = error_no_memory();
    heap_lock(space);
    pieces_give_back(gc_of(space), &pieces);
    heap_unlock(space);
    if (is_guarded)
        return netobj_error_new(NETOBJ_UNIMPLEMENTED,
                                "the owner has hooks, so only the owner gives the object's state");
    return replica ? NULL : netobj_error_new(NETOBJ_NOT_FOUND, "the source has no replica of the object");
}

static bool has_lost_reference(netobj_space *space, const netobj_any *value) {
    bool is_lost = false;
    heap_lock(space);
    for (size_t i = 0; i < value->references.count && !is_lost; i++) {
        const struct handle *handle = any_reference_at(value, i);
        is_lost = handle && (handle->gc.loss || !gc_is_alive(&handle->gc) ||
                             (handle->gc.owner && peer_is_lost(peer_of(handle->gc.owner))));
    }
    heap_unlock(space);
    return is_lost;
}

/* One reference that can't arrive would fail the whole reply. So the attribute that has it goes with no
 * value. */
static netobj_error *withhold_if_lost(netobj_space *space, netobj_any *value, netobj_call *call) {
    if (!value->references.count)
        return NULL;
    netobj_error *error = value_settle(&netobj_any_type, value, call);
    if (netobj_error_code(error) == NETOBJ_NO_MEMORY)
        return error;
    if (error || has_lost_reference(space, value))
        netobj_any_clear(value);
    netobj_error_free(error);
    return NULL;
}

/* A fetch gathers states breadth first. */
struct gathering {
    ARRAY(netobj_Replication_State) states;
    struct set seen;
    size_t bytes;
    bool has_replicas;
    netobj_call *call;
};

static netobj_error *check_size(const struct gathering *gathering, const struct limits *limits) {
    bool is_large = gathering->bytes > limits->message_size;
    if (!is_large && gathering->seen.count <= limits->references)
        return NULL;
    return netobj_error_new(
        NETOBJ_LIMIT,
        "the states have over %zu %s, which is the source's option `%s`; a smaller depth may do",
        is_large ? limits->message_size : limits->references, is_large ? "bytes" : "references",
        is_large ? "max-message" : "max-references");
}

/* Only the object that was asked for must have a state. Others without one are skipped. */
static netobj_error *visit(struct gathering *gathering, struct handle *object) {
    netobj_Replication_State state = {0};
    netobj_error *error = NULL;
    if (!object || set_find(&gathering->seen, object))
        return NULL;
    if (!set_add(&gathering->seen, object) || !ARRAY_RESERVE(&gathering->states, 1))
        return error_no_memory();
    netobj_error *refusal =
        concrete_of(object)       ? read_concrete(concrete_of(object), gathering->call, &state, &error)
        : gathering->has_replicas ? read_replica(object, &state, &error)
                                  : netobj_error_new(NETOBJ_INVALID, "the object is not the source's own");
    if (refusal && (!gathering->states.count || netobj_error_code(refusal) == NETOBJ_NO_MEMORY))
        return refusal;
    if (refusal) {
        netobj_error_free(refusal);
        return NULL;
    }
    state.object = handle_retain(object);
    gathering->states.items[gathering->states.count++] = state;
    for (size_t i = 0; !error && i < state.attributes.count; i++) {
        error = withhold_if_lost(object->space, &state.attributes.items[i].value, gathering->call);
        gathering->bytes += state.attributes.items[i].value.encoded.count;
    }
    return error ? error : check_size(gathering, &object->space->limits);
}

static netobj_error *visit_targets(struct gathering *gathering, netobj_Replication_Attributes attributes) {
    netobj_error *error = NULL;
    for (size_t i = 0; i < attributes.count; i++)
        for (size_t j = 0; !error && j < attributes.items[i].value.references.count; j++)
            error = visit(gathering, any_reference_at(&attributes.items[i].value, j));
    return error;
}

static netobj_error *fetch(void *self, netobj_object *object, uint32_t depth, bool has_replicas,
                           netobj_Replication_States *result, netobj_call *call) {
    struct gathering gathering = {.has_replicas = has_replicas, .call = call};
    netobj_error *error = visit(&gathering, object);
    (void)self;
    for (size_t next = 0; depth && !error && next < gathering.states.count; depth--)
        for (size_t end = gathering.states.count; !error && next < end; next++)
            error = visit_targets(&gathering, gathering.states.items[next].attributes);
    *result = (netobj_Replication_States){gathering.states.items, gathering.states.count};
    set_free(&gathering.seen);
    return error;
}

/* ---- Propagating */

/* It refuses an attribute whose setter is a method, since that method may check the value. */
static const netobj_operation *find_getter(struct concrete *object, const char *name, struct fault *fault) {
    const netobj_interface *interface = object->interface;
    struct method method;
    for (size_t p = 0; p < interface->part_count; p++) {
        const netobj_interface *part = interface->parts[p].interface;
        for (size_t i = 0; i < part->operation_count; i++) {
            const netobj_operation *setter = &part->operations[i];
            if (setter->role != NETOBJ_ROLE_SETTER || strcmp(attribute_name(setter), name) != 0)
                continue;
            if (method_for(object, part, i, &method, fault) && !method.function)
                return setter - 1;
            fault_set(fault, NETOBJ_UNIMPLEMENTED,
                      "the object has a method that sets \"%s\": call that through an ordinary handle", name);
            return NULL;
        }
    }
    fault_set(fault, NETOBJ_UNIMPLEMENTED, "the owner's %s has no attribute \"%.80s\" that can be set",
              interface->name, name);
    return NULL;
}

static bool prepare(struct concrete *object, const netobj_Replication_Attribute *change, struct stored **list,
                    size_t *allocated, struct fault *fault) {
    const netobj_operation *getter = find_getter(object, change->name, fault);
    if (!getter)
        return false;
    for (const struct stored *earlier = *list; earlier; earlier = earlier->next)
        if (earlier->getter == getter)
            return fault_set(fault, NETOBJ_INVALID, "\"%s\" is changed twice", change->name);
    const netobj_type *type = attribute_type(getter);
    void *value = calloc(1, type->size);
    struct inspection inspection;
    if (!value)
        return fault_no_memory(fault);
    inspection_start(&inspection, object->handle.space, fault);
    bool ok = any_decode(&change->value, type, value, &object->handle.space->limits, allocated, fault) &&
              value_check(type, value, &inspection.check) &&
              (attributes_prepare(object, getter, value, list) || fault_no_memory(fault));
    value_clear(type, value);
    free(value);
    return ok;
}

static netobj_error *propagate(void *self, uint64_t version, const netobj_Replication_Attributes *changes,
                               uint64_t *result, netobj_call *call) {
    struct concrete *object = concrete_of(call->target);
    struct stored *list = NULL;
    size_t allocated = 0;
    struct fault fault;
    bool ok = check_replicable(object, &fault) &&
              (changes->count || fault_set(&fault, NETOBJ_INVALID, "there are no changes"));
    (void)self;
    for (size_t i = 0; ok && i < changes->count; i++)
        ok = prepare(object, &changes->items[i], &list, &allocated, &fault);
    accessor_calls setters = {0};
    netobj_error *error = ok ? accessors_begin(object, changes, call, &setters) : error_from(&fault);
    if (error)
        attributes_abandon(object, list);
    else if (!(*result = attributes_commit(object, list, &version)))
        error = netobj_error_new(NETOBJ_CONFLICT,
                                 "the object has changed since the replica's version, %" PRIu64
                                 "; netobj_revert and netobj_refresh catch up with it",
                                 version);
    accessors_end(object, &setters, error);
    return error;
}

const netobj_Replication_methods replication_methods = {.fetch = fetch, .propagate = propagate};
