/* Plays each space's service client, as runtime/service/ does in a real space. */
#include "gc/reporter/reporter.h"
#include "tools/sim/daemons.h"

enum { RENEWAL_MS = 1500, PRESENCE_MS = 4000, RETRY_MS = 50 };

static void wake_within(struct space *space, sim_us delay) {
    struct world *world = space->world;
    struct caller *client = &world->deployment->service_clients[space->id];
    if (client->wake_at <= world->now + delay)
        return;
    client->wake_at = world->now + delay;
    schedule(world, delay,
             (struct event){.kind = SERVICE_CLIENT, .space = space->id, .token = client->wake_at});
}

void service_clients_wake(struct gc *gc) {
    wake_within(CONTAINER_OF(gc, struct space, gc), 1);
}

static struct request *request_for(struct space *space, struct caller *client) {
    struct world *world = space->world;
    bool is_renewal = client->renew_at <= world->now;
    if (!is_renewal && !(client->message = gc_next_service_message(&space->gc)))
        return NULL;
    struct request *request = request_new(world,
                                          is_renewal               ? RENEW
                                          : client->message->probe ? QUERY
                                                                   : INFO,
                                          space->id, client->daemon);
    request->start = client->start;
    if (request->kind == RENEW) {
        request->value = (int64_t)++client->renewals;
        client->renew_at = world->now + RENEWAL_MS * MS;
    } else if (request->kind == QUERY) {
        request->message = service_message_of(probe_new(client->message->probe, 0));
        request->seen = client->seen;
    } else {
        request_copy_record(
            request, &(service_Record){.value = {service_Table_REPORTS, .report = client->message->report}});
    }
    return request;
}

void service_clients_on_event(struct space *space, const struct event *event) {
    struct world *world = space->world;
    struct caller *client = &world->deployment->service_clients[space->id];
    if (event->token != client->wake_at)
        return;
    client->wake_at = NEVER;
    if (client->request)
        return;
    struct world *failing = sim_fail_allocations(NULL);
    struct request *request = request_for(space, client);
    if (request) {
        client->request = request->number;
        request_send(world, request);
    } else {
        wake_within(space, client->renew_at - world->now);
    }
    sim_fail_allocations(failing);
}

static void note_answer(struct world *world, const struct request *answer) {
    const gc_Probe *probe = answer->message->probe;
    world->counters.queries++;
    world->counters.queries_that_waited += answer->round > 0;
    for (size_t i = 0; i < probe->needs.count; i++)
        world->counters.answers_unsure += probe->needs.items[i].on == UNSURE;
    describe_message(world, answer->from, answer->from, &(gc_Message){gc_Kind_PROBE, .probe = *probe});
}

static bool is_stalled(const struct world *world, const struct request *info) {
    uint32_t piece = world->deployment->stalls_at_piece[info->from];
    return piece && info->entries[0]->record.value.report.piece == piece;
}

bool service_clients_serve(struct daemon *daemon, struct request *request) {
    struct world *world = daemon->world;
    struct service *service = &daemon->service;
    gc_SpaceId space = world->spaces[request->from].gc.id;
    if (!request->start)
        request->start = service->start;
    if (request->start != service->start || (request->kind == INFO && is_stalled(world, request))) {
        request->has_failed = true;
    } else if (request->kind == RENEW) {
        names_renew(service, space, (uint64_t)request->value, &(service_Presence){.lease_ms = PRESENCE_MS},
                    (service_Timestamp){0});
        request->value = (int64_t)references_number(service, space);
    } else if (request->kind == INFO) {
        const service_Report *piece = &request->entries[0]->record.value.report;
        NOTE(world, request->from, "has R%d take piece %u%s of report %u", daemon->id, piece->piece,
             piece->is_last ? ", the last," : "", (unsigned)piece->number);
        references_info(service, piece);
        timestamp_set(&request->seen, timestamp_view(&service->now));
        world->counters.reports += piece->is_last;
        world->counters.reports_with_gaps += piece->is_last && !references_number(service, space);
    } else {
        enum readiness readiness =
            service_readiness(service, timestamp_view(&request->seen), &request->round);
        if (readiness == NOT_YET || (readiness == READY && references_query_delay(service)))
            return false;
        struct gc_service_message *question = request->message;
        request->message = readiness == READY
                               ? references_query(service, question->probe, timestamp_view(&request->seen))
                               : NULL;
        request->has_failed = !request->message;
        gc_service_message_free(question);
    }
    return true;
}

void service_clients_on_answer(struct world *world, struct request *answer) {
    struct space *space = &world->spaces[answer->from];
    struct caller *client = &world->deployment->service_clients[answer->from];
    if (client->request != answer->number || space->is_down)
        return;
    bool is_delivered = !answer->has_failed && space_is_running(space);
    client->request = 0;
    bool had_moved = client->has_moved, moves = !is_delivered || chance(world, world->profile.breaks);
    client->daemon = (client->daemon + moves) % world->deployment->count;
    client->start = moves ? 0 : answer->start;
    client->has_moved = moves || (had_moved && answer->kind != RENEW);
    if (is_delivered && answer->kind == QUERY)
        note_answer(world, answer);
    if (is_delivered && answer->kind == INFO && !client->message->report.piece)
        client->seen.count = 0;
    if (is_delivered && answer->kind == INFO)
        timestamp_merge(&client->seen, timestamp_view(&answer->seen));
    if (answer->kind != RENEW)
        gc_service_message_done(&space->gc, client->message, is_delivered,
                                answer->message ? answer->message->probe : NULL);
    else if (is_delivered)
        gc_service_has(&space->gc, (uint64_t)answer->value, had_moved);
    else
        client->renew_at = 0;
    client->message = NULL;
    wake_within(space, is_delivered ? 1 : RETRY_MS * MS);
}
