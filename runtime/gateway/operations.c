/* This file serves an object's operation as a gRPC method. A worker calls it as the program would, so
 * the target may be a surrogate too. Every reference in the request and in the answer is a lease. */
#include "runtime/gateway/operations.h"
#include "base/schema.h"

#include <stdlib.h>
#include <string.h>

#define TARGET_KEY "netobj-object"

struct outcome {
    netobj_error *error;
    struct buffer bytes; /* These are the answer, or the details of its error status. */
};

/* ---- References */

static struct handle *use(struct exchange *exchange, struct span id, struct fault *fault) {
    if (exchange->used.count > exchange->space->limits.references) { /* `used` has the target too. */
        fault_set(fault, NETOBJ_LIMIT, TOO_MANY_REFERENCES, exchange->space->limits.references, "the");
        return NULL;
    }
    if (!ARRAY_RESERVE(&exchange->used, 1)) {
        fault_no_memory(fault);
        return NULL;
    }
    struct lease *lease = lease_use(exchange->space, id, fault);
    if (!lease)
        return NULL;
    exchange->used.items[exchange->used.count++] = lease;
    return lease_handle(lease);
}

static bool take_reference(struct decoder *decoder, const netobj_type *type, struct span in,
                           void **reference) {
    struct exchange *exchange = decoder->context;
    struct span id;
    size_t slot;
    if (!decode_slot(decoder, in, 0, &slot))
        return false;
    if (!wire_find_bytes(in, REFERENCE_ID, &id))
        return fault_set(decoder->fault, NETOBJ_PROTOCOL, "malformed message: it is not a netobj.Reference");
    if (!id.size)
        return true;
    heap_lock(exchange->space);
    *reference = use(exchange, id, decoder->fault);
    heap_unlock(exchange->space);
    return *reference && handle_check_type(*reference, type->name, decoder->fault);
}

/* An object that comes twice in an answer has the same lease both times. */
static void put_reference(struct encoder *encoder, void *reference) {
    struct exchange *exchange = encoder->context;
    struct lease *lease = map_get(&exchange->given, (uintptr_t)reference);
    if (!lease && !encoder->out->failed) {
        const struct limits *limits = &exchange->space->limits;
        gc_SpaceId bits;
        identity_random(&bits, sizeof bits);
        heap_lock(exchange->space);
        exchange->has_too_many_leases = exchange->space->gateway->lease_count >= limits->held ||
                                        exchange->given.count >= limits->references;
        lease = exchange->has_too_many_leases ? NULL : lease_new(exchange->space, reference, bits);
        if (lease && !map_put(&exchange->given, (uintptr_t)reference, lease)) {
            lease_end(exchange->space, lease);
            lease_unuse(exchange->space, lease);
            lease = NULL;
        }
        heap_unlock(exchange->space);
    }
    if (lease)
        lease_write(lease, encoder->out);
    else
        encoder->out->failed = true;
}

void exchange_end_uses(struct exchange *exchange, size_t kept, bool was_sent) {
    size_t cursor = 0;
    for (struct lease *lease; (lease = map_next(&exchange->given, &cursor));) {
        if (!was_sent)
            lease_end(exchange->space, lease);
        lease_unuse(exchange->space, lease);
    }
    map_free(&exchange->given);
    while (exchange->used.count > kept)
        lease_unuse(exchange->space, exchange->used.items[--exchange->used.count]);
}

/* ---- A request's life */

static struct plain_call *take_plain_call(struct exchange *exchange) {
    struct plain_call *plain_call = exchange->plain_call;
    if (plain_call)
        plain_call->on_event = NULL;
    exchange->plain_call = NULL;
    list_remove(&exchange->node);
    return plain_call;
}

void exchange_unref(struct exchange *exchange) {
    if (--exchange->ref_count)
        return;
    struct load *load = &exchange->space->gateway->load;
    load->calls--;
    load->bytes -= exchange->request.size;
    exchange_end_uses(exchange, 0, false);
    free(exchange->used.items);
    call_clear(&exchange->call);
    buffer_free(&exchange->request);
    free(exchange);
}

/* ---- The call. These run unlocked. */

/* Writes a google.rpc.Status, whose one detail is a google.protobuf.Any. */
static void encode_exception(struct encoder *encoder, const netobj_error *error) {
    struct buffer *out = encoder->out;
    wire_put_varint(out, 1, gateway_status_for(error->code));
    wire_put_text(out, 2, error->message);
    size_t detail = wire_begin(out, 3), url = wire_begin(out, 1);
    buffer_printf(out, "type.googleapis.com/%s", error->exception->proto_name);
    wire_end(out, url);
    size_t value = wire_begin(out, 2);
    encode_members(encoder, error->exception, error->value);
    wire_end(out, value);
    wire_end(out, detail);
}

static struct encoder encoder_for(struct exchange *exchange, struct buffer *out) {
    return (struct encoder){.out = out,
                            .put_reference = put_reference,
                            .context = exchange,
                            .max_size = out->size + exchange->space->limits.message_size};
}

/* Returns NULL if what the encoder has written is whole. */
static netobj_error *encoding_error(const struct exchange *exchange, const struct encoder *encoder) {
    if (encoder->too_large)
        return netobj_error_new(NETOBJ_LIMIT, TOO_LARGE, "reply", exchange->space->limits.message_size,
                                "the");
    if (encoder->has_left_something)
        return netobj_error_new(NETOBJ_INVALID, NOT_FOR_PLAIN_CLIENTS);
    if (encoder->out->failed && exchange->has_too_many_leases)
        return netobj_error_new(
            NETOBJ_LIMIT,
            "plain clients hold too many references: see the options `max-held` and `max-references`");
    return encoder->out->failed ? error_no_memory() : NULL;
}

netobj_error *exchange_encode(struct exchange *exchange, const netobj_type *type, void *value,
                              struct buffer *out) {
    struct encoder encoder = encoder_for(exchange, out);
    value_inline_buffers(type, value);
    encode_members(&encoder, type, value);
    return encoding_error(exchange, &encoder);
}

/* Says whether the bytes are whole. */
static bool encode_outcome(struct exchange *exchange, struct outcome *outcome) {
    netobj_error *failure = NULL;
    if (outcome->error && outcome->error->exception) {
        struct encoder encoder = encoder_for(exchange, &outcome->bytes);
        value_inline_buffers(outcome->error->exception, outcome->error->value);
        encode_exception(&encoder, outcome->error);
        failure = encoding_error(exchange, &encoder);
    } else if (!outcome->error && !operation_stream(exchange_operation(exchange), NETOBJ_OUT)) {
        netobj_type outputs = arguments_as_struct(&exchange->arguments, NETOBJ_OUT);
        failure = exchange_encode(exchange, &outputs, exchange->arguments.storage, &outcome->bytes);
    }
    arguments_close(&exchange->arguments);
    if (!failure)
        return true;
    netobj_error_free(outcome->error);
    outcome->error = failure;
    buffer_free(&outcome->bytes);
    return false;
}

static void count(const struct exchange *exchange, size_t answer_size, bool has_failed) {
    const netobj_interface *declarer = exchange->declarer;
    call_table_count(&server_shard(exchange->job.poller)->served,
                     &(struct call_record){declarer,
                                           declarer ? &declarer->operations[exchange->position] : NULL,
                                           monotonic_ns() - exchange->arrived_ns, answer_size,
                                           exchange->request.size, has_failed});
}

static void log_refusal(netobj_space *space, const struct principal *client, const char *why) {
    LOG(space, WARNING, "refused a call from a plain gRPC client%s%s: %s", *client->address ? " at " : "",
        client->address, why);
}

static void give_receipt(struct exchange *exchange, enum fate fate) {
    netobj_future *future = exchange->unconfirmed;
    if (!future)
        return;
    exchange->unconfirmed = NULL;
    future_join(future);
    receipt_give(future, fate);
    future_unref(future);
}

void exchange_answer(struct exchange *exchange, netobj_error *error) {
    struct outcome outcome = {.error = error};
    bool is_whole = encode_outcome(exchange, &outcome);
    heap_lock(exchange->space);
    struct plain_call *plain_call = take_plain_call(exchange);
    bool is_over = !plain_call || call_ending(&exchange->call);
    exchange_end_uses(exchange, 0, is_whole && !is_over);
    give_receipt(exchange, is_over ? FATE_RETURNED : fate_after(netobj_error_code(outcome.error)));
    count(exchange, is_over ? 0 : outcome.bytes.size, outcome.error || is_over);
    if (outcome.error && !outcome.error->may_have_run)
        log_refusal(exchange->space, &exchange->principal, outcome.error->message);
    if (plain_call && is_over)
        plain_call_fail(plain_call, STATUS_DEADLINE_EXCEEDED, "the deadline has passed", NULL);
    else if (plain_call && netobj_error_code(outcome.error) == NETOBJ_GONE &&
             exchange->space->state != SPACE_OPEN)
        plain_call_fail(plain_call, STATUS_UNAVAILABLE, "the space has closed", NULL);
    else if (plain_call && outcome.error)
        plain_call_fail(plain_call, gateway_status_for(outcome.error->code), outcome.error->message,
                        &outcome.bytes);
    else if (plain_call && operation_stream(exchange_operation(exchange), NETOBJ_OUT))
        plain_call_fail(plain_call, STATUS_OK, "", NULL);
    else if (plain_call)
        plain_call_answer(plain_call, &outcome.bytes, THEN_END);
    heap_unlock(exchange->space);
    buffer_free(&outcome.bytes);
    netobj_error_free(outcome.error);
}

static void note_return(struct exchange *exchange, netobj_error *error) {
    if (exchange->pump)
        pump_note_return(exchange->pump, error);
    else
        exchange_answer(exchange, error);
}

/* Finishes the future, but leaves its receipt to exchange_answer. So a port's value goes back if the client
 * has left, or if no reply can be made of it. */
static netobj_error *take_outputs(struct exchange *exchange, netobj_future *future) {
    if (future_owes_receipt(future))
        exchange->unconfirmed = future_ref(future);
    return future_finish(future, call_ending(&exchange->call) ? NULL : exchange->arguments.values);
}

static void on_ready(void *context, netobj_future *future) {
    struct exchange *exchange = context;
    netobj_space *space = exchange->space;
    note_return(exchange, take_outputs(exchange, future));
    heap_lock(space);
    exchange_unref(exchange);
    heap_unlock(space);
}

netobj_error *exchange_decode(struct exchange *exchange, const netobj_type *type, struct span request,
                              void *value) {
    const struct limits *limits = &exchange->space->limits;
    struct fault fault;
    struct decoder decoder = {take_reference, exchange, .fault = &fault, .max_size = limits->message_size,
                              .max_depth = limits->depth};
    if (!decode_members(&decoder, type, request, value))
        return error_from(&fault);
    value_retain(type, value);
    return NULL;
}

/* The field of a stream holds its first item, which is for the pump. */
static netobj_error *decode_inputs(struct exchange *exchange) {
    struct arguments *arguments = &exchange->arguments;
    if (!arguments_open(arguments, exchange_operation(exchange)))
        return error_no_memory();
    netobj_type inputs = arguments_as_struct(arguments, NETOBJ_IN);
    for (size_t i = 0; i < inputs.member_count; i++)
        if (type_is_stream(arguments->members[i].type))
            arguments->members[i] = arguments->members[--inputs.member_count];
    return exchange_decode(exchange, &inputs, buffer_span(&exchange->request), arguments->storage);
}

static netobj_error *invoke(struct exchange *exchange, netobj_future **future) {
    const netobj_operation *operation = exchange_operation(exchange);
    netobj_error *error = decode_inputs(exchange);
    if (!error && (operation_stream(operation, NETOBJ_IN) || operation_stream(operation, NETOBJ_OUT)))
        error = pump_start(exchange);
    return error ? error
                 : stub_start_for_gateway(exchange->target, exchange->declarer, exchange->position,
                                          exchange->arguments.values, &exchange->call, future);
}

/* ---- The job. It takes no worker while a deferred method or another space has the call. */

static void run(netobj_space *space, struct job *job) {
    struct exchange *exchange = CONTAINER_OF(job, struct exchange, job);
    netobj_future *future = NULL;
    exchange->ref_count++;
    heap_unlock(space);
    netobj_error *error = invoke(exchange, &future);
    if (error)
        note_return(exchange, error);
    else if (netobj_future_is_ready(future))
        on_ready(exchange, future);
    else
        netobj_future_then(future, NULL, on_ready, exchange);
    heap_lock(space);
    if (error)
        exchange->ref_count--;
}

static void finish(netobj_space *space, struct job *job) {
    (void)space;
    exchange_unref(CONTAINER_OF(job, struct exchange, job));
}

static void refuse(struct job *job, const char *why) {
    struct exchange *exchange = CONTAINER_OF(job, struct exchange, job);
    struct plain_call *plain_call = take_plain_call(exchange);
    count(exchange, 0, true);
    log_refusal(exchange->space, &exchange->principal, why);
    if (plain_call)
        plain_call_fail(plain_call, STATUS_RESOURCE_EXHAUSTED, why, NULL);
    job_withdraw(job);
}

static void on_event(void *user, enum plain_event event, struct buffer *request) {
    struct exchange *exchange = user;
    netobj_code ending = call_ending(&exchange->call);
    if (event == PLAIN_CANCELLED)
        call_cancel(&exchange->call, ending ? ending : NETOBJ_CANCELLED);
    if (exchange->pump)
        pump_note_event(exchange->pump, event, request);
}

void operations_fail_all(netobj_space *space) {
    LIST_EACH (struct exchange, exchange, &space->gateway->calls, node) {
        plain_call_fail(take_plain_call(exchange), STATUS_UNAVAILABLE, "the space has closed", NULL);
        if (exchange->pump)
            on_event(exchange, PLAIN_CANCELLED, NULL);
    }
}

/* ---- Finding what to call */

/* The accessor `_get_x` also answers to get_x, and `await` to await_, unless an operation has that name. */
static bool find_operation(struct exchange *exchange, const netobj_interface *interface, const char *name,
                           struct fault *fault) {
    for (size_t p = 0; p < interface->part_count; p++) {
        const netobj_interface *declarer = interface->parts[p].interface;
        for (size_t i = 0; i < declarer->operation_count; i++) {
            const netobj_operation *operation = &declarer->operations[i];
            bool is_alias = operation->role >= NETOBJ_ROLE_GETTER
                                ? strcmp(operation->name + 1, name) == 0
                                : schema_is_escape_of(name, operation->name);
            if (strcmp(operation->name, name) == 0 || (is_alias && !exchange->declarer)) {
                exchange->declarer = declarer;
                exchange->position = i;
            }
        }
    }
    return exchange->declarer ||
           fault_set(fault, NETOBJ_UNIMPLEMENTED, "%s has no method \"%.80s\"", interface->service, name);
}

/* A concrete object's own tables come first: a plug-in may have another version of the same IDL. */
static const netobj_interface *find_interface(struct exchange *exchange, struct span service,
                                              struct fault *fault) {
    const struct concrete *object = exchange->target ? concrete_of(exchange->target) : NULL;
    return object && object->interface->service && span_is(service, object->interface->service) ? object->interface : catalogue_find(exchange->space, service, fault);
}

/* The object's name is a right to call it, so the method does not get it in the metadata to pass on. */
static bool take_context(struct exchange *exchange, struct span metadata, struct fault *fault) {
    if (!call_take_metadata(&exchange->call, metadata, fault))
        return false;
    netobj_error *error = netobj_call_set_metadata(&exchange->call, TARGET_KEY, NULL);
    netobj_error_free(error);
    exchange->call.deadline_ms = exchange->plain_call->deadline_ms;
    return (!error && !exchange->request.failed) || fault_no_memory(fault);
}

static bool prepare(struct exchange *exchange, struct span service, const char *method, struct fault *fault) {
    const struct load *load = &exchange->space->gateway->load;
    if (exchange->space->state != SPACE_OPEN)
        return fault_set(fault, NETOBJ_UNREACHABLE, "the space is closing");
    if (load->calls > exchange->space->limits.calls || load->bytes > exchange->space->limits.backlog)
        return fault_set(fault, NETOBJ_LIMIT,
                         "the space has too many calls under way: see its options `calls` and `max-backlog`");
    struct span metadata = {(const uint8_t *)exchange->plain_call->metadata,
                            exchange->plain_call->metadata_size};
    const char *id = metadata_find(metadata, TARGET_KEY);
    if (id && !(exchange->target = use(exchange, (struct span){(const uint8_t *)id, strlen(id)}, fault)))
        return false;
    const netobj_interface *interface = find_interface(exchange, service, fault);
    if (!interface || !find_operation(exchange, interface, method, fault))
        return false;
    if (exchange->plain_call->lacks_request && !operation_stream(exchange_operation(exchange), NETOBJ_IN))
        return fault_set(fault, NETOBJ_PROTOCOL, NO_REQUEST);
    if (!id)
        return fault_set(fault, NETOBJ_INVALID,
                         "the metadata " TARGET_KEY
                         " must name the object: an exported name, or a reference's id");
    return take_context(exchange, metadata, fault) &&
           handle_check_type(exchange->target, interface->name, fault);
}

void operations_start(netobj_space *space, struct plain_call *plain_call, struct span service,
                      const char *method, struct span request) {
    struct fault fault = out_of_memory;
    struct poller *poller = &space->scheduler->pollers[GRPC_POLLER];
    struct exchange *exchange = malloc(sizeof *exchange);
    if (exchange) {
        *exchange = (struct exchange){{.run = run, .finish = finish, .refuse = refuse, .poller = poller},
                                      .space = space,
                                      .ref_count = 1,
                                      .plain_call = plain_call,
                                      .principal = plain_call->principal,
                                      .arrived_ns = monotonic_ns()};
        call_derive(&exchange->call, NULL);
        exchange->call.caller.principal = &exchange->principal;
        buffer_append(&exchange->request, request.bytes, request.size);
    }
    heap_lock(space);
    if (exchange) {
        space->gateway->load.calls++;
        space->gateway->load.bytes += exchange->request.size;
        if (prepare(exchange, service, method, &fault)) {
            plain_call->on_event = on_event;
            plain_call->user = exchange;
            list_append(&space->gateway->calls, &exchange->node);
            job_post(&exchange->job);
            heap_unlock(space);
            return;
        }
        count(exchange, 0, true);
        exchange_unref(exchange);
    } else {
        call_table_count(&server_shard(poller)->served, &(struct call_record){.has_failed = true});
    }
    log_refusal(space, &plain_call->principal, fault.text);
    heap_unlock(space);
    gateway_fail(plain_call, &fault);
}
