/* The handshake. Each side sends a hello with its public key and a nonce, then a proof: its signature over
 * its role and both hellos. So a proof fits no other connection, and nobody can change the features on the
 * way. */
#include "rpc/connection.h"
#include "rpc/encoding.h"

#include <string.h>
#include <unistd.h>

#define CONTEXT "netobj proof"

struct transcript {
    uint8_t bytes[sizeof CONTEXT + (size_t)2 * DIGEST_SIZE];
};

/* The context, the signer's role, the dialler's hello, and the other's. */
static struct transcript transcript_of(const struct connection *connection, bool signer_dialled) {
    struct transcript transcript = {CONTEXT};
    uint8_t *digests = transcript.bytes + sizeof CONTEXT;
    digests[-1] = signer_dialled ? 'D' : 'L';
    memcpy(digests + (connection->dialled ? 0 : DIGEST_SIZE), connection->our_digest, DIGEST_SIZE);
    memcpy(digests + (connection->dialled ? DIGEST_SIZE : 0), connection->their_digest, DIGEST_SIZE);
    return transcript;
}

void handshake_send_hello(struct connection *connection) {
    const struct endpoint *endpoint = connection->endpoint;
    connection->features =
        endpoint->features | (connection->pipe->is_trusted ? endpoint->trusted_features : 0);
    rpc_Hello hello = {.version = PROTOCOL_VERSION,
                       .oldest_version = PROTOCOL_VERSION,
                       .features = connection->features,
                       .addresses = (char *)endpoint->addresses,
                       .process = connection->pipe->process ? (uint32_t)getpid() : 0};
    memcpy(hello.key.items, endpoint->identity.public_key, KEY_SIZE);
    identity_random(&hello.nonce, sizeof hello.nonce);
    struct buffer body = {0};
    encode_members(&(struct encoder){.out = &body}, &rpc_Hello_type, &hello);
    identity_digest(buffer_span(&body), connection->our_digest);
    connection_send_control(connection, FRAME_HELLO, &body);
    connection->state = AWAITING_HELLO;
}

bool handshake_take_hello(struct connection *connection, struct span body, struct fault *fault) {
    rpc_Hello *hello = &connection->hello;
    if (!decode_members(&(struct decoder){.fault = fault}, &rpc_Hello_type, body, hello))
        return false;
    if (hello->oldest_version > PROTOCOL_VERSION || hello->version < PROTOCOL_VERSION)
        return fault_set(fault, NETOBJ_PROTOCOL,
                         "one side speaks protocol version %d, and the other %u to %u", PROTOCOL_VERSION,
                         hello->oldest_version, hello->version);
    if (strlen(hello->addresses) >= ADDRESS_LIST_SIZE)
        return fault_set(fault, NETOBJ_PROTOCOL, "the list of addresses is too long");
    identity_digest(body, connection->their_digest);
    connection->features &= hello->features;
    connection->process =
        hello->process == (uint32_t)connection->pipe->process ? connection->pipe->process : 0;

    struct transcript transcript = transcript_of(connection, connection->dialled);
    uint8_t proof[SIGNATURE_SIZE];
    identity_sign(&connection->endpoint->identity, (struct span){transcript.bytes, sizeof transcript.bytes},
                  proof);
    outbox_add_control(&connection->outbox, FRAME_PROOF, (struct span){proof, sizeof proof});
    connection->state = AWAITING_PROOF;
    return true;
}

bool handshake_take_proof(struct connection *connection, struct span body, struct fault *fault) {
    struct transcript transcript = transcript_of(connection, !connection->dialled);
    const rpc_Hello *hello = &connection->hello;
    if (!identity_verify(hello->key.items, (struct span){transcript.bytes, sizeof transcript.bytes}, body))
        return fault_set(fault, NETOBJ_PROTOCOL, "the proof of the space's id is wrong");
    connection->state = CONNECTION_OPEN;
    connection->endpoint->events->greeted(connection, identity_of_key(hello->key.items), hello->addresses,
                                          connection->features);
    value_clear(&rpc_Hello_type, &connection->hello);
    return true;
}
