/* Sets up gRPC's own TLS, and reads what gRPC has found out about a plain client.
 *
 * Spaces rely on none of this. A secured space runs its own TLS inside the stream, from end to end, so a
 * proxy may end gRPC's. That outer layer serves plain clients, and keeps strangers away from HTTP/2. */
#include "rpc/grpc/internal.h"

#include <grpc/support/alloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* gRPC loads the system's authorities if it is given none, even where it checks no server. */
static void give_keys(grpc_tls_credentials_options *options, const struct pem *pem) {
    const char *authorities = pem->authorities ? pem->authorities : pem->certificate;
    if (!authorities)
        return;
    grpc_tls_identity_pairs *own = pem->key ? grpc_tls_identity_pairs_create() : NULL;
    if (own)
        grpc_tls_identity_pairs_add_pair(own, pem->key, pem->certificate);
#ifdef HAS_IN_MEMORY_PROVIDER
    grpc_tls_certificate_provider *provider = grpc_tls_certificate_provider_in_memory_create();
    grpc_tls_certificate_provider_in_memory_set_root_certificate(provider, authorities);
    grpc_tls_credentials_options_set_root_certificate_provider(options, provider);
    if (own) {
        grpc_tls_certificate_provider_in_memory_set_identity_certificate(provider, own);
        grpc_tls_credentials_options_set_identity_certificate_provider(options, provider);
    }
#else
    grpc_tls_certificate_provider *provider =
        grpc_tls_certificate_provider_static_data_create(authorities, own);
    grpc_tls_credentials_options_set_certificate_provider(options, provider);
    grpc_tls_credentials_options_watch_root_certs(options);
    if (own)
        grpc_tls_credentials_options_watch_identity_key_cert_pairs(options);
#endif
    grpc_tls_certificate_provider_release(provider);
}

/* The dialler takes any certificate here, since it may be a proxy's. */
grpc_channel_credentials *credentials_for_dialling(struct security *security) {
    if (!security_is_on(security))
        return grpc_insecure_credentials_create();
    grpc_tls_credentials_options *options = grpc_tls_credentials_options_create();
    grpc_tls_certificate_verifier *lenient = grpc_tls_certificate_verifier_no_op_create();
    grpc_tls_credentials_options_set_certificate_verifier(options, lenient);
    grpc_tls_certificate_verifier_release(lenient);
    grpc_tls_credentials_options_set_verify_server_cert(options, false);
    grpc_tls_credentials_options_set_check_call_host(options, false);
    give_keys(options, security_lend(security));
    security_take_back(security);
    return grpc_tls_credentials_create(options);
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
    enum proxy_link link = security_proxy_link(keys->security);
    enum client_check check = security_client_check(keys->security);
    if (!security_is_on(keys->security) || link == PROXY_PLAIN)
        return grpc_insecure_server_credentials_create();
    if (link == PROXY_TLS && check == REQUIRE_CLIENTS)
        check = ASK_CLIENTS;
    return grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(requests[check], fetch_keys, keys));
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

/* A proxy on this machine brings clients from anywhere. */
static bool is_neighbour(const struct security *security, const union socket_address *remote, bool dialled) {
    return remote->any.sa_family && socket_address_is_loopback(remote) &&
           (dialled || security_proxy_link(security) == NO_PROXY);
}

const char *credentials_recognize(struct security *security, grpc_call *call, struct principal *principal,
                                  struct validity *validity) {
    union socket_address remote = remote_address(call);
    socket_address_write(&remote, principal->address);
    principal->is_neighbour = is_neighbour(security, &remote, false);
    if (!security_is_on(security))
        return NULL;
    grpc_auth_context *context = grpc_call_auth_context(call);
    struct shown_pem shown = {find_property(context, GRPC_X509_PEM_CERT_PROPERTY_NAME),
                              find_property(context, GRPC_X509_PEM_CERT_CHAIN_PROPERTY_NAME)};
    const char *problem = security_recognize(security, shown, principal, validity);
    grpc_auth_context_release(context);
    return problem;
}

void credentials_locate_stream(struct stream *stream) {
    struct pipe *pipe = &stream->pipe;
    pipe->remote = remote_address(stream->call);
    socket_address_write(&pipe->remote, pipe->principal.address);
    pipe->principal.is_neighbour =
        is_neighbour(pipe->transport->user.security, &pipe->remote, stream->channel);
}
