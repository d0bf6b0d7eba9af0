/* netobj names, map, replicas and retire. Each talks to one replica of netobjd. */
#include "tools/netobj/command.h"

#include <errno.h>
#include <inttypes.h>
#include <netobj/service.netobj.h>
#include <stdlib.h>
#include <string.h>

static void *service_at(struct session *session) {
    const char *address = session->settings.operands.items[0];
    netobj_Service *service;
    netobj_error *error =
        netobj_Service_import(session->space, idl_format(session->arena, "%s/service", address), &service);
    if (netobj_error_code(error) == NETOBJ_NOT_FOUND || netobj_error_code(error) == NETOBJ_WRONG_TYPE) {
        netobj_error_free(error);
        fail(session, STATUS_WRONG, "%s is no netobjd", address);
    }
    must(session, error);
    return own_handle(session, service);
}

/* ---- Timestamps, as WRITER:COUNT,... */

static const char *writer_text(struct session *session, uint64_t writer) {
    return idl_format(session->arena, "%016" PRIx64, writer);
}

static const char *timestamp_text(struct session *session, const netobj_Timestamp *timestamp) {
    const char *text = "";
    for (size_t i = 0; i < timestamp->count; i++)
        text = idl_format(session->arena, "%s%s%s:%" PRIu64, text, i ? "," : "",
                          writer_text(session, timestamp->items[i].writer), timestamp->items[i].count);
    return text;
}

static netobj_Timestamp read_timestamp(struct session *session, const char *text) {
    ARRAY(netobj_TimestampPart) parts = {0};
    for (const char *rest = text ? text : ""; *rest;) {
        const char *colon = rest + strspn(rest, "0123456789abcdef"),
                   *end = *colon == ':' ? colon + 1 + strspn(colon + 1, "0123456789") : colon;
        if (colon - rest != 16 || end <= colon + 1 || (*end && *end != ','))
            fail(session, STATUS_WRONG, "--after takes a timestamp as `netobj map` prints it, not \"%s\"",
                 text);
        IDL_PUSH(session->arena, &parts,
                 ((netobj_TimestampPart){strtoull(rest, NULL, 16), strtoull(colon + 1, NULL, 10)}));
        rest = end + (*end == ',');
    }
    return (netobj_Timestamp){parts.items, parts.count};
}

/* ---- names */

static int compare_listings(const void *one, const void *other) {
    const netobj_Names_Listing *a = one, *b = other;
    int order = strcmp(a->name, b->name);
    return order ? order : b->counts - a->counts;
}

void run_names(struct session *session) {
    netobj_Names_Listings *all = NEW_VALUE(session, netobj_Names_Listings);
    must(session, netobj_Names_list(service_at(session), all, session->call));
    if (all->count)
        qsort(all->items, all->count, sizeof *all->items, compare_listings);
    json_object *list = own_json(session, json_object_new_array());
    for (size_t i = 0; i < all->count; i++) {
        const netobj_Names_Listing *each = &all->items[i];
        json_object *json = append(session, list, json_object_new_object());
        put_text(session, json, "name", each->name);
        put_text(session, json, "space", each->space);
        put_flag(session, json, "counts", each->counts);
        if (!session->settings.as_json)
            say(session, "%-24s %.8s%s", each->name, each->space,
                each->counts ? "" : "  (behind a later claim)");
    }
    if (session->settings.as_json)
        print_json_line(session, list);
}

/* ---- map */

static int64_t read_value(struct session *session, const char *text) {
    char *end;
    errno = 0;
    int64_t value = strtoll(text, &end, 10);
    if (errno || end == text || *end)
        fail(session, STATUS_WRONG, "a value is an integer of 64 bits, not \"%s\"", text);
    return value;
}

/* Enters a value, or deletes the key if `value` is NULL. The update carries a timestamp, so that a replica
 * drops it if it arrives late, after the command has given up. */
static netobj_error *update(struct session *session, netobj_Service *service, const char *key,
                            const int64_t *value, netobj_Timestamp seen, netobj_Timestamp *now) {
    for (;;) {
        if (!seen.count) {
            netobj_Timestamp *fresh = NEW_VALUE(session, netobj_Timestamp);
            must(session, netobj_Service_now(service, fresh, session->call));
            seen = *fresh;
        }
        netobj_error *error = value ? netobj_Service_enter(service, key, *value, &seen, now, session->call)
                                    : netobj_Service_delete(service, key, &seen, now, session->call);
        if (!netobj_Outdated_caught(error))
            return error;
        netobj_error_free(error);
        seen.count = 0;
    }
}

void run_map(struct session *session) {
    char **operands = session->settings.operands.items;
    const char *verb = operands[1], *key = operands[2];
    bool enters = strcmp(verb, "enter") == 0, looks = strcmp(verb, "lookup") == 0, is_found = false;
    if ((!enters && !looks && strcmp(verb, "delete") != 0) ||
        enters != (session->settings.operands.count == 4))
        fail(session, STATUS_WRONG, "map takes enter KEY VALUE, delete KEY or lookup KEY");
    if (session->settings.after && !looks && !enters)
        fail(session, STATUS_WRONG, "--after goes only with lookup and enter");
    int64_t value = enters ? read_value(session, operands[3]) : 0;
    netobj_Timestamp seen = read_timestamp(session, session->settings.after),
                     *now = NEW_VALUE(session, netobj_Timestamp);
    netobj_Service *service = service_at(session);
    netobj_error *error =
        looks ? netobj_Service_lookup(service, key, &seen, &is_found, &value, now, session->call)
              : update(session, service, key, enters ? &value : NULL, seen, now);
    if (netobj_UpdatesLost_caught(error)) {
        netobj_error_free(error);
        fail(session, STATUS_RAISED, "the timestamp stands for updates that were lost with a replica's disk");
    }
    must(session, error);
    if (looks && !is_found)
        fail(session, STATUS_FAILED, "\"%s\" has no value, as of %s", key, timestamp_text(session, now));
    json_object *all = own_json(session, json_object_new_object());
    if (looks)
        put(session, all, "value", json_object_new_int64(value));
    put_text(session, all, "timestamp", timestamp_text(session, now));
    if (session->settings.as_json)
        print_json_line(session, all);
    else if (looks)
        say(session, "%" PRId64 " %s", value, timestamp_text(session, now));
    else
        say(session, "%s", timestamp_text(session, now));
}

/* ---- replicas and retire */

static void print_status_as_json(struct session *session, const netobj_Replica_Status *status) {
    json_object *all = own_json(session, json_object_new_object());
    put_text(session, all, "writer", writer_text(session, status->writer));
    put_text(session, all, "timestamp", timestamp_text(session, &status->now));
    put_flag(session, all, "joined", status->has_joined);
    put_number(session, all, "records", status->records);
    put_number(session, all, "deletions", status->deletions);
    json_object *peers = put(session, all, "peers", json_object_new_array());
    for (size_t i = 0; i < status->peers.count; i++) {
        const netobj_Replica_Peer *peer = &status->peers.items[i];
        json_object *json = append(session, peers, json_object_new_object());
        put_text(session, json, "address", peer->address);
        put_text(session, json, "writer", writer_text(session, peer->writer));
        put_text(session, json, "state", peer->state);
        put_number(session, json, "behind", peer->behind);
    }
    print_json_line(session, all);
}

static void print_status(struct session *session, netobj_Replica *replica) {
    netobj_Replica_Status *status = NEW_VALUE(session, netobj_Replica_Status);
    must(session, netobj_Replica_status(replica, status, session->call));
    if (session->settings.as_json) {
        print_status_as_json(session, status);
        return;
    }
    say(session, "writer     %s%s", writer_text(session, status->writer),
        status->has_joined ? "" : ", which serves nothing until it hears from a peer");
    say(session, "timestamp  %s", timestamp_text(session, &status->now));
    say(session, "records    %" PRIu64 ", of which %" PRIu64 " are deletions that wait to be trimmed",
        status->records, status->deletions);
    for (size_t i = 0; i < status->peers.count; i++) {
        const netobj_Replica_Peer *peer = &status->peers.items[i];
        say(session, "%-10s %s%s", peer->state, peer->address,
            peer->behind ? idl_format(session->arena, ", last seen %" PRIu64 " update%s behind", peer->behind,
                                      plural(peer->behind))
                         : "");
    }
}

void run_replicas(struct session *session) {
    print_status(session, service_at(session));
}

void run_retire(struct session *session) {
    netobj_Replica *replica = service_at(session);
    netobj_error *error = netobj_Replica_retire(replica, session->settings.operands.items[1],
                                                session->settings.is_forced, NULL, session->call);
    if (netobj_error_code(error) == NETOBJ_INVALID)
        fail(session, STATUS_WRONG, "%s", message_of(session, error));
    must(session, error);
    print_status(session, replica);
}
