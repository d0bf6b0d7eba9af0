/* The methods of the map. They follow the pattern that methods.c describes. */
#include "tools/netobjd/daemon.h"

static const char *who_must_confirm(const struct map_update *update) {
    return update->is_deletion ? "a deletion needs a second replica, and all the replicas but one"
                               : "an update needs a second replica";
}

static netobj_error *error_for(const struct service *service, const struct map_update *update,
                               enum map_outcome outcome) {
    switch (outcome) {
    case MAP_OUTDATED: return raise_outdated(service);
    case MAP_TOO_FEW_UP:
        return netobj_error_new(
            NETOBJ_UNREACHABLE,
            "%s, and too few are up. Start the others, retire them, or run with --copies 1",
            who_must_confirm(update));
    case MAP_UNCONFIRMED:
        return netobj_error_new(NETOBJ_UNREACHABLE, "%s, and too few have answered. It may still take effect",
                                who_must_confirm(update));
    case MAP_STILL_DELETED:
        return netobj_error_new(
            NETOBJ_UNREACHABLE,
            "\"%.80s\" was deleted, and can be entered again once every replica knows that. "
            "Start the one that is down, or retire it",
            update->key);
    default: return NULL;
    }
}

static bool do_update(struct daemon *daemon, struct request *request) {
    struct map_update *update = &request->update;
    update->key = request->key;
    enum map_outcome outcome =
        map_update(&daemon->service, update, &request->seen, monotonic_ms() - request->since_ms);
    request->error = error_for(&daemon->service, update, outcome);
    request->answer = outcome == MAP_DONE ? &update->made : NULL;
    return outcome != MAP_WAITS;
}

netobj_error *serve_enter(void *self, const char *key, int64_t value, const netobj_Timestamp *seen,
                          netobj_Timestamp *result, netobj_call *call) {
    struct request request = {
        .call = call, do_update, .is_update = true, .result = result, .update.value = value};
    return request_submit(self, request, key, seen);
}

netobj_error *serve_delete(void *self, const char *key, const netobj_Timestamp *seen,
                           netobj_Timestamp *result, netobj_call *call) {
    struct request request = {
        .call = call, do_update, .is_update = true, .result = result, .update.is_deletion = true};
    return request_submit(self, request, key, seen);
}

static bool do_lookup(struct daemon *daemon, struct request *request) {
    struct service *service = &daemon->service;
    if (!request_is_ready(request, service, map_readiness(service, &request->seen, &request->round)))
        return request->error;
    *(bool *)request->outputs[0] = map_lookup(service, request->key, request->outputs[1]);
    request->found_at = service->now;
    map_note_deletion(service, request->key, &request->found_at);
    request->answer = &request->found_at;
    return true;
}

netobj_error *serve_lookup(void *self, const char *key, const netobj_Timestamp *seen, bool *is_found,
                           int64_t *value, netobj_Timestamp *result, netobj_call *call) {
    return request_submit(
        self, (struct request){.call = call, do_lookup, .outputs = {is_found, value}, result}, key, seen);
}
