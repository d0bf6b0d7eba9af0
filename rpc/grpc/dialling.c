/* Makes the channel for a stream. We look the host up ourselves and give gRPC only numbers, so that the rules
 * for dialling judge the very addresses that it connects to. */
#include "rpc/grpc/internal.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { HTTPS_PORT = 443 };

/* A dial counts among the transport's batches until it is done. */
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

/* gRPC takes a list of one address family, and turns a mapped address back into IPv4. */
static void write_target(struct buffer *target, struct candidates *found) {
    for (size_t i = 0; i < found->count; i++) {
        buffer_printf(target, i ? "," : "ipv6:");
        ports_write_address(target, &found->items[i]);
    }
    buffer_append(target, "", 1);
}

/* A proxy may route by the authority, and by the server name in gRPC's TLS. But gRPC logs an error for each
 * server name that its certificate lacks, as one from a secret lacks the host. So with a secret, we ask for
 * the host only on the port where the proxies that insist on it are found. */
static grpc_channel *new_channel(struct dialling *dialling) {
    uint8_t room[MAX_CANDIDATES * TARGET_SIZE];
    struct buffer target = BUFFER_IN(room);
    write_target(&target, &dialling->found);
    unsigned port = dialling->address.port;
    char host[HOST_SIZE], name[HOST_SIZE], authority[ADDRESS_SIZE];
    address_bare_host(&dialling->address, host);
    security_expected_host(NULL, host, name);
    snprintf(authority, sizeof authority, strchr(name, ':') ? "[%s]:%u" : "%s:%u", name, port);
    bool hides_host = security_uses_secret(dialling->transport->base.user.security) && port != HTTPS_PORT;
    return settings_new_channel(dialling->transport, (char *)room, authority,
                                hides_host ? SECRET_HOST : name);
}

static void on_resolved(struct completion *completion, bool ok) {
    struct dialling *dialling = CONTAINER_OF(completion, struct dialling, resolved);
    struct stream *stream = dialling->stream;
    struct transport *base = stream->pipe.transport;
    (void)ok;
    if (dialling->has_thread)
        pthread_join(dialling->thread, NULL);
    if (!stream->pipe.is_closed)
        dial_rules_sift(base->user.dial_rules, &dialling->address, dialling->chooser, &dialling->found);
    if (!stream->pipe.is_closed && !dialling->found.problem) {
        stream_open(stream, new_channel(dialling));
    } else {
        if (!stream->pipe.is_closed)
            stream->pipe.events->closed(&stream->pipe, dialling->found.problem);
        free(stream);
    }
    free(dialling);
}

static void *resolve(void *argument) {
    struct dialling *dialling = argument;
    host_find(&dialling->address, &dialling->found);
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
    if (!host_find_at_once(base->user.dial_rules, address, chooser, &dialling->found)) {
        dialling->found.problem = "cannot start a thread";
        dialling->has_thread = thread_start(&dialling->thread, "netobj-resolve", resolve, dialling);
    }
    if (!dialling->has_thread)
        transport_ring(dialling->transport, &dialling->resolved);
    char host[HOST_SIZE];
    address_bare_host(address, host);
    return tls_wrap_if_secured(&stream->pipe, (struct tls_role){.dials = true, .host = host});
}
