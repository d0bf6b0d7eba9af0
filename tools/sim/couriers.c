/* Does for each space what runtime/service/courier.c does. */
#include "gc/reporter/reporter.h"
#include "tools/sim/daemons.h"

enum { RENEWAL_MS = 1500, PRESENCE_MS = 4000, RETRY_MS = 50 };

static void wake_within(struct space *space, sim_us delay) {
    struct world *world = space->world;
    struct caller *courier = &world->deployment->couriers[space->id];
    if (courier->wake_at <= world->now + delay)
        return;
    courier->wake_at = world->now + delay;
    schedule(world, delay, (struct event){.kind = COURIER, .space = space->id, .route = courier->wake_at});
}

void couriers_wake(struct gc *gc) {
    wake_within(CONTAINER_OF(gc, struct space, gc), 1);
}

static struct request *request_for(struct space *space, struct caller *courier) {
    struct world *world = space->world;
    bool is_renewal = courier->renew_at <= world->now;
    if (!is_renewal && !(courier->letter = gc_next_service_message(&space->gc)))
        return NULL;
    struct request *request = request_new(world,
                                          is_renewal               ? RENEW
                                          : courier->letter->probe ? QUERY
                                                                   : INFO,
                                          space->id, courier->daemon);
    request->start = courier->start;
    if (request->kind == RENEW) {
        request->value = (int64_t)++courier->renewals;
        courier->renew_at = world->now + RENEWAL_MS * MS;
    } else if (request->kind == QUERY) {
        request->letter = service_message_of(probe_new(courier->letter->probe, 0));
        request->seen = courier->seen;
    } else {
        request_copy_record(
            request, &(service_Record){.value = {service_Table_REPORTS, .report = courier->letter->report}});
    }
    return request;
}

void couriers_on_event(struct space *space, const struct event *event) {
    struct world *world = space->world;
    struct caller *courier = &world->deployment->couriers[space->id];
    if (event->route != courier->wake_at)
        return;
    courier->wake_at = NEVER;
    if (courier->request)
        return;
    struct world *failing = sim_fail_allocations(NULL);
    struct request *request = request_for(space, courier);
    if (request) {
        courier->request = request->number;
        request_send(world, request);
    } else {
        wake_within(space, courier->renew_at - world->now);
    }
    sim_fail_allocations(failing);
}

static void note_answer(struct world *world, const struct request *answer) {
    const gc_Probe *probe = answer->letter->probe;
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

bool couriers_serve(struct daemon *daemon, struct request *request) {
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
        struct gc_service_message *question = request->letter;
        request->letter = readiness == READY
                              ? references_query(service, question->probe, timestamp_view(&request->seen))
                              : NULL;
        request->has_failed = !request->letter;
        gc_service_message_free(question);
    }
    return true;
}

void couriers_on_answer(struct world *world, struct request *answer) {
    struct space *space = &world->spaces[answer->from];
    struct caller *courier = &world->deployment->couriers[answer->from];
    if (courier->request != answer->number || space->is_down)
        return;
    bool is_delivered = !answer->has_failed && space_is_running(space);
    courier->request = 0;
    bool had_moved = courier->has_moved, moves = !is_delivered || chance(world, world->habits.breaks);
    courier->daemon = (courier->daemon + moves) % world->deployment->count;
    courier->start = moves ? 0 : answer->start;
    courier->has_moved = moves || (had_moved && answer->kind != RENEW);
    if (is_delivered && answer->kind == QUERY)
        note_answer(world, answer);
    if (is_delivered && answer->kind == INFO && !courier->letter->report.piece)
        courier->seen.count = 0;
    if (is_delivered && answer->kind == INFO)
        timestamp_merge(&courier->seen, timestamp_view(&answer->seen));
    if (answer->kind != RENEW)
        gc_service_message_done(&space->gc, courier->letter, is_delivered,
                                answer->letter ? answer->letter->probe : NULL);
    else if (is_delivered)
        gc_service_has(&space->gc, (uint64_t)answer->value, had_moved);
    else
        courier->renew_at = 0;
    courier->letter = NULL;
    wake_within(space, is_delivered ? 1 : RETRY_MS * MS);
}
