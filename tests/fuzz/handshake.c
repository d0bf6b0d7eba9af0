/* The bytes that open a connection, with real signatures. The first byte of an input gives the mode. Keys and
 * nonces are fixed, so the seeds hold good proofs, and nothing else may be greeted. */
#include "fuzz.h"

#include "rpc/mux.h"

#include <sodium.h>

enum { DIALLED = 1, TRUSTED = 2, MODES = 4 };

struct side {
    struct mux mux;
    struct lock output_lock;
    struct endpoint endpoint;
    struct pipe pipe;
    struct buffer written;
    bool is_greeted;
    struct bits128 other_id;
};

// NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's name
void __wrap_identity_random(void *bytes, size_t size) {
    memset(bytes, 1, size);
}

static bool write_run(struct pipe *pipe, const struct run *run) {
    for (size_t i = 0; i < LENGTH_OF(run->parts); i++)
        buffer_append(&CONTAINER_OF(pipe, struct side, pipe)->written, run->parts[i].bytes,
                      run->parts[i].size);
    return true;
}

static void close_pipe(struct pipe *pipe) {
    (void)pipe;
}

static void stop(struct mux *mux) {
    lock_acquire(mux->output_lock);
    mux_stop(mux);
    lock_release(mux->output_lock);
}

/* What follows is for frames.c. */
static void on_greeted(struct mux *mux, struct bits128 id, const char *addresses, uint64_t features) {
    struct side *side = (struct side *)mux;
    REQUIRE(strlen(addresses) < ADDRESS_LIST_SIZE &&
            features == (side->pipe.principal.is_trusted ? FEATURE_TRACING : 0));
    side->is_greeted = true;
    side->other_id = id;
    stop(mux);
}

static void on_heard(struct mux *mux) {
    REQUIRE(mux->state == MUX_OPEN);
}

static void on_parting(struct mux *mux, const struct fault *fault) {
    REQUIRE(mux->ending == MUX_PARTING && fault->code);
}

static void on_failed(struct mux *mux, const struct fault *fault, enum reach reach) {
    (void)reach;
    REQUIRE(fault->code);
    stop(mux);
}

static const struct identity *identity_of(bool is_ours) {
    static struct identity identities[2];
    struct identity *identity = &identities[is_ours];
    if (!identity->id.low) {
        REQUIRE(sodium_init() >= 0);
        crypto_sign_seed_keypair(identity->public_key, identity->secret_key, (uint8_t[KEY_SIZE]){is_ours});
        identity->id = identity_of_key(identity->public_key);
    }
    return identity;
}

/* The other events are NULL, since none may come before the greeting. */
static void start(struct side *side, bool is_ours, unsigned mode) {
    static struct transport transport = {.write = write_run, .close = close_pipe};
    static const struct mux_events events = {
        .greeted = on_greeted, .heard = on_heard, .parting = on_parting, .failed = on_failed};
    static struct limits limits;
    limits = USUAL_LIMITS;
    *side = (struct side){.output_lock = LOCK_OF_RANK(LOCK_POLLER),
                          .endpoint = {.identity = *identity_of(is_ours),
                                       .addresses = "tcp://127.0.0.1:7",
                                       .trusted_features = FEATURE_TRACING,
                                       .events = &events,
                                       .limits = &limits},
                          .pipe = {.transport = &transport, .principal.is_trusted = mode & TRUSTED}};
    mux_init(&side->mux, &side->endpoint, &side->output_lock, (mode & DIALLED) == is_ours);
    mux_attach(&side->mux, &side->pipe);
    REQUIRE(side->pipe.events);
    side->pipe.events->opened(&side->pipe);
}

static void finish(struct side *side) {
    stop(&side->mux);
    mux_close(&side->mux);
    buffer_free(&side->written);
}

/* The other side's hello and proof. */
static struct buffer honest_frames(unsigned mode) {
    struct side ours, theirs;
    struct buffer frames = {0};
    start(&ours, true, mode);
    start(&theirs, false, mode);
    theirs.pipe.events->received(&theirs.pipe, buffer_span(&ours.written), NULL);
    buffer_append(&frames, theirs.written.bytes, theirs.written.size);
    finish(&ours);
    finish(&theirs);
    return frames;
}

static void require_honest(struct span input, unsigned mode) {
    struct buffer honest = honest_frames(mode);
    struct frame wanted, got;
    for (struct span rest = buffer_span(&honest); frame_take(&rest, &wanted);)
        REQUIRE(frame_take(&input, &got) && got.kind == wanted.kind && got.body.size == wanted.body.size &&
                memcmp(got.body.bytes, wanted.body.bytes, got.body.size) == 0);
    buffer_free(&honest);
}

static bool is_greeted(struct span input) {
    struct side side;
    unsigned mode = input.bytes[0] % MODES;
    start(&side, true, mode);
    side.pipe.events->received(&side.pipe, span_after(input, 1), NULL);
    if (side.is_greeted) {
        REQUIRE(side.other_id.high == identity_of(false)->id.high &&
                side.other_id.low == identity_of(false)->id.low);
        require_honest(span_after(input, 1), mode);
    }
    finish(&side);
    return side.is_greeted;
}

void fuzz_one(struct span input) {
    if (input.size)
        is_greeted(input);
}

void fuzz_make_seeds(void) {
    for (unsigned mode = 0; mode < MODES; mode++) {
        struct buffer input = {0}, frames = honest_frames(mode);
        buffer_append(&input, &(uint8_t){(uint8_t)mode}, 1);
        buffer_append(&input, frames.bytes, frames.size);
        REQUIRE(is_greeted(buffer_span(&input)));
        seed_bytes(buffer_span(&input));
        input.bytes[input.size - 1] ^= 1; /* a forged proof */
        seed(&input);
        buffer_free(&frames);

        struct side side; /* our own frames, sent back */
        start(&side, true, mode);
        lock_acquire(&side.output_lock);
        mux_part(&side.mux, mode & DIALLED ? &(struct fault){NETOBJ_PROTOCOL, "a reason"} : NULL);
        lock_release(&side.output_lock);
        mux_flush(&side.mux);
        buffer_append(&input, &(uint8_t){(uint8_t)mode}, 1);
        buffer_append(&input, side.written.bytes, side.written.size);
        seed(&input);
        finish(&side);
    }
}
