/* A replica's getters and setters are not calls, so they have no hooks, deadline or order. */
#include "runtime/calls/client/future.h"
#include "runtime/replicas/replicas.h"

#include <stdlib.h>

/* Returns NULL, with an error, if the replica is gone. */
static struct replica *find_replica(struct handle *handle, const netobj_interface *declarer,
                                    struct fault *fault) {
    if (!handle_check_alive(handle, fault))
        return NULL;
    struct handle *holder = promise_of(handle)->result;
    if (handle->lineage != declarer->name && !handle_check_type(holder, declarer->name, fault))
        return NULL;
    struct replica *replica = gc_replica_of(&holder->gc);
    if (!replica)
        fault_set(fault, NETOBJ_NOT_FOUND, NO_REPLICA);
    return replica;
}

/* The piece is NULL if the attribute has its default. */
static bool borrow(struct handle *handle, const netobj_interface *declarer, const char *name,
                   struct piece **piece, struct fault *fault) {
    heap_lock(handle->space);
    const struct replica *replica = find_replica(handle, declarer, fault);
    if (replica && !(*piece = pieces_find(&replica->changes, name)))
        *piece = pieces_find(&replica->fetched, name);
    if (*piece && piece_is_withheld(*piece)) {
        fault_set(fault, NETOBJ_GONE,
                  "\"%s\" referred to an object that was gone or out of touch when it was fetched", name);
        replica = NULL;
    } else if (*piece) {
        piece_borrow(gc_of(handle->space), *piece);
    }
    heap_unlock(handle->space);
    return replica;
}

static netobj_error *give_default(const netobj_type *type, void *value) {
    if (value_set_defaults(type, value) && value_fill_strings(type, value))
        return NULL;
    value_clear(type, value);
    return error_no_memory();
}

static netobj_error *get(struct handle *handle, const netobj_interface *declarer,
                         const netobj_operation *getter, void *value) {
    const netobj_type *type = attribute_type(getter);
    struct piece *piece = NULL;
    struct fault fault;
    if (!borrow(handle, declarer, attribute_name(getter), &piece, &fault))
        return error_from(&fault);
    if (!piece)
        return value ? give_default(type, value) : NULL;
    bool ok = !value ||
              any_decode(&piece->attribute.value, type, value, &handle->space->limits, &(size_t){0}, &fault);
    if (!piece->attribute.value.references.count) {
        piece_unref(piece);
        return ok ? NULL : error_from(&fault);
    }
    if (ok && value) {
        value_retain(type, value);
        origins_note(type, value);
    }
    heap_lock(handle->space);
    piece_give_back(gc_of(handle->space), piece);
    heap_unlock(handle->space);
    return ok ? NULL : error_from(&fault);
}

/* The attribute's references must have roots. */
static netobj_error *put(struct handle *handle, const netobj_interface *declarer,
                         const netobj_Replication_Attribute *attribute) {
    struct piece *piece = piece_new(attribute);
    struct fault fault;
    if (!piece)
        return error_no_memory();
    heap_lock(handle->space);
    struct replica *replica = find_replica(handle, declarer, &fault);
    bool ok = replica && (replica_put(promise_of(handle)->result, &replica->changes, &piece, 1) ||
                          fault_no_memory(&fault));
    heap_unlock(handle->space);
    piece_unref(piece);
    return ok ? NULL : error_from(&fault);
}

/* Waits for the pipelined handles in the value, and checks their types. */
static netobj_error *pack_settled(const netobj_type *type, const void *value, netobj_any *any) {
    void *copy = calloc(1, type->size);
    netobj_error *error =
        copy && value_copy_rooted(type, value, copy) ? value_settle(type, copy, NULL) : error_no_memory();
    if (!error)
        error = netobj_any_pack(type, copy, any);
    netobj_stub_clear(type, copy);
    free(copy);
    return error;
}

static netobj_error *set(struct handle *handle, const netobj_interface *declarer,
                         const netobj_operation *setter, void *const *given) {
    netobj_Replication_Attribute attribute = {.name = (char *)attribute_name(setter)};
    struct findings findings;
    struct fault fault;
    if (!inputs_check(handle->space, setter, given, &findings, &fault))
        return error_from(&fault);
    netobj_error *error = (findings.has_promises ? pack_settled : netobj_any_pack)(
        attribute_type(setter), given[0], &attribute.value);
    if (!error)
        error = put(handle, declarer, &attribute);
    netobj_any_clear(&attribute.value);
    return error;
}

netobj_error *replica_access(struct handle *handle, const netobj_interface *declarer,
                             const netobj_operation *accessor, void *const *given) {
    struct fault fault;
    outputs_zero(accessor, given);
    if (!handle_check_use(handle, accessor->name, &fault))
        return error_from(&fault);
    return accessor->role == NETOBJ_ROLE_GETTER ? get(handle, declarer, accessor, given[0])
                                                : set(handle, declarer, accessor, given);
}
