/* This file polls, starts and stops the transport. */
#include "rpc/grpc/internal.h"

#include <errno.h>
#include <grpc/support/cpu.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* A write to a peer that has stopped reading outlasts its call's cancellation, so stopping is bounded. */
enum { STOP_MS = 250 };

bool batch_start(struct grpc_transport *transport, grpc_call *call, const grpc_op *operations, size_t count,
                 struct completion *tag) {
    struct program_errors *errors = openssl_errors_set_aside();
    bool started = grpc_call_start_batch(call, operations, count, tag, NULL) == GRPC_CALL_OK;
    if (!started)
        grpc_call_cancel(call, NULL);
    openssl_errors_put_back(errors);
    transport->batches += started;
    return started;
}

grpc_byte_buffer *message_from(struct buffer *bytes) {
    grpc_slice slice = grpc_slice_new(bytes->bytes, bytes->size, free);
    *bytes = (struct buffer){0};
    grpc_byte_buffer *message = grpc_raw_byte_buffer_create(&slice, 1);
    grpc_slice_unref(slice);
    return message;
}

bool message_read(grpc_byte_buffer *message, struct span *all, struct buffer *home) {
    grpc_byte_buffer_reader reader;
    size_t size = grpc_byte_buffer_length(message);
    *all = (struct span){(const uint8_t *)"", 0};
    if (!grpc_byte_buffer_reader_init(&reader, message))
        return false;
    for (grpc_slice *slice; size && grpc_byte_buffer_reader_peek(&reader, &slice);) {
        *all = span_of(slice);
        if (all->size == size || !buffer_reserve(home, size - home->size))
            break;
        buffer_append(home, all->bytes, all->size);
        *all = buffer_span(home);
    }
    grpc_byte_buffer_reader_destroy(&reader);
    return !home->failed;
}

/* ---- Polling */

/* A batch with nothing in it completes at once. gRPC wants those of one call started one at a time. */
void transport_ring(struct grpc_transport *transport, struct completion *tag) {
    pthread_mutex_lock(&transport->bell_lock);
    grpc_call_start_batch(transport->bell, NULL, 0, tag, NULL);
    pthread_mutex_unlock(&transport->bell_lock);
}

static void interrupt(struct transport *base) {
    struct grpc_transport *transport = transport_of(base);
    if (!atomic_exchange(&transport->is_ringing, true))
        transport_ring(transport, (void *)&transport->is_ringing);
}

static void complete(struct grpc_transport *transport, grpc_event event) {
    struct completion *completion = event.tag;
    if (event.type != GRPC_OP_COMPLETE)
        return;
    if (event.tag == &transport->is_ringing) {
        transport->is_ringing = false;
        return;
    }
    completion->done(completion, event.success);
    transport->batches--;
}

static grpc_event next_event(struct grpc_transport *transport, uint64_t deadline_ms) {
    int timeout_ms = timeout_until(deadline_ms);
    gpr_timespec deadline = never();
    if (timeout_ms >= 0)
        deadline = gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC), gpr_time_from_millis(timeout_ms, GPR_TIMESPAN));
    return grpc_completion_queue_next(transport->queue, deadline, NULL);
}

struct look {
    struct grpc_transport *transport;
    grpc_event event;
};

static bool look(void *context, uint64_t now_ns) {
    struct look *look = context;
    (void)now_ns;
    look->event = grpc_completion_queue_next(look->transport->queue, gpr_inf_past(GPR_CLOCK_MONOTONIC), NULL);
    return look->event.type != GRPC_QUEUE_TIMEOUT;
}

static void poll_once(struct transport *base, uint64_t deadline_ms) {
    struct look found = {.transport = transport_of(base)};
    struct program_errors *errors = openssl_errors_set_aside();
    const uint64_t *review_at_ms = &found.transport->review_at_ms;
    lock_acquire(base->user.lock);
    if (*review_at_ms && monotonic_ms() >= *review_at_ms)
        plain_calls_review(found.transport);
    if (*review_at_ms && *review_at_ms < deadline_ms)
        deadline_ms = *review_at_ms;
    uint64_t keepalive_at_ms = keepalives_review(found.transport);
    if (keepalive_at_ms < deadline_ms)
        deadline_ms = keepalive_at_ms;
    stream_read_on(found.transport);
    lock_release(base->user.lock);
    if (!spin_until(&found.transport->spin, base->user.spin_mode, look, &found)) {
        found.event = next_event(found.transport, deadline_ms);
        spin_note_wake(&found.transport->spin);
    }
    lock_acquire(base->user.lock);
    complete(found.transport, found.event);
    openssl_errors_put_back(errors);
    lock_release(base->user.lock);
}

static void close_pipe(struct pipe *pipe) {
    struct program_errors *errors = openssl_errors_set_aside();
    stream_close(pipe);
    openssl_errors_put_back(errors);
}

/* ---- The transport's life */

static void drain(struct grpc_transport *transport, const size_t *count, uint64_t deadline_ms) {
    while (*count && monotonic_ms() < deadline_ms)
        complete(transport, next_event(transport, deadline_ms));
}

static void *destroy_when_idle(void *argument) {
    struct grpc_transport *transport = argument;
    drain(transport, &transport->batches, UINT64_MAX);
    grpc_call_unref(transport->bell);
    grpc_channel_destroy(transport->bell_channel);
    grpc_completion_queue_shutdown(transport->queue);
    while (next_event(transport, UINT64_MAX).type != GRPC_QUEUE_SHUTDOWN)
        continue;
    grpc_completion_queue_destroy(transport->queue);
    grpc_resource_quota_unref(transport->quota);
    security_unref(transport->base.user.security);
    free(transport->addresses);
    free(transport->unwelcome.items);
    free(transport);
    return NULL;
}

static void stop(struct transport *base) {
    struct grpc_transport *transport = transport_of(base);
    struct program_errors *errors = openssl_errors_set_aside();
    while (transport->posted_answers) /* Other threads are about to send these. */
        sched_yield();
    transport->stopping = true;
    stream_read_on(transport);
    drain(transport, &transport->answers, monotonic_ms() + STOP_MS);
    listening_stop(transport);
    drain(transport, &transport->batches, monotonic_ms() + STOP_MS);
    pthread_t thread;
    if (!transport->batches)
        destroy_when_idle(transport);
    else if (thread_start(&thread, "netobj-grpc", destroy_when_idle, transport))
        pthread_detach(thread);
    openssl_errors_put_back(errors);
}

/* gRPC aborts if it finds no free descriptors as it starts. */
static bool has_descriptors(struct fault *fault) {
    int probes[8];
    size_t count = 0;
    while (count < LENGTH_OF(probes) && (probes[count] = eventfd(0, EFD_CLOEXEC)) >= 0)
        count++;
    bool ok = count == LENGTH_OF(probes) ||
              fault_set(fault, NETOBJ_LIMIT, "cannot make a descriptor: %s", strerror(errno));
    while (count)
        close(probes[--count]);
    return ok;
}

/* gRPC starts a thread for each processor, within bounds, and a few more. */
enum { LEAST_POOL = 4, MOST_POOL = 32, OTHER_THREADS = 6 };

struct trial_thread {
    pthread_t thread;
    pid_t task;
    pthread_mutex_t *hold;
};

static void *wait_for_all(void *argument) {
    struct trial_thread *trial = argument;
    trial->task = gettid();
    pthread_mutex_lock(trial->hold);
    pthread_mutex_unlock(trial->hold);
    return NULL;
}

/* gRPC does not notice when it fails to start a thread, and then waits for it for ever. So we start as many
 * first. A thread counts against the limit until the kernel has released it, which is a little after its
 * join. */
static bool has_threads(struct fault *fault) {
    unsigned cores = gpr_cpu_num_cores(), started = 0;
    unsigned needed = OTHER_THREADS + (cores < LEAST_POOL  ? LEAST_POOL
                                       : cores < MOST_POOL ? cores
                                                           : MOST_POOL);
    struct trial_thread trials[OTHER_THREADS + MOST_POOL];
    pthread_mutex_t hold = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&hold);
    for (; started < needed; started++) {
        trials[started].hold = &hold;
        if (!thread_start(&trials[started].thread, "netobj-trial", wait_for_all, &trials[started]))
            break;
    }
    pthread_mutex_unlock(&hold);
    uint64_t give_up_at = monotonic_ms() + STOP_MS; /* A debugger can keep a thread from being released. */
    for (unsigned i = 0; i < started; i++) {
        pthread_join(trials[i].thread, NULL);
        while (tgkill(getpid(), trials[i].task, 0) == 0 && monotonic_ms() < give_up_at)
            sched_yield();
    }
    return started == needed || fault_set(fault, NETOBJ_LIMIT,
                                          "cannot start a thread: grpc:// needs %u, and the limit on "
                                          "processes allows %u more. Raise it, or use tcp://",
                                          needed, started);
}

static _Atomic pid_t started_in;

/* gRPC ends its threads with its last channel, and starts them again with the next. One channel that is never
 * used or destroyed keeps them, so they are started only here. */
static bool start_grpc(struct fault *fault) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static grpc_channel *volatile keeps_threads;
    pthread_mutex_lock(&lock);
    if (!keeps_threads && has_threads(fault)) {
        started_in = getpid();
        grpc_init();
        grpc_channel_credentials *credentials = grpc_insecure_credentials_create();
        keeps_threads = grpc_channel_create("ipv4:127.0.0.1:1", credentials, NULL);
        grpc_channel_credentials_release(credentials);
    }
    bool is_started = keeps_threads;
    pthread_mutex_unlock(&lock);
    return is_started;
}

/* gRPC is never shut down. It would put that off until its last channel had gone, which we can't wait for,
 * and then do it on a thread of its own, maybe as the process exits. */
struct transport *grpc_transport_start(const struct transport_user *user, struct fault *fault) {
    if (started_in && started_in != getpid()) {
        fault_set(
            fault, NETOBJ_INVALID,
            "grpc:// was used before a fork, and does not work in the child: fork first, or use tcp://");
        return NULL;
    }
    if (!has_descriptors(fault) || !start_grpc(fault))
        return NULL;
    struct grpc_transport *transport = malloc(sizeof *transport);
    if (!transport) {
        fault_no_memory(fault);
        return NULL;
    }
    *transport = (struct grpc_transport){
        .base = {listening_start, stream_dial, stream_write, close_pipe, poll_once, interrupt, stop,
                 .user = *user},
        .bell_lock = PTHREAD_MUTEX_INITIALIZER,
        .answers_lock = LOCK_OF_RANK(LOCK_LEAF),
        .queue = grpc_completion_queue_create_for_next(NULL),
        .bell_channel = grpc_lame_client_channel_create("bell", GRPC_STATUS_UNAVAILABLE, ""),
        .quota = grpc_resource_quota_create(NULL)};
    list_init(&transport->servers);
    keepalives_init(transport);
    list_init(&transport->certified_plain_calls);
    security_ref(user->security);
    grpc_resource_quota_resize(transport->quota,
                               user->limits.backlog > SIZE_MAX / 4 ? SIZE_MAX : 4 * user->limits.backlog);
    transport->bell =
        grpc_channel_create_call(transport->bell_channel, NULL, GRPC_PROPAGATE_DEFAULTS, transport->queue,
                                 grpc_slice_from_static_string(CONNECT_METHOD), NULL, never(), NULL);
    return &transport->base;
}
