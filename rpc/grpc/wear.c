/* Notices when a dialled stream should be replaced, before a proxy cuts it. There are two signs, besides the
 * silence that keepalives.c looks for.
 *
 * A proxy that reloads or stops sends GOAWAY, and then waits for its streams to end. gRPC shows that only as
 * a channel that is no longer ready.
 *
 * nginx counts a stream's whole life against its limit on a request's body, and logs an error when it cuts
 * one. It does not tell its limit, so we keep to the default. */
#include "rpc/grpc/internal.h"

#include <stdlib.h>
#include <string.h>

enum {
    NGINX_BODY_LIMIT = 1 << 20,
    SPARE_SIZE = 128 << 10, /* Calls go on in these last bytes while the next stream is dialled. */
    MESSAGE_HEADER_SIZE = 5
};

/* gRPC ends a watch only with its channel, so this outlasts its stream. */
struct goaway_watch {
    struct completion changed;
    struct stream *stream; /* It is NULL once the stream has closed. */
};

static void on_changed(struct completion *completion, bool ok) {
    struct goaway_watch *watch = CONTAINER_OF(completion, struct goaway_watch, changed);
    struct stream *stream = watch->stream;
    (void)ok;
    free(watch);
    if (!stream)
        return;
    stream->wear.watch = NULL;
    stream_report_wear(stream);
}

/* If memory has run out, the stream lasts until the proxy cuts it. */
static void watch_for_goaway(struct stream *stream) {
    struct grpc_transport *transport = transport_of(stream->pipe.transport);
    struct goaway_watch *watch = stream->wear.watch = malloc(sizeof *watch);
    if (!watch)
        return;
    *watch = (struct goaway_watch){{on_changed}, stream};
    transport->batches++;
    grpc_channel_watch_connectivity_state(stream->channel, GRPC_CHANNEL_READY, never(), transport->queue,
                                          &watch->changed);
}

static bool starts_with(struct span text, const char *start) {
    return text.size >= strlen(start) && memcmp(text.bytes, start, strlen(start)) == 0;
}

void wear_start(struct stream *stream) {
    struct span server = stream_header(stream, "server");
    if (starts_with(server, "nginx") || starts_with(server, "openresty"))
        stream->wear.limit = NGINX_BODY_LIMIT;
    watch_for_goaway(stream);
}

bool wear_admits(struct stream *stream, size_t size) {
    struct wear *wear = &stream->wear;
    wear->sent += MESSAGE_HEADER_SIZE + size;
    if (wear->limit && wear->sent > wear->limit - SPARE_SIZE)
        stream_report_wear(stream);
    wear->is_spent = wear->limit && wear->sent > wear->limit;
    return !wear->is_spent;
}

void wear_stop(struct stream *stream) {
    if (stream->wear.watch)
        stream->wear.watch->stream = NULL;
    stream->wear.watch = NULL;
}
