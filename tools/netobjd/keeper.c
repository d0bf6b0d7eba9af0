/* The replica changes in memory first. Whatever may show a change is held until that is on disk. If the write
 * fails, all that was held fails too, and the replica is read back as it was. */
#include "tools/netobjd/daemon.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    LOOK_MS = 50,  /* at requests that wait, for their callers may have given up */
    REST_MS = 1000 /* after a write has failed, since each failure costs a reading of the whole store */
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
    default:
        return fault_set(fault, NETOBJ_INVALID,
                         "%.150s is an old copy: others have updates that it has forgotten making. To join "
                         "again, it needs an empty folder",
                         folder);
    }
}

bool keeper_load(struct daemon *daemon, struct fault *fault) {
    changes_free(&daemon->changes);
    daemon->life++;
    daemon->stored = 0;
    return store_read(daemon->store, (struct store_reader){take_standing, take_record, daemon}, fault) &&
           check_fate(daemon, fault);
}

/* ---- Requests */

bool export_timestamp(service_Timestamp timestamp, netobj_Timestamp *result) {
    *result = (netobj_Timestamp){calloc(timestamp.count + 1, sizeof *result->items), 0};
    for (; result->items && result->count < timestamp.count; result->count++)
        result->items[result->count] = (netobj_TimestampPart){timestamp.items[result->count].writer,
                                                              timestamp.items[result->count].count};
    return result->items != NULL;
}

/* False if it must wait. */
static bool attempt(struct daemon *daemon, struct request *request) {
    struct service *service = &daemon->service;
    if (daemon->is_stopping || service->fate)
        request->error = netobj_error_new(NETOBJ_UNREACHABLE, "this replica is stopping, or has failed");
    else if (!request->serves_unjoined && !service_has_joined(service))
        request->error = netobj_error_new(NETOBJ_UNREACHABLE,
                                          "this replica is new, and has yet to get the state of its --peers");
    else if (request->is_update && monotonic_ms() < daemon->rests_until)
        request->error = netobj_error_new(daemon->trouble.code, "%s", daemon->trouble.text);
    else if (!request->attempt(daemon, request))
        return false;
    if (!request->error && service->fate)
        request->error = netobj_error_new(NETOBJ_UNREACHABLE, "this replica has failed");
    if (!request->error && request->result &&
        !export_timestamp(timestamp_view(&service->now), request->result))
        request->error = netobj_error_new(NETOBJ_NO_MEMORY, "out of memory");
    request->changes = request->shows_no_update && !request->error ? 0 : service->changes;
    request->needs_copy = request->needs_copy && daemon->settings.needs_copy && !request->error;
    if (request->needs_copy)
        timestamp_set(&request->seen, timestamp_view(&service->now));
    return true;
}

static bool is_safe(const struct daemon *daemon, const struct request *request) {
    return request->changes <= daemon->stored &&
           (!request->needs_copy || service_is_copied(&daemon->service, timestamp_view(&request->seen)));
}

/* Returns its error. */
static netobj_error *request_free(struct request *request) {
    netobj_error *error = request->error;
    netobj_stub_clear(&gc_Probe_type, &request->question);
    free(request->key);
    free(request);
    return error;
}

netobj_error *keeper_submit(struct daemon *daemon, struct request *request) {
    if (!request->error && request->needs_trust && !netobj_caller_is_trusted(request->call))
        request->error =
            netobj_error_new(NETOBJ_FAILED, "the caller is not a trusted peer; across machines, both need "
                                            "the option `secret-file` or certificates");
    if (request->error)
        return request_free(request);
    pthread_mutex_lock(&daemon->lock);
    bool is_done = attempt(daemon, request),
         may_go = is_done && (daemon->is_stopping || is_safe(daemon, request));
    if (!may_go) {
        netobj_call_defer(request->call);
        list_append(is_done ? &daemon->held : &daemon->waiting, &request->node);
    }
    if (!may_go || request->is_update || daemon->service.fate)
        pthread_cond_signal(&daemon->keeper_wanted);
    pthread_mutex_unlock(&daemon->lock);
    return may_go ? request_free(request) : NULL;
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

static void review(struct daemon *daemon, struct list *ended) {
    static const struct fault given_up = {NETOBJ_CANCELLED, "the caller has given up"};
    LIST_EACH (struct request, request, &daemon->waiting, node) {
        if (netobj_call_is_cancelled(request->call))
            fail(request, &given_up, ended);
        else if (attempt(daemon, request))
            list_append(&daemon->held, &request->node);
    }
    LIST_EACH (struct request, request, &daemon->held, node) {
        if (is_safe(daemon, request))
            list_append(ended, &request->node);
        else if (netobj_call_is_cancelled(request->call))
            fail(request, &given_up, ended);
    }
}

/* ---- The thread. These drop the lock. */

static void answer(struct daemon *daemon, struct list *ended) {
    pthread_mutex_unlock(&daemon->lock);
    LIST_EACH (struct request, request, ended, node) {
        netobj_call *call = request->call;
        list_remove(&request->node);
        netobj_call_complete(call, request_free(request));
    }
    pthread_mutex_lock(&daemon->lock);
}

static bool commit(struct daemon *daemon, struct fault *fault) {
    service_Standing standing = service_standing(&daemon->service);
    uint64_t count = daemon->service.changes;
    change_list changes = daemon->changes;
    netobj_any packed;
    netobj_error *error = netobj_any_pack(&service_Standing_type, &standing, &packed);
    daemon->changes = (change_list){0};
    pthread_mutex_unlock(&daemon->lock);
    bool ok = error ? fault_no_memory(fault) : store_write(daemon->store, &packed, &changes, fault);
    netobj_error_free(error);
    netobj_any_clear(&packed);
    changes_free(&changes);
    pthread_mutex_lock(&daemon->lock);
    daemon->stored = ok ? count : daemon->stored;
    return ok;
}

static void give_up(struct daemon *daemon, const struct fault *fault) {
    fprintf(stderr, "netobjd: %s\n", fault->text);
    daemon->status = fault->code == NETOBJ_INVALID ? STATUS_REFUSED : STATUS_FAILED;
    daemon->is_stopping = true;
    netobj_stop(daemon->space);
}

static void keep(struct daemon *daemon, struct list *ended) {
    struct fault fault;
    bool is_due = daemon->service.changes != daemon->stored;
    if (daemon->service.fate == SERVICE_SEALED) /* so that it stays out, though no peer is up to say so */
        commit(daemon, &fault);
    if (check_fate(daemon, &fault) && (!is_due || commit(daemon, &fault))) {
        daemon->trouble.code = is_due ? NETOBJ_OK : daemon->trouble.code;
        return;
    }
    fail_all(&daemon->held, &fault, ended);
    LIST_EACH (struct request, request, &daemon->waiting, node)
        request->round = 0;
    if (fault.code != NETOBJ_INVALID && !daemon->trouble.code)
        fprintf(stderr, "netobjd: %s\n", fault.text);
    daemon->trouble = fault;
    if (fault.code == NETOBJ_INVALID || !keeper_load(daemon, &fault))
        give_up(daemon, &fault);
    daemon->rests_until = monotonic_ms() + REST_MS;
}

void *keeper_run(void *argument) {
    static const struct fault stopping = {NETOBJ_UNREACHABLE, "this replica is stopping"};
    struct daemon *daemon = argument;
    struct service *service = &daemon->service;
    struct list ended;
    list_init(&ended);
    pthread_mutex_lock(&daemon->lock);
    while (!daemon->is_stopping) {
        keep(daemon, &ended);
        gc_ms now = monotonic_ms();
        gc_ms wait = daemon->is_stopping || now < daemon->rests_until ? LOOK_MS : service_run(service, now);
        review(daemon, &ended);
        pthread_cond_broadcast(&daemon->gossip_wanted);
        bool has_requests = !list_is_empty(&daemon->waiting) || !list_is_empty(&daemon->held);
        if (!list_is_empty(&ended))
            answer(daemon, &ended);
        else if (service->changes == daemon->stored && !service->fate && !daemon->is_stopping)
            condition_wait_until(&daemon->keeper_wanted, &daemon->lock,
                                 now + (has_requests && wait > LOOK_MS ? LOOK_MS : wait));
    }
    fail_all(&daemon->waiting, &stopping, &ended);
    fail_all(&daemon->held, &stopping, &ended);
    changes_free(&daemon->changes);
    answer(daemon, &ended);
    pthread_mutex_unlock(&daemon->lock);
    return NULL;
}
