/* This file serves the calls of plain gRPC clients. */
#include "base/wire.h"
#include "rpc/grpc/internal.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A client refuses a status whose metadata is over 8 KiB, and gRPC writes a byte of text as up to three. */
enum { LONGEST_TEXT = 600 };

/* The user's answer waits here until a task takes the I/O lock and sends it. */
struct posted_answer {
    grpc_byte_buffer *message; /* It may be NULL. */
    bool is_final, reads_on;
    grpc_status_code status;
    grpc_slice text, details;
};

/* What the user of a stream has asked for waits here in the same way. */
struct posted_streaming {
    struct buffer messages;
    bool reads;
};

struct served {
    struct plain_call plain_call;
    struct grpc_transport *transport;
    grpc_call *call;
    struct validity validity; /* This is the validity of the client's certificate. */
    struct list certified_node;
    struct completion read, answered, ended;
    size_t uses; /* Each batch holds a use, and so does the user. */
    bool has_answered, is_sending, has_ended;
    bool reads_on; /* The next request is read once the answer is sent. */
    grpc_byte_buffer *incoming, *outgoing;

    bool is_streaming; /* The user has asked for further requests. */

    /* These wait to be sent, in this order. */
    struct buffer messages;
    struct span unsent;     /* This is the rest of `messages`. */
    grpc_byte_buffer *next; /* This may be NULL. */
    bool owes_status;
    grpc_status_code status;
    grpc_slice text;
    grpc_metadata details;
    int cancelled;

    struct posted_answer posted;
    struct posted_streaming posted_streaming;
    struct task send_posted;
    struct ref memory; /* All the uses together have one reference. */
};

static struct served *served_of(struct plain_call *plain_call) {
    return CONTAINER_OF(plain_call, struct served, plain_call);
}

static void destroy(struct task *task) {
    free(CONTAINER_OF(task, struct served, memory.destroy));
}

static void unuse(struct served *served) {
    if (--served->uses)
        return;
    served->transport->plain_calls--;
    list_remove(&served->certified_node);
    grpc_call_unref(served->call);
    grpc_slice_unref(served->text);
    grpc_slice_unref(served->details.value);
    buffer_free(&served->messages);
    grpc_byte_buffer_destroy(served->next);
    free(served->plain_call.method);
    free(served->plain_call.metadata);
    ref_drop(&served->memory);
}

/* ---- Answers */

static void tell(struct served *served, enum plain_event event, struct buffer *request) {
    const struct transport_user *user = &served->transport->base.user;
    if (!served->transport->stopping)
        user->on_event(user->context, &served->plain_call, event, request);
}

static grpc_byte_buffer *copy_message(struct span message) {
    grpc_slice slice = grpc_slice_from_copied_buffer((const char *)message.bytes, message.size);
    grpc_byte_buffer *copy = grpc_raw_byte_buffer_create(&slice, 1);
    grpc_slice_unref(slice);
    return copy;
}

/* Sends a message that waits, and with the last of them the status if that is due. gRPC takes one message at
 * a time. It may hold one back until the next, but would never complete a batch that has the metadata too. */
static void send_next(struct served *served) {
    if (served->is_sending || !(served->unsent.size || served->next || served->owes_status))
        return;
    grpc_op operations[3], *end = operations;
    struct wire_field field;
    bool is_streamed = served->unsent.size && wire_take_field(&served->unsent, &field);
    bool sends_status = served->owes_status && !is_streamed;
    served->outgoing = is_streamed ? copy_message(field.bytes) : served->next;
    if (!served->has_answered)
        *end++ = (grpc_op){.op = GRPC_OP_SEND_INITIAL_METADATA};
    if (served->outgoing)
        *end++ = (grpc_op){.op = GRPC_OP_SEND_MESSAGE,
                           .flags = served->unsent.size && served->has_answered ? GRPC_WRITE_BUFFER_HINT : 0,
                           .data.send_message.send_message = served->outgoing};
    if (sends_status)
        *end++ = (grpc_op){.op = GRPC_OP_SEND_STATUS_FROM_SERVER,
                           .data.send_status_from_server = {!GRPC_SLICE_IS_EMPTY(served->details.value),
                                                            &served->details, served->status, &served->text}};
    served->has_answered = true;
    served->owes_status &= !sends_status;
    served->next = is_streamed ? served->next : NULL;
    served->is_sending = batch_start(served->transport, served->call, operations, (size_t)(end - operations),
                                     &served->answered);
    if (served->is_sending) {
        served->uses++;
        served->transport->answers++;
    } else {
        grpc_byte_buffer_destroy(served->outgoing);
    }
}

static grpc_slice status_text(const char *text) {
    return grpc_slice_from_copied_buffer(text, strnlen(text, LONGEST_TEXT));
}

static void end_with(struct served *served, grpc_status_code status, const char *text) {
    served->text = status_text(text);
    served->status = status;
    served->owes_status = true;
    served->reads_on = false;
    send_next(served);
}

static void start_reading(struct served *served);

static void send_posted(struct task *task) {
    struct served *served = CONTAINER_OF(task, struct served, send_posted);
    struct grpc_transport *transport = served->transport;
    lock_acquire(transport->base.user.lock);
    lock_acquire(&transport->answers_lock);
    struct posted_answer posted = served->posted;
    struct posted_streaming streaming = served->posted_streaming;
    served->posted = (struct posted_answer){0};
    served->posted_streaming = (struct posted_streaming){0};
    lock_release(&transport->answers_lock);
    if (streaming.messages.size) {
        served->messages = streaming.messages;
        served->unsent = buffer_span(&served->messages);
    }
    if (streaming.reads && !posted.is_final) {
        served->is_streaming = true;
        start_reading(served);
    }
    if (posted.message) {
        grpc_byte_buffer_destroy(served->next);
        served->next = posted.message;
    }
    if (posted.is_final) {
        served->reads_on = posted.reads_on;
        served->owes_status = !posted.reads_on;
        served->status = posted.status;
        served->text = posted.text;
        served->details.value = posted.details;
    }
    if (posted.message || posted.is_final || streaming.messages.size)
        send_next(served);
    if (posted.is_final)
        unuse(served);
    lock_release(transport->base.user.lock);
    transport->posted_answers--;
}

/* With the lock of the answers, which it releases. */
static void post_task(struct served *served) {
    struct grpc_transport *transport = served->transport;
    transport->posted_answers++;
    if (!task_post(&served->send_posted))
        transport->posted_answers--;
    lock_release(&transport->answers_lock);
}

/* A later message replaces one that has not been sent. A status with no message follows it. */
static void post(struct plain_call *plain_call, struct posted_answer answer) {
    struct served *served = served_of(plain_call);
    struct grpc_transport *transport = served->transport;
    lock_acquire(&transport->answers_lock);
    if (answer.message)
        grpc_byte_buffer_destroy(served->posted.message);
    else
        answer.message = served->posted.message;
    served->posted = answer;
    post_task(served);
}

void plain_call_fail(struct plain_call *plain_call, enum status status, const char *text,
                     struct buffer *details) {
    struct posted_answer answer = {
        .is_final = true, .status = (grpc_status_code)status, .text = status_text(text)};
    if (details && !details->failed)
        answer.details = grpc_slice_from_copied_buffer((const char *)details->bytes, details->size);
    if (details)
        buffer_free(details);
    post(plain_call, answer);
}

void plain_call_answer(struct plain_call *plain_call, struct buffer *message, enum sequel sequel) {
    if (message->failed)
        plain_call_fail(plain_call, STATUS_RESOURCE_EXHAUSTED, "out of memory", message);
    else
        post(plain_call, (struct posted_answer){message_from(message), .is_final = true,
                                                .reads_on = sequel == THEN_READ_ON});
}

void plain_call_update(struct plain_call *plain_call, struct span message) {
    post(plain_call, (struct posted_answer){.message = copy_message(message)});
}

void plain_call_read(struct plain_call *plain_call) {
    struct served *served = served_of(plain_call);
    lock_acquire(&served->transport->answers_lock);
    served->posted_streaming.reads = true;
    post_task(served);
}

void plain_call_send(struct plain_call *plain_call, struct buffer *messages) {
    struct served *served = served_of(plain_call);
    lock_acquire(&served->transport->answers_lock);
    served->posted_streaming.messages = *messages;
    *messages = (struct buffer){0};
    post_task(served);
}

/* ---- Completions */

static void start_reading(struct served *served) {
    grpc_op operation = {.op = GRPC_OP_RECV_MESSAGE, .data.recv_message.recv_message = &served->incoming};
    served->uses += batch_start(served->transport, served->call, &operation, 1, &served->read);
}

static void on_answered(struct completion *completion, bool ok) {
    struct served *served = CONTAINER_OF(completion, struct served, answered);
    served->transport->answers--;
    grpc_byte_buffer_destroy(served->outgoing);
    served->is_sending = false;
    if (ok && served->reads_on)
        start_reading(served);
    if (served->messages.size && !(ok && served->unsent.size)) {
        served->unsent = (struct span){0};
        buffer_free(&served->messages);
        tell(served, ok ? PLAIN_SENT : PLAIN_CANCELLED, NULL);
    }
    send_next(served);
    unuse(served);
}

/* A client that has gone must not pass for one that has sent all of its requests. */
static bool is_cut_short(const struct served *served, bool ok) {
    return !ok || served->has_ended || grpc_call_failed_before_recv_message(served->call);
}

static void tell_of_request(struct served *served, grpc_byte_buffer *message, bool ok) {
    struct buffer home = {0};
    struct span all;
    if (!message) {
        tell(served, is_cut_short(served, ok) ? PLAIN_CANCELLED : PLAIN_NO_MORE_REQUESTS, NULL);
    } else if (grpc_byte_buffer_length(message) > served->transport->base.user.limits.message_size) {
        tell(served, PLAIN_REQUEST_TOO_LARGE, NULL);
    } else {
        if (!message_read(message, &all, &home))
            home.failed = true;
        else if (all.bytes != home.bytes)
            buffer_append(&home, all.bytes, all.size);
        tell(served, PLAIN_REQUEST, &home);
    }
    buffer_free(&home);
}

static void on_read(struct completion *completion, bool ok) {
    struct served *served = CONTAINER_OF(completion, struct served, read);
    struct grpc_transport *transport = served->transport;
    grpc_byte_buffer *message = served->incoming;
    served->incoming = NULL;
    struct span all;
    struct buffer home = {0};
    if (served->is_streaming) {
        tell_of_request(served, message, ok);
    } else if (transport->stopping) {
        end_with(served, GRPC_STATUS_UNAVAILABLE, "the space is closed");
    } else if (served->has_ended) { /* The user would never hear of the cancellation. */
        end_with(served, GRPC_STATUS_CANCELLED, "");
    } else if (message && grpc_byte_buffer_length(message) > transport->base.user.limits.message_size) {
        end_with(served, GRPC_STATUS_RESOURCE_EXHAUSTED,
                 "the request is over the space's option `max-message`");
    } else if (ok && message && message_read(message, &all, &home)) {
        served->uses++;
        transport->base.user.on_request(transport->base.user.context, &served->plain_call, all);
    } else if (home.failed) {
        end_with(served, GRPC_STATUS_RESOURCE_EXHAUSTED, "out of memory");
    } else if (ok && !message && served->has_answered) {
        end_with(served, GRPC_STATUS_OK, "");
    } else if (!message && !is_cut_short(served, ok)) {
        served->uses++;
        served->plain_call.lacks_request = true;
        transport->base.user.on_request(transport->base.user.context, &served->plain_call,
                                        (struct span){(const uint8_t *)"", 0});
    } else {
        end_with(served, GRPC_STATUS_INTERNAL, "the call has no request");
    }
    buffer_free(&home);
    grpc_byte_buffer_destroy(message);
    unuse(served);
}

static void on_ended(struct completion *completion, bool ok) {
    struct served *served = CONTAINER_OF(completion, struct served, ended);
    served->has_ended = true;
    if (!ok || served->cancelled)
        tell(served, PLAIN_CANCELLED, NULL);
    unuse(served);
}

/* ---- Certificates */

static void review_soon(struct grpc_transport *transport) {
    if (!transport->review_at_ms)
        transport->review_at_ms = monotonic_ms() + CERTIFICATE_REVIEW_MS;
}

/* Ends the call if either side's certificate has a problem, and says whether it did. A plain client checks
 * ours only as it connects. The connection lasts until the next review, so that the client hears why. A
 * connection that may be a proxy's stays, since it may carry other clients too. */
static bool refuse_for_certificate(struct grpc_transport *transport, grpc_call *call,
                                   const char *their_problem, const char *our_problem) {
    if (!their_problem && !our_problem)
        return false;
    char text[160];
    snprintf(text, sizeof text, "the %s's certificate is not valid: %s", their_problem ? "client" : "server",
             their_problem ? their_problem : our_problem);
    if (security_proxy_link(transport->base.user.security) == NO_PROXY)
        ports_note_unwelcome(transport, call);
    grpc_call_cancel_with_status(call, their_problem ? GRPC_STATUS_UNAUTHENTICATED : GRPC_STATUS_UNAVAILABLE,
                                 text, NULL);
    review_soon(transport);
    return true;
}

void plain_calls_review(struct grpc_transport *transport) {
    struct security *security = transport->base.user.security;
    const char *own_lapse = security_own_lapse(security);
    transport->review_at_ms = 0;
    ports_hang_up(transport);
    LIST_EACH (struct served, served, &transport->certified_plain_calls, certified_node) {
        if (refuse_for_certificate(transport, served->call, security_lapse(security, &served->validity),
                                   own_lapse))
            list_remove(&served->certified_node);
        review_soon(transport);
    }
}

/* ---- Arrival */

static bool is_text(struct span key, struct span value) {
    bool is_binary = key.size >= 4 && memcmp(key.bytes + key.size - 4, "-bin", 4) == 0;
    return key.size && !is_binary && !memchr(key.bytes, 0, key.size) &&
           !(value.size && memchr(value.bytes, 0, value.size));
}

static void copy_metadata(const grpc_metadata_array *given, struct plain_call *plain_call) {
    struct buffer all = {0};
    for (const grpc_metadata *each = given->metadata; given->count && each < given->metadata + given->count;
         each++) {
        struct span key = span_of(&each->key), value = span_of(&each->value);
        if (is_text(key, value))
            buffer_printf(&all, "%.*s%c%.*s%c", (int)key.size, key.bytes, 0, (int)value.size,
                          value.size ? (const char *)value.bytes : "", 0);
    }
    plain_call->metadata_size = all.size;
    plain_call->metadata = buffer_take_text(&all);
}

static uint64_t deadline_in_ms(gpr_timespec deadline) {
    if (deadline.tv_sec == never().tv_sec)
        return UINT64_MAX;
    gpr_timespec left = gpr_time_sub(deadline, gpr_now(deadline.clock_type));
    return monotonic_ms() +
           (left.tv_sec < 0 ? 0 : (uint64_t)left.tv_sec * 1000 + (uint64_t)left.tv_nsec / 1000000);
}

bool plain_call_accept(struct grpc_transport *transport, const struct arrival *arrival) {
    const struct transport_user *user = &transport->base.user;
    struct plain_call plain_call = {.deadline_ms = deadline_in_ms(arrival->details.deadline)};
    struct validity validity = {0};
    const char *problem =
        credentials_recognize(user->security, arrival->call, &plain_call.principal, &validity);
    if (refuse_for_certificate(transport, arrival->call, problem, security_own_lapse(user->security))) {
        grpc_call_unref(arrival->call);
        return true;
    }
    struct span method = span_of(&arrival->details.method);
    plain_call.method = strndup(method.size ? (const char *)method.bytes : "", method.size);
    copy_metadata(&arrival->metadata, &plain_call);
    bool ok = user->on_request && plain_call.method && plain_call.metadata;
    struct served *served = ok ? malloc(sizeof *served) : NULL;
    if (!served) {
        free(plain_call.method);
        free(plain_call.metadata);
        return false;
    }
    *served = (struct served){plain_call,
                              transport,
                              arrival->call,
                              validity,
                              .read = {on_read},
                              {on_answered},
                              {on_ended},
                              .uses = 1,
                              .text = grpc_empty_slice(),
                              .details = {.key = grpc_slice_from_static_string("grpc-status-details-bin"),
                                          .value = grpc_empty_slice()},
                              .send_posted = {.run = send_posted, .owner = &served->memory}};
    ref_init(&served->memory, destroy);
    transport->plain_calls++;
    if (security_uses_certificates(user->security)) {
        list_append(&transport->certified_plain_calls, &served->certified_node);
        review_soon(transport);
    }
    grpc_op ending = {.op = GRPC_OP_RECV_CLOSE_ON_SERVER, .data.recv_close_on_server = {&served->cancelled}};
    served->uses += batch_start(transport, served->call, &ending, 1, &served->ended);
    start_reading(served);
    unuse(served);
    return true;
}
