/* The handshake. Each side sends a hello with its public key, a nonce and what it sees of TLS, then a proof:
 * its signature over its role, both hellos and the TLS session. So a proof fits no other connection, and
 * nobody can change the features on the way. docs/security.md has the argument. */
#include "rpc/connection.h"
#include "rpc/encoding.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#define CONTEXT "netobj proof"

struct transcript {
    uint8_t bytes[sizeof CONTEXT + (size_t)3 * DIGEST_SIZE];
};

/* The context, the signer's role, the dialler's hello, the other's, and the session. */
static struct transcript transcript_of(const struct connection *connection, bool signer_dialled) {
    struct transcript transcript = {CONTEXT};
    uint8_t *digests = transcript.bytes + sizeof CONTEXT;
    digests[-1] = signer_dialled ? 'D' : 'L';
    memcpy(digests + (connection->dialled ? 0 : DIGEST_SIZE), connection->our_digest, DIGEST_SIZE);
    memcpy(digests + (connection->dialled ? DIGEST_SIZE : 0), connection->their_digest, DIGEST_SIZE);
    memcpy(digests + (size_t)2 * DIGEST_SIZE, connection->pipe->binding.session, DIGEST_SIZE);
    return transcript;
}

/* That we have dialled a space gives it no right to our names. */
static bool would_be_admitted(const struct endpoint *endpoint, const struct party *party) {
    bool passes_on_network = security_is_on(endpoint->security) ? party->is_trusted : party->is_neighbour;
    return endpoint->admits_anyone ||
           (party->has_user ? endpoint->listens_on_unix : passes_on_network && endpoint->listens_on_network);
}

/* ---- Trust on loopback, which same_user.h explains */

static bool is_plain_loopback(const struct pipe *pipe) {
    return pipe->remote.any.sa_family && socket_address_is_loopback(&pipe->remote) &&
           !pipe->binding.is_encrypted;
}

/* What our hello says of sockets. The result may point at `reached`. */
static rpc_Sockets our_sockets(const struct connection *connection, rpc_Socket *reached) {
    const struct own_sockets *own = &connection->endpoint->sockets;
    if (!is_plain_loopback(connection->pipe))
        return (rpc_Sockets){0};
    *reached = socket_from_address(connection->pipe->remote);
    return connection->dialled ? (rpc_Sockets){reached, 1}
                               : (rpc_Sockets){(rpc_Socket *)own->items, own->count};
}

/* A passing shortage fails the connection, which would otherwise stay untrusted for as long as it lasts. */
static bool check_resources(int error, struct fault *fault) {
    bool is_short =
        error == EMFILE || error == ENFILE || error == ENOMEM || error == ENOBUFS || error == EAGAIN;
    return !is_short ||
           fault_set(fault, NETOBJ_LIMIT, "cannot check the other side's user: %s", strerror(error));
}

static bool is_direct(const struct connection *connection) {
    rpc_Socket reached;
    rpc_Sockets ours = our_sockets(connection, &reached), theirs = connection->hello.sockets;
    return connection->dialled ? sockets_include(theirs, ours) : sockets_include(ours, theirs);
}

static bool show_user(struct connection *connection, struct fault *fault) {
    return !is_direct(connection) ||
           (connection->user_socket = same_user_show(connection->our_digest)) >= 0 ||
           check_resources(errno, fault);
}

static bool judge_user(struct connection *connection, struct fault *fault) {
    const rpc_Hello *hello = &connection->hello;
    int error = connection->user_socket >= 0 ? same_user_check(connection->their_digest) : ECONNREFUSED;
    if (!error) {
        connection->party.is_trusted = true;
    } else if (error == EPERM) {
        connection->distrust = "it runs as another user";
    } else if (hello->sockets.count && !is_direct(connection)) {
        connection->distrust = "the connection passes through a forwarded port";
    } else {
        connection->distrust = "it gives no proof of being this user on this machine";
    }
    return check_resources(error, fault);
}

void handshake_hide_user(struct connection *connection) {
    if (connection->user_socket >= 0)
        close(connection->user_socket);
    connection->user_socket = -1;
}

/* ---- Hellos and proofs */

void handshake_send_hello(struct connection *connection) {
    const struct endpoint *endpoint = connection->endpoint;
    struct binding *binding = &connection->pipe->binding;
    rpc_Socket reached;
    rpc_Sockets sockets = our_sockets(connection, &reached);
    bool may_trust = connection->party.is_trusted || sockets.count;
    connection->hides_names = connection->dialled && !would_be_admitted(endpoint, &connection->party);
    rpc_Hello hello = {.version = PROTOCOL_VERSION,
                       .oldest_version = PROTOCOL_VERSION,
                       .features = may_trust ? endpoint->trusted_features : 0,
                       .addresses = (char *)endpoint->addresses,
                       .process = connection->pipe->process ? (uint32_t)getpid() : 0,
                       .max_message = (uint32_t)endpoint->limits->message_size,
                       .hides_names = connection->hides_names,
                       .encrypted = binding->is_encrypted,
                       .certificate = {binding->certificate, binding->has_certificate ? DIGEST_SIZE : 0},
                       .sockets = sockets};
    memcpy(hello.key.items, endpoint->identity.public_key, KEY_SIZE);
    identity_random(&hello.nonce, sizeof hello.nonce);
    struct buffer body = {0};
    encode_members(&(struct encoder){.out = &body}, &rpc_Hello_type, &hello);
    identity_digest(buffer_span(&body), connection->our_digest);
    connection_send_control(connection, FRAME_HELLO, &body);
}

/* Checked before we sign anything. Whoever ends TLS and passes the hellos on must show the dialler a
 * certificate, and has no key for the listener's. */
static bool is_same_connection(const struct connection *connection, const rpc_Hello *hello) {
    bool is_encrypted = connection->pipe->binding.is_encrypted;
    if (hello->encrypted != is_encrypted)
        return false;
    if (!hello->certificate.count)
        return !is_encrypted || connection->dialled;
    return is_encrypted && hello->certificate.count == DIGEST_SIZE &&
           security_owns(connection->endpoint->security, hello->certificate.items);
}

/* Both sides may show the message, so it names each space by its role. */
static bool refuse_version(bool dialler_is_older, uint32_t spoken, uint32_t needed, struct fault *fault) {
    return fault_set(fault, NETOBJ_PROTOCOL,
                     "upgrade netobj in the %s space: it speaks protocol version %u, and the %s space needs "
                     "version %u",
                     dialler_is_older ? "dialling" : "listening", spoken,
                     dialler_is_older ? "listening" : "dialling", needed);
}

static bool check_version(const struct connection *connection, const rpc_Hello *hello, struct fault *fault) {
    if (hello->version < PROTOCOL_VERSION)
        return refuse_version(!connection->dialled, hello->version, PROTOCOL_VERSION, fault);
    if (hello->oldest_version > PROTOCOL_VERSION)
        return refuse_version(connection->dialled, PROTOCOL_VERSION, hello->oldest_version, fault);
    return true;
}

bool handshake_take_hello(struct connection *connection, struct span body, struct fault *fault) {
    rpc_Hello *hello = &connection->hello;
    if (!decode_members(&(struct decoder){.fault = fault}, &rpc_Hello_type, body, hello))
        return false;
    if (!check_version(connection, hello, fault))
        return false;
    if (strlen(hello->addresses) >= ADDRESS_LIST_SIZE)
        return fault_set(fault, NETOBJ_PROTOCOL, "the list of addresses is too long");
    if (!is_same_connection(connection, hello))
        return fault_set(fault, NETOBJ_PROTOCOL,
                         "something between the two spaces ends TLS, and passes the handshake on");
    connection->their_max_message = hello->max_message;
    connection->they_hide_names = hello->hides_names;
    identity_digest(body, connection->their_digest);
    if (!show_user(connection, fault))
        return false;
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
    if (is_plain_loopback(connection->pipe) && !judge_user(connection, fault))
        return false;
    uint64_t features =
        connection->party.is_trusted ? connection->endpoint->trusted_features & hello->features : 0;
    connection->state = CONNECTION_OPEN;
    connection->endpoint->events->greeted(connection, identity_of_key(hello->key.items), hello->addresses,
                                          features);
    value_clear(&rpc_Hello_type, &connection->hello);
    return true;
}
