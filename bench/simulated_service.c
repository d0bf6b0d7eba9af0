/* The service of a simulation: one replica that stores nothing and takes no time to answer. A space makes one
 * call at a time, as in the runtime, and the call and its answer take a step each. */
#include "gc/service/service.h"
#include "simulation.h"

#include <stdlib.h>

enum { RENEWAL_MS = SIMULATED_LEASE_MS / 3 };

struct client {
    struct gc *gc;
    struct timer_entry timer; /* for its next step */
    enum { IDLE, CALLING, ANSWERED } state;
    struct gc_service_message *letter; /* NULL while the call is a renewal */
    struct gc_service_message *answer; /* to a query */
    uint64_t renewals, report_number;
    gc_ms renew_at;
};

static struct service replica;
static struct client *clients; /* one for each space */
static timer_heap timers;

static void step_at(struct client *client, gc_ms when) {
    require(timers_set(&timers, &client->timer, when), "out of memory");
}

static void ignore_record(struct service *service, const service_Record *record) {
    (void)service, (void)record;
}

void simulated_service_start(void) {
    static const struct service_host host = {ignore_record, ignore_record};
    service_init(&replica, &host, &(service_Standing){.writer = 1}, NULL, 0, simulation.now);
    replica.start = 1;
    service_run(&replica, simulation.now);
    require(service_has_joined(&replica), "the simulated service does not start");
    clients = calloc(simulation.count, sizeof *clients);
    require(clients, "out of memory");
    for (size_t i = 0; i < simulation.count; i++) {
        clients[i].gc = &simulation.spaces[i].gc;
        step_at(&clients[i], simulation.now);
    }
}

void simulated_service_wake_client(struct gc *gc) {
    struct client *client = &clients[CONTAINER_OF(gc, struct simulated_space, gc) - simulation.spaces];
    if (client->state == IDLE)
        step_at(client, simulation.now);
}

/* The only replica has all that a client can have seen, so a query waits for no other. */
static void serve(struct client *client) {
    if (!client->letter) {
        names_renew(&replica, client->gc->id, ++client->renewals,
                    &(service_Presence){.lease_ms = SIMULATED_LEASE_MS}, (service_Timestamp){0});
        client->report_number = references_number(&replica, client->gc->id);
    } else if (client->letter->probe) {
        client->answer = references_query(&replica, client->letter->probe, timestamp_view(&replica.now));
        require(client->answer, "the simulated service refused a query");
    } else {
        references_info(&replica, &client->letter->report);
    }
    simulation.messages += client->letter ? 2 : 0;
}

static void take_answer(struct client *client) {
    gc_time(client->gc, simulation.now);
    if (client->letter) {
        gc_service_message_done(client->gc, client->letter, true,
                                client->answer ? client->answer->probe : NULL);
    } else {
        gc_service_has(client->gc, client->report_number, client->renewals == 1);
        client->renew_at = simulation.now + RENEWAL_MS;
    }
    gc_service_message_free(client->answer);
    client->letter = client->answer = NULL;
}

static void step_client(struct client *client) {
    gc_ms delay = client->state == CALLING && client->letter && client->letter->probe
                      ? references_query_delay(&replica)
                      : 0;
    if (delay) {
        step_at(client, simulation.now + delay);
        return;
    }
    if (client->state == CALLING) {
        serve(client);
        client->state = ANSWERED;
    } else {
        if (client->state == ANSWERED)
            take_answer(client);
        bool has_call =
            client->renew_at <= simulation.now || (client->letter = gc_next_service_message(client->gc));
        client->state = has_call ? CALLING : IDLE;
    }
    step_at(client, client->state == IDLE ? client->renew_at : simulation.now + 1);
}

gc_ms simulated_service_step(void) {
    gc_ms tick_at = simulation.now + service_run(&replica, simulation.now);
    struct timer_entry *first;
    while ((first = timers_first(&timers)) && first->due <= simulation.now)
        step_client(CONTAINER_OF(first, struct client, timer));
    require(replica.fate == SERVICE_SOUND, "the simulated service has stopped");
    return first && first->due < tick_at ? first->due : tick_at;
}
