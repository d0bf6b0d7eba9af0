/* Admits the calls of other spaces, as they are read, and holds one back until the answers that it
 * names are known. */
#include "runtime/calls/client/deadlocks.h"
#include "runtime/calls/server/request.h"
#include "runtime/names.h"

#include <stdlib.h>

/* Beyond this, a timeout is as good as none. */
#define LONGEST_TIMEOUT_MS ((uint64_t)1 << 50)

enum { SPARE_ANSWERS = 1 << 20, LARGEST_NOTICE = 20 << 10 };

/* ---- Waiting for answers */

/* The first that is not known, or NULL. */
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
        list_append(&answer->waiting, &request->hold.deferred.node);
    else if (answer->settlement && answer->settlement->incoming.fault.code)
        request_fail(request, &answer->settlement->incoming.fault);
    else
        request_drop(request);
}

static void advance_to(struct request *request, struct gc_slot target) {
    netobj_space *space = request->connection->space;
    struct gate_key key = {request->connection->id, request->header.thread, target.index};
    struct answer *missing = missing_input(request);
    if (!request->hold.gate && (missing || gate_is_shut(space, key)) &&
        !gate_enter(space, &request->hold, key))
        request_fail(request, &out_of_memory);
    else if (missing)
        await(request, missing);
    else if (!gate_holds_back(&request->hold))
        request_start(request, target);
}

/* The caller sees for itself if the target is not ours, and sends the call where it belongs. */
static void advance(netobj_space *space, struct deferred *deferred) {
    struct request *request = CONTAINER_OF(deferred, struct request, hold.deferred);
    struct answer *answer = request->target_answer;
    (void)space;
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

static bool find_answer(struct connection *connection, uint64_t id, struct answer **answer,
                        struct fault *fault) {
    *answer = id ? answer_find(connection, id) : NULL;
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
        if (!find_answer(request->connection, wirerep->answer, &request->named.items[i], fault))
            return false;
    }
    return find_answer(request->connection, request->header.answer, &request->target_answer, fault);
}

/* ---- Admission */

static bool comes_back(netobj_space *space, const wire_Call *header) {
    struct chain theirs = chain_in((struct span){header->chain.items, header->chain.count});
    LIST_EACH (netobj_future, future, &space->futures, node) {
        struct chain ours = chain_in(buffer_span(&future->chain));
        if (ours.count && chain_has(theirs, chain_token(ours, ours.count - 1)))
            return true;
    }
    return false;
}

static bool check_open(netobj_space *space, const wire_Call *header, struct fault *fault) {
    return space->state == SPACE_OPEN || (space->state == SPACE_CLOSING && comes_back(space, header)) ||
           fault_set(fault, NETOBJ_GONE, "the space is closing");
}

/* Credit slows one-way calls. Others are refused, since the calls that run may be waiting for those that
 * don't yet. A blocking call has twice the room, so that a flood of futures leaves some. */
static bool count(struct request *request, struct fault *fault) {
    struct connection *connection = request->connection;
    struct load *load = &request->peer->load;
    const wire_Call *header = &request->header;
    const struct limits *limits = &connection->space->limits;
    size_t share = header->is_followed ? 1 : 2, most = limits->calls;
    if (gc_peer_is_behind(&connection->space->gc, &request->peer->gc))
        return fault_set(
            fault, NETOBJ_LIMIT,
            "the owner's collector waits for too many of our acknowledgements: see its option `max-backlog`");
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
    if (map_get(&connection->requests, header->id))
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: two calls have one id");
    if (!map_put(&connection->requests, header->id, request))
        return fault_no_memory(fault);
    request->is_counted = true;
    load->calls++;
    load->bytes += request_weight(request);
    request_return_credit(request);
    return true;
}

/* Even a call that is refused has one, since it may yet run elsewhere. So this can fail only with
 * the connection. */
static bool expect_answer(struct request *request, struct fault *fault) {
    struct connection *connection = request->connection;
    uint64_t id = request->header.keeps_answer ? request->header.id : 0;
    if (id && map_get(&connection->answers, id))
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: two calls have one id");
    if (id && connection->answers.count >= connection->space->limits.calls + SPARE_ANSWERS)
        return fault_set(fault, NETOBJ_LIMIT,
                         "too many results are kept for pipelining: see the option `calls`");
    return !id || answer_expect(connection, id) || fault_no_memory(fault);
}

static bool take_context(struct request *request, struct fault *fault) {
    netobj_call *call = &request->server_call.call;
    const wire_Call *header = &request->header;
    call_derive(call, NULL);
    if (header->timeout_ms && header->timeout_ms < LONGEST_TIMEOUT_MS)
        call->deadline_ms = monotonic_ms() + header->timeout_ms;
    return call_take_metadata(call, (struct span){header->metadata.items, header->metadata.count}, fault);
}

static void look_up(netobj_space *space, struct request *request) {
    struct fault fault;
    struct handle *found = NULL;
    const struct mux *mux = &request->connection->mux;
    bool wants_inspector = inspector_is_named(request->header.operation);
    if (wants_inspector && !mux->principal.is_trusted)
        fault_set(&fault, NETOBJ_FAILED, NOT_TRUSTED_TO_INSPECT);
    else if (!wants_inspector && (request->connection->depth || mux->hides_names))
        fault_set(&fault, NETOBJ_NOT_FOUND, "names are only for those who can reach a listener");
    else
        found = names_find(space, request->header.operation, &fault);
    if (!found) {
        request_fail(request, &fault);
        return;
    }
    request_answer_with(request, found);
    gc_release(&space->gc, &found->gc);
    request_drop(request);
}

static void admit(netobj_space *space, struct request *request) {
    struct fault fault;
    bool is_open = check_open(space, &request->header, &fault);
    if (is_open && !request->header.index && !request->header.answer)
        look_up(space, request);
    else if (is_open && request->incoming.fault.code)
        request_fail(request, &request->incoming.fault);
    else if (is_open && count(request, &fault) && find_answers(request, &fault) &&
             take_context(request, &fault))
        advance(space, &request->hold.deferred);
    else
        request_fail(request, &fault);
}

void server_on_call(struct connection *connection, struct message_in message) {
    struct fault fault;
    struct request *request = pool_take(&connection->space->spare_requests, sizeof *request);
    if (!request) {
        fault_no_memory(&fault);
        connection_close(connection, &fault);
        return;
    }
    request->connection = connection;
    request->size = message.bytes.size;
    request->owes_credit = true;
    request->peer = connection->peer;

    connection->users++;
    connection->handover.unstarted++;
    gc_peer_use(&connection->peer->gc);
    if (incoming_open(&request->incoming, connection->space, message, &wire_Call_type, &request->header,
                      &fault) &&
        expect_answer(request, &fault)) {
        request->header.declarer = request->header.declarer ? request->header.declarer : (char *)"";
        request->header.operation = request->header.operation ? request->header.operation : (char *)"";
        request->hold = (struct hold){.deferred.run = advance, .number = request->header.number};
        if (request->header.index || request->header.answer) /* or else it only looks a name up */
            request->arrived_ns = monotonic_ns();
        admit(connection->space, request);
    } else {
        connection_reject(connection, &fault);
        request_drop(request);
    }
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
    struct request *request = map_get(&connection->requests, notice.id);
    if (notice.news == wire_News_IS_BLOCKED || notice.news == wire_News_BLOCKED)
        deadlock_on_notice(connection, &notice);
    else if (notice.news >= wire_News_FENCE)
        handover_on_notice(connection, notice.news);
    else if (notice.news == wire_News_FORGOTTEN || notice.news == wire_News_SETTLED)
        answer_close(connection, notice.id, notice.news == wire_News_SETTLED ? incoming : NULL);
    else if (request && (notice.news == wire_News_CANCELLED || notice.news == wire_News_TIMED_OUT))
        cancel(request, notice.news == wire_News_TIMED_OUT ? NETOBJ_TIMEOUT : NETOBJ_CANCELLED);
    incoming_decline(incoming, connection->space, connection->met);
}

/* One that settles an answer is kept until its reference has arrived, and takes no credit. */
static bool check_notice(const struct connection *connection, size_t size, struct fault *fault) {
    if (size > LARGEST_NOTICE)
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: a notice is too large");
    return connection->settling <= connection->space->limits.backlog / LARGEST_NOTICE ||
           fault_set(fault, NETOBJ_LIMIT,
                     "too many pipelined results wait for their owners: see the option `max-backlog`");
}

void server_on_notice(struct connection *connection, struct message_in message) {
    struct incoming incoming = {0};
    wire_Notice notice = {0};
    struct fault fault;
    if (check_notice(connection, message.bytes.size, &fault) &&
        incoming_open(&incoming, connection->space, message, &wire_Notice_type, &notice, &fault) &&
        (incoming.references.objects.count <= 1 ||
         fault_set(&fault, NETOBJ_PROTOCOL, "malformed message: a notice has several references")))
        take_notice(connection, notice, &incoming);
    else
        connection_reject(connection, &fault);
    incoming_close(&incoming, connection->space);
}

void server_end_connection(struct connection *connection) {
    struct map requests = connection->requests;
    connection->requests = (struct map){0};
    size_t cursor = 0;
    for (struct request *request; (request = map_next(&requests, &cursor));)
        cancel(request, NETOBJ_CANCELLED);
    map_free(&requests);
    answers_close_all(connection);
}
