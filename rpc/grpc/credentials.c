/* Passes the space's keys to gRPC, and reads what gRPC has found out about the peer. */
#include "rpc/grpc/internal.h"

#include <grpc/support/alloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

grpc_channel_credentials *credentials_for_dialling(struct security *security) {
    if (!security_is_on(security))
        return grpc_insecure_credentials_create();
    const struct pem *pem = security_lend(security);
    grpc_ssl_pem_key_cert_pair own = {pem->key, pem->certificate};
    grpc_channel_credentials *credentials =
        grpc_ssl_credentials_create_ex(pem->authorities, pem->key ? &own : NULL, NULL, NULL);
    security_take_back(security);
    return credentials;
}

/* gRPC calls this before each handshake, on any thread. gRPC aborts if it gets no authorities, even where it
 * checks no client. */
static grpc_ssl_certificate_config_reload_status fetch_keys(void *context,
                                                            grpc_ssl_server_certificate_config **config) {
    struct port_keys *keys = context;
    const struct pem *pem = security_lend(keys->security);
    bool is_new = pem->generation != keys->generation;
    keys->generation = pem->generation;
    if (is_new)
        *config = grpc_ssl_server_certificate_config_create(
            pem->authorities ? pem->authorities : pem->certificate,
            &(grpc_ssl_pem_key_cert_pair){pem->key, pem->certificate}, 1);
    security_take_back(keys->security);
    return is_new ? GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW : GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
}

grpc_server_credentials *credentials_for_listening(struct port_keys *keys) {
    static const grpc_ssl_client_certificate_request_type requests[] = {
        [IGNORE_CLIENTS] = GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE,
        [ASK_CLIENTS] = GRPC_SSL_REQUEST_CLIENT_CERTIFICATE_AND_VERIFY,
        [REQUIRE_CLIENTS] = GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY};
    if (!security_is_on(keys->security))
        return grpc_insecure_server_credentials_create();
    return grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(
            requests[security_client_check(keys->security)], fetch_keys, keys));
}

/* gRPC promises nothing about the peer's text, and offers no other way to its address. A form that is not
 * known here counts as another machine, which is the safe side. */
static union socket_address remote_address(grpc_call *call) {
    char *peer = grpc_call_get_peer(call), host[INET6_ADDRSTRLEN], port[6];
    union socket_address remote = {.v6 = {0}};
    struct candidates found;
    struct address address = {0};
    if (sscanf(peer, "ipv4:%45[0-9.]:%5[0-9]", host, port) == 2 ||
        sscanf(peer, "ipv6:[%45[0-9a-f:.]]:%5[0-9]", host, port) == 2 ||
        sscanf(peer, "ipv6:%%5B%45[0-9a-f:.]%%5D:%5[0-9]", host, port) == 2) {
        snprintf(address.host, sizeof address.host, "%s", host);
        address.port = (unsigned)strtoul(port, NULL, 10);
        if (host_look_up_number(&address, &found))
            remote = found.items[0];
    } else if (strncmp(peer, "fd:", 3) == 0) { /* The acceptor has given gRPC this socket. */
        int fd = (int)strtol(peer + 3, NULL, 10);
        if (getpeername(fd, &remote.any, &(socklen_t){sizeof remote}) != 0 ||
            (remote.any.sa_family != AF_INET && remote.any.sa_family != AF_INET6))
            remote = (union socket_address){.v6 = {0}};
    }
    gpr_free(peer);
    return remote;
}

/* Returns the property's value, which is empty if there is no such property. */
static struct span find_property(const grpc_auth_context *context, const char *name) {
    grpc_auth_property_iterator found = grpc_auth_context_find_properties_by_name(context, name);
    const grpc_auth_property *property = grpc_auth_property_iterator_next(&found);
    return property ? (struct span){(const uint8_t *)property->value, property->value_length}
                    : (struct span){0};
}

const char *credentials_recognize(struct security *security, grpc_call *call, struct tls_role role,
                                  struct principal *principal, struct binding *binding) {
    union socket_address remote = remote_address(call);
    socket_address_write(&remote, principal->address);
    principal->is_neighbour = remote.any.sa_family && socket_address_is_loopback(&remote);
    if (!security_is_on(security))
        return NULL;
    grpc_auth_context *context = grpc_call_auth_context(call);
    struct shown_pem shown = {find_property(context, GRPC_X509_PEM_CERT_PROPERTY_NAME),
                              find_property(context, GRPC_X509_PEM_CERT_CHAIN_PROPERTY_NAME)};
    const char *problem = security_recognize(security, shown, role, principal, binding);
    grpc_auth_context_release(context);
    return context ? problem : "gRPC tells nothing of its handshake";
}

void credentials_check_stream(struct stream *stream) {
    struct pipe *pipe = &stream->pipe;
    struct security *security = pipe->transport->user.security;
    struct tls_role role = {.dials = stream->channel, .host = stream->channel ? stream->host : NULL};
    const char *problem =
        credentials_recognize(security, stream->call, role, &pipe->principal, &pipe->binding);
    pipe->remote = remote_address(stream->call);
    if (!problem)
        return;
    snprintf(stream->refusal, sizeof stream->refusal, "TLS failed (%s): %s", problem,
             security_hint(security));
    pipe->refusal = stream->refusal;
}
