#include "runtime/calls/server/server.h"

#include <stdlib.h>

bool answer_expect(struct session *session, uint64_t id) {
    struct answer *answer = calloc(1, sizeof *answer);
    if (!answer || !map_put(&session->answers, id, answer)) {
        free(answer);
        return false;
    }
    answer->ref_count = 1;
    list_init(&answer->waiting);
    return true;
}

struct answer *answer_find(struct session *session, uint64_t id) {
    struct answer *answer = map_get(&session->answers, id);
    if (answer)
        answer->ref_count++;
    return answer;
}

void answer_unref(netobj_space *space, struct answer *answer) {
    if (!answer || --answer->ref_count)
        return;
    if (answer->result)
        gc_release(gc_of(space), &answer->result->gc);
    if (answer->settlement)
        incoming_close(&answer->settlement->incoming, space);
    free(answer->settlement);
    free(answer);
}

static void decide(netobj_space *space, struct answer *answer, bool is_known, struct handle *result) {
    if (answer->state != ANSWER_PENDING)
        return;
    answer->state = is_known ? ANSWER_KNOWN : ANSWER_VOID;
    answer->result = result;
    if (result)
        gc_retain(gc_of(space), &result->gc);
    deferred_post_all(space, &answer->waiting);
}

void answer_give(struct session *session, uint64_t id, struct handle *result) {
    struct answer *answer = map_get(&session->answers, id);
    if (answer)
        decide(session->space, answer, true, result);
}

static void on_arrived(netobj_space *space, struct deferred *deferred) {
    struct settlement *settlement = CONTAINER_OF(deferred, struct settlement, arrived);
    const struct incoming *incoming = &settlement->incoming;
    bool has_result = !incoming->fault.code && incoming->references.objects.count;
    decide(space, settlement->answer, !incoming->fault.code, has_result ? incoming->handles[0] : NULL);
    settlement->session->settling--;
    session_unref(settlement->session);
    answer_unref(space, settlement->answer);
}

static bool settle(struct connection *from, struct answer *answer, struct incoming *result) {
    struct session *session = from->session;
    struct settlement *settlement = answer->settlement = malloc(sizeof *settlement);
    if (!settlement) {
        session_abort_soon(session, &out_of_memory);
        return false;
    }
    *settlement = (struct settlement){answer, session, *result, {.run = on_arrived}};
    *result = (struct incoming){0};
    session_ref(session);
    session->settling++;
    incoming_start(&settlement->incoming, session->space, from, NULL, &settlement->arrived);
    if (!incoming_is_pending(&settlement->incoming))
        on_arrived(session->space, &settlement->arrived);
    return true;
}

void answer_close(struct connection *from, uint64_t id, struct incoming *result) {
    struct session *session = from->session;
    struct answer *answer = map_remove(&session->answers, id);
    if (!answer || (result && settle(from, answer, result)))
        return;
    decide(session->space, answer, false, NULL);
    answer_unref(session->space, answer);
}

void answers_close_all(struct session *session) {
    size_t cursor = 0;
    for (struct answer *answer; (answer = map_next(&session->answers, &cursor));) {
        decide(session->space, answer, false, NULL);
        answer_unref(session->space, answer);
    }
    map_free(&session->answers);
}
