/* The owner's hooks see each attribute that a replica reads or stores as a call of its getter or setter. */
#include "runtime/replicas/replicas.h"

#include <stdlib.h>
#include <string.h>

bool accessors_are_guarded(const netobj_space *space) {
    const struct hooks *hooks = &space->calls->hooks[NETOBJ_SIDE_OWNER];
    for (size_t i = 0, count = hooks->count; i < count; i++)
        if (hooks->items[i].before)
            return true;
    return false;
}

static bool is_changed(const netobj_Replication_Attributes *changes, const netobj_operation *setter) {
    for (size_t i = 0; i < changes->count; i++)
        if (strcmp(changes->items[i].name, attribute_name(setter)) == 0)
            return true;
    return false;
}

netobj_error *accessors_begin(struct concrete *object, const netobj_Replication_Attributes *changes,
                              const netobj_call *outer, accessor_calls *calls) {
    const struct hooks *hooks = &object->handle.space->calls->hooks[NETOBJ_SIDE_OWNER];
    const netobj_interface *interface = object->interface;
    netobj_error *error = NULL;
    size_t most = 0;
    for (size_t p = 0; hooks->count && p < interface->part_count; p++)
        most += interface->parts[p].interface->operation_count;
    if (most && !ARRAY_RESERVE(calls, most)) /* A call may not move between its hooks. */
        return error_no_memory();
    for (size_t p = 0; most && p < interface->part_count; p++) {
        const netobj_interface *part = interface->parts[p].interface;
        for (size_t i = 0; !error && i < part->operation_count; i++) {
            const netobj_operation *accessor = &part->operations[i];
            if (changes ? accessor->role != NETOBJ_ROLE_SETTER || !is_changed(changes, accessor)
                        : accessor->role != NETOBJ_ROLE_GETTER)
                continue;
            netobj_call *call = &calls->items[calls->count++];
            bool has_memory = call_derive(call, outer);
            call->target = object;
            call->interface = part->name;
            call->operation = accessor->name;
            call->server_call = outer->server_call;
            call->caller = outer->caller;
            error = has_memory ? hooks_run_before(hooks, call) : error_no_memory();
        }
    }
    return error;
}

void accessors_end(struct concrete *object, accessor_calls *calls, const netobj_error *outcome) {
    while (calls->count) {
        netobj_call *call = &calls->items[--calls->count];
        hooks_run_after(&object->handle.space->calls->hooks[NETOBJ_SIDE_OWNER], call, outcome);
        call_clear(call);
    }
    free(calls->items);
}
