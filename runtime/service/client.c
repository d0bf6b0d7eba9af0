#include "runtime/service/client.h"

#include "runtime/names/names.h"

#include <stdlib.h>

enum { ATTEMPT_MS = 3000, GOODBYE_MS = 250 };

/* ---- Timestamps */

netobj_Timestamp timestamp_export(const struct timestamp *timestamp, netobj_TimestampPart *room) {
    for (size_t i = 0; i < timestamp->count; i++)
        room[i] = (netobj_TimestampPart){timestamp->parts[i].writer, timestamp->parts[i].count};
    return (netobj_Timestamp){room, timestamp->count};
}

bool timestamp_import(struct timestamp *into, netobj_Timestamp other) {
    for (size_t i = 0; i < other.count; i++)
        if (!timestamp_raise(into, (service_Part){other.items[i].writer, other.items[i].count}))
            return false;
    return true;
}

/* ---- Attempts */

static netobj_error *connect_to(struct attempt *attempt, const struct address *address) {
    netobj_space *space = attempt->space;
    struct service_client *client = space->service_client;
    void *object = NULL;
    struct fault fault;
    netobj_error *error = names_import(space, address, "service", GIVE_UP, &object, attempt->call);
    if (!error && !handle_check_type(object, netobj_Service_interface.name, &fault))
        error = error_from(&fault);
    attempt->service = object;
    heap_lock(space);
    if (!error && !client->service && client->moves == attempt->move && !client->is_closing) {
        client->service = object;
        gc_retain(gc_of(space), &((struct handle *)object)->gc);
    }
    heap_unlock(space);
    return error_within(error, "%s", address->text);
}

static void release_service(netobj_space *space) {
    struct handle *service = (struct handle *)space->service_client->service;
    space->service_client->service = NULL;
    if (service)
        gc_release(gc_of(space), &service->gc);
}

/* Picks the replica, and gives its handle, if any, a program root. Returns false if the space is closing. */
static bool choose(netobj_space *space, struct attempt *attempt, const struct address **address) {
    struct service_client *client = space->service_client;
    heap_lock(space);
    struct handle *service = (struct handle *)(attempt->service = client->service);
    bool is_open = !client->is_closing;
    attempt->move = client->moves;
    *address = &client->addresses.items[client->current];
    if (service)
        handle_retain_locked(service);
    heap_unlock(space);
    return is_open;
}

/* Another thread may have moved on already. */
static void move_on(const struct attempt *attempt) {
    struct service_client *client = attempt->space->service_client;
    heap_lock(attempt->space);
    if (client->moves == attempt->move) {
        release_service(attempt->space);
        client->moves++;
        client->current = (client->current + 1) % client->addresses.count;
        client->renew_at = 0;
        condition_signal(&client->reporter_wanted);
    }
    heap_unlock(attempt->space);
}

static bool is_final(const netobj_error *error) {
    netobj_code code = netobj_error_code(error);
    return code == NETOBJ_OK || code == NETOBJ_EXCEPTION || code == NETOBJ_INVALID ||
           code == NETOBJ_CANCELLED;
}

static netobj_error *try_once(netobj_space *space, service_request *run, void *context, netobj_call *outer,
                              uint64_t deadline) {
    uint64_t soon = monotonic_ms() + ATTEMPT_MS;
    netobj_call call = call_attempt(outer, deadline < soon ? deadline : soon);
    struct attempt attempt = {space, .call = &call};
    const struct address *address;
    netobj_error *error = choose(space, &attempt, &address)
                              ? NULL
                              : netobj_error_new(NETOBJ_CANCELLED, "this space is closing");
    if (!error && !attempt.service)
        error = connect_to(&attempt, address);
    if (!error)
        error = run(&attempt, context);
    netobj_release(attempt.service);
    if (!is_final(error))
        move_on(&attempt);
    call_clear(&call);
    return error;
}

/* The replica that was tried first gets a second try, since it may only have restarted. */
netobj_error *service_client_run(netobj_space *space, service_request *run, void *context,
                                 netobj_call *call) {
    uint64_t deadline = call_deadline(call);
    netobj_error *error = NULL;
    for (size_t tries = 0; tries <= space->service_client->addresses.count; tries++) {
        if (tries && (is_final(error) || monotonic_ms() >= deadline))
            break;
        netobj_error_free(error);
        error = call && call_ending(call) ? ending_error(call_ending(call))
                                          : try_once(space, run, context, call, deadline);
    }
    return is_final(error)
               ? error
               : error_within(error, "no replica of the option `service` will serve; the last one");
}

netobj_error *service_client_check(const netobj_space *space) {
    struct fault fault;
    if (space && !space_check_process(space, &fault))
        return error_from(&fault);
    return space && space->service_client
               ? NULL
               : netobj_error_new(NETOBJ_INVALID, space ? NEEDS_SERVICE : "the space is NULL");
}

/* ---- Life */

bool service_client_open(netobj_space *space, const struct address_list *addresses) {
    struct service_client *client = space->service_client = malloc(sizeof *client);
    if (!client)
        return false;
    *client = (struct service_client){*addresses, .current = gc_of(space)->id.low % addresses->count,

                                      .reporter_lock = PTHREAD_MUTEX_INITIALIZER,
                                      .reporter_call = call_attempt(NULL, UINT64_MAX)};
    list_init(&client->publishings);
    return true;
}

/* If the goodbye fails, the names end when the lease does. */
void service_client_leave(netobj_space *space) {
    struct service_client *client = space->service_client;
    if (!client || client->is_closing)
        return;
    netobj_call call = call_attempt(NULL, monotonic_ms() + GOODBYE_MS);
    struct attempt attempt = {space, client->service, &call, client->moves};
    bool has_presence = client->service && client->renewals;
    client->is_closing = true;
    condition_signal(&client->reporter_wanted);
    client->service = NULL;
    heap_unlock(space);
    netobj_call_cancel(&client->reporter_call);
    if (has_presence)
        netobj_error_free(claims_renew(&attempt, 0));
    call_clear(&call);
    heap_lock(space);
    if (attempt.service)
        gc_release(gc_of(space), &((struct handle *)attempt.service)->gc);
}

void service_client_stop(netobj_space *space) {
    struct service_client *client = space->service_client;
    if (!client)
        return;
    heap_unlock(space);
    pthread_mutex_lock(&client->reporter_lock);
    if (client->has_reporter)
        pthread_join(client->reporter, NULL);
    pthread_mutex_unlock(&client->reporter_lock);
    heap_lock(space);
}

void service_client_free(netobj_space *space) {
    if (!space->service_client)
        return;
    call_clear(&space->service_client->reporter_call);
    value_clear(&netobj_Names_Claims_type, &space->service_client->claims);

    free(space->service_client);
}
