/* In the handshake, each side sends a hello with its public key, a nonce and whether it sees TLS. Then it
 * sends a proof: its signature over its role, both hellos and the TLS session. So a proof fits no other
 * connection, and nobody can change the features on the way. docs/internals/threat-model.md has the
 * argument. */
#include "rpc/encoding.h"
#include "rpc/mux.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define CONTEXT "netobj proof"

struct transcript {
    uint8_t bytes[sizeof CONTEXT + (size_t)3 * DIGEST_SIZE];
};

/* A transcript has the context, the signer's role, the dialler's hello, the listener's, and the session. */
static struct transcript transcript_of(const struct mux *mux, bool signer_dialled) {
    struct transcript transcript = {CONTEXT};
    uint8_t *digests = transcript.bytes + sizeof CONTEXT;
    digests[-1] = signer_dialled ? 'D' : 'L';
    memcpy(digests + (mux->dialled ? 0 : DIGEST_SIZE), mux->our_digest, DIGEST_SIZE);
    memcpy(digests + (mux->dialled ? DIGEST_SIZE : 0), mux->their_digest, DIGEST_SIZE);
    memcpy(digests + (size_t)2 * DIGEST_SIZE, mux->pipe->binding.session, DIGEST_SIZE);
    return transcript;
}

/* Says whether the other side could have dialled in. Being dialled by us gives it no right to our names. */
static bool would_be_admitted(const struct endpoint *endpoint, const struct principal *principal) {
    bool passes_on_network =
        security_is_on(endpoint->security) ? principal->is_trusted : principal->is_neighbour;
    return endpoint->admits_anyone ||
           (principal->has_user ? endpoint->listens_on_unix
                                : passes_on_network && endpoint->listens_on_network);
}

/* ---- Trust on loopback, which same_user.h explains */

static bool is_plain_loopback(const struct pipe *pipe) {
    return pipe->remote.any.sa_family && socket_address_is_loopback(&pipe->remote) &&
           !pipe->binding.is_encrypted;
}

/* Returns what our hello says of sockets. The result may point at `reached`. */
static rpc_Sockets our_sockets(const struct mux *mux, rpc_Socket *reached) {
    const struct own_sockets *own = &mux->endpoint->sockets;
    if (!is_plain_loopback(mux->pipe))
        return (rpc_Sockets){0};
    *reached = socket_from_address(mux->pipe->remote);
    return mux->dialled ? (rpc_Sockets){reached, 1} : (rpc_Sockets){(rpc_Socket *)own->items, own->count};
}

/* A brief shortage fails the connection, which would otherwise stay untrusted for as long as it lasts. */
static bool check_resources(int error, struct fault *fault) {
    bool is_short =
        error == EMFILE || error == ENFILE || error == ENOMEM || error == ENOBUFS || error == EAGAIN;
    return !is_short ||
           fault_set(fault, NETOBJ_LIMIT, "cannot check the other side's user: %s", strerror(error));
}

static bool is_direct(const struct mux *mux) {
    rpc_Socket reached;
    rpc_Sockets ours = our_sockets(mux, &reached), theirs = mux->hello.sockets;
    return mux->dialled ? sockets_include(theirs, ours) : sockets_include(ours, theirs);
}

static bool show_user(struct mux *mux, struct fault *fault) {
    return !is_direct(mux) || (mux->user_socket = same_user_show(mux->our_digest)) >= 0 ||
           check_resources(errno, fault);
}

static bool judge_user(struct mux *mux, struct fault *fault) {
    const rpc_Hello *hello = &mux->hello;
    pid_t process = 0;
    int error = mux->user_socket >= 0 ? same_user_check(mux->their_digest, &process) : ECONNREFUSED;
    if (!error) {
        mux->principal.is_trusted = true;
        mux->process = process;
    } else if (error == EPERM) {
        mux->distrust = "it runs as another user";
    } else if (hello->sockets.count && !is_direct(mux)) {
        mux->distrust = "the connection passes through a forwarded port";
    } else {
        mux->distrust = "it gives no proof of being this user on this machine";
    }
    return check_resources(error, fault);
}

void handshake_hide_user(struct mux *mux) {
    if (mux->user_socket >= 0)
        close(mux->user_socket);
    mux->user_socket = -1;
}

/* ---- Naming the other side */

static void read_program_of(pid_t process, char program[PROGRAM_SIZE]) {
    char path[32];
    snprintf(path, sizeof path, "/proc/%d/comm", (int)process);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return;
    ssize_t size = read(file, program, PROGRAM_SIZE);
    program[size > 0 ? size - 1 : 0] = '\0'; /* The last byte is a line end. */
    close(file);
}

/* On plain loopback, trust comes too late for the hello to name the program. The kernel names it instead. */
static void note_program(struct mux *mux) {
    const rpc_Hello *hello = &mux->hello;
    bool is_trusted = mux->principal.is_trusted;
    mux->shown_pid = mux->process || !is_trusted ? (uint32_t)mux->process : hello->pid;
    if (is_trusted && *hello->program)
        snprintf(mux->program, sizeof mux->program, "%s", hello->program);
    else if (is_trusted && mux->process)
        read_program_of(mux->process, mux->program);
    text_make_printable(mux->program);
}

/* ---- Hellos and proofs */

static void send_frame(struct mux *mux, enum frame_kind kind, struct buffer *body) {
    lock_acquire(mux->output_lock);
    mux_send_control(mux, kind, body);
    lock_release(mux->output_lock);
    mux->must_flush = true;
}

void handshake_send_hello(struct mux *mux) {
    const struct endpoint *endpoint = mux->endpoint;
    rpc_Socket reached;
    rpc_Sockets sockets = our_sockets(mux, &reached);
    bool may_trust = mux->principal.is_trusted || sockets.count;
    mux->hides_names = mux->dialled && !would_be_admitted(endpoint, &mux->principal);
    rpc_Hello hello = {.version = PROTOCOL_VERSION,
                       .oldest_version = PROTOCOL_VERSION,
                       .features = may_trust ? endpoint->trusted_features : 0,
                       .addresses = (char *)endpoint->addresses,
                       .process = mux->pipe->process ? (uint32_t)getpid() : 0,
                       .max_message = (uint32_t)endpoint->limits->message_size,
                       .max_descriptors =
                           mux->pipe->passes_descriptors ? (uint32_t)endpoint->limits->descriptors : 0,
                       .max_shared = mux_shares_buffers(mux) ? endpoint->limits->shared_size : 0,
                       .hides_names = mux->hides_names,
                       .encrypted = mux->pipe->binding.is_encrypted,
                       .sockets = sockets,
                       .program = mux->principal.is_trusted ? program_invocation_short_name : NULL,
                       .pid = mux->principal.is_trusted ? (uint32_t)getpid() : 0};
    memcpy(hello.key.items, endpoint->identity.public_key, KEY_SIZE);
    identity_random(&hello.nonce, sizeof hello.nonce);
    struct buffer body = {0};
    encode_members(&(struct encoder){.out = &body}, &rpc_Hello_type, &hello);
    identity_digest(buffer_span(&body), mux->our_digest);
    send_frame(mux, FRAME_HELLO, &body);
}

/* Both sides may show the message, so it names each space by its role. */
static bool refuse_version(bool dialler_is_older, uint32_t spoken, uint32_t needed, struct fault *fault) {
    return fault_set(fault, NETOBJ_PROTOCOL,
                     "upgrade netobj in the %s space: it speaks protocol version %u, and the %s space needs "
                     "version %u",
                     dialler_is_older ? "dialling" : "listening", spoken,
                     dialler_is_older ? "listening" : "dialling", needed);
}

static bool check_version(const struct mux *mux, const rpc_Hello *hello, struct fault *fault) {
    if (hello->version < PROTOCOL_VERSION)
        return refuse_version(!mux->dialled, hello->version, PROTOCOL_VERSION, fault);
    if (hello->oldest_version > PROTOCOL_VERSION)
        return refuse_version(mux->dialled, PROTOCOL_VERSION, hello->oldest_version, fault);
    return true;
}

bool handshake_take_hello(struct mux *mux, struct span body, struct fault *fault) {
    rpc_Hello *hello = &mux->hello;
    if (!decode_members(&(struct decoder){.fault = fault}, &rpc_Hello_type, body, hello))
        return false;
    if (!check_version(mux, hello, fault))
        return false;
    if (strlen(hello->addresses) >= ADDRESS_LIST_SIZE)
        return fault_set(fault, NETOBJ_PROTOCOL, "the list of addresses is too long");
    if (hello->encrypted != mux->pipe->binding.is_encrypted)
        return fault_set(fault, NETOBJ_PROTOCOL,
                         "something between the two spaces ends TLS, and passes the handshake on");
    mux->their_max_message = hello->max_message;
    mux->their_max_descriptors = mux->pipe->passes_descriptors ? hello->max_descriptors : 0;
    mux->their_max_shared = mux_shares_buffers(mux) ? hello->max_shared : 0;
    mux->they_hide_names = hello->hides_names;
    identity_digest(body, mux->their_digest);
    if (!show_user(mux, fault))
        return false;
    mux->process = hello->process == (uint32_t)mux->pipe->process ? mux->pipe->process : 0;

    struct transcript transcript = transcript_of(mux, mux->dialled);
    uint8_t proof[SIGNATURE_SIZE];
    identity_sign(&mux->endpoint->identity, (struct span){transcript.bytes, sizeof transcript.bytes}, proof);
    send_frame(mux, FRAME_PROOF, &(struct buffer){proof, sizeof proof, .is_borrowed = true});
    mux->state = AWAITING_PROOF;
    return true;
}

bool handshake_take_proof(struct mux *mux, struct span body, struct fault *fault) {
    struct transcript transcript = transcript_of(mux, !mux->dialled);
    const rpc_Hello *hello = &mux->hello;
    if (!identity_verify(hello->key.items, (struct span){transcript.bytes, sizeof transcript.bytes}, body))
        return fault_set(
            fault, NETOBJ_PROTOCOL, "the proof of the space's id is wrong%s",
            hello->encrypted
                ? ", as when something between the two spaces ends TLS and passes the handshake on"
                : "");
    if (is_plain_loopback(mux->pipe) && !judge_user(mux, fault))
        return false;
    uint64_t features = mux->principal.is_trusted ? mux->endpoint->trusted_features & hello->features : 0;
    note_program(mux);
    mux->state = MUX_OPEN;
    mux->endpoint->events->greeted(mux, identity_of_key(hello->key.items), hello->addresses, features);
    value_clear(&rpc_Hello_type, &mux->hello);
    return true;
}
