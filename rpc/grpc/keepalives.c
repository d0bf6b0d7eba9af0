/* Proxies end a stream that is silent in either direction, and HTTP/2's pings don't pass through them. So the
 * listener, which knows what stands in front of it, sends keepalives, and the dialler answers each with one.
 *
 * A dialler that misses them reports its stream as worn. After an outage, TCP may wait two minutes before it
 * sends again, and a new connection gets through much sooner. */
#include "rpc/grpc/internal.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define INTERVAL_HEADER "netobj-keepalive-ms"

enum {
    LATENESS_MS = 5000, /* A keepalive may come this late. */
    GRAIN_MS = 1000     /* Silent streams are looked for at most this often. */
};

void keepalives_init(struct grpc_transport *transport) {
    struct keepalives *keepalives = &transport->keepalives;
    list_init(&keepalives->streams);
    keepalives->review_at_ms = UINT64_MAX;
    snprintf(keepalives->interval_text, sizeof keepalives->interval_text, "%" PRIu64,
             transport->base.user.limits.keepalive_ms);
    keepalives->header = (grpc_metadata){.key = grpc_slice_from_static_string(INTERVAL_HEADER),
                                         .value = grpc_slice_from_static_string(keepalives->interval_text)};
}

static void review_by(struct keepalives *keepalives, uint64_t time_ms) {
    if (time_ms < keepalives->review_at_ms)
        keepalives->review_at_ms = time_ms;
}

static uint64_t patience_for(struct span interval) {
    char digits[10];
    snprintf(digits, sizeof digits, "%.*s", (int)interval.size, (const char *)interval.bytes);
    long interval_ms = strtol(digits, NULL, 10);
    return interval_ms > 0 ? (uint64_t)interval_ms + LATENESS_MS : 0;
}

/* The first keepalive goes at once, since nginx holds a response's headers back until some of its body comes.
 */
void keepalives_start(struct stream *stream) {
    struct grpc_transport *transport = transport_of(stream->pipe.transport);
    struct keepalives *keepalives = &transport->keepalives;
    uint64_t now = stream->heard_at_ms = monotonic_ms();
    list_append(&keepalives->streams, &stream->node);
    if (stream->channel) {
        if ((stream->patience_ms = patience_for(stream_header(stream, INTERVAL_HEADER))))
            review_by(keepalives, now + stream->patience_ms);
        return;
    }
    review_by(keepalives, keepalives->send_at_ms);
    stream_send_keepalive(stream);
}

/* A stream that can send no more counts as silent. */
void keepalives_note_message(struct stream *stream, size_t size) {
    if (!stream->channel || stream->wear.is_spent)
        return;
    stream->heard_at_ms = monotonic_ms();
    if (!size)
        stream_send_keepalive(stream);
}

/* A spent stream that is still here may itself be in the way of the next, as under `max-connections`. */
static void review_dialled(struct keepalives *keepalives, struct stream *stream, uint64_t now) {
    uint64_t due = stream->heard_at_ms + stream->patience_ms;
    if (now >= due && stream->wear.is_spent)
        grpc_call_cancel(stream->call, NULL);
    else if (now >= due)
        stream_report_wear(stream);
    review_by(keepalives, now >= due ? now + stream->patience_ms : due - due % GRAIN_MS + GRAIN_MS);
}

uint64_t keepalives_review(struct grpc_transport *transport) {
    struct keepalives *keepalives = &transport->keepalives;
    uint64_t now = monotonic_ms();
    if (now < keepalives->review_at_ms)
        return keepalives->review_at_ms;
    bool sends = now >= keepalives->send_at_ms;
    if (sends)
        keepalives->send_at_ms = now + transport->base.user.limits.keepalive_ms;
    keepalives->review_at_ms = UINT64_MAX;
    LIST_EACH (struct stream, stream, &keepalives->streams, node) {
        if (stream->patience_ms)
            review_dialled(keepalives, stream, now);
        if (stream->channel)
            continue;
        if (sends)
            stream_send_keepalive(stream);
        review_by(keepalives, keepalives->send_at_ms);
    }
    return keepalives->review_at_ms;
}
