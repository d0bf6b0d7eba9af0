/* The space's keys as gRPC takes them, and what gRPC has found out about the other side. */
#include "rpc/grpc/internal.h"

#include <grpc/support/alloc.h>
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

/* gRPC asks before each handshake, on any thread. It aborts without authorities, even where it checks no
 * client. */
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

/* gRPC promises nothing about this text, and offers no other way to the peer's address. A form that is not
 * known here counts as another machine, which is the safe side. */
static bool is_on_loopback(grpc_call *call) {
    static const char *const prefixes[] = {"ipv4:127.", "ipv6:[::1]", "ipv6:%5B::1%5D"};
    char *peer = grpc_call_get_peer(call);
    bool is_found = false;
    for (size_t i = 0; i < LENGTH_OF(prefixes); i++)
        is_found |= strncmp(peer, prefixes[i], strlen(prefixes[i])) == 0;
    gpr_free(peer);
    return is_found;
}

bool credentials_recognize(const struct security *security, grpc_call *call, struct party *party,
                           struct binding *binding) {
    party->is_trusted = party->is_neighbour = is_on_loopback(call);
    if (!security_is_on(security))
        return true;
    grpc_auth_context *context = grpc_call_auth_context(call);
    grpc_auth_property_iterator found =
        grpc_auth_context_find_properties_by_name(context, GRPC_X509_PEM_CERT_PROPERTY_NAME);
    const grpc_auth_property *certificate = grpc_auth_property_iterator_next(&found);
    struct span pem = {0};
    if (certificate)
        pem = (struct span){(const uint8_t *)certificate->value, certificate->value_length};
    bool ok = security_recognize(security, pem, party, binding) && context;
    grpc_auth_context_release(context);
    return ok;
}

void credentials_check_stream(struct stream *stream) {
    struct pipe *pipe = &stream->pipe;
    if (!credentials_recognize(pipe->transport->user.security, stream->call, &pipe->party, &pipe->binding))
        pipe->refusal = "a certificate cannot be read";
}
