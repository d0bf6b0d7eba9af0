/* The kinds of root. */
#include "tools/netobj/world.h"

/* Returns whether the program's only roots are the arguments of running methods. Only a space with the option
 * `debug` reveals that. */
static bool has_only_arguments(const struct object *object) {
    return object->others > object->names.count && !object->origins.count && object->home->about->debug;
}

uint64_t count_roots(const struct object *object, enum root_kind kind) {
    if (!object->type)
        return kind == ROOT_LEASE && (object->home != object->owner || object->replicas.count) &&
               object->home->problem;
    switch (kind) {
    case ROOT_NAME: return object->names.count;
    case ROOT_CALL: return object->others > object->names.count ? object->others - object->names.count : 0;
    case ROOT_RETAIN: return has_only_arguments(object) ? 0 : object->retains;
    case ROOT_GRPC_LEASE: return object->leases;
    case ROOT_KEEP: return object->keeps;
    case ROOT_FINALIZER: return object->is_going;
    default: return 0;
    }
}

bool has_roots(const struct object *object) {
    for (enum root_kind kind = 0; kind < ROOT_KINDS; kind++)
        if (count_roots(object, kind))
            return true;
    return false;
}

bool has_unseen_referrer(const struct object *object) {
    return !object->type || object->holders.count < object->holder_count ||
           (!object->holders.count && !object->clients.count);
}

const char *root_kind_name(enum root_kind kind) {
    static const char *const words[] = {[ROOT_NAME] = "name",          [ROOT_CALL] = "call",
                                        [ROOT_RETAIN] = "retain",      [ROOT_GRPC_LEASE] = "grpc-lease",
                                        [ROOT_KEEP] = "keep",          [ROOT_LEASE] = "lease",
                                        [ROOT_FINALIZER] = "finalizer"};
    return words[kind];
}
