/* The reporter is the thread `netobj-service`. It renews the lease, and carries the collector's messages. */
#include "runtime/connections/connections.h"
#include "runtime/service/client.h"

enum { FIRST_PAUSE_MS = 100, LONGEST_PAUSE_MS = 2000 };

void reporter_wake(struct gc *gc) {
    condition_signal(&space_of(gc)->service_client->reporter_wanted);
}

/* ---- Messages */

struct transfer {
    struct gc_service_message *message;
    gc_Probe answer;
    bool is_tried;
};

/* The service must be trusted, since its answers can free objects. */
static netobj_error *check_trust(const struct attempt *attempt) {
    struct gc_peer *owner = ((struct handle *)attempt->service)->gc.owner;
    heap_lock(attempt->space);
    const struct connection *connection = owner ? peer_connection(peer_of(owner)) : NULL;
    bool is_trusted = !owner || (connection && connection->mux.principal.is_trusted);
    heap_unlock(attempt->space);
    return is_trusted ? NULL : netobj_error_new(NETOBJ_FAILED, "it is not a trusted peer");
}

/* The first piece of a report resets the timestamp, since a report needs nothing that came before it. */
static netobj_error *send_piece(const struct attempt *attempt, const service_Report *piece) {
    struct timestamp *seen = &attempt->space->service_client->report_seen;
    netobj_any packed;
    netobj_Timestamp now = {0};
    netobj_error *error = netobj_any_pack(&service_Report_type, piece, &packed);
    if (!error && !(error = check_trust(attempt)))
        error = netobj_References_info((netobj_References *)attempt->service, &packed, &now, attempt->call);
    if (!error && !piece->piece)
        seen->count = 0;
    timestamp_import(seen, now);
    netobj_Timestamp_clear(&now);
    netobj_any_clear(&packed);
    return error;
}

static netobj_error *ask(const struct attempt *attempt, const gc_Probe *question, gc_Probe *answer) {
    netobj_TimestampPart room[MOST_WRITERS];
    netobj_Timestamp seen = timestamp_export(&attempt->space->service_client->report_seen, room);
    netobj_any packed, reply = {0};
    netobj_error *error = netobj_any_pack(&gc_Probe_type, question, &packed);
    if (!error)
        error = netobj_References_query((netobj_References *)attempt->service, &packed, &seen, &reply,
                                        attempt->call);
    if (!error && !(error = check_trust(attempt)))
        error = netobj_any_unpack(&reply, &gc_Probe_type, answer);
    netobj_any_clear(&packed);
    netobj_any_clear(&reply);
    return error;
}

/* A question is not retried at another replica, which might have to wait for the failed one's state. */
static netobj_error *deliver(const struct attempt *attempt, void *context) {
    struct transfer *transfer = context;
    if (!transfer->message->probe)
        return send_piece(attempt, &transfer->message->report);
    if (transfer->is_tried)
        return netobj_error_new(NETOBJ_CANCELLED, "the space has moved to another replica");
    transfer->is_tried = true;
    return ask(attempt, transfer->message->probe, &transfer->answer);
}

/* It releases the lock meanwhile. */
static netobj_error *carry(netobj_space *space, struct gc_service_message *message) {
    struct transfer transfer = {.message = message};
    heap_unlock(space);
    netobj_error *error =
        service_client_run(space, deliver, &transfer, &space->service_client->reporter_call);
    heap_lock(space);
    gc_service_message_done(gc_of(space), message, !error, &transfer.answer);
    value_clear(&gc_Probe_type, &transfer.answer);
    return error;
}

/* It releases the lock meanwhile. */

static netobj_error *renew(netobj_space *space) {
    heap_unlock(space);
    netobj_error *error = service_client_run(space, claims_keep, NULL, &space->service_client->reporter_call);
    heap_lock(space);
    return error;
}

/* ---- The thread */

static void pause_for(netobj_space *space, uint64_t ms) {
    for (uint64_t until = monotonic_ms() + ms; !space->service_client->is_closing && monotonic_ms() < until;)
        heap_wait(space, &space->service_client->reporter_wanted, until);
}

static uint64_t longer(uint64_t pause_ms) {
    return !pause_ms ? FIRST_PAUSE_MS : 2 * pause_ms < LONGEST_PAUSE_MS ? 2 * pause_ms : LONGEST_PAUSE_MS;
}

/* Waits for a message and returns it, or returns NULL when a renewal is due. */
static struct gc_service_message *await_work(netobj_space *space, uint64_t messages_at) {
    struct service_client *client = space->service_client;
    for (uint64_t now; !client->is_closing && (now = monotonic_ms()) < client->renew_at;) {
        struct gc_service_message *message =
            now >= messages_at ? gc_next_service_message(gc_of(space)) : NULL;
        if (message)
            return message;
        heap_wait(space, &client->reporter_wanted,
                  now < messages_at && messages_at < client->renew_at ? messages_at : client->renew_at);
    }
    return NULL;
}

/* Messages may fail while renewals work, so the pause after a failed message holds up only other messages. */
static void *run(void *argument) {
    netobj_space *space = argument;
    uint64_t pauses_ms[2] = {0}, messages_at = 0; /* Element 0 is for renewals, and element 1 for messages. */
    heap_lock(space);
    for (struct gc_service_message *message;
         (message = await_work(space, messages_at)) || !space->service_client->is_closing;) {
        netobj_error *error = message ? carry(space, message) : renew(space);
        bool has_failed = error && netobj_error_code(error) != NETOBJ_CANCELLED;
        uint64_t *pause_ms = &pauses_ms[message != NULL];
        if (has_failed && !*pause_ms)
            LOG(space, WARNING, "lost the service: %s", netobj_error_message(error));
        error_free_locked(error);
        *pause_ms = has_failed ? longer(*pause_ms) : 0;
        if (message)
            messages_at = monotonic_ms() + *pause_ms;
        else
            pause_for(space, *pause_ms);
    }
    heap_unlock(space);
    return NULL;
}

bool reporter_start(netobj_space *space) {
    struct service_client *client = space->service_client;
    pthread_mutex_lock(&client->reporter_lock);
    if (!client->has_reporter && space->state == SPACE_OPEN)
        client->has_reporter = thread_start(&client->reporter, "netobj-service", run, space);
    bool has_reporter = client->has_reporter;
    pthread_mutex_unlock(&client->reporter_lock);
    return has_reporter;
}
