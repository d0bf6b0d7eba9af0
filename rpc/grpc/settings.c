/* Servers and channels depart from gRPC core's defaults, so that netobj's own limits are the ones that hold.
 * A setting that only later versions of gRPC have is spelled out, and earlier versions ignore it. */
#include "rpc/frame.h"
#include "rpc/grpc/internal.h"

#include <limits.h>

enum {
    IDLE_CONNECTION_MS = 5 * 60 * 1000,
    UNACKNOWLEDGED_MS = 15 * 60 * 1000, /* Linux waits about this long, so this matches tcp://. */
    CONNECT_MARGIN_MS = 1000,           /* This lets our own timeout come first, and name its option. */
    /* Our limit is 16 KiB. gRPC also counts its own headers, and 32 bytes for each entry. */
    METADATA_SIZE = 32 << 10
};

static grpc_arg integer(const char *key, size_t value) {
    return (grpc_arg){.type = GRPC_ARG_INTEGER, .key = (char *)key, .value.integer = (int)value};
}

static grpc_arg string(const char *key, const char *value) {
    return (grpc_arg){.type = GRPC_ARG_STRING, .key = (char *)key, .value.string = (char *)value};
}

enum { COMMON_SETTINGS = 5 };

/* Fills in the first COMMON_SETTINGS entries of `all`. */
static grpc_channel_args with_common_settings(const struct grpc_transport *transport, grpc_arg *all,
                                              size_t count) {
    all[0] = (grpc_arg){.type = GRPC_ARG_POINTER,
                        .key = (char *)GRPC_ARG_RESOURCE_QUOTA,
                        .value.pointer = {transport->quota, grpc_resource_quota_arg_vtable()}};
    all[1] = integer(GRPC_ARG_ENABLE_CHANNELZ, 0);
    /* gRPC would inflate a message before it looked at its size. */
    all[2] = integer(GRPC_COMPRESSION_CHANNEL_ENABLED_ALGORITHMS_BITSET, 1 << GRPC_COMPRESS_NONE);
    /* The lease limits a peer's silence. By default gRPC would give a socket 20 s, and a ping a minute. */
    all[3] = integer(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, UNACKNOWLEDGED_MS);
    all[4] = integer("grpc.http2.ping_timeout_ms", INT_MAX);
    return (grpc_channel_args){count, all};
}

grpc_server *settings_new_server(const struct grpc_transport *transport) {
    const struct limits *limits = &transport->base.user.limits;
    size_t max_calls = most_plain_calls(transport) + limits->connections;
    grpc_arg settings[] = {
        [COMMON_SETTINGS] = integer(GRPC_ARG_ALLOW_REUSEPORT, 0),
        integer(GRPC_ARG_MAX_CONCURRENT_STREAMS, STREAMS_PER_CONNECTION),
        integer(GRPC_ARG_MAX_CONNECTION_IDLE_MS, IDLE_CONNECTION_MS),
        integer(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, limits->handshake_ms),
        /* These are a little over our own limits, whose errors say more. */
        integer(GRPC_ARG_MAX_RECEIVE_MESSAGE_LENGTH, limits->message_size + (size_t)4 * MAX_FRAME_SIZE),
        integer(GRPC_ARG_MAX_METADATA_SIZE, METADATA_SIZE),
        integer("grpc.absolute_max_metadata_size", METADATA_SIZE),
        /* A client may send keepalive pings as often as it likes. */
        integer(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0),
        /* Calls that come while the space is busy or paused wait for it, up to its own limits. */
        integer("grpc.server.max_pending_requests", max_calls),
        integer("grpc.server.max_pending_requests_hard_limit", max_calls),
        integer("grpc.http.overload_protection", 0), /* It counts streams that the client has seen end. */
        integer("grpc.server_max_unrequested_time_in_server", INT_MAX)};
    grpc_channel_args all = with_common_settings(transport, settings, LENGTH_OF(settings));
    grpc_server *server = grpc_server_create(&all, NULL);
    grpc_server_register_completion_queue(server, transport->queue, NULL);
    return server;
}

/* A channel shares nothing with others, so each dial is a fresh attempt that no back-off holds up. */
grpc_channel *settings_new_channel(const struct grpc_transport *transport, const char *target,
                                   const char *authority, const char *server_name) {
    const struct transport_user *user = &transport->base.user;
    grpc_arg settings[] = {
        [COMMON_SETTINGS] = string(GRPC_ARG_DEFAULT_AUTHORITY, authority),
        string(GRPC_SSL_TARGET_NAME_OVERRIDE_ARG, server_name),
        integer(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1),
        integer(GRPC_ARG_ENABLE_RETRIES, 0),
        integer(GRPC_ARG_MINIMAL_STACK, 1),
        integer(GRPC_ARG_MAX_RECEIVE_MESSAGE_LENGTH, (size_t)4 * MAX_FRAME_SIZE),
        integer(GRPC_ARG_ENABLE_HTTP_PROXY, 0),
        /* Despite its name, this is how long an attempt to connect may take. */
        integer(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, user->limits.handshake_ms + CONNECT_MARGIN_MS)};
    grpc_channel_args all = with_common_settings(transport, settings, LENGTH_OF(settings));
    grpc_channel_credentials *credentials = credentials_for_dialling(user->security);
    grpc_channel *channel = grpc_channel_create(target, credentials, &all);
    grpc_channel_credentials_release(credentials);
    return channel;
}
