/* This file serves an object's operation as a unary gRPC method. A worker calls it as the program would, so
 * the target may be a surrogate too. Every reference in the request and in the answer is a lease. */
#include "base/schema.h"
#include "runtime/calls/client/future.h"
#include "runtime/gateway/gateway.h"

#include <stdlib.h>
#include <string.h>

#define TARGET_KEY "netobj-object"

struct unary {
    struct job job;
    struct list node;
    netobj_space *space;
    size_t ref_count;              /* The job holds a count, and so does the future's callback. */
    struct plain_call *plain_call; /* This is NULL once the call is answered. */
    struct principal principal;
    netobj_call call;
    struct arguments arguments;
    struct handle *target;
    const netobj_interface *declarer;
    size_t position;
    struct buffer request;
    ARRAY(struct lease *) used; /* These are the target's lease, and then the leases in the request. */
    struct map given;           /* This maps each handle in the answer to its lease. */
    bool has_too_many_leases;
    uint64_t arrived_ns;
};

struct outcome {
    netobj_error *error;
    struct buffer bytes; /* These are the answer, or the details of its error status. */
};

/* ---- References */

static struct handle *use(struct unary *unary, struct span id, struct fault *fault) {
    if (unary->used.count > unary->space->limits.references) { /* `used` has the target too. */
        fault_set(fault, NETOBJ_LIMIT, TOO_MANY_REFERENCES, unary->space->limits.references, "the");
        return NULL;
    }
    if (!ARRAY_RESERVE(&unary->used, 1)) {
        fault_no_memory(fault);
        return NULL;
    }
    struct lease *lease = lease_use(unary->space, id, fault);
    if (!lease)
        return NULL;
    unary->used.items[unary->used.count++] = lease;
    return lease_handle(lease);
}

static bool take_reference(struct decoder *decoder, const netobj_type *type, struct span in,
                           void **reference) {
    struct unary *unary = decoder->context;
    struct span id;
    size_t slot;
    if (!decode_slot(decoder, in, 0, &slot))
        return false;
    if (!wire_find_bytes(in, REFERENCE_ID, &id))
        return fault_set(decoder->fault, NETOBJ_PROTOCOL, "malformed message: it is not a netobj.Reference");
    if (!id.size)
        return true;
    heap_lock(unary->space);
    *reference = use(unary, id, decoder->fault);
    heap_unlock(unary->space);
    return *reference && handle_check_type(*reference, type->name, decoder->fault);
}

/* An object that comes twice in an answer has the same lease both times. */
static void put_reference(struct encoder *encoder, void *reference) {
    struct unary *unary = encoder->context;
    struct lease *lease = map_get(&unary->given, (uintptr_t)reference);
    if (!lease && !encoder->out->failed) {
        const struct limits *limits = &unary->space->limits;
        gc_SpaceId bits;
        identity_random(&bits, sizeof bits);
        heap_lock(unary->space);
        unary->has_too_many_leases =
            unary->space->gateway->lease_count >= limits->held || unary->given.count >= limits->references;
        lease = unary->has_too_many_leases ? NULL : lease_new(unary->space, reference, bits);
        if (lease && !map_put(&unary->given, (uintptr_t)reference, lease)) {
            lease_end(unary->space, lease);
            lease_unuse(unary->space, lease);
            lease = NULL;
        }
        heap_unlock(unary->space);
    }
    if (lease)
        lease_write(lease, encoder->out);
    else
        encoder->out->failed = true;
}

/* Nobody will hear of the new leases if the answer is not sent. */
static void end_uses(struct unary *unary, bool was_sent) {
    size_t cursor = 0;
    for (struct lease *lease; (lease = map_next(&unary->given, &cursor));) {
        if (!was_sent)
            lease_end(unary->space, lease);
        lease_unuse(unary->space, lease);
    }
    map_free(&unary->given);
    while (unary->used.count)
        lease_unuse(unary->space, unary->used.items[--unary->used.count]);
}

/* ---- A request's life */

static struct plain_call *take_plain_call(struct unary *unary) {
    struct plain_call *plain_call = unary->plain_call;
    if (plain_call)
        plain_call->on_cancel = NULL;
    unary->plain_call = NULL;
    list_remove(&unary->node);
    return plain_call;
}

static void unary_unref(struct unary *unary) {
    if (--unary->ref_count)
        return;
    struct load *load = &unary->space->gateway->load;
    load->calls--;
    load->bytes -= unary->request.size;
    end_uses(unary, false);
    free(unary->used.items);
    call_clear(&unary->call);
    buffer_free(&unary->request);
    free(unary);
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

/* Says whether the bytes are whole. */
static bool encode_outcome(struct unary *unary, struct outcome *outcome) {
    struct encoder encoder = {.out = &outcome->bytes,
                              .put_reference = put_reference,
                              .context = unary,
                              .max_size = unary->space->limits.message_size};
    if (!outcome->error) {
        netobj_type outputs = arguments_as_struct(&unary->arguments, NETOBJ_OUT);
        value_inline_buffers(&outputs, unary->arguments.storage);
        encode_members(&encoder, &outputs, unary->arguments.storage);
    } else if (outcome->error->exception) {
        value_inline_buffers(outcome->error->exception, outcome->error->value);
        encode_exception(&encoder, outcome->error);
    }
    arguments_close(&unary->arguments);
    if (!encoder.too_large && !encoder.has_left_something && !outcome->bytes.failed)
        return true;
    netobj_error_free(outcome->error);
    outcome->error =
        encoder.too_large ? netobj_error_new(NETOBJ_LIMIT, TOO_LARGE, "reply", encoder.max_size, "the")
        : encoder.has_left_something ? netobj_error_new(NETOBJ_INVALID, NOT_FOR_PLAIN_CLIENTS)
        : unary->has_too_many_leases
            ? netobj_error_new(
                  NETOBJ_LIMIT,
                  "plain clients hold too many references: see the options `max-held` and `max-references`")
            : error_no_memory();
    buffer_free(&outcome->bytes);
    return false;
}

static void count(const struct unary *unary, size_t answer_size, bool has_failed) {
    const netobj_interface *declarer = unary->declarer;
    call_table_count(&server_shard(unary->job.poller)->served,
                     &(struct call_record){declarer, declarer ? &declarer->operations[unary->position] : NULL,
                                           monotonic_ns() - unary->arrived_ns, answer_size,
                                           unary->request.size, has_failed});
}

static void log_refusal(netobj_space *space, const struct principal *client, const char *why) {
    LOG(space, WARNING, "refused a call from a plain gRPC client%s%s: %s", *client->address ? " at " : "",
        client->address, why);
}

static void answer(struct unary *unary, netobj_error *error) {
    struct outcome outcome = {.error = error};
    bool is_whole = encode_outcome(unary, &outcome);
    heap_lock(unary->space);
    struct plain_call *plain_call = take_plain_call(unary);
    bool is_over = !plain_call || call_ending(&unary->call);
    end_uses(unary, is_whole && !is_over);
    count(unary, is_over ? 0 : outcome.bytes.size, outcome.error || is_over);
    if (outcome.error && !outcome.error->may_have_run)
        log_refusal(unary->space, &unary->principal, outcome.error->message);
    if (plain_call && is_over)
        plain_call_fail(plain_call, STATUS_DEADLINE_EXCEEDED, "the deadline has passed", NULL);
    else if (plain_call && netobj_error_code(outcome.error) == NETOBJ_GONE &&
             unary->space->state != SPACE_OPEN)
        plain_call_fail(plain_call, STATUS_UNAVAILABLE, "the space has closed", NULL);
    else if (plain_call && outcome.error)
        plain_call_fail(plain_call, gateway_status_for(outcome.error->code), outcome.error->message,
                        &outcome.bytes);
    else if (plain_call)
        plain_call_answer(plain_call, &outcome.bytes, THEN_END);
    heap_unlock(unary->space);
    buffer_free(&outcome.bytes);
    netobj_error_free(outcome.error);
}

/* A client that has left takes no outputs, so a value from a port goes back. */
static void on_ready(void *context, netobj_future *future) {
    struct unary *unary = context;
    netobj_space *space = unary->space;
    answer(unary, future_finish(future, call_ending(&unary->call) ? NULL : unary->arguments.values));
    heap_lock(space);
    unary_unref(unary);
    heap_unlock(space);
}

static netobj_error *invoke(struct unary *unary, netobj_future **future) {
    struct arguments *arguments = &unary->arguments;
    struct fault fault;
    if (!arguments_open(arguments, &unary->declarer->operations[unary->position]))
        return error_no_memory();
    netobj_type inputs = arguments_as_struct(arguments, NETOBJ_IN);
    const struct limits *limits = &unary->space->limits;
    struct decoder decoder = {take_reference, unary, .fault = &fault, .max_size = limits->message_size,
                              .max_depth = limits->depth};
    if (!decode_members(&decoder, &inputs, buffer_span(&unary->request), arguments->storage))
        return error_from(&fault);
    value_retain(&inputs, arguments->storage);
    return stub_start_for_gateway(unary->target, unary->declarer, unary->position, arguments->values,
                                  &unary->call, future);
}

/* ---- The job. It takes no worker while a deferred method or another space has the call. */

static void run(netobj_space *space, struct job *job) {
    struct unary *unary = CONTAINER_OF(job, struct unary, job);
    netobj_future *future = NULL;
    unary->ref_count++;
    heap_unlock(space);
    netobj_error *error = invoke(unary, &future);
    if (error)
        answer(unary, error);
    else if (netobj_future_is_ready(future))
        on_ready(unary, future);
    else
        netobj_future_then(future, NULL, on_ready, unary);
    heap_lock(space);
    if (error)
        unary->ref_count--;
}

static void finish(netobj_space *space, struct job *job) {
    (void)space;
    unary_unref(CONTAINER_OF(job, struct unary, job));
}

static void refuse(struct job *job, const char *why) {
    struct unary *unary = CONTAINER_OF(job, struct unary, job);
    struct plain_call *plain_call = take_plain_call(unary);
    count(unary, 0, true);
    log_refusal(unary->space, &unary->principal, why);
    if (plain_call)
        plain_call_fail(plain_call, STATUS_RESOURCE_EXHAUSTED, why, NULL);
    job_withdraw(job);
}

static void on_cancel(void *user) {
    struct unary *unary = user;
    netobj_code ending = call_ending(&unary->call);
    call_cancel(&unary->call, ending ? ending : NETOBJ_CANCELLED);
}

void operations_fail_all(netobj_space *space) {
    LIST_EACH (struct unary, unary, &space->gateway->calls, node)
        plain_call_fail(take_plain_call(unary), STATUS_UNAVAILABLE, "the space has closed", NULL);
}

/* ---- Finding what to call */

/* The accessor `_get_x` also answers to get_x, and `await` to await_, unless an operation has that name. */
static bool find_operation(struct unary *unary, const netobj_interface *interface, const char *name,
                           struct fault *fault) {
    for (size_t p = 0; p < interface->part_count; p++) {
        const netobj_interface *declarer = interface->parts[p].interface;
        for (size_t i = 0; i < declarer->operation_count; i++) {
            const netobj_operation *operation = &declarer->operations[i];
            bool is_alias = operation->role >= NETOBJ_ROLE_GETTER
                                ? strcmp(operation->name + 1, name) == 0
                                : schema_is_escape_of(name, operation->name);
            if (strcmp(operation->name, name) == 0 || (is_alias && !unary->declarer)) {
                unary->declarer = declarer;
                unary->position = i;
            }
        }
    }
    return unary->declarer ||
           fault_set(fault, NETOBJ_UNIMPLEMENTED, "%s has no method \"%.80s\"", interface->service, name);
}

/* A concrete object's own tables come first: a plug-in may have another version of the same IDL. */
static const netobj_interface *find_interface(struct unary *unary, struct span service, struct fault *fault) {
    const struct concrete *object = unary->target ? concrete_of(unary->target) : NULL;
    return object && object->interface->service && span_is(service, object->interface->service) ? object->interface : catalogue_find(unary->space, service, fault);
}

/* The object's name is a right to call it, so the method does not get it in the metadata to pass on. */
static bool take_context(struct unary *unary, struct span metadata, struct fault *fault) {
    if (!call_take_metadata(&unary->call, metadata, fault))
        return false;
    netobj_error *error = netobj_call_set_metadata(&unary->call, TARGET_KEY, NULL);
    netobj_error_free(error);
    unary->call.deadline_ms = unary->plain_call->deadline_ms;
    return (!error && !unary->request.failed) || fault_no_memory(fault);
}

static bool prepare(struct unary *unary, struct span service, const char *method, struct fault *fault) {
    const struct load *load = &unary->space->gateway->load;
    if (unary->space->state != SPACE_OPEN)
        return fault_set(fault, NETOBJ_UNREACHABLE, "the space is closing");
    if (load->calls > unary->space->limits.calls || load->bytes > unary->space->limits.backlog)
        return fault_set(fault, NETOBJ_LIMIT,
                         "the space has too many calls under way: see its options `calls` and `max-backlog`");
    struct span metadata = {(const uint8_t *)unary->plain_call->metadata, unary->plain_call->metadata_size};
    const char *id = metadata_find(metadata, TARGET_KEY);
    if (id && !(unary->target = use(unary, (struct span){(const uint8_t *)id, strlen(id)}, fault)))
        return false;
    const netobj_interface *interface = find_interface(unary, service, fault);
    if (!interface || !find_operation(unary, interface, method, fault))
        return false;
    if (!id)
        return fault_set(fault, NETOBJ_INVALID,
                         "the metadata " TARGET_KEY
                         " must name the object: an exported name, or a reference's id");
    return take_context(unary, metadata, fault) && handle_check_type(unary->target, interface->name, fault);
}

void operations_start(netobj_space *space, struct plain_call *plain_call, struct span service,
                      const char *method, struct span request) {
    struct fault fault = out_of_memory;
    struct poller *poller = &space->scheduler->pollers[GRPC_POLLER];
    struct unary *unary = malloc(sizeof *unary);
    if (unary) {
        *unary = (struct unary){{.run = run, .finish = finish, .refuse = refuse, .poller = poller},
                                .space = space,
                                .ref_count = 1,
                                .plain_call = plain_call,
                                .principal = plain_call->principal,
                                .arrived_ns = monotonic_ns()};
        call_derive(&unary->call, NULL);
        unary->call.caller.principal = &unary->principal;
        buffer_append(&unary->request, request.bytes, request.size);
    }
    heap_lock(space);
    if (unary) {
        space->gateway->load.calls++;
        space->gateway->load.bytes += unary->request.size;
        if (prepare(unary, service, method, &fault)) {
            plain_call->on_cancel = on_cancel;
            plain_call->user = unary;
            list_append(&space->gateway->calls, &unary->node);
            job_post(&unary->job);
            heap_unlock(space);
            return;
        }
        count(unary, 0, true);
        unary_unref(unary);
    } else {
        call_table_count(&server_shard(poller)->served, &(struct call_record){.has_failed = true});
    }
    log_refusal(space, &plain_call->principal, fault.text);
    heap_unlock(space);
    gateway_fail(plain_call, &fault);
}
