/* Each function of the service's map works on a copy of its timestamp, which it stores only on success. */
#include "runtime/service/client.h"

struct access {
    enum { ENTER, DELETE, LOOKUP } kind;
    const char *key;
    int64_t value;
    bool is_found;
    struct timestamp seen;
};

static netobj_error *call_once(const struct attempt *attempt, struct access *access) {
    netobj_Map *map = (netobj_Map *)attempt->service;
    netobj_TimestampPart room[MOST_WRITERS];
    netobj_Timestamp seen = timestamp_export(&access->seen, room), now;
    netobj_error *error = access->kind == LOOKUP
                              ? netobj_Map_lookup(map, access->key, &seen, &access->is_found, &access->value,
                                                  &now, attempt->call)
                          : access->kind == DELETE
                              ? netobj_Map_delete(map, access->key, &seen, &now, attempt->call)
                              : netobj_Map_enter(map, access->key, access->value, &seen, &now, attempt->call);
    const netobj_Outdated *outdated = netobj_Outdated_caught(error);
    if (!timestamp_import(&access->seen, outdated ? outdated->now : now)) {
        netobj_error_free(error);
        error = error_after_running(
            netobj_error_new(NETOBJ_INVALID, "the timestamp would have over %d parts", MOST_WRITERS), true);
    }
    netobj_Timestamp_clear(&now);
    return error;
}

/* An update gets a timestamp first, or it could not be told from a late one. An outdated update is sent again
 * until the attempt runs out of time. What a replica says before it fails is dropped, so that the next
 * replica does not wait for its state. */
static netobj_error *call_map(const struct attempt *attempt, void *context) {
    struct access access = *(struct access *)context;
    netobj_Timestamp now = {0};
    netobj_error *error = access.kind != LOOKUP && !access.seen.count
                              ? netobj_Replica_now((netobj_Replica *)attempt->service, &now, attempt->call)
                              : NULL;
    timestamp_import(&access.seen, now);
    netobj_Timestamp_clear(&now);
    for (bool is_due = !error; is_due; is_due = netobj_Outdated_caught(error)) {
        netobj_error_free(error);
        error = call_once(attempt, &access);
    }
    if (!error)
        *(struct access *)context = access;
    return error;
}

static netobj_error *keep_timestamp(netobj_space *space, const struct timestamp *now,
                                    netobj_Timestamp *seen) {
    netobj_TimestampPart room[MOST_WRITERS];
    netobj_Timestamp view = timestamp_export(now, room), copy;
    if (!seen) {
        heap_lock(space);
        timestamp_merge(&space->service_client->map_seen, timestamp_view(now));
        heap_unlock(space);
        return NULL;
    }
    netobj_error *error = netobj_Timestamp_copy(&view, &copy);
    if (error)
        return error_after_running(error, true);
    netobj_Timestamp_clear(seen);
    *seen = copy;
    return NULL;
}

static netobj_error *report_loss(netobj_space *space, bool is_own, netobj_error *raised) {
    netobj_error_free(raised);
    heap_lock(space);
    space->service_client->map_seen.count = is_own ? 0 : space->service_client->map_seen.count;
    heap_unlock(space);
    return netobj_error_new(NETOBJ_GONE,
                            "the timestamp stands for updates that were lost with a replica's disk");
}

static netobj_error *run(netobj_space *space, struct access *access, netobj_Timestamp *seen,
                         netobj_call *given) {
    if (!access->key || (seen && seen->count && !seen->items))
        return netobj_error_new(NETOBJ_INVALID, "the key or the timestamp's parts are NULL");
    if (seen && !timestamp_import(&access->seen, *seen))
        return netobj_error_new(NETOBJ_INVALID, "the timestamp has over %d parts", MOST_WRITERS);
    netobj_error *error = service_client_check(space);
    if (error)
        return error;
    space_ref(space);
    if (!seen) {
        heap_lock(space);
        timestamp_set(&access->seen, timestamp_view(&space->service_client->map_seen));
        heap_unlock(space);
    }
    error = service_client_run(space, call_map, access, given);
    if (netobj_UpdatesLost_caught(error))
        error = report_loss(space, !seen, error);
    else if (!error)
        error = keep_timestamp(space, &access->seen, seen);
    space_unref(space);
    return error;
}

netobj_error *netobj_map_enter(netobj_space *space, const char *key, int64_t value, netobj_Timestamp *seen,
                               netobj_call *call) {
    return error_within(run(space, &(struct access){ENTER, key, .value = value}, seen, call),
                        "netobj_map_enter");
}

netobj_error *netobj_map_delete(netobj_space *space, const char *key, netobj_Timestamp *seen,
                                netobj_call *call) {
    return error_within(run(space, &(struct access){DELETE, .key = key}, seen, call), "netobj_map_delete");
}

netobj_error *netobj_map_lookup(netobj_space *space, const char *key, int64_t *value, netobj_Timestamp *seen,
                                netobj_call *call) {
    struct access access = {LOOKUP, .key = key};
    netobj_error *error = run(space, &access, seen, call);
    if (!error && !access.is_found)
        error = netobj_error_new(NETOBJ_NOT_FOUND, "\"%.80s\" has no value", key);
    if (value)
        *value = error ? 0 : access.value;
    return error_within(error, "netobj_map_lookup");
}
