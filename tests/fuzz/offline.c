#include "offline.h"

#include "rpc/memfd.h"

#include <unistd.h>

struct offline {
    struct transport transport;
    atomic_uint bell;
};

static uint32_t last_random;

static bool listen_nowhere(struct transport *transport, struct address *const *addresses, size_t count,
                           struct fault *fault) {
    (void)transport, (void)addresses, (void)count, (void)fault;
    return true;
}

static struct pipe *dial_nothing(struct transport *transport, const struct address *address,
                                 enum chooser chooser) {
    (void)transport, (void)address, (void)chooser;
    return NULL;
}

static bool write_run(struct pipe *pipe, const struct run *run) {
    struct offline_pipe *offline = CONTAINER_OF(pipe, struct offline_pipe, pipe);
    uint8_t room[512];
    struct buffer whole = BUFFER_IN(room);
    REQUIRE(offline->is_open);
    for (size_t i = 0; i < LENGTH_OF(run->parts); i++)
        buffer_append(&whole, run->parts[i].bytes, run->parts[i].size);
    for (struct span rest = buffer_span(&whole); rest.size;) {
        struct frame frame;
        REQUIRE(frame_take(&rest, &frame));
        if (frame.kind < LENGTH_OF(offline->written))
            offline->written[frame.kind]++;
    }
    buffer_free(&whole);
    offline->owes_written = run->has_sequel;
    return !run->has_sequel;
}

static void close_pipe(struct pipe *pipe) {
    CONTAINER_OF(pipe, struct offline_pipe, pipe)->is_open = false;
    pipe->is_closed = true;
}

static int take_descriptor(struct pipe *pipe) {
    static int memory = -1;
    (void)pipe;
    REQUIRE(memory >= 0 || (memory = memfd_make(ENCLOSURE_SIZE, false, &(void *){0})) >= 0);
    return dup(memory);
}

static bool stay(struct pipe *pipe, struct transport *to) {
    (void)pipe, (void)to;
    return false;
}

static void poll_nothing(struct transport *transport, uint64_t deadline_ms) {
    bell_wait(&CONTAINER_OF(transport, struct offline, transport)->bell, deadline_in_us(deadline_ms));
}

static void interrupt(struct transport *transport) {
    bell_ring(&CONTAINER_OF(transport, struct offline, transport)->bell);
}

static void stop(struct transport *transport) {
    free(CONTAINER_OF(transport, struct offline, transport));
}

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
struct transport *__wrap_socket_transport_start(const struct transport_user *user, struct fault *fault) {
    (void)fault;
    struct offline *offline = calloc(1, sizeof *offline);
    REQUIRE(offline);
    offline->transport = (struct transport){.listen = listen_nowhere,
                                            .dial = dial_nothing,
                                            .write = write_run,
                                            .close = close_pipe,
                                            .poll = poll_nothing,
                                            .interrupt = interrupt,
                                            .stop = stop,
                                            .move = stay,
                                            .take_descriptor = take_descriptor,
                                            .user = *user};
    return &offline->transport;
}

struct transport *__wrap_grpc_transport_start(const struct transport_user *user, struct fault *fault) {
    return __wrap_socket_transport_start(user, fault);
}

#define FORBID(function)                                           \
    void __wrap_##function(void) {                                 \
        fuzz_fail(__FILE__, __LINE__, "nothing calls " #function); \
    }
FORBID(socket)
FORBID(connect)
FORBID(getaddrinfo)

/* The environment sets no option. */
char *__wrap_secure_getenv(const char *name) {
    (void)name;
    return NULL;
}

/* An input plays the same on every machine. */
unsigned __wrap_usable_cores(void) {
    return 1;
}

bool __wrap_identity_create(struct identity *identity, struct fault *fault) {
    (void)fault;
    *identity = (struct identity){.id = {OUR_ID.high, OUR_ID.low}, .public_key = {(uint8_t)OUR_ID.low}};
    return true;
}

struct bits128 __wrap_identity_of_key(const uint8_t key[KEY_SIZE]) {
    return (struct bits128){0, key[0]};
}

struct bits128 __wrap_identity_tag(const struct identity *identity, uint64_t index) {
    (void)identity, (void)index;
    return (struct bits128){0, 0};
}

void __wrap_identity_random(void *bytes, size_t size) {
    uint32_t number = ++last_random;
    memcpy(memset(bytes, 0, size), &number, size < sizeof number ? size : sizeof number);
}

void __wrap_identity_digest(struct span text, uint8_t digest[DIGEST_SIZE]) {
    (void)text;
    memset(digest, 0, DIGEST_SIZE);
}

void __wrap_identity_sign(const struct identity *identity, struct span text,
                          uint8_t signature[SIGNATURE_SIZE]) {
    (void)identity, (void)text;
    memset(signature, 0, SIGNATURE_SIZE);
}

bool __wrap_identity_verify(const uint8_t key[KEY_SIZE], struct span text, struct span signature) {
    (void)key, (void)text, (void)signature;
    return true;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

netobj_space *offline_open(void) {
    netobj_space *space;
    REQUIRE(
        !netobj_open(NULL, NULL, "listen=unix:@offline cycles grace=0s workers=8 calls=16 relay", &space));
    return space;
}

void offline_restart_random(void) {
    last_random = 0;
}

static struct poller *handshakes(netobj_space *space) {
    return &space->scheduler->pollers[HANDSHAKE_POLLER];
}

void offline_end_poll(netobj_space *space) {
    EACH_POLLER (poller, space)
        task_post(&poller->reading.interrupt);
}

void offline_accept(netobj_space *space, struct offline_pipe *pipe, bool is_trusted) {
    lock_acquire(&handshakes(space)->io_lock);
    struct transport *transport = handshakes(space)->reading.transport;
    *pipe = (struct offline_pipe){{.transport = transport,
                                   .principal = {.is_trusted = is_trusted, .is_neighbour = is_trusted},
                                   .shares_memory = true,
                                   .passes_descriptors = true},
                                  .is_open = true};
    transport->user.accept(transport->user.context, transport, &pipe->pipe);
    if (pipe->is_open)
        pipe->pipe.events->opened(&pipe->pipe);
    lock_release(&handshakes(space)->io_lock);
}

void offline_receive(netobj_space *space, struct offline_pipe *pipe, struct buffer *frames) {
    lock_acquire(&handshakes(space)->io_lock);
    if (pipe->is_open)
        framer_take(&pipe->framer, &pipe->pipe, buffer_span(frames), frames);
    if (pipe->is_open && pipe->owes_written) {
        pipe->owes_written = false;
        pipe->pipe.events->written(&pipe->pipe);
    }
    lock_release(&handshakes(space)->io_lock);
    buffer_free(frames);
}

void offline_hang_up(netobj_space *space, struct offline_pipe *pipe) {
    lock_acquire(&handshakes(space)->io_lock);
    if (pipe->is_open) {
        pipe->is_open = false;
        pipe->pipe.events->closed(&pipe->pipe, HUNG_UP);
    }
    framer_free(&pipe->framer);
    lock_release(&handshakes(space)->io_lock);
}
