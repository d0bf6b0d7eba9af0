/* The replica changes in memory first. An answer that may reveal a change is held until the change is on
 * disk. If the write fails, the changed keys are read back from the disk. The held updates then fail, and the
 * held queries are answered afresh. */
#include "tools/netobjd/daemon.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    REVIEW_MS = 50, /* Waiting requests are checked this often, since their callers may have given up. */
    RETRY_MS = 1000 /* After a failed write, the disk is left alone for this long. */
};

/* ---- Changes */

static void note_change(struct service *service, const service_Record *record, bool is_erasure) {
    struct daemon *daemon = CONTAINER_OF(service, struct daemon, service);
    struct change change = {record->value.kind, .key = strdup(record->key)};
    netobj_error *error = is_erasure ? NULL : netobj_any_pack(&service_Record_type, record, &change.packed);
    if (error || !change.key || !ARRAY_PUSH(&daemon->changes, change)) {
        service->fate = SERVICE_OUT_OF_ROOM;
        netobj_error_free(error);
        netobj_any_clear(&change.packed);
        free(change.key);
    }
}

static void store(struct service *service, const service_Record *record) {
    note_change(service, record, false);
}

static void erase(struct service *service, const service_Record *record) {
    note_change(service, record, true);
}

static void changes_free(change_list *changes) {
    for (size_t i = 0; i < changes->count; i++) {
        netobj_any_clear(&changes->items[i].packed);
        free(changes->items[i].key);
    }
    free(changes->items);
    *changes = (change_list){0};
}

/* ---- Loading */

static void take_standing(void *context, const service_Standing *standing) {
    static const struct service_host host = {store, erase};
    struct daemon *daemon = context;
    service_free(&daemon->service);
    service_init(&daemon->service, &host, standing, daemon->settings.peers, daemon->settings.peer_count,
                 monotonic_ms());
    daemon->service.start = daemon->start;
    daemon->service.copies = daemon->settings.copies;
}

static void revert_to_standing(void *daemon, const service_Standing *standing) {
    service_revert(&((struct daemon *)daemon)->service, standing);
}

static void take_record(void *daemon, const service_Record *record) {
    service_load(&((struct daemon *)daemon)->service, record);
}

static bool check_fate(const struct daemon *daemon, struct fault *fault) {
    const char *folder = daemon->settings.folder;
    switch (daemon->service.fate) {
    case SERVICE_SOUND: return true;
    case SERVICE_OUT_OF_ROOM:
        return fault_set(fault, NETOBJ_NO_MEMORY, "out of memory, or the service has had over %d disks",
                         MOST_DISKS);
    case SERVICE_SEALED:
        return fault_set(
            fault, NETOBJ_INVALID,
            "the replica in %.150s was retired or replaced. To join again, it needs an empty folder", folder);
    case SERVICE_DUPLICATED:
        return fault_set(fault, NETOBJ_INVALID,
                         "another replica runs from the same folder as %.150s, or from a copy of it. A new "
                         "replica needs an empty folder",
                         folder);
    default:
        return fault_set(
            fault, NETOBJ_INVALID,
            "%.150s is an old copy: it has forgotten updates that the others know it had. To join "
            "again, it needs an empty folder",
            folder);
    }
}

bool committer_load(struct daemon *daemon, struct fault *fault) {
    changes_free(&daemon->changes);
    daemon->generation++;
    daemon->stored = 0;
    bool ok = store_read(daemon->store, (struct store_reader){take_standing, take_record, daemon}, fault);

    /* The time spent reading must not count as time spent waiting for peers. */
    daemon->service.host_clock = monotonic_ms();
    return ok && check_fate(daemon, fault);
}

/* Undoes the changes that are not on disk. A replica that ran out of memory may have made changes that are
 * not listed, so it is reloaded in full. */
static bool revert(struct daemon *daemon, struct fault *fault) {
    struct service *service = &daemon->service;
    if (service->fate)
        return committer_load(daemon, fault);
    for (size_t i = 0; i < daemon->changes.count; i++)
        service_unload(service, daemon->changes.items[i].table, daemon->changes.items[i].key);
    bool ok = store_read_keys(daemon->store, &daemon->changes,
                              (struct store_reader){revert_to_standing, take_record, daemon}, fault);
    changes_free(&daemon->changes);
    daemon->generation++;
    daemon->stored = service->changes;
    return ok;
}

/* ---- Requests */

bool export_timestamp(service_Timestamp timestamp, netobj_Timestamp *result) {
    *result = (netobj_Timestamp){calloc(timestamp.count + 1, sizeof *result->items), 0};
    for (; result->items && result->count < timestamp.count; result->count++)
        result->items[result->count] = (netobj_TimestampPart){timestamp.items[result->count].writer,
                                                              timestamp.items[result->count].count};
    return result->items != NULL;
}

/* Returns an error if the replica can't serve the request at all, and otherwise NULL. */
static netobj_error *find_obstacle(const struct daemon *daemon, const struct request *request) {
    const struct service *service = &daemon->service;
    if (daemon->is_stopping || service->fate)
        return netobj_error_new(NETOBJ_UNREACHABLE, "this replica is stopping, or has failed");
    if (!request->serves_unjoined && service_is_unchecked(service))
        return netobj_error_new(
            NETOBJ_UNREACHABLE,
            "this replica's folder is a copy, and may be an old one. It serves once each of "
            "its --peers has answered, or has been retired here");
    if (!request->serves_unjoined && !service_has_joined(service))
        return netobj_error_new(NETOBJ_UNREACHABLE,
                                "this replica is new, and has yet to get the state of its "
                                "--peers. Start those that are down, or retire them");
    if (request->is_update && monotonic_ms() < daemon->retry_at_ms)
        return netobj_error_new(daemon->write_fault.code, "%s", daemon->write_fault.text);
    return NULL;
}

/* Tries the request, and returns false if it must wait. An update that has waited for other replicas does not
 * also wait for the changes that came meanwhile, since its answer does not reveal those. */
static bool attempt(struct daemon *daemon, struct request *request) {
    struct service *service = &daemon->service;
    uint64_t changes = service->changes;
    bool is_done = (request->error = find_obstacle(daemon, request)) || request->attempt(daemon, request);
    bool has_changed = service->changes != changes;
    bool shows_only_own_changes = request->has_changed_replica && request->answer;
    request->has_changed_replica |= has_changed;
    if (has_changed || (is_done && !shows_only_own_changes))
        request->changes = request->shows_no_update && !request->error ? 0 : service->changes;
    if (!is_done)
        return false;
    if (!request->error && service->fate)
        request->error = netobj_error_new(NETOBJ_UNREACHABLE, "this replica has failed");
    if (!request->error && request->result &&
        !export_timestamp(timestamp_view(request->answer ? request->answer : &service->now), request->result))
        request->error = netobj_error_new(NETOBJ_NO_MEMORY, "out of memory");
    return true;
}

static bool is_durable(const struct daemon *daemon, const struct request *request) {
    return request->changes <= daemon->stored;
}

/* Frees the request, and returns its error. */
static netobj_error *request_free(struct request *request) {
    netobj_error *error = request->error;
    netobj_stub_clear(&gc_Probe_type, &request->question);
    free(request->key);
    free(request);
    return error;
}

netobj_error *committer_submit(struct daemon *daemon, struct request *request) {
    if (!request->error && request->needs_trust && !netobj_caller_is_trusted(request->call))
        request->error =
            netobj_error_new(NETOBJ_FAILED, "the caller is not a trusted peer; across machines, both need "
                                            "the option `secret-file` or certificates");
    if (request->error)
        return request_free(request);
    pthread_mutex_lock(&daemon->lock);
    bool is_done = attempt(daemon, request),
         may_answer = is_done && (daemon->is_stopping || is_durable(daemon, request));
    if (!may_answer) {
        netobj_call_defer(request->call);
        list_append(is_done ? &daemon->held : &daemon->waiting, &request->node);
    }
    if (!may_answer || request->is_update || daemon->service.fate)
        pthread_cond_signal(&daemon->committer_wanted);
    pthread_mutex_unlock(&daemon->lock);
    return may_answer ? request_free(request) : NULL;
}

static void fail(struct request *request, const struct fault *fault, struct list *ended) {
    netobj_error_free(request->error);
    request->error = netobj_error_new(fault->code, "%s", fault->text);
    list_append(ended, &request->node);
}

static void fail_all(struct list *requests, const struct fault *fault, struct list *ended) {
    LIST_EACH (struct request, request, requests, node)
        fail(request, fault, ended);
}

/* Fails an update, or queues a query again, because the state that the request changed or saw is about to be
 * undone. */
static void start_over(struct daemon *daemon, struct request *request, const struct fault *fault,
                       struct list *ended) {
    if (request->is_update || request->has_changed_replica) {
        fail(request, fault, ended);
        return;
    }
    if (request->clear_output)
        request->clear_output(request->outputs[0]);
    if (request->result)
        netobj_Timestamp_clear(request->result);
    netobj_error_free(request->error);
    request->error = NULL;
    request->round = 0;
    list_append(&daemon->waiting, &request->node);
}

static void review(struct daemon *daemon, struct list *ended) {
    static const struct fault given_up = {NETOBJ_CANCELLED, "the caller has given up"};
    LIST_EACH (struct request, request, &daemon->waiting, node) {
        if (netobj_call_is_cancelled(request->call))
            fail(request, &given_up, ended);
        else if (attempt(daemon, request))
            list_append(&daemon->held, &request->node);
    }
    LIST_EACH (struct request, request, &daemon->held, node) {
        if (is_durable(daemon, request))
            list_append(ended, &request->node);
        else if (netobj_call_is_cancelled(request->call))
            fail(request, &given_up, ended);
    }
}

/* ---- The committer's thread */

/* Completes the calls of the ended requests, and releases the lock meanwhile. */
static void answer(struct daemon *daemon, struct list *ended) {
    pthread_mutex_unlock(&daemon->lock);
    LIST_EACH (struct request, request, ended, node) {
        netobj_call *call = request->call;
        list_remove(&request->node);
        netobj_call_complete(call, request_free(request));
    }
    pthread_mutex_lock(&daemon->lock);
}

/* Writes the changes to disk, and releases the lock meanwhile. If the write fails, the changes stay listed,
 * along with those that came meanwhile. */
static bool commit(struct daemon *daemon, struct fault *fault) {
    struct timestamp now = daemon->service.now, trimmed = daemon->service.trimmed;
    service_Standing standing = service_standing(&daemon->service);
    uint64_t count = daemon->service.changes;
    change_list changes = daemon->changes;
    standing.now = timestamp_view(&now);
    standing.trimmed = timestamp_view(&trimmed);
    daemon->changes = (change_list){0};
    pthread_mutex_unlock(&daemon->lock);
    bool ok = store_write(daemon->store, standing, &changes, fault);
    if (ok)
        changes_free(&changes);
    pthread_mutex_lock(&daemon->lock);
    daemon->stored = ok ? count : daemon->stored;
    if (changes.count && !ARRAY_RESERVE(&daemon->changes, changes.count))
        daemon->service.fate = SERVICE_OUT_OF_ROOM;
    else
        while (changes.count)
            daemon->changes.items[daemon->changes.count++] = changes.items[--changes.count];
    changes_free(&changes);
    return ok;
}

static void give_up(struct daemon *daemon, const struct fault *fault) {
    fprintf(stderr, "netobjd: %s\n", fault->text);
    daemon->status = fault->code == NETOBJ_INVALID ? STATUS_REFUSED : STATUS_FAILED;
    daemon->is_stopping = true;
    netobj_stop(daemon->space);
}

/* Commits any changes. If that fails, it undoes them and restarts or fails the requests. */
static void commit_or_revert(struct daemon *daemon, struct list *ended) {
    struct fault fault;
    bool is_due = daemon->service.changes != daemon->stored;
    /* A fenced replica stores that fact, so that it stays out even if no peer is up to tell it again. */
    if (daemon->service.fate == SERVICE_SEALED)
        commit(daemon, &fault);
    if (check_fate(daemon, &fault) && (!is_due || commit(daemon, &fault))) {
        daemon->write_fault.code = is_due ? NETOBJ_OK : daemon->write_fault.code;
        return;
    }
    struct list requests;
    list_init(&requests);
    list_splice(&requests, &daemon->held);
    list_splice(&requests, &daemon->waiting);
    LIST_EACH (struct request, request, &requests, node)
        start_over(daemon, request, &fault, ended);
    if (fault.code != NETOBJ_INVALID && !daemon->write_fault.code)
        fprintf(stderr, "netobjd: %s\n", fault.text);
    daemon->write_fault = fault;
    if (fault.code == NETOBJ_INVALID || !revert(daemon, &fault))
        give_up(daemon, &fault);
    daemon->retry_at_ms = monotonic_ms() + RETRY_MS;
}

void *committer_run(void *argument) {
    static const struct fault stopping = {NETOBJ_UNREACHABLE, "this replica is stopping"};
    struct daemon *daemon = argument;
    struct service *service = &daemon->service;
    struct list ended;
    list_init(&ended);
    pthread_mutex_lock(&daemon->lock);
    service->changes += store_is_outdated(daemon->store);
    while (!daemon->is_stopping) {
        commit_or_revert(daemon, &ended);
        gc_ms now = monotonic_ms();
        gc_ms wait = daemon->is_stopping || now < daemon->retry_at_ms ? REVIEW_MS : service_run(service, now);
        review(daemon, &ended);
        pthread_cond_broadcast(&daemon->gossip_wanted);
        bool has_requests = !list_is_empty(&daemon->waiting) || !list_is_empty(&daemon->held);
        if (!list_is_empty(&ended))
            answer(daemon, &ended);
        else if (service->changes == daemon->stored && !service->fate && !daemon->is_stopping)
            condition_wait_until(&daemon->committer_wanted, &daemon->lock,
                                 now + (has_requests && wait > REVIEW_MS ? REVIEW_MS : wait));
    }
    fail_all(&daemon->waiting, &stopping, &ended);
    fail_all(&daemon->held, &stopping, &ended);
    changes_free(&daemon->changes);
    answer(daemon, &ended);
    pthread_mutex_unlock(&daemon->lock);
    return NULL;
}
