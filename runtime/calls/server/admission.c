/* Admits the calls of other spaces, as they are read, and holds one back until the answers that it
 * names are known. */
#include "runtime/calls/server/request.h"

#include <stdlib.h>

/* Beyond this, a timeout is as good as none. */
#define LONGEST_TIMEOUT_MS ((uint64_t)1 << 50)

enum { SPARE_ANSWERS = 1 << 20, LARGEST_NOTICE = 20 << 10 };

/* ---- Waiting for answers */

/* Returns the first named answer that is not known, or NULL. */
static struct answer *missing_input(struct request *request) {
    for (; request->known < request->named.count; request->known++) {
        struct answer *answer = request->named.items[request->known];
        if (answer && answer->state != ANSWER_KNOWN)
            return answer;
    }
    return NULL;
}

/* The caller knows of a void answer, unless it was we who failed to take its result. */
static void await(struct request *request, struct answer *answer) {
    if (answer->state == ANSWER_PENDING)
        list_append(&answer->waiting, &request->resume.node);
    else if (answer->settlement && answer->settlement->incoming.fault.code)
        request_fail(request, &answer->settlement->incoming.fault);
    else
        request_drop(request);
}

static struct order_key queue_of(const struct request *request, uint64_t index) {
    return (struct order_key){(uintptr_t)request->session, request->header.thread, index};
}

/* A call only ever waits for calls with lower numbers, so order and pipelining can't deadlock each other. */
static void advance_to(struct request *request, struct gc_slot target) {
    struct order *order = &request->session->poller->jobs.order;
    struct order_key key = queue_of(request, target.index);
    struct answer *missing = missing_input(request);
    if (!request->turn.is_queued && (missing || order_first(order, key)))
        order_enter(order, &request->turn, key, request->header.number);
    if (missing)
        await(request, missing);
    else if (!turn_must_wait(&request->turn))
        request_start(request, target);
}

/* The caller sees for itself if the target is not ours, and sends the call where it belongs. */
static void advance(netobj_space *space, struct deferred *deferred) {
    struct request *request = CONTAINER_OF(deferred, struct request, resume);
    struct answer *answer = request->target_answer;
    (void)space;
    poller_join(request->session->poller);
    if (!answer)
        advance_to(request, (struct gc_slot){.index = request->header.index, .tag = request->header.tag});
    else if (answer->state != ANSWER_KNOWN)
        await(request, answer);
    else if (answer->result && concrete_of(answer->result))
        advance_to(request,
                   (struct gc_slot){.index = answer->result->gc.index, .tag = answer->result->gc.tag});
    else
        request_drop(request);
}

static bool find_answer(struct session *session, uint64_t id, struct answer **answer, struct fault *fault) {
    *answer = id ? answer_find(session, id) : NULL;
    return *answer || !id ||
           fault_set(fault, NETOBJ_PROTOCOL, "malformed message: it names an unknown answer");
}

static bool find_answers(struct request *request, struct fault *fault) {
    const wire_References *table = &request->incoming.references;
    for (size_t i = 0; i < table->objects.count; i++) {
        const wire_WireRep *wirerep = &table->objects.items[i];
        if (wirerep->index || !wirerep->answer)
            continue;
        if (!ARRAY_RESERVE(&request->named, i + 1 - request->named.count))
            return fault_no_memory(fault);
        while (request->named.count <= i)
            request->named.items[request->named.count++] = NULL;
        if (!find_answer(request->session, wirerep->answer, &request->named.items[i], fault))
            return false;
    }
    return find_answer(request->session, request->header.answer, &request->target_answer, fault);
}

/* ---- Admission */

static bool check_open(netobj_space *space, const wire_Call *header, struct fault *fault) {
    struct chain chain = chain_in((struct span){header->chain.items, header->chain.count});
    return space->state == SPACE_OPEN ||
           (space->state == SPACE_CLOSING && space->server->events->has_led_to(space, chain)) ||
           fault_set(fault, NETOBJ_GONE, "the space is closing");
}

static bool check_peer(const struct request *request, struct fault *fault) {
    return !gc_peer_is_behind(gc_of(request->session->space), &request->peer->gc) ||
           fault_set(fault, NETOBJ_LIMIT,
                     "the owner's collector waits for too many of our acknowledgements: see its option "
                     "`max-backlog`");
}

/* Credit slows one-way calls. Others are refused, since the calls that run may be waiting for those that
 * don't yet. A blocking call has twice the room, so that a flood of futures leaves some. */
static bool count(struct request *request, struct fault *fault) {
    struct session *session = request->session;
    struct load *load = &session->peer->load;
    const wire_Call *header = &request->header;
    const struct limits *limits = &session->space->limits;
    size_t share = header->is_followed ? 1 : 2, most = limits->calls;
    if (!header->id)
        return true;
    if (load->calls >= share * most)
        return fault_set(fault, NETOBJ_LIMIT,
                         "the owner has %zu of our calls under way, which is its option `calls`", most);
    if (load->bytes + request_weight(request) > share * limits->backlog)
        return fault_set(
            fault, NETOBJ_LIMIT,
            "our calls under way at the owner are over %zu bytes, which is its option `max-backlog`",
            limits->backlog);
    if (map_get(&session->requests, header->id))
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: two calls have one id");
    if (!map_put(&session->requests, header->id, request))
        return fault_no_memory(fault);
    request->is_counted = true;
    load->calls++;
    load->bytes += request_weight(request);
    request_return_credit(request);
    return true;
}

/* Even a call that is refused has an answer, since it may yet run elsewhere. So this can fail only with
 * the session. */
static bool expect_answer(struct request *request, struct fault *fault) {
    struct session *session = request->session;
    uint64_t id = request->header.keeps_answer ? request->header.id : 0;
    if (id && map_get(&session->answers, id))
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: two calls have one id");
    if (id && session->answers.count >= session->space->limits.calls + SPARE_ANSWERS)
        return fault_set(fault, NETOBJ_LIMIT,
                         "too many results are kept for pipelining: see the option `calls`");
    return !id || answer_expect(session, id) || fault_no_memory(fault);
}

static void look_up(netobj_space *space, struct request *request) {
    struct fault fault;
    struct handle *found =
        space->server->events->look_up(request->connection, request->header.operation, &fault);
    if (!found) {
        request_fail(request, &fault);
        return;
    }
    request_answer_with(request, found);
    gc_release(gc_of(space), &found->gc);
    request_drop(request);
}

static void admit(netobj_space *space, struct request *request) {
    struct fault fault;
    bool is_open = check_open(space, &request->header, &fault);
    if (is_open && !request->header.index && !request->header.answer)
        look_up(space, request);
    else if (is_open && request->incoming.fault.code)
        request_fail(request, &request->incoming.fault);
    else if (is_open && check_peer(request, &fault) && count(request, &fault) &&
             find_answers(request, &fault))
        advance(space, &request->resume);
    else
        request_fail(request, &fault);
}

/* With the poller's lock. False, with nothing done, if the call needs the heap or must be refused. */
static bool admit_as_light(struct request *request) {
    struct session *session = request->session;
    const wire_Call *header = &request->header;
    const struct incoming *incoming = &request->incoming;
    struct fault fault;
    if (!header->id || header->answer || header->keeps_answer || incoming->references.objects.count ||
        incoming->arrival.ticket.number || incoming->fault.code)
        return false;
    struct warm_target *target = warm_find_concrete(session, header->index, header->tag);
    if (!target || order_first(&session->poller->jobs.order, queue_of(request, header->index)) ||
        !request_find_method(request, concrete_of(target->handle), &fault) || !count(request, &fault))
        return false;
    request->peer = session->peer;
    request_start_light(request, target);
    return true;
}

/* With the poller's lock. Bad metadata only fails the call, and any other fault the session. */
static bool read_request(struct request *request, struct connection *connection, struct message_in message,
                         struct fault *fault) {
    wire_Call *header = &request->header;
    netobj_call *call = &request->server_call.call;
    struct session *session = request->session = connection->session;
    request->connection = connection_ref(connection);
    session->request_count++;
    request->size = message_size(message);
    request->owes_credit = true;
    request->resume.run = advance;
    if (!incoming_open(&request->incoming, session, message, &wire_Call_type, header, fault))
        return false;
    struct named_operation *named = operation_numbered(&session->operations, header->operation_number);
    if (header->operation_number && !named)
        return fault_set(fault, NETOBJ_PROTOCOL,
                         "malformed message: its operation's number was never announced");
    header->declarer = named ? named->declarer : header->declarer ? header->declarer : (char *)"";
    header->operation = named ? (char *)named->name : header->operation ? header->operation : (char *)"";
    if (header->index || header->answer) /* Otherwise the call only looks a name up. */
        request->arrived_ns = monotonic_ns();
    call_derive(call, NULL);
    if (header->timeout_ms && header->timeout_ms < LONGEST_TIMEOUT_MS)
        call->deadline_ms = monotonic_ms() + header->timeout_ms;
    call_take_metadata(call, (struct span){header->metadata.items, header->metadata.count},
                       &request->incoming.fault);
    return true;
}

void server_on_call(struct connection *connection, struct message_in message) {
    struct session *session = connection->session;
    struct fault fault;
    struct request *request = pool_take(&server_shard(session->poller)->spare_requests, sizeof *request);
    bool is_read = request ? read_request(request, connection, message, &fault) : fault_no_memory(&fault);
    if (is_read && admit_as_light(request))
        return;
    poller_escalate(session->poller);
    if (request && session->is_open) {
        request->peer = session->peer;
        gc_peer_use(&request->peer->gc);
        if (is_read && expect_answer(request, &fault)) {
            admit(session->space, request);
            return;
        }
    }
    if (session->is_open)
        connection_reject(connection, &fault);
    if (request)
        request_drop(request);
}

/* ---- Notices */

static void cancel(struct request *request, netobj_code ending) {
    struct fault fault;
    ending_fault(&fault, ending);
    if (request->server_call.ref_count)
        server_call_cancel(&request->server_call, ending);
    else
        request_fail(request, &fault);
}

static void take_notice(struct connection *connection, wire_Notice notice, struct incoming *incoming) {
    struct session *session = connection->session;
    struct request *request = map_get(&session->requests, notice.id);
    if (notice.news == wire_News_IS_BLOCKED || notice.news == wire_News_BLOCKED)
        session->space->server->events->notice(session, &notice);
    else if (notice.news == wire_News_FORGOTTEN || notice.news == wire_News_SETTLED)
        answer_close(connection, notice.id, notice.news == wire_News_SETTLED ? incoming : NULL);
    else if (notice.news == wire_News_TAKEN || notice.news == wire_News_RETURNED ||
             notice.news == wire_News_UNDELIVERED)
        unconfirmed_end(session, notice.id, (enum fate)notice.news);
    else if (request && (notice.news == wire_News_CANCELLED || notice.news == wire_News_TIMED_OUT))
        cancel(request, notice.news == wire_News_TIMED_OUT ? NETOBJ_TIMEOUT : NETOBJ_CANCELLED);
    incoming_decline(incoming, session->space, session->peer);
}

/* A notice that settles an answer takes no credit but waits for its reference, so such notices are bounded.
 */
static bool check_notice(const struct session *session, size_t size, struct fault *fault) {
    if (size > LARGEST_NOTICE)
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: a notice is too large");
    return session->settling <= session->space->limits.backlog / LARGEST_NOTICE ||
           fault_set(fault, NETOBJ_LIMIT,
                     "too many pipelined results wait for their owners: see the option `max-backlog`");
}

void server_on_notice(struct connection *connection, struct message_in message) {
    struct session *session = connection->session;
    struct incoming incoming = {0};
    wire_Notice notice = {0};
    struct fault fault;
    if (check_notice(session, message_size(message), &fault) &&
        incoming_open(&incoming, session, message, &wire_Notice_type, &notice, &fault) &&
        (incoming.references.objects.count <= 1 ||
         fault_set(&fault, NETOBJ_PROTOCOL, "malformed message: a notice has several references")))
        take_notice(connection, notice, &incoming);
    else
        connection_reject(connection, &fault);
    incoming_close(&incoming, session->space);
}

void server_end_session(struct session *session) {
    poller_join(session->poller);
    struct map requests = session->requests;
    session->requests = (struct map){0};
    size_t cursor = 0;
    for (struct request *request; (request = map_next(&requests, &cursor));)
        cancel(request, NETOBJ_CANCELLED);
    map_free(&requests);
    answers_close_all(session);
    unconfirmed_end_all(session);
}
