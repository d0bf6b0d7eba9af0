#include "runtime/calls/server.h"

#include <stdlib.h>

bool answer_expect(struct route *route, uint64_t id) {
    struct answer *answer = calloc(1, sizeof *answer);
    if (!answer || !map_put(&route->answers, id, answer)) {
        free(answer);
        return false;
    }
    answer->keepers = 1;
    list_init(&answer->waiting);
    return true;
}

struct answer *answer_find(struct route *route, uint64_t id) {
    struct answer *answer = map_get(&route->answers, id);
    if (answer)
        answer->keepers++;
    return answer;
}

void answer_let_go(netobj_space *space, struct answer *answer) {
    if (!answer || --answer->keepers)
        return;
    if (answer->result)
        gc_release(&space->gc, &answer->result->gc);
    if (answer->settlement)
        delivery_close(&answer->settlement->delivery, space);
    free(answer->settlement);
    free(answer);
}

static void decide(netobj_space *space, struct answer *answer, bool is_known, struct handle *result) {
    if (answer->state != ANSWER_PENDING)
        return;
    answer->state = is_known ? ANSWER_KNOWN : ANSWER_VOID;
    answer->result = result;
    if (result)
        gc_retain(&space->gc, &result->gc);
    steps_post_all(space, &answer->waiting);
}

void answer_give(struct route *route, uint64_t id, struct handle *result) {
    struct answer *answer = map_get(&route->answers, id);
    if (answer)
        decide(route->space, answer, true, result);
}

static void on_arrived(netobj_space *space, struct step *step) {
    struct settlement *settlement = CONTAINER_OF(step, struct settlement, arrived);
    const struct delivery *delivery = &settlement->delivery;
    bool has_result = !delivery->fault.code && delivery->references.objects.count;
    decide(space, settlement->answer, !delivery->fault.code, has_result ? delivery->handles[0] : NULL);
    settlement->route->settling--;
    route_unuse(settlement->route);
    answer_let_go(space, settlement->answer);
}

static bool settle(struct route *route, struct answer *answer, struct delivery *result) {
    struct settlement *settlement = answer->settlement = malloc(sizeof *settlement);
    if (!settlement) {
        route_close_soon(route, &out_of_memory);
        return false;
    }
    *settlement = (struct settlement){answer, route, *result, {.run = on_arrived}};
    *result = (struct delivery){0};
    route->users++;
    route->settling++;
    delivery_start(&settlement->delivery, route->space, route, NULL, &settlement->arrived);
    if (!delivery_is_pending(&settlement->delivery))
        on_arrived(route->space, &settlement->arrived);
    return true;
}

void answer_close(struct route *route, uint64_t id, struct delivery *result) {
    struct answer *answer = map_remove(&route->answers, id);
    if (!answer || (result && settle(route, answer, result)))
        return;
    decide(route->space, answer, false, NULL);
    answer_let_go(route->space, answer);
}

void answers_close_all(struct route *route) {
    size_t cursor = 0;
    for (struct answer *answer; (answer = map_next(&route->answers, &cursor));) {
        decide(route->space, answer, false, NULL);
        answer_let_go(route->space, answer);
    }
    map_free(&route->answers);
}
