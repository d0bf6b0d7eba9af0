/* Makes the channel for a stream. We look the host up ourselves and give gRPC only numbers, so that the rules
 * for dialling judge the very addresses that it connects to. */
#include "rpc/frame.h"
#include "rpc/grpc/internal.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>

/* Counts among the transport's batches until it is done. */
struct dialling {
    struct completion resolved;
    struct stream *stream;
    struct grpc_transport *transport;
    struct address address;
    enum chooser chooser;
    struct candidates found;
    pthread_t thread;
    bool has_thread;
};

/* gRPC takes a list of one family, and makes IPv4 of a mapped address. */
static void write_target(struct buffer *target, struct candidates *found) {
    for (size_t i = 0; i < found->count; i++) {
        char text[INET6_ADDRSTRLEN];
        struct in6_addr v6 = socket_address_as_v6(&found->items[i]);
        buffer_printf(target, "%s[%s]:%u", i ? "," : "ipv6:", inet_ntop(AF_INET6, &v6, text, sizeof text),
                      ntohs(*socket_address_port(&found->items[i])));
    }
}

/* A channel shares nothing with others, so each dial is a fresh attempt that no back-off holds up. */
static grpc_channel *new_channel(struct grpc_transport *transport, struct dialling *dialling) {
    struct security *security = transport->base.user.security;
    uint8_t room[MAX_CANDIDATES * (INET6_ADDRSTRLEN + 16)];
    struct buffer target = BUFFER_IN(room);
    char authority[ADDRESS_SIZE]; /* which its certificate must name */
    write_target(&target, &dialling->found);
    buffer_append(&target, "", 1);
    snprintf(authority, sizeof authority, "%s:%u",
             security_uses_secret(security) ? SECRET_HOST : dialling->address.host, dialling->address.port);
    grpc_arg arguments[] = {{GRPC_ARG_STRING, (char *)GRPC_ARG_DEFAULT_AUTHORITY, {.string = authority}},
                            integer_argument(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1),
                            integer_argument(GRPC_ARG_ENABLE_RETRIES, 0),
                            integer_argument(GRPC_ARG_MINIMAL_STACK, 1),
                            integer_argument(GRPC_ARG_MAX_RECEIVE_MESSAGE_LENGTH, 4 * MAX_FRAME_SIZE),
                            integer_argument(GRPC_ARG_ENABLE_CHANNELZ, 0),
                            integer_argument(GRPC_ARG_ENABLE_HTTP_PROXY, 0),
                            no_compression(),
                            quota_argument(transport)};
    grpc_channel_credentials *credentials = credentials_for_dialling(security);
    grpc_channel *channel =
        grpc_channel_create((char *)room, credentials, &(grpc_channel_args){LENGTH_OF(arguments), arguments});
    grpc_channel_credentials_release(credentials);
    return channel;
}

static void on_resolved(struct completion *completion, bool ok) {
    struct dialling *dialling = CONTAINER_OF(completion, struct dialling, resolved);
    struct stream *stream = dialling->stream;
    struct transport *base = stream->pipe.transport;
    (void)ok;
    if (dialling->has_thread)
        pthread_join(dialling->thread, NULL);
    if (!stream->closed)
        dial_rules_sift(base->user.dial_rules, &dialling->address, dialling->chooser, &dialling->found);
    if (!stream->closed && !dialling->found.problem) {
        stream_open(stream, new_channel(transport_of(base), dialling));
    } else {
        if (!stream->closed)
            stream->pipe.events->closed(&stream->pipe, dialling->found.problem);
        free(stream);
    }
    free(dialling);
}

static void *resolve(void *argument) {
    struct dialling *dialling = argument;
    host_look_up(&dialling->address, &dialling->found);
    transport_ring(dialling->transport, &dialling->resolved);
    return NULL;
}

struct pipe *stream_dial(struct transport *base, const struct address *address, enum chooser chooser) {
    struct stream *stream = stream_new(base);
    struct dialling *dialling = stream ? malloc(sizeof *dialling) : NULL;
    if (!dialling) {
        free(stream);
        return NULL;
    }
    *dialling = (struct dialling){{on_resolved}, stream, transport_of(base), *address, .chooser = chooser};
    transport_of(base)->batches++;
    if (!host_look_up_number(address, &dialling->found)) {
        dialling->found.problem = "cannot start a thread";
        dialling->has_thread = thread_start(&dialling->thread, "netobj-resolve", resolve, dialling);
    }
    if (!dialling->has_thread)
        transport_ring(dialling->transport, &dialling->resolved);
    return &stream->pipe;
}
